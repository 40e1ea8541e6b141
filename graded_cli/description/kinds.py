"""The kinds of value that keys take. Each checks and converts a node, and describes itself for the JSON Schema."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from graded_cli.description.nodes import Node, Tied, folded
from graded_cli.errors import StackError, located, quoted, suggestion, warn
from graded_cli.model.materials.mixtures import RULES
from graded_cli.model.stack import POLARIZATIONS
from graded_cli.reading import units
from graded_cli.reading.series import Series
from graded_cli.reading.units import Dimension, is_number, parse_number
from graded_cli.records import record

Schema = dict[str, Any]
Item = TypeVar("Item")

_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class FrozenMap(Mapping[str, Item]):
    """A dict that cannot change."""

    def __init__(self, items: Mapping[str, Item]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> Item:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __or__(self, other: Mapping[str, object]) -> dict[str, object]:
        return {**self._items, **other}

    def __repr__(self) -> str:
        return repr(self._items)


def each(value: Item | tuple[Item, ...] | None) -> tuple[Item, ...]:
    """Return the items of a key that takes one value or a list of them."""
    return value if isinstance(value, tuple) else () if value is None else (value,)


@dataclass
class Reading:
    """What the nodes of one stack are read with."""

    wave: str = "light"
    folder: Path = field(default=Path())  # that data files are named from
    aliased: dict[tuple[Node, type], object] = field(
        default_factory=dict
    )  # the mappings that were read, for their aliases


class Kind(ABC):
    @abstractmethod
    def read(self, node: Node, key: str, reading: Reading) -> object:
        """Return the value that a node under this key stands for, or refuse it."""

    @abstractmethod
    def schema(self) -> Schema: ...


def text_of(node: Node, key: str, wanted: str) -> str:
    if not isinstance(node.value, str):
        found = "nothing" if node.value is None else "a list" if isinstance(node.value, list) else "a mapping"
        raise node.error(f"{key} is {found}; give {wanted}")
    return node.value


@record
class Number(Kind):
    """At least `low` and at most `high`, in the unit that a bare number of its dimension has."""

    dimension: Dimension = units.PLAIN
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    expects_unit: bool = False

    def read(self, node: Node, key: str, reading: Reading | None = None) -> float:
        text = text_of(node, key, f"{self.dimension.noun} such as {self.dimension.example}")
        try:
            number = parse_number(text, self.dimension)
        except StackError as error:
            raise node.error(f"{key}: {error.message}") from None
        if not self.low <= number <= self.high or (self.whole and number % 1):
            raise node.error(f"{key} cannot be {text}; {self._cure(number)}")
        if self.expects_unit and 0 < number < 1e4 and is_number(text):
            place = f"{node.place}: " if node.place else ""
            warn(f"{place}{key} has no unit, so it is {text} nm; write {text}m or {text}mm if that is meant")
        if self.whole:
            return int(number)
        if node.shared and not isinstance(node.meaning, Tied):
            node.meaning = Tied(number)
        return node.meaning if isinstance(node.meaning, Tied) else number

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


@record
class Deviation(Kind):
    """An amount, or a share, which stays text with its % or ppm."""

    amount: Number

    def read(self, node: Node, key: str, reading: Reading) -> float | str:
        if isinstance(node.value, str) and units.is_share(node.value):
            Number(units.FRACTION, 0).read(node, key)
            return node.value.strip()
        return self.amount.read(node, key)

    def schema(self) -> Schema:
        return self.amount.schema()


@record
class ByName(Kind):
    """A mapping whose keys the user chooses."""

    item: Kind
    shape: str

    def read(self, node: Node, key: str, reading: Reading) -> FrozenMap[object]:
        if not isinstance(node.value, dict | None):
            raise node.error(f"{key} must be a mapping; write {self.shape}")
        return FrozenMap({name: self.item.read(item, name, reading) for name, item in (node.value or {}).items()})

    def schema(self) -> Schema:
        return {"type": ["object", "null"], "additionalProperties": self.item.schema()}


class Text(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> str | Path:
        if not isinstance(node.meaning, Path | Tied | None):
            raise node.error(f"{key} cannot be {node.value}; give text")
        return "" if node.value is None else text_of(node, key, "text, in quotes if it has brackets or a colon")

    def schema(self) -> Schema:
        return {"type": ["string", "number", "null"]}


def file_named(name: str, folder: Path) -> Path:
    """Return the data file that a stack in this folder means."""
    path = folder / os.path.expanduser(name)
    if "\\" in name and not os.path.exists(path):  # a stack written on Windows
        return folder / os.path.expanduser(name).replace("\\", "/")
    return path


class File(Text):
    """A data file. It is kept as named from the current folder, so that it means the same in any stack."""

    def read(self, node: Node, key: str, reading: Reading) -> str | Path:
        if not isinstance(node.meaning, Path):
            if not (name := str(super().read(node, key, reading))):
                raise node.error(f"{key} is empty; name the data, as in {key}: data.csv")
            node.meaning = file_named(name, reading.folder)
        return node.meaning


class Flag(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> bool:
        text = text_of(node, key, "true or false")
        if folded(text) not in _TRUTHS:
            raise node.error(f"{key} cannot be {quoted(text)}; write true or false")
        return _TRUTHS[folded(text)]

    def schema(self) -> Schema:
        return {"enum": [True, False, *_TRUTHS]}


@record
class Choice(Kind):
    words: Collection[str]
    synonyms: Mapping[str, str] | None = None

    def pick(self, text: str, key: str) -> str:
        known = {folded(word): word for word in self.words} | dict(self.synonyms or {})
        if folded(text) not in known:
            raise StackError(f"unknown {key} {quoted(text)}; {suggestion(text, self.words)}")
        return known[folded(text)]

    def read(self, node: Node, key: str, reading: Reading | None = None) -> str:
        if isinstance(node.value, str) and node.value in self.words:
            return node.value
        with located(node.place):
            return self.pick(text_of(node, key, "one of " + ", ".join(self.words)), key)

    def schema(self) -> Schema:
        return {"enum": [*self.words, *(word.upper() if len(word) == 2 else word for word in self.synonyms or ())]}


@record
class Many(Kind):
    """A list, which is kept as a tuple. If `bare`, one item may stand alone. `word` may stand for the whole list."""

    item: Kind
    least: int = 0
    most: float = math.inf
    bare: bool = False
    shape: str = ""  # how it is written, for messages
    word: str = ""
    commas: bool = False  # whether bare words with commas between them are a list, as on the command line

    def read(self, node: Node, key: str, reading: Reading) -> object:
        items = [] if node.value is None else node.value
        if self.word and isinstance(items, str) and folded(items) == self.word:
            return self.word
        if self.commas and isinstance(items, str) and "," in items:
            items = [replace(node, value=word.strip()) for word in items.split(",")]
        if self.bare and not isinstance(items, list):
            return self.item.read(node, key, reading)
        if not isinstance(items, list) or not self.least <= len(items) <= self.most:
            found = (
                f"has {len(items)} value{'' if len(items) == 1 else 's'}" if isinstance(items, list) else "is no list"
            )
            plainly = "each item on a line that starts with a dash" if node.line else "the items in square brackets"
            raise node.error(f"{key} {found}; write {self.shape or plainly}")
        return tuple([self.item.read(item, key, reading) for item in items])

    def schema(self) -> Schema:
        listed: Schema = {"type": "array" if self.least else ["array", "null"], "items": self.item.schema()}
        listed |= {"minItems": self.least} | ({"maxItems": self.most} if self.most < math.inf else {})
        others = [self.item.schema()] if self.bare else []
        others += [{"const": self.word}] if self.word else []
        others += [{"type": "string", "pattern": ","}] if self.commas else []
        return {"anyOf": [listed, *others]} if others else listed


def item_kind(kind: Kind) -> Kind:
    """Return the kind of the single values in a list, or in lists of lists."""
    return item_kind(kind.item) if isinstance(kind, Many | ByName) else kind


@record
class SeriesOf(Kind):
    number: Number

    def read(self, node: Node, key: str, reading: Reading) -> Series:
        wanted = "a value, a list or START:STOP:STEP"
        text = ",".join(text_of(item, key, wanted) for item in node.children() or [node])
        if isinstance(node.value, dict):
            text_of(node, key, wanted + ", with no space after the colons")
        with located(node.place, key):
            series = Series.parse(text, self.number.dimension)
        for end in series.extremes:
            self.number.read(Node(f"{end:.17g}", node.source, node.line, node.column), key)
        return series

    def schema(self) -> Schema:
        return Many(self.number, 1, bare=True).schema()


NUMBER = Number()
INDEX = Number(low=1e-6, high=1e6)
LOSS = Number(low=0, high=1e6)
SHARE = Number(units.FRACTION, 0, 1)
LENGTH = Number(units.LENGTH, 0, 1e18)
POSITIVE_LENGTH = Number(units.LENGTH, 1e-6, 1e18)
WAVELENGTH = replace(POSITIVE_LENGTH, dimension=units.WAVELENGTH)
FREQUENCY = Number(units.FREQUENCY, 1e-12, 1e23)
WAVELENGTHS, FREQUENCIES, ANGLES = SeriesOf(WAVELENGTH), SeriesOf(FREQUENCY), SeriesOf(Number(units.ANGLE, -90, 90))
TEXT, FILE, FLAG = Text(), File(), Flag()
POLARIZATION = Choice(POLARIZATIONS, {"te": "s", "tm": "p", "unpolarised": "unpolarized"})
POLARIZATION_LIST = Many(POLARIZATION, 1, 3, bare=True, commas=True, shape="s, p or unpolarized")
RULE = Choice(RULES)
UNIT = Choice(units.AXIS_UNITS, {"µm": "um", "μm": "um"})
