"""Targets between their own points, where a design may hide a miss."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graded_cli.design.targets import bands_of
from graded_cli.model.stack import Bands, Target, joined_steps
from graded_cli.numerics.jet import Array
from graded_cli.solver.quantities import CYCLIC

_FINER = 8  # steps within one of a target's, for its angles and for `equals`
_MOST_POINTS = 200_000  # of such a finer target


def _ranges(values: Array, stated: Bands | None) -> Bands:
    """Return the stated bands, or without those the bands that the spacing of the values shows."""
    return tuple((band[0], band[-1]) for band in bands_of(values) if len(band) > 2) if stated is None else stated


def _finer(values: Array, bands: Bands, times: int) -> Array:
    points = np.unique(values)
    inner = points[:-1, None] + np.diff(points)[:, None] * np.arange(1, times) / times
    return np.union1d(points, inner[joined_steps(points, bands)])


def resampled(target: Target, wavelengths: Array, angles: Array) -> Target:
    """Return the target at other points, with its bounds joined linearly along its own axis."""
    power = -1.0 if target.by_frequency else 1.0
    known, first = np.unique(target.wavelengths**power, return_index=True)

    def bound(level: Array | float) -> Array | float:
        if not np.ndim(level):
            return level
        level = np.asarray(level)[first]
        if target.quantity in CYCLIC and target.bands is None:  # a table's angles are wrapped, and a ramp's are not
            level = np.unwrap(level, period=360)
        return np.interp(wavelengths**power, known, level)

    return replace(target, wavelengths=wavelengths, angles=angles, low=bound(target.low), high=bound(target.high))


def between(target: Target, times: int = 4) -> Target | None:
    """The target with each step within its bands cut into `times`. None for single lines, averages and colours."""
    if not target.is_pointwise:
        return None
    bands = _ranges(target.wavelengths, target.bands)  # kept, as added points would look like new bands
    wavelengths = _finer(target.wavelengths, bands, times)
    angles = _finer(target.angles, _ranges(target.angles, target.angle_bands), times)
    if len(wavelengths) == len(np.unique(target.wavelengths)) and len(angles) == len(np.unique(target.angles)):
        return None
    return replace(resampled(target, wavelengths, angles), bands=bands)


def finest(target: Target) -> Target | None:
    """Return the target at as many points between its own as are quick to compute, or None if there are none."""
    size = len(target.wavelengths) * len(target.angles) * (_FINER if len(target.angles) > 1 else 1)
    times = int(min(_FINER, _MOST_POINTS / size))
    return between(target, times) if times > 1 else None


def with_points(given: Target, target: Target, wavelengths: Array, angles: Array) -> Target:
    """Return the `given` target at the points of `target` and at these. All come out in rising order."""
    return resampled(given, np.union1d(target.wavelengths, wavelengths), np.union1d(target.angles, angles))
