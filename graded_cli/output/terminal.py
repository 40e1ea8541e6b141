"""Tables, plots and summaries for a terminal."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence

import numpy as np
from rich import box
from rich.cells import cell_len
from rich.console import Console, OverflowMethod
from rich.table import Table
from rich.text import Text

from graded_cli.errors import printable
from graded_cli.model.stack import PER_UNIT
from graded_cli.numerics.jet import Array
from graded_cli.output import page
from graded_cli.output.charts import Chart, View, axes, label, shows_power, split
from graded_cli.output.columns import SWATCH, TerminalColumn, fitted
from graded_cli.output.delimited import Block
from graded_cli.output.panels import Look, Plot

_SHELL_ROWS = 3  # for a command line that wraps once, and the prompt
# The rows of a panel: the fewest that show anything, those that a note gives way to, and those that a summary does.
_LEAST, _LOW, _FAIR = 2, 3, 5
_TALLEST, _UNBOUNDED = 16, 10  # at a terminal, and in a file or a pipe


class Screen:
    """Renders to text, in the colours, width and characters that standard output can take."""

    def __init__(self) -> None:
        self._console = console = Console(file=sys.stdout, markup=False, highlight=False, emoji=False)
        unicode = console.encoding.startswith("utf") and not console.is_dumb_terminal
        self._look = Look(console.width, unicode, bool(console.color_system) and not console.no_color)
        self._lines: list[str] = []

    def text(self) -> str:
        return self._look.spell("".join(f"{line}\n" for line in self._lines))

    def _rendered(
        self, thing: Text | Table, no_wrap: bool | None = None, overflow: OverflowMethod | None = None
    ) -> list[str]:
        with self._console.capture() as capture:
            self._console.print(thing, no_wrap=no_wrap, overflow=overflow)
        return [line.rstrip(" ") for line in capture.get().split("\n")[:-1]]

    def _wrapped(self, text: str, style: str = "") -> list[str]:
        return self._rendered(self._look.text(printable(text), style))

    def line(self, text: str, style: str = "") -> None:
        self._lines += self._wrapped(text, style)

    def table(self, table: Block) -> None:
        self._lines += self._table(table)

    def _table(self, table: Block) -> list[str]:
        look = self._look
        lines: list[str] = []
        shown = {name: values for name, values in table.items() if name != "name" or any(values)}
        parts, gap = fitted(shown, look.width, look.spell, look.colored)
        for columns in parts:
            drawn = Table(
                box=box.SIMPLE_HEAD if look.unicode else None,
                show_edge=False,
                pad_edge=False,
                padding=(0, gap - look.unicode, 0, 0),  # the box has a space of its own between columns
                header_style="bold" if look.colored else "",
            )
            for column in columns:
                drawn.add_column(Text(column.heading), justify="right" if column.numeric else "left", overflow="fold")
            for row in zip(*map(self._cells, columns)):
                drawn.add_row(*row)
            lines += [""] * bool(lines) + self._rendered(drawn)
        return lines

    def _cells(self, column: TerminalColumn) -> list[Text]:
        if column.name == "hex" and self._look.colored:
            return [Text.assemble(f"{code} ", (" " * (SWATCH - 1), f"on {code}")) for code in column.cells]
        return [
            Text(cell) if cell_len(cell) <= column.width else self._folded(cell, column.width) for cell in column.cells
        ]

    def _folded(self, cell: str, width: int) -> Text:
        return Text("\n".join(line.plain.rstrip() for line in Text(cell).wrap(self._console, width)))

    def plot(self, chart: Chart, summary: Block, notes: Sequence[str]) -> None:
        """Where the terminal is too low for all, the summary goes first, then some notes, and last some panels."""
        plot = Plot(chart, self._look)
        count = len(plot.panels)
        figures, below = self._table(summary) if summary else [], [self._wrapped(note) for note in notes]
        height = _UNBOUNDED
        missing: list[str] = []
        if sys.stdout.isatty():
            room = self._room()
            while count > 1 and plot.overhead(count) + _LEAST * count + len(missing) + _floor(below) > room:
                count -= 1
                names = ", ".join(panel.map_label or panel.label for panel in plot.panels[count:])
                missing = self._wrapped(f"a taller window would also show {names}")[:2]
            room -= plot.overhead(count) + len(missing)
            below = _within(below, room - max(_LOW * count, _FAIR))
            room -= sum(map(len, below))
            figures = figures if room - len(figures) >= _FAIR * count else []
            height = min(max((room - len(figures)) // count, _LEAST), _TALLEST)
        self._lines += self._rendered(Text("\n").join(plot.lines(count, height)), no_wrap=True, overflow="crop")
        self._lines += missing + figures + [line for note in below for line in note]

    def _room(self) -> int:
        """The rows that are left below the command line, the messages and the title."""
        told = sum(max(-(-cell_len(line) // self._look.width), 1) for line in page.messages())
        return self._console.height - _SHELL_ROWS - told - len(self._lines)


def _floor(notes: list[list[str]]) -> int:
    return sum(map(len, _within(notes, 0)))


def _within(notes: list[list[str]], rows: int) -> list[list[str]]:
    """Notes leave from the middle, as the verdict comes first and the caveats last. The first one always stays."""
    if sum(map(len, notes)) <= rows or sum(map(len, notes[1:])) <= 1:
        return notes
    first, last = notes[: (len(notes) + 1) // 2], notes[(len(notes) + 1) // 2 :]
    used = sum(map(len, notes)) + 1
    while used > rows and len(first) + len(last) > 1:
        used -= len(first.pop() if len(first) > max(len(last), 1) else last.pop(0))
    count = len(notes) - len(first) - len(last)
    return [*first, [f"({count} more note{'s' * (count != 1)} in a taller window)"], *last] if count else notes


def summary(table: Block, view: View, drawn: Chart) -> Block:
    """Return the extremes and the mean of each curve, with powers in the unit that they are drawn in."""
    power_unit = next((panel.unit for panel in drawn.panels if panel.is_power), "")
    x, keys, names = axes(table, view)
    rows: list[tuple[object, ...]] = []
    groups = split(table, keys)
    for group, members in groups if len(groups) <= 6 else [("", np.arange(len(table[x])))]:
        for name in names:
            known = members[~np.isnan(table[name][members])]
            if len(known):
                own = power_unit if shows_power(name.partition("_p")[0]) else ""
                y, at = table[name][known] * PER_UNIT[own], table[x][known]
                title = " ".join(filter(None, [name, own and f"({own})", group]))
                where = at[y.argmin()], at[y.argmax()]
                rows.append((title, y.min(), where[0], y.max(), where[1], _mean(at, y)))
    unit = re.search(r"\((.*)\)", label(x))
    at_name = f"at {unit[1]}" if unit else "at"
    return dict(zip(("", "min", at_name, "max", at_name + " ", "mean"), map(np.array, zip(*rows))))


def _mean(x: Array, y: Array) -> float:
    """Along the axis, so that uneven points do not weigh it."""
    steps = np.diff(x)
    if not steps.any() or (steps.min() < 0 < steps.max()) or not np.isfinite(y).all():
        return float(y.mean())
    return float((y[1:] + y[:-1]) @ steps / (2 * steps.sum()))
