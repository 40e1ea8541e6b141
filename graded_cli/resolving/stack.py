"""From a document to a Stack."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from graded_cli.description import requirements as keys
from graded_cli.description.free_values import Variable
from graded_cli.description.kinds import Fields, Numbers, Table
from graded_cli.errors import StackError, located
from graded_cli.model.layers import Design, HalfSpace, check_plates
from graded_cli.model.materials.base import Constant, Material
from graded_cli.model.stack import Back, Monitoring, Stack
from graded_cli.reading.series import Series
from graded_cli.resolving.layers import LayerReader
from graded_cli.resolving.media import Media
from graded_cli.resolving.plant import read_errors
from graded_cli.resolving.synthesis import read_synthesis
from graded_cli.resolving.targets import targets_of
from graded_cli.stackfile.document import Document
from graded_cli.stackfile.template import Reading, Template

_VACUUM = Constant(1.0)


@dataclass(frozen=True)
class Source:
    """What a stack remembers of its file."""

    document: Document
    media: Media


def source_of(stack: Stack) -> Source:
    if not isinstance(stack.source, Source):
        raise StackError("this stack has no file behind it; get it from load or loads")
    return stack.source


def _top(document: Document, reading: Reading) -> Fields:
    return reading.read(reading.once(_table, document), document.root)


def _table(document: Document) -> Table:
    root = document.root
    wave = "light"
    if isinstance(root.value, dict) and (written := root.find("wave")):
        wave = keys.WAVE.read(root.value[written], "wave")
    return keys.for_wave(keys.STACK_KEYS, wave)


def _default_light(fields: Fields) -> dict[str, Any]:
    design = fields.get("design", {})
    angles, side = Series(((design.get("angle", 0.0),),)), design.get("polarization", "unpolarized")
    return {"angles": angles, "polarizations": (side,)} | _light(fields)


def light_of(document: Document) -> tuple[Series, tuple[str, ...]]:
    """The angles and polarisations that a document asks for, without the work of building it."""
    light = _default_light(_top(document, Reading()))
    return light["angles"], light["polarizations"]


def axis_of(document: Document) -> Series | None:
    """The wavelengths or frequencies that a document names."""
    fields = _top(document, Reading())
    return fields.get("frequencies") or fields.get("wavelengths")


def listed_measurements(document: Document) -> list[Fields]:
    return list(_top(document, Reading()).get("measurements", []))


def build(document: Document) -> Stack:
    reading = Reading()
    fields = _top(document, reading)
    stack = _stack(document, fields, reading)
    if "targets" not in fields:
        return stack
    media = source_of(stack).media
    found = (targets_of(each, replace(stack, **_light(each)), media) for each in fields["targets"])
    return replace(stack, targets=tuple(target for some in found for target in some))


class Rebuilder:
    """A document's stack with other numbers for some of its variables, and with no targets and no source.

    A material or layer is made anew only if no living stack has it with the same numbers.
    """

    def __init__(self, document: Document, variables: Sequence[Variable]) -> None:
        self._document = document
        self._template = Template([each.node for each in variables], [each.start for each in variables])
        self(self._template.numbers)
        self._template.first = False

    def __call__(self, numbers: Numbers) -> Stack:
        self._template.numbers = numbers
        # Held, so that the next build finds its pieces even if the caller drops it.
        self._last = _stack(self._document, _top(self._document, self._template), self._template)
        return self._last


def _stack(document: Document, fields: Fields, reading: Reading) -> Stack:
    wave = fields.get("wave", "light")
    media = Media(document, fields.get("materials"), wave, reading)
    incident = media.incident(fields["incident"]) if "incident" in fields or wave != "light" else _VACUUM
    for name in media.definitions:
        media.named(name)
    design = reading.piece(Design, fields.nodes.get("design"), _design, fields, media, incident)
    reader = LayerReader(media, design, wave == "light" or "wavelength" in fields.get("design", {}))
    layers = reader.listed(fields.get("layers", []), "layers")
    half_space = layers[-1] if layers and isinstance(layers[-1], HalfSpace) else None
    bulk = reader.bulk(fields["layers"][-1], f"layers.{len(layers)}") if half_space else None
    substrate = _substrate(fields, media, bulk)
    back = None
    if "back" in fields:
        back = reading.piece(Back, fields.nodes["back"], _back, fields["back"], media, reader, len(layers))
    finite = layers[:-1] if half_space else layers
    if not isinstance(reading, Template):
        with located(fields.nodes.get("layers", fields.node).place):
            check_plates((*finite, *(back.layers if back else ())))
    return Stack(
        finite,
        substrate,
        incident,
        half_space,
        back,
        design,
        fields.get("name", ""),
        wave,
        media.reference[0] if media.reference else 1.0,
        synthesis=read_synthesis(fields["synthesis"], media, layers, bool(back)) if "synthesis" in fields else None,
        errors=read_errors(fields["errors"], media) if "errors" in fields else None,
        source=None if isinstance(reading, Template) else Source(document, media),
        **_default_light(fields),
        monitoring=_monitoring(fields["monitoring"]) if "monitoring" in fields else None,
    )


def _monitoring(fields: Fields) -> Monitoring:
    if fields.get("method") == "broadband" and "wavelengths" not in fields:
        raise fields.node.error("broadband monitoring has no wavelengths; add some, as in wavelengths: 400:900:2")
    return Monitoring(**fields)


def _design(fields: Fields, media: Media, incident: Material) -> Design:
    stated = fields.get("design", {})
    design = Design(**stated, extrapolate=media.document.extrapolate)
    if "angle" in stated:
        media.reading.needs(fields.get("incident"))
    if not design.angle:
        return design
    with located(fields.nodes["design"].place):
        return replace(design, invariant=design.index(incident).real * abs(math.sin(math.radians(design.angle))))


def _light(fields: Fields) -> dict[str, Any]:
    light = {}
    if "wavelengths" in fields or "frequencies" in fields:
        axis = fields.one_of("wavelengths", "frequencies")
        light = {"frequencies": None, axis: fields[axis]}
    if "angle" in fields:
        light["angles"] = fields["angle"]
    if "polarization" in fields:
        light["polarizations"] = tuple(dict.fromkeys(fields["polarization"]))
    return light


def _substrate(fields: Fields, media: Media, bulk: Material | None) -> Material:
    if bulk is None:
        if "substrate" not in fields:
            raise fields.node.error("the stack has no substrate; add one, as in substrate: 1.52")
        return media.material(fields["substrate"], "substrate")
    for key in ("substrate", "back"):
        if key in fields:
            raise fields.nodes[key].key_error(f"the half-space is the substrate, and has no end; take {key} out")
    return bulk


def _back(fields: Fields, media: Media, reader: LayerReader, first: int) -> Back:
    beyond = media.material(fields["exit"], "back.exit") if "exit" in fields else _VACUUM
    return Back(fields["thickness"], beyond, reader.listed(fields.get("layers", []), "back.layers", first))
