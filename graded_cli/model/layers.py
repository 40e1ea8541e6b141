"""The layers of a stack, and the design light that fixes their optical depths."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.mixtures import Mix
from graded_cli.model.profiles.base import Profile, Sample
from graded_cli.model.profiles.solvable import Solvable
from graded_cli.numerics.jet import Array, Numeric, Value
from graded_cli.records import record, value_record

if TYPE_CHECKING:
    from graded_cli.description import AnyMaterial


def _outside_band(error: StackError) -> StackError:
    return StackError(f"{error.cause}, the design wavelength; set design: {{wavelength: ...}} within your band")


@value_record
class Design:
    """The light for which a stack is drawn. It fixes n(z) once."""

    wavelength: float = 550.0
    angle: float = 0.0
    polarization: str = "s"
    invariant: float = 0.0  # n·sin(angle) of the incident medium
    extrapolate: bool = False  # whether materials may be used outside their range

    def index(self, material: Material) -> complex:
        try:
            return material.at(self.wavelength, self.extrapolate)
        except StackError as error:
            raise _outside_band(error) from None

    def check(self, material: Material) -> None:
        """Refuse a material that is not known at the design wavelength."""
        try:
            material.check(np.array([self.wavelength]), self.extrapolate)
        except StackError as error:
            raise _outside_band(error) from None

    def q(self, material: Material) -> complex:
        square = self.index(material) ** 2
        if material.uniaxial and self.polarization == "p":
            return cmath.sqrt(square * (1 - (self.invariant / self.index(material.axial)) ** 2))
        return cmath.sqrt(square - self.invariant**2)

    def normal_index(self, material: Material) -> float:
        """Re q, the rate of optical depth."""
        return abs(self.q(material).real)


@record
class _Listed:
    _: KW_ONLY
    name: str = ""
    kind: str = "uniform"  # its type in the stack file
    parts: tuple[AnyMaterial, ...] = ()  # its materials as the description has them, if it came from one


@record
class Uniform(_Listed):
    """An `incoherent` one is a *plate*: the powers of all passes through it add. It is not deposited."""

    material: Material
    thickness: float
    incoherent: bool = False

    @property
    def made_of(self) -> tuple[AnyMaterial, ...]:
        return self.parts or (self.material,)

    def optical_thickness(self, design: Design) -> float:
        return self.thickness * design.normal_index(self.material)


@record
class Graded(_Listed):
    """A profile at the design wavelength. With a `mix`, the mixture that has its n sets dispersion and loss."""

    profile: Profile
    mix: Mix | None = None
    wavelength: float = 550.0  # the design's
    offset: complex = 0.0  # added to N everywhere: −ik, or an error of the index
    # A layer that differs little, and whose steps of integration this one takes.
    like: Graded | None = None

    @property
    def solvable(self) -> bool:
        """Whether it has a closed form, in the light that it was drawn for."""
        return isinstance(self.profile, Solvable) and not self.mix and not self.offset

    @property
    def made_of(self) -> tuple[AnyMaterial, ...]:
        """The two materials of its mix, or else those that give its nodes their index."""
        return self.parts or ((self.mix.first, self.mix.second) if self.mix else ())

    @property
    def grid(self) -> Profile:
        """The profile whose cells are cut into steps."""
        return (self.like or self).profile

    @property
    def thickness(self) -> float:
        return self.profile.thickness

    def optical_thickness(self, design: Design) -> float:
        return self.profile.optical_thickness

    def composition(self, sample: Sample) -> Array:
        """The mixing fraction at these points, or without a mix their n."""
        return self.mix.fraction_for(sample.n, self.wavelength) if self.mix else sample.n

    def index(self, composition: Array, k: Numeric, wavelengths: Value) -> Value:
        index = self.mix.index(wavelengths, composition) if self.mix else composition
        if self.profile.lossy:
            index = index - 1j * k
        return index + (self.offset if self.offset.imag else self.offset.real) if self.offset else index


@record
class Repeat(_Listed):
    layers: tuple[Layer, ...]
    times: int
    formula: str = ""  # as it was typed, if the layers come from one

    @cached_property
    def period(self) -> float:
        return math.fsum(layer.thickness for layer in self.layers)

    @cached_property
    def plates(self) -> int:
        return self.times * sum(map(plates_in, self.layers))

    @property
    def thickness(self) -> float:
        return self.times * self.period

    def optical_thickness(self, design: Design) -> float:
        return self.times * math.fsum(layer.optical_thickness(design) for layer in self.layers)


@record
class HalfSpace(_Listed):
    """A graded substrate: its layers reach down to where they equal the stack's substrate in floating point."""

    layers: tuple[Graded, ...]


Layer: TypeAlias = Uniform | Graded | Repeat


def is_plate(layer: Layer | HalfSpace) -> TypeGuard[Uniform]:
    return isinstance(layer, Uniform) and layer.incoherent


def plates_in(layer: Layer | HalfSpace) -> int:
    return layer.plates if isinstance(layer, Repeat) else int(is_plate(layer))


def coats_in(layer: Layer) -> int:
    """How many layers it gives to the stack's coatings: those of `opened` that are no plates."""
    if isinstance(layer, Repeat) and layer.plates:
        return layer.times * sum(map(coats_in, layer.layers))
    return int(not is_plate(layer))


def opened(layers: Iterable[Layer]) -> list[Layer]:
    """With those repeats written out that hold a plate."""
    found: list[Layer] = []
    for layer in layers:
        found += opened(layer.layers) * layer.times if isinstance(layer, Repeat) and layer.plates else [layer]
    return found


def check_plates(layers: Sequence[Layer]) -> None:
    if plates := sum(map(plates_in, layers)):
        limits.check(min(plates, 10**15), limits.PLATES, "incoherent layers", "use fewer")
        cure = "a repeat that holds an incoherent layer is written out; use fewer"
        limits.check(sum(map(coats_in, layers)), limits.LAYERS, "layers", cure)


def distinct(layers: tuple[Layer, ...]) -> list[Layer]:
    """Every layer once, those inside repeats too."""
    found = list(dict.fromkeys(layers))
    seen = set(found)
    for layer in found:
        if isinstance(layer, Repeat):
            new = [inner for inner in dict.fromkeys(layer.layers) if inner not in seen]
            seen.update(new)
            found += new
    return found


def written_count(layer: Layer) -> int:
    return layer.times * sum(map(written_count, layer.layers)) if isinstance(layer, Repeat) else 1
