"""Film Sense: a row for each light-emitting diode, and then N, C and S, once or at each time of a run."""

from __future__ import annotations

import re

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.reading.formats.contents import block_of
from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.tables import Block


def read(file: File) -> list[MeasuredTable] | None:
    start = file.find(r"Film_Sense_(Dyn_)?Data")
    if start is None:
        return None
    title, *lines = file.lines[start:]
    if len(lines) < 3:
        raise file.error("the data end early; export the file again", title[0])
    # The second line has the number of diodes, that of times, and the angle, whose sign tells only how the beam runs.
    header = file.table(lines[:2]).values[0]
    if len(header) < 3 or header[0] not in range(1, len(lines) - 1) or not np.isfinite(header[2]):
        raise file.error(
            "this line should count the wavelengths and give the angle; export the file again", lines[0][0]
        )
    count, angle = int(header[0]), abs(header[2])
    wavelengths = file.table(lines[1 : count + 1]).values[:, 0]
    if "dyn" in title[1].lower():
        rows, places = _in_time(file, file.table(lines[count + 1 :]), count)
    else:
        block = file.table(lines[count + 1 : 2 * count + 1])
        rows, places = block.values[:, :3], block.lines
        if len(block.headings) < 3 or len(rows) != count:
            raise file.error(f"{count} rows of N, C and S should start here; export the file again", places[0])
    values = np.c_[np.resize(wavelengths, len(rows)), np.full(len(rows), angle), rows]
    headings = ["nm", "angle", "N", "C", "S", "time"][: values.shape[1]]
    return [MeasuredTable(block_of(headings, values, places))]


def _in_time(file: File, block: Block, count: int) -> tuple[Array, Array]:
    """Return a row of N, C, S and the time for each time and diode, and the line of each."""
    diodes = [heading[:-2] for heading in block.headings if heading.endswith("_N")]
    names = [f"{diode}_{element}" for diode in diodes for element in "NCS"]
    if len(diodes) != count or not set(names) <= set(block.headings) or not re.match("(?i)time", block.headings[0]):
        cause = f"the headings should name the time, and N, C and S for each of {count} wavelengths"
        raise file.error(cause, block.lines[0], "export the file again")
    elements = block.values[:, [block.headings.index(name) for name in names]].reshape(-1, 3)
    return np.c_[elements, block.values[:, 0].repeat(count)], block.lines.repeat(count)
