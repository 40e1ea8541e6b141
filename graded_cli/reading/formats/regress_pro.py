"""Regress Pro's spectra: tan Ψ and cos Δ, or a rotating polariser's α and β, under a few lines of settings."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from graded_cli.errors import warn
from graded_cli.reading.formats.measured import File, MeasuredTable

_TAG = re.compile(r'^[\s"]*SE\b[\s,;"]*')  # begins each row


def read(file: File) -> list[MeasuredTable] | None:
    start = file.find(r"SE[\s,;\"]+(PSI[\s,;\"]+DELTA|ALPHA[\s,;\"]+BETA)")
    if start is None:
        return None
    number, title = file.lines[start]
    # The table keeps the line with the angle of incidence above it, where the general reader finds it.
    rows = [(at, _TAG.sub("", line).replace('"', "")) for at, line in file.lines[start + 1 :]]
    rows = [(at, re.sub(r"\t+", "\t", line)) for at, line in rows]  # a doubled tab only aligns a short number
    block = file.table(rows, ["nm", "tan psi", "cos delta"])
    if aperture := _setting(file, "NA"):
        warn(f"{file.name}: the numerical aperture of {aperture:g} is not allowed for; taking the beam as parallel")
    if "ALPHA" in title.upper():
        analyzer = _setting(file, "A")
        if not analyzer:
            raise file.error("α and β need the analyser's angle; add a line such as A 25 under this one", number)
        wavelengths, alpha, beta = block.values.T
        alpha = np.where(abs(alpha) < 1, alpha, np.nan)
        slope = np.tan(np.radians(analyzer))
        tangent, cosine = abs(slope) * np.sqrt((1 + alpha) / (1 - alpha)), np.sign(slope) * beta / np.sqrt(1 - alpha**2)
        block = replace(block, values=np.c_[wavelengths, tangent, cosine.clip(-1, 1)])
    return [MeasuredTable(block)]


def _setting(file: File, key: str) -> float | None:
    number = re.fullmatch(r"-?\d+(?:[.,]\d*)?", file.stated(rf"{key}(?=[\s,;\"])"))
    return float(number[0].replace(",", ".")) if number else None
