"""What every profile offers: the medium along it, and the map between physical and optical depth."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from graded_cli.model.profiles.laws import Law
from graded_cli.numerics.jet import Array, Numeric
from graded_cli.numerics.roots import find_roots

_ORDER = 16
_BLOCK = 2048
# Gauss's rule is good to about the square of the last Legendre coefficients that its points resolve.
_RESOLVED = 1e-8


class Sample(NamedTuple):
    """The medium at the design wavelength, and the rates of both depths along a piece."""

    n: Array
    mu: Numeric
    k: Numeric
    rate: Array
    optical_rate: Array


class Cells(NamedTuple):
    """Parts of pieces over which the profile is nearly a polynomial. `z` and `xi` are their edges."""

    piece: Array
    start: Array
    stop: Array
    z: Array
    xi: Array
    low: Array  # the range of n in each
    high: Array


@cache
def _gauss() -> tuple[Array, Array, Array]:
    """Points and weights on [0, 1], and the rows that give the last two Legendre coefficients."""
    order = np.arange(1, _ORDER)
    points, vectors = np.linalg.eigh(np.diag(order / np.sqrt(4.0 * order**2 - 1), -1))  # Golub and Welsch
    weights = vectors[0] ** 2
    return (points + 1) / 2, weights / weights.sum(), (2 * _ORDER) ** 0.5 * (vectors[-2:] * vectors[0])


def edges_of(widths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(widths)])


class Profile(ABC):
    """Smooth pieces, each with a coordinate t from 0 to 1."""

    law: Law
    lengths: Array  # of each piece, in the kind of depth that is linear in t
    lossy = False

    @abstractmethod
    def sample(self, piece: Array, t: Array) -> Sample: ...

    @property
    def thickness(self) -> float:
        return float(self.cells.z[-1])

    @property
    def optical_thickness(self) -> float:
        return float(self.cells.xi[-1])

    def stretched(self, factor: Numeric) -> Self:
        """The same shape with its pieces longer by a factor, or by one factor each."""
        other = copy.copy(self)
        other.lengths = self.lengths * factor
        other.__dict__.pop("cells", None)
        return other

    def _first_cuts(self) -> int:
        """Equal parts of each piece, enough that no feature hides between Gauss points."""
        return 1

    @cached_property
    def cells(self) -> Cells:
        cuts = self._first_cuts()
        piece, part = np.divmod(np.arange(len(self.lengths) * cuts), cuts)
        start, width = part / cuts, 1 / cuts
        most = 32 * len(piece) + 4096  # rounding noise must not be refined for ever
        found = []
        while len(piece):
            blocks = [slice(i, i + _BLOCK) for i in range(0, len(piece), _BLOCK)]
            rough, *measures = np.hstack([self._measure(piece[b], start[b], width) for b in blocks])
            split = (rough > _RESOLVED) & (width > 1e-12) & (len(piece) < most)
            found.append(np.array([piece, start, start + width, *measures])[:, ~split])
            width /= 2
            piece, start = np.concatenate([piece[split]] * 2), np.concatenate([start[split], start[split] + width])
        rows = np.hstack(found)
        piece, start, stop, z, xi, low, high = rows[:, np.lexsort((rows[1], rows[0]))]
        return Cells(piece.astype(int), start, stop, edges_of(z), edges_of(xi), low, high)

    def _measure(self, piece: Array, start: Array, width: float) -> Array:
        points, weights, tail = _gauss()
        sample = self.sample(piece, start + width * np.append(points, (0, 1))[:, None])
        n, rate, optical_rate = (part[:-2] for part in (sample.n, sample.rate, sample.optical_rate))
        rough = [np.abs(tail @ f).max(axis=0) / (f.max(axis=0) + 1e-300) for f in (n, rate, optical_rate)]
        depths = width * (weights @ rate), width * (weights @ optical_rate)
        return np.array([np.max(rough, axis=0), *depths, sample.n.min(axis=0), sample.n.max(axis=0)])

    def depths(self, cell: Array, t: Array) -> tuple[Array, Array]:
        """z and ξ at points of cells."""
        points, weights, _ = _gauss()
        cells = self.cells
        width = t - cells.start[cell]
        sample = self.sample(cells.piece[cell, None], cells.start[cell, None] + width[:, None] * points)
        return cells.z[cell] + width * (sample.rate @ weights), cells.xi[cell] + width * (sample.optical_rate @ weights)

    def locate(self, depths: Array, optical: bool = False) -> tuple[Array, Array]:
        """The cell and t at each depth. On a step it is the deeper side."""
        cells = self.cells
        edges = cells.xi if optical else cells.z
        cell = np.clip(np.searchsorted(edges, depths + 1e-13 * edges[-1], side="right") - 1, 0, len(edges) - 2)

        def solve(cell: Array, depths: Array) -> Array:
            return find_roots(lambda t: self.depths(cell, t)[optical] - depths, cells.start[cell], cells.stop[cell])

        blocks = [slice(i, i + _BLOCK) for i in range(0, len(depths), _BLOCK)]
        return cell, np.concatenate([np.empty(0), *(solve(cell[b], depths[b]) for b in blocks)])

    def subdivide(self, counts: Array, block: int) -> Iterator[tuple[Array, Array, Array]]:
        """Equal parts of the cells, `counts` of each: their cell, first t and last t, a block at a time."""
        ends = np.cumsum(counts)
        for first in range(0, ends[-1], block):
            number = np.arange(first, min(first + block, ends[-1]))
            cell = np.searchsorted(ends, number, side="right")
            width = (self.cells.stop[cell] - self.cells.start[cell]) / counts[cell]
            start = self.cells.start[cell] + (number - ends[cell] + counts[cell]) * width
            yield cell, start, start + width

    def extremes(self, quantity: Callable[[Array, Numeric], Array] = lambda n, mu: n) -> Array:
        """The least and the greatest value of a function of n and μ."""
        cells = self.cells

        def along(cell: Array, points: int) -> Array:
            t = np.linspace(cells.start[cell], cells.stop[cell], points, axis=-1)
            sample = self.sample(cells.piece[cell, None], t)
            return quantity(sample.n, sample.mu)

        blocks = np.split(np.arange(len(cells.piece)), np.arange(_BLOCK, len(cells.piece), _BLOCK))
        coarse = (along(block, 17) for block in blocks)
        low, high = np.hstack([(values.min(axis=1), values.max(axis=1)) for values in coarse])
        fine = along(np.array([low.argmin(), high.argmax()]), 2001)
        return np.array([fine.min(), fine.max()])
