"""Resolves the errors of a plant."""

from __future__ import annotations

import math

from graded_cli import description
from graded_cli.description.kinds import each
from graded_cli.errors import located, quoted
from graded_cli.model.materials.base import Constant, Material
from graded_cli.model.plant import PlantErrors, Spread, Spreads
from graded_cli.reading.units import FRACTION, is_number, parse_number
from graded_cli.resolving.media import Media


def _spread(terms: tuple[float | str, ...]) -> Spread:
    shares = [parse_number(term, FRACTION) for term in terms if isinstance(term, str)]
    return Spread(math.hypot(*(term for term in terms if isinstance(term, float))), math.hypot(*shares))


def _spreads(errors: description.MaterialErrors, others: Spreads) -> Spreads:
    """Return the stated spreads. Those that are not stated are as in `others`."""
    common = errors.systematic
    stated = errors.thickness, errors.index, common.thickness if common else None, common.index if common else None
    return Spreads(*(other if own is None else _spread(each(own)) for own, other in zip(stated, others)))


def plant_errors(errors: description.Errors, media: Media) -> PlantErrors:
    spreads = _spreads(errors, Spreads())
    materials: dict[Material, Spreads] = {}
    for name, own in (errors.materials or {}).items():
        node = own.origin.node
        with located((node.key or node).place):
            plain = is_number(name) and media.wave == "light"
            material = Constant(parse_number(name)) if plain else media.named(name)
        if material in materials:
            raise node.key_error(f"{quoted(name)} is a material that already has its errors; keep one entry")
        materials[material] = _spreads(own, spreads)
    sized = bool(errors.given.keys() - {"correlation_length"})
    return PlantErrors(spreads, tuple(materials.items()), errors.correlation_length, sized=sized)
