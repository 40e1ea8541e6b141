"""Materials and uniform layers as the plain data of a stack file, in the user's own names."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np

from graded_cli.model.layers import Graded, HalfSpace, Layer, Repeat, Uniform, distinct
from graded_cli.model.materials.base import Constant, Material, Shifted, Uniaxial
from graded_cli.model.materials.dispersive import Dispersive
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.oscillators import Oscillators, Tailed
from graded_cli.model.materials.substances import substance_of
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.resolving.stack import source_of
from graded_cli.stackfile.parsing import Node, folded


def fixed(data: Any) -> Any:
    """Without `vary`, which a copy would free a second time."""
    if isinstance(data, dict):
        return {key: fixed(item) for key, item in data.items() if folded(key) != "vary"}
    return list(map(fixed, data)) if isinstance(data, list) else data


class Describer:
    def __init__(self, stack: Stack) -> None:
        media = source_of(stack).media
        self._written: dict[int, Any] = {id(material): node for node, material in reversed(media.read.items())}
        self._written |= {id(media.named(name)): name for name in reversed(media.definitions)}
        named = [(media.named(name), name) for name in media.definitions]
        named += [(material, node.value) for node, material in media.read.items() if isinstance(node.value, str)]
        self._names = dict(reversed(named))

    @cached_property
    def _substances(self) -> dict[Hashable, str]:
        return {substance_of(material): name for material, name in self._names.items()}

    def name_of(self, material: Material) -> str:
        """Return the word that the file has for a material, or else for its substance, or else nothing."""
        return self._names.get(material) or self._substances.get(substance_of(material), "")

    def material(self, material: Material) -> Any:
        written = self._written.get(id(material))
        if written is not None:
            return fixed(written.plain()) if isinstance(written, Node) else written
        if isinstance(material, Uniaxial):
            return {"ordinary": self.material(material.ordinary), "extraordinary": self.material(material.axial)}
        if isinstance(material, Mixture):
            return self.mix(material.mix) | {"fraction": float(f"{material.fraction:.11g}")}
        if isinstance(material, Dispersive | Oscillators):
            return material.name  # a short name
        if isinstance(material, Shifted):
            n, k = self.material(material.base), -material.shift.imag
        else:
            assert isinstance(material, Constant)
            n, k = float(f"{material.n:.12g}"), material.k
        extras: dict[str, Any] = ({"k": k} if k else {}) | ({"mu": material.mu} if material.mu != 1 else {})
        if isinstance(material, Shifted) and material.shift.real:
            extras["dn"] = float(f"{material.shift.real:.10g}")
        if isinstance(material, Tailed):
            extras["urbach"] = material.tail._asdict()
        return {"n": n, **extras} if extras else n

    def mix(self, mix: Mix) -> dict[str, Any]:
        rule = {} if mix.rule == "bruggeman" else {"rule": mix.rule}
        return {"mix": [self.material(mix.first), self.material(mix.second)], **rule}

    def layer(self, layer: Any) -> dict[str, Any]:
        name = {"name": layer.name} if layer.name else {}
        if isinstance(layer, Repeat):
            return name | {"type": "repeat", "times": layer.times, "layers": list(map(self.layer, layer.layers))}
        assert isinstance(layer, Uniform)
        plate = {"incoherent": True} if layer.incoherent else {}
        return name | {"n": self.material(layer.material), "thickness": float(f"{layer.thickness:.12g}")} | plate


def _text(data: Any) -> str:
    if isinstance(data, dict):
        return "{" + ", ".join(f"{key}: {_text(item)}" for key, item in data.items()) + "}"
    return "[" + ", ".join(map(_text, data)) + "]" if isinstance(data, list) else str(data)


def materials_column(stack: Stack) -> Array:
    """For the rows of `layer_table`. A repeat lists its materials, and a graded layer those of its mix."""
    if stack.wave != "light":  # their media are the numbers of the other columns
        return np.full(len(stack.listed) + 1, "", dtype=object)
    back = stack.back.layers if stack.back else ()
    names = material_names(stack, (*stack.listed, *back))
    return np.array([*names[: len(stack.listed)], "", *names[len(stack.listed) :]], dtype=object)


def material_names(stack: Stack, layers: Iterable[Layer | HalfSpace]) -> list[str]:
    """What each of these layers of the stack is made of."""
    describer = Describer(stack)
    name = cache(lambda material: _text(describer.material(material)))

    def cell(listed: Layer | HalfSpace) -> str:
        found = []
        for layer in distinct(listed.layers if isinstance(listed, HalfSpace) else (listed,)):
            if isinstance(layer, Uniform):
                found.append(name(layer.material))
            elif isinstance(layer, Graded) and layer.mix:
                found.append(f"{name(layer.mix.first)} + {name(layer.mix.second)}")
        return ", ".join(dict.fromkeys(found))

    return list(map(cell, layers))
