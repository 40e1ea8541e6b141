"""Horiba's DeltaPsi: sections that start `# NAME:`, of which one holds the data and one the angle."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import takewhile

from graded_cli.reading.formats.measured import File, Table


def read(file: File) -> list[Table] | None:
    start, stated = file.find(r"# ?DATA:\s*$"), file.find(r"# ?INCIDENCE ANGLE:")
    if start is None or stated is None:
        return None
    text = " ".join(line for _, line in file.lines[stated : stated + 2])
    angle = re.match(r"[^:]*:\s*(\d+(?:[.,]\d+)?)", text)
    if not angle:
        raise file.error("no number follows INCIDENCE ANGLE; write the angle under it", file.lines[stated][0])
    block = file.table(takewhile(lambda row: not re.match(r"\s*# ?[A-Z ]+:", row[1]), file.lines[start + 1 :]))
    axis, *others = block.headings
    headings = [heading and f"{heading} {float(angle[1].replace(',', '.')):g}°" for heading in others]
    return [Table(replace(block, headings=[axis, *headings]), block.headings)]
