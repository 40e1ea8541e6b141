"""n or k between the rows of a table."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from graded_cli.numerics.jet import Array, Value
from graded_cli.numerics.piecewise import MonotoneCurve, polyline
from graded_cli.numerics.rounding import last_digit, roughness
from graded_cli.numerics.smoothing import SHORTEST_RUN, smoothed
from graded_cli.reading.units import PHOTON_ENERGY

Rows: TypeAlias = tuple[Array, Array]  # wavelengths in nm, and values

INTERPOLATIONS = ("smooth", "linear")

_OPAQUE = 0.1  # k of a metal or an absorption band: light gets no farther than a wavelength
_SPARSE = 1.1  # ratio of neighbouring wavelengths
_COARSE = 2e-3  # a last digit above this is more likely a sketch than a rounding
_TINY = 1e-12  # k that absorbs 1% in a kilometre


class Tabulated:
    """The curve of rows in any order, made when first needed. Rows that share a wavelength are averaged.

    Rows are kept as they are where the material's `k`, which may be these very rows, makes it opaque.
    Values that were converted no longer show their digits, and come with the `rounding` of each row.
    """

    def __init__(self, rows: Rows, interpolation: str, k: Rows | None, rounding: Array | None = None) -> None:
        self._given, self._interpolation, self._k, self._rounding = rows, interpolation, k, rounding
        self.span = (float(rows[0].min()), float(rows[0].max()))

    def __call__(self, wavelengths: Value) -> Value:
        curve, in_frequency = self._curve
        return curve(-1 / wavelengths if in_frequency else wavelengths)  # the sign keeps the rows' order

    @cached_property
    def _curve(self) -> tuple[Callable[[Value], Value], bool]:
        wavelengths, values = _merged(self._given)
        if self._interpolation == "linear":
            return polyline(wavelengths, values), False
        x = -1 / wavelengths
        if len(x) >= SHORTEST_RUN and (x[1:] > x[:-1]).all():
            order = np.argsort(self._given[0], kind="stable")
            units = last_digit(self._given[1][order]) if self._rounding is None else self._rounding[order]
            units = units[self._given[0][order].searchsorted(wavelengths)]
            close = wavelengths[1:] < _SPARSE * wavelengths[:-1]
            free = (values > _TINY) & (units < _COARSE) & np.r_[True, close] & np.r_[close, True]
            if self._k is not None:
                free &= np.interp(wavelengths, *_merged(self._k), left=0, right=0) < _OPAQUE
            # Delays hardly feel k, so it is not worth a fit to its wavelengths' rounding.
            if self._given is not self._k:
                units = _with_rounded_wavelengths(wavelengths, values, units, free)
            if curve := smoothed(x, values, units, free):
                return curve, True
        return MonotoneCurve(wavelengths, values), False


def _merged(rows: Rows) -> Rows:
    wavelengths, row = np.unique(rows[0], return_inverse=True)
    return wavelengths, np.bincount(row, rows[1]) / np.bincount(row)


def _with_rounded_wavelengths(wavelengths: Array, values: Array, units: Array, free: Array) -> Array:
    """The units, widened by what the wavelengths' own rounding does to the values, if the rows show that it does."""
    x = -1 / wavelengths
    rough = (roughness(x, values, units) > 0.5) & free[3:-3]
    if rough.sum() <= 0.05 * free.sum():
        return units
    # The first column was written in the unit that gives it the fewest digits.
    for column in (wavelengths, PHOTON_ENERGY / wavelengths, 1e7 / wavelengths):
        unit = last_digit(column)
        if np.mean(unit > 1e-11 * column) > 0.5:
            break
    steps = np.abs(np.diff(column))
    # Even steps, or few digits, mark wavelengths that were chosen and so are exact.
    if np.mean(np.abs(np.diff(steps)) > unit[1:-1] / 2) < 0.1 or np.mean(unit > 1e-3 * column) > 0.1:
        return units
    wider = np.hypot(units, np.gradient(values, column) * unit)
    cured = rough & (roughness(x, values, wider) < 1)
    return wider if cured.sum() > rough.sum() / 2 else units
