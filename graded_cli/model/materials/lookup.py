"""Materials by what a user calls them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from graded_cli.errors import StackError, guess, option, quoted, warn
from graded_cli.model.materials.base import Constant, Material
from graded_cli.model.materials.database import COMMON_NAMES, database_material, glasses, page_named
from graded_cli.model.materials.tabulated import INTERPOLATIONS
from graded_cli.numerics.jet import Array
from graded_cli.reading.choices import COLUMNS
from graded_cli.reading.units import AXIS_UNITS, PLAIN, is_number, parse_number

_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".nk", ".xlsx", ".asc", ".mat", ".agf", ".yml", ".yaml")


def material_named(name: str, others: Iterable[str] = ()) -> Material:
    """A short name, the name of a glass, or a page of the database. `others` are the stack's own names, to suggest."""
    if name.count("/") == 2 and not name.lower().endswith(_EXTENSIONS):
        return database_material(name)
    if page := page_named(name):
        return database_material(page, name=name)
    if name not in COMMON_NAMES:
        hint = guess(name, [*others, *COMMON_NAMES, *(glasses() if any(map(str.isdigit, name)) else ())])
        hint = hint or f"define it under materials; {option('graded material --search', 'graded.search')} finds data"
        cure = f"write {{file: {name}}}" if name.lower().endswith(_EXTENSIONS) else hint
        raise StackError(f"unknown material {quoted(name)}; {cure}")
    return Constant(1.0)


def look_up(
    material: Material | str | os.PathLike[str],
    unit: str | None = None,
    interpolation: str | None = None,
    columns: str | None = None,
    name: str | None = None,
) -> Material:
    """A short name, a page of the database, or a file."""
    material = getattr(material, "resolved", material)  # a medium of a stack
    choices = (
        ("interpolation", interpolation, INTERPOLATIONS),
        ("columns", columns, COLUMNS),
        ("unit", unit, AXIS_UNITS),
    )
    for key, given, known in choices:
        if given is not None and given not in known:
            raise StackError(f"unknown {key} {quoted(str(given))}; use {' or '.join(known)}")
    if isinstance(material, os.PathLike) or (isinstance(material, str) and material.lower().endswith(_EXTENSIONS)):
        return file_material(Path(material), unit, interpolation, columns, name)
    if columns or name:
        raise StackError(f"{'columns' if columns else 'name'} goes with a file; leave it out")
    if unit:
        warn("the unit has no effect, as it is that of a file's first column; leave it out")
    if isinstance(material, str):
        if page := material if "/" in material else page_named(material):
            return database_material(page, interpolation, material)
        material = material_named(material)
    if interpolation:
        raise StackError("interpolation goes with a file or a table of the database; name one, or leave it out")
    return material


def as_written(
    material: str | float | os.PathLike[str], span: tuple[float, float], extrapolate: bool
) -> float | str | dict[str, str]:
    """An index, or what `look_up` takes, as a stack file writes it. It must hold between these wavelengths."""
    text = str(material).strip()
    if is_number(text):
        if not 1e-6 <= (index := parse_number(text, PLAIN)) <= 1e6:
            raise StackError(f"{quoted(text)} is no refractive index; give one above zero, such as 1.52")
        return index
    is_file = isinstance(material, os.PathLike) or text.lower().endswith(_EXTENSIONS)
    look_up(Path(text) if is_file else text).check(np.array(span), extrapolate)
    return {"file": text} if is_file else {"database": text} if "/" in text else text


def file_material(path: Path, *choices: str | None) -> Material:
    """`from_file`, with the readers imported only now."""
    from graded_cli.model.materials.files import from_file

    return from_file(path, *choices)


def index_of(
    material: Material | str | os.PathLike[str],
    wavelengths: ArrayLike,
    *,
    unit: str | None = None,
    extrapolate: bool = False,
    interpolation: str | None = None,
    columns: str | None = None,
    name: str | None = None,
) -> Array:
    """N = n − ik of a short name, a database page or a file, at wavelengths in nm.

    A table's `interpolation` is "smooth", the default, or "linear". Its unnamed `columns` are "nk" or "epsilon".
    `name` picks a glass of a catalogue or a sheet of a workbook.
    """
    material = look_up(material, unit, interpolation, columns, name)
    if material.uniaxial:
        raise StackError("a uniaxial material has two indices; ask for its .ordinary or its .extraordinary")
    wavelengths = np.atleast_1d(np.asarray(wavelengths, dtype=float))
    if not ((wavelengths > 0) & (wavelengths < np.inf)).all():
        raise StackError("wavelengths must be finite and above zero; give them in nm")
    material.check(wavelengths, extrapolate)
    return material.index(wavelengths) + np.zeros(wavelengths.shape, complex)
