"""The nodes of an apodised, chirped rugate."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from graded_cli.model.profiles.sampled import quintic
from graded_cli.numerics.jet import Array
from graded_cli.numerics.piecewise import MonotoneCurve

WINDOWS: dict[str, Callable[[Array], Array]] = {
    "none": np.ones_like,
    "sine-squared": lambda u: np.sin(np.pi * u / 2) ** 2,
    "quintic": quintic,
    "linear": lambda u: u,
}


def rugate_nodes(
    extremes: Sequence[float],
    periods: int,
    base: Sequence[float],
    apodization: str = "none",
    ramps: Sequence[float] = (0.5, 0.5),
    stretch: float = 1.0,
) -> Array:
    node = np.arange(2 * periods + 1)
    x = node / (2 * periods)
    rise = np.ones_like(x)
    for distance, ramp in zip((x, 1 - x), ramps):
        if ramp:
            rise = np.minimum(rise, distance / ramp)
    window = WINDOWS[apodization](np.maximum(1 - (1 - rise) / stretch, 0))
    window[[0, -1]] = 0
    middle = base[0] + (base[-1] - base[0]) * x
    return middle + window * (np.where(node % 2, extremes[1], extremes[0]) - middle)


def rugate_widths(wavelengths: Array, periods: int) -> Array:
    """Each segment is a quarter of the wavelength at its middle."""
    if len(wavelengths) == 1:
        return np.full(2 * periods, wavelengths[0] / 4)
    middles = (np.arange(2 * periods) + 0.5) / (2 * periods)
    return MonotoneCurve(np.linspace(0, 1, len(wavelengths)), wavelengths)(middles) / 4
