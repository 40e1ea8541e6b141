"""Lets the parts of a stack tell what resolving has worked out for them.

A layer in quarter waves then has a `thickness`, and a substrate that is a name has `index` and `span`. Each part
stays equal to the one that was given, and has its counterpart as `resolved`. Programs for version 1.1 rely on this, as
their `Stack` was the resolved one. The package's own code does not.
"""

from __future__ import annotations

from typing import Any

from graded_cli.description.entry import Entry
from graded_cli.description.layers import Layer, is_half_space
from graded_cli.description.nodes import Tied

_PARTS = ("layers", "back", "incident", "substrate", "exit", "design", "synthesis", "monitoring", "errors", "targets")


class _Medium:
    resolved: Any

    def __getattr__(self, name: str) -> object:
        if name.startswith("_") or name == "resolved":
            raise AttributeError(name)
        return getattr(self.resolved, name)

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return (str, (str(self),)) if isinstance(self, str) else (float, (repr(self),))


class _Index(_Medium, float):
    pass


class _Name(_Medium, str):
    def index(self, *arguments: Any) -> Any:
        return str(self).index(*arguments) if isinstance(arguments[0], str) else self.resolved.index(*arguments)


def inform_parts(entry: Entry, resolved: Any, done: dict[int, Entry] | None = None) -> None:
    """Put informed copies in the place of an entry's parts."""
    done = {} if done is None else done
    for key in (key for key in _PARTS if key in entry.kinds() and getattr(entry, key)):
        part, counterpart = getattr(entry, key), getattr(resolved, key)
        if key == "layers":
            counterpart = getattr(resolved, "listed", counterpart)  # a stack's, with its half-space
        if key == "targets":  # one that has several polarisations tells of its first
            counterpart = {target.number: target for target in reversed(counterpart)}
            counterpart = [counterpart[number] for number in sorted(counterpart)]
        if isinstance(part, tuple):
            part = tuple([_informed(*pair, done) for pair in zip(part, counterpart)])
        elif isinstance(part, Entry):
            part = _informed(part, counterpart, {})
        elif isinstance(part, float | str) and not isinstance(part, Tied):
            vars(entry)[key] = medium = _Name(part) if isinstance(part, str) else _Index(part)
            medium.resolved = counterpart
            continue
        vars(entry)[key] = part
        if key in entry.given:
            entry.given[key] = part


def _informed(entry: Entry, resolved: Any, done: dict[int, Entry]) -> Entry:
    if id(entry) not in done:
        derived = isinstance(entry, Layer) and "thickness" not in entry.given and not is_half_space(entry)
        thickness = resolved.thickness if derived else None
        done[id(entry)] = copy = entry.with_unchecked({}, entry.origin._replace(thickness=thickness))
        vars(copy).update(vars(entry) | vars(copy), resolved=resolved, **({"thickness": thickness} if derived else {}))
        if entry.kind == "repeat" or entry.subject == "back":
            inform_parts(copy, resolved, done)
    return done[id(entry)]
