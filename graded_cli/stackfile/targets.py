"""The targets of a stack file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graded_cli.analysis.spectra import wavelengths_for
from graded_cli.errors import StackError, located, warn
from graded_cli.model.stack import Stack, Target
from graded_cli.reading.scans import Scan
from graded_cli.reading.series import Series
from graded_cli.reading.spectra import read_scans
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.solver.quantities import CYCLIC, check_columns, column_name, has_beam, is_power
from graded_cli.stackfile.kinds import Fields
from graded_cli.stackfile.media import Media

_LEVELS = ("equals", "at_least", "at_most")


def targets_of(fields: Fields, stack: Stack, media: Media) -> Iterator[Target]:
    """One for each polarisation, and for each scan of a file. `stack` has the target's own light."""
    with located(fields.nodes.get("quantity", fields.node).place):
        quantity = column_name(fields["quantity"].strip())
        own = "file" in fields and "wavelengths" not in fields and "frequencies" not in fields
        wavelengths = np.empty(0) if own else wavelengths_for(stack, None)
    tolerance, beam = fields.get("tolerance", 0.01), fields.get("beam", "reflected")
    light = wavelengths, stack.angles.values(), ""
    plain = Target(quantity, *light, 0, 0, tolerance, beam, fields.node.place, bool(stack.frequencies) and not own)
    plain = replace(plain, bands=_bands(stack), angle_bands=_ranges(stack.angles))
    for target in _tabled(fields, plain, media) if "file" in fields else [_levelled(fields, plain, stack)]:
        for side in [target.polarization] if target.polarization else stack.polarizations:
            with located(fields.nodes["quantity"].place):
                yield _column(fields, replace(target, polarization=side), stack, media)


def _ranges(series: Series) -> tuple[tuple[float, float], ...]:
    return tuple((min(part[:2]), max(part[:2])) for part in series.parts if len(part) > 1 and part[0] != part[1])


def _bands(stack: Stack) -> tuple[tuple[float, float], ...]:
    if not stack.frequencies:
        return _ranges(stack.wavelengths)
    return tuple((wavelength_or_frequency(b), wavelength_or_frequency(a)) for a, b in _ranges(stack.frequencies))


def _levelled(fields: Fields, target: Target, stack: Stack) -> Target:
    if "equals" in fields or not {"at_least", "at_most"} & fields.keys():
        fields.one_of(*_LEVELS)
    levels = {key: _ramp(fields, key, stack) for key in _LEVELS if key in fields}
    low = levels.get("equals", levels.get("at_least", -np.inf))
    high = levels.get("equals", levels.get("at_most", np.inf))
    if np.any(low > high):
        raise fields.node.error("at_least is above at_most; swap them")
    return replace(target, low=low, high=high)


def _ramp(fields: Fields, key: str, stack: Stack) -> Any:
    """One number, or a value at each wavelength."""
    values = fields[key]
    if len(values) == 1:
        return values[0]
    axis = (stack.frequencies or stack.wavelengths).values()
    if not np.ptp(axis):
        raise fields.nodes[key].error(f"{key} is a list, which is spread over a band; give one value, or a band")
    along = (axis - axis.min()) / np.ptp(axis)
    along = 1 - along if (np.diff(axis) < 0).all() else along
    knots = np.linspace(0, 1, len(values))
    if len(values) == len(axis) and not np.allclose(along, knots):
        place = fields.nodes[key].place
        warn(f"{place}: the values are spread evenly over the band, not one to a point; for that write a target each")
    return np.interp(along, knots, values)


def _scans(path: Path, quantity: str | None) -> list[Scan]:
    try:
        scans = read_scans(path, quantity=quantity)
    except StackError as error:
        if "--" not in error.message:
            raise
        cure = f"give it two columns, headed as in wavelength_nm,{quantity or 'weight'}"
        raise StackError(f"{error.message.partition(';')[0]}; {cure}", error.place) from None
    if len({scan.light for scan in scans}) < len(scans):
        raise StackError(f"the file has {len(scans)} curves; keep the one that is meant", str(path))
    return scans


def _tabled(fields: Fields, target: Target, media: Media) -> Iterator[Target]:
    """A file's own angles and polarisations hold, and the target's pick among them."""
    fields.one_of("file", *_LEVELS)
    node = fields.nodes["file"]
    scans: list[Scan] = media.file(node, _scans, target.quantity)
    if "angle" in fields:
        scans = [scan for scan in scans if scan.angle is None or np.isclose(target.angles, scan.angle).any()]
    if "polarization" in fields:
        scans = [scan for scan in scans if scan.polarization in (None, *fields["polarization"])]
    if not scans:
        raise node.error("the file states another angle or polarisation than the target; take the target's out")
    for scan in scans:
        found = replace(target, polarization=scan.polarization or "")
        if scan.angle is not None:
            found = replace(found, angles=np.array([scan.angle]), angle_bands=())
        first, last = scan.wavelengths[[0, -1]]
        if not len(target.wavelengths):
            yield replace(found, wavelengths=scan.wavelengths, low=scan.values, high=scan.values, bands=None)
        elif target.wavelengths.min() < first * (1 - 1e-9) or target.wavelengths.max() > last * (1 + 1e-9):
            raise node.error(f"the table runs from {first:g} to {last:g} nm; keep the target's wavelengths within that")
        else:
            values = np.unwrap(scan.values, period=360) if target.quantity in CYCLIC else scan.values
            values = np.interp(target.wavelengths, scan.wavelengths, values)
            yield replace(found, low=values, high=values)


def _column(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    quantity, levels = target.quantity, np.r_[target.low, target.high]
    # A measured table may pass 1 by its noise.
    if is_power(quantity) and quantity != "OD" and (levels[levels < np.inf] > 1 + 0.05 * ("file" in fields)).any():
        raise StackError(f"{quantity} is a fraction, so it cannot pass 1; write a percentage as in 99%")
    if target.beam != "reflected" and not has_beam(quantity):
        fields.idle(f"on {quantity}, as it picks the beam for phases, delays, psi_deg and delta_deg", "beam")
    check_columns(stack, [quantity], target.angles, target.polarization, target.beam)
    return target
