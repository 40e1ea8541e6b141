"""IMD .nk: comments behind semicolons, one of which heads the rows of ångströms, n and k."""

from __future__ import annotations

import re

from graded_cli.reading.formats.contents import Contents, rows_under


def knows(text: str) -> bool:
    return bool(re.search(r"(?im)^; *lambda *\((a|å|angstroms?)\)[ \t]+n[ \t]+k[ \t]*$", text[:20000]))


def read(text: str, name: str) -> Contents:
    lines = ["" if line.lstrip().startswith(";") else line for line in text.split("\n")]
    return Contents([rows_under(["angstrom", "n", "k"], lines, 1, name)])
