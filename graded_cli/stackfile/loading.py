"""Stacks from files and text, and back."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from graded_cli.description import Stack
from graded_cli.description.trees import tree_of
from graded_cli.errors import StackError, quoted, suggestion
from graded_cli.stackfile.document import Document, documents_in, documents_of, only, sound

_SEVERAL = "keep one, or read the file with load_all"


def load(path: str | os.PathLike[str], *, extrapolate: bool = False) -> Stack:
    """Read the stack in a file. `extrapolate` lets materials be used outside their range."""
    return only(documents_of(Path(path), extrapolate), _SEVERAL).stack()


def loads(text: str | bytes, *, extrapolate: bool = False) -> Stack:
    """Read the stack in a text. Its data files are named from the current folder."""
    if not isinstance(text, str | bytes):
        cure = "for a dict, write from_dict(data)" if isinstance(text, Mapping) else "for a file, write load(path)"
        raise StackError(f"loads takes YAML or JSON text, not {type(text).__name__}", cure=cure)
    return only(documents_in(text, "<text>", extrapolate=extrapolate), _SEVERAL).stack()


def load_all(path: str | os.PathLike[str], *, extrapolate: bool = False) -> list[Stack]:
    """Read every stack in a file that separates them by `---`."""
    return [document.stack() for document in sound(documents_of(Path(path), extrapolate))]


def dumps(stack: Stack) -> str:
    """Write a stack as YAML. One that came from a file keeps its comments and layout. A function becomes a table."""
    from graded_cli.stackfile.write import dump

    return dump(stack)


def edit(stack: Stack, values: Mapping[str, object]) -> Stack:
    """Return a copy with other values, by their paths as for --set: edit(stack, {"layers.2.thickness": 120})."""
    if not (hasattr(values, "items") and all(isinstance(path, str) for path, _ in values.items())):
        raise StackError('edit takes a dict of values by their paths; write it as in {"layers.2.thickness": 120}')
    return Document(tree_of(stack), stack.source, stack.extrapolate).edited(values.items(), "edit").stack()


def examples() -> dict[str, Path]:
    """The stacks that ship with the program, by name."""
    package = Path(__file__).parent.parent
    folder = package / "stacks" if (package / "stacks").is_dir() else package.parent / "stacks"
    paths = sorted(folder.rglob("*.yaml"), key=lambda path: (len(path.parts), path.with_suffix("")))
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}


def example_path(name: str) -> Path:
    known = examples()
    name = name.removesuffix(".yaml").removeprefix("stacks/")
    if name not in known:
        hint = suggestion(name, known)
        raise StackError(
            f"no example {quoted(name)}; {hint if hint.startswith('did') else 'list them with graded example'}"
        )
    return known[name]
