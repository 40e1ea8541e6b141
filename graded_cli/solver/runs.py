"""The responses of an ensemble's runs to one block of light, with the work that they share done once.

Uniform layers are films whose weights differ from run to run. A graded layer's matrix is an analytic function of its
thickness and its shift of index, so it is computed at Chebyshev's nodes in those two and interpolated.
A part of a graded layer is a few films: a stretch scales their weights, which are a polynomial in the shift.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import count, groupby
from math import lgamma, log
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from graded_cli.model.ensemble import Ensemble, altered, errs_in_fraction
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.materials.base import Material
from graded_cli.model.profiles.section import Section
from graded_cli.numerics import chebyshev, jet
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend, integrator, media
from graded_cli.solver.chain import BLOCK, transfer
from graded_cli.solver.films import Films
from graded_cli.solver.interpolation import allowed_errors
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, concatenate, identity, multiply, product, squared_norm
from graded_cli.solver.response import Response
from graded_cli.solver.solve import integrates, respond, solve

# From the thicknesses and shifts of some layers, with a row for each run, to a matrix for each run.
Factor: TypeAlias = Callable[[Array, Array], Matrix]

_PILOTS = 3  # runs that set the density of the integrator's steps for all
_MOST_MEDIA = 16  # in one table of films
_MOST_FILMS = 2000  # of a part whose weights are held for many runs
_WEIGHTS = 1_000_000  # of all runs in one call
_NODE_POINTS = 2_000_000  # nodes times waves, that all graded layers may hold together


class Runs:
    """The responses of an ensemble to one light. If it is `shared`, threads may call it after a first call."""

    def __init__(self, ensemble: Ensemble, light: Light, tolerance: float, absorbers: Sequence[int] = ()) -> None:
        self._ensemble, self._light, self._absorbers = ensemble, light, absorbers
        pilots = range(min(_PILOTS, len(ensemble)) if integrates(ensemble.typical, light) else 0)
        self._density = max((solve(ensemble.member(run), light, tolerance)[1] for run in pilots), default=1)
        self._media: dict[Material, _Shifting] = {}
        self._surfaces: dict[Graded, _Surface | _Part] = {}
        self._factors: dict[tuple[int, int], list[tuple[slice, Factor]]] = {}
        room = _NODE_POINTS // light.points
        for key, indices in ensemble.coatings.alike.items():
            shifts = ensemble.shifts[:, indices]
            if isinstance(key, Material):
                if medium := _shifting(key, float(np.abs(shifts).max()), light):
                    self._media[key] = medium
                continue
            spans = _Span.of(ensemble.thicknesses[:, indices]), _Span.of(shifts)
            part = _part(key, spans[1], light, self._density)
            if surface := _surface(key, spans, min(room, shifts.size // 2), light, self._density, part):
                self._surfaces[key] = surface
                room -= surface.size
            elif part:
                self._surfaces[key] = part
        # A layer that is solved run by run leaves skeletons in the light, and those depend on the order of the runs.
        self.shared = len(self._media) + len(self._surfaces) == len(ensemble.coatings.alike)

    def response(self, runs: slice) -> Response:
        """Return the response, with a row for each of these runs."""
        between = partial(self._between, self._ensemble.thicknesses[runs], self._ensemble.shifts[runs])
        return respond(self._ensemble.coatings.stack, self._light, self._density, self._absorbers, between)

    def _between(self, thicknesses: Array, shifts: Array, first: int, last: int) -> Matrix:
        span = self._ensemble.coatings.starts[first], self._ensemble.coatings.starts[last]
        if span not in self._factors:
            self._factors[span] = list(self._split(*span))
        if not self._factors[span]:
            return identity(self._light.shape).take(np.zeros(len(shifts), int))
        return reduce(multiply, (factor(thicknesses[:, part], shifts[:, part]) for part, factor in self._factors[span]))

    def _split(self, start: int, stop: int) -> Iterator[tuple[slice, Factor]]:
        """Yield the factors of these layers. Neighbours that are computed in the same way make one."""
        materials: set[Material] = set()
        tables = 0

        def way(layer: Uniform | Graded) -> int | _Surface | _Part | None:
            nonlocal tables
            if isinstance(layer, Graded):
                return self._surfaces.get(layer)
            if layer.material not in materials and len(materials) == _MOST_MEDIA:
                materials.clear()
                tables += 1
            materials.add(layer.material)
            return tables if layer.material in self._media else None

        for key, neighbours in groupby(self._ensemble.coatings.layers[start:stop], way):
            layers = list(neighbours)
            part, start = slice(start, start + len(layers)), start + len(layers)
            if key is None:
                yield part, partial(self._singly, layers)
            elif isinstance(key, _Surface | _Part):
                yield part, key
            else:
                yield part, _Uniforms(cast(list[Uniform], layers), self._media, self._light)

    def _singly(self, layers: Sequence[Uniform | Graded], thicknesses: Array, shifts: Array) -> Matrix:
        made = (list(map(altered, layers, *run)) for run in zip(thicknesses.tolist(), shifts.tolist()))
        return concatenate([transfer(each, self._light, self._density) for each in made])


# A medium, and from shifts of the index to the weights of its rows, along a new last axis.
_Shifting: TypeAlias = tuple[media.Medium, Callable[[Array], Array | float]]


def _shifting(material: Material, reach: float, light: Light) -> _Shifting | None:
    if not reach:
        return material, lambda shifts: 1.0
    if not material.dispersive:
        index, axial = light.index(material), light.index(material.axial)
        clear = media.Clear(np.iscomplexobj(index))
        return clear, lambda shifts: clear.weights(index + shifts, material.mu, axial + shifts)
    medium = media.shifts_of(material, reach, light)
    return (medium, partial(chebyshev.weights, placed=reach * chebyshev.nodes(medium.rows))) if medium else None


class _Uniforms:
    """Uniform layers in a row."""

    def __init__(self, layers: Sequence[Uniform], known: dict[Material, _Shifting], light: Light) -> None:
        films = Films.of(layers)
        each = [known[cast(Material, medium)] for medium in films.media]
        self._films, self._light = replace(films, media=tuple(medium for medium, _ in each)), light
        self._groups = [
            (np.flatnonzero(films.which == i), media.rows_of(medium)[1], weigh)
            for i, (medium, weigh) in enumerate(each)
        ]

    def __call__(self, thicknesses: Array, shifts: Array) -> Matrix:
        weights = np.zeros((len(shifts), len(self._films), max(width for _, width, _ in self._groups)))
        for indices, width, weigh in self._groups:
            weights[:, indices, :width] = thicknesses[:, indices, None] * weigh(shifts[:, indices])
        return _products(self._films, weights, self._light)


def _products(films: Films, weights: Array, light: Light) -> Matrix:
    """Return the product of the films for each run's weights."""
    runs = len(weights)
    if backend.compiled():
        return films.products(light, len(films), weights.reshape(runs * len(films), -1))

    def block(indices: Array) -> Matrix:
        """The runs go as further angles, so that the elements are the layers."""
        flat = weights[:, indices].swapaxes(0, 1).reshape(runs * len(indices), -1)
        matrices = replace(films[indices.repeat(runs)], weights=flat).matrices(light)
        return _reshaped(product(_reshaped(matrices, len(indices), light)), runs, light)

    size = max(1, BLOCK // (runs * light.points))
    return reduce(multiply, map(block, np.split(np.arange(len(films)), range(size, len(films), size))))


def _reshaped(matrix: Matrix, elements: int, light: Light) -> Matrix:
    shape = elements, -1, light.shape[1]
    scale = None if matrix.scale is None else matrix.scale.reshape(shape)
    return Matrix(jet.linear(lambda m: m.reshape(2, 2, *shape), matrix.entries), scale)


class _Span(NamedTuple):
    """The values within `half` of the `middle`."""

    middle: float
    half: float

    @classmethod
    def of(cls, values: Array) -> _Span:
        return cls(float(values.max() + values.min()) / 2, float(np.ptp(values)) / 2)

    def nodes(self, size: int) -> list[float]:
        return (self.middle + self.half * chebyshev.nodes(size)).tolist()

    def weights(self, values: Array, size: int) -> Array:
        return chebyshev.weights((values - self.middle) / (self.half or 1), chebyshev.nodes(size))


class _Part:
    """A part of a graded layer, from its films at Chebyshev's nodes in the shift."""

    def __init__(self, nodes: Sequence[Films], thickness: float, shifts: _Span, light: Light) -> None:
        self._films, self._shifts, self._light = nodes[0], shifts, light
        self._weights = np.array([films.weights for films in nodes]) / thickness

    def __call__(self, thicknesses: Array, shifts: Array) -> Matrix:
        return reduce(multiply, map(self.at, thicknesses.T, shifts.T))

    def at(self, thicknesses: Array, shifts: Array) -> Matrix:
        shares = self._shifts.weights(shifts, len(self._weights)) * thicknesses[:, None]
        size = max(1, _WEIGHTS // self._weights[0].size)
        weights = (np.tensordot(shares[i : i + size], self._weights, 1) for i in range(0, len(shares), size))
        return concatenate([_products(self._films, each, self._light) for each in weights])


def _part(layer: Graded, shifts: _Span, light: Light, density: int) -> _Part | None:
    """Return a part of a graded layer as films, or None if they are too many or a shift changes their media."""
    if not isinstance(layer.profile, Section) or (layer.mix and not errs_in_fraction(layer)):
        return None
    room = (layer.profile.cells.low.min() + shifts.middle) / (shifts.half or 1e-300)
    if room < 2 or integrator.FILMS * integrator.step_counts(layer, light, density).sum() > _MOST_FILMS:
        return None
    # As in `media.shifts_of`. A mix's weights are polynomials of some degree, but their sum is as smooth as that.
    size = max(3, int(np.ceil(32 / np.log(1.8 * room)))) if shifts.half else 1
    made = (altered(layer, layer.thickness, shift) for shift in shifts.nodes(size))
    nodes = [Films.joined(list(integrator.steps(cast(Graded, each), light, density))) for each in made]
    if any(films.media != nodes[0].media for films in nodes):
        return None
    return _Part(nodes, layer.thickness, shifts, light)


class _Surface:
    """A graded layer's matrix over a range of thicknesses and one of shifts."""

    def __init__(self, nodes: Matrix, spans: Sequence[_Span], sizes: Sequence[int], light: Light) -> None:
        self._spans, self._sizes, self._light, self.size = spans, sizes, light, sizes[0] * sizes[1]
        entries, scale = nodes
        self._scale = None if scale is None else scale.max(axis=0)
        self._entries = jet.linear(
            np.ascontiguousarray, entries if scale is None else entries * np.exp(scale - self._scale)
        )

    def error(self) -> float:
        """Return the last Chebyshev coefficients over the least matrix at each wave, as errors move a stop band."""
        norms = squared_norm(jet.value(self._entries))
        contrast, errors = np.sqrt(norms.max(axis=0) / norms.min(axis=0)), [0.0]
        for term in jet.terms(self._entries):
            values, largest = term.reshape(4, *self._sizes, -1), np.sqrt(squared_norm(term).max(axis=0))
            for axis, size in enumerate(self._sizes, 1):
                if size > 1:
                    last = np.tensordot(chebyshev.to_coefficients(size)[-2:], values, (1, axis))
                    tail = np.abs(last).max(axis=(0, 1, 2))
                    errors.append(((tail / largest.ravel() + 1e-15) * contrast.ravel()).max())
        return float(np.max(errors))

    def __call__(self, thicknesses: Array, shifts: Array) -> Matrix:
        return reduce(multiply, map(self._at, thicknesses.T, shifts.T))

    def _at(self, *values: Array) -> Matrix:
        along, across = (span.weights(each, size) for span, each, size in zip(self._spans, values, self._sizes))
        weights = (along[:, :, None] * across[:, None]).reshape(len(along), -1)
        shape = len(weights), *self._light.shape

        def spread(term: Array) -> Array:
            return (weights @ term.reshape(4, self.size, -1).view(float)).view(term.dtype).reshape(2, 2, *shape)

        scale = None if self._scale is None else np.broadcast_to(self._scale, shape)
        return Matrix(jet.linear(spread, self._entries), scale)


def _nodes_for(phase: float, most: int) -> int:
    """Return how many nodes resolve exp(i·phase·x), whose n-th Chebyshev coefficient is below 2·(phase/2)ⁿ/n!."""
    if not phase:
        return 1
    return 2 + next(n for n in count(1) if n > most or n * log(phase / 2) - lgamma(n + 1) < log(1e-12))


def _surface(
    layer: Graded, spans: Sequence[_Span], most: int, light: Light, density: int, part: _Part | None
) -> _Surface | None:
    """Return a graded layer's matrix over these spans, or None if that takes more than `most` nodes."""
    thickness, shift = spans
    cells, k = layer.profile.cells, 2 * np.pi / light.wavelengths.min()
    index = 1.1 * np.average(cells.high, weights=np.diff(cells.z) + 1e-300) + abs(layer.offset) + shift.half
    # 1/N² has a pole where the shift cancels n, so a thin layer needs nodes too.
    pole = 3 * shift.half / cells.low.min()
    phases = np.array([k * index * thickness.half, 1.3 * k * shift.half * thickness.middle + pole])
    for margin in (1, 3):
        sizes = [_nodes_for(margin * phase, most) for phase in phases]
        if sizes[0] * sizes[1] > most:
            break
        grid = [(a, b) for a in thickness.nodes(sizes[0]) for b in shift.nodes(sizes[1])]
        if part:
            nodes = part.at(*np.transpose(grid))
        else:
            nodes = concatenate([transfer([altered(layer, *node)], light, density) for node in grid])
        surface = _Surface(nodes, spans, sizes, light)
        if surface.error() <= allowed_errors(light)[1]:
            return surface
    return None
