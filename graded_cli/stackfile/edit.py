"""Changes one value of a stack's tree by its path, as `--set` and `edit` do."""

from __future__ import annotations

from graded_cli.description.nodes import Node, folded, node_of
from graded_cli.description.paths import with_node
from graded_cli.errors import RequestError
from graded_cli.stackfile.parsing import compose


def with_value(root: Node, path: str, value: object, option: str = "--set") -> Node:
    """Return a tree in which only that place differs. Text is YAML, and null or None takes a key out."""
    source = f"{option} {path}"
    parent, _, key = path.rpartition(".")
    if isinstance(value, complex) and folded(key) == "n" and folded(parent) != "materials":  # where n would be a name
        parts = node_of(value, key, source).value  # its k takes the place of any that stands beside n
        return with_value(with_value(root, f"{parent}.k", parts["k"], option), path, parts["n"], option)
    if isinstance(value, str) and value.lstrip()[:1] in ("[", "{", "'", '"'):
        node = [*compose(value, source), Node(None)][0]
    else:
        node = node_of(None if isinstance(value, str) and value == "null" else value, folded(key), source)
    _place(node, source)
    try:
        return with_node(root, path, node)
    except RequestError as error:
        raise RequestError(error.message, ": ".join(filter(None, [root.source, source]))) from None


def _place(node: Node, source: str) -> None:
    node.source, node.line, node.key = source, 0, None
    for child in dict.fromkeys(node.children()):
        if child.source != source or child.line:
            _place(child, source)
