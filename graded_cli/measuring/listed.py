"""The data that a stack lists under `measurements`. Only a fit opens the files."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graded_cli import description
from graded_cli.description.kinds import each
from graded_cli.errors import StackError, located, options_as
from graded_cli.measuring.instrument import Bounds, Measurement, marked
from graded_cli.model.stack import AnyStack
from graded_cli.reading.spectra import each_sample, one_sample, read_scans
from graded_cli.solver.quantities import column_name

_SELECTING = ("scan", "angle", "polarization", "wavelengths", "unit", "sheet", "columns", "sample")


def column_names(text: str) -> list[str]:
    """Read a list of quantities such as `psi_deg,delta_deg`."""
    return [column_name(word.strip()) for word in text.split(",")]


def measurements_of(stack: AnyStack, *, each: bool = False) -> list[Measurement]:
    """Read every scan of the stack's `measurements`, for `fit_scans`, or with `each` for `fit_each`."""
    return [scan for entry in stack.resolved.description.measurements for scan in _read(entry, each)]


def _bounds(given: float | tuple[float, ...]) -> Bounds:
    return each(given)[0], each(given)[-1]


def _read(entry: description.MeasuredFile, many: bool) -> list[Measurement]:
    try:
        quantity = None if entry.quantity is None else column_names(entry.quantity)
        chosen = {key: entry.given[key] for key in _SELECTING if key in entry.given}
        with options_as("key"):
            scans = read_scans(entry.file, quantity=quantity, scale=entry.values, keep_empty=many, **chosen)
            scans = (each_sample if many else one_sample)(scans, str(entry.file))
    except StackError as error:
        raise entry.error(str(error)) from None
    if entry.noise:
        scans = [replace(scan, noise=np.full(len(scan.values), entry.noise)) for scan in scans]
    instrument = entry.bandwidth, _bounds(entry.scale), _bounds(entry.offset)
    with located(entry.place()):
        read = [Measurement(scan, *instrument, file=str(entry.file), reverse=entry.reverse) for scan in scans]
        with options_as("key"):
            return marked(read, entry.relative, entry.uncalibrated)
