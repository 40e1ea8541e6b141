"""Files of optical constants: the formats that are known by their content, and else any table."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from graded_cli import limits
from graded_cli.errors import StackError, option, quoted
from graded_cli.reading.formats import index_page, index_tables, openfilters_material, zemax_glass
from graded_cli.reading.formats.contents import Contents
from graded_cli.reading.formats.designs import point_to_import
from graded_cli.reading.tables import read_table
from graded_cli.reading.text import decode, read_file
from graded_cli.reading.workbooks import SheetError, is_old_workbook, is_workbook

Reader = Callable[[str, str, str | None], Contents]  # from the text, the file's name and the material's


class Format(NamedTuple):
    knows: Callable[[str], bool]
    read: Reader


def _single(read: Callable[[str, str], Contents]) -> Reader:
    def only(text: str, name: str, wanted: str | None) -> Contents:
        if wanted is not None:
            raise StackError(f"the file holds one material, with no {quoted(wanted)} to pick; leave the name out", name)
        return read(text, name)

    return only


FORMATS = (
    Format(index_page.knows, _single(index_page.read)),
    Format(zemax_glass.knows, zemax_glass.read),
    Format(openfilters_material.knows, openfilters_material.read),
    Format(index_tables.knows_sentech, _single(index_tables.read_sentech)),
    Format(index_tables.knows_sopra_mat, _single(index_tables.read_sopra_mat)),
    Format(index_tables.knows_woollam, _single(index_tables.read_woollam)),
    Format(index_tables.knows_imd, _single(index_tables.read_imd)),
    Format(index_tables.knows_sopra_nk, _single(index_tables.read_sopra_nk)),
)


def read_material(path: Path, wanted: str | None = None) -> Contents:
    """`wanted` is a glass of a catalogue, or a sheet of a workbook."""
    data, name = read_file(path, limits.DATA_BYTES, "data file"), str(path)
    if not is_workbook(data) and not is_old_workbook(data):
        text = decode(data, name)
        point_to_import(text, name)
        for each in FORMATS:
            if each.knows(text):
                return each.read(text, name, wanted)
    try:
        return Contents(read_table(path, data, wanted), title=wanted or "")
    except SheetError as error:
        cure = f"{error.cure} with {option('name: (--name on the command line)', '`name`')}"
        raise StackError(error.cause, name, cure=cure) from None
