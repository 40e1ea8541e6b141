"""A stack's file with the layers that a run really deposited."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from graded_cli.model.layers import Graded, Layer, Repeat
from graded_cli.model.stack import Stack
from graded_cli.resolving.describing import Describer, fixed
from graded_cli.resolving.layers import LAYER_KEYS
from graded_cli.resolving.shapes import SIZES
from graded_cli.resolving.stack import build, source_of
from graded_cli.stackfile.parsing import Node, folded
from graded_cli.stackfile.template import Reading
from graded_cli.stackfile.write import changed

_LENGTHS = (*SIZES, "depths", "optical_depths", "wavelength")  # all that grows when a graded layer is stretched


def _listed(node: Node) -> list[Node]:
    key = node.find("layers")
    return node.value[key].children() if key else []


def _graded(layers: Sequence[Layer], nodes: list[Node]) -> Iterator[tuple[Graded, Node]]:
    for layer, node in zip(layers, nodes):
        if isinstance(layer, Graded):
            yield layer, node
        elif isinstance(layer, Repeat):
            yield from _graded(layer.layers, _listed(node))


def _stretched(node: Node, drawn: Graded, thickness: float) -> dict[str, Any]:
    if drawn.kind == "table":  # its depths may be in a file
        replaced, sizes = tuple(SIZES), {"thickness": float(f"{thickness:.12g}")}
    else:
        fields, factor = Reading().read(LAYER_KEYS[drawn.kind], node), thickness / (drawn.thickness or 1)
        replaced = tuple(key for key in _LENGTHS if key in fields)
        sizes = {key: (np.array(fields[key]) * factor).tolist() for key in replaced}
    return {key: item for key, item in fixed(node.plain()).items() if folded(key) not in replaced} | sizes


def as_made(design: Stack, made: Stack) -> Stack:
    """`made` comes from `Coatings.made`, with no shift in a graded layer. The result has a file, as `design` has."""
    document, describer = source_of(design).document, Describer(design)
    root = document.root
    nodes = dict(_graded(design.layers, _listed(root)))

    def written(layer: Layer) -> dict[str, Any]:
        if isinstance(layer, Repeat):
            name = {"name": layer.name} if layer.name else {}
            return name | {"type": "repeat", "times": 1, "layers": list(map(written, layer.layers))}
        if isinstance(layer, Graded):
            assert layer.like
            return _stretched(nodes[layer.like], layer.like, layer.thickness)
        return describer.layer(layer)

    entries = {}
    if design.back and made.back and made.back.layers:
        back = root.value[root.find("back")]
        nodes.update(_graded(design.back.layers, _listed(back)))
        entries["back"] = back.value | {back.find("layers"): list(map(written, made.back.layers))}
    front = [*map(written, made.layers), *_listed(root)[len(made.layers) :]]  # a half-space stays
    return build(changed(document, layers=front, synthesis=None, **entries))
