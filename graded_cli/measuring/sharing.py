"""Fit many samples that have some free values in common.

The common values are sought in an outer descent. At each of its trials, every sample refines its own values, so the
work grows only in proportion to the number of samples (variable projection).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graded_cli.clock import clock
from graded_cli.design.descent import Point, Region, descend
from graded_cli.design.point import DesignPoint
from graded_cli.design.search import Stop
from graded_cli.design.varied import Varied
from graded_cli.errors import RequestError, StackError, option, quoted, suggestion, warn
from graded_cli.measuring.fitting import Fitted, StackFitter
from graded_cli.measuring.joint import joint_of
from graded_cli.measuring.neighbours import (
    Attempt,
    SampleScans,
    Task,
    attempt,
    solve_all,
    spread_over,
    without_outliers,
)
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.workers import in_order

_ROUNDS = 4  # of fitting the common values, and then checking each sample's interference order
_POOR = 3.0  # times the median reduced χ², above which a sample's weight is lowered
_BLIND = 1e-6  # Differences are good to about six digits, so a direction weaker than this is not determined.


def paths_under(shared: Sequence[str], free: Sequence[str]) -> list[str]:
    """Return the paths of the free values that lie under any of the `shared` paths."""
    common: set[str] = set()
    for path in shared:
        own = {each for each in free if f"{each}.".startswith(f"{path.strip('.')}.")}
        if not own:
            raise RequestError(f"no free value lies under {quoted(path)} to be shared; {suggestion(path, free)}")
        common |= own
    if len(common) == len(free):
        cure = f"give {option('--shared')} a path that leaves some to each sample, such as its thickness"
        raise RequestError("all free values are shared, so the samples cannot differ", cure=cure)
    return [path for path in free if path in common]


class _Linear(NamedTuple):
    """A sample near its best own values. The derivatives are of its residuals, by values in units of their ranges."""

    by_common: Array  # less what the own values take up
    following: Array  # how the best own values move with the common ones
    own_variances: Array  # with the common values held, for unit noise
    sizes: Array  # of the derivatives by the common values, before the own ones take up any


class _Member:
    """One sample in the joint fit, with its own values as they were last refined."""

    def __init__(
        self, fitter: StackFitter, sample: SampleScans, found: Fitted, common: list[str], weight: float
    ) -> None:
        self.whole, self._weight = Varied(fitter.stack.resolved), weight
        self.is_common = np.isin(self.whole.names, common)
        self.own = np.array([found.values[path] for path in self.whole.names if path not in common])
        self.joint = joint_of(found.stack.resolved, sample.scans, fitter.tolerance).settled(found.stack.resolved)

    def refined(self, held: Varied) -> tuple[Array, Array]:
        """Return its best own values while the common ones are held, and its residuals there."""
        best = self.joint.refined(held, self.own, 30, 1e-9)
        with backend.forced():
            return best.x, self._weight * self.joint.excess(DesignPoint(best.parameters, best.x))[0]

    def linear(self, common: Array, own: Array) -> _Linear:
        x, low, high = np.empty(len(self.is_common)), self.whole.low, self.whole.high
        x[self.is_common], x[~self.is_common] = common, own
        with backend.forced():
            jacobian = self._weight * self.joint.jacobian(DesignPoint(self.whole, x)) * self.whole.scales()
        by_common, by_own = jacobian[:, self.is_common], jacobian[:, ~self.is_common]
        inverse = np.linalg.pinv(by_own * ((low < x) & (x < high))[~self.is_common], _BLIND)
        following = -inverse @ by_common
        return _Linear(by_common + by_own @ following, following, (inverse**2).sum(axis=1), (by_common**2).sum(axis=0))


class _JointSamples:
    """The solved samples as one problem in the common values."""

    def __init__(self, fitter: StackFitter, samples: Sequence[SampleScans], attempts: list[Attempt[Fitted]]) -> None:
        self._fitter, common = fitter, list(fitter.held)
        solved = {number: each.found for number, each in enumerate(attempts) if each.found}
        limit = _POOR * max(float(np.median([found.reduced_chi2 for found in solved.values()])), 1)
        self.members = {
            number: _Member(fitter, samples[number], found, common, np.sqrt(limit / max(found.reduced_chi2, limit)))
            for number, found in solved.items()
        }
        first = next(iter(self.members.values()))
        self._scales = first.whole.scales()[first.is_common], first.whole.scales()[~first.is_common]
        self._region = Region(first.whole.low[first.is_common], first.whole.high[first.is_common], self._scales[0])
        self.common, self._chi2 = np.array(list(fitter.held.values())), np.inf

    @property
    def fitter(self) -> StackFitter:
        """The fitter of one sample's own values, with the common ones as they are now."""
        return self._holding(self.common)

    def _holding(self, common: Array) -> StackFitter:
        return replace(self._fitter, held=dict(zip(self._fitter.held, common.tolist())))

    def _measured(self, common: Array) -> Point:
        held, members = self._holding(common).model(), list(self.members.values())
        owns, residuals = zip(*(member.refined(held) for member in members))
        misses = np.concatenate(residuals)
        if (chi2 := float(misses @ misses)) < self._chi2:
            self.common, self._chi2 = common, chi2
            for member, own in zip(members, owns):
                member.own = own

        def jacobian() -> Array:
            parts = [member.linear(common, own).by_common for member, own in zip(members, owns)]
            return np.vstack(parts) / self._scales[0]

        return Point(common, misses, chi2, jacobian)

    def refine(self) -> None:
        """Descend to the nearest best common values."""
        until = clock.now() + self._fitter.time_limit

        def trial(common: Array) -> Point | None:
            if clock.now() > until:
                raise Stop
            with suppress(StackError):  # no such stack exists, so the step is refused
                return self._measured(common)
            return None

        start = self._measured(self.common)
        try:
            with np.errstate(all="ignore"):
                descend(trial, self._region, start, 100, 1e-3 / len(start.residuals), np.inf)
        except Stop:
            warn(f"the fit of the shared values was stopped before its end; raise {option('--time-limit')}")

    def errors(self) -> tuple[Array, dict[int, Array]]:
        """Return the standard errors of the common values, and of each sample's own with their effect."""
        parts = {number: member.linear(self.common, member.own) for number, member in self.members.items()}
        freedom = sum(len(each.joint.noise) - each.joint.unknowns - len(each.own) for each in self.members.values())
        freedom -= len(self.common)
        stated = any(any(member.joint.stated) for member in self.members.values())
        variance = max(self._chi2 / freedom, stated) if freedom > 0 else 1.0
        sizes = np.sqrt(sum(part.sizes for part in parts.values())) + 1e-150
        weights, directions = np.linalg.eigh(
            sum((p.by_common / sizes).T @ (p.by_common / sizes) for p in parts.values())
        )
        seen, lost = weights > _BLIND**2, directions[:, weights <= _BLIND**2]
        # Each column is one independent error of the common values.
        spread = directions[:, seen] * np.sqrt(variance / weights[seen]) / sizes[:, None]
        common = np.where((lost**2).sum(axis=1) > _BLIND, np.inf, np.linalg.norm(spread, axis=1))
        own = {}
        for number, part in parts.items():
            errors = np.sqrt(variance * part.own_variances + ((part.following @ spread) ** 2).sum(axis=1))
            moved = part.following / sizes
            drifts = np.linalg.norm(moved @ lost, axis=1) > np.sqrt(_BLIND) * np.linalg.norm(moved, axis=1)
            own[number] = np.where(drifts, np.inf, errors) * self._scales[1]
        return common * self._scales[0], own


def fit_together(
    samples: Sequence[SampleScans], fitter: StackFitter, common: list[str], jobs: int, report: Callable[[float], None]
) -> list[Attempt[Fitted]]:
    """Return what came of each sample, with the values at the `common` paths fitted to all of them at once."""
    fitter = _start(samples, fitter, common, jobs)
    attempts = solve_all(samples, fitter, jobs, lambda share: report(0.1 + 0.4 * share))
    for turn in range(_ROUNDS):
        if not any(each.found for each in attempts):
            return attempts
        joint = _JointSamples(fitter, samples, attempts)
        joint.refine()
        report(1 - 0.25 / (turn + 1))
        fitter, own_paths = joint.fitter, joint.fitter.model().names
        tasks = []
        for number, (sample, before) in enumerate(zip(samples, attempts)):
            values = dict(zip(own_paths, joint.members[number].own)) if before.found else {}
            tasks.append(Task(number, sample.scans, before.found and replace(before.found, values=values)))
        attempts = without_outliers(_attempted([(fitter, task) for task in tasks], jobs))
        if not _jumped(tasks, attempts):
            break
    else:
        warn("the samples' interference orders did not settle with the shared values; narrow the bounds")
    common_errors, own_errors = joint.errors()
    shared_errors = dict(zip(common, common_errors.tolist()))
    for number, each in enumerate(attempts):
        if each.found:
            own = dict(zip(own_paths, own_errors[number].tolist())) if number in own_errors else {}
            errors = {path: max(error, own.get(path, 0.0)) for path, error in each.found.errors.items()}
            found = replace(each.found, values=each.found.values | fitter.held, errors=errors | shared_errors)
            attempts[number] = replace(each, found=found)
    if lost := [path for path, error in shared_errors.items() if np.isinf(error)]:
        warn(f"even all samples together do not determine {', '.join(lost)}; hold one of the values fixed")
    if ends := [path for path, low, high in _bounds(fitter) if fitter.held[path] in (low, high)]:
        warn(f"{', '.join(ends)} ended at a bound; widen the bounds if that is not meant")
    return attempts


def _bounds(fitter: StackFitter) -> list[tuple[str, float, float]]:
    return [
        (each.path, each.low, each.high) for each in Varied(fitter.stack.resolved).variables if each.path in fitter.held
    ]


def _jumped(tasks: list[Task[Fitted]], attempts: list[Attempt[Fitted]]) -> bool:
    """Tell whether any sample has left its valley, or has joined or left the solved ones."""
    for task, each in zip(tasks, attempts):
        if bool(task.like) != bool(each.found):
            return True
        if task.like and each.found:
            values, errors = each.found.values, each.found.errors
            if any(
                abs(values[path] - old) > 3 * errors[path] + 1e-4 * abs(old) for path, old in task.like.values.items()
            ):
                return True
    return False


def _attempt_with(pair: tuple[StackFitter, Task[Fitted]]) -> Attempt[Fitted]:
    return attempt(*pair)


def _attempted(pairs: list[tuple[StackFitter, Task[Fitted]]], jobs: int) -> list[Attempt[Fitted]]:
    with closing(in_order(_attempt_with, pairs, max(min(jobs, len(pairs)), 1))) as results:
        return [outcome for _, outcome in results]


def _start(samples: Sequence[SampleScans], fitter: StackFitter, common: list[str], jobs: int) -> StackFitter:
    """Return a fitter that holds the common values at a good start.

    A few samples are fitted alone, and each one's values are then tried on the others. If none can be fitted alone,
    the start is the stack's.
    """
    filled = [each.scans for each in samples if each.scans]
    probes = [Task[Fitted](i, filled[i]) for i in spread_over(len(filled))]
    alone = _attempted([(fitter, task) for task in probes], jobs)
    solved = [(task, each.found) for task, each in zip(probes, alone) if each.found]
    whole = fitter.model()
    starts = [found.values for _, found in solved] or [dict(zip(whole.names, whole.start.tolist()))]
    fitters = [replace(fitter, held={path: values[path] for path in common}) for values in starts]
    tried = _attempted([(held, task._replace(like=found)) for held in fitters for task, found in solved], jobs)
    # By logarithms, a broken sample does not outweigh the others.
    scores = np.log(np.clip([each.chi2 for each in tried], 1e-3, 1e30)).reshape(len(fitters), len(solved)).sum(axis=1)
    return fitters[int(scores.argmin())]
