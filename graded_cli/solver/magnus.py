"""The sixth-order Magnus integrator for graded layers, and the control of its error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from math import ceil
from operator import add, mul
from typing import Any, TypeVar

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError
from graded_cli.model.layers import Graded
from graded_cli.numerics import jet
from graded_cli.numerics.entire import cos_sinc
from graded_cli.numerics.jet import Array, Value
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, assemble

Result = TypeVar("Result")

# Gauss points from the back of a step to its front, the way that the fields are carried.
_POINTS = 0.5 + np.array([[1], [0], [-1]]) * 0.15**0.5
_BLOCK = 8192
# Richardson's estimate is taken this many times over, as coarse steps are not yet asymptotic.
_SAFETY = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Steps:
    """Steps through a graded layer. `samples` are composition, k, μ and dz, each at three points of every step."""

    layer: Graded
    samples: Array

    @classmethod
    def between(cls, layer: Graded, cell: Array, start: Array, stop: Array) -> Steps:
        sample = layer.profile.sample(layer.profile.cells.piece[cell], start + (stop - start) * _POINTS)
        parts = layer.composition(sample), sample.k, sample.mu, sample.rate * (stop - start)
        return cls(layer, np.array(np.broadcast_arrays(*parts)))

    def __len__(self) -> int:
        return self.samples.shape[-1]

    def __getitem__(self, part: slice) -> Steps:
        return Steps(self.layer, self.samples[..., part])

    def matrices(self, light: Light) -> Matrix:
        composition, loss, mu, dz = self.samples[..., None, None]
        a, b = light.coefficients(self.layer.index(composition, loss, light.wavelength), mu)
        (x1, x2, x3), (y1, y2, y3) = _moments(a * -dz), _moments(b * dz)
        # Ω = α₁ + α₃/12 + [−20α₁ − α₃ + [α₁, α₂], α₂ − [α₁, 2α₃ + [α₁, α₂]]/60]/240 (Blanes, Casas and Ros, 2000),
        # for αᵢ = k·[[0, xᵢ], [yᵢ, 0]], sorted by powers of k.
        first, second = x1 * y2 - x2 * y1, (x1 * y3 - x3 * y1) / 30
        x, y, last = 20 * x1 + x3, 20 * y1 + y3, first * first / 3600
        k, square = light.k, light.k * light.k
        odd = [k, k * square, k * square * square]
        diagonal = _combination([(x2 * y - x * y2) / 240, first * (x * y1 + x1 * y) / 7200], [square, square * square])
        upper = _combination([x1 + x3 / 12, (first * x2 - second * x) / 120, last * x1], odd)
        lower = _combination([y1 + y3 / 12, (second * y - first * y2) / 120, last * y1], odd)
        cos, sinc, growth = cos_sinc(-(diagonal * diagonal + upper * lower))
        diagonal = diagonal * sinc
        return assemble(cos + diagonal, upper * sinc, lower * sinc, cos - diagonal, growth)


def _combination(coefficients: list[Value], powers: list[Value]) -> Value:
    """Without dispersion the sum of products is one matrix product, which is several times faster."""
    if any(isinstance(each, jet.Jet) or each.shape[-1] > 1 for each in coefficients):
        return reduce(add, map(mul, coefficients, powers))
    table = np.concatenate(np.broadcast_arrays(*coefficients), axis=-1)
    rows = table.reshape(-1, len(powers))
    return jet.linear(lambda *each: (rows @ np.array(each)).reshape(*table.shape[:-1], -1), *powers)


def _moments(f: Value) -> tuple[Value, Value, Value]:
    return f[1], (f[2] - f[0]) * (15**0.5 / 3), (f[2] - 2 * f[1] + f[0]) * (10 / 3)


def step_counts(layer: Graded, light: Light, density: int) -> Array:
    """Steps in each cell of the profile: `density` for each radian of phase, and more where n changes fast."""
    cells = layer.profile.cells
    largest = cells.high + abs(layer.offset)
    if layer.mix:
        parts = (np.abs(jet.value(light.index(part))).max() for part in (layer.mix.first, layer.mix.second))
        largest = np.maximum(largest, max(parts))
    phase = np.diff(cells.z) * largest * (2 * np.pi / light.wavelengths.min())
    counts = density * np.ceil(np.maximum(phase, 4 * np.log(cells.high / cells.low)) + 1e-9)
    cure = "raise --tolerance, or use the design angle, where solvable layers need no steps"
    limits.check(counts.sum(), limits.INTEGRATION_STEPS, "integration steps", cure)
    return counts.astype(int)


def steps(layer: Graded, light: Light, density: int) -> Iterator[Steps]:
    """The steps of a layer, sampled a few thousand at a time."""
    for part in layer.profile.subdivide(step_counts(layer, light, density), _BLOCK):
        yield Steps.between(layer, *part)


def converge(
    compute: Callable[[int], Result], distance: Callable[[Result, Result], Any], tolerance: float
) -> tuple[Result, int]:
    """Raise the density of steps until Richardson's estimate of the error is within tolerance.

    The error is that of the whole result, so resonances that amplify it get more steps.
    """
    coarse, fine = 1, 2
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
            raise StackError(f"the integration reaches an error of {best:.0e}, not {tolerance:g}; raise --tolerance")
        growth = min(max(1.03 * (error / tolerance) ** (1 / 6), 1.5), 8) if np.isfinite(error) else 8
        previous, coarse, fine = result, fine, ceil(fine * growth)
