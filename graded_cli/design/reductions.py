"""A target as a column in some light, and the differentiable steps that reduce it to the target's values.

Every step acts on the last two axes, the angles and the wavelengths, and keeps those before: runs, or parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graded_cli.analysis import color
from graded_cli.analysis.cone import Cone
from graded_cli.model.stack import Target
from graded_cli.numerics.jet import Array
from graded_cli.solver.quantities import CYCLIC

# From values to reduced values, and the linear map that takes their derivatives along.
Reduced = tuple[Array, Callable[[Array], Array]]
Step = Callable[[Array], Reduced]


class Lowered(NamedTuple):
    """The column is computed in each of `sides`, and those are joined along the angles."""

    column: str
    angles: Array
    sides: tuple[str, ...]
    steps: tuple[Step, ...]

    def values(self, values: Array) -> Array:
        for step in self.steps:
            values = step(finite(values))[0]
        return values

    def derivatives(self, values: Array, derivatives: Array) -> Array:
        for step in self.steps:
            values, carry = step(finite(values))
            derivatives = carry(derivatives)
        return np.nan_to_num(derivatives, posinf=0, neginf=0)


def finite(values: Array) -> Array:
    """The OD under total reflection is infinite."""
    return np.minimum(values, 1e100)


def wrapped(quantity: str, difference: Array) -> Array:
    return (difference + 180) % 360 - 180 if quantity in CYCLIC else difference


def column_of(target: Target) -> str:
    return target.quantity if target.quantity != "color" else "R" if target.beam == "reflected" else "T"


def sides_of(target: Target) -> tuple[str, ...]:
    return ("s", "p") if target.polarization == "s-p" else (target.polarization,)


def shape_of(target: Target) -> tuple[int, int]:
    """Of its points in the merit. A colour is one point at each angle, and each condition has rows of its own."""
    return len(target.angles) * (len(target.conditions) or 1), 1 if target.quantity == "color" else len(
        target.wavelengths
    )


def _rays(target: Target, count: int) -> tuple[Array, Step]:
    """`count` Gauss points in each of two halves, as a cone's rings have one part or two."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    x = np.r_[nodes + 1, nodes + 3] / 4
    angles, shares = np.array([Cone(axis, target.cone).rings(x) for axis in target.angles]).swapaxes(0, 1)
    shares = shares * np.tile(weights, 2)
    shares = np.tile(shares / shares.sum(axis=1, keepdims=True), (len(sides_of(target)), 1))[..., None]

    def grouped(values: Array) -> Array:
        return values.reshape(*values.shape[:-2], *shares.shape[:2], values.shape[-1])

    def step(values: Array) -> Reduced:
        values, parts = grouped(values), shares
        if target.quantity == "OD":  # it is T that is averaged
            least = values.min(axis=-2, keepdims=True)
            parts = shares * 10.0 ** (least - values)
            total = parts.sum(axis=-2, keepdims=True)
            mean, parts = (least - np.log10(total))[..., 0, :], parts / total
        else:
            mean = (values * shares).sum(axis=-2)
        return mean, lambda derivatives: (grouped(derivatives) * parts).sum(axis=-2)

    return angles.ravel(), step


def _difference(target: Target) -> Step:
    def apart(values: Array) -> Array:
        s, p = np.split(values, 2, axis=-2)
        return s - p

    return lambda values: (wrapped(target.quantity, apart(values)), apart)


def _color(target: Target) -> Step:
    """The distance in CIELAB from the wanted colour."""
    weights = color.relative_weights(target.wavelengths, target.illuminant, target.observer)

    def step(values: Array) -> Reduced:
        lab, rates = color.cielab(values @ weights)
        apart = lab - np.array(target.lab)
        distance = np.linalg.norm(apart, axis=-1, keepdims=True)
        by_xyz = np.einsum("...i,...ij->...j", apart / np.maximum(distance, 1e-300), rates)
        return distance, lambda derivatives: (derivatives @ weights * by_xyz).sum(axis=-1, keepdims=True)

    return step


def _mean(target: Target) -> Step:
    count = shape_of(target)[1]
    shares = (np.full(count, 1 / count) if target.weights is None else target.weights) / len(target.angles)

    def mean(values: Array) -> Array:
        return (values @ shares).sum(axis=-1)[..., None, None]

    return lambda values: (mean(values), mean)


def _rms(target: Target) -> Step:
    average = _mean(target)

    def step(values: Array) -> Reduced:
        square, mean = average(values**2)
        root = np.sqrt(square)
        return root, lambda derivatives: mean(derivatives * (values / np.maximum(root, 1e-300)))

    return step


# Whether a target has the step, and what makes it, in the order in which they apply.
_STEPS: tuple[tuple[Callable[[Target], bool], Callable[[Target], Step]], ...] = (
    (lambda target: target.polarization == "s-p", _difference),
    (lambda target: target.quantity == "color", _color),
    (lambda target: target.over == "mean", _mean),
    (lambda target: target.over == "rms", _rms),
)


def lowered(target: Target, rays: int = 0) -> Lowered:
    """With `rays` a cone is a fixed rule of twice as many. Without, the caller's column is the cone's average."""
    angles, steps = target.angles, [make(target) for has, make in _STEPS if has(target)]
    if target.cone and rays:
        angles, step = _rays(target, rays)
        steps.insert(0, step)
    return Lowered(column_of(target), angles, sides_of(target), tuple(steps))
