"""The colour of the reflected or transmitted light: CIE 1931 2° observer, illuminant D65."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from graded_cli.analysis.spectra import columns
from graded_cli.errors import RequestError
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.solve import TOLERANCE

COLUMNS = ("X", "Y", "Z", "x", "y", "L", "a", "b", "hex")
WAVELENGTHS = np.arange(380.0, 781.0)
# CIE 15:2004, the relative power of D65 from 380 to 780 nm in steps of 10 nm, between which it is linear.
_D65 = """49.9755 54.6482 82.7549 91.486 93.4318 86.6823 104.865 117.008 117.812 114.861 115.923 108.811 109.354 107.802
104.79 107.689 104.405 104.046 100 96.3342 95.788 88.6856 90.0062 89.5991 87.6987 83.2886 83.6992 80.0268 80.2146
82.2778 78.2842 69.7213 71.6091 74.349 61.604 69.8856 75.087 63.5927 46.4182 66.8054 63.3828"""


@cache
def _weights() -> Array:
    from coloraide.cmfs import CIE_1931_2DEG

    observer = np.array([CIE_1931_2DEG[int(wavelength)] for wavelength in WAVELENGTHS])
    weights = observer * np.interp(WAVELENGTHS, WAVELENGTHS[::10], np.array(_D65.split(), float))[:, None]
    return weights / weights[:, 1].sum()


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

    if stack.wave != "light":
        raise RequestError(f"a {stack.wave} stack has no colour; use graded spectrum")
    grid = WAVELENGTHS if wavelengths is None else np.unique(wavelengths)
    if grid[0] > 420 or grid[-1] < 680:
        raise RequestError("colour needs the visible range; cover at least 420 to 680 nm, or leave -w out")
    name = "R" if beam == "reflected" else "T"
    power = np.atleast_2d(columns(stack, [name], grid, angle, polarization, tolerance, beam=beam, cone=cone)[name])
    xyz = np.array([np.interp(WAVELENGTHS, grid, row) for row in power]) @ _weights()
    # Scaled from this sum's white to the library's, which differs in the fourth digit, so that grey has a = b = 0.
    shades = [Color("xyz-d65", row.tolist()) for row in xyz / _weights().sum(axis=0) * xy_to_xyz(WHITES["2deg"]["D65"])]
    lab = np.array([shade.convert("lab-d65").coords() for shade in shades])
    total = xyz.sum(axis=1, keepdims=True)
    xy = xyz[:, :2] / np.where(total > 0, total, np.nan)
    codes = [shade.convert("srgb").to_string(hex=True, fit="clip") for shade in shades]
    return dict(zip(COLUMNS, (*(100 * xyz.T), *xy.T, *lab.T, np.array(codes))))
