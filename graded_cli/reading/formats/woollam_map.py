"""Woollam's maps as CompleteEASE exports them: the wavelengths run across, and each row is a quantity at one site."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from graded_cli.errors import option, quoted, warn
from graded_cli.numerics.jet import Array
from graded_cli.reading.cells import MISSING, CellReader, looks_numeric
from graded_cli.reading.formats.contents import block_of
from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.meanings import meaning_of
from graded_cli.reading.mueller import is_element
from graded_cli.reading.samples import label_of
from graded_cli.reading.tables import Row, splittings
from graded_cli.reading.text import decode
from graded_cli.reading.workbooks import is_workbook, sheet_rows

_POSITIONS = {"X": "X (cm)", "Y": "Y (cm)"}  # CompleteEASE's stage is in cm, though this export does not say so
_TITLE_ROWS = 20


def read(file: File) -> list[MeasuredTable] | None:
    found = next(filter(None, map(_from_heading, _splittings(file))), None)
    if not found:
        return None
    (number, heading), *rows = found
    names = list(takewhile(lambda cell: not looks_numeric(cell), heading))
    reader = CellReader.for_cells(filter(looks_numeric, [*heading, *rows[0][1]]))
    wavelengths = _numbers(heading[len(names) :], reader, file, number)
    spectra: dict[tuple[tuple[float, ...], int], dict[str, Array]] = {}  # by angle, site and visit; then by quantity
    lines: list[int] = []  # the first of each of those
    visits: Counter[tuple[str, tuple[float, ...]]] = Counter()
    others: dict[str, None] = {}
    spellings: dict[str, str] = {}
    for line, (tag, *cells) in rows:
        if not (meaning_of(tag).quantity or is_element(tag)):
            others[quoted(tag)] = None
            continue
        tag = spellings.setdefault(tag.lower().strip("."), tag)
        if len(cells) > len(heading):
            raise file.error("the row is longer than the heading; mend or delete it", line)
        numbers = _numbers(cells + [""] * (len(heading) - len(cells)), reader, file, line)
        place = tuple(numbers[: len(names)].tolist())
        if np.isnan(place).any():
            raise file.error(f"the row does not give its {', '.join(names)}; mend or delete it", line)
        visits[tag, place] += 1
        if (place, visits[tag, place]) not in spectra:
            lines.append(line)
        spectra.setdefault((place, visits[tag, place]), {})[tag] = numbers[len(names) :]
    if not spectra:
        raise file.error(f"no row holds Ψ and Δ, R or T, only {', '.join(list(others)[:10])}; export those", number)
    if others:
        warn(f"{file.name}: rows tagged {', '.join(list(others)[:10])} are not Ψ, Δ, R or T, and are passed over")
    tags = list(dict.fromkeys(tag for tag, _ in visits))
    sites: dict[tuple[tuple[float, ...], int], int] = {}
    parts, empty = [], np.full(len(wavelengths), np.nan)
    for (place, visit), own in spectra.items():
        site = sites.setdefault((place[1:], visit), len(sites))
        parts.append(
            np.transpose(np.broadcast_arrays(wavelengths, *place, site, *(own.get(tag, empty) for tag in tags)))
        )
    # The wavelengths get no heading, since the file does not state their unit.
    headings = ["", *(_POSITIONS.get(name, name) for name in names), "site", *tags]
    return [MeasuredTable(block_of(headings, np.concatenate(parts), np.repeat(lines, len(wavelengths))))]


def _splittings(file: File) -> Iterator[list[Row]]:
    if is_workbook(file.data):
        yield list(enumerate(sheet_rows(file.data, file.name, file.sheet, option("--sheet")), 1))
    elif file.find(r"[\s,;|\"]*AOI\b(?=.*\d.*[\s,;|].*\d)") is not None:
        yield from splittings(decode(file.data, file.name))


def _from_heading(rows: list[Row]) -> list[Row] | None:
    """Return the rows from the heading on, without their empty ends, or None if there is no such heading."""
    for start, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        cells = _trimmed(cells)
        names = list(takewhile(lambda cell: not looks_numeric(cell), cells))
        if names[:1] == ["AOI"] and all(map(label_of, names[1:])) and len(cells) > len(names) + 1:
            table = [(line, _trimmed(cells)) for line, cells in rows[start:] if any(cells)]
            return table if len(table) > 1 and len(table[1][1]) > 2 and not looks_numeric(table[1][1][0]) else None
    return None


def _trimmed(cells: list[str]) -> list[str]:
    filled = [column for column, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _numbers(cells: list[str], reader: CellReader, file: File, line: int) -> Array:
    numbers = np.array(reader.row(cells))
    for column in np.flatnonzero(np.isnan(numbers)):
        if cells[column].lower() not in MISSING:
            raise file.error(f"{quoted(cells[column])} is not a number; mend or delete the row", line)
    return numbers
