"""Bloch waves of the layers taken as one unit cell."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from graded_cli.analysis.spectra import light_axes, numbers, wavelengths_for
from graded_cli.errors import RequestError, option
from graded_cli.model.layers import plates_in
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.numerics.roots import find_roots
from graded_cli.reading.units import ANGLE
from graded_cli.results import Columns
from graded_cli.solver.chain import transfer
from graded_cli.solver.light import Light
from graded_cli.solver.quantities import check_columns
from graded_cli.solver.solve import TOLERANCE, blocks, check_light, light_on, to_tolerance

COLUMNS = ("half_trace", "bloch_phase_rad", "decay")
# A gap that rises less than this above |half trace| = 1 is rounding error on a closed one.
_OPEN = 1e-12


def _cell(stack: Stack, light: Light, density: int) -> Array:
    """The half trace and its derivatives over exp(scale), then the scale."""
    matrix = transfer(stack.layers, light, density)
    half = jet.terms((matrix.entries[0, 0, 0] + matrix.entries[1, 1, 0]) / 2, light.order + 1)
    return np.array([*half, np.zeros(light.shape) if matrix.scale is None else matrix.scale[0]])


def _distance(a: Array, b: Array) -> float:
    change = np.abs(a[0] * np.exp(np.minimum((a[-1] - b[-1]).real, 50)) - b[0])
    return float(np.max(change / np.maximum(np.exp(-np.maximum(b[-1].real, -50)), np.abs(b[0]))))


def _check_cell(stack: Stack) -> None:
    if not stack.layers or stack.half_space:
        raise RequestError("bands need finite layers as the unit cell; list one period, and no half-space")
    if any(map(plates_in, stack.layers)):
        raise RequestError("a cell with an incoherent layer has no Bloch waves; list coherent layers only")


def _half_trace(stack: Stack, wavelengths: Array, angles: Array, side: str, tolerance: float, order: int = 0) -> Array:
    _check_cell(stack)
    if side == "unpolarized" and angles.any():
        raise RequestError(f"s and p light have different bands at an angle; pick s or p ({option('-p s')})")
    check_light(stack, wavelengths, angles, tolerance)
    check_columns(stack, [], angles, side, "reflected")
    result = np.empty((order + 2, len(angles), len(wavelengths)), complex)
    for rows, part in blocks(stack, len(wavelengths), angles):
        light = light_on(stack, wavelengths[part], angles[rows], "p" if side == "p" else "s", order, tolerance)
        result[:, rows, part] = to_tolerance(stack, light, partial(_cell, stack, light), _distance, tolerance)[0]
    return result


def bands(
    stack: AnyStack,
    wavelengths: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    polarization: str = "s",
    tolerance: float = TOLERANCE,
) -> Columns:
    """The columns of `graded bands`. cos(phase − i·decay) is the half trace; with loss, the column is its real part."""
    stack = stack.resolved
    wavelengths = wavelengths_for(stack, wavelengths)
    over = light_axes(stack, wavelengths, angle)
    found = _half_trace(stack, wavelengths, numbers(angle, ANGLE), polarization, tolerance)
    mantissa, scale = found if "angle_deg" in over else found[:, 0]
    excess = np.maximum(scale.real + np.log(np.abs(mantissa) + 1e-300) - 100, 0)  # beyond it, arccosh x = ln 2x
    half = mantissa * np.exp(scale.real - excess)
    angle = np.arccos(half)
    with np.errstate(over="ignore"):
        return Columns(dict(zip(COLUMNS, (half.real * np.exp(excess), angle.real, np.abs(angle.imag) + excess))), over)


def gaps(
    stack: AnyStack,
    wavelengths: ArrayLike | None = None,
    angle: float = 0.0,
    polarization: str = "s",
    tolerance: float = TOLERANCE,
) -> Array:
    """Rows of the short edge, the long edge and the largest decay of each gap. An edge outside the range is NaN.

    Each gap holds one extreme of the half trace, so the search follows those, and a narrow gap cannot slip through.
    """
    stack = stack.resolved
    wavelengths, angles = wavelengths_for(stack, wavelengths), np.array([angle])
    check_light(stack, wavelengths, angles, tolerance)
    _check_cell(stack)

    def real(order: int, k: Array) -> Array:
        *terms, scale = _half_trace(stack, 1 / k, angles, polarization, tolerance, order)[:, 0].real
        return terms[order] * np.exp(np.minimum(scale, 100))

    low, high = 1 / wavelengths.max(), 1 / wavelengths.min()
    if low == high:
        raise RequestError(f"gaps are sought over a range; give one such as {option('-w 400:1600')}")
    middle = np.array([(low + high) / 2])
    reach = sum(layer.thickness for layer in stack.layers) * _largest_index(stack, 1 / np.r_[low, middle, high])
    count = 24 * reach * (high - low) + 50
    if count > 1e6:
        raise RequestError("the range holds past the limit of 100,000 bands; narrow it, or list one period only")
    grid = np.linspace(low, high, int(count))
    turns = np.flatnonzero(np.diff(real(1, grid) > 0))
    extremes = find_roots(partial(real, 1), grid[turns], grid[turns + 1]) if len(turns) else np.empty(0)
    k = np.r_[low, extremes, high]
    half = real(0, k)
    # Between two extremes the half trace is monotonic, and crosses each of ±1 at most once.
    crossings = []
    for level in (-1, 1):
        out = half * level > 1 + _OPEN
        spans = np.flatnonzero(np.diff(out))
        if len(spans):
            crossings += find_roots(lambda at, level=level: real(0, at) - level, k[spans], k[spans + 1]).tolist()  # type: ignore[misc]
    ends = [low] * int(abs(half[0]) > 1 + _OPEN) + sorted(crossings) + [high] * int(abs(half[-1]) > 1 + _OPEN)
    # In an opaque cell the real part swings through ±1 in no width at all, and that is no band.
    touching = 1 + 2 * np.flatnonzero(np.diff(ends)[1::2] < 1e-13 * high)
    pairs = np.delete(ends, np.r_[touching, touching + 1]).reshape(-1, 2)
    decay = bands(stack, 1 / k, angles, polarization, tolerance)["decay"][0]
    deepest = [decay[np.searchsorted(k, a) : np.searchsorted(k, b, side="right")].max(initial=0) for a, b in pairs]
    pairs = np.where((pairs == low) | (pairs == high), np.nan, pairs)
    return np.column_stack([1 / pairs[:, 1], 1 / pairs[:, 0], deepest])[::-1]


def _largest_index(stack: Stack, wavelengths: Array) -> float:
    graded = [layer.profile.cells.high.max() for layer in stack.graded_layers]
    materials = [getattr(layer, "material", None) for layer in stack.distinct_layers]
    return max(graded + [np.max(np.real(each.index(wavelengths))) for each in materials if each], default=1.0)
