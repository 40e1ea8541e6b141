"""How a column of numbers was rounded, told from the numbers alone."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graded_cli.numerics.jet import Array

_DIGITS = 14  # that survive a change of units
_NEIGHBOURS = 10  # on each side: so many different values do not all end in 0 by chance


def last_digit(values: Array) -> Array:
    """The unit of each value's last digit, for a fixed number of decimals or of significant digits.

    A value that ends in zeros has as many digits as its neighbours. Zero itself gets the unit 0.
    """
    units = np.zeros(len(values))
    given = np.abs(values) > 1e-200
    sizes = np.abs(values[given])
    if not len(sizes):
        return units
    new = np.concatenate(([True], sizes[1:] != sizes[:-1]))
    sizes = sizes[new]
    first = np.floor(np.log10(sizes) + 1e-14)
    mantissa = np.rint(sizes * 10 ** (_DIGITS - 1 - first))
    digits = np.full(len(sizes), _DIGITS)
    for zeros in (8, 4, 2, 1):
        shorter = mantissa / 10**zeros
        whole = shorter == np.rint(shorter)
        mantissa, digits = np.where(whole, shorter, mantissa), digits - zeros * whole
    decimals = _most_nearby(digits - 1 - first)
    units[given] = (10 ** np.maximum(-decimals, first + 1 - _most_nearby(digits)))[np.cumsum(new) - 1]
    return units


def _most_nearby(values: Array) -> Array:
    width = min(2 * _NEIGHBOURS + 1, len(values))
    most = sliding_window_view(values, len(values) - width + 1).max(axis=0)
    return most.take(np.arange(len(values)) - _NEIGHBOURS, mode="clip")


def roughness(x: Array, y: Array, units: Array) -> Array:
    """For each seven rows in a row, by how many `units` the best quintic misses them. Rounding explains up to ½.

    That is their sixth divided difference, over the most that errors of one unit could add to it.
    """
    difference, bound = y, units
    for order in range(1, 7):
        widths = (x[order:] - x[:-order]) / (x[-1] - x[0])
        difference, bound = (difference[1:] - difference[:-1]) / widths, (bound[1:] + bound[:-1]) / widths
    return np.abs(difference) / np.maximum(bound, 1e-300)
