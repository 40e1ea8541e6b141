"""R and T of uniform layers as a function of their thicknesses, with all else worked out beforehand.

In each layer the light is a forward amplitude f and a backward one b. From the back of a layer to its front, b gains
the factor of a round trip over f. At a surface with Fresnel's coefficient ρ they become f + ρ·b and b + ρ·f. The
factors that both share are known beforehand, or are the absorption. So a layer costs one phase factor and three complex
products, and an opaque one cannot overflow.

Amplitudes lose digits in a layer that is near its critical angle, where f and b are nearly the same wave. Such a stack,
and one whose stop band is too deep for floating point, is left to the matrices.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graded_cli import workers
from graded_cli.clock import checkpoint
from graded_cli.model.layers import Uniform
from graded_cli.model.materials.base import Material
from graded_cli.numerics.jet import Array, Value
from graded_cli.solver import backend
from graded_cli.solver.backend import BLOCK
from graded_cli.solver.light import Light

LONGEST = 1e6  # nm: any thickness from zero to this makes a stack
OF_R, OF_T, OF_MINUS_T = 0.0, 1.0, -1.0  # the kinds of derivative
OF_TURN = 2.0  # and 2R times that of the phase of r

_ROW = 4 * BLOCK + 4  # four numbers for each wave, the greatest loss among them, and padding to a whole vector
_MISMATCH = 300.0  # the greatest ratio of two layers' admittances, each of which costs that factor in rounding
_MOST_VALUES = 8_000_000  # in a table
_TASK = 1_000_000  # layers times waves, which take some milliseconds
_DARKEST = 1e-280  # a T whose logarithm is still exact
_NOTHING, _NO_DERIVATIVES = np.empty(0), np.empty((0, 0, 0))


class _Layer(NamedTuple):
    """A layer of one material behind another."""

    rows: Array  # the table's, with shape (blocks, _ROW)
    log_factor: Array  # of the square of what f and b share at its front


def _in_blocks(rows: Array) -> Array:
    """Return four numbers for each wave as rows of the kernel's table. The last wave fills up the last block."""
    blocks = -(-rows.shape[1] // BLOCK)
    rows = rows.take(np.arange(blocks * BLOCK), axis=1, mode="clip").reshape(4, blocks, BLOCK)
    table = np.zeros((blocks, _ROW))
    table[:, : 4 * BLOCK] = rows.transpose(1, 0, 2).reshape(blocks, -1)
    table[:, 4 * BLOCK] = rows[1].max(axis=-1)
    return table


class Palette:
    """Some materials in one or two lights. It prepares any order of their layers, and works out each surface once."""

    def __init__(self, materials: Sequence[Material], beyond: Material, lights: Sequence[Light]) -> None:
        self._materials, self._lights = materials, lights
        self._entering = self._joined([light.incident_wave for light in lights])
        self._leaving = e, h = self._joined([light.wave(beyond) for light in lights])
        self._flux = np.maximum(np.real(e * np.conj(h)), 0) * 4 * np.real(self._entering[0] * self._entering[1])
        self._waves: dict[int, Array] = {}
        self._layers: dict[int, _Layer | None] = {}
        # An evanescent layer decays, but takes no power.
        self._absorbs = np.array(
            [any(np.iscomplexobj(lights[0].index(part)) for part in (each, each.axial)) for each in materials]
        )

    def _joined(self, pairs: Sequence[Sequence[Value]]) -> Array:
        """Return a pair of values for each light as two rows, in which the waves of all lights follow each other."""
        joined = np.empty((2, len(pairs), *self._lights[0].shape), complex)
        for side, pair in enumerate(pairs):
            joined[0, side], joined[1, side] = pair
        return joined.reshape(2, -1)

    def _wave(self, kind: int) -> Array:
        """Return the complex phase per nm in a material, and its admittance."""
        if kind not in self._waves:
            pairs = []
            for light in self._lights:
                a, b = (np.asarray(each)[0] for each in light.coefficients_of([self._materials[kind]]))
                q = np.sqrt(a * b + 0j)
                q = np.where(q.imag > 0, -q, q)
                pairs.append((q * light.k, q / a))
            self._waves[kind] = self._joined(pairs)
        return self._waves[kind]

    def _layer(self, kind: int, before: int) -> _Layer | None:
        """Return None if amplitudes would not be exact there. The first layer has −1 `before` it."""
        with np.errstate(all="ignore"):
            rate, admittance = self._wave(kind)
            e, h = self._entering if before < 0 else (1.0, self._wave(before)[1])
            total = h + e * admittance
            fresnel, contrast = (h - e * admittance) / total, np.abs(admittance if before < 0 else admittance / h)
            factor = total if before < 0 else total / (2 * h)
            if not ((np.abs(fresnel) < 30) & (contrast < _MISMATCH) & (contrast > 1 / _MISMATCH)).all():
                return None
        rows = np.array([rate.real / np.pi, np.abs(2 * rate.imag), fresnel.real, fresnel.imag])
        return _Layer(_in_blocks(rows), 2 * np.log(np.abs(factor)))

    def amplitudes(self, kinds: Array, thicknesses: Array, parameters: Array) -> Amplitudes | None:
        """Prepare layers of the materials numbered `kinds`, as `Amplitudes.of` does."""
        base = len(self._materials) + 1
        pairs = kinds * base
        pairs[1:] += kinds[:-1] + 1
        used = np.unique(pairs)
        if 4 * len(used) * len(self._flux) > _MOST_VALUES:
            return None
        which, layers = used.searchsorted(pairs), []
        for pair in used.tolist():
            if pair not in self._layers:
                self._layers[pair] = self._layer(pair // base, pair % base - 1)
            if not (layer := self._layers[pair]):
                return None
            layers.append(layer)
        e, h = self._leaving[0], self._leaving[1] / self._wave(int(kinds[-1]))[1]
        f, b = (e + h) / 2, (e - h) / 2
        log_factor = np.bincount(which) @ np.array([layer.log_factor for layer in layers])
        if not ((np.abs(b) < 30 * np.abs(f)) & (np.abs(log_factor) < 200)).all():
            return None
        back, passing = b / f, self._flux / np.abs(f) ** 2 * np.exp(-log_factor)
        outside = _in_blocks(np.array([back.real, back.imag, passing, 0 * passing]))
        table = np.concatenate([*(layer.rows for layer in layers), outside], axis=1).reshape(len(outside), -1, _ROW)
        listed = np.ones((len(kinds), 3), int)
        listed[:, 0], listed[:, 1] = which, parameters
        listed[np.unique(parameters, return_index=True)[1], 2] = 0
        shape = len(self._lights), *self._lights[0].shape
        return Amplitudes(table, listed, thicknesses, shape, not self._absorbs[kinds].any())


class Amplitudes:
    """Computes the columns R, T, A and OD, averaged over one or two lights, for many thicknesses.

    The kernel's `table` has, for each block of waves, a row for each kind of layer and then one for the outer media.
    A layer's row holds its phase in half turns per nm, its absorption per nm, and the two parts of ρ at its front. The
    outer one holds the two parts of b/f at the back, and T·|f|². Each of the `layers` has its row of the table,
    its parameter or −1, and whether that parameter has come before.
    """

    def __init__(self, table: Array, layers: Array, thicknesses: Array, shape: tuple[int, ...], clear: bool) -> None:
        self._prepared, self._clear = (table, layers, thicknesses), clear
        self._sides = shape[0]
        self._waves, self._width = math.prod(shape), len(table) * BLOCK
        self._size = int(layers[:, 1].max()) + 1
        self._together = max(1, min(_TASK // len(layers), _TASK // 8) // self._width)  # designs in one task
        self._kernel = backend.amplitude_kernel()

    @classmethod
    def of(
        cls, layers: Sequence[Uniform], parameters: Array, beyond: Material, lights: Sequence[Light]
    ) -> Amplitudes | None:
        """Prepare layers in the order in which light meets them, or return None if they need matrices.

        `parameters` has for each layer the entry of x that is its thickness, or −1. Every entry must be some layer's.
        """
        numbers: dict[Material, int] = {}
        kinds = np.array([numbers.setdefault(layer.material, len(numbers)) for layer in layers])
        if 4 * len(numbers) * len(lights) * lights[0].points > _MOST_VALUES:
            return None
        thicknesses = np.array([layer.thickness for layer in layers], float)
        return Palette(list(numbers), beyond, lights).amplitudes(kinds, thicknesses, parameters)

    def columns(self, names: Sequence[str], x: Array) -> dict[str, Array] | None:
        """Return the columns for each row of x, as (designs, waves), or None if some row is left to the matrices."""
        if len(x) > self._together:
            return self._batch(names, x)
        checkpoint()
        out = np.empty((2, len(x), self._width))
        return self._named(names, out) if self._kernel(*self._prepared, x, out, _NOTHING, _NO_DERIVATIVES) else None

    def _batch(self, names: Sequence[str], x: Array) -> dict[str, Array] | None:
        """Compute on all cores. Each thread puts its designs straight into the result."""
        columns = {name: np.empty((len(x), self._waves // self._sides)) for name in names}

        def compute(first: int) -> bool:
            rows = slice(first, first + self._together)
            part = self.columns(names, x[rows])
            for name, values in (part or {}).items():
                columns[name][rows] = values
            return part is not None

        tasks = workers.in_order(compute, range(0, len(x), self._together), workers.cores(), threads=True)
        return columns if all(sound for _, sound in tasks) else None

    def jacobian(self, names: Sequence[str], x: Array) -> tuple[dict[str, Array], dict[str, Array]] | None:
        """Return the columns for one row of x, and their derivatives with shape (parameters, waves), or else None."""
        checkpoint()
        of_R, of_T = "R" in names or "A" in names, any(name != "R" for name in names)
        # Without loss, dR = −dT. That is exact deep in a stop band too.
        kinds = [OF_T if of_T else OF_MINUS_T] if self._clear else [OF_R] * of_R + [OF_T] * of_T
        out, raw = np.empty((2, 1, self._width)), np.empty((len(kinds), self._size, self._width))
        sound = self._kernel(*self._prepared, x, out, np.array(kinds), raw)
        if not sound or (columns := self._named(names, out)) is None:
            return None
        changes = self._averaged(raw)
        R = -changes[0] if self._clear and of_T and of_R else changes[0]
        derivatives = {"R": R, "T": changes[-1]}
        if "A" in names:
            derivatives["A"] = -R - changes[-1]
        if "OD" in names:
            derivatives["OD"] = changes[-1] / (-np.log(10) * self._averaged(out[1]))
        return columns, {name: derivatives[name] for name in names}

    def curvature(self, x: Array, pulls: Array, misses: Array) -> Array:
        """Return rows C, whose CᵀC is the part of Σ pulls·∇²R that comes of R = |r|² alone: 2·Σ pulls·Re(∇r·∇r*).

        A descent needs it where R is to vanish, as a change of r in any direction then raises R. So each wave counts
        by the share of its R that it `misses` its target by.
        """
        if not pulls.any():
            return np.empty((0, self._size))
        table, layers, thicknesses = self._prepared
        wanted = np.zeros((2, self._width))
        wanted[:, : self._waves] = np.concatenate([[pulls / self._sides, misses]] * self._sides, axis=1)
        blocks = np.flatnonzero(wanted[0].reshape(-1, BLOCK).any(axis=1))
        pulls, misses = wanted.reshape(2, -1, BLOCK)[:, blocks].reshape(2, -1)
        out, raw = np.empty((2, 1, len(pulls))), np.empty((2, self._size, len(pulls)))
        if not self._kernel(table[blocks], layers, thicknesses, x, out, np.array([OF_R, OF_TURN]), raw):
            return np.empty((0, self._size))
        waves = np.flatnonzero(pulls)
        R = np.maximum(out[0, 0, waves], 1e-30)
        weights = pulls[waves] * np.minimum(misses[waves] / R, 1) / (2 * R)
        return (raw.take(waves, 2) * np.sqrt(weights)).transpose(1, 0, 2).reshape(self._size, -1).T

    def _averaged(self, values: Array) -> Array:
        if self._sides == 1:
            return values[..., : self._waves]
        return (values[..., : self._waves // 2] + values[..., self._waves // 2 : self._waves]) / 2

    def _named(self, names: Sequence[str], out: Array) -> dict[str, Array] | None:
        both, columns = self._averaged(out), {}
        for name in names:
            if name in ("R", "T"):
                columns[name] = both[0 if name == "R" else 1]
            elif name == "A":
                columns[name] = np.zeros_like(both[0]) if self._clear else np.maximum(1 - both[0] - both[1], 0)
            elif both[1].min() < _DARKEST:
                return None
            else:
                columns[name] = 0.0 - np.log10(both[1])
        return columns
