"""Files of optical constants: the formats that are known by their content, and else any table."""

from __future__ import annotations

from pathlib import Path

from graded_cli import limits
from graded_cli.errors import StackError, quoted
from graded_cli.reading.formats import index_page, index_tables, openfilters_material, zemax_glass
from graded_cli.reading.formats.contents import Contents, name_option
from graded_cli.reading.formats.designs import point_to_import
from graded_cli.reading.tables import read_table
from graded_cli.reading.text import decode, read_file
from graded_cli.reading.workbooks import is_workbook

# Each format has a test that knows its text, and a reader. The readers of catalogues also take the material's name.
CATALOGUES = ((zemax_glass.knows, zemax_glass.read), (openfilters_material.knows, openfilters_material.read))
SINGLE_MATERIALS = (
    (index_page.knows, index_page.read),
    (index_tables.knows_sentech, index_tables.read_sentech),
    (index_tables.knows_sopra_mat, index_tables.read_sopra_mat),
    (index_tables.knows_woollam, index_tables.read_woollam),
    (index_tables.knows_imd, index_tables.read_imd),
    (index_tables.knows_sopra_nk, index_tables.read_sopra_nk),
)


def read_material(path: Path, wanted: str | None = None) -> Contents:
    """Read a file of optical constants. `wanted` is a glass of a catalogue, or a sheet of a workbook."""
    data, name = read_file(path, limits.DATA_BYTES, "data file"), str(path)
    if not is_workbook(data):
        text = decode(data, name)
        point_to_import(text, name)
        for knows, pick in CATALOGUES:
            if knows(text):
                return pick(text, name, wanted)
        for knows, read in SINGLE_MATERIALS:
            if knows(text):
                if wanted is not None:
                    cause = f"the file holds one material, with no {quoted(wanted)} to pick"
                    raise StackError(f"{cause}; leave the name out", name)
                return read(text, name)
    return Contents(read_table(path, data, wanted, name_option()), title=wanted or "")
