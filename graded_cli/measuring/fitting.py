"""Fitting the free values of a stack to a measured spectrum."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graded_cli.design.jacobian import Linearization
from graded_cli.design.objective import Objective
from graded_cli.design.optimize import TIME_LIMIT
from graded_cli.design.search import Candidate, Search
from graded_cli.design.varied import Varied
from graded_cli.errors import RequestError, StackError, warn
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.solver.quantities import check_columns, column_name
from graded_cli.solver.solve import TOLERANCE

_SURVEY_POINTS = 300
_REFINED = 10  # of the best samples by each score, in each round


@dataclass(frozen=True, eq=False)
class Fitted:
    """`values` and `errors` are by path, such as layers.1.thickness. An error is infinite if the data say nothing."""

    stack: Stack
    values: dict[str, float]
    errors: dict[str, float]
    at_bound: list[str]
    model: Array  # at the measured wavelengths
    rms: float
    ending: str


def fit(
    stack: Stack,
    wavelengths: Array,
    measured: Array,
    quantity: str = "R",
    angle: float = 0.0,
    polarization: str = "unpolarized",
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    report: Callable[[float, float], None] | None = None,
) -> Fitted:
    """The whole range of the bounds is searched. Standard errors assume equal, independent noise at every point."""
    wavelengths, measured = np.asarray(wavelengths, float), np.asarray(measured, float)
    if wavelengths.ndim != 1 or wavelengths.shape != measured.shape or not np.isfinite(measured).all():
        raise RequestError("the data need one finite value for each wavelength; drop the gaps")
    model, quantity, angles = Varied(stack), column_name(quantity), np.array([angle], float)
    if len(measured) <= len(model.start):
        raise StackError(f"{len(measured)} points cannot fix {len(model.start)} values; give more data, or vary fewer")
    check_columns(stack, [quantity], angles, polarization, "reflected")
    whole = Target(quantity, wavelengths, angles, polarization, measured, measured, 1.0)
    try:
        objective = Objective(stack, [whole], tolerance)
    except StackError as error:
        span = f"{wavelengths.min():g} to {wavelengths.max():g} nm"
        raise type(error)(f"the data run from {span} (-w picks a part), and {error.message}") from None
    # The survey takes a random part of the points, which cannot alias the fringes as an even part could.
    some = np.sort(np.random.default_rng(seed).permutation(len(measured))[:_SURVEY_POINTS])
    part = replace(whole, wavelengths=wavelengths[some], low=measured[some], high=measured[some])
    survey = Search(Objective(stack, [part], tolerance), seed, 0.9 * time_limit, report)
    ending = survey.run(partial(_survey, model, _noise(wavelengths, measured)))
    assert survey.best
    final, x = Search(objective, seed, max(0.1 * time_limit, 1), report), survey.best.x
    final.enough = 1e-13
    if ending != "interrupted":
        last = final.run(lambda search: search.refine(model, x, 100, 1e-13))
        ending, x = ending if last == "finished" else last, final.best.x if final.best else x
    found = _result(model, objective, x, ending)
    scatter = _noise(wavelengths, measured - found.model)
    if found.rms > 3 * scatter + 1e-6 and len(measured) > 10:
        cure = "check back, the angle, the bounds and the materials" if ending == "finished" else "let it run longer"
        warn(f"the residual is far above the noise of {scatter:.2g}, so the errors are too small to trust; {cure}")
    return found


def _noise(wavelengths: Array, values: Array) -> float:
    """The standard deviation of what is not smooth, from third differences."""
    differences = np.diff(values[np.argsort(wavelengths)], 3)
    return float(np.median(np.abs(differences))) / (0.6745 * 20**0.5) if len(differences) else 0.0


def _orders(model: Varied, search: Search) -> Array:
    """About how many interference orders each parameter sweeps between its bounds."""
    slopes = search.objective.slopes(Linearization(model, model.start))
    swing = max(float(np.std(search.objective.values(model.build(model.start))[0])), 1e-9)
    by_slope = np.sqrt(np.mean(slopes**2, axis=0)) * (model.high - model.low) / (2 * np.pi * swing)
    thickness = np.array([variable.path.endswith("thickness") for variable in model.variables])
    return np.maximum(by_slope, thickness * 4 * (model.high - model.low) / search.objective.wavelengths[0])


class _Sampler:
    """Tries many points, and picks those worth refining."""

    def __init__(self, model: Varied, search: Search) -> None:
        self._model, self._search = model, search
        (target,) = search.objective.targets
        k = 1 / target.wavelengths
        self._trends = np.linalg.qr(np.vander((k - k.mean()) / (np.ptp(k) or 1), 4))[0]
        self._measured, self._fringes = target.low, self._detrended(target.low)

    def _detrended(self, values: Array) -> Array:
        values = values - self._trends @ (values @ self._trends)
        return values / (np.linalg.norm(values) + 1e-12)

    def scores(self, points: Array) -> Array:
        """Two rows, in which less is better: the merit, and how little the fringes match.

        By merit alone, a flat curve at the right level would beat the right fringes at a wrong one.
        """
        scores = np.full((2, len(points)), np.inf)
        for i, x in enumerate(points):
            with suppress(StackError):
                candidate, _, excess = self._search.evaluate(self._model, x)
                scores[:, i] = candidate.merit, -self._detrended(excess[0] + self._measured) @ self._fringes
        return scores

    def refined(self, best: Candidate, points: Array, scores: Array, count: int) -> Candidate:
        """The best that comes of the first `count` points by each score."""
        picks = {int(i) for row in scores for i in np.argsort(row)[:count] if np.isfinite(row[i])}
        found = [self._search.refine(self._model, points[i], 25, 1e-4) for i in sorted(picks)]
        return min([best, *found], key=lambda each: each.merit)


def _survey(model: Varied, noise: float, search: Search) -> None:
    from scipy.stats import qmc

    best, sampler = search.refine(model, model.start, 60, 1e-6), _Sampler(model, search)
    orders = _orders(model, search)
    # Eight samples to an order, in the two parameters that sweep the most.
    count = np.clip(np.prod(np.maximum(8 * np.sort(orders)[-2:], 3)), 128, 4096)
    sequence = qmc.Sobol(len(orders), seed=search.random)
    stale = 0
    while stale < 2:
        before = best.merit
        points = model.low + sequence.random(2 ** int(np.ceil(np.log2(count)))) * (model.high - model.low)
        best = _neighbouring_orders(
            model, sampler, sampler.refined(best, points, sampler.scores(points), _REFINED), orders
        )
        if best.merit < 1.2 * noise + 1e-9:  # nothing can fit better
            return
        stale = 0 if best.merit < 0.99 * before else stale + 1


def _neighbouring_orders(model: Varied, sampler: _Sampler, best: Candidate, orders: Array) -> Candidate:
    """Scan each parameter alone across its bounds, and refine from the dips, until none is deeper."""
    while True:
        before = best.merit
        for i in np.flatnonzero(orders > 0.5):
            points = np.tile(best.x, (int(min(10 * orders[i], 4000)) + 3, 1))
            points[:, i] = np.linspace(model.low[i], model.high[i], len(points))
            scores = sampler.scores(points)
            padded = np.pad(scores, ((0, 0), (1, 1)), constant_values=np.inf)
            dips = (scores <= padded[:, :-2]) & (scores < padded[:, 2:])
            best = sampler.refined(best, points, np.where(dips, scores, np.inf), 4)
        if best.merit >= 0.99 * before:
            return best


def _result(model: Varied, objective: Objective, x: Array, ending: str) -> Fitted:
    linearization, span = Linearization(model, x), model.high - model.low
    residuals = objective.excess(linearization.stack)[0]
    _, singular, directions = np.linalg.svd(objective.slopes(linearization) * span, full_matrices=False)
    # Differences are good to seven digits, so a direction weaker than that is not determined at all.
    blind = singular <= 1e-7 * singular[0]
    variance = residuals @ residuals / (len(residuals) - len(x))
    errors = span * np.sqrt(variance * ((directions[~blind] / singular[~blind, None]) ** 2).sum(axis=0))
    errors[(np.abs(directions[blind]) > 1e-3).any(axis=0)] = np.inf
    paths = [variable.path for variable in model.variables]
    at_bound = [path for path, room in zip(paths, np.minimum(x - model.low, model.high - x) / span) if room < 1e-5]
    curve, rms = objective.values(linearization.stack)[0][0], float(np.sqrt(np.mean(residuals**2)))
    return Fitted(
        model.finished(x), dict(zip(paths, x.tolist())), dict(zip(paths, errors.tolist())), at_bound, curve, rms, ending
    )
