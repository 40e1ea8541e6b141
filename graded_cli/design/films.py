"""The model of needle synthesis: uniform films of the given materials, among layers that stay as they are."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graded_cli import description
from graded_cli.design.synthesized import Synthesized
from graded_cli.errors import StackError, warn
from graded_cli.model.deposits import size_of, written_out
from graded_cli.model.layers import Layer, Uniform, coats_in, is_plate, opened, plates_in
from graded_cli.model.parameters import Group, Listed
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.resolving.describing import Describer, rounded
from graded_cli.solver.quantities import absorber
from graded_cli.solver.solve import check_light

_OPAQUE = 12  # optical density, past which more of a metal does nothing


class Film(NamedTuple):
    """`kind` counts the synthesis materials from 0. A layer of anything else is kept as it is, as −1 − its index."""

    kind: int
    thickness: float = 0.0
    name: str = ""


class Plant:
    """The materials and the limits of a synthesis. Optical thickness counts |N|, so that metals count too.

    Plates stay where they are, and count toward no limit.
    """

    def __init__(self, stack: Stack, wavelengths: Array) -> None:
        assert stack.synthesis
        self.stack, self.synthesis, self.materials = stack, stack.synthesis, stack.synthesis.materials
        self.wavelengths, self.wavelength = wavelengths, 2 / (1 / wavelengths[0] + 1 / wavelengths[-1])
        check_light(replace(stack, layers=tuple(Uniform(each, 1) for each in self.materials)), wavelengths, np.zeros(1))
        self.indices = np.array([each.at(self.wavelength, True) for each in self.materials])
        self.rates = np.abs(self.indices)
        self.clear = np.abs(self.indices.imag) < 0.05 * self.indices.real
        contrast = np.abs(self.indices - stack.substrate.at(self.wavelength, True))
        self.spacer = int(np.lexsort((contrast, ~self.clear))[0])  # the clear material that is most like the substrate
        # The quarter waves whose fringes the targets follow, with eight points to each.
        steps = np.abs(np.diff(self.wavelength / wavelengths))
        self.resolved_quarters = 1 / (4 * float(np.median(steps))) if len(steps) else 0.0
        if self.synthesis.max_optical_thickness < math.inf:
            normal = [stack.design.q(each) for each in self.materials]
            if not min(q.real for q in normal) > 1e-6:
                raise StackError("the design ray does not propagate in a synthesis material; lower the design angle")
            self.rates = np.abs(normal)
        self.quarters = self.wavelength / 4 / np.abs(self.indices)
        self.thinnest = np.maximum(self.synthesis.thinnest, 1e-4 * self.wavelength)
        loss = np.array([np.min(-np.imag(each.index(wavelengths)) / wavelengths) for each in self.materials])
        opaque = _OPAQUE * math.log(10) / (4 * np.pi * np.maximum(loss, 1e-300))
        self.thickest = np.minimum(self.synthesis.thickest, np.clip(opaque, self.thinnest, 4000 * self.quarters))
        self.thinnest = np.minimum(self.thinnest, self.thickest)
        first, last = self.synthesis.between or (0, len(stack.layers))
        # The listed layers whose absorption is a target, which must outlast the search.
        self.absorbers = {number for target in stack.targets if (number := absorber(target.quantity))}
        free = [first <= i < last and i + 1 not in self.absorbers for i in range(len(stack.layers))]
        self.given = [film for i, own in enumerate(free) for film in self._films_of(i, own)]
        self.margins = first, len(stack.layers) - last  # layers at each end, among which nothing goes
        others = [stack.layers[-1 - film.kind] for film in self.given if film.kind < 0]
        kept = tuple(layer for layer in opened(others) if not is_plate(layer))
        if self.synthesis.mirrored and not all(isinstance(layer, Uniform) for layer in kept):
            raise StackError("back: mirror takes uniform layers only, as others have a direction; take those out")
        self.fixed_thickness = sum(layer.thickness for layer in kept)
        self.fixed_optical = 0.0
        if self.synthesis.max_optical_thickness < math.inf:
            self.fixed_optical = sum(layer.optical_thickness(stack.design) for layer in kept)
        self.fixed_layers = size_of(kept)[0]
        used = self.fixed_optical, self.fixed_thickness, self.fixed_layers
        for key, size in zip(("max_optical_thickness", "max_thickness", "max_layers"), used):
            if size >= getattr(self.synthesis, key):
                raise StackError(
                    f"{key} also counts the layers that synthesis leaves as they are, and those already come to "
                    f"{size:.6g}; raise it"
                )

    @cached_property
    def sample(self) -> Stack | None:
        """A stack in which the layer at each film's `kind` is of its material, or None if some film is not uniform."""
        own = [Uniform(each, 1) for each in self.materials]
        kept = {-1 - film.kind for film in self.given if film.kind < 0}
        layers = (*own, *[each if i in kept else own[0] for i, each in enumerate(self.stack.layers)][::-1])
        if self.stack.plates or not all(isinstance(layer, Uniform) for layer in layers):
            return None
        return replace(self.stack, layers=layers if kept else tuple(own))

    def warn_of_start(self) -> None:
        """Say where the search cannot start from the user's layers as they are."""
        stack, synthesis, films = self.stack, self.synthesis, tidy(self.given)
        first, last = synthesis.between or (0, len(stack.layers))
        for number in sorted(self.absorbers):
            if first < number <= last and all(film.kind >= 0 for film in self._films_of(number - 1, True)):
                warn(f"layer {number} stays as it is, so that the target on A{number} keeps its meaning")
        free = [film for film in films if film.kind >= 0]
        optical = sum(film.thickness * self.rates[film.kind] for film in free)
        sizes = {
            "max_layers": (self.fixed_layers, len(free), "layers"),
            "max_thickness": (self.fixed_thickness, sum(film.thickness for film in free), "nm"),
            "max_optical_thickness": (self.fixed_optical, optical, "nm"),
        }
        for key, (fixed, given, unit) in sizes.items():
            limit = getattr(synthesis, key)
            if fixed + given > limit * 1.004:
                counted = f"also counts the {fixed:.6g} {unit} that stay as they are, so it " if fixed else ""
                warn(
                    f"{key}: {limit:g} {counted}cuts the start from {given:.6g} to {limit - fixed:.6g} {unit}; "
                    f"raise it to {math.ceil(fixed + given)} to keep the start whole"
                )

    def _films_of(self, index: int, free: bool) -> list[Film]:
        layer = self.stack.layers[index]
        if not free or plates_in(layer):
            return [Film(-1 - index)]
        films = []
        for part in written_out((layer,)):
            if not isinstance(part, Uniform) or part.material not in self.materials:
                return [Film(-1 - index)]
            films.append(Film(self.materials.index(part.material), part.thickness, part.name if part is layer else ""))
        return films

    def count(self, films: list[Film]) -> int:
        return self.fixed_layers + sum(film.kind >= 0 for film in films)

    def fullness(self, films: list[Film]) -> float:
        """The share that they take of the room in thickness."""
        free = [film for film in films if film.kind >= 0]
        optical = sum(film.thickness * self.rates[film.kind] for film in free)
        return max(
            optical / (self.synthesis.max_optical_thickness - self.fixed_optical),
            sum(film.thickness for film in free) / (self.synthesis.max_thickness - self.fixed_thickness),
        )


def tidy(films: list[Film], thinnest: Array | None = None) -> list[Film]:
    """Return the films without those below the thinnest of their kind, and with neighbours of one material joined."""
    kept: list[Film] = []
    for film in films:
        if film.kind >= 0 and film.thickness <= (0 if thinnest is None else thinnest[film.kind]):
            continue
        if kept and kept[-1].kind == film.kind:
            film = Film(film.kind, kept[-1].thickness + film.thickness, kept.pop().name or film.name)
        kept.append(film)
    return kept


class FilmThicknesses(Synthesized):
    """The parameters are the thicknesses of the free films. Unless they are held `firm`, they may shrink to nothing."""

    def __init__(self, plant: Plant, films: list[Film], firm: bool = False, most_layers: float = math.inf) -> None:
        self.plant, self.films = plant, films
        self.free = [i for i, film in enumerate(films) if film.kind >= 0]
        self.kinds = kinds = np.array([films[i].kind for i in self.free], int)
        self.start = np.array([films[i].thickness for i in self.free], float)
        super().__init__(plant.stack, plant.rates[kinds], plant.fixed_optical)
        self._thinnest = plant.thinnest[kinds]
        self.low, self.high = self._thinnest * firm, plant.thickest[kinds]
        self._few = self.count() <= min(most_layers, plant.synthesis.max_layers)
        parts, parameters = np.array(self.free, int), np.arange(len(kinds))
        if plant.stack.plates:
            parts = np.cumsum([0, *(coats_in(self._layer(film)) if film.kind < 0 else 1 for film in films)])[parts]
        self.groups, self.thicknesses = [], parts
        if plant.synthesis.mirrored and self.free:
            self.groups = [Group(parameters, parts), Group(parameters, 2 * len(films) - 1 - parts)]
            self.thicknesses = None

    def totals(self) -> list[tuple[Array, float, float]]:
        physical = np.ones(len(self.free)), self.plant.fixed_thickness, self.plant.synthesis.max_thickness
        return [*super().totals(), physical]

    def listed(self) -> Listed | None:
        if not (sample := self.plant.sample) or not self.free:
            return None
        kinds = np.array([film.kind for film in self.films]) % len(sample.layers)
        parameters = np.full(len(kinds), -1)
        parameters[self.free] = np.arange(len(self.free))
        return Listed(sample, kinds, np.array([layer.thickness for layer in sample.layers], float)[kinds], parameters)

    def with_thicknesses(self, x: Array) -> list[Film]:
        films = list(self.films)
        for i, thickness in zip(self.free, x.tolist()):
            films[i] = Film(films[i].kind, thickness, films[i].name)
        return films

    def _layer(self, film: Film) -> Layer:
        if film.kind < 0:
            return self.stack.layers[-1 - film.kind]
        return Uniform(self.plant.materials[film.kind], film.thickness, name=film.name)

    def build(self, x: Array) -> Stack:
        layers, back = tuple(map(self._layer, self.with_thicknesses(x))), self.stack.back
        if back and self.plant.synthesis.mirrored:
            back = replace(back, layers=layers[::-1])
        return replace(self.stack, layers=layers, back=back, renumbered=self._renumbered)

    @cached_property
    def _renumbered(self) -> dict[int, int]:
        """The numbers in this design of the layers whose absorption is a target. A half-space comes last."""
        numbers = {-film.kind: number for number, film in enumerate(self.films, 1) if film.kind < 0}
        return {number: numbers.get(number, len(self.films) + 1) for number in self.plant.absorbers}

    def steps(self, x: Array) -> Array:
        return 1e-6 * self.scales()

    def scales(self) -> Array:
        return self.plant.quarters[self.kinds]

    def allows(self, x: Array) -> bool:
        return self._few and bool((x >= self._thinnest).all() and (x <= self.high).all()) and super().allows(x)

    def count(self) -> int:
        return self.plant.fixed_layers + len(self.free)

    def layers(self, x: Array) -> list[description.Layer]:
        given, describer = self.stack.description.layers, Describer(self.stack)
        films = self.with_thicknesses(np.clip([rounded(thickness, 9) for thickness in x], self._thinnest, self.high))
        layers = [given[-1 - film.kind] if film.kind < 0 else describer.layer(self._layer(film)) for film in films]
        return [*layers, *given[len(self.stack.layers) :]]

    def finished(self, x: Array) -> Stack:
        given, layers, (before, behind) = self.stack.description, self.layers(x), self.plant.margins
        back, synthesis, targets = given.back, given.synthesis, given.targets
        if back and self.plant.synthesis.mirrored:
            back = replace(back, layers=layers[::-1])
        if synthesis and synthesis.between:  # the stretch has other numbers now, if it is not gone
            last = len(self.films) - behind
            synthesis = replace(synthesis, between=[before + 1, last] if last > before else None)
        if any(old != new for old, new in self._renumbered.items()):
            targets = tuple(map(self._following_its_layer, targets))
        return replace(given, layers=layers, back=back, synthesis=synthesis, targets=targets).resolved

    def _following_its_layer(self, target: description.Target) -> description.Target:
        number = absorber(target.quantity.strip().upper())
        return target if number is None else replace(target, quantity=f"A{self._renumbered[number]}")
