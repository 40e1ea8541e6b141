"""A coating's rows in the order of deposition, for a coating machine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graded_cli import description, limits
from graded_cli.errors import RequestError, StackError, located, option, warn
from graded_cli.making.equivalents import material_pair
from graded_cli.model import depths
from graded_cli.model.deposits import chosen_surface, deposits_of
from graded_cli.model.layers import Graded, Layer, Uniform
from graded_cli.model.materials.base import Constant, Material, Shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.substances import substance_of, substance_of_mix
from graded_cli.model.overview import joined, note_ordinary
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.formats.recipe import DEPTH
from graded_cli.resolving.describing import Describer


def recipe(stack: Stack, materials: Sequence[Material] = (), surface: int | None = None) -> dict[str, Array]:
    """Return the rows of one surface's coating. `fraction` is the share of the second material in `material`."""
    if stack.half_space:
        raise RequestError("a half-space is not deposited, so it has no recipe; export slices first")
    coated, deposits = chosen_surface(stack, surface), deposits_of(stack)
    own = [deposits[i] for i in coated.in_order(deposits) if deposits[i].layer.thickness]
    if not own:
        face = f" on surface {coated.number}" if coated.number > 1 else " on its front" if stack.plates else ""
        raise StackError(f"the stack has no layers to deposit{face}; {coated.cure_if_bare}")
    if not coated.is_obvious:
        others = "; pick each other one by its surface" if sum(map(bool, stack.coatings)) > 1 else ""
        warn(f"the recipe is for {coated}{others}")
    note_ordinary(replace(stack, layers=coated.layers, substrate=stack.incident, back=None))
    sources = material_pair(stack, materials) if materials else None
    pair = Mix(*sources) if sources else None
    writer = _Writer(stack, pair, [deposit.layer for deposit in own], -1 if coated.rests_behind else 1)
    blocks, depth, count = [], 0.0, 0
    known: dict[Layer, dict[str, Array]] = {}
    for deposit in own:
        film = deposit.layer
        if film not in known:
            with located("", f"layer {deposit.label}"):
                known[film] = writer.rows(film)
        rows = known[film]
        count += len(rows["n"])
        limits.check(count, limits.SHOWN_ROWS, "rows in a recipe", "export one period")
        blocks.append(rows | {DEPTH: depth + rows[DEPTH], "layer": np.full(len(rows["n"]), deposit.label)})
        depth += film.thickness
    return joined(blocks)


def _own_material(film: Uniform) -> Material:
    return film.material.base if isinstance(film.material, Shifted) else film.material


def _own_mix(film: Uniform | Graded) -> Mix | None:
    if isinstance(film, Graded):
        return film.mix
    material = _own_material(film)
    return material.mix if isinstance(material, Mixture) else None


class _Writer:
    """Makes the rows of each film: from its front, or with an `order` of −1 from its back.

    `pair` is the mix for the films that name none.
    """

    def __init__(self, stack: Stack, pair: Mix | None, films: Sequence[Uniform | Graded], order: int) -> None:
        self._stack, self._pair, self._order, self._describer = stack, pair, order, Describer(stack)
        mixes = dict.fromkeys(filter(None, map(_own_mix, films)))
        self._orders = {(substance_of_mix(mix), substance_of(mix.first)) for mix in mixes}

    def _is_swapped(self, mix: Mix) -> bool:
        """Tell whether to write a mix in its other order. One that the stack has in both gets its lower index first."""
        index = self._stack.design.index
        both = (substance_of_mix(mix), substance_of(mix.second)) in self._orders
        return both and index(mix.first).real > index(mix.second).real

    def _label(self, material: Material) -> str:
        described = self._describer.material(material)
        if isinstance(described, float | str):
            return described if isinstance(described, str) else f"{described:.15g}"
        own = described.origin.nodes if isinstance(described, description.Material) else {}
        source = own.get("file") or own.get("database")
        return source.value if source else self._describer.name_of(material)

    def _composition(self, film: Uniform | Graded, n: Array) -> tuple[list[Material], Array]:
        """Return the film's one or two materials, and at each row the fraction of the second."""
        design, mix = self._stack.design, _own_mix(film)
        material = _own_material(film) if isinstance(film, Uniform) else None
        if self._pair and isinstance(material, Constant):
            low, high = (design.index(part).real for part in (self._pair.first, self._pair.second))
            mix = self._pair if low <= material.n <= high else None
        elif not material:
            mix = mix or self._pair
        if not mix:
            if not material:
                warn(
                    "a graded layer names no mix, so its fraction is left empty; "
                    f"give {option('--materials SiO2,Ta2O5', 'materials=[low, high]')}"
                )
            return [material] if material else [], np.full(len(n), np.nan)
        if isinstance(material, Mixture):
            fraction = np.full(len(n), material.fraction)
        else:
            mix.check_range(n.min(), n.max(), wavelength=design.wavelength)
            fraction = mix.fraction_for(n, design.wavelength)
        return ([mix.second, mix.first], 1 - fraction) if self._is_swapped(mix) else ([mix.first, mix.second], fraction)

    def rows(self, film: Uniform | Graded) -> dict[str, Array]:
        outline = joined(depths.outline(replace(self._stack, layers=(film,))))
        n = outline["n"][:: self._order]
        parts, fraction = self._composition(film, n)
        depth = np.maximum(film.thickness - outline["z_nm"][::-1], 0) if self._order < 0 else outline["z_nm"]
        depth[0] = 0
        return {
            DEPTH: depth,
            "n": n,
            "fraction": fraction,
            "layer": n,  # holds the column's place
            "material": np.full(len(n), " + ".join(map(self._label, parts)), object),
            "thickness_nm": np.full(len(n), film.thickness),
        }
