"""What the reader of a material format hands over, and the steps that those readers share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError, option, quoted
from graded_cli.numerics.jet import Array
from graded_cli.reading.cells import CellReader
from graded_cli.reading.tables import Block, text_blocks

PAIRS = {"NK": ["n", "k"], "E1E2": ["eps1", "eps2"]}


class Coefficients(NamedTuple):
    """One of the formulas of refractiveindex.info."""

    number: int
    values: tuple[float, ...]
    span: tuple[float, float]  # nm
    place: str
    n_d: float | None = None  # as the file states it, to check the formula by


class Tail(NamedTuple):
    """The loss k·exp(steepness·(1/λ − 1/wavelength)), with lengths in nm. It is constant if the steepness is 0."""

    k: float
    steepness: float = 0.0
    wavelength: float = 1.0


class Contents(NamedTuple):
    blocks: list[Block]  # with headings that the general reader knows
    formula: Coefficients | None = None
    title: str = ""
    tail: Tail | None = None  # beside a formula
    thermal: tuple[float, ...] = ()  # the six coefficients of Schott's formula, its temperature in °C, and α per kelvin


def name_option() -> str:
    """Return what messages call the option that picks one material of a file."""
    return option("name: (--name on the command line)", "`name`")


def numbers_in(cells: Sequence[str], place: str) -> list[float]:
    numbers = CellReader().row(list(cells))
    for cell, number in zip(cells, numbers):
        if math.isnan(number):
            raise StackError(f"{quoted(cell)} is not a number; mend it", place)
    return numbers


def block_of(headings: list[str], rows: Sequence[Sequence[float]] | Array, lines: Sequence[int] | Array) -> Block:
    return Block(headings, np.array(rows, dtype=float), np.array(lines), [], [False] * len(headings))


def rows_under(headings: list[str], lines: Sequence[str], first: int, name: str) -> Block:
    """The one table in `lines`, of which the first is the file's line `first`."""
    blocks = text_blocks("\n" * (first - 1) + "\n".join(lines), name)
    if len(blocks) > 1:
        raise StackError("text interrupts the rows above this line; delete it", f"{name}:{blocks[1].lines[0]}")
    if not blocks or len(blocks[0].headings) != len(headings):
        raise StackError(f"rows of {', '.join(headings)} should start here; mend the file", f"{name}:{first}")
    return replace(blocks[0], headings=headings, above=[])


def span_of(cells: Sequence[str], place: str) -> tuple[float, float]:
    """A range in µm, as nm."""
    ends = numbers_in(cells, place)
    if len(ends) != 2 or not 0 < ends[0] <= ends[1] < 1e12:
        raise StackError("this is no range of wavelengths; give the shortest and the longest, in µm", place)
    return 1000 * ends[0], 1000 * ends[1]
