"""Fitting the free values of a stack to a measured spectrum."""

from __future__ import annotations

from collections.abc import Callable, Sequence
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
from graded_cli.reading.scans import Scan
from graded_cli.solver.quantities import ELLIPSOMETRIC, check_columns, column_name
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
    model: Array  # at the measured wavelengths, scan after scan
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
    scan = Scan("", quantity, angle, polarization, wavelengths, measured)
    return fit_scans(stack, [scan], seed, time_limit, tolerance, report=report)


def lit(scan: Scan, stack: Stack) -> Scan:
    """The scan, with the stack's angle and polarisation where it has none."""
    needs_side = scan.polarization is None and scan.quantity not in ELLIPSOMETRIC
    if (scan.angle is None and stack.angles.size() > 1) or (needs_side and len(stack.polarizations) > 1):
        raise RequestError("a measurement has one angle and one polarisation; pick them with -a and -p")
    angle = float(stack.angles.values()[0]) if scan.angle is None else scan.angle
    return replace(scan, angle=angle, polarization=stack.polarizations[0] if needs_side else scan.polarization)


def _target(scan: Scan, stack: Stack) -> Target:
    scan = lit(scan, stack)
    quantity, angles, side = column_name(scan.quantity or ""), np.array([scan.angle], float), scan.polarization
    check_columns(stack, [quantity], angles, side or "unpolarized", "reflected")
    return Target(quantity, scan.wavelengths, angles, side or "unpolarized", scan.values, scan.values, 1.0)


def _thinned(targets: Sequence[Target], seed: int) -> list[Target]:
    """A random part of the points, which cannot alias the fringes as an even part could."""
    sizes = [len(target.wavelengths) for target in targets]
    kept = np.zeros(sum(sizes), bool)
    kept[np.random.default_rng(seed).permutation(len(kept))[:_SURVEY_POINTS]] = True
    return [
        replace(target, wavelengths=target.wavelengths[some], low=target.low[some], high=target.high[some])
        for target, some in zip(targets, np.split(kept, np.cumsum(sizes)[:-1]))
        if some.any()
    ]


def fit_scans(
    stack: Stack,
    scans: Sequence[Scan],
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    report: Callable[[float, float], None] | None = None,
) -> Fitted:
    """As `fit`, for scans of one quantity. Each is at its own angle and polarisation, or else at the stack's."""
    if len({scan.quantity for scan in scans}) != 1 or scans[0].quantity is None:
        raise RequestError("the scans must be of one known quantity; pick it with quantity= in read_scans")
    model = Varied(stack)
    wavelengths, measured = np.hstack([(scan.wavelengths, scan.values) for scan in scans])
    if len(measured) <= len(model.start):
        raise StackError(f"{len(measured)} points cannot fix {len(model.start)} values; give more data, or vary fewer")
    targets = [_target(scan, stack) for scan in scans]
    try:
        objective = Objective(stack, targets, tolerance)
    except StackError as error:
        span = f"{wavelengths.min():g} to {wavelengths.max():g} nm"
        raise type(error)(f"the data run from {span} (-w picks a part), and {error.message}") from None
    watch = (lambda share, best: report(share, best.merit)) if report else None
    survey = Search(Objective(stack, _thinned(targets, seed), tolerance), seed, 0.9 * time_limit, watch)
    ending = survey.run((partial(_survey, model, _noise(objective, measured)), 1))
    assert survey.best
    final, x = Search(objective, seed, max(0.1 * time_limit, 1), watch), survey.best.x
    final.enough = 1e-13
    if ending != "interrupted":
        last = final.run((lambda search: search.refine(model, x, 300, 1e-13), 1))
        ending, x = ending if last == "finished" else last, final.best.x if final.best else x
    found = _result(model, objective, x, ending)
    scatter = _noise(objective, measured - found.model)
    if found.rms > 3 * scatter + 1e-6 and len(measured) - 3 * len(scans) > 7:
        cure = "check back, the angle, the bounds and the materials" if ending == "finished" else "let it run longer"
        warn(f"the residual is far above the noise of {scatter:.2g}, so the errors are too small to trust; {cure}")
    return found


def _noise(objective: Objective, values: Array) -> float:
    """The standard deviation of what is not smooth, from third differences within each scan."""
    parts = zip(objective.targets, np.split(values, objective.starts[1:]))
    differences = np.concatenate([np.diff(part[np.argsort(target.wavelengths)], 3) for target, part in parts])
    return float(np.median(np.abs(differences))) / (0.6745 * 20**0.5) if len(differences) else 0.0


def _orders(model: Varied, search: Search) -> Array:
    """About how many interference orders each parameter sweeps between its bounds."""
    slopes = search.objective.slopes(Linearization(model, model.start))
    swing = max(float(np.std(np.hstack(search.objective.values(model.build(model.start))))), 1e-9)
    by_slope = np.sqrt(np.mean(slopes**2, axis=0)) * (model.high - model.low) / (2 * np.pi * swing)
    thickness = np.array([variable.path.endswith("thickness") for variable in model.variables])
    return np.maximum(by_slope, thickness * 4 * (model.high - model.low) / search.objective.wavelengths[0])


class _Sampler:
    """Tries many points, and picks those worth refining."""

    def __init__(self, model: Varied, search: Search) -> None:
        self._model, self._search = model, search
        targets = search.objective.targets
        wavenumbers = [1 / target.wavelengths for target in targets]
        self._trends = [np.linalg.qr(np.vander((k - k.mean()) / (np.ptp(k) or 1), 4))[0] for k in wavenumbers]
        self._measured = np.concatenate([target.low for target in targets])
        self._fringes = self._detrended(self._measured)

    def _detrended(self, values: Array) -> Array:
        parts = np.split(values, self._search.objective.starts[1:])
        values = np.concatenate([part - trends @ (part @ trends) for part, trends in zip(parts, self._trends)])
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
    curve, rms = np.hstack(objective.values(linearization.stack))[0], float(np.sqrt(np.mean(residuals**2)))
    return Fitted(
        model.finished(x), dict(zip(paths, x.tolist())), dict(zip(paths, errors.tolist())), at_bound, curve, rms, ending
    )
