"""What an optical monitor sees of a coating that grows: in air, at normal incidence."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.chain import transfer
from graded_cli.solver.films import uniform
from graded_cli.solver.interior import onward
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, identity, multiply
from graded_cli.solver.solve import TOLERANCE, check_light, finish, integrates, light_on, solve

_NORMAL = np.zeros(1)
_LEAST_DENSITY = 5  # a layer with a closed form is integrated too, where only a part of it has grown


@dataclass(frozen=True, eq=False)
class Chamber:
    """Arrays have the axes (runs, depths, wavelengths). `below` is the matrix of the layers so far."""

    stack: Stack
    light: Light
    quantity: str
    density: int

    @classmethod
    def of(cls, stack: Stack, wavelengths: Array, quantity: str) -> Chamber:
        check_light(stack, wavelengths, _NORMAL)
        light = light_on(stack, wavelengths, _NORMAL, "s", tolerance=TOLERANCE)
        density = solve(stack, light, TOLERANCE)[1] if integrates(stack, light) else 1
        return cls(stack, light, quantity, max(density, _LEAST_DENSITY))

    def at(self, which: Array | slice) -> Chamber:
        """Return the chamber with only these of its wavelengths."""
        return replace(self, light=self.light.at(self.light.wavelengths[which]))

    @property
    def bare(self) -> Matrix:
        return identity(self.light.shape)

    @cached_property
    def _finished(self) -> list[Matrix]:
        """The coating on the plate's other face."""
        return [transfer(layers, self.light, self.density) for layers in self.stack.coatings[1:]]

    def signal(self, front: Matrix) -> Array:
        response = finish(self.stack, self.light, [front, *self._finished], self.density)
        return response.T if self.quantity == "T" else response.R

    def quarter_waves(self, layer: Uniform | Graded) -> Array:
        """The thickness from one turning point to the next, or less than that, at each wavelength."""
        index = self.light.index(layer.material) if isinstance(layer, Uniform) else layer.profile.cells.high.max()
        return self.light.wavelengths / (4 * np.abs(index))

    def coated(self, below: Matrix, layer: Uniform | Graded) -> Matrix:
        if isinstance(layer, Uniform):
            return Growth(self, layer, below).matrix(np.full((1, 1, 1), layer.thickness))
        return multiply(transfer((layer,), self.light, self.density), below) if layer.thickness else below

    def trace(self, below: Matrix, layer: Uniform | Graded, depths: Array) -> Array:
        """The signal of one run when the layer has grown to each of these, with shape (depths, wavelengths)."""
        if isinstance(layer, Uniform):
            return Growth(self, layer, below)(depths[None, :, None])[0]
        if not layer.thickness:
            return self.signal(below)[0].repeat(len(depths), axis=0)
        return self.signal(multiply(onward((layer,), layer.thickness - depths, self.light, self.density), below))[:, 0]


class Growth:
    """The signal as a function of the thickness of a uniform layer. `shifts` are added to its n in each run."""

    def __init__(self, chamber: Chamber, layer: Uniform, below: Matrix, shifts: Array | None = None) -> None:
        index = chamber.light.index(layer.material)
        index = index + shifts[:, None, None] if shifts is not None and shifts.any() else index
        self._chamber, self._below = chamber, below
        self._coefficients = chamber.light.coefficients(index, layer.material.mu)

    def matrix(self, thickness: Array) -> Matrix:
        return multiply(uniform(*self._coefficients, thickness, self._chamber.light.k), self._below)

    def __call__(self, thickness: Array) -> Array:
        return self._chamber.signal(self.matrix(thickness))
