"""A changed tree written into the text that it was read from, so that comments and layout stay."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import yaml

from graded_cli.description.nodes import Node, folded, is_word, node_of
from graded_cli.errors import StackError
from graded_cli.stackfile.emit import Emitter, shared_in
from graded_cli.stackfile.parsing import compose, events_of, scalar_of

_Edit = tuple[int, int, str]  # the text that takes the place of a range
_PROPERTIES = re.compile(r"([&!][^\s,\]}]*\s*)*")
_REMARK = re.compile(r"(?:[ \t]*,)?([ \t]+#.*)?")


@dataclass(eq=False, slots=True)
class _Span:
    """Where a value is written. Unlike nodes, spans tell an alias from its anchor, and keep keys among the items."""

    event: yaml.NodeEvent
    start: int
    end: int
    place: tuple[int, int]  # as its node has it
    items: list[_Span] = field(default_factory=list)

    @property
    def flow(self) -> bool:
        return bool(getattr(self.event, "flow_style", False))

    @property
    def block(self) -> bool:
        return isinstance(self.event, yaml.CollectionStartEvent) and not self.flow

    @property
    def word(self) -> str:
        return getattr(self.event, "value", "")


def spliced(text: str, first_line: int, root: Node) -> str | None:
    """None unless the result reads back as the same tree. The nodes count the text's lines from `first_line`."""
    try:
        result = _Splicer(text, first_line, root).result()
        (again,) = compose(result, "")
    except (StackError, yaml.YAMLError, ValueError):
        return None
    return result if _same(root, again, {}, {}) else None


def _same(a: Node, b: Node, forth: dict[Node, Node], back: dict[Node, Node]) -> bool:
    """In values, and in which of them are one by an alias: those vary together."""
    if not is_word(a) and (a in forth or b in back):
        return forth.get(a) is b
    forth[a], back[b] = b, a
    if isinstance(a.value, dict) and isinstance(b.value, dict):
        return a.value.keys() == b.value.keys() and all(_same(a.value[k], b.value[k], forth, back) for k in a.value)
    if isinstance(a.value, list) and isinstance(b.value, list):
        return len(a.value) == len(b.value) and all(_same(*pair, forth, back) for pair in zip(a.value, b.value))
    return bool(a.value == b.value)


def _spans(text: str, first_line: int) -> tuple[_Span, set[str]]:
    """The root, and the names of the anchors."""
    starts = [0, *(found.end() for found in re.finditer("[\n\x85\u2028\u2029]", text))]
    places: dict[str, tuple[int, int]] = {}
    opened: list[_Span] = []
    for event in events_of(text):
        if not issubclass(type(event), yaml.NodeEvent | yaml.CollectionEndEvent):
            continue
        start, end = (starts[mark.line] + mark.column for mark in (event.start_mark, event.end_mark))
        if isinstance(event, yaml.CollectionEndEvent):
            span = opened.pop()
            span.end = end if span.flow else span.items[-1].end
            if not opened:
                return span, set(places)
            continue
        place = event.start_mark.line + first_line, event.start_mark.column + 1
        if isinstance(event, yaml.AliasEvent):
            place = places[event.anchor or ""]
        elif event.anchor:
            places[event.anchor] = place
        span = _Span(event, start, start + len(text[start:end].rstrip()), place)
        if opened:
            opened[-1].items.append(span)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append(span)
    raise ValueError("no mapping")


def _is_table(node: Node) -> bool:
    """A list such as the layers, whose items get a line each."""
    return isinstance(node.value, list) and any(isinstance(item.value, dict) for item in node.value)


class _Splicer:
    def __init__(self, text: str, first_line: int, root: Node) -> None:
        self._text, self._root = text, root
        self._span, self._anchors = _spans(text, first_line)
        self._json = self._span.flow and any(text[key.start] == '"' for key in self._span.items[:1])

    def result(self) -> str:
        shared = shared_in(self._root)
        text = self._written(shared)
        # What is shared through << or the text's own aliases needs no new anchor.
        return text if shared <= self._new.aliased else self._written(self._new.aliased)

    def _written(self, shared: set[Node]) -> str:
        self._new: Emitter = Emitter(shared, self._anchors, self._json)
        return self._applied(0, len(self._text), self._mapping(self._span, self._root))

    def _applied(self, start: int, end: int, edits: Iterator[_Edit]) -> str:
        parts = []
        for first, last, text in sorted(edits, key=lambda edit: edit[:2]):
            parts += [self._text[start:first], text]
            start = max(start, last)
        return "".join(parts) + self._text[start:end]

    def _line_start(self, at: int) -> int:
        return self._text.rfind("\n", 0, at) + 1

    def _line_end(self, at: int) -> int:
        return self._text.index("\n", at)

    def _before(self, at: int) -> str:
        return self._text[self._line_start(at) : at]

    def _margin(self, at: int) -> str:
        """The blanks, and any dashes as blanks, that start this line."""
        line = self._text[self._line_start(at) : at]
        return line[: len(line) - len(line.lstrip(" \t-"))].replace("-", " ")

    def _value(self, span: _Span, node: Node, flow: bool, key: _Span | None = None) -> Iterator[_Edit]:
        """The edits that make a span say `node`. `flow` tells whether it stands in brackets."""
        event, own = span.event, span.place == (node.line, node.column)
        if isinstance(event, yaml.AliasEvent):
            if self._new.nodes.get(event.anchor or "") is not node:
                yield from self._replaced(span, node, flow, key)
        elif self._new.alias(node):
            yield from self._replaced(span, node, flow, key)
        elif isinstance(event, yaml.ScalarEvent) and not isinstance(node.value, dict | list):
            yield from self._anchored(span, node, key)
            if scalar_of(event) != node.value:
                properties = _PROPERTIES.match(self._text, span.start, span.end)
                start = properties.end() if properties else span.start
                text = self._new.inline(Node(node.value, compact=node.compact), flow)
                yield start, span.end, " " * (start == span.end) + text
        elif isinstance(event, yaml.MappingStartEvent) and own and node.value and self._can_merge(span, node):
            yield from self._anchored(span, node, key)
            yield from self._mapping(span, node)
        elif isinstance(event, yaml.SequenceStartEvent) and own and len(span.items) == len(node.children()):
            yield from self._anchored(span, node, key)
            for item, child in zip(span.items, node.value):
                yield from self._value(item, child, span.flow)
        elif isinstance(event, yaml.SequenceStartEvent) and span.items and key and _is_table(node):
            yield from self._anchored(span, node, key)
            yield self._relisted(span, node, key)
        else:
            yield from self._replaced(span, node, flow, key)

    def _anchored(self, span: _Span, node: Node, key: _Span | None) -> Iterator[_Edit]:
        name = self._new.anchor(node, span.event.anchor)
        if name and not span.event.anchor:
            if not span.block:
                yield span.start, span.start, f"&{name} "
            elif key:
                yield self._colon(key), self._colon(key), f" &{name}"
            else:
                yield span.start, span.start, f"&{name}\n{self._margin(span.start)}"

    def _colon(self, key: _Span) -> int:
        """Just after it."""
        return self._text.index(":", key.end) + 1

    def _replaced(self, span: _Span, node: Node, flow: bool, key: _Span | None) -> Iterator[_Edit]:
        margin = self._margin((key or span).start)
        text = self._fresh(node, flow, margin) if key else self._new.inline(node, flow, margin + "  ")
        if key and text.startswith("\n"):  # a comment stays on the line of the key
            yield self._colon(key), span.end, ""
            yield self._line_end(span.end), self._line_end(span.end), text
        elif key and (span.block or span.start == span.end):
            yield self._colon(key), span.end, text
        else:
            yield span.start, span.end, text.lstrip()

    def _fresh(self, node: Node, flow: bool, margin: str) -> str:
        """What follows the colon of a key at this margin."""
        if not _is_table(node) or self._new.alias(node):
            return " " + self._new.inline(node, flow, margin + "  ")
        head = f" &{name}" if (name := self._new.anchor(node)) else ""
        items = [self._new.inline(item, flow, margin + "  ") for item in node.value]
        if flow:
            return f"{head} [" + ",".join(f"\n{margin}  {item}" for item in items) + f"\n{margin}]"
        return head + "".join(f"\n{margin}  - {item}" for item in items)

    def _merged(self, span: _Span) -> list[Node | None]:
        """The mappings that this one takes keys from by <<, as they are now written. None for one that is gone."""
        values = [value for key, value in zip(span.items[::2], span.items[1::2]) if key.word == "<<"]
        aliases = [item.event for value in values for item in value.items or [value]]
        nodes = [self._new.nodes.get(event.anchor or "") for event in aliases]
        return [node if node and isinstance(node.value, dict) else None for node in nodes]

    def _inherited(self, span: _Span) -> dict[str, Node]:
        return {name: item for other in self._merged(span)[::-1] if other for name, item in other.value.items()}

    def _can_merge(self, span: _Span, node: Node) -> bool:
        """A key that is inherited cannot be taken out."""
        return all(self._merged(span)) and set(map(folded, self._inherited(span))) <= set(map(folded, node.value))

    def _mapping(self, span: _Span, node: Node) -> Iterator[_Edit]:
        keys, values, inherited = span.items[::2], span.items[1::2], self._inherited(span)
        written = {key.word for key in keys}
        added = [name for name, item in node.value.items() if name not in written and inherited.get(name) is not item]

        def entry(name: str, margin: str) -> str:
            return f"{self._new.inline(node_of(name))}:{self._fresh(node.value[name], span.flow, margin)}"

        last = None  # of the values that stay
        for i, (key, value) in enumerate(zip(keys, values)):
            if key.word in node.value:
                yield from self._value(value, node.value[key.word], span.flow, key)
            elif key.word != "<<" and added:  # as qwot takes the place of thickness
                yield key.start, value.end, entry(added.pop(0), self._margin(key.start))
            elif key.word != "<<":
                if not span.flow and not self._before(key.start).strip():
                    yield self._line_start(key.start), self._line_end(value.end) + 1, ""
                elif span.flow and last:
                    yield values[i - 1].end, value.end, ""
                else:
                    yield key.start, keys[i + 1].start if i + 1 < len(keys) else value.end, ""
                continue
            last = value
        for i, name in enumerate(added):
            margin = self._margin(keys[0].start if keys else span.start)
            if not span.flow:
                end = self._line_end(last.end if last else span.end)
                yield end, end, f"\n{margin}{entry(name, margin)}"
            else:
                end = values[-1].end if values else span.end - 1
                gap = f"\n{margin}" if keys and not self._before(keys[-1].start).strip() else " "
                yield end, end, f",{gap}" * bool(keys or i) + entry(name, margin)

    def _relisted(self, span: _Span, node: Node, key: _Span) -> _Edit:
        """A new list, one item to a line. The items that it keeps take their comments with them."""
        text, flow, first = self._text, span.flow, span.items[0]
        if flow:
            start = text.index("[", span.start) + 1
            alone = "\n" in text[start : first.start]
            margin = self._margin(first.start) if alone else self._margin(key.start) + "  "
            start = self._line_end(start) if alone else start
        else:
            start = self._line_end(key.end)
            dash = re.compile(r"^( *)-", re.M).search(text, start)
            margin = dash[1] if dash else ""
        old: dict[tuple[int, int], list[tuple[_Span, str, str]]] = {}
        end = start
        for item in span.items:
            above = "".join(f"\n{line}" for line in text[end : item.start].split("\n")[1:-1] if _is_remark(line))
            remark = _REMARK.match(text, item.end)
            assert remark
            end = remark.end()
            beside = remark[1] or ""
            old.setdefault(item.place, []).insert(0, (item, above, beside))
        kept = {(item.line, item.column) for item in node.value}
        # A comment over the first item alone is taken to be about the whole list.
        heading, *others = [above for same in old.values() for _, above, _ in same[::-1]]
        lines = [] if first.place in kept or "#" in "".join(others) else [heading]
        for i, child in enumerate(node.value, 1):
            above, lead, beside = "", margin + "- " * (not flow), ""
            if old.get((child.line, child.column)):
                item, above, beside = old[child.line, child.column].pop()
                body = self._applied(item.start, item.end, self._value(item, child, flow))
                if item.block:  # its further lines are aligned with the first
                    lead = text[text.rindex(f"\n{margin}-", 0, item.start) + 1 : item.start]
            else:
                body = self._new.inline(child, flow, margin)
            lines.append(f"{above}\n{lead}{body}{',' * (flow and i < len(node.value))}{beside}")
        if flow and "\n" not in text[end : span.end]:
            return start, span.end - 1, "".join(lines) + f"\n{self._margin(key.start)}"
        return start, end, "".join(lines)


def _is_remark(line: str) -> bool:
    return line.lstrip()[:1] in ("", "#")
