"""One surface's coating as a plant makes it: its layers in the order of deposition, and the sources of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graded_cli import description
from graded_cli.errors import RequestError, StackError, option, warn
from graded_cli.making.equivalents import material_pair
from graded_cli.model.deposits import chosen_surface, deposits_of
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.materials.base import Constant, Material, Shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.substances import substance_of, substance_of_mix
from graded_cli.model.overview import note_ordinary
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.resolving.describing import Describer


def cure_without_mix() -> str:
    return f"give {option('--materials SiO2,Ta2O5', 'materials=[low, high]')}"


def own_material(film: Uniform) -> Material:
    """Return a layer's material without any k that the stack adds to it."""
    return film.material.base if isinstance(film.material, Shifted) else film.material


def _own_mix(film: Uniform | Graded) -> Mix | None:
    if isinstance(film, Graded):
        return film.mix
    material = own_material(film)
    return material.mix if isinstance(material, Mixture) else None


class Sources:
    """Tells what each of the `deposits` of one surface is made from. `materials` are the mix for films that name none.

    `paper` names the table that is being written, for messages.
    """

    def __init__(self, stack: Stack, materials: Sequence[Material], surface: int | None, paper: str) -> None:
        if stack.half_space:
            raise RequestError(f"a half-space is not deposited, so it has no {paper}; export slices first")
        coated, deposits = chosen_surface(stack, surface), deposits_of(stack)
        self.stack, self.describer = stack, Describer(stack)
        self.deposits = [deposits[i] for i in coated.in_order(deposits)]
        self.order = -1 if coated.rests_behind else 1  # the step that takes a layer's listed rows as they grow
        if not any(deposit.layer.thickness for deposit in self.deposits):
            face = f" on surface {coated.number}" if coated.number > 1 else " on its front" if stack.plates else ""
            raise StackError(f"the stack has no layers to deposit{face}; {coated.cure_if_bare}")
        if not coated.is_obvious:
            others = "; pick each other one by its surface" if sum(map(bool, stack.coatings)) > 1 else ""
            warn(f"the {paper} is for {coated}{others}")
        note_ordinary(replace(stack, layers=coated.layers, substrate=stack.incident, back=None))
        pair = material_pair(stack, materials) if materials else None
        self._pair = Mix(*pair) if pair else None
        mixes = dict.fromkeys(_own_mix(deposit.layer) for deposit in self.deposits if deposit.layer.thickness)
        self._orders = {(substance_of_mix(mix), substance_of(mix.first)) for mix in mixes if mix}

    def _is_swapped(self, mix: Mix) -> bool:
        """Tell whether to write a mix in its other order. One that the stack has in both gets its lower index first."""
        index = self.stack.design.index
        both = (substance_of_mix(mix), substance_of(mix.second)) in self._orders
        return both and index(mix.first).real > index(mix.second).real

    def label(self, material: Material) -> str:
        """Return the stack's word for a material, or else its file, or else its index."""
        described = self.describer.material(material)
        if isinstance(described, float | str):
            return described if isinstance(described, str) else f"{described:.15g}"
        own = described.origin.nodes if isinstance(described, description.Material) else {}
        source = own.get("file") or own.get("database")
        named = source.value if source else self.describer.name_of(material)
        return named or f"{self.stack.design.index(material).real:.6g}"

    def composition(self, film: Uniform | Graded, n: Array) -> tuple[list[Material], Array]:
        """Return the film's materials, and at each index the fraction of the second, which is NaN without a mix."""
        design, mix = self.stack.design, _own_mix(film)
        material = own_material(film) if isinstance(film, Uniform) else None
        if self._pair and isinstance(material, Constant):
            low, high = (design.index(part).real for part in (self._pair.first, self._pair.second))
            mix = self._pair if low <= material.n <= high else None
        elif not material:
            mix = mix or self._pair
        if not mix:
            return [material] if material else [], np.full(len(n), np.nan)
        if isinstance(material, Mixture):
            fraction = np.full(len(n), material.fraction)
        else:
            mix.check_range(n.min(), n.max(), wavelength=design.wavelength)
            fraction = mix.fraction_for(n, design.wavelength)
        return ([mix.second, mix.first], 1 - fraction) if self._is_swapped(mix) else ([mix.first, mix.second], fraction)
