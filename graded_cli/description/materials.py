"""Materials as a stack describes them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import KW_ONLY, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from graded_cli.description import kinds, waves
from graded_cli.description.entry import Entry, Inner, Key, entry, key, keyword_entry
from graded_cli.description.kinds import INDEX, LOSS, NUMBER, Choice, Kind, Many, Number, Reading, Schema, text_of
from graded_cli.description.nodes import Node, Tied
from graded_cli.model.materials import base
from graded_cli.model.materials.oscillators import OSCILLATORS
from graded_cli.model.materials.tabulated import INTERPOLATIONS
from graded_cli.numerics.jet import Array
from graded_cli.reading import units
from graded_cli.reading.choices import COLUMNS
from graded_cli.records import record

# An index, a name, a `Material`, or a function from an array of nm to N = n − ik.
AnyMaterial: TypeAlias = "float | str | Material | Medium | Callable[[Array], object] | base.Material"
Bounds: TypeAlias = "tuple[float, float] | tuple[Bounds, ...]"

_NUMERIC = frozenset("0123456789+-.−")
_PER_KELVIN = Number(low=-0.01, high=0.01)
_ENERGY = Number(units.ENERGY, 0, 1e6)
_POSITIVE_ENERGY = replace(_ENERGY, low=1e-9)


@record
class MaterialKind(Kind):
    if_listed: str = ""  # what to say of a list in its place

    def read(self, node: Node, key: str, reading: Reading) -> AnyMaterial:
        if isinstance(node.meaning, Material | Medium | base.Material):
            return node.meaning
        if callable(node.meaning):  # NumPy's polynomials have no hash
            return node.meaning if isinstance(node.meaning, Hashable) else partial(node.meaning)
        if isinstance(node.value, dict):
            return (Material if reading.wave == "light" else Medium).from_node(node, reading)
        if isinstance(node.value, list) and self.if_listed:
            raise node.error(self.if_listed)
        wanted = "a number, a name, or a mapping such as {n: 0.2, k: 3.4}"
        text = text_of(node, key, wanted).strip()
        if not isinstance(node.meaning, Tied | None):
            raise node.error(f"{key} cannot be {text}; give {wanted}")
        if text[:1] in _NUMERIC or text.lower() in ("nan", "inf"):
            return (INDEX if reading.wave == "light" else waves.VALUES[reading.wave][1]).read(node, key)
        return text

    def schema(self) -> Schema:
        return {"$ref": "#/$defs/material"}


class _Vary(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> object:
        raise NotImplementedError("bounds are read after the values that they free, by read_vary")

    def schema(self) -> Schema:
        return {"type": "object", "additionalProperties": {"type": "array"}}


MATERIAL = MaterialKind()
MIX = Many(MATERIAL, 2, 2, shape="two materials, as in [SiO2, Ta2O5]")


@keyword_entry
class Varying(Entry):
    """An entry whose numbers can be free: `vary={"thickness": (20, 300)}` frees one between those bounds."""

    vary: Key[Mapping[str, Bounds] | None] = key(_Vary())

    def _materials(self) -> Iterator[tuple[AnyMaterial, str, Node]]:
        for name, kind in self.kinds(self.origin.wave).items():
            if name in self.given and isinstance(kinds.item_kind(kind), MaterialKind):
                node = self.origin.nodes[name]
                for value, item in zip(
                    kinds.each(self.given[name]), node.value if isinstance(node.value, list) else [node]
                ):
                    yield value, name, item

    @cached_property
    def materials_used(self) -> list[tuple[AnyMaterial, str, Node]]:
        """Each material in it that is more than a number, with its key and its node."""
        return [each for each in self._materials() if not isinstance(each[0], float)]


@entry
class Oscillator(Varying):
    """One term of a material's permittivity. Energies are in eV, and its `type` says which keys it takes."""

    subject = "an oscillator"

    type: Key[str] = key(Choice(tuple(OSCILLATORS)), required=True)
    _: KW_ONLY
    strength: Key[float | None] = key(LOSS)
    energy: Key[float | None] = key(_POSITIVE_ENERGY)
    width: Key[float | None] = key(_ENERGY)
    plasma_energy: Key[float | None] = key(_ENERGY)
    amplitude: Key[float | None] = key(LOSS)
    gap: Key[float | None] = key(_ENERGY)
    transition: Key[float | None] = key(_ENERGY)
    energies: Key[tuple[float, ...] | None] = key(Many(_POSITIVE_ENERGY, 2, 200, shape="2 to 200 rising energies"))
    amplitudes: Key[tuple[float, ...] | None] = key(Many(LOSS, 2, 200, shape="a number for each of the energies"))

    def check(self) -> None:
        own = OSCILLATORS[self.type].keys
        for name in self.given:
            if name not in (*own, "type", "vary"):
                raise self.key_error(f"a {self.type} oscillator has no {name}; give {', '.join(own)}", name)
        self.require(*own)
        energies, amplitudes = self.energies or (), self.amplitudes or ()
        if len(energies) != len(amplitudes):
            counts = f"{len(energies)} energies and {len(amplitudes)} amplitudes"
            raise self.error(f"the spline has {counts}; give one amplitude for each energy", "amplitudes")
        if any(higher < 1.002 * lower for lower, higher in pairwise(energies)):  # closer knots would cost digits
            raise self.error("each of a spline's energies must be 0.2% or more above the last; mend them", "energies")
        if "energies" in (self.vary or {}):
            raise self.key_error("a spline's energies are fixed; vary its amplitudes", "vary")


@keyword_entry
class Urbach(Varying):
    """An exponential tail of absorption, which is `k` at `wavelength` and falls by a factor e in `width` eV."""

    subject = "an Urbach tail"

    k: Key[float] = key(LOSS, required=True)
    wavelength: Key[float] = key(kinds.WAVELENGTH, required=True)
    width: Key[float] = key(_POSITIVE_ENERGY, required=True)


_SELLMEIER = "[[B, C], [B, C], ...]"
_ROWS = Many(Many(LOSS, 2, 3, shape="rows of [nm, n] or [nm, n, k]"), 2, shape="[[nm, n, k], [nm, n, k], ...]")


@entry
class Material(Varying):
    """A material of one of the manual's kinds: `Material(0.2, k=3.4)`, `Material(cauchy=[1.5, 0.004])`, and so on.

    `dn`, `k` and `urbach` add to any of them. `dn_dT` and `expansion` are per kelvin, from 20 °C.
    """

    subject = "a material"

    n: Key[AnyMaterial | None] = key(MATERIAL)
    _: KW_ONLY
    dn: Key[float] = key(Number(low=-100, high=100), 0.0)
    k: Key[float] = key(LOSS, 0.0)
    mu: Key[float | None] = key(INDEX)
    cauchy: Key[tuple[float, ...] | None] = key(Many(NUMBER, 1, 6, shape="[A, B, C]"))
    sellmeier: Key[tuple[tuple[float, float], ...] | None] = key(
        Many(Many(NUMBER, 2, 2, shape=_SELLMEIER), 1, 12, shape=_SELLMEIER)
    )
    epsilon: Key[float | tuple[float, ...] | None] = key(
        Many(NUMBER, 1, 2, bare=True, shape="a number, or [real part, loss]")
    )
    oscillators: Key[tuple[Oscillator, ...]] = key(
        Many(Inner(Oscillator), 1, 64, shape="a list of 1 to 64, as in [{type: drude, ...}]"), ()
    )
    urbach: Key[Urbach | None] = key(Inner(Urbach))
    table: Key[tuple[tuple[float, ...], ...] | None] = key(_ROWS)
    file: Key[Path | None] = key(kinds.FILE)
    unit: Key[str | None] = key(kinds.UNIT)
    columns: Key[str | None] = key(Choice(tuple(COLUMNS)))
    name: Key[str | None] = key(kinds.TEXT)
    database: Key[str | None] = key(kinds.TEXT)
    interpolation: Key[str | None] = key(Choice(INTERPOLATIONS))
    ordinary: Key[AnyMaterial | None] = key(MATERIAL)
    extraordinary: Key[AnyMaterial | None] = key(MATERIAL)
    mix: Key[tuple[AnyMaterial, AnyMaterial] | None] = key(MIX)
    fraction: Key[float | None] = key(kinds.SHARE)
    rule: Key[str | None] = key(kinds.RULE)
    dn_dT: Key[float | None] = key(_PER_KELVIN)
    expansion: Key[float | None] = key(_PER_KELVIN)

    def check(self) -> None:
        self.only_with("file", "unit", "columns", "name")
        self.only_with("mix", "fraction", "rule")
        self.only_with("ordinary", "extraordinary")
        summed = "oscillators" if self.oscillators else "epsilon"
        source = self.one_of("n", "cauchy", "sellmeier", summed, "table", "file", "database", "mix", "ordinary")
        self.require({"mix": "fraction", "ordinary": "extraordinary"}.get(source, source))
        if self.interpolation and source not in ("table", "file", "database"):
            cure = "take it out, or name the material's database page"
            raise self.key_error(f"interpolation goes with table, file or database; {cure}", "interpolation")


@keyword_entry
class Medium(Varying):
    """What stands for a material in the other waves: an `impedance` and a `speed`, or a `water_depth`."""

    subject = "a medium"

    impedance: Key[float | None] = key(None)
    water_depth: Key[float | None] = key(None)
    speed: Key[float | None] = key(None)

    @classmethod
    def kinds(cls, wave: str = "light") -> Mapping[str, Kind]:  # type: ignore[override]
        word, kind = waves.VALUES.get(wave, waves.VALUES["line"])
        return {word: kind, **({} if wave == "water" else {"speed": waves.SPEED}), **super().kinds()}

    @property
    def value(self) -> float:
        return self.optical.given["n"]

    def check(self) -> None:
        self.require("n")
