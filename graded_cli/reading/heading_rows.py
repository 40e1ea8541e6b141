"""Find the headings, and any angle of incidence, among the rows of text above a table."""

from __future__ import annotations

import re
import unicodedata

from graded_cli.reading.headings import UNIT_WORD, is_axis
from graded_cli.reading.meanings import Meaning, meaning_of

HEADER_ROWS = 20  # how far above the numbers the headings may stand
_NEAR_ROWS = 3  # and how far if their words are not known
_VALUE_UNIT = re.compile(r"(?i)a\.? ?u\.?|arb\.?( ?u\w*\.?)?|deg(rees?)?\.?|°|rad|s|min|mm|percent")
_INDEX = re.compile(r"(?i)[nk]|(e|eps|ε)[12]|.*\b(index|extinction)\b.*")
_DEGREES = r"(?:[(\[]? ?(?:°|deg(?:rees?)?\.?) ?[)\]]?)?"
_STATED_ANGLE = re.compile(
    rf"(?i)(?:^|[,;\t] ?)[#!;%/ ]*(?:aoi|angle(?:[ _]of[ _]incidence)?|inciden(?:ce|t)[ _]angle) ?{_DEGREES}[\s:=,;]*"
    rf"(\d+(?:[.,]\d+)?) ?{_DEGREES}\s*(?:$|[,;\t]\s*[^\d\s])"
)


def angle_among(above: list[list[str]]) -> float | None:
    """Return the angle of incidence that a line such as `AOI: 70` states, or None unless there is exactly one."""
    lines = (joint.join(filter(None, row[:20]))[:300] for row in above for joint in " \t")
    angles = {float(match[1].replace(",", ".")) for line in lines if (match := _STATED_ANGLE.search(line))}
    return angles.pop() if len(angles) == 1 and max(angles) < 90 else None


def headings_among(above: list[list[str]], kept: list[int], width: int) -> list[str]:
    """Return the headings of the `kept` columns, joined with any row of units under them, or else empty strings.

    The nearest row that names both an axis and a quantity is taken, so comments and names of samples may stand under
    it. Failing that, it is the nearest row that has a cell over most columns.
    """
    above = [row for row in above if angle_among([row]) is None]
    rows = _fitting(above, kept, width)
    for end in range(len(rows), 0, -1):
        headings = _with_units(rows[:end])
        if any(map(_names_axis, headings)):
            if any(map(_names_values, headings)):
                return headings
            break
    rows = _fitting(above[-_NEAR_ROWS:], kept, width)
    headings = _with_units(rows) if rows else []
    # Unknown words above a line that gives the unit are a title.
    is_title = bool(rows) and UNIT_WORD.fullmatch("".join(above[-1])) and not any(map(_names_values, headings))
    if sum(map(bool, headings)) < 2 or (is_title and not any(map(is_axis, headings))):
        return [""] * len(kept)
    return headings


def _fitting(above: list[list[str]], kept: list[int], width: int) -> list[list[str]]:
    """The rows that are no rules and no wider than the table, cut down to the kept columns."""
    rows = [row for row in above if not set("".join(row)) <= set("-=_: ")]
    rows = [row for row in rows if len(row) >= 2 and not any(row[width + 1 :])]
    return [[unicodedata.normalize("NFKC", row[i]) if i < len(row) else "" for i in kept] for row in rows]


def _with_units(rows: list[list[str]]) -> list[str]:
    """The last row, or if it holds only units, the one before it with those units."""
    if len(rows) > 1 and all(map(_is_unit, rows[-1])):
        return [f"{name} {unit if unit.strip('-1') else ''}".strip() for name, unit in zip(*rows[-2:])]
    return rows[-1]


def _is_unit(cell: str) -> bool:
    return not cell or cell[0] in "([-1" or bool(UNIT_WORD.fullmatch(cell) or _VALUE_UNIT.fullmatch(cell))


def _names_axis(cell: str) -> bool:
    """A remark such as "slit 2 nm" mentions a unit too, but has a number or many words."""
    return is_axis(cell) and len(cell.split()) <= 4 and not re.search(r"(?<![\w^{(-])\d+(?![\d/])", cell)


def _names_values(cell: str) -> bool:
    meaning = meaning_of(cell)
    return (meaning.role == "value" and meaning != Meaning("value")) or bool(_INDEX.fullmatch(cell))
