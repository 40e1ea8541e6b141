"""The rules by which a monitor ends a layer: how each is planned, and how it is applied to the signal of a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.numerics.roots import find_roots

# From thicknesses to the signal, with the axes (runs, depths, wavelengths).
Signal: TypeAlias = Callable[[Array], Array]

DRAWS = 3  # normal deviates that one cut uses
# These lengths are in quarter waves.
_STEP = 1e-3  # of a difference quotient
NEAR = 0.1  # to a turning point: one so near the end is cut on, and one so near the start is not counted
_REACH = 0.75  # how far from its plan the monitor looks for a turning point or a cut
_BASE = 1 / 8  # between the two readings from which the monitor judges a slope
_SLOPE_NOISE = 2**0.5 / _BASE
_FAINT = 5  # a swing of fewer standard deviations cannot be followed
_FAINTEST = 1e-6


def _slope(signal: Signal, z: Array, quarter: Array | float) -> Array:
    """Return the slope of the signal, per quarter wave."""
    both = signal(np.concatenate([z + _STEP * quarter, z - _STEP * quarter], axis=1))
    return (both[:, : z.shape[1]] - both[:, z.shape[1] :]) / (2 * _STEP)


def _root(function: Signal, low: Array, high: Array, scale: Array) -> Array:
    """Values below 1e-10 of `scale` count as zero, as rounding would keep the search going."""

    def rounded(z: Array) -> Array:
        values = function(z)
        return np.where(np.abs(values) < 1e-10 * scale, 0, values)

    return find_roots(rounded, low, high)


def _rise(function: Signal, expected: float, quarter: float, earliest: Array | float = 0.0) -> Array:
    """Find the rise of the function through zero that is nearest to the expected one, or NaN in runs with none."""
    grid = np.maximum(expected + quarter * _REACH * np.linspace(-1, 1, 17)[None, :, None], earliest)
    values = function(grid)
    grid = np.broadcast_to(grid, values.shape)
    rises = (values[:, :-1] <= 0) & (values[:, 1:] > 0)
    first = np.where(rises, np.abs(np.arange(16) - 7.5)[:, None], np.inf).argmin(axis=1, keepdims=True)
    found = rises.any(axis=1, keepdims=True)
    low, high = (np.take_along_axis(grid, first + i * found, 1) for i in (0, 1))
    return np.where(found, _root(function, low, high, np.ptp(values, axis=1, keepdims=True)), np.nan)


@dataclass(frozen=True, eq=False)
class Cut:
    """The plan for one layer. `error` is the standard deviation in nm that a noise of 1 gives it, to first order."""

    rule: str  # level, turning-point, timed (from the last turning point), broadband, or thickness (without light)
    thickness: float
    wavelength: int  # among the monitor's
    quarter: float
    error: float = np.nan
    turns: tuple[tuple[float, float], ...] = ()  # those that it uses: the thickness, and 1 for a minimum or else −1
    share: float = np.nan
    from_dark: bool = False  # the swing starts at the reading without light
    direction: float = 0.0  # of the signal at a level
    spectrum: Array | None = None  # broadband: the planned one, and the weights that turn a change of it into nm
    weights: Array | None = None

    def apply(self, signal: Signal, noise: Array, dark: float = 0.0) -> Array:
        """The thickness at which each run is cut, or NaN where the monitor is lost. `noise` has shape (DRAWS, runs)."""
        noise = noise[..., None, None]
        if self.rule == "broadband":
            found = self._fitted(signal, noise[0])
        elif self.rule == "level":
            found = self._level(signal, noise, dark)
        else:
            found = self._turn(signal, self.turns[-1], noise[0]) + (self.thickness - self.turns[-1][0])
        return found.ravel()

    def _turn(self, signal: Signal, turn: tuple[float, float], noise: Array | float) -> Array:
        where, sign = turn
        return _rise(lambda z: sign * _slope(signal, z, self.quarter) + _SLOPE_NOISE * noise, where, self.quarter)

    def _level(self, signal: Signal, noise: Array, dark: float) -> Array:
        places = [0 * noise[0], *(self._turn(signal, turn, 0.0) for turn in self.turns)]
        seen = [signal(np.nan_to_num(z)) for z in places[-2:]]
        before, last = (dark if self.from_dark else seen[0]) + noise[1], seen[-1] + noise[2]
        level = last + self.share * (before - last) + noise[0]
        found = _rise(
            lambda z: self.direction * (signal(z) - level), self.thickness, self.quarter, np.nan_to_num(places[-1])
        )
        return np.where(np.isnan(sum(places)), np.nan, found)

    def _fitted(self, signal: Signal, noise: Array) -> Array:
        """By secants. The noise of all wavelengths adds up to one deviate of the fitted thickness."""

        def excess(z: Array) -> Array:
            return ((signal(z) - self.spectrum) * self.weights).sum(axis=-1, keepdims=True) + self.error * noise

        low, high = max(self.thickness - _REACH * self.quarter, 0), self.thickness + _REACH * self.quarter
        z, rate = np.full(noise.shape, self.thickness), np.ones(noise.shape)
        value = excess(z)
        for _ in range(20):
            moved = np.where(np.abs(value) < 1e-7, z, np.clip(z - value / rate, low, high))
            if (moved == z).all():
                break
            new = excess(moved)
            rate = np.where(moved == z, rate, np.maximum((new - value) / np.where(moved == z, 1, moved - z), 0.05))
            z, value = moved, new
        # A layer that the fit finds thick enough from the start is left out.
        return np.where((np.abs(value) < 1e-4) | ((z == 0) & (value > 0)), z, np.nan)


def plan_broadband(signal: Signal, thickness: float, quarters: Array, noise: float) -> Cut:
    step = _STEP * quarters.min()
    start, less, spectrum, more = signal(np.array([0, thickness - step, thickness, thickness + step])[None, :, None])[0]
    slopes = (more - less) / (2 * step)
    best, size = int(np.abs(slopes).argmax()), float(np.linalg.norm(slopes))
    if max(size * quarters[best], np.linalg.norm(spectrum - start) * (size > 1e-9)) < max(_FAINT * noise, _FAINTEST):
        return Cut("thickness", thickness, best, quarters[best])
    return Cut("broadband", thickness, best, quarters[best], 1 / size, spectrum=spectrum, weights=slopes / size**2)


def plan_single(signal: Signal, thickness: float, quarters: Array, noise: float, method: str) -> Cut:
    """At the wavelength with the least error, among those that allow the method's own rule if any does."""
    # The last two turning points lie within two quarter waves of the end, or a little more where the layer absorbs.
    grid = np.maximum(thickness + quarters * np.linspace(-2.4, NEAR, 21)[None, :, None], NEAR * quarters)
    slopes = _slope(signal, grid, quarters)
    turning = (slopes[:, :-1] > 0) != (slopes[:, 1:] > 0)
    cells = np.sort(np.where(turning, np.arange(20)[:, None], -1), axis=1)[:, -2:]
    low, high = (np.take_along_axis(grid, np.maximum(cells + i, 0), 1) for i in (0, 1))
    places = _root(lambda z: _slope(signal, z, quarters), low, high, np.abs(slopes).max(axis=1, keepdims=True) + 1e-4)
    ends = np.array([0, thickness])[None, :, None] + 0 * quarters
    levels = signal(np.concatenate([ends, places], axis=1))[0]
    bends = _slope(lambda z: _slope(signal, z, quarters), places, quarters)[0]
    final = _slope(signal, ends[:, 1:], quarters)[0, 0]
    plans = []
    for i, quarter in enumerate(quarters.tolist()):
        real = cells[0, :, i] >= 0
        turns = tuple(zip(places[0, real, i].tolist(), np.sign(bends[real, i]).tolist()))
        (start, stop), seen = levels[:2, i], levels[2:, i][real]
        swing = np.ptp([start, stop, *seen])
        if swing < max(_FAINT * noise, _FAINTEST) or (not turns and method != "level"):
            plans.append(((2, -swing), Cut("thickness", thickness, i, quarter)))
            continue
        near = bool(turns) and abs(thickness - turns[-1][0]) <= NEAR * quarter
        marks = [start, *seen]
        # A swing from the start that is short beside the way still to go would magnify the noise.
        from_dark = not turns or abs(stop - marks[-1]) > 2 * abs(marks[-2] - marks[-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            share = (stop - marks[-1]) / ((0 if from_dark else marks[-2]) - marks[-1])
            if near or method != "level":
                rule, error = "turning-point" if near else "timed", quarter * _SLOPE_NOISE / abs(bends[1, i])
            else:
                rule, error = "level", quarter * np.sqrt(1 + share**2 + (1 - share) ** 2) / abs(final[i])
        if not error * _FAINTEST < 100 * quarter:  # the signal has levelled off, as in a thick metal
            plans.append(((2, -swing), Cut("thickness", thickness, i, quarter)))
            continue
        cut = Cut(rule, thickness, i, quarter, error, turns, share, from_dark, np.sign(final[i]))
        plans.append(((int(rule != method), error), cut))
    return min(plans, key=lambda plan: plan[0])[1]
