"""The compiled product of films, and its derivatives. Import it through `backend.kernels`, as Numba is slow to load.

`film_arithmetic` explains the workspace and the table.
"""

from __future__ import annotations

import inspect
import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from graded_cli.numerics.jet import Array
from graded_cli.solver import film_arithmetic
from graded_cli.solver.backend import LANES
from graded_cli.solver.film_arithmetic import (
    _A,
    _B,
    _BOTH,
    _C,
    _C2,
    _FACTOR,
    _G,
    _G2,
    _GA,
    _GB,
    _GROWTH,
    _LOW,
    _NEITHER,
    _S,
    _S2,
    _SCALE,
    _SECOND,
    _SERIES,
    _SS,
    _U,
    _UP,
    _VECTORS,
    OPTIONS,
    SCRATCH,
    _carry,
    _clear,
    _combine,
    _copy,
    _functions,
    _rescale,
    _term,
    _times,
    _typed,
)


def cached(*borrowed: object) -> Callable[[Callable[..., Any]], Any]:
    """Return the decorator for an entry point, which Numba compiles once and keeps.

    Its cache watches the function's own file alone, so what is `borrowed` from others goes into the name.
    """

    def compiled(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{zlib.crc32(repr(borrowed).encode()):08x}"
        try:
            return njit(cache=True, **OPTIONS)(function)
        except RuntimeError:  # neither the package's folder nor the user's cache can be written
            return njit(**OPTIONS)(function)

    return compiled


_entry = cached(inspect.getsource(film_arithmetic), _SERIES.tolist(), LANES)
_CHECKED = 3  # the doublings that a segment counts as: its vectors may need a new scale, but it has no growth
# Where the entries of a segment's matrix begin in the flat workspace.
_M00, _M01, _M10, _M11 = (register * 2 * LANES for register in (_A, _B, _U, _C))


@_entry
def products(
    w: Array, table: Array, real: bool, first: Array, count: Array, weights: Array, size: int, out: Array, scales: Array
) -> None:
    """The product of every `size` films. `weights` has a row for each film, and may go through the films many times.

    `out` has shape (terms, 4, products, waves), and is the real view of a complex array unless the table is `real`.
    """
    terms, films, waves = out.shape[0], len(first), scales.shape[1]
    kind, groups = _NEITHER if real else _BOTH, (films + size - 1) // size
    for block in range(table.shape[0]):
        for element in range(out.shape[2]):
            run, start = element // groups, element % groups * size
            now, then = _VECTORS, _VECTORS + 16
            _clear(w, now, 16)
            _clear(w, _SCALE, 1)
            # Without loss, both columns of the matrix go as the two parts of one complex vector.
            for i in range(LANES):
                w[now, i] = 1.0
                w[now + (4 if real else 12), LANES + i if real else i] = 1.0
            for film in range(min(start + size, films) - 1, start - 1, -1):
                _combine(w, table, block, first[film], count[film], weights, run * films + film, kind, terms)
                doublings = _functions(w, kind, terms, False)
                for column in range(1 if real else 2):
                    _carry(w, then + 8 * column, now + 8 * column, 4, 0, kind, terms)
                now, then = then, now
                if doublings > 2 or film % 8 == 0:
                    _rescale(w, now, 4, 2 if real else 4, terms, _SCALE, doublings > 4)
            for i in range(min(LANES, waves - block * LANES)):
                wave = block * LANES + i
                scales[element, wave] = w[_SCALE, i]
                for n in range(terms):
                    for entry in range(4):
                        r = now + 4 * (entry // 2) + n
                        if real:
                            out[n, entry, element, wave] = w[r, i + LANES * (entry % 2)]
                        else:
                            out[n, entry, element, 2 * wave] = w[r + 8 * (entry % 2), i]
                            out[n, entry, element, 2 * wave + 1] = w[r + 8 * (entry % 2), LANES + i]


@_typed("void(W, i8, i8, i8, i8)")
def _by_coefficients(w: Array, row: int, column: int, kind: int, terms: int) -> None:
    """The derivatives of row·M·column by A and B, from dC/du = −S/2 and dS/du = −G/2."""
    q, p, e, h, mixed = row, row + terms, column, column + terms, max(kind, _SECOND)
    upper, lower, common, total = _C2, _S2, _G2, _SS
    _times(w, upper, p, h, -1.0, False, _BOTH, terms)
    _times(w, lower, q, e, 1.0, False, _BOTH, terms)
    _times(w, total, p, e, 1.0, False, _BOTH, terms)
    _times(w, total, q, h, 1.0, True, _BOTH, terms)
    _times(w, common, _S, total, -0.5, False, mixed, terms)
    _times(w, total, _A, upper, 1.0, False, mixed, terms)
    _times(w, total, _B, lower, 1.0, True, mixed, terms)
    _times(w, common, _G, total, -0.5, True, mixed, terms)
    _times(w, _GA, _S, upper, 1.0, False, mixed, terms)
    _times(w, _GA, _B, common, 1.0, True, mixed, terms)
    _times(w, _GB, _S, lower, 1.0, False, mixed, terms)
    _times(w, _GB, _A, common, 1.0, True, mixed, terms)


@_typed("void(W, W, f8[:, :, :, :, ::1], i8, i8, i8, i8, i8)")
def _by_weights(w: Array, out: Array, table: Array, block: int, first: int, count: int, kind: int, terms: int) -> None:
    """The last term of the derivatives of Re(row·M·column) by a film's weights, from those by A and B."""
    for j in range(count):
        for n in range(terms):
            row, by_a, by_b = first + j, _GA + terms - 1 - n, _GB + terms - 1 - n
            if kind == _NEITHER:
                for i in range(LANES):
                    total = table[block, row, n, 0, i] * w[by_a, i] + table[block, row, n, 1, i] * w[by_b, i]
                    out[j, i] = total + (out[j, i] if n else 0.0)
                continue
            for i in range(LANES):
                k = LANES + i
                total = table[block, row, n, 0, i] * w[by_a, i] - table[block, row, n, 0, k] * w[by_a, k]
                total += table[block, row, n, 1, i] * w[by_b, i] - table[block, row, n, 1, k] * w[by_b, k]
                out[j, i] = total + (out[j, i] if n else 0.0)


@_typed("void(W, W, W, i8, i8)")
def _against_weights(w: Array, by_weights: Array, amounts: Array, change: int, count: int) -> None:
    """The last term of Re(row·dM·column), for a change of a film's weights."""
    for j in range(count):
        amount = amounts[change, j]
        for i in range(LANES):
            w[_SS, i] = amount * by_weights[j, i] + (w[_SS, i] if j else 0.0)


@_typed("void(W, f8[:, :, :, :, ::1], i8, i8, f8, i8, i8)")
def _by_thickness(w: Array, table: Array, block: int, medium: int, amount: float, row: int, column: int) -> None:
    """The commonest change in one loop: Re(B·q·e − A·p·h) for a thin film of one medium, without jets."""
    for i in range(LANES):
        j = LANES + i
        a = complex(table[block, medium, 0, 0, i], table[block, medium, 0, 0, j])
        b = complex(table[block, medium, 0, 1, i], table[block, medium, 0, 1, j])
        lower = complex(w[row, i], w[row, j]) * complex(w[column, i], w[column, j])
        upper = complex(w[row + 1, i], w[row + 1, j]) * complex(w[column + 1, i], w[column + 1, j])
        w[_SS, i] = amount * (b * lower - a * upper).real


@_typed("UniTuple(f8, 4)(f8[:, :, :, ::1], i8, i8, i8, i8)")
def _four(matrices: Array, which: int, term: int, entry: int, node: int) -> tuple[float, float, float, float]:
    at = matrices[which, term, entry]
    return at[node], at[node + 1], at[node + 2], at[node + 3]


@_typed("void(W, f8[:, :, :, ::1], i8, W, i8)")
def _interpolate(w: Array, matrices: Array, which: int, spread: Array, terms: int) -> None:
    """Put the four entries of a segment's matrix, by rows, in the place of A, B, u and C."""
    flat = w.reshape(-1)
    for n in range(terms):
        own = flat[n * 2 * LANES :]
        for i in range(LANES):
            own[_M00 + i] = own[_M01 + i] = own[_M10 + i] = own[_M11 + i] = 0.0
        for j in range(0, len(spread), 4):
            m00, m01 = _four(matrices, which, n, 0, j), _four(matrices, which, n, 1, j)
            m10, m11 = _four(matrices, which, n, 2, j), _four(matrices, which, n, 3, j)
            for i in range(LANES):
                a, b, c, d = spread[j, i], spread[j + 1, i], spread[j + 2, i], spread[j + 3, i]
                own[_M00 + i] = own[_M00 + i] + m00[0] * a + m00[1] * b + m00[2] * c + m00[3] * d
                own[_M01 + i] = own[_M01 + i] + m01[0] * a + m01[1] * b + m01[2] * c + m01[3] * d
                own[_M10 + i] = own[_M10 + i] + m10[0] * a + m10[1] * b + m10[2] * c + m10[3] * d
                own[_M11 + i] = own[_M11 + i] + m11[0] * a + m11[1] * b + m11[2] * c + m11[3] * d


@_typed("void(W, i8, i8, i8, i8, i8)")
def _carry_by_entries(w: Array, out: int, source: int, upper: int, lower: int, terms: int) -> None:
    """Carry a vector through the interpolated matrix. A row is held in reverse order, so its diagonal is swapped."""
    _times(w, out, upper, source, 1.0, False, _SECOND, terms)
    _times(w, out, _B, source + terms, 1.0, True, _SECOND, terms)
    _times(w, out + terms, _U, source, 1.0, False, _SECOND, terms)
    _times(w, out + terms, lower, source + terms, 1.0, True, _SECOND, terms)


@_typed("void(W, i8, i8, i8)")
def _by_entries(w: Array, row: int, column: int, terms: int) -> None:
    """The derivatives of row·M·column by the four entries of M, in the four jets from _UP on."""
    for entry in range(4):
        _times(w, _UP + 4 * entry, row + terms * (entry < 2), column + terms * (entry % 2), 1.0, False, _BOTH, terms)


@_typed("void(W, f8, i8)")
def _against_entries(w: Array, amount: float, terms: int) -> None:
    """The last term of Re(row·dM·column), for an interpolated dM."""
    for entry in range(4):
        for n in range(terms):
            _term(w, _SS, _A + 4 * entry + n, _UP + 4 * entry + terms - 1 - n, amount, entry + n > 0, _NEITHER)


@_entry
def derivatives(
    w: Array,
    table: Array,
    real: bool,
    first: Array,
    count: Array,
    weights: Array,
    changes: Array,
    amounts: Array,
    inserted: bool,
    segment: Array,
    matrices: Array,
    spread: Array,
    ends: Array,
    out: Array,
) -> None:
    """Add the last term of Re(row·dM·column) to `out`, which has a row for each parameter.

    The column goes from the back and is kept at every surface. The row comes from the front, and meets it there.
    `ends` holds their registers for each block: the column, the row in reverse order, and the row's scale.
    `changes` has rows of film, parameter, first row and count of rows, sorted by film, and `amounts` the weights.
    They add to the film's A and B, or are `inserted` in front of it as a thin film of one row.

    A film whose `segment` is not −1 is that row of `matrices`, which `spread` takes from the nodes to the waves.
    Its changes are rows of `matrices` too, times their one amount. They are never `inserted`.
    """
    terms, films = (ends.shape[1] - 1) // 4, len(first)
    kind = _NEITHER if real else _BOTH
    stride = (len(w) - SCRATCH) // (films + 1)  # the column, its scale and growth, and if there is room the matrix
    by_weights = np.empty((amounts.shape[1], LANES))
    kept = inserted and stride >= 5 * terms + 2
    for block in range(table.shape[0]):
        here, scaled = SCRATCH + films * stride, False
        row, spare = _VECTORS, _VECTORS + 16
        for i in range(2 * LANES):
            for r in range(2 * terms):
                w[here + r, i], w[row + r, i] = ends[block, r, i], ends[block, 2 * terms + r, i]
            w[here + 2 * terms, i], w[_SCALE, i] = 0.0, ends[block, 4 * terms, i]
            scaled |= w[_SCALE, i] != 0
        for film in range(films - 1, -1, -1):
            here -= stride
            if segment[film] >= 0:
                doublings = _CHECKED
                _interpolate(w, matrices, segment[film], spread[block], terms)
                _carry_by_entries(w, here, here + stride, _A, _C, terms)
            else:
                _combine(w, table, block, first[film], count[film], weights, film, kind, terms)
                doublings = _functions(w, kind, terms, False)
                _carry(w, here, here + stride, terms, 0, kind, terms)
            for i in range(LANES):
                w[here + 2 * terms, i] = w[here + stride + 2 * terms, i]
            if doublings > 2 or film % 8 == 0:
                scaled |= _rescale(w, here, terms, 2, terms, here + 2 * terms, doublings > 4)
            if kept:
                for j, source in enumerate((_C, _UP, _LOW)):
                    _copy(w, here + (2 + j) * terms + 2, source, terms, 1.0)
                w[here + 2 * terms + 1, 0] = doublings
        change = 0
        for film in range(films + 1):
            if change == len(changes):
                break
            here, due, doublings = SCRATCH + film * stride, changes[change, 0] == film, 0
            matrix, exact = here + 2 * terms + 2, film < films and segment[film] >= 0
            if exact:
                doublings = _CHECKED
            elif film < films:
                doublings = int(w[matrix - 1, 0]) if kept else 5
                if doublings > 4:
                    matrix = 0
                    _combine(w, table, block, first[film], count[film], weights, film, kind, terms)
                    doublings = _functions(w, kind, terms, due and not inserted)
            if due:
                column = here if inserted else here + stride
                if exact and not inserted:
                    _by_entries(w, row, column, terms)
                elif not inserted:
                    _by_coefficients(w, row, column, kind, terms)
                elif terms > 1:
                    _times(w, _GA, row + terms, column + terms, -1.0, False, _BOTH, terms)
                    _times(w, _GB, row, column, 1.0, False, _BOTH, terms)
                for i in range(LANES if scaled else 0):
                    growth = w[_GROWTH, i] if doublings > 4 and not inserted else 0.0
                    w[_FACTOR, i] = math.exp(w[_SCALE, i] + w[column + 2 * terms, i] + growth)
            known = -1  # the first row of the medium that `by_weights` is for, which a film's changes mostly share
            while change < len(changes) and changes[change, 0] == film:
                if inserted and terms == 1:
                    _by_thickness(w, table, block, changes[change, 2], amounts[change, 0], row, here)
                elif exact and not inserted:
                    _interpolate(w, matrices, changes[change, 2], spread[block], terms)
                    _against_entries(w, amounts[change, 0], terms)
                else:
                    if changes[change, 2] != known:
                        known = changes[change, 2]
                        _by_weights(w, by_weights, table, block, known, changes[change, 3], kind, terms)
                    _against_weights(w, by_weights, amounts, change, changes[change, 3])
                parameter = changes[change, 1]
                for i in range(LANES):
                    out[parameter, block, i] += w[_SS, i] * (w[_FACTOR, i] if scaled else 1.0)
                change += 1
            if film < films:
                if exact:
                    _interpolate(w, matrices, segment[film], spread[block], terms)
                    _carry_by_entries(w, spare, row, _C, _A, terms)
                else:
                    _carry(w, spare, row, terms, matrix, kind, terms)
                row, spare = spare, row
                if doublings > 2 or film % 8 == 0:
                    scaled |= _rescale(w, row, terms, 2, terms, _SCALE, doublings > 4)
