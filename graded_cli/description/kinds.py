"""The kinds of value that keys take. Each reads a node, and describes itself for the JSON Schema."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from graded_cli.errors import StackError, located, quoted, suggestion, warn
from graded_cli.model.plant import Spread
from graded_cli.reading.series import Series
from graded_cli.reading.units import FRACTION, PLAIN, Dimension, is_number, parse_number
from graded_cli.stackfile.parsing import Node, folded

Schema = dict[str, Any]
Numbers = Sequence[float]
Slots = Mapping[Node, int]  # the nodes that numbers stand for, and the place of each among them
Setter = Callable[[Numbers], Any]

_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Kind(ABC):
    @abstractmethod
    def read(self, node: Node, key: str) -> Any: ...

    @abstractmethod
    def schema(self) -> Schema: ...

    def setter(self, value: Any, node: Node, key: str, slots: Slots) -> Setter | None:
        """What gives a copy of the `value` that was read, with other numbers in it. None if it holds no slot."""
        return None


def _copier(value: Any, setters: Mapping[Any, Setter | None]) -> Setter | None:
    changing = [(place, setter) for place, setter in setters.items() if setter]

    def copied(numbers: Numbers) -> Any:
        other = value.copy()
        for place, setter in changing:
            other[place] = setter(numbers)
        return other

    return copied if changing else None


def text_of(node: Node, key: str, wanted: str) -> str:
    if not isinstance(node.value, str):
        found = "nothing" if node.value is None else "a list" if isinstance(node.value, list) else "a mapping"
        raise node.error(f"{key} is {found}; give {wanted}")
    return node.value


@dataclass(frozen=True, eq=False, repr=False)
class Number(Kind):
    """At least `low` and at most `high`. `convert` goes from the user's quantity to the one that the core takes."""

    dimension: Dimension = PLAIN
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    convert: Callable[[float], float] = float
    expects_unit: bool = False

    def read(self, node: Node, key: str) -> float:
        number = self.written(node, key)
        return int(number) if self.whole else self.convert(number)

    def setter(self, value: Any, node: Node, key: str, slots: Slots) -> Setter | None:
        if node not in slots:
            return None
        slot = slots[node]

        def checked(numbers: Numbers) -> float:
            number = numbers[slot]
            if self.low <= number <= self.high and math.isfinite(number) and not self.whole:
                return self.convert(number)
            return self.read(replace(node, value=repr(number)), key)  # refused in the words that a file gets

        return checked

    def written(self, node: Node, key: str) -> float:
        text = node.value
        if not isinstance(text, str):
            text_of(node, key, f"{self.dimension.noun} such as {self.dimension.example}")
        try:
            number = parse_number(text, self.dimension)
        except StackError as error:
            raise node.error(f"{key}: {error.message}") from None
        if not self.low <= number <= self.high or (self.whole and number % 1):
            raise node.error(f"{key} cannot be {text}; {self._cure(number)}")
        if self.expects_unit and 0 < number < 1e4 and is_number(text):
            warn(f"{node.place}: {key} has no unit, so it is {text} nm; write {text}m or {text}mm if that is meant")
        return number

    def _cure(self, number: float) -> str:
        if number > self.high:
            return f"the limit is {self.high:,.15g}"
        if number >= self.low:
            return "give a whole number"
        if self.low == 0:
            return "it must not be negative"
        return "it must be above zero" if number <= 0 < self.low < 1 else f"it must be at least {self.low:g}"

    def schema(self) -> Schema:
        bounds = {name: end for name, end in (("minimum", self.low), ("maximum", self.high)) if math.isfinite(end)}
        return {"type": ["integer" if self.whole else "number", "string"], "pattern": r"^\s*[-+−]?\.?\d"} | bounds


@dataclass(frozen=True, eq=False, repr=False)
class Deviation(Kind):
    """An amount, or a share with a % sign."""

    amount: Number

    def read(self, node: Node, key: str) -> Spread:
        if isinstance(node.value, str) and node.value.strip().endswith("%"):
            return Spread(share=Number(FRACTION, 0).read(node, key))
        return Spread(self.amount.read(node, key))

    def schema(self) -> Schema:
        return self.amount.schema()


@dataclass(frozen=True, eq=False, repr=False)
class ByName(Kind):
    """A mapping whose keys the user chooses."""

    item: Kind
    shape: str

    def read(self, node: Node, key: str) -> dict[str, Any]:
        if not isinstance(node.value, dict):
            raise node.error(f"{key} must be a mapping; write {self.shape}")
        return {name: self.item.read(item, name) for name, item in node.value.items()}

    def schema(self) -> Schema:
        return {"type": "object", "additionalProperties": self.item.schema()}


@dataclass(frozen=True, eq=False, repr=False)
class Text(Kind):
    def read(self, node: Node, key: str) -> str:
        return "" if node.value is None else text_of(node, key, "text, in quotes if it has brackets or a colon")

    def schema(self) -> Schema:
        return {"type": ["string", "number", "null"]}


@dataclass(frozen=True, eq=False, repr=False)
class Flag(Kind):
    def read(self, node: Node, key: str) -> bool:
        text = text_of(node, key, "true or false")
        if folded(text) not in _TRUTHS:
            raise node.error(f"{key} cannot be {quoted(text)}; write true or false")
        return _TRUTHS[folded(text)]

    def schema(self) -> Schema:
        return {"enum": [True, False, *_TRUTHS]}


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Kind):
    words: Collection[str]
    synonyms: Mapping[str, str] | None = None

    def pick(self, text: str, key: str) -> str:
        known = {folded(word): word for word in self.words} | dict(self.synonyms or {})
        if folded(text) not in known:
            raise StackError(f"unknown {key} {quoted(text)}; {suggestion(text, self.words)}")
        return known[folded(text)]

    def read(self, node: Node, key: str) -> str:
        if isinstance(node.value, str) and node.value in self.words:
            return node.value
        with located(node.place):
            return self.pick(text_of(node, key, "one of " + ", ".join(self.words)), key)

    def schema(self) -> Schema:
        return {"enum": [*self.words, *(word.upper() if len(word) == 2 else word for word in self.synonyms or ())]}


@dataclass(frozen=True, eq=False, repr=False)
class Many(Kind):
    """A list. If `bare`, one item may stand without brackets. `word` may stand for the whole list."""

    item: Kind
    least: int = 0
    most: float = math.inf
    bare: bool = False
    shape: str = ""  # how it is written, for messages
    word: str = ""
    commas: bool = False  # whether bare words with commas between them are a list, as on the command line

    def read(self, node: Node, key: str) -> Any:
        if self.word and isinstance(node.value, str) and folded(node.value) == self.word:
            return self.word
        items = self._items(node)
        if not isinstance(items, list) or not self.least <= len(items) <= self.most:
            found = f"has {len(items)} value{'s' * (len(items) != 1)}" if isinstance(items, list) else "is no list"
            raise node.error(f"{key} {found}; write {self.shape or 'each item on a line that starts with a dash'}")
        return [self.item.read(item, key) for item in items]

    def _items(self, node: Node) -> Any:
        if self.commas and isinstance(node.value, str) and "," in node.value:
            return [replace(node, value=word.strip()) for word in node.value.split(",")]
        return [] if node.value is None else [node] if self.bare and not isinstance(node.value, list) else node.value

    def setter(self, value: Any, node: Node, key: str, slots: Slots) -> Setter | None:
        items = enumerate(self._items(node)) if isinstance(value, list) else ()
        return _copier(value, {i: self.item.setter(value[i], item, key, slots) for i, item in items})

    def schema(self) -> Schema:
        listed: Schema = {"type": "array" if self.least else ["array", "null"], "items": self.item.schema()}
        listed |= {"minItems": self.least} | ({"maxItems": self.most} if self.most < math.inf else {})
        others = [self.item.schema()] * self.bare + [{"const": self.word}] * bool(self.word)
        others += [{"type": "string", "pattern": ","}] * self.commas
        return {"anyOf": [listed, *others]} if others else listed


@dataclass(frozen=True, eq=False, repr=False)
class SeriesOf(Kind):
    number: Number

    def read(self, node: Node, key: str) -> Series:
        wanted = "a value, a list or START:STOP:STEP"
        text = ",".join(text_of(item, key, wanted) for item in node.children() or [node])
        if isinstance(node.value, dict):
            text_of(node, key, wanted + ", with no space after the colons")
        with located(node.place, key):
            series = Series.parse(text, self.number.dimension)
        for end in series.extremes:
            self.number.written(Node(f"{end:.17g}", node.source, node.line, node.column), key)
        return series

    def schema(self) -> Schema:
        return Many(self.number, 1, bare=True).schema()


@dataclass(frozen=True, eq=False, repr=False)
class Later(Kind):
    """A node whose meaning depends on the rest of the file. `definition` names its schema."""

    definition: str

    def read(self, node: Node, key: str) -> Node:
        return node

    def schema(self) -> Schema:
        return {"$ref": f"#/$defs/{self.definition}"}


class Table(Kind):
    """A mapping with known keys. `renamed` gives the name under which a key's value is kept."""

    def __init__(self, subject: str, keys: Mapping[str, Kind], renamed: Mapping[str, str] | None = None) -> None:
        self.subject, self.keys, self.renamed = subject, keys, renamed or {}

    def read(self, node: Node, key: str = "") -> Fields:
        if not isinstance(node.value, dict):
            some = ", ".join(list(self.keys)[:3])
            raise node.error(f"{self.subject} must be a mapping; write key: value, with keys such as {some}")
        fields = Fields(self, node)
        for written, item in node.value.items():
            name = written if written in self.keys else folded(written)
            if name not in self.keys:
                spaced = item.value is None and ":" in written
                cure = "put a space after the colon" if spaced else suggestion(written, self.keys)
                raise item.key_error(f"unknown key {quoted(written)}; {cure}")
            kept = self.renamed.get(name, name)
            if kept in fields:
                raise item.key_error(f"the key {quoted(written)} is given twice; keep one")
            fields[kept], fields.nodes[kept] = self.keys[name].read(item, name), item
        return fields

    def setter(self, value: Fields, node: Node, key: str, slots: Slots) -> Setter | None:
        setters = {}
        for kept, item in value.nodes.items():
            name = self.spelled(kept)
            setters[kept] = self.keys[name].setter(value[kept], item, name, slots)
        return _copier(value, setters)

    def spelled(self, kept: str) -> str:
        return next((key for key, name in self.renamed.items() if name == kept), kept)

    def schema(self) -> Schema:
        properties = {key: kind.schema() for key, kind in self.keys.items()}
        return {"type": "object", "properties": properties, "additionalProperties": False}


class Fields(dict[str, Any]):
    """The values of a mapping. Asking for one that is absent is the user's error."""

    def __init__(self, table: Table, node: Node) -> None:
        self.table, self.node = table, node
        self.nodes: dict[str, Node] = {}

    def copy(self) -> Fields:
        other = Fields(self.table, self.node)
        other.update(self)
        other.nodes = self.nodes
        return other

    def __missing__(self, key: str) -> Any:
        raise self.node.error(f"{self.table.subject} has no {self.table.spelled(key)}; add it")

    def one_of(self, *keys: str) -> str:
        given = [key for key in self if key in keys]
        if len(given) > 1:
            first, second = map(self.table.spelled, given[:2])
            raise self.nodes[given[1]].key_error(f"both {first} and {second} are given; keep one")
        if not given:
            options = [key for key in map(self.table.spelled, keys) if key in self.table.keys]
            raise self.node.error(f"{self.table.subject} has no {options[0]}; give one of {', '.join(options)}")
        return given[0]

    def idle(self, reason: str, *keys: str) -> None:
        """Warn of those keys that are given. `reason` ends the sentence "key has no effect …"."""
        for key in keys:
            if key in self:
                place = (self.nodes[key].key or self.nodes[key]).place
                warn(f"{place}: {self.table.spelled(key)} has no effect {reason}; take it out")

    def only_with(self, owner: str, *keys: str) -> None:
        for key in keys:
            if key in self and owner not in self:
                raise self.nodes[key].key_error(f"{key} goes with {owner}; add {owner}, or take {key} out")
