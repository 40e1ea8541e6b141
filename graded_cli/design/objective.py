"""Targets as a vector of residuals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from graded_cli import limits
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import columns
from graded_cli.design.jacobian import Linearization
from graded_cli.design.reductions import Lowered, lowered, shape_of
from graded_cli.design.sources import Columns, PeakField
from graded_cli.design.targets import excess, spectrum_of
from graded_cli.errors import located, warn
from graded_cli.model.ensemble import Ensemble
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.solver.absorption import check_absorption
from graded_cli.solver.solve import check_light

_MOST_DERIVATIVES = 40_000_000
_RAYS = (6, 12, 24, 48, 96, 192, 384)  # in each half of a cone

Source = Columns | PeakField


def _positions(among: Array, wanted: Array) -> Array | slice:
    """A slice if possible, as that copies nothing."""
    found = np.searchsorted(among, wanted)
    return slice(found[0], found[-1] + 1) if (np.diff(found) == 1).all() else found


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
    """Targets that share their angles and polarisation are computed together.

    An average is repeated, so that it has as many rows as it has points. The rays of a cone are enough for `stack`,
    and for the `others`.
    """

    def __init__(self, stack: Stack, targets: Sequence[Target], tolerance: float, others: Sequence[Stack] = ()) -> None:
        self.targets, self.tolerance = targets, tolerance
        self._lowered: list[Lowered] = []
        shared: dict[Any, list[tuple[int, int]]] = {}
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
        self._sources: list[Source] = []
        # For each side of each target: its source, and its wavelengths among that one's.
        self._parts: list[list[Any]] = [[None] * len(own.sides) for own in self._lowered]
        self.points = 0  # computed for one stack
        for (_, side, beam, reverse, picks), some in shared.items():
            wavelengths = np.unique(np.concatenate([targets[i].wavelengths for i, _ in some]))
            for i, j in some:
                self._parts[i][j] = len(self._sources), _positions(wavelengths, targets[i].wavelengths)
            names = list(dict.fromkeys(self._lowered[i].column for i, _ in some))
            request = ColumnRequest(
                names, wavelengths, self._lowered[some[0][0]].angles, side, beam, tolerance, reverse=reverse
            )
            self._sources.append(Columns(request) if picks is None else PeakField(stack, picks, request))
            self.points += len(names) * len(wavelengths) * len(request.angles)
        self._sizes = [rows * width for rows, width in map(shape_of, targets)]
        self._plain = not any(own.steps for own in self._lowered)
        self.bounded = np.repeat([bool(np.any(target.low != target.high)) for target in targets], self._sizes)
        self.starts = np.cumsum([0, *self._sizes[:-1]])
        self.wavelengths = np.unique(np.concatenate([target.wavelengths for target in targets]))

    @property
    def nominal(self) -> Objective:
        """That of the design alone, where this one is of many copies with errors."""
        return self

    def _each(self, compute: Callable[[Source], dict[str, Array]]) -> list[Array]:
        """For each target, its share of what `compute` gives. Axes before the angles and wavelengths are kept."""
        results, found = [compute(source) for source in self._sources], []
        for own, parts in zip(self._lowered, self._parts):
            sides = [results[source][own.column][..., pick] for source, pick in parts]
            found.append(sides[0] if len(sides) == 1 else np.concatenate(sides, axis=-2))
        return found

    def _reduced(self, found: list[Array]) -> list[Array]:
        return found if self._plain else [own.values(values) for own, values in zip(self._lowered, found)]

    def values(self, stack: Stack | Linearization) -> list[Array]:
        """For each target, with shape (angles, wavelengths), or for a colour (angles, 1)."""
        found = self._reduced(self._each(lambda source: source.values(stack)))
        return found if self._plain else list(map(np.broadcast_to, found, map(shape_of, self.targets)))

    def runs(self, ensemble: Ensemble) -> list[Array]:
        """The values with a first axis of runs. An average is not repeated."""
        return self._reduced(self._each(lambda source: source.runs(ensemble)))

    def excess(self, stack: Stack | Linearization) -> Array:
        """Shape (2, points): in tolerances above the upper bound, and below the lower one."""
        return np.hstack([excess(*pair).reshape(2, -1) for pair in zip(self.targets, self.values(stack))])

    def derivatives(self, linearization: Linearization) -> list[Array]:
        """Those of each target's values, with a first axis of parameters."""
        count = max(len(self.bounded), self.points) * linearization.size
        limits.check(count, _MOST_DERIVATIVES, "derivatives", "vary fewer values, or take fewer target points")
        each = self._each(lambda source: source.derivatives(linearization))
        if not self._plain:
            values = self._each(lambda source: source.values(linearization))
            each = [own.derivatives(*pair) if own.steps else pair[1] for own, *pair in zip(self._lowered, values, each)]
        return each

    def jacobian(self, linearization: Linearization) -> Array:
        """The derivatives of the values in tolerances, with shape (points, parameters)."""
        each = self.derivatives(linearization)
        found = np.empty((linearization.size, len(self.bounded)))
        for target, first, size, derivatives in zip(self.targets, self.starts, self._sizes, each):
            points = derivatives.shape[1] * derivatives.shape[2]
            np.multiply(derivatives.reshape(-1, points), 1 / target.tolerance, out=found[:, first : first + size])
        return found.T
