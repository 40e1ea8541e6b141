"""The compiled walk of two amplitudes through uniform layers. `amplitudes.py` prepares its tables and explains it.

All numbers here are `lanes`, with a complex one as a pair. A call of sin or exp would take the lanes one by one, so the
walk has series of its own.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numba import njit
from numpy.polynomial import polynomial

from graded_cli.numerics.jet import Array
from graded_cli.solver import lanes
from graded_cli.solver.amplitudes import LONGEST, OF_R, OF_TURN
from graded_cli.solver.backend import BLOCK
from graded_cli.solver.film_arithmetic import OPTIONS
from graded_cli.solver.kernels import cached
from graded_cli.solver.lanes import filled, load, smaller, store

Function = TypeVar("Function")

_ROUNDER = 1.5 * 2.0**52  # adding and subtracting it rounds to a whole number
_WEAK = 0.004  # an absorption up to which six terms of its exponential are exact
_OPAQUE = 40.0  # one past which nothing comes back
_RANGE = 1e250  # of |f|², within which nothing has overflowed or lost digits
_EXPONENTIAL = np.array([(-1.0) ** n / math.factorial(n) for n in range(16)])
_compiled: Callable[[Function], Function] = njit(
    forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS
)

Lanes: TypeAlias = Any  # it exists in compiled code alone
Pair: TypeAlias = tuple[Lanes, Lanes]


def _tangent() -> tuple[Array, Array]:
    """Return p and q, with tan(πx) = x·q(x²)/p(x²) to 1e-16 for |x| ≤ ½. This is Lambert's continued fraction."""
    fractions = [(np.ones(1), np.zeros(1)), (np.ones(1), np.full(1, np.pi))]
    for n in range(2, 12):
        pairs = zip(fractions[-1], fractions[-2])
        p, q = (
            polynomial.polysub((2 * n - 1) * last, np.pi**2 * polynomial.polymulx(before)) for last, before in pairs
        )
        fractions.append((p, q))
    return p / p[0], q / p[0]


_P, _Q = _tangent()


@_compiled
def _series(coefficients: Array, terms: int, x: Lanes) -> Lanes:
    total = x * coefficients[terms - 1] + coefficients[terms - 2]
    for n in range(terms - 3, -1, -1):
        total = total * x + coefficients[n]
    return total


@_compiled
def _round_trip(half_turns: Lanes, size: Lanes) -> Pair:
    """Return size·exp(−2πi·half_turns). As a quotient of conjugates it has that size to rounding."""
    x = half_turns - ((half_turns + _ROUNDER) - _ROUNDER)
    p, q = _series(_P, 6, x * x), x * _series(_Q, 6, x * x)
    factor = size / (p * p + q * q)
    return factor * (p * p - q * q), (-2.0 * factor) * (p * q)


@_compiled
def _decay(absorption: Lanes, greatest: float) -> Lanes:
    """Return exp(−absorption)."""
    if greatest <= _WEAK:
        return _series(_EXPONENTIAL, 6, absorption) if greatest else filled(1.0, 0)
    size = _series(_EXPONENTIAL, 16, smaller(absorption, _OPAQUE) * (1 / 64))
    for _ in range(6):
        size = size * size
    return size


@_compiled
def _pair(array: Array, index: int) -> Pair:
    return load(array, index), load(array, index + BLOCK)


@_compiled
def _put(array: Array, index: int, value: Pair) -> None:
    store(array, index, value[0])
    store(array, index + BLOCK, value[1])


@_compiled
def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@_compiled
def _through_surface(f: Pair, b: Pair, rho: Pair) -> tuple[Pair, Pair]:
    return (
        (f[0] + rho[0] * b[0] - rho[1] * b[1], f[1] + rho[0] * b[1] + rho[1] * b[0]),
        (b[0] + rho[0] * f[0] - rho[1] * f[1], b[1] + rho[0] * f[1] + rho[1] * f[0]),
    )


@cached(inspect.getsource(lanes), BLOCK, LONGEST, OF_R, OF_TURN)
def powers(
    table: Array, layers: Array, thicknesses: Array, x: Array, out: Array, kinds: Array, derivatives: Array
) -> bool:
    """Put R and T of each row of x into `out`, and return whether all are sound. `Amplitudes` describes the arguments.

    The `derivatives` are those of the last row: for each of the `kinds`, a row for each parameter.
    """
    (blocks, rows, width), count, waves = table.shape, len(layers), out.shape[2]
    # For each layer its round trip and its b, which the derivatives need again; then room for single lanes.
    trails = np.empty((4 * count * (len(kinds) > 0) + 2) * BLOCK)
    spare, unsound = len(trails) - 2 * BLOCK, 0
    for value in x.flat:
        unsound += not 0 <= value <= LONGEST
    for block in range(0 if unsound else blocks):
        outside = (block * rows + rows - 1) * width
        for design in range(len(x)):
            f, b, absorbed = (filled(1.0, 0), filled(0.0, 0)), _pair(table, outside), filled(0.0, 0)
            for j in range(count - 1, -1, -1):
                row, parameter = layers[j, 0], layers[j, 1]
                at, thickness = (block * rows + row) * width, thicknesses[j] if parameter < 0 else x[design, parameter]
                absorption = load(table, at + BLOCK) * thickness
                trip = _round_trip(
                    load(table, at) * thickness, _decay(absorption, table[block, row, 4 * BLOCK] * thickness)
                )
                b, absorbed = _times(b, trip), absorbed + absorption
                if spare:
                    _put(trails, 4 * j * BLOCK, trip)
                    _put(trails, (4 * j + 2) * BLOCK, b)
                f, b = _through_surface(f, b, _pair(table, at + 2 * BLOCK))
            entering = f[0] * f[0] + f[1] * f[1]
            store(trails, spare, entering)
            store(trails, spare + BLOCK, absorbed)
            for i in range(spare, spare + BLOCK):
                unsound += not ((trails[i] > 1 / _RANGE) & (trails[i] < _RANGE))
                trails[i + BLOCK] = math.exp(-trails[i + BLOCK]) if trails[i + BLOCK] else 1.0
            R = (b[0] * b[0] + b[1] * b[1]) / entering
            T = load(table, outside + 2 * BLOCK) * load(trails, spare + BLOCK) / entering
            store(out, design * waves + block * BLOCK, smaller(R, 1.0))
            store(out, (len(x) + design) * waves + block * BLOCK, smaller(T, 1.0))
            for k in range(len(kinds)):
                # R or log T changes by Re(alpha·df + beta·db). Those two factors go from the front to the back.
                of_T, twice = 0.0 if kinds[k] in (OF_R, OF_TURN) else 1.0, 2.0 / entering
                by_f, by_b, unit = (
                    twice * (R * (of_T - 1) - of_T),
                    twice * (1 - of_T),
                    T * (kinds[k] * of_T) + (1 - of_T),
                )
                alpha, beta = (by_f * f[0], 0.0 - by_f * f[1]), (by_b * b[0], 0.0 - by_b * b[1])
                if kinds[k] == OF_TURN:
                    alpha, beta = (alpha[1], 0.0 - alpha[0]), (beta[1], 0.0 - beta[0])
                for j in range(count):
                    at, parameter = (block * rows + layers[j, 0]) * width, layers[j, 1]
                    alpha, beta = _through_surface(alpha, beta, _pair(table, at + 2 * BLOCK))
                    if parameter >= 0:
                        met = _times(beta, _pair(trails, (4 * j + 2) * BLOCK))
                        change = unit * (
                            2 * np.pi * load(table, at) * met[1] - load(table, at + BLOCK) * (met[0] + of_T)
                        )
                        own = (k * x.shape[1] + parameter) * waves + block * BLOCK
                        store(derivatives, own, change + load(derivatives, own) if layers[j, 2] else change)
                    beta = _times(beta, _pair(trails, 4 * j * BLOCK))
    return not unsound
