"""The way back: describes resolved materials and uniform layers, in the user's own names."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from graded_cli import description
from graded_cli.description.materials import AnyMaterial
from graded_cli.description.nodes import Tied
from graded_cli.description.trees import tree_of
from graded_cli.errors import StackError
from graded_cli.model.layers import Graded, HalfSpace, Layer, Repeat, Uniform, distinct, is_plate
from graded_cli.model.materials.base import Constant, Material, Shifted, Uniaxial
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.oscillators import Tailed
from graded_cli.model.materials.substances import substance_of
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array


def fixed(value: Any) -> Any:
    """Return a part of a description without its `vary` and its ties, which a copy would free a second time."""
    if isinstance(value, description.Entry):
        changes: dict[str, Any] = {key: None if key == "vary" else fixed(item) for key, item in value.given.items()}
        return (
            replace(value, **changes) if any(changes[key] is not item for key, item in value.given.items()) else value
        )
    if isinstance(value, tuple):
        items = tuple(map(fixed, value))
        return items if any(new is not old for new, old in zip(items, value)) else value
    return float(value) if isinstance(value, Tied) else value


def rounded(number: float, digits: int = 12) -> float:
    return float(f"{number:.{digits}g}")


class Describer:
    def __init__(self, stack: Stack) -> None:
        media = self._media = stack.media
        named = [(media.named(name), name) for name in media.definitions]
        known = [(material, value) for (value, _), material in media.resolved.items()]
        named += [(material, value) for material, value in known if isinstance(value, str)]
        # By identity, as a bare 2.1 equals the material `H: 2.1` but is not called so.
        self._described = {id(material): value for material, value in reversed(named + known)}
        self._names = dict(reversed(named))

    @cached_property
    def _substances(self) -> dict[Hashable, str]:
        return {substance_of(material): name for material, name in self._names.items()}

    def name_of(self, material: Material) -> str:
        """Return the word that the stack has for a material, or else for its substance, or else nothing."""
        return self._names.get(material) or self._substances.get(substance_of(material), "")

    def material(self, material: Material) -> AnyMaterial:
        if id(material) in self._described:
            return fixed(self._described[id(material)])
        if isinstance(material, Uniaxial):
            ordinary, extraordinary = self.material(material.ordinary), self.material(material.axial)
            return description.Material(ordinary=ordinary, extraordinary=extraordinary)
        if isinstance(material, Mixture):
            return description.Material(**self.mix(material.mix), fraction=rounded(material.fraction, 11))
        n: AnyMaterial
        if isinstance(material, Constant):
            n, k, dn = rounded(material.n), material.k, 0.0
        elif isinstance(material, Shifted):
            n, k, dn = self.material(material.base), abs(material.shift.imag), rounded(material.shift.real, 10)
        else:
            return material
        mu = None if material.mu == 1 else material.mu
        tail = description.Urbach(**material.tail._asdict()) if isinstance(material, Tailed) else None
        return description.Material(n, dn=dn, k=k, mu=mu, urbach=tail) if k or dn or mu or tail else n

    def mix(self, mix: Mix) -> Mapping[str, Any]:
        """Return the arguments `mix` and `rule`."""
        rule = None if mix.rule == "bruggeman" else mix.rule
        return {"mix": [self.material(mix.first), self.material(mix.second)], "rule": rule}

    def growth(self, layer: Uniform | Graded) -> float:
        """Return the factor that the stack's scale and temperature give a thickness, which a description leaves out."""
        if self._media.is_as_drawn or is_plate(layer):
            return 1.0
        return self._media.growth(
            [self.material(part) if isinstance(part, Material) else part for part in layer.made_of]
        )

    def layer(self, layer: Layer) -> description.Layer:
        if isinstance(layer, Repeat):
            return description.Repeat(list(map(self.layer, layer.layers)), layer.times, name=layer.name)
        assert isinstance(layer, Uniform)
        material, thickness = self.material(layer.material), rounded(layer.thickness / self.growth(layer))
        return description.Uniform(material, thickness, incoherent=layer.incoherent, name=layer.name)


def on_one_line(value: object) -> str:
    """Write a value on one line, much as a stack file has it."""
    if isinstance(value, description.Entry):
        return on_one_line(tree_of(value).plain())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {on_one_line(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(on_one_line, value)) + "]"
    if isinstance(value, float | str | Path):
        return f"{value:.15g}" if isinstance(value, float) else str(value)
    return getattr(value, "name", "") or getattr(value, "__name__", "a function")


def settings_of(entry: description.Stack | description.Condition) -> str:
    """Say in a few words what a stack or a condition states of its temperature and scale, and what it sets."""
    parts = [f"{entry.temperature:g} °C"] if "temperature" in entry.given else []
    parts += [f"scale {on_one_line(entry.given['scale'])}"] if "scale" in entry.given else []
    return ", ".join([*parts, *(f"{path} {on_one_line(value)}" for path, value in entry.given.get("set", {}).items())])


def materials_column(stack: Stack) -> Array:
    """Return the materials for the rows of `layer_table`."""
    if stack.wave != "light":  # their media are the numbers of the other columns
        return np.full(len(stack.listed) + 1, "", dtype=object)
    back = stack.back.layers if stack.back else ()
    names = material_names(stack, (*stack.listed, *back))
    return np.array([*names[: len(stack.listed)], "", *names[len(stack.listed) :]], dtype=object)


def material_names(stack: Stack, layers: Iterable[Layer | HalfSpace]) -> list[str]:
    """Say what each of these layers is made of. A repeat lists its materials, and a graded layer those of its mix."""
    describer = Describer(stack)
    name = cache(lambda material: on_one_line(describer.material(material)))

    def cell(listed: Layer | HalfSpace) -> str:
        names = []
        for layer in distinct(listed.layers if isinstance(listed, HalfSpace) else (listed,)):
            if isinstance(layer, Uniform):
                names.append(name(layer.material))
            elif isinstance(layer, Graded) and layer.mix:
                names.append(f"{name(layer.mix.first)} + {name(layer.mix.second)}")
        return ", ".join(dict.fromkeys(names))

    return list(map(cell, layers))


def material_of(stack: AnyStack, name: str) -> Material:
    """Return a material that the stack defines, or else that of a short name, for `index_of`."""
    stack = stack.resolved
    if stack.wave != "light":
        raise StackError(f"the media of {stack.wave} waves have no n and k; show them with graded profile")
    return stack.media.named(name)
