"""Tables whose rows say in words what they hold, as this program writes them."""

from __future__ import annotations

import csv
import re
from dataclasses import replace

from graded_cli.errors import StackError
from graded_cli.reading.formats.measured import File, Line, MeasuredTable
from graded_cli.reading.meanings import meaning_of, says_folded
from graded_cli.reading.tables import Block
from graded_cli.reading.workbooks import is_workbook

COLUMNS = ("scan", "quantity", "angle_deg", "polarization", "wavelength_nm", "value", "noise")
SAMPLE_COLUMNS = ("sample", "x_mm", "y_mm", "time")  # come first, where a file has several samples
_SIDE = re.compile(r"(?i)(?<![^\s,;|\"])(s|p|unpolarized)(?![^\s,;|\"])")


def read(file: File) -> list[MeasuredTable] | None:
    """The output of `graded data`."""
    start = file.find(f"(({'|'.join(SAMPLE_COLUMNS)})[,\t])*" + "[,\t]".join(COLUMNS))
    if start is None:
        return None
    separator = "\t" if "\t" in file.lines[start][1] else ","
    leading = [cell for cell in file.lines[start][1].split(separator) if cell in SAMPLE_COLUMNS]
    width = len(leading) + len(COLUMNS)
    scans: dict[tuple[str, str, str, bool, bool], list[Line]] = {}
    for number, line in file.lines[start + 1 :]:
        cells = next(csv.reader([line[:10_000]], delimiter=separator))
        if len(cells) != width:
            raise file.error(f"the row has {len(cells)} cells, not {width}; mend or delete it", number)
        name, quantity, angle, side, wavelength, value, noise = cells[len(leading) :]
        row = "\t".join(
            [wavelength, value, *filter(None, (angle, noise)), *(cell or "0" for cell in cells[: len(leading)])]
        )
        scans.setdefault((name, quantity, side, bool(angle), bool(noise)), []).append((number, row))
    tables = []
    for (name, quantity, side, tilted, noisy), rows in scans.items():
        heading = f"{quantity} {side}".strip()
        if quantity == "delta_deg" and says_folded(name):
            heading += " folded"
        if meaning_of(name).reverse:
            heading += " from behind"
        block = file.table(rows, ["nm", heading, *["angle"] * tilted, *["noise"] * noisy, *leading])
        tables.append(
            MeasuredTable(replace(block, scaled=[bool(quantity)] * len(block.headings)), [name] * len(block.headings))
        )
    return tables


def polarizations(file: File, block: Block) -> list[str]:
    """That of each row, if a column of words gives it."""
    if not any(re.fullmatch(r"(?i)pol(\.|ari[sz]ation)?", cell) for row in block.above[-2:] for cell in row):
        return []
    if is_workbook(file.data):
        raise StackError("a column of polarisations is read only from text; save the sheet as CSV", file.name)
    lines, sides = dict(file.lines), []
    for number in block.lines.tolist():
        found = _SIDE.findall(lines[number])
        if len(found) != 1:
            raise file.error("the row's polarisation is not clear; write s, p or unpolarized", number)
        sides.append(found[0].lower())
    return sides
