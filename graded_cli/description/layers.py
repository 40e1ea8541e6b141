"""The types of layer. Their arguments are the keys of a stack file, which the manual's page on those describes.

Lengths are in nm, or text with a unit. A finite layer takes one of `thickness`, `optical_thickness` and `qwot`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from graded_cli import limits
from graded_cli.description import kinds
from graded_cli.description.entry import Entry, Inner, Key, entry, key, keyword_entry
from graded_cli.description.formula import Letter, Power, parse_formula
from graded_cli.description.kinds import (
    INDEX,
    LENGTH,
    LOSS,
    NUMBER,
    POSITIVE_LENGTH,
    Choice,
    Kind,
    Many,
    Number,
    Reading,
    Schema,
    each,
)
from graded_cli.description.materials import MATERIAL, MIX, AnyMaterial, MaterialKind, Varying
from graded_cli.description.nodes import Node, node_of
from graded_cli.errors import located
from graded_cli.model.profiles import rugate, sampled
from graded_cli.model.profiles.solvable import FORMS
from graded_cli.numerics.jet import Array

SIZES = ("thickness", "optical_thickness", "qwot")
Numbers = float | tuple[float, ...]


class _LayerKind(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> Layer:
        if isinstance(node.meaning, Layer):
            return node.meaning
        if not (node.place or isinstance(node.value, dict)):
            raise node.error('this is no layer; give one such as Uniform("SiO2", 90), and put a group in a Repeat')
        kind = "uniform"
        if isinstance(node.value, dict) and not node.value.keys() <= {"n", "name", "vary", *SIZES}:
            written = node.find("type")
            kind = (
                Choice(LAYERS).read(node.value[written], "type")
                if written
                else "formula"
                if node.find("formula")
                else kind
            )
        if kind != "uniform" and (written := node.find("incoherent")):
            raise node.value[written].key_error(f"only a uniform layer can be incoherent, not a {kind}; take it out")
        return LAYERS[kind].from_node(node, reading)

    def schema(self) -> Schema:
        return {"$ref": "#/$defs/layer"}


LAYER_LIST = Many(_LayerKind())
LAYERS: dict[str, type[Layer]] = {}  # by their `type` in a stack file


@keyword_entry
class Layer(Entry):
    """Any layer. Among a stack's layers it also tells its physical `thickness`, however its size was given."""

    name: Key[str] = key(kinds.TEXT, "")

    if TYPE_CHECKING:

        @property
        def thickness(self) -> float | None: ...

    def __init_subclass__(cls, kind: str = "") -> None:
        if kind:
            cls.kind, cls.subject, LAYERS[kind] = kind, f"this {kind} layer", cls

    @property
    def count(self) -> int:
        """What it counts for against the limit of layers: one for each segment, and a repeat's period once."""
        return 1


@keyword_entry
class Substantial(Layer, Varying):
    """A layer with an index of its own. `k` adds to that of its material. The last three are for other waves."""

    n: Key[Any] = key(None)
    k: Key[Numbers] = key(LOSS, 0.0)
    mu: Key[Numbers | None] = key(Many(INDEX, 1, 2, bare=True, shape="a number, or [front, back]"))
    impedance: Key[Numbers | None] = key(None)
    water_depth: Key[Numbers | None] = key(None)
    speed: Key[Numbers | None] = key(None)


@keyword_entry
class _Sized(Substantial):
    thickness: Key[float | None] = key(LENGTH)
    optical_thickness: Key[Numbers | None] = key(LENGTH)
    qwot: Key[float | None] = key(Number(low=0, high=1e12))
    delay: Key[Numbers | None] = key(None)

    def check(self) -> None:
        self.one_of(*SIZES)


@keyword_entry
class Graded(Substantial):
    """A layer whose index changes with depth. Its `mix` of two materials sets its dispersion and its loss."""

    half_space: ClassVar[bool] = False

    mix: Key[tuple[AnyMaterial, AnyMaterial] | None] = key(MIX)
    rule: Key[str | None] = key(kinds.RULE)


@keyword_entry
class Solvable(Graded):
    """A layer with a closed form. It shapes √η with `form="E"`, and 1/√η with `form="H"`."""

    form: Key[str] = key(Choice(FORMS), "E")


def _indices(count: int, shape: str) -> Any:
    return key(Many(MATERIAL, count, count, shape=shape), required=True)


_LISTED = "n is a list, but the layer is uniform; add a type, such as type: sech"
_POTENTIAL = Number(low=-1e4, high=1e4)
_NODES = Many(MATERIAL, 2, shape="one value for each node, at least two")
_DEPTHS = Many(LENGTH, 2, shape="one depth for each node, from 0")


@entry
class Uniform(_Sized, kind="uniform"):
    """A homogeneous layer: `Uniform("Ta2O5", qwot=1)`. An `incoherent` one is a plate, which has no fringes."""

    n: Key[AnyMaterial] = key(MaterialKind(_LISTED), required=True)
    thickness: Key[float | None] = key(LENGTH)
    _: KW_ONLY
    incoherent: Key[bool] = key(kinds.FLAG, False)

    def check(self) -> None:
        super().check()
        if self.incoherent and len(each(self.mu)) > 1:
            raise self.error("only a uniform layer can be incoherent; give mu as one number")


@entry
class Ramp(_Sized, Graded, kind="ramp"):
    """An index that runs from front to back by a `law` in physical depth: linear, exponential or quintic."""

    n: Key[tuple[AnyMaterial, ...]] = _indices(2, "[front, back]")
    _: KW_ONLY
    law: Key[str] = key(Choice(sampled.RAMPS), "linear")


@entry
class Fundamental(_Sized, Solvable, kind="fundamental"):
    """The solvable profile with s″ = `shape`·s between the indices of its front and its back."""

    n: Key[tuple[AnyMaterial, ...]] = _indices(2, "[front, back]")
    _: KW_ONLY
    shape: Key[float] = key(_POTENTIAL, 0.0)


@keyword_entry
class _Seeded(Varying):
    subject = "a step"

    gamma: Key[float] = key(Number(low=-300, high=300), 0.0)
    function: Key[str] = key(Choice(("cosh", "sinh")), "cosh")


@entry
class Step(_Seeded):
    """One transform of a `Darboux` layer."""

    p: Key[float] = key(_POTENTIAL, required=True)


@entry
class HalfSpaceStep(_Seeded):
    """One transform of a `DarbouxHalfSpace`."""

    optical_scale: Key[float | None] = key(POSITIVE_LENGTH)
    delay_scale: Key[float | None] = key(None)


def _steps(step: type[Entry], least: int) -> Any:
    shape = f"a list of {least} to {limits.DARBOUX_STEPS} mappings"
    return key(Many(Inner(step), least, limits.DARBOUX_STEPS, shape=shape), required=True)


@keyword_entry
class Darboux(Fundamental, kind="darboux"):
    """The profile that Darboux `steps` make of the fundamental one."""

    steps: Key[tuple[Step, ...]] = _steps(Step, 0)

    def check(self) -> None:
        super().check()
        for step in self.steps:
            if self.shape + step.p <= 0 and step.function == "sinh" and not (step.vary or self.vary):
                step.warn_if_given("unless shape + p is above zero", "function")


@entry
class Sech(_Sized, Solvable, kind="sech"):
    """The one sech profile with these indices and `slopes` at its ends: `Sech([1.5, 2.1], thickness=240)`."""

    n: Key[tuple[AnyMaterial, ...]] = _indices(2, "[front, back]")
    _: KW_ONLY
    slopes: Key[tuple[float, ...] | str] = key(Many(NUMBER, 2, 2, shape="[front, back]", word="flat"), (0.0, 0.0))


@entry
class SechSpline(_Sized, Solvable, kind="sech-spline"):
    """Sech segments through the indices of all nodes. Those are evenly spaced, unless their depths are given."""

    n: Key[tuple[AnyMaterial, ...]] = key(_NODES, required=True)
    _: KW_ONLY
    optical_thickness: Key[Numbers | None] = key(
        Many(LENGTH, 1, bare=True, shape="one thickness, or one for each segment")
    )
    optical_depths: Key[tuple[float, ...] | None] = key(_DEPTHS)
    depths: Key[tuple[float, ...] | None] = key(_DEPTHS)
    slopes: Key[tuple[float, ...] | str] = key(
        Many(NUMBER, 2, shape="[front, back], one for each node, or flat", word="flat"), (0.0, 0.0)
    )
    delays: Key[tuple[float, ...] | None] = key(None)

    @property
    def count(self) -> int:
        return len(self.optical.n) - 1

    def check(self) -> None:
        self.one_of(*SIZES, "optical_depths", "depths")


@entry
class Rugate(Solvable, kind="rugate"):
    """Flat-ended sech quarter waves between a low and a high index. A list for `wavelength` makes a chirp."""

    n: Key[tuple[AnyMaterial, ...]] = _indices(2, "[low, high]")
    _: KW_ONLY
    periods: Key[int] = key(Number(low=1, whole=True), required=True)
    wavelength: Key[Numbers] = key(
        Many(kinds.WAVELENGTH, 1, bare=True, shape="one value, or a list for a chirp"), required=True
    )
    apodization: Key[str] = key(Choice(rugate.WINDOWS), "none")
    stretch: Key[float] = key(Number(low=1e-6), 1.0)
    ramps: Key[tuple[float, float]] = key(
        Many(kinds.SHARE, 2, 2, shape="[front, back], as shares of the layer"), (0.5, 0.5)
    )
    base: Key[Numbers | None] = key(Many(INDEX, 1, 2, bare=True, shape="one value, or [front, back]"))
    frequency: Key[Numbers | None] = key(None)

    @property
    def count(self) -> int:
        return 2 * self.periods

    def check(self) -> None:
        if self.apodization == "none":
            self.warn_if_given("without an apodization", "ramps", "stretch")


@entry
class Table(_Sized, Graded, kind="table"):
    """Any profile: `n` at some `depths`, or a `file` of those. A thickness, if there is one, stretches it.

    `n` can also be a function from an array of depths in nm to N = n − ik. It is tabulated at once, to nine digits,
    from 0 to the `thickness`.
    """

    n: Key[tuple[AnyMaterial, ...] | Callable[[Array], object] | None] = key(_NODES)
    _: KW_ONLY
    depths: Key[tuple[float, ...] | None] = key(_DEPTHS)
    k: Key[Numbers] = key(Many(LOSS, 1, bare=True, shape="one value, or one for each depth"), 0.0)
    file: Key[Path | None] = key(kinds.FILE)
    unit: Key[str | None] = key(kinds.UNIT)
    interpolation: Key[str] = key(Choice(sampled.INTERPOLATIONS), "linear")

    def _read(self, node: Node, reading: Reading, known: Mapping[str, object]) -> None:
        """Put a table in the place of a function, and of the rows that a replaced layer had."""
        nodes = node.value
        if isinstance(nodes, dict) and "n" in nodes and callable(function := nodes["n"].meaning):
            from graded_cli.description.functions import tabulated_profile

            if "thickness" not in nodes or ("depths" in nodes and "depths" not in known):
                raise node.error("a function of depth takes a thickness, and no depths; give it as in thickness=300")
            added = LOSS.read(nodes.pop("k"), "k") if "k" in nodes and not isinstance(known.get("k"), tuple) else 0
            depths, n, k = tabulated_profile(function, LENGTH.read(nodes["thickness"], "thickness"))
            nodes.pop("k", None)
            loss = {"k": added + k} if k.any() else {"k": added} if added else {}
            nodes |= node_of({"n": n, "depths": depths, "interpolation": "cubic"} | loss).value
            known = {}
        super()._read(node, reading, known)

    @property
    def count(self) -> int:
        return max(len(self.depths or ()) - 1, 1)

    def check(self) -> None:
        self.only_with("file", "unit")
        if self.one_of("n", "file") == "file":
            self.one_of("file", "depths")
        else:
            self.require("depths")
        if self.given.keys() & SIZES:
            self.one_of(*SIZES)


@entry
class TanhHalfSpace(Solvable, kind="tanh-half-space"):
    """A graded substrate, in which √η follows a tanh or a coth from the index of the surface to that of the bulk."""

    half_space = True

    n: Key[tuple[AnyMaterial, ...]] = _indices(2, "[surface, bulk]")
    _: KW_ONLY
    optical_scale: Key[float] = key(POSITIVE_LENGTH, required=True)
    delay_scale: Key[float | None] = key(None)

    def check(self) -> None:
        if self.form != "E":
            self.warn_if_given("here, as 1/tanh is coth and both forms give one profile", "form")


@entry
class DarbouxHalfSpace(Solvable, kind="darboux-half-space"):
    """A graded substrate, which Darboux `steps` make of the bulk. With a surface index the last scale is solved for."""

    half_space = True

    n: Key[AnyMaterial | tuple[AnyMaterial, ...]] = key(
        Many(MATERIAL, 1, 2, bare=True, shape="the bulk value, or [surface, bulk]"), required=True
    )
    _: KW_ONLY
    steps: Key[tuple[HalfSpaceStep, ...]] = _steps(HalfSpaceStep, 1)

    def check(self) -> None:
        steps = [step.optical for step in self.steps]
        if isinstance(self.n, tuple) and len(self.n) == 2 and (last := steps.pop()).optical_scale:
            raise last.key_error("with a surface value the last scale is solved for; take it out", "optical_scale")
        for step in steps:
            step.require("optical_scale")


@entry
class DiffuseInterface(Solvable, kind="diffuse-interface"):
    """A coth coating on a tanh substrate, with a continuous slope between them."""

    half_space = True

    n: Key[tuple[AnyMaterial, ...]] = _indices(3, "[surface, interface, bulk]")
    _: KW_ONLY
    optical_thickness: Key[float] = key(POSITIVE_LENGTH, required=True)
    optical_scale: Key[float] = key(POSITIVE_LENGTH, required=True)
    delay: Key[float | None] = key(None)
    delay_scale: Key[float | None] = key(None)


def is_half_space(layer: Layer) -> bool:
    return isinstance(layer, Graded) and layer.half_space


def refuse_half_spaces(layers: tuple[Layer, ...]) -> None:
    for layer in filter(is_half_space, layers):
        raise layer.error("a half-space has no back, so nothing can follow it; make it the stack's last layer")


@entry
class Repeat(Layer, kind="repeat"):
    """These `layers`, that many `times`. Repeats may nest."""

    layers: Key[tuple[Layer, ...]] = key(LAYER_LIST, required=True)
    times: Key[int] = key(Number(low=0, high=limits.REPEATS, whole=True), required=True)

    @cached_property
    def count(self) -> int:
        return 1 + sum(layer.count for layer in self.layers)

    @cached_property
    def nesting(self) -> int:
        return max((layer.nesting + 1 if isinstance(layer, Repeat) else 1 for layer in self.layers), default=0)

    def check(self) -> None:
        refuse_half_spaces(self.layers)
        with located(self.place()):
            limits.check(self.nesting, limits.NESTING, "levels of nesting", "flatten the repeats")


@entry
class Formula(Layer, kind="formula"):
    """Quarter waves of materials with one-letter names: `Formula("(HL)^10 2H 0.5L")`."""

    formula: Key[str] = key(kinds.TEXT, required=True)

    @cached_property
    def terms(self) -> tuple[Letter | Power, ...]:
        with located(self.place("formula")):
            return parse_formula(self.formula)

    @property
    def count(self) -> int:
        return sum(map(str.isalpha, self.formula))

    def check(self) -> None:
        _ = self.terms
