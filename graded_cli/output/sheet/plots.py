"""A sheet's plots, drawn into boxes of a given size so that those of a page line up. Lengths are in points."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from graded_cli.output.charts import Curve
from graded_cli.output.figures import draw_panel, legend_entries, log_abscissa
from graded_cli.output.sheet.content import INK, MUTED, Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLE = {"font.size": 7.5, "axes.linewidth": 0.6, "axes.edgecolor": MUTED, "axes.labelcolor": INK, "text.color": INK}
STYLE |= {f"{axis}tick.{key}": value for axis in "xy" for key, value in (("color", MUTED), ("major.width", 0.6))}
WIDE, NARROW = 500.0, 244.0
_LEFT, _RIGHT, _BOTTOM, _LEGEND_ROW = 48.0, 10.0, 28.0, 11.0
_BINS = 1500


def _legend(plot: Plot, width: float) -> tuple[int, int]:
    """Its columns and rows."""
    names = [name or "design" for name in legend_entries(plot.panel)]
    if len(names) < 2:
        return 1, 0
    count = len(names)
    columns = int(np.clip((width - _LEFT) // (34 + 4 * max(map(len, names))), 1, count))
    return columns, -(-count // columns)


def height_of(plot: Plot, width: float) -> float:
    return (150 if width > NARROW else 115) + _BOTTOM + 6 + _LEGEND_ROW * _legend(plot, width)[1]


def _thinned(curve: Curve) -> Curve:
    """The ends and the extremes of narrow strips, which look the same as all the points."""
    if len(curve.x) <= 4 * _BINS or not np.ptp(curve.x):
        return curve
    # Strips of equal width and of equal count serve a logarithmic axis as well as a linear one.
    even = np.searchsorted(curve.x, np.linspace(curve.x[0], curve.x[-1], _BINS, endpoint=False))
    starts = np.union1d(even, np.linspace(0, len(curve.x), _BINS // 4, endpoint=False).astype(int))
    kept = [*np.flatnonzero(np.diff(np.isnan(curve.y))) + 1]
    for start, stop in zip(starts, [*starts[1:], len(curve.x)]):
        kept += [start, stop - 1]
        for values in (curve.y, *(curve.band or ())):
            kept += [start + values[start:stop].argmin(), start + values[start:stop].argmax()]
    rows = np.unique(kept)
    band = curve.band and (curve.band[0][rows], curve.band[1][rows])
    return curve._replace(x=curve.x[rows], y=curve.y[rows], band=band)


def draw(figure: Figure, plot: Plot, left: float, bottom: float, width: float) -> None:
    size = figure.get_size_inches() * 72
    columns, rows = _legend(plot, width)
    right = _RIGHT + 14 * bool(plot.panel.map)  # for the label of the colour bar
    box = [
        left + _LEFT,
        bottom + _BOTTOM,
        width - _LEFT - right,
        height_of(plot, width) - _BOTTOM - 6 - _LEGEND_ROW * rows,
    ]
    axes = figure.add_axes(np.array(box) / np.tile(size, 2))
    legend = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns, "fontsize": 7, "borderaxespad": 0.1}
    legend |= {"columnspacing": 1.2, "handlelength": 1.6, "handletextpad": 0.5, "labelspacing": 0.4}
    # Alone, a curve needs no name. Beside a target it does.
    curves = [_thinned(curve)._replace(label=curve.label or "design") for curve in plot.panel.curves]
    draw_panel(axes, replace(plot.panel, curves=curves), legend)
    axes.set_xlabel(plot.along)
    if plot.log:
        log_abscissa(axes)
    elif width <= NARROW:
        axes.locator_params(axis="x", nbins=5)
