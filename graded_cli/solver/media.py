"""What films are made of. A medium has rows of q/η and q·η, and a film is a weighted sum of some of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from graded_cli.model.layers import Graded
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.mixtures import Mix, indices_along
from graded_cli.numerics import chebyshev, jet
from graded_cli.numerics.jet import Array, Value
from graded_cli.records import record, value_record
from graded_cli.solver.light import Light

_MOST_NODES = 32


@value_record
class Clear:
    """Any medium without dispersion. Its weights are μ, 1/μ, and the real and imaginary parts of μ/N² and N²/μ."""

    lossy: bool

    @property
    def rows(self) -> int:
        return 6 if self.lossy else 4

    width = rows

    def weights(self, index: Array, mu: Array | float, axial: Array | None = None) -> Array:
        """`axial` is the extraordinary N, if there is one."""
        square = index * index
        inverse, plain = mu / (square if axial is None else axial * axial), square / mu
        parts = [mu, 1 / mu, inverse.real, plain.real, *([inverse.imag, plain.imag] if self.lossy else [])]
        return np.stack(np.broadcast_arrays(*parts), axis=-1)

    def coefficients(self, light: Light) -> tuple[Value, Value]:
        def column(*values: complex) -> Array:
            return 1.0 * np.array(values[: self.rows])[:, None, None]

        tilt = light.invariant**2
        a, b = column(1, 0, 0, 0, 0, 0), column(0, 0, 0, 1, 0, 1j)
        if light.polarization == "s":
            return a, b - tilt * column(0, 1, 0, 0, 0, 0)
        return a - tilt * column(0, 0, 1, 0, 1j, 0), b


@record
class Variants:
    """One material, or a mix at some fractions, with `offsets` added to N. A film sums `width` of these rows."""

    source: Material | Mix
    fractions: Array
    offsets: Array
    mu: Array
    width: int

    @property
    def rows(self) -> int:
        return max(map(len, (self.fractions, self.offsets)))

    def _shifted(self, index: Value) -> Value:
        offsets = self.offsets if self.offsets.imag.any() else self.offsets.real
        return index + offsets[:, None, None]

    def coefficients(self, light: Light) -> tuple[Value, Value]:
        source, axial = self.source, None
        if isinstance(source, Mix):
            first, second = light.index(source.first), light.index(source.second)
            index = source.index_of(first, second, self.fractions[:, None, None])
        else:
            index = light.index(source)
            axial = self._shifted(light.index(source.axial)) if light.feels_axis(source) else None
        return light.coefficients(self._shifted(index), self.mu[:, None, None], axial)


Medium: TypeAlias = Material | Clear | Variants


def rows_of(medium: Medium) -> tuple[int, int]:
    """How many rows it has, and how many of those one film sums."""
    return (1, 1) if isinstance(medium, Material) else (medium.rows, medium.width)


def table(media: Sequence[Medium], light: Light) -> tuple[Value, Value]:
    """q/η and q·η of all rows. The axes behind the first have length 1 where nothing depends on them."""
    parts: list[tuple[int, Value, Value]] = []
    run: Any
    for plain, run in groupby(media, lambda medium: isinstance(medium, Material)):
        if plain:
            materials = list(run)
            parts.append((len(materials), *light.coefficients_of(materials)))
        else:
            parts += [(each.rows, *light.kept(each, lambda each=each: each.coefficients(light))) for each in run]  # type: ignore[misc]

    def joined(*values: Array) -> Array:
        if len(values) == 1 and np.shape(values[0])[:-2] == (parts[0][0],):
            return values[0]
        shape = np.broadcast_shapes((1, 1), *(np.shape(value)[-2:] for value in values))
        return np.concatenate([np.broadcast_to(value, (part[0], *shape)) for part, value in zip(parts, values)])

    return jet.linear(joined, *(a for _, a, _ in parts)), jet.linear(joined, *(b for _, _, b in parts))


def shifts_of(material: Material, reach: float, light: Light) -> Variants | None:
    """The material with any index error within `reach`, unless that comes too near N = 0."""
    room = min(float(np.abs(jet.value(light.index(part))).min()) for part in (material, material.axial)) / reach
    if room < 2:
        return None
    # N² is a parabola, and the error of 1/N² falls by about 2·room with each node.
    count = 3 if light.polarization == "s" else max(3, int(np.ceil(38 / np.log(1.8 * room))))
    return Variants(material, np.empty(0), reach * chebyshev.nodes(count), np.array([material.mu]), count)


@lru_cache(64)
def span_of(mix: Mix, wavelength: float) -> tuple[float, float] | None:
    """The middle and half the range of the mix's n, if that runs steadily with the fraction."""
    n = indices_along(mix, wavelength)
    return ((n[-1] + n[0]) / 2, (n[-1] - n[0]) / 2) if (np.diff(n) * (n[-1] - n[0]) > 1e-12).all() else None


@lru_cache(64)
def _blend(mix: Mix, wavelength: float, offset: complex, mu: float, count: int) -> Variants | None:
    span = span_of(mix, wavelength)
    if span is None:
        return None
    fractions = _fractions(mix, wavelength, span, count)
    return Variants(mix, fractions, np.array([offset], complex), np.array([mu]), count)


@lru_cache(64)
def _fractions(mix: Mix, wavelength: float, span: tuple[float, float], count: int) -> Array:
    return mix.fraction_for(span[0] + span[1] * chebyshev.nodes(count), wavelength)


def blend_of(layer: Graded, mu: float, light: Light) -> Variants | None:
    """A mixed layer's medium as a polynomial in its n at the design wavelength, if there is a short one."""
    model = layer.like or layer
    assert layer.mix and model.mix
    count = light.kept((model.mix, model.wavelength, model.offset), lambda: _nodes_needed(model, light))
    return _blend(layer.mix, layer.wavelength, layer.offset, mu, count) if count else None


def _nodes_needed(layer: Graded, light: Light) -> int:
    assert layer.mix
    blend = _blend(layer.mix, layer.wavelength, layer.offset, 1.0, _MOST_NODES)
    if blend is None:
        return 0
    ends = [jet.value(light.index(part)) + 0j * light.wavelengths for part in (layer.mix.first, layer.mix.second)]
    picks: Array | slice = slice(None)
    if all((np.abs(end.imag) < 0.2 * end.real).all() for end in ends):  # two dielectrics mix worst at an extreme
        measures = np.array([ends[1] / ends[0], *ends])
        measures = np.r_[measures.real, measures.imag]
        picks = np.unique(np.r_[measures.argmin(axis=1), measures.argmax(axis=1)])
    square = (layer.mix.index_of(ends[0][picks], ends[1][picks], blend.fractions[:, None]) + layer.offset) ** 2
    sizes = [np.abs(chebyshev.to_coefficients(_MOST_NODES) @ f) / np.abs(f).max(axis=0) for f in (square, 1 / square)]
    # The error acts over the whole phase of the stack, which may be a thousand radians.
    count = np.flatnonzero(np.max(sizes, axis=(0, 2)) > max(light.tolerance / 1000, 4e-15)).max() + 1 + light.order
    return int(count) if count < _MOST_NODES - 2 else 0
