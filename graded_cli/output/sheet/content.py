"""What a data sheet holds, whether it becomes a PDF or a web page. Every string is plain text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Panel

INK, MUTED, ACCENT, RULE, TINT = "#1c2530", "#5b6672", "#0b5a8c", "#d5dbe1", "#f0f4f7"
MET, MISSED = "#17703f", "#b3261e"


class Mark(NamedTuple):
    """A verdict, whose words say what its colour does."""

    text: str
    met: bool


class Swatch(NamedTuple):
    color: str  # #rrggbb


Cell: TypeAlias = str | Mark | Swatch


class Column(NamedTuple):
    head: str
    kind: Literal["words", "short", "number"] = "short"  # words are wrapped, and numbers stand to the right


class Row(NamedTuple):
    cells: Sequence[Cell]
    style: Literal["", "medium", "group", "total"] = ""
    depth: int = 0  # within repeats: it indents the first column of words


@dataclass(frozen=True)
class SheetTable:
    columns: Sequence[Column]
    rows: Sequence[Row]

    def trimmed(self) -> SheetTable:
        """Without the columns that are empty."""
        kept = [i for i in range(len(self.columns)) if any(row.cells[i] for row in self.rows)]
        rows = [row._replace(cells=[row.cells[i] for i in kept]) for row in self.rows]
        return SheetTable([self.columns[i] for i in kept], rows)

    @property
    def indented(self) -> int:
        return next((i for i, column in enumerate(self.columns) if column.kind == "words"), 0)


class Plot(NamedTuple):
    caption: str
    panel: Panel
    along: str
    log: bool = False  # of the abscissa


class Plots(NamedTuple):
    """One across the page, or two side by side."""

    plots: Sequence[Plot]
    narrow: bool = False  # whether one alone takes only half the width too

    @property
    def is_wide(self) -> bool:
        return len(self.plots) == 1 and not self.narrow


Part: TypeAlias = str | SheetTable | Plots


class Section(NamedTuple):
    heading: str
    parts: Sequence[Part]


class Sheet(NamedTuple):
    title: str
    facts: Sequence[tuple[str, str | Mark]]
    sections: Sequence[Section]
    kind: str = "Data sheet"

    @property
    def footer(self) -> str:
        return f"Calculated with graded {version('graded')}. These values are not measurements."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def length(nanometres: float) -> str:
    unit, size = next((pair for pair in (("m", 1e9), ("mm", 1e6), ("µm", 1e3)) if nanometres >= pair[1]), ("nm", 1))
    return f"{nanometres / size:.5g} {unit}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def spread_out(values: Array, most: int) -> Array:
    """At most so many of the values, with the first and the last."""
    return values[np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]
