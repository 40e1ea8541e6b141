"""What the plots show of a stack in some light: its spectrum, its targets, its scans, its profile and its field."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

import graded_cli as graded
from graded_cli.analysis.spectra import wavelengths_for
from graded_cli.errors import RequestError, StackError, warn
from graded_cli.measuring.instrument import Measurement
from graded_cli.model.layers import is_plate
from graded_cli.model.overview import units, words
from graded_cli.model.stack import AnyStack, Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import label
from graded_cli.output.goals import goals_of
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.solver.quantities import ELLIPSOMETRIC, has_beam, is_power

MOST_WAVELENGTHS = 20_000
MOST_DEPTH = 200  # wavelengths, of the profile and the field
_POWERS = "R,T"


@dataclass(frozen=True)
class Light:
    """What the user has chosen to look at. None of it is saved. `columns` are joined by commas."""

    columns: str = _POWERS
    angle: float = 0.0
    polarization: str = "unpolarized"
    beam: str = "reflected"
    reverse: bool = False
    condition: str = ""
    field_at: float = 550.0  # in nm, or in Hz if the stack states frequencies


class Line(TypedDict):
    name: str
    x: str
    y: str


def _line(name: str, x: Array, y: Array) -> Line:
    """Pack the numbers as base64 of little-endian doubles, which is quick and exact. What is not finite is a gap."""
    x_text, y_text = (
        b64encode(np.where(np.isfinite(each), each, np.nan).astype("<f8").tobytes()).decode() for each in (x, y)
    )
    return Line(name=name, x=x_text, y=y_text)


def _along(stack: Stack, wavelengths: Array) -> Array:
    """Convert wavelengths to the values of the plot's axis, or back."""
    return wavelength_or_frequency(wavelengths) if stack.frequencies else wavelengths


def axis_of(stack: Stack) -> str:
    """Return the column that the spectrum runs along."""
    return "frequency_hz" if stack.frequencies else "wavelength_nm"


def wavelengths_of(stack: Stack, scans: Sequence[Measurement]) -> Array:
    """Return the stack's wavelengths. If it states none, they are widened or moved to cover its targets and scans."""
    own = wavelengths_for(stack, None)
    if len(own) > MOST_WAVELENGTHS:
        raise RequestError(f"the page draws up to {MOST_WAVELENGTHS:,} wavelengths; give the stack a wider step")
    wanted = [target.wavelengths for target in stack.targets] + [each.scan.wavelengths for each in scans]
    if wanted and not {"wavelengths", "frequencies"} & stack.description.given.keys():
        low, high = min(map(np.min, wanted)), max(map(np.max, wanted))
        if low < own[0] or high > own[-1]:
            own = np.linspace(low, high, 1001) if high > low else np.linspace(0.9 * low, 1.1 * low, 1001)
    return np.unique(own)


def light_of_target(target: Target, light: Light) -> Light:
    """Return the light in which a target is seen."""
    drawn = target.quantity not in ("color", "peak_field")
    return replace(
        light,
        columns=target.quantity if drawn else light.columns,
        angle=float(target.angles[0]),
        polarization=target.polarization if target.polarization in ("s", "p") else "unpolarized",
        beam=target.beam,
        reverse=target.reverse,
        condition=target.judged_in or (target.conditions[0].name if target.conditions else ""),
    )


def light_of_scan(stack: Stack, measurement: Measurement, light: Light) -> Light:
    """Return the light of a scan. What its file does not say is the stack's own, as in a fit."""
    scan = measurement.scan
    return replace(
        light,
        columns=scan.quantity or light.columns,
        angle=float(stack.angles.values()[0] if scan.angle is None else scan.angle),
        polarization=scan.polarization or stack.polarizations[0],
        beam="reflected",
        reverse=measurement.reverse,
    )


def first_light(stack: Stack, scans: Sequence[Measurement]) -> Light:
    """Return the light that the page opens with: that of the first target or scan, or else the stack's own."""
    wavelengths = wavelengths_of(stack, scans)
    inside = wavelengths[0] <= stack.design.wavelength <= wavelengths[-1]
    field_at = _along(stack, np.array([stack.design.wavelength if inside else np.median(wavelengths)]))[0]
    light = Light(_POWERS, float(stack.angles.values()[0]), stack.polarizations[0], field_at=float(f"{field_at:.6g}"))
    if stack.targets:
        light = light_of_target(stack.targets[0], light)
        both = {"R", "T"} <= {target.quantity for target in stack.targets}
        return replace(light, columns=_POWERS) if both and light.columns in ("R", "T") else light
    return light_of_scan(stack, scans[0], light) if scans else light


def column_choices(stack: Stack, scans: Sequence[Measurement]) -> dict[str, str]:
    """Return what can be plotted, each with its label."""
    names = ["R", "T", "A", "OD", "phase_deg"]
    names += ["gd_fs", "gdd_fs2", *ELLIPSOMETRIC] if stack.wave == "light" else ["gd_s"]
    names += [light_of_target(target, Light("R")).columns for target in stack.targets]
    names += [each.scan.quantity for each in scans if each.scan.quantity]
    return {_POWERS: "R and T"} | {name: label(name) for name in names}


def _in_condition(stack: AnyStack, light: Light) -> Stack:
    return graded.in_condition(stack, light.condition) if light.condition else stack.resolved


def spectrum_lines(stack: AnyStack, wavelengths: Array, light: Light) -> list[Line]:
    """Return a line for each column."""
    there, names = _in_condition(stack, light), light.columns.split(",")
    found = graded.columns(
        there, names, wavelengths, light.angle, light.polarization, beam=light.beam, reverse=light.reverse
    )
    return [_line(name, _along(there, wavelengths), values) for name, values in found.items()]


def target_lines(stack: AnyStack, wavelengths: Array, light: Light) -> list[Line]:
    """Return the bounds of the targets that hold at each wavelength in this light."""
    there = _in_condition(stack, light)
    axis = axis_of(there), _along(there, wavelengths), wavelengths
    goals = goals_of(there.targets, axis, np.array([light.angle]), [light.polarization], light.beam, light.reverse)
    return [
        _line(goal.column, goal.x, bound)
        for goal in goals
        if goal.column in light.columns.split(",") and goal.axis == axis[0]
        for bound in (goal.low, goal.high)
        if np.isfinite(bound).any()
    ]


def scan_lines(stack: Stack, scans: Sequence[Measurement], light: Light) -> list[Line]:
    """Return the scans that were taken in this light, as they were measured, if that was on the curves' scale."""
    lines = []
    for each in scans:
        name, own = each.scan.quantity or "", light_of_scan(stack, each, light)
        any_side = name in ELLIPSOMETRIC or (not own.angle and is_power(name))
        if (
            name in light.columns.split(",")
            and not (each.relative or each.uncalibrated)
            and (own.angle, own.reverse) == (light.angle, light.reverse)
            and (any_side or own.polarization == light.polarization)
            and not (has_beam(name) and own.beam != light.beam)
        ):
            lines.append(_line(name, _along(stack, each.scan.wavelengths), each.scan.values))
    return lines


def _depths(stack: Stack, wavelength: float) -> Array | None:
    """Return the depths to draw, or None for all. Beside a plate, or in a long grating, no layer would be seen."""
    ends = np.cumsum([0.0, *(layer.thickness for layer in stack.layers)])
    films = [i for i, layer in enumerate(stack.layers) if not is_plate(layer)]
    if not films:
        return None
    last = next((i for i in range(films[0], len(stack.layers)) if is_plate(stack.layers[i])), len(stack.layers))
    start, stop = ends[films[0]], min(ends[last], ends[films[0]] + MOST_DEPTH * wavelength)
    if start == 0 and stop == ends[-1]:
        return None
    part = "first coating" if stop == ends[last] else f"first {MOST_DEPTH} wavelengths of depth"
    warn(f"the profile shows only the {part}")
    return np.linspace(start, stop, 16_000, endpoint=False)


def depth_lines(stack: AnyStack, light: Light) -> tuple[list[Line], list[Line]]:
    """Return the profile and the field. If there is none of the latter, a warning says why."""
    there = _in_condition(stack, light)
    if not there.listed:
        return [], []
    depth, _, graded_value = words(there)
    if light.field_at <= 0:
        raise RequestError("the field needs a wavelength or a frequency above zero; give one")
    wavelength = float(_along(there, np.array([light.field_at]))[0])
    at = _depths(there, wavelength)
    profile = graded.profile(there, at)
    lines = [_line(graded_value, profile[depth], profile[graded_value])]
    try:
        deepest = profile[depth][-1] * units(there)[0]
        if at is None and 0 < deepest < 10 * wavelength:  # for so few fringes, the usual points would show corners
            at = np.linspace(0, deepest, 1000, endpoint=False)
        field = graded.field(there, wavelength, at, light.angle, light.polarization, reverse=light.reverse)
    except StackError as error:
        warn(f"the field is not drawn: {error.message}")
        return lines, []
    return lines, [_line("intensity", field[depth], field["intensity"])]
