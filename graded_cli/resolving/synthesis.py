"""Resolves what a synthesis may use and change."""

from __future__ import annotations

from collections.abc import Sequence

from graded_cli import description
from graded_cli.description.kinds import each
from graded_cli.errors import located, quoted, suggestion
from graded_cli.model.layers import Layer, plates_in
from graded_cli.model.stack import Synthesis
from graded_cli.resolving.media import Media


def synthesis_of(asked: description.Synthesis, media: Media, layers: Sequence[Layer], has_back: bool) -> Synthesis:
    if any(map(plates_in, layers)) and (asked.method == "rugate" or asked.back):
        what = "a rugate replaces all layers" if asked.method == "rugate" else "back: mirror copies all layers"
        raise asked.error(f"{what}, and one is incoherent; give that plate as the substrate, with `back`")
    with located(asked.place("materials")):
        materials = tuple(media.material(value, "synthesis.materials") for value in asked.materials)
    if len(set(materials)) < len(materials):
        raise asked.error("a material is listed twice; give different ones", "materials")
    if asked.back and not has_back:
        raise asked.key_error("the substrate has no back to coat; add back: {thickness: 1mm} to the stack", "back")
    thinnest, thickest = (
        _for_each(asked, key, len(materials) or 1) for key in ("min_thickness", "max_layer_thickness")
    )
    if any(low > high for low, high in zip(thinnest, thickest)):
        raise asked.error("max_layer_thickness is below min_thickness; swap them", "max_layer_thickness")
    room = min(asked.max_thickness, asked.max_optical_thickness) if asked.n else asked.max_thickness
    if "max_thickness" in asked.given and min(thinnest) > room:
        raise asked.error("max_thickness has no room for one layer; lower min_thickness", "max_thickness")
    return Synthesis(
        asked.method,
        asked.max_optical_thickness,
        materials,
        asked.n,
        min(thinnest),
        media.mix(asked) if asked.mix else None,
        asked.max_thickness,
        asked.max_layers,
        thinnest,
        thickest,
        _between(asked, layers) if asked.between else None,
        bool(asked.back),
    )


def _for_each(asked: description.Synthesis, key: str, count: int) -> tuple[float, ...]:
    """Return a limit on one layer for each of the materials."""
    given = each(getattr(asked, key))
    if len(given) not in (1, count):
        cure = f"give one, or one for each of the {count} materials" if count > 1 else "give one"
        raise asked.error(f"{key} has {len(given)} values; {cure}", key)
    return given * (count // len(given))


def _between(asked: description.Synthesis, layers: Sequence[Layer]) -> tuple[int, int]:
    names, node, ends = [layer.name for layer in layers], asked.origin.nodes["between"], []
    for word in map(str.strip, asked.between or ()):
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
