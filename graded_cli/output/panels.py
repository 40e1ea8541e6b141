"""A chart's panels as lines of text, one below the other in one frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rich.text import Text

from graded_cli.hiding import module_hidden
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Chart, Curve, Panel, Span
from graded_cli.output.plain import plain

_COLORS = ("blue", "red", "green", "magenta", "yellow", "cyan")
_MARKS = "+xo*#@"
_WIDEST = 130
_LEGEND_LINES = 2  # besides the one in the frame
_MOST_ENTRIES = 12


@dataclass(frozen=True)
class Look:
    """What the terminal can show."""

    width: int
    unicode: bool
    colored: bool

    def spell(self, text: str) -> str:
        return text if self.unicode else plain(text)

    def text(self, text: str, style: str = "") -> Text:
        return Text(self.spell(text), style if self.colored else "")


class _Body(NamedTuple):
    rows: list[Text]
    axis: str  # the values along the abscissa


class Plot:
    """The panels share the abscissa, and each has its legend in the line above it, since rows are scarce."""

    def __init__(self, chart: Chart, look: Look) -> None:
        self._chart, self._look = chart, look
        self.panels = [*filter(None, [chart.backdrop]), *chart.panels]
        self._curves = [[] if panel.map else _curves_of(panel) for panel in self.panels]
        self._spans = [_span(panel, curves) if curves else None for panel, curves in zip(self.panels, self._curves)]
        # The labels' room must not depend on the height, which in turn depends on the legends' lines.
        labels = [text for span in self._spans if span for rows in range(4, 17) for text in _labels(*span, rows)]
        self._width = max(min(look.width, _WIDEST) - 3 - max([9, *map(len, labels)]), 10)
        self._heads = [self._head(i) for i in range(len(self.panels))]

    def overhead(self, count: int) -> int:
        """The lines that the first `count` panels need besides their rows."""
        return sum(len(self._heads[i]) + 2 * self._ends_frame(i, count) for i in range(count))

    def lines(self, count: int, height: int) -> list[Text]:
        lines = []
        for i, panel in enumerate(self.panels[:count]):
            body = self._map(panel, height) if panel.map else self._drawn(i, height)
            lines += self._heads[i] + body.rows
            if self._ends_frame(i, count):
                label = self._look.spell(f" {self._chart.label} ")[: self._width]
                lines += [self._look.text(f"└{label:─^{self._width}}┘"), Text(body.axis)]
        return lines

    def _ends_frame(self, i: int, count: int) -> bool:
        """Maps of different stacks may have different abscissas."""
        if i + 1 == count:
            return True
        this, following = self.panels[i].map, self.panels[i + 1].map
        return bool(this and following and (this.x[[0, -1]] != following.x[[0, -1]]).any())

    def _has_dots(self, i: int) -> bool:
        """Without colour, curves differ by their characters."""
        return self._look.unicode and (self._look.colored or len(self._curves[i]) == 1)

    def _entries(self, i: int) -> list[Text]:
        entries = []
        for j, curve in enumerate(self._curves[i] if len(self._curves[i]) > 1 else []):
            mark = ("┅┅" if curve.dots else "━━") if self._has_dots(i) else _MARKS[j % 6] * 2
            entries.append(self._look.text(f"{mark} {curve.label}", _COLORS[j % 6]))
        return entries

    def _head(self, i: int) -> list[Text]:
        """The panel's name and legend. One that repeats the legend above it is left out."""
        panel, look, room = self.panels[i], self._look, self._width - 2
        lines = [look.text("log10 of " * panel.log + (panel.map_label or panel.label), "bold")]
        entries = self._entries(i)
        if panel.map:
            low, high = _map_range(panel)
            entries = [look.text(f"{low:.3g} [{self._shades}] {high:.3g}")]
            entries += [] if i else [look.text(f"against {panel.label}")]  # the maps of a chart share their ordinate
        elif i and entries == self._entries(i - 1):
            entries = []
        for j, entry in enumerate(entries):
            rest = f"and {len(entries) - j} more"
            last = len(lines) > _LEGEND_LINES
            fits = lines[-1].cell_len + 2 + entry.cell_len + (len(rest) + 2) * last <= room
            if j == _MOST_ENTRIES or (last and not fits):
                lines[-1].truncate(room - len(rest) - 2)
                lines[-1] = Text("  ").join([lines[-1], Text(rest)])
                break
            if fits:
                lines[-1] = Text("  ").join([lines[-1], entry])
            else:
                lines.append(entry.copy())
        corners = "├┤" if i and not self._ends_frame(i - 1, len(self.panels)) else "┌┐"
        head = [self._framed(lines[0], corners, "─"), *(self._framed(line, "││", " ") for line in lines[1:])]
        return [*head, look.text(f"│{self._numbers(panel.spans)}│ layer")] if panel.spans else head

    def _numbers(self, spans: Sequence[Span]) -> str:
        """Write the name of each span above its middle, as far as there is room."""
        line, start, length = "", spans[0].start, spans[-1].stop - spans[0].start or 1
        for span in spans:
            middle = ((span.start + span.stop) / 2 - start) / length * self._width
            at = min(max(round(middle - len(span.label) / 2), 0), self._width - len(span.label))
            line = line.ljust(at) + span.label if at > len(line) or not line else line
        return line.ljust(self._width)

    def _framed(self, line: Text, ends: str, fill: str) -> Text:
        line.truncate(self._width - 2, overflow="ellipsis" if self._look.unicode else "crop")
        right = f" {fill * (self._width - 2 - line.cell_len)}{ends[1]}"
        return Text.assemble(self._look.text(f"{ends[0]} "), line, self._look.text(right))

    def _drawn(self, i: int, height: int) -> _Body:
        # With Numba, uniplot compiles for seconds, and fails where it can write no cache. The plot is the same.
        with module_hidden("numba"):
            from uniplot import plot_to_string

        curves, span = self._curves[i], self._spans[i]
        xs = [curve.x for each in self._curves for curve in each]
        if not xs:
            return _Body([self._framed(Text("(no values)"), "││", " ")], "")
        left, right = 10 ** np.array(_limits([np.log10(x) for x in xs])) if self._chart.log else _limits(xs)
        bottom, top = span or (0.0, 1.0)
        order = range(len(curves) or 1)[::-1]  # the first curve is drawn last, so that no other hides it
        drawn = curves[::-1] or [Curve("", np.array([left]), np.array([-1.0]))]  # out of sight, for the axis alone
        lines = plot_to_string(
            [curve.y for curve in drawn],
            [curve.x for curve in drawn],
            lines=[len(curve.x) > 1 and not curve.dots for curve in drawn],
            character_set="braille" if self._has_dots(i) else "ascii",
            force_ascii_characters=[_MARKS[j % 6] for j in order],
            color=[_COLORS[j % 6] for j in order] if self._look.colored else False,
            width=self._width,
            height=height,
            x_gridlines=[],
            y_gridlines=[],
            y_labels=False,
            x_as_log=self._chart.log,
            x_min=left,
            x_max=right,
            y_min=bottom,
            y_max=top,
        ).split("\n")
        axis = self._look.spell(lines[height + 2].rstrip())
        if not span:
            return _Body([self._framed(Text("(no values)"), "││", " ")], axis)
        rows = zip(lines[1:], _labels(bottom, top, height))
        return _Body([Text.from_ansi(self._look.spell(f"{row.rstrip()} {text}".rstrip())) for row, text in rows], axis)

    @property
    def _shades(self) -> str:
        return " ░▒▓█" if self._look.unicode else " .:*#"

    def _map(self, panel: Panel, height: int) -> _Body:
        assert panel.map
        x, y, values, width = panel.map.x, panel.map.y, _map_values(panel), self._width
        low, high = _map_range(panel)
        rows, columns = (
            np.linspace(axis[0], axis[-1], count) for axis, count in ((y, min(height, len(y))), (x, width))
        )
        nearest = tuple(
            np.interp(at, axis, np.arange(len(axis))).round().astype(int) for at, axis in ((rows, y), (columns, x))
        )
        shares = np.nan_to_num((values[np.ix_(*nearest)] - low) / (high - low or 1)).clip(0, 1)
        lines = [
            self._look.text(f"│{''.join(self._shades[i] for i in row)}│ {at:.3g}")
            for at, row in zip(y[nearest[0]][::-1], np.rint(4 * shares[::-1]).astype(int))
        ]
        return _Body(lines, f" {x[0]:<{width // 2}g}{x[-1]:>{width - width // 2}g}")


def _map_values(panel: Panel) -> Array:
    assert panel.map
    values = panel.map.values
    return np.log10(np.where(values > 0, values, np.nan)) if panel.log else values


def _asked_range(panel: Panel) -> tuple[float, float] | None:
    """Return the range that a panel was given, on its scale."""
    if panel.y_range and panel.log:
        return np.log10(panel.y_range[0]), np.log10(panel.y_range[1])
    return panel.y_range


def _map_range(panel: Panel) -> tuple[float, float]:
    values = _map_values(panel)
    known = values[np.isfinite(values)]
    return _asked_range(panel) or ((known.min(), known.max()) if known.size else (0.0, 0.0))


def _span(panel: Panel, curves: list[Curve]) -> tuple[float, float]:
    asked = _asked_range(panel)
    return _limits([np.array(asked)] if asked else [curve.y for curve in curves])


def _curves_of(panel: Panel) -> list[Curve]:
    """With its bands and targets, on the panel's scale, and without the points that cannot be drawn."""
    curves = list(panel.curves)
    for curve in panel.curves:
        curves += [Curve(f"{share}%", curve.x, y) for share, y in zip((5, 95), curve.band or ())]
    curves += _goal_curves(panel)
    shown = [np.isfinite(curve.y) & (curve.y > 0 if panel.log else True) for curve in curves]
    curves = [curve._replace(x=curve.x[ok], y=curve.y[ok]) for curve, ok in zip(curves, shown) if ok.any()]
    return [curve._replace(y=np.log10(curve.y)) for curve in curves] if panel.log else curves


def _goal_curves(panel: Panel) -> list[Curve]:
    """The bounds of the targets as rows of dots, which can have gaps between bands."""
    points: dict[str, list[Array]] = {}
    step = max(np.ptp(curve.x) for curve in panel.curves) / 60 or 1
    for goal in panel.goals:
        x = np.linspace(goal.x[0], goal.x[-1], 1 + min(int(np.ceil(np.ptp(goal.x) / step)), 60))
        points.setdefault(goal.label, []).extend(np.array([x, np.interp(x, goal.x, y)]) for y in (goal.low, goal.high))
    joined = {title: np.hstack(parts) for title, parts in points.items()}
    return [Curve(title, x, y, dots=True) for title, (x, y) in joined.items()]


def _labels(low: float, high: float, rows: int) -> list[str]:
    """For each row. Round values stand about three rows apart; a panel too low for two of them has its limits.

    The plotter's own must fall on the middle of a row, and so are few.
    """
    labels = [""] * rows
    least = (high - low) / max(rows / 2.5, 4)
    step = min(step for step in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if step >= least)
    ticks = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    if rows >= 5 and len(ticks) >= 2:
        for tick in ticks:
            labels[min(int((high - tick) / (high - low) * rows), rows - 1)] = f"{tick + 0:.12g}"
    else:
        grain = 10 ** np.floor(np.log10((high - low) / 10))
        margin = (high - low) / 502  # as in _limits
        labels[0], labels[-1] = (f"{grain * np.round(end / grain) + 0:.12g}" for end in (high - margin, low + margin))
    return labels


def _limits(series: list[Array]) -> tuple[float, float]:
    """A level curve gets room around it, so that its rounding noise is not drawn."""
    low, high = min(each.min() for each in series), max(each.max() for each in series)
    margin = (high - low) / 500 if high - low > 1e-9 * abs(high) + 1e-300 else abs(high) / 10 or 1
    return low - margin, high + margin
