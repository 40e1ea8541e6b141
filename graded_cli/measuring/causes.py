"""Which errors of deposition explain some scans best, by their Bayesian evidence.

A *state* holds the thickness of every deposited layer, and then the shift of its index. A hypothesis lets the state
leave the design along a few directions, each with a normal prior. Its score is −2·ln(probability) by Laplace's
method: χ² + |x|² + ln det(1 + JᵀJ) + what it costs to name it, with x in standard deviations of the prior.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from graded_cli.design.descent import Point, Region, descend
from graded_cli.design.search import Search
from graded_cli.errors import StackError
from graded_cli.measuring.joint import JointFit
from graded_cli.model.ensemble import Coatings, Ensemble
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.materials.substances import substance_of
from graded_cli.model.parameters import Group, Perturbations
from graded_cli.numerics.jet import Array

SPREADS = (0.0, 0.25, 1.0, 4.0)  # sizes of the small errors, in those of the prior
CLOSE = 6.0  # a difference of scores at which the odds are 20 to 1
_NAMING = 6.0  # the same odds are laid against each cause before the data are seen
_REACH = 5.0  # standard deviations, within which a fault is sought
_TRIED = 5  # hypotheses that are refined in one round


class Fault(NamedTuple):
    """`direction` is the change of the state for a size of 1, and `deviation` the size that is to be expected."""

    kind: str
    layers: Array
    direction: Array
    deviation: float


class Hypothesis(NamedTuple):
    faults: tuple[int, ...]
    spread: float


class Trial(NamedTuple):
    """`x` has the faults first. `covariance` is that of x."""

    score: float
    hypothesis: Hypothesis
    x: Array
    state: Array
    chi2: float
    covariance: Array


def faults_of(coatings: Coatings) -> list[Fault]:
    d, found = coatings.thicknesses, []
    unit = np.eye(2 * len(d))
    substances: dict[Hashable, list[int]] = {}
    for key, indices in coatings.alike.items():
        substances.setdefault(key if isinstance(key, Graded) else substance_of(key), []).extend(indices)
    for layers in map(np.sort, substances.values()):
        if len(layers) > 1 and d[layers].any():
            found.append(Fault("factor", layers, d[layers] @ unit[layers], 0.04))
        if isinstance(coatings.layers[layers[0]], Uniform):
            found.append(Fault("index", layers, unit[len(d) + layers].sum(axis=0), 0.05))
    # A layer that is left out, or deposited twice, is within reach.
    return found + [Fault("layer", np.array([i]), unit[i], max(d[i] / 4, 10.0)) for i in range(len(d))]


class _Layers(Perturbations):
    """The state as parameters. Without `shifting` they are the thicknesses alone, which is much quicker."""

    def __init__(self, coatings: Coatings, shifting: bool) -> None:
        self.coatings, d = coatings, coatings.thicknesses
        uniform, each = np.array([isinstance(layer, Uniform) for layer in coatings.layers]), np.arange(len(d))
        self.low, self.high = np.where(uniform, 0, d / 100), 4 * d + 100
        self.groups = [Group(each, each)]
        if shifting:
            self.low, self.high = np.r_[self.low, -np.ones(len(d))], np.r_[self.high, np.ones(len(d))]
            self.groups += [Group(len(d) + each[uniform], each[uniform])] * bool(uniform.any())
        elif uniform.all():
            self.thicknesses = each

    def ensemble(self, x: Array) -> Ensemble:
        thicknesses, shifts = np.split(x, [len(self.coatings.layers)], axis=1)
        return Ensemble(self.coatings, thicknesses, shifts if shifts.size else np.zeros_like(thicknesses))


class Inquiry:
    """Tries the design, each fault and each pair of them, with and without small errors in every layer.

    The columns of `small` are the independent parts of those errors, as changes of the state.
    """

    def __init__(self, coatings: Coatings, small: Array, joint: JointFit) -> None:
        self.joint, self.faults, self._small = joint, faults_of(coatings), small
        self.design = np.r_[coatings.thicknesses, np.zeros(len(coatings.layers))]
        self._thick, self._full = _Layers(coatings, False), _Layers(coatings, True)
        self._directions = np.transpose([fault.direction * fault.deviation for fault in self.faults])
        kinds = Counter(fault.kind for fault in self.faults)
        self._costs = np.array([_NAMING + 2 * np.log(kinds[fault.kind]) for fault in self.faults])
        self._scatter_cost = _NAMING * (1 if len(coatings.layers) > 3 else 3)  # few layers are better named one by one
        self._trials: dict[Hypothesis, Trial] = {}
        self.visible = np.full(len(self.faults), np.inf)  # how many standard errors each fault's deviation is

    @property
    def ranked(self) -> list[Trial]:
        return sorted(self._trials.values(), key=lambda trial: trial.score)

    def explains(self, trial: Trial) -> bool:
        """χ² is within five deviations of its mean, for noise that is known to a tenth."""
        points = len(self.joint.noise)
        return bool(trial.chi2 / points < 1.2 + 5 * np.sqrt(2 / points))

    def basis(self, hypothesis: Hypothesis) -> Array:
        own = self._directions[:, list(hypothesis.faults)]
        return np.hstack([own, hypothesis.spread * self._small]) if hypothesis.spread else own

    def run(self, search: Search) -> None:
        self._refine(search, Hypothesis((), 0.0), np.empty(0))
        self._refine(search, Hypothesis((), 1.0), np.zeros(self._small.shape[1]))
        self._follow(search)
        self._settle(search)
        best = self.ranked[0]
        if not self.explains(best) or best.hypothesis.spread > 1 or len(best.hypothesis.faults) > 1:
            for trial in self._sweep(search, self._trials[Hypothesis((), 0.0)]):
                if not self.explains(self.ranked[0]) or self.ranked[0].hypothesis.spread > 1:
                    self._sweep(search, trial)
            self._settle(search)

    def _settle(self, search: Search) -> None:
        """The best fit's residuals measure the noise anew, which changes every score."""
        before = self.ranked
        self.joint = self.joint.settled(self._full.build(before[0].state))
        search.retarget(self.joint)
        kept = before[:_TRIED] + [trial for trial in before[_TRIED:] if trial.hypothesis == ((), 0.0)]
        self._trials = {before[0].hypothesis: before[0]._replace(score=np.inf)}  # stands if the time is up
        for trial in kept:
            self._refine(search, trial.hypothesis, trial.x)
        self._follow(search)

    def _cost(self, hypothesis: Hypothesis) -> float:
        return float(self._costs[list(hypothesis.faults)].sum()) + self._scatter_cost * bool(hypothesis.spread)

    def _layers_for(self, change: Array) -> _Layers:
        return self._full if change[len(change) // 2 :].any() else self._thick

    def _refine(self, search: Search, hypothesis: Hypothesis, x: Array) -> Trial:
        basis = self.basis(hypothesis)
        layers = self._layers_for(basis)
        reach = np.full(basis.shape[1], 2 * _REACH)
        points: list[Point] = []  # the best so far

        def state_at(x: Array) -> Array:
            return np.clip((self.design + basis @ x)[: len(layers.low)], layers.low, layers.high)

        def measure(x: Array) -> Point:
            _, design, excess = search.evaluate(layers, state_at(x), timed=bool(self._trials))
            residuals = np.r_[excess[0], x]

            def jacobian() -> Array:
                return np.vstack([self.joint.jacobian(design) @ basis[: len(layers.low)], np.eye(len(x))])

            point = Point(x, residuals, float(residuals @ residuals), jacobian)
            points[:] = [min([*points, point], key=lambda each: each.cost)]
            return point

        def attempt(x: Array) -> Point | None:
            try:
                return measure(x)
            except StackError:  # no such stack exists
                return None

        start = (attempt(np.clip(x, -reach, reach)) if x.any() else None) or measure(0 * x)
        precision = np.eye(0)
        if len(x):
            rival = self.ranked[0].score + 4 * CLOSE
            with np.errstate(all="ignore"):
                descend(attempt, Region(-reach, reach, np.ones(len(x))), start, 40, 0.05 / len(start.residuals), rival)
            jacobian = points[0].jacobian()
            precision = jacobian.T @ jacobian
        x, cost = points[0].x, points[0].cost
        score = cost + np.linalg.slogdet(precision)[1] + self._cost(hypothesis)
        state = np.r_[state_at(x), self.design[len(layers.low) :]]
        trial = Trial(score, hypothesis, x, state, cost - float(x @ x), np.linalg.inv(precision))
        if hypothesis not in self._trials or score < self._trials[hypothesis].score:
            self._trials[hypothesis] = trial
        return trial

    def _follow(self, search: Search) -> None:
        """Refine what looks best from the best state so far, until that stays the best."""
        for _ in range(8):
            best = self.ranked[0]
            for score, hypothesis, x in self._screened(search, best.state):
                known = self._trials.get(hypothesis)
                if score < self.ranked[0].score + 2 * CLOSE and (not known or score < known.score - CLOSE):
                    self._refine(search, hypothesis, x)
            if self.ranked[0].score > best.score - 1:
                return

    def _screened(self, search: Search, state: Array) -> list[tuple[float, Hypothesis, Array]]:
        """The best of all hypotheses, with their scores and sizes, if the scans were linear about this state."""
        _, design, excess = search.evaluate(self._full, state)
        jacobian = self.joint.jacobian(design)
        wanted = jacobian @ (state - self.design) - excess[0]
        columns, small = np.column_stack([jacobian @ self._directions, wanted]), jacobian @ self._small
        self.visible = np.linalg.norm(columns[:, :-1], axis=0)
        left, singular, right = np.linalg.svd(small, full_matrices=False)
        inside = left.T @ columns
        outside = columns - left @ inside
        rest, found = outside.T @ outside, []
        for spread in SPREADS:
            # The small errors are integrated out, which leaves one or two unknowns.
            shrink = 1 / (1 + (spread * singular) ** 2)
            gram = rest + (inside.T * shrink) @ inside
            base = gram[-1, -1] - np.log(shrink).sum() + self._scatter_cost * bool(spread)
            matrix, pull = gram[:-1, :-1] + np.eye(len(self.faults)), gram[-1, :-1]
            for score, faults in [(0.0, ()), *_best_faults(matrix, pull, self._costs)]:
                own = list(faults)
                x = np.linalg.solve(matrix[np.ix_(own, own)], pull[own])
                if spread:
                    x = np.r_[x, (spread * singular * shrink * (inside[:, -1] - inside[:, own] @ x)) @ right]
                found.append((base + score, Hypothesis(faults, spread), x))
        return sorted(found, key=lambda each: each[0])[: 2 * _TRIED]

    def _sweep(self, search: Search, start: Trial) -> list[Trial]:
        """A large fault lies in another valley, so each is added to `start` at sizes over its whole reach."""
        dips, had = [], start.hypothesis.faults
        for i, direction in enumerate(self._directions.T):
            layers, found = self._layers_for(abs(direction) + abs(start.state - self.design)), []
            for size in () if i in had else np.linspace(-_REACH, _REACH, 14):
                state = np.clip((start.state + size * direction)[: len(layers.low)], layers.low, layers.high)
                with suppress(StackError):
                    found.append((search.evaluate(layers, state)[0].merit, i, size))
            dips += sorted(found)[:1]
        trials = []
        for _, i, size in sorted(dips)[:_TRIED]:
            faults, x = zip(*sorted([*zip(had, start.x), (i, size)]))
            trials.append(self._refine(search, Hypothesis(faults, 0.0), np.array(x)))
        trials.sort(key=lambda trial: trial.score)
        for trial in trials[:2]:
            self._refine(search, trial.hypothesis._replace(spread=1.0), np.r_[trial.x, np.zeros(self._small.shape[1])])
        self._follow(search)
        return trials[:3]


def _best_faults(matrix: Array, pull: Array, costs: Array) -> list[tuple[float, tuple[int, ...]]]:
    """The single faults and the pairs that lower the score most, where it is x·matrix·x − 2·pull·x."""
    own = np.maximum(matrix.diagonal(), 1)
    singles = costs + np.log(own) - pull**2 / own
    i, j = np.triu_indices(len(own), 1)
    ratio = matrix[i, j] / own[i]
    left = np.maximum(own[j] - ratio * matrix[i, j], 1)
    pairs = singles[i] + costs[j] + np.log(left) - (pull[j] - ratio * pull[i]) ** 2 / left
    found: list[tuple[float, tuple[int, ...]]] = [(singles[k], (int(k),)) for k in np.argsort(singles)[:_TRIED]]
    return found + [(pairs[k], (int(i[k]), int(j[k]))) for k in np.argsort(pairs)[:_TRIED]]
