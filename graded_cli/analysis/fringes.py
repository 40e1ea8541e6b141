"""Warnings for a layer that is coherent and should not be, or the other way round."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graded_cli.errors import warn
from graded_cli.model.layers import Uniform, distinct
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array

_ORDER = 50  # of interference, below which a layer is a film, however far apart the wavelengths are
_PER_STEP = 2  # fringes: four times what the grid could show
_FAINT = 1e-3  # of the amplitude, after a round trip
_JUDGED = 20  # the thickest layers


def check_fringes(stack: Stack, names: Sequence[str], wavelengths: Array, angles: Array, reverse: bool) -> None:
    """Whoever asks for a delay means the layers to be coherent, and a single wavelength is no grid."""
    if stack.wave != "light" or any(name.startswith(("phase", "gd", "tod")) for name in names):
        return
    shortest = wavelengths.min()
    if thin := next((plate for plate in stack.plates if plate.thickness < shortest), None):
        cure = "give its thickness a unit, as in 3mm"
        if label := _label(stack, thin):
            warn(f"layer {label} is incoherent, but thinner than a wavelength; {cure}, or take `incoherent` out")
    uniform = (layer for layer in stack.distinct_layers if isinstance(layer, Uniform))
    thick = [layer for layer in uniform if layer.thickness > 4 * shortest and not layer.incoherent]
    if not thick or len(grid := np.unique(wavelengths)) < 2:
        return
    first = np.unique(np.linspace(0, len(grid) - 2, 33).astype(int))
    pairs = np.r_[grid[first], grid[first + 1]]
    invariant = np.real(stack.ends(reverse)[0].index(pairs)) * np.sin(np.radians(np.abs(angles).min()))
    for layer in sorted(thick, key=lambda layer: -layer.thickness)[:_JUDGED]:
        q = np.sqrt(layer.material.index(pairs) ** 2 - invariant**2 + 0j)
        order, following = (2 * q * layer.thickness / pairs).reshape(2, -1)
        seen = (order.real > _ORDER) & (2 * np.pi * np.abs(order.imag) < -np.log(_FAINT))
        if seen.any() and np.median(np.abs(order - following)[seen]) > _PER_STEP:
            warn(
                f"the fringes of layer {_label(stack, layer)} are far finer than the steps in wavelength, so the "
                "values jump about; add `incoherent: true` to it if it is a plate, or take finer steps"
            )


def _label(stack: Stack, layer: Uniform) -> str:
    """Of the listed layer that is or holds it. The substrate has none."""
    for i, listed in enumerate(stack.both_faces, 1):
        if layer in distinct((listed,)):
            return str(i) if i <= len(stack.layers) else f"back.{i - len(stack.layers)}"
    return ""
