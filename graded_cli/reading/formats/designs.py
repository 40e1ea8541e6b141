"""Files of designs: the formats that are known by their content."""

from __future__ import annotations

import re
from collections.abc import Iterable

from graded_cli.errors import StackError, option, warn
from graded_cli.reading.formats import layer_table, openfilters, recipe, zemax_coating
from graded_cli.reading.formats.drafts import Choices, Draft
from graded_cli.reading.tables import Row, splittings
from graded_cli.reading.text import decode
from graded_cli.reading.workbooks import is_workbook, sheet_rows

# Each is a module with `knows` and `read`: of a text, or of rows of cells.
TEXTS = {"an OpenFilters project": openfilters, "a Zemax coating file": zemax_coating}
TABLES = {"a recipe": recipe, "a table of layers": layer_table}


def read_design(data: bytes, name: str, choices: Choices) -> Draft:
    tables: Iterable[list[Row]]
    if is_workbook(data):
        rows = list(enumerate(sheet_rows(data, name, choices.name, option("--name")), 1))
        tables = [[row for row in rows if any(row[1])]]
    else:
        text = decode(data, name)
        for kind, form in TEXTS.items():
            if form.knows(text):
                _idle(kind, first=choices.first, unit=choices.unit)
                return form.read(text, name, choices)
        if re.search(r"(?m)^layers:\s*(\[|-|#)", text):
            raise StackError("this is a stack already; give it to graded spectrum as it is", name)
        tables = splittings(text)
    for rows in tables:
        for kind, form in TABLES.items():
            if form.knows(rows):
                _idle("a text with one design", name=None if is_workbook(data) else choices.name)
                if form is recipe:
                    _idle(kind, first=choices.first, unit=choices.unit)
                return form.read(rows, name, choices)
    sheet = f", and pick its sheet with {option('--name')}" if is_workbook(data) else ""
    raise StackError(
        "this is no Zemax coating file, OpenFilters project, recipe or table of layers; "
        f"head a table's columns as in material, thickness (nm){sheet}",
        name,
    )


def _idle(kind: str, **options: str | None) -> None:
    for name, value in options.items():
        if value is not None:
            warn(f"{option('--' + name)} has no effect on {kind}; leave it out")


def point_to_import(text: str, name: str, tables: bool = False) -> None:
    """For the readers of other things. With `tables`, those of layers are refused as well."""
    kinds = [kind for kind, form in TEXTS.items() if form.knows(text)]
    if tables:
        kinds += [kind for rows in splittings(text[:20000]) for kind, form in TABLES.items() if form.knows(rows)]
    if kinds:
        raise StackError(f"this is {kinds[0]}; make a stack of it with graded import", name)
