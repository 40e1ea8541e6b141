"""One stack's tree of values, and where it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from graded_cli import limits
from graded_cli.errors import StackError
from graded_cli.reading.text import decode, read_file, tidy
from graded_cli.stackfile.nodes import Node, compose


@dataclass(frozen=True, eq=False)
class Document:
    root: Node
    folder: Path = field(default=Path())  # that files are named from
    extrapolate: bool = False
    files: dict[Any, Any] = field(default_factory=dict)  # those read so far, as an optimiser builds it many times


def documents_in(data: bytes | str, source: str, folder: Path = Path(), extrapolate: bool = False) -> list[Document]:
    if len(data) > limits.STACK_BYTES:
        raise StackError(f"the text is past the limit of {limits.STACK_BYTES >> 20} MB for a stack; split it", source)
    roots = compose(tidy(data) if isinstance(data, str) else decode(data, source), source)
    if not roots:
        raise StackError("the file is empty; start from a stack that `graded example` lists", source)
    return [Document(root, folder, extrapolate) for root in roots]


def documents_of(path: Path, extrapolate: bool = False) -> list[Document]:
    return documents_in(read_file(path, limits.STACK_BYTES, "stack file"), str(path), path.parent, extrapolate)
