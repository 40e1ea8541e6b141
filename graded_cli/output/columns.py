"""A table's columns, fitted to a terminal's width without breaking a number or a word of a heading."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from rich.cells import cell_len

from graded_cli.errors import printable
from graded_cli.numerics.jet import Array
from graded_cli.output.delimited import Block

_EXACT = re.compile("wavelength_nm|frequency_hz|(center|from|to)_(nm|hz)")
_SHORT = {"position": "pos.", "wavelength": "wavel.", "thickness": "thick.", "polarization": "pol."}
_PROSE = 24  # longer text may go on in the next line
SWATCH = 5  # the width of a patch of colour, with the space before it
# What is given up, in this order: the headings' form, the digits, and the gap between columns.
_STAGES = (
    ("whole", 6, 2),
    ("whole", 5, 2),
    ("stacked", 6, 2),
    ("stacked", 5, 2),
    ("short", 5, 2),
    ("short", 4, 2),
    ("short", 4, 1),
)


@dataclass(frozen=True)
class TerminalColumn:
    name: str
    heading: str
    cells: list[str]
    numeric: bool
    width: int
    least: int  # the width with its text wrapped


def fitted(
    table: Block, width: int, spell: Callable[[str], str], swatches: bool
) -> tuple[list[list[TerminalColumn]], int]:
    """The parts, to be printed one below the other if the columns cannot stand in one row, and the gap."""
    cells: dict[int, dict[str, list[str]]] = {}

    def staged(form: str, digits: int) -> list[TerminalColumn]:
        if digits not in cells:
            cells[digits] = {name: _cells(name, values, digits, spell) for name, values in table.items()}
        return [
            _column(name, spell(_heading(name, form)), texts, table[name].dtype.kind in "fi", swatches)
            for name, texts in cells[digits].items()
        ]

    for form, digits, gap in _STAGES:
        if _span(columns := staged(form, digits), gap) <= width:
            return [_filling(columns, width, gap)], gap
    return [_filling(part, width, 2) for part in _parts(staged("stacked", 6), width)], 2


def _cells(name: str, values: Array, digits: int, spell: Callable[[str], str]) -> list[str]:
    digits = 10 if _EXACT.fullmatch(name) else digits
    return [
        spell(printable(value)) if isinstance(value, str) else "" if value != value else f"{value + 0:.{digits}g}"
        for value in values.tolist()
    ]


def _heading(name: str, form: str) -> str:
    if form == "whole":
        return printable(name)
    words = printable(name).replace(".", ". ").replace("_", " ").split()
    return "\n".join(_SHORT.get(word, word) if form == "short" else word for word in words)


def _column(name: str, heading: str, cells: list[str], numeric: bool, swatches: bool) -> TerminalColumn:
    above = max(map(cell_len, heading.split("\n")))
    below = max(map(cell_len, cells), default=0) + SWATCH * (swatches and name == "hex")
    least = below
    if below > _PROSE:
        longest = max((cell_len(word) for cell in cells for word in cell.split()), default=0)
        least = min(max(longest, _PROSE), 2 * _PROSE)
    return TerminalColumn(name, heading, cells, numeric, max(above, below), max(above, least))


def _span(columns: list[TerminalColumn], gap: int) -> int:
    return sum(column.least + gap for column in columns) - gap


def _filling(columns: list[TerminalColumn], width: int, gap: int) -> list[TerminalColumn]:
    """The room that is left goes to the text that would be wrapped."""
    spare, filled = max(width - _span(columns, gap), 0), []
    for column in columns:
        more = min(column.width - column.least, spare)
        filled.append(replace(column, width=min(column.least + more, width)))
        spare -= more
    return filled


def _parts(columns: list[TerminalColumn], width: int) -> Iterator[list[TerminalColumn]]:
    """Each repeats the columns that tell the rows apart, as far as those take up to half the width."""
    count = 1
    while _span(columns[: count + 1], 2) <= width // 2 and count < len(columns):
        if len(set(zip(*(column.cells for column in columns[:count])))) == len(columns[0].cells):
            break
        count += 1
    part = columns[: count + 1]
    for column in columns[count + 1 :]:
        if _span([*part, column], 2) > width:
            yield part
            part = columns[:count]
        part = [*part, column]
    yield part
