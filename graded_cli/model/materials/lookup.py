"""Materials by what a user calls them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from graded_cli.errors import StackError, quoted, suggestion
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.database import COMMON_NAMES, SHORT_NAMES, common_material, database_material
from graded_cli.model.materials.dispersive import from_file
from graded_cli.model.materials.tabulated import INTERPOLATIONS
from graded_cli.numerics.jet import Array

_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".nk", ".xlsx", ".asc")


def material_named(name: str, others: Iterable[str] = ()) -> Material:
    """A short name. `others` are the stack's own names, to suggest."""
    if name not in COMMON_NAMES:
        hint = suggestion(name, [*others, *COMMON_NAMES])
        hint = hint if hint.startswith("did") else "define it under materials; `graded material --search` finds data"
        cure = f"write {{database: {name}}}" if name.count("/") == 2 else hint
        raise StackError(f"unknown material {quoted(name)}; {cure}")
    return common_material(name)


def look_up(
    name: Material | str | os.PathLike[str], unit: str | None = None, interpolation: str | None = None
) -> Material:
    """A short name, a page of the database, or a file."""
    if interpolation not in (None, *INTERPOLATIONS):
        raise StackError(f"unknown interpolation {quoted(str(interpolation))}; use smooth or linear")
    if isinstance(name, Material):
        material = name
    elif not isinstance(name, str) or name.lower().endswith(_EXTENSIONS):
        return from_file(Path(name), unit, interpolation or "smooth")
    elif "/" in name or name in SHORT_NAMES:
        return database_material(SHORT_NAMES.get(name, name), interpolation, name)
    else:
        material = material_named(name)
    if interpolation:
        raise StackError("interpolation goes with a file or a table of the database; name one, or leave it out")
    return material


def index_of(
    material: Material | str | os.PathLike[str],
    wavelengths: Any,
    *,
    unit: str | None = None,
    extrapolate: bool = False,
    interpolation: str | None = None,
) -> Array:
    """N = n − ik of a short name, a database page or a file, at wavelengths in nm.

    A table's `interpolation` is "smooth", the default, or "linear".
    """
    material = look_up(material, unit, interpolation)
    wavelengths = np.atleast_1d(np.asarray(wavelengths, dtype=float))
    if not ((wavelengths > 0) & (wavelengths < np.inf)).all():
        raise StackError("wavelengths must be finite and above zero; give them in nm")
    material.check(wavelengths, extrapolate)
    return material.index(wavelengths) + np.zeros(wavelengths.shape, complex)
