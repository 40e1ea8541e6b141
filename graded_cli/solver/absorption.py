"""Finds the materials whose data hold no k where their absorption is asked for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from graded_cli.model.layers import Graded, HalfSpace, Uniform, distinct
from graded_cli.model.materials import caveats
from graded_cli.model.materials.base import Material, Shifted, Uniaxial
from graded_cli.model.materials.dispersive import Dispersive
from graded_cli.model.materials.mixtures import Mixture
from graded_cli.model.materials.oscillators import Tailed
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.quantities import absorber


def check_absorption(stack: Stack, names: Iterable[str], wavelengths: Array) -> None:
    """Note the materials whose data hold no k at these wavelengths, if a column of these `names` is an absorption."""
    for name in (name.strip().upper() for name in names):
        if name == "A" or absorber(name):
            with caveats.gathering():
                for material in dict.fromkeys(_absorbing_data(stack, absorber(name))):
                    clear = wavelengths[np.imag(material.index(wavelengths)) + np.zeros(wavelengths.shape) == 0]
                    if clear.size:
                        caveats.note_without_k(caveats.Use(material, float(clear.min()), float(clear.max())))


def _absorbing_data(stack: Stack, number: int | None) -> Iterator[Dispersive]:
    """Yield the data that decide what one listed layer absorbs, or without a `number` all layers and plates."""
    number = number and stack.renumbered.get(number, number)
    listed = stack.listed[number - 1 : number] if number else (*stack.both_faces, *stack.plates)
    for layer in distinct(tuple(layer for layer in listed if not isinstance(layer, HalfSpace))):
        if isinstance(layer, Uniform):
            yield from _data_in(layer.material)
        elif isinstance(layer, Graded) and layer.mix and not layer.profile.lossy and not layer.offset.imag:
            yield from _data_in(layer.mix.first)
            yield from _data_in(layer.mix.second)


def _data_in(material: Material) -> Iterator[Dispersive]:
    """Yield the tables and formulas in a material, leaving out those to which the user has added a k."""
    if isinstance(material, Dispersive):
        yield material
    elif isinstance(material, Shifted) and not material.shift.imag and not isinstance(material, Tailed):
        yield from _data_in(material.base)
    elif isinstance(material, Mixture):
        yield from _data_in(material.mix.first)
        yield from _data_in(material.mix.second)
    elif isinstance(material, Uniaxial):
        yield from _data_in(material.ordinary)
        yield from _data_in(material.extraordinary)
