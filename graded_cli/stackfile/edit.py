"""Changing one value of a document by its path, such as layers.2.thickness."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real

from graded_cli.description.requirements import STACK_KEYS
from graded_cli.errors import RequestError, StackError, quoted, suggestion
from graded_cli.stackfile.document import Document
from graded_cli.stackfile.parsing import Node, compose, folded

# Setting one key of a group takes the others out.
_RIVALS = ({"thickness", "optical_thickness", "qwot", "delay"}, {"wavelengths", "frequencies"})


def with_value(document: Document, path: str, text: str, option: str = "--set") -> Document:
    """A copy in which only that place differs, aliases or not. `text` is YAML; null takes a key out."""
    source = f"{option} {path}"
    value = [*compose(text, source), Node(None)][0] if text.lstrip()[:1] in ("[", "{", "'", '"') else Node(text)
    value = Node(None) if text == "null" else value
    _place(value, source)
    try:
        return replace(document, root=_set(document.root, _steps(document.root, path), value))
    except RequestError as error:
        raise RequestError(error.message, f"{document.root.source}: {source}") from None


def with_object(document: Document, path: str, value: object) -> Document:
    """Make a copy with a Python value at that place. Text is YAML, as for `with_value`."""
    import json

    parent, _, key = path.rpartition(".")
    try:
        if isinstance(value, os.PathLike) and folded(key) not in ("file", "weight"):
            value = {"file": value}
        text = value if isinstance(value, str) else json.dumps(value, default=_plain)
        is_index = folded(key) == "n" and folded(parent) != "materials"  # where it would be a name
        if is_index and not isinstance(value, str | dict) and isinstance(parts := json.loads(text), dict):  # complex
            document = with_value(document, f"{parent}.k", repr(parts["k"]), "edit")  # in place of any k beside it
            text = repr(parts["n"])
    except (TypeError, ValueError) as error:
        raise StackError(str(error), f"edit {path}") from None
    return with_value(document, path, text, "edit")


def _plain(value: object) -> object:
    """Turn a value that JSON does not know into the numbers, text, lists and dicts of a stack file."""
    if hasattr(value, "tolist"):  # from NumPy or pandas
        return value.tolist()
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)  # as a stack names its files from its own folder
    if not isinstance(value, complex):
        raise StackError(
            f"a stack cannot hold a {type(value).__name__!r}; give a number, text, a Path, a list or a dict"
        )
    if value.imag > 0:
        raise StackError(f"N is n − ik, so {value:g} would amplify light; for loss write {value.conjugate():g}")
    return {"n": value.real, "k": abs(value.imag)}


def _place(node: Node, source: str) -> None:
    node.source, node.line, node.key = source, 0, None
    for child in dict.fromkeys(node.children()):
        if child.line:
            _place(child, source)


def _named(node: Node, path: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each named layer under a mapping, with its path."""
    if not isinstance(node.value, dict):
        return
    if path and (key := node.find("name")):
        yield str(node.value[key].value), path
    if key := node.find("back"):
        yield from _named(node.value[key], [*path, key])
    if (key := node.find("layers")) and isinstance(node.value[key].value, list):
        for i, layer in enumerate(node.value[key].value, 1):
            yield from _named(layer, [*path, key, str(i)])


def _steps(root: Node, path: str) -> list[str]:
    steps = path.split(".")
    if folded(steps[0]) in STACK_KEYS.keys and not (len(steps) > 1 and folded(steps[0]) in ("name", "angle")):
        if folded(steps[0]) != "layers" or len(steps) < 2 or steps[1].isdecimal():
            return steps
        path = path.partition(".")[2]
    layers = list(_named(root, []))
    found = [(name, steps) for name, steps in layers if f"{path}.".startswith(f"{name}.")]
    if not found:
        word = path.split(".")[0]
        hint = suggestion(word, [*(name for name, _ in layers), *STACK_KEYS.keys])
        raise RequestError(f"{quoted(word)} is no key and no layer's name; {hint}")
    name, steps = max(found, key=lambda layer: len(layer[0]))
    if sum(other == name for other, _ in found) > 1:
        raise RequestError(f"several layers are named {quoted(name)}; use a number, as in {'.'.join(steps)}")
    return steps + path[len(name) :].split(".")[1:]


def _set(node: Node, steps: list[str], value: Node, exact: bool = False) -> Node:
    """Keys are `exact` where they are names of materials."""
    if not steps:
        return value
    step, *rest = steps
    if isinstance(node.value, list):
        if not (step.isdecimal() and len(step) < 10 and 1 <= int(step) <= len(node.value)):
            raise RequestError(f"there is no item {quoted(step)}; the list has {len(node.value)}, counted from 1")
        items = list(node.value)
        items[int(step) - 1] = _set(items[int(step) - 1], rest, value)
        return replace(node, value=items)
    if isinstance(node.value, str):
        raise RequestError(f"{quoted(node.value)} has no part {quoted(step)}; set the whole value")
    entries = dict(node.value or {})
    if exact and step not in entries:
        raise RequestError(f"the stack defines no material {quoted(step)}; {suggestion(step, entries or ['none'])}")
    key = step if exact or not entries else node.find(step) or step
    rivals = next((group for group in _RIVALS if folded(key) in group and not exact), set())
    entries = {other: item for other, item in entries.items() if other == key or folded(other) not in rivals}
    entries[key] = _set(entries.get(key, Node(None, value.source)), rest, value, folded(key) == "materials")
    if entries[key].value is None:
        del entries[key]
    return replace(node, value=entries)
