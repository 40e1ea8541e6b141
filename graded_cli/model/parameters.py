"""Stacks as a function of numbers, and where in a stack each number lives.

A *part* is a layer, or one segment of a layer that is split. Parameters that touch different parts are stepped
together in one rebuilt stack, so the work of a Jacobian does not grow with their number.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graded_cli.model.deposits import written_out
from graded_cli.model.ensemble import Coatings, Ensemble
from graded_cli.model.layers import Layer, written_count
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array


class Group(NamedTuple):
    """Parameters stepped together. Each changes `width` parts from its `first` on; without those, anything."""

    parameters: Array
    first: Array | None = None
    width: int = 1


class Listed(NamedTuple):
    """The uniform layers of one coating as arrays, from which a spectrum is prepared without building a stack."""

    sample: Stack  # has the same outer media, and one layer of each material that `kinds` counts
    kinds: Array
    thicknesses: Array
    parameters: Array  # for each layer the one that is its thickness, or −1


class Parameters(ABC):
    """Stacks as a function of bounded parameters."""

    start: Array  # needed only where a bound is infinite
    low: Array
    high: Array
    groups: list[Group]
    split: frozenset[int] = frozenset()  # the layers whose segments are parts
    # Where each parameter is just the thickness of one uniform layer of `parts`: those layers. Then no stack is built.
    thicknesses: Array | None = None

    @abstractmethod
    def build(self, x: Array) -> Stack: ...

    def parts(self, stack: Stack) -> Sequence[Sequence[Layer]]:
        """Return the layers that `groups` count, coating by coating. Plates are not among them."""
        return stack.coatings

    def listed(self) -> Listed | None:
        """Return the layers as arrays, where a search goes through many orders of the same few materials."""
        return None

    def layer_parameters(self, stack: Stack) -> Array | None:
        """Return for each layer, with repeats written out, the parameter that is its thickness or −1.

        It is None unless the parameters are all such thicknesses. The stack has no plates.
        """
        if self.thicknesses is None:
            return None
        (layers,) = self.parts(stack)
        parameters = np.full(len(layers), -1)
        parameters[self.thicknesses] = np.arange(len(self.thicknesses))
        return parameters.repeat([written_count(layer) for layer in layers])

    def steps(self, x: Array) -> Array:
        """Return steps whose differences are good to six digits or more. The bounds have room for forty of them."""
        least = np.minimum(0.05 * self.scales(), 1)  # for a value near zero, however wide its bounds are
        step = 5e-7 * np.maximum(np.abs(x), np.where(least, least, 0.05))
        return np.where(x + 40 * step > self.high, -step, step)

    def limits(self) -> tuple[Array, Array]:
        """Return a matrix and a vector. No row times x may exceed its entry."""
        return np.empty((0, len(self.low))), np.empty(0)

    def allows(self, x: Array) -> bool:
        """Whether this stack may be a result."""
        return True

    def count(self) -> int:
        """Return the number of layers, where a search changes it."""
        return 0

    def scales(self) -> Array:
        """Return changes of the parameters that matter about equally: their ranges, or else their sizes."""
        spans = self.high - self.low
        if np.isfinite(spans).all():
            return spans
        return np.where(np.isfinite(spans), spans, np.where(self.start, np.abs(self.start), 1.0))


class Perturbations(Parameters):
    """Parameters that change the thickness and the index of each deposited layer, and nothing else."""

    coatings: Coatings

    @abstractmethod
    def ensemble(self, x: Array) -> Ensemble:
        """Return a run for each row of x."""

    def build(self, x: Array) -> Stack:
        return self.ensemble(x[None]).member(0)

    def parts(self, stack: Stack) -> Sequence[Sequence[Layer]]:
        return [written_out(coating) for coating in stack.coatings]


def spline_groups(nodes: Array, parameters: Array, offset: int) -> list[Group]:
    """Group every other node of a spline, whose first segment is the part `offset`.

    Between flat slopes a node changes only the two segments beside it.
    """
    picks = (nodes % 2 == 0, nodes % 2 == 1)
    return [Group(parameters[pick], offset + nodes[pick] - 1, 2) for pick in picks if pick.any()]
