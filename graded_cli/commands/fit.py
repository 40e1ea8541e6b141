"""graded fit."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import click
import numpy as np

from graded_cli.commands import options
from graded_cli.commands.each import Each, each_sample
from graded_cli.commands.inputs import StackArgument
from graded_cli.commands.lighting import AXES
from graded_cli.commands.measured import Selection, selecting, shown_name
from graded_cli.commands.optimize import ENDINGS, Searching, searching
from graded_cli.commands.outputs import Outputs, command_line, finish
from graded_cli.errors import RequestError, located, quoted, warn
from graded_cli.measuring.each import fit_each
from graded_cli.measuring.fitting import Fitted, fit_scans
from graded_cli.measuring.instrument import FEWEST, Measurement, marked
from graded_cli.measuring.joint import ScanFit
from graded_cli.measuring.listed import measurements_of
from graded_cli.model.stack import Stack
from graded_cli.output.delimited import Block
from graded_cli.output.fits import fit_chart
from graded_cli.output.progress import MeritProgress, tell
from graded_cli.reading.spectra import one_sample
from graded_cli.stackfile.write import dump

_MOST_LINES = 12  # of scans, and of pairs


def _light(fit: ScanFit) -> str:
    side = fit.scan.polarization if fit.scan.angle else None
    light = replace(fit.scan, polarization=side).light
    return f"{light}, from behind" if fit.reverse else light


def _value_line(found: Fitted, path: str) -> str:
    if path in found.rivals:
        error = f"(the data do not determine it: {found.rivals[path]:.5g} fits as well)"
    elif not np.isfinite(found.errors[path]):
        error = "(the data do not determine it)"
    elif path in found.undetermined:
        error = f"± {found.errors[path]:.2g} (the data do not narrow its bounds)"
    else:
        error = f"± {found.errors[path]:.2g}"
    return f"{path} = {found.values[path]:.7g} {error}" + (" (at its bound)" if path in found.at_bound else "")


def _lines(found: Fitted, files: list[str]) -> list[str]:
    """Every form of line must be known to the header's pattern in stackfile/write.py."""
    scans, ending = [each.scan for each in found.scans], f"over {len(found.model)} points{ENDINGS[found.ending]}"
    values, chi2 = [_value_line(found, path) for path in found.values], f"reduced χ² {found.reduced_chi2:.3g}"
    if len({scan.quantity for scan in scans}) == 1:
        lights = [_light(each) for each in found.scans]
        what = "; ".join(lights) if len(lights) <= 6 else f"{lights[0]} to {lights[-1]}"
        lines = [f"RMS residual {found.rms:.4g} in {scans[0].quantity} at {what}, {ending}", *values]
        lines.append(f"{chi2}, of which the {_MOST_LINES} worst scans follow" if len(scans) > _MOST_LINES else chi2)
    else:
        worst = f" (the {_MOST_LINES} worst are listed)" if len(scans) > _MOST_LINES else ""
        lines = [f"{chi2} in {len(scans)} scans{worst}, {ending}", *values]
    for i in sorted(np.argsort([-each.chi2 / len(each.noise) for each in found.scans])[:_MOST_LINES]):
        each = found.scans[i]
        origin = (
            "stated" if each.stated else "estimated" if len(np.unique(each.scan.wavelengths)) >= FEWEST else "assumed"
        )
        lines.append(
            f"scan {i + 1}, {each.scan.quantity} at {_light(each)} in {files[i]}: "
            f"RMS {each.rms:.3g}, {origin} noise {np.sqrt(np.mean(each.noise**2)):.2g}"
        )
    pairs = [f"the data cannot tell {a} from {b} (correlation {r:+.4f})" for (a, b), r in found.correlated.items()]
    if len(pairs) > _MOST_LINES:
        pairs[_MOST_LINES:] = [f"the data cannot tell {len(pairs) - _MOST_LINES} more pairs apart; vary fewer values"]
    return lines + pairs


def _table(found: Fitted, files: list[str]) -> Block:
    """The angle and the polarisation come first where there are several, as in a spectrum."""
    scans = [each.scan for each in found.scans]
    sizes = [len(scan.values) for scan in scans]
    keys: dict[str, list[object]] = {
        "angle_deg": [s.angle for s in scans],
        "polarization": [s.polarization or "" for s in scans],
    }
    table = {key: np.repeat(np.array(each), sizes) for key, each in keys.items() if len(set(each)) > 1}
    wavelengths, values = np.hstack([(scan.wavelengths, scan.values) for scan in scans])
    table |= {AXES[0]: wavelengths, "measured": values, "model": found.model, "residual": values - found.model}
    if (
        len({(file, scan.quantity) for file, scan in zip(files, scans)}) > 1
        or len({each.reverse for each in found.scans}) > 1
    ):
        table["scan"] = np.repeat(np.arange(1, len(scans) + 1), sizes)
        table["quantity"] = np.repeat([scan.quantity or "" for scan in scans], sizes)
        table["noise"] = np.concatenate([each.noise for each in found.scans])
    return table


def _measurements(
    stack: Stack, data: tuple[str, ...], selection: Selection, reverse: bool, each: bool
) -> list[Measurement]:
    listed = stack.description.measurements
    if data:
        if listed:
            warn("the stack's measurements are passed over, as data files are given; leave those out to use them")
        if each:
            read = selection.samples(data)
        else:
            read = {shown_name(file): one_sample(selection.read(file), shown_name(file)) for file in data}
        return [Measurement(scan, file=name, reverse=reverse) for name, scans in read.items() for scan in scans]
    if not listed:
        raise RequestError("there are no data; name a file after the stack, or list some under measurements")
    for name, value in (vars(selection) | {"reverse": reverse}).items():
        if value:
            key = "values" if name == "scale" else name
            raise RequestError(f"--{name} is for data on the command line; use --set measurements.1.{key}=VALUE")
    return measurements_of(stack, each=each)


@dataclass(frozen=True)
class Measured:
    """The arguments that name a stack and its scans."""

    source: StackArgument
    data: tuple[str, ...]
    selection: Selection
    reverse: bool

    def read(self, each: bool = False) -> tuple[str, Stack, list[Measurement]]:
        """Return the stack file's stem, the stack and its scans: those of one sample, or of `each`."""
        if [self.source.stack, *self.data].count("-") > 1:
            raise RequestError("standard input can be read once only; give - once")
        for i, file in enumerate(self.data):
            if file.lower().endswith((".yaml", ".yml")):
                raise RequestError("the data file looks like a stack; give the stack first, and then the data")
            if os.path.realpath(file) in map(os.path.realpath, self.data[:i]):
                raise RequestError(f"{quoted(file)} is given twice, which would shrink the errors; give it once")
        stem, stack = self.source.read()
        if stack.wave != "light":
            cure = "use targets and optimize"
            raise RequestError(f"scans are optical spectra, not those of this {stack.wave} stack; {cure}")
        return stem, stack, _measurements(stack, self.data, self.selection, self.reverse, each)


def scan_names(files: list[str], fits: list[ScanFit]) -> list[str]:
    return [f"{file}, {_light(each)}" if len(set(files)) > 1 else _light(each) for file, each in zip(files, fits)]


@click.command()
@click.argument("stack", type=options.PATH)
@click.argument("data", type=options.PATH, nargs=-1)
@selecting
@options.reverse
@options.relative
@options.uncalibrated
@options.edits
@searching
@each_sample
@click.option(
    "--shared",
    multiple=True,
    metavar="PATH",
    help="As --each, with the free values under PATH common to all. Repeatable.",
)
@options.files("A .yaml file for the stack, or a table or figure of data, model and residual. Repeatable.")
@options.y_range
@options.percent
@options.bundled(source=StackArgument, measured=Measured, outputs=Outputs)
def fit(
    measured: Measured,
    relative: bool,
    uncalibrated: bool,
    search: Searching,
    many: Each,
    shared: tuple[str, ...],
    outputs: Outputs,
) -> None:
    """Fit the values marked `vary` to measured scans.

    The scans are those of DATA, or else the stack's `measurements`.

    \b
      graded fit film.yaml scan.csv -o fit.png
      graded fit film.yaml scan.txt --quantity R -w 400:900 -o fitted.yaml
      graded fit film.yaml T.csv R.csv vase.dat
      graded fit film.yaml map.txt --each --shared materials.film -o map.png

    The fitted stack is printed. Each value and its standard error go to standard error.
    """
    each_asked = many.is_asked(implied=bool(shared))
    stem, start, scans = measured.read(each_asked)
    scans = marked(scans, relative, uncalibrated)
    if each_asked:
        solve = partial(fit_each, start, scans, shared, search.seed, search.time_limit, search.tolerance)
        many.run(solve, outputs, stem, [each.file for each in scans])
        return
    files = [Path(each.file).name for each in scans]
    with outputs.open(stem, "stack and table", keep=[each.file for each in scans]) as (send, sinks):
        with located(start.description.source.name), MeritProgress("fitting", "RMS") as progress:
            found = fit_scans(start, scans, search.seed, search.time_limit, search.tolerance, report=progress.watch)
        lines = _lines(found, files)
        tell("\n".join(lines))
        quantities = ", ".join(dict.fromkeys(each.scan.quantity or "" for each in found.scans))
        names = scan_names(files, found.scans)
        for sink in sinks:
            sink.titles = [f"{start.name or stem}: {quantities} of {', '.join(dict.fromkeys(files))}"]
            sink.caption, sink.chart, sink.x = lines[0], fit_chart(found.scans, names), AXES
            sink.add(_table(found, files))
        finish(sinks)
        send(partial(dump, found.stack, "\n".join([command_line(), *lines])))
