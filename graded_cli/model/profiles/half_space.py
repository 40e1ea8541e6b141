"""Graded substrates: profiles that settle to a bulk value (section 5.2 and 5.3 of the paper)."""

from __future__ import annotations

from collections.abc import Sequence
from math import atanh, prod
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.profiles.darboux import Step, Transformed, operator, seed_derivatives
from graded_cli.model.profiles.laws import Law
from graded_cli.model.profiles.solvable import FORMS, Ends
from graded_cli.numerics.jet import Array
from graded_cli.numerics.roots import find_roots

# tanh 19 is 1 in floating point, so a piece that ends there joins the bulk without a step.
_SETTLED = 19.0


class Decay(NamedTuple):
    scale: float  # optical
    gamma: float = 0.0
    function: str = "cosh"


class Settling(Transformed):
    """The transform of a constant, which stays bounded. It has the value `back` at its deep end."""

    def __init__(self, law: Law, form: str, back: float, decays: Sequence[Decay], length: float | None = None) -> None:
        length = length or max(decay.scale * max(_SETTLED - decay.gamma, 1) for decay in decays)
        if length > 1e5 * min(decay.scale for decay in decays):
            raise StackError("the optical scales differ by more than thousands of times; bring them closer")
        steps = [Step((length / scale) ** 2, gamma, function) for scale, gamma, function in decays]
        super().__init__(law, form, length, 0.0, steps)
        self._factor = law.admittance(back, 1.0) ** FORMS[form] / self._operators[0, 0, 1]
        self._check()

    def s(self, piece: Array, t: Array) -> Array:
        return self._factor * operator(0.0, self._steps, t)[0, 0]

    def ends(self) -> Ends:
        return self._ends(*(self._factor * self._operators[:, 0]))


def _ratios(law: Law, form: str, values: Array) -> Array:
    """Each value's s over that of the last."""
    s = law.admittance(values, 1.0) ** FORMS[form]
    return s / s[-1]


def tanh_half_space(law: Law, form: str, values: Array, scale: float) -> list[Settling]:
    """Equation (54), between the surface and bulk values."""
    law = law.through(values)
    ratio = _ratios(law, form, values)[0]
    gamma = atanh(min(ratio, 1 / ratio, 1 - 1e-16))
    return [Settling(law, form, values[-1], [Decay(scale, gamma, "cosh" if ratio < 1 else "sinh")])]


def darboux_half_space(law: Law, form: str, values: Array, decays: Sequence[Decay]) -> list[Settling]:
    """With a surface value too, the last scale is solved for: equation (65), for any number of steps."""
    law = law.through(values)
    if len(values) == 1:
        return [Settling(law, form, values[-1], decays)]
    *given, last = decays
    if not given:
        raise StackError("one step's scale does not change the surface index; add a step, or use tanh-half-space")
    unit = given[0].scale
    steps = [Step((unit / scale) ** 2, gamma, function) for scale, gamma, function in given]
    reason = "no positive scale gives that surface index; change a gamma or a function"
    try:
        c, d = operator(0.0, steps, np.zeros(()))
    except np.linalg.LinAlgError:
        raise StackError(reason) from None
    # The m-th derivative of the last seed is κᵐ times that for κ = 1, which makes the condition a polynomial in κ.
    seed = seed_derivatives(1.0, Step(1.0, *last[1:]), np.zeros(()), len(c))
    surface = _ratios(law, form, values)[0] * prod(-(step.p**0.5) for step in steps)
    polynomial = ((d[0] * c - c[0] * d) * seed)[1:] + surface * (c * seed)[:-1]
    for root in sorted(np.roots(polynomial[::-1]), key=abs):
        if root.real > 0 and abs(root.imag) < 1e-9:
            try:
                return [Settling(law, form, values[-1], [*given, last._replace(scale=unit / root.real)])]
            except StackError as error:
                reason = error.message
    raise StackError(reason)


def diffuse_interface(law: Law, form: str, values: Array, depth: float, scale: float) -> list[Settling]:
    """Equations (60) and (61): a coth piece down to the interface, then a tanh half-space with the same slope."""
    law = law.through(values)
    surface, interface, _ = _ratios(law, form, values)
    if not (surface < interface < 1 or surface > interface > 1):
        raise StackError("the interface value must lie strictly between those of the surface and the bulk")
    rising = surface < 1
    ratio, x = (surface / interface, interface) if rising else (interface / surface, 1 / interface)
    slope = depth * (1 / x - x) / scale
    if ratio <= 1 / (1 + slope):
        raise StackError(
            "the slope at the interface is too small to reach the surface value; "
            f"keep optical_scale below {scale * slope / (1 / ratio - 1):.6g}, or raise optical_thickness"
        )

    def miss(y: Array) -> Array:
        return y / np.tanh(slope / (1 / y - y) + np.arctanh(y)) - ratio

    y = float(find_roots(miss, 1e-12, 1 - 1e-15))
    span = slope / (1 / y - y)
    coat = Decay(depth / span, -span - atanh(y), "sinh" if rising else "cosh")
    return [Settling(law, form, values[1], [coat], depth), *tanh_half_space(law, form, values[1:], scale)]
