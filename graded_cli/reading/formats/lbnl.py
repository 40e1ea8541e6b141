"""A glazing's record for LBNL's Optics: a header in braces, then rows of wavelength, T, R and R from behind."""

from __future__ import annotations

from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.headings import unit_in


def read(file: File) -> list[MeasuredTable] | None:
    start = file.find(r"\{\s*Units[,;\s]+Wavelength Units\s*\}")
    if start is None:
        return None
    number, line = file.lines[start]
    unit = unit_in(line.partition("}")[2])
    if not unit:
        raise file.error("the unit of the wavelengths is not known; write SI Microns or SI Nanometers", number)
    rows = [row for row in file.lines[start:] if not row[1].lstrip(' \t"').startswith("{")]
    return [MeasuredTable(file.table(rows, [unit, "T", "R", "R from behind"]))]
