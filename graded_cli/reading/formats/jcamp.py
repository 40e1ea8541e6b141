"""JCAMP-DX spectra, with plain, packed, squeezed, differenced and repeated numbers.

The `jcamp` library prints failed checks and goes on, and allocates as many points as a header claims.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from graded_cli import limits
from graded_cli.errors import located, quoted, warn
from graded_cli.numerics.jet import Array
from graded_cli.reading.formats.measured import File, Line, MeasuredTable
from graded_cli.reading.tables import Block

Records = dict[str, list[Line]]

# A letter stands for the sign and first digit of a value, of a difference, or of a count of repeats.
_VALUES = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10)))
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10)))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10)))
_DIGITS = _VALUES | _DIFFERENCES | _REPEATS
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][+-]?[0-9]+)?|[^\s,;]")
_SQUEEZED = re.compile(r"[@%A-DF-Za-df-s]|(?<![0-9.])[Ee]|[Ee][0-9]*[Ee]|^[0-9.]+[Ee][0-9]*$")
_PACKED = re.compile(r"[@%A-Za-s][0-9]*\.?[0-9]*|[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)|[^\s,;]")


def read(file: File) -> list[MeasuredTable] | None:
    if file.find(r"##\s*(JCAMP.?DX|XY ?DATA|XY ?POINTS)\s*=") is None:
        return None
    tables, room = [], limits.UNPACKED_POINTS
    for records in _blocks(file):
        if "XYDATA" in records or "XYPOINTS" in records:
            tables.append(_table(file, records, room))
            room -= len(tables[-1].block.values)
    if not tables:
        raise file.error("the file has no ##XYDATA or ##XYPOINTS; export one spectrum as XYDATA", file.lines[0][0])
    return tables


def _blocks(file: File) -> Iterator[Records]:
    records: Records = {}
    current: list[Line] = []
    for number, line in file.lines:
        line = line.partition("$$")[0].strip()
        if line.startswith("##"):
            label, _, line = line[2:].partition("=")
            label = re.sub(r"[\s_/-]", "", label).upper()
            if label in ("TITLE", "END") or (label in records and label in ("XYDATA", "XYPOINTS")):
                yield records
                records = {}
            current = records[label] = [(number, line.strip())]
        elif line:
            current.append((number, line))
    yield records


def _table(file: File, records: Records, room: int) -> MeasuredTable:
    (start, form), *rows = records.get("XYDATA") or records["XYPOINTS"]

    def text(label: str) -> str:
        return records[label][0][1] if label in records else ""

    def number(label: str, default: float = math.nan) -> float:
        try:
            value = float(text(label).replace(",", ".") or default)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e100:
            raise file.error(f"##{label} needs a number; mend or add it", records.get(label, [(start, "")])[0][0])
        return value

    form, x_factor = form.replace(" ", "").upper(), number("XFACTOR", 1)
    if form == "(XY..XY)":
        cells = [(line, _value(file, token, line)) for line, row in rows for token in _PLAIN.findall(row)]
        if len(cells) % 2:
            raise file.error("an x has no y; mend or delete it", cells[-1][0])
        lines, values = np.array(cells).reshape(-1, 2).T
        x, y, lines, count = values[::2] * x_factor, values[1::2], lines[::2], number("NPOINTS", len(cells) // 2)
    elif form == "(X++(Y..Y))":
        y, lines, marks = _unpacked(file, rows, room)
        x, count = np.linspace(number("FIRSTX"), number("LASTX"), len(y)), number("NPOINTS")
        slack = 2 * abs(x[-1] - x[0]) / len(x) + abs(x_factor) if len(x) else 0
        astray = [line for line, i, mark in marks if i < len(x) and abs(mark * x_factor - x[i]) > slack]
        if astray and count == len(y):
            warn(f"{file.name}:{astray[0]}: this x is not where FIRSTX and LASTX put it; check the wavelengths")
    else:
        raise file.error(f"{quoted(form)} is no spectrum; export (X++(Y..Y)) or (XY..XY)", start)
    if count != len(y) or not len(y):
        raise file.error(f"the data hold {len(y)} points, but ##NPOINTS is {count:g}; export the file again", start)
    values, headings = np.c_[x, y * number("YFACTOR", 1)], [text("XUNITS"), text("YUNITS")]
    return MeasuredTable(Block(headings, values, lines.astype(int), [], [False, False]), ["", text("TITLE")])


def _value(file: File, token: str, line: int) -> float:
    if token == "?":
        return math.nan
    try:
        value = float(f"{_DIGITS[token[0]]}{token[1:]}" if token[0] in _DIGITS else token)
    except ValueError:
        value = math.inf
    if abs(value) > 1e100:
        raise file.error(f"{quoted(token)} is not a number; export the file again", line)
    return value


def _unpacked(file: File, rows: list[Line], room: int) -> tuple[Array, Array, list[tuple[int, int, float]]]:
    """The ordinates, the line of each, and for each line its number, its first point and its x."""
    # E and e are exponents, unless other letters show that they are digits, or they stand where no exponent can.
    packed = any(_SQUEEZED.search(row) for _, row in rows)
    y: list[float] = []
    counts, marks, checked = [], [], False
    for line, row in rows:
        x, *tokens = (_PACKED if packed else _PLAIN).findall(row) or ["?"]
        marks.append((line, len(y) - checked, _value(file, x, line)))
        before, step = len(y), None
        for i, token in enumerate(tokens):
            value = _value(file, token, line)
            if token[0] in _DIFFERENCES or token[0] in _REPEATS:
                if not i:
                    raise file.error(f"{quoted(token)} has no value before it; export the file again", line)
                step, times = (value, 1) if token[0] in _DIFFERENCES else (step, int(value) - 1)
                if len(y) + times > room:
                    with located(f"{file.name}:{line}"):
                        most = limits.UNPACKED_POINTS
                        limits.check(most - room + len(y) + times, most, "points", "export a part of the spectrum")
                last = y[-1]
                y += [last + (step or 0) * (n + 1) for n in range(times)]
            elif i or not checked:
                y.append(value)
                step = None
            elif abs(value - y[-1]) > 1e-6:  # after a difference, the next line repeats the last value
                problem = f"the check value {value:g} should be {y[-1]:g}"
                if value or len(tokens) > 1 or line != rows[-1][0]:
                    raise file.error(f"{problem}; export the file again", line)
                warn(f"{file.name}:{line}: {problem}; taking it for a mark of the end, so the last line is unchecked")
        checked = step is not None
        counts.append(len(y) - before)
    return np.array(y), np.repeat([line for line, _ in rows], np.array(counts, int)), marks
