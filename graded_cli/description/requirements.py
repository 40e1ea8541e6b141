"""What a stack's file says beside its layers: its targets, its synthesis, its plant, and the scans of a sample."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from pathlib import Path

from graded_cli import limits
from graded_cli.analysis import weights
from graded_cli.analysis.cone import aperture_of
from graded_cli.description import kinds
from graded_cli.description.conditions import Condition
from graded_cli.description.entry import Entry, Inner, Key, entry, key, keyword_entry
from graded_cli.description.kinds import LENGTH, POSITIVE_LENGTH, TEXT, ByName, Choice, Deviation, Many, Number, Reading
from graded_cli.description.layers import Numbers
from graded_cli.description.materials import MATERIAL, MIX, AnyMaterial
from graded_cli.description.nodes import Node, folded
from graded_cli.errors import located
from graded_cli.model.stack import BEAMS, MONITORS, POLARIZATIONS
from graded_cli.reading import units
from graded_cli.reading.choices import SCALES
from graded_cli.reading.series import Series

Words = str | tuple[str, ...]
Deviations = float | str | tuple[float | str, ...]


class _Weight(kinds.File):
    """A weight's name, a temperature such as 2800K, or a file."""

    def read(self, node: Node, key: str, reading: Reading) -> str | Path:
        word = str(TEXT.read(node, key, reading)).strip()
        if not node.meaning:
            with located(node.place):
                if name := weights.name_of(word, reading.folder):
                    return name
        return super().read(node, key, reading)


class _Cone(kinds.Kind):
    """A half-angle, or an aperture such as f/2 or NA0.25, which stays text."""

    half_angle = Number(units.ANGLE._replace(example="10, f/2 or NA0.25"), 0, 90)

    def read(self, node: Node, key: str, reading: Reading) -> float | str:
        with located(node.place):
            if isinstance(node.value, str) and aperture_of(node.value):
                return node.value.strip()
        return self.half_angle.read(node, key)

    def schema(self) -> kinds.Schema:
        return self.half_angle.schema() | {"pattern": r"^\s*([-+−]?\.?\d|[fFƒ]|[nN][aA])"}


_LEVEL = Many(Number(units.FRACTION), 1, bare=True, shape="a value, or a list such as [0.1, 0.9]")
_SIDE = replace(kinds.POLARIZATION, words=(*POLARIZATIONS, "s-p"))


@entry
class Target(Entry):
    """What a quantity should be: `Target("R", wavelengths="450:650:5", at_most=0.005)`.

    The light is the stack's, unless it is given here. A range is text, and a bound holds over the whole of it. Numbers,
    in a list or an array, are single wavelengths.
    """

    subject = "a target"

    quantity: Key[str] = key(TEXT, required=True)
    _: KW_ONLY
    wavelengths: Key[Series | None] = key(kinds.WAVELENGTHS)
    frequencies: Key[Series | None] = key(kinds.FREQUENCIES)
    equals: Key[Numbers | None] = key(_LEVEL)
    at_least: Key[Numbers | None] = key(_LEVEL)
    at_most: Key[Numbers | None] = key(_LEVEL)
    file: Key[Path | None] = key(kinds.FILE)
    tolerance: Key[float | None] = key(Number(units.FRACTION, 1e-100))
    angle: Key[Series | None] = key(kinds.ANGLES)
    polarization: Key[Words | None] = key(Many(_SIDE, 1, 4, bare=True, commas=True, shape="s, p, unpolarized or s-p"))
    beam: Key[str] = key(Choice(BEAMS), "reflected")
    over: Key[str] = key(Choice(("each", "mean", "rms")), "each")
    weight: Key[str | Path | None] = key(_Weight())
    cone: Key[float | str] = key(_Cone(), 0.0)
    illuminant: Key[str] = key(TEXT, "D65")
    observer: Key[float] = key(Number(units.ANGLE), 2)
    layers: Key[Words | None] = key(Many(TEXT, 1, bare=True, shape="a material, a name or a number, or a list of them"))
    reverse: Key[bool] = key(kinds.FLAG, False)
    conditions: Key[Words | None] = key(Many(TEXT, 1, bare=True, shape="a condition's name, or a list of them"))

    def holds_in(self, condition: Condition) -> bool:
        return self.conditions is None or condition.name in kinds.each(self.conditions)

    @property
    def is_color(self) -> bool:
        return folded(self.quantity) in ("color", "colour")

    def check(self) -> None:
        if self.wavelengths or self.frequencies:
            self.one_of("wavelengths", "frequencies")
        if self.layers and folded(self.quantity) != "peak_field":
            raise self.key_error("layers goes with peak_field; take it out, or ask for a column like A2", "layers")
        for name in ("at_least", "at_most", "file", "weight") if self.is_color else ("illuminant", "observer"):
            if name in self.given and self.is_color:
                raise self.key_error(f"a colour has no {name}; write equals: [L, a, b], and a tolerance", name)
            if name in self.given:
                raise self.key_error(f"{name} goes with color; take it out, or give a mean a weight", name)
        if self.is_color:
            self.require("equals")
        elif self.file:
            self.one_of("file", "equals", "at_least", "at_most")
        elif "equals" in self.given or not {"at_least", "at_most"} & self.given.keys():
            self.one_of("equals", "at_least", "at_most")
        if self.weight and self.over == "each":
            raise self.error("weight goes with an average; add over: mean, or take weight out", "weight")


_FOR_EACH = "one length, or one for each material"


@entry
class Synthesis(Entry):
    """Lets `optimize` add and remove layers: `Synthesis("needle", materials=["SiO2", "Ta2O5"], max_layers=20)`."""

    subject = "synthesis"

    method: Key[str] = key(Choice(("needle", "rugate")), required=True)
    _: KW_ONLY
    materials: Key[tuple[AnyMaterial, ...]] = key(Many(MATERIAL, 2, 16, shape="two or more, as in [SiO2, Ta2O5]"), ())
    n: Key[tuple[float, ...]] = key(Many(kinds.INDEX, 2, 2, shape="[lowest, highest]"), ())
    mix: Key[tuple[AnyMaterial, AnyMaterial] | None] = key(MIX)
    rule: Key[str | None] = key(kinds.RULE)
    max_optical_thickness: Key[float] = key(POSITIVE_LENGTH, math.inf)
    min_thickness: Key[Numbers] = key(Many(LENGTH, 1, 16, bare=True, shape=_FOR_EACH), 0.0)
    max_thickness: Key[float] = key(POSITIVE_LENGTH, math.inf)
    max_layers: Key[float] = key(Number(low=1, high=2000, whole=True), math.inf)
    max_layer_thickness: Key[Numbers] = key(Many(POSITIVE_LENGTH, 1, 16, bare=True, shape=_FOR_EACH), math.inf)
    between: Key[tuple[str, str] | None] = key(Many(TEXT, 2, 2, shape="[first, last], as numbers or names of layers"))
    back: Key[str | None] = key(Choice(("mirror",)))

    def check(self) -> None:
        if min(self.max_optical_thickness, self.max_thickness, self.max_layers) == math.inf:
            raise self.error(
                "synthesis has no limit on the size; add max_optical_thickness, max_thickness or max_layers"
            )
        self.only_with("mix", "rule")
        refusals = {
            "n": "the needle method takes materials, not n; change one of them",
            "mix": "the needle method mixes nothing; take mix out",
        }
        if self.method == "rugate":
            refusals = {
                "materials": "the rugate method takes n, not materials; name its two materials with mix: [A, B]"
            }
            for name in ("between", "back"):
                refusals[name] = f"{name} is for the needle method, as a rugate replaces all layers; take it out"
            for name in ("max_layers", "max_layer_thickness"):
                refusals[name] = (
                    f"{name} is for the needle method, as a rugate is one layer; limit it with max_thickness"
                )
        for name in filter(self.given.__contains__, refusals):
            raise self.key_error(refusals[name], name)
        self.require("n" if self.method == "rugate" else "materials")
        if self.n and not self.n[0] < self.n[1]:
            raise self.error("the index range is empty; write [lowest, highest]", "n")


_FACTOR = "a number, or [lowest, highest]"


@entry
class MeasuredFile(Entry):
    """One of a stack's `measurements`: a file of scans, which of them count, and what is known of the instrument."""

    subject = "a measurement"

    file: Key[Path] = key(kinds.FILE, required=True)
    _: KW_ONLY
    quantity: Key[str | None] = key(TEXT)
    scan: Key[str | None] = key(TEXT)
    sample: Key[int | None] = key(Number(low=1, high=1e9, whole=True))
    angle: Key[Series | None] = key(kinds.ANGLES)
    polarization: Key[Words | None] = key(kinds.POLARIZATION_LIST)
    wavelengths: Key[Series | None] = key(kinds.WAVELENGTHS)
    unit: Key[str | None] = key(kinds.UNIT)
    values: Key[str | None] = key(Choice(SCALES))
    sheet: Key[str | None] = key(TEXT)
    columns: Key[tuple[str, ...] | None] = key(
        Many(TEXT, 2, shape="a heading for each column, as in [nm, angle, psi, delta]")
    )
    noise: Key[float | None] = key(Number(units.FRACTION, 1e-12, 1e6))
    reverse: Key[bool] = key(kinds.FLAG, False)
    bandwidth: Key[float] = key(LENGTH, 0.0)
    scale: Key[Numbers] = key(Many(Number(units.FRACTION, 1e-6, 1e6), 1, 2, bare=True, shape=_FACTOR), 1.0)
    offset: Key[Numbers] = key(Many(Number(units.FRACTION, -1e6, 1e6), 1, 2, bare=True, shape=_FACTOR), 0.0)
    relative: Key[bool] = key(kinds.FLAG, False)
    uncalibrated: Key[bool] = key(kinds.FLAG, False)


@keyword_entry
class SystematicErrors(Entry):
    """Standard deviations that all layers of a material share in a run: each an amount, a share like "1%", or both."""

    subject = "systematic"

    thickness: Key[Deviations | None] = key(
        Many(Deviation(LENGTH), 1, 2, bare=True, shape="a length, a share, or both, as in [1%, 0.5nm]")
    )
    index: Key[Deviations | None] = key(
        Many(Deviation(kinds.LOSS), 1, 2, bare=True, shape="a number, a share, or both, as in [0.1%, 0.002]")
    )


@keyword_entry
class MaterialErrors(SystematicErrors):
    """The errors of one material's layers: those of each layer on its own, and the `systematic` ones."""

    subject = "a material's errors"

    systematic: Key[SystematicErrors | None] = key(Inner(SystematicErrors))


@keyword_entry
class Errors(MaterialErrors):
    """What a plant gets wrong, as standard deviations: `Errors(thickness="1%", index=0.003)`."""

    subject = "errors"

    correlation_length: Key[float | None] = key(POSITIVE_LENGTH)
    materials: Key[Mapping[str, MaterialErrors] | None] = key(ByName(Inner(MaterialErrors), "{SiO2: {thickness: 2%}}"))


@entry
class Monitoring(Entry):
    """How an optical monitor cuts the layers."""

    subject = "monitoring"

    method: Key[str] = key(Choice(MONITORS), "level")
    _: KW_ONLY
    wavelengths: Key[Series | None] = key(kinds.WAVELENGTHS)  # without any, the design wavelength
    quantity: Key[str] = key(Choice(("T", "R"), {"t": "T", "r": "R"}), "T")
    noise: Key[float] = key(kinds.SHARE, 0.0)  # the standard deviation of a reading
    drift: Key[float] = key(Number(units.FRACTION, 0, 0.2), 0.0)  # that of the gain's change over a run
    surface: Key[int | None] = key(Number(low=1, high=limits.PLATES + 1, whole=True))

    def check(self) -> None:
        if self.method == "broadband" and not self.wavelengths:
            raise self.error("broadband monitoring has no wavelengths; add some, as in wavelengths: 400:900:2")
