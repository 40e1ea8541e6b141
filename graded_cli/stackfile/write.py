"""Stacks as YAML text."""

from __future__ import annotations

import os
import re
from pathlib import Path

from graded_cli.description import Stack
from graded_cli.description.functions import tabulated_material
from graded_cli.description.kinds import file_named
from graded_cli.description.nodes import Node, Tied
from graded_cli.description.trees import tree_of
from graded_cli.errors import printable
from graded_cli.stackfile.emit import Emitter, shared_in
from graded_cli.stackfile.splice import spliced

# What a search puts on top: the command, its result, and a line for each target, fitted value, scan, pair or verdict.
SEARCH_HEADER = re.compile(
    r"^# graded (optimize|fit|diagnose)\b.*\n# (merit|RMS|reduced χ²) .*\n"
    r"(# (met: |MISSED: |.* = \S+ (±|\(the data)|reduced χ² |scan \d+, .*: RMS |the data cannot tell "
    r"|yield of |cause: |no fault: |no verdict, |nothing explains ).*\n)*\n?",
    re.M,
)


def dump(stack: Stack, comment: str = "", folder: Path | None = None) -> str:
    """Write a stack for a file in `folder` (default: the current one), from which its data files are then named.

    It is the text that the stack was read from, with the changes put in, or if that fails a new one. A file keeps its
    line ends.
    """

    def writable(node: Node) -> Node:
        if isinstance(node.meaning, Path):
            node.value = _named_from(folder or Path(), node.meaning, node.value)
        elif not isinstance(node.meaning, Tied):
            return tree_of(tabulated_material(node.meaning, stack))
        return node

    root, source = tree_of(stack, writable), stack.source
    text = spliced(source.text, source.first_line, root) if source.text else None
    header = "".join(f"# {printable(line)}\n" for line in comment.splitlines())
    if text is None:
        root.compact = False
        text = Emitter(shared_in(root)).document(root)
    elif header or text != source.text:  # an earlier run's figures no longer hold
        text = SEARCH_HEADER.sub("", text)
    text = header + ("\n" if header and text.startswith("#") else "") + text
    return text.replace("\n", source.newline) if folder else text


def _named_from(folder: Path, file: Path, name: str) -> str:
    """Return the name of a data file for a stack in this folder. The one that it has stays if it still holds."""
    if file_named(name, folder) == file:
        return name
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # another drive
        return file.resolve().as_posix()
