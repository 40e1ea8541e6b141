"""Sentech materials: key=value lines with Units=eV,E1E2, and rows between `Begin of array` and `End of array`."""

from __future__ import annotations

import re

from graded_cli.errors import StackError
from graded_cli.reading.formats.contents import PAIRS, Contents, rows_under
from graded_cli.reading.headings import unit_in


def knows(text: str) -> bool:
    return bool(re.search(r"(?im)^ *begin of array", text[:20000]))


def read(text: str, name: str) -> Contents:
    lines = [line.strip() for line in text.split("\n")]

    def starting(words: str) -> list[int]:
        return [i for i, line in enumerate(lines) if re.match(words, line, re.I)]

    begins, ends, units = starting("begin of array"), starting("end of array"), starting("units *=")
    if len(begins) != 1 or len(ends) != 1:
        raise StackError("one array is needed, closed by 'End of array'; mend the file", f"{name}:{begins[-1] + 1}")
    axis, _, pair = lines[units[0]].partition("=")[2].partition(",") if units else ("", "", "")
    unit, pair = unit_in(axis), re.sub(r"\W", "", pair).upper()
    if unit is None or pair not in PAIRS:
        raise StackError(
            "the units are not clear; write a line such as Units=eV,E1E2 or Units=nm,NK",
            f"{name}:{(units or begins)[0] + 1}",
        )
    return Contents([rows_under([unit, *PAIRS[pair]], lines[begins[0] + 1 : ends[0]], begins[0] + 2, name)])
