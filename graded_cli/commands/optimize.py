"""graded optimize."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click

from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.inputs import StackArgument
from graded_cli.commands.outputs import Outputs, command_line
from graded_cli.commands.spectrum import size_note
from graded_cli.design import optimize as optimizer
from graded_cli.errors import RequestError, located
from graded_cli.making.robust import optimize_robust
from graded_cli.making.tolerancing import Outcome
from graded_cli.model.deposits import size_of
from graded_cli.output.progress import MeritProgress, tell
from graded_cli.stackfile.write import dump
from graded_cli.workers import cores

ENDINGS = {"finished": "", "time limit": " (stopped at the time limit)", "interrupted": " (interrupted)"}
time_limit = click.option(
    "--time-limit",
    type=options.number("seconds", positive=True),
    default=optimizer.TIME_LIMIT,
    help=f"Stop then, with the best stack so far. So does Ctrl-C. Compiling is not timed [{optimizer.TIME_LIMIT:g}].",
)


@dataclass(frozen=True)
class Searching:
    seed: int
    time_limit: float
    tolerance: float


searching = options.combined(options.seed, time_limit, options.tolerance(), options.bundled(search=Searching))


@click.command()
@options.one_stack
@searching
@click.option("-j", "--jobs", type=click.IntRange(1), metavar="N", help="Cores to use, up to 8 [all].")
@click.option("--front", metavar="FILE", help="Also write the best design for each number of layers, as one file.")
@click.option("--robust", is_flag=True, help="Seek the highest yield under the stack's errors and monitoring.")
@click.option("--no-monitoring", is_flag=True, help="With --robust, cut by thickness alone.")
@options.files("The stack file to write, in place of standard output.")
@options.bundled(source=StackArgument, outputs=Outputs)
def optimize(
    source: StackArgument,
    search: Searching,
    jobs: int | None,
    front: str | None,
    robust: bool,
    no_monitoring: bool,
    outputs: Outputs,
) -> None:
    """Refine a stack toward its targets, or synthesize one.

    \b
      graded optimize spec.yaml -o design.yaml
      graded optimize spec.yaml --time-limit 45 --seed 2 | graded spectrum
      graded optimize spec.yaml --front designs.yaml
      graded optimize spec.yaml --robust

    The new stack is printed. Its merit and the targets that it meets or misses go to standard error.
    """
    stem, problem = source.read()
    unused.edits(source.sets, {})
    if not (robust and problem.monitoring):
        unused.options("without --robust and a monitoring block; leave it out", "no_monitoring")
    if front and robust:
        raise RequestError("the front is one of nominal designs; give --front or --robust")
    fronts = Outputs([front or "-"])
    if front and fronts.files(stem, "text", keep=[source.stack])[0] in outputs.files(stem, "text"):
        raise RequestError("the front and the design would go to one place; give --front a file of its own")
    with outputs.open(stem, "text") as (send, _), fronts.open(stem, "text") as (send_front, _):
        with located(problem.description.source.name), MeritProgress() as progress:
            limits, jobs, yields = (search.seed, search.time_limit, search.tolerance), jobs or cores(), []
            if robust:
                both = optimize_robust(problem, *limits, watch=progress.watch, jobs=jobs, monitoring=not no_monitoring)
                found = both.design
                yields = [_yield("this design", both.outcome), _yield("the nominal design", both.nominal_outcome)]
                if problem.monitoring and not no_monitoring:
                    yields.append(f"{problem.monitoring.method} monitoring cut the layers in those runs")
                yields += both.obstacles
            else:
                found = optimizer.optimize(problem, *limits, watch=progress.watch, jobs=jobs, front=bool(front))
        tell("\n".join(_report(found) + yields))
        send(partial(_text, found, more=yields))
        if front:
            tell("\n".join(["layers  merit", *(f"{_layers(each):6}  {each.merit:.6g}" for each in found.front)]))
            send_front(lambda folder: "---\n".join(_text(each, folder) for each in found.front))


def _yield(whose: str, outcome: Outcome) -> str:
    low, high = outcome.interval
    spread = f"{low:.1%} to {high:.1%} at 95% confidence, in {outcome.runs} fresh runs, at the targets' own points"
    return f"yield of {whose}: {outcome.share:.1%} ({spread}); mean merit {outcome.mean_merit:.4g}"


def _layers(found: optimizer.Optimized) -> int:
    return size_of(found.stack.resolved.layers)[0]


def _report(found: optimizer.Optimized) -> list[str]:
    return [
        f"merit {found.merit:.6g}{ENDINGS[found.ending]}; {size_note(found.stack.resolved).text}",
        *map(str, found.verdicts),
    ]


def _text(found: optimizer.Optimized, folder: Path | None, more: Sequence[str] = ()) -> str:
    return dump(found.stack, "\n".join([command_line(), *_report(found), *more]), folder)
