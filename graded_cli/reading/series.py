"""Series: `550`, `532,1064`, `START:STOP` and `START:STOP:STEP`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, quoted
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import Dimension, parse_number, unit_of

POINTS = 501
SPACINGS = ("linear", "frequency", "log")


@dataclass(frozen=True)
class Series:
    """Each part is (value,), (start, stop) or (start, stop, step)."""

    parts: tuple[tuple[float, ...], ...]

    @classmethod
    def parse(cls, text: str, dimension: Dimension) -> Series:
        series = cls(tuple(_part(part, dimension) for part in text.split(",")))
        series.size()
        return series

    @property
    def extremes(self) -> tuple[float, float]:
        ends = [end for part in self.parts for end in part[:2]]
        return min(ends), max(ends)

    def size(self, points: int = POINTS) -> int:
        total = sum(_count(part, points) for part in self.parts)
        limits.check(total, limits.ROWS, "rows", "take a larger step or fewer points")
        return int(total)

    def values(self, points: int = POINTS, spacing: str = "linear") -> Array:
        """`points` and `spacing` apply to the parts that have no step."""
        self.size(points)
        return np.concatenate([_values(part, points, spacing) for part in self.parts])


def _part(text: str, dimension: Dimension) -> tuple[float, ...]:
    words = text.split(":")
    if len(words) > 3 or not all(word.strip() for word in words):
        raise StackError(f"{quoted(text)} is not a series; write 550, 532,1064, START:STOP or START:STOP:STEP")
    part = tuple(parse_number(word, dimension) for word in words)
    if len(part) > 1 and not unit_of(words[0]) and part[0] and unit_of(words[1]):
        alike = parse_number(words[0] + unit_of(words[1]), dimension)
        if alike != part[0] and alike < part[1]:
            raise StackError(f"in {quoted(text)} only some values have a unit; give each its own")
    if len(part) == 3 and (part[2] == 0 or (part[1] > part[0] and part[2] < 0)):
        raise StackError(f"the step of {quoted(text)} never reaches the stop; make it positive")
    return part


def _count(part: tuple[float, ...], points: int) -> float:
    if len(part) < 3:
        return 1 if len(part) == 1 else points
    start, stop, step = part
    # The slack lets a step such as 0.1 land on the stop in spite of rounding.
    slack = min(1e-9 + 1e-15 * max(abs(start), abs(stop)) / abs(step), 0.5)
    steps = abs((stop - start) / step) + slack
    return math.floor(steps) + 1 if steps < 1e18 else math.inf


def _values(part: tuple[float, ...], points: int, spacing: str) -> Array:
    if len(part) == 1:
        return np.array(part)
    start, stop = part[:2]
    if len(part) == 3:
        values = np.arange(_count(part, points), dtype=float)
        values *= math.copysign(part[2], stop - start)
        values += start
        if abs(values[-1] - stop) <= 1e-6 * abs(part[2]):
            values[-1] = stop
        return values
    if spacing == "linear":
        return np.linspace(start, stop, points)
    if min(start, stop) <= 0:
        raise StackError(f"{spacing} spacing needs ends above zero; use linear spacing")
    return np.geomspace(start, stop, points) if spacing == "log" else 1 / np.linspace(1 / start, 1 / stop, points)
