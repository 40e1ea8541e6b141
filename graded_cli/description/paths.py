"""Paths to the values of a stack, such as layers.2.thickness or cavity.thickness."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from graded_cli.description.entry import RIVALS, Entry
from graded_cli.description.free_values import FreeValue, Steps, inside, value_at
from graded_cli.description.nodes import Node, folded, key_for, node_of
from graded_cli.description.stack import Stack
from graded_cli.description.trees import tree_of
from graded_cli.errors import RequestError, located, quoted, suggestion


def _named(node: Node, path: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield the name of each layer under a mapping, with its path."""
    if not isinstance(node.value, dict):
        return
    if path and (key := node.find("name")):
        yield str(node.value[key].value), path
    if key := node.find("back"):
        yield from _named(node.value[key], [*path, key])
    if (key := node.find("layers")) and isinstance(node.value[key].value, list):
        for i, layer in enumerate(node.value[key].value, 1):
            yield from _named(layer, [*path, key, str(i)])


def steps_of(root: Node, path: str) -> list[str]:
    """Split a path into keys and numbers. It may begin with a layer's name."""
    steps = path.split(".")
    if folded(steps[0]) in Stack.kinds() and not (len(steps) > 1 and folded(steps[0]) in ("name", "angle")):
        if folded(steps[0]) != "layers" or len(steps) < 2 or steps[1].isdecimal():
            return steps
        path = path.partition(".")[2]
    layers = list(_named(root, []))
    found = [(name, steps) for name, steps in layers if f"{path}.".startswith(f"{name}.")]
    if not found:
        word = path.split(".")[0]
        hint = suggestion(word, [*(name for name, _ in layers), *Stack.kinds()])
        raise RequestError(f"{quoted(word)} is no key and no layer's name; {hint}")
    name, steps = max(found, key=lambda layer: len(layer[0]))
    if sum(other == name for other, _ in found) > 1:
        raise RequestError(f"several layers are named {quoted(name)}; use a number, as in {'.'.join(steps)}")
    return steps + path[len(name) :].split(".")[1:]


def _index(step: str, count: int) -> int:
    if not (step.isdecimal() and len(step) < 10 and 1 <= int(step) <= count):
        raise RequestError(f"there is no item {quoted(step)}; the list has {count}, counted from 1")
    return int(step) - 1


def _set(node: Node, steps: list[str], value: Node, exact: bool = False) -> Node:
    """Keys are `exact` where they are names of materials."""
    if not steps:
        return value
    step, *rest = steps
    if isinstance(node.meaning, Entry):
        node = tree_of(node.meaning)
    if isinstance(node.value, list):
        items, i = list(node.value), _index(step, len(node.value))
        items[i] = _set(items[i], rest, value)
        return replace(node, value=items)
    if isinstance(node.value, str):
        raise RequestError(f"{quoted(node.value)} has no part {quoted(step)}; set the whole value")
    entries = dict(node.value or {})
    if exact and step not in entries:
        raise RequestError(f"the stack defines no material {quoted(step)}; {suggestion(step, entries or ['none'])}")
    key = step if exact or not entries else node.find(step) or step
    rivals = next((group for group in RIVALS if folded(key) in group and not exact), set())
    entries = {other: item for other, item in entries.items() if other == key or folded(other) not in rivals}
    entries[key] = _set(entries.get(key, Node(None, value.source)), rest, value, folded(key) == "materials")
    if entries[key].value is None:
        del entries[key]
    return replace(node, value=entries)


def with_node(root: Node, path: str, value: Node) -> Node:
    """Return a tree in which only the value at this path differs, aliases or not. A node of None takes a key out."""
    return _set(root, steps_of(root, path), value)


def _follow(stack: Stack, words: list[str]) -> tuple[Steps, object, bool]:
    """Return the steps to a value, that value or its default, and whether the stack states it."""
    steps: list[str | int] = []
    value: object = stack
    stated = True
    for word in words:
        parts = inside(value)
        if isinstance(value, Entry):
            known = value.kinds(value.origin.wave)
            if key_for(word) not in known:
                raise RequestError(f"{value.subject} has no key {quoted(word)}; {suggestion(word, known)}")
            steps.append(key_for(word))
            value, stated = getattr(value, key_for(word), None), stated and key_for(word) in parts
        elif isinstance(value, tuple) or word in parts:
            steps.append(_index(word, len(parts)) if isinstance(value, tuple) else word)
            value = parts[steps[-1]]
        else:
            raise RequestError(f"{quoted('.'.join(words[: len(steps)]))} has no part {quoted(word)}; name a number")
    return tuple(steps), value, stated


def values_at(stack: Stack, paths: Sequence[str]) -> tuple[Stack, list[FreeValue]]:
    """Return the numbers at these paths as free values, and a stack that states each of them.

    That is another one where a path names a default, or the thickness of a layer that is given in quarter waves.
    """
    root = tree = tree_of(stack)
    places = []
    for path in paths:
        with located("", f"the parameter {quoted(path)}"):
            words = steps_of(tree, path)
            steps, value, stated = _follow(stack, words)
            if value is None:
                raise RequestError("it has no value to start from; give it one in the stack")
            if steps in places:
                raise RequestError("it is given twice; keep one")
            if not stated:
                last = max(i for i, step in enumerate(steps) if isinstance(step, str)) + 1
                root = _set(root, words[:last], node_of(_follow(stack, words[:last])[1]))
            places.append(steps)
    stack = stack if root is tree else Stack.from_tree(root, stack.source, stack.extrapolate)
    return stack, [value_at(stack, steps, path) for steps, path in zip(places, paths)]
