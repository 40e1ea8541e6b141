"""Python functions as tables, which is how a stack file can hold them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from graded_cli.description.materials import Material
from graded_cli.errors import StackError, warn
from graded_cli.model.materials import base
from graded_cli.model.materials.function import Function, index_from
from graded_cli.model.materials.tabulated import Tabulated
from graded_cli.numerics.jet import Array, horner
from graded_cli.numerics.piecewise import MonotoneCurve, hermite, spline_slopes
from graded_cli.reading.units import wavelength_or_frequency

if TYPE_CHECKING:
    from graded_cli.description.stack import Stack

_ERROR = 1e-9  # in N, between the rows
_MOST_ROWS = 20_000
_WIDER = 1.05  # than the stack's own wavelengths is the table of a material


def _rows(
    index: Callable[[Array], Array], x: Array, between: Callable[[Array, Array, Array], Array], what: str
) -> Array:
    """Return rows that follow a function: steps are halved wherever the curve `between` them misses it."""
    while True:
        # Not the middles, at which a function with a period of one step would pass.
        probes = x[:-1] + np.diff(x) * np.array([[0.31], [0.73]])
        missed = (np.abs(between(x, index(x), probes) - index(probes.ravel()).reshape(probes.shape)) > _ERROR).any(
            axis=0
        )
        if not missed.any():
            return x
        narrowest = np.argmin(np.where(missed, np.diff(x), np.inf))
        if len(x) + missed.sum() > _MOST_ROWS or np.diff(x)[narrowest] < 1e-10 * np.ptp(x):
            raise StackError(what.format(x[narrowest]))
        x = np.union1d(x, (x[:-1] + np.diff(x) / 2)[missed])


def tabulated_profile(function: Callable[[Array], object], thickness: float) -> tuple[Array, Array, Array]:
    """Return the depths, n and k of a cubic table that follows a function of depth."""

    def index(depths: Array) -> Array:
        return index_from(function, depths, "a depth of") + 0j

    def between(depths: Array, values: Array, probes: Array) -> Array:
        n = horner(
            hermite(depths, values.real, spline_slopes(depths, values.real)), (probes - depths[:-1]) / np.diff(depths)
        )
        return n + 1j * MonotoneCurve(depths, values.imag)(probes)

    if not thickness:
        raise StackError("a function of depth needs a thickness above zero; give one")
    problem = "the function of depth has a step or too fine a ripple near {:.6g} nm; make that two layers, or several"
    depths = _rows(index, np.linspace(0, thickness, 33), between, problem)
    return depths, index(depths).real, np.abs(index(depths).imag)


def tabulated_material(value: object, stack: Stack) -> Material:
    """Return a table of a material that is a function, over the wavelengths that its stack names."""
    if not (isinstance(value, base.Material) or callable(value)):
        raise StackError(f"a stack file cannot hold a {type(value).__name__}; give a number, text or a material")
    material, resolved = value if isinstance(value, base.Material) else Function(value, "the function"), stack.resolved
    if isinstance(material, base.Uniaxial):
        ordinary, extraordinary = (tabulated_material(part, stack) for part in (material.ordinary, material.axial))
        return Material(ordinary=ordinary, extraordinary=extraordinary)
    mu = None if material.mu == 1 else material.mu
    if isinstance(material, base.Constant):
        return Material(material.n, k=material.k, mu=mu)
    axis = (
        wavelength_or_frequency(np.array(resolved.frequencies.extremes))
        if resolved.frequencies
        else resolved.wavelengths.extremes
    )
    named = np.concatenate([axis, [resolved.design.wavelength], *(target.wavelengths for target in resolved.targets)])

    def index(wavelengths: Array) -> Array:
        return material.index(wavelengths) + np.zeros(wavelengths.shape, complex)

    def between(wavelengths: Array, values: Array, probes: Array) -> Array:
        loss = (wavelengths, -values.imag) if values.imag.any() else None
        n = Tabulated((wavelengths, values.real), "smooth", loss)(probes)
        return n - 1j * Tabulated(loss, "smooth", loss)(probes) if loss else n

    problem = "a material's function has a step near {:.6g} nm, so no table can follow it; give the material as a table"
    low, high = np.clip([named.min() / _WIDER, named.max() * _WIDER], *material.span)
    try:
        wavelengths = _rows(index, np.geomspace(low, high, 33), between, problem)
    except StackError:  # the function may end just past the stack's wavelengths
        wavelengths = _rows(index, np.geomspace(named.min(), named.max() * (1 + 1e-9), 33), between, problem)
    warn(f"a material that is a function is written as a table from {wavelengths[0]:.6g} to {wavelengths[-1]:.6g} nm")
    values = index(wavelengths)
    return Material(table=np.c_[wavelengths, values.real, np.abs(values.imag)][:, : 2 + values.imag.any()], mu=mu)
