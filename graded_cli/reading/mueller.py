"""Turn columns of N, C and S, or of an isotropic sample's Mueller matrix, into Ψ and Δ."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from graded_cli.numerics.jet import Array
from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.meanings import ELLIPSOMETRIC, meaning_of

# The elements that hold N = cos 2Ψ, C = sin 2Ψ·cos Δ and S = sin 2Ψ·sin Δ, each with its sign.
_ELEMENTS = ({"n": 1, "12": -1, "21": -1}, {"c": 1, "33": 1, "44": 1}, {"s": 1, "34": 1, "43": -1})
_CROSS_ELEMENTS = ("13", "14", "23", "24", "31", "32", "41", "42")  # these are 0 if the sample is isotropic
_MOST_CROSS = 0.05  # A misaligned instrument gives a cross element 0.01 or 0.02.
_HEADING = re.compile(r"(?i)(?:([ncs])(?![a-z])|(?:mm?|mueller)[ _]?([1-4]{2})(?!\d))([ _]err(?:or)?\b)?(.*)")


def is_element(heading: str) -> bool:
    """Whether a heading could name N, C, S or an element of a Mueller matrix."""
    return bool(_HEADING.fullmatch(heading.strip()))


def as_psi_and_delta(table: MeasuredTable, file: File) -> MeasuredTable:
    """Return the table with each set of N, C and S, or each Mueller matrix, replaced by Ψ and Δ.

    A set is the columns whose headings end alike, in an angle or the number of a site. A table that has its own Ψ and Δ
    is returned as it is.
    """
    block = table.block
    sets: dict[str, dict[str, int]] = {}
    for column, heading in enumerate(block.headings):
        if match := _HEADING.fullmatch(heading.strip()):
            element = (match[1] or match[2]).lower() + (" error" if match[3] else "")
            sets.setdefault(match[4], {}).setdefault(element, column)
    sets = {ending: own for ending, own in sets.items() if all(own.keys() & names for names in _ELEMENTS)}
    if not sets or set(ELLIPSOMETRIC) <= {meaning_of(heading).quantity for heading in block.headings}:
        return table
    columns = [[column] for column in zip(block.headings, block.values.T, block.scaled)]
    for ending, own in sets.items():
        angles = _angles({element: block.values[:, column] for element, column in own.items()}, file, block.lines[0])
        for column in own.values():
            columns[column] = []
        columns[min(own.values())] = [(name + ending, values, False) for name, values in angles.items()]
    headings, values, scaled = zip(*(column for replacement in columns for column in replacement))
    block = replace(block, headings=list(headings), values=np.transpose(values), scaled=list(scaled))
    return replace(table, block=block, titles=())


def _angles(elements: dict[str, Array], file: File, line: int) -> dict[str, Array]:
    """Return Ψ and Δ in degrees under their headings, and their errors if those of N, C and S are given."""
    with np.errstate(all="ignore"):
        scaled = {name: values / elements.get("11", 1.0) for name, values in elements.items()}
    for name in _CROSS_ELEMENTS:
        if name in scaled and (size := _median(abs(scaled[name]))) > _MOST_CROSS:
            cause = f"M{name} is about {size:.2g}, so the sample is not isotropic and has no single Ψ and Δ"
            raise file.error(cause, line, "measure it along one of its axes")
    n, c, s = (
        np.mean([sign * scaled[name] for name, sign in signs.items() if name in scaled], axis=0) for signs in _ELEMENTS
    )
    sine = np.hypot(c, s)
    length = np.hypot(n, sine)
    if not 0.3 < _median(length) < 1.1:
        cause = f"N² + C² + S² is about {_median(length) ** 2:.3g}, where it should be near 1"
        raise file.error(cause, line, "export Ψ and Δ, or N, C and S without a scale")
    # Depolarisation shrinks C and S and leaves N, so N alone gives Ψ then. Otherwise all three give it with less noise.
    depolarized = 1 - _median(length) > 3 * _median(abs(np.diff(length)))
    double = np.arccos(n.clip(-1, 1)) if depolarized else np.arctan2(sine, n)
    double[~(length > 0)] = np.nan  # a point that was not measured is left at 0
    angles = {"psi": double / 2, "delta": np.where(length > 0, np.arctan2(s, c) % (2 * np.pi), np.nan)}
    if {"n error", "c error", "s error"} <= scaled.keys():
        of_n, of_c, of_s = (scaled[f"{name} error"] for name in "ncs")
        sine = np.maximum(sine, 1e-9)
        radial = of_n / sine if depolarized else np.hypot(sine * of_n, n * np.hypot(c * of_c, s * of_s) / sine)
        angles |= {"psi error": radial / 2, "delta error": np.hypot(s * of_c, c * of_s) / sine**2}
    return {name: np.degrees(values) for name, values in angles.items()}


def _median(values: Array) -> float:
    known = values[np.isfinite(values) & (values != 0)]
    return float(np.median(known)) if len(known) else 0.0
