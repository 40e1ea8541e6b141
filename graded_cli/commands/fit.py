"""graded fit."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import click
import numpy as np

from graded_cli.commands import options
from graded_cli.commands.batch import open_sinks
from graded_cli.commands.inputs import one_stack, protect
from graded_cli.commands.lighting import AXES
from graded_cli.commands.measured import Selection, selecting, shown_name
from graded_cli.commands.optimize import ENDINGS, searching
from graded_cli.commands.texts import command_line, text_outputs
from graded_cli.errors import RequestError, located
from graded_cli.measuring import fitting
from graded_cli.output.delimited import Block
from graded_cli.output.progress import MeritProgress, tell
from graded_cli.reading.scans import Scan
from graded_cli.reading.spectra import first_measurement
from graded_cli.stackfile.build import source_of
from graded_cli.stackfile.write import dump


def _lines(found: fitting.Fitted, scans: list[Scan]) -> list[str]:
    lights = [replace(scan, polarization=scan.polarization if scan.angle else None).light for scan in scans]
    what = f"{scans[0].quantity} at " + ("; ".join(lights) if len(lights) <= 6 else f"{lights[0]} to {lights[-1]}")
    lines = [f"RMS residual {found.rms:.4g} in {what}, over {len(found.model)} points{ENDINGS[found.ending]}"]
    for path, value in found.values.items():
        error = f"± {found.errors[path]:.2g}" if np.isfinite(found.errors[path]) else "(the data do not determine it)"
        lines.append(f"{path} = {value:.7g} {error}{' (at its bound)' * (path in found.at_bound)}")
    return lines


def _table(found: fitting.Fitted, scans: list[Scan]) -> Block:
    """The angle and the polarisation come first where there are several, as in a spectrum."""
    sizes = [len(scan.values) for scan in scans]
    keys = {
        "angle_deg": np.array([s.angle for s in scans]),
        "polarization": np.array([s.polarization or "" for s in scans]),
    }
    table = {key: np.repeat(each, sizes) for key, each in keys.items() if len(set(each)) > 1}
    wavelengths, values = np.hstack([(scan.wavelengths, scan.values) for scan in scans])
    return table | {AXES[0]: wavelengths, "measured": values, "model": found.model, "residual": values - found.model}


@click.command()
@click.argument("stack", type=options.PATH)
@click.argument("data", type=options.PATH)
@selecting
@options.edits
@searching
@options.files("A .yaml file for the stack, or a table or figure of data, model and residual. Repeatable.")
def fit(
    stack: str,
    data: str,
    selection: Selection,
    sets: tuple[tuple[str, str], ...],
    extrapolate: bool,
    seed: int,
    time_limit: float,
    tolerance: float,
    outputs: tuple[str, ...],
) -> None:
    """Fit the values marked `vary` to a measured spectrum.

    \b
      graded fit film.yaml scan.csv -o fit.png
      graded fit film.yaml scan.txt --quantity R -w 400:900 -o fitted.yaml

    The fitted stack is printed. Each value and its standard error go to standard error.
    """
    if stack == data == "-":
        raise RequestError("standard input can be read once only; give - once")
    if data.lower().endswith((".yaml", ".yml")):
        raise RequestError("the data file looks like a stack; give the stack first, and then the data")
    protect(outputs, data)
    stem, start = one_stack(stack, sets, extrapolate)
    if start.wave != "light":
        raise RequestError(f"fit reads optical spectra, not those of a {start.wave} stack; use targets and optimize")
    scans = [fitting.lit(scan, start) for scan in first_measurement(selection.read(data), shown_name(data))]
    texts = [name for name in outputs if name == "-" or name.lower().endswith((".yaml", ".yml"))]
    with text_outputs(texts, stem) as send, ExitStack() as closing:
        sinks = open_sinks(closing, [name.replace("{name}", stem) for name in outputs if name not in texts], None)
        with located(source_of(start).document.root.source), MeritProgress("fitting", "RMS") as progress:
            found = fitting.fit_scans(start, scans, seed, time_limit, tolerance, report=progress.watch)
        lines = _lines(found, scans)
        tell("\n".join(lines))
        for sink in sinks:
            sink.titles = [f"{start.name or stem}: {scans[0].quantity} of {Path(shown_name(data)).name}"]
            sink.caption = lines[0]
            sink.add(_table(found, scans))
            sink.finish(AXES)
        send(partial(dump, source_of(found.stack).document, "\n".join([command_line(), *lines])))
