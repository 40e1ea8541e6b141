"""R and T of uniform layers as a function of their thicknesses, with all else worked out beforehand.

In each layer the light is a forward amplitude f and a backward one b. From the back of a layer to its front, b gains
the factor of a round trip over f. At a surface with Fresnel's coefficient ρ they become f + ρ·b and b + ρ·f. The
factors that both share are known beforehand, or are the absorption. So a layer costs one phase factor and three complex
products, and an opaque one cannot overflow.

Amplitudes lose digits in a layer that is near its critical angle, where f and b are nearly the same wave. Such a stack,
and one whose stop band is too deep for floating point, is left to the matrices.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from graded_cli import workers
from graded_cli.clock import checkpoint
from graded_cli.model.layers import Uniform
from graded_cli.model.materials.base import Material
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.solver.light import Light

BLOCK = 16  # waves that the kernel carries at once
LONGEST = 1e6  # nm: any thickness from zero to this makes a stack
OF_R, OF_T, OF_MINUS_T = 0.0, 1.0, -1.0  # the kinds of derivative

_ROW = 4 * BLOCK + 4  # four numbers for each wave, the greatest loss among them, and padding to a whole vector
_MISMATCH = 300.0  # the greatest ratio of two layers' admittances, each of which costs that factor in rounding
_MOST_VALUES = 8_000_000  # in a table
_TASK = 1_000_000  # layers times waves, which take some milliseconds
_DARKEST = 1e-280  # a T whose logarithm is still exact
_NOTHING, _NO_DERIVATIVES = np.empty(0), np.empty((0, 0, 0))


class _Layer(NamedTuple):
    """A layer of one material behind another, in one light."""

    rows: Array  # the table's, with shape (4, waves)
    log_factor: Array  # of the square of what f and b share at its front
    admittance: Array


def _flat(values: Array | complex, light: Light) -> Array:
    return np.broadcast_to(values, light.shape).ravel()


def _layer(material: Material, before: Material | None, light: Light) -> _Layer | None:
    """Return None if amplitudes would not be exact there. The first layer has nothing `before` it."""

    def wave(medium: Material) -> tuple[Array, Array]:
        a, b = (np.asarray(each)[0] for each in light.coefficients_of([medium]))
        q = np.sqrt(a * b + 0j)
        q = np.where(q.imag > 0, -q, q)
        return _flat(q * light.k, light), _flat(q / a, light)

    with np.errstate(all="ignore"):
        rate, admittance = wave(material)
        e, h = (_flat(each, light) for each in light.incident_wave) if before is None else (1.0, wave(before)[1])
        total = h + e * admittance
        fresnel, contrast = (h - e * admittance) / total, np.abs(admittance if before is None else admittance / h)
        factor = total if before is None else total / (2 * h)
        if not ((np.abs(fresnel) < 30) & (contrast < _MISMATCH) & (contrast > 1 / _MISMATCH)).all():
            return None
    rows = np.array([rate.real / np.pi, np.abs(2 * rate.imag), fresnel.real, fresnel.imag])
    return _Layer(rows, 2 * np.log(np.abs(factor)), admittance)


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
        self._waves, self._width = int(np.prod(shape)), len(table) * BLOCK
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
        materials = [layer.material for layer in layers]
        kinds: dict[tuple[Material, Material | None], int] = {}
        which = [kinds.setdefault(pair, len(kinds)) for pair in zip(materials, [None, *materials])]
        if 4 * len(kinds) * len(lights) * lights[0].points > _MOST_VALUES:
            return None
        parts = [_rows(list(kinds), which, beyond, light) for light in lights]
        if any(part is None for part in parts):
            return None
        rows = np.concatenate([part for part in parts if part is not None], axis=-1)
        blocks = -(-rows.shape[-1] // BLOCK)
        rows = rows[..., np.minimum(np.arange(blocks * BLOCK), rows.shape[-1] - 1)].reshape(-1, 4, blocks, BLOCK)
        table = np.zeros((blocks, len(rows), _ROW))
        table[..., : 4 * BLOCK] = rows.transpose(2, 0, 1, 3).reshape(blocks, len(rows), -1)
        table[..., 4 * BLOCK] = rows[:, 1].max(axis=-1).T
        repeated = np.ones(len(layers), int)
        repeated[np.unique(parameters, return_index=True)[1]] = 0
        listed = np.c_[which, parameters, repeated]
        # An evanescent layer decays, but takes no power.
        clear = not any(np.iscomplexobj(each) for pair in kinds for each in _indices(pair[0], lights[0]))
        return cls(
            table,
            np.ascontiguousarray(listed),
            np.array([layer.thickness for layer in layers]),
            (len(lights), *lights[0].shape),
            clear,
        )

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


def _indices(material: Material, light: Light) -> list[Array]:
    return [np.asarray(light.index(part)) for part in (material, material.axial)]


def _rows(
    kinds: list[tuple[Material, Material | None]], which: list[int], beyond: Material, light: Light
) -> Array | None:
    """Return the table of one light, with shape (kinds + 1, 4, waves)."""
    found = [light.kept((*pair, _Layer), partial(_layer, *pair, light), 4) for pair in kinds]
    layers = [layer for layer in found if layer]
    if len(layers) < len(found):
        return None
    (e, h), (e_in, h_in) = ([_flat(each, light) for each in wave] for wave in (light.wave(beyond), light.incident_wave))
    f, b = (e + h / layers[which[-1]].admittance) / 2, (e - h / layers[which[-1]].admittance) / 2
    log_factor = np.bincount(which) @ np.array([layer.log_factor for layer in layers])
    if not ((np.abs(b) < 30 * np.abs(f)) & (np.abs(log_factor) < 200)).all():
        return None
    flux = np.maximum(np.real(e * np.conj(h)), 0) * 4 * np.real(e_in * h_in)
    outside = [(b / f).real, (b / f).imag, flux / np.abs(f) ** 2 * np.exp(-log_factor), 0 * flux]
    return np.array([*(layer.rows for layer in layers), outside])
