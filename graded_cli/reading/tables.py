"""The one reader for tables of numbers: text with any usual separator, or xlsx."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, quoted
from graded_cli.numerics.jet import Array
from graded_cli.reading.cells import MISSING, CellReader, looks_numeric
from graded_cli.reading.heading_rows import HEADER_ROWS, angle_among, headings_among
from graded_cli.reading.headings import UNIT_WORD, is_axis, spaced_headings, words_of
from graded_cli.reading.text import decode, read_file
from graded_cli.reading.workbooks import is_workbook, sheet_rows

_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = ("#", "!", "//", "% ")
_ERROR_CELL = re.compile(r"\s*#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")  # a spreadsheet's, and no comment
_LEADS = re.compile(r"(?i)physical|optical|geometric(al)?|refractive|extinction")
_QUOTED_CELL = re.compile(r'(?m)(?:^|(?<=[,;\t|]))"(?:[^"]|""){0,300}"(?=[,;\t|]|$)')
_MOST_NAMED_ROWS = 1000  # of a table laid out in rows

Row = tuple[int, list[str]]
Refit = Callable[[Row, int], list[str]]  # a row of text, as headings for so many columns


@dataclass(frozen=True)
class Block:
    """Consecutive rows of numbers. An empty cell is NaN, and a missing heading is empty."""

    headings: list[str]
    values: Array  # (rows, columns)
    lines: Array  # each row's line in the file
    above: list[list[str]]  # the rows of text before it, nearest last
    scaled: list[bool]  # whether each column's cells had percent signs, and so are fractions now
    skipped: tuple[int, ...] = ()  # the lines of rows that were left out, as they lack their numbers


def read_table(path: Path, data: bytes | None = None, sheet: str | None = None, sheet_option: str = "") -> list[Block]:
    """Read the blocks of a file, or of `data` under that name. Titles, comments and trailers are passed over.

    `sheet` is a title or a number. Without it, a workbook with several tables is refused, and the message
    names the `sheet_option`.
    """
    if data is None:
        data = read_file(path, limits.DATA_BYTES, "data file")
    name = str(path)
    if is_workbook(data):
        blocks = _blocks(enumerate(sheet_rows(data, name, sheet, sheet_option), 1), CellReader(), name)
    elif sheet is not None:
        raise StackError(f"this is one table, with no sheet {quoted(sheet)} to pick; leave the name out", name)
    else:
        blocks = text_blocks(decode(data, name), name)
    if not blocks:
        raise StackError("no rows of numbers; a table needs at least two columns", name)
    return blocks


def _lines(text: str) -> list[str]:
    """Split a text into lines. A line break in a quoted cell becomes a space, and later lines keep their numbers."""
    if '"' not in text:
        return text.split("\n")
    rows = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n")
    return [line for row in rows for line in (row.replace("\0", " "), *[""] * row.count("\0"))]


def text_blocks(text: str, name: str) -> list[Block]:
    lines = _lines(text)
    # Instruments that mark their data may have bare numbers in the header.
    first = next((i for i, line in enumerate(lines[:1000]) if line.strip() == "#DATA"), 0)
    sample = [line for line in lines[first :: 1 + len(lines) // 2000] if not line.lstrip().startswith(_COMMENT)]
    separator = max(_SEPARATORS, key=lambda mark: sum(_score(_cells(line, mark)) for line in sample))
    reader = CellReader.for_cells(cell for line in sample for cell in _numeric_row(_cells(line, separator)))

    marks = (*_COMMENT, ";") if separator in " \t" else _COMMENT

    def bare(line: str) -> str:
        return line.lstrip().lstrip("#!/;% ") if line.lstrip().startswith(marks) else line

    def rows() -> Iterator[Row]:
        for number, line in enumerate(lines):
            remark = number < first or (line.lstrip().startswith(marks) and not _ERROR_CELL.match(line))
            yield number + 1, ["#", *_cells(bare(line), separator)] if remark else _cells(line, separator)

    def refit(row: Row, width: int) -> list[str]:
        line = bare(lines[row[0] - 1])
        # Over rows with another separator, a line of words is a title unless it names an index.
        if separator == " " or (len(row[1]) == 1 and re.search(r"(?i)\s(n|(e|eps|ε)[1₁])(\s|$)", line)):
            return spaced_headings(line, width)
        return row[1]

    return _blocks(rows(), reader, name, refit)


def splittings(text: str) -> Iterator[list[Row]]:
    """The lines that are not empty as cells of text, by each separator in turn. For tables that hold words."""
    lines = [(number, line) for number, line in enumerate(_lines(text), 1) if line.strip()]
    for separator in filter(text.__contains__, _SEPARATORS):
        rows = [(number, _cells(line, separator)) for number, line in lines]
        if separator == " ":
            rows = [(number, _spaced(cells)) for number, cells in rows]
        yield [row for row in rows if any(row[1])]


def _spaced(cells: list[str]) -> list[str]:
    """A unit belongs to the word or the number before it, and so does the second word of a heading."""
    joined: list[str] = []
    for cell in cells:
        if joined and (UNIT_WORD.fullmatch(cell) or _LEADS.fullmatch(joined[-1])):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _cells(line: str, separator: str) -> list[str]:
    if "#" in line and not line.lstrip().startswith("#"):
        line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
    if separator == " ":
        words = line.split()
        return words if all(map(looks_numeric, words)) else words_of(line)
    if '"' in line and len(line) < csv.field_size_limit():
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(separator)]


def _numeric_row(cells: list[str]) -> list[str]:
    numbers = [cell for cell in cells if looks_numeric(cell)]
    return numbers if len(numbers) >= 2 else []


def _score(cells: list[str]) -> float:
    """How well a separator fits a line: the share of its cells that are numbers."""
    return len(_numeric_row(cells)) / max(1, sum(cell.lower() not in MISSING for cell in cells))


def _blocks(rows: Iterable[Row], reader: CellReader, name: str, refit: Refit = lambda row, _: row[1]) -> list[Block]:
    blocks: list[Block] = []
    current = _Gatherer([], name, refit)
    text: list[Row] = []
    for line, cells in rows:
        if not any(cells):
            continue
        numbers = [] if cells[0] == "#" else reader.row(cells)
        found = len(numbers) - sum(map(math.isnan, numbers))
        if not found and current.rows and not text and _is_void(cells):
            current.skipped.append(line)
            continue
        if found < 2 and not (found and current.rows and not text and current.is_axis(numbers)):
            text = [*text[-200:], (line, cells)]
            continue
        skipped = _pop_damaged_rows(text, cells) if text else []
        if text and not current.continues_after(text):
            blocks += current.finish()
            current = _Gatherer([(at, cells[1:] if cells[0] == "#" else cells) for at, cells in text], name, refit)
        text = []
        current.skipped += skipped
        current.add(line, cells, numbers)
    current.skipped += [line for line, cells in text if len(cells) > 1 and not cells[0] and looks_numeric(cells[1])]
    blocks += current.finish()
    # A lone line with two numbers in a title or a trailer is no table.
    return [block for block in blocks if len(block.values) > 1] or blocks


def _is_void(cells: list[str]) -> bool:
    """Whether a row has only placeholders for numbers, such as NaN or #N/A. A row of dashes is a rule."""
    return any(cell.strip("-") for cell in cells) and all(
        cell.lower() in MISSING or _ERROR_CELL.match(cell) for cell in cells
    )


def _pop_damaged_rows(text: list[Row], first: list[str]) -> list[int]:
    """Take from the end of `text` the rows of data that lack their numbers, and return their lines.

    They stand between the headings and the `first` complete row, and would otherwise be taken for the headings.
    """
    axis = next((column for column, cell in enumerate(first) if looks_numeric(cell)), 0)
    lines: list[int] = []
    while text and text[-1][1][0] != "#" and len(cells := text[-1][1]) <= len(first):
        words = [cell for cell in cells if cell and not looks_numeric(cell)]
        has_axis = axis < len(cells) and looks_numeric(cells[axis])
        # A number alone or beside a word may be a count or a title, unless there is a row of headings above it.
        headed = any(len(row) == len(first) and any(map(is_axis, row)) for _, row in text[:-1][-HEADER_ROWS:])
        if angle_among([cells]) is not None:
            break
        if not (_is_void(words) or (len(cells) > 1 and not words) or (has_axis and headed)):
            break
        lines.append(text.pop()[0])
    return lines[::-1]


class _Gatherer:
    """Collects the rows of one block."""

    def __init__(self, text: list[Row], name: str, refit: Refit) -> None:
        self.text, self.name, self.refit = text, name, refit
        self.above = [cells for _, cells in text]
        self.percent: list[bool] = []  # for each row
        self.rows: list[list[float]] = []
        self.lines: list[int] = []
        self.skipped: list[int] = []
        self.last: list[str] = []
        self.words: dict[int, list[tuple[int, str]]] = {}  # column → its cells of text

    def add(self, line: int, cells: list[str], numbers: list[float]) -> None:
        self.last = cells
        if len(self.percent) < _MOST_NAMED_ROWS:
            self.percent.append(any(cell.endswith("%") and looks_numeric(cell) for cell in cells))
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
        """Comments and repeated headings interrupt a block without ending it, unless they state another angle."""
        if len(self.rows) < 2 or angle_among([cells for _, cells in text]) not in (None, angle_among(self.above)):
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
        if width * len(self.rows) > limits.DATA_BYTES // 2:
            longest = max(range(len(self.rows)), key=lambda row: len(self.rows[row]))
            raise StackError("this row is far longer than the others; mend it", f"{self.name}:{self.lines[longest]}")
        values = np.array([row + [math.nan] * (width - len(row)) for row in self.rows])
        if turned := self.turned(values):
            return [turned]
        filled = np.isfinite(values).sum(axis=0)
        for column, words in self.words.items():
            if filled[column] > len(words):
                line, word = words[0]
                raise StackError(f"{quoted(word)} is not a number; mend or delete the row", f"{self.name}:{line}")
            filled[column] = 0  # a column of notes
        kept: list[int] = np.flatnonzero(filled).tolist()
        if len(kept) < 2:
            return []
        headings = headings_among([self.refit(row, width) for row in self.text[-HEADER_ROWS:]], kept, width)
        scaled = [column < len(self.last) and self.last[column].endswith("%") for column in kept]
        return [Block(headings, values[:, kept], np.array(self.lines), self.above, scaled, tuple(self.skipped))]

    def turned(self, values: Array) -> Block | None:
        """A table laid out in rows: each starts with a name of its own, and the first is a sorted axis."""
        first = min(self.words, default=0)
        names = [unicodedata.normalize("NFKC", word) for _, word in self.words.get(first, [])]
        if not 1 < len(set(names)) == len(values) <= _MOST_NAMED_ROWS:
            return None
        if not is_axis(names[0]) or np.isfinite(values[:, :first]).any():
            return None
        steps = np.diff(values[0, np.isfinite(values[0])])
        if not ((steps > 0).all() or (steps < 0).all()):
            return None
        for column, words in self.words.items():
            if column != first:
                raise StackError(f"{quoted(words[0][1])} is not a number; mend it", f"{self.name}:{words[0][0]}")
        values = values.T[np.isfinite(values).any(axis=0)]
        return Block(names, values, np.full(len(values), self.lines[0]), self.above, self.percent)
