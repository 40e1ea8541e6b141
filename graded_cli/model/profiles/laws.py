"""How the values that a user writes become an admittance, and an admittance becomes a medium."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from graded_cli.errors import StackError
from graded_cli.numerics.jet import Array, Numeric
from graded_cli.reading.units import LIGHT_SPEED
from graded_cli.records import record

GRAVITY = 9.80665  # m/s²
_VACUUM_SPEED = LIGHT_SPEED * 1e6  # m/s


def _along(ends: tuple[float, float], x: Numeric) -> Numeric:
    return ends[0] if ends[0] == ends[1] else ends[0] + (ends[1] - ends[0]) * x


class Law(ABC):
    """`x` runs from 0 to 1 through the layer."""

    invariant: float = 0.0

    @abstractmethod
    def admittance(self, values: Numeric, x: Numeric) -> Array: ...

    @abstractmethod
    def log_slope(self, values: Array) -> Array:
        """d ln η / d value."""

    @abstractmethod
    def medium(self, admittance: Array, x: Numeric) -> tuple[Array, Numeric]:
        """n and μ."""

    def medium_of(self, values: Array, x: Numeric) -> tuple[Array, Numeric]:
        return self.medium(self.admittance(values, x), x)

    def through(self, values: Array) -> Law:
        """The law for a solvable profile through these values, if there can be one."""
        return self


@record
class Optical(Law):
    """The values are refractive indices, seen by the design ray."""

    invariant: float = 0.0
    polarization: str = "s"
    mu: tuple[float, float] = (1.0, 1.0)
    steep: bool = False  # the ray runs at more than 45° inside the layer

    @property
    def _tilted_p(self) -> bool:
        return self.polarization == "p" and self.invariant > 0

    def admittance(self, values: Numeric, x: Numeric) -> Array:
        q = np.sqrt(values**2 - self.invariant**2)
        return (values**2 / q if self._tilted_p else q) / _along(self.mu, x)

    def log_slope(self, values: Array) -> Array:
        of_q = values / (values**2 - self.invariant**2)
        return 2 / values - of_q if self._tilted_p else of_q

    def medium(self, admittance: Array, x: Numeric) -> tuple[Array, Numeric]:
        mu = _along(self.mu, x)
        q = admittance * mu
        if self._tilted_p:
            # ημ = q + I²/q has two roots, one on each side of 45°.
            gap = q * q - 4 * self.invariant**2
            if np.any(gap < 0):
                raise self._crossing()
            q = (q + np.sqrt(gap)) / 2
            q = self.invariant**2 / q if self.steep else q
        return (np.hypot(q, self.invariant) if self.invariant else q), mu

    def medium_of(self, values: Array, x: Numeric) -> tuple[Array, Numeric]:
        return values, _along(self.mu, x)

    def through(self, values: Array) -> Law:
        if values.min() <= self.invariant:
            raise StackError(
                f"the design ray does not propagate where n = {values.min():g}, as n·sin(angle) is "
                f"{self.invariant:.6g}; raise n or lower the design angle"
            )
        steep = values**2 < 2 * self.invariant**2
        if self._tilted_p and steep.any() and not steep.all():
            raise self._crossing()
        return replace(self, steep=bool(steep.all()))

    def _crossing(self) -> StackError:
        return StackError(
            f"the p-polarised design ray would cross 45° inside the profile, at n = {self.invariant * 2**0.5:.6g}; "
            "keep n on one side of that, or design for s"
        )


@record
class Impedance(Law):
    """A transmission line or an acoustic medium (Annex D). Voltage or pressure takes the place of E."""

    reference: float  # the incident medium's impedance
    speed: tuple[float, float] = (_VACUUM_SPEED, _VACUUM_SPEED)

    def admittance(self, values: Numeric, x: Numeric) -> Array:
        return np.divide(self.reference, values)

    def log_slope(self, values: Array) -> Array:
        return -1 / values

    def medium(self, admittance: Array, x: Numeric) -> tuple[Array, Numeric]:
        n = _VACUUM_SPEED / _along(self.speed, x) + 0 * admittance
        return n, n / admittance


@record
class ShallowWater(Law):
    """The values are water depths in nm. Elevation takes the place of E, and the flow per width that of H."""

    reference: float  # the incident depth

    def admittance(self, values: Numeric, x: Numeric) -> Array:
        return np.sqrt(values / self.reference)

    def log_slope(self, values: Array) -> Array:
        return 0.5 / values

    def medium(self, admittance: Array, x: Numeric) -> tuple[Array, Numeric]:
        n = _VACUUM_SPEED / (np.sqrt(GRAVITY * self.reference * 1e-9) * admittance)
        return n, n / admittance
