"""Polynomial interpolation on Chebyshev's nodes of the first kind."""

from __future__ import annotations

from functools import cache

import numpy as np

from graded_cli.numerics.jet import Array


def _angles(count: int) -> Array:
    return np.pi * (np.arange(count) + 0.5) / count


@cache
def nodes(count: int) -> Array:
    """Return the nodes in (−1, 1), in falling order."""
    return np.cos(_angles(count))


@cache
def to_coefficients(count: int) -> Array:
    """Return the matrix that takes values at the nodes to the Chebyshev coefficients of their polynomial."""
    matrix = 2 / count * np.cos(np.outer(np.arange(count), _angles(count)))
    matrix[0] /= 2
    return matrix


def polynomials(x: Array, count: int, factor: Array | float = 1.0) -> Array:
    """Return the first `count` of Chebyshev's polynomials at x, times a factor, along a new first axis."""
    values, twice = np.empty((count + 1, *x.shape)), 2 * x
    values[0], values[1] = factor, factor * x
    for n in range(2, count):
        np.multiply(twice, values[n - 1], out=values[n])
        values[n] -= values[n - 2]
    return values[:count]


@cache
def _barycentric(count: int) -> Array:
    return (-1.0) ** np.arange(count) * np.sin(_angles(count))


def weights(x: Array, placed: Array) -> Array:
    """Return the weights, along a new last axis, that interpolate to x from nodes `placed` on any interval."""
    # A product of matrices takes the differences just as exactly as broadcasting does, and three times as fast.
    nodes, points = np.ones((len(placed), 2)), np.ones((2, x.size))
    nodes[:, 0], points[1] = -placed, x.ravel()
    terms = nodes @ points
    with np.errstate(all="ignore"):
        np.divide(_barycentric(len(placed))[:, None], terms, out=terms)
        sums = nodes[:, 1].copy() @ terms
    if (on_node := np.flatnonzero(~np.isfinite(sums))).size:
        terms[:, on_node] = np.isinf(terms[:, on_node])
        sums[on_node] = terms[:, on_node].sum(axis=0)
    terms *= 1 / sums
    return terms.T.reshape(*x.shape, len(placed))
