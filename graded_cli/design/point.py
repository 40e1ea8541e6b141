"""One point in the space of a design's parameters: its stack, and the stacks a small step away.

All finite differences by parameters are taken here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.parameters import Group, Parameters
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.light import Light
from graded_cli.solver.response import Response
from graded_cli.solver.variation import stack_following

_LONG = 20  # steps in one of a difference of results, which has more rounding than a difference of films


class Variant(NamedTuple):
    """The stack after a step of each parameter of a group. `steps` has an entry for every parameter."""

    group: Group
    stack: Stack
    steps: Array


class DesignPoint:
    """The parameters at the values `x`. It keeps what all models that are evaluated there can share.

    A `rough` point is a trial of a search, whose derivatives need only be good enough to choose the next step.
    """

    def __init__(self, parameters: Parameters, x: Array, rough: bool = False) -> None:
        self.parameters, self.x, self.rough = parameters, x, rough
        self.responses: dict[Light, Response] = {}
        self.in_conditions: dict[object, list[DesignPoint]] = {}  # by the objective that has those conditions

    @cached_property
    def stack(self) -> Stack:
        return self.parameters.build(self.x)

    @cached_property
    def _steps(self) -> Array:
        return self.parameters.steps(self.x)

    def _stepped(self, indices: Array | int, multiples: Iterable[int]) -> tuple[list[Stack], Array]:
        """Return the stacks at some multiples of a step of these parameters, and that step."""
        step = np.zeros(len(self.x))
        step[indices] = self._steps[indices]
        try:
            return [self.parameters.build(self.x + multiple * step) for multiple in multiples], step
        except StackError:  # the stack lies on the edge of what exists
            return [self.parameters.build(self.x - multiple * step) for multiple in multiples], -step

    @cached_property
    def variants(self) -> list[Variant]:
        """The variants that differ from the stack in their coatings alone, which the adjoint can take."""
        variants = []
        for group in self.parameters.groups if self.parameters.thicknesses is None else ():
            (stack,), steps = self._stepped(group.parameters, [1])
            if surroundings(stack) == surroundings(self.stack):
                variants.append(Variant(group, stack, steps))
        return variants

    def outer_parameters(self) -> list[int]:
        """Return the parameters that no variant covers, as they change an outer medium or a plate."""
        if self.parameters.thicknesses is not None:
            return []
        covered = {index for variant in self.variants for index in variant.group.parameters.tolist()}
        return [index for index in range(len(self.x)) if index not in covered]

    def difference_quotient(self, change: Callable[[Stack], Array], index: int) -> Array:
        """Return the derivative of a result by one parameter, given its `change` from this stack to another.

        The steps go to one side, so it holds at a bound too. The rule is of second order unless the point is rough.
        """
        weights = {_LONG: 1.0} if self.rough else {_LONG: 2.0, 2 * _LONG: -0.5}
        stacks, step = self._stepped(index, weights)
        changes = [change(stack_following(stack, self.stack)) for stack in stacks]
        with np.errstate(invalid="ignore"):
            return sum(weight * each for weight, each in zip(weights.values(), changes)) / (_LONG * step[index])


def surroundings(stack: Stack) -> tuple[object, ...]:
    """Return all that the light meets, except the coatings."""
    plates = [(plate.material, plate.thickness) for plate in stack.plates]
    return stack.ends(), stack.half_space, plates, stack.back and stack.back.collected
