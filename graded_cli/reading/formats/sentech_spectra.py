"""Sentech's SpectraRay: each angle twice in the heading, over its Ψ and Δ."""

from __future__ import annotations

import re

from graded_cli.reading.formats.measured import File, MeasuredTable


def read(file: File) -> list[MeasuredTable] | None:
    start = file.find(r";\s*WAVELENGTH[\s;,]+\d")
    if start is None:
        return None
    number, line = file.lines[start]
    angles = [
        angle.replace(",", ".") for angle in re.findall(r"\d+(?:\.\d+)?" if "." in line else r"\d+(?:,\d+)?", line)
    ]
    if angles[::2] != angles[1::2] or (len(angles) >= 16 and len(set(angles)) == 1):
        raise file.error("the heading does not give each angle twice; export Ψ and Δ alone", number)
    headings = [f"{quantity} {float(angle):g}°" for angle in angles[::2] for quantity in ("psi", "delta")]
    return [MeasuredTable(file.table(file.lines[start + 1 :], ["nm", *headings]))]
