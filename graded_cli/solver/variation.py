"""A coating as films, and how those change from one stack to others that differ a little."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, TypeVar, cast

import numpy as np

from graded_cli.model.layers import Graded, HalfSpace, Layer, Repeat, Uniform
from graded_cli.model.profiles.solvable import Solvable
from graded_cli.model.stack import Back, Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver import integrator, media
from graded_cli.solver.adjoint import ClosedForms, Coating
from graded_cli.solver.chain import is_exact
from graded_cli.solver.films import Films
from graded_cli.solver.light import Light
from graded_cli.solver.segment_derivatives import SegmentList

Holder = TypeVar("Holder", Stack, Back, HalfSpace, Repeat)

MOST_FILMS = 120_000  # for each of which the kernel keeps some kilobytes
_STAND_IN = media.Clear(lossy=False)  # the medium of the empty film that holds a segment's place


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
    """The films of layer i run from `starts[i]` to `starts[i + 1]`. A segment in closed form counts as one film."""

    films: Films
    starts: Array
    segment: Array  # for each film its number in the `SegmentList`, or −1


def lay(layers: Sequence[Layer], light: Light | None, density: int, listed: SegmentList) -> Laid:
    """Return the layers as films, with repeats written out. Only graded layers need the light."""
    runs, counts, segments = [], [0], [np.empty(0, int)]
    for plain, run in groupby(layers, lambda layer: isinstance(layer, Uniform)):
        if plain:
            runs.append(Films.of(cast(list[Uniform], list(run))))
            counts += [1] * len(runs[-1])
            segments.append(np.full(len(runs[-1]), -1))
            continue
        for layer in run:
            room = MOST_FILMS - sum(map(len, runs[-100:]))
            if isinstance(layer, Repeat):
                period, _, segment = lay(layer.layers, light, density, listed)
                if len(period) * layer.times > room:
                    raise Misfit
                runs.append(period[np.tile(np.arange(len(period)), layer.times)])
                segments.append(np.tile(segment, layer.times))
            elif light and isinstance(layer, Graded) and is_exact(layer, light):
                segments.append(listed.numbers(cast(Solvable, layer.profile)))
                runs.append(Films.made_of(_STAND_IN, np.zeros((len(segments[-1]), _STAND_IN.rows))))
            else:
                assert light and isinstance(layer, Graded)
                if integrator.FILMS * integrator.step_counts(layer, light, density).sum() > room:
                    raise Misfit
                runs.append(Films.joined(list(integrator.steps(layer, light, density))))
                segments.append(np.full(len(runs[-1]), -1))
            counts.append(len(runs[-1]))
    if sum(counts) > MOST_FILMS:
        raise Misfit
    return Laid(Films.joined([run for run in runs if len(run)]), np.cumsum(counts), np.concatenate(segments))


def pieces_of(layer: Graded, light: Light, density: int) -> Array:
    """Return the piece of the profile in which each film lies."""
    if is_exact(layer, light):
        return np.arange(len(layer.profile.lengths))
    return layer.grid.cells.piece.repeat(integrator.FILMS * integrator.step_counts(layer, light, density))


def thickening(laid: Laid, listed: SegmentList, film: Array, parameter: Array) -> Coating:
    """Return the coating in which each `parameter` is the thickness of its `film`."""
    films, closed = laid.films, _closed_forms(listed, laid.segment, film[:0], film[:0])[0]
    order, (first, count, _) = np.argsort(film, kind="stable"), films.rows
    changes = np.array([film, parameter, first[film], count[film]]).T[order]
    return Coating(films, np.ascontiguousarray(changes), np.ones((len(film), 1)), True, closed)


class Steps(NamedTuple):
    """A step of each `parameter` turns its `film` of a coating into the next of the `others`, or into a `segment`."""

    film: Array
    parameter: Array
    others: Sequence[Films]
    segment: Array
    sizes: Array  # of the step of every parameter


def changing(base: Laid, listed: SegmentList, steps: Steps) -> Coating:
    """Return the coating with the changes that these steps make, for a unit of each parameter."""
    exact = steps.segment >= 0
    if not np.array_equal(exact, base.segment[steps.film] >= 0):
        raise Misfit
    whole = Films.joined([base.films, *steps.others])
    changes, weights, inserted = _changes_of_weights(whole, steps.film, steps.parameter)
    closed, row = _closed_forms(listed, base.segment, steps.film[exact], steps.segment[exact])
    if exact.any():
        more = np.array([steps.film[exact], steps.parameter[exact], row, 0 * row]).T
        changes, weights, inserted = np.r_[changes, more], np.r_[weights, np.ones((len(more), weights.shape[1]))], False
    order, part = np.argsort(changes[:, 0], kind="stable"), slice(len(base.films))
    changes, amounts = np.ascontiguousarray(changes[order]), weights[order] / steps.sizes[changes[order, 1], None]
    films = replace(whole, which=whole.which[part], offsets=whole.offsets[part], weights=whole.weights[part])
    return Coating(films, changes, amounts, inserted, closed)


def _changes_of_weights(whole: Films, film: Array, parameter: Array) -> tuple[Array, Array, bool]:
    """Return the changes from each `film` to the last films of the `whole`, their weights, and if they only thicken."""
    first, count, _ = whole.rows
    other = np.arange(len(whole) - len(film), len(whole))
    same = first[film] == first[other]
    # Within one medium the weights are subtracted. Between two, the kernel adds one film and takes the other away.
    source = np.r_[other, film[~same]]
    weights = np.r_[whole.weights[other] - whole.weights[film] * same[:, None], -whole.weights[film[~same]]]
    film, parameter = np.r_[film, film[~same]], np.r_[parameter, parameter[~same]]
    kept = weights.any(axis=1)
    changes = np.array([film, parameter, first[source], count[source]]).T[kept]
    return changes, weights[kept], bool(same.all() and (changes[:, 3] == 1).all())


def _closed_forms(listed: SegmentList, segment: Array, film: Array, other: Array) -> tuple[ClosedForms, Array]:
    """Return the matrices of a coating's segments, and the row of them that turns each `film` into its `other`."""
    own = segment.max(initial=0) + 1
    pairs, row = np.unique(other * own + segment[film], return_inverse=True)  # a repeat has each many times
    closed = listed.closed_forms(segment, pairs % own, pairs // own)
    if closed is None:
        raise Misfit
    return closed, own + row
