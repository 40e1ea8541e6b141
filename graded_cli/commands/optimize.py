"""graded optimize."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from graded_cli.commands import idle, options
from graded_cli.commands.inputs import one_stack
from graded_cli.commands.spectrum import size_note
from graded_cli.commands.texts import command_line, text_outputs
from graded_cli.design import optimize as optimizer
from graded_cli.errors import located
from graded_cli.output.progress import Progress, tell
from graded_cli.stackfile.build import source_of
from graded_cli.stackfile.write import dump

ENDINGS = {"finished": "", "time limit": " (stopped at the time limit)", "interrupted": " (interrupted)"}
searching = options.combined(
    options.seed,
    click.option(
        "--time-limit",
        type=options.number("seconds", positive=True),
        default=optimizer.TIME_LIMIT,
        help=f"Stop then, with the best stack so far. So does Ctrl-C [{optimizer.TIME_LIMIT:g}].",
    ),
    options.tolerance(),
)


def live(progress: Progress, name: str) -> Callable[[float, float], None]:
    return lambda share, merit: progress.update(share, f"{name} {merit:<10.5g}")


@click.command()
@options.one_stack
@searching
@options.files("The stack file to write, in place of standard output.")
def optimize(**given: Any) -> None:
    """Refine a stack toward its targets, or synthesize one.

    \b
      graded optimize spec.yaml -o design.yaml
      graded optimize spec.yaml --time-limit 45 --seed 2 | graded spectrum

    The new stack is printed. Its merit and the targets that it meets or misses go to standard error.
    """
    stem, stack = one_stack(given["stack"], given["sets"], given["extrapolate"])
    idle.edits(given["sets"], {})
    with text_outputs(given["outputs"], stem) as send:
        with located(source_of(stack).document.root.source), Progress("optimizing") as progress:
            search = given["seed"], given["time_limit"], given["tolerance"]
            found = optimizer.optimize(stack, *search, report=live(progress, "merit"))
        lines = [
            f"merit {found.merit:.6g}{ENDINGS[found.ending]}; {size_note(found.stack).text}",
            *map(str, found.verdicts),
        ]
        tell("\n".join(lines))
        send(partial(dump, source_of(found.stack).document, "\n".join([command_line(), *lines])))
