"""The errors and warnings that users see, and the wording they share."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeAlias

Spelling: TypeAlias = Literal["argument", "flag", "key"]
# How the user gave the options of the work in hand: in Python, on the command line, or in a stack's `measurements`.
spelling: ContextVar[Spelling] = ContextVar("spelling", default="argument")
_LONG_FLAGS = {"-a": "--angle", "-p": "--polarization", "-w": "--wavelengths"}
_KEYS = {"--scale": "values"}  # where a key differs from its flag


class StackError(ValueError):
    """A bad stack or data file. `place` is `file:line:column` where that is known. A node's has its `line`.

    A `cure` is given apart where a caller may know a better one. `message` has both it and the `cause`.
    """

    def __init__(self, message: str, place: str = "", *, cure: str = "", line: int = 0) -> None:
        self.cause, self.cure = message, cure
        self.message = f"{message}; {cure}" if cure else message
        self.place, self.line = place, line
        super().__init__(self.message, place)

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class RequestError(StackError):
    """The stack is sound, but what was asked of it is not."""


class StackWarning(UserWarning):
    """Something was assumed that the user should know about."""


def warn(message: str) -> None:
    warnings.warn(message, StackWarning, stacklevel=2)


@contextmanager
def located(place: str, subject: str = "") -> Iterator[None]:
    """Give a place, and a subject such as `layer 2`, to errors that have none yet."""
    try:
        yield
    except StackError as error:
        if error.place:
            raise
        raise type(error)(f"{subject}: {error.cause}" if subject else error.cause, place, cure=error.cure) from None


@contextmanager
def options_as(kind: Spelling) -> Iterator[None]:
    """Make the messages within name options in this way."""
    token = spelling.set(kind)
    try:
        yield
    finally:
        spelling.reset(token)


def option(typed: str, python: str = "") -> str:
    """Name an option for a message, as its reader would give it.

    `typed` is the flag, perhaps with a value: "-p s" becomes polarization='s' in Python, and `polarization: s` as a
    key. `python` is what to say in Python where that does not follow from the flag, as for a whole command.
    """
    if spelling.get() == "flag":
        return typed
    flag, _, value = typed.partition(" ")
    name = _LONG_FLAGS.get(flag, flag).removeprefix("--").replace("-", "_")
    if spelling.get() == "key" and flag.startswith("-"):
        key = _KEYS.get(flag, name)
        return f"`{key}: {value}`" if value else f"`{key}`"
    return python or (f"{name}={value!r}" if value else f"`{name}`")


def quoted(text: str) -> str:
    """The user's text, short and printable, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str) -> str:
    """The user's text on one line, without the control codes that would steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def guess(word: str, choices: Iterable[str]) -> str:
    """A question that offers the nearest choices, or nothing if none is near."""
    from difflib import get_close_matches

    by_lower = {choice.lower(): choice for choice in choices}
    word = word[:100].lower()
    near = get_close_matches(word, by_lower, n=1, cutoff=0.8) or get_close_matches(word, by_lower, n=3)
    return "did you mean " + " or ".join(quoted(by_lower[name]) for name in near) + "?" if near else ""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown word: the nearest choices, or all of them."""
    names = list({choice.lower(): choice for choice in choices}.values())
    return guess(word, names) or "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
