"""Stacks from files and text, and back."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from graded_cli.errors import StackError, quoted, suggestion
from graded_cli.model.materials.base import Material
from graded_cli.model.stack import Stack
from graded_cli.resolving.stack import build, source_of
from graded_cli.stackfile.document import documents_in, documents_of, only, sound
from graded_cli.stackfile.edit import with_object

_SEVERAL = "keep one, or read the file with load_all"


def load(path: str | os.PathLike[str], *, extrapolate: bool = False) -> Stack:
    """The stack in a file. `extrapolate` lets materials be used outside their range."""
    return build(only(documents_of(Path(path), extrapolate), _SEVERAL))


def loads(text: str | bytes, *, extrapolate: bool = False) -> Stack:
    """The stack in a text. Its data files are named from the current folder."""
    if not isinstance(text, str | bytes):
        cure = "write loads(json.dumps(data))" if isinstance(text, Mapping) else "for a file, write load(path)"
        raise StackError(f"loads takes YAML or JSON text, not {type(text).__name__}", cure=cure)
    return build(only(documents_in(text, "<text>", extrapolate=extrapolate), _SEVERAL))


def load_all(path: str | os.PathLike[str], *, extrapolate: bool = False) -> list[Stack]:
    """Every stack in a file that separates them by `---`."""
    return [build(document) for document in sound(documents_of(Path(path), extrapolate))]


def dumps(stack: Stack) -> str:
    """The YAML text of a stack that was loaded, edited or designed."""
    from graded_cli.stackfile.write import dump

    return dump(source_of(stack).document)


def edit(stack: Stack, values: Mapping[str, Any]) -> Stack:
    """A copy with other values, as with --set: edit(stack, {"layers.2.thickness": 120})."""
    document = source_of(stack).document
    for path, value in values.items():
        document = with_object(document, path, value)
    return build(document)


def material_of(stack: Stack, name: str) -> Material:
    """A material that the stack defines, or else the short name, for `index_of`."""
    if stack.wave != "light":
        raise StackError(f"the media of {stack.wave} waves have no n and k; show them with graded profile")
    return source_of(stack).media.named(name)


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
