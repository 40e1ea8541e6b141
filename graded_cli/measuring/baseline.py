"""The smooth scale and offset of a scan in arbitrary units, which each trial of a fit solves for linearly."""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan

_MOST_DEGREE = 4
_FRINGES_PER_DEGREE = 2.0


class Solved(NamedTuple):
    """The scale and the offset at each point. The columns of `shapes` are the ways they can change, over the noise."""

    scale: Array
    offset: Array
    shapes: Array

    def without(self, derivatives: Array) -> Array:
        """Return derivatives over the noise, less what a change of the scale and the offset would take up."""
        basis = np.linalg.qr(self.shapes)[0]
        return derivatives - basis @ (basis.T @ derivatives)


class Baseline:
    """A scale and an offset that are polynomials in the wavelength.

    The scale is nowhere negative, or fringes that are half an order off would fit upside down. The degree follows the
    number of fringes in the scan, since a curve that bends as often as they do could stand in for the film.
    A part of a scan takes the degree of the `whole`.
    """

    def __init__(self, scan: Scan, whole: Baseline | None = None) -> None:
        self._measured = scan.values
        self.degree: int = (
            whole.degree if whole else int(np.clip(fringes_in(scan) / _FRINGES_PER_DEGREE, 1, _MOST_DEGREE))
        )
        x = (scan.wavelengths - scan.wavelengths.min()) / (np.ptp(scan.wavelengths) or 1)
        # Bernstein's polynomials are not negative, so neither is a sum of them with positive factors.
        n = self.degree
        self._terms = np.transpose([comb(n, i) * x**i * (1 - x) ** (n - i) for i in range(n + 1)])
        self.size = 2 * (n + 1)

    def solved(self, curve: Array, noise: Array) -> Solved:
        """Return the scale and the offset that bring the model's `curve` nearest to the scan."""
        from scipy.optimize import nnls

        offsets = self._terms / noise[:, None]
        basis, scales = np.linalg.qr(offsets)[0], offsets * curve[:, None]
        shapes, size = scales - basis @ (basis.T @ scales), np.linalg.norm(scales)
        factors = np.zeros(len(shapes.T))
        if np.linalg.norm(shapes) > 1e-9 * size:  # the offset does all that a flat curve can
            wanted = self._measured / noise
            factors = nnls(shapes / size, wanted - basis @ (basis.T @ wanted), maxiter=100)[0] / size
        scale = self._terms @ factors
        offset = noise * (basis @ (basis.T @ ((self._measured - scale * curve) / noise)))
        return Solved(scale, offset, np.hstack([offsets, scales[:, factors > 0]]))


def fringes_in(scan: Scan) -> float:
    """Return the number of fringes across a scan: that of the wave in 1/λ which fits best on top of a parabola."""
    step = -(-len(scan.values) // 1000)
    wavenumbers, values = 1 / scan.wavelengths[::step], scan.values[::step]
    if len(np.unique(wavenumbers)) < 12:
        return 0.0
    x = (wavenumbers - wavenumbers.min()) / np.ptp(wavenumbers)
    trend = np.linalg.qr(np.vander(x, 3))[0]
    counts = np.arange(1, min(len(x) / 3, 100), 0.25)
    waves = np.exp(2j * np.pi * np.outer(counts, x))
    waves -= (waves @ trend) @ trend.T
    return float(counts[np.argmax(np.abs(waves @ values) / np.linalg.norm(waves, axis=1))])
