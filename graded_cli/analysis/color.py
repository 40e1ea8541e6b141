"""The colour of the reflected or transmitted light."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from graded_cli.analysis.cone import guided, half_angle_of
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import columns, numbers
from graded_cli.analysis.viewing import WAVELENGTHS as WAVELENGTHS
from graded_cli.analysis.viewing import illuminant_name, knots, tristimulus_weights
from graded_cli.errors import RequestError, option, warn
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import Sample, rule
from graded_cli.reading.units import ANGLE
from graded_cli.results import Columns
from graded_cli.solver.solve import TOLERANCE

COLUMNS = ("X", "Y", "Z", "x", "y", "L", "a", "b", "hex")
# The standard's sum in steps of 1 nm stands while it is this near the integral, which joins its weights linearly.
_SUM_HOLDS = 1e-3


def relative_weights(wavelengths: Array, illuminant: str, observer: int) -> Array:
    """With shape (wavelengths, 3): from a spectrum at these rising wavelengths to XYZ over that of white."""
    weights = tristimulus_weights(illuminant, observer)
    weights = weights / weights.sum(axis=0)
    position = np.interp(WAVELENGTHS, wavelengths, np.arange(len(wavelengths)))
    below, along = position.astype(int), position[:, None] % 1
    found = np.zeros((len(wavelengths) + 1, 3))
    np.add.at(found, below, weights * (1 - along))
    np.add.at(found, below + 1, weights * along)
    return found[:-1]


def cielab(relative: Array) -> tuple[Array, Array]:
    """L, a and b along the last axis, and their derivatives by XYZ over that of white (CIE 15:2004, 8.2.1)."""
    root = np.cbrt(np.maximum(relative, (6 / 29) ** 3))
    rate = 1 / (3 * root**2)
    mixing = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
    return (root + rate * (relative - root**3)) @ mixing.T - [16, 0, 0], mixing * rate[..., None, :]


def check_visible(stack: Stack, wavelengths: Array, cure: str) -> None:
    if stack.wave != "light":
        raise RequestError(f"this {stack.wave} stack has no colour; use {option('graded spectrum', 'graded.spectrum')}")
    if wavelengths.min() > 420 or wavelengths.max() < 680:
        raise RequestError(f"colour needs the visible range; cover at least 420 to 680 nm, or leave {cure} out")


def _integrated(stack: Stack, request: ColumnRequest, cone: float, steps: Array, kinks: Array) -> Array:
    """XYZ at the request's one angle, from the weights of 1 nm `steps`. The spectrum is held level beyond its ends."""
    low, high = request.wavelengths[[0, -1]]

    def sample(wavelengths: Array) -> Sample:
        return guided(stack, replace(request, wavelengths=np.clip(wavelengths, low, high)), cone)

    found = rule(sample, kinks, max(request.tolerance, 1e-5))
    if found.rough > 1e-4:
        warn("there are too many narrow features to follow, so the colour is rough; mark a plate `incoherent`")
    weights = np.array([np.interp(found.nodes, WAVELENGTHS, each) for each in steps.T]) * found.weights
    return weights @ found.values[0] / weights.sum(axis=1) * steps.sum(axis=0)


def _appearance(xyz: Array, white: Array, native: bool) -> tuple[list[float], str]:
    """CIELAB against this white, and sRGB for an eye that has adapted to it. A `native` white is that of sRGB."""
    from coloraide import Color
    from coloraide.cat import WHITES
    from coloraide.util import xy_to_xyz

    # Even the sum for D65 differs from the library's white, in the fourth digit. Once scaled, grey has a = b = 0.
    screen = WHITES["2deg"]["D65"]
    scaled = shade = Color("xyz-d65", (xyz / white * xy_to_xyz(screen)).tolist())
    if not native:
        x, y, _ = (white / white.sum()).tolist()
        shade = Color("xyz-d65", Color.chromatic_adaptation((x, y), screen, xyz.tolist(), method="bradford"))
    return scaled.convert("lab-d65").coords(), shade.convert("srgb").to_string(hex=True, fit="clip")


def color(
    stack: AnyStack,
    angle: ArrayLike = 0.0,
    polarization: str = "unpolarized",
    tolerance: float = TOLERANCE,
    *,
    beam: str = "reflected",
    cone: float | str = 0.0,
    wavelengths: ArrayLike | None = None,
    illuminant: str = "D65",
    observer: int = 2,
    reverse: bool = False,
) -> Columns:
    """X, Y, Z (Y = 100 for white), x, y, CIELAB and sRGB `hex`, each an array over the angles.

    With `wavelengths`, the spectrum is computed at those, and held level beyond them. The `illuminant` is a name
    of the CIE's or a black body such as "3000K", and the `observer` is 2 or 10 degrees.
    """
    stack = stack.resolved
    illuminant = illuminant_name(illuminant)
    weights = tristimulus_weights(illuminant, observer)
    grid = WAVELENGTHS if wavelengths is None else np.unique(wavelengths)
    check_visible(stack, grid, option("-w"))
    cone = half_angle_of(stack, cone, reverse)
    name = "R" if beam == "reflected" else "T"
    found = columns(stack, [name], grid, angle, polarization, tolerance, beam=beam, cone=cone, reverse=reverse)
    xyz = np.array([np.interp(WAVELENGTHS, grid, row) for row in np.atleast_2d(found[name])]) @ weights
    for i, axis in enumerate(numbers(angle, ANGLE)):
        request = ColumnRequest([name], grid, np.array([axis]), polarization, beam, tolerance, reverse=reverse)
        whole = _integrated(stack, request, cone, weights, knots(illuminant))
        miss = np.max(np.abs(xyz[i] - whole) / np.maximum(whole, 1e-12 + whole.max() / 100))
        if wavelengths is None and miss > _SUM_HOLDS:
            xyz[i] = whole
        elif miss > 0.05:
            warn("these wavelengths are too far apart for the spectrum, so the colour is wrong; leave them out")
    lab, codes = zip(*(_appearance(row, weights.sum(axis=0), (illuminant, observer) == ("D65", 2)) for row in xyz))
    total = xyz.sum(axis=1, keepdims=True)
    xy = xyz[:, :2] / np.where(total > 0, total, np.nan)
    table = dict(zip(COLUMNS, (*(100 * xyz.T), *xy.T, *np.transpose(lab), np.array(codes))))
    return Columns(
        table, {"angle_deg": numbers(angle, ANGLE)}, plotted=("angle_deg", *"Lab", "hex") if len(xyz) > 1 else ()
    )


def hue_of(lab: Sequence[float]) -> str:
    """Return a CIELAB colour at full brightness as #rrggbb, or nothing if it is black."""
    from coloraide import Color

    if lab[0] < 0.01:
        return ""
    linear = np.maximum(Color("lab-d65", list(lab)).convert("srgb-linear").coords(), 0)
    return Color("srgb-linear", (linear / linear.max()).tolist()).convert("srgb").to_string(hex=True)
