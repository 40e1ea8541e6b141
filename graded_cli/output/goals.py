"""A stack's targets, as lines for the plots that show the same light."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from graded_cli.errors import printable
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.solver.quantities import has_beam, is_power

# Any other field of a target, once it is set, changes what is measured: a line on the plot would then mislead.
_DRAWN = {"quantity", "wavelengths", "angles", "polarization", "low", "high", "tolerance", "beam", "place", "unit"}
_DRAWN |= {"by_frequency", "bands", "angle_bands", "reverse", "number", "cone", "conditions", "judged_in"}
_DRAWN |= {"over", "weight", "weights", "detail", "aperture", "worded_in"}


class Goal(NamedTuple):
    """One band or point of a target: `column` should lie between `low` and `high` along the column `axis`."""

    column: str
    axis: str
    label: str
    x: Array
    low: Array
    high: Array
    level: bool = False  # it asks for the middle, within a tolerance
    average: bool = False  # it is for the mean or the rms over its band, so the curve may cross it

    @property
    def identity(self) -> tuple[object, ...]:
        return tuple(part.tobytes() if isinstance(part, np.ndarray) else part for part in self)


def _among(values: Array, others: Array) -> Array:
    """Which of the values are among the others, but for rounding."""
    return np.isin(np.round(values, 9), np.round(others, 9))


def _is_drawn(target: Target) -> bool:
    others = (each for each in fields(target) if each.name not in _DRAWN)
    plain = all(np.array_equal(getattr(target, each.name), np.asarray(each.default)) for each in others)
    return plain and target.polarization in ("s", "p", "unpolarized")


def _bands(x: Array, ranges: Sequence[tuple[float, float]] | None, by_frequency: bool) -> list[Array]:
    """Sorted points, joined only where they sample one range. Without ranges, their spacing tells."""
    from graded_cli.design.targets import bands_of

    if ranges is None:
        return bands_of(x)
    middles = (x[1:] + x[:-1]) / 2
    middles = wavelength_or_frequency(middles) if by_frequency else middles
    joined = np.zeros(len(middles), bool)
    for first, last in ranges:
        joined |= (first <= middles) & (middles <= last)
    return np.split(x, np.flatnonzero(~joined) + 1)


def goals_of(
    targets: Sequence[Target],
    axis: tuple[str, Array, Array],
    angles: Array,
    sides: Sequence[str],
    beam: str,
    reverse: bool = False,
    cone: float = 0.0,
    averages: bool = False,
) -> Iterator[Goal]:
    """Yield the lines of the targets in this light, and with `averages` of those on a mean or an rms too.

    `axis` is the plot's column, its values, and those as wavelengths.
    """
    name, values, wavelengths = axis
    scan = len(values) == 1  # the plot then runs along the angles
    for target in filter(_is_drawn, targets):
        average = target.over != "each"
        if target.cone != cone or (average and (not averages or (scan and len(target.wavelengths) > 1))):
            continue
        lit = target.angles[_among(target.angles, angles)] if not scan else target.angles
        if target.polarization not in sides:
            lit = lit[(lit == 0) & is_power(target.quantity)]  # s and p are one at normal incidence
        if not len(lit) or target.reverse != reverse or (has_beam(target.quantity) and target.beam != beam):
            continue
        low, high = (np.broadcast_to(bound, target.wavelengths.shape) for bound in (target.low, target.high))
        level = bool(np.all(low == high))
        low, high = low - level * target.tolerance, high + level * target.tolerance
        words = [f"target for the {'weighted ' * (target.weights is not None)}{target.over}" if average else "target"]
        lit = target.angles if average else lit
        if scan:
            hit = np.flatnonzero(np.isclose(target.wavelengths, wavelengths[0], rtol=1e-9, atol=0))
            if not len(hit):
                continue
            x, low, high = lit, np.full(len(lit), low[hit[0]]), np.full(len(lit), high[hit[0]])
        else:
            x = target.wavelengths if name == "wavelength_nm" else wavelength_or_frequency(target.wavelengths)
            if not _among(angles, lit).all() or (average and len(lit) > 1):
                words += [f"{angle:g}°" for angle in lit] if len(lit) < 4 else [f"{lit.min():g} to {lit.max():g}°"]
        words += [target.polarization] * (len(sides) > 1 and bool(lit.any() or not is_power(target.quantity)))
        x, first = np.unique(x, return_index=True)
        for band in _bands(x, target.angle_bands if scan else target.bands, name != "wavelength_nm" and not scan):
            rows = first[np.searchsorted(x, band)]
            along = "angle_deg" if scan else name
            yield Goal(target.quantity, along, ", ".join(words), band, low[rows], high[rows], level, average)


def held_everywhere(stack: Stack) -> list[Target]:
    """Return the targets to draw beside the stack as it is written: those that are not for some conditions only."""
    return [each for each in stack.targets if len(each.conditions) in (0, len(stack.description.conditions))]


def across_conditions(goals: Mapping[str, Sequence[Goal]]) -> list[Goal]:
    """Join the goals of each condition. One that does not hold in all of them names those in which it does."""
    found: dict[object, tuple[Goal, dict[str, None]]] = {}
    for name, own in goals.items():
        for goal in own:
            found.setdefault(goal.identity, (goal, {}))[1][name] = None
    return [
        goal if len(names) == len(goals) else goal._replace(label=f"{goal.label} in {printable(', '.join(names))}")
        for goal, names in found.values()
    ]


def within(goal: Goal, left: float, right: float) -> Goal | None:
    """The part that a plot of this range shows."""
    if goal.x[-1] < left or goal.x[0] > right:
        return None
    x = np.unique(np.clip(goal.x, left, right))
    return goal._replace(x=x, low=np.interp(x, goal.x, goal.low), high=np.interp(x, goal.x, goal.high))
