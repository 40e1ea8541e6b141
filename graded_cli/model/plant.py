"""The errors of a plant, and the standard deviations that they give one layer."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import field, replace
from typing import NamedTuple

import numpy as np

from graded_cli.errors import RequestError
from graded_cli.model.layers import Design, Graded, Uniform
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.substances import substance_of, substance_of_mix
from graded_cli.reading.units import FRACTION, Dimension, is_share, parse_number
from graded_cli.records import value_record


class Spread(NamedTuple):
    """A standard deviation: an amount and a share, which add in quadrature."""

    amount: float = 0.0
    share: float = 0.0

    @classmethod
    def parse(cls, given: str | float, dimension: Dimension) -> Spread:
        relative = is_share(str(given))
        size = parse_number(str(given), FRACTION if relative else dimension)
        if size < 0:
            raise RequestError("a standard deviation cannot be negative; give one such as 1%")
        return cls(share=size) if relative else cls(size)

    def of(self, value: float) -> float:
        return math.hypot(self.amount, self.share * value)

    def words(self, unit: str = "") -> str:
        share = f"{self.share * 100:g}%" if self.share >= 1e-4 else f"{self.share * 1e6:g} ppm"
        parts = [share] * bool(self.share) + [f"{self.amount:g}{unit}"] * bool(self.amount)
        return " ⊕ ".join(parts) or f"0{unit}"


class Spreads(NamedTuple):
    """The random errors of each layer, and those that all layers of a material share in a run."""

    thickness: Spread = Spread()
    index_: Spread = Spread()
    systematic_thickness: Spread = Spread()
    systematic_index: Spread = Spread()


class Deviations(NamedTuple):
    """The standard deviations of one layer, in nm and in n."""

    thickness: float
    n: float
    systematic_thickness: float
    systematic_n: float


def _mean_index(layer: Uniform | Graded, design: Design) -> float:
    if isinstance(layer, Uniform):
        return design.index(layer.material).real
    cells = layer.profile.cells
    return float(np.mean(cells.low + cells.high) / 2)


@value_record
class PlantErrors:
    """The `errors` block. The uniform layers of the `materials` have spreads of their own in place of `spreads`."""

    spreads: Spreads = field(default=Spreads())
    materials: tuple[tuple[Material, Spreads], ...] = ()
    correlation_length: float | None = None
    by_fraction: bool = True  # a mixed graded layer errs in its fraction, and not by a constant added to N
    sized: bool = True  # whether any standard deviation is stated, be it zero

    @property
    def all_spreads(self) -> list[Spreads]:
        return [self.spreads, *(own for _, own in self.materials)]

    def entry_of(self, layer: Uniform | Graded) -> int | None:
        """Return the index of the entry of `materials` that a layer errs by: its own material's, or its substance's."""
        if not isinstance(layer, Uniform):
            return None
        substance = substance_of(layer.material)
        alike = [i for i, (material, _) in enumerate(self.materials) if substance_of(material) == substance]
        return min(alike, key=lambda i: self.materials[i][0] != layer.material, default=None)

    def spreads_of(self, layer: Uniform | Graded) -> Spreads:
        entry = self.entry_of(layer)
        return self.spreads if entry is None else self.materials[entry][1]

    def source_of(self, layer: Uniform | Graded) -> Hashable:
        """Return a key that is equal for the layers that share their systematic errors.

        Those are the layers of one substance or of one mix, or all the graded layers that name no mix.
        """
        if isinstance(layer, Uniform):
            return substance_of(layer.material), self.entry_of(layer)
        return layer.mix and substance_of_mix(layer.mix)

    def deviations(self, layer: Uniform | Graded, design: Design) -> Deviations:
        """Of the layer as a whole."""
        thickness, index, common_thickness, common_index = self.spreads_of(layer)
        n = _mean_index(layer, design) if index.share or common_index.share else 0.0
        length = layer.thickness
        return Deviations(thickness.of(length), index.of(n), common_thickness.of(length), common_index.of(n))

    def with_random(self, thickness: Spread | None, index: Spread | None) -> PlantErrors:
        """Return these errors with other random ones for every material. None leaves one as it is."""

        return self._with_spreads(lambda old: Spreads(thickness or old.thickness, index or old.index_, *old[2:]))

    def scaled(self, factor: float) -> PlantErrors:
        """Return these errors with every standard deviation multiplied by `factor`."""
        return self._with_spreads(
            lambda old: Spreads(*(Spread(factor * amount, factor * share) for amount, share in old))
        )

    def _with_spreads(self, change: Callable[[Spreads], Spreads]) -> PlantErrors:
        materials = tuple((material, change(own)) for material, own in self.materials)
        return replace(self, spreads=change(self.spreads), materials=materials)

    def words(self) -> str:
        def pair(thickness: Spread, index: Spread) -> list[str]:
            both = (thickness, f"{thickness.words(' nm')} in thickness"), (index, f"{index.words()} in index")
            return [text for spread, text in both if any(spread)]

        random, common = (" and ".join(pair(*self.spreads[i : i + 2])) for i in (0, 2))
        parts = [common and f"systematic errors of {common}"]
        parts += ["others for some materials"] * any(own != self.spreads for _, own in self.materials)
        along = f", in parts of {self.correlation_length:g} nm" if self.correlation_length else ""
        return "; ".join([(random or "0") + along, *filter(None, parts)])
