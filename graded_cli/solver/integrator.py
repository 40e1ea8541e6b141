"""The integrator for graded layers, and the control of its error.

A step is the product of five uniform films, each a weighted mean of the medium at four Gauss points. That is the
commutator-free Magnus method CF6:5Opt, of sixth order (Alvermann and Fehske, J. Comput. Phys. 230, 5930, 2011).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import ceil
from typing import TypeVar

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, option
from graded_cli.model.layers import Graded
from graded_cli.numerics import chebyshev, jet
from graded_cli.numerics.jet import Array
from graded_cli.solver import media
from graded_cli.solver.films import Films
from graded_cli.solver.light import Light

Result = TypeVar("Result")

FILMS = 5  # in a step
_BLOCK = 4096
_PHASE = 2.5  # of the longest step. At π the errors of all steps would add in phase.
# Richardson's estimate is taken this many times over, as coarse steps are not yet asymptotic.
_SAFETY = 3.0
_MANY_STEPS = 1000


def _scheme() -> tuple[Array, Array]:
    """The points of a step from its front, and each film's weights of them."""
    inner, outer = (((3 + sign * 2 * 1.2**0.5) / 7) ** 0.5 for sign in (-1, 1))
    x, shares = np.array([outer, inner, -inner, -outer]), (18 + np.array([-1, 1, 1, -1]) * 30**0.5) / 72
    moments = np.array([x**0, 3 * x, 5 * (3 * x**2 - 1) / 2, 7 * (5 * x**3 - 3 * x) / 2]) * shares  # Legendre's
    first = np.array([0.1714, 0.15409059414309687213, 0.11947178242929061641, 0.07195])
    second = np.array(
        [0.37496374319946236513, 0.13813675394387646682, -0.13090674649282935743, -0.21123356253315514306]
    )
    mirror = np.array([1, -1, 1, -1])
    middle = np.array([1, 0, 0, 0]) - (first + second) * (1 + mirror)
    return (1 - x) / 2, np.array([first, second, middle, second * mirror, first * mirror]) @ moments


_POINTS, _WEIGHTS = _scheme()


def films_between(layer: Graded, cell: Array, start: Array, stop: Array, light: Light, density: int = 1) -> Films:
    """Five for each of these steps, which lie in the cells of the layer's `grid`."""
    # The steps run along the last axis, as NumPy is slow to broadcast along a short one.
    width = stop - start
    sample = layer.profile.sample(layer.grid.cells.piece[cell], start + width * _POINTS[:, None])
    depths, mu = sample.rate * width, sample.mu
    medium: media.Medium | None
    if not layer.mix:
        index = layer.index(sample.n, sample.k, light.wavelengths)
        medium = media.Clear(np.iscomplexobj(index))
        terms = np.moveaxis(medium.weights(index, mu), -1, 0) * depths
        weights = np.ascontiguousarray(_films_of_points(terms))
    elif (
        not layer.profile.lossy and not np.ptp(mu) and (medium := media.blend_of(layer, float(np.ravel(mu)[0]), light))
    ):
        middle, half = media.span_of(layer.mix, layer.wavelength) or (0, 1)
        terms = chebyshev.polynomials((sample.n - middle) / half, medium.rows, depths)
        weights = _films_of_points(terms) @ chebyshev.to_coefficients(medium.rows)
    else:  # every point is a row of its own, in media of sixteen steps
        parts = np.broadcast_arrays(layer.composition(sample), layer.offset - 1j * sample.k, mu)
        each = [[part[:, i : i + 16].T.ravel() for part in parts] for i in range(0, len(cell), 16)]
        which, within = np.divmod(np.arange(len(cell)).repeat(FILMS), 16)
        found = tuple(media.Variants(layer.mix, fractions, offsets, mus, 4) for fractions, offsets, mus in each)
        return Films(found, which, 4 * within, (_WEIGHTS * depths.T[:, None]).reshape(-1, 4), FILMS * density)
    return Films.made_of(medium, weights, FILMS * density)


def _films_of_points(terms: Array) -> Array:
    """Turn terms of shape (rows, points, steps) into their weighted means for each film, of shape (films, rows)."""
    return (terms.swapaxes(1, 2) @ _WEIGHTS.T).reshape(len(terms), -1).T


def step_counts(layer: Graded, light: Light, density: int) -> Array:
    """Steps in each cell of the profile: `density` for each few radians of phase, and more where n changes fast."""
    step_count(layer, light, density)
    return density * _at_density_one(layer, light)[0]


def step_count(layer: Graded, light: Light, density: int) -> int:
    """Return the steps of all cells together, or refuse too many."""
    count = density * _at_density_one(layer, light)[1]
    if count > limits.INTEGRATION_STEPS:
        cure = f"raise {option('--tolerance')}, or use the design angle, where solvable layers need no steps"
        limits.check(count, limits.INTEGRATION_STEPS, "integration steps", cure)
    return int(count)


def _at_density_one(layer: Graded, light: Light) -> tuple[Array, float]:
    layer = layer.like or layer
    known = light.of_layers.setdefault(layer, {})
    if "steps" not in known:
        counts = _fewest_steps(layer, light)
        known["steps"] = np.minimum(counts, limits.INTEGRATION_STEPS).astype(int), float(counts.sum())
    return known["steps"]


def _fewest_steps(layer: Graded, light: Light) -> Array:
    cells = layer.profile.cells
    largest = cells.high + abs(layer.offset)
    if layer.mix:
        ends = np.array([np.abs(jet.value(light.index(part))).max() for part in (layer.mix.first, layer.mix.second)])
        span = media.span_of(layer.mix, layer.wavelength)
        # Where n fixes the fraction, the index at other wavelengths rises about as that of the two materials does.
        rise = (ends / (span[0] + np.array([-1, 1]) * span[1])).max() if span else np.inf
        largest = np.maximum(largest, np.minimum(largest * rise, ends.max()))
    phase = np.diff(cells.z) * largest * (2 * np.pi / light.wavelengths.min())
    return np.ceil(np.maximum(phase / _PHASE, 2 * np.log(cells.high / cells.low)) + 1e-9)


def steps(layer: Graded, light: Light, density: int) -> Iterator[Films]:
    """The films of a layer, a few thousand steps at a time."""
    for part in layer.grid.subdivide(step_counts(layer, light, density), _BLOCK):
        yield films_between(layer, *part, light, density)


def converge(
    compute: Callable[[int], Result], distance: Callable[[Result, Result], float], tolerance: float, steps: int = 0
) -> tuple[Result, int]:
    """Raise the density of steps until Richardson's estimate of the error is within tolerance.

    The error is that of the whole result, so resonances that amplify it get more steps. A stack of many `steps`
    at a density of one seldom meets it at the first try, so it starts with the cheapest estimate.
    """
    tight = tolerance <= 3e-8
    coarse, fine = (2, 5) if tight and steps <= _MANY_STEPS else (1, 2)
    previous, best, stalled = compute(coarse), np.inf, 0
    while True:
        result = compute(fine)
        change = float(distance(previous, result))
        # A large change says nothing of the rate of convergence.
        error = _SAFETY * change / ((fine / coarse) ** 6 - 1) if change < 0.01 else change
        if error <= tolerance:
            return result, fine
        stalled += not error < best / 2 and (error < 1e-3 or fine > 500)
        best = min(best, error)
        if stalled == 3:
            raise StackError(
                f"the integration reaches an error of {best:.0e}, not {tolerance:g}; raise {option('--tolerance')}"
            )
        growth = min(max(1.03 * (error / tolerance) ** (1 / 6), 1.5), 8) if np.isfinite(error) else 8
        following = 5 if tight and fine == 2 and not change < 0.01 else ceil(fine * growth)
        previous, coarse, fine = result, fine, following
