"""The light that a run asks for, from its options and else from each stack."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from graded_cli import limits
from graded_cli.analysis.spectra import bands_for, less_light, wavelengths_for
from graded_cli.analysis.work import PER_STACK, check_work, count_waves, part, work_per_wave
from graded_cli.commands import unused_options as unused
from graded_cli.errors import RequestError, StackError
from graded_cli.model.stack import Bands, Stack
from graded_cli.numerics.jet import Array
from graded_cli.output.delimited import Block
from graded_cli.reading.series import POINTS, Series
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.records import record
from graded_cli.resolving.stack import default_light
from graded_cli.solver import backend
from graded_cli.solver.solve import TOLERANCE, check_light
from graded_cli.stackfile.document import Document

AXES = ("wavelength_nm", "frequency_hz")
_ROWS = 65536


@record
class Lighting:
    wavelengths: Series | None = None
    frequencies: Series | None = None
    points: int = POINTS
    spacing: str = "linear"
    angle: Series | None = None
    polarization: tuple[str, ...] | None = None
    tolerance: float = TOLERANCE
    keys: tuple[str, ...] = ()  # those of angle_deg and polarization that take several values in this run
    count: int = 1  # of stacks times swept values in this run
    swept: int = 1  # how many of those each stack has
    reverse: bool = False

    def __post_init__(self) -> None:
        if self.wavelengths and self.frequencies:
            raise RequestError("both wavelengths and frequencies are given; keep -w or -f")

    def for_batch(self, documents: Sequence[Document], count: int) -> Lighting:
        """All stacks of a batch share one header."""
        asked = []
        for document in documents:
            with suppress(StackError):  # it is reported when that stack runs
                asked.append(default_light(document.light()))
        angles = [self.angle] if self.angle else [angles for angles, _ in asked]
        sides = set(self.polarization or [side for _, sides in asked for side in sides])
        several = len(set(angles)) > 1 or any(series.size(self.points) > 1 for series in angles)
        keys = tuple(key for key, varies in (("angle_deg", several), ("polarization", len(sides) > 1)) if varies)
        return replace(self, keys=keys, count=count, swept=count // max(len(documents), 1))

    def check_points(self, documents: Sequence[Document], texts: Sequence[str], unread: Sequence[str]) -> None:
        """Warn if no series of the run takes --points or --spacing. `texts` are those of sweeps and depths."""
        if not unused.typed("points", "spacing"):
            return
        axes, angles = [self.wavelengths or self.frequencies], [self.angle]
        for document in documents:
            with suppress(StackError):
                light = document.light()
                axes += [] if axes[0] or "wavelengths" in unread else [light.frequencies or light.wavelengths]
                angles += [] if self.angle or "angle" in unread else [light.angle]
        unused.points(axes, angles, texts)

    def _series(self, stack: Stack | None) -> tuple[Series, bool]:
        """That of the axis, and whether it is of frequencies."""
        if self.wavelengths and stack and stack.wave != "light":
            raise RequestError(f"this {stack.wave} stack has frequencies, not wavelengths; use -f")
        wavelengths, frequencies = self.wavelengths, self.frequencies
        if stack and not wavelengths and not frequencies:
            if stack.wave != "light":
                wavelengths_for(stack, None)  # refuses a stack that names no frequencies
            wavelengths, frequencies = stack.wavelengths, stack.frequencies
        series = frequencies or wavelengths
        assert series
        if series.extremes[0] <= 0:
            raise RequestError("wavelengths and frequencies must be above zero; give some such as 400:800:1")
        return series, bool(frequencies)

    def ends(self, stack: Stack) -> tuple[str, Array]:
        """The axis's column, and the wavelengths at its two ends, whether or not its steps reach them."""
        series, frequencies = self._series(stack)
        ends = np.array(series.extremes, float)
        return (AXES[1], wavelength_or_frequency(ends)) if frequencies else (AXES[0], ends)

    def axis(self, stack: Stack | None) -> tuple[str, Array, Array]:
        """Its column, its values, and those as wavelengths."""
        series, frequencies = self._series(stack)
        values = series.values(self.points, "linear" if frequencies and self.spacing == "frequency" else self.spacing)
        return (AXES[1], values, wavelength_or_frequency(values)) if frequencies else (AXES[0], values, values)

    def bands(self, stack: Stack) -> Bands:
        """Return the ranges of the axis, in nm."""
        if self.frequencies:
            return bands_for(replace(stack, frequencies=self.frequencies))
        return bands_for(stack, self.wavelengths)

    def directions(self, stack: Stack, rows_each: int = 1) -> tuple[Array, tuple[str, ...]]:
        angles, sides = (self.angle or stack.angles), self.polarization or stack.polarizations
        rows = self.count * angles.size(self.points) * len(sides) * rows_each
        limits.check(rows, limits.ROWS, "rows", "ask for fewer wavelengths, angles or swept values")
        return angles.values(self.points), sides

    def waves(self, stack: Stack, names: Sequence[str] = (), cone: float = 0.0, bandwidth: float = 0.0) -> float:
        """Estimate how many waves these columns take, over all wavelengths, angles and polarisations."""
        wavelengths = self.axis(stack)[2]
        angles, sides = self.directions(stack, len(wavelengths))
        return sum(count_waves(names, wavelengths, angles, side, cone, bandwidth) for side in sides)

    def check_work(self, work: float, cure: str) -> None:
        """Refuse the run if this work for one stack, done at every swept value, is past the limit."""
        check_work(self.swept * (work + PER_STACK), cure if self.swept == 1 else f"sweep fewer values, or {cure}")

    def keyed(self, angles: float | Array, side: Array, columns: Block) -> Block:
        """The columns as rows, after the angle and the polarisation where this run has several."""
        known = {"angle_deg": angles, "polarization": side}
        block = {key: known[key] for key in self.keys} | columns
        return dict(zip(block, (values.ravel() for values in np.broadcast_arrays(*block.values()))))

    def each(self, stack: Stack, rows_each: int = 1) -> Iterator[tuple[float, str]]:
        angles, sides = self.directions(stack, rows_each)
        return ((float(angle), side) for angle in angles for side in sides)

    def grid(self, stack: Stack, compute: Callable[[Array, Array, str], Block], share: float = 1.0) -> Iterator[Block]:
        """Yield blocks of rows, by angle, polarisation and wavelength. They are this `share` of the stack's work.

        `compute` takes wavelengths, angles and a polarisation, and gives columns of shape (angles, wavelengths).
        """
        name, values, wavelengths = self.axis(stack)
        angles, sides = self.directions(stack, len(values))
        check_light(stack, wavelengths, angles, self.tolerance, reverse=self.reverse)
        self.check_work(self.waves(stack) * work_per_wave(stack), less_light())
        whole = len(values) * len(angles) * len(sides) / share
        height, done = max(1, _ROWS // (len(values) * len(sides))), 0
        for first in range(0, len(angles), height):
            some = angles[first : first + height]
            for together in [sides] if len(values) <= _ROWS else [(side,) for side in sides]:
                for span in (slice(i, i + _ROWS) for i in range(0, len(values), _ROWS)):
                    each, rows = [], len(some) * len(values[span])
                    for side in together:
                        with part(done, rows, whole), backend.one_of(whole / rows):
                            each.append(compute(wavelengths[span], some, side))
                        done += rows
                    columns = {column: np.stack([one[column] for one in each], axis=1) for column in each[0]}
                    yield self.keyed(some[:, None, None], np.array(together)[:, None], {name: values[span]} | columns)
