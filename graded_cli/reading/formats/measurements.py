"""The table of the formats of measurements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from graded_cli.errors import StackError
from graded_cli.reading.formats import (
    accurion,
    avantes,
    cary,
    horiba,
    jasco,
    jcamp,
    lbnl,
    listed,
    ocean,
    perkinelmer,
    sentech_spectra,
    woollam_data,
)
from graded_cli.reading.formats.designs import point_to_import
from graded_cli.reading.formats.measured import File, MeasuredTable

# Each gives None for a file that is not its own. The first that knows a file reads it.
FORMATS: tuple[Callable[[File], list[MeasuredTable] | None], ...] = (
    jcamp.read,
    woollam_data.read,
    sentech_spectra.read,
    horiba.read,
    accurion.read,
    jasco.read,
    avantes.read,
    ocean.read,
    perkinelmer.read,
    lbnl.read,
    listed.read,
    cary.read,
    woollam_data.read_bare,
)


def tables_of(file: File) -> list[MeasuredTable]:
    if file.sheet is not None and not file.is_workbook:
        raise StackError("this is no workbook, so it has no sheets; leave the sheet out", file.name)
    file = replace(file, data=avantes.without_padding(file.data))
    known = next(filter(None, (read(file) for read in FORMATS)), None)
    if not known:
        point_to_import("\n".join(line for _, line in file.lines), file.name)
    return known or [MeasuredTable(block, polarizations=listed.polarizations(file, block)) for block in file.blocks]
