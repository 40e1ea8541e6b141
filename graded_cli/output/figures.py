"""Matplotlib figures."""

from __future__ import annotations

import logging
import os
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from itertools import count as count_from
from itertools import cycle
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from graded_cli.errors import printable
from graded_cli.output.charts import Chart, Panel, Span, Swatches
from graded_cli.output.goals import Goal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_GOAL_COLORS = ("#000000", "#882255", "#999933", "#777777")
_DASHES = ("-", "--", ":", "-.")
_MOST_ENTRIES = 12  # for the curves in a legend
# A legend stands beside its panel, where it can hide no curve.
_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
_STYLE: Any = {
    "text.parse_math": False,  # names are text, whatever signs they hold
    "text.usetex": False,
    "font.size": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.xmargin": 0,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "pdf.fonttype": 42,
    "svg.hashsalt": "graded",
    "agg.path.chunksize": 20000,
}


def _load_matplotlib() -> None:
    """Files need no back end, and the one that a notebook names in MPLBACKEND may not be installed here."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    if "matplotlib" in sys.modules or not os.environ.get("MPLBACKEND"):
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        settings = import_module("matplotlib").rcParams
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):  # where it is installed, the notebook's own plots need it
        settings["backend"] = backend


@contextmanager
def drawing() -> Iterator[None]:
    """Figures are made and saved within this, and matplotlib is imported only there."""
    _load_matplotlib()
    from matplotlib import rc_context

    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # such as a glyph that the font lacks
        yield


@contextmanager
def drawing_alike(style: Any) -> Iterator[None]:
    """Likewise, in a style that no matplotlibrc changes."""
    with drawing():
        import_module("matplotlib").rcdefaults()
        import_module("matplotlib").rcParams.update(_STYLE | style)
        yield


def save_figure(chart: Chart, title: str, caption: str, stream: BinaryIO, kind: str, statement: str) -> None:
    """Save a chart. Under its title go the `statement` of what its numbers hold for, and the `caption`."""
    apart = any(panel.along for panel in chart.panels)
    with drawing():
        from matplotlib.figure import Figure

        figure = Figure()
        width = 65 if apart else 90
        lines = textwrap.wrap(printable(statement), width, max_lines=6)
        lines += textwrap.wrap(printable(caption), width, max_lines=2 + apart)
        lay_out(figure, chart)
        figure.axes[0].set_title("\n".join(lines), fontsize=8.5)
        figure.suptitle(textwrap.fill(printable(title), 75, max_lines=3), fontsize=11)
        undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(stream, format=kind, dpi=150, metadata=undated)


def lay_out(figure: Figure, chart: Chart) -> Axes:
    """Size an empty figure for a chart, draw the chart in it, and return the first axes."""
    count = len(chart.panels)
    apart = any(panel.along for panel in chart.panels)
    surface = chart.panels[0].map is not None and chart.panels[0].map.sites is not None  # drawn to scale
    wide = 2 if count > (1 if surface else 3) and (chart.panels[0].map or apart) else 1
    high = -(-count // wide)
    entries = max(map(legend_entries, chart.panels), key=len)
    legends = len(entries) > 1
    row = max(1.7, 0.18 * sum(len(_folded(name).splitlines()) for name in entries))  # inches, with room for the legend
    strips = [0.16 * len(chart.swatches)] if chart.swatches else []  # their height, as a share of a panel's
    height = 0.8 + 3.6 * high if surface else max(2.2 + 1.7 * (high + sum(strips)), 1.4 + row * high)
    figure.set_size_inches(3.2 + (3.6 + 1.1 * legends) * wide, height)
    figure.set_layout_engine("constrained")
    ratios = [*strips, *[1.0] * high]
    every = list(figure.subplots(len(ratios), wide, sharex=not apart, squeeze=False, height_ratios=ratios).flat)
    if strips:
        _draw_swatches(every.pop(0), chart.swatches)
    draw_chart(chart, every, _BESIDE | ({"bbox_to_anchor": (1.13, 1)} if chart.backdrop else {}))
    for axes in every[count:]:
        axes.set_axis_off()
    for axes in [] if apart else every[:-wide]:  # the lowest row names the abscissa that all share
        axes.set_xlabel("")
    return every[0]


def draw_chart(chart: Chart, every: Sequence[Axes], legend: dict[str, Any]) -> None:
    """Draw a chart's panels in order, as far as there are axes for them. `legend` is as for `draw_panel`."""
    for axes, panel in zip(every, chart.panels):
        draw_panel(axes, panel, legend)
        axes.set_xlabel(panel.along or chart.label)
        if panel.title:
            axes.set_title(textwrap.fill(printable(panel.title), 60, max_lines=2), fontsize=8.5)
        if panel.counted:
            axes.locator_params("x", integer=True)
        if chart.log:
            log_abscissa(axes)
    if chart.backdrop:
        _draw_backdrop(every[0], chart.backdrop)


def draw_panel(axes: Axes, panel: Panel, legend: dict[str, Any]) -> None:
    """Draw a panel. `legend` has matplotlib's keywords for where that goes."""
    if panel.map:
        _draw_map(axes, panel)
    else:
        _draw_curves(axes, panel, legend)
    axes.set_ylabel(panel.label)
    if panel.spans:
        _draw_spans(axes, panel.spans)


def legend_entries(panel: Panel) -> list[str]:
    """List the names in a panel's legend: a sample of its curves, and every kind of band, model and target."""
    curves = [curve.label for curve in panel.curves if not curve.overlay]
    bands = [panel.band_label] if any(curve.band for curve in panel.curves) else []
    models = [curve.label for curve in panel.curves if curve.overlay][:1]
    return [*(curves[i] for i in _sample(len(curves))), *bands, *models, *dict.fromkeys(g.label for g in panel.goals)]


def _folded(name: str) -> str:
    return textwrap.fill(name, 28, max_lines=3, placeholder="…")


def _sample(count: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, min(count, _MOST_ENTRIES)).round().astype(int)))


def log_abscissa(axes: Axes) -> None:
    axes.set_xscale("log")
    _plain_log_ticks(axes.xaxis)


def _power_of_ten(value: float, position: float | None = None) -> str:
    exponent = np.log10(value)
    if abs(exponent - round(exponent)) > 1e-9 or abs(exponent) < 1.5:
        return f"{value:g}"
    return "10" + str(round(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _plain_log_ticks(axis: Axis) -> None:
    """Matplotlib's own labels for a logarithmic axis need the mathematics that is switched off."""
    from matplotlib.ticker import LogFormatter

    axis.set_major_formatter(_power_of_ten)
    axis.set_minor_formatter(LogFormatter())


def _draw_curves(axes: Axes, panel: Panel, legend: dict[str, Any]) -> None:
    from matplotlib import colormaps

    curves = [curve for curve in panel.curves if not curve.overlay]
    free = count_from(1 + max((curve.hue for curve in curves if curve.hue is not None), default=-1))
    hues = [next(free) if curve.hue is None else curve.hue for curve in curves]
    count = max(hues, default=0) + 1
    unused = _COLORS[len(axes.lines) % len(_COLORS) :]  # a user's axes may hold curves already
    colors = unused if count <= len(unused) else colormaps["viridis"](np.linspace(0, 0.9, count))
    handles: list[Artist] = []
    bands: list[Artist] = []
    for curve, hue in zip(curves, hues):
        marker = "." if curve.dots else "o" if len(curve.x) < 12 else ""
        line = "" if curve.dots else _DASHES[curve.dashes]
        handles += axes.plot(curve.x, curve.y, color=colors[hue], lw=1.2, linestyle=line, marker=marker, markersize=3)
        handles[-1].set_label(textwrap.shorten(curve.label, 60, placeholder="…"))
        if curve.band:
            bands.append(axes.fill_between(curve.x, *curve.band, color=colors[hue], alpha=0.25, linewidth=0))
    handles = [handles[i] for i in _sample(len(handles))]
    names = [str(handle.get_label()) for handle in handles] + [panel.band_label] * bool(bands)
    handles += bands[:1]
    for i, curve in enumerate(curve for curve in panel.curves if curve.overlay):
        lines = axes.plot(curve.x, curve.y, color="black", linewidth=0.7)
        if not i:
            handles += lines
            names.append(curve.label)
    for title, color in zip(dict.fromkeys(goal.label for goal in panel.goals), cycle(_GOAL_COLORS)):
        drawn = [line for goal in panel.goals if goal.label == title for line in _draw_goal(axes, goal, color)]
        handles += drawn[:1]
        names += [title] * bool(drawn)
    if panel.log:
        axes.set_yscale("log", nonpositive="mask")
        _plain_log_ticks(axes.yaxis)
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    axes.grid(alpha=0.25)
    if len(handles) > 1:
        if "ncols" not in legend:  # one column, which must leave the panel its width
            names = [_folded(name) for name in names]
        axes.legend(handles, names, **({"fontsize": 8, "frameon": False} | legend))


def _draw_goal(axes: Axes, goal: Goal, color: str) -> list[Line2D]:
    """Arrowheads on a bound point to the side that is allowed. A level lies in the band of its tolerance.

    A target on an average is dashed, as the curve may cross it.
    """
    line = "--" if goal.average else "-"
    plot = partial(axes.plot, goal.x, color=color, linewidth=1, linestyle=line, markersize=5, zorder=1.9)
    if goal.level:
        if len(goal.x) > 1:
            axes.fill_between(goal.x, goal.low, goal.high, color=color, alpha=0.12, linewidth=0)
        else:
            axes.vlines(goal.x, goal.low, goal.high, color=color, linewidth=1)
        return plot((goal.low + goal.high) / 2, marker="_" if len(goal.x) == 1 else "")
    lines = []
    for bound, arrow in ((goal.low, 10), (goal.high, 11)):  # carets that stand on the line
        if np.isfinite(bound).any():
            lines += plot(bound, marker=arrow, markevery=[0, -1])
    return lines


def _draw_spans(axes: Axes, spans: Sequence[Span]) -> None:
    """Shade every other span, and name along the top as many as there is room for."""
    height, edge = axes.get_xaxis_transform(), -np.inf
    axes.broken_barh(
        [(each.start, each.stop - each.start) for each in spans[1::2]],
        (0, 1),
        transform=height,
        color="0.93",
        linewidth=0,
        zorder=0,
    )
    room = (spans[-1].stop - spans[0].start) * (len(spans[-1].label) + 1) / 100
    named = []
    for span in spans:
        if (middle := (span.start + span.stop) / 2) - edge >= room:
            named.append((edge := middle, span.label))
    top = axes.secondary_xaxis("top")
    top.set_xticks([middle for middle, _ in named], [name for _, name in named], fontsize=7)
    top.tick_params(length=0)
    top.set_xlabel("Layer, from the substrate", fontsize=8)


def _draw_swatches(axes: Axes, strips: Sequence[Swatches]) -> None:
    from matplotlib.colors import to_rgb

    for i, (_, x, colors) in enumerate(strips):
        edges = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
        axes.pcolormesh(edges, [i + 0.04, i + 0.96], np.array([list(map(to_rgb, colors))]))
    axes.set_yticks(np.arange(len(strips)) + 0.5, [strip.label for strip in strips], fontsize=8)
    axes.set_ylim(len(strips), 0)
    axes.tick_params(length=0)


def _draw_map(axes: Axes, panel: Panel) -> None:
    assert panel.map
    x, y, values, sites = panel.map
    norm = "log" if panel.log else None
    mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(values), shading="nearest", norm=norm, rasterized=True)
    if panel.y_range:
        mesh.set_clim(*panel.y_range)
    if sites is not None:
        axes.plot(*sites.T, ".", color="0.5", markersize=min(3, 30 / len(sites) ** 0.5))
        axes.set_aspect("equal")
    bar = axes.figure.colorbar(mesh, ax=axes, label=panel.map_label, pad=0.02)
    if panel.log:
        _plain_log_ticks(bar.ax.yaxis)


def _draw_backdrop(axes: Axes, panel: Panel) -> None:
    curve = panel.curves[0]
    behind = axes.twinx()
    floor = curve.y.min() - 0.15 * (np.ptp(curve.y) or curve.y.min())
    behind.fill_between(curve.x, floor, curve.y, color="0.87", linewidth=0)
    behind.set_ylim(bottom=floor)
    behind.set_ylabel(panel.label, color="0.4")
    axes.set_zorder(1)
    axes.patch.set_visible(False)
