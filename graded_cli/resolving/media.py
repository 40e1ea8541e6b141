"""Resolves the materials of a stack, from numbers, names, descriptions and functions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from graded_cli import description, limits
from graded_cli.description.kinds import INDEX, each
from graded_cli.description.materials import AnyMaterial, Varying
from graded_cli.errors import StackError, located, quoted
from graded_cli.model.layers import Layer
from graded_cli.model.materials.base import Constant, Material, Uniaxial, shifted
from graded_cli.model.materials.database import database_material
from graded_cli.model.materials.dispersive import INLINE, Dispersive
from graded_cli.model.materials.formulas import cauchy, sellmeier
from graded_cli.model.materials.function import Function
from graded_cli.model.materials.lookup import file_material, material_named
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.oscillators import OSCILLATORS, Tailed, Urbach, permittivity
from graded_cli.model.materials.substances import contains, substance_of
from graded_cli.model.materials.tabulated import Tabulated
from graded_cli.model.materials.thermal import ROOM, Heated
from graded_cli.model.profiles.laws import Impedance, Law, ShallowWater
from graded_cli.model.stack import Back, Stack
from graded_cli.reading.units import is_number, parse_number

if TYPE_CHECKING:
    from graded_cli.resolving.conditions import Conversion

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

    def __init__(self, stack: description.Stack, at_room: bool = False) -> None:
        """They are at the stack's temperature and scale, unless they are those `at_room` that it is drawn with."""
        self.temperature, self._scale = (ROOM, 1.0) if at_room else (stack.temperature, stack.scale)
        self.is_as_drawn = self.temperature == ROOM and self._scale == 1
        self._at_room = None if self.is_as_drawn else Media(stack, at_room=True)
        self.drawn: Stack | None = None  # the resolved stack at room, if these media are not
        self.layers: tuple[Layer, ...] = ()  # of the resolved stack's two faces
        self.conversions: dict[description.Condition, Conversion] = {}
        self.wave, self.definitions, self._source = stack.wave, stack.materials, stack.source
        self.stack = stack
        self.resolved: dict[tuple[AnyMaterial, str], Material] = {}  # by the description, and the name that it defines
        self._open: list[str] = []
        self._growths: dict[tuple[AnyMaterial, ...], float] = {}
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

    @property
    def at_room(self) -> Media:
        return self._at_room or self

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
                warmth = self.temperature if value.dn_dT is not None or value.file or value.database else ROOM
                key = value, name, *self.used_by(value, path), *([warmth] if warmth != ROOM else [])
                return self.kept(key, partial(self._built, value, path, name))
        if isinstance(value, Material):
            return value
        assert callable(value)
        return self.kept((value, name), partial(Function, value, name or path))

    def _defined(self, name: str) -> Material:
        with located(self.stack.origin.nodes["materials"].value[name].place):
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
        return self._heated(material_named(name, self.definitions))

    def _heated(self, material: Material) -> Material:
        """Return a glass at this temperature, if its maker tells how it changes."""
        if self.temperature == ROOM or not (isinstance(material, Dispersive) and material.thermal):
            return material
        return self.kept((material, self.temperature), partial(Heated, material, material.thermal, self.temperature))

    def _thermal_parts(self, value: AnyMaterial, name: str = "") -> Iterator[tuple[float, str, bool, float]]:
        """Yield the pure parts of a material: the share of each, its name, whether its dn/dT is known, and its α."""
        if isinstance(value, str) and value in self.definitions:
            yield from self._thermal_parts(self.definitions[value], value)
            return
        own = value if isinstance(value, description.Material) else None
        shares: list[tuple[float, AnyMaterial]] = []
        if own and own.mix and own.fraction is not None:
            shares, name = list(zip((1 - own.fraction, own.fraction), own.mix)), ""
        elif own and (inner := own.ordinary if own.n is None else own.n) is not None:
            shares = [(1.0, inner)]
        parts = [(share * part[0], *part[1:]) for share, inner in shares for part in self._thermal_parts(inner, name)]
        if not parts:
            material = self.at_room._base(own, name, name) if own else self.at_room.material(value)
            glass = material.thermal if isinstance(material, Dispersive) else None
            called = name or (f"n = {value:g}" if isinstance(value, float) else getattr(material, "name", "a material"))
            parts = [(1.0, called, bool(glass) or material == Constant(1.0), glass.expansion if glass else 0.0)]
        for share, called, known, expansion in parts:
            stated = own.expansion if own else None
            yield share, called, known or bool(own and own.dn_dT is not None), expansion if stated is None else stated

    def without_dn_dT(self, values: Iterable[AnyMaterial]) -> list[str]:
        return list(
            dict.fromkeys(name for value in values for _, name, known, _ in self._thermal_parts(value) if not known)
        )

    def _scaled(self, name: str) -> Material:
        with located(self.stack.place("scale")):
            return Constant(parse_number(name)) if is_number(name) else self.at_room.named(name)

    def unused_scales(self, parts: Iterable[AnyMaterial]) -> list[str]:
        """Return the names under `scale` that none of these materials has in it."""
        materials, names = (
            set(map(self.at_room.material, parts)),
            self._scale if isinstance(self._scale, Mapping) else (),
        )
        return [name for name in names if not any(contains(material, self._scaled(name)) for material in materials)]

    def _scale_of(self, material: Material) -> float:
        if not isinstance(self._scale, Mapping):
            return self._scale
        for name, factor in self._scale.items():
            if substance_of(self._scaled(name)) == substance_of(material):
                return factor
        if isinstance(material, Mixture):
            first, second = map(self._scale_of, (material.mix.first, material.mix.second))
            return first + material.fraction * (second - first)
        return 1.0

    def growth(self, parts: Sequence[AnyMaterial]) -> float:
        """Return the thickness of a layer of these materials, in equal shares, over the one that it is drawn with."""
        if self.is_as_drawn or not parts:
            return 1.0 if isinstance(self._scale, Mapping) else self._scale
        if (key := tuple(parts)) not in self._growths:
            expansion = np.mean([sum(share * own for share, _, _, own in self._thermal_parts(part)) for part in parts])
            scale = np.mean([self._scale_of(self.at_room.material(part)) for part in parts])
            self._growths[key] = float(scale * (1 + expansion * (self.temperature - ROOM)))
        return self._growths[key]

    def back(self, back: description.Back, layers: tuple[Layer, ...]) -> Back:
        with located(back.place("exit")):
            return Back(back.thickness, self.material(back.exit, "exit"), layers, back.collected)

    def _built(self, material: description.Material, path: str, name: str) -> Material:
        if material.dn_dT is None:
            base = self._base(material, path, name)
            base = shifted(self._heated(base) if material.file or material.database else base, material.dn)
        else:  # it takes the place of a glass's own
            self.at_room.used_by(material, path)
            base = shifted(
                self.at_room._base(material, path, name), material.dn + material.dn_dT * (self.temperature - ROOM)
            )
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
