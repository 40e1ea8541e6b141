"""A material that is a user's Python function."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.materials.base import Material
from graded_cli.numerics.jet import Array, Jet, Value

_STEP = 2e-3  # of the wavelength, between the points of a difference
_OFFSETS = np.arange(-4.0, 5.0)
_TAYLOR = np.linalg.inv(np.vander(_OFFSETS, increasing=True))  # from values at those offsets to a polynomial


def index_from(function: Callable[[Array], object], points: Array, noun: str = "") -> Array:
    """Call a user's function on points in nm, and refuse what is no N = n − ik. The result is real if it can be."""
    flat = np.ravel(points).astype(float)
    try:
        index = np.broadcast_to(np.asarray(function(flat.copy()), complex), flat.shape)
    except (TypeError, ValueError) as error:
        cure = "let it take a NumPy array of nm, and return one N for each"
        raise StackError(f"the function for an index failed ({error})", cure=cure) from error
    bad = ~np.isfinite(index) | (index.real <= 0) | (index.imag > 0)
    if bad.any():
        place = f"{noun} {flat[bad][0]:g} nm".strip()
        cure = "return N = n − ik, with n above zero and k not negative"
        raise StackError(f"the function for an index gives {index[bad][0]:g} at {place}", cure=cure)
    return (index if index.imag.any() else index.real).reshape(np.shape(points))


class Function(Material):
    """Its derivatives, which delays need, are differences of eighth order."""

    smooth = False
    source = "A Python function"

    def __init__(self, function: Callable[[Array], object], name: str) -> None:
        self.function, self.name = function, name

    def index(self, wavelengths: Value) -> Value:
        if not isinstance(wavelengths, Jet):
            return index_from(self.function, np.asarray(wavelengths))[()]
        steps = _STEP * np.asarray(wavelengths.terms[0])
        values = index_from(self.function, wavelengths.terms[0] + np.multiply.outer(_OFFSETS, steps))
        centre = values[len(_OFFSETS) // 2]
        powers = np.tensordot(_TAYLOR, values - centre, 1)
        return wavelengths.compose([centre, *(powers[n] / steps**n for n in range(1, len(wavelengths.terms) + 1))])

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        """A function is checked whenever it is called."""
