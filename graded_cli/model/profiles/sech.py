"""Sech segments: the one-step profiles with p = 0, solved from their end values and slopes.

On y from −½ to ½, s = (s₀w₀ + b∫w² dy)/w with w = cosh Δy + g·sinh(Δy)/Δ. The potential is V = 2(w′/w)² − Δ².
The unknowns are V(0) and V′(0), not the paper's ξc and γ, which run off to infinity for a straight line or a dip.
"""

from __future__ import annotations

from functools import cache
from math import factorial
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.profiles.laws import Law
from graded_cli.model.profiles.solvable import Ends, Solvable
from graded_cli.numerics import chebyshev, jet
from graded_cli.numerics.entire import cos_sinc
from graded_cli.numerics.jet import Array

_ENDS = np.array([[-0.5], [0.5]])
_EXCESS = [1 / factorial(2 * m + 3) for m in range(9)]  # (sinh √v/√v − 1)/v
_BLOCK = 4096
_MISS = 4e-15  # of the slopes, which rounding leaves
_FLAT_RISE, _FLAT_NODES = 0.5, 36  # the reach of `_flat_series` in ln s, and its length


def _shape(potential: Array, gradient: Array) -> tuple[Array, Array]:
    """g and Δ², where g is the outermost root of 4g³ − 4V·g − V′ = 0 with the sign of V′."""
    quarter = np.abs(gradient) / 4
    g = np.sqrt(np.maximum(potential, 0)) + np.cbrt(quarter)  # above the root, so Newton's method falls to it
    for _ in range(7):
        g = (2 * g * g * g + quarter) / (3 * g * g - potential + 1e-300)
    return np.copysign(g, gradient), np.minimum(2 * g * g - potential, 1500)


def _seed(g: Array, square: Array, y: Array) -> tuple[Array, Array, Array]:
    """w, sinh(Δy)/Δ and the integral of w² from 0."""
    v = square * y * y
    cosh, sinhc, _ = cos_sinc(-v)
    sinh = y * sinhc  # over Δ
    w = cosh + g * sinh
    excess = jet.horner(_EXCESS, 4 * v)
    if (large := v >= 0.25).any():
        excess = np.where(large, (sinhc * cosh - 1) / np.maximum(4 * v, 1), excess)
    integral = (y + sinh * cosh) / 2 + g * (sinh * sinh + 2 * g * y * y * y * excess)
    return w, sinh, integral


class _Fit(NamedTuple):
    slopes: Array  # logarithmic, at both ends
    sigma: Array  # w′/w there
    g: Array
    square: Array  # Δ²
    b: Array
    middle: Array  # s₀w₀


def _fit(unknowns: Array, s: Array) -> _Fit:
    g, square = _shape(unknowns[..., :1, :], unknowns[..., 1:, :])
    w, sinh, integral = _seed(g, square, _ENDS)
    sigma = g + (square - g * g) * sinh / w
    sw, front, back = s * w, np.s_[..., :1, :], np.s_[..., 1:, :]
    b = (sw[back] - sw[front]) / (integral[back] - integral[front])
    return _Fit(b * w / s - sigma, sigma, g, square, b, sw[front] - b * integral[front])


def _newton(s: Array, wanted: Array, unknowns: Array) -> Array:
    def trial(unknowns: Array) -> tuple[Array, Array]:
        """The miss, and Newton's step from a Jacobian by differences."""
        h = 1e-7 * (1 + np.abs(unknowns))
        misses = _fit(unknowns + np.array([[0, 0], [1, 0], [0, 1]])[:, :, None] * h, s).slopes - wanted
        (a, c), (b, d) = (misses[1:] - misses[0]) / h[:, None]
        e, f = misses[0]
        return np.hypot(e, f), np.array([b * f - d * e, c * e - a * f]) / (a * d - b * c)

    size = 1 + np.abs(wanted).sum(axis=0)
    with np.errstate(all="ignore"):  # a trial that overflows is halved like any other bad one
        miss, step = trial(unknowns)
        for _ in range(80):
            if (miss <= _MISS * size).all():
                break
            new_miss, new_step = trial(unknowns + step)
            better = new_miss < miss
            settled = ((miss <= _MISS * size) | ((new_miss > miss / 2) & (miss < 1e-12 * size))).all()
            unknowns, miss = np.where(better, unknowns + step, unknowns), np.where(better, new_miss, miss)
            step = np.where(better, new_step, step / 2)
            if settled:
                break
    if not (miss < 1e-9 * size).all():
        raise StackError("no sech profile can be found with these end values and slopes; make the slopes gentler")
    return unknowns


@cache
def _flat_series() -> Array:
    """Return the Chebyshev coefficients of the unknowns between flat ends.

    They depend on the rise of ln s alone, and are smooth in its cube root.
    """
    s = np.exp(np.outer([-0.5, 0.5], _FLAT_RISE * chebyshev.nodes(_FLAT_NODES) ** 3))
    return _newton(s, 0 * s, 0 * s) @ chebyshev.to_coefficients(_FLAT_NODES).T


def _first_guess(s: Array, slopes: Array) -> Array:
    """Return unknowns to start from. For the segments of a rugate they are right to rounding."""
    rise = np.log(s[1] / s[0]) / _FLAT_RISE
    known = (np.abs(rise) <= 1) & (rise != 0) & ~slopes.any(axis=0)
    if not known.any():
        return np.zeros_like(s)
    return _flat_series() @ chebyshev.polynomials(np.cbrt(rise * known), _FLAT_NODES, 1.0 * known)


class Sech(Solvable):
    """Segments through the nodes `s`, with d ln s/dt at the front and back of each in `slopes`."""

    def __init__(self, law: Law, form: str, lengths: Array, s: Array, slopes: Array, near: Sech | None = None) -> None:
        super().__init__(law, form, lengths)
        self._s = np.array([s[:-1], s[1:]])
        unknowns = _first_guess(self._s, slopes) if near is None else near._unknowns
        fit = None if slopes.any() else _fit(unknowns, self._s)
        if fit is None or not np.hypot(*fit.slopes).max() <= _MISS:
            blocks = [np.s_[:, i : i + _BLOCK] for i in range(0, len(lengths), _BLOCK)]
            unknowns = np.hstack([_newton(self._s[b], slopes[b], unknowns[b]) for b in blocks])
            fit = _fit(unknowns, self._s)
        self._unknowns: Array = unknowns
        self._slopes, self._sigma, (self._g,), (self._square,), (self._b,), (self._middle,) = fit

    @property
    def potentials(self) -> Array:
        """s″/s in t, at the front and back of each segment."""
        return 2 * self._sigma**2 - self._square

    def s(self, piece: Array, t: Array) -> Array:
        w, _, integral = _seed(self._g[piece], self._square[piece], t - 0.5)
        return (self._middle[piece] + self._b[piece] * integral) / w

    def ends(self) -> Ends:
        sigma, one = self._sigma, np.ones_like(self._sigma)
        operators = np.array([[-sigma, one, 0 * one], [sigma**2 - self._square, -sigma, one]])
        return Ends(self._square, np.zeros((1, len(self._g))), operators, self._s, self._slopes * self._s)
