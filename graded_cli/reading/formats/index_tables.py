"""Other programs' files that hold one table of optical constants."""

from __future__ import annotations

import re

import numpy as np

from graded_cli.errors import StackError, quoted
from graded_cli.reading.cells import looks_numeric
from graded_cli.reading.formats.contents import PAIRS, Contents, block_of, numbers_in, rows_under
from graded_cli.reading.headings import unit_in

_SOPRA_UNITS = {"1": "eV", "2": "um", "3": "cm-1", "4": "nm"}
_WOOLLAM_HEAD = re.compile(
    r"(?im)^[ \t]*(nm|ev|angstroms?|microns?|um|1/cm)[ \t,;]*\n"
    r"\s{0,9}(nk|e1e2|cauchy|sellmeier|lorentz|drude|genosc|ema|tauc\S*|psemi|user)[ \t,;]*$"
)


def knows_imd(text: str) -> bool:
    return bool(re.search(r"(?im)^; *lambda *\((a|å|angstroms?)\)[ \t]+n[ \t]+k[ \t]*$", text[:20000]))


def read_imd(text: str, name: str) -> Contents:
    """Read IMD's .nk: comments behind semicolons, one of which heads the rows of ångströms, n and k."""
    lines = ["" if line.lstrip().startswith(";") else line for line in text.split("\n")]
    return Contents([rows_under(["angstrom", "n", "k"], lines, 1, name)])


def knows_sentech(text: str) -> bool:
    return bool(re.search(r"(?im)^ *begin of array", text[:20000]))


def read_sentech(text: str, name: str) -> Contents:
    """Read a Sentech material: lines such as Units=eV,E1E2, and rows between `Begin of array` and `End of array`."""
    lines = [line.strip() for line in text.split("\n")]

    def starting(words: str) -> list[int]:
        return [i for i, line in enumerate(lines) if re.match(words, line, re.I)]

    begins, ends, units = starting("begin of array"), starting("end of array"), starting("units *=")
    if len(begins) != 1 or len(ends) != 1:
        raise StackError("one array is needed, closed by 'End of array'; mend the file", f"{name}:{begins[-1] + 1}")
    axis, _, pair = lines[units[0]].partition("=")[2].partition(",") if units else ("", "", "")
    unit, pair = unit_in(axis), re.sub(r"\W", "", pair).upper()
    if unit is None or pair not in PAIRS:
        raise StackError(
            "the units are not clear; write a line such as Units=eV,E1E2 or Units=nm,NK",
            f"{name}:{(units or begins)[0] + 1}",
        )
    return Contents([rows_under([unit, *PAIRS[pair]], lines[begins[0] + 1 : ends[0]], begins[0] + 2, name)])


def knows_sopra_mat(text: str) -> bool:
    return bool(re.search(r"(?m)^ *(VERSION|DATA1)\*\d+\*", text[:2000]))


def read_sopra_mat(text: str, name: str) -> Contents:
    """Read the .MAT of SOPRA and TFCalc: records such as DATA1*row*nm*n*k*, one or more to a line."""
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


def _sopra_cells(line: str) -> list[str]:
    return re.findall(r"[^\s,;]+" if "." in line else r"[^\s;]+", line)


def knows_sopra_nk(text: str) -> bool:
    rows = [cells for line in text[:2000].split("\n") if (cells := _sopra_cells(line))]
    head = [cell for row in rows for cell in row][:4]
    if len(head) < 4 or head[0] not in _SOPRA_UNITS or not all(map(looks_numeric, head)):
        return False
    if not re.fullmatch(r"[1-9][0-9]{0,17}", head[3]):
        return False
    # Line breaks fall anywhere, but a plain table has rows of one length, and its fourth number counts nothing.
    widths = {len(row) for row in rows[:-1]}
    counted = len(_sopra_cells(text)) == 6 + 2 * int(head[3])
    return (counted and widths not in ({2}, {3})) or (len(rows[0]) == 4 and len(widths) > 1)


def read_sopra_nk(text: str, name: str) -> Contents:
    """Read SOPRA's .nk: a unit code, the first and last position and the count of even steps, and then n and k."""
    numbers: list[float] = []
    lines: list[int] = []
    for line, row in enumerate(text.split("\n"), 1):
        numbers += numbers_in(_sopra_cells(row), f"{name}:{line}")
        lines += [line] * (len(numbers) - len(lines))
    if len(numbers) < 4 or len(numbers) != 6 + 2 * numbers[3]:
        raise StackError(
            "the numbers of this SOPRA file do not fill the intervals that its header counts; get the whole file",
            f"{name}:{lines[-1]}",
        )
    if not all(0 < end < 1e30 for end in numbers[1:3]):
        raise StackError("the first and last position are not possible; mend the header", f"{name}:{lines[1]}")
    positions = np.linspace(numbers[1], numbers[2], len(numbers) // 2 - 2)
    rows = list(zip(positions, numbers[4::2], numbers[5::2]))
    return Contents([block_of([_SOPRA_UNITS[f"{numbers[0]:g}"], "n", "k"], rows, lines[4::2])])


def knows_woollam(text: str) -> bool:
    return bool(_WOOLLAM_HEAD.search(text, 0, 2000))


def read_woollam(text: str, name: str) -> Contents:
    """Read Woollam's .mat: a comment, a unit, NK or E1E2, and rows."""
    head = _WOOLLAM_HEAD.search(text, 0, 2000)
    assert head
    line = text.count("\n", 0, head.end()) + 1
    if head[2].upper() not in PAIRS:
        raise StackError(
            f"this is a {quoted(head[2])} model, not a table; save its optical constants as a table", f"{name}:{line}"
        )
    headings = [str(unit_in(head[1])), *PAIRS[head[2].upper()]]
    return Contents([rows_under(headings, text.split("\n")[line:], line + 1, name)])
