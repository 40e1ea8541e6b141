"""Many stacks that differ from one only in the thickness and the index of each deposited layer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from graded_cli.model.layers import Graded, Layer, Repeat, Uniform, deposited
from graded_cli.model.materials.base import Material, shifted
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array


def altered(layer: Uniform | Graded, thickness: float, shift: float) -> Uniform | Graded:
    """With `shift` added to n. A graded layer is stretched as a whole, and keeps its steps of integration."""
    if isinstance(layer, Uniform):
        return Uniform(shifted(layer.material, shift), thickness, name=layer.name, kind=layer.kind)
    same = not layer.thickness or thickness == layer.thickness
    profile = layer.profile if same else layer.profile.stretched(thickness / layer.thickness)
    return replace(layer, profile=profile, offset=layer.offset + shift, like=layer.like or layer)


class Coatings:
    """The layers of a stack written out: those of the front, and then those of the back."""

    def __init__(self, stack: Stack) -> None:
        back = stack.back.layers if stack.back else ()
        found = deposited(stack.layers) + deposited(back, "back")
        self.stack, self._listed = stack, (*stack.layers, *back)
        self.places, self.layers = [place for place, _ in found], [layer for _, layer in found]
        self.thicknesses = np.array([layer.thickness for layer in self.layers], float)
        listed = [place.number + len(stack.layers) * (place.face == "back") for place in self.places]
        # Where each listed layer starts among those written out, and where the last one ends.
        self.starts: list[int] = np.searchsorted(listed, np.arange(1, len(self._listed) + 2)).tolist()

    @cached_property
    def alike(self) -> dict[Material | Graded, Array]:
        """The indices of the uniform layers of each material, and of the copies of each graded layer."""
        found: dict[Material | Graded, list[int]] = {}
        for i, layer in enumerate(self.layers):
            found.setdefault(layer.material if isinstance(layer, Uniform) else layer, []).append(i)
        return {key: np.array(indices) for key, indices in found.items()}

    def made(self, thicknesses: Array, shifts: Array) -> Stack:
        """It lists the same layers, so A2 is the same layer's: a repeat becomes one period that holds them all."""

        def listing(listed: Layer, parts: Sequence[Layer]) -> Layer:
            return replace(listed, layers=tuple(parts), times=1) if isinstance(listed, Repeat) else parts[0]

        parts = list(map(altered, self.layers, thicknesses.tolist(), shifts.tolist()))
        layers = tuple(listing(listed, parts[a:b]) for listed, (a, b) in zip(self._listed, pairwise(self.starts)))
        count = len(self.stack.layers)
        back = self.stack.back and replace(self.stack.back, layers=layers[count:])
        return replace(self.stack, layers=layers[:count], back=back)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The arrays have a row for each run, and a column for each layer of the coatings. `shifts` are added to n."""

    coatings: Coatings
    thicknesses: Array
    shifts: Array

    def __len__(self) -> int:
        return len(self.thicknesses)

    def member(self, run: int) -> Stack:
        return self.coatings.made(self.thicknesses[run], self.shifts[run])

    @cached_property
    def typical(self) -> Stack:
        """The nominal stack, except that a graded layer whose index errs in any run has lost its closed form."""
        graded = np.array([isinstance(layer, Graded) for layer in self.coatings.layers], bool)
        shifts = np.abs(self.shifts).max(axis=0) * graded
        return self.coatings.made(self.coatings.thicknesses, shifts) if shifts.any() else self.coatings.stack

    def check(self, wavelengths: Array) -> None:
        """Refuse shifts that take the n of a material below zero."""
        for material, indices in self.coatings.alike.items():
            if isinstance(material, Material) and (lowest := float(self.shifts[:, indices].min())) < 0:
                shifted(material, lowest).check(wavelengths, self.coatings.stack.design.extrapolate)
