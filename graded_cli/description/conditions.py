"""The conditions that one finished coating must hold in, such as another glass, the rim of a part, or the cold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY

from graded_cli.description import kinds
from graded_cli.description.entry import Entry, Key, entry, key
from graded_cli.description.kinds import ByName, FrozenMap, Kind, Number, Reading, Schema
from graded_cli.description.nodes import Node, Tied, folded
from graded_cli.errors import quoted
from graded_cli.reading import units

_FACTOR = Number(units.FRACTION, 1e-3, 1e3)


class _Scale(Kind):
    """One factor, or one for each material that is named."""

    _each = ByName(_FACTOR, "{H: 1.02}")

    def read(self, node: Node, key: str, reading: Reading) -> object:
        return (self._each if isinstance(node.value, dict) else _FACTOR).read(node, key, reading)

    def schema(self) -> Schema:
        return {"anyOf": [_FACTOR.schema(), self._each.schema()]}


class _Anything(Kind):
    """A value that is checked in the place that it goes to."""

    def read(self, node: Node, key: str, reading: Reading) -> object:
        if isinstance(node.value, dict):
            return FrozenMap({name: self.read(item, name, reading) for name, item in node.value.items()})
        if isinstance(node.value, list):
            return tuple(self.read(item, key, reading) for item in node.value)
        if folded(key.rpartition(".")[2]) == "file" and node.value:
            return kinds.FILE.read(node, key, reading)
        if not isinstance(node.meaning, Tied | None):
            return node.meaning
        return units.parse_number(node.value) if node.value and units.is_number(node.value) else node.value

    def schema(self) -> Schema:
        return {}


SCALE = _Scale()
TEMPERATURE = Number(units.Dimension("a temperature", "80 (°C)", {"°C": 0, "C": 0}), -273.15, 2000)


@entry
class Condition(Entry):
    """One of a stack's `conditions`: `Condition("rim", scale=0.98)`, or `Condition("flint", set={"substrate": 1.8})`.

    Its `scale` and `temperature` take the place of the stack's. `set` has paths and values, as for `edit`.
    """

    subject = "a condition"

    name: Key[str] = key(kinds.TEXT, required=True)
    _: KW_ONLY
    scale: Key[float | Mapping[str, float] | None] = key(SCALE)
    temperature: Key[float | None] = key(TEMPERATURE)
    set: Key[Mapping[str, object] | None] = key(ByName(_Anything(), "{substrate: N-SF11}"))

    def check(self) -> None:
        if self.name.strip() in ("", "all"):
            raise self.error(f"a condition cannot be called {quoted(self.name)}; give it another name", "name")
