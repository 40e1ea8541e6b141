"""Numbers with units."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from graded_cli.errors import StackError, quoted
from graded_cli.numerics.jet import Values

LIGHT_SPEED = 299.792458  # nm/fs
PHOTON_ENERGY = 1239.8419843320025  # eV·nm
# Those that the first column of a table may have.
AXIS_UNITS = ("nm", "um", "eV", "angstrom", "mm", "m", "cm-1")

_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[eE]([+-]?[0-9]{1,4}))?\s*(.*)", re.S)


class Dimension(NamedTuple):
    """`units` gives each unit as a power of ten of the unit that a bare number has.

    `reciprocal` units count photons or waves: each has the wavelength in nm that 1 of it stands for.
    """

    noun: str
    example: str
    units: dict[str, int]
    reciprocal: Mapping[str, float] = {}


PLAIN = Dimension("a number", "1.38", {})
LENGTH = Dimension(
    "a length",
    "120 (nm) or 1.55um",
    {"nm": 0, "um": 3, "μm": 3, "mm": 6, "cm": 7, "m": 9, "km": 12, "pm": -3, "Å": -1, "A": -1}
    | {"micron": 3, "microns": 3, "angstrom": -1},
)
WAVELENGTH = LENGTH._replace(
    reciprocal={"eV": PHOTON_ENERGY, "keV": PHOTON_ENERGY / 1000, "meV": PHOTON_ENERGY * 1000}
    | dict.fromkeys(("cm-1", "cm^-1", "cm⁻¹", "/cm"), 1e7)
)
ENERGY = Dimension("an energy", "3.2 (eV) or 50meV", {"eV": 0, "meV": -3, "keV": 3})
ANGLE = Dimension("an angle", "45", {"deg": 0, "°": 0})
FREQUENCY = Dimension("a frequency", "2.4GHz", {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12, "PHz": 15})
TIME = Dimension("a time", "1.5ns", {"s": 0, "ms": -3, "us": -6, "μs": -6, "ns": -9, "ps": -12, "fs": -15})
DURATION = Dimension("a duration", "10 (fs) or 1.5ps", {"fs": 0, "ps": 3, "ns": 6})
DISPERSION = Dimension("a GDD", "200 (fs2)", {"fs2": 0, "fs^2": 0, "ps2": 6, "ps^2": 6})
SPEED = Dimension("a speed", "343 (m/s)", {"m/s": 0, "km/s": 3})
IMPEDANCE = Dimension("an impedance", "50ohm or 1.48MRayl", {"ohm": 0, "Ω": 0, "kohm": 3, "Rayl": 0, "MRayl": 6})
RATE = Dimension("a rate", "0.5 (nm/s) or 5A/s", {"nm/s": 0, "A/s": -1, "Å/s": -1})
FRACTION = Dimension("a number", "0.3 or 30%", {"%": -2, "ppm": -6})


def _split(text: str) -> re.Match[str] | None:
    # NFKC folds the micro and ångström signs and full-width digits into one spelling each.
    return _NUMBER.fullmatch(text.strip() if text.isascii() else _folded(text))


def _folded(text: str) -> str:
    if any(character in "¹²³⁴⁵⁶⁷⁸⁹⁰" for character in text):  # 10³ must not become 103
        return text
    return unicodedata.normalize("NFKC", text).strip().replace("−", "-")


def is_number(text: str) -> bool:
    match = _split(text)
    return match is not None and not match[3]


def unit_of(text: str) -> str:
    match = _split(text)
    return match[3] if match else ""


def is_share(text: str) -> bool:
    """Tell whether a number is written in % or in ppm."""
    return unit_of(text).lower() in FRACTION.units


def reciprocal_of(unit: str, dimension: Dimension) -> float:
    """The wavelength of 1 eV, 1 cm-1 and the like, and 0 for any other unit."""
    return dimension.reciprocal.get({"ev": "eV", "kev": "keV"}.get(unit.lower(), unit), 0.0)


def bare_number(text: str) -> float:
    """The number before the unit."""
    match = _split(text)
    return parse_number(f"{match[1]}e{match[2] or 0}" if match else text)


def parse_number(text: str, dimension: Dimension = PLAIN) -> float:
    match = _split(text)
    if re.match(r"\s*[+-]?\d+,\d", text):
        raise StackError(
            f"{quoted(text)} has a comma; write a decimal point and no thousands separator, as in {dimension.example}"
        )
    if not match:
        raise StackError(f"{quoted(text)} is not {dimension.noun}; write a finite value such as {dimension.example}")
    digits, exponent, unit = match.groups()
    if unit and (scale := reciprocal_of(unit, dimension)):
        if bare_number(text) < 1e-20:
            raise StackError(f"{quoted(text)} has no wavelength; give a value above zero")
        return scale / bare_number(text)
    power = dimension.units.get(unit) if unit else 0
    if power is None and unit[0] not in "mM":  # milli and mega differ only in case
        power = {name.lower(): power for name, power in dimension.units.items()}.get(unit.lower())
    if power is None:
        known = [*dimension.units, *list(dimension.reciprocal)[:4]]
        cure = f"the units are {', '.join(known)}" if known else "write it without a unit"
        cure += f", as in {dimension.example}"
        if re.match(r"[-+–] ?\d", unit):
            cure = "write loss as in {n: 2.1, k: 0.01}" if unit[-1] in "ij" else "write a range as START:STOP"
        raise StackError(f"{quoted(text)} is not {dimension.noun}; {cure}")
    # Shifting the exponent makes 0.25um exactly 250.
    number = float(f"{digits}e{int(exponent or 0) + power}")
    if not math.isfinite(number) or abs(number) > 1e30:
        raise StackError(f"{quoted(text)} is too large; write a value such as {dimension.example}")
    return number


def wavelength_or_frequency(other: Values) -> Values:
    """The vacuum wavelength in nm of a frequency in Hz, or the reverse."""
    return LIGHT_SPEED * 1e15 / other
