"""The two compiled loops that take most of a graded layer's time, for values without jets.

One multiplies the integrator's thin films. The other spreads groups of those over a band, and multiplies the groups.
All numbers here are `lanes`, with a complex one as a pair. Import it through `backend.graded_kernels`.
"""

from __future__ import annotations

import inspect
from typing import TypeAlias

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.solver import amplitude_kernel, lanes
from graded_cli.solver.amplitude_kernel import Lanes, Pair, _compiled, _pair, _put, _times
from graded_cli.solver.backend import BLOCK, NARROW
from graded_cli.solver.kernels import cached
from graded_cli.solver.lanes import filled, filled_narrow, load, load_narrow, smaller, store

# A table of shape (blocks, rows, 2·NARROW), and each film's weights of the rows from its first on.
Sums: TypeAlias = tuple[Array, Array]
Entries: TypeAlias = tuple[Pair, Pair, Pair, Pair]  # of a matrix, by rows

_TERMS = 24
_FEWEST_TERMS = 5  # these are written out, and serve up to a phase of 0.12


def _shear_series() -> tuple[Array, Array]:
    """Return the series of sin φ/φ and of tan(φ/2)/φ in u = φ². The second follows from tan′ = 1 + tan²."""
    odd = 2.0 * np.arange(_TERMS) + 1
    tangent = np.full(_TERMS, 0.5)
    for n in range(1, _TERMS):
        tangent[n] = tangent[:n] @ tangent[n - 1 :: -1] / (2 * odd[n])
    return np.cumprod(np.r_[1, -1 / (odd[1:] * (odd[1:] - 1))]), tangent


_SINE, _TANGENT = _shear_series()
# The |u|² up to which so many terms of both have an error of 2e-15 at most.
_REACH = (2e-15 / np.maximum(np.abs(_SINE), _TANGENT)) ** (2 / np.maximum(np.arange(_TERMS), 1))
_entry = cached(inspect.getsource(lanes), inspect.getsource(amplitude_kernel), BLOCK, NARROW)


@_compiled
def _plus_product(c: Pair, a: Pair, b: Pair) -> Pair:
    return c[0] + a[0] * b[0] - a[1] * b[1], c[1] + a[0] * b[1] + a[1] * b[0]


@_compiled
def _less_product(c: Pair, a: Pair, b: Pair) -> Pair:
    return c[0] - a[0] * b[0] + a[1] * b[1], c[1] - a[0] * b[1] - a[1] * b[0]


@_compiled
def _squared(a: Pair) -> Lanes:
    return a[0] * a[0] + a[1] * a[1]


@_compiled
def _real_shears(terms: int, u: Lanes) -> Pair:
    """Return tan(φ/2)/φ and sin φ/φ, for u = φ²."""
    tangent, sine = filled(_TANGENT[terms - 1], u), filled(_SINE[terms - 1], u)
    for n in range(terms - 2, _FEWEST_TERMS - 2, -1):
        tangent, sine = tangent * u + _TANGENT[n], sine * u + _SINE[n]
    for n in range(_FEWEST_TERMS - 2, -1, -1):
        tangent, sine = tangent * u + _TANGENT[n], sine * u + _SINE[n]
    return tangent, sine


@_compiled
def _complex_shears(terms: int, u: Pair, square: Lanes) -> tuple[Pair, Pair]:
    """Return the same for a complex u, by Goertzel's scheme. `square` is |u|²."""
    twice = u[0] + u[0]
    a, b = filled(_TANGENT[terms - 1], twice), filled(_TANGENT[terms - 2], twice)
    c, d = filled(_SINE[terms - 1], twice), filled(_SINE[terms - 2], twice)
    for n in range(terms - 3, _FEWEST_TERMS - 3, -1):
        a, b, c, d = b + twice * a, _TANGENT[n] - square * a, d + twice * c, _SINE[n] - square * c
    for n in range(_FEWEST_TERMS - 3, -1, -1):
        a, b, c, d = b + twice * a, _TANGENT[n] - square * a, d + twice * c, _SINE[n] - square * c
    return (u[0] * a + b, u[1] * a), (u[0] * c + d, u[1] * c)


@_compiled
def _summed(sums: Sums, block: int, first: int, film: int) -> Pair:
    table, weights = sums
    at, weight = (block * table.shape[1] + first) * 2 * NARROW, weights[film, 0]
    real, imaginary = weight * load_narrow(table, at), weight * load_narrow(table, at + NARROW)
    for j in range(1, weights.shape[1]):
        place, weight = at + 2 * NARROW * j, weights[film, np.uintp(j)]
        real = real + weight * load_narrow(table, place)
        imaginary = imaginary + weight * load_narrow(table, place + NARROW)
    return real, imaginary


@_compiled
def _greatest(values: Lanes, room: Array) -> float:
    store(room, 0, values)
    greatest = 0.0
    for value in room[:NARROW]:
        greatest = max(greatest, value) if value == value else np.inf
    return greatest


@_compiled
def _write(out: Array, entry: int, element: int, block: int, value: Pair, room: Array) -> None:
    """Put a block of waves into a complex array. `room` holds just one pair."""
    width = len(room) // 2
    store(room, 0, value[0])
    store(room, width, value[1])
    for i in range(min(width, out.shape[2] - block * width)):
        out[entry, element, block * width + i] = complex(room[i], room[width + i])


@_compiled
def _real_product(
    a_sums: Sums, b_sums: Sums, block: int, first: Array, films: range, terms: int
) -> tuple[Entries, Lanes]:
    """Return the product of some films at one block of waves, and the least −|u|² among them."""
    least = m01 = m10 = waiting = zero = filled_narrow(0.0, 0)
    m00 = m11 = filled(1.0, zero)
    for film in films:
        a, b = _summed(a_sums, block, first[film], film)[0], _summed(b_sums, block, first[film], film)[0]
        u = a * b
        least = smaller(least, zero - u * u)
        tangent, sine = _real_shears(terms, u)
        above, below = a * tangent, b * sine
        merged, waiting = waiting + above, above
        m01, m11 = m01 - merged * m00, m11 - merged * m10
        m00, m10 = m00 + below * m01, m10 + below * m11
    return ((m00, zero), (m01 - waiting * m00, zero), (m10, zero), (m11 - waiting * m10, zero)), least


@_compiled
def _complex_product(
    a_sums: Sums, b_sums: Sums, block: int, first: Array, films: range, terms: int, real_a: bool
) -> tuple[Entries, Lanes]:
    """Return the same where something absorbs. A is still real in s light."""
    least = zero = filled_narrow(0.0, 0)
    m00 = m11 = filled(1.0, zero), zero
    m01 = m10 = waiting = zero, zero
    for film in films:
        a, b = _summed(a_sums, block, first[film], film), _summed(b_sums, block, first[film], film)
        u = (a[0] * b[0], a[0] * b[1]) if real_a else _times(a, b)
        square = _squared(u)
        least = smaller(least, zero - square)
        tangent, sine = _complex_shears(terms, u, square)
        above, below = (a[0] * tangent[0], a[0] * tangent[1]) if real_a else _times(a, tangent), _times(b, sine)
        merged, waiting = (waiting[0] + above[0], waiting[1] + above[1]), above
        m01, m11 = _less_product(m01, merged, m00), _less_product(m11, merged, m10)
        m00, m10 = _plus_product(m00, below, m01), _plus_product(m10, below, m11)
    return (m00, _less_product(m01, waiting, m00), m10, _less_product(m11, waiting, m10)), least


@_entry
def thin_products(a: Sums, b: Sums, real_a: bool, real_b: bool, first: Array, size: int, out: Array) -> bool:
    """Put the product of every `size` films into `out`. Return False if a film is too thick or a product too large.

    A film's matrix is three shears: by −A·tan(φ/2)/φ above the diagonal, by B·sin φ/φ below it, and above it again.
    Those of neighbouring films merge, which halves the work, and det M = 1 holds whatever the series' errors.
    `out` has shape (4, products, waves).
    """
    room, terms = np.empty(2 * NARROW), _FEWEST_TERMS
    for element in range(out.shape[1]):
        films = range(np.uintp(element * size), np.uintp(min(element * size + size, len(first))))
        block = 0
        while block < len(a[0]):
            if real_a and real_b:
                m, least = _real_product(a, b, block, first, films, terms)
            elif real_a:  # with the flag as a constant, each case is compiled to a loop of its own
                m, least = _complex_product(a, b, block, first, films, terms, True)
            else:
                m, least = _complex_product(a, b, block, first, films, terms, False)
            greatest = _greatest(0.0 - least, room)
            if greatest > _REACH[terms]:
                terms = int(np.searchsorted(_REACH, greatest))
                if terms == _TERMS:
                    return False
                continue
            if _greatest(_squared(m[0]) + _squared(m[1]) + _squared(m[2]) + _squared(m[3]), room) > 1e60:
                return False
            for entry, value in enumerate(m):
                _write(out, entry, element, block, value, room)
            block += 1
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
