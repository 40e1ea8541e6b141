"""Sentech's SpectraRay: the heading has each angle twice, over Ψ and Δ, or 16 times, over a Mueller matrix."""

from __future__ import annotations

import re
from dataclasses import replace

from graded_cli.reading.formats.measured import File, MeasuredTable

_MATRIX = tuple(f"M{row}{column}" for row in "1234" for column in "1234")


def read(file: File) -> list[MeasuredTable] | None:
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
