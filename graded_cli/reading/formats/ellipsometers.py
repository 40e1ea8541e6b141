"""Short formats of ellipsometers. Each reader returns None for a file that is not its own."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import compress, takewhile

import numpy as np

from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.meanings import ELLIPSOMETRIC, meaning_of
from graded_cli.reading.samples import label_of

_MATRIX = tuple(f"M{row}{column}" for row in "1234" for column in "1234")
_ACCURION_COLUMNS = ("lambda", "aoi", "psi", "delta")


def read_accurion(file: File) -> list[MeasuredTable] | None:
    """Read a file of Accurion's nulling ellipsometers: names and units in two comments, and a row for each zone."""
    start = file.find(r"#(?=.*\bLambda\b)(?=.*\bAOI\b)(?=.*\bPsi\b)")
    if start is None or not any(line.lstrip('"').startswith("#") for _, line in file.lines[start + 1 : start + 2]):
        return None
    number = file.lines[start][0]
    first, second = (line.replace('"', "").lstrip("# ") for _, line in file.lines[start : start + 2])
    gap = r" *\t *" if "\t" in first else r"[\s;,]+"
    units = dict(zip(re.split(gap, first.strip()), re.split(gap, second.strip())))
    block = file.table([(number, first), *file.lines[start + 2 :]])
    if "Zone" in block.headings:
        # Zones 1 to 4 are the measurements. Zone 0 is their mean, and zone 5 their spread.
        zones = block.values[:, block.headings.index("Zone")]
        rows = np.isin(zones, (1, 2, 3, 4))
        rows = rows if rows.any() else zones != 5
        if not rows.any():
            raise file.error("the rows hold only the spread of the zones; export the zones too", number)
        block = replace(block, values=block.values[rows], lines=block.lines[rows])
    headings = [
        f"{name} ({units.get(name, '')})" if name.lower() in _ACCURION_COLUMNS or label_of(name) else "-"
        for name in block.headings
    ]
    return [MeasuredTable(replace(block, headings=headings), block.headings)]


def read_horiba(file: File) -> list[MeasuredTable] | None:
    """Read Horiba's DeltaPsi: sections that start `# NAME:`, of which one holds the data and one the angle."""
    start, stated = file.find(r"# ?DATA:\s*$"), file.find(r"# ?INCIDENCE ANGLE:")
    if start is None or stated is None:
        return None
    text = " ".join(line for _, line in file.lines[stated : stated + 2])
    angle = re.match(r"[^:]*:\s*(\d+(?:[.,]\d+)?)", text)
    if not angle:
        raise file.error("no number follows INCIDENCE ANGLE; write the angle under it", file.lines[stated][0])
    block = file.table(takewhile(lambda row: not re.match(r"\s*# ?[A-Z ]+:", row[1]), file.lines[start + 1 :]))
    axis, *others = block.headings
    # Every column is written, whatever was measured. Those that were not are zero, and beside Ψ and Δ the
    # "Reflectance" is the detector's uncalibrated intensity.
    quantities = [meaning_of(heading).quantity for heading in others]
    filled = [bool(np.nan_to_num(column).any()) for column in block.values.T[1:]]
    real = ELLIPSOMETRIC if ("psi_deg", True) in zip(quantities, filled) else set(compress(quantities, filled))
    names = [heading if quantity in (None, *real) else "unknown" for heading, quantity in zip(others, quantities)]
    headings = [name and f"{name} {float(angle[1].replace(',', '.')):g}°" for name in names]
    return [MeasuredTable(replace(block, headings=[axis, *headings]), block.headings)]


def read_sentech(file: File) -> list[MeasuredTable] | None:
    """Read Sentech's SpectraRay: each angle twice, over Ψ and Δ, or 16 times, over a Mueller matrix."""
    start = file.find(r";\s*WAVELENGTH[\s;,]+\d")
    if start is None:
        return None
    number, line = file.lines[start]
    angles = [
        angle.replace(",", ".") for angle in re.findall(r"\d+(?:\.\d+)?" if "." in line else r"\d+(?:,\d+)?", line)
    ]
    if angles[::2] != angles[1::2]:
        raise file.error("the heading does not give each angle twice; export Ψ and Δ alone", number)
    block = file.table(file.lines[start + 1 :], ["nm", *angles])
    # Ψ and Δ that were measured eight times have the same heading as a matrix, whose first element is always 1.
    first_elements = block.values[:, 1::16]
    is_matrix = (
        angles == [angle for angle in angles[::16] for _ in _MATRIX] and not (abs(first_elements - 1) > 0.01).any()
    )
    names = _MATRIX if is_matrix else ("psi", "delta")
    if not is_matrix and len(angles) >= 16 and len(set(angles)) == 1:
        cause = "the columns are all at one angle, but are no Mueller matrix with M11 = 1"
        raise file.error(cause, number, "export one measurement of Ψ and Δ")
    headings = [f"{name} {float(angle):g}°" for angle in angles[:: len(names)] for name in names]
    return [MeasuredTable(replace(block, headings=["nm", *headings]))]
