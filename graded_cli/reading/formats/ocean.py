"""Ocean Optics' OceanView and SpectraSuite: rows between two marks. Their files do not name the quantity."""

from __future__ import annotations

from itertools import takewhile

from graded_cli.errors import quoted
from graded_cli.reading.formats.measured import File, MeasuredTable

_AXES = {"": "nm", "wavelengths": "nm", "wavenumbers": "cm-1", "microns": "um"}


def read(file: File) -> list[MeasuredTable] | None:
    start = file.find(r">+Begin (Processed )?Spectral Data")
    if start is None:
        return None
    mode = file.stated("XAxis mode")
    if mode.lower() not in _AXES:
        raise file.error(f"the axis is in {quoted(mode)}; save the spectrum against wavelengths", file.lines[start][0])
    rows = takewhile(lambda row: ">>End" not in row[1], file.lines[start + 1 :])
    # These programs give R and T in percent, however small they are.
    return [MeasuredTable(file.table(rows, [_AXES[mode.lower()], "%"]), ["", "1"])]
