"""What errors of manufacture do to a stack: Monte Carlo bands, yield, and the layers that matter most."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from math import prod, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graded_cli import limits
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import columns, numbers, wavelengths_for
from graded_cli.analysis.work import PER_WAVE, check_work, count_target_waves, count_waves, part
from graded_cli.design.conditions import objective_for
from graded_cli.design.model import Model
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.reductions import shape_of, wrapped
from graded_cli.design.targets import excess, meets
from graded_cli.errors import RequestError
from graded_cli.making.deposition import Depositions
from graded_cli.making.errors import Errors
from graded_cli.making.monitoring import Plan
from graded_cli.model.ensemble import Ensemble
from graded_cli.model.plant import PlantErrors, Spread
from graded_cli.model.stack import AnyStack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import ANGLE, LENGTH, PLAIN, parse_number
from graded_cli.results import Columns
from graded_cli.solver import backend
from graded_cli.solver.quantities import CYCLIC, column_name
from graded_cli.solver.solve import TOLERANCE

PERCENTILES = (5, 50, 95)
_VALUES = 32_000_000  # held at once for percentiles, over all runs
_MOST_RUNS = 1_000_000
SMALLER_STUDY = "take fewer runs, wavelengths or angles"


class _UnstatedText(str):
    """A default, told by its identity from the same value given by the caller."""


class _UnstatedNumber(float):
    """Likewise."""


USUAL_THICKNESS, USUAL_INDEX = _UnstatedText("1%"), _UnstatedNumber(0.0)


def parse_correlation_length(given: str | float) -> float:
    length = parse_number(str(given), LENGTH)
    if length < 1e-6:
        raise RequestError("a correlation length must be above zero; give one such as 50nm")
    return length


def wilson(met: int, runs: int) -> tuple[float, float]:
    """The 95% confidence interval of a yield, by Wilson's score."""
    z = 1.959963984540054
    middle, half = met + z * z / 2, z * sqrt(met * (runs - met) / runs + z * z / 4)
    return (middle - half) / (runs + z * z) if met else 0.0, (middle + half) / (runs + z * z) if met < runs else 1.0


class Outcome(NamedTuple):
    """Of the `runs`, those that `met` every target, the share that met `each`, and the mean of their merits."""

    runs: int
    met: int
    each: list[float]
    mean_merit: float

    @property
    def share(self) -> float:
        return self.met / self.runs

    @property
    def interval(self) -> tuple[float, float]:
        """Of the share, at 95% confidence."""
        return wilson(self.met, self.runs)


def _merits(targets: Sequence[Target], values: Sequence[Array]) -> Array:
    """Of each run. An average counts as often as it has points."""
    points = [prod(shape_of(target)) for target in targets]
    squares = [np.mean(excess(*pair).max(axis=0).clip(0) ** 2, axis=(-2, -1)) for pair in zip(targets, values)]
    return np.sqrt(np.average(squares, axis=0, weights=points))


def study_work_per_wave(study: Tolerancing) -> float:
    """Estimate the work of taking one wave through all runs of a study, whose repeats are written out."""
    if study.runs < 1:
        raise RequestError("a study needs at least one run; take 500")
    limits.check(study.runs, _MOST_RUNS, "runs", "take fewer")
    return study.runs * (PER_WAVE + len(study._errors.layers))


@dataclass(frozen=True, eq=False)
class Tolerancing:
    """A study of one stack. Every layer errs on its own, in each period of a repeat too. No plate errs.

    The errors are standard deviations: a number (nm, or index) or a share such as "1%". Those that are not given
    come from the stack's `errors`, if it has them. Without a correlation length a graded layer errs as a whole.

    If neither the caller nor the stack gives a thickness error, it is 1%, also when `index_error` is given. Pass
    `thickness_error=0` for index errors alone, which is what `graded tolerance --index-error` studies.
    """

    stack: AnyStack
    thickness_error: str | float = USUAL_THICKNESS
    index_error: str | float = USUAL_INDEX
    runs: int = 500
    seed: int = 0
    tolerance: float = TOLERANCE
    correlation_length: str | float | None = field(default=None, kw_only=True)
    monitoring: bool = field(default=True, kw_only=True)  # whether the stack's monitor, if it has one, cuts the layers
    surface: int | None = field(default=None, kw_only=True)  # whose coating that monitor cuts

    @cached_property
    def plant(self) -> PlantErrors:
        """The errors in force."""
        plant = self.stack.resolved.errors or PlantErrors(by_fraction=self.correlation_length is not None, sized=False)
        if self.correlation_length is not None:
            plant = replace(plant, correlation_length=parse_correlation_length(self.correlation_length))
        stated = self.thickness_error is not USUAL_THICKNESS or not plant.sized
        thickness = Spread.parse(self.thickness_error, LENGTH) if stated else None
        index = None if self.index_error is USUAL_INDEX else Spread.parse(self.index_error, PLAIN)
        return plant.with_random(thickness, index)

    @cached_property
    def _errors(self) -> Errors:
        return Errors(self.stack.resolved, self.plant)

    @cached_property
    def depositions(self) -> Depositions | None:
        """None without monitoring."""
        monitored = self.monitoring and self.stack.resolved.monitoring
        return Depositions(Plan(self._errors.coatings, self.surface), self.seed) if monitored else None

    def _deposited(self, runs: int, values: int) -> Iterator[tuple[Ensemble, Array]]:
        """Yield the runs, and where each was `lost`, in batches that fit in memory with `values` results each."""
        drawn = self._errors.ensembles(runs, self.seed, values)
        if self.depositions:
            return self.depositions.of(drawn, runs)
        return ((each, np.zeros(len(each), int)) for each in drawn)

    def lost(self) -> Array:
        """For each run the position, from the substrate, at which the monitor lost its place, or else 0."""
        with self._expecting(1):
            return np.concatenate([lost for _, lost in self._deposited(self.runs, 1)])

    def monitoring_remarks(self) -> list[str]:
        if not self.depositions:
            return []
        plan, lost = self.depositions.plan, self.lost()
        text = f"{plan.settings.method} monitoring lost its place in {np.count_nonzero(lost)} of {len(lost)} runs"
        if lost.any():
            text += f", which count as failed; most often at position {np.bincount(lost)[1:].argmax() + 1}"
        return ["; ".join(filter(None, [text, plan.subject])), *plan.remarks()]

    def _expecting(self, waves: float) -> AbstractContextManager[None]:
        """Refuse too much work, and choose the kernels for it."""
        check_work(waves * study_work_per_wave(self), SMALLER_STUDY)
        return backend.chosen_for(self.runs * len(self._errors.layers) * waves)

    def bands(
        self,
        names: Sequence[str] = ("R",),
        wavelengths: ArrayLike | None = None,
        angle: ArrayLike = 0.0,
        polarization: str = "s",
        *,
        beam: str = "reflected",
        reverse: bool = False,
    ) -> Columns:
        """Return each column's nominal value and its percentiles: R, R_p05, R_p50, R_p95."""
        wavelengths, angles = wavelengths_for(self.stack.resolved, wavelengths), numbers(angle, ANGLE)
        names = [column_name(name) for name in (names.split(",") if isinstance(names, str) else names)]
        with self._expecting(count_waves(names, wavelengths, angles, polarization)):
            light = wavelengths, angle, polarization
            nominal = columns(self.stack.resolved, names, *light, self.tolerance, beam=beam, reverse=reverse)
            names = list(nominal)
            spread = np.empty((len(names), len(PERCENTILES), len(angles), len(wavelengths)))
            room = max(1, _VALUES // (self.runs * len(names)))
            width = min(len(wavelengths), room)
            height = room // width
            corners = list(product(range(0, len(angles), height), range(0, len(wavelengths), width)))
            for done, (i, j) in enumerate(corners):
                rows, some = slice(i, i + height), slice(j, j + width)
                request = ColumnRequest(
                    names, wavelengths[some], angles[rows], polarization, beam, self.tolerance, reverse=reverse
                )
                with part(done, 1, len(corners)):
                    spread[:, :, rows, some] = self._percentiles(request)
        found = Columns({}, nominal.over)
        for (name, values), each in zip(nominal.items(), spread):
            found[name] = values
            if name in CYCLIC:  # the band goes on the turn of the nominal value
                apart = np.nan_to_num(each[1] - values.reshape(each[1].shape))
                each -= 360 * np.round(apart / 360)
            found |= {f"{name}_p{share:02}": band.reshape(values.shape) for share, band in zip(PERCENTILES, each)}
        return found

    def _percentiles(self, request: ColumnRequest) -> Array:
        """With shape (columns, percentiles, angles, wavelengths)."""
        made, first = np.empty((len(request.names), len(request.angles), len(request.wavelengths), self.runs)), 0
        model = Model.of(self._errors, request)
        for ensemble, _ in self._deposited(self.runs, made[..., 0].size):
            with part(first, len(ensemble), self.runs):
                batch = model.runs(ensemble)
            for held, values in zip(made, batch.values()):
                held[..., first : first + len(ensemble)] = np.moveaxis(values, 0, -1)
            first += len(ensemble)
        for name, held in zip(request.names, made):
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
            ensemble, _ = next(self._deposited(8, 1))
            others = [ensemble.member(run) for run in range(len(ensemble))]
        return objective_for(replace(self.stack.resolved, synthesis=None), targets, self.tolerance, others)

    def yields(self) -> tuple[float, list[float]]:
        """The share of the runs that meet every target, and the share for each."""
        outcome = self.outcome()
        return outcome.share, outcome.each

    def outcome(self) -> Outcome:
        """The yield with its confidence interval, and the mean merit."""
        targets = self.stack.resolved.targets
        if not targets:
            runs, met = (self.runs, int((self.lost() == 0).sum())) if self.depositions else (1, 1)
            return Outcome(runs, met, [], 0.0)
        whole, each, merit, done = 0, np.zeros(len(targets)), 0.0, 0
        with self._expecting(count_target_waves(targets)):
            objective = self._objective(targets)
            for ensemble, lost in self._deposited(self.runs, max(len(objective.bounded), objective.points)):
                with part(done, len(ensemble), self.runs):
                    values = objective.runs(self._errors, ensemble)
                done += len(ensemble)
                met = np.array(list(map(meets, targets, values))) & (lost == 0)
                merit += float(_merits(targets, values).sum())
                whole, each = whole + int(met.all(axis=0).sum()), each + met.sum(axis=1)
        return Outcome(self.runs, whole, (each / self.runs).tolist(), merit / self.runs)

    def sensitivity(
        self,
        names: Sequence[str] | None = None,
        wavelengths: ArrayLike | None = None,
        angle: ArrayLike = 0.0,
        polarization: str = "s",
        *,
        beam: str = "reflected",
        reverse: bool = False,
    ) -> Columns:
        """Rank the layers, most sensitive first, with the RMS change that one standard deviation of each causes.

        It is the change of the columns `names`. Without those it is that of the targets in tolerances, or else of R.
        """
        errors, stack = self._errors, self.stack.resolved
        targets = stack.targets
        if names or not targets:
            names, light = names or ["R"], (wavelengths_for(stack, wavelengths), numbers(angle, ANGLE), polarization)
            columns(stack, names, *light, beam=beam, reverse=reverse)  # refuses what does not exist
            targets = tuple(Target(column_name(name), *light, 0, 0, 1.0, beam, reverse=reverse) for name in names)
        jacobian = self._objective(targets).jacobian(DesignPoint(errors, np.zeros(errors.size)))
        return Columns(_ranking(errors, np.mean(jacobian**2, axis=0)), plotted=())


def _ranking(errors: Errors, squares: Array) -> dict[str, Array]:
    """From the mean square effect of each deviate. Parts add in quadrature, and each systematic source has a row."""
    own, common = (each.reshape(2, -1) for each in np.split(squares, [errors.random.size]))
    firsts = np.flatnonzero([True, *(a != b for a, b in pairwise(errors.places))])
    effects = np.add.reduceat(own * (errors.random > 0), firsts, axis=1)
    rows = [(errors.places[i].label, position, errors.layers[i].name) for position, i in enumerate(firsts, 1)]
    for source, effect in enumerate(common.T):
        members = np.flatnonzero(errors.sources == source)
        if (present := errors.systematic[:, members].any(axis=1)).any():
            label, position, _ = rows[np.searchsorted(firsts, members[0])]
            rows.append((f"all like {label}", position, "systematic"))
            effects = np.c_[effects, effect * present]
    (thickness, index), (labels, positions, names) = np.sqrt(effects), zip(*rows)
    order = np.argsort(-np.hypot(thickness, index), kind="stable")
    table = {
        "layer": np.array(labels),
        "position": np.array(positions),
        "sensitivity": np.hypot(thickness, index),
        "of_thickness": thickness,
        "of_index": index,
        "name": np.array(names, dtype=object),
    }
    return {"rank": np.arange(1, len(order) + 1)} | {name: values[order] for name, values in table.items()}
