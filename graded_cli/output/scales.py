"""The ordinate of a plot: the unit of its powers, and its range."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from graded_cli.errors import RequestError, option, quoted
from graded_cli.model.stack import PER_UNIT, Target
from graded_cli.reading.units import parse_number
from graded_cli.records import value_record

if TYPE_CHECKING:
    from graded_cli.output.charts import Panel

GivenRange: TypeAlias = str | Sequence[float] | None
_MOST_IN_PPM = 0.01  # larger powers are unreadable in ppm


class YRange(NamedTuple):
    """The ends of an ordinate, in `unit` if one was typed, and else as the axis shows them."""

    low: float
    high: float
    unit: str = ""

    @classmethod
    def parse(cls, text: str) -> YRange:
        """Read LOW:HIGH. A unit on either end holds for both."""
        units = set(re.findall("%|ppm", text))
        ends = [re.sub(r"(%|ppm)\s*$", "", end) for end in text.split(":")]
        if len(ends) != 2 or len(units) > 1 or not all(map(str.strip, ends)):
            raise RequestError(f"{quoted(text)} is no range; write LOW:HIGH in one unit, as in 0:0.02 or 0:2%")
        return cls(parse_number(ends[0]), parse_number(ends[1]), "".join(units)).checked()

    def checked(self) -> YRange:
        if not -math.inf < self.low < self.high < math.inf:
            raise RequestError(f"{option('--y-range')} runs from {self.low:g} to {self.high:g}; give a rising range")
        return self


def units_of(targets: Iterable[Target]) -> frozenset[str]:
    """Return the units in which targets on powers were typed."""
    return frozenset(target.unit for target in targets if target.unit)


@value_record
class Scale:
    """What the user asked of the ordinate. With `percent` at None, powers follow the units of the targets."""

    percent: bool | None = None
    y_range: YRange | None = None

    @classmethod
    def of(cls, percent: bool | None, y_range: GivenRange) -> Scale:
        """Make a scale from Python's keywords."""
        if y_range is None or isinstance(y_range, str):
            return cls(percent, None if y_range is None else YRange.parse(y_range))
        try:
            low, high = map(float, y_range)
        except (TypeError, ValueError):
            raise RequestError("y_range is two numbers, as in (0, 0.02), or text, as in '0:2%'") from None
        return cls(percent, YRange(low, high).checked())

    def unit(self, typed: Collection[str], largest: float) -> str:
        """Choose the unit for powers up to `largest`. An axis with a range reads as that range was typed."""
        if self.percent is not None:
            return "%" if self.percent else ""
        if self.y_range:
            return self.y_range.unit
        if "ppm" in typed and largest <= _MOST_IN_PPM:
            return "ppm"
        return "%" if "%" in typed else ""

    def applied(self, panels: Sequence[Panel], typed: Collection[str] = ()) -> list[Panel]:
        """Return the panels with their powers in the chosen unit. The first takes the range, as do its like."""
        scaled = [_in_unit(panel, self.unit(typed, _largest(panel))) if panel.is_power else panel for panel in panels]
        return [
            self._ranged(panel)
            if self.y_range and panel.column == scaled[0].column and (panel.column or not i)
            else panel
            for i, panel in enumerate(scaled)
        ]

    def _ranged(self, panel: Panel) -> Panel:
        assert self.y_range
        low, high, unit = self.y_range
        if unit and not panel.is_power:
            raise RequestError(f"{panel.map_label or panel.label} is not in {unit}; give {option('--y-range')} no unit")
        if panel.log and low <= 0:
            raise RequestError(f"a logarithmic axis cannot reach {low:g}; start {option('--y-range')} above zero")
        factor = PER_UNIT[panel.unit] / PER_UNIT[unit] if unit else 1
        return replace(panel, y_range=(low * factor, high * factor))


def _largest(panel: Panel) -> float:
    if panel.y_range:
        return panel.y_range[1]
    values = [panel.map.values] if panel.map else [curve.y for curve in panel.curves]
    return max((float(np.abs(each[np.isfinite(each)]).max(initial=0)) for each in values), default=0)


def _in_unit(panel: Panel, unit: str) -> Panel:
    if not unit:
        return panel
    factor = PER_UNIT[unit]
    if panel.map:
        values = panel.map._replace(values=panel.map.values * factor)
        return replace(panel, unit=unit, map=values, map_label=f"{panel.map_label} ({unit})")
    curves = [
        curve._replace(y=curve.y * factor, band=curve.band and (curve.band[0] * factor, curve.band[1] * factor))
        for curve in panel.curves
    ]
    return replace(
        panel,
        unit=unit,
        label=f"{panel.label.replace('Fraction of power', 'Power')} ({unit})",
        curves=curves,
        goals=[goal._replace(low=goal.low * factor, high=goal.high * factor) for goal in panel.goals],
        y_range=panel.y_range and (panel.y_range[0] * factor, panel.y_range[1] * factor),
    )
