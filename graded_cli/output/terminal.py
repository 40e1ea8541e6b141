"""Tables, plots and summaries for a terminal."""

from __future__ import annotations

import re
import sys
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from graded_cli.errors import printable
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Chart, Curve, Panel, View, axes, label, split
from graded_cli.output.delimited import Block
from graded_cli.output.plain import plain

_COLORS = ("blue", "red", "green", "magenta", "yellow", "cyan")
_MARKS = "+xo*#@"


class Screen:
    """Renders to text, in the colours, width and characters that standard output can take."""

    def __init__(self) -> None:
        self._console = Console(file=sys.stdout, markup=False, highlight=False, emoji=False)
        self._unicode = self._console.encoding.startswith("utf") and not self._console.is_dumb_terminal
        self._colored = bool(self._console.color_system) and not self._console.no_color
        self._parts: list[str] = []

    def text(self) -> str:
        text = "".join(self._parts)
        if self._unicode:
            return text
        return plain(text)

    def _print(self, thing: Any, **options: Any) -> None:
        with self._console.capture() as capture:
            self._console.print(thing, **options)
        self._parts.append(capture.get())

    def line(self, text: str, style: str = "") -> None:
        self._print(Text(printable(text), style if self._colored else ""))

    def table(self, table: Block) -> None:
        shape = box.SIMPLE_HEAD if self._unicode else None
        drawn = Table(
            box=shape,
            show_edge=False,
            pad_edge=False,
            collapse_padding=True,
            header_style="bold" if self._colored else "",
        )
        shown = {name: values for name, values in table.items() if name != "name" or any(values)}
        for digits in (6, 5, 4, 3):  # fewer digits are better than numbers broken over two lines
            columns = [self._cells(name, values, digits) for name, values in shown.items()]
            widths = [max([len(name), *map(len, cells)]) + 2 for name, cells in zip(shown, columns)]
            if sum(widths) <= self._console.width:
                break
        for name, values in shown.items():
            numeric = values.dtype.kind in "fi"
            drawn.add_column(Text(printable(name)), justify="right" if numeric else "left", overflow="fold")
        for row in zip(*columns):
            drawn.add_row(*row)
        self._print(drawn)

    def _cells(self, name: str, values: Array, digits: int) -> list[Text]:
        if name == "hex" and self._colored:
            return [Text.assemble(f"{code} ", ("    ", f"on {code}")) for code in values.tolist()]
        digits = 10 if re.fullmatch("wavelength_nm|frequency_hz|(center|from|to)_(nm|hz)", name) else digits
        return [Text(_cell(value, digits)) for value in values.tolist()]

    def summary(self, table: Block, view: View) -> None:
        x, keys, names = axes(table, view)
        rows: list[tuple[Any, ...]] = []
        groups = split(table, keys)
        for group, members in groups if len(groups) <= 6 else [("", np.arange(len(table[x])))]:
            for name in names:
                known = members[~np.isnan(table[name][members])]
                if len(known):
                    y, at = table[name][known], table[x][known]
                    where = at[y.argmin()], at[y.argmax()]
                    rows.append((f"{name} {group}".strip(), y.min(), where[0], y.max(), where[1], _mean(at, y)))
        unit = re.search(r"\((.*)\)", label(x))
        at_name = f"at {unit[1]}" if unit else "at"
        if rows:
            self.table(dict(zip(("", "min", at_name, "max", at_name + " ", "mean"), map(np.array, zip(*rows)))))

    def plot(self, chart: Chart) -> None:
        panels = [*filter(None, [chart.backdrop]), *chart.panels]
        height = min(max((self._console.height - 10) // len(panels) - 4, 5), 16)
        for panel in panels:
            if panel.map:
                self._map(panel, height)
            else:
                self._curves(panel, height, chart.log)
        self._print(Text(chart.label), justify="center", width=min(self._console.width, 130) - 10 or None)

    def _curves(self, panel: Panel, height: int, x_log: bool) -> None:
        from uniplot import plot_to_string

        curves = list(panel.curves)
        for curve in panel.curves:
            curves += [Curve(f"{share}%", curve.x, y) for share, y in zip((5, 95), curve.band or ())]
        curves += _goal_curves(panel)
        shown = [np.isfinite(curve.y) & (curve.y > 0 if panel.log else True) for curve in curves]
        curves = [curve._replace(x=curve.x[ok], y=curve.y[ok]) for curve, ok in zip(curves, shown) if ok.any()]
        legend = Text(f"log10 of {panel.label}" if panel.log else panel.label, "bold" if self._colored else "")
        # Without colour, curves differ by their characters.
        dots = self._unicode and (self._colored or len(curves) == 1)
        for i, curve in enumerate(curves[:12] if len(curves) > 1 else []):
            mark = ("┅┅" if curve.dots else "━━") if dots else _MARKS[i % 6] * 2
            legend.append(f"   {mark} {curve.label}", _COLORS[i % 6] if self._colored else "")
        self._print(legend)
        if not curves:
            self.line("(no values)")
            return
        ys = [np.log10(curve.y) if panel.log else curve.y for curve in curves]
        width = max(min(self._console.width, 130), 24)
        (left, right), (bottom, top) = _limits([curve.x for curve in curves]), _limits(ys)
        drawing = plot_to_string(
            ys,
            [curve.x for curve in curves],
            lines=[len(curve.x) > 1 and not curve.dots for curve in curves],
            character_set="braille" if dots else "ascii",
            force_ascii_characters=list(_MARKS),
            color=list(_COLORS) if self._colored else False,
            width=width - 12,
            height=height,
            line_length_hard_cap=width,
            x_gridlines=[],
            y_gridlines=[],
            y_labels=False,
            y_min=bottom,
            y_max=top,
            **({"x_as_log": True} if x_log else {"x_min": left, "x_max": right}),
        )
        lines = drawing.split("\n")
        for tick in _ticks(bottom, top, height):
            row = 1 + min(int((top - tick) / (top - bottom) * height), height - 1)
            lines[row] = f"{lines[row].rstrip()} {tick + 0:.8g}"
        self._parts.append("\n".join(lines) + "\n")

    def _map(self, panel: Panel, height: int) -> None:
        assert panel.map
        x, y, values = panel.map
        values = np.log10(np.where(values > 0, values, np.nan)) if panel.log else values
        known = values[np.isfinite(values)]
        low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
        shades = " ░▒▓█" if self._unicode else " .:*#"
        width = max(min(self._console.width, 130) - 12, 10)
        rows, columns = (
            np.linspace(axis[0], axis[-1], count) for axis, count in ((y, min(height, len(y))), (x, width))
        )
        nearest = tuple(
            np.interp(at, axis, np.arange(len(axis))).round().astype(int) for at, axis in ((rows, y), (columns, x))
        )
        shares = np.nan_to_num((values[np.ix_(*nearest)] - low) / (high - low or 1), posinf=1, neginf=0)
        scale = f"{low:.3g} [{shades}] {high:.3g}"
        self.line(f"{'log10 of ' * panel.log}{panel.map_label}  {scale}  against {panel.label}", "bold")
        for at, row in zip(y[nearest[0]][::-1], np.rint(4 * shares[::-1]).astype(int)):
            self._parts.append(f"│{''.join(shades[i] for i in row)}│ {at:.3g}\n")
        self._parts.append(f" {x[0]:<{width // 2}g}{x[-1]:>{width - width // 2}g}\n")


def _goal_curves(panel: Panel) -> list[Curve]:
    """The bounds of the targets as rows of dots, which can have gaps between bands."""
    points: dict[str, list[Array]] = {}
    step = max(np.ptp(curve.x) for curve in panel.curves) / 60 or 1
    for goal in panel.goals:
        x = np.linspace(goal.x[0], goal.x[-1], 1 + min(int(np.ceil(np.ptp(goal.x) / step)), 60))
        points.setdefault(goal.label, []).extend(np.array([x, np.interp(x, goal.x, y)]) for y in (goal.low, goal.high))
    joined = {title: np.hstack(parts) for title, parts in points.items()}
    return [Curve(title, x, y, dots=True) for title, (x, y) in joined.items()]


def _ticks(low: float, high: float, rows: int) -> Array:
    """Round values about three rows apart. The plotter's own must fall on the middle of a row, and so are few."""
    least = (high - low) / max(rows / 2.5, 4)
    step = min(step for step in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if step >= least)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _limits(series: list[Array]) -> tuple[float, float]:
    """A level curve gets room around it, so that its rounding noise is not drawn."""
    low, high = min(each.min() for each in series), max(each.max() for each in series)
    margin = (high - low) / 500 if high - low > 1e-9 * abs(high) + 1e-300 else abs(high) / 10 or 1
    return low - margin, high + margin


def _cell(value: Any, digits: int) -> str:
    return printable(value) if isinstance(value, str) else "" if value != value else f"{value + 0:.{digits}g}"


def _mean(x: Array, y: Array) -> float:
    """Along the axis, so that uneven points do not weigh it."""
    steps = np.diff(x)
    if not steps.any() or (steps.min() < 0 < steps.max()) or not np.isfinite(y).all():
        return float(y.mean())
    return float((y[1:] + y[:-1]) @ steps / (2 * steps.sum()))
