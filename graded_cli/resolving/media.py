"""Resolves the materials of a stack, from numbers, names, descriptions and functions."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from graded_cli import description, limits
from graded_cli.description.kinds import INDEX, each
from graded_cli.description.materials import AnyMaterial, Varying
from graded_cli.errors import StackError, located, quoted
from graded_cli.model.materials.base import Constant, Material, Uniaxial, shifted
from graded_cli.model.materials.database import database_material
from graded_cli.model.materials.dispersive import INLINE, Dispersive
from graded_cli.model.materials.formulas import cauchy, sellmeier
from graded_cli.model.materials.function import Function
from graded_cli.model.materials.lookup import file_material, material_named
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.oscillators import OSCILLATORS, Tailed, Urbach, permittivity
from graded_cli.model.materials.tabulated import Tabulated
from graded_cli.model.profiles.laws import Impedance, Law, ShallowWater

_MOST_PARTS = 64  # of one mixture: each use evaluates them all
Made = TypeVar("Made")


def _permittivity(material: description.Material, name: str) -> Material:
    epsilon = complex(*each(material.epsilon) or [1.0])
    if epsilon.imag < 0:
        raise material.error("the second part of epsilon is negative, which is gain; loss is positive", "epsilon")
    terms = []
    for oscillator in material.oscillators:
        term, keys = OSCILLATORS[oscillator.type]
        terms.append(partial(term, **{key: oscillator.given[key] for key in keys}))
    return permittivity(name, epsilon, terms, material.mu or 1.0)


def _table(material: description.Material, name: str) -> Material:
    rows, way = material.table or (), material.interpolation or "smooth"
    for row, before, node in zip(rows, [(0.0,), *rows], material.origin.nodes["table"].value):
        if len(row) != len(rows[0]) or row[0] <= before[0] or row[1] < INDEX.low:
            raise node.error(
                "a table's rows are all [nm, n] or all [nm, n, k], with rising nm and n above zero; mend it"
            )
    wavelengths, n, *k = np.array(rows).T
    loss = (wavelengths, k[0]) if k and k[0].any() else None
    curve = Tabulated((wavelengths, n), way, loss)
    return Dispersive(name, curve, curve.span, loss and Tabulated(loss, way, loss), INLINE)


class Media:
    """The materials of one stack. What its source already has from an earlier trial or edit stays the same object."""

    def __init__(self, stack: description.Stack) -> None:
        self.wave, self.definitions, self._source = stack.wave, stack.materials, stack.source
        self._stack = stack
        self.resolved: dict[tuple[AnyMaterial, str], Material] = {}  # by the description, and the name that it defines
        self._open: list[str] = []
        # The media of other waves are relative to the incident one's value and speed.
        self.reference: tuple[float, float | None] = (1.0, None)
        if self.wave != "light":
            incident = stack.incident
            for _ in self.definitions:
                incident = self.definitions.get(incident, incident) if isinstance(incident, str) else incident
            if isinstance(incident, description.Medium):
                self.reference = incident.value, incident.speed
            elif isinstance(incident, float):
                self.reference = incident, None

    def kept(self, key: tuple[Hashable, ...], make: Callable[[], Made]) -> Made:
        """Return what was made before under this key if some stack still has it, and else make it."""
        made = self._source.pieces.get(key)
        if made is None:
            made = make()
            if not any(made is part for part in key):  # or its own key would keep it for ever
                self._source.pieces[key] = made
        return made

    def file(self, entry: description.Entry, key: str, read: Callable[..., Made], *options: Hashable) -> Made:
        """Read the data file that an entry names under this key, once for all the stacks of one source."""
        path: Path = entry.given[key]
        if (read, path, options) not in self._source.files:
            try:
                self._source.files[read, path, options] = read(path, *options)
            except StackError as error:
                raise entry.error(str(error), key) from None
        return self._source.files[read, path, options]

    def used_by(self, entry: Varying, path: str) -> list[Material]:
        """Resolve the materials that an entry uses, with errors at their own places."""
        used = []
        for value, key, node in entry.materials_used:
            if (value, "") not in self.resolved:
                with located(node.place):
                    self.material(value, f"{path}.{key}")
            used.append(self.resolved[value, ""])
        return used

    def material(self, value: AnyMaterial, path: str = "", name: str = "") -> Material:
        """Resolve a material. It is called by the `name` that it defines, or else by its `path` in the stack."""
        if (value, name) not in self.resolved:
            self.resolved[value, name] = self._new(value, path, name)
        return self.resolved[value, name]

    def named(self, name: str) -> Material:
        return self.material(name)

    def _new(self, value: AnyMaterial, path: str, name: str) -> Material:
        if isinstance(value, str):
            return self._defined(value) if value in self.definitions else self._common(value)
        if isinstance(value, description.Medium | float) and self.wave != "light":
            own = (value.value, value.speed) if isinstance(value, description.Medium) else (value, None)
            with located(value.place() if isinstance(value, description.Medium) else ""):
                return self.medium(*own)
        if isinstance(value, float):
            return self.kept((value, name), partial(Constant, float(value)))
        if isinstance(value, description.Medium) or self.wave != "light":
            raise StackError(f"{path} is not for {self.wave} waves; give the stack's wave, or another material")
        if isinstance(value, description.Material):
            with located(value.place()):
                return self.kept((value, name, *self.used_by(value, path)), partial(self._built, value, path, name))
        if isinstance(value, Material):
            return value
        assert callable(value)
        return self.kept((value, name), partial(Function, value, name or path))

    def _defined(self, name: str) -> Material:
        with located(self._stack.origin.nodes["materials"].value[name].place):
            if name in self._open:
                raise StackError(f"the material {quoted(name)} is made from itself; break the circle")
            if len(self._open) >= limits.NESTING:
                raise StackError(f"materials are nested past the limit of {limits.NESTING} levels; flatten them")
            self._open.append(name)
            material = self.material(self.definitions[name], f"materials.{name}", name)
            self._open.pop()
            return material

    def _common(self, name: str) -> Material:
        if self.wave != "light":
            raise StackError(f"unknown medium {quoted(name)}; define it under materials")
        return material_named(name, self.definitions)

    def _built(self, material: description.Material, path: str, name: str) -> Material:
        base = shifted(self._base(material, path, name), material.dn)
        if material.urbach:
            tail = Urbach(material.urbach.k, material.urbach.wavelength, material.urbach.width)
            return base.each(lambda part: Tailed(name or path, part, tail, material.k, material.mu))
        return shifted(base, k=material.k, mu=material.mu)

    def _base(self, material: description.Material, path: str, name: str) -> Material:
        if material.n is not None:
            return self.material(material.n, path, name)
        if material.ordinary is not None and material.extraordinary is not None:
            return Uniaxial(self.material(material.ordinary), self.material(material.extraordinary))
        if material.cauchy:
            return cauchy(name or path, material.cauchy)
        if material.sellmeier:
            return sellmeier(name or path, material.sellmeier)
        if material.table:
            return _table(material, name or path)
        if material.file:
            choices = material.unit, material.interpolation, material.columns, material.name
            return self.file(material, "file", file_material, *choices)
        if material.database is not None:
            with located(material.place("database")):
                return database_material(material.database.strip(), material.interpolation)
        if material.fraction is None:
            return _permittivity(material, name or path)
        mixture = Mixture(self.mix(material), material.fraction)
        limits.check(mixture.parts, _MOST_PARTS, "materials in one mixture", "mix fewer")
        return mixture

    def mix(self, entry: description.Material | description.Graded | description.Synthesis) -> Mix:
        with located(entry.place("mix")):
            first, second = (self.material(part, "mix") for part in entry.mix or ())
            if first.mu != 1 or second.mu != 1:
                raise StackError("the mixing rules are for non-magnetic materials; put mu beside mix")
            return Mix(first, second, entry.rule or "bruggeman")

    def law(self, speeds: tuple[float, ...]) -> Law:
        """Return the law of another wave than light. A speed that is left out is the incident medium's."""
        value, speed = self.reference
        if self.wave == "water":
            return ShallowWater(value)
        speeds = speeds or each(speed)
        if not speeds and self.wave == "acoustic":
            raise StackError("the incident medium has no speed; write {impedance: 1.48MRayl, speed: 1480}")
        return Impedance(value, (speeds[0], speeds[-1])) if speeds else Impedance(value)

    def medium(self, value: float, speed: float | None) -> Material:
        n, mu = map(float, self.law(each(speed)).medium_of(np.array(value), 0.0))
        return self.kept((Constant, n, mu), partial(Constant, n, 0.0, mu))
