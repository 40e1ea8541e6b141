"""A block of plane waves: every angle at every wavelength, in one polarisation."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from graded_cli.model.materials.base import Material
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Jet, Value
from graded_cli.reading.units import LIGHT_SPEED

Result = TypeVar("Result")

_KEPT_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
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
    skeletons: dict[Hashable, Any] = field(default_factory=dict, init=False)
    _kept: dict[Hashable, tuple[Any, int]] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.angles), len(self.wavelengths)

    @property
    def points(self) -> int:
        return len(self.angles) * len(self.wavelengths) * (self.order + 1)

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
            if len(held) > 200 or (rows + sum(size for _, size in held)) * self.points > _KEPT_VALUES:
                self._kept.clear()
            self._kept[key] = found
        return found[0]

    @cached_property
    def incident_index(self) -> Value:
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
        return jet.where(steep, self.incident_index, self.invariant) ** 2, self._incident_q**2 * steep

    def q_squared(self, square: Value) -> Value:
        """From N²."""
        return (square - self._tilt[0]) + self._tilt[1]

    def coefficients(self, index: Value, mu: Any) -> tuple[Value, Value]:
        """q/η and q·η, which are regular at the critical angle."""
        square = index * index
        if self.polarization == "s":
            return mu, self.q_squared(square) / mu
        return self.q_squared(square) / square * mu, square / mu

    def coefficients_of(self, materials: Sequence[Material]) -> tuple[Value, Value]:
        """With a row for each material."""
        indices = [self.index(material) for material in materials]
        if any(material.dispersive for material in materials):
            index = jet.linear(lambda *each: np.array(np.broadcast_arrays(*each))[:, None], *indices)
        else:
            index = np.array(indices)[:, None, None]
        return self.coefficients(index, np.array([material.mu for material in materials])[:, None, None])

    def q(self, material: Material) -> Value:
        """The root that decays or runs away from the front."""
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
        return self.kept((material, "wave"), lambda: self._fields(self.index(material), self.q(material), material.mu))

    @cached_property
    def incident_wave(self) -> tuple[Value, Value]:
        return self._fields(self.incident_index, self._incident_q, self.incident.mu)

    def _fields(self, index: Value, q: Value, mu: float) -> tuple[Value, Value]:
        return (1.0, q / mu) if self.polarization == "s" else (q * mu / index**2, 1.0)
