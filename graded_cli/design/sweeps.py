"""Follows a bound over the whole of its ranges, to find where a stack comes nearest to breaking it, or breaks it.

The grid is that of `graded edges`: panels are halved until log|t|² is smooth, which shows a resonance from afar,
however narrow it is. The turns of the curve that could matter are then located exactly.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from graded_cli.analysis.cone import guided
from graded_cli.analysis.edges import Curve
from graded_cli.analysis.request import ColumnRequest
from graded_cli.design.between import resampled
from graded_cli.design.reductions import finite, lowered, sides_of, wrapped
from graded_cli.design.targets import excess, merged, spectrum_of
from graded_cli.errors import StackWarning, warn
from graded_cli.model.stack import Bands, Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import Sample, rule
from graded_cli.resolving.conditions import cases_of
from graded_cli.solver.quantities import CYCLIC, ELLIPSOMETRIC, has_beam

_MOST_PANELS = 20_000  # of 24 wavelengths each, shared among a target's angles
_FEWEST_PANELS = 1000  # that each angle may use in any case
_RESOLVED = 1e-4  # of the bound's size. The grid only has to show each turn, whose top is then found exactly.
_MOST_TURNS = 200  # that are located in one band: a coherent plate has thousands, all alike


class Sweep(NamedTuple):
    """One band of a target at one angle. `excess` is in tolerances beyond the bound, and negative within it."""

    angle: float
    excess: Curve


def peaks_of(values: Array, above: float) -> Array:
    """Return the indices of the local maxima that are higher than `above`."""
    padded = np.r_[-np.inf, values, -np.inf]
    return np.flatnonzero((values > above) & (values >= np.maximum(padded[:-2], padded[2:])))


def _ranges(stack: Stack, target: Target) -> Bands:
    """Return the ranges of a bound. Past its last point, a range goes on only where the materials are known."""
    if not (target.bands and target.is_bound and target.is_pointwise):
        return ()
    spans = np.array([(0, np.inf), *(material.span for material in stack.dispersive_materials)])
    lowest = min(spans[:, 0].max(), target.wavelengths.min())
    highest = max(spans[:, 1].min(), target.wavelengths.max())
    clipped = ((max(low, lowest), min(high, highest)) for low, high in merged(target.bands))
    return tuple((low, high) for low, high in clipped if high > low * (1 + 1e-12))


def values_at(stack: Stack, target: Target, angle: float, tolerance: float, wavelengths: Array) -> Array:
    """Return the target's quantity at one angle, at any wavelengths."""
    own = replace(target, wavelengths=wavelengths, angles=np.array([angle]))
    with warnings.catch_warnings(action="ignore", category=StackWarning):  # the target's own points have given them
        return finite(lowered(own).values(spectrum_of(stack, own, tolerance))[0])


def _sample(stack: Stack, target: Target, angle: float, tolerance: float, wavelengths: Array) -> Sample:
    """Return the quantity, with the guide that shows its narrow features."""
    name = target.quantity if target.quantity != "peak_field" else "T"
    # A reflected phase also turns sharply at the zeros of r, which log|t|² does not show.
    names = [name, "R"] if has_beam(name) and target.beam == "reflected" else [name]
    light = wavelengths, np.array([angle])
    sides = ("s", "p") if name in ELLIPSOMETRIC else sides_of(target)
    requests = (ColumnRequest(names, *light, side, target.beam, tolerance, reverse=target.reverse) for side in sides)
    samples = [guided(stack, request, target.cone) for request in requests]
    guide = np.sum([each.guide + np.log(each.values[1:] + 1e-14).sum(axis=0) for each in samples], axis=0)
    if name != target.quantity:
        return Sample(values_at(stack, target, angle, tolerance, wavelengths)[None], guide)
    values = np.array([each.values[0] for each in samples[: len(sides_of(target))]])
    return Sample(finite(lowered(target).values(values)), guide)


def _excess(target: Target, wavelengths: Array, values: Array) -> Array:
    """Return the excess. A phase that does not exist at an exact zero between the points breaks no bound."""
    beyond = excess(resampled(target, wavelengths, target.angles), values).max(axis=0)
    return np.where(np.isnan(values), -1.0, beyond)


def _curve(stack: Stack, target: Target, angle: float, tolerance: float, band: tuple[float, float]) -> Curve:
    bounds = np.r_[target.low, target.high]
    bounds = bounds[np.isfinite(bounds)]
    size = max(np.abs(bounds).max(), target.tolerance)

    def judged(values: Array) -> Array:
        if target.quantity in CYCLIC:  # a jump of 360° is no feature
            return np.sin(np.radians(wrapped(target.quantity, values)))
        return np.arcsinh(values / size)

    def at(wavelengths: Array) -> Array:
        return _excess(target, wavelengths, values_at(stack, target, angle, tolerance, wavelengths))

    panels = max(_MOST_PANELS // len(target.angles), _FEWEST_PANELS)
    sample = partial(_sample, stack, target, angle, tolerance)
    found = rule(sample, np.geomspace(*band, 5), max(_RESOLVED, 10 * tolerance / size), judged, most=panels)
    if found.rough:
        warn(
            f"{target.place}: the range has too many fringes to follow each, so the verdict rests on "
            f"{len(found.nodes):,} wavelengths; narrow it, or mark a plate `incoherent`"
        )
    # A bound that is a curve has its corners at the target's points.
    curved = np.ndim(target.low) or np.ndim(target.high)
    corners = np.r_[band, target.wavelengths.clip(*band)] if curved else np.array(band)
    grid, which = np.unique(np.r_[corners, found.nodes], return_index=True)
    return Curve(at, grid, np.r_[at(corners), _excess(target, found.nodes, found.values[0])][which])


def sweeps_of(stack: Stack, target: Target, tolerance: float, above: float = np.inf) -> list[Sweep]:
    """Return the excess over each range of a bound, at each of its angles. Other targets have none.

    The highest top of all is exact, and so is every top that is higher than `above`.
    """
    if target.conditions:
        return [sweep for case in cases_of(stack, target) for sweep in sweeps_of(*case, tolerance, above)]
    bands = _ranges(stack, target)
    angles = np.unique(target.angles).tolist()
    coarse = [Sweep(angle, _curve(stack, target, angle, tolerance, band)) for angle in angles for band in bands]
    floor = min(above, max((each.excess.values.max() for each in coarse), default=0))

    def could_matter(values: Array, slack: Array) -> Array:
        padded = np.r_[-np.inf, values, -np.inf]
        reach = np.where(values >= np.maximum(padded[:-2], padded[2:]), values + slack, -np.inf)
        return reach >= max(floor, np.sort(reach)[-_MOST_TURNS:][0])

    return [Sweep(angle, curve.with_turns(could_matter)) for angle, curve in coarse]
