"""What all classes of the description share. Each is one mapping of a stack file, and its fields are the keys.

A field is declared with `key(kind)`. From that come the checks of Python's arguments and of a file's values, `vary`,
the paths of `--set`, and the JSON Schema.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, field, fields, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, dataclass_transform

from graded_cli.description import waves
from graded_cli.description.kinds import TEXT, Kind, Number, Reading, Schema, item_kind
from graded_cli.description.nodes import Node, Tied, key_for, node_of
from graded_cli.errors import StackError, quoted, suggestion, warn
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import parse_number, reciprocal_of, unit_of
from graded_cli.records import frozen, record

Value = TypeVar("Value")

# Setting one key of a group takes the others out.
RIVALS = ({"thickness", "optical_thickness", "qwot", "delay"}, {"wavelengths", "frequencies"})
_OTHER_SIZES = {"optical_thickness", "qwot", "delay", "depths", "optical_depths", "delays", "file"}
_SHOWN = 4  # items of a list in a repr


class Key(Generic[Value]):
    """The type of a field. It holds a `Value`, and also takes what a file could say for that, such as "1.5um"."""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: object) -> Value: ...

        def __set__(
            self,
            instance: object,
            value: Value | str | complex | Sequence[object] | Mapping[str, object] | Array | os.PathLike[str],
        ) -> None: ...


def key(kind: Kind | None, default: object = None, *, required: bool = False) -> Any:
    """Declare a field as a key of the stack file. One without a kind belongs to other waves than light."""
    return field(default=default, metadata={"kind": kind, "required": required})


class Origin(NamedTuple):
    """How an entry was written. This serves messages, and keeps a file's layout; it never changes what is meant."""

    node: Node
    wave: str
    values: dict[str, Any]
    nodes: dict[str, Node]
    thickness: float | None = None  # that a stack has worked out for a layer which states none


# Type checkers are not told that entries are frozen, as mypy would then mistake the types of inherited keys.
@dataclass_transform(eq_default=False)
def entry(cls: type[Value]) -> type[Value]:
    """Make a class of the description a frozen dataclass."""
    return frozen(cls)


@dataclass_transform(eq_default=False, kw_only_default=True)
def keyword_entry(cls: type[Value]) -> type[Value]:
    """As `entry`, for a class whose own keys are all given by name."""
    return frozen(cls, kw_only=True)


@keyword_entry
class Entry:
    """Frozen, checked when it is made, and equal to any other with the same values."""

    subject: ClassVar[str] = "the stack"  # what messages call it
    kind: ClassVar[str] = ""  # of a layer: its `type` in a stack file

    origin: Origin = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        """Read the arguments as if they stood in a file. After `dataclasses.replace`, only the new ones are read."""
        old, stated = self.origin, self._arguments()
        kept = {name for name, value in stated.items() if old and _is_same(value, old.values.get(name))}
        for group in RIVALS:
            if group & (stated.keys() - kept):
                stated = {name: value for name, value in stated.items() if name not in group & kept}
        wave = self._wave(stated)
        kept = kept & stated.keys() if old and old.wave == wave else set()
        if stated.keys() - kept and "vary" in kept:
            kept.remove("vary")  # its bounds are checked against the new values
        kinds = self.kinds(wave)
        nodes = {
            name: old.nodes[name] if name in kept else _respelled(value, name, kinds.get(name), old)
            for name, value in stated.items()
        }
        for name in self._fields():
            vars(self).pop(name)
        self._read(self._mapping(nodes), Reading(wave), {name: old.values[name] for name in kept})

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments that say something: not None, not a default, and not a thickness that was derived.

        A default or a derived thickness does count if `vary` frees it.
        """
        old, vary = self.origin, vars(self).get("vary")
        freed = {key_for(str(name)) for name in vary} if isinstance(vary, Mapping) else set()
        stated = {
            name: value
            for name, declared in self._fields().items()
            if (value := getattr(self, name)) is not None
            and (not _is_default(value, declared.default) or name in freed or (old and name in old.values))
        }
        # By identity, since an equal number that the caller has typed is meant.
        if old and stated.get("thickness") is old.thickness and "thickness" not in freed and _OTHER_SIZES & set(stated):
            stated.pop("thickness", None)
        return stated

    def _wave(self, stated: Mapping[str, Any]) -> str:
        """Tell the kind of wave by the words that are used. Lines and sound have the same ones."""
        if self.origin and self.origin.wave != "light":
            return self.origin.wave
        if "water_depth" in stated:
            return "water"
        return "line" if stated.keys() & {"speed", *waves.IN_OPTICAL_TERMS} else "light"

    def _mapping(self, nodes: dict[str, Node]) -> Node:
        """Return the mapping of these nodes, in the place, order and spelling that it had before."""
        if self.origin:
            before = self.origin.node
            spelled = {written: key_for(written) for written in before.value}
            if self.kind and "type" in self.origin.nodes:
                nodes["type"] = self.origin.nodes["type"]
            entries = {written: nodes.pop(name) for written, name in spelled.items() if name in nodes}
            return replace(before, value=entries | nodes)
        if self.kind not in ("", "uniform", "formula"):
            nodes = {"type": Node(self.kind)} | nodes
        last = {"layers": 1, "back": 2, "targets": 3, "vary": 4}
        return Node({name: nodes[name] for name in sorted(nodes, key=lambda name: last.get(name, -(name == "name")))})

    @classmethod
    @cache
    def _fields(cls) -> dict[str, Field[object]]:
        """Return the field of each key, with those of the class itself before those that it inherits."""
        declared = {each.name: each for each in fields(cls) if "kind" in each.metadata}
        names = [name for owner in cls.__mro__ for name in vars(owner).get("__annotations__", ()) if name in declared]
        return {name: declared[name] for name in names}

    @classmethod
    @cache
    def _required(cls) -> list[str]:
        return [name for name, each in cls._fields().items() if each.metadata["required"]]

    @classmethod
    @cache
    def kinds(cls, wave: str = "light") -> Mapping[str, Kind]:
        """Return the kind of each key, in the words of this wave."""
        kinds = {name: each.metadata["kind"] for name, each in cls._fields().items() if each.metadata["kind"]}
        if cls.kind:
            kinds["type"] = TEXT
        return kinds if wave == "light" else waves.keys_for_wave(kinds, wave)

    @classmethod
    def from_node(cls, node: Node, reading: Reading) -> Self:
        """Make an entry of a mapping in a file, or of a dict. An alias gives the same entry again."""
        made = node.meaning or reading.aliased.get((node, cls))
        if isinstance(made, cls):
            return made
        made = cls.__new__(cls)
        made._read(node, reading, {})
        if node.shared:
            reading.aliased[node, cls] = made
        return made

    def _read(self, node: Node, reading: Reading, known: Mapping[str, object]) -> None:
        kinds = self.kinds(reading.wave)
        if not isinstance(node.value, dict):
            some = ", ".join(list(kinds)[:3])
            raise node.error(f"{self.subject} must be a mapping; write key: value, with keys such as {some}")
        nodes: dict[str, Node] = {}
        for written, item in node.value.items():
            name = written if written in kinds else key_for(written)
            if name not in kinds:
                spaced = item.value is None and ":" in written
                cure = "put a space after the colon" if spaced else suggestion(written, kinds)
                raise item.key_error(f"unknown key {quoted(written)}; {cure}")
            if name in nodes:
                raise item.key_error(f"the key {quoted(written)} is given twice; keep one")
            nodes[name] = item
        values = {
            name: known[name] if name in known else kinds[name].read(item, name, reading)
            for name, item in nodes.items()
            if name != "vary" and not (name == "type" and self.kind)
        }
        if "vary" in nodes:
            from graded_cli.description.free_values import read_vary

            values["vary"] = known.get("vary") or read_vary(nodes["vary"], kinds, values, nodes)
        vars(self).update(values, origin=Origin(node, reading.wave, values, nodes))
        self.optical.require(*self._required())
        self.optical.check()

    def check(self) -> None:
        """Refuse keys that do not go together, and warn of those that have no effect."""

    @property
    def given(self) -> dict[str, Any]:
        """The values of the keys that are stated."""
        return self.origin.values

    def with_unchecked(self, values: Mapping[str, object], origin: Origin | None = None) -> Self:
        """Return a copy with values that are known to be sound. It is quick, and not for writing to a file."""
        origin, copy = origin or self.origin, object.__new__(type(self))
        vars(copy).update(given := origin.values | dict(values), origin=origin._replace(values=given))
        return copy

    @property
    def optical(self) -> Self:
        """The same entry in the keys and units of light, in which the stacks of all waves are resolved."""
        return self if self.origin.wave == "light" else self._translated

    @cached_property
    def _translated(self) -> Self:
        values, nodes = {}, {}
        for word, value in self.given.items():
            name, convert = waves.IN_OPTICAL_TERMS.get(word, (word, None))
            values[name], nodes[name] = _converted(value, convert) if convert else value, self.origin.nodes[word]
        return self.with_unchecked({}, self.origin._replace(values=values, nodes=nodes))

    def spelled(self, name: str) -> str:
        """Return the word that this entry's wave has for a key of light."""
        words = self.kinds(self.origin.wave)
        return next((word for word, (key, _) in waves.IN_OPTICAL_TERMS.items() if key == name and word in words), name)

    def place(self, name: str = "") -> str:
        """Return where a key's value is written, or else where the entry is. It is empty for Python's arguments."""
        return self.origin.nodes.get(name, self.origin.node).place

    def error(self, message: str, name: str = "") -> StackError:
        return self.origin.nodes.get(name, self.origin.node).error(message)

    def key_error(self, message: str, name: str) -> StackError:
        return self.origin.nodes[name].key_error(message)

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.given:
                raise self.error(f"{self.subject} has no {self.spelled(name)}; add it")

    def one_of(self, *names: str) -> str:
        """Return the one of these keys that is given, and refuse none or several."""
        given = [name for name in self.given if name in names]
        if len(given) > 1:
            first, second = map(self.spelled, given[:2])
            raise self.key_error(f"both {first} and {second} are given; keep one", given[1])
        if not given:
            options = [word for word in map(self.spelled, names) if word in self.kinds(self.origin.wave)]
            raise self.error(f"{self.subject} has no {options[0]}; give one of {', '.join(options)}")
        return given[0]

    def only_with(self, owner: str, *names: str) -> None:
        for name in names:
            if name in self.given and owner not in self.given:
                raise self.key_error(f"{name} goes with {owner}; add {owner}, or take {name} out", name)

    def warn(self, message: str, name: str) -> None:
        node = self.origin.nodes[name]
        warn(": ".join(filter(None, [(node.key or node).place, message])))

    def warn_if_given(self, reason: str, *names: str) -> None:
        """Warn of keys that have no effect. `reason` ends the sentence "key has no effect …"."""
        for name in names:
            if name in self.given:
                self.warn(f"{self.spelled(name)} has no effect {reason}; take it out", name)

    @cached_property
    def _stated(self) -> dict[str, object]:
        return {name: value for name, value in self.given.items() if value != getattr(type(self), name, None)}

    @cached_property
    def _hash(self) -> int:
        return hash((self.kind, frozenset(self._stated.items())))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Entry) and type(other) is type(self) and self._stated == other._stated

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """Give what only a stack can work out, such as a layer's `material`. See informing.py."""
            if name.startswith("_") or "resolved" not in vars(self):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return getattr(self.resolved, name)

    def __getstate__(self) -> dict[str, object]:
        """Leave out all that is derived. A hash differs from process to process."""
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if self.origin.thickness is not None:  # pickle makes two objects of one number
            vars(self)["thickness"] = self.origin.thickness

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={_shown(value)}' for name, value in self.given.items())})"


def _is_same(value: object, other: object) -> bool:
    return value is other or (
        isinstance(value, int | float | str) and value == other and Tied not in (type(value), type(other))
    )


def _is_default(value: object, default: object) -> bool:
    return value == default if isinstance(value, Entry) else _is_same(value, default)


def _converted(value: Any, convert: Callable[[float], float]) -> object:
    return tuple(map(convert, value)) if isinstance(value, tuple) else convert(value)


def _shown(value: object) -> str:
    if not isinstance(value, tuple):
        return repr(value.written() if hasattr(value, "written") else value)
    more = f", … {len(value)} in all" if len(value) > _SHOWN else ""
    return f"[{', '.join(map(_shown, value[:_SHOWN]))}{more}]"


def in_unit(number: float, unit: str, kind: Number) -> str:
    """Write a number to ten digits in this unit."""
    one = parse_number("1" + unit, kind.dimension)
    return f"{one / number if reciprocal_of(unit, kind.dimension) and number else number / one:.10g}{unit}"


def _position(value: object) -> tuple[int, int] | None:
    return (value.origin.node.line, value.origin.node.column) if isinstance(value, Entry) else None


def _respelled(value: object, name: str, kind: Kind | None, old: Origin | None) -> Node:
    """Return the node of a new value. It takes the place of the old one, whose unit and unchanged items stay."""
    number = item_kind(kind) if kind else None

    def spelled(value: Any, before: Any, node: Node) -> Node:
        if _is_same(value, before):
            return node
        listed = isinstance(value, tuple | list) and isinstance(before, tuple) and isinstance(node.value, list)
        if listed and list(map(_position, value)) == list(map(_position, before)):
            return replace(node, value=list(map(spelled, value, before, node.value)))
        if isinstance(value, Mapping) and isinstance(before, Mapping) and isinstance(node.value, dict):
            items = {
                own: spelled(item, before[own], node.value[own])
                if own in node.value and own in before
                else node_of(item)
                for own, item in value.items()
            }
            return replace(node, value=items)
        new = node_of(value, name)
        if isinstance(value, float) and isinstance(number, Number) and isinstance(before, float) and abs(value) < 1e30:
            text = in_unit(value, unit_of(node.value), number)
            new.value = text if parse_number(text, number.dimension) == value else new.value
        if isinstance(value, Tied):  # so that it keeps its anchor
            new.source, new.line, new.column = node.source, node.line, node.column
        return new

    return spelled(value, old.values[name], old.nodes[name]) if old and name in old.values else node_of(value, name)


@record
class Inner(Kind):
    """A mapping that is an entry of its own."""

    entry: type[Entry]

    def read(self, node: Node, key: str, reading: Reading) -> Entry:
        return self.entry.from_node(node, reading)

    def schema(self) -> Schema:
        return {"$ref": f"#/$defs/{self.entry.__name__}"}
