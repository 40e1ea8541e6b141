"""The one reader for tables of numbers: text with any usual separator, or xlsx."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, quoted
from graded_cli.numerics.jet import Array
from graded_cli.reading.cells import MISSING, CellReader, looks_numeric
from graded_cli.reading.text import decode, read_file
from graded_cli.reading.workbooks import is_workbook, sheet_rows

_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = ("#", "!", "//")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,30}[)\]])?|\S+')
_UNIT_WORD = re.compile(r"(?i)nm\.?|[uµμ]m|eV|Å|%")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Block:
    """Consecutive rows of numbers. An empty cell is NaN, and a missing heading is empty."""

    headings: list[str]
    values: Array  # (rows, columns)
    lines: Array  # each row's line in the file
    above: list[list[str]]  # the rows of text before it, nearest last
    scaled: list[bool]  # whether each column's cells had percent signs, and so are fractions now


def read_table(path: Path, data: bytes | None = None, sheet: str | None = None) -> list[Block]:
    """The blocks of a file, or of `data` under that name. Titles, comments and trailers are passed over.

    `sheet` is a title or a number. Without it, a workbook with several tables raises `SheetError`.
    """
    if data is None:
        data = read_file(path, limits.DATA_BYTES, "data file")
    name = str(path)
    if is_workbook(data):
        blocks = _blocks(enumerate(sheet_rows(data, name, sheet), 1), CellReader(), name)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise StackError("this is an old binary Excel file; save it as xlsx or CSV", name)
    elif sheet is not None:
        raise StackError(f"this is one table, with no sheet {quoted(sheet)} to pick; leave the name out", name)
    else:
        blocks = _text_blocks(decode(data, name), name)
    if not blocks:
        raise StackError("no rows of numbers; a table needs at least two columns", name)
    return blocks


def _text_blocks(text: str, name: str) -> list[Block]:
    lines = text.split("\n")
    # Instruments that mark their data may have bare numbers in the header.
    first = next((i for i, line in enumerate(lines[:1000]) if line.strip() == "#DATA"), 0)
    sample = [line for line in lines[first :: 1 + len(lines) // 2000] if not line.lstrip().startswith(_COMMENT)]
    separator = max(_SEPARATORS, key=lambda mark: sum(_score(_cells(line, mark)) for line in sample))
    reader = CellReader.for_cells(cell for line in sample for cell in _numeric_row(_cells(line, separator)))

    def rows() -> Iterator[Row]:
        for number, line in enumerate(lines):
            cells = _cells(line, separator)
            remark = number < first or line.lstrip().startswith(_COMMENT)
            yield number + 1, ["#", *_cells(line.lstrip("#!/ "), separator)] if remark else cells

    return _blocks(rows(), reader, name)


def _cells(line: str, separator: str) -> list[str]:
    if "#" in line and not line.lstrip().startswith("#"):
        line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
    if separator == " ":
        words = line.split()
        if all(map(looks_numeric, words)):
            return words
        cells: list[str] = []
        for word in _WORD.findall(line):  # a unit belongs to the heading before it
            if cells and _UNIT_WORD.fullmatch(word):
                cells[-1] += " " + word
            else:
                cells.append(word.strip('"'))
        return cells
    if '"' in line and len(line) < csv.field_size_limit():
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator)]


def _numeric_row(cells: list[str]) -> list[str]:
    numbers = [cell for cell in cells if looks_numeric(cell)]
    return numbers if len(numbers) >= 2 else []


def _score(cells: list[str]) -> float:
    """How well a separator fits a line: the share of its cells that are numbers."""
    return len(_numeric_row(cells)) / max(1, sum(cell.lower() not in MISSING for cell in cells))


def _blocks(rows: Iterable[Row], reader: CellReader, name: str) -> list[Block]:
    blocks: list[Block] = []
    current = _Gatherer([], name)
    text: list[Row] = []
    for line, cells in rows:
        if not any(cells):
            continue
        numbers = [] if cells[0] == "#" else reader.row(cells)
        found = len(numbers) - sum(map(math.isnan, numbers))
        if found < 2 and not (found and current.rows and not text and current.is_axis(numbers)):
            text = [*text[-200:], (line, cells)]
            continue
        if text and not current.continues_after(text):
            blocks += current.finish()
            current = _Gatherer([cells[1:] if cells[0] == "#" else cells for _, cells in text], name)
        text = []
        current.add(line, cells, numbers)
    blocks += current.finish()
    # A lone line with two numbers in a title or a trailer is no table.
    return [block for block in blocks if len(block.values) > 1] or blocks


class _Gatherer:
    """Collects the rows of one block."""

    def __init__(self, above: list[list[str]], name: str) -> None:
        self.above, self.name = above, name
        self.rows: list[list[float]] = []
        self.lines: list[int] = []
        self.last: list[str] = []
        self.words: dict[int, list[tuple[int, str]]] = {}  # column → its cells of text

    def add(self, line: int, cells: list[str], numbers: list[float]) -> None:
        self.last = cells
        self.rows.append(numbers)
        self.lines.append(line)
        for column, number in enumerate(numbers):
            if number != number and cells[column].lower() not in MISSING:
                self.words.setdefault(column, []).append((line, cells[column]))

    def is_axis(self, numbers: list[float]) -> bool:
        """Whether a row's one number stands where the last row had one: a damaged row, not a trailer."""
        last = self.rows[-1]
        first = next(column for column, number in enumerate(last) if number == number)
        return first < len(numbers) <= len(last) and numbers[first] == numbers[first]

    def continues_after(self, text: list[Row]) -> bool:
        """Comments and repeated headings interrupt a block without ending it."""
        if len(self.rows) < 2:
            return False
        for line, cells in text:
            if cells[0] != "#" and cells not in self.above and sum(map(looks_numeric, cells)):
                word = next((cell for cell in cells if not looks_numeric(cell)), "")
                if len(text) == 1 and len(cells) == len(self.rows[-1]):
                    raise StackError(f"{quoted(word)} is not a number; mend or delete the row", f"{self.name}:{line}")
        headed = any(cell.lower() in ("n", "k") for _, cells in text for cell in cells)
        return all(cells in self.above or (cells[0] == "#" and not headed) for _, cells in text)

    def finish(self) -> list[Block]:
        if not self.rows:
            return []
        width = max(map(len, self.rows))
        values = np.array([row + [math.nan] * (width - len(row)) for row in self.rows])
        filled = np.isfinite(values).sum(axis=0)
        for column, words in self.words.items():
            if filled[column] > len(words):
                line, word = words[0]
                raise StackError(f"{quoted(word)} is not a number; mend or delete the row", f"{self.name}:{line}")
            filled[column] = 0  # a column of notes
        kept: list[int] = np.flatnonzero(filled).tolist()
        if len(kept) < 2:
            return []
        headings = _headings(self.above, kept, width)
        scaled = [column < len(self.last) and self.last[column].endswith("%") for column in kept]
        return [Block(headings, values[:, kept], np.array(self.lines), self.above, scaled)]


def _headings(above: list[list[str]], kept: list[int], width: int) -> list[str]:
    """The nearest row that has a cell over most columns, joined with a row of units under it."""
    rows = [row for row in above[-3:] if not set("".join(row)) <= set("-=_: ")]
    rows = [row for row in rows if len(row) >= 2 and not any(row[width + 1 :])]
    rows = [[unicodedata.normalize("NFKC", row[i]) if i < len(row) else "" for i in kept] for row in rows]
    if not rows:
        return [""] * len(kept)
    if len(rows) > 1 and all(not cell or cell[0] in "([-1" or _UNIT_WORD.fullmatch(cell) for cell in rows[-1]):
        return [f"{name} {unit.strip('-1')}".strip() for name, unit in zip(*rows[-2:])]
    return rows[-1] if sum(map(bool, rows[-1])) >= 2 else [""] * len(kept)
