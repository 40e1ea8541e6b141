"""The text files of spectrometers. Each reader returns None for a file that is not its own."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import takewhile

from graded_cli.errors import quoted, warn
from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.headings import unit_in

_AVANTES_COUNTS = ("sample", "dark", "ref", "scope")
_OCEAN_AXES = {"": "nm", "wavelengths": "nm", "wavenumbers": "cm-1", "microns": "um"}


def without_padding(data: bytes) -> bytes:
    """AvaSoft fills the names in its header with NUL bytes."""
    return data.replace(b"\0", b"") if b"[counts]" in data[:4000] else data


def read_avantes(file: File) -> list[MeasuredTable] | None:
    """Read Avantes' AvaSoft: columns of counts and one of the result, in any order, over a row of units."""
    start = file.find(r"(?=.*\bwave\b)(?=.*\bdark\b).*[;\t,]")
    if start is None or file.find(r".*\[counts\]") != start + 1:
        return None
    names, units = ([cell.strip(' "') for cell in re.split("[;\t,]", line)] for _, line in file.lines[start:][:2])
    headings = [f"{name} {unit}".strip() for name, unit in zip(names, units + [""] * len(names)) if name]
    counts = [
        "[counts]" in heading
        or (heading.lower().startswith(_AVANTES_COUNTS) and not heading.lower().startswith("refl"))
        for heading in headings
    ]
    if counts.count(False) < 2:
        raise file.error(
            "the file holds only counts; save it in transmittance, reflectance or absorbance mode", file.lines[start][0]
        )
    block = file.table(file.lines[start + 2 :], headings)
    return [MeasuredTable(replace(block, headings=["-" if raw else heading for heading, raw in zip(headings, counts)]))]


def read_cary(file: File) -> list[MeasuredTable] | None:
    """Read Cary's CSV: scans side by side, each a pair of columns under its name, and then the settings."""
    block = file.blocks[0]
    axes, width = block.headings[::2], len(block.headings)
    if width % 2 or len(block.above) < 2 or len(set(axes)) > 1 or not axes[0].lower().startswith(("wave", "nm")):
        return None
    names = block.above[-2]
    if len(names) < max(2, width - 1) or any(names[1::2]):
        return None
    tables = [MeasuredTable(block, [names[column - column % 2] for column in range(width)])]
    return tables + [MeasuredTable(other) for other in file.blocks[1:] if other.headings[0] == axes[0]]


def read_jasco(file: File) -> list[MeasuredTable] | None:
    """Read Jasco's text export: keys such as XUNITS and YUNITS, and the rows after XYDATA."""
    start = file.find(r"XYDATA\b")
    if start is None or file.find(r"XUNITS\b") is None:
        return None
    headings = [file.stated("XUNITS"), file.stated("YUNITS")]
    headings += filter(None, (file.stated(f"Y{channel}UNITS") for channel in "23"))
    rows = takewhile(lambda row: not row[1].startswith(("#####", "[")), file.lines[start + 1 :])
    block, count = file.table(rows, headings), file.stated("NPOINTS")
    if count.isdecimal() and count != str(len(block.values)):
        warn(f"{file.name} has {len(block.values)} rows, but NPOINTS is {count[:20]}; check that it is whole")
    return [MeasuredTable(block)]


def read_lbnl(file: File) -> list[MeasuredTable] | None:
    """Read a glazing for LBNL's Optics: a header in braces, then rows of wavelength, T, R and R from behind."""
    start = file.find(r"\{\s*Units[,;\s]+Wavelength Units\s*\}")
    if start is None:
        return None
    number, line = file.lines[start]
    unit = unit_in(line.partition("}")[2])
    if not unit:
        raise file.error("the unit of the wavelengths is not known; write SI Microns or SI Nanometers", number)
    rows = [row for row in file.lines[start:] if not row[1].lstrip(' \t"').startswith("{")]
    return [MeasuredTable(file.table(rows, [unit, "T", "R", "R from behind"]))]


def read_ocean(file: File) -> list[MeasuredTable] | None:
    """Read Ocean Optics' OceanView and SpectraSuite: rows between two marks, with no name for the quantity."""
    start = file.find(r">+Begin (Processed )?Spectral Data")
    if start is None:
        return None
    mode = file.stated("XAxis mode")
    if mode.lower() not in _OCEAN_AXES:
        raise file.error(f"the axis is in {quoted(mode)}; save the spectrum against wavelengths", file.lines[start][0])
    rows = takewhile(lambda row: ">>End" not in row[1], file.lines[start + 1 :])
    # These programs give R and T in percent, however small they are.
    return [MeasuredTable(file.table(rows, [_OCEAN_AXES[mode.lower()], "%"]), ["", "1"])]


def read_perkinelmer(file: File) -> list[MeasuredTable] | None:
    """Read PerkinElmer's ASCII spectra: the units on the two lines after #GR, and the rows after #DATA."""
    units, data = file.find(r"#GR\b"), file.find(r"#DATA\b")
    if units is None or data is None or data < units + 3:
        return None
    headings = [line.strip(' \t,;"') for _, line in file.lines[units + 1 : units + 3]]
    return [MeasuredTable(file.table(file.lines[data + 1 :], headings))]
