"""What a table's columns mean: the wavelength or depth and its unit, n and k."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError, quoted, warn
from graded_cli.numerics.jet import Array
from graded_cli.reading.tables import Block, read_table
from graded_cli.reading.units import PHOTON_ENERGY

_UNITS = {
    "cm-1": r"cm\^?[-−]1|1/cm|wavenumbers?",
    "nm": r"nm|nanomet\w+",
    "um": r"[uμµ]m|microns?|micromet\w+",
    "eV": r"ev",
    "angstrom": r"å|[aå]ngstr\w+",
    "mm": r"mm",
    "m": r"(?<=[(\[_/])m",
}
_NANOMETRES = {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "mm": 1e6, "m": 1e9}
_AXIS = re.compile(r"wave|wl|lambda|λ|energy|photon|depth|thick|position|^z(?![a-z])", re.I)
_ROLES = {
    "k": re.compile(r"extinct|kappa|κ|imag|^k(?![a-z])|[ _,(]k\)?$", re.I),
    "n": re.compile(r"refract|^index$|^ri$|^real|^n(?![a-z.])|[ _,(]n\)?$", re.I),
}
_PERMITTIVITY = re.compile(r"eps|ε|permitt|^e[12]$", re.I)


class Points(NamedTuple):
    x: Array  # nm
    y: Array
    lines: Array


def unit_in(text: str) -> str | None:
    found = (
        unit for unit, spellings in _UNITS.items() if re.search(rf"(?<![a-z])(?:{spellings})(?![a-z])", text, re.I)
    )
    return next(found, None)


def is_axis(heading: str) -> bool:
    return bool(_AXIS.search(heading) or unit_in(heading))


def stated_unit(block: Block, column: int) -> str | None:
    """The unit in a column's heading, or alone on a line above the table."""
    alone = [row[0] for row in block.above[-15:] if sum(map(bool, row)) == 1]
    lines = [line for line in alone if re.fullmatch(r"(?i)(\w*\s*units?\s*[:=]?\s*)?[^\d\s]+", line)]
    return next(filter(None, map(unit_in, [block.headings[column], *reversed(lines)])), None)


def wavelengths_of(block: Block, column: int, unit: str | None, name: str) -> Array:
    """A column as wavelengths in nm. Without a stated unit, the values must leave no doubt."""
    x, heading = block.values[:, column], block.headings[column]
    bad = (x < 1e-30) | (x > 1e30)
    if bad.any():
        raise StackError(
            f"a wavelength of {x[bad][0]:g} is not possible; mend or delete the row", f"{name}:{block.lines[bad][0]}"
        )
    stated = stated_unit(block, column)
    if unit and stated and unit != stated:
        raise StackError(f"the file gives its unit as {stated}, not {unit}; leave the unit out", name)
    unit = unit or stated or _evident_unit(float(np.nanmin(x)), float(np.nanmax(x)), heading)
    if unit is None:
        raise StackError(
            f"wavelengths from {np.nanmin(x):g} to {np.nanmax(x):g} have no clear unit; "
            "put it in the heading, or give unit: nm, um or eV (--unit on the command line)",
            name,
        )
    if unit in ("eV", "cm-1"):
        return (PHOTON_ENERGY if unit == "eV" else 1e7) / x
    return x * _NANOMETRES[unit]


def _evident_unit(low: float, high: float, heading: str) -> str | None:
    if re.search(r"energy|photon", heading, re.I):
        return "eV"
    if 100 <= low < 2000 or (low >= 100 and high < 3000):  # from 2000 up it could be ångströms
        return "nm"
    # Small numbers are µm only if they are called wavelengths; else they could be eV.
    return "um" if low < 20 and high < 1000 and re.search(r"wave|wl|lambda|λ", heading, re.I) else None


def _roles(block: Block, name: str) -> list[str]:
    """For each column: `x`, `n`, `k`, or nothing."""
    if any(_PERMITTIVITY.search(heading) for heading in block.headings) and "n" not in block.headings:
        raise StackError("the columns are permittivities; convert them to n and k", name)
    roles = [
        "x" if is_axis(heading) else next((role for role, words in _ROLES.items() if words.search(heading)), "")
        for heading in block.headings
    ]
    if not {"n", "k"} & set(roles) and len(roles) <= 3 and "x" not in roles[1:]:
        return ["x", "n", "k"][: len(roles)]
    if "x" not in roles and not roles[0]:
        roles[0] = "x"
    if len(roles) == 3 and roles.count("") == 1 and len(set(roles)) == 3 and roles[1:] == ["", "k"]:
        roles[1] = "n"
    if "x" not in roles or not {"n", "k"} & set(roles) or roles.count("n") > 1 or roles.count("k") > 1:
        seen = ", ".join(map(quoted, block.headings)) if any(block.headings) else f"{len(roles)} unnamed columns"
        raise StackError(f"cannot tell which columns to read among {seen}; head one n and at most one k", name)
    return roles


def read_indices(path: Path, unit: str | None, depths: bool = False, data: bytes | None = None) -> dict[str, Points]:
    """The `n` and, if there is one, the `k` of a file against wavelength or depth, in the file's order."""
    name = str(path)
    found: dict[str, Points] = {}
    blocks = read_table(path, data)
    for block in blocks:
        roles = _roles(block, name)
        if len(blocks) == 2 and "n" in found and "k" not in found and roles == ["x", "n"] and not any(block.headings):
            roles = ["x", "k"] if block.above and _ROLES["k"].search(" ".join(block.above[-1])) else roles
        axes = [column for column, role in enumerate(roles) if role == "x"]
        for column, role in enumerate(roles):
            if role not in ("n", "k"):
                continue
            if role in found:
                raise StackError(
                    f"a second block of {role} starts here; head it k, or keep one block", f"{name}:{block.lines[0]}"
                )
            axis = max((i for i in axes if i < column), default=axes[0])
            x = _depths_of(block, axis, unit, name) if depths else wavelengths_of(block, axis, unit, name)
            y = block.values[:, column]
            given = np.isfinite(x) & np.isfinite(y)
            if not given.any():
                raise StackError(f"no row has both a position and {role}; check the columns", name)
            if role == "n" and (gaps := block.lines[np.isfinite(x) & ~given]).size:
                warn(f"{name}:{gaps[0]}: rows without n are passed over ({gaps.size} in all)")
            found[role] = _checked(Points(x[given], y[given], block.lines[given]), role, name)
    if "n" not in found:
        raise StackError("the file has k but no n; add a column n", name)
    return found


def _depths_of(block: Block, column: int, unit: str | None, name: str) -> Array:
    if re.search(r"^xi|ξ|optical|wave", block.headings[column], re.I):
        raise StackError(f"{quoted(block.headings[column])} is not a physical depth; give n against z", name)
    unit = unit or stated_unit(block, column) or "nm"
    if unit not in _NANOMETRES:
        raise StackError(f"{unit} is no unit of depth; use nm or um", name)
    depths = block.values[:, column] * _NANOMETRES[unit]
    return np.nanmax(depths) - depths if re.search(r"from.substrate", block.headings[column], re.I) else depths


def _checked(points: Points, role: str, name: str) -> Points:
    # Measured k scatters a little below zero; more than that is the other sign convention.
    bad = (points.y < 1e-6 if role == "n" else points.y < -1e-3) | (points.y > 1e6)
    if bad.any():
        cure = "n must be above 0" if role == "n" else "write k ≥ 0 for loss"
        raise StackError(f"{role} = {points.y[bad][0]:g} is not possible; {cure}", f"{name}:{points.lines[bad][0]}")
    return points._replace(y=np.maximum(points.y, 0))
