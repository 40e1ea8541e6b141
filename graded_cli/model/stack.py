"""The resolved stack: a physical coating, the media around it, and what is asked of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from graded_cli.model.layers import (
    Design,
    Graded,
    HalfSpace,
    Layer,
    Repeat,
    Uniform,
    distinct,
    is_plate,
    opened,
)
from graded_cli.model.materials.base import Constant, Material
from graded_cli.model.materials.mixtures import Mix
from graded_cli.model.plant import PlantErrors
from graded_cli.numerics.jet import Array, Numeric
from graded_cli.reading.series import Series
from graded_cli.records import record, value_record

if TYPE_CHECKING:
    from graded_cli.description import Condition
    from graded_cli.description import Stack as Description
    from graded_cli.resolving.media import Media

POLARIZATIONS = ("s", "p", "unpolarized")
PER_UNIT = {"": 1.0, "%": 100.0, "ppm": 1e6}  # what a power of 1 is in each unit
BEAMS = ("reflected", "transmitted")
MONITORS = ("level", "turning-point", "broadband")
WAVES = ("light", "line", "acoustic", "water")

Bands = tuple[tuple[float, float], ...]
Pick = int | str | Material  # layers by their number, name or material


@value_record
class Back:
    """Makes the substrate a plate. Its `layers` are listed from the plate outward."""

    thickness: float
    exit: Material
    layers: tuple[Layer, ...] = ()
    collected: float = 1.0  # the share of the reflected light that has crossed the plate which counts in R, Ψ and Δ


@record
class Target:
    """A column that should stay between `low` and `high`, which are equal for `equals`.

    Each of the two is a number, or an array with a value for each wavelength.
    """

    quantity: str
    wavelengths: Array
    angles: Array
    polarization: str
    low: Numeric
    high: Numeric
    tolerance: float = 0.01
    beam: str = "reflected"
    place: str = ""
    by_frequency: bool = False
    # The ranges, in nm and degrees, that the wavelengths and the angles sample,
    # as against single lines. None if that is not known.
    bands: Bands | None = None
    angle_bands: Bands | None = None
    over: str = "each"  # or mean or rms, of the angles and wavelengths
    weight: str | Path | None = None  # the name or the file of that one's density
    weights: Array | None = None  # each wavelength's share of that
    cone: float = 0.0
    aperture: str = ""  # the f-number or numerical aperture that the cone is given by, if it is
    layers: tuple[Pick, ...] = ()  # of `peak_field`; none stands for all
    lab: tuple[float, ...] = ()  # of `color`, whose value is the distance from this
    detail: str = ""  # the weight or the layers, in the user's words
    illuminant: str = "D65"  # of `color`, as is the observer's field in degrees
    observer: int = 2
    reverse: bool = False  # the light comes from the far side
    conditions: tuple[Condition, ...] = ()  # that it holds in; with none, it holds for the stack as it is
    judged_in: str = ""  # in a verdict: the name of the worst of those
    number: int = 0  # of the stack's target that it comes from
    unit: str = ""  # in which a power's levels were typed, which plots and sheets follow: a key of PER_UNIT
    worded_in: str = ""  # the unit of its values in words. Messages keep ppm, and give a percentage as a fraction.

    def worded(self, value: float) -> str:
        """Return a value of its quantity for a message or a data sheet."""
        return f"{value * PER_UNIT[self.worded_in]:g}{' ppm' if self.worded_in == 'ppm' else self.worded_in}"

    @property
    def is_bound(self) -> bool:
        """Whether it has `at_least` or `at_most`, and not `equals`."""
        return bool(np.any(self.low != self.high))

    @property
    def is_pointwise(self) -> bool:
        """Whether it has a value at each wavelength, which an average and a colour have not."""
        return self.over == "each" and self.quantity != "color"


def joined_steps(points: Array, bands: Bands) -> Array:
    """Which steps between rising points lie in a band, or join two bands as closely as those are sampled."""
    steps, middles = np.diff(points), (points[1:] + points[:-1]) / 2
    inside = np.zeros(len(steps), bool)
    for low, high in bands:
        inside |= (low < middles) & (middles < high)
    beside = np.r_[0, steps * inside, 0]
    return inside | (steps <= np.maximum(beside[:-2], beside[2:]) * (1 + 1e-9))


@record
class Synthesis:
    """`materials` serve the needle method, and the index range `n` and the `mix` serve rugates."""

    method: str
    max_optical_thickness: float
    materials: tuple[Material, ...] = ()
    n: tuple[float, ...] = ()
    min_thickness: float = 0.0
    mix: Mix | None = None
    max_thickness: float = math.inf
    max_layers: float = math.inf
    thinnest: tuple[float, ...] = ()  # for each material
    thickest: tuple[float, ...] = ()
    between: tuple[int, int] | None = None  # the slice of the listed layers that may change
    mirrored: bool = False  # the back is coated as the front is


@value_record
class Monitoring:
    """`noise` is the standard deviation of a reading, and `drift` that of the gain's change over a run."""

    method: str = "level"
    wavelengths: Series | None = None  # without any, the design wavelength
    quantity: str = "T"
    noise: float = 0.0
    drift: float = 0.0
    surface: int | None = None  # without one, that of the coating with the most layers


@record
class Stack:
    layers: tuple[Layer, ...]
    substrate: Material
    incident: Material = field(default=Constant(1.0))
    half_space: HalfSpace | None = None  # between the layers and the substrate, which is its bulk
    back: Back | None = None
    design: Design = field(default=Design())
    name: str = ""
    wave: str = "light"
    reference: float = 1.0  # for other waves than light: the incident impedance or water depth
    # The light that commands use unless told otherwise. Frequencies, if there are any, replace the wavelengths.
    wavelengths: Series = field(default=Series(((400.0, 800.0, 1.0),)))
    frequencies: Series | None = None
    angles: Series = field(default=Series(((0.0,),)))
    polarizations: tuple[str, ...] = ("unpolarized",)
    targets: tuple[Target, ...] = ()
    synthesis: Synthesis | None = None
    errors: PlantErrors | None = None
    monitoring: Monitoring | None = None
    # While synthesis moves the layers: the number that a layer has now, by the one that a target such as A2 gives it.
    renumbered: Mapping[int, int] = field(default_factory=dict)
    condition: str = ""  # the name of the one that it has been taken into
    _media: Media | None = field(default=None, repr=False)

    @property
    def resolved(self) -> Stack:
        return self

    @property
    def description(self) -> Description:
        """What this stack was resolved from. A search's or a run's changed layers are not in that."""
        return self.media.stack

    @property
    def media(self) -> Media:
        """The materials of that description."""
        assert self._media
        return self._media

    @property
    def as_drawn(self) -> Stack:
        """The stack at room temperature and at a scale of 1, as its description has it."""
        return replace(self.media.drawn, targets=self.targets) if self.media.drawn else self

    @property
    def listed(self) -> tuple[Layer | HalfSpace, ...]:
        """The layers as the file numbers them."""
        return (*self.layers, self.half_space) if self.half_space else self.layers

    @property
    def deep_layers(self) -> tuple[Layer, ...]:
        """The layers, with those of the half-space."""
        return (*self.layers, *self.half_space.layers) if self.half_space else self.layers

    @property
    def both_faces(self) -> tuple[Layer, ...]:
        """The finite layers of the front, and then those of the back."""
        return (*self.layers, *self.back.layers) if self.back else self.layers

    @cached_property
    def _divided(self) -> tuple[tuple[tuple[Layer, ...], ...], tuple[Uniform, ...]]:
        layers = self.layers
        if self.back:
            layers = (*layers, Uniform(self.substrate, self.back.thickness, incoherent=True), *self.back.layers)
        if any(isinstance(layer, Repeat) and layer.plates for layer in layers):
            layers = tuple(opened(layers))
        plates = {i: layer for i, layer in enumerate(layers) if is_plate(layer)}
        return tuple(layers[a + 1 : b] for a, b in pairwise([-1, *plates, len(layers)])), tuple(plates.values())

    @property
    def plates(self) -> tuple[Uniform, ...]:
        """The incoherent layers, with the substrate among them if it has a back."""
        return self._divided[1]

    @property
    def coatings(self) -> tuple[tuple[Layer, ...], ...]:
        """The coherent layers in front of each plate, and behind the last. Any of these may be empty."""
        return self._divided[0]

    def ends(self, reverse: bool = False) -> tuple[Material, Material]:
        """The medium that the light comes from, and the one that it leaves into."""
        far = self.back.exit if self.back else self.substrate
        return (far, self.incident) if reverse else (self.incident, far)

    @cached_property
    def distinct_layers(self) -> list[Layer]:
        return distinct((*self.deep_layers, *(self.back.layers if self.back else ())))

    @cached_property
    def graded_layers(self) -> list[Graded]:
        return [layer for layer in self.distinct_layers if isinstance(layer, Graded)]

    @cached_property
    def materials(self) -> list[Material]:
        found = [self.incident, self.substrate, *([self.back.exit] if self.back else [])]
        found += [layer.material for layer in self.distinct_layers if isinstance(layer, Uniform)]
        found += [part for layer in self.graded_layers if layer.mix for part in (layer.mix.first, layer.mix.second)]
        return list(dict.fromkeys(found))

    @cached_property
    def dispersive_materials(self) -> list[Material]:
        return [material for material in self.materials if material.dispersive]


class AnyStack(Protocol):
    """A stack as public functions take it: a `graded.Stack`, or one that is resolved already."""

    @property
    def resolved(self) -> Stack: ...
