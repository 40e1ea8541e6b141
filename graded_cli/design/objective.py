"""Targets as a vector of residuals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from graded_cli import limits
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import columns
from graded_cli.design.model import Model
from graded_cli.design.peak_field import PeakField
from graded_cli.design.point import DesignPoint
from graded_cli.design.reductions import Lowered, lowered, shape_of
from graded_cli.design.targets import excess, spectrum_of
from graded_cli.errors import located, warn
from graded_cli.model.ensemble import Ensemble
from graded_cli.model.parameters import Parameters
from graded_cli.model.stack import Pick, Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.solver.absorption import check_absorption
from graded_cli.solver.solve import check_light

_MOST_DERIVATIVES = 40_000_000
_RAYS = (6, 12, 24, 48, 96, 192, 384)  # in each half of a cone
_KEPT_MODELS = 256  # a robust search goes back and forth among the copies of a design

_Light = tuple[bytes, str, str, bool, tuple[Pick, ...] | None]  # what targets must share to be computed together


def _positions(among: Array, wanted: Array) -> Array | slice:
    """A slice if possible, as that copies nothing."""
    found = np.searchsorted(among, wanted)
    return slice(found[0], found[-1] + 1) if (np.diff(found) == 1).all() else found


def _models_for(requests: Sequence[ColumnRequest], parameters: Parameters) -> list[Model]:
    return [Model.of(parameters, request) for request in requests]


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
        self._models = lru_cache(_KEPT_MODELS)(partial(_models_for, self._requests))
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
