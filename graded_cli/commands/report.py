"""graded report."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import click

from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.color import viewing_options
from graded_cli.commands.inputs import StackArgument
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.commands.outputs import Outputs, opened, path_of
from graded_cli.errors import RequestError, located
from graded_cli.output.charts import Panel
from graded_cli.output.progress import Progress
from graded_cli.output.sheet.content import Plots, Sheet
from graded_cli.output.sheet.performance import Shown
from graded_cli.output.sheet.report import FORMS, HEADINGS, POWERS, SECTIONS, form_of, has_yield, sheet_of
from graded_cli.solver.quantities import column_name, is_fraction


@dataclass(frozen=True)
class _Content:
    """The options that choose what is on the sheet, apart from its light."""

    without: Sequence[str] | None
    columns: Sequence[str] | None
    beam: str
    bandwidth: float
    illuminant: str
    observer: int
    runs: int
    seed: int


def _panels(sheet: Sheet, heading: str = "") -> list[Panel]:
    """Return the panels of the sheet's plots, or of one section's."""
    parts = (part for section in sheet.sections if heading in ("", section.heading) for part in section.parts)
    return [plot.panel for part in parts if isinstance(part, Plots) for plot in part.plots]


@click.command()
@options.one_stack
@options.files("A .pdf or .html file. {name} stands for the stack file's stem. Repeatable.")
@click.option("--without", type=options.Parsed("list", options.words), help=f"Leave out any of {' '.join(SECTIONS)}.")
@options.axis
@options.direction
@options.reverse
@options.bandwidth
@options.tolerance()
@options.columns("Of the spectra, as for spectrum [R,T,A].")
@options.beam
@options.log
@options.y_range
@options.percent
@viewing_options
@click.option("--runs", type=click.IntRange(1), default=500, metavar="N", help="For the yield [500].")
@options.seed
@options.watch
@options.bundled(source=StackArgument, content=_Content, lighting=Lighting, outputs=Outputs)
def report(source: StackArgument, content: _Content, lighting: Lighting, outputs: Outputs) -> None:
    """A data sheet, as a PDF or one self-contained web page.

    \b
      graded report filter.yaml -o filter.pdf
      graded report filter.yaml -a 45 -p s,p -c T --log -o filter.html
      graded report filter.yaml --without layers,profile,materials -o offer.pdf

    It has the spectra, edges, targets, yield, colour, profile, layers and the materials' sources. A pipe gets HTML.
    """
    stem, built = source.read()
    files, without = outputs.files(stem, keep=[source.stack]), content.without or ()
    forms = [form_of(path_of(name)) for name in files]
    if not outputs.outputs and sys.stdout.isatty():
        raise RequestError("a data sheet needs a file; add -o sheet.pdf or -o sheet.html")
    names = [column_name(name) for name in content.columns or () if name not in AXES] or POWERS
    axis = lighting.wavelengths or lighting.frequencies or built.frequencies or built.wavelengths
    unused.edits(source.sets, {})
    unused.points([axis], [lighting.angle or built.angles])
    unused.columns(names)
    if not has_yield(built, without):
        unused.options("on a sheet with no yield, which needs the stack's errors or monitoring", "runs", "seed")
        if "spectra" in without:
            unused.options("on a sheet without spectra; leave it out", "columns")
    with opened(files) as destinations:
        with located(built.description.source.name), Progress():
            column, _, wavelengths = lighting.axis(built)
            angles, sides = lighting.directions(built)
            shown = Shown(
                wavelengths, column == AXES[1], angles, sides, names, content.beam, outputs.log, lighting.tolerance
            )
            viewing = content.illuminant, content.observer
            shown = replace(
                shown, reverse=lighting.reverse, bandwidth=content.bandwidth, viewing=viewing, scale=outputs.scale
            )
            title = built.name or ("" if stem == "stdin" else stem)
            sheet = sheet_of(built, shown, title, without, content.runs, content.seed)
            made = {form: FORMS[form](sheet) for form in dict.fromkeys(forms)}
        for form, destination in zip(forms, destinations):
            destination.write(made[form])
        for destination in destinations:
            destination.commit()
    if all(section.heading != HEADINGS["color"] for section in sheet.sections):
        unused.options("on a sheet without colours; leave it out", "illuminant", "observer")
    if {"spectra", "edges"} <= set(without):
        unused.options("on a sheet without spectra and edges; leave it out", "bandwidth")
    if not any(panel.log for panel in _panels(sheet)):
        unused.options("without a plot of powers or other positive values; leave it out", "log")
    if not any(panel.y_range for panel in _panels(sheet, HEADINGS["spectra"])):
        unused.options("on a sheet without a plot of spectra; leave it out", "y_range")
    powers = [] if "spectra" in without else list(names)
    powers += [] if "targets" in without else [target.quantity for target in built.targets]
    powers += ["T" for section in sheet.sections if section.heading == HEADINGS["edges"]]
    if not any(map(is_fraction, powers)) and not any(panel.is_power for panel in _panels(sheet)):
        unused.options("on a sheet without R, T or A; leave it out", "percent")
