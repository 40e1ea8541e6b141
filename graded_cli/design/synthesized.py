"""What the two methods of synthesis share: a limit on the optical thickness, and writing the result."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from graded_cli.model.parameters import Model
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.stackfile.build import build, source_of
from graded_cli.stackfile.write import changed

# The penalty starts this share inside the limit, and is stiff enough to hold most designs within it.
_INSIDE = 2e-4
_STIFFNESS = 1000.0


class Synthesized(Model):
    """The optical thickness is `fixed` + `rates`·x."""

    def __init__(self, stack: Stack, rates: Array, fixed: float = 0.0) -> None:
        assert stack.synthesis
        self.stack, self.rates, self.fixed = stack, rates, fixed
        self.limit = stack.synthesis.max_optical_thickness

    def optical_thickness(self, x: Array) -> float:
        return self.fixed + float(self.rates @ x)

    def penalty(self, x: Array) -> tuple[Array, Array]:
        over = self.optical_thickness(x) / self.limit - (1 - _INSIDE)
        weight = _STIFFNESS * (over > 0)
        return np.array([weight * over]), weight * self.rates[None] / self.limit

    def allows(self, x: Array) -> bool:
        return self.optical_thickness(x) <= self.limit * (1 - 1e-8)

    def within_limit(self, x: Array) -> Array:
        """Shrunk to fit, if need be."""
        room, used = self.limit * (1 - _INSIDE) - self.fixed, float(self.rates @ x)
        return np.clip(np.where(self.rates > 0, x * min(1, room / (used or 1)), x), self.low, self.high)

    @abstractmethod
    def layers(self, x: Array) -> list[Any]:
        """As a stack file has them."""

    def finished(self, x: Array) -> Stack:
        return build(changed(source_of(self.stack).document, layers=self.layers(x)))
