"""Resolves a whole stack."""

from __future__ import annotations

import math
from dataclasses import replace

from graded_cli import description
from graded_cli.description.kinds import each
from graded_cli.description.layers import is_half_space
from graded_cli.errors import located
from graded_cli.model.layers import Design, check_plates
from graded_cli.model.materials.base import Material
from graded_cli.model.stack import Back, Monitoring, Stack
from graded_cli.reading.series import Series
from graded_cli.resolving.layers import LayerResolver
from graded_cli.resolving.media import Media
from graded_cli.resolving.plant import plant_errors
from graded_cli.resolving.synthesis import synthesis_of
from graded_cli.resolving.targets import targets_of


def resolve(stack: description.Stack) -> Stack:
    """Return the resolved stack, or refuse a description of which none can be made."""
    coating = resolve_coating(stack)
    with located(stack.place("layers")):
        check_plates(coating.both_faces)
    targets = []
    for number, target in enumerate(stack.targets, 1):
        with located("", f"target {number}"):
            targets += [replace(own, number=number) for own in targets_of(target, coating)]
    return replace(coating, targets=tuple(targets))


def resolve_coating(stack: description.Stack) -> Stack:
    """Return the resolved stack without its targets, which is all that a trial of a search needs."""
    media = Media(stack)

    def medium(entry: description.Stack | description.Back, key: str) -> Material:
        with located(entry.place(key)):
            return media.material(getattr(entry, key), key)

    incident = medium(stack, "incident")
    if incident.uniaxial:
        raise stack.error(
            "the incident medium cannot be uniaxial, as s and p light of one angle would be different rays; "
            "make the crystal a thick substrate, with back",
            "incident",
        )
    for name in media.definitions:
        media.named(name)
    design = _design(stack, incident)
    resolver = LayerResolver(media, design, stack.wave == "light" or stack.design.frequency is not None)
    layers, half_space, last = resolver.listed(stack.layers, "layers"), None, stack.layers[-1:]
    if last and is_half_space(last[0]) and isinstance(last[0], description.Graded):
        layers, half_space, substrate = layers[:-1], layers[-1], resolver.bulk(last[0])
    else:
        substrate = medium(stack, "substrate")
    back = None
    if stack.back:
        back = Back(stack.back.thickness, medium(stack.back, "exit"), resolver.listed(stack.back.layers, "back.layers"))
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
        _origin=(stack, media),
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
