"""Averages over a cone of rays, uniform in solid angle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from graded_cli.errors import RequestError, warn
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.quantities import is_power

Grid = Callable[[Sequence[str], Array, str], dict[str, Array]]

_MOST_RINGS = 512


def cone_average(
    stack: Stack, grid: Grid, names: Sequence[str], axes: Array, polarization: str, cone: float, tolerance: float
) -> dict[str, Array]:
    """`cone` is the half-angle. Each ray is s or p in its own plane of incidence, so only its angle matters."""
    if stack.wave != "light" or not all(map(is_power, names)):
        raise RequestError("a cone of rays has no single phase, and is for light only; ask for R, T, A or OD")
    if not (cone > 0 and np.abs(axes).max() + cone <= 90):
        raise RequestError("the cone must stay in front of the surface; keep angle + cone between 0° and 90°")
    rows = [_average(grid, names, abs(axis), polarization, cone, max(tolerance, 1e-6)) for axis in axes]
    return {name: np.array([row[name] for row in rows]) for name in names}


def _average(
    grid: Grid, names: Sequence[str], axis: float, polarization: str, cone: float, tolerance: float
) -> dict[str, Array]:
    previous, count = None, 8
    while True:
        angles, weights = _rings(np.radians(axis), np.radians(cone), count)
        sums = [
            _weighted(grid(names, np.degrees(angles[i : i + 16]), polarization), weights[i : i + 16])
            for i in range(0, len(angles), 16)
        ]
        result = {name: (np.logaddexp if name == "OD" else np.add).reduce([s[name] for s in sums]) for name in names}
        powers = np.array([np.exp(result[name]) if name == "OD" else result[name] for name in names])
        change = np.inf if previous is None else np.abs(powers - previous).max()
        if change <= tolerance or count >= _MOST_RINGS:
            if change > 1e-4:
                warn(f"the average over the cone is good to about {change:.0e} only, as it has very narrow features")
            return {name: 0.0 - values / np.log(10) if name == "OD" else values for name, values in result.items()}
        previous, count = powers, 2 * count


def _weighted(columns: dict[str, Array], weights: Array) -> dict[str, Array]:
    """The weighted sum of each power. For OD it is the logarithm of that of T."""
    return {
        name: np.logaddexp.reduce(np.log(weights)[:, None] - np.log(10) * values) if name == "OD" else weights @ values
        for name, values in columns.items()
    }


def _rings(axis: float, cone: float, count: int) -> tuple[Array, Array]:
    """Angles of incidence, and the share of the cone at each."""
    points, weights = np.polynomial.legendre.leggauss(count)
    turn = np.pi * (points + 1) / 2  # this substitution smooths the square-root ends of the arcs
    edges = sorted({max(axis - cone, 0), abs(axis - cone), axis + cone})
    angles = np.concatenate([a + (b - a) * np.sin(turn / 2) ** 2 for a, b in pairwise(edges)])
    shares = np.concatenate([(b - a) * np.sin(turn) * weights for a, b in pairwise(edges)]) * np.sin(angles)
    if axis:
        inside = np.sin((cone + axis - angles) / 2) * np.sin((cone - axis + angles) / 2)
        shares *= np.arcsin(np.sqrt(np.clip(inside / (np.sin(angles) * np.sin(axis)), 1e-30, 1)))
    return angles, shares / shares.sum()
