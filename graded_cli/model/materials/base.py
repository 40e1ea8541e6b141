"""What every material offers, and the simplest ones."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from graded_cli.errors import StackError
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Value
from graded_cli.records import value_record


def _below_zero() -> StackError:
    return StackError("an index falls below zero", cure="use a smaller index error, or a relative one such as 1%")


class Material(ABC):
    mu: float = 1.0
    dispersive: bool = True
    smooth: bool = True  # analytic in the wavelength, which a table is not
    source: str = ""
    parts: int = 1  # pure materials in it

    @abstractmethod
    def index(self, wavelengths: Value) -> Value:
        """N = n − ik at wavelengths in nm. It is real if nothing absorbs, and a scalar if nothing disperses."""

    @abstractmethod
    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        """Refuse wavelengths at which the index is not known, and warn of what is assumed."""

    @property
    def span(self) -> tuple[float, float]:
        """The wavelengths between which n is known."""
        return 0.0, np.inf

    @property
    def axial(self) -> Material:
        """What a field along the normal meets. `index` is for one along the surface."""
        return self

    @property
    def uniaxial(self) -> bool:
        return self.axial is not self

    def each(self, change: Callable[[Material], Material]) -> Material:
        """With this change made to each of its indices."""
        return change(self)

    def at(self, wavelength: float, extrapolate: bool = False) -> complex:
        """N at one wavelength, which is checked first."""
        wavelengths = np.array([wavelength])
        self.check(wavelengths, extrapolate)
        return complex(np.ravel(self.index(wavelengths))[0])


@value_record
class Constant(Material):
    n: float
    k: float = 0.0
    mu: float = 1.0
    dispersive = False

    def index(self, wavelengths: Value) -> Value:
        return complex(self.n, -self.k) if self.k else self.n

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        """A constant holds everywhere."""

    def at(self, wavelength: float, extrapolate: bool = False) -> complex:
        return complex(self.index(wavelength))


class Derived(Material):
    """A material that is made from others, and so is known only where all of them are."""

    def __init__(self, *components: Material) -> None:
        self._components = components
        self.dispersive = any(each.dispersive for each in components)
        self.smooth = all(each.smooth for each in components)
        self.parts = sum(each.parts for each in components)

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        for each in self._components:
            each.check(wavelengths, extrapolate)

    @property
    def span(self) -> tuple[float, float]:
        shortest, longest = zip(*(each.span for each in self._components))
        return max(shortest), min(longest)


class Shifted(Derived):
    """Another material with constants added to its n and k, and its own permeability."""

    def __init__(self, base: Material, n: float, k: float, mu: float) -> None:
        super().__init__(base)
        self.base, self.shift, self.mu = base, complex(n, -k) if k else n, mu

    def index(self, wavelengths: Value) -> Value:
        return self.base.index(wavelengths) + self.shift

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        super().check(wavelengths, extrapolate)
        if self.shift.real < 0 and np.min(np.real(self.index(wavelengths))) <= 0:
            raise _below_zero()


class Uniaxial(Derived):
    """A crystal or a film whose optic axis is the normal, so that s and p light do not mix."""

    def __init__(self, ordinary: Material, extraordinary: Material) -> None:
        if ordinary.uniaxial or extraordinary.uniaxial:
            raise StackError("ordinary and extraordinary are one index each; neither can be uniaxial itself")
        if ordinary.mu != extraordinary.mu:
            raise StackError("ordinary and extraordinary differ in mu; give one mu beside them")
        super().__init__(ordinary, extraordinary)
        self.ordinary, self.extraordinary, self.mu = ordinary, extraordinary, ordinary.mu
        self.source = "; ".join(dict.fromkeys(filter(None, (ordinary.source, extraordinary.source))))

    def index(self, wavelengths: Value) -> Value:
        """Return the ordinary index. It is complex if either absorbs, which is how a medium's loss is told."""
        index = self.ordinary.index(wavelengths)
        return index + 0j if np.iscomplexobj(jet.value(self.extraordinary.index(wavelengths))) else index

    @property
    def axial(self) -> Material:
        return self.extraordinary

    def each(self, change: Callable[[Material], Material]) -> Material:
        return Uniaxial(change(self.ordinary), change(self.extraordinary))


def shifted(base: Material, n: float = 0.0, k: float = 0.0, mu: float | None = None) -> Material:
    mu = base.mu if mu is None else mu
    if not n and not k and mu == base.mu:
        return base
    if base.uniaxial:
        return base.each(lambda part: shifted(part, n, k, mu))
    if isinstance(base, Constant):
        if base.n + n <= 0:
            raise _below_zero()
        return Constant(base.n + n, base.k + k, mu)
    return Shifted(base, n, k, mu)
