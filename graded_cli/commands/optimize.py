"""graded optimize and fit."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from graded_cli import limits
from graded_cli.commands import options
from graded_cli.commands.batch import open_sinks
from graded_cli.commands.inputs import STDIN, one_stack, protect, standard_input
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.commands.spectrum import size_note
from graded_cli.commands.texts import command_line, text_outputs
from graded_cli.design import optimize as optimizer
from graded_cli.errors import RequestError, StackError, located
from graded_cli.measuring import fitting
from graded_cli.output.progress import Progress, tell
from graded_cli.reading.spectra import SCALES, read_spectrum
from graded_cli.reading.units import AXIS_UNITS, LENGTH
from graded_cli.solver.quantities import column_name
from graded_cli.stackfile.build import source_of
from graded_cli.stackfile.write import dump

_ENDINGS = {"finished": "", "time limit": " (stopped at the time limit)", "interrupted": " (interrupted)"}
_search = options.combined(
    options.seed,
    click.option(
        "--time-limit",
        type=options.number("seconds", positive=True),
        default=optimizer.TIME_LIMIT,
        help=f"Stop then, with the best stack so far. So does Ctrl-C [{optimizer.TIME_LIMIT:g}].",
    ),
    options.tolerance(),
)


def _live(progress: Progress, name: str) -> Callable[[float, float], None]:
    return lambda share, merit: progress.update(share, f"{name} {merit:<10.5g}")


@click.command()
@options.one_stack
@_search
@options.files("The stack file to write, in place of standard output.")
def optimize(**given: Any) -> None:
    """Refine a stack toward its targets, or synthesize one.

    \b
      graded optimize spec.yaml -o design.yaml
      graded optimize spec.yaml --time-limit 45 --seed 2 | graded spectrum

    The new stack is printed. Its merit and the targets that it meets or misses go to standard error.
    """
    stem, stack = one_stack(given["stack"], given["sets"], given["extrapolate"])
    with text_outputs(given["outputs"], stem) as send:
        with located(source_of(stack).document.root.source), Progress("optimizing") as progress:
            search = given["seed"], given["time_limit"], given["tolerance"]
            found = optimizer.optimize(stack, *search, report=_live(progress, "merit"))
        lines = [
            f"merit {found.merit:.6g}{_ENDINGS[found.ending]}; {size_note(found.stack).text}",
            *map(str, found.verdicts),
        ]
        tell("\n".join(lines))
        send(partial(dump, source_of(found.stack).document, "\n".join([command_line(), *lines])))


def _fit_lines(found: fitting.Fitted, quantity: str) -> list[str]:
    lines = [f"RMS residual {found.rms:.4g} in {quantity}, over {len(found.model)} points{_ENDINGS[found.ending]}"]
    for path, value in found.values.items():
        error = f"± {found.errors[path]:.2g}" if np.isfinite(found.errors[path]) else "(the data do not determine it)"
        lines.append(f"{path} = {value:.7g} {error}{' (at its bound)' * (path in found.at_bound)}")
    return lines


@click.command()
@click.argument("stack", type=options.PATH)
@click.argument("data", type=options.PATH)
@click.option("--quantity", type=options.Parsed("column", column_name), help="What was measured, such as R or T.")
@click.option("--scan", metavar="NAME|N", help="Which of several scans in the file.")
@click.option("--unit", type=click.Choice(AXIS_UNITS), help="Of the wavelengths, where the file does not say.")
@click.option("--scale", type=click.Choice(SCALES), help="Of the values, where the file does not say.")
@click.option("-w", "--wavelengths", type=options.series(LENGTH), help="Use only this range of the data.")
@options.direction
@options.edits
@_search
@options.files("A .yaml file for the stack, or a table or figure of data, model and residual. Repeatable.")
def fit(**given: Any) -> None:
    """Fit the values marked `vary` to a measured spectrum.

    \b
      graded fit film.yaml scan.csv -o fit.png
      graded fit film.yaml scan.txt --quantity R -w 400:900 -o fitted.yaml

    The fitted stack is printed. Each value and its standard error go to standard error.
    """
    if given["stack"] == given["data"] == "-":
        raise RequestError("standard input can be read once only; give - once")
    if given["data"].lower().endswith((".yaml", ".yml")):
        raise RequestError("the data file looks like a stack; give the stack first, and then the data")
    protect(given["outputs"], given["data"])
    stem, stack = one_stack(given["stack"], given["sets"], given["extrapolate"])
    if stack.wave != "light":
        raise RequestError(f"fit reads optical spectra, not those of a {stack.wave} stack; use targets and optimize")
    piped = standard_input(limits.DATA_BYTES, "data file") if given["data"] == "-" else None
    path = Path(given["data"] if piped is None else STDIN)
    quantity, wavelengths, values = read_spectrum(
        path, data=piped, **{key: given[key] for key in ("quantity", "scan", "unit", "scale")}
    )
    lighting = Lighting.taken_from(given)
    low, high = lighting.wavelengths.extremes if lighting.wavelengths else (0, np.inf)
    used = (wavelengths >= low) & (wavelengths <= high)
    if not used.any():
        raise StackError(
            f"the data run from {wavelengths[0]:g} to {wavelengths[-1]:g} nm; give -w in that range", str(path)
        )
    (angle, side), *others = lighting.each(stack)
    if others:
        raise RequestError("a measurement has one angle and one polarisation; pick them with -a and -p")
    wavelengths, values = wavelengths[used], values[used]
    texts = [name for name in given["outputs"] if name == "-" or name.lower().endswith((".yaml", ".yml"))]
    with text_outputs(texts, stem) as send, ExitStack() as closing:
        sinks = open_sinks(
            closing, [name.replace("{name}", stem) for name in given["outputs"] if name not in texts], None
        )
        with located(source_of(stack).document.root.source), Progress("fitting") as progress:
            search = given["seed"], given["time_limit"], lighting.tolerance
            found = fitting.fit(
                stack, wavelengths, values, quantity, angle, side, *search, report=_live(progress, "RMS")
            )
        lines = _fit_lines(found, f"{quantity} at {angle:g}°" + f", {side}" * bool(angle))
        tell("\n".join(lines))
        for sink in sinks:
            sink.titles = [f"{stack.name or stem}: {quantity} of {path.name}"]
            sink.caption = lines[0]
            sink.add({AXES[0]: wavelengths, "measured": values, "model": found.model, "residual": values - found.model})
            sink.finish(AXES)
        send(partial(dump, source_of(found.stack).document, "\n".join([command_line(), *lines])))
