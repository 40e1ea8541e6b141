"""Trees of nodes as new YAML text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import count

import yaml

from graded_cli.description.nodes import Node, is_word, node_of, uses

_Dumper = getattr(yaml, "CDumper", yaml.Dumper)
_WIDTH = 110
_ONE_LINE = 200  # characters, past which a value is wrapped
_JSON_WORD = re.compile(r"true|false|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


def shared_in(root: Node) -> set[Node]:
    return {node for node, times in uses(root).items() if times > 1 and not is_word(node)}


class Emitter:
    """Writes the parts of one tree, in the order of the text. Each of the `shared` nodes gets an anchor."""

    def __init__(self, shared: set[Node], taken: Iterable[str] = (), json: bool = False) -> None:
        self.names: dict[Node, str] = {}
        self.nodes: dict[str, Node] = {}
        self.aliased: set[Node] = set()
        self._shared, self._json, reserved = shared, json, set(taken)
        self._spare = (name for i in count(1) if (name := f"a{i}") not in reserved)

    def anchor(self, node: Node, name: str | None = None) -> str | None:
        """The anchor under which the node is now written: `name`, or a new one if it needs any."""
        if name is None and node in self._shared:
            name = next(self._spare)
        if name:
            self.names[node], self.nodes[name] = name, node
        return name

    def alias(self, node: Node) -> str | None:
        name = self.names.get(node)
        return name if name and self.nodes[name] is node else None

    def document(self, root: Node) -> str:
        return _text(self._events(root, False), _WIDTH)

    def inline(self, node: Node, flow: bool = True, indent: str = "") -> str:
        """A value in flow style. `flow` tells whether it stands in brackets, where more text needs quotes."""
        events = [yaml.SequenceStartEvent(None, None, True, flow_style=flow), *self._events(node, True)]
        events.append(yaml.SequenceEndEvent())
        text = _text(events, 1 << 30)
        if len(text) > _ONE_LINE and node.children():
            text = _text(events, _WIDTH)
        return (text[1:-2] if flow else text[2:-1]).strip().replace("\n", f"\n{indent}")

    def _events(self, node: Node, flow: bool) -> Iterator[yaml.Event]:
        if name := self.alias(node):
            self.aliased.add(node)
            yield yaml.AliasEvent(name)
            return
        anchor = self.anchor(node)
        if isinstance(node.value, dict):
            yield yaml.MappingStartEvent(anchor, None, True, flow_style=flow or node.compact)
            for key, item in node.value.items():
                yield from self._events(node_of(key), flow)
                yield from self._events(item, flow)
            yield yaml.MappingEndEvent()
        elif isinstance(node.value, list):
            yield yaml.SequenceStartEvent(anchor, None, True, flow_style=flow or node.compact)
            for item in node.value:
                yield from self._events(item, flow)
            yield yaml.SequenceEndEvent()
        else:
            bare = node.value is None or (node.compact and (not self._json or _JSON_WORD.fullmatch(node.value)))
            text = "null" if node.value is None else node.value
            yield yaml.ScalarEvent(anchor, None, (True, True), text, style=None if bare else '"')


def _text(events: Iterable[yaml.Event], width: int) -> str:
    stream = [yaml.StreamStartEvent(), yaml.DocumentStartEvent(), *events]
    stream += [yaml.DocumentEndEvent(), yaml.StreamEndEvent()]
    return str(yaml.emit(stream, Dumper=_Dumper, allow_unicode=True, width=width))
