"""Horiba's DeltaPsi: sections that start `# NAME:`, of which one holds the data and one the angle."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import compress, takewhile

import numpy as np

from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.meanings import ELLIPSOMETRIC, meaning_of


def read(file: File) -> list[MeasuredTable] | None:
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
