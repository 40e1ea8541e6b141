"""Derivatives of any column by many parameters, from the partial products before and behind each part.

A *part* is a top-level layer, or one segment of a layer that is split. Parameters that touch different parts are
stepped together in one rebuilt stack, a *variant*, so the work does not grow with their number.
"""

from __future__ import annotations

from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np

from graded_cli.analysis.spectra import grid
from graded_cli.design.targets import wrapped
from graded_cli.errors import StackError
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.parameters import Group, Model
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.chain import BLOCK, direct, elements, is_exact
from graded_cli.solver.films import Films
from graded_cli.solver.interior import between_marks
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, concatenate, identity, multiply, prefixes, suffixes
from graded_cli.solver.quantities import absorber, columns_of, derivative_order
from graded_cli.solver.response import Response
from graded_cli.solver.solve import blocks, finish, light_on, solve


def _parts(stack: Stack, split: frozenset[int], light: Light, density: int) -> Matrix:
    """With an identity at both ends, as the neighbour of an end node."""

    def in_array(item: tuple[int, Any]) -> bool:
        i, layer = item
        if isinstance(layer, Graded) and is_exact(layer, light):
            return i in split or len(layer.profile.lengths) == 1
        return isinstance(layer, Uniform)

    found = [identity(light.shape)]
    for together, run in groupby(enumerate(stack.layers), in_array):
        if together:
            runs = elements([layer for _, layer in run], light, density)
            found += [each.matrices(light) if isinstance(each, Films) else each.factors(light) for each in runs]
            continue
        for i, layer in run:
            if i in split and isinstance(layer, Graded):
                starts = np.flatnonzero(layer.profile.cells.start == 0)
                found.append(between_marks(layer, starts, 0.0 * starts, light, density))
            else:
                found.append(direct([layer], light, density))
    return concatenate([*found, found[0]])


class Linearization:
    """A model's stack at x, and its variants."""

    def __init__(self, model: Model, x: Array, stack: Stack | None = None) -> None:
        self._model, self._x, self._steps = model, x, model.steps(x)
        self.stack, self.size = stack or model.build(x), len(x)

    def _variant(self, parameters: Any) -> Stack:
        x = self._x.copy()
        x[parameters] += self._steps[parameters]
        try:
            return self._model.build(x)
        except StackError:  # the stack lies on the edge of what exists
            self._steps[parameters] *= -1
            x[parameters] += 2 * self._steps[parameters]
            return self._model.build(x)

    @cached_property
    def _local(self) -> list[tuple[Group, Stack]]:
        return [(group, self._variant(group.parameters)) for group in self._model.groups if group.first is not None]

    def derivatives(self, probe: Any) -> dict[str, Array]:
        names, wavelengths, angles, polarization = probe.names, probe.wavelengths, probe.angles, probe.polarization
        beam, tolerance = probe.beam, probe.tolerance
        # Row 0 is the stack itself.
        values = {name: np.empty((1 + len(self._x), len(angles), len(wavelengths))) for name in names}
        local = [] if any(map(absorber, names)) else self._local
        done = np.concatenate([[-1], *(group.parameters for group, _ in local)]) + 1
        order = derivative_order(names)
        points = max(64, 2 * BLOCK // (len(done) + len(self.stack.layers)))
        for rows, part in blocks(self.stack, len(wavelengths), angles, points) if local else ():
            respond = partial(self._respond, wavelengths[part], angles[rows], order, tolerance)
            for name, block in columns_of(respond, names, polarization, beam, not angles[rows].any()).items():
                values[name][done[:, None], rows, part] = block
        rest = np.setdiff1d(np.arange(1 + len(self._x)), done if local else [])
        for row in rest:
            stack = self._variant(row - 1) if row else self.stack
            for name, whole in grid(stack, wavelengths, tolerance, beam, names, angles, polarization).items():
                values[name][row] = whole
        with np.errstate(invalid="ignore"):
            changes = {name: each[1:] - each[0] for name, each in values.items()}
            return {name: _finite(_turned(name, each)) / self._steps[:, None, None] for name, each in changes.items()}

    def _respond(self, wavelengths: Array, angles: Array, order: int, tolerance: float, side: str) -> Response:
        stack, split = self.stack, self._model.split
        light = light_on(stack, wavelengths, angles, side, order, tolerance)
        exact = all(is_exact(layer, light) for layer in stack.graded_layers)
        density = 1 if exact else solve(stack, light, tolerance)[1]
        parts, one = _parts(stack, split, light, density), identity(light.shape)
        before, behind = concatenate([one, prefixes(parts)]), concatenate([suffixes(parts), one])
        wholes = [behind.take(np.s_[:1])]
        for (_, first, width), variant in self._local:
            assert first is not None
            changed, whole = _parts(variant, split, light, density), before.take(first + 1)
            for i in range(width):
                whole = multiply(whole, changed.take(first + 1 + i))
            wholes.append(multiply(whole, behind.take(first + 1 + width)))
        return finish(stack, light, concatenate(wholes), density)


def _turned(name: str, change: Array) -> Array:
    """Only an angle that has passed its cut is wrapped, as wrapping rounds."""
    return np.where(np.abs(change) > 180, wrapped(name, change), change) if name.endswith("_deg") else change


def _finite(values: Array) -> Array:
    return values if np.isfinite(values).all() else np.where(np.isfinite(values), values, 0)
