"""A table with a row for each layer: its material or its index, and its thickness."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from graded_cli.errors import StackError, located, option, quoted
from graded_cli.reading.cells import MISSING, CellReader, looks_numeric
from graded_cli.reading.formats.drafts import SIDES, Choices, Draft, Film, Substance, listing
from graded_cli.reading.headings import UNIT_WORD, unit_in
from graded_cli.reading.tables import Row
from graded_cli.reading.units import LENGTH, parse_number, unit_of

# The first pattern that a heading starts with gives its role. Of the sizes, the first that the table has is used.
_ROLES = {
    "other": r".*(tol|err|dev|total|cumul|sum|\b(min|max)|[:{}=])",
    "qwot": r".*(\bqw|quarter)",
    "fwot": r".*(\bfwot|full wave)",
    "optical_thickness": r"opt\w*\.? ?thick|n[ *·]?d\b|ot\b|thickness \(?optical",
    "thickness": r"((layer|film|phys\w*\.?|geom\w*\.?) ?)?(thick|d\b)|physical\b|(schicht)?dicke|[eé]paisseur",
    "material": r"((layer|film) )?(mat[eé]ria|substance)",
    "n": r"n(\b(?![°º])|\d{3})|(refr\w*\.? ?)?index|ri\b|brech",
    "k": r"k(\b|\d{3})|extinction",
    "label": r"layer|name|film|no\b|nr\b|n[°º]|#|schicht",
}
EXPORTED = ["position", "material", "thickness_nm", "optical_thickness_nm", "qwot"]  # counted from the substrate
_SIZES = ("thickness", "qwot", "fwot", "optical_thickness")
_MEDIA = {
    "substrate": re.compile(r"(?i)substrate?|sub|(exit|emergent)( medium)?"),
    "incident": re.compile(r"(?i)(incident|ambient|entrance)( medium)?|medium|superstrate"),
}
_AIR = ("air", "vacuum", "void")
_BULK = {"inf", "infinite", "infinity", "∞", "semi-infinite", "massive", "bulk"}
_ENDLESS = MISSING | _BULK
_STATED_ORDER = re.compile(
    r"(?i)\bfrom (?:the )?(?:(substrate)|air|incident|ambient)\b|(deposition order|order of dep)"
)
_REFERENCE = re.compile(r"(?i)(?:reference|design) wavelength\W*(?:nm\W*)?(\d{3,5}(?:[.,]\d+)?)\s*(?:nm)?\s*$")


class _Layout(NamedTuple):
    start: int  # of the rows under the headings
    headings: list[str]
    roles: list[str]


def _role(heading: str) -> str:
    heading = unicodedata.normalize("NFKC", heading).lower().replace("_", " ")[:100]
    return next((role for role, pattern in _ROLES.items() if re.match(pattern, heading)), "other")


def _is_length(cell: str) -> bool:
    return looks_numeric(cell) or unit_of(cell.replace(",", ".")).lower() in map(str.lower, LENGTH.units)


def _layout(rows: Sequence[Row]) -> _Layout | None:
    for i, (_, cells) in enumerate(rows[:100]):
        under = rows[i + 1][1] if i + 1 < len(rows) else []
        under = [cell.strip("-–:") for cell in under]  # no unit, or the rule under a heading
        has_units = any(under) and all(not cell or cell[0] in "([" or UNIT_WORD.fullmatch(cell) for cell in under)
        headings = [f"{a} {b}".strip() for a, b in zip(cells, [*under * has_units, *[""] * len(cells)])]
        roles = [_role(heading.lstrip("#! ") or heading) for heading in headings]
        sizes = [column for column, role in enumerate(roles) if role in _SIZES]
        headed = {"material", "n", "label"} & set(roles) and not any(map(looks_numeric, cells))
        under_sizes = (row[column] for _, row in rows[i : i + 9] for column in sizes if column < len(row))
        if headed and any(map(_is_length, under_sizes)):
            return _Layout(i + 1 + has_units, headings, roles)
    # Without headings only names beside one number are plain, with or without a count before them.
    bare = [cells for _, cells in rows[:100] if not _is_remark(cells)]
    if bare and len(bare[0]) in (2, 3) and all(len(cells) == len(bare[0]) for cells in bare):
        named = all(re.fullmatch(r"[^\W\d][\w./-]*", cells[-2]) and _is_length(cells[-1]) for cells in bare)
        if named and (len(bare[0]) == 2 or _counts([cells[0] for cells in bare])):
            return _Layout(
                0, ["", "", "thickness"][-len(bare[0]) :], ["label", "material", "thickness"][-len(bare[0]) :]
            )
    return None


def _is_remark(cells: list[str]) -> bool:
    return bool(re.match(r"(?i)[#!]|//|```|(total|sum)\b|[-–=: ]*$", " ".join(cells).strip()))


def _counts(cells: list[str]) -> bool:
    whole = all(cell.isdecimal() and len(cell) < 9 for cell in cells)
    return whole and {int(b) - int(a) for a, b in pairwise(cells)} in ({1}, {-1}, set())


def knows(rows: Sequence[Row]) -> bool:
    return _layout(rows) is not None


class _Table:
    def __init__(self, rows: Sequence[Row], name: str) -> None:
        layout = _layout(rows)
        assert layout
        self.name, self.headings, self.notes = name, layout.headings, list[str]()
        self.above = [" ".join(filter(None, cells)) for _, cells in rows[: layout.start]]
        self.above += [" ".join(cells) for _, cells in rows[layout.start :] if _is_remark(cells)]
        self.rows = [row for row in rows[layout.start :] if not _is_remark(row[1]) and row[1] != layout.headings]
        self.columns: dict[str, int] = {}
        unused = []
        for column, (heading, role) in enumerate(zip(layout.headings, layout.roles)):
            cells = [row[column] for _, row in self.rows if column < len(row) and row[column]]
            if role == "n" and heading.lower() == "index" and _counts(list(filter(looks_numeric, cells))):
                role = "label"
            if heading == "position" and _counts(cells):
                role = "label"
            if role in self.columns and role != "label":
                both = listing([layout.headings[self.columns[role]], heading])
                raise StackError(f"the columns {both} hold the same thing; keep one", name)
            if role == "other":
                unused += [heading] * bool(heading and cells)
            elif cells and not (role == "label" and _counts(list(filter(looks_numeric, cells)) or ["x"])):
                self.columns[role] = column
        if not self.columns.keys() & _SIZES or not self.columns.keys() & {"material", "label", "n"}:
            raise StackError("the layers need a thickness, and a material or an n; add the missing column", name)
        self.measure = next(role for role in _SIZES if role in self.columns)
        numeric = [self.cell(cells, role) for _, cells in self.rows for role in (self.measure, "n", "k")]
        self._reader = CellReader.for_cells(filter(looks_numeric, numeric))
        if unused:
            self.notes.append(f"not carried over: the column{'s' if len(unused) > 1 else ''} {listing(unused)}")

    def cell(self, cells: list[str], role: str) -> str:
        column = self.columns.get(role, len(cells))
        return cells[column] if column < len(cells) and cells[column].lower() not in MISSING else ""

    def number(self, cell: str, place: str) -> float:
        (number,) = self._reader.row([cell])
        if math.isnan(number) or "%" in cell:
            raise StackError(f"{quoted(cell)} is not a number; mend it", place)
        return number

    def substance(self, row: Row) -> Substance:
        place = f"{self.name}:{row[0]}"
        n, k = (self.number(cell, place) if (cell := self.cell(row[1], role)) else None for role in "nk")
        name = self.cell(row[1], "material" if "material" in self.columns else "label")
        if looks_numeric(name):
            name, n = "", self.number(name, place) if n is None and "material" in self.columns else n
        return Substance(place, name, n, k and abs(k))

    def side_of(self, row: Row) -> str | None:
        """Of a row that is one of the outer media."""
        for side, pattern in _MEDIA.items():
            if any(pattern.fullmatch(cell.rstrip(":")) for cell in row[1]):
                return side
        if self.cell(row[1], self.measure).lower() not in _ENDLESS:
            return None
        return "incident" if any(cell.lower() in _AIR for cell in row[1]) else "unnamed"

    def medium(self, row: Row) -> Substance | None:
        words = [cell for cell in row[1] if not any(each.fullmatch(cell.rstrip(":")) for each in _MEDIA.values())]
        found = self.substance((row[0], [cell if cell in words else "" for cell in row[1]]))
        names = [cell for cell in words if cell.lower() not in _ENDLESS and not _is_length(cell)]
        found = found._replace(name=found.name or (names[0] if len(names) == 1 else ""))
        return found if found.name or found.n is not None else None

    def film(self, row: Row, unit: str) -> Film:
        substance, cell = self.substance(row), self.cell(row[1], self.measure)
        if any(row[1][len(self.headings) :]) or not cell:
            raise StackError("this row does not fit the headings; give each layer one thickness", substance.place)
        if self.measure in ("qwot", "fwot"):
            return Film(substance, self.number(cell, substance.place) * (4 if self.measure == "fwot" else 1), "qwot")
        if not looks_numeric(cell) and _is_length(cell):
            unit = unit_of(cell.replace(",", "."))
            cell = re.sub(r"\s*[^\d.,\s]+$", "", cell)
        with located(substance.place):
            return Film(substance, parse_number(f"{self.number(cell, substance.place)!r}{unit}", LENGTH), self.measure)


def _unit(table: _Table, rows: list[Row], given: str | None) -> str:
    heading = table.headings[table.columns[table.measure]]
    stated = unit_in(heading) or ("angstrom" if re.search(r"[(\[_ ]A\b", heading) else None)
    bare = [(line, cell) for line, cells in rows if looks_numeric(cell := table.cell(cells, table.measure))]
    if table.measure in ("qwot", "fwot") or not bare or stated:
        if given and given != stated:
            raise StackError(
                f"the column {quoted(heading)} has a unit of its own; leave {option('--unit')} out", table.name
            )
        return stated or ""
    if given:
        return given
    largest = max(table.number(cell, f"{table.name}:{line}") for line, cell in bare)
    if table.measure != "thickness" or largest < 5 or re.search(r"[(\[/]", heading):
        raise StackError(
            f"the unit of {quoted(heading)} is not known; "
            f"give {option('--unit')}, or head the column thickness (nm), QWOT or FWOT",
            table.name,
        )
    table.notes.append(f"the thicknesses have no unit, and are taken as nm; say so with {option('--unit')}")
    return "nm"


def _ends(table: _Table) -> tuple[list[Row], dict[str, tuple[str, Row]]]:
    """The rows of the layers, and for each outer medium the side of the first row that it implies, and its row."""
    rows = list(table.rows)
    media: dict[str, tuple[str, Row]] = {}
    while (
        rows
        and sum(map(bool, rows[-1][1])) == 1
        and " " in "".join(rows[-1][1])
        and table.side_of(rows[-1]) == "unnamed"
    ):
        rows.pop()  # a line of text under the table
    for end in (0, -1):
        if rows and (side := table.side_of(rows[end])):
            row = rows.pop(end)
            if side == "unnamed":
                opposite = media or (rows and table.side_of(rows[-1]) in SIDES)
                if not opposite and table.cell(row[1], table.measure).lower() not in _BULK:
                    raise StackError(
                        "this row has no thickness; give one, or label it substrate", f"{table.name}:{row[0]}"
                    )
                side = "substrate"
                table.notes.append(f"line {row[0]} has no thickness, so it is taken as the substrate")
            elif _is_length(size := table.cell(row[1], table.measure)) and re.search("[1-9]", size):
                table.notes.append(f"the thickness in line {row[0]} is not carried over; add back for a thick plate")
            if side in media:
                raise StackError(
                    "both ends are the same medium; label them incident and substrate", f"{table.name}:{row[0]}"
                )
            media[side] = "incident" if (side == "incident") == (end == 0) else "substrate", row
    for row in rows:
        if table.side_of(row):
            raise StackError(
                "a row without a thickness, or an outer medium, lies among the layers; mend it, or keep one coating",
                f"{table.name}:{row[0]}",
            )
    return rows, media


def read(rows: Sequence[Row], name: str, choices: Choices) -> Draft:
    table = _Table(rows, name)
    layers, media = _ends(table)
    if not layers:
        raise StackError("the table has no layers; add some", name)
    unit = _unit(table, layers, choices.unit)
    draft = Draft([table.film(row, unit) for row in layers], notes=table.notes)
    draft.incident, draft.substrate = (table.medium(media[side][1]) if side in media else None for side in SIDES)
    first = next((side for side, _ in media.values()), None)
    if first and choices.first not in (None, first):
        raise StackError(f"the table's own rows put the {first} side first; leave {option('--first')} out", name)
    first = first or choices.first or ("substrate" if table.headings == EXPORTED else None)
    for text in table.above:
        if not first and (stated := _STATED_ORDER.search(text)):
            first = "substrate" if any(stated.groups()) else "incident"
            draft.notes.append(f"by the words {quoted(stated[0])}, the first row is on the {first} side")
        if reference := _REFERENCE.search(text[:200]):
            draft.design_wavelength = float(reference[1].replace(",", "."))
    plain = [(film.substance[1:], film.size) for film in draft.films]
    if first == "substrate":
        draft.films.reverse()
    elif not first and plain != plain[::-1]:
        draft.notes.append(
            "the table does not give its order, so the first row is taken to face the light; "
            f"say so with {option('--first incident')}, or else give {option('--first substrate')}"
        )
    return draft
