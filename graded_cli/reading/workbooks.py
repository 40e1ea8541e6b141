"""One sheet of an xlsx workbook, as rows of text."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from graded_cli import limits
from graded_cli.errors import StackError, quoted, suggestion
from graded_cli.reading.cells import looks_numeric

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format
_MOST_ROWS = 2**20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class _Sheet(NamedTuple):
    rows: list[list[str]]
    blanks: set[tuple[int, int]]  # row and column of the cells that are stored without a value


def is_workbook(data: bytes) -> bool:
    """Tell whether the data are an Excel file, be it xlsx or the old binary kind."""
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def sheet_rows(data: bytes, name: str, wanted: str | None, sheet_option: str) -> list[list[str]]:
    """Read the sheet of that title or number, or else the only one that holds a table.

    `sheet_option` is the option by which the user can pick a sheet, if there is one.
    """
    import zipfile

    if data.startswith(_OLD_EXCEL):
        raise StackError("this is an old binary Excel file; save it as xlsx or CSV", name)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        limits.check(size, 4 * limits.DATA_BYTES, "unpacked bytes", "save the table as CSV")
        with warnings.catch_warnings(action="ignore"):
            return _chosen(data, wanted, sheet_option)
    except StackError as error:
        raise StackError(error.cause, name, cure=error.cure) from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise StackError(f"not a readable xlsx file ({error}); save it again, or as CSV", name) from None


def _chosen(data: bytes, wanted: str | None, sheet_option: str) -> list[list[str]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        known = {str(i): title for i, title in enumerate(titles, 1)}
        known |= {sheet.title.casefold(): sheet.title for sheet in book.worksheets}
        if wanted.casefold() not in known:
            raise StackError(f"the workbook has no sheet {quoted(wanted)}; {suggestion(wanted, titles)}")
        titles = [known[wanted.casefold()]]
    sheets = {title: _read(book[title]) for title in titles}
    unsaved: dict[str, list[ReadOnlyCell]] = {title: [] for title in titles}
    if any(sheet.blanks for sheet in sheets.values()):
        formulas = load_workbook(io.BytesIO(data), read_only=True)
        unsaved = {title: _formulas_at(formulas[title], sheet.blanks) for title, sheet in sheets.items()}
    tables = [title for title in titles if _holds_table(sheets[title].rows, unsaved[title])]
    if len(tables) > 1:
        cure = f"pick one with {sheet_option}" if sheet_option else "pick one"
        raise StackError(f"the sheets {', '.join(map(quoted, tables[:20]))} all hold tables", cure=cure)
    if not tables:
        return sheets[titles[0]].rows if len(titles) == 1 else []
    rows = sheets[tables[0]].rows
    # A sum under the table, or a date over it, is no loss.
    for cell in unsaved[tables[0]]:
        if len(unsaved[tables[0]]) > len(rows) / 2 or any(map(looks_numeric, rows[cell.row - 1])):
            raise StackError(
                f"the formulas have no stored values, as in cell {cell.coordinate} of {quoted(tables[0])}; "
                "open the file in a spreadsheet program and save it again"
            )
    return rows


def _cells(sheet: ReadOnlyWorksheet) -> Iterator[tuple[ReadOnlyCell, ...]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    count = 0
    for row in islice(sheet.iter_rows(), _MOST_ROWS):
        count += len(row)
        limits.check(count, limits.DATA_BYTES // 4, "cells", "save the table as CSV")
        yield row


def _read(sheet: ReadOnlyWorksheet) -> _Sheet:
    from openpyxl.cell.read_only import EMPTY_CELL

    found = _Sheet([], set())
    for row in _cells(sheet):
        found.rows.append([_text(cell) for cell in row])
        # A formula whose result is an empty text has the type "str".
        found.blanks.update(
            (cell.row, cell.column)
            for cell in row
            if cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n"
        )
    return found


def _text(cell: ReadOnlyCell) -> str:
    """A number keeps all its digits, and the percent sign that the sheet shows."""
    if cell.value is None:
        return ""
    if type(cell.value) in (int, float) and "%" in (shown := cell.number_format or ""):
        return f"{Decimal(repr(cell.value)).scaleb(2 if '%' in _LITERAL.sub('', shown) else 0)}%"
    return str(cell.value).strip()


def _formulas_at(sheet: ReadOnlyWorksheet, places: set[tuple[int, int]]) -> list[ReadOnlyCell]:
    rows = _cells(sheet) if places else ()
    return [cell for row in rows for cell in row if cell.data_type == "f" and (cell.row, cell.column) in places]


def _holds_table(rows: list[list[str]], formulas: list[ReadOnlyCell]) -> bool:
    counts = [sum(map(looks_numeric, row)) for row in rows]
    for cell in formulas:
        counts[cell.row - 1] += 1
    return sum(count > 1 for count in counts) > 1
