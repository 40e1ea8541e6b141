"""Layers from their mappings."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, located
from graded_cli.model.layers import Design, Graded, HalfSpace, Layer, Repeat, Uniform
from graded_cli.model.materials.base import Constant, Material, shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.profiles.laws import Law, Optical
from graded_cli.model.profiles.sampled import Sampled
from graded_cli.numerics.jet import Array
from graded_cli.stackfile import keys
from graded_cli.stackfile.kinds import Choice, Fields, Kind, Many, Number, Table
from graded_cli.stackfile.media import Media
from graded_cli.stackfile.nodes import Node
from graded_cli.stackfile.shapes import SHAPES, SIZES, Sketch

_EVERY: dict[str, Kind] = {"type": keys.TEXT, "name": keys.TEXT}
_MEDIUM: dict[str, Kind] = {
    "k": keys.LOSS,
    "mu": Many(keys.INDEX, 1, 2, bare=True, shape="a number, or [front, back]"),
    "vary": keys.VARY,
}
_GRADED = _MEDIUM | {"mix": keys.MIX, "rule": keys.RULE}
_KEYS: dict[str, dict[str, Kind]] = {
    "uniform": {"n": keys.MATERIAL} | SIZES | _MEDIUM,
    **{name: shape.keys | _GRADED | shape.keys for name, shape in SHAPES.items()},
    "repeat": {"times": Number(low=0, high=limits.REPEATS, whole=True), "layers": keys.LAYERS},
    "formula": {"formula": keys.TEXT},
}
LAYER_KEYS = {name: Table(f"this {name} layer", own | _EVERY) for name, own in _KEYS.items()}
_TYPE = Choice(LAYER_KEYS)


def _identity(node: Node) -> Node | str:
    """Short graded layers that are written alike are solved once, unless they vary apart."""
    if not isinstance(node.value, dict) or "type" not in node.value or node.size > 30:
        return node
    text = repr(node.plain())
    return node if "vary" in text.lower() else text


class LayerReader:
    """Reads the layers of one document. An alias gives the same layer again."""

    def __init__(self, media: Media, design: Design, has_quarter_wave: bool) -> None:
        self._media, self._design, self._has_quarter_wave = media, design, has_quarter_wave
        self._read: dict[Node | str, tuple[Any, int]] = {}  # each layer, and how many it counts for
        self._count = 0
        self.bulk: Material | None = None  # of the half-space

    def layers(self, nodes: list[Node], path: str, owner: int | None = None, depth: int = 0) -> tuple[Any, ...]:
        """At the path `layers` the last may be a half-space."""
        found = []
        for i, node in enumerate(nodes):
            found.append(self._layer(node, f"{path}.{i + 1}", i if path == "layers" else owner, depth))
            if isinstance(found[-1], HalfSpace) and (path != "layers" or i < len(nodes) - 1):
                raise node.error("a half-space has no back, so nothing can follow it; make it the stack's last layer")
        return tuple(found)

    def _claim(self, count: int) -> None:
        self._count += count
        limits.check(self._count, limits.LAYERS, "layers", "use a repeat, or fewer periods (each is two layers)")

    def _layer(self, node: Node, path: str, owner: int | None, depth: int) -> Any:
        subject = "layer " + path.replace("layers.", "")
        key = _identity(node)
        try:
            if key in self._read:
                self._claim(self._read[key][1])
            else:
                before = self._count
                self._claim(1)
                limits.check(depth, limits.NESTING, "levels of nesting", "flatten the repeats")
                fields = self._fields(node)
                subject += f" ({fields['name']})" if fields.get("name") else ""
                self._read[key] = self._build(fields, path, owner, depth), self._count - before
        except StackError as error:
            raise error if error.place else node.error(f"{subject}: {error.message}") from None
        return self._read[key][0]

    def _fields(self, node: Node) -> Fields:
        kind = "uniform"
        if isinstance(node.value, dict) and not node.value.keys() <= _KEYS["uniform"].keys():
            if written := node.find("type"):
                kind = _TYPE.read(node.value[written], "type")
            elif node.find("formula"):
                kind = "formula"
        fields = keys.for_wave(LAYER_KEYS[kind], self._media.wave).read(node)
        fields["type"] = kind
        return fields

    def _build(self, fields: Fields, path: str, owner: int | None, depth: int) -> Layer | HalfSpace:
        kind = fields["type"]
        label = {"name": fields.get("name", ""), "kind": kind}
        self._media.collect(fields, path, owner)
        for i, step in enumerate(fields.get("steps", ()), 1):
            self._media.collect(step, f"{path}.steps.{i}", owner)
        if kind == "repeat":
            return Repeat(self.layers(fields["layers"], f"{path}.layers", owner, depth + 1), fields["times"], **label)
        if kind == "formula":
            return Repeat(self._formula(fields), 1, **label)
        if kind == "uniform" and len(fields.get("mu", fields.get("speed", ()))) < 2:
            return self._uniform(fields, path, label)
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
            material = shifted(material, k=fields.get("k", 0.0), mu=fields.get("mu", [None])[0])
        else:
            material = self._media.medium(fields["n"], fields.get("speed", [None])[0])
        key = fields.one_of(*SIZES)
        size = fields[key] * self._quarter_wave() if key == "qwot" else fields[key]
        return Uniform(material, size if key == "thickness" else self._thickness(material, size), **label)

    def _formula(self, fields: Fields) -> tuple[Layer, ...]:
        from graded_cli.stackfile.formula import parse_formula

        @cache
        def layer(letter: str, quarter_waves: float) -> Uniform:
            material = self._media.named(letter)
            return Uniform(material, self._thickness(material, quarter_waves * self._quarter_wave()), name=letter)

        text = fields["formula"]
        with located(fields.nodes["formula"].place):
            self._claim(sum(map(str.isalpha, text)) - 1)
            return parse_formula(text, layer)

    def _graded(self, fields: Fields, path: str, label: dict[str, str]) -> Graded | HalfSpace:
        shape = SHAPES.get(fields["type"], SHAPES["ramp"])  # a uniform n with a graded μ is a level ramp
        given = fields.get("n", []) if fields["type"] == "table" else fields["n"]
        law, values, mix = self._medium(fields, given if isinstance(given, list) else [given], path)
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
            if mix or law.invariant or isinstance(layer.profile, Sampled):
                extremes = layer.profile.extremes()
                if mix:
                    mix.check_range(extremes[0], extremes[1], wavelength=self._design.wavelength)
        if not shape.half_space:
            return layers[0]
        n, mu = (float(part) for part in law.medium_of(values[-1], 1.0))
        bulk = Mixture(mix, mix.fraction_for(np.array([n]), self._design.wavelength)[0]) if mix else Constant(n)
        self.bulk = shifted(bulk, k=k, mu=mu)
        return HalfSpace(tuple(layers), **label)

    def _medium(self, fields: Fields, given: list[Any], path: str) -> tuple[Law, Array, Mix | None]:
        """The law of a graded layer, its values at the design wavelength, and its mix, named or implied."""
        if self._media.wave != "light":
            return self._media.law(fields.get("speed")), np.array(given), None
        materials = [self._media.material(node, f"{path}.n") for node in given]
        indices = {material: self._design.index(material) for material in dict.fromkeys(materials)}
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
