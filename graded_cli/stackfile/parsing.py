"""YAML text as a tree of untyped values that know their place.

PyYAML's own loaders guess types (`400:50` is 24050), accept repeated keys, and overflow the stack on deep nesting.
So the tree is built from the parser's events, and each scalar is converted later by the type that its key expects.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from graded_cli import limits
from graded_cli.description.nodes import NULLS, Node, folded, share
from graded_cli.errors import StackError, quoted

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_CURES = {
    "nesting": f"it is past the limit of {limits.NESTING} levels, so flatten the stack",
    "mapping values": "put a space after each colon, line the keys up, and quote text that has a colon",
    "tab": "indent with spaces, not tabs",
    "cannot start any token": "indent with spaces, not tabs, and quote text that starts with a symbol",
    "']'": "close the bracket, and put commas between its items",
    "'}'": "close the brace, and put commas between its items",
    "end of stream": "close the quote",
    "':'": "write each line as key: value",
}


def events_of(text: str) -> Iterator[Any]:
    return iter(yaml.parse(text, _Loader))


def scalar_of(event: yaml.ScalarEvent) -> str | None:
    return None if not event.style and event.value in NULLS else event.value


def compose(text: str, source: str) -> Iterator[Node]:
    """The documents of a text, without the empty ones."""
    try:
        yield from (root for root in _documents(events_of(text), source) if root.value is not None)
    except yaml.MarkedYAMLError as error:
        _refuse_fence(text, source)
        problem = error.problem or "syntax error"
        unclosed = any(sign in problem for sign in ("']'", "'}'", "end of stream", "':'"))
        mark = (error.context_mark if unclosed else None) or error.problem_mark
        cure = next((cure for sign, cure in _CURES.items() if sign in problem), "check the indentation and brackets")
        where = Node(None, source, mark.line + 1, mark.column + 1) if mark else Node(None, source)
        raise where.error(f"not valid YAML ({problem}); {cure}") from None
    except (yaml.YAMLError, UnicodeError):
        raise StackError("the file has characters that are not text; save it as UTF-8", source) from None


def _refuse_fence(text: str, source: str) -> None:
    """Name a fence of Markdown as the cause of a syntax error. One that is indented further may be part of a text."""
    rows = text.split("\n")
    margin = min((len(row) - len(row.lstrip()) for row in rows if row.strip()), default=0)
    for i, row in enumerate(rows):
        if row.startswith(("```", "~~~"), margin):
            raise Node(None, source, i + 1, 1).error(
                f"{quoted(row.strip())} is the fence of a Markdown code block, and no part of the stack; "
                "delete the fences above and below it"
            ) from None


def _documents(events: Iterator[Any], source: str) -> Iterator[Node]:
    anchors: dict[str, Node] = {}
    open_nodes: list[Node] = []
    for event in events:
        kind, mark = type(event), event.start_mark
        if kind is yaml.ScalarEvent:
            node = Node(scalar_of(event), source, mark.line + 1, mark.column + 1, not event.style)
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            node = Node([], source, mark.line + 1, mark.column + 1, bool(event.flow_style))
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            node = _closed(open_nodes.pop(), kind is yaml.MappingEndEvent)
        elif kind is yaml.AliasEvent:
            node = _aliased(anchors, open_nodes, Node(event.anchor, source, mark.line + 1, mark.column + 1))
        else:
            continue
        if kind is not yaml.AliasEvent and getattr(event, "anchor", None):
            anchors[event.anchor] = node
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append(node)
            _check_depth(node, len(open_nodes))
        elif open_nodes:
            items = open_nodes[-1].value
            items.append(node)
            if len(items) > limits.LAYERS + 1:  # a spline has one node more than it has segments
                raise open_nodes[-1].error(f"this list is past the limit of {limits.LAYERS:,} layers; use a repeat")
        else:
            anchors.clear()
            yield node


def _check_depth(node: Node, depth: int) -> None:
    # A level of repeats takes a mapping and a list; the rest is room for the document and a layer's values.
    if depth > 2 * limits.NESTING + 8:
        raise node.error(f"nested past the limit of {limits.NESTING} levels; flatten the stack")


def _aliased(anchors: dict[str, Node], open_nodes: list[Node], alias: Node) -> Node:
    node = anchors.get(alias.value)
    if node is None:
        raise alias.error(f"the alias {quoted(alias.value)} has no anchor before it; define it with &, or quote it")
    if node in open_nodes:
        raise alias.error(f"the alias {quoted(alias.value)} contains itself; break the cycle, or use a repeat")
    _check_depth(alias, len(open_nodes) + node.height)
    share(node)
    return node


def _closed(node: Node, mapping: bool) -> Node:
    items = node.value
    node.size += sum(item.size for item in items)
    node.height = 1 + max((item.height for item in items), default=0)
    if node.size > limits.VALUES:
        raise node.error(
            f"aliases expand past the limit of {limits.LAYERS:,} layers ({limits.VALUES:,} values); use a repeat"
        )
    if mapping:
        node.value = _entries(items)
    elif node.compact:
        _refuse_decimal_commas(items)
    return node


def _is_text(node: Node) -> bool:
    return isinstance(node.value, str)


def _joined(a: Node, b: Node) -> bool:
    """Whether two values are a whole number, a comma without a space, and more digits."""
    if not (_is_text(a) and _is_text(b) and a.line == b.line):
        return False
    return b.column == a.column + len(a.value) + 1 and a.value[-1:].isdigit() and b.value[:1].isdigit()


def _comma_error(a: Node, b: Node) -> StackError:
    return a.error(
        f"{quoted(f'{a.value},{b.value}')} has a comma; write a decimal point, "
        "or for two values a list such as [532, 1064]"
    )


def _refuse_decimal_commas(items: list[Node]) -> None:
    """[1,5, 2,1] is two numbers with decimal commas far more often than four numbers."""
    if any(a.line == b.line and b.column > a.column + len(a.value) + 1 for a, b in pairwise(items) if _is_text(a)):
        for a, b in pairwise(items):
            if _joined(a, b) and "." not in a.value + b.value:
                raise _comma_error(a, b)


def _entries(items: list[Node]) -> dict[str, Node]:
    entries: dict[str, Node] = {}
    merged: list[Node] = []
    for i in range(0, len(items), 2):
        key, node = items[i], items[i + 1]
        if not isinstance(key.value, str):
            raise key.error("a key must be a word; write key: value")
        if i and node.value is None and _joined(items[i - 1], key):
            raise _comma_error(items[i - 1], key)
        if key.value == "<<":
            merged += node.value if isinstance(node.value, list) else [node]
        elif key.value in entries:
            raise key.error(f"the key {quoted(key.value)} is given twice; keep one")
        else:
            entries[key.value], node.key = node, node.key or key
    for other in merged:
        if not isinstance(other.value, dict):
            raise other.error("<< merges mappings only; give it the alias of a mapping")
        own = set(map(folded, entries))
        entries |= {key: node for key, node in other.value.items() if folded(key) not in own}
    return entries
