"""The table of the formats of measurements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from graded_cli.errors import StackError
from graded_cli.reading.formats import (
    ellipsometers,
    film_sense,
    jcamp,
    listed,
    regress_pro,
    spectrometers,
    woollam_data,
    woollam_map,
)
from graded_cli.reading.formats.designs import point_to_import
from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.heading_rows import angle_among
from graded_cli.reading.tables import Block
from graded_cli.reading.workbooks import is_workbook

# Each gives None for a file that is not its own. The first that knows a file reads it.
FORMATS: tuple[Callable[[File], list[MeasuredTable] | None], ...] = (
    jcamp.read,
    woollam_data.read,
    woollam_map.read,
    ellipsometers.read_sentech,
    film_sense.read,
    regress_pro.read,
    ellipsometers.read_horiba,
    ellipsometers.read_accurion,
    spectrometers.read_jasco,
    spectrometers.read_avantes,
    spectrometers.read_ocean,
    spectrometers.read_perkinelmer,
    spectrometers.read_lbnl,
    listed.read,
    spectrometers.read_cary,
    woollam_data.read_bare,
)


def tables_of(file: File) -> list[MeasuredTable]:
    if file.sheet is not None and not is_workbook(file.data):
        raise StackError("this is no workbook, so it has no sheets; leave the sheet out", file.name)
    file = replace(file, data=spectrometers.without_padding(file.data))
    known = next(filter(None, (read(file) for read in FORMATS)), None)
    if not known:
        point_to_import("\n".join(line for _, line in file.lines), file.name)
    return known or [MeasuredTable(block, polarizations=listed.polarizations(file, block)) for block in _headed(file)]


def _headed(file: File) -> list[Block]:
    """Return the file's blocks. One that has only a new angle above it keeps the headings of the one before."""
    blocks: list[Block] = []
    for block in file.blocks:
        goes_on = blocks and not any(block.headings) and len(block.headings) == len(blocks[-1].headings)
        blocks.append(
            replace(block, headings=blocks[-1].headings) if goes_on and angle_among(block.above) is not None else block
        )
    return blocks
