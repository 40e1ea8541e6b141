"""Results on Matplotlib's axes, and as a table and a picture in a notebook. The charts are those of the commands."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from graded_cli.analysis.edges import Edges
from graded_cli.analysis.spectra import spectrum, wavelengths_for
from graded_cli.description.stack import Stack
from graded_cli.design.optimize import Optimized
from graded_cli.errors import RequestError, StackError, printable, warn
from graded_cli.making.robust import Robust
from graded_cli.measuring.characterizing import Characterized
from graded_cli.measuring.diagnosing import Diagnosis
from graded_cli.measuring.each import SampleResults
from graded_cli.measuring.fitting import Fitted
from graded_cli.measuring.joint import ScanFit
from graded_cli.model.overview import profile
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Chart, Curve, View, chart
from graded_cli.output.figures import draw_chart, drawing, lay_out
from graded_cli.output.fits import diagnosis_chart, fit_chart, portrait
from graded_cli.output.samples import samples_chart
from graded_cli.output.scales import GivenRange, Scale, units_of
from graded_cli.output.sheet import performance, structure
from graded_cli.output.sheet.content import Part, Plots
from graded_cli.results import Columns, Displayed
from graded_cli.solver.solve import TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A table is plotted against the first of these that it has.
_ABSCISSAS = ("deposited_nm", "z_nm", "z_m", "time_fs", "wavelength_nm", "frequency_hz", "angle_deg")
_WHOLE_ROWS, _END_ROWS = 60, 4  # a longer table shows only its ends


def chart_of(result: Displayed, scale: Scale | None = None) -> Chart:
    """Return what to draw for a result, with its powers in the unit of the `scale` or of its targets."""
    drawn, design = _plain_chart(result), result.design if isinstance(result, Robust) else result
    typed = units_of(design.stack.resolved.targets) if isinstance(design, Optimized) else ()
    return drawn._replace(panels=(scale or Scale()).applied(drawn.panels, typed))


def _plain_chart(result: Displayed) -> Chart:
    """Return a result's chart, with powers as fractions. One that is a plain table of curves needs no case here."""
    match result:
        case Stack():
            return _sheet_chart(structure.profile(result.resolved)) or _plain_chart(profile(result))
        case Fitted():
            return fit_chart(result.scans, _scan_names(result.scans))
        case Diagnosis():
            return diagnosis_chart(result, _scan_names(result.scans), figure=True)
        case Characterized():
            return portrait(result)
        case SampleResults():
            return samples_chart(result.columns, result.shared)
        case Optimized():
            return _targets_chart(result)
        case Robust():
            return _compared(_targets_chart(result.design), _targets_chart(result.nominal))
    table = result._plotted()
    if not table:
        raise RequestError("this result is a list, not a curve; to_dict() gives its columns")
    drawn = chart(table, View(("hex",) if "hex" in table else _ABSCISSAS, backdrop="intensity" in table))
    if isinstance(result, Columns):
        drawn.panels[0].title = result._averaged
    if isinstance(result, Edges):
        at = np.r_[table["wavelength_nm"][0], result.wavelengths, table["wavelength_nm"][-1]]
        drawn.panels[0].curves.append(Curve(f"level {result.level:g}", at, np.full(len(at), result.level)))
    return drawn


def _scan_names(fits: Sequence[ScanFit]) -> list[str]:
    return [", ".join(filter(None, [f"scan {i}", fit.scan.light])) for i, fit in enumerate(fits, 1)]


def _targets_chart(design: Optimized) -> Chart:
    """Return the data sheet's close-ups of the targets, or the spectrum if no target is a curve."""
    stack = design.stack.resolved
    around = performance.Shown(wavelengths_for(stack, None), False, np.zeros(1), (), (), "reflected", False, TOLERANCE)
    around = replace(around, scale=Scale(percent=False))
    return _sheet_chart(performance.targets(stack, design.verdicts, around, None)) or _plain_chart(spectrum(stack))


def _sheet_chart(parts: Sequence[Part]) -> Chart | None:
    """Return the plots of a data sheet's section as one chart, or None if it has none."""
    plots = [each for part in parts if isinstance(part, Plots) for each in part.plots]
    panels = [replace(each.panel, along=each.along, title=each.caption) for each in plots]
    return Chart(panels[0].along, False, panels, None) if panels else None


def _compared(robust: Chart, nominal: Chart) -> Chart:
    """Return the first chart with the curves of both. The designs share their targets, and so their panels."""
    for panel, other in zip(robust.panels, nominal.panels):
        named = (("robust", panel.curves), ("nominal", other.curves))
        panel.curves = [
            curve._replace(label=f"{name} {curve.label}", hue=None) for name, curves in named for curve in curves
        ]
    return robust


def plot(result: Displayed, given: Axes | Sequence[Axes] | None, percent: bool | None, y_range: GivenRange) -> Axes:
    """Draw a result on the axes given, or in a new figure of pyplot's, and return the first axes."""
    drawn = chart_of(result, Scale.of(percent, y_range))
    if percent and not any(panel.is_power for panel in drawn.panels):
        warn("percent has no effect on a plot without R, T or A; leave it out")
    if given is None:
        from matplotlib import pyplot

        figure = pyplot.figure()  # outside `drawing`, which would undo what a notebook sets up with its first figure
        with drawing():
            return lay_out(figure, drawn)
    every: list[Axes] = list(np.ravel(np.array(given, dtype=object)))
    with drawing():
        draw_chart(drawn, every, {"loc": "best"})  # the room around these axes is the user's
    return every[0]


def html(result: Displayed) -> str:
    """Return a result's repr, its picture if it has one, and its table."""
    parts = [f"<p><code>{_text(repr(result))}</code></p>"]
    with suppress(StackError):  # it is no curve, or too large to draw
        parts.append(_picture(chart_of(result)))
    return f"<div>{''.join(parts)}{_table(result._table())}</div>"


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.6g}"
    # A notebook would read what stands between two dollar signs as mathematics, unless each has its own element.
    return escape(printable(str(value))).replace("$", "<span>$</span>")


def _picture(drawn: Chart) -> str:
    stream = io.BytesIO()
    with drawing():
        from matplotlib.figure import Figure

        figure = Figure()
        lay_out(figure, drawn)
        figure.savefig(stream, format="png", dpi=90)
    alt = escape(f"{drawn.panels[0].map_label or drawn.panels[0].label} against {drawn.label}")
    return f'<img alt="{alt}" src="data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}">'


def _table(table: dict[str, Array]) -> str:
    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"

    count = max(map(len, table.values()), default=0)
    shown = range(count) if count <= _WHOLE_ROWS else [*range(_END_ROWS), *range(count - _END_ROWS, count)]
    rows = [row("td", [values[i] for values in table.values()]) for i in shown]
    if count > _WHOLE_ROWS:
        rows.insert(_END_ROWS, f'<tr><td colspan="{len(table)}">… {count - len(shown):,} more rows</td></tr>')
    return f"<table><thead>{row('th', list(table))}</thead><tbody>{''.join(rows)}</tbody></table>"
