"""The free values of a stack: those that `vary` frees, or those that some paths name."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

from graded_cli.description import waves
from graded_cli.description.entry import Entry, Inner, in_unit
from graded_cli.description.kinds import INDEX, FrozenMap, Kind, Number, item_kind
from graded_cli.description.materials import Bounds, MaterialKind
from graded_cli.description.nodes import Node, Tied, key_for, number_text
from graded_cli.errors import StackError, option, quoted, suggestion
from graded_cli.reading.units import parse_number, reciprocal_of, unit_of
from graded_cli.records import value_record

if TYPE_CHECKING:
    from graded_cli.description.stack import Stack

Steps = tuple[str | int, ...]  # keys, names of materials, and indices from 0
_DEPTHS = ("depths", "optical_depths", "delays")  # whose first is always 0
# The keys under which values can be free, in the order in which those are counted.
_OWNERS = ("incident", "materials", "layers", "substrate", "back", "synthesis")


@value_record
class FreeValue:
    """One number of a stack, with its path as for `--set`. All are in the unit that a bare number has."""

    path: str
    start: float
    low: float
    high: float
    places: tuple[Steps, ...] = field(repr=False)  # several, if it is tied
    kind: Number = field(repr=False, compare=False)
    node: Node = field(repr=False, compare=False)

    def checked(self, number: float) -> float:
        """Return a value for it, or refuse that in the words that a file gets."""
        if not (self.kind.low <= number <= self.kind.high and abs(number) <= 1e30):
            key = next(step for step in reversed(self.places[0]) if isinstance(step, str))
            self.kind.read(replace(self.node, value=number_text(number), source=self.node.source or self.path), key)
        return number

    def rounded(self, number: float) -> float:
        """Round a value to ten digits in the user's unit, unless that would violate a bound."""
        rounded = parse_number(in_unit(number, unit_of(self.node.value), self.kind), self.kind.dimension)
        return rounded if self.low <= rounded <= self.high else number


def number_kind(kind: Kind, wave: str = "light") -> Number | None:
    """Return the kind of the numbers under a key, if they are continuous."""
    kind = item_kind(kind)
    if isinstance(kind, MaterialKind):
        return INDEX if wave == "light" else waves.VALUES[wave][1]
    return kind if isinstance(kind, Number) and not kind.whole else None


def read_vary(
    vary: Node, kinds: Mapping[str, Kind], values: Mapping[str, object], nodes: Mapping[str, Node]
) -> FrozenMap[Bounds]:
    """Read bounds. `key: [low, high]` frees every number under the key, and a list of pairs gives each its own."""
    if not isinstance(vary.value, dict):
        raise vary.error("vary must be a mapping; write it as in {thickness: [20, 300]}")
    read = {}
    for written, bounds in vary.value.items():
        key = key_for(written)
        if key not in kinds or key == "vary":
            raise bounds.key_error(f"unknown key {quoted(written)} to vary; {suggestion(written, kinds)}")
        if key not in nodes:
            raise bounds.key_error(f"{key} has no value to start from; give one beside vary")
        if isinstance(inner := item_kind(kinds[key]), Inner):
            cure = "put it inside, beside the numbers that it frees"
            raise bounds.key_error(f"{inner.entry.subject} has a vary of its own; {cure}")
        if not (kind := number_kind(kinds[key])):
            cure = f"try {option('--sweep', 'a loop')} on it"
            raise bounds.key_error(f"this value is not a continuous number, so it cannot vary; {cure}")
        read[key] = _bounds(bounds, key, kind, values[key], nodes[key])
    return FrozenMap(read)


def _bounds(bounds: Node, key: str, kind: Number, value: object, node: Node) -> Bounds:
    pairs = bounds.value if isinstance(bounds.value, list) else []
    nested = any(isinstance(pair.value, list) for pair in pairs)
    if nested and isinstance(value, tuple) and len(pairs) == len(value):
        return tuple(_bounds(pair, key, kind, *own) for pair, *own in zip(pairs, value, node.value))
    if nested or len(pairs) != 2:
        raise bounds.error("these are no bounds; write [lowest, highest], or one such pair for each entry")
    low, high = (float(kind.read(end, f"a bound of {key}")) for end in pairs)
    if all(reciprocal_of(unit_of(end.value), kind.dimension) for end in pairs):
        low, high = high, low  # the lowest energy is the longest wavelength
    if low > high:
        raise bounds.error(f"the bounds of {key} are in the wrong order; write [lowest, highest]")
    for _, number, leaf, _ in _leaves((), value, node, (low, high)):
        if not isinstance(number, float):
            kind.read(leaf, f"{key}, which varies")
    return low, high


def _leaves(
    steps: Steps, value: Any, node: Node, bounds: Any
) -> Iterator[tuple[Steps, float, Node, tuple[float, float]]]:
    """Yield each number under a key, with its node and its own bounds."""
    if not isinstance(value, tuple):
        yield steps, value, node, bounds
        return
    for i, (item, own) in enumerate(zip(value, node.value)):
        yield from _leaves((*steps, i), item, own, bounds[i] if isinstance(bounds[0], tuple) else bounds)


def inside(value: object) -> Mapping[Any, Any]:
    """Return what an entry, a mapping or a list holds, by the step to each part."""
    if isinstance(value, Entry):
        return value.given
    return dict(enumerate(value)) if isinstance(value, tuple) else value if isinstance(value, Mapping) else {}


def _walk(value: object, steps: Steps) -> Iterator[tuple[Steps, object]]:
    yield steps, value
    for step, part in inside(value).items():
        if isinstance(part, Entry | tuple | Mapping | Tied):
            yield from _walk(part, (*steps, step))


def path_of(steps: Steps) -> str:
    return ".".join(str(step + 1) if isinstance(step, int) else step for step in steps)


def free_values(stack: Stack) -> list[FreeValue]:
    """Return the values that `vary` frees. A tied number is there once, with all the places that it stands in."""
    free: dict[object, FreeValue] = {}
    for steps, entry in (pair for key in _OWNERS for pair in _walk(stack.given.get(key), (key,))):
        for key, bounds in entry.given.get("vary", {}).items() if isinstance(entry, Entry) else ():
            assert isinstance(entry, Entry)
            kind = number_kind(entry.kinds(entry.origin.wave)[key])
            for place, start, node, pair in _leaves((*steps, key), entry.given[key], entry.origin.nodes[key], bounds):
                if kind and not (key in _DEPTHS and place[-1] == 0):
                    value = FreeValue(path_of(place), float(start), *pair, (place,), kind, node)
                    free.setdefault(id(start) if isinstance(start, Tied) else place, value)
    tied: dict[object, list[Steps]] = {key: [] for key in free if isinstance(key, int)}
    for steps, number in _walk(stack, ()) if tied else ():
        tied.get(id(number), []).append(steps)
    for identity, places in tied.items():
        own = free[identity].places
        free[identity] = replace(free[identity], places=(*own, *(place for place in places if place not in own)))
    return list(free.values())


def value_at(stack: Stack, steps: Steps, path: str) -> FreeValue:
    """Return the number at one place as a free value. Its bounds are those of `vary`, or else all that it may be."""
    value: Any = stack
    for i, step in enumerate(steps):
        if isinstance(value, Entry):
            owner, key, below = value, str(step), steps[i + 1 :]
        value = inside(value).get(step)
    kind = number_kind(owner.kinds(owner.origin.wave)[key], stack.wave)
    if not (kind and isinstance(value, float)):
        cure = f"name one of its items, as in {path}.1" if kind and isinstance(value, tuple) else "name one that is"
        raise StackError(f"{quoted(path)} is not a continuous number, so it cannot be a parameter; {cure}")
    node, bounds = owner.origin.nodes[key], owner.given.get("vary", {}).get(key)
    for step in below:
        node, bounds = node.value[step], bounds[step] if bounds and isinstance(bounds[0], tuple) else bounds
    low, high = bounds or (kind.low, kind.high if kind.high < 1e6 else math.inf)
    return FreeValue(path, float(value), low, high, (steps,), kind, node)


class Substitution:
    """Puts numbers in the places of some free values. The parts of a stack that hold none stay the same objects."""

    def __init__(self, values: Sequence[FreeValue]) -> None:
        self._values = values
        self._plan: dict[Any, Any] = {}  # a tree of steps, whose leaves are indices of the values
        for i, value in enumerate(values):
            for *steps, last in value.places:
                branch = self._plan
                for step in steps:
                    branch = branch.setdefault(step, {})
                branch[last] = i

    def checked(self, stack: Stack, numbers: Sequence[float]) -> Stack:
        """Return the stack with these numbers, as `dataclasses.replace` would make it. Ties and aliases stay."""
        numbers = [
            Tied(value.checked(number)) if len(value.places) > 1 else value.checked(number)
            for value, number in zip(self._values, numbers)
        ]
        made: dict[object, Entry] = {}

        def once(entry: Entry, changes: dict[str, Any], plan: object) -> Entry:
            if (key := (id(entry), repr(plan))) not in made:
                made[key] = replace(entry, **changes)
            return made[key]

        return _put(stack, self._plan, numbers, once)

    def quick(self, stack: Stack, numbers: Sequence[float]) -> Stack:
        """Return the stack with these numbers, for one trial. It is not resolved yet, and cannot be written."""
        numbers = [value.checked(number) for value, number in zip(self._values, numbers)]
        trial = _put(stack, self._plan, numbers, lambda entry, changes, _: entry.with_unchecked(changes))
        vars(trial).update(source=stack.source, extrapolate=stack.extrapolate, trial=(stack, self._values, numbers))
        return trial


def _put(
    value: Any, plan: Any, numbers: Sequence[float], remake: Callable[[Entry, dict[str, Any], object], Entry]
) -> Any:
    if isinstance(plan, int):
        return numbers[plan]
    parts = value.given if isinstance(value, Entry) else value
    changes = {step: _put(parts[step], branch, numbers, remake) for step, branch in plan.items()}
    if isinstance(value, Entry):
        return remake(value, changes, plan)
    if isinstance(value, tuple):
        return tuple([changes.get(i, item) for i, item in enumerate(value)])
    return FrozenMap(value | changes)
