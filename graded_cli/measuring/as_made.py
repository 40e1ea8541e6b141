"""Describes a stack with the layers that a run really deposited."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from graded_cli import description
from graded_cli.model.layers import Graded, Layer, Repeat
from graded_cli.model.stack import Stack
from graded_cli.resolving.describing import Describer, fixed, rounded

# All that grows when a graded layer is stretched.
_LENGTHS = ("thickness", "optical_thickness", "qwot", "depths", "optical_depths", "wavelength")


def _graded(
    layers: Sequence[Layer], described: Sequence[description.Layer]
) -> Iterator[tuple[Graded, description.Layer]]:
    for layer, own in zip(layers, described):
        if isinstance(layer, Graded):
            yield layer, own
        elif isinstance(layer, Repeat) and isinstance(own, description.Repeat):
            yield from _graded(layer.layers, own.layers)


def _stretched(layer: description.Layer, drawn: Graded, thickness: float, growth: float) -> description.Layer:
    if isinstance(layer, description.Table):  # its depths may be in a file
        return replace(fixed(layer), thickness=rounded(thickness / growth))
    factor = thickness / (drawn.thickness or 1)
    return replace(
        fixed(layer), **{key: np.multiply(layer.given[key], factor) for key in _LENGTHS if key in layer.given}
    )


def as_made(design: Stack, made: Stack) -> description.Stack:
    """Describe a stack from `Coatings.made`, in which no graded layer has a shift of its index."""
    stack, describer = design.description, Describer(design)
    drawn = dict(
        _graded(design.both_faces, (*stack.layers[: len(design.layers)], *(stack.back.layers if stack.back else ())))
    )

    def described(layer: Layer) -> description.Layer:
        if isinstance(layer, Repeat):
            return description.Repeat(list(map(described, layer.layers)), 1, name=layer.name)
        if isinstance(layer, Graded):
            assert layer.like
            return _stretched(drawn[layer.like], layer.like, layer.thickness, describer.growth(layer))
        return describer.layer(layer)

    back = stack.back
    if back and made.back and made.back.layers:
        back = replace(back, layers=list(map(described, made.back.layers)))
    front = [*map(described, made.layers), *stack.layers[len(made.layers) :]]  # a half-space stays
    return replace(stack, layers=front, back=back, synthesis=None)
