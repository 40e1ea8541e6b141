"""SOPRA .nk: a unit code, the first and last position, the number of intervals; then n and k at even steps."""

from __future__ import annotations

import re

import numpy as np

from graded_cli.errors import StackError
from graded_cli.reading.cells import looks_numeric
from graded_cli.reading.formats.contents import Contents, block_of, numbers_in

_UNITS = {"1": "eV", "2": "um", "3": "cm-1", "4": "nm"}


def _cells(line: str) -> list[str]:
    return re.findall(r"[^\s,;]+" if "." in line else r"[^\s;]+", line)


def knows(text: str) -> bool:
    rows = [cells for line in text[:2000].split("\n") if (cells := _cells(line))]
    head = [cell for row in rows for cell in row][:4]
    if len(head) < 4 or head[0] not in _UNITS or not all(map(looks_numeric, head)):
        return False
    if not re.fullmatch(r"[1-9][0-9]{0,17}", head[3]):
        return False
    # Line breaks fall anywhere, but a plain table has rows of one length, and its fourth number counts nothing.
    widths = {len(row) for row in rows[:-1]}
    counted = len(_cells(text)) == 6 + 2 * int(head[3])
    return (counted and widths not in ({2}, {3})) or (len(rows[0]) == 4 and len(widths) > 1)


def read(text: str, name: str) -> Contents:
    numbers: list[float] = []
    lines: list[int] = []
    for line, row in enumerate(text.split("\n"), 1):
        numbers += numbers_in(_cells(row), f"{name}:{line}")
        lines += [line] * (len(numbers) - len(lines))
    if len(numbers) < 4 or len(numbers) != 6 + 2 * numbers[3]:
        raise StackError(
            "the numbers of this SOPRA file do not fill the intervals that its header counts; get the whole file",
            f"{name}:{lines[-1]}",
        )
    if not all(0 < end < 1e30 for end in numbers[1:3]):
        raise StackError("the first and last position are not possible; mend the header", f"{name}:{lines[1]}")
    positions = np.linspace(numbers[1], numbers[2], len(numbers) // 2 - 2)
    rows = list(zip(positions, numbers[4::2], numbers[5::2]))
    return Contents([block_of([_UNITS[f"{numbers[0]:g}"], "n", "k"], rows, lines[4::2])])
