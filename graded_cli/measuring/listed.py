"""The data that a stack lists under `measurements`. Only a fit opens the files."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from graded_cli.description.kinds import Fields
from graded_cli.errors import StackError, located
from graded_cli.measuring.instrument import Bounds, Measurement
from graded_cli.model.stack import Stack
from graded_cli.reading.spectra import one_sample, read_scans
from graded_cli.resolving.stack import listed_measurements, source_of
from graded_cli.solver.quantities import column_name

_SELECTING = ("scan", "angle", "polarization", "wavelengths", "unit", "sheet", "columns", "sample")
_KEYS = {"-a": "angle", "-p": "polarization", "-w": "wavelengths", "--scale": "values"}
_OPTION = re.compile(r"(?<= )(-[apw]|--(quantity|scan|unit|scale|sheet|columns|sample))\b")


def column_names(text: str) -> list[str]:
    """Read a list of quantities such as `psi_deg,delta_deg`."""
    return [column_name(word.strip()) for word in text.split(",")]


def measurements_of(stack: Stack) -> list[Measurement]:
    """Every scan of the stack's `measurements`, for `fit_scans`."""
    source = source_of(stack)
    return [each for entry in listed_measurements(source.document) for each in _read(entry, source.document.folder)]


def _bounds(entry: Fields, key: str, default: float) -> Bounds:
    given = entry.get(key, [default])
    return given[0], given[-1]


def _read(entry: Fields, folder: Path) -> list[Measurement]:
    if not entry["file"]:
        raise entry.node.error("file is empty; name the data, as in file: T.csv")
    path = folder / Path(entry["file"]).expanduser()
    try:
        quantity = column_names(entry["quantity"]) if "quantity" in entry else None
        chosen = {key: entry[key] for key in _SELECTING if key in entry}
        scans = one_sample(read_scans(path, quantity=quantity, scale=entry.get("values"), **chosen), str(path))
    except StackError as error:  # the cures name options, which are keys here
        cure = _OPTION.sub(lambda option: f"`{_KEYS.get(option[0], option[0][2:])}`", error.cure)
        raise entry.node.error(str(StackError(error.cause, error.place, cure=cure))) from None
    if "noise" in entry:
        scans = [replace(scan, noise=np.full(len(scan.values), entry["noise"])) for scan in scans]
    instrument = entry.get("bandwidth", 0.0), _bounds(entry, "scale", 1.0), _bounds(entry, "offset", 0.0)
    with located(entry.node.place):
        return [Measurement(scan, *instrument, file=str(path), reverse=entry.get("reverse", False)) for scan in scans]
