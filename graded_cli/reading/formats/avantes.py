"""Avantes' AvaSoft: columns of counts and one of the result, in any order, over a row of units."""

from __future__ import annotations

import re
from dataclasses import replace

from graded_cli.reading.formats.measured import File, MeasuredTable

_COUNTS = ("sample", "dark", "ref", "scope")


def without_padding(data: bytes) -> bytes:
    """AvaSoft fills the names in its header with NUL bytes."""
    return data.replace(b"\0", b"") if b"[counts]" in data[:4000] else data


def read(file: File) -> list[MeasuredTable] | None:
    start = file.find(r"(?=.*\bwave\b)(?=.*\bdark\b).*[;\t,]")
    if start is None or file.find(r".*\[counts\]") != start + 1:
        return None
    names, units = ([cell.strip(' "') for cell in re.split("[;\t,]", line)] for _, line in file.lines[start:][:2])
    headings = [f"{name} {unit}".strip() for name, unit in zip(names, units + [""] * len(names)) if name]
    counts = [
        "[counts]" in heading or (heading.lower().startswith(_COUNTS) and not heading.lower().startswith("refl"))
        for heading in headings
    ]
    if counts.count(False) < 2:
        raise file.error(
            "the file holds only counts; save it in transmittance, reflectance or absorbance mode", file.lines[start][0]
        )
    block = file.table(file.lines[start + 2 :], headings)
    return [MeasuredTable(replace(block, headings=["-" if raw else heading for heading, raw in zip(headings, counts)]))]
