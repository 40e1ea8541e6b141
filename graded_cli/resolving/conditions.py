"""Takes a finished coating into a condition: to another temperature, another scale, or other media.

Nothing is retuned. Each layer keeps its composition, and its thickness but for the scale and the expansion. So this
works on resolved layers, one by one, and serves the trials of a search and the runs of a plant as well.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from graded_cli import description
from graded_cli.analysis.cone import half_angle_of
from graded_cli.description.free_values import Steps, Substitution, inside
from graded_cli.description.kinds import Reading
from graded_cli.description.layers import SIZES
from graded_cli.description.nodes import folded, node_of
from graded_cli.description.paths import steps_of, with_node
from graded_cli.description.trees import tree_of
from graded_cli.errors import RequestError, StackError, StackWarning, located, quoted, suggestion
from graded_cli.model.layers import Graded, HalfSpace, Layer, Repeat, Uniform, is_plate
from graded_cli.model.materials.base import Material, shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.stack import AnyStack, Stack, Target
from graded_cli.resolving.describing import Describer
from graded_cli.resolving.layers import LayerResolver
from graded_cli.resolving.media import Media

_OF_THE_PART = ("substrate", "incident", "materials", "layers", "back", "scale", "temperature")


class Conversion:
    """Converts the layers of a stack whose materials are `before` to those that they are `after`."""

    def __init__(self, stack: Stack, after: Media) -> None:
        self._stack, self._before, self._after = stack, stack.media, after

    @cached_property
    def _describer(self) -> Describer:
        return Describer(self._stack)

    def _described(self, material: description.AnyMaterial) -> description.AnyMaterial:
        return self._describer.material(material) if isinstance(material, Material) else material

    def factor(self, layer: Uniform | Graded) -> float:
        """Return what the layer's thickness is multiplied by."""
        if is_plate(layer):
            return 1.0
        parts = [self._described(part) for part in layer.made_of]
        return self._after.growth(parts) / self._before.growth(parts)

    def _material(self, material: Material, described: description.AnyMaterial) -> Material:
        """Convert a material that is the described one but for a constant, such as a layer's k or an error of its n."""
        described = self._described(described)
        before, after = self._before.material(described), self._after.material(described)
        if after is before or material is before:
            return material if after is before else after
        wavelength = np.clip([self._stack.design.wavelength], *before.span)
        added = complex(np.ravel(material.index(wavelength) - before.index(wavelength))[0])
        return self._after.kept(
            (after, added, material.mu), partial(shifted, after, added.real, -added.imag, material.mu)
        )

    def _mix(self, layer: Graded) -> Mix | None:
        parts = [self._described(part) for part in layer.made_of]
        before, after = ([media.material(part) for part in parts] for media in (self._before, self._after))
        if before == after:
            return layer.mix
        if len(parts) > 2:
            raise StackError("a condition changes a material of a graded layer that has no mix; give it mix: [A, B]")
        drawn = layer.mix or Mix(before[0], before[-1], "linear-index")
        return Mix(after[0], after[-1], drawn.rule, drawn.drawn or drawn)

    def layer(self, layer: Layer, scaled: bool = True) -> Layer:
        """Return the converted layer. It is the same object as long as the layer and its materials are."""
        if isinstance(layer, Repeat):
            period = self.layers(layer.layers)
            return self._after.kept((layer, *period), partial(replace, layer, layers=period))
        factor = self.factor(layer) if scaled else 1.0
        if isinstance(layer, Uniform):
            material = self._material(layer.material, layer.made_of[0])
            if factor == 1 and material is layer.material:
                return layer
            made = partial(replace, layer, material=material, thickness=factor * layer.thickness, parts=layer.made_of)
            return self._after.kept((layer, factor, material), made)
        mix = self._mix(layer)
        if factor == 1 and mix is layer.mix:
            return layer

        def graded() -> Graded:
            profile = layer.profile if factor == 1 else layer.profile.stretched(factor)
            return replace(layer, profile=profile, mix=mix, parts=layer.made_of)

        return self._after.kept((layer, factor, mix), graded)

    def layers(self, layers: Sequence[Layer]) -> tuple[Layer, ...]:
        each = {layer: self.layer(layer) for layer in dict.fromkeys(layers)}
        return tuple(each[layer] for layer in layers)

    def _below(self, stack: Stack) -> tuple[HalfSpace | None, Material]:
        """Return the half-space, which is not scaled, and the substrate."""
        after, deep = self._after, stack.half_space
        if after.stack.substrate is not None:
            return None, after.material(after.stack.substrate, "substrate")
        assert deep
        pieces = tuple(piece for old in deep.layers if isinstance(piece := self.layer(old, scaled=False), Graded))
        if pieces == deep.layers or not (mix := pieces[-1].mix):
            return deep, stack.substrate
        drawn, wavelength = deep.layers[-1], stack.design.wavelength

        def bulk() -> Material:
            n = drawn.profile.sample(np.array([len(drawn.profile.lengths) - 1]), np.ones(1)).n
            return shifted(
                Mixture(mix, mix.fraction_for(n, wavelength)[0]), 0.0, -drawn.offset.imag, stack.substrate.mu
            )

        return after.kept((deep, *pieces), partial(replace, deep, layers=pieces)), after.kept((deep, mix), bulk)

    def stack(self, stack: Stack) -> Stack:
        after, described, back = self._after, self._after.stack, None
        if described.back:
            layers = self.layers(stack.back.layers) if stack.back else ()
            back = after.back(described.back, layers)
        half_space, substrate = self._below(stack)
        synthesis = stack.synthesis
        if synthesis and described.synthesis:
            materials = tuple(map(after.material, described.synthesis.materials))
            mix = synthesis.mix and replace(after.mix(described.synthesis), drawn=synthesis.mix.drawn or synthesis.mix)
            synthesis = replace(synthesis, materials=materials, mix=mix)
        incident = after.material(described.incident, "incident")
        design = stack.design
        if design.angle and incident != stack.incident:  # the design ray keeps its invariant, not its angle
            sine = design.invariant / design.index(incident).real
            design = replace(design, angle=math.degrees(math.asin(sine)) if sine < 1 else math.nan)
        errors = stack.errors
        if errors:
            errors = replace(
                errors, materials=tuple((self._material(own, own), each) for own, each in errors.materials)
            )
        media = replace(stack, incident=incident, substrate=substrate, half_space=half_space, _media=after)
        return replace(
            media, layers=self.layers(stack.layers), back=back, design=design, synthesis=synthesis, errors=errors
        )


class _Described(NamedTuple):
    """A stack's description in one condition, and the paths that were set for it."""

    stack: description.Stack
    paths: list[list[str]]


def _described(stack: description.Stack, condition: description.Condition) -> _Described:
    root, paths = tree_of(stack), []
    own = tree_of(condition).value
    own = {folded(name): node for name, node in own.items()}
    changes = {name: own[name] for name in ("scale", "temperature") if name in own}
    for path, node in (changes | (own["set"].value if condition.set else {})).items():
        try:
            paths.append(steps_of(root, path))
            if folded(paths[-1][0]) not in _OF_THE_PART:
                cure = "for other light, add a target with that light and with `conditions`"
                raise RequestError(f"it sets {quoted(path)}, but a condition changes only the part itself; {cure}")
            root = with_node(root, path, node)
        except RequestError as error:  # here it is the stack that asks
            raise node.key_error(f"the condition {quoted(condition.name)}: {error.message}") from None
    targets = [replace(each, conditions=None) for each in stack.targets if each.holds_in(condition)]
    root = with_node(with_node(root, "conditions", node_of(None)), "targets", node_of([*map(tree_of, targets)] or None))
    with warnings.catch_warnings(action="ignore", category=StackWarning):  # the stack as written has given them
        changed = description.Stack.from_node(root, Reading(stack.wave, stack.source.folder))
    vars(changed).update(source=stack.source, extrapolate=stack.extrapolate)
    return _Described(changed, [list(map(folded, path)) for path in paths])


def _is_kept(described: _Described, place: Steps) -> bool:
    """Tell whether a free value is still there in a condition, and is not set by it."""
    words = [folded(str(step + 1 if isinstance(step, int) else step)) for step in place]
    value: object = described.stack
    for step in place:
        value = inside(value).get(step)
    return isinstance(value, float) and not any(path == words[: len(path)] for path in described.paths)


def _in_condition(stack: description.Stack, condition: description.Condition) -> _Described:
    """Return the description in a condition. That of a trial has the trial's numbers."""
    base, values, numbers = vars(stack).get("trial") or (stack, (), ())
    known = vars(base).setdefault("in_conditions", {})
    if condition not in known:
        known[condition] = _described(base, condition)
    described: _Described = known[condition]
    if not values:
        return described
    values = [replace(each, places=tuple(filter(partial(_is_kept, described), each.places))) for each in values]
    return described._replace(stack=Substitution(values).quick(described.stack, numbers))


def _sets_layers(paths: list[list[str]]) -> bool:
    return any(path[0] == "layers" or (path[0] == "back" and path[1:2] in ([], ["layers"])) for path in paths)


def sets_layers(stack: Stack, condition: description.Condition) -> bool:
    """Tell whether a condition sets a value of a listed layer."""
    return _sets_layers(_in_condition(stack.description, condition).paths)


def _size(layer: description.Layer) -> list[object]:
    return [layer.given.get(key) for key in SIZES]


def _unretuned(
    old: Sequence[description.Layer], new: Sequence[description.Layer], resolver: LayerResolver
) -> tuple[description.Layer, ...]:
    """Return the new layers. One in quarter waves whose index was set keeps the thickness that it had."""
    layers = list(new)
    for i, (before, after) in enumerate(zip(old, new) if len(old) == len(new) else ()):
        if isinstance(before, description.Repeat) and isinstance(after, description.Repeat):
            layers[i] = after.with_unchecked({"layers": _unretuned(before.layers, after.layers, resolver)})
        elif isinstance(after, description.Uniform) and before != after and _size(before) == _size(after):
            kept = {key: value for key, value in after.given.items() if key not in SIZES}
            thickness = {"thickness": resolver.listed([before], "layers")[0].thickness}
            layers[i] = after.with_unchecked(thickness, after.origin._replace(values=kept))
    return tuple(layers)


def _with_layers_set(stack: Stack, changed: description.Stack) -> Stack:
    """Return the stack as it is drawn at room temperature, with the layers of another description."""
    given, media = stack.description, stack.media.at_room
    if stack.both_faces != stack.media.layers:
        raise RequestError(
            "a condition sets a value of a listed layer, and this job changes the layers; "
            "give that layer a named material, and set or scale that"
        )
    resolver = LayerResolver(media, stack.design)
    layers = resolver.listed(_unretuned(given.layers, changed.layers, resolver), "layers")
    deep = layers[-1] if layers and isinstance(layers[-1], HalfSpace) else None
    substrate = (
        resolver.bulk(last) if deep and isinstance(last := changed.layers[-1], description.Graded) else stack.substrate
    )
    back = None
    if changed.back:
        behind = _unretuned(given.back.layers if given.back else (), changed.back.layers, resolver)
        back = media.back(changed.back, resolver.listed(behind, "back.layers"))
    return replace(
        stack, layers=layers[:-1] if deep else layers, half_space=deep, substrate=substrate, back=back, _media=media
    )


def conversion_for(stack: Stack, condition: description.Condition) -> Conversion:
    """Return the conversion of the stack's layers into a condition. Stacks with the same materials share one."""
    if condition not in stack.media.conversions:
        stack.media.conversions[condition] = Conversion(stack, Media(_in_condition(stack.description, condition).stack))
    return stack.media.conversions[condition]


def converted(stack: Stack, condition: description.Condition | None) -> Stack:
    """Return the stack in a condition, with its targets as they are. None stands for the stack as it is written."""
    if condition is None:
        return stack
    with located(condition.place(), f"in the condition {quoted(condition.name)}"):
        if not sets_layers(stack, condition):
            return conversion_for(stack, condition).stack(stack)
        changed = _in_condition(stack.description, condition).stack
        drawn = _with_layers_set(stack, changed)
        return Conversion(drawn, Media(changed)).stack(drawn)


def target_in(stack: Stack, target: Target) -> Target:
    """Return a target for a stack that is in one of its conditions, whose medium sets the angle of an aperture."""
    with located(target.place):
        cone = half_angle_of(stack, target.aperture or target.cone, target.reverse)
        if np.abs(target.angles).max() + cone > 90:
            raise StackError(f"the cone of {target.aperture} passes 90° in a condition's medium; give a narrower one")
    return replace(target, conditions=(), cone=cone)


def cases_of(stack: Stack, target: Target) -> list[tuple[Stack, Target]]:
    """Return the stack in each condition of a target, with that target for the one condition alone."""
    if not target.conditions:
        return [(stack, target)]
    stacks = [(each.name, converted(stack, each)) for each in target.conditions]
    return [(there, replace(target_in(there, target), judged_in=name)) for name, there in stacks]


def in_condition(stack: AnyStack, name: str) -> Stack:
    """Return a stack in one of its `conditions`, for `spectrum` and the like. It has the targets that hold there."""
    stack = stack.resolved
    named = {condition.name: condition for condition in stack.description.conditions}
    if name not in named:
        cure = suggestion(name, named) if named else "add some, as in conditions: [{name: rim, scale: 0.98}]"
        raise RequestError(f"the stack has no condition {quoted(name)}; {cure}")
    there = converted(stack, named[name])
    targets = tuple(target_in(there, each) for each in stack.targets if named[name] in each.conditions)
    return replace(there, targets=targets, condition=name)
