"""Numbers in table cells: decimal commas, thousands separators and percent signs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"})

_SHAPE = re.compile(
    r"'?[+\-−]?(?:\d{1,3}(?:[ '’\u202f]\d{3})+(?:[.,]\d+)?|[.,]?\d+(?:[.,]\d+)*\.?)(?:[eEdD][+\-−]?\d+)? ?%?"
)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d+)?") for mark, other in (".,", ",.")
}
_TIDY = str.maketrans({"−": "-", "d": "e", "D": "e"} | dict.fromkeys(" '’\u202f%", ""))


def looks_numeric(cell: str) -> bool:
    return len(cell) < 60 and _SHAPE.fullmatch(cell) is not None


class CellReader:
    """Reads cells with the decimal mark that the file as a whole uses. None stands for either mark."""

    def __init__(self, decimal: str | None = None) -> None:
        self._decimal = decimal

    @classmethod
    def for_cells(cls, cells: Iterable[str]) -> CellReader:
        """A mark is the decimal one if it appears where it cannot be grouping thousands."""
        marks = set()
        for cell in cells:
            cell = cell.translate(_TIDY)
            last = max(".,", key=cell.rfind)
            if last in cell and not _GROUPED[last].fullmatch(cell):
                marks.add(last)
        return cls(marks.pop() if len(marks) == 1 else None)

    def row(self, cells: list[str]) -> list[float]:
        """The numbers, with NaN for every other cell."""
        if self._decimal == ".":
            try:
                numbers = list(map(float, cells))
                if math.isfinite(sum(numbers)):
                    return numbers
            except ValueError:
                pass
        return [self._number(cell) for cell in cells]

    def _number(self, cell: str) -> float:
        if not looks_numeric(cell):
            return math.nan
        text = cell.translate(_TIDY)
        grouping = "." if self._decimal == "," else ","
        if self._decimal is None and "." in text and "," in text:
            grouping = min(".,", key=text.rfind)
        elif self._decimal is None:
            grouping = ""
        if grouping and _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            return math.nan
        if not math.isfinite(number):
            return math.nan
        return number / 100 if cell.endswith("%") else number
