"""Documents back to YAML text."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from graded_cli.errors import printable
from graded_cli.resolving.targets import names_a_file
from graded_cli.stackfile.document import Document
from graded_cli.stackfile.emit import Emitter, shared_in
from graded_cli.stackfile.parsing import Node, folded, node_of
from graded_cli.stackfile.splice import spliced

# What a search puts on top: the command, its result, and a line for each target, fitted value, scan, pair or verdict.
_HEADER = re.compile(
    r"^# graded (optimize|fit|diagnose)\b.*\n# (merit|RMS|reduced χ²) .*\n"
    r"(# (met: |MISSED: |.* = \S+ (±|\(the data)|reduced χ² |scan \d+, .*: RMS |the data cannot tell "
    r"|yield of |cause: |no fault: |no verdict, |nothing explains ).*\n)*\n?",
    re.M,
)


def changed(document: Document, **entries: Any) -> Document:
    """The document with these top-level keys set to plain data, or taken out where that is None."""
    root = document.root
    value = root.value | {root.find(key) or key: data for key, data in entries.items()}
    value = {key: node_of(data) for key, data in value.items() if data is not None}
    return replace(document, root=replace(root, value=value, compact=False))


def dump(document: Document, comment: str = "", folder: Path | None = None) -> str:
    """The text, for a file in `folder` (default: the current one), from which its data files are then named.

    It is the document's own text with the changes put in, or if that fails a new one. A file keeps its line ends.
    """
    root = _relocated(document.root, "", document.folder, folder or Path(), {})
    text = spliced(document.text, document.first_line, root) if document.text else None
    header = "".join(f"# {printable(line)}\n" for line in comment.splitlines())
    if text is None:
        text = Emitter(shared_in(root)).document(root)
    elif header or text != document.text:  # an earlier run's figures no longer hold
        text = _HEADER.sub("", text)
    text = header + "\n" * bool(header and text.startswith("#")) + text
    return text.replace("\n", document.newline) if folder else text


def _relocated(node: Node, key: str, old: Path, new: Path, done: dict[Node, Node]) -> Node:
    """The tree with its data files named from another folder."""
    if old != new and node not in done:
        value = node.value
        if isinstance(value, dict):
            keys = {name: "" if key == "materials" else folded(name) for name in value}
            value = {name: _relocated(item, keys[name], old, new, done) for name, item in value.items()}
        elif isinstance(value, list):
            value = [_relocated(item, "", old, new, done) for item in value]
        elif (key == "file" or (key == "weight" and names_a_file(value or ""))) and value:
            value = _moved(value, old, new)
        done[node] = replace(node, value=value)
    return done.get(node, node)


def _moved(name: str, old: Path, new: Path) -> str:
    if os.path.isabs(os.path.expanduser(name)):
        return name
    try:
        return Path(os.path.relpath(old / name, new)).as_posix()
    except ValueError:  # another drive
        return (old / name).resolve().as_posix()
