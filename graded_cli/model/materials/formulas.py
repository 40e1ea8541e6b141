"""The nine dispersion formulas of refractiveindex.info. Sellmeier's is number 2 and Cauchy's number 5."""

from __future__ import annotations

from collections.abc import Sequence

from graded_cli.model.materials.dispersive import Dispersive
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Value
from graded_cli.records import value_record


@value_record
class Formula:
    """n at wavelengths in nm, from coefficients C1, C2, … that are meant for µm."""

    number: int
    coefficients: tuple[float, ...]

    @property
    def is_cut_short(self) -> bool:
        """Whether the last term has its factor but lacks its pole or exponent."""
        count = len(self.coefficients)
        if self.number == 4 and count < 9:  # its first two terms have four coefficients each
            return (count - 1) % 4 > 0 and any(self.coefficients[count - (count - 1) % 4 :][:1])
        return self.number <= 6 and count % 2 == 0 and any(self.coefficients[-1:])

    def __call__(self, wavelengths: Value) -> Value:
        c = (*self.coefficients, *[0.0] * 18)
        um = wavelengths / 1000
        square = um * um
        start = c[0] + 0 * um

        def pairs(first: int) -> list[tuple[float, float]]:
            # Terms with a zero factor are skipped: they can be 0/0.
            return [(a, b) for a, b in zip(c[first::2], c[first + 1 :: 2]) if a]

        def powers(first: int) -> Value:
            return sum(a * um**b for a, b in pairs(first))

        match self.number:
            case 1:
                return jet.sqrt(1 + start + sum(a * square / (square - b * b) for a, b in pairs(1)))
            case 2:
                return jet.sqrt(1 + start + sum(a * square / (square - b) for a, b in pairs(1)))
            case 3:
                return jet.sqrt(start + powers(1))
            case 4:
                poles = sum(c[i] * um ** c[i + 1] / (square - c[i + 2] ** c[i + 3]) for i in (1, 5) if c[i])
                return jet.sqrt(start + poles + powers(9))
            case 5:
                return start + powers(1)
            case 6:
                return 1 + start + sum(a / (b - 1 / square) for a, b in pairs(1))
            case 7:
                pole = 1 / (square - 0.028)
                return start + pole * (c[1] + c[2] * pole) + square * jet.horner(c[3:6], square)
            case 8:
                ratio = start + c[1] * square / (square - c[2]) + c[3] * square
                return jet.sqrt((1 + 2 * ratio) / (1 - ratio))
            case _:
                line = c[3] * (um - c[4]) / ((um - c[4]) ** 2 + c[5]) if c[3] else 0
                return jet.sqrt(start + c[1] / (square - c[2]) + line)


def cauchy(name: str, coefficients: Sequence[float]) -> Dispersive:
    """n = A + B/λ² + C/λ⁴ + …"""
    terms = [x for i, coefficient in enumerate(coefficients[1:], 1) for x in (coefficient, -2.0 * i)]
    return Dispersive(name, Formula(5, (coefficients[0], *terms)), source="Cauchy formula")


def sellmeier(name: str, terms: Sequence[Sequence[float]]) -> Dispersive:
    """n² = 1 + Σ B·λ²/(λ² − C)"""
    return Dispersive(name, Formula(2, (0.0, *(x for term in terms for x in term))), source="Sellmeier formula")
