"""Piecewise polynomials, among them cubic splines, that can be evaluated on jets."""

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


def _with_two_points(x: Array, y: Array) -> tuple[Array, Array]:
    """A single point becomes a level line."""
    return (x, y) if len(x) > 1 else (np.r_[x, x + 1 + abs(x)], np.r_[y, y])


def polyline(x: Array, y: Array) -> Piecewise:
    x, y = _with_two_points(x, y)
    return Piecewise(x, np.array([y[:-1], np.diff(y)]))


def solve_tridiagonal(below: Array, diagonal: Array, above: Array, right: Array) -> Array:
    """Thomas's algorithm. `below` and `above` are one shorter than the diagonal."""
    a, b, c, d = below.tolist(), diagonal.tolist(), above.tolist(), right.tolist()
    for i in range(1, len(b)):
        factor = a[i - 1] / b[i - 1]
        b[i] -= factor * c[i - 1]
        d[i] -= factor * d[i - 1]
    d[-1] /= b[-1]
    for i in range(len(b) - 2, -1, -1):
        d[i] = (d[i] - c[i] * d[i + 1]) / b[i]
    return np.array(d)


def spline_slopes(x: Array, y: Array) -> Array:
    """Node slopes of the not-a-knot cubic spline."""
    if len(x) < 4:
        return np.gradient(y, x, edge_order=2 if len(x) == 3 else 1)
    h = np.diff(x)
    chord = np.diff(y) / h
    first, last = h[0] + h[1], h[-1] + h[-2]
    right = np.r_[
        ((h[0] + 2 * first) * h[1] * chord[0] + h[0] ** 2 * chord[1]) / first,
        3 * (h[1:] * chord[:-1] + h[:-1] * chord[1:]),
        ((h[-1] + 2 * last) * h[-2] * chord[-1] + h[-1] ** 2 * chord[-2]) / last,
    ]
    return solve_tridiagonal(np.r_[h[1:], last], np.r_[h[1], 2 * (h[:-1] + h[1:]), h[-2]], np.r_[first, h[:-1]], right)


def monotone_slopes(x: Array, y: Array) -> Array:
    return limited_slopes(x, y, spline_slopes(x, y))


def limited_slopes(x: Array, y: Array, slopes: Array) -> Array:
    """The slopes, limited (Hyman's filter) so that the curve stays between neighbouring values."""
    chord = np.diff(y) / np.diff(x)
    before, after = np.r_[chord[0], chord], np.r_[chord, chord[-1]]
    sign = np.where(before * after > 0, np.sign(after), 0)
    return sign * np.clip(sign * slopes, 0, 3 * np.minimum(np.abs(before), np.abs(after)))


def hermite(x: Array, y: Array, slopes: Array) -> Array:
    """Each interval's cubic in t from 0 to 1, lowest power first: shape (4, intervals)."""
    rise, front, back = np.diff(y), slopes[:-1] * np.diff(x), slopes[1:] * np.diff(x)
    return np.array([y[:-1], front, 3 * rise - 2 * front - back, front + back - 2 * rise])


class MonotoneCurve(Piecewise):
    """A smooth curve through sorted points that never overshoots them, and is level beyond its ends."""

    def __init__(self, x: Array, y: Array) -> None:
        x, y = _with_two_points(x, y)
        super().__init__(x, hermite(x, y, monotone_slopes(x, y)))
