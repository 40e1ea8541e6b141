"""Matrices from depths inside the layers to their back, or to their front."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graded_cli.model.depths import edges, groups, periods
from graded_cli.model.layers import Graded, Layer, Uniform
from graded_cli.numerics.jet import Array
from graded_cli.solver import integrator
from graded_cli.solver.chain import BLOCK, direct
from graded_cli.solver.films import uniform
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, concatenate, identity, multiply, power, prefixes, run_products, suffixes


def onward(layers: Sequence[Layer], depths: Array, light: Light, density: int) -> Matrix:
    """From each depth, which must lie within the layers, to the end at which the light leaves them."""
    parts, positions, turned = [], [], light.reverse
    rest, done = identity(light.shape), 0 if turned else len(layers)
    for i, where, local in list(groups(edges(layers), depths))[:: 1 if turned else -1]:
        rest = multiply(as_met(layers[done:i] if turned else layers[i + 1 : done], light, density), rest)
        done = i if turned else i + 1
        parts.append(multiply(_within(layers[i], local, light, density), rest))
        positions.append(where)
    return concatenate(parts).take(np.argsort(np.concatenate(positions)))


def as_met(layers: Sequence[Layer], light: Light, density: int) -> Matrix:
    """Their matrix in the direction of the light."""
    matrix = direct(layers, light, density)
    return matrix.reversed() if light.reverse else matrix


def _within(layer: Layer, depths: Array, light: Light, density: int) -> Matrix:
    if isinstance(layer, Uniform):
        a, b = light.coefficients_of([layer.material])
        return uniform(a, b, (depths if light.reverse else layer.thickness - depths)[:, None, None], light.k)
    if isinstance(layer, Graded):
        cell, t = layer.profile.locate(np.r_[0.0, depths] if light.reverse else depths)
        marks, which = np.unique(np.array([cell, t]), axis=1, return_inverse=True)
        steps = between_marks(layer, marks[0].astype(int), marks[1], light, density)
        if light.reverse:
            return concatenate([identity(light.shape), prefixes(steps).reversed()]).take(which.ravel()[1:])
        return suffixes(steps).take(which.ravel())
    count, local = periods(layer, layer.period, depths)
    times = count if light.reverse else layer.times - 1 - count
    whole = power(as_met(layer.layers, light, density), times.astype(int))
    return multiply(onward(layer.layers, local, light, density), whole)


def between_marks(layer: Graded, cells: Array, ts: Array, light: Light, density: int) -> Matrix:
    """The integrated matrix from each of these sorted points of a layer to the next, or to the layer's back."""
    counts = integrator.step_counts(layer, light, density)
    counts[: cells[0]] = 0
    # Each mark adds a step that starts at it, and cuts short the step in which it lies.
    steps = np.hstack([np.array([cell, start]) for cell, start, _ in layer.profile.subdivide(counts, BLOCK)])
    points = np.hstack([np.array([cells, ts]), steps])
    order = np.lexsort(points[::-1])
    runs = np.cumsum(order < len(cells))
    cell, start = points[:, order[runs > 0]]
    cell, runs = cell.astype(int), runs[runs > 0]
    stop = np.where(np.r_[cell[1:] == cell[:-1], False], np.roll(start, -1), layer.profile.cells.stop[cell])
    size = max(4, BLOCK // (integrator.FILMS * light.points))
    blocks = [slice(i, i + size) for i in range(0, len(cell), size)]
    films = (integrator.films_between(layer, cell[b], start[b], stop[b], light) for b in blocks)
    partial = [run_products(each.matrices(light), runs[b].repeat(integrator.FILMS)) for each, b in zip(films, blocks)]
    return run_products(concatenate(partial), np.concatenate([np.unique(runs[b]) for b in blocks]))
