"""A Gaussian pulse before and after a stack."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import log, pi

import numpy as np

from graded_cli.analysis.cone import guided
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import columns
from graded_cli.errors import RequestError, located, option, warn
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import Sample, rule
from graded_cli.reading.units import LIGHT_SPEED
from graded_cli.results import Result
from graded_cli.solver.quantities import check_columns
from graded_cli.solver.solve import TOLERANCE, check_light

_REACH = 5.3  # standard deviations of the spectral amplitude, beyond which the power is below 1e-12
_MOST_POINTS = 2**18


@dataclass(frozen=True, eq=False, repr=False)
class Pulse(Result):
    """Intensities over the incident peak, against time in fs. Durations are full widths at half maximum."""

    time: Array
    incident: Array
    outgoing: Array
    incident_duration: float
    outgoing_duration: float
    delay: float  # of the outgoing pulse's centre of energy
    energy: float  # outgoing over incident

    def _table(self) -> dict[str, Array]:
        return {"time_fs": self.time, "incident": self.incident, "outgoing": self.outgoing}

    def _summary(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("incident_duration", "outgoing_duration", "delay", "energy")}


def pulse(
    stack: AnyStack,
    center: float,
    duration: float,
    chirp: float = 0.0,
    bounces: int = 1,
    angle: float = 0.0,
    polarization: str = "s",
    tolerance: float = TOLERANCE,
    *,
    beam: str = "reflected",
    reverse: bool = False,
) -> Pulse:
    """`center` is in nm. `duration` (fs) is that of the unchirped pulse, to which `chirp` adds a GDD in fs²."""
    stack = stack.resolved
    if stack.wave != "light":
        raise RequestError("pulses are for light; use graded gd on other waves")
    if not (center > 0 and 0 < duration < np.inf and abs(chirp) < np.inf and bounces >= 1):
        raise RequestError("the centre, the duration and the number of bounces must be above zero")
    carrier, width = 2 * pi * LIGHT_SPEED / center, 2 * log(2) ** 0.5 / duration
    if carrier < 3 * width:
        shortest = 3 * width * duration / carrier
        raise RequestError(f"{duration:g} fs is about one cycle at {center:g} nm; make it at least {shortest:.2g} fs")
    low, high = max(carrier - _REACH * width, carrier / 20), carrier + _REACH * width
    # The far wings of the spectrum may pass the range of a material without harm.
    for material in stack.dispersive_materials:
        shortest, longest = (2 * pi * LIGHT_SPEED / max(end, 1e-9) for end in material.span)
        low, high = max(low, min(longest, carrier - 3 * width)), min(high, max(shortest, carrier + 3 * width))
    check_columns(stack, ["phase_deg"], np.array([angle]), polarization, beam, "a pulse")
    with located("", f"the spectrum of a {duration:g} fs pulse is wide"):
        for material in stack.dispersive_materials:
            material.check(2 * pi * LIGHT_SPEED / np.array([low, high]), stack.design.extrapolate)
    power, amplitude = ("R", "r") if beam == "reflected" else ("T", "t")
    names = [power, f"{amplitude}_re", f"{amplitude}_im", "gd_fs"]
    ends, angles = 2 * pi * LIGHT_SPEED / np.array([high, low]), np.array([angle], float)
    check_light(stack, ends, angles, tolerance, reverse=reverse)
    request = ColumnRequest([power, "gd_fs"], ends, angles, polarization, beam, tolerance, reverse=reverse)
    share, delay = _moments(stack, request, carrier, width, chirp, bounces)
    if not share > 1e-27:
        raise RequestError(f"no light is {beam} around {center:g} nm; try the other {option('--beam')}")
    count = 256
    while True:
        omega = np.linspace(low, high, count)
        light = 2 * pi * LIGHT_SPEED / omega, angle, polarization, tolerance
        found = columns(stack, names, *light, beam=beam, reverse=reverse)
        spectrum = np.exp(-0.5 * ((omega - carrier) / width) ** 2 - 0.5j * chirp * (omega - carrier) ** 2)
        phase = np.arctan2(found[names[2]], found[names[1]])
        outgoing = spectrum * found[power] ** (bounces / 2) * np.exp(1j * bounces * phase)
        energy = np.abs(outgoing) ** 2
        delays = bounces * np.nan_to_num(found["gd_fs"]) + chirp * (omega - carrier)
        pulses = [_in_time(omega, spectrum, 0.0), _in_time(omega, outgoing, delay)]
        # The window is wide enough when its outer half is dark, and no delay of any weight wraps around it.
        window = 2 * pi / (omega[1] - omega[0])
        spill = max(np.roll(each, len(each) // 4)[: len(each) // 2].sum() / each.sum() for _, each in pulses)
        spill = max(spill, energy[np.abs(delays - delay) > window / 4].sum() / energy.sum())
        # A resonance between the points leaves no trace in the window, but the energy that it passes is missing.
        missed = abs(energy.sum() / (np.abs(spectrum) ** 2).sum() / share - 1)
        spill = max(spill, min(missed, 1) if missed > max(1e-4, 10 * tolerance) else 0)
        if spill < 1e-8 or count >= _MOST_POINTS:
            break
        count *= 4
    if spill > 1e-4:
        warn(f"the stack rings for longer than {window / 2:.3g} fs, and {spill:.1%} of the energy is misplaced in time")
    peak = pulses[0][1].max()
    durations = [_full_width(*each) for each in pulses]
    lit = [time[each > 1e-6 * each.max()][[0, -1]] for time, each in pulses]
    step = pulses[0][0][1] - pulses[0][0][0]
    step *= max(1, int(min(durations) / 40 / step))
    # One grid from zero, without the dark stretch between the pulses.
    time = step * np.unique(np.concatenate([np.arange(a // step, b // step + 2) for a, b in lit]))
    incident, leaving = (_resample(time, *each) / peak for each in pulses)
    return Pulse(time, incident, leaving, durations[0], durations[1], delay, share)


def _moments(
    stack: Stack, request: ColumnRequest, carrier: float, width: float, chirp: float, bounces: int
) -> tuple[float, float]:
    """The share of the energy that leaves, and its mean delay, between the request's two wavelengths."""

    def sample(omega: Array) -> Sample:
        (power, delay), guide = guided(stack, replace(request, wavelengths=2 * pi * LIGHT_SPEED / omega))
        incident = np.exp(-(((omega - carrier) / width) ** 2))
        delays = bounces * np.nan_to_num(delay) + chirp * (omega - carrier)
        return Sample(np.array([incident, incident * power**bounces, delays]), guide)

    high, low = 2 * pi * LIGHT_SPEED / request.wavelengths
    edges = np.linspace(low, high, 9)
    # The guide resolves the delays, which jump at the rows of a table.
    found = rule(sample, edges, max(request.tolerance, 1e-7), lambda values: values[:2])
    incident, energy, delays = found.values
    total = energy @ found.weights
    return float(total / (incident @ found.weights)), float((energy * delays) @ found.weights / (total or 1))


def _in_time(omega: Array, spectrum: Array, delay: float) -> tuple[Array, Array]:
    """The intensity in a window around `delay`. Padding makes the time step a small part of the duration."""
    size = 16 * len(omega)
    field = np.fft.fftshift(np.fft.ifft(spectrum * np.exp(1j * (omega - omega[0]) * delay), size))
    return delay + np.fft.fftshift(np.fft.fftfreq(size, (omega[1] - omega[0]) / (2 * pi))), np.abs(field) ** 2


def _resample(at: Array, time: Array, intensity: Array) -> Array:
    from scipy.interpolate import CubicSpline

    return np.maximum(np.nan_to_num(CubicSpline(time, intensity, extrapolate=False)(at)), 0)


def _full_width(time: Array, intensity: Array) -> float:
    """Between the outermost points at half the peak."""
    from scipy.interpolate import CubicSpline

    above = np.flatnonzero(intensity > intensity.max() / 4)
    part = slice(max(above[0] - 3, 0), above[-1] + 4)
    curve = CubicSpline(time[part], intensity[part], extrapolate=False)
    peak = np.nanmax(np.r_[intensity.max(), curve(curve.derivative().roots())])
    return float(np.ptp(np.r_[curve.solve(peak / 2), time[intensity.argmax()]]))
