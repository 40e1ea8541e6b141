"""Piecewise polynomials that can be evaluated on jets."""

from __future__ import annotations

import numpy as np

from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Jet, Value


class Piecewise:
    """Polynomials between sorted `breaks`, level beyond the ends.

    `pieces` has a column for each interval: the powers of t from 0 to 1, lowest first.
    """

    def __init__(self, breaks: Array, pieces: Array) -> None:
        self._low, self._high = breaks[0], breaks[-1]
        # A level stretch, such as that of k = 0, needs only one piece.
        level: Array = np.count_nonzero(pieces[1:], axis=0) == 0
        needed = np.r_[True, ~(level[1:] & level[:-1] & (pieces[0, 1:] == pieces[0, :-1]))]
        scaled = pieces / np.diff(breaks) ** np.arange(len(pieces))[:, None]
        self._table = np.ascontiguousarray(np.vstack([breaks[:-1], scaled])[:, needed])
        self._inner = self._table[0, 1:]

    def __call__(self, x: Value) -> Value:
        at = jet.value(x)
        inside = np.minimum(np.maximum(at, self._low), self._high)
        left, *powers = self._columns(inside)
        offset = inside - left
        size = len(x.terms) if isinstance(x, Jet) else 1
        # Horner's scheme, repeated, leaves the Taylor coefficients at x.
        for order in range(size):
            for i in range(len(powers) - 2, order - 1, -1):
                powers[i] += offset * powers[i + 1]
        if size == 1:
            return Jet(powers[:1]) if isinstance(x, Jet) else powers[0]
        slopes = powers[1:size] + [0 * offset] * (size - len(powers))
        beyond = np.abs(at - inside) > 1e-12 * np.abs(inside)  # the slack covers rounding in a change of units
        if beyond.any():
            slopes = [np.where(beyond, 0.0, slope) for slope in slopes]
        return x.compose([powers[0], *slopes])

    def _columns(self, x: Array) -> Array:
        """A fresh copy of the table's column for each x."""
        if np.ndim(x) == 1 and len(x) > 2 * len(self._inner) + 500 and (x[1:] >= x[:-1]).all():
            # On a long, sorted grid it is quicker to look up the breaks than the points.
            ends = np.concatenate(([0], x.searchsorted(self._inner), [len(x)]))
            return self._table.repeat(ends[1:] - ends[:-1], axis=1)
        return self._table.take(self._inner.searchsorted(x, side="right"), axis=1)


def with_two_points(x: Array, y: Array) -> tuple[Array, Array]:
    """A single point becomes a level line."""
    return (x, y) if len(x) > 1 else (np.r_[x, x + 1 + abs(x)], np.r_[y, y])


def polyline(x: Array, y: Array) -> Piecewise:
    x, y = with_two_points(x, y)
    return Piecewise(x, np.array([y[:-1], np.diff(y)]))
