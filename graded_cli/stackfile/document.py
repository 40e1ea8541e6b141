"""One stack's tree of values, and where it came from."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from graded_cli import limits
from graded_cli.description.kinds import Reading
from graded_cli.description.nodes import Node, folded
from graded_cli.description.stack import Source, Stack, wave_of
from graded_cli.errors import StackError
from graded_cli.reading.text import decode, read_file, tidy
from graded_cli.records import record
from graded_cli.stackfile.edit import with_value
from graded_cli.stackfile.parsing import compose

_LIGHT = ("wave", "wavelengths", "frequencies", "angle", "polarization", "design")
_MOST_ERRORS = 20  # after which the rest of a file is given up


@record
class Document:
    """A stack that is not read yet, so that `--set` and `--sweep` can change it first."""

    root: Node
    source: Source
    extrapolate: bool = False

    def edited(self, values: Iterable[tuple[str, object]], option: str = "--set") -> Document:
        root = self.root
        for path, value in values:
            root = with_value(root, path, value, option)
        return replace(self, root=root)

    def stack(self) -> Stack:
        return Stack.from_tree(self.root, self.source, self.extrapolate)

    def light(self) -> Stack:
        """Return a stack of this one's light alone, without the work of reading its layers."""
        root = self.root
        items = root.value.items() if isinstance(root.value, dict) else ()
        light = {key: node for key, node in items if folded(key) in _LIGHT}
        return Stack.from_node(
            replace(root, value=light | {"incident": Node("1e6"), "substrate": Node("1e6")}), Reading(wave_of(root))
        )


def _with_texts(text: str, source: str) -> Iterator[tuple[Node, str, int]]:
    """Each root with its part of the text, and the number of that part's first line."""
    lines = text.split("\n")
    marks = [i for i, line in enumerate(lines) if line.startswith("---") and not line[3:4].strip()]
    for root in compose(text, source):
        i = bisect_right(marks, root.line - 1)
        start, end = marks[i - 1] if i else 0, marks[i] if i < len(marks) else len(lines)
        if i == 1 and all(line.lstrip()[:1] in ("", "#", "%") for line in lines[:start]):
            start = 0
        elif i and lines[start].rstrip() == "---":
            start += 1
        yield root, "\n".join(lines[start:end]).removesuffix("\n") + "\n", start + 1


def _has_stack_keys(root: Node) -> bool:
    return isinstance(root.value, dict) and bool(root.find("substrate") or root.find("layers"))


def documents_in(
    data: bytes | str, source: str, folder: Path = Path(), extrapolate: bool = False
) -> list[Document | StackError]:
    """A document that is not valid YAML gives its error, and those after it are still read."""
    if len(data) > limits.STACK_BYTES:
        raise StackError(f"the text is past the limit of {limits.STACK_BYTES >> 20} MB for a stack; split it", source)
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        raise StackError("this is a workbook; make a stack of its table of layers with graded import", source)
    text = tidy(data) if isinstance(data, str) else decode(data, source)
    crlf = "\r\n" in data if isinstance(data, str) else b"\r\n" in data or b"\r\0\n" in data
    found: list[Document | StackError] = []
    for _ in range(_MOST_ERRORS):
        try:
            for root, own, first in _with_texts(text, source):
                found.append(Document(root, Source(source, folder, own, first, "\r\n" if crlf else "\n"), extrapolate))
            break
        except StackError as error:
            found.append(error)
            rest = text.split("\n", error.line)[error.line :] if error.line else []
            following = re.search(r"^---\s", rest[0], re.M) if rest else None
            if not following:
                break
            skipped = text[: len(text) - len(rest[0]) + following.start()]
            text = "\n" * skipped.count("\n") + text[len(skipped) :]
    if not found:
        raise StackError("the file is empty; start from a stack that `graded example` lists", source)
    if not (isinstance(found[0], Document) and _has_stack_keys(found[0].root)):
        from graded_cli.reading.formats.designs import point_to_import

        point_to_import(text, source, tables=True)
    return found


def documents_of(path: Path, extrapolate: bool = False) -> list[Document | StackError]:
    return documents_in(read_file(path, limits.STACK_BYTES, "stack file"), str(path), path.parent, extrapolate)


def sound(found: list[Document | StackError]) -> list[Document]:
    """The documents, or the first error."""
    for each in found:
        if isinstance(each, StackError):
            raise each
    return [each for each in found if isinstance(each, Document)]


def only(found: list[Document | StackError], cure: str) -> Document:
    document, *others = sound(found)
    if others:
        raise others[0].root.error(f"a second stack starts here; {cure}")
    return document
