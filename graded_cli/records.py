"""Frozen dataclasses that cost little until they are used.

`dataclass` compiles the source of each method when it makes a class. For all the classes that a small command imports,
that took longer than importing NumPy, and the command makes an instance of few of them.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, fields, make_dataclass
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Instance = TypeVar("Instance")


class _InitOnFirstUse:
    """Stands in for the `__init__` of a dataclass, and puts the real one in its place when that is first asked for."""

    def __init__(self, cls: Any) -> None:
        self._cls = cls

    def __get__(self, instance: object, owner: type) -> Any:
        cls = self._cls
        namespace = {"__doc__": cls.__doc__} | ({"__post_init__": None} if hasattr(cls, "__post_init__") else {})
        declared = [(each.name, each.type, copy(each)) for each in fields(cls)]
        twin: Any = make_dataclass(cls.__name__, declared, namespace=namespace, frozen=True, eq=False, repr=False)
        cls.__init__ = twin.__init__
        return twin.__init__.__get__(instance, owner)


def _listing(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__name__}({', '.join(shown)})"


def frozen(cls: type[Instance], kw_only: bool = False) -> type[Instance]:
    """Make a frozen dataclass that keeps the `==` that it inherits, and any repr but that of `object`."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would make one from the signature of `__init__`
    made: Any = dataclass(init=False, eq=False, repr=False, frozen=True, kw_only=kw_only)(cls)
    made.__init__ = _InitOnFirstUse(cls)
    if made.__repr__ is object.__repr__:
        made.__repr__ = _listing
    return cls


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[Instance]) -> type[Instance]:
    """Do as `frozen`, and tell type checkers so."""
    return frozen(cls)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def value_record(cls: type[Instance]) -> type[Instance]:
    """Make a `record` that equals any other of its class with the same values, and can be a key."""
    made: Any = frozen(cls)
    values = attrgetter(*(each.name for each in fields(made) if each.compare))
    made.__eq__ = lambda self, other: values(self) == values(other) if type(other) is type(self) else NotImplemented
    made.__hash__ = lambda self: hash(values(self))
    return cls
