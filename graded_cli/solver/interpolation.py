"""Interpolation of partial products over a band, from their values at a few dozen wavelengths.

The entries of a matrix are band-limited: an optical thickness ξ gives them no period shorter than 2π/ξ in k.
So a group of layers needs its matrices at few wavelengths, however many are asked for.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from graded_cli.numerics import chebyshev, jet
from graded_cli.numerics.jet import Array, Value
from graded_cli.solver import backend
from graded_cli.solver.backend import BLOCK
from graded_cli.solver.films import in_lanes
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, choose, identity, in_range, levels, multiply

_NODES = 48
FEW_NODES = 16  # for a few radians of phase
_TOTAL_ERROR = 3e-11
_SPREAD = 16384  # matrices at once, so that the basis is read once for several groups
_WORTH_PACKING = 8  # groups times angles, from which the kernel repays laying out the basis for it


def suits(light: Light) -> bool:
    return light.interpolates and len(light.wavelengths) >= 2.5 * _NODES and light.is_band


def allowed_errors(light: Light) -> tuple[float, float]:
    """Of one group, and of the whole product. Beside an integrator's error, interpolation's may be a small part."""
    total = min(max(_TOTAL_ERROR, light.tolerance / 30), 1e-7)
    return total / 60, total


class Basis(Protocol):
    @property
    def nodes(self) -> Light: ...

    @property
    def functions_in_lanes(self) -> tuple[Array, bool]:
        """The functions that it sums, as the kernel takes them, and whether they are real."""

    def coefficients(self, values: Array) -> Array:
        """Return the coefficients of those functions, with a row for each series of values at the nodes."""

    def spread(self, values: Array) -> Array:
        """From the nodes, along the last axis, to all wavelengths."""

    def error(self, entries: Value) -> float:
        """The largest that spreading these would make."""


class Chebyshev:
    """Where all materials are analytic in k, the nodes are known beforehand."""

    def __init__(self, light: Light, count: int = _NODES) -> None:
        self._k = 1 / light.wavelengths
        low, high = self._k.min(), self._k.max()
        self._count = count
        self.nodes = light.at(1 / ((high + low) / 2 + (high - low) / 2 * chebyshev.nodes(count)))

    @cached_property
    def _weights(self) -> Array:
        return chebyshev.weights(self._k, 1 / self.nodes.wavelengths).T

    @cached_property
    def functions_in_lanes(self) -> tuple[Array, bool]:
        return in_lanes(self._weights, BLOCK), True

    def coefficients(self, values: Array) -> Array:
        return values.reshape(-1, self._count)

    def spread(self, values: Array) -> Array:
        if values.dtype.kind == "c":
            real, imaginary = self.spread(np.array([values.real, values.imag]))
            return real + 1j * imaginary
        return (values.reshape(-1, self._count) @ self._weights).reshape(*values.shape[:-1], -1)

    def error(self, entries: Value) -> float:
        """Bound it by the last three coefficients."""
        values = jet.value(entries).reshape(-1, self._count)
        last = values @ chebyshev.to_coefficients(self._count)[-3:].T
        # Rounding is relative to the largest entry of the band, so a deep stop band spoils a group too.
        return float(np.abs(last).max() + 1e-15 * np.abs(values).max())


def largest_groups(elements: Matrix, basis: Basis, allowed: float) -> tuple[Matrix, float] | None:
    """The longest products of elements given at the nodes that interpolate well, and their error."""
    for groups in reversed(list(levels(elements))[elements.shape[0] > 1 :]):
        if groups.scale is None and (error := basis.error(groups.entries)) <= allowed:
            return groups, error
    return None


class _Running(NamedTuple):
    """A product so far, the logarithm of its squared norm, and its squared relative errors."""

    product: Matrix | None
    size: Array
    amplified: Array  # as the product now amplifies them
    worst: Array  # the most that it has done so

    def times(self, matrix: Matrix, error: float = 0.0) -> _Running:
        if self.product is None:
            return _Running(matrix, matrix.size(), self.amplified + error**2, self.worst + error**2)
        product = multiply(self.product, matrix)
        size = product.size()
        amplified = self.amplified_at(size) + error**2
        return _Running(product, size, amplified, np.maximum(self.worst, amplified))

    def amplified_at(self, size: Array) -> Array:
        """Where the product shrinks it has a resonance, which amplifies errors by the fall of its squared norm."""
        return np.minimum(self.amplified * np.exp(np.minimum(2 * (self.size - size), 99)), 1)


class Band:
    """A running product on the light's wavelengths, with an estimate of what interpolation has cost it."""

    def __init__(self, light: Light, basis: Basis) -> None:
        self._light, self._basis = light, basis
        self._group_error, total = allowed_errors(light)
        self._allowed = total**2  # less the squared errors of the groups alone
        self._now = _Running(None, *np.zeros((3, 1, *light.shape)))

    def extend(self, elements: Matrix, direct: Callable[[Array], Matrix]) -> bool:
        """Multiply by elements given at the nodes, in the largest groups that interpolate well, if any do.

        `direct` gives their product at any wavelengths, for those at which they hold a resonance.
        """
        found = largest_groups(elements, self._basis, self._group_error)
        if found is None:
            return False
        groups, error = found
        self._allowed -= groups.shape[0] * error**2
        if backend.compiled() and not self._light.order and groups.shape[0] * self._light.shape[0] >= _WORTH_PACKING:
            entries = jet.value(groups.entries)
            batch = max(1, int(100 / np.log10(4 * np.abs(entries).max() + 2)))  # whose product cannot overflow
            for first in range(0, groups.shape[0], batch):
                self._now = self._by_kernel(entries[:, :, first : first + batch], error)
            return True
        before, least = self._now, self._now.size
        batch = max(1, _SPREAD // self._light.points)
        for first in range(0, groups.shape[0], batch):
            spread = Matrix(jet.linear(self._spread, groups.entries[:, :, first : first + batch]))
            for i in range(spread.shape[0]):
                self._now = self._now.times(spread.take(np.s_[i : i + 1]), error)
                least = np.minimum(least, self._now.size)
        # Only these elements need be done again for such a wavelength, unless earlier errors put it in doubt too.
        if not (doubtful := self._in_doubt(self._now.worst)).any():
            return True
        inherited = np.maximum(before.worst, before.amplified_at(least))
        if (again := doubtful & ~self._in_doubt(inherited)).any():
            mended = before.times(self._at(again, direct))._replace(worst=inherited)
            assert mended.product and self._now.product
            errors = (np.where(again, *pair) for pair in zip(mended[1:], self._now[1:]))
            self._now = _Running(choose(again, mended.product, self._now.product), *errors)
        return True

    def _by_kernel(self, groups: Array, error: float) -> _Running:
        (functions, real), (angles, wavelengths) = self._basis.functions_in_lanes, self._light.shape
        coefficients = np.ascontiguousarray(self._basis.coefficients(groups), complex)
        coefficients = coefficients.reshape(4, groups.shape[2], angles, -1)
        before, scale = self._now.product or (np.eye(2).reshape(2, 2, 1, 1, 1), None)
        entries = np.empty((2, 2, 1, angles, wavelengths), complex)
        padded = np.zeros((2, angles, len(functions) * BLOCK))
        amplified, worst = padded[:, None, :, :wavelengths]
        entries[:], amplified[:], worst[:] = before, self._now.amplified, self._now.worst
        spread_products = backend.graded_kernels().spread_products
        spread_products(coefficients, functions, real, error, entries.reshape(4, angles, -1), *padded)
        lossless = np.result_type(groups, jet.value(before)).kind != "c"
        product = in_range(entries.real.copy() if lossless else entries, scale)
        return _Running(product, product.size(), amplified, worst)

    def _spread(self, entries: Array) -> Array:
        """Each group's entries lie together in memory."""
        return self._basis.spread(entries.transpose(2, 0, 1, 3, 4)).transpose(1, 2, 0, 3, 4)

    def append(self, matrix: Matrix) -> None:
        """Multiply by one element given at every wavelength."""
        self._now = self._now.times(matrix)

    def _in_doubt(self, errors: Array) -> Array:
        return errors.max(axis=(0, 1)) > self._allowed

    def _at(self, wanted: Array, direct: Callable[[Array], Matrix]) -> Matrix:
        """Return a matrix for all wavelengths, which is right at the wanted ones."""
        return direct(self._light.wavelengths[wanted]).take(Ellipsis, np.cumsum(wanted) - 1)

    def result(self, direct: Callable[[Array], Matrix]) -> Matrix:
        """The product. Wavelengths at which it is in doubt are left to `direct`."""
        product, doubtful = self._now.product, self._in_doubt(self._now.worst)
        if product is None:
            return identity(self._light.shape)
        return choose(doubtful, self._at(doubtful, direct), product) if doubtful.any() else product
