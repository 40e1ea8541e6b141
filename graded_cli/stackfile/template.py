"""What is kept of a file so that its stack can be built again with other numbers.

The readers ask a `Reading` for every value, and make every *piece* (a material, a layer, the design, the back) through
it. A plain one keeps nothing. A `Template` learns in the first build which numbers each piece depends on.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from operator import itemgetter
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from graded_cli.description.kinds import Kind, Numbers, Setter
from graded_cli.stackfile.parsing import Node, uses

_T = TypeVar("_T")


class Reading:
    """Of a file that is built once."""

    first = True  # whether the stack has not been built before

    def read(self, kind: Kind, node: Node, key: str = "") -> Any:
        return kind.read(node, key)

    def varies(self, node: Node) -> bool:
        """Whether a number under the node changes from build to build."""
        return False

    def once(self, make: Callable[..., _T], *arguments: Hashable) -> _T:
        """For work on text, which no number changes."""
        return make(*arguments)

    def shared(self, make: Callable[..., _T], *arguments: Hashable) -> _T:
        """Equal arguments may give the same object."""
        return make(*arguments)

    def piece(self, key: Hashable, node: Node | None, make: Callable[..., _T], *arguments: Any) -> _T:
        """It depends on the numbers under `node`, and on the pieces that `make` makes or `needs`."""
        return make(*arguments)

    def needs(self, key: Hashable) -> None:
        """The piece that is being made depends on this finished one."""


class Template(Reading):
    """Of a file in which `numbers` stand for the text of some nodes, in the units of a bare number."""

    def __init__(self, nodes: Sequence[Node], numbers: Numbers) -> None:
        self.numbers = numbers
        self._slots = {node: i for i, node in enumerate(nodes)}
        self._setters: dict[tuple[Kind, Node], Setter] = {}
        self._fixed: dict[Hashable, Any] = {}
        self._depends: dict[Hashable, set[int]] = {}
        self._own: dict[Hashable, Callable[[Numbers], Hashable]] = {}
        self._open: list[set[int]] = [set()]
        # Weak, so a piece is found again for as long as any stack has it, and memory does not grow with the builds.
        self._alive: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

    def read(self, kind: Kind, node: Node, key: str = "") -> Any:
        if (kind, node) not in self._setters:
            value = kind.read(node, key)
            self._setters[kind, node] = kind.setter(value, node, key, self._slots) or (lambda _: value)
        return self._setters[kind, node](self.numbers)

    def _under(self, node: Node) -> set[int]:
        return {self._slots[each] for each in uses(node) if each in self._slots}

    def varies(self, node: Node) -> bool:
        return bool(self._under(node))

    def once(self, make: Callable[..., _T], *arguments: Hashable) -> _T:
        key = (make, arguments)
        if key not in self._fixed:
            self._fixed[key] = make(*arguments)
        return self._fixed[key]

    def shared(self, make: Callable[..., _T], *arguments: Hashable) -> _T:
        made = self._alive.get((make, arguments))
        if made is None:
            made = make(*arguments)
            if made is not arguments[0]:  # or its own key would keep it alive
                self._alive[make, arguments] = made
        return made

    def piece(self, key: Hashable, node: Node | None, make: Callable[..., _T], *arguments: Any) -> _T:
        if self.first:
            if key not in self._depends:
                return self._learn(key, node, make, arguments)
            self.needs(key)
        if key in self._fixed:
            return self._fixed[key]
        state = (key, self._own[key](self.numbers))
        made = self._alive.get(state)
        if made is None:
            made = self._alive[state] = make(*arguments)
        return made

    def _learn(self, key: Hashable, node: Node | None, make: Callable[..., _T], arguments: tuple[Any, ...]) -> _T:
        self._open.append(self._under(node) if node else set())
        made = make(*arguments)
        slots = self._depends[key] = self._open.pop()
        self.needs(key)
        if slots:
            self._own[key] = itemgetter(*slots)
            self._alive[key, self._own[key](self.numbers)] = made
        else:
            self._fixed[key] = made
        return made

    def needs(self, key: Hashable) -> None:
        if self.first:
            self._open[-1].update(self._depends.get(key, ()))
