"""The colour of the reflected or transmitted light: CIE 1931 2° observer, illuminant D65."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from graded_cli.analysis.cone import guided
from graded_cli.analysis.probe import Probe
from graded_cli.analysis.spectra import columns, numbers
from graded_cli.errors import RequestError, warn
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import Sample, rule
from graded_cli.reading.units import ANGLE
from graded_cli.solver.solve import TOLERANCE

COLUMNS = ("X", "Y", "Z", "x", "y", "L", "a", "b", "hex")
WAVELENGTHS = np.arange(380.0, 781.0)
# The standard's sum in steps of 1 nm stands while it is this near the integral, which joins its weights linearly.
_SUM_HOLDS = 1e-3
# CIE 15:2004, the relative power of D65 from 380 to 780 nm in steps of 10 nm, between which it is linear.
_D65 = """49.9755 54.6482 82.7549 91.486 93.4318 86.6823 104.865 117.008 117.812 114.861 115.923 108.811 109.354 107.802
104.79 107.689 104.405 104.046 100 96.3342 95.788 88.6856 90.0062 89.5991 87.6987 83.2886 83.6992 80.0268 80.2146
82.2778 78.2842 69.7213 71.6091 74.349 61.604 69.8856 75.087 63.5927 46.4182 66.8054 63.3828"""


@cache
def daylight_weights() -> Array:
    from coloraide.cmfs import CIE_1931_2DEG

    observer = np.array([CIE_1931_2DEG[int(wavelength)] for wavelength in WAVELENGTHS])
    weights = observer * np.interp(WAVELENGTHS, WAVELENGTHS[::10], np.array(_D65.split(), float))[:, None]
    return weights / weights[:, 1].sum()


def relative_weights(wavelengths: Array) -> Array:
    """With shape (wavelengths, 3): from a spectrum at these rising wavelengths to XYZ over that of white."""
    weights = daylight_weights() / daylight_weights().sum(axis=0)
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
        raise RequestError(f"a {stack.wave} stack has no colour; use graded spectrum")
    if wavelengths.min() > 420 or wavelengths.max() < 680:
        raise RequestError(f"colour needs the visible range; cover at least 420 to 680 nm, or leave {cure} out")


def _integrated(stack: Stack, probe: Probe, cone: float) -> Array:
    """XYZ at the probe's one angle. The spectrum is held level beyond its wavelengths."""
    low, high = probe.wavelengths[[0, -1]]

    def sample(wavelengths: Array) -> Sample:
        return guided(stack, replace(probe, wavelengths=np.clip(wavelengths, low, high)), cone)

    # The first panels end at the kinks of D65.
    found = rule(sample, WAVELENGTHS[::10], max(probe.tolerance, 1e-5))
    if found.rough > 1e-4:
        warn("there are too many narrow features to follow, so the colour is rough; give a thick plate as `back`")
    weights = np.array([np.interp(found.nodes, WAVELENGTHS, each) for each in daylight_weights().T]) * found.weights
    return weights @ found.values[0] / weights.sum(axis=1) * daylight_weights().sum(axis=0)


def color(
    stack: Stack,
    angle: Any = 0.0,
    polarization: str = "unpolarized",
    tolerance: float = TOLERANCE,
    *,
    beam: str = "reflected",
    cone: float = 0.0,
    wavelengths: Any = None,
) -> dict[str, Any]:
    """X, Y, Z (Y = 100 for white), x, y, CIELAB and sRGB `hex`, each an array over the angles.

    With `wavelengths`, the spectrum is computed at those, and held level beyond them.
    """
    from coloraide import Color
    from coloraide.cat import WHITES
    from coloraide.util import xy_to_xyz

    grid = WAVELENGTHS if wavelengths is None else np.unique(wavelengths)
    check_visible(stack, grid, "-w")
    name = "R" if beam == "reflected" else "T"
    power = np.atleast_2d(columns(stack, [name], grid, angle, polarization, tolerance, beam=beam, cone=cone)[name])
    xyz = np.array([np.interp(WAVELENGTHS, grid, row) for row in power]) @ daylight_weights()
    for i, axis in enumerate(numbers(angle, ANGLE)):
        whole = _integrated(stack, Probe([name], grid, np.array([axis]), polarization, beam, tolerance), cone)
        miss = np.max(np.abs(xyz[i] - whole) / np.maximum(whole, 1e-12 + whole.max() / 100))
        if wavelengths is None and miss > _SUM_HOLDS:
            xyz[i] = whole
        elif miss > 0.05:
            warn("these wavelengths are too far apart for the spectrum, so the colour is wrong; leave them out")
    # Scaled from this sum's white to the library's, which differs in the fourth digit, so that grey has a = b = 0.
    shades = [
        Color("xyz-d65", row.tolist())
        for row in xyz / daylight_weights().sum(axis=0) * xy_to_xyz(WHITES["2deg"]["D65"])
    ]
    lab = np.array([shade.convert("lab-d65").coords() for shade in shades])
    total = xyz.sum(axis=1, keepdims=True)
    xy = xyz[:, :2] / np.where(total > 0, total, np.nan)
    codes = [shade.convert("srgb").to_string(hex=True, fit="clip") for shade in shades]
    return dict(zip(COLUMNS, (*(100 * xyz.T), *xy.T, *lab.T, np.array(codes))))
