"""Accurion's nulling ellipsometers: names and units in two comments, and a row for each zone."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.samples import label_of

_USED = ("lambda", "aoi", "psi", "delta")


def read(file: File) -> list[MeasuredTable] | None:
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
        f"{name} ({units.get(name, '')})" if name.lower() in _USED or label_of(name) else "-" for name in block.headings
    ]
    return [MeasuredTable(replace(block, headings=headings), block.headings)]
