"""The objective of a design that must hold in several conditions."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import cast

import numpy as np

from graded_cli.description import Condition
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.reductions import shape_of
from graded_cli.errors import located, quoted
from graded_cli.model.ensemble import Ensemble
from graded_cli.model.layers import Layer, Uniform
from graded_cli.model.parameters import Parameters
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.resolving.conditions import conversion_for, converted, sets_layers, target_in

_KEPT_DESIGNS = 64  # a robust search goes back and forth among the copies of a design


class _InCondition(Parameters):
    """A design in one condition. Where the parameters are thicknesses, these are theirs there: x times `factors`."""

    def __init__(self, point: DesignPoint, condition: Condition) -> None:
        self._parameters, self._condition = own, _ = point.parameters, condition
        self.groups, self.split, self.factors = own.groups, own.split, np.ones(len(point.x))
        if own.thicknesses is not None and not sets_layers(point.stack, condition):
            layers = [layer for part in own.parts(point.stack) for layer in part]
            conversion, self.thicknesses = conversion_for(point.stack, condition), own.thicknesses
            self.factors = np.array(
                [conversion.factor(each) for i in own.thicknesses if isinstance(each := layers[i], Uniform)]
            )
        self.low, self.high = own.low * self.factors, own.high * self.factors

    def build(self, x: Array) -> Stack:
        return converted(self._parameters.build(x / self.factors), self._condition)

    def parts(self, stack: Stack) -> Sequence[Sequence[Layer]]:
        return self._parameters.parts(stack)

    def steps(self, x: Array) -> Array:
        return self._parameters.steps(x / self.factors) * self.factors


class ConditionsObjective(Objective):
    """The targets in all their conditions. A target's rows are those of one condition after another."""

    def __init__(self, stack: Stack, targets: Sequence[Target], tolerance: float, others: Sequence[Stack] = ()) -> None:
        self.targets, self.tolerance = targets, tolerance
        self._objectives: dict[Condition, Objective] = {}
        # For each target, its number within the objective of each of its conditions.
        self._places: list[dict[Condition, int]] = [{} for _ in targets]
        for condition in dict.fromkeys(condition for target in targets for condition in target.conditions):
            own = [i for i, target in enumerate(targets) if condition in target.conditions]
            for number, i in enumerate(own):
                self._places[i][condition] = number
            there, *besides = (converted(each, condition) for each in (stack, *others))
            with located("", f"in the condition {quoted(condition.name)}"):
                self._objectives[condition] = Objective(
                    there, [target_in(there, targets[i]) for i in own], tolerance, besides
                )
        objectives = self._objectives.values()
        ends = np.cumsum([0, *(len(each.bounded) for each in objectives)])
        rows = {
            condition: np.split(first + np.arange(len(each.bounded)), each.starts[1:])
            for first, (condition, each) in zip(ends, self._objectives.items())
        }
        self._order = np.concatenate(
            [rows[each][places[each]] for target, places in zip(targets, self._places) for each in target.conditions]
        )
        self.bounded = np.concatenate([each.bounded for each in objectives])[self._order]
        self.starts = np.cumsum([0, *(prod(shape_of(target)) for target in targets[:-1])])
        self.points = sum(each.points for each in objectives)
        self.wavelengths = np.unique(np.concatenate([each.wavelengths for each in objectives]))
        self._designs: dict[Parameters, list[_InCondition]] = {}

    def _points_in(self, point: DesignPoint) -> list[DesignPoint]:
        if (points := point.in_conditions.get(self)) is None:
            if (designs := self._designs.get(point.parameters)) is None:
                designs = [_InCondition(point, condition) for condition in self._objectives]
                self._designs = (self._designs if len(self._designs) < _KEPT_DESIGNS else {}) | {
                    point.parameters: designs
                }
            points = point.in_conditions[self] = [
                DesignPoint(each, point.x * each.factors, point.rough) for each in designs
            ]
        return points

    def _each(self, design: Stack | DesignPoint) -> Sequence[Stack | DesignPoint]:
        return (
            self._points_in(design)
            if isinstance(design, DesignPoint)
            else [converted(design, each) for each in self._objectives]
        )

    def _joined(self, values: Sequence[list[Array]]) -> list[Array]:
        """Join each target's values in its conditions, along the axis of the angles."""
        by_condition = dict(zip(self._objectives, values))
        return [
            np.concatenate([by_condition[each][places[each]] for each in target.conditions], axis=-2)
            for target, places in zip(self.targets, self._places)
        ]

    def values(self, stack: Stack | DesignPoint) -> list[Array]:
        return self._joined([each.values(own) for each, own in zip(self._objectives.values(), self._each(stack))])

    def excess(self, stack: Stack | DesignPoint) -> Array:
        return np.hstack([each.excess(own) for each, own in zip(self._objectives.values(), self._each(stack))])[
            :, self._order
        ]

    def jacobian(self, point: DesignPoint) -> Array:
        pairs = zip(self._objectives.values(), self._points_in(point))
        return np.vstack([each.jacobian(own) * cast(_InCondition, own.parameters).factors for each, own in pairs])[
            self._order
        ]

    def curvature(self, point: DesignPoint, residuals: Array, weights: Array | float) -> Array | None:
        by_condition = np.empty((2, len(self._order)))
        by_condition[:, self._order] = np.broadcast_arrays(residuals, weights)
        rows, first = [], 0
        for objective, own in zip(self._objectives.values(), self._points_in(point)):
            last = first + len(objective.bounded)
            if (found := objective.curvature(own, *by_condition[:, first:last])) is None:
                return None
            rows.append(found * cast(_InCondition, own.parameters).factors)
            first = last
        return np.concatenate(rows)

    def runs(self, errors: Parameters, ensemble: Ensemble) -> list[Array]:
        """Each run is one part, which keeps its errors in every condition."""
        stack = ensemble.coatings.stack
        return self._joined(
            [each.runs(errors, ensemble.of(converted(stack, own))) for own, each in self._objectives.items()]
        )


def objective_for(stack: Stack, targets: Sequence[Target], tolerance: float, others: Sequence[Stack] = ()) -> Objective:
    """Return the objective of these targets, over all their conditions if they have any."""
    kind = ConditionsObjective if any(target.conditions for target in targets) else Objective
    return kind(stack, targets, tolerance, others)
