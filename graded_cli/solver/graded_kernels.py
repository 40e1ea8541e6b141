"""The two compiled loops that take most of a graded layer's time, for values without jets.

One multiplies the integrator's thin films. The other spreads groups of those over a band, and multiplies the groups.
All numbers here are `lanes`, with a complex one as a pair. Import it through `backend.graded_kernels`.
"""

from __future__ import annotations

import inspect

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.solver import amplitude_kernel, lanes
from graded_cli.solver.amplitude_kernel import Lanes, Pair, _compiled, _pair, _put, _series, _times
from graded_cli.solver.backend import BLOCK
from graded_cli.solver.kernels import cached
from graded_cli.solver.lanes import filled, load, smaller, store

_TERMS = 24


def _shear_series() -> tuple[Array, Array]:
    """Return the series of sin φ/φ and of tan(φ/2)/φ in u = φ². The second follows from tan′ = 1 + tan²."""
    odd = 2.0 * np.arange(_TERMS) + 1
    tangent = np.full(_TERMS, 0.5)
    for n in range(1, _TERMS):
        tangent[n] = tangent[:n] @ tangent[n - 1 :: -1] / (2 * odd[n])
    return np.cumprod(np.r_[1, -1 / (odd[1:] * (odd[1:] - 1))]), tangent


_SINE, _TANGENT = _shear_series()
# The |u|² up to which so many terms of both are exact.
_REACH = (1e-16 / np.maximum(np.abs(_SINE), _TANGENT)) ** (2 / np.maximum(np.arange(_TERMS), 1))
_entry = cached(inspect.getsource(lanes), inspect.getsource(amplitude_kernel), BLOCK)


@_compiled
def _plus_product(c: Pair, a: Pair, b: Pair) -> Pair:
    return c[0] + a[0] * b[0] - a[1] * b[1], c[1] + a[0] * b[1] + a[1] * b[0]


@_compiled
def _squared(a: Pair) -> Lanes:
    return a[0] * a[0] + a[1] * a[1]


@_compiled
def _complex_series(coefficients: Array, terms: int, u: Pair, square: Lanes) -> Pair:
    """Sum it by Goertzel's scheme. `square` is |u|²."""
    twice, a, b = u[0] + u[0], filled(coefficients[terms - 1], 0), filled(coefficients[terms - 2], 0)
    for n in range(terms - 3, -1, -1):
        a, b = b + twice * a, coefficients[n] - square * a
    return u[0] * a + b, u[1] * a


@_compiled
def _summed(table: Array, at: int, weights: Array, film: int, count: int) -> Pair:
    real = imaginary = filled(0.0, 0)
    for j in range(count):
        row, weight = _pair(table, at + 4 * BLOCK * j), weights[film, np.uintp(j)]
        real, imaginary = real + weight * row[0], imaginary + weight * row[1]
    return real, imaginary


@_compiled
def _greatest(values: Lanes, room: Array) -> float:
    store(room, 0, values)
    greatest = 0.0
    for value in room:
        greatest = max(greatest, value) if value == value else np.inf
    return greatest


@_compiled
def _write(out: Array, entry: int, element: int, block: int, value: Pair, room: Array) -> None:
    _put(room, 0, value)
    for i in range(min(BLOCK, out.shape[2] - block * BLOCK)):
        out[entry, element, block * BLOCK + i] = complex(room[i], room[BLOCK + i])


@_entry
def thin_products(
    table: Array, real: bool, one_a: bool, first: Array, count: Array, weights: Array, size: int, out: Array
) -> bool:
    """Put the product of every `size` films into `out`. Return False if a film is too thick or a product too large.

    A film's matrix is three shears: by −A·tan(φ/2)/φ above the diagonal, by B·sin φ/φ below it, and above it again.
    Those of neighbouring films merge, which halves the work, and det M = 1 holds whatever the series' errors.
    `table` has shape (blocks, rows, A and B, 2·BLOCK), and `out` (4, products, waves). With `one_a`, all rows have the
    same A, as in s light.
    """
    room, films, terms = np.empty(2 * BLOCK), np.uintp(len(first)), 3
    zero = filled(0.0, 0)
    sums = weights.sum(axis=1) if one_a else room
    for block in range(table.shape[0]):
        element = 0
        while element < out.shape[1]:
            m00 = m11 = filled(1.0, 0), zero
            m01 = m10 = waiting = zero, zero
            least = zero  # of −|u|²
            for film in range(np.uintp(element * size), min(np.uintp(element * size + size), films)):
                at = (block * table.shape[1] + first[film]) * 4 * BLOCK
                if one_a:
                    a = _pair(table, at)
                    a = a[0] * sums[film], a[1] * sums[film]
                else:
                    a = _summed(table, at, weights, film, count[film])
                b = _summed(table, at + 2 * BLOCK, weights, film, count[film])
                if real:
                    u = a[0] * b[0], zero
                    least = smaller(least, zero - u[0] * u[0])
                    upper, lower = a[0] * _series(_TANGENT, terms, u[0]), b[0] * _series(_SINE, terms, u[0])
                    both, waiting = waiting[0] - upper, (zero - upper, zero)
                    m01, m11 = (m01[0] + both * m00[0], zero), (m11[0] + both * m10[0], zero)
                    m00, m10 = (m00[0] + lower * m01[0], zero), (m10[0] + lower * m11[0], zero)
                    continue
                u = _times(a, b)
                square = _squared(u)
                least = smaller(least, zero - square)
                above = _times((zero - a[0], zero - a[1]), _complex_series(_TANGENT, terms, u, square))
                below = _times(b, _complex_series(_SINE, terms, u, square))
                merged, waiting = (waiting[0] + above[0], waiting[1] + above[1]), above
                m01 = _plus_product(m01, merged, m00)
                m00 = _plus_product(m00, below, m01)
                m11 = _plus_product(m11, merged, m10)
                m10 = _plus_product(m10, below, m11)
            greatest = _greatest(zero - least, room[:BLOCK])
            if greatest > _REACH[terms]:
                terms = int(np.searchsorted(_REACH, greatest))
                if terms == _TERMS:
                    return False
                continue
            m01, m11 = _plus_product(m01, waiting, m00), _plus_product(m11, waiting, m10)
            if _greatest(_squared(m00) + _squared(m01) + _squared(m10) + _squared(m11), room[:BLOCK]) > 1e60:
                return False
            for entry, value in enumerate((m00, m01, m10, m11)):
                _write(out, entry, element, block, value, room)
            element += 1
    return True


@_compiled
def _spread(coefficients: Array, functions: Array, at: int, real: bool) -> Pair:
    x = y = filled(0.0, 0)
    for j in range(np.uintp(len(coefficients))):
        c, place = coefficients[j], at + 2 * BLOCK * np.intp(j)
        part = load(functions, place)
        x, y = x + c.real * part, y + c.imag * part
        if not real:
            part = load(functions, place + BLOCK)
            x, y = x - c.imag * part, y + c.real * part
    return x, y


@_compiled
def _read(array: Array, entry: int, element: int, block: int, room: Array) -> Pair:
    for i in range(BLOCK):
        value = array[entry, element, min(block * BLOCK + i, array.shape[2] - 1)]
        room[i], room[BLOCK + i] = value.real, value.imag
    return _pair(room, 0)


@_entry
def spread_products(
    coefficients: Array, functions: Array, real: bool, error: float, product: Array, amplified: Array, worst: Array
) -> None:
    """Multiply a running `product` by groups, and carry its errors along as `Band` does.

    `coefficients` has shape (4, groups, angles, functions), and `product` (4, angles, wavelengths). `functions` has
    shape (blocks, functions, 2·BLOCK), and may be `real`. The errors have a row for each angle, of whole blocks.
    """
    room, entries = np.empty(2 * BLOCK), np.empty(8 * BLOCK)
    for block in range(functions.shape[0]):
        at = block * functions.shape[1] * 2 * BLOCK
        for angle in range(product.shape[1]):
            m00, m01 = _read(product, 0, angle, block, room), _read(product, 1, angle, block, room)
            m10, m11 = _read(product, 2, angle, block, room), _read(product, 3, angle, block, room)
            here = angle * worst.shape[1] + block * BLOCK
            now, most = load(amplified, here), load(worst, here)
            size = _squared(m00) + _squared(m01) + _squared(m10) + _squared(m11)
            for group in range(coefficients.shape[1]):
                for entry in range(4):
                    _put(entries, 2 * BLOCK * entry, _spread(coefficients[entry, group, angle], functions, at, real))
                a, b = _pair(entries, 0), _pair(entries, 2 * BLOCK)
                c, d = _pair(entries, 4 * BLOCK), _pair(entries, 6 * BLOCK)
                m00, m01 = _plus_product(_times(m00, a), m01, c), _plus_product(_times(m00, b), m01, d)
                m10, m11 = _plus_product(_times(m10, a), m11, c), _plus_product(_times(m10, b), m11, d)
                before, size = size, _squared(m00) + _squared(m01) + _squared(m10) + _squared(m11)
                fall = before / size
                now = smaller(now * fall * fall, 1.0) + error * error
                most = 0.0 - smaller(0.0 - most, 0.0 - now)
            store(amplified, here, now)
            store(worst, here, most)
            for entry, value in enumerate((m00, m01, m10, m11)):
                _write(product, entry, angle, block, value, room)
