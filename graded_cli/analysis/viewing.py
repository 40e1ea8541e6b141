"""The lamp and the eye that make a spectrum a colour."""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

from graded_cli.analysis import cie
from graded_cli.errors import RequestError, quoted
from graded_cli.numerics.jet import Array

WAVELENGTHS = np.arange(380.0, 781.0)
ILLUMINANTS = ("A", "E", *cie.ILLUMINANTS)
OBSERVERS = (2, 10)
SECOND_RADIATION_CONSTANT = 1.438776877e7  # hc/k in nm·K
_KELVIN_OF_A = 2848 * SECOND_RADIATION_CONSTANT / 1.435e7  # it is defined with an older value of that constant


def planck(kelvin: float, wavelengths: Array) -> Array:
    """A black body's power per nm, in any unit."""
    x = SECOND_RADIATION_CONSTANT / (wavelengths * kelvin)
    return x**5 * np.exp(-x) / -np.expm1(-x)


def kelvin_of(word: str) -> float | None:
    """The temperature in a word such as 2800K."""
    found = re.fullmatch(r"([0-9]+\.?[0-9]*) ?k", word.strip().lower())
    return float(found[1]) if found else None


def illuminant_name(word: str) -> str:
    """In its standard spelling."""
    name, kelvin = word.strip().upper().replace("FL", "F"), kelvin_of(word)
    if kelvin is None and name not in ILLUMINANTS:
        cure = f"give {', '.join(ILLUMINANTS)} or a black body such as 3000K"
        raise RequestError(f"unknown illuminant {quoted(word)}; {cure}")
    if kelvin is not None and not 1000 <= kelvin <= 100_000:
        raise RequestError(f"a black body at {quoted(word)} is no white light; give 1000K to 100000K")
    return name if kelvin is None else f"{kelvin:g}K"


def knots(illuminant: str) -> Array:
    """Wavelengths between which its power is smooth."""
    table = cie.ILLUMINANTS.get(illuminant)
    return np.linspace(380, 780, len(table.split()) if table else 41)


def _power(illuminant: str) -> Array:
    if illuminant in cie.ILLUMINANTS:
        return np.interp(WAVELENGTHS, knots(illuminant), np.array(cie.ILLUMINANTS[illuminant].split(), float))
    if illuminant == "E":
        return np.ones(len(WAVELENGTHS))
    return planck(kelvin_of(illuminant) or _KELVIN_OF_A, WAVELENGTHS)


@lru_cache(32)
def tristimulus_weights(illuminant: str = "D65", observer: int = 2) -> Array:
    """With shape (wavelengths, 3): from a spectrum in steps of 1 nm to XYZ, with Y = 1 for white."""
    if observer not in OBSERVERS:
        raise RequestError(f"the CIE has no observer {observer!r}; give the number 2 or 10")
    if observer == 2:
        from coloraide.cmfs import CIE_1931_2DEG

        matching = np.array([CIE_1931_2DEG[int(wavelength)] for wavelength in WAVELENGTHS])
    else:
        matching = np.array(cie.WIDE_OBSERVER.split(), float).reshape(3, -1).T
    weights = matching * _power(illuminant_name(illuminant))[:, None]
    return weights / weights[:, 1].sum()
