"""What `graded export --to recipe` writes: rows along the depth, in the order of deposition."""

from __future__ import annotations

import re
from collections.abc import Sequence

from graded_cli.errors import StackError
from graded_cli.reading.formats.contents import numbers_in
from graded_cli.reading.formats.drafts import Choices, Draft, Film, Substance
from graded_cli.reading.tables import Row

DEPTH = "depth_from_substrate_nm"
_NEEDED = (DEPTH, "n", "thickness_nm")


def _key(cell: str) -> str:
    """As it was before a spreadsheet's user tidied it."""
    return "_".join(re.findall(r"[a-z]+", cell.lower()))


def _heading(rows: Sequence[Row]) -> int | None:
    return next((i for i, (_, cells) in enumerate(rows[:100]) if {*_NEEDED} <= set(map(_key, cells))), None)


def knows(rows: Sequence[Row]) -> bool:
    return _heading(rows) is not None


def read(rows: Sequence[Row], name: str, choices: Choices) -> Draft:
    first = _heading(rows)
    assert first is not None
    headings, draft = list(map(_key, rows[first][1])), Draft([], native=True)
    points: list[tuple[float, Substance]] = []
    start = 0.0
    for line, cells in rows[first + 1 :]:
        place, row = f"{name}:{line}", dict(zip(headings, cells))
        if not row.get(DEPTH, "").strip("#")[:1].isdigit() and sum(map(bool, cells)) < len(_NEEDED):
            continue  # a remark
        depth, n, thickness = numbers_in([row.get(key, "") for key in _NEEDED], place)
        fraction = numbers_in([row["fraction"]], place)[0] if row.get("fraction") else None
        # The slack is for a spreadsheet, which may save ten digits only.
        depth, slack = depth - start, 2e-9 * (start + thickness)
        if not (points[-1][0] - slack <= depth <= thickness + slack if points else abs(depth) <= slack):
            raise StackError("this depth does not follow from the rows above and their thickness; mend it", place)
        points.append((depth, Substance(place, row.get("material", "").removeprefix("'"), n, None, fraction)))
        if len(points) > 1 and depth >= thickness - slack:
            draft.films.append(_film(points, thickness))
            points, start = [], start + depth
    if points or not draft.films:
        raise StackError("the recipe ends before its layer does; export it again", f"{name}:{rows[-1][0]}")
    draft.notes.append("a recipe has no k, so only the materials that it names absorb")
    draft.films.reverse()
    return draft


def _film(points: list[tuple[float, Substance]], thickness: float) -> Film:
    top, low = points[-1], points[0][0]
    if all(each.n == top[1].n for _, each in points):
        return Film(top[1], thickness)
    scale = thickness / ((top[0] - low) or 1)
    return Film(top[1], thickness, profile=tuple(((top[0] - depth) * scale, each) for depth, each in points[::-1]))
