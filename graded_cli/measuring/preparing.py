"""Checking what is given about a film, and making its scans and its `Witness` of that."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np

from graded_cli.errors import RequestError, option
from graded_cli.measuring.fringes import clear_from
from graded_cli.measuring.instrument import Measurement, trimmed
from graded_cli.measuring.witness import Bounds, Witness
from graded_cli.model.materials.lookup import as_written, look_up
from graded_cli.reading.scans import Scan
from graded_cli.reading.units import is_number
from graded_cli.solver.quantities import ELLIPSOMETRIC, column_name

KnownMaterial: TypeAlias = "str | float | os.PathLike[str]"
Length: TypeAlias = "float | tuple[float, float]"  # in nm: known, or to be found within a range
Under: TypeAlias = "Sequence[tuple[KnownMaterial, Length]] | Mapping[KnownMaterial, Length]"

_FEWEST, _MOST = 20, 200_000  # points
_MOST_UNDER = 8
_THINNEST, _THICKEST = 1e-3, 1e5  # nm


def prepared(scan: Scan) -> Scan:
    """Return a scan with its light filled in, absorbance as T, and its wavelengths rising."""
    quantity = scan.quantity and column_name(scan.quantity)
    if quantity == "OD":
        values = 10.0**-scan.values
        noise = None if scan.noise is None else np.log(10) * values * scan.noise
        scan, quantity = replace(scan, values=values, noise=noise), "T"
    if quantity not in ("R", "T", *ELLIPSOMETRIC):
        raise RequestError(
            "characterize needs R, T, Ψ or Δ; "
            f"say or pick which the scans are with {option('--quantity', '`quantity` in read_scans')}"
        )
    if quantity in ELLIPSOMETRIC and not scan.angle:
        raise RequestError(
            f"Ψ and Δ need their angle of incidence; give it with {option('-a', '`angle` in read_scans')}"
        )
    if not (np.isfinite(scan.values).all() and np.isfinite(scan.wavelengths).all() and (scan.wavelengths > 0).all()):
        raise RequestError("the data need one finite value for each wavelength; drop the gaps")
    named = Measurement(replace(scan, quantity=quantity, angle=scan.angle or 0.0))
    return named.at(np.argsort(scan.wavelengths, kind="stable"), scan.noise).scan


def within_spans(scans: list[Scan], materials: Sequence[KnownMaterial]) -> list[Scan]:
    """Return the scans within the wavelengths at which all the materials are known."""
    named = [(name, each) for each in materials if not is_number(name := str(each).strip())]
    spans = [(name, look_up(each if isinstance(each, os.PathLike) else name).span) for name, each in named]
    return [each.scan for each in trimmed(list(map(Measurement, scans)), spans, _FEWEST)]


def _range_of(length: Length, subject: str) -> Bounds:
    ends = np.ravel(length).tolist() * (2 if np.ndim(length) == 0 else 1)
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends) or not 0 <= ends[0] <= ends[1] <= _THICKEST:
        raise RequestError(f"{subject} needs a number or a range within 100 µm; write LOW:HIGH, as in 200:800")
    return float(ends[0]), float(ends[1])


def layers_of(under: Under) -> list[tuple[KnownMaterial, Bounds]]:
    """Return each layer under the film with the range of its thickness."""
    pairs = list(under.items() if isinstance(under, Mapping) else under)
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise RequestError("each layer under the film needs a material and a thickness; write [('SiO2', (90, 110))]")
    if len(pairs) > _MOST_UNDER:
        raise RequestError(f"{len(pairs)} layers under the film are past the limit of {_MOST_UNDER}; use graded fit")
    return [(material, _range_of(length, "the thickness of a layer under the film")) for material, length in pairs]


def witness_of(
    scans: list[Scan],
    substrate: KnownMaterial,
    thickness: Length,
    slab: float | None,
    extrapolate: bool,
    film: KnownMaterial | None = None,
    under: Sequence[tuple[KnownMaterial, Bounds]] = (),
    uncalibrated: bool = False,
    pointwise: bool = False,
) -> Witness:
    """Return what is known of the sample. The arguments are those of `characterize`."""
    wavelengths = np.concatenate([scan.wavelengths for scan in scans] or [np.zeros(0)])
    if not pointwise and (len(wavelengths) < _FEWEST or len(np.unique(wavelengths)) < 8):
        raise RequestError(f"a film needs at least {_FEWEST} points, at 8 wavelengths or more; give a longer scan")
    if len(wavelengths) > _MOST:
        raise RequestError(
            f"{len(wavelengths):,} points are past the limit of {_MOST:,}; "
            f"pick fewer with {option('-w or -a', '`wavelengths` or `angle` in read_scans')}"
        )
    low, high = _range_of(thickness, "the thickness")
    if high < _THINNEST:
        raise RequestError("a thickness of 0 is no film; give the film's own, or a range such as 200:800")
    if film is not None and low == high and all(first == last for _, (first, last) in under):
        raise RequestError(
            f"the film's index and thickness are both given, so nothing is sought; leave {option('--thickness')} out"
        )
    quantities = {scan.quantity for scan in scans}
    slab = 1e6 * ("T" in quantities) if slab is None else slab
    if not 0 <= slab < np.inf:
        raise RequestError("the slab needs a length of 0 or more; give one such as 1mm")
    span = float(wavelengths.min()), float(wavelengths.max())
    written = as_written(substrate, span, extrapolate)
    return Witness(
        written,
        0.0 if written == 1 else slab,
        (max(low, _THINNEST), high),
        span,
        span[0] if uncalibrated or pointwise else clear_from(scans),
        extrapolate,
        None if film is None else as_written(film, span, extrapolate),
        tuple((as_written(material, span, extrapolate), bounds) for material, bounds in under),
        bool(slab and written != 1 and quantities & set(ELLIPSOMETRIC)),
    )
