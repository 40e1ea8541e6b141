"""The arithmetic of one film, from which `kernels` are put together. Nothing else imports it.

Everything works on *registers*: rows of a workspace that hold the real parts of LANES waves, and then their imaginary
parts. Loops over those become vector instructions. A jet of n terms takes n registers in a row.
A `table` has shape (blocks of waves, rows, terms, 2, 2·LANES), with k·q/η and k·q·η of each medium.
A film's A and B are a weighted sum of its rows, and its matrix is [[C, −A·S], [B·S, C]] for u = A·B.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from graded_cli.numerics.entire import SERIES
from graded_cli.numerics.jet import Array
from graded_cli.solver.backend import LANES

_SERIES = np.array([SERIES[n] for n in range(-1, 5)])
_REACH = 4.5  # of those series in u
_TAYLOR = np.array([(-0.5) ** n / math.factorial(n) for n in range(4)])
# Which factors of a product are complex.
_NEITHER, _SECOND, _BOTH = 0, 1, 2
# Jets of up to four terms. G is g₁(u), the next function after C and S. The ladder holds six single terms.
_A, _B, _U, _C, _S, _G, _C2, _S2, _G2, _SS, _UP, _LOW, _U2, _U3, _GA, _GB = range(0, 64, 4)
_LADDER, _GROWTH, _SCALE, _FACTOR = 64, 70, 71, 72
_VECTORS = 76  # eight more jets
SCRATCH = _VECTORS + 32

OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def _inner(function: Callable[..., Any]) -> Any:
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def _typed(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """With a signature, a function is not compiled again for each constant that it is called with."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = _inner(function)
        _HELPERS.append((dispatcher, signature.replace("W", "f8[:, ::1]")))
        return dispatcher

    return decorate


_HELPERS: list[tuple[Any, str]] = []


def compile_helpers() -> None:
    """Before an entry point is compiled. One that comes from the cache needs none of them."""
    for dispatcher, signature in _HELPERS:
        if not dispatcher.signatures:
            dispatcher.compile(signature)
            dispatcher.disable_compile()


@_typed("void(W, i8, i8, i8, f8)")
def _copy(w: Array, out: int, x: int, terms: int, factor: float) -> None:
    for n in range(terms):
        for i in range(2 * LANES):
            w[out + n, i] = factor * w[x + n, i]


@_typed("void(W, i8, i8)")
def _clear(w: Array, out: int, terms: int) -> None:
    for n in range(terms):
        for i in range(2 * LANES):
            w[out + n, i] = 0.0


@_typed("void(W, i8, i8, i8, f8, b1, i8)")
def _term(w: Array, out: int, x: int, y: int, factor: float, add: bool, kind: int) -> None:
    """out = factor·x·y, or out plus that."""
    if kind == _NEITHER:
        for i in range(LANES):
            w[out, i] = factor * w[x, i] * w[y, i] + (w[out, i] if add else 0.0)
    elif kind == _SECOND:
        for i in range(LANES):
            a = factor * w[x, i]
            w[out, i] = a * w[y, i] + (w[out, i] if add else 0.0)
            w[out, LANES + i] = a * w[y, LANES + i] + (w[out, LANES + i] if add else 0.0)
    else:
        for i in range(LANES):
            a, b, c, d = factor * w[x, i], factor * w[x, LANES + i], w[y, i], w[y, LANES + i]
            w[out, i] = a * c + ((w[out, i] if add else 0.0) - b * d)
            w[out, LANES + i] = a * d + ((w[out, LANES + i] if add else 0.0) + b * c)


@_typed("c16(f8[::1], i8, i8)")
def _lane(jet: Array, term: int, i: int) -> complex:
    return complex(jet[2 * term * LANES + i], jet[(2 * term + 1) * LANES + i])


@_typed("void(W, i8, i8, i8, f8, b1)")
def _three_terms(w: Array, out: int, x: int, y: int, factor: float, add: bool) -> None:
    """The product of two complex jets of a GDD in one loop, which loads each register once."""
    flat = w.reshape(-1)
    first, second, result = flat[x * 2 * LANES :], flat[y * 2 * LANES :], flat[out * 2 * LANES :]
    for i in range(0 if add else 6 * LANES):
        result[i] = 0.0
    for i in range(LANES):
        a0, a1, a2 = _lane(first, 0, i), _lane(first, 1, i), _lane(first, 2, i)
        b0, b1, b2 = _lane(second, 0, i), _lane(second, 1, i), _lane(second, 2, i)
        c0, c1, c2 = a0 * b0, a0 * b1 + a1 * b0, a0 * b2 + a1 * b1 + a2 * b0
        result[i] += factor * c0.real
        result[LANES + i] += factor * c0.imag
        result[2 * LANES + i] += factor * c1.real
        result[3 * LANES + i] += factor * c1.imag
        result[4 * LANES + i] += factor * c2.real
        result[5 * LANES + i] += factor * c2.imag


@_typed("void(W, i8, i8, i8, f8, b1, i8, i8)")
def _times(w: Array, out: int, x: int, y: int, factor: float, add: bool, kind: int, terms: int) -> None:
    if terms == 3 and kind == _BOTH:
        _three_terms(w, out, x, y, factor, add)
        return
    for n in range(terms):
        for m in range(n + 1):
            _term(w, out + n, x + m, y + n - m, factor, add or m > 0, kind)


@_typed("void(W, f8[:, :, :, :, ::1], i8, i8, i8, W, i8, i8, i8)")
def _combine(
    w: Array, table: Array, block: int, first: int, count: int, weights: Array, film: int, kind: int, terms: int
) -> None:
    """A and B."""
    width = LANES if kind == _NEITHER else 2 * LANES
    for n in range(terms):
        for side in range(2):
            out, weight = _A + 4 * side + n, weights[film, 0]
            for i in range(width):
                w[out, i] = weight * table[block, first, n, side, i]
            for j in range(1, count - 2, 3):
                a, b, c, row = weights[film, j], weights[film, j + 1], weights[film, j + 2], first + j
                for i in range(width):
                    total = w[out, i] + a * table[block, row, n, side, i] + b * table[block, row + 1, n, side, i]
                    w[out, i] = total + c * table[block, row + 2, n, side, i]
            for j in range(count - (count - 1) % 3, count):
                weight = weights[film, j]
                for i in range(width):
                    w[out, i] += weight * table[block, first + j, n, side, i]


@_typed("f8(i8, f8)")
def _real_series(rung: int, u: float) -> float:
    total = _SERIES[rung, 11]
    for j in range(10, -1, -1):
        total = total * u + _SERIES[rung, j]
    return total


@_typed("c16(i8, c16)")
def _complex_series(rung: int, u: complex) -> complex:
    """Real coefficients allow Goertzel's scheme, which has half the work of Horner's."""
    twice, square, a, b = 2 * u.real, u.real * u.real + u.imag * u.imag, _SERIES[rung, 11], _SERIES[rung, 10]
    for j in range(9, -1, -1):
        a, b = b + twice * a, _SERIES[rung, j] - square * a
    return complex(u.real * a + b, u.imag * a)


@_typed("void(W, i8, i8, f8, i8)")
def _series(w: Array, out: int, rung: int, shrink: float, kind: int) -> None:
    if kind == _NEITHER:
        for i in range(LANES):
            w[out, i] = _real_series(rung, shrink * w[_U, i])
    else:
        for i in range(LANES):
            total = _complex_series(rung, complex(shrink * w[_U, i], shrink * w[_U, LANES + i]))
            w[out, i], w[out, LANES + i] = total.real, total.imag


@_typed("b1(W, i8)")
def _thin(w: Array, kind: int) -> bool:
    """The commonest case in one loop: no jets, and a phase that one doubling reaches. Returns whether that held."""
    beyond, flat = 0, w.reshape(-1)
    a, b, c, up, low = _A * 2 * LANES, _B * 2 * LANES, _C * 2 * LANES, _UP * 2 * LANES, _LOW * 2 * LANES
    if kind == _NEITHER:
        for i in range(LANES):
            u = 0.25 * flat[a + i] * flat[b + i]
            beyond += abs(u) > _REACH
            cos, sinc = _real_series(0, u), _real_series(1, u)
            flat[c + i], sinc = cos * cos - u * sinc * sinc, sinc * cos
            flat[up + i], flat[low + i] = flat[a + i] * sinc, flat[b + i] * sinc
        return not beyond
    for i in range(LANES):
        j = LANES + i
        x, y = complex(flat[a + i], flat[a + j]), complex(flat[b + i], flat[b + j])
        z = x * y
        z = complex(0.25 * z.real, 0.25 * z.imag)
        beyond += abs(z.real) + abs(z.imag) > _REACH
        half_cos, half_sinc = _complex_series(0, z), _complex_series(1, z)
        z, half_sinc = half_cos * half_cos - z * half_sinc * half_sinc, half_sinc * half_cos
        x, y = x * half_sinc, y * half_sinc
        flat[c + i], flat[c + j], flat[up + i], flat[up + j] = z.real, z.imag, x.real, x.imag
        flat[low + i], flat[low + j] = y.real, y.imag
    return not beyond


@_typed("i8(W, i8)")
def _halvings(w: Array, kind: int) -> int:
    """Of the phase, until the series reach it."""
    count, reach = 0, _REACH
    while True:
        beyond = 0
        for i in range(LANES):
            beyond += abs(w[_U, i]) + (0.0 if kind == _NEITHER else abs(w[_U, LANES + i])) > reach
        if not beyond:
            return count
        count, reach = count + 1, 4 * reach


@_typed("void(W, i8, i8, i8, f8, i8, i8)")
def _steady(w: Array, c: int, s: int, g: int, shrink: float, kind: int, terms: int) -> None:
    """After many doublings: move growth into the scale, or else restore C² + u·S² = 1."""
    lossy = kind != _NEITHER
    for i in range(LANES):
        cos, sinc = complex(w[c, i], w[c, LANES + i] if lossy else 0), complex(w[s, i], w[s, LANES + i] if lossy else 0)
        size, factor = abs(cos.real) + abs(cos.imag), 1 + 0j
        w[_GROWTH, i] *= 2
        if size > 1e20 or w[_GROWTH, i] > 0:
            factor = 1 / size + 0j
            w[_GROWTH, i] += math.log(size)
        elif size < 3:
            u = shrink * complex(w[_U, i], w[_U, LANES + i] if lossy else 0)
            factor = 1.5 - 0.5 * (cos * cos + u * sinc * sinc)
        for n in range(terms):
            for r in (c + n, s + n, g + n):
                value = factor * complex(w[r, i], w[r, LANES + i] if lossy else 0)
                w[r, i], w[r, LANES + i] = value.real, value.imag


@_typed("i8(W, i8, i8, b1)")
def _functions(w: Array, kind: int, terms: int, third: bool) -> int:
    """u, C, S, and with `third` G, over exp(growth). Returns the doublings; below five there is no growth."""
    if terms == 1 and not third and _thin(w, kind):
        return 1
    _times(w, _U, _A, _B, 1.0, False, kind, terms)
    doublings = _halvings(w, kind)
    shrink = 0.25**doublings
    # The doublings go back and forth between two sets of registers, and must end in the first.
    c, s, g, c2, s2, g2 = (_C2, _S2, _G2, _C, _S, _G) if doublings % 2 else (_C, _S, _G, _C2, _S2, _G2)
    count = 3 if third else 2
    if terms == 1:
        for j in range(count):
            _series(w, c + 4 * j, j, shrink, kind)
    else:
        for j in range(terms + count - 1):
            _series(w, _LADDER + j, j, shrink, kind)
        # The terms of (u − u₀)² and (u − u₀)³.
        _times(w, _U2 + 2, _U + 1, _U + 1, 1.0, False, kind, terms - 2)
        _times(w, _U3 + 3, _U2 + 2, _U + 1, 1.0, False, kind, terms - 3)
        for j in range(count):
            _copy(w, c + 4 * j, _LADDER + j, 1, 1.0)
            for n in range(1, terms):
                for m in range(1, n + 1):
                    power = _U if m == 1 else _U2 if m == 2 else _U3
                    _term(w, c + 4 * j + n, _LADDER + j + m, power + n, _TAYLOR[m] * shrink**m, m > 1, kind)
    if doublings > 4:
        _clear(w, _GROWTH, 1)
    for step in range(doublings):
        _times(w, _SS, s, s, 1.0, False, kind, terms)
        _times(w, c2, c, c, 1.0, False, kind, terms)
        _times(w, c2, _U, _SS, -shrink, True, kind, terms)
        _times(w, s2, s, c, 1.0, False, kind, terms)
        if third:
            _copy(w, g2, _SS, terms, 0.25)
            _times(w, g2, c, g, 0.25, True, kind, terms)
        c, s, g, c2, s2, g2, shrink = c2, s2, g2, c, s, g, 4 * shrink
        if step >= 4:
            _steady(w, c, s, g, shrink, kind, terms)
    _times(w, _UP, _A, _S, 1.0, False, kind, terms)
    _times(w, _LOW, _B, _S, 1.0, False, kind, terms)
    return doublings


@_typed("void(W, i8, i8, i8, i8, i8, i8)")
def _carry(w: Array, out: int, source: int, gap: int, matrix: int, kind: int, terms: int) -> None:
    """The vector in `source` and `source + gap`, through the film whose C, A·S and B·S are in `matrix` or at hand."""
    cos, up, low = (matrix, matrix + terms, matrix + 2 * terms) if matrix else (_C, _UP, _LOW)
    for n in range(terms):
        for m in range(n + 1):
            c, a, b, e, add = cos + m, up + m, low + m, source + n - m, m > 0
            h, e2, h2 = e + gap, out + n, out + gap + n
            if kind == _NEITHER:
                for i in range(LANES):
                    j = LANES + i
                    cr, ar, br, er, ei, hr, hi = w[c, i], w[a, i], w[b, i], w[e, i], w[e, j], w[h, i], w[h, j]
                    w[e2, i] = (w[e2, i] if add else 0.0) + cr * er - ar * hr
                    w[e2, j] = (w[e2, j] if add else 0.0) + cr * ei - ar * hi
                    w[h2, i] = (w[h2, i] if add else 0.0) + cr * hr + br * er
                    w[h2, j] = (w[h2, j] if add else 0.0) + cr * hi + br * ei
                continue
            for to, own, cross, other, sign in ((e2, e, a, h, -1.0), (h2, h, b, e, 1.0)):
                for i in range(LANES):
                    j = LANES + i
                    cr, ci, er, ei = w[c, i], w[c, j], w[own, i], w[own, j]
                    ar, ai, hr, hi = w[cross, i], w[cross, j], w[other, i], w[other, j]
                    w[to, i] = (w[to, i] if add else 0.0) + cr * er - ci * ei + sign * (ar * hr - ai * hi)
                    w[to, j] = (w[to, j] if add else 0.0) + cr * ei + ci * er + sign * (ar * hi + ai * hr)


@_typed("b1(W, i8, i8, i8, i8, i8, b1)")
def _rescale(w: Array, vector: int, gap: int, parts: int, terms: int, scale: int, grown: bool) -> bool:
    """Keep vectors in range, by way of their logarithmic scale. Returns whether that has changed."""
    beyond = 0
    for i in range(LANES):
        size = abs(w[vector, i]) + abs(w[vector, LANES + i]) + abs(w[vector + gap, i]) + abs(w[vector + gap, LANES + i])
        beyond += (size > 1e30) | (size < 1e-30)
    if not beyond and not grown:
        return False
    for i in range(LANES):
        size = 0.0
        for part in range(parts):
            size += abs(w[vector + part * gap, i]) + abs(w[vector + part * gap, LANES + i])
        size = size if size > 1e-300 else 1.0
        w[scale, i] += math.log(size) + (w[_GROWTH, i] if grown else 0.0)
        for part in range(parts):
            for r in range(vector + part * gap, vector + part * gap + terms):
                w[r, i], w[r, LANES + i] = w[r, i] / size, w[r, LANES + i] / size
    return True
