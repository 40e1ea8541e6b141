"""The values that `vary` frees."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from graded_cli.description.kinds import Fields, Kind, Many, Number, Table
from graded_cli.description.requirements import INDEX, MATERIAL
from graded_cli.errors import quoted, suggestion
from graded_cli.reading.units import Dimension, is_number, parse_number, reciprocal_of, unit_of
from graded_cli.stackfile.parsing import Node, folded


@dataclass(frozen=True, eq=False)
class Variable:
    """One number of the file, in the units of a bare number."""

    path: str
    node: Node
    start: float
    low: float
    high: float
    layer: int | None  # the top-level layer in which it is written, counting through the front and then the back
    dimension: Dimension
    unit: str  # as the user wrote it

    def written(self, value: float) -> str:
        """To ten digits and in the user's unit, unless that would pass a bound."""
        one = parse_number("1" + self.unit, self.dimension)
        text = f"{one / value if reciprocal_of(self.unit, self.dimension) else value / one:.10g}{self.unit}"
        return text if self.low <= parse_number(text, self.dimension) <= self.high else repr(value)


def variables_of(fields: Fields, path: str, layer: int | None) -> Iterator[Variable]:
    """`key: [low, high]` frees every number under the key, and a list of such pairs gives each its own bounds."""
    vary = fields["vary"]
    if not isinstance(vary.value, dict):
        raise vary.error("vary must be a mapping; write it as in {thickness: [20, 300]}")
    for written, bounds in vary.value.items():
        key = folded(written)
        if key not in fields.table.keys or key == "vary":
            raise bounds.key_error(f"unknown key {quoted(written)} to vary; {suggestion(written, fields.table.keys)}")
        node = fields.nodes.get(fields.table.renamed.get(key, key))
        if node is None:
            raise bounds.key_error(f"{key} has no value to start from; give one beside vary")
        for label, leaf, kind, pair in _leaves(f"{path}.{key}", node, fields.table.keys[key], bounds):
            low, high = (kind.written(end, f"a bound of {key}") for end in pair.value)
            if all(reciprocal_of(unit_of(end.value), kind.dimension) for end in pair.value):
                low, high = high, low  # the lowest energy is the longest wavelength
            if low > high:
                raise pair.error(f"the bounds of {key} are in the wrong order; write [lowest, highest]")
            if not (key in ("depths", "optical_depths", "delays") and leaf is node.value[0]):
                start = kind.written(leaf, key if is_number(str(leaf.value)) else f"{key}, which varies")
                yield Variable(label, leaf, start, low, high, layer, kind.dimension, unit_of(leaf.value))


def _leaves(path: str, node: Node, kind: Kind, bounds: Node) -> Iterator[tuple[str, Node, Number, Node]]:
    kind = kind.item if isinstance(kind, Many) else kind
    if isinstance(kind, Table):
        raise bounds.key_error(f"{kind.subject} has a vary of its own; put it inside, beside the numbers that it frees")
    each = bounds.value if isinstance(bounds.value, list) else []
    nested = any(isinstance(pair.value, list) for pair in each)
    if isinstance(node.value, list) and (not nested or len(each) == len(node.value)):
        for i, item in enumerate(node.value):
            yield from _leaves(f"{path}.{i + 1}", item, kind, each[i] if nested else bounds)
        return
    if nested or len(each) != 2:
        raise bounds.error("these are no bounds; write [lowest, highest], or one such pair for each entry")
    kind = INDEX if kind is MATERIAL else kind
    if not isinstance(kind, Number) or kind.whole:
        raise bounds.key_error("this value is not a continuous number, so it cannot vary; try --sweep on it")
    yield path, node, kind, bounds
