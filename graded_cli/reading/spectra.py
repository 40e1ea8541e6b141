"""Measured spectra, as spectrophotometers save them."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError, quoted, suggestion, warn
from graded_cli.numerics.jet import Array
from graded_cli.reading.columns import is_axis, wavelengths_of
from graded_cli.reading.tables import Block, read_table

SCALES = ("fraction", "percent", "absorbance")
_QUANTITIES = {
    "OD": r"absorbance|^abs\b|^od$|optical dens",
    "T": r"transmi|^%? ?t(?![a-z_])",
    "R": r"reflect|^%? ?r(?![a-z_])",
    "A": r"absorptance|^a$",
    "psi_deg": r"^psi|^ψ",
    "delta_deg": r"^delta|^δ",
}


class Measured(NamedTuple):
    """`values` are fractions where `quantity` is R, T or A."""

    quantity: str
    wavelengths: Array
    values: Array


class _Scan(NamedTuple):
    block: Block
    axis: int
    column: int
    name: str
    heading: str
    quantity: str | None


def _scans(block: Block) -> list[_Scan]:
    axes = [i for i, heading in enumerate(block.headings) if is_axis(heading) and not _quantity(heading)] or [0]
    marked = [row[0] for row in block.above if row]
    # PerkinElmer puts the units on the two lines after #GR, and Cary the scans' names over their headings.
    stated = marked[marked.index("GR") + 2] if "GR" in marked[:-2] else ""
    titles = block.above[-2] if len(axes) > 1 and len(block.above) > 1 else []
    scans = []
    for column, heading in enumerate(block.headings):
        if column not in axes and not re.search(r"(?i)^aoi|angle", heading):
            axis = max((i for i in axes if i < column), default=axes[0])
            heading = heading or stated
            # A is absorptance beside R or T, and absorbance on its own.
            alone = heading.upper() == "A" and not {"R", "T"} & set(map(_quantity, block.headings))
            name = titles[axis] if axis < len(titles) and titles[axis] else heading
            scans.append(_Scan(block, axis, column, name, heading, "OD" if alone else _quantity(heading)))
    return scans


def _quantity(heading: str) -> str | None:
    return next((name for name, words in _QUANTITIES.items() if re.search(words, heading.strip(), re.I)), None)


def _pick(scans: list[_Scan], wanted: str | None, quantity: str | None, name: str) -> _Scan:
    names = [scan.name or str(i) for i, scan in enumerate(scans, 1)]
    if wanted in names:
        return scans[names.index(wanted)]
    if wanted:
        if not (wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(scans)):
            raise StackError(
                f"no scan {quoted(wanted)} among the file's {len(scans)}; {suggestion(wanted, names)}", name
            )
        return scans[int(wanted) - 1]
    kin = {"T", "OD"} if quantity in ("T", "OD") else {quantity}
    fitting = [scan for scan in scans if not quantity or scan.quantity in {*kin, None} or scan.heading == quantity]
    if not fitting and len(scans) == 1 and scans[0].heading.upper() == quantity:
        return scans[0]
    if not fitting:
        held = ", ".join(dict.fromkeys(scan.heading for scan in scans))
        raise StackError(f"the file holds {held}, not {quantity}; leave --quantity out, or insist with --scan 1", name)
    fitting = [scan for scan in fitting if "baseline" not in scan.name.lower()] or fitting
    if len(fitting) > 1:
        listed = ", ".join(names[:20])
        warn(f"{name} has several scans ({listed}); taking {quoted(fitting[0].name or '1')}; pick another with --scan")
    return fitting[0]


def read_spectrum(
    path: str | os.PathLike[str],
    quantity: str | None = None,
    scan: str | None = None,
    unit: str | None = None,
    scale: str | None = None,
    data: bytes | None = None,
) -> Measured:
    """One scan, by its name or number, sorted by wavelength. Absorbance becomes T, unless OD is asked for."""
    name = str(path)
    scans = [each for block in read_table(Path(path), data) for each in _scans(block)]
    if not scans:
        raise StackError("no column holds a measurement; give wavelengths, and R or T beside them", name)
    found = _pick(scans, scan, quantity, name)
    wavelengths, values = wavelengths_of(found.block, found.axis, unit, name), found.block.values[:, found.column]
    known = np.flatnonzero(np.isfinite(wavelengths) & np.isfinite(values))
    if not len(known):
        raise StackError("no row has both a wavelength and a value; check the columns", name)
    known = known[np.argsort(wavelengths[known], kind="stable")]
    wavelengths, values = wavelengths[known], values[known]
    held = "OD" if scale == "absorbance" else found.quantity
    quantity = quantity or ("T" if held == "OD" else held)
    if quantity is None:
        raise StackError("the file does not say what was measured; give --quantity R or --quantity T", name)
    if quantity in ("R", "T") and held == "OD" and scale in (None, "absorbance"):
        return Measured(quantity, wavelengths, 10.0 ** -np.maximum(values, -10))
    if quantity in ("R", "T", "A") or (quantity == "OD" and held == "T"):
        # A few noisy points above 1 do not make percentages of fractions.
        marked = "%" in found.heading or "percent" in found.heading.lower() or np.percentile(values, 90) > 1.5
        if scale == "percent" or (scale is None and marked and not found.block.scaled[found.column]):
            values = values / 100
        if quantity == "OD":
            return Measured(quantity, wavelengths[values > 0], -np.log10(values[values > 0]))
    return Measured(quantity, wavelengths, values)
