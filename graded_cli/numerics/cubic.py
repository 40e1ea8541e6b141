"""Piecewise cubics that can be evaluated on jets."""

from __future__ import annotations

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.numerics.piecewise import Piecewise, with_two_points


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
        x, y = with_two_points(x, y)
        super().__init__(x, hermite(x, y, monotone_slopes(x, y)))
