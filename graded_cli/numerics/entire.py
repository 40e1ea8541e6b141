"""cos √u and sin √u / √u as entire functions of u: no branch, no 0/0 and no overflow."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil, factorial, log, prod

import numpy as np

from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Jet, Value

# Growth beyond exp(20) is returned apart, so that eight factors can be multiplied without overflow.
_GROWTH = 20.0
# Series of g_n = j_n(√u)/√uⁿ for n = −1 (cos), 0 (sinc), 1, 2, … They obey g_n′ = −g_(n+1)/2.
SERIES = {
    n: [(-0.5) ** m / (factorial(m) * prod(range(2 * (n + m) + 1, 0, -2))) for m in range(12)] for n in range(-1, 5)
}
# Twelve points on a circle of radius 4 average a function like cos √u to 4¹²/24! ≈ 3e-17.
# The lower six are the conjugates of these, and none is within 1 of the real axis.
_CIRCLE = 4 * np.exp(1j * np.pi * (np.arange(6) + 0.5) / 6)


def cos_sinc(u: Value) -> tuple[Value, Value, Array | None]:
    """C, S and g with cos √u = C·exp(g) and sin √u / √u = S·exp(g). g is None where it would be all zero."""
    if not isinstance(u, Jet):
        return _values(np.asarray(u))
    at = np.asarray(u.terms[0])
    cos, sinc, growth = _values(at)
    ladder = [cos, sinc]
    small = np.abs(at) < 2  # the recurrence divides by u
    inverse = 1 / np.where(small, 1, at)
    for n in range(len(u.terms) - 1):
        following = np.asarray(((2 * n + 1) * ladder[-1] - ladder[-2]) * inverse)
        if small.any():
            following[small] = _series(n + 1, at[small], 11)
        ladder.append(following)
    factors = [(-0.5) ** n / factorial(n) for n in range(len(u.terms))]
    cos_jet, sinc_jet = (u.compose([g * factor for g, factor in zip(ladder[first:], factors)]) for first in (0, 1))
    return cos_jet, sinc_jet, growth


def _series(n: int, u: Array, count: int) -> Array:
    coefficients = SERIES[n]
    total = u * coefficients[count - 1]
    for coefficient in coefficients[count - 2 : 0 : -1]:
        total += coefficient
        total *= u
    total += coefficients[0]
    return total


def _values(u: Array) -> tuple[Array, Array, Array | None]:
    if not u.size:
        return u, u, None
    if u.dtype.kind == "c":
        peak = float(np.abs(u).max())
    else:
        low, high = float(u.min()), float(u.max())
        peak = max(-low, high)
        if low > 0 and high > 1:
            phase = np.sqrt(u)
            return np.cos(phase), np.sin(phase) / phase, None
    if not peak <= 64:
        return _by_exponentials(u)
    # A series and at most three angle doublings cost a third of NumPy's complex sqrt, cos and sin.
    doublings = ceil(log(peak, 4)) if peak > 1 else 0
    if doublings:
        u, peak = u / 4**doublings, peak / 4**doublings
    count = next(m for m in range(2, 12) if peak**m * abs(SERIES[-1][m]) < 2e-17)
    cos, sinc = _series(-1, u, count), _series(0, u, count)
    for step in range(doublings):
        cos, sinc = 1 - (2 * 4**step) * u * (sinc * sinc), sinc * cos
    return cos, sinc, None


def _by_exponentials(u: Array) -> tuple[Array, Array, Array | None]:
    phase = np.sqrt(u.astype(complex))
    phase = np.where(phase.imag < 0, -phase, phase)
    growth = np.where(phase.imag > _GROWTH, phase.imag, 0.0)
    rising = np.exp(phase.imag - growth)
    sinh = -0.5 * rising * np.expm1(-2 * phase.imag)
    cosh = rising - sinh
    c, s = np.cos(phase.real), np.sin(phase.real)
    zero = phase == 0
    cos, sinc = c * cosh - 1j * (s * sinh), np.where(zero, 1, (s * cosh + 1j * (c * sinh)) / (phase + zero))
    if u.dtype.kind != "c":
        cos, sinc = cos.real, sinc.real
    return cos, sinc, growth if growth.any() else None


def circle_mean(function: Callable[[Value], Value], u: Value) -> Value:
    """An entire function at real u, as its mean around u.

    This steps around the removable singularities of a formula, which all lie on the real axis.
    `function` gets u with one more axis, the last.
    """
    around = jet.linear(lambda a: np.asarray(a)[..., None], u) + _CIRCLE
    return jet.linear(lambda a: a.real.mean(axis=-1), function(around))
