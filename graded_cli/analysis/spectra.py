"""Spectra over any grid of wavelengths and angles."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from graded_cli import limits
from graded_cli.analysis.cone import cone_average, half_angle_of
from graded_cli.analysis.fringes import check_fringes
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.work import check_work, count_waves, work_per_wave
from graded_cli.errors import RequestError, option, warn
from graded_cli.model.stack import AnyStack, Bands, Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.series import Series
from graded_cli.reading.units import ANGLE, WAVELENGTH, Dimension, wavelength_or_frequency
from graded_cli.results import Columns, Result
from graded_cli.solver import backend
from graded_cli.solver.quantities import (
    AMPLITUDES,
    check_columns,
    column_name,
)
from graded_cli.solver.solve import TOLERANCE, check_light, film_work, light_on

if TYPE_CHECKING:
    from graded_cli.analysis.means import Mean


def less_light(cone: float = 0.0, bandwidth: float = 0.0) -> str:
    """Return the cure for a spectrum that is too much work."""
    averages = " or ".join(name for name, size in (("the cone", cone), ("the bandwidth", bandwidth)) if size)
    return "ask for fewer wavelengths or angles" + (f", or leave out {averages}" if averages else "")


def numbers(given: ArrayLike, dimension: Dimension) -> Array:
    """A number, a sequence or the text of a series, as one row of floats."""
    if isinstance(given, str):
        return Series.parse(given, dimension).values()
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise RequestError(f"expected {dimension.noun}, a flat list of them, or a series such as '400:800:1'")
    return values


def wavelengths_for(stack: Stack, wavelengths: ArrayLike | None) -> Array:
    """None stands for the stack's own."""
    if wavelengths is not None:
        return numbers(wavelengths, WAVELENGTH)
    if stack.wave != "light" and not stack.frequencies:
        raise RequestError(
            "the stack names no frequencies; "
            f"add some, as in frequencies: 1GHz:10GHz, or use {option('-f', '`wavelengths`')}"
        )
    return wavelength_or_frequency(stack.frequencies.values()) if stack.frequencies else stack.wavelengths.values()


def bands_for(stack: Stack, wavelengths: ArrayLike | None = None) -> Bands:
    """Return the ranges in nm that the wavelengths sample. None stands for the stack's own, and numbers have none."""
    if wavelengths is None and stack.frequencies:
        return tuple((wavelength_or_frequency(b), wavelength_or_frequency(a)) for a, b in stack.frequencies.ranges)
    series = Series.parse(wavelengths, WAVELENGTH) if isinstance(wavelengths, str) else wavelengths
    return stack.wavelengths.ranges if series is None else series.ranges if isinstance(series, Series) else ()


def light_axes(stack: Stack, wavelengths: Array, angle: ArrayLike) -> dict[str, Array]:
    """Return what a spectrum's axes run along. One angle that is given as a number has no axis."""
    angles = numbers(angle, ANGLE)
    axes = {} if len(angles) == 1 and np.ndim(angle) == 0 else {"angle_deg": angles}
    if stack.wave == "light":
        return axes | {"wavelength_nm": wavelengths}
    return axes | {"frequency_hz": wavelength_or_frequency(wavelengths)}


def columns(
    stack: AnyStack,
    names: Sequence[str],
    wavelengths: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    polarization: str = "s",
    tolerance: float = TOLERANCE,
    *,
    beam: str = "reflected",
    cone: float | str = 0.0,
    bandwidth: float = 0.0,
    reverse: bool = False,
    mean: str | os.PathLike[str] | None = None,
) -> Columns:
    """Any columns of `graded spectrum`, with shape (wavelengths,), or (angles, wavelengths) for several angles.

    A phase or delay that does not exist, because the beam is dark, is NaN. Powers may be averaged over a `cone` of
    that half-angle in degrees, or of "f/2" or "NA0.25", and over a Gaussian `bandwidth` of that full width at half
    maximum in nm. `reverse` light comes from the far side.

    `mean` is a weight, such as "flat", "photopic", "solar", "2800K" or a file. Each column is then its mean over the
    wavelengths under that weight, with shape (angles,).
    """
    stack, asked = stack.resolved, wavelengths
    names = [column_name(name) for name in (names.split(",") if isinstance(names, str) else names)]
    wavelengths, angles = wavelengths_for(stack, wavelengths), numbers(angle, ANGLE)
    limits.check(len(wavelengths) * len(angles), limits.ROWS, "rows", "ask for fewer wavelengths or angles")
    check_light(stack, wavelengths, angles, tolerance, reverse=reverse)
    check_columns(stack, names, angles, polarization, beam)
    cone = half_angle_of(stack, cone, reverse)
    if mean is not None:
        from graded_cli.analysis.means import Mean

        over_bands = Mean.asked_for(stack, names, mean, wavelengths, bands_for(stack, asked))
        request = ColumnRequest(names, wavelengths, angles, polarization, beam, tolerance, reverse=reverse)
        return Columns(mean_columns(stack, request, over_bands, cone, bandwidth), {"angle_deg": angles})
    waves = count_waves(names, wavelengths, angles, polarization, cone, bandwidth)
    check_work(waves * work_per_wave(stack), less_light(cone, bandwidth))
    if not bandwidth:  # which follows fringes of any width
        check_fringes(stack, names, wavelengths, angles, reverse)
    request = ColumnRequest(names, wavelengths, angles, polarization, beam, tolerance, reverse=reverse)
    light = light_on(stack, wavelengths, angles, "s", reverse=reverse)
    with backend.chosen_for(film_work(stack, light) * waves / light.points):
        if bandwidth:
            from graded_cli.analysis.bandwidth import band_average

            result = band_average(stack, request, bandwidth, cone)
        else:
            result = cone_average(stack, request, cone) if cone else request.columns(stack)
    over = light_axes(stack, wavelengths, angle)
    found = Columns({name: values if "angle_deg" in over else values[0] for name, values in result.items()}, over)
    found._averaged = ", ".join(averaging_words(cone, bandwidth))
    return found


def averaging_words(cone: float | str, bandwidth: float) -> list[str]:
    """Return the phrases that state a cone and a bandwidth on a plot."""
    opening = cone if isinstance(cone, str) else f"half-angle {cone:g}°"
    over = (cone, f"a cone of {opening}"), (bandwidth, f"a bandwidth of {bandwidth:g} nm")
    return [f"averaged over {words}" for size, words in over if size]


def mean_columns(stack: Stack, request: ColumnRequest, mean: Mean, cone: float, bandwidth: float) -> dict[str, Array]:
    """Return the mean of each column at each angle, and warn once if the wavelengths miss a part of it."""
    light = request.wavelengths, request.angles, request.polarization, request.tolerance
    found = columns(
        stack, request.names, *light, beam=request.beam, cone=cone, bandwidth=bandwidth, reverse=request.reverse
    )
    means = np.array([mean.of(found[name]) for name in request.names])
    if remark := mean.remark(stack, request, means, cone, bandwidth):
        warn(remark)
    return dict(zip(request.names, means))


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Result):
    """R, T, A and OD, and on demand the amplitudes and the reflected beam's delays (fs, fs², fs³)."""

    wavelengths: Array
    R: Array
    T: Array
    A: Array
    _known: Columns
    _columns: Callable[[Sequence[str]], dict[str, Array]]

    def _column(self, name: str, *along: str) -> Array:
        if name not in self._known:
            self._known.update(self._columns([name, *along]))
        return self._known[name]

    @property
    def OD(self) -> Array:
        return self._column("OD")

    @cached_property
    def r(self) -> Array:
        return self._column("r_re") + 1j * self._column("r_im")

    @cached_property
    def t(self) -> Array:
        return self._column("t_re") + 1j * self._column("t_im")

    @property
    def gd(self) -> Array:
        return self._column("gd_fs", "gdd_fs2", "tod_fs3")

    @property
    def gdd(self) -> Array:
        return self._column("gdd_fs2", "gd_fs", "tod_fs3")

    @property
    def tod(self) -> Array:
        return self._column("tod_fs3", "gd_fs", "gdd_fs2")

    def _table(self) -> dict[str, Array]:
        return Columns({"R": self.R, "T": self.T, "A": self.A}, self._known.over).to_dict()


def spectrum(
    stack: AnyStack,
    wavelengths: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    polarization: str = "s",
    tolerance: float = TOLERANCE,
    *,
    reverse: bool = False,
) -> Spectrum:
    """The response at wavelengths in nm (default: the stack's own) and at one angle or several, in degrees.

    Light without a phase, unpolarized at an angle or through an incoherent layer, raises StackError on `r` and `t`.
    """
    stack = stack.resolved
    wavelengths = wavelengths_for(stack, wavelengths).copy()
    compute = partial(
        columns,
        stack,
        wavelengths=wavelengths,
        angle=angle,
        polarization=polarization,
        tolerance=tolerance,
        reverse=reverse,
    )
    phased = not stack.plates and (polarization != "unpolarized" or not numbers(angle, ANGLE).any())
    known = compute(["R", "T", "A", *(AMPLITUDES if phased else ())])
    return Spectrum(wavelengths, known["R"], known["T"], known["A"], known, compute)
