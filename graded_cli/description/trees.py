"""A description as a tree of nodes, for editing and writing, and as plain Python data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from graded_cli.description.entry import Entry
from graded_cli.description.free_values import free_values
from graded_cli.description.functions import tabulated_material
from graded_cli.description.nodes import Node, Tied, is_word, node_of
from graded_cli.description.stack import Source, Stack
from graded_cli.errors import StackError
from graded_cli.reading.series import Series


def tree_of(entry: Entry, leaf: Callable[[Node], Node] | None = None) -> Node:
    """Return the whole tree of an entry, as it was written. `leaf` may put another node in place of each single value.

    One node stands in two places only where its numbers are tied, as an alias would tie them.
    """
    shared: dict[object, Node] = {}

    def expanded(node: Node) -> Node:
        if isinstance(node.meaning, Entry):
            return expanded(node.meaning.origin.node)
        identity = id(node.meaning) if isinstance(node.meaning, Tied) else node
        if identity in shared:
            return shared[identity]
        if isinstance(node.value, dict):
            copy = replace(node, value={key: expanded(item) for key, item in node.value.items()})
        elif isinstance(node.value, list):
            copy = replace(node, value=list(map(expanded, node.value)))
        else:
            copy = replace(node)
            copy.meaning = node.meaning
            copy = leaf(copy) if leaf and copy.meaning is not None else copy
        if not copy.line and copy.children():
            copy.compact = _fits_one_line(copy)
        copy.shared = node.shared and all(item.shared or is_word(item) for item in copy.children())
        if copy.shared:
            shared[identity] = copy
        return copy

    return expanded(entry.origin.node)


def _fits_one_line(node: Node) -> bool:
    """Tell whether a new mapping or list is written in brackets: one that holds no mappings and few rows."""
    items = node.children()
    if isinstance(node.value, dict):
        short = sum(len(item.children()) or 1 for item in items) <= 6
        return short and all(item.compact or not item.children() for item in items)
    rows = len(items) > 8 and all(isinstance(item.value, list) for item in items)
    return not rows and not any(isinstance(item.value, dict) for item in items)


def to_dict(stack: Stack) -> dict[str, Any]:
    """Return a stack as plain Python data, under the keys of a stack file. A function becomes a table.

    Lengths are numbers in nm, and data files are named from the current folder.
    """
    ties = {place for value in free_values(stack) if len(value.places) > 1 for place in value.places}

    if ties:
        import yaml

        yaml.SafeDumper.add_representer(Tied, lambda dumper, number: dumper.represent_float(float(number)))

    def plain(value: object, steps: tuple[str | int, ...]) -> Any:
        if isinstance(value, Entry):
            kind = {"type": value.kind} if value.kind not in ("", "uniform") else {}
            return kind | plain(value.given, steps)
        if isinstance(value, Mapping):
            return {key: plain(item, (*steps, key)) for key, item in value.items()}
        if isinstance(value, tuple):
            return [plain(item, (*steps, i)) for i, item in enumerate(value)]
        if isinstance(value, Series | Path):
            return value.written() if isinstance(value, Series) else value.as_posix()
        if isinstance(value, float):
            return value if steps in ties else float(value)
        return value if isinstance(value, str | int | None) else plain(tabulated_material(value, stack), steps)

    return plain(stack, ())


def from_dict(data: Mapping[str, Any], *, extrapolate: bool = False) -> Stack:
    """Make a stack of plain Python data, under the keys of a stack file. Files are named from the current folder."""
    if not isinstance(data, Mapping):
        raise StackError(f"from_dict takes a dict, not {type(data).__name__}; for text use loads, and for a file load")
    root = Node({str(key): node_of(value, str(key), str(key)) for key, value in data.items() if value is not None})
    return Stack.from_tree(root, Source(), extrapolate)
