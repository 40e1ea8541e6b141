"""The targets of a fixed cloud of designs as a plant would make them. Least squares on that is robust design."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from graded_cli.design.conditions import objective_for
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.rugates import Spline
from graded_cli.making.deposition import deposit
from graded_cli.making.errors import Errors
from graded_cli.making.monitoring import Plan
from graded_cli.model.layers import Graded
from graded_cli.model.parameters import Group, Parameters
from graded_cli.model.plant import PlantErrors
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array

_INSIDE = 0.45  # of a tolerance, by which each member aims within a bound: fresh draws reach further than these few


class _MadeOnce(Parameters):
    """A design as it comes out with one draw of errors. Those of thicknesses that are parameters are left out."""

    def __init__(self, parameters: Parameters, plant: PlantErrors, deviates: Array, miscuts: Array, cut: bool) -> None:
        self._parameters, self._plant, self._deviates, self._miscuts = parameters, plant, deviates, miscuts
        self.low, self.high, self.thicknesses = parameters.low, parameters.high, parameters.thicknesses
        self.groups = [Group(np.array([i])) for i in range(len(parameters.low))] if cut else parameters.groups
        self.split = frozenset() if cut else parameters.split

    def steps(self, x: Array) -> Array:
        return self._parameters.steps(x)

    def build(self, x: Array) -> Stack:
        errors = Errors(self._parameters.build(x), self._plant)
        made = errors.ensemble(np.resize(self._deviates, (1, errors.size)))
        if self._miscuts.any() and self._miscuts.size == made.thicknesses.size:
            made.thicknesses[:] = np.maximum(made.thicknesses + self._miscuts, 0)
        if self.thicknesses is not None:
            made.thicknesses[0, np.array(errors.coatings.starts)[self.thicknesses]] = x
        return made.member(0)


class _Members(NamedTuple):
    """Each copy of a design has its own parameters, or else the design's, at x plus its row of `moved(x)`."""

    own: Sequence[Parameters]
    moved: Callable[[Array], Array]


class PerturbedDesigns(Objective):
    """The objective of `size` copies of a design, in pairs of opposite errors. `stack` has the plant's errors.

    If the copies are `monitored`, each is grown under the stack's monitor once, where a set of parameters is first met.
    It keeps those errors of its cuts, and so their compensation, while the search moves the design.
    """

    knows_curvature = False

    def __init__(
        self,
        stack: Stack,
        targets: Sequence[Target],
        tolerance: float,
        others: Sequence[Stack] = (),
        *,
        size: int,
        seed: int,
        monitored: bool = False,
    ) -> None:
        super().__init__(stack, targets, tolerance, others)
        assert stack.errors
        self._plant, self._size, self._seed = stack.errors, size, seed
        self._monitored = monitored
        self._nominal = objective_for(stack, targets, tolerance, others)
        self.bounded = np.tile(self.bounded, size)
        self._members: WeakKeyDictionary[Parameters, _Members] = WeakKeyDictionary()
        self._last: tuple[DesignPoint, list[DesignPoint]] | None = None

    @property
    def nominal(self) -> Objective:
        return self._nominal

    def _deviates(self, errors: Errors) -> Array:
        """Draw the deviates. Those that act are orthogonal if there are enough draws, so their variances are exact."""
        acting = np.flatnonzero(np.r_[errors.random.ravel(), np.ones(errors.size - errors.random.size)])
        draws = np.random.default_rng(self._seed).normal(size=(len(acting), self._size // 2)).T
        left, _, right = np.linalg.svd(draws, full_matrices=False)
        deviates = np.zeros((self._size // 2, errors.size))
        deviates[:, acting] = left @ right * max(draws.shape) ** 0.5
        return np.r_[deviates, -deviates]

    def _miscuts(self, errors: Errors, deviates: Array) -> Array:
        """Return the nm by which the monitor moves the cut of each layer in each copy."""
        drawn = errors.ensemble(deviates)
        if not self._monitored:
            return np.zeros_like(drawn.thicknesses)
        grown, _ = deposit(Plan(errors.coatings), drawn, np.random.default_rng([self._seed, 1]))
        return grown.thicknesses - drawn.thicknesses

    def _members_of(self, parameters: Parameters, x: Array) -> _Members:
        stack = parameters.build(x)
        if not len(x):
            return _Members([], lambda x: np.zeros((self._size, 0)))
        errors = Errors(stack, self._plant)
        deviates = self._deviates(errors)
        if isinstance(parameters, Spline):
            assert isinstance(stack.layers[0], Graded)
            shifts, stretches = _along_spline(stack.layers[0], errors, deviates)
            return _Members([], lambda x: np.c_[shifts, stretches * x[shifts.shape[1] :]])
        miscuts = self._miscuts(errors, deviates)
        made = [_MadeOnce(parameters, self._plant, *rows, bool(errors.coatings.cut)) for rows in zip(deviates, miscuts)]
        if parameters.thicknesses is None:
            return _Members(made, lambda x: np.zeros((self._size, len(x))))
        columns = np.array(errors.coatings.starts)[parameters.thicknesses]
        spreads = [self._plant.spreads_of(errors.layers[i]) for i in columns]
        sizes = np.array([(each.thickness, each.systematic_thickness) for each in spreads]).T  # amounts and shares
        own, common = deviates[:, columns], np.zeros(1)
        if errors.size > errors.random.size:
            common = deviates[:, errors.random.size + errors.sources[columns]]

        def moved(x: Array) -> Array:
            random, systematic = np.hypot(sizes[0], sizes[1] * x)
            return np.maximum(own * random + common * systematic + miscuts[:, columns], -x)

        only = len(columns) == len(errors.layers) and not (errors.random[1].any() or errors.systematic[1].any())
        return _Members([] if only else made, moved)

    def _trials(self, trial: DesignPoint) -> list[DesignPoint]:
        if self._last is None or self._last[0] is not trial:
            if trial.parameters not in self._members:
                self._members.clear()  # a search does not come back to a parameters for long
                self._members[trial.parameters] = self._members_of(trial.parameters, trial.x)
            own, moved = self._members[trial.parameters]
            rows = zip(own or [trial.parameters] * self._size, trial.x + moved(trial.x))
            self._last = trial, [DesignPoint(parameters, x, rough=True) for parameters, x in rows]
        return self._last[1]

    def excess(self, stack: Stack | DesignPoint) -> Array:
        assert isinstance(stack, DesignPoint)
        return np.hstack([self._nominal.excess(each) for each in self._trials(stack)]) + _INSIDE * self.bounded

    def jacobian(self, point: DesignPoint) -> Array:
        trials, x = self._trials(point), point.x
        moved, step = self._members[point.parameters].moved, 1e-6 * point.parameters.scales()
        rates = 1 + (moved(x + step) - moved(x)) / step
        return np.vstack([self._nominal.jacobian(each) * rate for each, rate in zip(trials, rates)])


def _along_spline(layer: Graded, errors: Errors, deviates: Array) -> tuple[Array, Array]:
    """Return the shift of each node and the stretch of each segment, from the errors of the parts in which they lie."""
    cells, count = layer.profile.cells, errors.coatings.starts[1]
    nodes = np.r_[0, np.cumsum(np.bincount(cells.piece, np.diff(cells.z)))]
    edges = np.r_[0, np.cumsum(errors.coatings.thicknesses[:count])]
    changes, shifts = errors.changes(deviates)[..., :count]
    drifts = np.array([np.interp(nodes, edges, np.r_[0, np.cumsum(row)]) for row in changes])
    return shifts[:, np.clip(np.searchsorted(edges, nodes) - 1, 0, count - 1)], np.diff(drifts) / np.diff(nodes)
