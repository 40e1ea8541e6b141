"""PerkinElmer's ASCII spectra: the units on the two lines after #GR, and the rows after #DATA."""

from __future__ import annotations

from graded_cli.reading.formats.measured import File, MeasuredTable


def read(file: File) -> list[MeasuredTable] | None:
    units, data = file.find(r"#GR\b"), file.find(r"#DATA\b")
    if units is None or data is None or data < units + 3:
        return None
    headings = [line.strip(' \t,;"') for _, line in file.lines[units + 1 : units + 3]]
    return [MeasuredTable(file.table(file.lines[data + 1 :], headings))]
