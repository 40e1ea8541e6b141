"""Materials from numbers, names and mappings."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from graded_cli import limits
from graded_cli.description.free_values import Variable, variables_of
from graded_cli.description.kinds import Fields, text_of
from graded_cli.description.requirements import INDEX, MATERIAL_KEYS, VALUES, medium_keys
from graded_cli.errors import StackError, located, quoted
from graded_cli.model.materials.base import Constant, Material, Uniaxial, shifted
from graded_cli.model.materials.database import database_material
from graded_cli.model.materials.dispersive import INLINE, Dispersive
from graded_cli.model.materials.formulas import cauchy, sellmeier
from graded_cli.model.materials.lookup import file_material, material_named
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.oscillators import OSCILLATORS, Tailed, Term, Urbach, permittivity
from graded_cli.model.materials.tabulated import Tabulated
from graded_cli.model.profiles.laws import Impedance, Law, ShallowWater
from graded_cli.stackfile.document import Document
from graded_cli.stackfile.parsing import Node
from graded_cli.stackfile.template import Reading

_NUMERIC = frozenset("0123456789+-.−")
_MOST_PARTS = 64  # of one mixture: each use evaluates them all


def _data(document: Document, node: Node, read: Callable[..., Any], *options: Any) -> Any:
    name = text_of(node, "file", "the name of a data file")
    path = document.folder / os.path.expanduser(name)
    if not os.path.exists(path):  # a stack written on Windows
        path = document.folder / Path(os.path.expanduser(name).replace("\\", "/"))
    key = (read, path, *options)
    if key not in document.files:
        try:
            document.files[key] = read(path, *options)
        except StackError as error:
            raise node.error(str(error)) from None
    return document.files[key]


def _term(fields: Fields) -> Term:
    term, keys = OSCILLATORS[fields["type"]]
    for key in fields:
        if key not in (*keys, "type", "vary"):
            raise fields.nodes[key].key_error(f"a {fields['type']} oscillator has no {key}; give {', '.join(keys)}")
    return partial(term, **{key: fields[key] for key in keys})


def _permittivity(fields: Fields, name: str) -> Material:
    epsilon = complex(*fields.get("epsilon", [1.0]))
    if epsilon.imag < 0:
        raise fields.nodes["epsilon"].error("the second part of epsilon is negative, which is gain; loss is positive")
    return permittivity(name, epsilon, [*map(_term, fields.get("oscillators", ()))], fields.get("mu", 1.0))


def _table(fields: Fields, name: str) -> Material:
    rows, way = fields["table"], fields.get("interpolation", "smooth")
    for row, before, node in zip(rows, [[0.0], *rows], fields.nodes["table"].value):
        if len(row) != len(rows[0]) or row[0] <= before[0] or row[1] < INDEX.low:
            raise node.error(
                "a table's rows are all [nm, n] or all [nm, n, k], with rising nm and n above zero; mend it"
            )
    wavelengths, n, *k = np.array(rows).T
    loss = (wavelengths, k[0]) if k and k[0].any() else None
    curve = Tabulated((wavelengths, n), way, loss)
    return Dispersive(name, curve, curve.span, loss and Tabulated(loss, way, loss), INLINE)


class Media:
    """Reads the materials of one document, each once, and collects what varies."""

    def __init__(self, document: Document, definitions: Node | None, wave: str, reading: Reading) -> None:
        if definitions and not isinstance(definitions.value, dict | None):
            raise definitions.error("materials must be a mapping; write name: material, as in H: 2.35")
        self.document, self.wave, self.reading = document, wave, reading
        self.definitions: dict[str, Node] = (definitions and definitions.value) or {}
        self._names = tuple(self.definitions)
        self.variables: list[Variable] = []
        self.reference: tuple[float, float | None] | None = None  # other waves: the incident value and speed
        self._incident: Node | None = None
        self.read: dict[Node, Material] = {}
        self._open: list[Node] = []

    def collect(self, fields: Fields, path: str, layer: int | None = None) -> None:
        """What varies in a mapping, and in the mappings that it holds or lists."""
        if not self.reading.first:
            return
        if "vary" in fields:
            self.variables += variables_of(fields, path, layer)
        for key, value in fields.items():
            if isinstance(value, Fields):
                self.collect(value, f"{path}.{key}", layer)
            elif isinstance(value, list) and value and isinstance(value[0], Fields):
                for i, item in enumerate(value, 1):
                    self.collect(item, f"{path}.{key}.{i}", layer)

    def file(self, node: Node, read: Callable[..., Any], *options: Any) -> Any:
        """A data file beside the stack file."""
        return self.reading.once(_data, self.document, node, read, *options)

    def incident(self, node: Node) -> Material:
        """To be read first: the media of other waves are relative to it."""
        material = self.material(node, "incident")
        if material.uniaxial:
            raise node.error(
                "the incident medium cannot be uniaxial, as s and p light of one angle would be different rays; "
                "make the crystal a thick substrate, with back"
            )
        self._incident = node
        return material

    def material(self, node: Node, path: str, name: str = "") -> Material:
        if node in self.read:
            self.reading.needs(node)
        elif self.wave != "light" and not self.reference and not self.reading.first:
            self.read[node] = self._nested(node, path, name)  # sets the reference, which a kept one would not
        else:
            self.read[node] = self.reading.piece(node, node, self._nested, node, path, name)
        return self.read[node]

    def _nested(self, node: Node, path: str, name: str) -> Material:
        if node in self._open:
            raise node.error(f"the material {quoted(name or path)} is made from itself; break the circle")
        if len(self._open) >= limits.NESTING:
            raise node.error(f"materials are nested past the limit of {limits.NESTING} levels; flatten them")
        self._open.append(node)
        material = self._build(node, path, name)
        self._open.pop()
        return material

    def named(self, name: str) -> Material:
        if name in self.definitions:
            return self.material(self.definitions[name], f"materials.{name}", name)
        if self.wave != "light":
            raise StackError(f"unknown medium {quoted(name)}; define it under materials")
        return self.reading.once(material_named, name, self._names)

    def _build(self, node: Node, path: str, name: str) -> Material:
        key = path.rpartition(".")[2]
        if isinstance(node.value, dict):
            fields = self.reading.read(MATERIAL_KEYS if self.wave == "light" else medium_keys(self.wave), node)
            self.collect(fields, path)
            with located(node.place):
                if self.wave != "light":
                    return self.medium(fields["n"], fields.get("speed"))
                base, k, mu = self._base(fields, path, name), fields.get("k", 0.0), fields.get("mu")
                base = shifted(base, fields.get("dn", 0.0))
                if "urbach" in fields:
                    tail = Urbach(*(fields["urbach"][key] for key in Urbach._fields))
                    return base.each(lambda part: Tailed(name or path, part, tail, k, mu))
                return shifted(base, k=k, mu=mu)
        text = text_of(node, key, "a number, a name, or a mapping such as {n: 0.2, k: 3.4}").strip()
        if text in self.definitions and text[:1] not in _NUMERIC:
            return self.named(text)
        if text[:1] in _NUMERIC or text.lower() in ("nan", "inf"):
            if self.wave == "light":
                return Constant(self.reading.read(INDEX, node, key))
            with located(node.place):
                return self.medium(self.reading.read(VALUES[self.wave][1], node, key), None)
        with located(node.place):
            return self.named(text)

    def _base(self, fields: Fields, path: str, name: str) -> Material:
        fields.only_with("file", "unit", "columns", "name")
        fields.only_with("mix", "fraction", "rule")
        fields.only_with("ordinary", "extraordinary")
        summed = "oscillators" if "oscillators" in fields else "epsilon"
        source = fields.one_of("n", "cauchy", "sellmeier", summed, "table", "file", "database", "mix", "ordinary")
        if "interpolation" in fields and source not in ("table", "file", "database"):
            raise fields.nodes["interpolation"].key_error(
                "interpolation goes with table, file or database; take it out, or name the material's database page"
            )
        match source:
            case "n":
                return self.material(fields["n"], f"{path}.n", name)
            case "ordinary":
                return Uniaxial(*(self.material(fields[key], f"{path}.{key}") for key in ("ordinary", "extraordinary")))
            case "cauchy" | "sellmeier":
                return (cauchy if source == "cauchy" else sellmeier)(name or path, fields[source])
            case "epsilon" | "oscillators":
                return _permittivity(fields, name or path)
            case "table":
                return _table(fields, name or path)
            case "file":
                choices = map(fields.get, ("unit", "interpolation", "columns", "name"))
                return self.file(fields.nodes["file"], file_material, *choices)
            case "database":
                with located(fields.nodes["database"].place):
                    return self.reading.once(database_material, fields["database"].strip(), fields.get("interpolation"))
        mixture = Mixture(self.mix(fields, path), fields["fraction"])
        limits.check(mixture.parts, _MOST_PARTS, "materials in one mixture", "mix fewer")
        return mixture

    def mix(self, fields: Fields, path: str) -> Mix:
        first, second = (self.material(node, f"{path}.mix") for node in fields["mix"])
        if first.mu != 1 or second.mu != 1:
            raise fields.nodes["mix"].error("the mixing rules are for non-magnetic materials; put mu beside mix")
        with located(fields.nodes["mix"].place):
            return Mix(first, second, fields.get("rule", "bruggeman"))

    def law(self, speeds: list[float] | None) -> Law:
        """For other waves than light. A speed that is left out is the incident medium's."""
        assert self.reference
        self.reading.needs(self._incident)
        value, speed = self.reference
        if self.wave == "water":
            return ShallowWater(value)
        speeds = speeds or ([speed] if speed else None)
        if not speeds and self.wave == "acoustic":
            raise StackError("the incident medium has no speed; write {impedance: 1.48MRayl, speed: 1480}")
        return Impedance(value, (speeds[0], speeds[-1])) if speeds else Impedance(value)

    def medium(self, value: float, speed: float | None) -> Material:
        """The first medium read is the incident one."""
        self.reference = self.reference or (value, speed)
        n, mu = self.law([speed] if speed else None).medium_of(value, 0.0)
        return self.reading.shared(Constant, float(n), 0.0, float(mu))
