"""CSV, TSV and JSON, written a block at a time."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import chain
from typing import IO

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.output.files import writing

Block = dict[str, Array]

_ROWS = 8192


def _numbers(values: Array, missing: str, infinite: bool) -> tuple[str, list[object]]:
    """Return a format, and the values for it."""
    values = values + 0  # turns −0 into 0
    known = ~np.isnan(values) if infinite else np.isfinite(values)
    if known.all():
        return "%.15g", values.tolist()
    return "%s", [f"{value:.15g}" if good else missing for value, good in zip(values.tolist(), known.tolist())]


def cell(text: str, separator: str) -> str:
    """A spreadsheet would run text that starts like a formula, so that gets the apostrophe which marks text."""
    if re.match(r"\s*[=+\-@]|[\t\r]", text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(f'["\r\n{separator}]', text) else text


class Delimited:
    def __init__(self, write: Callable[[str], object], separator: str) -> None:
        self._write, self._separator, self._started = write, separator, False

    def add(self, block: Block) -> None:
        separator = self._separator
        if not self._started:
            self._write(separator.join(cell(name, separator) for name in block) + "\n")
            self._started = True
        for first in range(0, len(next(iter(block.values()))), _ROWS):
            formats, columns = zip(*(self._column(values[first : first + _ROWS]) for values in block.values()))
            row = separator.join(formats) + "\n"
            self._write(row * len(columns[0]) % tuple(chain.from_iterable(zip(*columns))))

    def _column(self, values: Array) -> tuple[str, list[object]]:
        if values.dtype.kind in "fi":
            return _numbers(values, "", infinite=True)
        texts = values.tolist()
        cells = {text: cell(text, self._separator) for text in set(texts)}
        return "%s", [cells[text] for text in texts]

    def finish(self) -> None:
        """Every row is out already."""


class Json:
    """One object of column → array. Columns wait in temporary files, as they come row by row."""

    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write
        self._columns: dict[str, IO[str]] = {}

    def add(self, block: Block) -> None:
        import json
        from tempfile import SpooledTemporaryFile

        for name, values in block.items():
            if name not in self._columns:
                self._columns[name] = SpooledTemporaryFile(2**22, "w+")  # noqa: SIM115
            if values.dtype.kind in "fi":
                form, items = _numbers(values, "null", infinite=False)
                text = ", ".join([form] * len(items)) % tuple(items)
            else:
                text = json.dumps(values.tolist())[1:-1]
            with writing("a temporary file"):
                self._columns[name].write(", " + text if text and self._columns[name].tell() else text)

    def finish(self) -> None:
        import json

        for i, (name, spool) in enumerate(self._columns.items()):
            self._write(("],\n " if i else "{") + json.dumps(name) + ": [")
            with spool:
                spool.seek(0)
                while text := spool.read(2**20):
                    self._write(text)
        self._write("]}\n")
