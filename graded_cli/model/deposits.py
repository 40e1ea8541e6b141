"""The normal form of a coating: its surfaces, and on each the layers that a plant deposits, one by one.

Formulas, repeats and lists that describe one part give the same deposits, and so does listing it from its other side.
Targets, errors, monitoring, exports and counts of layers all read these, and none works them out for itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.errors import RequestError
from graded_cli.model.layers import Graded, HalfSpace, Layer, Repeat, Uniform, is_plate, plates_in, written_count
from graded_cli.model.materials.base import Constant, Material
from graded_cli.model.materials.substances import contains
from graded_cli.model.profiles.section import mirrored
from graded_cli.model.stack import Back, Pick, Stack
from graded_cli.numerics.jet import Array
from graded_cli.records import record

# How well a medium carries a coating, on the scale of a solid plate's thickness in nm. The firmer side wins.
_GAS, _LIQUID = 0.0, 1e-9
_OUTER_SOLID = 5e4  # a prism is firmer than a layer of cement, and less firm than a plate
_METAL_SUBSTRATE = 1e5  # behind a plate it is a contact or a mirror, and is itself deposited
_HIGHEST_N = {_GAS: 1.01, _LIQUID: 1.36}


class Deposit(NamedTuple):
    """One deposited layer, with an identity that errors of manufacture do not change. All counts start at 1."""

    layer: Uniform | Graded
    face: Literal["front", "back"]  # whether the stack lists it under `layers` or under `back`
    number: int  # of the listed layer that it is part of
    position: int  # among all deposits, from the front
    surface: int

    @property
    def label(self) -> str:
        return str(self.number) if self.face == "front" else f"back.{self.number}"


def size_of(layers: Sequence[Layer]) -> tuple[int, float]:
    """Return the number and the thickness of the deposited layers, without writing the repeats out."""
    known: dict[Layer, tuple[int, float]] = {}

    def total(layers: Sequence[Layer]) -> tuple[int, float]:
        for layer in layers:
            if isinstance(layer, Repeat) and layer not in known:
                count, thickness = total(layer.layers)
                known[layer] = count * layer.times, thickness * layer.times
        sizes = [known.get(layer) or (1, layer.thickness) for layer in layers if not is_plate(layer)]
        return sum(count for count, _ in sizes), math.fsum(thickness for _, thickness in sizes)

    return total(layers)


def _unrolled(layer: Layer) -> list[Uniform | Graded]:
    if not isinstance(layer, Repeat):
        return [layer]
    return [part for inner in layer.layers for part in _unrolled(inner)] * layer.times if layer.times else []


def _check_count(layers: Sequence[Layer]) -> None:
    count = min(sum(map(written_count, layers)), 10**15)
    limits.check(count, limits.LAYERS, "layers", "this job writes repeats out; use fewer")


def written_out(layers: Sequence[Layer]) -> list[Uniform | Graded]:
    """Return the layers one by one, with repeats written out, and without the plates."""
    _check_count(layers)
    return [part for layer in layers for part in _unrolled(layer) if not is_plate(part)]


def deposits_of(stack: Stack) -> list[Deposit]:
    """Return every deposited layer of the front and then of the back, in the order in which light meets them."""
    deposits: list[Deposit] = []
    surface = 1
    faces: dict[Literal["front", "back"], Sequence[Layer]] = {"front": stack.layers}
    if stack.back:
        faces["back"] = stack.back.layers
    for face, layers in faces.items():
        _check_count(layers)
        for number, listed in enumerate(layers, 1):
            for layer in _unrolled(listed):
                if is_plate(layer):
                    surface += 1
                else:
                    deposits.append(Deposit(layer, face, number, len(deposits) + 1, surface))
        surface += 1
    return deposits


def picked(stack: Stack, picks: Sequence[Pick]) -> Array:
    """Tell for each layer of the front, written out and with those of a half-space, whether the picks mean it."""
    materials = [pick for pick in picks if isinstance(pick, Material)]

    def walk(layer: Layer | HalfSpace, taken: bool) -> list[bool]:
        taken = taken or layer.name in picks
        if isinstance(layer, Repeat | HalfSpace):
            times = layer.times if isinstance(layer, Repeat) else 1
            return [each for inner in layer.layers for each in walk(inner, taken)] * times if times else []
        mix = layer.mix if isinstance(layer, Graded) else None
        parts = [layer.material] if isinstance(layer, Uniform) else [mix.first, mix.second] if mix else []
        return [taken or any(contains(part, wanted) for part in parts for wanted in materials)]

    _check_count(stack.deep_layers)
    listed = enumerate(stack.listed, 1)
    return np.array([each for i, layer in listed for each in walk(layer, not picks or i in picks)], bool)


def turned(layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Return the same coating, listed from its other side."""

    def turn(layer: Layer) -> Layer:
        if isinstance(layer, Repeat):
            return replace(layer, layers=turned(layer.layers))
        if isinstance(layer, Graded) and layer.thickness:
            return replace(layer, profile=mirrored(layer.profile), like=None)
        return layer

    each = {layer: turn(layer) for layer in dict.fromkeys(layers)}
    return tuple(each[layer] for layer in reversed(layers))


def _firmness(stack: Stack, medium: int) -> float:
    """Return how well a medium carries a coating. The media count from 0, the incident one, through the plates."""
    plates = stack.plates
    inner = 0 < medium <= len(plates)
    material = plates[medium - 1].material if inner else stack.ends()[bool(medium)]
    with np.errstate(all="ignore"):
        index = complex(np.ravel(material.index(np.clip([stack.design.wavelength], *material.span)))[0])
    substrate = medium == 1 + sum(map(plates_in, stack.layers))
    if substrate and (stack.back or stack.half_space or stack.wave != "light"):
        return math.inf
    for fluid, highest in _HIGHEST_N.items():
        if index.real < highest and -index.imag < 0.01:
            return fluid
    if inner:
        return plates[medium - 1].thickness
    if substrate:
        return _METAL_SUBSTRATE if -index.imag > index.real else math.inf
    return _OUTER_SOLID


@record
class Surface:
    """The coating between two media of a stack. Surfaces count from 1 at the front, one more behind each plate."""

    stack: Stack
    number: int

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self.stack.coatings[self.number - 1]

    @cached_property
    def rests_behind(self) -> bool:
        """Whether the coating grows on the medium behind it, so that its last listed layer is deposited first."""
        return _firmness(self.stack, self.number) >= _firmness(self.stack, self.number - 1)

    @property
    def carrier(self) -> int:
        """The medium that the coating grows on: 0 for the incident one, and then counted through the plates."""
        return self.number if self.rests_behind else self.number - 1

    def in_order(self, deposits: Sequence[Deposit]) -> list[int]:
        """Return the indices of this surface's deposits, in the order of deposition."""
        own = [i for i, deposit in enumerate(deposits) if deposit.surface == self.number]
        return own[::-1] if self.rests_behind else own

    def from_outside(self, layers: Sequence[Layer]) -> tuple[Layer, ...]:
        """Return listed layers in the direction of light that falls on this surface's coating in the chamber."""
        return tuple(layers) if self.rests_behind else turned(layers)

    def in_chamber(self) -> Stack:
        """Return the coating on its carrier, in air, and listed from the outside.

        A lone plate keeps the coating that has grown on its other face. One of several plates is coated alone.
        """
        stack, air = self.stack, Constant(1.0)
        grown = replace(stack, layers=self.from_outside(self.layers), incident=air, back=None)
        if self.carrier > len(stack.plates):
            return replace(grown, substrate=stack.ends()[1])
        if not self.carrier:
            return replace(grown, substrate=stack.incident, half_space=None)
        plate, other = stack.plates[self.carrier - 1], Surface(stack, 2 if self.number == 1 else 1)
        finished = other.layers if len(stack.plates) == 1 and other.carrier == self.carrier else ()
        back = Back(plate.thickness, air, self.from_outside(finished))
        return replace(grown, substrate=plate.material, half_space=None, back=back)

    def alone(self) -> Stack:
        """Return the coating between its own two media, as the stack lists it."""
        stack = self.stack
        media = [stack.incident, *(plate.material for plate in stack.plates), stack.ends()[1]]
        deep = stack.half_space if self.number > len(stack.plates) else None
        front, behind = media[self.number - 1 : self.number + 1]
        return replace(stack, layers=self.layers, incident=front, substrate=behind, half_space=deep, back=None)

    def __str__(self) -> str:
        last = len(self.stack.plates) + 1
        carrier = {0: "the incident medium", last: "the exit medium" if self.stack.back else "the substrate"}.get(
            self.carrier, "the plate behind it" if self.rests_behind else "the plate in front of it"
        )
        return f"the coating on surface {self.number}, which grows on {carrier}"

    @property
    def cure_if_bare(self) -> str:
        """What to tell a user who asks for this surface's layers when it has none."""
        others = [each.number for each in surfaces_of(self.stack) if each.layers and each.number != self.number]
        return f"pick surface {others[0]}, which is coated" if others else "add some"

    @property
    def is_obvious(self) -> bool:
        """Whether it is the stack's one coating, at the front and on what lies behind it, and so needs no naming."""
        return self.number == 1 and self.rests_behind and not any(self.stack.coatings[1:])


def surfaces_of(stack: Stack) -> Iterator[Surface]:
    return (Surface(stack, number) for number in range(1, len(stack.coatings) + 1))


def chosen_surface(stack: Stack, number: int | None = None) -> Surface:
    """Return the surface with this number, or else that of `monitoring`, or else the one with the most layers.

    The coatings of a `back` are taken only by number.
    """
    from_file = number is None
    if from_file and stack.monitoring:
        number = stack.monitoring.surface
    if number is None:
        front = stack.coatings[: 1 + sum(map(plates_in, stack.layers))]
        return Surface(stack, 1 + int(np.argmax([sum(map(written_count, coating)) for coating in front])))
    if isinstance(number, bool) or not isinstance(number, int | np.integer):
        raise RequestError(f"surface is {number!r}; give a whole number, counted from 1 at the front")
    coated = [surface.number for surface in surfaces_of(stack) if surface.layers]
    if number not in coated:
        cause = f"surface {number} has no coating"
        if not 1 <= number <= len(stack.coatings):
            cause = f"there is no surface {number}, as the stack has {len(stack.coatings)}"
        cure = "choose from " + ", ".join(map(str, coated[:30])) if coated else "add layers"
        raise RequestError(f"monitoring.surface: {cause}" if from_file else cause, cure=cure)
    return Surface(stack, int(number))
