"""SOPRA and TFCalc .MAT: records such as DATA1*row*nm*n*k*, one or more to a line."""

from __future__ import annotations

import re

from graded_cli.errors import StackError
from graded_cli.reading.formats.contents import Contents, block_of, numbers_in


def knows(text: str) -> bool:
    return bool(re.search(r"(?m)^ *(VERSION|DATA1)\*\d+\*", text[:2000]))


def read(text: str, name: str) -> Contents:
    rows, lines = [], []
    for line, records in enumerate(text.split("\n"), 1):
        for record in records.partition("COMMENT*")[0].split("DATA1*")[1:]:
            cells = [cell.strip() for cell in record.split("*")]
            if len(cells) < 5 or cells[4] not in ("", "EOF"):
                raise StackError("this record is damaged; write DATA1*row*nm*n*k*", f"{name}:{line}")
            rows.append(numbers_in(cells[1:4], f"{name}:{line}"))
            lines.append(line)
    if not rows:
        raise StackError("no DATA1 records, so no table; save the material as a table, not a formula", name)
    stated = re.search(r"POINTS\*(\d{1,18})\*", text)
    if stated and int(stated[1]) != len(rows):
        raise StackError(
            f"the file has {len(rows)} of its {stated[1]} points; get the whole file, or mend POINTS",
            f"{name}:{lines[-1]}",
        )
    return Contents([block_of(["nm", "n", "k"], rows, lines)])
