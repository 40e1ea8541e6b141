"""Skeleton wavelengths: the nodes of interpolation where materials are tables, and so not analytic.

A group's matrix is an entire function of k and of its media. So over any grid its entries lie in a space of few
dimensions, which holds the tables' wiggles too. Single films of random blends of those media span that space, and
Gaussian elimination on them picks the wavelengths. A few more, at which the rest is largest, check every group.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from graded_cli.model.layers import Graded, Layer, Uniform, distinct
from graded_cli.model.materials.base import Constant
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Value
from graded_cli.reading.units import LIGHT_SPEED
from graded_cli.solver import backend, integrator
from graded_cli.solver.films import Films, in_lanes
from graded_cli.solver.interpolation import allowed_errors
from graded_cli.solver.light import Light

_STAND_INS = 24
_SPARES = 4
_MOST_SOURCES = 8  # dispersive materials and mixes: each needs dimensions of its own
# By so much the phase of the thickest stand-in changes over the band. Longer groups need more nodes, and fewer of them
# have to be spread. Without jets, the kernels are much quicker at the nodes than NumPy is.
_PHASE, _COMPILED_PHASE = 18.0, 26.0
_MOST_PHASE = 60.0  # of a stand-in, whose rounding grows with it


@dataclass(frozen=True, eq=False)
class Skeleton:
    nodes: Light  # the spares come last
    _inverse: Array  # from values at the nodes to coefficients
    _functions: Array  # at all wavelengths
    _at_spares: Array
    _delay: float  # in fs: about that of all the layers, beside whose powers the errors of derivatives count

    @cached_property
    def functions_in_lanes(self) -> tuple[Array, bool]:
        return in_lanes(self._functions, backend.BLOCK), self._functions.dtype.kind != "c"

    def coefficients(self, values: Array) -> Array:
        return values.reshape(-1, values.shape[-1])[:, :-_SPARES] @ self._inverse

    def spread(self, values: Array) -> Array:
        spread = (self.coefficients(values) @ self._functions).reshape(*values.shape[:-1], -1)
        return spread if values.dtype.kind == "c" else spread.real

    def error(self, entries: Value) -> float:
        errors = []
        for order, term in enumerate(jet.terms(entries)):
            miss = self.coefficients(term) @ self._at_spares - term[..., -_SPARES:].reshape(-1, _SPARES)
            size = np.abs(term).max()
            errors.append((2 * np.abs(miss).max() + 1e-15 * size) / (max(size, self._delay**order) if order else 1))
        return float(max(errors))


def skeleton_for(layers: Sequence[Layer], light: Light) -> Skeleton | None:
    plain = [layer for layer in distinct(tuple(layers)) if isinstance(layer, Uniform | Graded)]
    sources = dict.fromkeys(
        (layer.mix, layer.offset != 0) if isinstance(layer, Graded) else layer.material
        for layer in plain
        if (layer.mix if isinstance(layer, Graded) else layer.material.dispersive)
    )
    if len(sources) > _MOST_SOURCES:
        return None
    thickness = sum(layer.thickness for layer in layers)
    key = (*sources, backend.compiled(), round(np.log2(thickness + 1e-9)))
    if key not in light.skeletons:
        light.skeletons[key] = _skeleton(
            _stand_ins(_samples(plain, light), thickness, light), light, max(thickness / LIGHT_SPEED, 1)
        )
    return light.skeletons[key]


@cache
def _scattered(rows: int, columns: int) -> Array:
    """Numbers that are spread over (0, 1) as if at random. NumPy's generators are slow to import."""
    return (np.arange(1, rows * columns + 1) ** 2 * 2**0.5 % 1).reshape(rows, columns)


def _samples(layers: Sequence[Uniform | Graded], light: Light) -> Films:
    """Films of unit thickness: of every dispersive medium, and of the extremes of the others."""
    materials = list(dict.fromkeys(layer.material for layer in layers if isinstance(layer, Uniform)))
    mixed = {(layer.mix, layer.offset != 0): layer for layer in layers if isinstance(layer, Graded) and layer.mix}
    indices = [abs(material.at(1.0)) for material in materials if not material.dispersive]
    indices += [layer.grid.cells.high.max() for layer in layers if isinstance(layer, Graded) and not layer.mix]
    materials = [material for material in materials if material.dispersive]
    materials += [Constant(pick(indices)) for pick in (min, max) if indices]
    runs = [Films.of([Uniform(material, 1.0) for material in materials])]
    for layer in mixed.values():
        assert layer.mix
        cells = layer.grid.cells
        cell = np.array([cells.low.argmin(), cells.high.argmax()]).repeat(2)
        start = cells.start[cell] + (cells.stop - cells.start)[cell] * [0, 0.999, 0, 0.999]
        films = integrator.films_between(layer, cell, start, start + 1e-3 * (cells.stop - cells.start)[cell], light)
        films = films[:: integrator.FILMS]
        sums = films.weights.sum(axis=1, keepdims=True)
        runs.append(Films(films.media, films.which, films.offsets, films.weights / np.where(sums, sums, 1)))
        runs.append(Films.of([Uniform(part, 1.0) for part in (layer.mix.first, layer.mix.second)]))
    return Films.joined([run for run in runs if len(run)])


def _stand_ins(samples: Films, thickest: float, light: Light) -> Array:
    """Rows over the wavelengths: the entries of the stand-ins, mixed so that each row has some of all."""
    sparse = light.at(light.wavelengths[:: len(light.wavelengths) // 50])
    a, b = map(jet.value, samples.coefficients(sparse))
    phases = np.sqrt(a * b + 0j) * (2 * np.pi / sparse.wavelengths)
    rate = max(
        np.ptp(np.abs(phases), axis=-1).max() / (_COMPILED_PHASE if backend.compiled() and not light.order else _PHASE),
        np.abs(phases.imag).max() / 2,
        np.abs(phases).max() / _MOST_PHASE,
    )
    shares = _scattered(_STAND_INS, len(samples)) ** 3
    shares *= (np.sin(np.pi / 2 * (np.arange(_STAND_INS) + 1) / _STAND_INS) / shares.sum(axis=1))[:, None]
    first, count, size = samples.rows
    dense = np.zeros((len(samples), size))
    for row, start, width, weights in zip(dense, first, count, samples.weights):
        row[start : start + width] = weights[:width]
    films = samples.blended(shares @ dense * min(1.3 * thickest, 1 / max(rate, 1e-300)))
    entries, scale = films.products(light, 1) if backend.compiled() else films.matrices(light)
    if scale is not None:  # without it they are not smooth in the wavelength
        entries = entries * np.exp(scale)
    terms = [term.reshape(4, -1, light.shape[1])[:3].reshape(-1, light.shape[1]) for term in jet.terms(entries)]
    rows = np.concatenate([term / (np.abs(term[:, ::16]).max() or 1) for term in terms]) if light.order else terms[0]
    mixing = (_scattered(72 + 24 * light.order, len(rows)) - 0.5) * (12 / len(rows)) ** 0.5
    return (mixing @ np.ascontiguousarray(rows).view(float)).view(rows.dtype)


def _skeleton(rows: Array, light: Light, delay: float) -> Skeleton | None:
    """Each row in turn loses its part along those before it, and gives the wavelength at which it is then largest."""
    enough = max(allowed_errors(light)[0] / 25, 3e-14)
    picks: list[int] = []
    inverse, settled = np.eye(len(rows), dtype=rows.dtype), 0
    for i, row in enumerate(rows):
        row -= (row[picks] @ inverse[:i, :i]) @ rows[:i]
        row[picks] = 0
        sizes = row.real**2 + row.imag**2 if row.dtype.kind == "c" else row * row
        picks.append(int(sizes.argmax()))
        if not 0 < sizes[picks[-1]] < np.inf:
            return None
        settled = settled + 1 if sizes[picks[-1]] < enough**2 else 0
        if settled == _SPARES:
            rank = len(picks) - _SPARES
            nodes = light.at(light.wavelengths[picks])
            return Skeleton(nodes, inverse[:rank, :rank].copy(), rows[:rank], rows[:rank, picks[rank:]], delay)
        row *= 1 / row[picks[-1]]
        inverse[:i, i] = -inverse[:i, :i] @ rows[:i, picks[-1]]
    return None
