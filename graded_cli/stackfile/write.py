"""Documents back to YAML text."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from graded_cli.errors import printable
from graded_cli.stackfile.document import Document
from graded_cli.stackfile.nodes import Node, folded, node_of, uses
from graded_cli.stackfile.targets import names_a_file

_Dumper = getattr(yaml, "CDumper", yaml.Dumper)


def changed(document: Document, **entries: Any) -> Document:
    """The document with these top-level keys set to plain data, or taken out where that is None."""
    root = document.root
    value = root.value | {root.find(key) or key: data for key, data in entries.items()}
    value = {key: node_of(data) for key, data in value.items() if data is not None}
    return replace(document, root=replace(root, value=value, compact=False))


def dump(document: Document, comment: str = "", folder: Path | None = None) -> str:
    """The text, for a file in `folder` (default: the current one), from which its data files are then named."""
    counts = uses(document.root)
    anchors: dict[Node, str] = {}

    def events(node: Node, key: str = "") -> Iterator[yaml.Event]:
        if node in anchors:
            yield yaml.AliasEvent(anchors[node])
            return
        anchor = anchors.setdefault(node, f"a{len(anchors) + 1}") if counts[node] > 1 else None
        if isinstance(node.value, dict):
            yield yaml.MappingStartEvent(anchor, None, True, flow_style=node.compact)
            for name, item in node.value.items():
                yield _scalar(node_of(name), None)
                yield from events(item, "" if key == "materials" else folded(name))
            yield yaml.MappingEndEvent()
        elif isinstance(node.value, list):
            yield yaml.SequenceStartEvent(anchor, None, True, flow_style=node.compact)
            for item in node.value:
                yield from events(item)
            yield yaml.SequenceEndEvent()
        else:
            is_file = key == "file" or (key == "weight" and names_a_file(node.value or ""))
            yield _scalar(node_of(_moved(node.value, document.folder, folder)) if is_file else node, anchor)

    stream = [yaml.StreamStartEvent(), yaml.DocumentStartEvent(), *events(document.root)]
    text = yaml.emit(
        [*stream, yaml.DocumentEndEvent(), yaml.StreamEndEvent()], Dumper=_Dumper, allow_unicode=True, width=110
    )
    return "".join(f"# {printable(line)}\n" for line in comment.splitlines()) + text


def _scalar(node: Node, anchor: str | None) -> yaml.ScalarEvent:
    text = "null" if node.value is None else node.value
    return yaml.ScalarEvent(anchor, None, (True, True), text, style=None if node.compact else '"')


def _moved(name: str, old: Path, new: Path | None) -> str:
    if os.path.isabs(os.path.expanduser(name)):
        return name
    try:
        return Path(os.path.relpath(old / name, new or Path())).as_posix()
    except ValueError:  # another drive
        return (old / name).resolve().as_posix()
