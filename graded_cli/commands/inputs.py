"""The stacks that a command line names, with its overrides and sweeps."""

from __future__ import annotations

import os
import stat
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from graded_cli import limits
from graded_cli.description.nodes import Node
from graded_cli.errors import RequestError, StackError, located, quoted
from graded_cli.model.stack import Stack
from graded_cli.reading import units, watched_files
from graded_cli.reading.series import POINTS, Series
from graded_cli.reading.text import read_stream
from graded_cli.records import record, value_record
from graded_cli.stackfile.document import Document, documents_in, documents_of, only
from graded_cli.stackfile.loading import examples

STDIN = "<stdin>"


@record
class Input:
    """One file: its documents by their labels, and what could not be read."""

    stem: str
    documents: list[tuple[str, Document]]
    errors: list[StackError]

    @property
    def size(self) -> int:
        return len(self.documents) + len(self.errors)


def piped() -> bool:
    try:
        mode = os.fstat(sys.stdin.fileno()).st_mode
    except (OSError, ValueError, AttributeError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISREG(mode) or stat.S_ISSOCK(mode)


def standard_input(limit: int, kind: str) -> bytes:
    if sys.stdin is None:
        raise StackError("standard input is closed; name a file", STDIN)
    return read_stream(sys.stdin.buffer, STDIN, limit, kind)


def _documents(path: str | None, extrapolate: bool) -> tuple[str, list[Document | StackError]]:
    if path == "-" or (path is None and piped()):
        data = standard_input(limits.STACK_BYTES, "stack file")
        # A scheduler's empty pipe is no stack.
        if data or path or not os.path.exists("stack.yaml"):
            return "stdin", documents_in(data, STDIN, extrapolate=extrapolate)
    file = Path(path or "stack.yaml")
    watched_files.note(file)  # a watch waits for it even if it is missing
    if path is None and not os.path.exists("stack.yaml"):
        raise RequestError(
            "no stack given, and no stack.yaml here; name a file, or pipe one in from graded example NAME"
        )
    name = file.with_suffix("").as_posix().removeprefix("stacks/") if file.name else ""
    if not os.path.lexists(file) and name in examples():
        raise StackError(f"no such stack file; for the example of that name, pipe in graded example {name}", str(file))
    return file.stem, documents_of(file, extrapolate)


def _label(stem: str, document: Document | StackError, number: int) -> str:
    root = document.root if isinstance(document, Document) else Node(None)
    name = root.value.get(root.find("name")) if isinstance(root.value, dict) else None
    return name.value if name and isinstance(name.value, str) else f"{stem}:{number}"


def read_inputs(paths: Sequence[str], extrapolate: bool) -> list[Input]:
    """A stack's label is its file's stem, or the path where stems clash. In a file of several it is its name."""
    if list(paths).count("-") > 1:
        raise RequestError("standard input can be read once only; give - once")
    stems = Counter(Path(path).stem for path in set(paths))
    inputs = []
    for path in list(paths) or [None]:  # type: ignore[list-item]
        try:
            stem, documents = _documents(path, extrapolate)
        except StackError as error:
            inputs.append(Input("", [], [error]))
            continue
        own = path if stems[stem] > 1 else stem
        labels = [_label(own, document, i) for i, document in enumerate(documents, 1)] if len(documents) > 1 else [own]
        if len(set(labels)) < len(labels):
            labels = [f"{own}:{i}" for i in range(1, len(labels) + 1)]
        read = [(label, each) for label, each in zip(labels, documents) if isinstance(each, Document)]
        inputs.append(Input(stem, read, [each for each in documents if isinstance(each, StackError)]))
    return inputs


def protect(outputs: Sequence[str], *inputs: str | None) -> None:
    """An output must not replace what it is made from."""
    read = {os.path.realpath(name) for name in inputs if name and name != "-"}
    for name in outputs:
        if name != "-" and os.path.realpath(name) in read:
            raise RequestError(f"{quoted(name)} is an input of this command; give the output another name")


@value_record
class StackArgument:
    """The file of a command that takes a single stack, with the options that change what is read."""

    stack: str | None
    sets: Sequence[tuple[str, str]]
    extrapolate: bool

    def read(self) -> tuple[str, Stack]:
        """Return the file's stem and the stack."""
        stem, documents = _documents(self.stack, self.extrapolate)
        return stem, only(documents, "this command takes one, so split the file").edited(self.sets).stack().resolved


def all_stacks(paths: Sequence[str], sets: Sequence[tuple[str, str]], extrapolate: bool) -> tuple[str, list[Stack]]:
    """Build every stack in these files, for a command that makes one output of them. The stem is the first file's.

    Where there are several, a stack without a name takes its label.
    """
    inputs = read_inputs(paths, extrapolate)
    for each in inputs:
        if each.errors:
            raise each.errors[0]
    labelled = [
        (label, document.edited(sets).stack().resolved) for each in inputs for label, document in each.documents
    ]
    stacks = [stack if stack.name or len(labelled) == 1 else replace(stack, name=label) for label, stack in labelled]
    return inputs[0].stem, stacks


def _swept_errors(path: str, part: str, points: int) -> list[str]:
    """Return the values of one part of a sweep of errors. A share keeps its unit, since a bare number is an amount."""
    unit = next((units.unit_of(end).lower() for end in part.split(":") if units.is_share(end)), "")
    if not unit:
        return [f"{value:.15g}" for value in sweep_values(path, part, points)]
    try:
        shares = Series.parse(part, units.FRACTION).values(points)
    except StackError as error:
        raise RequestError(error.message, f"--sweep {path}") from None
    return [f"{share * 10 ** -units.FRACTION.units[unit]:.12g}{unit}" for share in shares]


def sweep_values(path: str, text: str, points: int = POINTS) -> Sequence[float | str]:
    """A series in whichever units it is written in, or a list with words in it, such as E,H or 1.5,MgF2."""
    items = [item.strip() for item in text.split(",")]
    numeric = [item.startswith(tuple("0123456789+-.")) for item in items]
    if any(item and not number for item, number in zip(items, numeric)):
        words: list[str] = []
        for item, number in zip(items, numeric):
            words += (
                [f"{value:.15g}" for value in sweep_values(path, item, points)] if number and ":" in item else [item]
            )
        return words
    if path.lower().startswith("errors.") and any(map(units.is_share, text.replace(":", ",").split(","))):
        return [value for item in items for value in _swept_errors(path, item, points)]
    errors = []
    for dimension in (
        units.WAVELENGTH if "wavelength" in path.lower() else units.LENGTH,
        units.ANGLE,
        units.FREQUENCY,
        units.TIME,
        units.SPEED,
        units.IMPEDANCE,
        units.FRACTION,
    ):
        try:
            with located(f"--sweep {path}"):
                return list(Series.parse(text, dimension).values(points))
        except StackError as error:
            errors.append(error)
    raise RequestError(errors[0].message, errors[0].place)
