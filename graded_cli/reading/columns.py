"""A table's axis: the wavelength or depth, and its unit."""

from __future__ import annotations

import re

import numpy as np

from graded_cli.errors import StackError, option, quoted
from graded_cli.numerics.jet import Array
from graded_cli.reading.headings import AXIS, unit_in
from graded_cli.reading.tables import Block
from graded_cli.reading.units import AXIS_UNITS, LIGHT_SPEED, PHOTON_ENERGY

NANOMETRES = {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "mm": 1e6, "cm": 1e7, "m": 1e9}
# The wavelength in nm at which each of these is 1.
_RECIPROCAL = {
    "eV": PHOTON_ENERGY,
    "keV": PHOTON_ENERGY / 1e3,
    "meV": PHOTON_ENERGY * 1e3,
    "cm-1": 1e7,
    "THz": LIGHT_SPEED * 1e3,
}
_PER_LENGTH = re.compile(r"(?:/|per[ _])\s?([cmnuµμ]?m)(?![a-z])|(?<![a-z])([cmnuµμ]?m)\^?[{(]?[-−–]1", re.I)


def per_length(heading: str) -> str | None:
    """The cm of 1/cm or cm-1, and so on."""
    match = _PER_LENGTH.search(heading)
    return re.sub("[µμ]", "u", (match[1] or match[2]).lower()) if match else None


def stated_unit(block: Block, column: int) -> str | None:
    """The unit in a column's heading, or alone on a line above the table."""
    if AXIS.search(block.headings[column]) and re.search(r"[(\[]A[)\]]", block.headings[column]):
        return "angstrom"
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
    if stated == "cm-1" and per_length(heading) not in (None, "cm"):
        raise StackError(f"{quoted(heading)} is not in cm-1; convert the wavenumbers to that", name)
    unit = unit or stated or _evident_unit(float(np.nanmin(x)), float(np.nanmax(x)), heading)
    if unit is None:
        raise StackError(
            f"wavelengths from {np.nanmin(x):g} to {np.nanmax(x):g} have no clear unit",
            name,
            cure=f"put it in the heading, or give {option('unit: (--unit on the command line)', '`unit`')} "
            f"as {', '.join(AXIS_UNITS[:-1])} or {AXIS_UNITS[-1]}",
        )
    return _RECIPROCAL[unit] / x if unit in _RECIPROCAL else x * NANOMETRES[unit]


def _evident_unit(low: float, high: float, heading: str) -> str | None:
    if re.search(r"freq|hz|[(\[](?!air|vac)[a-z]{1,3}[)\]]", heading, re.I):  # a unit, but none that is known
        return None
    if re.search(r"energy|photon", heading, re.I):
        return "eV"
    if 100 <= low < 2000 or (low >= 100 and high < 3000):  # from 2000 up it could be ångströms
        return "nm"
    # Small numbers are µm only if they are called wavelengths; else they could be eV.
    return "um" if low < 20 and high < 1000 and re.search(r"wave|wl|lambda|λ", heading, re.I) else None


def depths_of(block: Block, column: int, unit: str | None, name: str) -> Array:
    if re.search(r"^xi|ξ|optical|wave", block.headings[column], re.I):
        raise StackError(f"{quoted(block.headings[column])} is not a physical depth; give n against z", name)
    unit = unit or stated_unit(block, column) or "nm"
    if unit not in NANOMETRES:
        raise StackError(f"{unit} is no unit of depth; use nm or um", name)
    depths = block.values[:, column] * NANOMETRES[unit]
    return np.nanmax(depths) - depths if re.search(r"from.substrate", block.headings[column], re.I) else depths
