"""A coating as films, and how those change from one stack to others that differ a little."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeVar, cast

import numpy as np

from graded_cli.model.layers import Graded, HalfSpace, Layer, Repeat, Uniform
from graded_cli.model.stack import Back, Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver import integrator
from graded_cli.solver.adjoint import Coating
from graded_cli.solver.films import Films
from graded_cli.solver.light import Light

Holder = TypeVar("Holder", Stack, Back, HalfSpace, Repeat)

MOST_FILMS = 120_000  # for each of which the kernel keeps some kilobytes


class Misfit(Exception):
    """The layers cannot be compared film by film."""


def following(layer: Layer, base: Layer) -> Layer:
    """Return the layer with the integration steps of the `base`, so that the errors of the two cancel."""
    if layer is base:
        return layer
    if isinstance(layer, Graded) and isinstance(base, Graded):
        alike = len(layer.profile.lengths) == len(base.profile.lengths)
        return replace(layer, like=base.like or base) if alike else layer
    return _with_following(layer, base) if isinstance(layer, Repeat) and isinstance(base, Repeat) else layer


def _with_following(holder: Holder, base: Holder) -> Holder:
    if holder is base or len(holder.layers) != len(base.layers):
        return holder
    return replace(holder, layers=tuple(map(following, holder.layers, base.layers)))  # type: ignore[arg-type]


def stack_following(stack: Stack, base: Stack) -> Stack:
    """Return the stack with all its graded layers `following` those of the `base`."""
    if not base.graded_layers:
        return stack
    back = stack.back and base.back and _with_following(stack.back, base.back)
    half_space = stack.half_space and base.half_space and _with_following(stack.half_space, base.half_space)
    return replace(_with_following(stack, base), back=back, half_space=half_space)


class Laid(NamedTuple):
    """The films of layer i run from `starts[i]` to `starts[i + 1]`."""

    films: Films
    starts: Array


def lay(layers: Sequence[Layer], light: Light | None, density: int) -> Laid:
    """Return the layers as films, with repeats written out. Only graded layers need the light."""
    runs, counts = [], [0]
    for plain, run in groupby(layers, lambda layer: isinstance(layer, Uniform)):
        if plain:
            runs.append(Films.of(cast(list[Uniform], list(run))))
            counts += [1] * len(runs[-1])
            continue
        for layer in run:
            room = MOST_FILMS - sum(map(len, runs[-100:]))
            if isinstance(layer, Repeat):
                period = lay(layer.layers, light, density).films
                if len(period) * layer.times > room:
                    raise Misfit
                runs.append(period[np.tile(np.arange(len(period)), layer.times)])
            else:
                assert light and isinstance(layer, Graded)
                if integrator.FILMS * integrator.step_counts(layer, light, density).sum() > room:
                    raise Misfit
                runs.append(Films.joined(list(integrator.steps(layer, light, density))))
            counts.append(len(runs[-1]))
    if sum(counts) > MOST_FILMS:
        raise Misfit
    return Laid(Films.joined([run for run in runs if len(run)]), np.cumsum(counts))


def pieces_of(layer: Graded, light: Light, density: int) -> Array:
    """Return the piece of the profile in which each film lies."""
    return layer.grid.cells.piece.repeat(integrator.FILMS * integrator.step_counts(layer, light, density))


def thickening(films: Films, film: Array, parameter: Array) -> Coating:
    """Return the coating in which each `parameter` is the thickness of its `film`."""
    order, (first, count, _) = np.argsort(film, kind="stable"), films.rows
    changes = np.array([film, parameter, first[film], count[film]]).T[order]
    return Coating(films, np.ascontiguousarray(changes), np.ones((len(film), 1)), True)


def changing(base: Films, others: Sequence[Films], film: Array, parameter: Array, steps: Array) -> Coating:
    """Return the coating in which a step of each `parameter` turns its `film` of the base into one of the `others`.

    Those are listed one after another.
    """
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
