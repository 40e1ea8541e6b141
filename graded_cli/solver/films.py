"""Uniform films: the layers of that kind, and what the integrator makes of graded ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graded_cli.clock import checkpoint
from graded_cli.model.layers import Uniform
from graded_cli.numerics import jet
from graded_cli.numerics.entire import cos_sinc
from graded_cli.numerics.jet import Array, Jet, Value
from graded_cli.records import record
from graded_cli.solver import backend
from graded_cli.solver.backend import LANES, NARROW
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, assemble
from graded_cli.solver.media import Medium, rows_of, table

_WORTH_SHORTENING = 400  # films, whose sums then cost more than finding a shorter table


def uniform(a: Value, b: Value, thickness: Array | float, k: Value) -> Matrix:
    """Return the matrix for q/η = a and q·η = b."""
    a, b = a * thickness, b * thickness
    cos, sinc, growth = cos_sinc((a * b) * (k * k))
    sinc = sinc * k
    return assemble(cos, -a * sinc, b * sinc, cos, growth)


class Packed(NamedTuple):
    """The table of some media as the kernels take it."""

    table: Array
    real: bool


class _ThinTable(NamedTuple):
    """The rows of q/η or of q·η, as the kernel for thin films takes them."""

    table: Array
    real: bool
    mixing: Array | None  # from weights of the media's rows to weights of these

    @classmethod
    def of(cls, rows: Array, width: int, shortened: bool) -> _ThinTable:
        """If `shortened`, keep only as many rows as are independent to rounding. For a mix that is about half."""
        real, mixing = not rows.imag.any(), None
        if shortened and np.isfinite(rows).all():
            scaled = rows / (np.abs(rows).max(axis=0) + 1e-300)
            vectors, sizes, _ = np.linalg.svd(np.c_[scaled.real, scaled.imag], full_matrices=False)
            mixing = vectors[:, : max(1, np.count_nonzero(sizes > 5e-15 * sizes[0]))].copy()
            rows = mixing.T @ rows
        else:  # a film of a narrow medium has zero weights for the rows after it
            rows = np.r_[rows, np.zeros((width, rows.shape[1]))]
        return cls(in_lanes(rows, NARROW), real, mixing)

    def weights_for(self, weights: Array) -> Array:
        return np.ascontiguousarray(weights) if self.mixing is None else weights @ self.mixing


@record
class Films:
    """Film i sums the rows of `media[which[i]]` from `offsets[i]` on. A uniform layer's weight is its thickness."""

    media: tuple[Medium, ...]
    which: Array
    offsets: Array
    weights: Array  # (films, width)
    together: int = 1  # films that are thin enough to be interpolated as one
    dense: bool = False  # every film sums all rows of all media

    @classmethod
    def of(cls, layers: Sequence[Uniform]) -> Films:
        known: dict[Medium, int] = {}
        objects = {id(layer.material): layer.material for layer in layers}  # a material is slow to hash
        places = {key: known.setdefault(material, len(known)) for key, material in objects.items()}
        which = np.array([places[id(layer.material)] for layer in layers], int)
        return cls(tuple(known), which, 0 * which, np.array([layer.thickness for layer in layers], float)[:, None])

    @classmethod
    def made_of(cls, medium: Medium, weights: Array, together: int = 1) -> Films:
        zeros = np.zeros(len(weights), int)
        return cls((medium,), zeros, zeros, weights, together)

    @classmethod
    def joined(cls, runs: Sequence[Films]) -> Films:
        if len(runs) < 2:
            return runs[0] if runs else cls.of([])
        known: dict[Medium, int] = {}
        which = [np.array([known.setdefault(each, len(known)) for each in run.media], int)[run.which] for run in runs]
        weights, first = np.zeros((sum(map(len, runs)), max(run.weights.shape[1] for run in runs))), 0
        for run in runs:
            weights[first : first + len(run), : run.weights.shape[1]] = run.weights
            first += len(run)
        offsets = np.concatenate([run.offsets for run in runs])
        return cls(tuple(known), np.concatenate(which), offsets, weights, min(run.together for run in runs))

    def __len__(self) -> int:
        return len(self.which)

    def __getitem__(self, part: Array | slice) -> Films:
        media, which = self.media, self.which[part]
        if len(media) > 4:
            used, which = np.unique(which, return_inverse=True)
            media = tuple(media[i] for i in used.tolist())
        return replace(self, media=media, which=which, offsets=self.offsets[part], weights=self.weights[part])

    def weighted(self, weights: Array) -> Films:
        """The same media with other weights."""
        other = Films(self.media, self.which, self.offsets, weights, self.together, self.dense)
        other.__dict__["rows"] = self.rows
        return other

    def blended(self, weights: Array) -> Films:
        """Other films of the same media, each with a weight for every row of their table."""
        zeros = np.zeros(len(weights), int)
        return replace(self, which=zeros, offsets=zeros, weights=weights, dense=True)

    @cached_property
    def rows(self) -> tuple[Array, Array, int]:
        """In the table of all media: each film's first row and its number of rows, and the table's length."""
        if len(self.media) == 1:
            size, width = rows_of(self.media[0])
            return self.offsets, np.full(len(self), size if self.dense else width), size
        sizes, widths = np.array([rows_of(medium) for medium in self.media], int).reshape(-1, 2).T
        widths = np.full(len(self), sizes.sum()) if self.dense else widths[self.which]
        return (np.cumsum(sizes) - sizes)[self.which] + self.offsets, widths, int(sizes.sum())

    def coefficients(self, light: Light) -> tuple[Value, Value]:
        """Each film's q/η and q·η, times its thickness."""
        first, _, size = self.rows
        width = self.weights.shape[1]

        def summed(rows: Array) -> Array:
            if width == 1:
                return rows[first] * self.weights[:, :, None]
            if size == width and not first.any():
                flat = np.ascontiguousarray(rows).reshape(size, -1)
                return (self.weights @ flat.view(float)).view(flat.dtype).reshape(-1, *rows.shape[1:])
            return np.einsum("fj,fj...->f...", self.weights, rows[np.minimum(first[:, None] + range(width), size - 1)])

        a, b = light.kept(self.media, lambda: table(self.media, light), size)
        return jet.linear(summed, a), jet.linear(summed, b)

    def matrices(self, light: Light) -> Matrix:
        """One for each film."""
        checkpoint()
        return uniform(*self.coefficients(light), 1.0, light.k)

    def factors(self, light: Light) -> Matrix:
        return self.products(light, self.together) if backend.compiled() else self.matrices(light)

    def packed(self, light: Light) -> Packed:
        def pack() -> Packed:
            a, b = (jet.terms(part * light.k, light.order + 1) for part in table(self.media, light))
            size, terms = self.rows[2], light.order + 1
            values = np.empty((size, terms, 2, *light.shape), np.result_type(*a, *b))
            for n in range(terms):
                values[:, n, 0], values[:, n, 1] = a[n], b[n]
            return Packed(in_lanes(values.reshape(size, terms, 2, -1)), values.dtype.kind != "c")

        return light.kept((self.media, "packed"), pack, 2 * self.rows[2])

    def _thin_products(self, light: Light, size: int) -> Matrix | None:
        """Return the products by the kernel for the integrator's films, unless that declines."""
        (first, _, rows), width = self.rows, self.weights.shape[1]
        shortened = rows == width and len(self) >= _WORTH_SHORTENING and not first.any()

        def pack() -> list[_ThinTable]:
            parts = (np.broadcast_to(part * light.k, (rows, *light.shape)) for part in table(self.media, light))
            return [_ThinTable.of(part.reshape(rows, -1), width, shortened) for part in parts]

        a, b = light.kept((self.media, "thin", width, shortened), pack, 2 * rows)
        sums = [(each.table, each.weights_for(self.weights)) for each in (a, b)]
        entries = np.empty((4, -(-len(self) // size), light.points), complex)
        if not backend.graded_kernels().thin_products(*sums, a.real, b.real, first, size, entries):
            return None
        return Matrix((entries.real.copy() if a.real and b.real else entries).reshape(2, 2, -1, *light.shape))

    def products(self, light: Light, size: int, weights: Array | None = None) -> Matrix:
        """By the kernel: the product of every `size` films. Other `weights` may go through the films several times."""
        checkpoint()
        if self.together > 1 and weights is None and not light.order and (found := self._thin_products(light, size)):
            return found
        kernels, packed, (first, count, _) = backend.kernels(), self.packed(light), self.rows
        weights = np.ascontiguousarray(self.weights if weights is None else weights)
        shape = len(weights) // len(self) * -(-len(self) // size), light.shape[0] * light.shape[1]
        entries, scale = np.empty((light.order + 1, 4, *shape), float if packed.real else complex), np.empty(shape)
        work = workspace(kernels.SCRATCH)
        kernels.products(work, *packed, first, count, weights, size, entries.view(float), scale)
        entries = entries.reshape(-1, 2, 2, shape[0], *light.shape)
        return Matrix(
            Jet(list(entries)) if light.order else entries[0], scale.reshape(-1, *light.shape) if scale.any() else None
        )


def workspace(registers: int, lanes: int = LANES) -> Array:
    """It starts on a cache line, so that no vector lies across two."""
    memory = np.empty(registers * 2 * lanes + 8)
    start = -memory.ctypes.data // 8 % 8
    return memory[start : start + registers * 2 * lanes].reshape(registers, -1)


def in_lanes(values: Array, lanes: int = LANES) -> Array:
    """Blocks of the last axis as registers, with the blocks first. The last wave fills what is left."""
    *shape, waves = values.shape
    rows, blocks, (whole, left) = values.reshape(-1, waves), -(-waves // lanes), divmod(waves, lanes)
    registers = workspace(blocks * len(rows), lanes).reshape(blocks, len(rows), 2, lanes)
    parts = (rows.real, rows.imag) if np.iscomplexobj(rows) else (rows,)
    registers[:, :, len(parts) :] = 0
    for half, part in enumerate(parts):
        registers[:whole, :, half] = part[:, : whole * lanes].reshape(len(rows), whole, lanes).swapaxes(0, 1)
        registers[whole:, :, half] = part[:, np.minimum(np.arange(waves - left, waves - left + lanes), waves - 1)]
    return registers.reshape(blocks, *shape, 2 * lanes)
