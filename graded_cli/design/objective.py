"""Targets as a vector of residuals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from graded_cli import limits
from graded_cli.analysis.probe import Probe
from graded_cli.design.jacobian import Linearization
from graded_cli.design.targets import excess
from graded_cli.errors import located
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.solver.solve import check_light

_MOST_DERIVATIVES = 40_000_000


def _positions(among: Array, wanted: Array) -> Array | slice:
    """A slice if possible, as that copies nothing."""
    found = np.searchsorted(among, wanted)
    return slice(found[0], found[-1] + 1) if (np.diff(found) == 1).all() else found


class Objective:
    """Targets that share their angles and polarisation are computed together."""

    def __init__(self, stack: Stack, targets: Sequence[Target], tolerance: float) -> None:
        self.targets, self.tolerance = targets, tolerance
        shared: dict[Any, list[Target]] = {}
        for target in targets:
            with located(target.place):
                check_light(stack, target.wavelengths, target.angles, tolerance)
            side = target.polarization if target.angles.any() else "s"
            shared.setdefault((target.angles.tobytes(), side, target.beam), []).append(target)
        self._lights = []
        for (_, side, beam), some in shared.items():
            wavelengths = np.unique(np.concatenate([target.wavelengths for target in some]))
            picks = {target: _positions(wavelengths, target.wavelengths) for target in some}
            names = list(dict.fromkeys(target.quantity for target in some))
            self._lights.append((Probe(names, wavelengths, some[0].angles, side, beam, tolerance), picks))
        sizes = [len(target.angles) * len(target.wavelengths) for target in targets]
        self.bounded = np.repeat([bool(np.any(target.low != target.high)) for target in targets], sizes)
        self.starts = np.cumsum([0, *sizes[:-1]])
        self.wavelengths = np.unique(np.concatenate([target.wavelengths for target in targets]))

    def each(self, compute: Callable[[Probe], dict[str, Array]]) -> list[Array]:
        """For each target, its share of what `compute` gives. Axes before the angles and wavelengths are kept."""
        found: dict[Target, Array] = {}
        for probe, picks in self._lights:
            columns = compute(probe)
            found |= {target: columns[target.quantity][..., pick] for target, pick in picks.items()}
        return [found[target] for target in self.targets]

    def values(self, stack: Stack | Linearization) -> list[Array]:
        """For each target, with shape (angles, wavelengths)."""
        return self.each(stack.columns if isinstance(stack, Linearization) else lambda probe: probe.columns(stack))

    def excess(self, stack: Stack | Linearization) -> Array:
        """Shape (2, points): in tolerances above the upper bound, and below the lower one."""
        return np.hstack([excess(*pair).reshape(2, -1) for pair in zip(self.targets, self.values(stack))])

    def slopes(self, linearization: Linearization) -> Array:
        """The derivatives of the values in tolerances, with shape (points, parameters)."""
        count = len(self.bounded) * linearization.size
        limits.check(count, _MOST_DERIVATIVES, "derivatives", "vary fewer values, or take fewer target points")
        each = self.each(linearization.derivatives)
        found = np.empty((linearization.size, len(self.bounded)))
        for target, first, slopes in zip(self.targets, self.starts, each):
            points = slopes.shape[1] * slopes.shape[2]
            np.multiply(slopes.reshape(-1, points), 1 / target.tolerance, out=found[:, first : first + points])
        return found.T
