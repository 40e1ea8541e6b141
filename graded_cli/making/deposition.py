"""Simulated deposition: the monitor sees the true layers so far, with noise, and decides each cut."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from graded_cli.making.chamber import Growth
from graded_cli.making.cuts import DRAWS
from graded_cli.making.monitoring import Plan
from graded_cli.model.ensemble import Ensemble, altered
from graded_cli.model.layers import Uniform
from graded_cli.numerics.jet import Array
from graded_cli.solver.chain import transfer
from graded_cli.solver.matrix import concatenate, multiply

_POINTS = 8192  # runs times wavelengths that grow together
_KEPT = 8_000_000  # thicknesses


class Depositions:
    """The monitored runs of a study, which goes through the same runs several times."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self._seed = plan, seed
        self._known: tuple[Array, Array] | None = None

    def of(self, ensembles: Iterable[Ensemble], runs: int) -> Iterator[tuple[Ensemble, Array]]:
        """Each batch as `deposit` gives it. Together the batches are the first `runs` of the study."""
        known, first, kept = self._known, 0, []
        random = np.random.default_rng([self._seed, 1])
        for ensemble in ensembles:
            if known and len(known[1]) >= runs:
                rows, first = slice(first, first + len(ensemble)), first + len(ensemble)
                yield replace(ensemble, thicknesses=known[0][rows]), known[1][rows]
                continue
            made, lost = deposit(self.plan, ensemble, random)
            if runs * made.thicknesses.shape[1] <= _KEPT:
                kept.append((made.thicknesses, lost))
            yield made, lost
        if kept:
            self._known = np.concatenate([each for each, _ in kept]), np.concatenate([lost for _, lost in kept])


def deposit(plan: Plan, ensemble: Ensemble, random: np.random.Generator) -> tuple[Ensemble, Array]:
    """The runs as monitored, and for each the position at which the monitor was first lost, or 0.

    The ensemble's errors of thickness are the shutter's. A layer in which the monitor is lost is cut by thickness.
    """
    ensemble.check(plan.chamber.light.wavelengths)
    broadband = plan.settings.method == "broadband"
    used = np.arange(plan.chamber.light.shape[1]) if broadband else np.unique([cut.wavelength for cut in plan.cuts])
    thicknesses, lost = ensemble.thicknesses.copy(), np.zeros(len(ensemble), int)
    size = max(1, _POINTS // max(len(used), 8))
    for first in range(0, len(ensemble), size):
        runs = slice(first, first + size)
        # A row for each run, so that the batches do not change what a run draws.
        draws = random.normal(size=(len(lost[runs]), 1 + DRAWS * len(plan.cuts)))
        lost[runs] = _grow(plan, used, thicknesses[runs], ensemble.shifts[runs], draws)
    return replace(ensemble, thicknesses=thicknesses), lost


def _drifting(growth: Growth, drift: Array, before: float, z: Array) -> Array:
    """`drift` is the change of the gain in each nm."""
    return growth(z) * (1 + drift * (before + z))


def _grow(plan: Plan, used: Array, thicknesses: Array, shifts: Array, draws: Array) -> Array:
    """Replaces the thicknesses, and gives where each run was lost."""
    chamber, settings = plan.chamber.at(used), plan.settings
    totals = np.cumsum([0, *(cut.thickness for cut in plan.cuts)])
    drift = settings.drift * draws[:, :1, None] / (totals[-1] or 1)
    noise = settings.noise * draws[:, 1:].T.reshape(-1, DRAWS, len(draws))
    below, lost = chamber.bare, np.zeros(len(draws), int)
    last = max((n for n, cut in enumerate(plan.cuts, 1) if cut.rule != "thickness"), default=0)
    for n, (i, layer, cut) in enumerate(zip(plan.order[:last], plan.layers, plan.cuts)):
        if not isinstance(layer, Uniform):
            if layer.thickness:
                errors = zip(thicknesses[:, i].tolist(), shifts[:, i].tolist())
                made = (plan.as_grown(altered(plan.coatings.layers[i], *pair)) for pair in errors)
                each = [transfer((one,) * bool(one.thickness), chamber.light, chamber.density) for one in made]
                below = multiply(concatenate(each), below)
            continue
        watched = whole = Growth(chamber, layer, below, shifts[:, i])
        if cut.rule != "thickness":
            if cut.rule != "broadband":
                one = np.flatnonzero(used == cut.wavelength)
                watched = Growth(chamber.at(one), layer, below.take(..., one), shifts[:, i])
            found = cut.apply(partial(_drifting, watched, drift, totals[n]), noise[n])
            lost[np.isnan(found) & (lost == 0)] = plan.positions[n]
            thicknesses[:, i] = np.maximum(thicknesses[:, i] + np.nan_to_num(found - cut.thickness), 0)
        below = whole.matrix(thicknesses[:, i, None, None])
    return lost
