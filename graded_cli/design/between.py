"""Targets between their own points, where a design may hide a miss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from graded_cli.design.targets import bands_of
from graded_cli.model.stack import Bands, Target, joined_steps
from graded_cli.numerics.jet import Array
from graded_cli.solver.quantities import CYCLIC


def _finer(values: Array, bands: Bands | None, times: int) -> Array:
    points = np.unique(values)
    if bands is None:
        bands = tuple((band[0], band[-1]) for band in bands_of(points) if len(band) > 2)
    inner = points[:-1, None] + np.diff(points)[:, None] * np.arange(1, times) / times
    return np.union1d(points, inner[joined_steps(points, bands)])


def _at(target: Target, wavelengths: Array, angles: Array, source: Target) -> Target:
    """With the bounds of `source`, joined linearly along its own axis."""
    power = -1.0 if source.by_frequency else 1.0
    known, first = np.unique(source.wavelengths**power, return_index=True)

    def bound(level: Any) -> Any:
        if not np.ndim(level):
            return level
        level = level[first]
        if target.quantity in CYCLIC and source.bands is None:  # a table's angles are wrapped, and a ramp's are not
            level = np.unwrap(level, period=360)
        return np.interp(wavelengths**power, known, level)

    return replace(target, wavelengths=wavelengths, angles=angles, low=bound(source.low), high=bound(source.high))


def between(target: Target, times: int = 4) -> Target | None:
    """The target with each step within its bands cut into `times`. None for single lines, averages and colours."""
    if target.over != "each" or target.quantity == "color":
        return None
    wavelengths = _finer(target.wavelengths, target.bands, times)
    angles = _finer(target.angles, target.angle_bands, times)
    if len(wavelengths) == len(np.unique(target.wavelengths)) and len(angles) == len(np.unique(target.angles)):
        return None
    bands = target.bands
    if bands is None:  # added points would look like new bands
        bands = tuple((band[0], band[-1]) for band in bands_of(target.wavelengths) if len(band) > 2)
    return replace(_at(target, wavelengths, angles, target), bands=bands)


def with_points(
    target: Target, finer: Target, indices: Sequence[int] | Array, angles: Sequence[int] | Array = ()
) -> Target:
    """The target with these wavelengths of `finer` added, and these of its angles. Both come out in rising order."""
    wavelengths = np.union1d(target.wavelengths, finer.wavelengths[np.asarray(indices, int)])
    return _at(finer, wavelengths, np.union1d(target.angles, finer.angles[np.asarray(angles, int)]), finer)
