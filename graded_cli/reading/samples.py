"""The samples within one table: the sites of a map, or the times of a run."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.reading.columns import NANOMETRES
from graded_cli.reading.headings import unit_in
from graded_cli.reading.meanings import meaning_of
from graded_cli.reading.tables import Block

_LENGTH = r"(?:[ _/(\[]*(?:[cmuµμ]m)?[)\]]?)"
_NUMBER = r"[ _]?(?:no\.?|id|idx|index|#|number)?"
_LABELS = {
    "x_mm": rf"(?:x(?:[ _]?pos\w*)?|pos(?:ition)?(?:[ _]?x)?){_LENGTH}",
    "y_mm": rf"(?:y(?:[ _]?pos\w*)?|pos(?:ition)?[ _]?y){_LENGTH}",
    "time": r"(?:elapsed[ _])?time(?:stamp)?(?:[ _/(\[]+[a-z.]{0,7}[)\]]?)?|t[ _/(\[]+(?:sec|min|h)[)\]]?",
    "site": rf"(?:site|sample|spot|point|wafer|die|roi){_NUMBER}(?: \(-?\))?",
    "zone": r"zone(?: \(-?\))?",  # of a nulling ellipsometer, which measures each point four ways
}
_DRIFT = 0.5  # mm. The stage's reading wanders within one site, by 0.1 mm when the angle changes.


class Sample(NamedTuple):
    """One of several sites or times in a file, counted from 1. What the file does not state is None."""

    number: int
    x_mm: float | None = None
    y_mm: float | None = None
    time: float | None = None

    def __str__(self) -> str:
        place = ", ".join(f"{each:g}" for each in (self.x_mm, self.y_mm) if each is not None)
        where = f" at ({place}) mm" if place else "" if self.time is None else f" at time {self.time:g}"
        return f"{self.number}{where}"


class Split(NamedTuple):
    """How a table's rows divide into samples."""

    samples: list[Sample]
    of_rows: Array  # each row's position in `samples`
    labelled: bool  # if not, the wavelengths merely repeat, and may be repeated scans of one sample


def label_of(heading: str) -> str | None:
    """Return x_mm, y_mm, time, site or zone if a heading could name such a column."""
    text = heading[:100].strip().lower()
    return next((label for label, words in _LABELS.items() if re.fullmatch(words, text)), None)


def labels_in(headings: Sequence[str]) -> dict[int, str]:
    """Return the columns that tell samples apart. `X` or `Sample` is one only beside a wavelength and a measurement."""
    labels = {column: label for column, heading in enumerate(headings) if (label := label_of(heading))}
    others = [meaning_of(heading) for column, heading in enumerate(headings) if column not in labels]
    roles = {meaning.role for meaning in others}
    if any(meaning.quantity for meaning in others) and not headings[0]:  # wavelengths with no heading
        roles.add("axis")
    return labels if {"axis", "value"} <= roles else {}


def split(block: Block, labels: dict[int, str], light: list[Array]) -> Split | None:
    """Divide the rows into samples, or return None if they are of one.

    `light` has the columns that tell one sample's points apart: the wavelength, and any angle and polarisation.
    """
    steps = np.diff(light[0][np.isfinite(light[0])])
    if not labels and ((steps > 0).all() or (steps < 0).all()):
        return None
    columns = {label: _label_values(block, column, label) for column, label in labels.items()}
    points = _numbered([*light, columns.pop("zone")] if "zone" in columns else light)
    # The heading of a column of words, such as names of sites, is not among those of the columns of numbers.
    worded = any(label_of(cell) and cell not in block.headings for row in block.above[-1:] for cell in row)
    if any(np.ptp(values) for values in columns.values()):
        of_rows, labelled = _by_labels(columns, points), True
    else:
        of_rows, labelled = _by_repeats(np.where(np.isfinite(light[0]), points, -1)), worded
    if not of_rows.any():
        return None
    firsts = np.unique(of_rows, return_index=True)[1]
    stated = {label: values for label, values in columns.items() if label in Sample._fields}
    if "time" in stated and not np.ptp(stated["time"]):
        del stated["time"]
    samples = [
        Sample(number, **{label: float(values[row]) for label, values in stated.items()})
        for number, row in enumerate(firsts, 1)
    ]
    return Split(samples, of_rows, labelled)


def split_by_heading(sites: dict[int, int | None], rows: int) -> dict[int, Split]:
    """Return the split of each column whose heading numbers its site, if the headings name several."""
    numbers = sorted({site for site in sites.values() if site is not None})
    samples = [Sample(number) for number in range(1, len(numbers) + 1)]
    return {
        column: Split(samples, np.full(rows, numbers.index(site)), True)
        for column, site in sites.items()
        if site is not None and len(numbers) > 1
    }


def _label_values(block: Block, column: int, label: str) -> Array:
    """A column, with positions in mm. An empty cell repeats the one above it."""
    values, heading = block.values[:, column], block.headings[column]
    values = np.nan_to_num(values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))])
    unit = "cm" if "cm" in heading.lower() else unit_in(heading)
    return values * NANOMETRES[unit] / 1e6 if label.endswith("_mm") and unit in ("cm", "um") else values


def _numbered(columns: list[Array]) -> Array:
    """For each row, a number that it shares with the rows equal to it. They count from 0 in order of appearance."""
    _, firsts, numbers = np.unique(np.nan_to_num(np.transpose(columns)), True, True, axis=0)
    return np.argsort(np.argsort(firsts))[numbers.ravel()]


def _clusters(positions: Array) -> Array:
    distinct = np.unique(positions)
    return np.r_[0, np.cumsum(np.diff(distinct) > _DRIFT)][distinct.searchsorted(positions)]


def _by_labels(columns: dict[str, Array], points: Array) -> Array:
    """Rows of one site are one sample until a point is measured again under other labels, such as a later time."""
    coarse = [_clusters(columns[label]) for label in ("x_mm", "y_mm") if label in columns]
    sites = _numbered([columns.get("site", np.zeros(len(points))), *coarse])
    if 2 * (sites.max() + 1) > len(sites) and points.max() + 1 == len(points):  # a column that only counts the rows
        return np.zeros(len(points), int)
    groups = _numbered(list(columns.values()))
    order = np.argsort(groups, kind="stable")
    of_rows, count = np.zeros(len(points), int), 0
    latest: dict[int, tuple[int, set[int]]] = {}  # site → its latest sample, and the points of that
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        site, measured = sites[rows[0]], set(points[rows].tolist())
        if site not in latest or measured & latest[site][1]:
            latest[site], count = (count, set()), count + 1
        of_rows[rows] = latest[site][0]
        latest[site][1].update(measured)
    return of_rows


def _by_repeats(points: Array) -> Array:
    """For each row, how often its point came before. A few repeats, as where two detectors overlap, do not count."""
    order = np.argsort(points, kind="stable")
    before = np.empty(len(points), int)
    before[order] = np.arange(len(points)) - points[order].searchsorted(points[order])
    before[points < 0] = 0
    return before if 3 * np.count_nonzero(before) > np.count_nonzero(points >= 0) else 0 * before
