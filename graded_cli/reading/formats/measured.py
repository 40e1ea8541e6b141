"""What a format of measurements is given, and what it gives back: tables under headings that the scan reader knows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from graded_cli.errors import StackError, option
from graded_cli.reading.tables import Block, read_table
from graded_cli.reading.text import decode
from graded_cli.reading.workbooks import is_workbook

Line = tuple[int, str]  # counted from 1
_HEAD = 1000  # lines in which a format shows itself


@dataclass(frozen=True)
class MeasuredTable:
    block: Block
    titles: Sequence[str] = ()  # of each column's scan, where the heading is not its name
    polarizations: Sequence[str] = ()  # of each row


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    sheet: str | None = None
    assumed: list[str] = field(default_factory=list)  # about the columns; said unless the user names them

    @cached_property
    def lines(self) -> list[Line]:
        """Those that are not empty. A workbook has none."""
        text = "" if is_workbook(self.data) else decode(self.data, self.name)
        return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;")]

    @cached_property
    def blocks(self) -> list[Block]:
        return read_table(Path(self.name), self.data, self.sheet, option("--sheet"))

    def find(self, pattern: str) -> int | None:
        """The position in `lines` of the first that starts so."""
        start = re.compile(pattern, re.I).match
        return next((i for i, (_, line) in enumerate(self.lines[:_HEAD]) if start(line[:300].lstrip(' \t"'))), None)

    def stated(self, key: str) -> str:
        """What follows a key in the header."""
        found = self.find(key)
        return "" if found is None else re.sub(f"(?i){key}", "", self.lines[found][1], count=1).strip(' \t:=,;"')

    def error(self, message: str, line: int, cure: str = "") -> StackError:
        return StackError(message, f"{self.name}:{line}", cure=cure)

    def table(self, lines: Iterable[Line], headings: Sequence[str] = (), least: int = 0) -> Block:
        """Some lines as one table. With `least`, it may lack the headings' columns past that many."""
        parts, last = [], 1
        for number, line in lines:
            parts += ["\n" * (number - last), line]
            last = number
        block, *others = read_table(Path(self.name), "".join(parts).encode())
        if others:
            raise self.error("text interrupts the data above this line; delete it", others[0].lines[0])
        width = len(block.headings)
        if headings and not (least or len(headings)) <= width <= len(headings):
            raise self.error(
                f"the rows have {width} numbers, where the header calls for {len(headings)}; export the file again",
                block.lines[0],
            )
        return replace(block, headings=list(headings[:width])) if headings else block
