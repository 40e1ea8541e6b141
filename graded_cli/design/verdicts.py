"""Whether a stack meets its targets. `check`, `optimize` and `report` all take their verdicts from here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graded_cli.analysis import color
from graded_cli.analysis.means import Mean
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.weights import density_of
from graded_cli.design.between import finest, resampled
from graded_cli.design.reductions import lowered, shape_of
from graded_cli.design.sweeps import sweeps_of, values_at
from graded_cli.design.targets import excess, meets, spectrum_of, wanted, where
from graded_cli.errors import located, printable, quoted, warn
from graded_cli.model.stack import AnyStack, Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.resolving.conditions import cases_of
from graded_cli.results import Result
from graded_cli.solver.solve import TOLERANCE

_ROUNDING = 1e-7  # tolerances, by which a place between the points must be worse than they are to be named


class Verdict(NamedTuple):
    """Whether a target is met, and its worst value.

    `equals` is met within its tolerance. A bound must hold at each of the target's points, and between those, over
    the whole of each range, it may be broken by no more than the tolerance.
    """

    target: Target
    met: bool
    worst: float  # the value of an average, and the distance of a colour
    wavelength: float  # of the worst value, or NaN for those two
    misses: Array  # in tolerances, at each of the target's own points

    def __str__(self) -> str:
        return f"{'met' if self.met else 'MISSED'}: {wanted(self.target)} ({self.finding})"

    def __repr__(self) -> str:
        return f"<Verdict {self}>"

    @property
    def condition(self) -> str:
        """The name of the condition that the worst value is in, or nothing if the stack has none."""
        return self.target.judged_in

    @property
    def excess(self) -> float:
        """The tolerances by which the worst value lies beyond what is asked. It is negative within a bound."""
        own = (
            resampled(self.target, np.array([self.wavelength]), self.target.angles)
            if self.target.is_pointwise
            else self.target
        )
        return float(excess(own, np.array([self.worst])).max())

    @property
    def broken_between(self) -> float:
        """The tolerances by which a bound is broken, if its worst place lies between its points, or else 0."""
        if not (self.target.is_bound and self.target.is_pointwise) or self.wavelength in self.target.wavelengths:
            return 0.0
        return max(self.excess, 0.0)

    @property
    def finding(self) -> str:
        target = self.target
        word = "value" if target.over != "each" else "distance" if target.quantity == "color" else "worst"
        value = "no value" if np.isnan(self.worst) else f"{word} {target.worded(self.worst)}"
        place = "" if np.isnan(self.wavelength) else f" at {where(target, np.array([self.wavelength]))}"
        note = ", between its points" if self.broken_between else ""
        if note and self.met:
            note += f" and within the tolerance of {target.worded(target.tolerance)}"
        return value + place + note + (f", in the condition {printable(self.condition)}" if self.condition else "")


class Verdicts(Result, list[Verdict]):
    """A list of verdicts. Its columns are those of `graded check --verdicts`, with `met` as True or False."""

    def _table(self) -> dict[str, Array]:
        return verdict_table(self) | {"met": np.array([verdict.met for verdict in self])}

    def _plotted(self) -> dict[str, Array]:
        return {}

    def __repr__(self) -> str:
        return list.__repr__(self)


def _values(stack: Stack, target: Target, tolerance: float) -> Array:
    """Return the target's values, with shape (angles, wavelengths) and a 1 for what is averaged."""
    steps = lowered(target)
    if target.quantity != "color":
        return steps.values(spectrum_of(stack, target, tolerance))
    # `color` follows features that are narrower than the target's steps, and stands in for the first reduction.
    own = None if np.array_equal(target.wavelengths, color.WAVELENGTHS) else target.wavelengths
    light = target.angles, target.polarization, tolerance
    seen = color.color(
        stack,
        *light,
        beam=target.beam,
        cone=target.cone,
        wavelengths=own,
        illuminant=target.illuminant,
        observer=target.observer,
        reverse=target.reverse,
    )
    distance = np.linalg.norm(np.transpose([seen[name] for name in "Lab"]) - target.lab, axis=1, keepdims=True)
    return steps._replace(steps=steps.steps[1:]).values(distance)


def _in_worst_condition(
    judge: Callable[[Stack, Target, float], Verdict], stack: Stack, target: Target, tolerance: float
) -> Verdict:
    """Judge a target in each of its conditions, and return the worst verdict with the misses of all."""
    verdicts = []
    for there, own in cases_of(stack, target):
        with located("", f"in the condition {quoted(own.judged_in)}"):
            verdicts.append(judge(there, own, tolerance))
    worst = max(verdicts, key=lambda verdict: (not verdict.met, verdict.excess))
    named = replace(target, judged_in=worst.target.judged_in)
    return worst._replace(target=named, misses=np.concatenate([verdict.misses for verdict in verdicts]))


def judge_at_points(stack: Stack, target: Target, tolerance: float) -> Verdict:
    """Return the verdict from the target's own points alone."""
    if target.conditions:
        return _in_worst_condition(judge_at_points, stack, target, tolerance)
    values = _values(stack, target, tolerance)
    beyond = excess(target, values).max(axis=0)
    angle, wavelength = np.unravel_index(beyond.argmax(), beyond.shape)
    return Verdict(
        target,
        bool(meets(target, values)),
        float(values[angle, wavelength]),
        float(target.wavelengths[wavelength]) if target.is_pointwise else np.nan,
        np.broadcast_to(np.maximum(beyond, 0), shape_of(target)).flatten(),
    )


def judge(stack: Stack, target: Target, tolerance: float) -> Verdict:
    """Return the verdict from the target's points and, for a bound, from the whole of its ranges."""
    if target.conditions:
        return _in_worst_condition(judge, stack, target, tolerance)
    verdict = judge_at_points(stack, target, tolerance)
    sweeps = sweeps_of(stack, target, tolerance)
    if not sweeps:
        return verdict
    angle, curve = max(sweeps, key=lambda sweep: sweep.excess.values.max())
    highest, place = curve.values.max(), curve.grid[[curve.values.argmax()]]
    at_points = excess(resampled(target, np.array([verdict.wavelength]), target.angles), np.array([verdict.worst]))
    if highest <= at_points.max() + _ROUNDING:
        return verdict
    worst = float(values_at(stack, target, angle, tolerance, place)[0])
    return verdict._replace(met=verdict.met and bool(highest <= 1), worst=worst, wavelength=float(place[0]))


def judge_all(stack: Stack, tolerance: float) -> Verdicts:
    verdicts = Verdicts()
    for target in stack.targets:
        with located(target.place):
            verdicts.append(judge(stack, target, tolerance))
    return verdicts


def _warn_of_coarse_mean(stack: Stack, target: Target, tolerance: float) -> None:
    """Warn if a weighted mean misses something between its wavelengths, as `graded spectrum --mean` does."""
    if not target.weight or target.over != "mean" or target.quantity == "peak_field" or target.polarization == "s-p":
        return
    mean = Mean(density_of(target.weight), target.wavelengths, target.bands)
    for there, own in cases_of(stack, target):
        light = own.wavelengths, own.angles, own.polarization, own.beam, tolerance
        request = ColumnRequest([own.quantity], *light, reverse=own.reverse)
        if remark := mean.remark(there, request, mean.of(spectrum_of(there, own, tolerance))[None], own.cone):
            warn(f"{target.place}: {remark}")
            return


def warn_of_gaps(stack: Stack, verdicts: Sequence[Verdict], tolerance: float) -> None:
    """Warn of what no verdict covers: an `equals` or a mean between its points, and a bound between its angles."""
    for verdict in verdicts:
        target = verdict.target
        _warn_of_coarse_mean(stack, target, tolerance)
        finer = finest(target) if target.angle_bands or not target.is_bound else None
        if finer is None:
            continue
        close = judge_at_points(stack, finer, tolerance)
        if target.is_bound:
            worse = verdict.met and close.misses.max() > verdict.broken_between + 1e-6
        else:
            worse = close.misses.max() > 2 * max(verdict.misses.max(), 1)
        if worse:
            value = f"{target.worded(close.worst)} at {where(target, np.array([close.wavelength]))}"
            warn(f"{target.place}: between the target's points {target.quantity} is {value}; give it more points")


def check_targets(stack: AnyStack, tolerance: float = TOLERANCE) -> Verdicts:
    """Return a verdict for each target, and for each of its polarisations.

    A bound is judged over its whole range of wavelengths, at each of its angles. One that is met, but is found to be
    broken between those angles, gets a warning.
    """
    stack = stack.resolved
    verdicts = judge_all(stack, tolerance)
    doubted = [each for each in verdicts if (each.met and each.target.is_bound) or each.target.weight]
    warn_of_gaps(stack, doubted, tolerance)
    return verdicts


def merit(verdicts: Sequence[Verdict]) -> float:
    """Return the root mean square of miss/tolerance over the targets' own points."""
    return float(np.sqrt(np.mean(np.concatenate([verdict.misses for verdict in verdicts]) ** 2)))


def verdict_table(verdicts: Sequence[Verdict]) -> dict[str, Array]:
    """Return the columns of `graded check --verdicts`. The targets are numbered as on the data sheet."""
    return {
        "target": np.arange(1, len(verdicts) + 1),
        "quantity": np.array([verdict.target.quantity for verdict in verdicts]),
        "met": np.array(["true" if verdict.met else "false" for verdict in verdicts]),
        "value": np.array([verdict.worst for verdict in verdicts]),
        "wavelength_nm": np.array([verdict.wavelength for verdict in verdicts]),
    } | (
        {"condition": np.array([verdict.condition for verdict in verdicts], object)}
        if any(verdict.condition for verdict in verdicts)
        else {}
    )
