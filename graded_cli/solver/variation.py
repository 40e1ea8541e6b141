"""A coating as films, and how those change from one stack to others that differ a little."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from graded_cli.model.layers import Graded, Layer, Repeat, Uniform
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver import integrator
from graded_cli.solver.adjoint import Coating
from graded_cli.solver.films import Films
from graded_cli.solver.light import Light

MOST_FILMS = 120_000  # for each of which the kernel keeps some kilobytes


class Misfit(Exception):
    """The layers cannot be compared film by film."""


def following(layer: Any, model: Any) -> Any:
    """The layer with the integration steps of the model, so that the errors of the two cancel."""
    if layer is model or type(layer) is not type(model) or isinstance(layer, Uniform):
        return layer
    if isinstance(layer, Graded):
        alike = len(layer.profile.lengths) == len(model.profile.lengths)
        return replace(layer, like=model.like or model) if alike else layer
    if len(layer.layers) != len(model.layers):
        return layer
    return replace(layer, layers=tuple(map(following, layer.layers, model.layers)))


def stack_following(stack: Stack, model: Stack) -> Stack:
    back, half_space = (following(getattr(stack, name), getattr(model, name)) for name in ("back", "half_space"))
    return replace(following(stack, model), back=back, half_space=half_space) if model.graded_layers else stack


class Laid(NamedTuple):
    """The films of layer i run from `starts[i]` to `starts[i + 1]`."""

    films: Films
    starts: Array


def lay(layers: Sequence[Layer], light: Light | None, density: int) -> Laid:
    """Only graded layers need the light."""
    runs, counts = [], [0]
    run: Any
    for plain, run in groupby(layers, lambda layer: isinstance(layer, Uniform)):
        if plain:
            runs.append(Films.of(list(run)))
            counts += [1] * len(runs[-1])
            continue
        for layer in run:
            if isinstance(layer, Repeat):
                period = lay(layer.layers, light, density).films
                size = len(period) * layer.times
            else:
                assert light
                size = integrator.FILMS * int(integrator.step_counts(layer, light, density).sum())
            if size + sum(map(len, runs[-100:])) > MOST_FILMS:
                raise Misfit
            if isinstance(layer, Repeat):
                runs.append(period[np.tile(np.arange(len(period)), layer.times)])
            elif light:
                runs.append(Films.joined(list(integrator.steps(layer, light, density))))
            counts.append(size)
    if sum(counts) > MOST_FILMS:
        raise Misfit
    return Laid(Films.joined([run for run in runs if len(run)]), np.cumsum(counts))


def pieces_of(layer: Graded, light: Light, density: int) -> Array:
    """The piece of the profile in which each film lies."""
    return layer.grid.cells.piece.repeat(integrator.FILMS * integrator.step_counts(layer, light, density))


def thickening(films: Films, film: Array, parameter: Array) -> Coating:
    """Each of these parameters is the thickness of its film."""
    order, (first, count, _) = np.argsort(film, kind="stable"), films.rows
    changes = np.array([film, parameter, first[film], count[film]]).T[order]
    return Coating(films, np.ascontiguousarray(changes), np.ones((len(film), 1)), True)


def changing(base: Films, others: Sequence[Films], film: Array, parameter: Array, steps: Array) -> Coating:
    """The films of `others`, one after another, are what a step of each parameter makes of each film of the base."""
    whole = Films.joined([base, *others])
    first, count, _ = whole.rows
    other = np.arange(len(base), len(whole))
    same = first[film] == first[other]
    # Within one medium the weights are subtracted. Between two, the kernel adds one film and takes the other away.
    source = np.r_[other, film[~same]]
    weights = np.r_[whole.weights[other] - whole.weights[film] * same[:, None], -whole.weights[film[~same]]]
    film, parameter = np.r_[film, film[~same]], np.r_[parameter, parameter[~same]]
    kept = np.flatnonzero(weights.any(axis=1))
    kept = kept[np.argsort(film[kept], kind="stable")]
    changes = np.array([film, parameter, first[source], count[source]]).T[kept]
    part = slice(len(base))
    films = replace(whole, which=whole.which[part], offsets=whole.offsets[part], weights=whole.weights[part])
    inserted = bool(same.all() and (changes[:, 3] == 1).all())
    return Coating(films, np.ascontiguousarray(changes), weights[kept] / steps[parameter[kept], None], inserted)
