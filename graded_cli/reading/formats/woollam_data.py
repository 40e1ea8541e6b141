"""Woollam's WVASE and CompleteEASE: rows of wavelength, angle, Ψ, Δ and their errors, and tagged rows of the rest."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from graded_cli.errors import quoted, warn
from graded_cli.reading.formats.measured import File, Line, Table
from graded_cli.reading.headings import unit_in

_ELLIPSOMETRY = ["angle", "psi", "delta", "psi error", "delta error"]
_ROW = re.compile(r'[\s"]*([A-Za-z]\w*)?[\s,;"]*(.*)')


def read(file: File) -> list[Table] | None:
    start = file.find(r"(VASE|RT)method\[")
    if start is None:
        return None
    method = file.lines[start]
    rest = [row for row in file.lines[start + 1 :] if not row[1].startswith("Original[")]
    unit = unit_in(rest[0][1][:100]) if rest else None
    if not unit:
        raise file.error("no unit follows this line; add a line such as nm, eV or Angstroms", method[0])
    tagged: dict[str, list[Line]] = {}
    for number, line in rest[1:]:
        tag, cells = _ROW.findall(line)[0]
        tagged.setdefault(tag or "E", []).append((number, cells))
    # Beside Ψ and Δ, CompleteEASE's uR is the detector's intensity, and no reflectance.
    intensity = "uR" if "E" in tagged and "CompleteEASE" in method[1] else ""
    used = [tag for tag in tagged if re.fullmatch("E|[spu][RT]", tag) and tag != intensity]
    others = ", ".join([quoted(tag) for tag in tagged if tag not in used][:10])
    if not used:
        raise file.error(f"no row holds Ψ and Δ, R or T, only {others or 'the header'}; export those", rest[0][0])
    if others:
        warn(f"{file.name}: rows tagged {others} are not Ψ, Δ, R or T, and are passed over")
    return [
        Table(file.table(tagged[tag], [unit, *_ELLIPSOMETRY], 4))
        if tag == "E"
        else Table(file.table(tagged[tag], [unit, "angle", tag, "error"], 3))
        for tag in used
    ]


def read_bare(file: File) -> list[Table] | None:
    """The same rows without their header, where the headings or the values leave no other reading."""
    block = file.blocks[0]
    if len(file.blocks) > 1 or len(block.headings) not in (4, 6) or block.headings[1]:
        return None
    angle, psi, delta = block.values.T[1:4]
    headed = [heading.lower() for heading in block.headings[2:4]] == ["psi", "delta"]
    # An angle repeats, and no R or T in percent goes as far as Δ.
    evident = not any(block.headings) and 2 * len(np.unique(angle)) <= len(angle) and (abs(delta) > 120).any()
    if not (headed or evident) or not ((angle > 0) & (angle < 90) & (psi >= 0) & (psi <= 90)).all():
        return None
    headings = [block.headings[0] or "wavelength", *_ELLIPSOMETRY][: len(block.headings)]
    file.assumed.append(f"taking the columns for {', '.join(headings)}, as Woollam orders them")
    return [Table(replace(block, headings=[block.headings[0], *headings[1:]]))]
