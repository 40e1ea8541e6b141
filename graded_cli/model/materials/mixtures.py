"""Effective media of two materials."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.materials.base import Derived, Material
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Numeric, Value
from graded_cli.numerics.roots import find_roots
from graded_cli.records import value_record


def _bruggeman(a: Value, b: Value, f: Numeric) -> Value:
    """The root of 2ε² − βε − ab = 0 that is passive: positive for dielectrics, and with loss, not gain, otherwise."""
    beta = (2 * a - b) + f * (3 * (b - a))
    root = jet.sqrt(beta * beta + 8 * a * b)
    if np.iscomplexobj(jet.value(root)):
        # The physical root lies in the wedge between a and b, and the other one outside it.
        inward = np.conj(jet.value(a) / np.abs(jet.value(a)) + jet.value(b) / np.abs(jet.value(b)))
        root = root * np.where((jet.value(root) * inward).real < 0, -1.0, 1.0)
    return (beta + root) / 4


def _maxwell_garnett(a: Value, b: Value, f: Numeric) -> Value:
    return a * (b + 2 * a + 2 * f * (b - a)) / (b + 2 * a - f * (b - a))


def _lorentz_lorenz(a: Value, b: Value, f: Numeric) -> Value:
    polarizability = (1 - f) * ((a - 1) / (a + 2)) + f * ((b - 1) / (b + 2))
    return (1 + 2 * polarizability) / (1 - polarizability)


def _index(permittivity: Value) -> Value:
    index = jet.sqrt(permittivity)
    return index * np.where(jet.value(index).imag > jet.value(index).real, -1.0, 1.0)


# Each rule gives the mixture's permittivity from those of the two materials and the second one's share.
RULES: dict[str, Callable[[Value, Value, Numeric], Value]] = {
    "bruggeman": _bruggeman,
    "maxwell-garnett": _maxwell_garnett,
    "lorentz-lorenz": _lorentz_lorenz,
    "linear-index": lambda a, b, f: ((1 - f) * _index(a) + f * _index(b)) ** 2,
    "linear-permittivity": lambda a, b, f: a + f * (b - a),
}


@value_record
class Mix:
    """Two materials and the rule by which they mix. Maxwell Garnett's host is the first."""

    first: Material
    second: Material
    rule: str = "bruggeman"
    drawn: Mix | None = None  # if the materials have changed since: the mix whose n fixed a profile's fractions

    def __post_init__(self) -> None:
        if self.first.uniaxial or self.second.uniaxial:
            raise StackError(
                "the mixing rules are for isotropic materials, and one of these is uniaxial; "
                "in a uniform layer, give ordinary and extraordinary a mix each"
            )

    def index_of(self, first: Value, second: Value, fraction: Numeric) -> Value:
        """From the indices of the two materials."""
        return _index(RULES[self.rule](first**2, second**2, fraction))

    def index(self, wavelengths: Value, fraction: Numeric) -> Value:
        return self.index_of(self.first.index(wavelengths), self.second.index(wavelengths), fraction)

    def _real_index(self, wavelength: float) -> Callable[[Array], Array]:
        if self.drawn:
            return self.drawn._real_index(wavelength)
        a, b = (np.ravel(material.index(np.array([wavelength])))[0] ** 2 for material in (self.first, self.second))
        return lambda fraction: _index(RULES[self.rule](a, b, fraction)).real

    def check_range(self, low: float, high: float, *, wavelength: float) -> None:
        """Refuse a range of n unless exactly one fraction gives each of its values."""
        n = indices_along(self, wavelength)
        if low < n.min() - 1e-9 or high > n.max() + 1e-9:
            raise StackError(
                f"the profile reaches n = {low if low < n.min() - 1e-9 else high:.6g}, but at {wavelength:g} nm the "
                f"mix spans only {n.min():.6g} to {n.max():.6g}; keep n in that range or mix other materials"
            )
        # With a metal, Re N rises and falls again along the fractions.
        backward = (np.diff(n) * np.sign(n[-1] - n[0]) <= 0) & (np.maximum(n[1:], n[:-1]) >= low - 1e-9)
        if self.first != self.second and (backward & (np.minimum(n[1:], n[:-1]) <= high + 1e-9)).any():
            raise StackError(
                f"at {wavelength:g} nm several fractions of the mix give the same n, so n does not fix the profile; "
                "use a table of n and k, or uniform layers with a fraction each"
            )

    def fraction_for(self, n: Array, wavelength: float) -> Array:
        """The share of the second material that gives Re N = n at this wavelength."""
        index = self._real_index(wavelength)
        first, second = index(np.array([0.0, 1.0]))
        # An error of manufacture may take n a little past either material, and the rule is then continued.
        way = np.sign(second - first)
        low, high = -0.25 * ((first - n) * way > 1e-8), 1 + 0.25 * ((n - second) * way > 1e-8)
        return find_roots(lambda fraction: index(fraction) - n, low, high)


class Mixture(Derived):
    def __init__(self, mix: Mix, fraction: float) -> None:
        super().__init__(mix.first, mix.second)
        self.mix, self.fraction = mix, fraction

    def index(self, wavelengths: Value) -> Value:
        return self.mix.index(wavelengths, self.fraction)


@lru_cache(64)
def indices_along(mix: Mix, wavelength: float) -> Array:
    """Return Re N at even steps of the fraction from 0 to 1."""
    return mix._real_index(wavelength)(np.linspace(0, 1, 129))
