"""Resolves a whole stack."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from graded_cli import description
from graded_cli.description.kinds import each
from graded_cli.description.layers import is_half_space
from graded_cli.errors import located, quoted, warn
from graded_cli.model.layers import Design, Repeat, check_plates
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.thermal import ROOM
from graded_cli.model.stack import Monitoring, Stack
from graded_cli.reading.series import Series
from graded_cli.resolving.conditions import Conversion, converted
from graded_cli.resolving.describing import Describer
from graded_cli.resolving.layers import LayerResolver
from graded_cli.resolving.media import Media
from graded_cli.resolving.plant import plant_errors
from graded_cli.resolving.synthesis import synthesis_of


def resolve(stack: description.Stack) -> Stack:
    """Return the resolved stack, or refuse a description of which none can be made."""
    coating = resolve_coating(stack)
    with located(stack.place("layers")):
        check_plates(coating.both_faces)
    targets = []
    for number, target in enumerate(stack.targets, 1):
        from graded_cli.resolving.targets import targets_of

        with located("", f"target {number}"):
            conditions = tuple(filter(target.holds_in, stack.conditions))
            targets += [replace(own, number=number, conditions=conditions) for own in targets_of(target, coating)]
    _note_what_stays([coating, *(converted(coating, condition) for condition in stack.conditions)])
    return replace(coating, targets=tuple(targets))


def _note_what_stays(stacks: list[Stack]) -> None:
    """Warn of materials that do not follow a temperature, and of a scale for a material that no layer has."""
    unknown: list[str] = []
    for stack in stacks:
        media, given = stack.media, stack.description
        if media.temperature == ROOM and not isinstance(given.scale, Mapping):
            continue
        describer = Describer(stack)
        layers = [layer for layer in stack.distinct_layers if not isinstance(layer, Repeat)]
        parts = [
            describer.material(part) if isinstance(part, Material) else part
            for layer in layers
            for part in layer.made_of
        ]
        parts += [*given.synthesis.materials, *(given.synthesis.mix or ())] if given.synthesis else []
        for name in media.unused_scales(parts):
            given.warn(f"scale has no effect on {quoted(name)}, as no layer is of it; take it out", "scale")
        if media.temperature != ROOM:
            outer = [given.incident, given.substrate, given.back.exit if given.back else None]
            unknown += media.without_dn_dT(dict.fromkeys([*parts, *filter(None, outer)]))
            unknown += ["a graded layer with no mix" for layer in layers if not layer.made_of]
    if names := list(dict.fromkeys(unknown)):
        listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
        warn(f"no dn/dT is known for {listed}, so those indices do not change with the temperature; give each a dn_dT")


def resolve_coating(stack: description.Stack) -> Stack:
    """Return the resolved stack without its targets, which is all that a trial of a search needs."""
    media = Media(stack)
    resolved = _drawn(stack, media.at_room)
    if not media.is_as_drawn:
        media.drawn, resolved = resolved, Conversion(resolved, media).stack(resolved)
    media.layers = resolved.both_faces
    return resolved


def _drawn(stack: description.Stack, media: Media) -> Stack:
    """Return the stack at room temperature and at a scale of 1."""

    def medium(key: str) -> Material:
        with located(stack.place(key)):
            return media.material(getattr(stack, key), key)

    incident = medium("incident")
    if incident.uniaxial:
        raise stack.error(
            "the incident medium cannot be uniaxial, as s and p light of one angle would be different rays; "
            "make the crystal a thick substrate, with back",
            "incident",
        )
    for name in media.definitions:
        media.named(name)
    design = _design(stack, incident)
    resolver = LayerResolver(media, design)
    layers, half_space, last = resolver.listed(stack.layers, "layers"), None, stack.layers[-1:]
    if last and is_half_space(last[0]) and isinstance(last[0], description.Graded):
        layers, half_space, substrate = layers[:-1], layers[-1], resolver.bulk(last[0])
    else:
        substrate = medium("substrate")
    back = media.back(stack.back, resolver.listed(stack.back.layers, "back.layers")) if stack.back else None
    angles, polarizations = default_light(stack)
    return Stack(
        layers,
        substrate,
        incident,
        half_space,
        back,
        design,
        stack.name,
        stack.wave,
        media.reference[0],
        stack.wavelengths,
        stack.frequencies,
        angles,
        polarizations,
        synthesis=synthesis_of(stack.synthesis, media, layers, bool(back)) if stack.synthesis else None,
        errors=plant_errors(stack.errors, media) if stack.errors else None,
        monitoring=Monitoring(**stack.monitoring.given) if stack.monitoring else None,
        _media=media,
    )


def default_light(stack: description.Stack) -> tuple[Series, tuple[str, ...]]:
    """Return the angles and polarisations that a stack asks for: its own, or else those of its design."""
    polarizations = each(stack.polarization) or (stack.design.polarization or "unpolarized",)
    return stack.angle or Series(((float(stack.design.angle),),)), tuple(dict.fromkeys(polarizations))


def _design(stack: description.Stack, incident: Material) -> Design:
    light = stack.design.optical
    design = Design(float(light.wavelength), float(light.angle), light.polarization or "s", 0.0, stack.extrapolate)
    if not design.angle:
        return design
    with located(light.place()):
        return replace(design, invariant=design.index(incident).real * abs(math.sin(math.radians(design.angle))))
