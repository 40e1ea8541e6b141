"""A block of plane waves: every angle at every wavelength, in one polarisation."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from graded_cli.errors import RequestError
from graded_cli.model.layers import Graded
from graded_cli.model.materials.base import Material
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Jet, Value
from graded_cli.reading.units import LIGHT_SPEED
from graded_cli.records import record

Result = TypeVar("Result")

KEPT_VALUES = 2_000_000


@record
class Light:
    """With an `order`, values are jets in the angular frequency (rad/fs), at a fixed angle of incidence."""

    wavelengths: Array
    angles: Array
    polarization: str  # s or p
    incident: Material
    order: int = 0
    on_design: bool = False  # the closed forms hold
    smooth: bool = False  # every material is analytic in the wavelength
    tolerance: float = 0.0  # to which graded layers are integrated
    interpolates: bool = True
    reverse: bool = False  # it comes from the stack's far side, whose medium is then `incident`
    room: int = KEPT_VALUES  # for the values that it keeps
    skeletons: dict[Hashable, Any] = field(default_factory=dict, init=False)
    # What depends on this light and one graded layer alone. It lasts as long as some stack has that layer.
    of_layers: WeakKeyDictionary[Graded, dict[Hashable, Any]] = field(default_factory=WeakKeyDictionary, init=False)
    _kept: dict[Hashable, tuple[Any, int]] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.angles), len(self.wavelengths)

    @property
    def points(self) -> int:
        return len(self.angles) * len(self.wavelengths) * (self.order + 1)

    @cached_property
    def is_band(self) -> bool:
        """Whether the wavelengths differ by more than rounding."""
        return bool(self.wavelengths.max() - self.wavelengths.min() > 1e-9 * self.wavelengths[0])

    def at(self, wavelengths: Array) -> Light:
        return replace(self, wavelengths=wavelengths)

    @cached_property
    def k(self) -> Value:
        k = 2 * np.pi / self.wavelengths
        return Jet([k, 1 / LIGHT_SPEED, 0.0, 0.0][: self.order + 1]) if self.order else k

    @cached_property
    def wavelength(self) -> Value:
        return Jet([self.wavelengths, *(2 * np.pi / self.k).terms[1:]]) if self.order else self.wavelengths

    def index(self, material: Material) -> Value:
        if not material.dispersive:
            return material.index(self.wavelengths)
        return self.kept(material, lambda: material.index(self.wavelength))

    def kept(self, key: Hashable, make: Callable[[], Result], rows: int = 1) -> Result:
        """What depends on this light and the key alone. A search brings new materials for ever, so room is limited."""
        found = self._kept.get(key)
        if found is None:
            found = make(), rows
            held = list(self._kept.values())
            if len(held) > 200 or (rows + sum(size for _, size in held)) * self.points > self.room:
                self._kept.clear()
            self._kept[key] = found
        return found[0]

    @cached_property
    def incident_index(self) -> Value:
        if self.incident.uniaxial and self.angles.any():
            raise RequestError(
                "in a uniaxial medium s and p light of one angle are different rays, so light cannot start there; "
                "let it enter from an isotropic one, or leave the angle out"
            )
        return jet.real(self.index(self.incident))

    @cached_property
    def invariant(self) -> Value:
        return self.incident_index * np.sin(np.radians(self.angles))[:, None]

    @cached_property
    def _incident_q(self) -> Value:
        return self.incident_index * np.cos(np.radians(self.angles))[:, None]

    @cached_property
    def _tilt(self) -> tuple[Value, Value]:
        # Near grazing incidence N² − I² cancels, and (N² − n²) + (n·cos)² does not.
        steep = np.abs(self.angles)[:, None] > 45
        if not steep.any():
            return self.invariant**2, 0.0
        return jet.where(steep, self.incident_index, self.invariant) ** 2, self._incident_q**2 * steep

    def q_squared(self, square: Value) -> Value:
        """From N²."""
        return (square - self._tilt[0]) + self._tilt[1]

    def feels_axis(self, material: Material) -> bool:
        """Only p light has a field along the normal."""
        return self.polarization == "p" and material.uniaxial

    def coefficients(self, index: Value, mu: Array | float, axial: Value | None = None) -> tuple[Value, Value]:
        """q/η and q·η, which are regular at the critical angle. `axial` is the extraordinary N, if there is one."""
        square = index * index
        if self.polarization == "s":
            return mu, self.q_squared(square) / mu
        along = square if axial is None else axial * axial
        return self.q_squared(along) / along * mu, square / mu

    def coefficients_of(self, materials: Sequence[Material]) -> tuple[Value, Value]:
        """With a row for each material."""
        axial = self._rows([each.axial for each in materials]) if any(map(self.feels_axis, materials)) else None
        mu = np.array([material.mu for material in materials])[:, None, None]
        return self.coefficients(self._rows(materials), mu, axial)

    def _rows(self, materials: Sequence[Material]) -> Value:
        indices = [self.index(material) for material in materials]
        if any(np.ndim(jet.value(index)) for index in indices):
            return jet.linear(lambda *each: np.array(np.broadcast_arrays(*each))[:, None], *indices)
        return np.array(indices)[:, None, None]

    def q(self, material: Material) -> Value:
        """The rates of phase and of decay along the normal. A phase that runs against the power counts as positive."""
        q = self._root(material)
        if self.feels_axis(material):
            return jet.where(np.real(jet.value(q)) < 0, -jet.linear(np.conj, q), q)
        return q

    def _root(self, material: Material) -> Value:
        """The q whose wave decays, or carries power, away from the front."""
        if self.feels_axis(material):
            ordinary = self.index(material)
            q = self._root(material.axial) * (ordinary / self.index(material.axial))  # q² = ε_o·(1 − I²/ε_e)
            # Neither the decay nor the flux of that wave is negative, but in a hyperbolic medium Re q may be.
            at, square = jet.value(q), jet.value(ordinary) ** 2
            return q * np.where(np.real(at * np.abs(square) / square) < np.imag(at), -1.0, 1.0)
        square = self.index(material) ** 2
        q_squared = self.q_squared(square)
        at = jet.value(q_squared)
        if not np.iscomplexobj(at):
            # Within rounding of the critical angle, the root of the rounding error would pass for a T of 1e-8.
            critical = (np.abs(at) < 1e-15 * jet.value(square)) & (jet.value(square) != jet.value(self._tilt[0]))
            q_squared = jet.where(critical, 0.0, q_squared) if critical.any() else q_squared
            if (at > 0).all() and not critical.any():
                return jet.sqrt(q_squared)
        with np.errstate(divide="ignore", invalid="ignore"):  # at q = 0 there are no derivatives
            q = jet.sqrt(q_squared + 0j)
        return q * np.where(jet.value(q).imag > 0, -1.0, 1.0)

    def wave(self, material: Material) -> tuple[Value, Value]:
        """E and H along the surface, of a wave that runs into this medium. Their ratio H/E is its admittance."""
        return self.kept(
            (material, "wave"), lambda: self._fields(self.index(material), self._root(material), material.mu)
        )

    @cached_property
    def incident_wave(self) -> tuple[Value, Value]:
        return self._fields(self.incident_index, self._incident_q, self.incident.mu)

    def _fields(self, index: Value, q: Value, mu: float) -> tuple[Value, Value]:
        return (1.0, q / mu) if self.polarization == "s" else (q * mu / index**2, 1.0)
