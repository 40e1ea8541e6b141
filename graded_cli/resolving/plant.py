"""The `errors` block."""

from __future__ import annotations

import math

from graded_cli.description.kinds import Fields
from graded_cli.errors import located, quoted
from graded_cli.model.materials.base import Constant, Material
from graded_cli.model.plant import PlantErrors, Spread, Spreads
from graded_cli.reading.units import is_number, parse_number
from graded_cli.resolving.media import Media


def _spreads(fields: Fields, others: Spreads) -> Spreads:
    """What is not stated is as in `others`."""
    stated = [each.get(key) for each in (fields, fields.get("systematic", {})) for key in ("thickness", "index")]
    summed = (terms and Spread(*(math.hypot(*column) for column in zip(*terms))) for terms in stated)
    return Spreads(*(own or other for own, other in zip(summed, others)))


def read_errors(fields: Fields, media: Media) -> PlantErrors:
    spreads = _spreads(fields, Spreads())
    materials: dict[Material, Spreads] = {}
    for name, own in fields.get("materials", {}).items():
        with located((own.node.key or own.node).place):
            plain = is_number(name) and media.wave == "light"
            material = Constant(parse_number(name)) if plain else media.named(name)
        if material in materials:
            raise own.node.key_error(f"{quoted(name)} is a material that already has its errors; keep one entry")
        materials[material] = _spreads(own, spreads)
    sized = bool(fields.keys() - {"correlation_length"})
    return PlantErrors(spreads, tuple(materials.items()), fields.get("correlation_length"), sized=sized)
