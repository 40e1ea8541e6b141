"""Woollam .mat: a comment, a unit, NK or E1E2, and rows."""

from __future__ import annotations

import re

from graded_cli.errors import StackError, quoted
from graded_cli.reading.formats.contents import PAIRS, Contents, rows_under
from graded_cli.reading.headings import unit_in

_HEAD = re.compile(
    r"(?im)^[ \t]*(nm|ev|angstroms?|microns?|um|1/cm)[ \t,;]*\n"
    r"\s{0,9}(nk|e1e2|cauchy|sellmeier|lorentz|drude|genosc|ema|tauc\S*|psemi|user)[ \t,;]*$"
)


def knows(text: str) -> bool:
    return bool(_HEAD.search(text, 0, 2000))


def read(text: str, name: str) -> Contents:
    head = _HEAD.search(text, 0, 2000)
    assert head
    line = text.count("\n", 0, head.end()) + 1
    if head[2].upper() not in PAIRS:
        raise StackError(
            f"this is a {quoted(head[2])} model, not a table; save its optical constants as a table", f"{name}:{line}"
        )
    headings = [str(unit_in(head[1])), *PAIRS[head[2].upper()]]
    return Contents([rows_under(headings, text.split("\n")[line:], line + 1, name)])
