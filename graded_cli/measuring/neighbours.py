"""Solve many samples on several cores, starting each from a solved neighbour.

A few samples, the anchors, are searched in full. Each of the others is first fitted from the nearest one that is
solved, and searched in full only if that fit is poorer than those of the full searches around it. A sample sees only
the results that lie a fixed number of places before it, so the number of cores changes no result.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from graded_cli.errors import RequestError, StackError, StackWarning
from graded_cli.measuring.instrument import Measurement
from graded_cli.measuring.joint import ScanFit
from graded_cli.numerics.jet import Array
from graded_cli.reading.samples import Sample
from graded_cli.solver import backend
from graded_cli.workers import in_order

_ANCHORS = 3  # so that their median outvotes one that is broken
_FEW_FILES = 12  # Separate files may have nothing in common, so up to this many are all searched in full.
_POOR = 2.0  # times the reduced χ² of a full search nearby
_PERFECT = 0.01  # a reduced χ² that no search need improve on
_CLEARLY_BETTER = 0.8  # times the reduced χ² of a full search, which may have chosen a smaller model
# RMS residuals that no instrument's flaws explain, in degrees, and for any other quantity.
_GROSS, _GROSS_POWER = {"psi_deg": 2.0, "delta_deg": 8.0}, 0.03
_OUTLYING = 5  # times the median residual of the samples


class Solution(Protocol):
    @property
    def reduced_chi2(self) -> float: ...

    @property
    def scans(self) -> list[ScanFit]: ...


Found = TypeVar("Found", bound=Solution)
# Solves one sample's scans, from the result for a similar sample or else by a full search.
Solver: TypeAlias = Callable[[list[Measurement], Found | None], Found]


class SampleScans(NamedTuple):
    """The scans of one sample. `site` is None unless its file has several sites or times."""

    file: str
    site: Sample | None
    scans: list[Measurement]


@dataclass(frozen=True)
class Attempt(Generic[Found]):
    """What came of one sample: a result with its warnings, or else an error."""

    found: Found | None
    error: StackError | None = None
    warnings: tuple[str, ...] = ()
    searched: bool = False  # a full search was made

    @property
    def chi2(self) -> float:
        return self.found.reduced_chi2 if self.found else np.inf


class Task(NamedTuple, Generic[Found]):
    """A sample to solve. If the fit from `like` has a reduced χ² above `limit`, a full search follows."""

    number: int
    scans: list[Measurement]
    like: Found | None = None
    limit: float = np.inf


def attempt(solve: Solver[Found], task: Task[Found]) -> Attempt[Found]:
    """Solve one sample. Its error and its warnings are returned, so that they can be told with its name."""
    if not task.scans:
        return Attempt(None, StackError("it has no values"))
    if task.like is None:
        return _caught(solve, task.scans, None)
    quick = _caught(solve, task.scans, task.like)
    if quick.chi2 <= task.limit:
        return quick
    full = _caught(solve, task.scans, None)
    if full.found and quick.chi2 < _CLEARLY_BETTER * full.chi2:
        return Attempt(quick.found, None, quick.warnings, searched=True)
    return full


def _caught(solve: Solver[Found], scans: list[Measurement], like: Found | None) -> Attempt[Found]:
    with warnings.catch_warnings(record=True, action="always", category=StackWarning) as told:
        try:
            found = solve(scans, like)
        except StackError as error:
            return Attempt(None, error, searched=like is None)
    messages = [str(each.message) for each in told if issubclass(each.category, StackWarning)]
    return Attempt(found, None, tuple(dict.fromkeys(messages)), searched=like is None)


def solve_all(
    samples: Sequence[SampleScans], solve: Solver[Found], jobs: int, report: Callable[[float], None]
) -> list[Attempt[Found]]:
    """Return what came of each sample. `report` gets the share of them that is done."""
    done: dict[int, Attempt[Found]] = {}
    places = _places(samples)

    def nearest(numbers: list[int], to: int) -> int:
        return numbers[int(np.argmin(((places[numbers] - places[to]) ** 2).sum(axis=1)))]

    def task(number: int) -> Task[Found]:
        searched = [i for i, each in done.items() if each.searched and each.found and i != number]
        if not searched:
            return Task(number, samples[number].scans)
        usual = float(np.median([done[i].chi2 for i in searched]))
        limit = max(_POOR * min(done[nearest(searched, number)].chi2, _POOR * usual), _PERFECT)
        good = [i for i, each in done.items() if each.found and each.chi2 <= limit and i != number]
        return Task(number, samples[number].scans, done[nearest(good, number)].found if good else None, limit)

    def run(tasks: Iterator[Task[Found]], count: int, ahead: int) -> None:
        with closing(in_order(partial(attempt, solve), tasks, max(min(jobs, count), 1), ahead=ahead)) as results:
            for own, outcome in results:
                before = done.get(own.number)
                if not before or outcome.chi2 < _CLEARLY_BETTER * before.chi2:
                    done[own.number] = outcome
                report(len(done) / len(samples))

    anchors = _anchors(samples)
    if jobs > 1:
        backend.kernels()  # loaded once, for the workers that are forked
    run((Task(number, samples[number].scans) for number in anchors), len(anchors), _FEW_FILES)
    errors = [done[number].error for number in anchors]
    if isinstance(errors[0], RequestError) and len(set(map(str, errors))) == 1:
        raise errors[0]  # the fault is in what was asked, and not in a sample
    others = [number for number in range(len(samples)) if number not in done]
    run(map(task, others), len(others), ahead=int(np.clip(len(samples) // 6, 4, 64)))
    # An anchor had no neighbour to start from, and may have missed a valley that the others have found.
    doubtful = [own for own in map(task, anchors if others else ()) if own.like and done[own.number].chi2 > own.limit]
    run((own._replace(limit=np.inf) for own in doubtful), 1, 1)
    return without_outliers([done[number] for number in range(len(samples))])


def _anchors(samples: Sequence[SampleScans]) -> list[int]:
    numbers = [number for number, each in enumerate(samples) if each.scans] or [0]
    if len(numbers) <= _FEW_FILES and not any(each.site for each in samples):
        return numbers
    return [numbers[i] for i in spread_over(len(numbers))]


def spread_over(count: int) -> list[int]:
    """Return the positions of a few samples that are spread evenly over so many."""
    return sorted({count * (2 * i + 1) // (2 * _ANCHORS) for i in range(_ANCHORS) if count})


def _places(samples: Sequence[SampleScans]) -> Array:
    """Return coordinates in which near samples are alike: the file, the position, and to break ties the order."""
    files = {file: number for number, file in enumerate(dict.fromkeys(each.file for each in samples))}
    sites = [each.site or Sample(0) for each in samples]
    return np.array(
        [
            (1e4 * files[each.file], site.x_mm or 0, site.y_mm or 0, 1e-6 * number)
            for number, (each, site) in enumerate(zip(samples, sites))
        ]
    )


def without_outliers(attempts: list[Attempt[Found]]) -> list[Attempt[Found]]:
    """Take as unsolved each sample that the model misses grossly, and by far more than it misses most."""
    misses: dict[str, dict[int, float]] = {}
    for number, each in enumerate(attempts):
        for fit in each.found.scans if each.found else ():
            own = misses.setdefault(fit.scan.quantity or "", {})
            own[number] = max(own.get(number, 0.0), fit.rms)
    kept = list(attempts)
    for quantity, own in misses.items():
        usual = sorted(own.values())[(len(own) - 1) // 2]
        for number, miss in own.items():
            if miss > max(_GROSS.get(quantity, _GROSS_POWER), _OUTLYING * usual):
                cause = f"the model misses its {quantity} by {miss:.2g} RMS, and that of most samples by {usual:.2g}"
                kept[number] = Attempt(None, StackError(cause, cure="look at its fit on its own"))
    return kept
