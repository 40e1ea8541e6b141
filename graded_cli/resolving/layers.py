"""Layers from their mappings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from graded_cli import limits
from graded_cli.description import requirements as keys
from graded_cli.description.kinds import Choice, Fields, Kind, Many, Number, Table
from graded_cli.errors import StackError, located
from graded_cli.model.layers import Design, Graded, HalfSpace, Layer, Repeat, Uniform
from graded_cli.model.materials.base import Constant, Material, shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.profiles.laws import Law, Optical
from graded_cli.model.profiles.sampled import Sampled
from graded_cli.numerics.jet import Array
from graded_cli.resolving.media import Media
from graded_cli.resolving.shapes import SHAPES, SIZES, Sketch
from graded_cli.stackfile.parsing import Node
from graded_cli.stackfile.template import Reading

if TYPE_CHECKING:
    from graded_cli.description.formula import Letter, Power

_EVERY: dict[str, Kind] = {"type": keys.TEXT, "name": keys.TEXT}
_MEDIUM: dict[str, Kind] = {
    "k": keys.LOSS,
    "mu": Many(keys.INDEX, 1, 2, bare=True, shape="a number, or [front, back]"),
    "vary": keys.VARY,
}
_GRADED = _MEDIUM | {"mix": keys.MIX, "rule": keys.RULE}
_KEYS: dict[str, dict[str, Kind]] = {
    "uniform": {"n": keys.MATERIAL} | SIZES | _MEDIUM | {"incoherent": keys.FLAG},
    **{name: shape.keys | _GRADED | shape.keys for name, shape in SHAPES.items()},
    "repeat": {"times": Number(low=0, high=limits.REPEATS, whole=True), "layers": keys.LAYERS},
    "formula": {"formula": keys.TEXT},
}
LAYER_KEYS = {name: Table(f"this {name} layer", own | _EVERY) for name, own in _KEYS.items()}
_TYPE = Choice(LAYER_KEYS)


def _identity(node: Node, reading: Reading) -> Node | str:
    """Short graded layers that are written alike are solved once, unless they vary apart."""
    if not isinstance(node.value, dict) or "type" not in node.value or node.size > 30 or reading.varies(node):
        return node
    text = repr(node.plain())
    return node if "vary" in text.lower() else text


def _type_of(node: Node) -> str:
    if isinstance(node.value, dict) and not node.value.keys() <= _KEYS["uniform"].keys():
        if written := node.find("type"):
            return _TYPE.read(node.value[written], "type")
        if node.find("formula"):
            return "formula"
    return "uniform"


def _blamed(error: StackError, node: Node, path: str, name: str = "") -> StackError:
    subject = "layer " + path.replace("layers.", "") + (f" ({name})" if name else "")
    return error if error.place else node.error(f"{subject}: {error.message}")


def _well_within(layer: Graded, mix: Mix) -> bool:
    """From the cells, which the solver needs anyway. Between its 18 points n passes a cell's range by far less."""
    cells = layer.profile.cells
    margin = 0.1 * (cells.high - cells.low)
    try:
        mix.check_range((cells.low - margin).min(), (cells.high + margin).max(), wavelength=layer.wavelength)
    except StackError:
        return False
    return True


def _mixture_with(mix: Mix, n: float, wavelength: float) -> Material:
    return Mixture(mix, mix.fraction_for(np.array([n]), wavelength)[0])


class LayerReader:
    """Reads the layers of one document. An alias gives the same layer again."""

    def __init__(self, media: Media, design: Design, has_quarter_wave: bool) -> None:
        self._media, self._reading, self._light, self._has_quarter_wave = media, media.reading, design, has_quarter_wave
        self._read: dict[Node | str, tuple[Any, int]] = {}  # each layer, and how many it counts for
        self._count = 0

    @property
    def _design(self) -> Design:
        self._reading.needs(Design)
        return self._light

    def listed(self, nodes: list[Node], path: str, first: int = 0) -> tuple[Any, ...]:
        """The front's layers, or the back's, which count on from `first`. The front's last may be a half-space."""
        last = len(nodes) if path == "layers" else 0
        return tuple(self._layer(node, f"{path}.{i}", first + i - 1, 0, i == last) for i, node in enumerate(nodes, 1))

    def _claim(self, count: int) -> None:
        self._count += count
        limits.check(self._count, limits.LAYERS, "layers", "use a repeat, or fewer periods (each is two layers)")

    def _layer(self, node: Node, path: str, owner: int, depth: int, last: bool = False) -> Any:
        key = self._reading.once(_identity, node, self._reading)
        if key in self._read:
            layer, count = self._read[key]
            self._reading.needs(key)
            try:
                self._claim(count)
            except StackError as error:
                raise _blamed(error, node, path) from None
        else:
            before = self._count
            layer = self._reading.piece(key, node, self._new, node, path, owner, depth)
            self._read[key] = layer, self._count - before
        if not last and isinstance(layer, HalfSpace):
            raise node.error("a half-space has no back, so nothing can follow it; make it the stack's last layer")
        return layer

    def _new(self, node: Node, path: str, owner: int, depth: int) -> Layer | HalfSpace:
        name = ""
        try:
            self._claim(1)
            limits.check(depth, limits.NESTING, "levels of nesting", "flatten the repeats")
            fields = self._fields(node)
            name = fields.get("name", "")
            return self._build(fields, path, owner, depth)
        except StackError as error:
            raise _blamed(error, node, path, name) from None

    def _fields(self, node: Node) -> Fields:
        kind = self._reading.once(_type_of, node)
        if kind != "uniform" and (written := node.find("incoherent")):
            raise node.value[written].key_error(f"only a uniform layer can be incoherent, not a {kind}; take it out")
        fields = self._reading.read(keys.for_wave(LAYER_KEYS[kind], self._media.wave), node)
        fields["type"] = kind
        return fields

    def _build(self, fields: Fields, path: str, owner: int, depth: int) -> Layer | HalfSpace:
        kind = fields["type"]
        label = {"name": fields.get("name", ""), "kind": kind}
        self._media.collect(fields, path, owner)
        if kind == "repeat":
            inner = enumerate(fields["layers"], 1)
            layers = tuple(self._layer(node, f"{path}.layers.{i}", owner, depth + 1) for i, node in inner)
            return Repeat(layers, fields["times"], **label)
        if kind == "formula":
            return Repeat(self._formula(fields), 1, **label)
        if kind == "uniform" and len(fields.get("mu", fields.get("speed", ()))) < 2:
            return self._uniform(fields, path, label)
        if fields.get("incoherent"):
            raise StackError("only a uniform layer can be incoherent; give mu as one number")
        return self._graded(fields, path, label)

    def _quarter_wave(self) -> float:
        if not self._has_quarter_wave:
            raise StackError("quarter waves need a frequency; add design: {frequency: 1GHz}")
        return self._design.wavelength / 4

    def _thickness(self, material: Material, optical: float) -> float:
        q = self._design.normal_index(material)
        if q < 1e-7:
            raise StackError("the design ray does not propagate in it, so it has no optical thickness; give thickness")
        return optical / q

    def _uniform(self, fields: Fields, path: str, label: dict[str, str]) -> Uniform:
        if self._media.wave == "light":
            if isinstance(fields["n"].value, list):
                raise fields["n"].error("n is a list, but the layer is uniform; add a type, such as type: sech")
            material = self._media.material(fields["n"], f"{path}.n")
            if "k" in fields or "mu" in fields:
                shift = 0.0, fields.get("k", 0.0), fields.get("mu", [None])[0]
                material = self._reading.shared(shifted, material, *shift)
        else:
            material = self._media.medium(fields["n"], fields.get("speed", [None])[0])
        key = fields.one_of(*SIZES)
        size = fields[key] * self._quarter_wave() if key == "qwot" else fields[key]
        thickness = size if key == "thickness" else self._thickness(material, size)
        return Uniform(material, thickness, fields.get("incoherent", False), **label)

    def _formula(self, fields: Fields) -> tuple[Layer, ...]:
        from graded_cli.description.formula import Letter, parse_formula

        letters: dict[Letter, Uniform] = {}

        def film(letter: Letter) -> Uniform:
            material = self._media.named(letter.name)
            thickness = self._thickness(material, letter.quarter_waves * self._quarter_wave())
            return Uniform(material, thickness)

        def layer(term: Letter | Power) -> Layer:
            if not isinstance(term, Letter):
                return Repeat(tuple(map(layer, term.terms)), term.times, kind="repeat")
            if term not in letters:
                letters[term] = self._reading.piece((fields.node, term), None, film, term)
            return letters[term]

        text = fields["formula"]
        with located(fields.nodes["formula"].place):
            self._claim(sum(map(str.isalpha, text)) - 1)
            return tuple(map(layer, self._reading.once(parse_formula, text)))

    def _graded(self, fields: Fields, path: str, label: dict[str, str]) -> Graded | HalfSpace:
        shape = SHAPES.get(fields["type"], SHAPES["ramp"])  # a uniform n with a graded μ is a level ramp
        law, values, mix = self._medium(fields, path)
        if shape.half_space and len(set(law.mu if isinstance(law, Optical) else fields.get("speed", ()))) > 1:
            raise StackError("a half-space has no back face; give mu or speed as one number")
        built = shape.build(Sketch(fields, law, values, self._media, self._quarter_wave, self._claim))
        k = fields.get("k", 0.0)
        k = (k[0] if len(k) == 1 else 0.0) if isinstance(k, list) else k
        layers = [
            Graded(profile, mix, self._design.wavelength, -1j * k, None, **label)
            for profile in (built if shape.half_space else [built])
        ]
        for layer in layers:
            # Walking the profile finds where it leaves the mix's range, crosses 45° or dips below zero.
            if law.invariant or isinstance(layer.profile, Sampled) or (mix and not _well_within(layer, mix)):
                extremes = layer.profile.extremes()
                if mix:
                    mix.check_range(extremes[0], extremes[1], wavelength=layer.wavelength)
        return HalfSpace(tuple(layers), **label) if shape.half_space else layers[0]

    def bulk(self, node: Node, path: str) -> Material:
        """Of a half-space that has been read. It stays the same object while only the grading above it changes."""
        fields, shared = self._fields(node), self._reading.shared
        law, values, mix = self._medium(fields, path)
        n, mu = (float(part) for part in law.medium_of(values[-1], 1.0))
        bulk = shared(_mixture_with, mix, n, self._design.wavelength) if mix else shared(Constant, n)
        return shared(shifted, bulk, 0.0, fields.get("k", 0.0), mu)

    def _medium(self, fields: Fields, path: str) -> tuple[Law, Array, Mix | None]:
        """The law of a graded layer, its values at the design wavelength, and its mix, named or implied."""
        given = fields.get("n", []) if fields["type"] == "table" else fields["n"]
        given = given if isinstance(given, list) else [given]
        if self._media.wave != "light":
            return self._media.law(fields.get("speed")), np.array(given), None
        materials = [self._media.material(node, f"{path}.n") for node in given]
        if any(material.uniaxial for material in materials):
            raise StackError("a graded layer has one index at each depth, so it cannot be uniaxial; use uniform layers")
        index_of = self._design.index
        indices = {material: index_of(material) for material in dict.fromkeys(materials)}
        mix = self._media.mix(fields, path) if "mix" in fields else None
        if not mix and ("rule" in fields or any(part.dispersive or index.imag for part, index in indices.items())):
            if not 1 <= len(indices) <= 2:
                raise StackError("it is not clear which two materials make this profile; name them, as in mix: [A, B]")
            first, second = (list(indices) * 2)[:2]
            mix = Mix(first, second, fields.get("rule", "bruggeman"))
        for part in (mix.first, mix.second) if mix else ():
            self._design.index(part)  # refuses one that is not known there
        mu = fields.get("mu") or [part.mu for part in indices] or [1.0]
        if "mu" not in fields and len(set(mu)) > 1 and (len(given) > 2 or fields["type"] == "rugate"):
            raise StackError("the nodes differ in mu, which can only run linearly; give mu: [front, back] beside n")
        law = Optical(self._design.invariant, self._design.polarization, (mu[0], mu[-1]))
        return law, np.array([indices[material].real for material in materials]), mix
