"""How a maker's glass changes with the temperature."""

from __future__ import annotations

from typing import NamedTuple

from graded_cli.model.materials.base import Material, Shifted
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Value

ROOM = 20.0  # °C, at which a stack is drawn


class GlassCoefficients(NamedTuple):
    """D₀, D₁, D₂, E₀, E₁ and λ_TK (µm) of Schott's formula, its reference temperature in °C, and α per kelvin."""

    formula: tuple[float, ...]
    reference: float = ROOM
    expansion: float = 0.0


class Heated(Shifted):
    """A glass at another temperature. The change is that of the absolute index, as wavelengths are in vacuum."""

    def __init__(self, base: Material, coefficients: GlassCoefficients, temperature: float) -> None:
        super().__init__(base, 0.0, 0.0, base.mu)
        d0, d1, d2, e0, e1, self._resonance = coefficients.formula
        warm, room = temperature - coefficients.reference, ROOM - coefficients.reference
        rises = [warm**power - room**power for power in (1, 2, 3)]
        self._level, self._resonant = d0 * rises[0] + d1 * rises[1] + d2 * rises[2], e0 * rises[0] + e1 * rises[1]

    def index(self, wavelengths: Value) -> Value:
        index = self.base.index(wavelengths)
        n, change = jet.real(index), self._level + self._resonant / ((wavelengths / 1000) ** 2 - self._resonance**2)
        return index + (n * n - 1) / (2 * n) * change
