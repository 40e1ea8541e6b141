"""A JSON Schema of the stack file, made from the classes of the description."""

from __future__ import annotations

import json

from graded_cli import description
from graded_cli.description.entry import Inner
from graded_cli.description.kinds import Schema, item_kind
from graded_cli.description.layers import LAYERS
from graded_cli.model.materials.database import COMMON_NAMES
from graded_cli.model.stack import WAVES


def schema() -> Schema:
    """Return the JSON Schema of a stack file. It knows each key's usual spelling, though any letter case is read."""
    definitions: Schema = {}
    for wave in WAVES:
        own = json.dumps(_definitions(wave)).replace("#/$defs/", f"#/$defs/{wave}-")
        definitions |= {f"{wave}-{name}": body for name, body in json.loads(own).items()}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A stack for graded",
        "type": "object",
        **_by_key("wave", {wave: {"$ref": f"#/$defs/{wave}-stack"} for wave in WAVES}, "light"),
        "$defs": definitions,
    }


def _by_key(key: str, cases: dict[str, Schema], default: str) -> Schema:
    """Return a schema that picks one of the cases by the value of a key."""
    rules = [
        {"if": {"properties": {key: {"const": word}}, "required": [] if word == default else [key]}, "then": case}
        for word, case in cases.items()
    ]
    return {"properties": {key: {"enum": list(cases)}}, "allOf": rules}


def _definitions(wave: str) -> Schema:
    inner: Schema = {}

    def mapping(entry: type[description.Entry]) -> Schema:
        for kind in map(item_kind, entry.kinds(wave).values()):
            if isinstance(kind, Inner):
                inner[kind.entry.__name__] = mapping(kind.entry)
        properties = {key: kind.schema() for key, kind in entry.kinds(wave).items()}
        return {"type": "object", "properties": properties, "additionalProperties": False}

    medium = mapping(description.Material if wave == "light" else description.Medium)
    names = {"type": "string", "examples": list(COMMON_NAMES) if wave == "light" else []}
    layers = {kind: mapping(layer) for kind, layer in LAYERS.items()}
    layers["uniform"] = {"if": {"required": ["formula"]}, "then": layers["formula"], "else": layers["uniform"]}
    return {
        "stack": mapping(description.Stack),
        "layer": {"type": "object", **_by_key("type", layers, "uniform")},
        "material": {"anyOf": [{"type": "number", "exclusiveMinimum": 0}, names, medium]},
        **inner,
    }
