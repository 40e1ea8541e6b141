"""How far a stack is from its targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from graded_cli.analysis import color
from graded_cli.analysis.probe import Probe
from graded_cli.analysis.spectra import columns
from graded_cli.design.reductions import column_of, finite, lowered, shape_of, sides_of, wrapped
from graded_cli.design.sources import PeakField
from graded_cli.errors import StackError, located
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.solver.quantities import CYCLIC
from graded_cli.solver.solve import TOLERANCE, check_light

DARK = 1e4  # the miss, in tolerances, of a value that does not exist


class Verdict(NamedTuple):
    """`equals` is met within its tolerance, and a bound only if it is not passed at all."""

    target: Target
    met: bool
    worst: float  # the value of an average, and the distance of a colour
    wavelength: float  # of the worst point, or NaN for those two
    misses: Array  # in tolerances, at every point

    def __str__(self) -> str:
        return f"{'met' if self.met else 'MISSED'}: {wanted(self.target)} ({self.finding})"

    @property
    def finding(self) -> str:
        target = self.target
        word = "value" if target.over != "each" else "distance" if target.quantity == "color" else "worst"
        found = "no value" if np.isnan(self.worst) else f"{word} {self.worst:.6g}"
        where = "" if np.isnan(self.wavelength) else f" at {_where(target, np.array([self.wavelength]))}"
        return found + where


def wanted(target: Target) -> str:
    """A target in words."""
    bounds = (("≥", target.low), ("≤", target.high))
    level = " and ".join(f"{sign} {_level(bound)}" for sign, bound in bounds if np.isfinite(bound).all())
    level = f"= {_level(target.low)} ± {target.tolerance:g}" if np.all(target.low == target.high) else level
    tilt = f", {_span(target.angles)}°, {target.polarization}" if target.angles.any() or target.cone else ""
    tilt += f", in a cone of {target.cone:g}°" * bool(target.cone) + ", from behind" * target.reverse
    name = f"{target.over} " * (target.over != "each") + target.quantity + target.detail
    if target.quantity == "color":
        lab = ", ".join(f"{each:g}" for each in target.lab)
        seen = f" under {target.illuminant}/{target.observer}°" * ((target.illuminant, target.observer) != ("D65", 2))
        return f"{name} = L, a, b {lab} ± {target.tolerance:g}{seen}, {target.beam}{tilt}"
    return f"{name} {level} at {_where(target, target.wavelengths)}{tilt}"


def _level(bound: Any) -> str:
    low, high = np.min(bound), np.max(bound)
    return f"{low:g}" if low == high else f"a curve within {low:g} to {high:g}"


def _where(target: Target, wavelengths: Array) -> str:
    return f"{_span(wavelength_or_frequency(wavelengths))} Hz" if target.by_frequency else f"{_span(wavelengths)} nm"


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
    return excess(target, values).max(axis=(0, -2, -1)) <= (1 if np.all(target.low == target.high) else 0)


def judge(target: Target, values: Array) -> Verdict:
    """`values` has shape (angles, wavelengths), with a 1 for what is averaged."""
    beyond = excess(target, values).max(axis=0)
    angle, wavelength = np.unravel_index(beyond.argmax(), beyond.shape)
    pointwise = target.over == "each" and target.quantity != "color"
    return Verdict(
        target,
        bool(meets(target, values)),
        float(values[angle, wavelength]),
        float(target.wavelengths[wavelength]) if pointwise else np.nan,
        np.broadcast_to(np.maximum(beyond, 0), shape_of(target)).flatten(),
    )


def spectrum_of(stack: Stack, target: Target, tolerance: float) -> Array:
    """What the target's steps start from, with a cone averaged in full."""
    name, light, reverse = column_of(target), (target.wavelengths, target.angles), target.reverse

    def column(side: str) -> Array:
        if name != "peak_field":
            found = columns(stack, [name], *light, side, tolerance, beam=target.beam, cone=target.cone, reverse=reverse)
            return found[name]
        check_light(stack, *light, tolerance, reverse=reverse)
        probe = Probe([name], *light, side, tolerance=tolerance, reverse=reverse)
        return PeakField(stack, target.layers, probe).values(stack)[name]

    return np.vstack([column(side) for side in sides_of(target)])


def _values(stack: Stack, target: Target, tolerance: float) -> Array:
    steps = lowered(target)
    if target.quantity != "color":
        return steps.values(spectrum_of(stack, target, tolerance))
    # `color` follows features that are narrower than the target's steps, and stands in for the first reduction.
    own = None if np.array_equal(target.wavelengths, color.WAVELENGTHS) else target.wavelengths
    light = target.angles, target.polarization, tolerance
    found = color.color(
        stack,
        *light,
        beam=target.beam,
        cone=target.cone,
        wavelengths=own,
        illuminant=target.illuminant,
        observer=target.observer,
        reverse=target.reverse,
    )
    distance = np.linalg.norm(np.transpose([found[name] for name in "Lab"]) - target.lab, axis=1, keepdims=True)
    return steps._replace(steps=steps.steps[1:]).values(distance)


def check_targets(stack: Stack, tolerance: float = TOLERANCE) -> list[Verdict]:
    """A verdict for each target, and for each of its polarisations."""
    verdicts = []
    for target in stack.targets:
        with located(target.place):
            verdicts.append(judge(target, _values(stack, target, tolerance)))
    return verdicts


def merit(verdicts: Sequence[Verdict]) -> float:
    """The root mean square of miss/tolerance over all points."""
    return float(np.sqrt(np.mean(np.concatenate([verdict.misses for verdict in verdicts]) ** 2)))
