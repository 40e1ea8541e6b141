"""Woollam's WVASE and CompleteEASE: rows of wavelength, angle, Ψ, Δ and their errors, and tagged rows of the rest."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from graded_cli.errors import quoted, warn
from graded_cli.reading.formats.measured import File, Line, MeasuredTable
from graded_cli.reading.headings import unit_in

_ELLIPSOMETRY = ["angle", "psi", "delta", "psi error", "delta error"]
_TRIGONOMETRIC = ["angle", "tan psi", "cos delta", "psi error", "delta error"]
_USED_TAG = re.compile("E|[spu][RT]")
_DYNAMIC = re.compile(r'(?i)[\s"]*Dynamic[\s,;"]*$')
_ROW = re.compile(r'[\s"]*([A-Za-z]\w*)?[\s,;"]*(.*)')


def _start(file: File) -> int | None:
    """The position of the first line after the title and the method. Other programs write no line for the method."""
    if (method := file.find(r"(VASE|RT)method\[")) is not None:
        return method + 1
    for i, (_, line) in enumerate(file.lines[:5]):
        unit = re.fullmatch(r'(?i)[\s"]*([^\s,;"]+)[\s,;"]*?([\s,;]TRIG)?[\s,;"]*', line[:100])
        if not unit or not unit_in(unit[1]) or i + 1 == len(file.lines):
            continue
        if i and _DYNAMIC.match(file.lines[i - 1][1]):
            return i - 1
        tag, cells = _ROW.findall(file.lines[i + 1][1])[0]
        if unit[2] or (_USED_TAG.fullmatch(tag) and re.match(r"\d", cells) and len(re.findall(r"[\d.]+", cells)) > 2):
            return i
    return None


def read(file: File) -> list[MeasuredTable] | None:
    start = _start(file)
    if start is None:
        return None
    method = file.lines[max(start - 1, 0)]
    rest = [row for row in file.lines[start:] if not row[1].startswith("Original[")]
    dynamic = bool(rest and _DYNAMIC.match(rest[0][1]))
    rest = rest[1:] if dynamic else rest
    unit = unit_in(rest[0][1][:100]) if rest else None
    if not unit:
        raise file.error("no unit follows this line; add a line such as nm, eV or Angstroms", method[0])
    tagged: dict[str, list[Line]] = {}
    for number, line in rest[1:]:
        tag, cells = _ROW.findall(line)[0]
        tagged.setdefault(tag or "E", []).append((number, cells))
    if "E" in tagged and re.search(r"(?i)TransmissionMeas\s*=\s*[1-9]", method[1]):
        raise file.error(
            "Ψ and Δ were measured in transmission, and only reflected ones can be fitted; export a scan in reflection",
            method[0],
        )
    # Beside Ψ and Δ, CompleteEASE's uR is the detector's intensity, and no reflectance.
    intensity = "uR" if "E" in tagged and "CompleteEASE" in method[1] else ""
    used = [tag for tag in tagged if _USED_TAG.fullmatch(tag) and tag != intensity]
    others = ", ".join([quoted(tag) for tag in tagged if tag not in used][:10])
    if not used:
        raise file.error(f"no row holds Ψ and Δ, R or T, only {others or 'the header'}; export those", rest[0][0])
    if others:
        warn(f"{file.name}: rows tagged {others} are not Ψ, Δ, R or T, and are passed over")
    ellipsometry = _TRIGONOMETRIC if "TRIG" in rest[0][1].upper() else _ELLIPSOMETRY
    tables = []
    for tag in used:
        headings, least = ([unit, *ellipsometry], 4) if tag == "E" else ([unit, "angle", tag, "error"], 3)
        block = file.table(tagged[tag], [*headings, "time"] if dynamic else headings, least + dynamic)
        # The time is the last column, with or without errors before it.
        tables.append(MeasuredTable(replace(block, headings=[*block.headings[:-1], "time"]) if dynamic else block))
    return tables


def read_bare(file: File) -> list[MeasuredTable] | None:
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
    return [MeasuredTable(replace(block, headings=[block.headings[0], *headings[1:]]))]
