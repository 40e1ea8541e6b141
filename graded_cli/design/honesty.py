"""A design is held to its targets between their points too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from graded_cli.design.between import between, with_points
from graded_cli.design.objective import Objective
from graded_cli.design.search import Candidate, Search
from graded_cli.design.targets import Verdict, check_targets, excess
from graded_cli.errors import warn
from graded_cli.model.stack import Stack, Target

_FINER = 8
_ROUNDS = 20
_MOST_POINTS = 200_000  # of a finer target


def _finer(target: Target) -> Target | None:
    size = len(target.wavelengths) * len(target.angles) * (_FINER if len(target.angles) > 1 else 1)
    times = int(min(_FINER, _MOST_POINTS / size))
    return between(target, times) if times > 1 else None


def _is_bound(target: Target) -> bool:
    return bool(np.any(target.low != target.high))


def _with_peaks(stack: Stack, target: Target, finer: Target | None, tolerance: float) -> Target:
    """With the points added at which the stack passes the bound most."""
    if finer is None or not _is_bound(target):
        return target
    beyond = excess(finer, Objective(stack, [finer], tolerance).values(stack)[0]).max(axis=0)
    worst = np.r_[-np.inf, beyond.max(axis=0), -np.inf]
    peaks = np.flatnonzero((worst[1:-1] > 0) & (worst[1:-1] >= np.maximum(worst[:-2], worst[2:])))
    return with_points(target, finer, peaks, np.unique(beyond[:, peaks].argmax(axis=0))) if len(peaks) else target


class Between:
    """A stage of the search. While the best stack keeps its bounds at their points and not between, it gets more."""

    def __init__(self, stack: Stack, explore: Callable[[Search], object] | None) -> None:
        self._stack, self._explore = stack, explore
        self.kept: Candidate | None = None  # the last that kept its bounds, at the user's points and those added

    def __call__(self, search: Search) -> None:
        finer, tolerance = [_finer(target) for target in self._stack.targets], search.objective.tolerance
        for _ in range(_ROUNDS):
            if not search.best or not search.keeps_bounds:
                return
            self.kept, known = search.best, search.objective.targets
            stack = self.kept.model.build(self.kept.x)
            targets = [_with_peaks(stack, *pair, tolerance) for pair in zip(known, finer)]
            if all(new is old for new, old in zip(targets, known)):
                return
            search.retarget(Objective(self._stack, targets, tolerance, [stack]))
            search.polish()
            if self._explore and not search.keeps_bounds:
                self._explore(search)
                search.polish()


def warn_of_gaps(stack: Stack, verdicts: list[Verdict], tolerance: float) -> None:
    for verdict in verdicts:
        finer = _finer(verdict.target)
        if finer is None:
            continue
        (close,) = check_targets(replace(stack, targets=(finer,)), tolerance)
        passed = _is_bound(finer) and verdict.met and not close.met
        if passed or close.misses.max() > 2 * max(verdict.misses.max(), 1):
            found = f"{close.worst:.6g} at {close.wavelength:g} nm"
            warn(f"{finer.place}: between the target's points {finer.quantity} is {found}; give it more points")
