"""Where a power crosses a level: the edges of a filter, and the bands between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from graded_cli.analysis.bandwidth import averaged, check_average, fine_grid
from graded_cli.analysis.cone import SAMPLINGS, cone_average, guided, half_angle_of
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import numbers, wavelengths_for
from graded_cli.errors import RequestError, StackError, option, quoted
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import rule
from graded_cli.numerics.roots import find_roots, find_tops
from graded_cli.reading.units import ANGLE, FRACTION, parse_number, wavelength_or_frequency
from graded_cli.results import Columns, Result
from graded_cli.solver import backend
from graded_cli.solver.quantities import check_columns, column_name, is_power
from graded_cli.solver.solve import TOLERANCE, check_light

_MOST_PANELS = 100_000
_OPAQUE = 1e30  # stands for an infinite OD
_ROUNDING = 1e-12  # a curve that passes the level by a smaller share only touches it


@dataclass(frozen=True, eq=False)
class Curve:
    """A function, and its `values` on a rising `grid` that is fine enough to show each of its turns."""

    at: Callable[[Array], Array]
    grid: Array
    values: Array

    def with_turns(self, wanted: Callable[[Array, Array], Array]) -> Curve:
        """With the exact extremes of some turns. `wanted` picks them by their values and how far off those are."""
        steps = np.diff(self.values)
        before, after = np.r_[-steps[0], steps], np.r_[steps, -steps[-1]]
        slack = 4 * np.maximum(np.abs(before), np.abs(after))
        turning = (np.sign(before) != np.sign(after)) & (slack > _ROUNDING * np.abs(self.values))
        turns = np.flatnonzero(turning & wanted(self.values, slack))
        if not len(turns):
            return self
        signs = np.sign(before - after)[turns]
        low, high = self.grid[np.maximum(turns - 1, 0)], self.grid[np.minimum(turns + 1, len(steps))]
        places, tops = find_tops(lambda at: signs * self.at(at.ravel()).reshape(at.shape), low, high)
        grid, which = np.unique(np.r_[self.grid, places], return_index=True)
        return Curve(self.at, grid, np.r_[self.values, signs * tops][which])


def _curve(stack: Stack, request: ColumnRequest, cone: float, bandwidth: float) -> Curve:
    """Of the request's one column at its one angle, between its two wavelengths."""
    (name,), (low, high) = request.names, request.wavelengths
    if bandwidth:
        check_average(stack, request, bandwidth)
        grid = fine_grid(low, high, bandwidth)
        means = averaged(stack, replace(request, wavelengths=grid), bandwidth, cone)

    def at(wavelengths: Array) -> Array:
        if bandwidth:
            return np.minimum(means.at(wavelengths)[0], _OPAQUE)
        own = replace(request, wavelengths=wavelengths)
        with backend.one_of(SAMPLINGS):
            return np.minimum((cone_average(stack, own, cone) if cone else own.columns(stack))[name][0], _OPAQUE)

    if bandwidth:
        return Curve(at, grid, at(grid))
    found = rule(
        lambda wavelengths: guided(stack, replace(request, wavelengths=wavelengths), cone),
        np.geomspace(low, high, 17),
        max(10 * request.tolerance, 1e-5 if cone else 1e-7),
        np.arcsinh,  # a large OD is judged in relative terms
        most=_MOST_PANELS,
    )
    if found.rough:
        raise StackError("the range has too many fringes to follow; narrow it, or mark a plate `incoherent`")
    first, last = at(request.wavelengths)
    grid, which = np.unique(np.r_[low, high, found.nodes], return_index=True)
    return Curve(at, grid, np.r_[first, last, np.minimum(found.values[0], _OPAQUE)][which])


def parse_level(level: float | str) -> float | str:
    if not isinstance(level, str):
        return float(level)
    if level.strip().lower() == "half":
        return "half"
    try:
        return parse_number(level, FRACTION)
    except StackError:
        raise RequestError(f"{quoted(level)} is no level; give a number such as 0.5 or 50%, or half") from None


@dataclass(frozen=True, eq=False, repr=False)
class Edges(Result):
    """The crossings of a `level` by a curve."""

    _curve: Curve
    level: float
    _column: str = "T"

    def _near(self, values: Array, slack: Array) -> Array:
        return np.abs(values - self.level) <= slack

    @cached_property
    def _brackets(self) -> tuple[Array, Array, Array]:
        """Wavelengths below and above each crossing, and whether the curve rises there."""
        curve = self._curve.with_turns(self._near)
        clear = np.abs(curve.values - self.level) > _ROUNDING * self.level
        grid, above = curve.grid[clear], curve.values[clear] > self.level
        steps = np.flatnonzero(np.diff(above))
        return grid[steps], grid[steps + 1], above[steps + 1]

    @cached_property
    def wavelengths(self) -> Array:
        """Of the crossings, rising."""
        low, high, _ = self._brackets
        return find_roots(lambda at: self._curve.at(at) - self.level, low, high) if len(low) else low

    def _slopes(self) -> Array:
        """By differences of fourth order, over a small part of the grid's own step."""
        grid, at = self._curve.grid, self.wavelengths
        if not len(at):
            return at
        place = np.searchsorted(grid, at)
        step = (grid[np.minimum(place + 2, len(grid) - 1)] - grid[np.maximum(place - 3, 0)]) / 100
        middle = at.clip(grid[0] + 2 * step, grid[-1] - 2 * step)  # beyond the range a table may have ended
        offsets = np.arange(-2.0, 3)
        values = self._curve.at((middle + step * offsets[:, None]).ravel()).reshape(5, -1)
        rate = polynomial.polyder(np.linalg.solve(polynomial.polyvander(offsets, 4), values - values[2]))
        return polynomial.polyval((at - middle) / step, rate, tensor=False) / step

    def crossings(self, by_frequency: bool = False) -> Columns:
        """The columns of `graded edges`."""
        at, rising, slopes = self.wavelengths, self._brackets[2], self._slopes()
        names = "wavelength_nm", "direction", "slope_per_nm"
        if by_frequency:
            names, frequencies = ("frequency_hz", "direction", "slope_per_hz"), wavelength_or_frequency(at)
            at, rising, slopes = frequencies[::-1], ~rising[::-1], (-slopes * at / frequencies)[::-1]
        return Columns(dict(zip(names, (at, np.where(rising, "rising", "falling"), slopes))), plotted=())

    def _extremes(self) -> Array:
        """Between each two crossings, the value that is farthest from the level."""
        if len(self.wavelengths) < 2:
            return np.empty(0)
        signs = np.r_[0, np.where(self._brackets[2][:-1], 1, -1), 0]  # the stretches at the two ends do not count

        def farthest(curve: Curve) -> Array:
            stretch, found = np.searchsorted(self.wavelengths, curve.grid), signs * self.level
            np.maximum.at(found, stretch, signs[stretch] * curve.values)
            return found

        own = np.searchsorted(self.wavelengths, self._curve.grid)
        best = farthest(self._curve)[own]
        curve = self._curve.with_turns(
            lambda values, slack: (signs[own] * values + slack >= best) | self._near(values, slack)
        )
        return _restored((signs * farthest(curve))[1:-1])

    def bands(self, by_frequency: bool = False) -> Columns:
        """The columns of `graded edges --bands`. A band that an end of the range cuts is left out."""
        at, extremes, unit = self.wavelengths, self._extremes(), "hz" if by_frequency else "nm"
        if by_frequency:
            at, extremes = wavelength_or_frequency(at[::-1]), extremes[::-1]
        sizes = {"center": (at[:-1] + at[1:]) / 2, "width": np.diff(at), "from": at[:-1], "to": at[1:]}
        return Columns({f"{name}_{unit}": values for name, values in sizes.items()} | {"extreme": extremes}, plotted=())

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest value in the range."""
        return _span(self._curve)

    def _table(self) -> dict[str, Array]:
        return self.crossings().to_dict()

    def _plotted(self) -> dict[str, Array]:
        return {"wavelength_nm": self._curve.grid, self._column: self._curve.values}

    def _summary(self) -> dict[str, object]:
        return {"level": self.level, "wavelengths": self.wavelengths}


def _span(curve: Curve) -> tuple[float, float]:
    values = curve.with_turns(lambda at, slack: (at + slack >= at.max()) | (at - slack <= at.min())).values
    low, high = _restored(np.array([values.min(), values.max()]))
    return float(low), float(high)


def _restored(values: Array) -> Array:
    return np.where(values >= _OPAQUE, np.inf, values)


def edges(
    stack: AnyStack,
    wavelengths: ArrayLike | None = None,
    angle: float = 0.0,
    polarization: str = "s",
    tolerance: float = TOLERANCE,
    *,
    column: str = "T",
    level: float | str = 0.5,
    cone: float | str = 0.0,
    bandwidth: float = 0.0,
    reverse: bool = False,
) -> Edges:
    """Where a power crosses `level`, at one angle. "half" is half its peak. Of the wavelengths only the ends count."""
    stack = stack.resolved
    wavelengths, angles = wavelengths_for(stack, wavelengths), numbers(angle, ANGLE)
    name, level = column_name(column), parse_level(level)
    check_light(stack, wavelengths, angles, tolerance, reverse=reverse)
    if not is_power(name):
        raise RequestError(f"edges are those of a power, and {name} is none; pick R, T, A, OD or a layer's A1")
    check_columns(stack, [name], angles, polarization, "reflected")
    if len(angles) > 1:
        raise RequestError("edges are found at one angle; call the function for each")
    if not np.ptp(wavelengths) > 1e-12 * wavelengths.max():
        raise RequestError(f"edges are sought over a range; give one such as {option('-w 400:800')}")
    if not isinstance(level, str) and not 0 < level < (_OPAQUE if name == "OD" else 1):
        cure = "give one above 0" if name == "OD" else "give a fraction between 0 and 1, or a percentage as in 50%"
        raise RequestError(f"{name} cannot cross the level {level:g}; {cure}")
    cone = half_angle_of(stack, cone, reverse)
    ends = np.array([wavelengths.min(), wavelengths.max()])
    curve = _curve(
        stack, ColumnRequest([name], ends, angles, polarization, tolerance=tolerance, reverse=reverse), cone, bandwidth
    )
    if isinstance(level, str):
        level = _span(curve)[1] / 2
        if not (0 if name == "T" else _ROUNDING) < level < np.inf:
            peak = "infinite" if level > 1 else "zero"
            raise StackError(f"the peak of {name} is {peak} here, and has no half; give the level as a number")
    return Edges(curve, level, name)
