"""A material from a user's file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from graded_cli.errors import StackError, printable, quoted, warn
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.dispersive import Dispersive
from graded_cli.model.materials.formulas import Formula
from graded_cli.model.materials.oscillators import Tailed, Urbach
from graded_cli.model.materials.tabulated import Tabulated
from graded_cli.model.materials.thermal import GlassCoefficients
from graded_cli.reading.formats.contents import Coefficients
from graded_cli.reading.formats.materials import read_material
from graded_cli.reading.indices import Points, indices_in, with_n
from graded_cli.reading.units import PHOTON_ENERGY

_D_LINE = 587.5618  # nm


def from_file(
    path: Path, unit: str | None, interpolation: str | None, columns: str | None, name: str | None
) -> Material:
    blocks, formula, title, tail, thermal = read_material(path, name)
    found = indices_in(blocks, str(path), unit, columns)
    for role, points in found.items():
        _check_repeats(points, role, path)
    title = printable(f"{title} of {path.name}") if title else path.name
    way = interpolation or "smooth"
    loss = found["k"][:2] if "k" in found and found["k"].y.any() else None
    k = loss and Tabulated(loss, way, loss, found["k"].rounding)
    if formula is None:
        points = with_n(found, str(path))["n"]
        n = Tabulated(points[:2], way, loss, points.rounding)
        return Dispersive(title, n, n.span, k, source=str(path))
    if "n" in found:
        raise StackError("n is given both by a formula and by a table; keep one", formula.place)
    if unit or columns or (interpolation and not k):
        given = "unit" if unit else "columns" if columns else "interpolation"
        raise StackError(f"the file gives n by a formula; leave {given} out", formula.place)
    material = Dispersive(
        title,
        _formula(formula, title),
        formula.span,
        k,
        source=str(path),
        thermal=GlassCoefficients(thermal[:6], *thermal[6:]) if thermal else None,
    )
    if not tail or not tail.k:
        return material
    width = PHOTON_ENERGY / tail.steepness if tail.steepness else np.inf
    tailed = Tailed(title, material, Urbach(tail.k, tail.wavelength, width))
    tailed.source = material.source
    return tailed


def _check_repeats(points: Points, role: str, path: Path) -> None:
    x, y = points.x, points.y
    order = np.argsort(x, kind="stable")
    # Rounded wavelengths repeat with nearly equal values. Unequal ones are two data sets run together.
    clash = (np.diff(x[order]) == 0) & (np.abs(np.diff(y[order])) > 0.05 * np.abs(y).max())
    if clash.any():
        row = order[1:][clash][0]
        raise StackError(
            f"{x[row]:g} nm is given twice, with different {role}; keep one row, or head the second block k",
            f"{path}:{points.lines[row]}",
        )


def _formula(given: Coefficients, title: str) -> Formula:
    formula = Formula(given.number, given.values)
    if formula.is_cut_short:
        raise StackError("the formula's last term lacks a coefficient; add it, or delete the term", given.place)
    try:
        with np.errstate(all="ignore"):
            n_d = formula(np.array([_D_LINE]))[0]
    except ArithmeticError:  # a power of two coefficients
        n_d = 1j
    if np.iscomplexobj(n_d):
        raise StackError("the formula gives no real index; check its coefficients", given.place)
    if given.n_d and given.span[0] <= _D_LINE <= given.span[1] and not abs(n_d - given.n_d) < 1e-3:
        warn(
            f"{given.place}: the formula of {quoted(title)} gives {n_d:.5f} at the d line, "
            f"but the file states {given.n_d:g}; check its coefficients"
        )
    return formula
