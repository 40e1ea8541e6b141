"""Closes the leaks of a design: places between a bound's points at which it is broken."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graded_cli.design.between import finest, with_points
from graded_cli.design.conditions import objective_for
from graded_cli.design.search import Candidate, Search
from graded_cli.design.sweeps import Sweep, peaks_of, sweeps_of
from graded_cli.design.targets import excess
from graded_cli.design.verdicts import judge_at_points
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array

_ROUNDS = 40
_MOST_LEAKS = 40  # that get points in one sweep and round
_FENCE = 12  # points on each side of a narrow leak


def _places(sweep: Sweep, above: float, step: float) -> Array:
    """Return the wavelengths of a sweep's leaks. `step` is the usual one between the target's points.

    A search would move a narrow resonance just aside of one new point, so that gets a fence too close to slip through.
    """
    grid, values = sweep.excess.grid, sweep.excess.values
    peaks = peaks_of(values, above)
    peaks = peaks[np.argsort(-values[peaks])[:_MOST_LEAKS]]
    kept = np.r_[0, np.flatnonzero(values <= max(above, 0)), len(grid) - 1]
    places = [grid[peaks]]
    for peak in peaks[values[peaks] > 1]:
        side = min(np.searchsorted(kept, peak, side="right"), len(kept) - 1)
        spacing = (grid[kept[side]] - grid[kept[side - 1]]) / 2
        if spacing < step:
            places.append((grid[peak] + spacing * np.arange(-_FENCE, _FENCE + 1)).clip(grid[0], grid[-1]))
    return np.concatenate(places)


def _between_angles(stack: Stack, target: Target, tolerance: float, above: float) -> tuple[Array, Array]:
    """Return the wavelengths and angles at which a bound over a range of angles is broken most."""
    finer = finest(target) if target.angle_bands and target.is_bound else None
    if finer is None:
        return np.empty(0), np.empty(0)
    beyond = excess(finer, objective_for(stack, [finer], tolerance).values(stack)[0]).max(axis=0)
    peaks = peaks_of(beyond.max(axis=0), above)
    return finer.wavelengths[peaks], finer.angles[beyond[:, peaks].argmax(axis=0) % len(finer.angles)]


class LeakClosing:
    """A stage of the search, which adds the places where its best stack leaks to the targets' points and goes on."""

    def __init__(self, stack: Stack, explore: Callable[[Search], object] | None) -> None:
        self._stack, self._explore = stack, explore
        self._swept: list[tuple[tuple[bool, float], Candidate]] = []  # each with its rank, of which less is better

    def __call__(self, search: Search) -> None:
        for _ in range(_ROUNDS):
            if not search.best or not search.objective.bounded.any():
                return
            search.tick()
            kept_bounds, stack = search.keeps_bounds, search.best.parameters.build(search.best.x)
            targets = self._sweep(search, search.best)
            if all(new is old for new, old in zip(targets, search.objective.targets)):
                return
            search.retarget(objective_for(self._stack, targets, search.objective.tolerance, [stack]))
            search.polish()
            if self._explore and kept_bounds and not search.keeps_bounds:
                self._explore(search)
                search.polish()

    def _sweep(self, search: Search, candidate: Candidate) -> list[Target]:
        """Rank a candidate by its worst leak, and return the search's targets with its leaks among their points."""
        objective, stack = search.objective, candidate.parameters.build(candidate.x)
        at_points = np.maximum.reduceat(candidate.beyond, objective.starts)
        targets, worst, missed = [], 0.0, False
        for given, target, own in zip(self._stack.targets, objective.targets, at_points):
            # Where a bound is missed at its points anyway, only a far worse place is a leak.
            above = 2 * own + 1 if own > 0 else 0.0
            sweeps = sweeps_of(stack, given, objective.tolerance, above)
            step = float(np.median(np.diff(np.unique(given.wavelengths)))) if len(set(given.wavelengths)) > 1 else 0
            wavelengths, angles = _between_angles(stack, given, objective.tolerance, above)
            wavelengths = np.concatenate([wavelengths, *(_places(sweep, above, step) for sweep in sweeps)])
            targets.append(with_points(given, target, wavelengths, angles) if len(wavelengths) else target)
            highest = max([own, *(sweep.excess.values.max() for sweep in sweeps)])
            worst = max(worst, highest if given.is_bound else 0, 1e-9 * len(angles))
            missed = missed or highest > 1 or not judge_at_points(stack, given, objective.tolerance).met
        self._swept.append(((missed, worst + candidate.merit * missed), candidate))
        return targets

    def best(self, search: Search) -> Candidate | None:
        """Return the best stack over the whole of the ranges. That need not be the best at the latest points."""
        if not self._swept or not search.best:
            return search.best
        if all(candidate is not search.best for _, candidate in self._swept):
            self._sweep(search, search.best)
        return min(reversed(self._swept), key=lambda pair: pair[0])[1]
