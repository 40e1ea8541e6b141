"""Many stacks that differ from one only in the thickness and the index of each deposited layer."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import cast

import numpy as np

from graded_cli import limits
from graded_cli.errors import RequestError
from graded_cli.model.deposits import Deposit, Surface, deposits_of
from graded_cli.model.layers import Graded, Layer, Repeat, Uniform, is_plate, opened, written_count
from graded_cli.model.materials.base import Constant, Material, shifted
from graded_cli.model.profiles.section import Section, sections
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array

_MOST_PARTS = 20_000


def errs_in_fraction(layer: Graded) -> bool:
    """Whether a shift moves the n of its profile, which the mix then follows at every wavelength."""
    return bool(layer.mix) and isinstance(layer.profile, Section)


def altered(layer: Uniform | Graded, thickness: float, shift: float) -> Uniform | Graded:
    """Return the layer with this thickness, and with `shift` added to n.

    A graded layer is stretched as a whole, and keeps its steps of integration.
    """
    if isinstance(layer, Uniform):
        return Uniform(shifted(layer.material, shift), thickness, name=layer.name, kind=layer.kind, parts=layer.made_of)
    same = not layer.thickness or thickness == layer.thickness
    profile = layer.profile if same else layer.profile.stretched(thickness / layer.thickness)
    if shift and errs_in_fraction(layer):
        profile, shift = cast(Section, profile).shifted(shift), 0.0
    return replace(layer, profile=profile, offset=layer.offset + shift, like=layer.like or layer)


def _parts(deposits: list[Deposit], length: float | None, mixed: bool) -> dict[Layer, list[Graded]]:
    """Return for each graded layer that is cut the equal parts that come nearest to this length."""
    graded = [each.layer for each in deposits if isinstance(each.layer, Graded) and each.layer.thickness]
    counts = {layer: max(1, round(layer.thickness / length)) if length else 1 for layer in graded}
    if length:
        total = sum(counts[layer] for layer in graded if counts[layer] > 1)
        limits.check(total, _MOST_PARTS, "parts of graded layers", "give a longer correlation length")
    return {
        layer: [replace(layer, profile=part, like=None) for part in sections(layer.profile, count)]
        for layer, count in counts.items()
        if count > 1 or (mixed and layer.mix)
    }


class Coatings:
    """The layers of a stack written out: those of the front, and then those of the back. Plates do not err.

    With a `correlation_length` a graded layer is there as its parts, which all have its place.
    Those of a mix err in their fraction, and with `by_fraction` so does a whole one.
    """

    def __init__(self, stack: Stack, correlation_length: float | None = None, by_fraction: bool = False) -> None:
        wholes = deposits_of(stack)
        self._list(stack, wholes, _parts(wholes, correlation_length, by_fraction))

    def _list(self, stack: Stack, wholes: list[Deposit], parts: dict[Layer, list[Graded]]) -> None:
        self.stack = stack
        self.places: list[Deposit] = []  # for each of the `layers`, the deposit that it is or is part of
        self.layers: list[Uniform | Graded] = []
        self.cut: list[tuple[Uniform | Graded, slice]] = []  # each layer that is there as parts, and where those are
        firsts = [0]
        for whole in wholes:
            own = parts.get(whole.layer, [whole.layer])
            self.places += [whole] * len(own)
            self.layers += own
            firsts.append(len(self.layers))
            if whole.layer in parts:
                self.cut.append((whole.layer, slice(*firsts[-2:])))
        self.thicknesses = np.array([layer.thickness for layer in self.layers], float)
        sizes = (written_count(layer) for coating in stack.coatings for layer in coating)
        # Where each layer of the stack's coatings starts among those written out, and where the last one ends.
        self.starts: list[int] = [firsts[i] for i in accumulate(sizes, initial=0)]

    def as_deposited(self, coating: int) -> list[int]:
        """Return the layers of one of the stack's coatings, from its plate outward."""
        return Surface(self.stack, coating + 1).in_order(self.places)

    @cached_property
    def alike(self) -> dict[Material | Graded, Array]:
        """The indices of the uniform layers of each material, and of the copies of each graded layer."""
        found: dict[Material | Graded, list[int]] = {}
        for i, layer in enumerate(self.layers):
            found.setdefault(layer.material if isinstance(layer, Uniform) else layer, []).append(i)
        return {key: np.array(indices) for key, indices in found.items()}

    def of(self, stack: Stack) -> Coatings:
        """Return the coatings of a stack with as many layers, each cut into as many parts as it is here."""
        wholes, old = deposits_of(stack), list(dict.fromkeys(self.places))
        if len(wholes) != len(old):
            raise RequestError("a condition changes the number of layers, so no run can be taken into it; drop it")
        counts, other = {layer: part.stop - part.start for layer, part in self.cut}, copy(self)
        parts: dict[Layer, list[Graded]] = {
            new.layer: [
                replace(new.layer, profile=part, like=None)
                for part in sections(new.layer.profile, counts[before.layer])
            ]
            for before, new in zip(old, wholes)
            if before.layer in counts and isinstance(new.layer, Graded)
        }
        vars(other).pop("alike", None)
        other._list(stack, wholes, parts)
        return other

    def made(self, thicknesses: Array, shifts: Array) -> Stack:
        """Return the stack with these thicknesses and shifts of index.

        It lists the same layers, so that A2 still means the same one. A repeat becomes one period that holds them all.
        """

        def listing(listed: Layer) -> Layer:
            if is_plate(listed):
                return listed
            if isinstance(listed, Repeat) and listed.plates:
                return replace(listed, layers=tuple(map(listing, opened([listed]))), times=1)
            parts = next(own)
            if isinstance(listed, Repeat):
                return replace(listed, layers=tuple(parts), times=1)
            return parts[0] if len(parts) == 1 else Repeat(tuple(parts), 1, name=listed.name, kind="repeat")

        every = list(map(altered, self.layers, thicknesses.tolist(), shifts.tolist()))
        own = (every[a:b] for a, b in pairwise(self.starts))
        layers = tuple(map(listing, self.stack.both_faces))
        count = len(self.stack.layers)
        back = self.stack.back and replace(self.stack.back, layers=layers[count:])
        return replace(self.stack, layers=layers[:count], back=back)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The arrays have a row for each run, and a column for each layer of the coatings. `shifts` are added to n."""

    coatings: Coatings
    thicknesses: Array
    shifts: Array

    def __len__(self) -> int:
        return len(self.thicknesses)

    def member(self, run: int) -> Stack:
        return self.coatings.made(self.thicknesses[run], self.shifts[run])

    def of(self, stack: Stack) -> Ensemble:
        """Return the same runs of the stack in another condition, where each layer errs by the same share."""
        coatings, before = self.coatings.of(stack), self.coatings.thicknesses
        factors = np.divide(coatings.thicknesses, before, out=np.ones_like(before), where=before > 0)
        return Ensemble(coatings, self.thicknesses * factors + coatings.thicknesses * (before == 0), self.shifts)

    @cached_property
    def typical(self) -> Stack:
        """The nominal stack, less the closed forms of graded layers that are cut, or whose index errs in any run."""
        graded = np.array([isinstance(layer, Graded) for layer in self.coatings.layers], bool)
        shifts = np.abs(self.shifts).max(axis=0) * graded
        changed = shifts.any() or self.coatings.cut
        return self.coatings.made(self.coatings.thicknesses, shifts) if changed else self.coatings.stack

    def check(self, wavelengths: Array) -> None:
        """Refuse shifts that take the n of a material below zero."""
        for material, indices in self.coatings.alike.items():
            if (lowest := float(self.shifts[:, indices].min())) < 0:
                least = material if isinstance(material, Material) else Constant(material.profile.cells.low.min())
                shifted(least, lowest).check(wavelengths, self.coatings.stack.design.extrapolate)
