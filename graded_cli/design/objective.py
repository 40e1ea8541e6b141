"""Targets as a vector of residuals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, cast

import numpy as np

from graded_cli import limits
from graded_cli.analysis.ensembles import takes_amplitudes
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import columns
from graded_cli.design.model import Model
from graded_cli.design.peak_field import PeakField
from graded_cli.design.point import DesignPoint
from graded_cli.design.reductions import Lowered, lowered, shape_of
from graded_cli.design.targets import excess, spectrum_of
from graded_cli.errors import located, warn
from graded_cli.model.ensemble import Ensemble
from graded_cli.model.layers import Uniform
from graded_cli.model.parameters import Parameters
from graded_cli.model.stack import Pick, Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.solver.absorption import check_absorption
from graded_cli.solver.amplitudes import Palette
from graded_cli.solver.quantities import POWERS
from graded_cli.solver.solve import check_light

_MOST_DERIVATIVES = 40_000_000
_RAYS = (6, 12, 24, 48, 96, 192, 384)  # in each half of a cone
_KEPT_MODELS = 256  # a robust search goes back and forth among the copies of a design

_Light = tuple[bytes, str, str, bool, tuple[Pick, ...] | None]  # what targets must share to be computed together


_BY_REFLECTANCE = {"R": 1.0, "T": -1.0, "A": -1.0}  # how each changes with R
_SHARE = 0.25  # of the R that a target allows, below which a miss adds no curvature worth its cost


class _Points(NamedTuple):
    """The points of all targets in one row."""

    values: Array  # where each is among the requests' columns, laid end to end
    waves: Array  # and among their waves
    high: Array
    low: Array
    tolerances: Array
    by_reflectance: Array
    slight: Array  # the miss in tolerances, up to which no curvature is computed


def _positions(among: Array, wanted: Array) -> Array | slice:
    """A slice if possible, as that copies nothing."""
    found = np.searchsorted(among, wanted)
    return slice(found[0], found[-1] + 1) if (np.diff(found) == 1).all() else found


def _models_for(
    requests: Sequence[ColumnRequest], palettes: dict[int, tuple[Stack, Palette]], parameters: Parameters
) -> list[Model]:
    """`palettes` keeps for each request what all orders of the same materials share."""
    listed, models = parameters.listed() if backend.compiled() else None, []
    for number, request in enumerate(requests):
        amplitudes = None
        if listed and (number not in palettes or palettes[number][0] is not listed.sample):
            palettes.pop(number, None)
            if takes_amplitudes(sample := listed.sample, request):
                materials = [cast(Uniform, layer).material for layer in sample.layers]
                beyond = sample.ends(request.reverse)[1]
                palettes[number] = sample, Palette(materials, beyond, request.whole_lights(sample))
        if listed and number in palettes:
            order = -1 if request.reverse else 1
            amplitudes = palettes[number][1].amplitudes(*(each[::order].copy() for each in listed[1:]))
        models.append(Model.of(parameters, request, amplitudes))
    return models


def _with_enough_rays(target: Target, stacks: Sequence[Stack], tolerance: float) -> Lowered:
    """The first rule of rays that gives these stacks' values to a hundredth of the target's tolerance."""
    right = [lowered(target).values(spectrum_of(stack, target, tolerance)) for stack in stacks]

    def holds(rule: Lowered, stack: Stack, wanted: Array) -> bool:
        light = [rule.column], target.wavelengths, rule.angles
        found = np.vstack(
            [columns(stack, *light, side, tolerance, reverse=target.reverse)[rule.column] for side in rule.sides]
        )
        return bool(np.allclose(rule.values(found), np.minimum(wanted, 1e100), 1e-6, target.tolerance / 100))

    for rays in _RAYS:
        rule = lowered(target, rays)
        if all(holds(rule, *pair) for pair in zip(stacks, right)):
            return rule
    warn(f"{target.place}: the cone has features too narrow for {2 * rays} rays, so a search or a yield is rough")
    return rule


class Objective:
    """The targets of a search. Those that share their angles and polarisation are computed by one `Model`.

    An average is repeated, so that it has as many rows as it has points. The rays of a cone are enough for `stack`,
    and for the `others`.
    """

    knows_curvature = True  # unless a subclass has other residuals than the targets' own

    def __init__(self, stack: Stack, targets: Sequence[Target], tolerance: float, others: Sequence[Stack] = ()) -> None:
        self.targets, self.tolerance = targets, tolerance
        self._lowered: list[Lowered] = []
        shared: dict[_Light, list[tuple[int, int]]] = {}
        for i, target in enumerate(targets):
            with located(target.place):
                check_light(stack, target.wavelengths, target.angles, tolerance, reverse=target.reverse)
                check_absorption(stack, [target.quantity], target.wavelengths)
                own = _with_enough_rays(target, [stack, *others], tolerance) if target.cone else lowered(target)
            self._lowered.append(own)
            picks = target.layers if own.column == "peak_field" else None
            for j, side in enumerate(own.sides):
                key = own.angles.tobytes(), side if own.angles.any() else "s", target.beam, target.reverse, picks
                shared.setdefault(key, []).append((i, j))
        self._requests: list[ColumnRequest] = []
        self._models = lru_cache(_KEPT_MODELS)(partial(_models_for, self._requests, {}))
        # For each side of each target: its request, and its wavelengths among that one's.
        self._parts: dict[tuple[int, int], tuple[int, Array | slice]] = {}
        self.points = 0  # computed for one stack
        for (_, side, beam, reverse, picks), some in shared.items():
            wavelengths = np.unique(np.concatenate([targets[i].wavelengths for i, _ in some]))
            for i, j in some:
                self._parts[i, j] = len(self._requests), _positions(wavelengths, targets[i].wavelengths)
            names = list(dict.fromkeys(self._lowered[i].column for i, _ in some))
            angles = self._lowered[some[0][0]].angles
            kind = ColumnRequest if picks is None else partial(PeakField, design=stack, picks=picks)
            self._requests.append(kind(names, wavelengths, angles, side, beam, tolerance, reverse=reverse))
            self.points += len(names) * len(wavelengths) * len(angles)
        self._sizes = [rows * width for rows, width in map(shape_of, targets)]
        self._plain = not any(own.steps for own in self._lowered)
        self.bounded = np.repeat([bool(np.any(target.low != target.high)) for target in targets], self._sizes)
        self.starts = np.cumsum([0, *self._sizes[:-1]])
        self.wavelengths = np.unique(np.concatenate([target.wavelengths for target in targets]))

    @property
    def nominal(self) -> Objective:
        """That of the design alone, where this one is of many copies with errors."""
        return self

    @cached_property
    def _points(self) -> _Points | None:
        """None unless every target is on a plain R, T, A or OD. A search spends most of its time on those."""
        if not self._plain or any(own.column not in POWERS for own in self._lowered):
            return None
        values, waves, first_value, first_wave = [], [], 0, 0
        for request in self._requests:
            grid = np.arange(size := len(request.angles) * len(request.wavelengths)).reshape(len(request.angles), -1)
            values.append({name: first_value + i * size + grid for i, name in enumerate(request.names)})
            waves.append(dict.fromkeys(request.names, first_wave + grid))
            first_value, first_wave = first_value + size * len(request.names), first_wave + size
        rows = [
            np.broadcast_arrays(*at, each.high, each.low, each.tolerance, _BY_REFLECTANCE.get(own.column, 0.0))
            for each, own, *at in zip(self.targets, self._lowered, self._by_target(values), self._by_target(waves))
        ]
        at, wave, high, low, tolerances, signs = (np.concatenate(column, axis=None) for column in zip(*rows))
        slight = _SHARE * np.maximum(np.where(signs > 0, high, 1 - low), 0) / tolerances
        return _Points(at, wave, high, low, tolerances, signs, slight)

    def _by_target(self, results: Sequence[dict[str, Array]]) -> list[Array]:
        """Give each target its share of the requests' results. Axes before the angles and wavelengths are kept."""
        shares = []
        for i, own in enumerate(self._lowered):
            parts = (self._parts[i, j] for j in range(len(own.sides)))
            sides = [results[request][own.column][..., pick] for request, pick in parts]
            shares.append(sides[0] if len(sides) == 1 else np.concatenate(sides, axis=-2))
        return shares

    def _unreduced(self, design: Stack | DesignPoint) -> list[Array]:
        if isinstance(design, DesignPoint):
            return self._by_target([model.values_at(design) for model in self._models(design.parameters)])
        return self._by_target([request.columns(design) for request in self._requests])

    def _reduced(self, columns: list[Array]) -> list[Array]:
        return columns if self._plain else [own.values(values) for own, values in zip(self._lowered, columns)]

    def values(self, stack: Stack | DesignPoint) -> list[Array]:
        """Return each target's values, with shape (angles, wavelengths), or for a colour (angles, 1)."""
        values = self._reduced(self._unreduced(stack))
        return values if self._plain else list(map(np.broadcast_to, values, map(shape_of, self.targets)))

    def runs(self, errors: Parameters, ensemble: Ensemble) -> list[Array]:
        """Return the values for a batch of the `errors`, with a first axis of runs. An average is not repeated."""
        return self._reduced(self._by_target([model.runs(ensemble) for model in self._models(errors)]))

    def excess(self, stack: Stack | DesignPoint) -> Array:
        """Return how many tolerances each value lies above its upper bound and below its lower one, as two rows."""
        if isinstance(stack, DesignPoint) and (points := self._points):
            found = [model.values_at(stack) for model in self._models(stack.parameters)]
            columns = [each[name] for each, request in zip(found, self._requests) for name in request.names]
            values = np.concatenate(columns, axis=None)[points.values]
            if math.isfinite(values.sum()):
                return np.array([values - points.high, points.low - values]) / points.tolerances
        return np.hstack([excess(*pair).reshape(2, -1) for pair in zip(self.targets, self.values(stack))])

    def derivatives(self, point: DesignPoint) -> list[Array]:
        """Return the derivatives of each target's values, with a first axis of parameters."""
        count = max(len(self.bounded), self.points) * len(point.x)
        limits.check(count, _MOST_DERIVATIVES, "derivatives", "vary fewer values, or take fewer target points")
        each = self._by_target([model.derivatives_at(point) for model in self._models(point.parameters)])
        if not self._plain:
            values = self._unreduced(point)
            each = [own.derivatives(*pair) if own.steps else pair[1] for own, *pair in zip(self._lowered, values, each)]
        return each

    def jacobian(self, point: DesignPoint) -> Array:
        """Return the derivatives of the values in tolerances, with shape (points, parameters)."""
        each = self.derivatives(point)
        found = np.empty((len(point.x), len(self.bounded)))
        for target, first, size, derivatives in zip(self.targets, self.starts, self._sizes, each):
            points = derivatives.shape[1] * derivatives.shape[2]
            np.multiply(derivatives.reshape(-1, points), 1 / target.tolerance, out=found[:, first : first + size])
        return found.T

    def curvature(self, point: DesignPoint, residuals: Array, weights: Array | float) -> Array | None:
        """Return rows C, whose CᵀC is the chief part of Σ weight²·residual·∇²residual, or None if it is not known."""
        if not self.knows_curvature or not (points := self._points):
            return None
        over = residuals * points.by_reflectance  # positive where less R is wanted
        over *= over > points.slight
        size = sum(len(request.angles) * len(request.wavelengths) for request in self._requests)
        pulls = np.bincount(points.waves, over * weights**2 / points.tolerances, size)
        misses, first = np.bincount(points.waves, over * points.tolerances, size), 0
        rows: list[Array] = []
        for model, request in zip(self._models(point.parameters), self._requests):
            last = first + len(request.angles) * len(request.wavelengths)
            if (own := model.curvature_at(point, pulls[first:last], misses[first:last])) is None:
                return None
            rows, first = [*rows, own], last
        return rows[0] if len(rows) == 1 else np.concatenate(rows)
