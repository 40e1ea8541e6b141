"""Densities over the wavelength, and the share that they give each point of a mean."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graded_cli.analysis import solar, viewing
from graded_cli.errors import StackError, quoted
from graded_cli.model.stack import Bands, joined_steps
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import is_number


class Density(NamedTuple):
    """Per nm, in any unit. It is smooth between its knots."""

    at: Callable[[Array], Array]
    knots: Array
    is_table: bool = False  # of a user's, which may end before the weight does

    def shortfall(self, wavelengths: Array) -> str:
        """Return a warning if the table does not cover these wavelengths, and else nothing."""
        first, last = self.knots[[0, -1]]
        if self.is_table and (wavelengths.min() < first * (1 - 1e-9) or wavelengths.max() > last * (1 + 1e-9)):
            return f"the weight runs from {first:g} to {last:g} nm, and is taken as zero beyond"
        return ""


def tabulated(wavelengths: Array, values: Array) -> Density:
    """Joined linearly, and zero outside."""
    return Density(lambda at: np.interp(at, wavelengths, values, left=0, right=0), wavelengths)


def _sunlight(power: int) -> Density:
    means = np.r_[0, solar.IRRADIANCE, 0]
    return Density(lambda at: means[np.searchsorted(solar.EDGES, at, side="right")] * at**power, solar.EDGES)


def black_body(kelvin: float) -> Density:
    return Density(
        partial(viewing.planck, kelvin), viewing.SECOND_RADIATION_CONSTANT / kelvin / np.geomspace(1e-4, 700, 2000)
    )


FLAT = Density(np.ones_like, np.zeros(1))
NAMED: dict[str, Callable[[], Density]] = {
    "flat": lambda: FLAT,
    "photopic": lambda: tabulated(viewing.WAVELENGTHS, viewing.tristimulus_weights()[:, 1]),
    "solar": partial(_sunlight, 0),
    "solar-photons": partial(_sunlight, 1),
}


def name_of(word: str, folder: Path = Path()) -> str | None:
    """Return the name or the temperature that a word gives a weight by, or None if it means a file in this folder."""
    if (name := word.lower().replace("_", "-")) in NAMED:
        return name
    if (kelvin := viewing.kelvin_of(word)) is not None:
        if not 1 <= kelvin <= 1e9:
            raise StackError(f"a black body cannot be at {quoted(word)}; give a temperature such as 2800K")
        return word
    if not word or is_number(word) or ("." not in word and not os.path.exists(folder / word)):
        cure = f"give {', '.join(NAMED)}, a black body such as 2800K, or a file"
        raise StackError(f"unknown weight {quoted(word)}; {cure}")
    return None


def density_of(weight: str | Path) -> Density:
    """Return the density of a file, or of what `name_of` gives."""
    if isinstance(weight, str):
        kelvin = viewing.kelvin_of(weight)
        return black_body(kelvin) if kelvin else NAMED[weight]()
    from graded_cli.reading.spectra import read_curves

    try:
        scan, *others = read_curves(weight)
    except StackError as error:
        if not error.cure:  # a reader's cure is an option, which a weight cannot take
            raise
        cure = "give it two columns, headed as in wavelength_nm,weight"
        raise StackError(error.cause, error.place, cure=cure) from None
    if others:
        raise StackError(f"the file has {1 + len(others)} curves; keep the one that is meant", str(weight))
    if (scan.values < -0.01 * scan.values.max()).any():  # a measured lamp dips below zero by its noise
        raise StackError("a weight is one curve that is nowhere negative; mend the file", str(weight))
    return tabulated(scan.wavelengths, np.maximum(scan.values, 0))._replace(is_table=True)


def steps_in_bands(points: Array, bands: Bands | None) -> Array:
    """Tell which steps between rising points belong to a band, and refuse a single wavelength beside bands."""
    # A list with no range in it samples one band, unless it is too short for that.
    joined = joined_steps(points, bands) if bands else np.full(len(points) - 1, len(points) > 2)
    if joined.any() and (alone := ~(np.r_[joined, False] | np.r_[False, joined])).any():
        raise StackError(
            f"{points[alone][0]:g} nm has no width beside the bands; give it a range, or a mean of its own"
        )
    return joined


def shares_over(density: Density, wavelengths: Array, bands: Bands | None) -> Array:
    """Return each wavelength's share of a mean over these bands. The wavelengths may be in any order, and repeat."""
    points, which, counts = np.unique(wavelengths, return_inverse=True, return_counts=True)
    return (shares(density, points, steps_in_bands(points, bands)) / counts)[which]


def shares(density: Density, points: Array, joined: Array) -> Array:
    """They add up to 1, and integrate the density times a spectrum that is linear between the rising `points`.

    `joined` says which steps belong to a band. If none does, the points are lines, weighed by the density there.
    """
    found = _masses(density, points, joined) if joined.any() else density.at(points)
    if not found.sum() > 0:
        raise StackError(f"the weight is zero from {points[0]:g} to {points[-1]:g} nm; take a band in which it is not")
    return found / found.sum()


def near(density: Density, points: Array) -> Array:
    """Return the mean of the density around each of the rising points, so that no line of it falls between them."""
    joined = np.ones(len(points) - 1, bool)
    return _masses(density, points, joined) / _masses(FLAT, points, joined)


def _masses(density: Density, points: Array, joined: Array) -> Array:
    cuts = np.union1d(points, density.knots.clip(points[0], points[-1]))
    step = np.searchsorted(points, cuts[:-1], side="right") - 1
    nodes, weights = np.polynomial.legendre.leggauss(3)
    at = cuts[:-1] + np.diff(cuts) * (nodes[:, None] + 1) / 2
    mass = density.at(at) * weights[:, None] * np.diff(cuts) * joined[step]
    along = (at - points[step]) / np.diff(points)[step]
    found = np.bincount(step, (mass * (1 - along)).sum(axis=0), len(points))
    return found + np.bincount(step + 1, (mass * along).sum(axis=0), len(points))
