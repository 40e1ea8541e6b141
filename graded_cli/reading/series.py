"""Series: `550`, `532,1064`, `START:STOP` and `START:STOP:STEP`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, quoted
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import WAVELENGTH, Dimension, bare_number, parse_number, reciprocal_of, unit_of
from graded_cli.records import value_record

POINTS = 501
SPACINGS = ("linear", "frequency", "log")


@value_record
class Series:
    """Each part is (value,), (start, stop) or (start, stop, step).

    A part in eV or cm-1 stays in that unit, so that its steps are even there. Its wavelengths are scale/value.
    """

    parts: tuple[tuple[float, ...], ...]
    scales: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str, dimension: Dimension) -> Series:
        parts, scales = zip(*(_part(part, dimension) for part in text.split(",")))
        series = cls(parts, scales if any(scales) else ())
        series.size()
        return series

    @property
    def extremes(self) -> tuple[float, float]:
        ends = [scale / end if scale else end for part, scale in self._scaled() for end in part[:2]]
        return min(ends), max(ends)

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        """The lowest and the highest value of each part that is a range. One in eV or cm-1 is given in nm."""
        ends = ([scale / end if scale else end for end in part[:2]] for part, scale in self._scaled())
        return tuple((min(pair), max(pair)) for pair in ends if min(pair) < max(pair))

    @property
    def is_open(self) -> bool:
        """Whether a part has no step, and so takes a number of points."""
        return any(len(part) == 2 for part in self.parts)

    def written(self) -> float | str | list[float | str]:
        """Return the series as a stack file has it: one part, or a list of them."""
        units = {scale: unit for unit, scale in reversed(list(WAVELENGTH.reciprocal.items()))}
        parts = [
            ":".join(f"{number!r}".removesuffix(".0") + units.get(scale, "") for number in part)
            if scale or len(part) > 1
            else part[0]
            for part, scale in self._scaled()
        ]
        return parts[0] if len(parts) == 1 else parts

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return self.values()

    def __iter__(self) -> Iterator[float]:
        return iter(self.values().tolist())

    def _scaled(self) -> Iterator[tuple[tuple[float, ...], float]]:
        return zip(self.parts, self.scales or repeat(0.0))

    def size(self, points: int = POINTS) -> int:
        total = sum(_count(part, points) for part in self.parts)
        limits.check(total, limits.ROWS, "rows", "take a larger step or fewer points")
        return int(total)

    def values(self, points: int = POINTS, spacing: str = "linear") -> Array:
        """`points` and `spacing` apply to the parts that have no step."""
        self.size(points)
        in_energy = "linear" if spacing == "frequency" else spacing
        return np.concatenate(
            [
                scale / _values(part, points, in_energy) if scale else _values(part, points, spacing)
                for part, scale in self._scaled()
            ]
        )


def _part(text: str, dimension: Dimension) -> tuple[tuple[float, ...], float]:
    words = text.split(":")
    if len(words) > 3 or not all(word.strip() for word in words):
        raise StackError(f"{quoted(text)} is not a series; write 550, 532,1064, START:STOP or START:STOP:STEP")
    scales = [reciprocal_of(unit_of(word), dimension) for word in words] if dimension.reciprocal else [0.0]
    if any(scales) and not all(scales):
        unit = unit_of(words[scales.index(max(scales))])
        raise StackError(
            f"in {quoted(text)} only some values are in {unit}; give each that unit, as in 1{unit}:3{unit}"
        )
    if scales[0]:
        for end in words[:2]:
            parse_number(end, dimension)  # refuses an end that has no wavelength
        part = tuple(bare_number(word) * (scales[0] / scale) for word, scale in zip(words, scales))
    else:
        part = tuple(parse_number(word, dimension) for word in words)
    if len(part) > 1 and not unit_of(words[0]) and part[0] and unit_of(words[1]):
        alike = parse_number(words[0] + unit_of(words[1]), dimension)
        if alike != part[0] and alike < part[1]:
            raise StackError(f"in {quoted(text)} only some values have a unit; give each its own")
    if len(part) == 3 and (part[2] == 0 or (part[1] > part[0] and part[2] < 0)):
        raise StackError(f"the step of {quoted(text)} never reaches the stop; make it positive")
    return part, scales[0]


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
