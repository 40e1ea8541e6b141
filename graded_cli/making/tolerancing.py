"""What errors of manufacture do to a stack: Monte Carlo bands, yield, and the layers that matter most."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.analysis.ensembles import ensemble_columns
from graded_cli.analysis.probe import Probe
from graded_cli.analysis.spectra import columns, numbers, wavelengths_for
from graded_cli.design.jacobian import Linearization
from graded_cli.design.objective import Objective
from graded_cli.design.reductions import wrapped
from graded_cli.design.targets import meets
from graded_cli.errors import RequestError
from graded_cli.model.ensemble import Coatings, Ensemble
from graded_cli.model.layers import Graded, Layer, Uniform, deposited
from graded_cli.model.parameters import Group, Model
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import ANGLE, FRACTION, LENGTH, PLAIN, Dimension, parse_number
from graded_cli.solver import pace
from graded_cli.solver.quantities import CYCLIC, column_name, derivative_order, sides_of
from graded_cli.solver.solve import TOLERANCE

PERCENTILES = (5, 50, 95)
_VALUES = 32_000_000  # held at once for percentiles, over all runs
_BATCH = 2_000_000  # deviates, or results, of the runs that are drawn together
_MOST_RUNS = 1_000_000


class Spread(NamedTuple):
    """A standard deviation, absolute or as a share."""

    size: float = 0.0
    relative: bool = False

    @classmethod
    def parse(cls, given: str | float, dimension: Dimension) -> Spread:
        relative = str(given).strip().endswith("%")
        size = parse_number(str(given), FRACTION if relative else dimension)
        if size < 0:
            raise RequestError("a standard deviation cannot be negative; give one such as 1%")
        return cls(size, relative)


class Errors(Model):
    """The parameters are normal deviates: of each deposited layer's thickness, and then of its index."""

    def __init__(self, stack: Stack, thickness_error: str | float, index_error: str | float) -> None:
        self._stack = stack
        self._thickness, self._index = Spread.parse(thickness_error, LENGTH), Spread.parse(index_error, PLAIN)
        if self._index.size and stack.wave != "light":
            raise RequestError(f"a {stack.wave} stack has no index to err in; use --thickness-error")
        self.coatings = Coatings(stack)
        self.places, self.layers = self.coatings.places, self.coatings.layers
        count = len(self.layers)
        if not count:
            raise RequestError("the stack has no finite layers that could err; add some")
        self.size, self.present = 2 * count, np.array([[self._thickness.size], [self._index.size]]) > 0
        self.groups = [Group(offset + np.arange(count), np.arange(count)) for offset in (0, count)]
        lengths = self.coatings.thicknesses if self._thickness.relative else np.ones(count)
        indices = np.ones(count)
        for alike in self.coatings.alike.values() if self._index.relative else ():
            indices[alike] = self._mean_index(self.layers[alike[0]])
        self._deviations = np.array([self._thickness.size * lengths, self._index.size * indices])

    def _mean_index(self, layer: Uniform | Graded) -> float:
        if isinstance(layer, Uniform):
            return self._stack.design.index(layer.material).real
        cells = layer.profile.cells
        return float(np.mean(cells.low + cells.high) / 2)

    def steps(self, x: Array) -> Array:
        return np.full(len(x), 1e-4)

    def ensemble(self, x: Array) -> Ensemble:
        """A run for each row of deviates."""
        changes, shifts = (x.reshape(len(x), 2, -1) * self._deviations).swapaxes(0, 1)
        return Ensemble(self.coatings, np.maximum(self.coatings.thicknesses + changes, 0), shifts)

    def build(self, x: Array) -> Stack:
        return self.ensemble(x[None]).member(0)

    def parts(self, stack: Stack) -> tuple[Sequence[Layer], Sequence[Layer]]:
        front, back = ([layer for _, layer in deposited(tuple(face))] for face in super().parts(stack))
        return front, back

    def ensembles(self, runs: int, seed: int, values: int) -> Iterator[Ensemble]:
        """The runs in batches that fit in memory with `values` results each. The same seed gives the same runs."""
        random, batch = np.random.default_rng(seed), max(1, _BATCH // max(self.size, values))
        for first in range(0, runs, batch):
            yield self.ensemble(random.normal(size=(min(batch, runs - first), self.size)))


def _waves(names: Sequence[str], wavelengths: Array, angles: Array, polarization: str) -> int:
    sides = sides_of(polarization, not angles.any())
    return len(wavelengths) * len(angles) * len(sides) * (1 + derivative_order(names))


@dataclass(frozen=True, eq=False)
class Tolerancing:
    """A study of one stack. Every layer errs on its own, in each period of a repeat too; a graded one as a whole.

    The errors are standard deviations: a number (nm, or index) or a share such as "1%".
    """

    stack: Stack
    thickness_error: str | float = "1%"
    index_error: str | float = 0.0
    runs: int = 500
    seed: int = 0
    tolerance: float = TOLERANCE

    @cached_property
    def _errors(self) -> Errors:
        return Errors(self.stack, self.thickness_error, self.index_error)

    def _expecting(self, waves: int) -> AbstractContextManager[None]:
        """The integrator counts its own work as it goes."""
        if self.runs < 1:
            raise RequestError("a study needs at least one run; take 500")
        limits.check(self.runs, _MOST_RUNS, "runs", "take fewer")
        return pace.expecting(self.runs * len(self._errors.layers) * waves)

    def bands(
        self,
        names: Sequence[str] = ("R",),
        wavelengths: Any = None,
        angle: Any = 0.0,
        polarization: str = "s",
        *,
        beam: str = "reflected",
    ) -> dict[str, Array]:
        """Each column's nominal value and its percentiles: R, R_p05, R_p50, R_p95."""
        wavelengths, angles = wavelengths_for(self.stack, wavelengths), numbers(angle, ANGLE)
        names = [column_name(name) for name in (names.split(",") if isinstance(names, str) else names)]
        with self._expecting(_waves(names, wavelengths, angles, polarization)):
            nominal = columns(self.stack, names, wavelengths, angle, polarization, self.tolerance, beam=beam)
            names = list(nominal)
            spread = np.empty((len(names), len(PERCENTILES), len(angles), len(wavelengths)))
            room = max(1, _VALUES // (self.runs * len(names)))
            width = min(len(wavelengths), room)
            height = room // width
            for i, j in product(range(0, len(angles), height), range(0, len(wavelengths), width)):
                rows, part = slice(i, i + height), slice(j, j + width)
                probe = Probe(names, wavelengths[part], angles[rows], polarization, beam, self.tolerance)
                spread[:, :, rows, part] = self._percentiles(probe)
        found: dict[str, Array] = {}
        for (name, values), each in zip(nominal.items(), spread):
            found[name] = values
            if name in CYCLIC:  # the band goes on the turn of the nominal value
                apart = np.nan_to_num(each[1] - values.reshape(each[1].shape))
                each -= 360 * np.round(apart / 360)
            found |= {f"{name}_p{share:02}": band.reshape(values.shape) for share, band in zip(PERCENTILES, each)}
        return found

    def _percentiles(self, probe: Probe) -> Array:
        """With shape (columns, percentiles, angles, wavelengths)."""
        made, first = np.empty((len(probe.names), len(probe.angles), len(probe.wavelengths), self.runs)), 0
        for ensemble in self._errors.ensembles(self.runs, self.seed, made[..., 0].size):
            for held, values in zip(made, ensemble_columns(ensemble, probe).values()):
                held[..., first : first + len(ensemble)] = np.moveaxis(values, 0, -1)
            first += len(ensemble)
        for name, held in zip(probe.names, made):
            if name in CYCLIC:  # the circle is cut opposite the runs' mean direction
                turns = np.radians(held)
                mean = np.degrees(np.arctan2(np.sin(turns).sum(axis=-1), np.cos(turns).sum(axis=-1)))[..., None]
                held[...] = mean + wrapped(name, held - mean)
        made.sort()  # NaN goes last
        # The nearest run, not a mean of two: that would be NaN between infinite densities.
        nearest = np.percentile(np.arange(self.runs), PERCENTILES, method="nearest").astype(int)
        return np.moveaxis(np.where(np.isnan(made[..., -1:]), np.nan, made[..., nearest]), -1, 1)

    def _objective(self, targets: Sequence[Target]) -> Objective:
        """Errors move a narrow peak into a cone, so some runs have a say in its rays. No layer comes or goes."""
        others = []
        if any(target.cone for target in targets):
            ensemble = next(self._errors.ensembles(8, self.seed, 1))
            others = [ensemble.member(run) for run in range(len(ensemble))]
        return Objective(replace(self.stack, synthesis=None), targets, self.tolerance, others)

    def yields(self) -> tuple[float, list[float]]:
        """The share of the runs that meet every target, and the share for each."""
        if not self.stack.targets:
            return 1.0, []
        targets = self.stack.targets
        objective = self._objective(targets)
        waves = sum(_waves([each.quantity], each.wavelengths, each.angles, each.polarization) for each in targets)
        waves = max(waves, objective.points)
        whole, each = 0, np.zeros(len(targets))
        with self._expecting(waves):
            for ensemble in self._errors.ensembles(self.runs, self.seed, max(len(objective.bounded), objective.points)):
                met = np.array(list(map(meets, targets, objective.runs(ensemble))))
                whole, each = whole + int(met.all(axis=0).sum()), each + met.sum(axis=1)
        return whole / self.runs, (each / self.runs).tolist()

    def sensitivity(
        self,
        names: Sequence[str] | None = None,
        wavelengths: Any = None,
        angle: Any = 0.0,
        polarization: str = "s",
        *,
        beam: str = "reflected",
    ) -> dict[str, Array]:
        """The layers, most sensitive first, with the RMS change that one standard deviation of each causes.

        It is the change of the columns `names`. Without those it is that of the targets in tolerances, or else of R.
        """
        errors, targets = self._errors, self.stack.targets
        if names or not targets:
            light = wavelengths_for(self.stack, wavelengths), numbers(angle, ANGLE), polarization
            columns(self.stack, names or ["R"], *light, beam=beam)  # refuses what does not exist
            targets = tuple(Target(column_name(name), *light, 0, 0, 1.0, beam) for name in names or ["R"])
        slopes = self._objective(targets).slopes(Linearization(errors, np.zeros(errors.size)))
        thickness, index = np.sqrt(np.mean(slopes**2, axis=0)).reshape(2, -1) * errors.present
        order = np.argsort(-np.hypot(thickness, index), kind="stable")
        table = {
            "layer": np.array([place.label for place in errors.places]),
            "position": np.arange(1, len(order) + 1),
            "sensitivity": np.hypot(thickness, index),
            "of_thickness": thickness,
            "of_index": index,
            "name": np.array([layer.name for layer in errors.layers], dtype=object),
        }
        return {"rank": np.arange(1, len(order) + 1)} | {name: values[order] for name, values in table.items()}
