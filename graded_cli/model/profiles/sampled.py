"""Profiles given in physical depth, which have no closed form: ramps and tables."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.profiles.base import Profile, Sample
from graded_cli.model.profiles.laws import Law, Optical
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.numerics.piecewise import hermite, monotone_slopes, spline_slopes

Curve = Callable[[Array, Array], Array]  # of the piece and t


def quintic(t: Array) -> Array:
    return t**3 * (10 + t * (6 * t - 15))


RAMPS: dict[str, Callable[[float, float, Array], Array]] = {
    "linear": lambda front, back, t: front + (back - front) * t,
    "exponential": lambda front, back, t: front * (back / front) ** t,
    "quintic": lambda front, back, t: front + (back - front) * quintic(t),
}
INTERPOLATIONS = ("linear", "cubic")


class Sampled(Profile):
    """`lengths` are physical."""

    def __init__(self, law: Law, lengths: Array, values: Curve, k: Curve | None = None) -> None:
        self.law, self.lengths, self._values, self._k = law, lengths, values, k
        self._edges = np.r_[0, np.cumsum(lengths)] / lengths.sum()
        self.lossy = k is not None
        # μ is linear in optical depth, which does not depend on μ: so a twin without it gives that depth.
        graded_mu = isinstance(law, Optical) and law.mu[0] != law.mu[1]
        self._twin = Sampled(Optical(law.invariant), lengths, values) if graded_mu else None

    def _share(self, piece: Array, t: Array) -> Array:
        if self._twin is None or not self._twin.optical_thickness:
            return self._edges[piece] * (1 - t) + self._edges[piece + 1] * t
        cells, (piece, t) = self._twin.cells, np.broadcast_arrays(piece, t)
        within = (piece + np.clip(t, 0, 1 - 1e-9)).ravel()
        cell = np.searchsorted(cells.piece + cells.start, within, side="right") - 1
        return self._twin.depths(cell, t.ravel())[1].reshape(t.shape) / cells.xi[-1]

    @property
    def thickness(self) -> float:
        return float(self.lengths.sum())

    def sample(self, piece: Array, t: Array) -> Sample:
        values = self._values(piece, t)
        if np.any(values <= 0):
            raise StackError("the cubic curve dips below zero between rows; add rows, or use linear interpolation")
        n, mu = self.law.medium_of(values, self._share(piece, t))
        q = np.sqrt(np.maximum(n * n - self.law.invariant**2, 0))
        length = self.lengths[piece]
        return Sample(n, mu, np.maximum(self._k(piece, t), 0) if self._k else 0.0, length + 0 * q, length * q)


def ramp(law: Law, front: float, back: float, shape: str) -> Sampled:
    """A ramp of unit thickness."""
    return Sampled(law, np.ones(1), lambda piece, t: RAMPS[shape](front, back, t))


def smooth_runs(depths: Array) -> list[slice]:
    """The rows between steps, which are depths given twice."""
    widths = np.diff(depths)
    if (widths < 0).any():
        row = int(np.argmax(widths < 0))
        raise StackError(f"depth {depths[row + 1]:g} follows {depths[row]:g}; sort the depths from front to back")
    if not widths.any():
        raise StackError("a table needs at least two different depths; add a row, or use a uniform layer")
    return [slice(a, b) for a, b in pairwise(np.r_[0, np.flatnonzero(widths == 0) + 1, len(depths)]) if b - a > 1]


def table(law: Law, depths: Array, values: Array, k: Array | None = None, interpolation: str = "linear") -> Sampled:
    runs, widths = smooth_runs(depths), np.diff(depths)

    def curve(y: Array, slopes: Callable[[Array, Array], Array]) -> Curve:
        if interpolation == "linear":
            powers = np.array([y[:-1], np.diff(y)])[:, widths > 0]
        else:
            powers = np.hstack([hermite(depths[run], y[run], slopes(depths[run], y[run])) for run in runs])
        return lambda piece, t: jet.horner(powers[:, piece], t)

    # The curve of k must not overshoot, or it would turn negative.
    loss = curve(k, monotone_slopes) if k is not None and k.any() else None
    return Sampled(law, widths[widths > 0], curve(values, spline_slopes), loss)
