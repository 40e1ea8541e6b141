"""Densities over the wavelength, and the share that they give each point of a mean."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from graded_cli.analysis import solar, viewing
from graded_cli.errors import StackError
from graded_cli.numerics.jet import Array


class Density(NamedTuple):
    """Per nm, in any unit. It is smooth between its knots."""

    at: Callable[[Array], Array]
    knots: Array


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


NAMED: dict[str, Callable[[], Density]] = {
    "photopic": lambda: tabulated(viewing.WAVELENGTHS, viewing.tristimulus_weights()[:, 1]),
    "solar": partial(_sunlight, 0),
    "solar-photons": partial(_sunlight, 1),
}


def shares(density: Density, points: Array, joined: Array) -> Array:
    """They add up to 1, and integrate the density times a spectrum that is linear between the rising `points`.

    `joined` says which steps belong to a band. If none does, the points are lines, weighed by the density there.
    """
    if joined.any():
        cuts = np.union1d(points, density.knots.clip(points[0], points[-1]))
        step = np.searchsorted(points, cuts[:-1], side="right") - 1
        nodes, weights = np.polynomial.legendre.leggauss(3)
        at = cuts[:-1] + np.diff(cuts) * (nodes[:, None] + 1) / 2
        mass = density.at(at) * weights[:, None] * np.diff(cuts) * joined[step]
        along = (at - points[step]) / np.diff(points)[step]
        found = np.bincount(step, (mass * (1 - along)).sum(axis=0), len(points))
        found = found + np.bincount(step + 1, (mass * along).sum(axis=0), len(points))
    else:
        found = density.at(points)
    if not found.sum() > 0:
        raise StackError(f"the weight is zero from {points[0]:g} to {points[-1]:g} nm; take a band in which it is not")
    return found / found.sum()
