"""Arrays of 2×2 transfer matrices that cannot overflow, and their products.

A matrix carries (E, H/i) from the back of a layer to its front. In that basis it is real where nothing absorbs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Value

# glibc maps and unmaps every array above 128 kB, which costs more than the arithmetic on it.
# Freeing one large array raises that threshold to its size. Elsewhere this does nothing.
np.empty(2**21)


class Matrix(NamedTuple):
    """entries·exp(scale). The entries have shape (2, 2, elements, angles, wavelengths), and may be a jet."""

    entries: Value
    scale: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return jet.value(self.entries).shape[2:]

    def take(self, *key: Array | slice | EllipsisType) -> Matrix:
        """Index the axes behind the first two."""
        scale = None if self.scale is None else self.scale[key]
        return Matrix(self.entries[(slice(None), slice(None), *key)], scale)

    def reversed(self) -> Matrix:
        """For light from the other side."""
        return Matrix(jet.linear(lambda m: m[::-1, ::-1].swapaxes(0, 1), self.entries), self.scale)

    def size(self) -> Array:
        """The logarithm of the squared norm."""
        size = np.log(squared_norm(jet.value(self.entries)))
        return size if self.scale is None else size + 2 * self.scale


def assemble(m00: Value, m01: Value, m10: Value, m11: Value, scale: Array | None = None) -> Matrix:
    def pack(*parts: Array) -> Array:
        entries = np.empty((2, 2, *np.broadcast(*parts).shape), np.result_type(*parts))
        entries[0, 0], entries[0, 1], entries[1, 0], entries[1, 1] = parts
        return entries

    entries = jet.linear(pack, m00, m01, m10, m11)
    return Matrix(entries, None if scale is None else np.broadcast_to(scale, jet.value(entries).shape[2:]))


def identity(shape: tuple[int, ...]) -> Matrix:
    return assemble(np.ones((1, *shape)), 0.0, 0.0, 1.0)


def squared_norm(entries: Array) -> Array:
    if entries.dtype.kind == "c" and entries.strides[-1] == entries.itemsize:
        parts = squared_norm(entries.view(float))
        return parts[..., ::2] + parts[..., 1::2]
    if entries.dtype.kind == "c":
        return squared_norm(entries.real) + squared_norm(entries.imag)
    return np.einsum("ij...,ij...->...", entries, entries) + 1e-300


def _times(a: Array, b: Array) -> Array:
    product = a[:, :1] * b[0]
    product += a[:, 1:] * b[1]
    return product


def multiply(a: Matrix, b: Matrix) -> Matrix:
    return in_range(jet.bilinear(_times, a.entries, b.entries), a.scale, b.scale)


def in_range(entries: Value, *scales: Array | None) -> Matrix:
    """Return the matrix with these entries and the sum of these scales. Large entries go into its scale."""
    values, given = jet.value(entries), [scale for scale in scales if scale is not None]
    if not given and abs(np.vdot(values, values)) < 1e60:
        return Matrix(entries)
    norm = np.sqrt(squared_norm(values))
    return Matrix(entries * (1 / norm), np.log(norm) + sum(given))


def concatenate(matrices: Sequence[Matrix]) -> Matrix:
    if len(matrices) == 1:
        return matrices[0]
    entries = jet.linear(lambda *parts: np.concatenate(parts, axis=2), *(m.entries for m in matrices))
    if all(m.scale is None for m in matrices):
        return Matrix(entries)
    return Matrix(entries, np.concatenate([np.zeros(m.shape) if m.scale is None else m.scale for m in matrices]))


def choose(condition: Array, a: Matrix, b: Matrix) -> Matrix:
    entries = jet.where(condition, a.entries, b.entries)
    if a.scale is None and b.scale is None:
        return Matrix(entries)
    scale = np.where(condition, *(0.0 if m.scale is None else m.scale for m in (a, b)))
    return Matrix(entries, np.broadcast_to(scale, jet.value(entries).shape[2:]))


def levels(matrices: Matrix) -> Iterator[Matrix]:
    """The elements, the products of their pairs, of those pairs, and so on to the whole product."""
    yield matrices
    while (count := matrices.shape[0]) > 1:
        pairs = multiply(matrices.take(np.s_[: count - 1 : 2]), matrices.take(np.s_[1::2]))
        matrices = concatenate([pairs, matrices.take(np.s_[-1:])]) if count % 2 else pairs
        yield matrices


def product(matrices: Matrix) -> Matrix:
    *_, whole = levels(matrices)
    return whole


def run_products(matrices: Matrix, runs: Array) -> Matrix:
    """The product of each run of elements that have the same number in the sorted `runs`."""
    while (runs[1:] == runs[:-1]).any():
        first = np.flatnonzero((np.arange(len(runs)) - np.searchsorted(runs, runs)) % 2 == 0)
        paired = np.r_[runs[1:] == runs[:-1], False][first]
        left = matrices.take(first)
        matrices = choose(paired[:, None, None], multiply(left, matrices.take(first + paired)), left)
        runs = runs[first]
    return matrices


def suffixes(matrices: Matrix) -> Matrix:
    """For each element its product with all that follow, in about twice the work of one product."""
    count = matrices.shape[0]
    if count == 1:
        return matrices
    if count % 2:
        rest = suffixes(matrices.take(np.s_[1:]))
        return concatenate([multiply(matrices.take(np.s_[:1]), rest.take(np.s_[:1])), rest])
    even = suffixes(multiply(matrices.take(np.s_[::2]), matrices.take(np.s_[1::2])))
    odd = multiply(matrices.take(np.s_[1:-1:2]), even.take(np.s_[1:]))
    return concatenate([even, odd, matrices.take(np.s_[-1:])]).take(np.arange(count).reshape(2, -1).T.ravel())


def prefixes(matrices: Matrix) -> Matrix:
    """For each element the product of all up to it."""
    return suffixes(matrices.take(np.s_[::-1]).reversed()).take(np.s_[::-1]).reversed()


def power(matrix: Matrix, times: Array | int) -> Matrix:
    """Raise one element to a power, or to each of an array of powers."""
    times = np.reshape(times, (-1, 1, 1))
    result = identity(matrix.shape[1:])
    for bit in range(int(times.max()).bit_length()):
        if bit:
            matrix = multiply(matrix, matrix)
        if bit >= 8:
            matrix = _unimodular(matrix)
        odd = (times >> bit) % 2 == 1
        if odd.any():
            result = multiply(result, matrix) if odd.all() else choose(odd, multiply(result, matrix), result)
    return result.take(np.zeros(len(times), int)) if result.shape[0] < len(times) else result


def _unimodular(matrix: Matrix) -> Matrix:
    """Squaring doubles the rounding error of det M = 1. Remove it, where the determinant does not cancel."""
    m = jet.value(matrix.entries)
    small = matrix.size() < 14
    scale = 0.0 if matrix.scale is None else np.where(small, matrix.scale, 0)
    determinant = np.where(small, (m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]) * np.exp(2 * scale), 1)
    return Matrix(matrix.entries / np.sqrt(determinant), matrix.scale)
