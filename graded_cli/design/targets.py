"""A target in words, its values for a stack, and how far those are from its bounds."""

from __future__ import annotations

import numpy as np

from graded_cli.analysis.spectra import columns
from graded_cli.design.peak_field import PeakField
from graded_cli.design.reductions import column_of, finite, sides_of, wrapped
from graded_cli.errors import StackError
from graded_cli.model.stack import Bands, Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.solver.absorption import check_absorption
from graded_cli.solver.quantities import CYCLIC
from graded_cli.solver.solve import check_light

DARK = 1e4  # the miss, in tolerances, of a value that does not exist


def wanted(target: Target) -> str:
    """A target in words."""
    bounds = (("≥", target.low), ("≤", target.high))
    level = " and ".join(f"{sign} {_level(target, bound)}" for sign, bound in bounds if np.isfinite(bound).all())
    level = (
        f"= {_level(target, target.low)} ± {target.worded(target.tolerance)}"
        if np.all(target.low == target.high)
        else level
    )
    tilt = f", {_span(target.angles)}°, {target.polarization}" if target.angles.any() or target.cone else ""
    tilt += (
        f", in a cone of {target.aperture or f'{target.cone:g}°'}" * bool(target.cone)
        + ", from behind" * target.reverse
    )
    name = f"{target.over} " * (target.over != "each") + target.quantity + target.detail
    if target.quantity == "color":
        lab = ", ".join(f"{each:g}" for each in target.lab)
        seen = f" under {target.illuminant}/{target.observer}°" * ((target.illuminant, target.observer) != ("D65", 2))
        return f"{name} = L, a, b {lab} ± {target.tolerance:g}{seen}, {target.beam}{tilt}"
    return f"{name} {level} at {_extent(target)}{tilt}"


def _level(target: Target, bound: Array | float) -> str:
    low, high = target.worded(np.min(bound)), target.worded(np.max(bound))
    return low if low == high else f"a curve within {low} to {high}"


def where(target: Target, wavelengths: Array) -> str:
    return f"{_span(wavelength_or_frequency(wavelengths))} Hz" if target.by_frequency else f"{_span(wavelengths)} nm"


def _extent(target: Target) -> str:
    """Return the target's wavelengths in words. A bound holds to the ends of its ranges, wherever its steps stop."""
    if not (target.bands and target.is_bound and target.is_pointwise):
        return where(target, target.wavelengths)
    points, bands = target.wavelengths, merged(target.bands)
    inside = np.any([(low * (1 - 1e-12) <= points) & (points <= high * (1 + 1e-12)) for low, high in bands], axis=0)
    parts = [np.array(band) for band in bands] + [np.array([line]) for line in np.unique(points[~inside])]
    if len(parts) > 6:
        return where(target, points)
    parts = sorted((np.sort(wavelength_or_frequency(each)) if target.by_frequency else each for each in parts), key=min)
    words = ", ".join(" to ".join(f"{end:g}" for end in part) for part in parts)
    return f"{words} {'Hz' if target.by_frequency else 'nm'}"


def merged(bands: Bands) -> Bands:
    """Return the bands in rising order, with those that touch or overlap joined."""
    joined: list[tuple[float, float]] = []
    for low, high in sorted(bands):
        if joined and low <= joined[-1][1]:
            low, high = joined[-1][0], max(high, joined.pop()[1])
        joined.append((low, high))
    return tuple(joined)


def bands_of(values: Array) -> list[Array]:
    """The values in order, split where a step is much wider than a step beside it. Two values are no band."""
    values = np.unique(values)
    steps = np.diff(values)
    beside = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf]) if len(steps) > 1 else 0
    return np.split(values, np.flatnonzero(steps > 3 * beside) + 1)


def _span(values: Array) -> str:
    if len(values) <= 4:
        return ", ".join(f"{value:g}" for value in np.unique(values))
    bands = bands_of(values)
    spans = bands if len(bands) <= 6 else [np.sort(values)]
    return ", ".join(f"{band[0]:g}" + f" to {band[-1]:g}" * (len(band) > 1) for band in spans)


def require_targets(stack: Stack) -> None:
    if not stack.targets:
        raise StackError("the stack has no targets; add some, as in targets: [{quantity: R, at_most: 0.005}]")


def excess(target: Target, values: Array) -> Array:
    """How far the values lie above the target's upper bound, and below its lower one: negative where they keep it."""
    values = finite(values)
    if target.quantity in CYCLIC and np.isfinite(target.low).all() and np.isfinite(target.high).all():
        middle = (target.low + target.high) / 2
        values = middle + wrapped(target.quantity, values - middle)
    return np.where(np.isnan(values), DARK, np.array([values - target.high, target.low - values]) / target.tolerance)


def meets(target: Target, values: Array) -> Array:
    """For each row of `values`, whose last two axes are the angles and the wavelengths."""
    return excess(target, values).max(axis=(0, -2, -1)) <= (0 if target.is_bound else 1)


def spectrum_of(stack: Stack, target: Target, tolerance: float) -> Array:
    """What the target's steps start from, with a cone averaged in full."""
    name, light, reverse = column_of(target), (target.wavelengths, target.angles), target.reverse

    def column(side: str) -> Array:
        if name != "peak_field":
            found = columns(stack, [name], *light, side, tolerance, beam=target.beam, cone=target.cone, reverse=reverse)
            check_absorption(stack, [name], target.wavelengths)
            return found[name]
        check_light(stack, *light, tolerance, reverse=reverse)
        request = PeakField(
            [name], *light, side, tolerance=tolerance, reverse=reverse, design=stack, picks=target.layers
        )
        return request.columns(stack)[name]

    return np.vstack([column(side) for side in sides_of(target)])
