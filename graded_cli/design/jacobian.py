"""Derivatives by the adjoint: how each parameter changes the films of a stack, and what that does to the light.

Each group of parameters is stepped in one rebuilt stack, a *variant*. Only the films of a variant are used, so it
needs no spectrum of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graded_cli.analysis.request import ColumnRequest, Tile
from graded_cli.design.point import DesignPoint
from graded_cli.model.layers import Graded, Layer
from graded_cli.model.parameters import Group
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.adjoint import Coating, blocks_of, seeds_of
from graded_cli.solver.backend import LANES
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import identity
from graded_cli.solver.response import Response
from graded_cli.solver.segment_derivatives import SegmentList
from graded_cli.solver.solve import finish
from graded_cli.solver.variation import Misfit, Steps, changing, following, lay, pieces_of, thickening


class FixedFilms(NamedTuple):
    """Uniform layers of which only the thicknesses vary, so that no stack need be built for a new x."""

    stack: Stack  # at any x
    coatings: list[Coating]

    def at(self, x: Array) -> list[Coating]:
        """Return the coatings with these thicknesses."""
        return [replace(each, films=each.films.weighted(_thicknesses(each, x))) for each in self.coatings]

    def respond(self, x: Array, light: Light) -> Response:
        matrices = [
            each.films.products(light, len(each.films), _thicknesses(each, x))
            if len(each.films)
            else identity(light.shape)
            for each in self.coatings
        ]
        return finish(self.stack, light, matrices, 1)


def _thicknesses(coating: Coating, x: Array) -> Array:
    """Return the weights of a coating's films, with x in the place of those that vary."""
    weights = coating.films.weights.copy()
    weights[coating.changes[:, 0], 0] = x[coating.changes[:, 1]]
    return weights


def derivatives_on(
    tile: Tile,
    request: ColumnRequest,
    size: int,
    respond: Callable[[Light], Response],
    coatings_in: Callable[[Light], list[Coating]],
) -> dict[str, Array]:
    """Return each column's derivatives on a tile by `size` parameters, with shape (size, angles, wavelengths)."""
    shape = len(tile.rows), len(request.wavelengths[tile.part])
    derivatives, coatings = {}, {}
    for name in request.names:
        lanes = np.zeros((size, blocks_of(shape), LANES))
        seeds = seeds_of(lambda side: respond(tile.light(side)), name, request.polarization, request.beam, tile.normal)
        with np.errstate(all="ignore"):
            for side, seed in seeds:
                if side not in coatings:
                    coatings[side] = coatings_in(tile.light(side))
                coating = coatings[side][seed.face.coating]
                if len(coating.changes):
                    (coating.reversed if seed.face.turned else coating).add_derivatives(tile.light(side), seed, lanes)
        derivatives[name] = zero_unless_finite(lanes).reshape(size, -1)[:, : shape[0] * shape[1]].reshape(size, *shape)
    return derivatives


def coatings_at(point: DesignPoint, light: Light | None, density: int) -> list[Coating]:
    """Return each coating as films, with the change that each parameter makes in them.

    Only graded layers need the light. `Misfit` is raised if the films are too many, or do not match a variant's.
    """
    parameters, coatings, first_part, first_layer = point.parameters, [], 0, 0
    for number, layers in enumerate(parameters.parts(point.stack)):
        listed = SegmentList(light)
        laid = lay(layers, light, density, listed)
        split = [i - first_layer for i in parameters.split if 0 <= i - first_layer < len(layers)]
        part, size = _parts(layers, split, laid.starts, light, density)
        if (varied := parameters.thicknesses) is not None:
            own = np.flatnonzero((first_part <= varied) & (varied < first_part + size))
            coatings.append(thickening(laid, listed, laid.starts[varied[own] - first_part], own))
        else:
            steps = _steps(point, number, laid.starts, part + first_part, light, density, listed)
            coatings.append(changing(laid, listed, steps))
        first_part, first_layer = first_part + size, first_layer + len(layers)
    return coatings


def _steps(
    point: DesignPoint, number: int, starts: Array, part: Array, light: Light | None, density: int, listed: SegmentList
) -> Steps:
    """Pair the films of one coating with those of each variant."""
    layers, layer_of = point.parameters.parts(point.stack)[number], np.arange(len(starts) - 1).repeat(np.diff(starts))
    others, where, owners, steps = [], [np.empty(0, int)], [np.empty(0, int)], np.zeros(len(point.x))
    segments = [np.empty(0, int)]
    for variant in point.variants:
        owner, new = _owners(variant.group, part), point.parameters.parts(variant.stack)[number]
        if len(new) != len(layers):
            raise Misfit
        changed = [i for i in np.unique(layer_of[owner >= 0]).tolist() if new[i] is not layers[i]]
        other, own_starts, segment = lay([following(new[i], layers[i]) for i in changed], light, density, listed)
        if not np.array_equal(np.diff(own_starts), np.diff(starts)[changed]):
            raise Misfit
        if (segment >= 0).any() and variant.stack.design.angle != point.stack.design.angle:
            raise Misfit  # its closed forms are for another light
        film = np.flatnonzero(np.isin(layer_of, changed))
        if len(film):
            others.append(other[owner[film] >= 0])
            segments.append(segment[owner[film] >= 0])
            where.append(film[owner[film] >= 0])
            owners.append(owner[where[-1]])
        steps[variant.group.parameters] = variant.steps[variant.group.parameters]
    return Steps(np.concatenate(where), np.concatenate(owners), others, np.concatenate(segments), steps)


def _parts(
    layers: Sequence[Layer], split: list[int], starts: Array, light: Light | None, density: int
) -> tuple[Array, int]:
    """Return the part in which each film lies, and the number of parts."""
    sizes, within = np.ones(len(layers), int), np.zeros(starts[-1], int)
    for i in split:
        layer = layers[i]
        assert isinstance(layer, Graded)
        assert light
        sizes[i], within[starts[i] : starts[i + 1]] = len(layer.profile.lengths), pieces_of(layer, light, density)
    return (np.cumsum(sizes) - sizes).repeat(np.diff(starts)) + within, int(sizes.sum())


def _owners(group: Group, part: Array) -> Array:
    """Return for each film the parameter of the group that may change it, or −1."""
    if group.first is None:
        return np.full(len(part), group.parameters[0])
    owners = np.full(max(part.max(initial=0), group.first.max()) + group.width + 2, -1)
    for i in range(group.width):
        owners[group.first + i] = group.parameters
    return owners[part]


def zero_unless_finite(derivatives: Array) -> Array:
    """Return the derivatives, with zero for those of a value that does not exist, such as a dark beam's phase."""
    return derivatives if np.isfinite(derivatives.sum()) else np.where(np.isfinite(derivatives), derivatives, 0)
