"""A JSON Schema of the stack file, made from the parser's own tables."""

from __future__ import annotations

import json

from graded_cli.description import requirements as keys
from graded_cli.description.kinds import Schema
from graded_cli.model.materials.database import COMMON_NAMES
from graded_cli.model.stack import WAVES
from graded_cli.resolving.layers import LAYER_KEYS


def schema() -> Schema:
    """It knows the usual spelling of each key, though the parser takes any letter case."""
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
    """One schema for each value of a key."""
    rules = [
        {"if": {"properties": {key: {"const": word}}, "required": [] if word == default else [key]}, "then": case}
        for word, case in cases.items()
    ]
    return {"properties": {key: {"enum": list(cases)}}, "allOf": rules}


def _definitions(wave: str) -> Schema:
    medium = keys.MATERIAL_KEYS if wave == "light" else keys.medium_keys(wave)
    names = {"type": "string", "examples": list(COMMON_NAMES) if wave == "light" else []}
    layers = {kind: keys.for_wave(table, wave).schema() for kind, table in LAYER_KEYS.items()}
    layers["uniform"] = {"if": {"required": ["formula"]}, "then": layers["formula"], "else": layers["uniform"]}
    return {
        "stack": keys.for_wave(keys.STACK_KEYS, wave).schema(),
        "layer": {"type": "object", **_by_key("type", layers, "uniform")},
        "material": {"anyOf": [{"type": "number", "exclusiveMinimum": 0}, names, medium.schema()]},
        "materials": {"type": ["object", "null"], "additionalProperties": keys.MATERIAL.schema()},
        "vary": {"type": "object", "additionalProperties": {"type": "array"}},
    }
