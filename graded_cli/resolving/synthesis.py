"""The `synthesis` block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from graded_cli.description.kinds import Fields
from graded_cli.errors import quoted, suggestion
from graded_cli.model.layers import HalfSpace, plates_in
from graded_cli.model.stack import Synthesis
from graded_cli.resolving.media import Media

_SIZES = ("max_optical_thickness", "max_thickness", "max_layers")


def read_synthesis(fields: Fields, media: Media, layers: Sequence[Any], has_back: bool) -> Synthesis:
    method = fields["method"]
    if not fields.keys() & _SIZES:
        raise fields.node.error(
            "synthesis has no limit on the size; add max_optical_thickness, max_thickness or max_layers"
        )
    optical, physical, count = (fields.get(key, math.inf) for key in _SIZES)
    own, other = ("materials", "n") if method == "needle" else ("n", "materials")
    cure = "change one of them" if method == "needle" else "name its two materials with mix: [A, B]"
    fields.only_with("mix", "rule")
    if other in fields:
        raise fields.nodes[other].key_error(f"the {method} method takes {own}, not {other}; {cure}")
    if any(map(plates_in, layers)) and (method == "rugate" or "back" in fields):
        what = "a rugate replaces all layers" if method == "rugate" else "back: mirror copies all layers"
        raise fields.node.error(f"{what}, and one is incoherent; give that plate as the substrate, with `back`")
    if method == "rugate":
        if not fields["n"][0] < fields["n"][1]:
            raise fields.nodes["n"].error("the index range is empty; write [lowest, highest]")
        for key in fields.keys() & {"between", "back"}:
            raise fields.nodes[key].key_error(
                f"{key} is for the needle method, as a rugate replaces all layers; take it out"
            )
        for key in sorted(fields.keys() & {"max_layers", "max_layer_thickness"}):
            raise fields.nodes[key].key_error(
                f"{key} is for the needle method, as a rugate is one layer; limit it with max_thickness"
            )
        mix = media.mix(fields, "synthesis") if "mix" in fields else None
        thinnest, thickest = _layer_limits(fields, 1, min(optical, physical))
        return Synthesis(method, optical, (), tuple(fields["n"]), thinnest[0], mix, physical, count, thinnest, thickest)
    if "mix" in fields:
        raise fields.nodes["mix"].key_error("the needle method mixes nothing; take mix out")
    materials = tuple(media.material(node, "synthesis.materials") for node in fields["materials"])
    if len(set(materials)) < len(materials):
        raise fields.nodes["materials"].error("a material is listed twice; give different ones")
    if "back" in fields and not has_back:
        raise fields.nodes["back"].key_error(
            "the substrate has no back to coat; add back: {thickness: 1mm} to the stack"
        )
    thinnest, thickest = _layer_limits(fields, len(materials), physical)
    between = _between(fields, layers) if "between" in fields else None
    limits = physical, count, thinnest, thickest
    return Synthesis(method, optical, materials, (), min(thinnest), None, *limits, between, "back" in fields)


def _layer_limits(fields: Fields, count: int, total: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    found = []
    for key, default in (("min_thickness", 0.0), ("max_layer_thickness", math.inf)):
        given = fields.get(key, [default])
        if len(given) not in (1, count):
            each = f", or one for each of the {count} materials" * (count > 1)
            raise fields.nodes[key].error(f"{key} has {len(given)} values; give one{each}")
        found.append(tuple(given) * (count // len(given)))
    thinnest, thickest = found
    if any(low > high for low, high in zip(thinnest, thickest)):
        raise fields.nodes["max_layer_thickness"].error("max_layer_thickness is below min_thickness; swap them")
    if "max_thickness" in fields and min(thinnest) > total:
        raise fields.nodes["max_thickness"].error("max_thickness has no room for one layer; lower min_thickness")
    return thinnest, thickest


def _between(fields: Fields, layers: Sequence[Any]) -> tuple[int, int]:
    names, node, ends = [each.name for each in layers if not isinstance(each, HalfSpace)], fields.nodes["between"], []
    for word in map(str.strip, fields["between"]):
        if word and names.count(word) > 1:
            raise node.error(f"several layers are named {quoted(word)}; use a number")
        if word and word in names:
            ends.append(names.index(word) + 1)
        elif word.isdecimal() and len(word) < 9 and 1 <= int(word) <= len(names):
            ends.append(int(word))
        else:
            named = list(filter(None, names))
            cure = suggestion(word, named) if named and not word.isdecimal() else f"the stack lists {len(names)}"
            raise node.error(f"there is no layer {quoted(word)}; {cure}")
    if ends[0] > ends[1]:
        raise node.error("the layers of between are in the wrong order; write [first, last]")
    return ends[0] - 1, ends[1]
