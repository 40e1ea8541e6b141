"""`Merit`: how far a stack is from its targets, as a function of numbers, for any optimiser."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from graded_cli.design.conditions import objective_for
from graded_cli.design.function import DesignFunction
from graded_cli.design.point import DesignPoint
from graded_cli.design.targets import require_targets
from graded_cli.design.verdicts import judge_at_points, merit
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.solver.solve import TOLERANCE, check_light


class Merit(DesignFunction):
    """Compute the merit of a stack's targets, and its residuals and their derivatives, for values of its parameters.

        merit = Merit(stack)
        best = scipy.optimize.least_squares(merit.residuals, merit.start, merit.jacobian, merit.bounds)
        merit(best.x), merit.stack(best.x)

    `parameters` and `tolerance` are as for `Model`. An x of shape (B, P) gives every result a first axis of B.
    """

    def __init__(
        self, stack: AnyStack, *, parameters: Sequence[str] | None = None, tolerance: float = TOLERANCE
    ) -> None:
        stack = stack.resolved
        require_targets(stack)
        super().__init__(stack, parameters, tolerance=tolerance)
        self._objective = objective_for(stack, stack.targets, tolerance)
        self._count = len(self._objective.bounded)

    def __repr__(self) -> str:
        return f"<Merit at {self._count} points, parameters: {len(self._varied.start)}>"

    def __call__(self, x: ArrayLike) -> float | Array:
        """Return the merit that `optimize` prints: the root mean square of the misses, in tolerances."""
        return self._each(self._merit, x)[()]

    def residuals(self, x: ArrayLike) -> Array:
        """Return the miss at each point of each target, in tolerances: positive above it, and 0 within its bounds."""
        return self._each(self._residuals, x, self._count)

    def jacobian(self, x: ArrayLike) -> Array:
        """Return the derivatives of the residuals, with shape (points, P)."""
        return self._each(self._jacobian, x, self._count, len(self._varied.start))

    def _each(self, compute: Callable[[DesignPoint], Array | float], x: ArrayLike, *shape: int) -> Array:
        x = self._checked(x, int(np.prod(shape)))
        with backend.forced():
            return np.reshape([compute(point) for point in self._points(x)], (*x.shape[:-1], *shape))

    def _merit(self, point: DesignPoint) -> float:
        targets, tolerance = self._objective.targets, self._objective.tolerance
        # The residuals take a cone or a colour on a fixed grid, and a verdict follows its narrow features.
        if any(target.cone or target.quantity == "color" for target in targets):
            return merit([judge_at_points(point.stack, target, tolerance) for target in targets])
        return float(np.sqrt(np.mean(self._residuals(point) ** 2)))

    def _residuals(self, point: DesignPoint) -> Array:
        above, below = np.maximum(self._objective.excess(point), 0)
        return np.where(above >= below, above, -below)

    def _jacobian(self, point: DesignPoint) -> Array:
        responds = ~self._objective.bounded | (self._residuals(point) != 0)
        return self._objective.jacobian(point) * responds[:, None]

    def _check_light(self, stack: Stack) -> None:
        for target in self._objective.targets:
            check_light(stack, target.wavelengths, target.angles, reverse=target.reverse)
