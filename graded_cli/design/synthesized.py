"""What the two methods of synthesis share: a limit on the optical thickness, and writing the result."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from graded_cli import description
from graded_cli.model.parameters import Parameters
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array

_INSIDE = 1e-7  # of a limit, which leaves room for the rounding of the file


class Synthesized(Parameters):
    """The optical thickness is `fixed` + `rates`·x."""

    def __init__(self, stack: Stack, rates: Array, fixed: float = 0.0) -> None:
        assert stack.synthesis
        self.stack, self.rates, self.fixed = stack, rates, fixed
        self.limit = stack.synthesis.max_optical_thickness

    def optical_thickness(self, x: Array) -> float:
        return self.fixed + float(self.rates @ x)

    def totals(self) -> list[tuple[Array, float, float]]:
        """Each sum that is limited: the rates of the parameters, what is fixed, and the limit."""
        return [(self.rates, self.fixed, self.limit)]

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        finite = [(rates, limit * (1 - _INSIDE) - fixed) for rates, fixed, limit in self.totals() if limit < np.inf]
        rows = np.array([rates for rates, _ in finite]).reshape(len(finite), len(self.low))
        return rows, np.array([room for _, room in finite])

    def limits(self) -> tuple[Array, Array]:
        return self._limits

    def allows(self, x: Array) -> bool:
        rows, most = self._limits
        return bool((rows @ x <= most * (1 + _INSIDE / 2)).all())

    def within_limit(self, x: Array) -> Array:
        """Shrunk towards the lower bounds to fit, if need be and if that can be done."""
        x = np.clip(x, self.low, self.high)
        for rates, most in zip(*self._limits):
            if rates @ x > most:
                share = max(most - rates @ self.low, 0) / (rates @ (x - self.low) or 1)
                x = np.where(rates > 0, self.low + share * (x - self.low), x)
        return x

    @abstractmethod
    def layers(self, x: Array) -> list[description.Layer]:
        """Describe the layers, rounded as a file should have them."""

    def finished(self, x: Array) -> Stack:
        return replace(self.stack.description, layers=self.layers(x)).resolved
