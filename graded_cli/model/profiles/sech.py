"""Sech segments: the one-step profiles with p = 0, solved from their end values and slopes.

On y from −½ to ½, s = (s₀w₀ + b∫w² dy)/w with w = cosh Δy + g·sinh(Δy)/Δ. The potential is V = 2(w′/w)² − Δ².
The unknowns are V(0) and V′(0), not the paper's ξc and γ, which run off to infinity for a straight line or a dip.
"""

from __future__ import annotations

from math import factorial

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.profiles.laws import Law
from graded_cli.model.profiles.solvable import Ends, Solvable
from graded_cli.numerics import jet
from graded_cli.numerics.entire import cos_sinc
from graded_cli.numerics.jet import Array

_ENDS = np.array([[-0.5], [0.5]])
_EXCESS = [1 / factorial(2 * m + 3) for m in range(9)]  # (sinh √v/√v − 1)/v
_BLOCK = 4096


def _shape(potential: Array, gradient: Array) -> tuple[Array, Array]:
    """g and Δ², where g is the outermost root of 4g³ − 4V·g − V′ = 0 with the sign of V′."""
    quarter = np.abs(gradient) / 4
    g = np.sqrt(np.maximum(potential, 0)) + np.cbrt(quarter)  # above the root, so Newton's method falls to it
    for _ in range(7):
        g = (2 * g * g * g + quarter) / (3 * g * g - potential + 1e-300)
    return np.copysign(g, gradient), np.minimum(2 * g * g - potential, 1500)


def _seed(g: Array, square: Array, y: Array) -> tuple[Array, Array, Array]:
    """w, w′/w and the integral of w² from 0."""
    v = square * y * y
    cosh, sinhc, _ = cos_sinc(-v)
    sinh = y * sinhc  # over Δ
    w = cosh + g * sinh
    excess = np.where(v < 0.25, jet.horner(_EXCESS, 4 * v), (sinhc * cosh - 1) / np.maximum(4 * v, 1))
    integral = (y + sinh * cosh) / 2 + g * (sinh * sinh + 2 * g * y * y * y * excess)
    return w, (square * sinh + g * cosh) / w, integral


def _fit(unknowns: Array, s: Array) -> tuple[Array, Array, Array]:
    """The logarithmic slopes at both ends, w′/w there, and b."""
    g, square = _shape(unknowns[..., :1, :], unknowns[..., 1:, :])
    w, sigma, integral = _seed(g, square, _ENDS)
    b = np.diff(s * w, axis=-2) / np.diff(integral, axis=-2)
    return b * w / s - sigma, sigma, b


def _newton(s: Array, wanted: Array, unknowns: Array) -> Array:
    def trial(unknowns: Array) -> tuple[Array, Array]:
        """The miss, and Newton's step from a Jacobian by differences."""
        h = 1e-7 * (1 + np.abs(unknowns))
        misses = _fit(unknowns + np.array([[0, 0], [1, 0], [0, 1]])[:, :, None] * h, s)[0] - wanted
        (a, c), (b, d) = (misses[1:] - misses[0]) / h[:, None]
        e, f = misses[0]
        return np.hypot(e, f), np.array([b * f - d * e, c * e - a * f]) / (a * d - b * c)

    size = 1 + np.abs(wanted).sum(axis=0)
    with np.errstate(all="ignore"):  # a trial that overflows is halved like any other bad one
        miss, step = trial(unknowns)
        for _ in range(80):
            if (miss <= 4e-15 * size).all():
                break
            new_miss, new_step = trial(unknowns + step)
            better = new_miss < miss
            settled = ((miss <= 4e-15 * size) | ((new_miss > miss / 2) & (miss < 1e-12 * size))).all()
            unknowns, miss = np.where(better, unknowns + step, unknowns), np.where(better, new_miss, miss)
            step = np.where(better, new_step, step / 2)
            if settled:
                break
    if not (miss < 1e-9 * size).all():
        raise StackError("no sech profile can be found with these end values and slopes; make the slopes gentler")
    return unknowns


class Sech(Solvable):
    """Segments through the nodes `s`, with d ln s/dt at the front and back of each in `slopes`."""

    def __init__(self, law: Law, form: str, lengths: Array, s: Array, slopes: Array, near: Sech | None = None) -> None:
        super().__init__(law, form, lengths)
        self._s = np.array([s[:-1], s[1:]])
        start = np.zeros_like(self._s) if near is None else near._unknowns
        blocks = [np.s_[:, i : i + _BLOCK] for i in range(0, len(lengths), _BLOCK)]
        self._unknowns: Array = np.hstack([_newton(self._s[b], slopes[b], start[b]) for b in blocks])
        self._slopes, self._sigma, (self._b,) = _fit(self._unknowns, self._s)
        self._g, self._square = _shape(*self._unknowns)
        w, _, integral = _seed(self._g, self._square, _ENDS[0])
        self._middle = self._s[0] * w - self._b * integral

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
