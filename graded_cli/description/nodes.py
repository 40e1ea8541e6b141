"""Values as they were written, in a file or in Python, each with its place for messages."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Complex, Real
from pathlib import Path
from typing import Any

from graded_cli.errors import StackError
from graded_cli.reading.series import Series

NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_FILE_KEYS = ("file", "weight")


class Tied(float):
    """A number that is one value in all the places where this very object stands, and so varies as one.

    The numbers under a YAML alias are read as such.
    """


@dataclass(eq=False, slots=True)
class Node:
    """`value` is text, None, a list of nodes, or a dict of them. `compact` is flow style, or for text no quotes."""

    value: Any
    source: str = ""
    line: int = 0
    column: int = 0
    compact: bool = True
    key: Node | None = None  # that it stands under
    shared: bool = False  # an alias leads to it, or to something that holds it
    size: int = field(default=1, repr=False)  # with aliases expanded
    height: int = field(default=0, repr=False)
    # The object that its text stands for, where text alone cannot say it: a tied number, a file, a layer, a function.
    meaning: object = field(default=None, init=False, repr=False)

    @property
    def place(self) -> str:
        return f"{self.source}:{self.line}:{self.column}" if self.line else self.source

    def error(self, message: str) -> StackError:
        return StackError(message, self.place, line=self.line)

    def key_error(self, message: str) -> StackError:
        return (self.key or self).error(message)

    def find(self, key: str) -> str | None:
        """Return a mapping's own spelling of a key, if it has that key."""
        return next((own for own in self.value if folded(own) == folded(key)), None)

    def plain(self) -> Any:
        """Return the tree as text, lists and dicts."""
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        return [item.plain() for item in self.value] if isinstance(self.value, list) else self.value

    def children(self) -> list[Node]:
        if isinstance(self.value, dict):
            return list(self.value.values())
        return self.value if isinstance(self.value, list) else []


def uses(root: Node) -> Counter[Node]:
    """Count how often each node of a tree is referred to: more than once if it has aliases."""
    counts: Counter[Node] = Counter()
    pending = [root]
    while pending:
        node = pending.pop()
        counts[node] += 1
        pending += node.children() if counts[node] == 1 else []
    return counts


def share(node: Node) -> None:
    """Mark a node as one that aliases lead to, which ties its numbers."""
    for each in () if node.shared else uses(node):
        each.shared = True


def is_word(node: Node) -> bool:
    """Tell whether a node is a name or the like. That cannot vary, so an alias ties nothing to it."""
    return node.value is None or (isinstance(node.value, str) and (node.value[:1].isalpha() or node.value[:1] == "_"))


def folded(word: str) -> str:
    """Keys and type names ignore letter case, and - and _ in them are the same."""
    return word.strip().lower().replace("-", "_")


def key_for(word: str) -> str:
    """Return the key that a word means. Just one has a capital."""
    return "dn_dT" if (key := folded(word)) == "dn_dt" else key


def number_text(number: float) -> str:
    """Write a number briefly, so that it reads back as the very same one."""
    return text if float(text := f"{number:.15g}") == number else repr(float(number))


def standing_for(meaning: object, text: str, place: str = "") -> Node:
    node = Node(text, place, compact=text not in NULLS, shared=isinstance(meaning, Tied))
    node.meaning = meaning
    return node


def node_of(data: object, key: str = "", place: str = "") -> Node:
    """Return the tree for a Python value under this key. With a `place`, each node's place is its path from there."""
    if isinstance(data, Node):
        return data
    if isinstance(data, Series):
        data = data.written()
    elif hasattr(data, "tolist"):  # from NumPy or pandas
        data = data.tolist()
    if data is None or isinstance(data, bool):
        return Node(None if data is None else str(data).lower(), place)
    if isinstance(data, str):
        return Node(str(data), place, compact=data not in NULLS)
    if isinstance(data, Tied):
        return standing_for(data, number_text(data), place)
    if isinstance(data, Real):
        # A whole number counts layers where 2.0 is an index.
        return Node(repr(data) if key == "layers" else number_text(float(data)), place)
    if isinstance(data, Complex):
        if (index := complex(data)).imag > 0:
            cure = f"for loss write {index.conjugate():g}"
            raise StackError(f"N is n − ik, so {index:g} would amplify light", place, cure=cure)
        data = {"n": index.real, "k": abs(index.imag)}
    if isinstance(data, os.PathLike):
        if key in _FILE_KEYS:
            return standing_for(Path(data).expanduser(), Path(data).as_posix(), place)
        data = {"file": data}
    if isinstance(data, Mapping):
        entries = ((str(name), item) for name, item in data.items())
        return Node({name: node_of(item, name, place and f"{place}.{name}") for name, item in entries}, place)
    if isinstance(data, Sequence | Iterator) and not isinstance(data, bytes):
        return Node([node_of(item, key, place and f"{place}.{i}") for i, item in enumerate(data, 1)], place)
    return standing_for(data, f"<{type(data).__name__}>", place)
