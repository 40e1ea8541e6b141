"""Fitting the free values of a stack to measured scans: a survey of the bounds, and what the data leave open."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

import numpy as np

from graded_cli import description
from graded_cli.design.optimize import TIME_LIMIT
from graded_cli.design.point import DesignPoint
from graded_cli.design.search import Candidate, Report, Search
from graded_cli.design.varied import Varied, is_thickness
from graded_cli.errors import RequestError, StackError, option, warn
from graded_cli.measuring.instrument import FEWEST, Measurement, scatter
from graded_cli.measuring.joint import JointFit, ScanFit, Summary, joint_of, warn_if_folded
from graded_cli.model.stack import AnyStack
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan
from graded_cli.results import Result
from graded_cli.solver.quantities import CYCLIC
from graded_cli.solver.solve import TOLERANCE

_SURVEY_POINTS = 300
_REFINED = 10  # of the best samples by each score, in each round
_RIVALS = 6  # other valleys that are tried on all points
_AS_GOOD = 16  # a rise of χ² that noise can explain: four standard deviations, as the best of many valleys is taken
_TIED = 0.98  # a correlation at which each error is five times what it would be with the other value known


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Result):
    """`values` and `errors` are by path, such as layers.1.thickness, or scans.2.scale for a scan's fitted scale.

    An error is infinite if the data say nothing, or if a distant value, which `rivals` then holds, fits as well.
    """

    stack: description.Stack
    values: dict[str, float]
    errors: dict[str, float]
    at_bound: list[str]
    model: Array  # at the measured wavelengths, scan after scan
    rms: float
    ending: str
    reduced_chi2: float = np.nan
    scans: list[ScanFit] = field(default_factory=list)
    undetermined: list[str] = field(default_factory=list)  # the error is above a quarter of the range of the bounds
    rivals: dict[str, float] = field(default_factory=dict)
    correlated: dict[tuple[str, str], float] = field(default_factory=dict)  # pairs that the data cannot tell apart

    def _table(self) -> dict[str, Array]:
        columns = list(self.values), list(self.values.values()), [self.errors[path] for path in self.values]
        return dict(zip(("parameter", "value", "error"), map(np.array, columns)))

    def _summary(self) -> dict[str, object]:
        return {"values": self.values, "rms": self.rms, "ending": self.ending}


def fit(
    stack: AnyStack,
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
    reverse: bool = False,
) -> Fitted:
    """The whole range of the bounds is searched. Standard errors assume equal, independent noise at every point."""
    stack = stack.resolved
    wavelengths, measured = np.asarray(wavelengths, float), np.asarray(measured, float)
    if wavelengths.ndim != 1 or wavelengths.shape != measured.shape or not np.isfinite(measured).all():
        raise RequestError("the data need one finite value for each wavelength; drop the gaps")
    scan = Scan("", quantity, angle, polarization, wavelengths, measured)
    return fit_scans(stack, [Measurement(scan, reverse=reverse)], seed, time_limit, tolerance, report=report)


def fit_scans(
    stack: AnyStack,
    scans: Sequence[Scan | Measurement],
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    report: Callable[[float, float], None] | None = None,
) -> Fitted:
    """As `fit`, for all the scans at once, each weighted by its noise.

    Each is at its own angle and polarisation, or else at the stack's. `report` gets the share of the time that has
    passed, and the RMS residual.
    """
    stack = stack.resolved
    return _fitted(Varied(stack), joint_of(stack, scans, tolerance), seed, time_limit, report)


@dataclass(frozen=True)
class StackFitter:
    """Fits one stack to sample after sample. The free values at the paths in `held` are fixed at those numbers."""

    stack: description.Stack
    seed: int
    time_limit: float
    tolerance: float
    held: dict[str, float] = field(default_factory=dict)

    def model(self) -> Varied:
        whole = Varied(self.stack.resolved)
        if not self.held:
            return whole
        values = np.array([self.held.get(path, start) for path, start in zip(whole.names, whole.start)])
        return Varied(whole.described(values).resolved, held=self.held)

    def __call__(self, scans: Sequence[Measurement], like: Fitted | None) -> Fitted:
        """Fit one sample. If a similar one is given, only its valley and the other interference orders are tried."""
        model, joint = self.model(), joint_of(self.stack.resolved, scans, self.tolerance)
        found = _fitted(model, joint, self.seed, self.time_limit, None, like)
        if found.ending == "interrupted":
            raise KeyboardInterrupt
        if found.ending != "finished":
            warn(f"the search was stopped before its end; raise {option('--time-limit')}")
        for path, rival in found.rivals.items():
            warn(f"the data do not determine {path}, as {rival:.5g} fits as well; narrow its bounds")
        if found.at_bound:
            warn(f"{', '.join(found.at_bound)} ended at a bound; widen the bounds if that is not meant")
        return found


def _fitted(
    model: Varied,
    joint: JointFit,
    seed: int,
    time_limit: float,
    report: Callable[[float, float], None] | None,
    like: Fitted | None = None,
) -> Fitted:
    """Search all of the bounds, or else the interference orders of a `like` sample, and refine the best."""
    count = len(model.start) + joint.unknowns
    if len(joint.noise) < count:
        raise StackError(f"{len(joint.noise)} points cannot fix {count} values; give more data, or vary fewer")

    def watch(own: JointFit) -> Report | None:
        if not report:
            return None
        return lambda share, best: report(share, float(np.sqrt(np.mean((best.beyond * own.noise) ** 2))))

    some = joint.thinned(_SURVEY_POINTS, seed)
    survey, sampler = Search(some, seed, 0.9 * time_limit, watch(some)), _Sampler(model, some)
    stage = partial(_follow, model, sampler, like) if like else partial(_survey, model, sampler, _floor(joint))
    few = len(joint.wavelengths) < FEWEST  # then several roots may fit exactly, so the first must not end the search
    survey.enough = -1 if few else survey.enough
    ending = survey.run((stage, 1))
    assert survey.best
    finish = _Finish(model, joint, survey.best.x)
    if ending != "interrupted":
        final = Search(joint, seed, max(0.1 * time_limit, 1), watch(joint))
        final.enough = -1 if few else 1e-13
        last = final.run((partial(finish.run, sampler.found), 1))
        if last != "finished":
            ending, finish.x = last, final.best.x if final.best else finish.x
    found = finish.result(ending)
    warn_if_folded(found.scans)
    _warn_of_misfit(found)
    return found


def _floor(joint: JointFit) -> float:
    """The merit of a perfect model. Noise that is stated too high must not end the survey early."""
    if len(joint.wavelengths) < FEWEST:  # the scans show no scatter of their own
        return 1.0
    seen = [np.minimum(scatter(scan, scan.values) / noise, 1) for scan, noise in zip(joint.scans, joint.noises)]
    return float(np.sqrt(np.mean(np.concatenate(seen) ** 2)))


def _warn_of_misfit(found: Fitted) -> None:
    if len(found.model) == len(found.values) and found.reduced_chi2 > _AS_GOOD:
        warn(
            "no values within the bounds give these points, so the errors mean nothing; check the bounds and the angle"
        )
        return
    for number, each in enumerate(found.scans, 1):
        noise = max(scatter(each.scan, each.residuals), each.stated * float(np.sqrt(np.mean(each.noise**2))))
        if noise and each.rms > 3 * noise + 1e-6 and (each.stated or len(each.noise) > 10):
            cure = "check back, the angle, the bounds and the materials"
            if each.scale != 1 and each.scan.quantity in ("R", "T"):
                cure += f", or give {option('--uncalibrated')} if the baseline is not flat"
            which = f" of scan {number}" * (len(found.scans) > 1)
            warn(
                f"the residual{which} is far above the noise of {noise:.2g}, so the errors are too small to trust; "
                + (cure if found.ending == "finished" else "let it run longer")
            )
            return


def _orders(model: Varied, joint: JointFit) -> Array:
    """About how many interference orders each parameter sweeps between its bounds."""
    start = DesignPoint(model, model.start)
    jacobian, fits = joint.jacobian(start), joint.fits(start)
    curves = [(fit.scan.quantity, fit.model, fit.noise) for fit in fits]
    means = {kind: np.concatenate([y for own, y, _ in curves if own == kind]).mean() for kind, _, _ in curves}
    swing = max(float(np.std(np.concatenate([(y - means[kind]) / noise for kind, y, noise in curves]))), 1e-6)
    swing = swing if len(joint.noise) > len(means) else np.inf  # one point of each quantity shows no fringes
    if len(joint.wavelengths) < FEWEST:  # too few to show how far a fringe swings
        usual = [(10 if str(kind).endswith("_deg") else 0.1) / noise for kind, _, noise in curves]
        swing = max(swing, float(np.sqrt(np.mean(np.concatenate(usual) ** 2))))
    by_slope = np.sqrt(np.mean(jacobian**2, axis=0)) * (model.high - model.low) / (2 * np.pi * swing)
    thickness = np.array([variable.path.endswith("thickness") for variable in model.variables])
    return np.maximum(by_slope, thickness * 4 * (model.high - model.low) / joint.wavelengths[0])


class _Sampler:
    """Tries many points, and picks those worth refining."""

    def __init__(self, model: Varied, joint: JointFit) -> None:
        self._model, self.joint = model, joint
        self.found: list[Candidate] = []  # all that it has refined
        wavenumbers = [1 / scan.wavelengths for scan in joint.scans]
        self._trends = [np.linalg.qr(np.vander((k - k.mean()) / (np.ptp(k) or 1), 4))[0] for k in wavenumbers]
        measured = [np.unwrap(s.values, period=360) if s.quantity in CYCLIC else s.values for s in joint.scans]
        self._measured = np.concatenate(measured) / joint.noise
        self._fringes = self._detrended(self._measured)

    def _detrended(self, values: Array) -> Array:
        parts = np.split(values, self.joint.starts[1:])
        values = np.concatenate([part - trends @ (part @ trends) for part, trends in zip(parts, self._trends)])
        return values / (np.linalg.norm(values) + 1e-12)

    def scores(self, search: Search, points: Array) -> Array:
        """Two rows, in which less is better: the merit, and how little the fringes match.

        By merit alone, a flat curve at the right level would beat the right fringes at a wrong one.
        """
        scores = np.full((2, len(points)), np.inf)
        for i, x in enumerate(points):
            with suppress(StackError):
                candidate, _, excess = search.evaluate(self._model, x)
                scores[:, i] = candidate.merit, -self._detrended(excess[0] + self._measured) @ self._fringes
        return scores

    def refined(self, search: Search, best: Candidate, points: Array, scores: Array, count: int) -> Candidate:
        """The best that comes of the first `count` points by each score."""
        picks = {int(i) for row in scores for i in np.argsort(row)[:count] if np.isfinite(row[i])}
        found = [search.refine(self._model, points[i], 25, 1e-4) for i in sorted(picks)]
        self.found += found
        return min([best, *found], key=lambda each: each.merit)


def _survey(model: Varied, sampler: _Sampler, floor: float, search: Search) -> None:
    from scipy.stats import qmc

    best, orders = search.refine(model, model.start, 60, 1e-6), _orders(model, sampler.joint)
    sampler.found.append(best)
    # Eight samples to an order, in the two parameters that sweep the most.
    count = np.clip(np.prod(np.maximum(8 * np.sort(orders)[-2:], 3)), 128, 4096)
    sequence = qmc.Sobol(len(orders), seed=search.random)
    if count > 512:  # a glance first, so that a run that is cut short has more than raw samples to show
        points = search.random.uniform(model.low, model.high, (128, len(orders)))
        best = sampler.refined(search, best, points, sampler.scores(search, points), 3)
    stale, refined = 0, _REFINED if len(sampler.joint.wavelengths) >= FEWEST or len(orders) > 2 else 4
    while stale < 2:
        before = best.merit
        points = model.low + sequence.random(2 ** int(np.ceil(np.log2(count)))) * (model.high - model.low)
        best = sampler.refined(search, best, points, sampler.scores(search, points), refined)
        best = _neighbouring_orders(model, sampler, search, best, orders)
        if best.merit < 1.2 * floor + 1e-6:  # nothing can fit better
            return
        stale = 0 if best.merit < 0.99 * before else stale + 1


def _follow(model: Varied, sampler: _Sampler, like: Fitted, search: Search) -> None:
    """Refine a similar sample's values, and try them with each thickness in the other interference orders."""
    near = np.array([like.values[path] for path in model.names])
    best = search.refine(model, near, 60, 1e-4)
    sampler.found.append(best)
    orders = _orders(model, sampler.joint) * [is_thickness(variable) for variable in model.variables]
    for i in np.flatnonzero(orders > 0.5).tolist():
        points, scores, depths = _dips(model, sampler, search, near, i, orders[i])
        is_other = np.abs(points[:, i] - best.x[i]) > points[1, i] - points[0, i]
        # Where the orders were in doubt before, a shallow dip too may turn into a rival once the other values follow.
        is_deep = (depths < 2 * best.merit) | bool(like.rivals)
        best = sampler.refined(search, best, points, np.where(is_other & is_deep, scores, np.inf), 4)


def _neighbouring_orders(model: Varied, sampler: _Sampler, search: Search, best: Candidate, orders: Array) -> Candidate:
    """Scan each parameter alone across its bounds, and refine from the dips, until none is deeper."""
    while True:
        before = best.merit
        for i in np.flatnonzero(orders > 0.5).tolist():
            points, scores, _ = _dips(model, sampler, search, best.x, i, orders[i])
            best = sampler.refined(search, best, points, scores, 4)
        if best.merit >= 0.99 * before:
            return best


def _dips(
    model: Varied, sampler: _Sampler, search: Search, x: Array, i: int, orders: float
) -> tuple[Array, Array, Array]:
    """Scan the parameter i across its bounds.

    Return the points, their scores where those dip and else infinity, and the lowest merit that could lie near each.
    """
    points = np.tile(x, (int(min(10 * orders, 4000)) + 3, 1))
    points[:, i] = np.linspace(model.low[i], model.high[i], len(points))
    scores = sampler.scores(search, points)
    padded = np.pad(scores, ((0, 0), (1, 1)), constant_values=np.inf)
    dips = (scores <= padded[:, :-2]) & (scores < padded[:, 2:])
    with np.errstate(invalid="ignore"):
        depths = 2 * scores[0] - np.maximum(padded[0, :-2], padded[0, 2:])
    return points, np.where(dips, scores, np.inf), depths


class _Finish:
    """Refines on all points, and tries the survey's other valleys there."""

    def __init__(self, model: Varied, joint: JointFit, x: Array) -> None:
        self._model, self._joint, self.x = model, joint, x
        self._rivals: list[Array] = []

    def _far(self, x: Array, other: Array, summary: Summary) -> Array:
        reach = 6 * summary.errors[: len(x)] + 1e-3 * self._model.scales()
        return np.abs(x - other) > np.minimum(reach, (self._model.high - self._model.low) / 4)

    def run(self, surveyed: list[Candidate], search: Search) -> None:
        model = self._model
        self.x = search.refine(model, self.x, 100, 1e-6).x
        self._joint = self._joint.settled(model.build(self.x))
        search.retarget(self._joint)
        valleys = [search.refine(model, self.x, 300, 1e-13)]
        summary, tried = self._joint.summary(model, valleys[0].x), [valleys[0].x]
        least = min((each.cost for each in surveyed), default=0)
        for each in sorted(surveyed, key=lambda each: each.cost):
            near = each.cost < 1.5 * least + 3 * _AS_GOOD and len(tried) <= _RIVALS
            if near and all(self._far(each.x, x, summary).any() for x in tried):
                tried.append(each.x)
                valleys.append(search.refine(model, each.x, 60, 1e-9, rival=1.5 * valleys[0].cost + _AS_GOOD))
        valleys.sort(key=lambda each: each.cost)
        self.x, limit = valleys[0].x, valleys[0].cost + _AS_GOOD * max(summary.reduced_chi2, 1)
        self._rivals = [each.x for each in valleys[1:] if each.cost < limit]

    def result(self, ending: str) -> Fitted:
        summary = self._joint.summary(self._model, self.x)
        paths = [variable.path for variable in self._model.variables]
        paths += [f"scans.{number + 1}.{key}" for number, key in summary.calibrations]
        rivals = {
            paths[i]: float(x[i]) for x in self._rivals[::-1] for i in np.flatnonzero(self._far(x, self.x, summary))
        }
        errors = dict(zip(paths, summary.errors.tolist())) | dict.fromkeys(rivals, np.inf)
        span = summary.high - summary.low
        rooms = np.minimum(summary.values - summary.low, summary.high - summary.values) / span
        pairs = {(paths[i], paths[j]): float(summary.correlation[i, j]) for i, j in combinations(range(len(paths)), 2)}
        residuals = np.concatenate([each.residuals for each in summary.scans])
        return Fitted(
            self._model.finished(self.x).description,
            dict(zip(paths, summary.values.tolist())),
            errors,
            [path for path, room in zip(paths, rooms) if room < 1e-5],
            np.concatenate([each.model for each in summary.scans]),
            float(np.sqrt(np.mean(residuals**2))),
            ending,
            summary.reduced_chi2,
            summary.scans,
            [path for path, width in zip(paths, span) if errors[path] > width / 4],
            rivals,
            {pair: r for pair, r in sorted(pairs.items(), key=lambda item: -abs(item[1])) if abs(r) > _TIED},
        )
