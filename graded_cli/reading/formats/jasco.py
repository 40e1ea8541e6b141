"""Jasco's text export: keys such as XUNITS and YUNITS, and the rows after XYDATA."""

from __future__ import annotations

from itertools import takewhile

from graded_cli.errors import warn
from graded_cli.reading.formats.measured import File, MeasuredTable


def read(file: File) -> list[MeasuredTable] | None:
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
