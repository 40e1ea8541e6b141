"""A material of OpenFilters: `Kind:`, `Model:` and `Properties:`. Indices are written n-kj, and wavelengths in nm."""

from __future__ import annotations

import cmath
import math
import re

from graded_cli.errors import StackError, quoted
from graded_cli.reading.formats.contents import Coefficients, Contents, Tail, block_of, name_option, numbers_in
from graded_cli.reading.tables import Row

_EVERYWHERE = (0.0, math.inf)
_COEFFICIENTS = {"cauchy": 3, "sellmeier": 6}  # which three for the Urbach tail may follow
_HC = 1240.0  # eV·nm, as that program rounds it


def knows(text: str) -> bool:
    return all(
        re.search(rf"(?m)^[ \t]*{key}", text) for key in (r"Kind:\s*(?i:regular|mixture)", "Model:", "Properties:")
    )


def read(text: str, name: str, wanted: str | None) -> Contents:
    """`wanted` is the number of one of the mixtures that the file lists."""
    lines = [(number, line.replace(":", ": ", 1).split()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [row for row in lines if row[1] and not row[1][0].startswith(("*", "#"))]
    keys = {words[0]: i for i, (_, words) in enumerate(lines)}
    kind, model = (" ".join(lines[keys[key]][1][1:]).lower() for key in ("Kind:", "Model:"))
    if model not in ("constant", "table", *_COEFFICIENTS):
        place = f"{name}:{lines[keys['Model:']][0]}"
        raise StackError(f"the model {quoted(model)} is not known; write constant, table, Cauchy or Sellmeier", place)
    rows = _properties(lines[keys["Properties:"] :], name)
    if kind == "mixture":
        rows = _mixture(rows, model, wanted, name)
    elif wanted is not None:
        raise StackError(f"the file holds one material, with no {quoted(wanted)} to pick; leave the name out", name)
    if model == "table":
        table = [_table_row(words, f"{name}:{line}") for line, words in rows]
        return Contents([block_of(["nm", "n", "k"], table, [line for line, _ in rows])])
    return _formula(model, [word for _, words in rows for word in words], f"{name}:{rows[0][0]}")


def _properties(lines: list[Row], name: str) -> list[Row]:
    """The values after the key, or else the rows from there to `End`."""
    (start, (_, *words)), *rest = lines
    if words:
        return [(start, words)]
    end = next((i for i, (_, words) in enumerate(rest) if words == ["End"]), 0)
    if not end:
        raise StackError("the properties need rows, closed by End; mend the file", f"{name}:{start}")
    return rest[:end]


def _mixture(rows: list[Row], model: str, wanted: str | None, name: str) -> list[Row]:
    """The rows of one mixture. A table has a column for each, and any other model a row."""
    numbers = rows[0][1] if model == "table" else [words[0] for _, words in rows]
    if wanted not in numbers:
        listed = ", ".join(map(quoted, numbers[:30]))
        raise StackError(f"the file holds mixtures; pick one with {name_option()}, among {listed}", name)
    i = numbers.index(wanted)
    if model != "table":
        return [(rows[i][0], rows[i][1][1:])]
    for line, words in rows[1:] or rows:
        if len(words) != len(numbers) + 1:
            raise StackError("a row is a wavelength and an index for each mixture; mend it", f"{name}:{line}")
    return [(line, [words[0], words[i + 1]]) for line, words in rows[1:]]


def _index(words: list[str], place: str) -> tuple[float, float]:
    """n and k."""
    try:
        index = complex(" ".join(words))
    except ValueError:
        index = complex(math.nan)
    if not cmath.isfinite(index) or index.real <= 0 or index.imag > 0:
        raise StackError(f"{quoted(' '.join(words))} is no index; write n-kj, as in 2.1-0.01j", place)
    return index.real, abs(index.imag)


def _table_row(words: list[str], place: str) -> list[float]:
    return [*numbers_in(words[:1], place), *_index(words[1:], place)]


def _formula(model: str, words: list[str], place: str) -> Contents:
    if model == "constant":
        n, k = _index(words, place)
        return Contents([], Coefficients(5, (n,), _EVERYWHERE, place), tail=Tail(k))
    values, count = numbers_in(words, place), _COEFFICIENTS[model]
    if len(values) not in (count, count + 3):
        raise StackError(f"this model takes {count} numbers, or {count + 3} with its absorption; mend them", place)
    k, exponent, edge = values[count:] or (0, 0, 1)  # per eV, and in Å
    if k < 0 or (k and (exponent < 0 or edge <= 0)):
        raise StackError("the absorption's amplitude, exponent and edge cannot be negative; mend them", place)
    if model == "cauchy":
        formula = Coefficients(5, (values[0], values[1], -2, values[2], -4), _EVERYWHERE, place)
    else:
        formula = Coefficients(2, (0, *values[:count]), _EVERYWHERE, place)
    return Contents([], formula, tail=Tail(k, _HC * exponent, edge / 10))
