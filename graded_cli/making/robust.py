"""The design with the highest yield under a plant's errors, and among those the lowest mean merit."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graded_cli.clock import clock
from graded_cli.design import rugates
from graded_cli.design.evolution import Evolution
from graded_cli.design.hopping import Hops
from graded_cli.design.needle import Needles
from graded_cli.design.optimize import TIME_LIMIT, Optimized, judged, optimize, search_tolerance
from graded_cli.design.search import Candidate, Search
from graded_cli.design.targets import wanted
from graded_cli.design.verdicts import warn_of_gaps
from graded_cli.errors import StackError, StackWarning, option, warn
from graded_cli.making.perturbed import PerturbedDesigns
from graded_cli.making.tolerancing import Outcome, Tolerancing
from graded_cli.model.deposits import size_of
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.results import Result
from graded_cli.solver.solve import TOLERANCE

GOOD_YIELD = 0.9
_SMALLER_ERRORS = {"half": 1 / 2, "a quarter": 1 / 4, "a tenth": 1 / 10}
_NOMINAL = 0.2  # of the time


@dataclass(frozen=True, eq=False, repr=False)
class Robust(Result):
    """Two designs, and how each does in the same fresh runs, which had no part in the search or the choice.

    If the yield is below 90%, `obstacles` says in a few sentences what stands in the way.
    """

    design: Optimized
    outcome: Outcome
    nominal: Optimized
    nominal_outcome: Outcome
    obstacles: tuple[str, ...] = ()

    def _table(self) -> dict[str, Array]:
        pairs = (self.design, self.outcome), (self.nominal, self.nominal_outcome)
        rows = np.array([(design.merit, outcome.share, *outcome.interval) for design, outcome in pairs])
        names = "merit", "yield", "yield_low", "yield_high"
        return {"design": np.array(["robust", "nominal"]), **dict(zip(names, rows.T))}


def optimize_robust(
    stack: AnyStack,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    watch: Callable[[float, float, int], None] | None = None,
    jobs: int = 1,
    monitoring: bool = True,
) -> Robust:
    """Optimize as `optimize` does, under the stack's `errors` and, unless `monitoring` is off, its monitor.

    After the nominal design, `watch` gets the merit of the designs with errors.
    """
    stack = stack.resolved
    if not stack.errors or not stack.errors.sized:
        raise StackError("a robust design needs the plant's errors; add some, as in errors: {thickness: 1%}")
    began, method = clock.now(), stack.synthesis.method if stack.synthesis else None

    def tell(first: float, share: float, merit: float, layers: int) -> None:
        if watch:
            watch(first + share * (1 - first if first else _NOMINAL), merit, layers)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*between the target's points", StackWarning)
        nominal = optimize(stack, seed, _NOMINAL * time_limit, tolerance, watch=partial(tell, 0), jobs=jobs)
    start = nominal.stack.resolved
    graded = bool(start.graded_layers)
    if graded and not stack.errors.correlation_length:
        warn("a graded layer errs as a whole here, which flatters it; give errors a correlation_length")
    size, runs = (16, 300) if graded else (48, 2000)
    perturbed = partial(PerturbedDesigns, monitored=monitoring and bool(stack.monitoring))
    cloud = partial(perturbed, size=size, seed=seed)
    evolution = Evolution(start, Needles if method else Hops, jobs, cloud)

    def report(share: float, best: Candidate) -> None:
        tell(_NOMINAL, share, best.merit, best.parameters.count() or size_of(start.layers)[0])

    aims = start, start.targets, search_tolerance(start, tolerance)
    search = Search(cloud(*aims), seed, max(0.92 * time_limit - (clock.now() - began), 1e-9), report)
    finalists: list[Candidate] = []

    def finish(search: Search) -> None:
        """A search fits its cloud's own draws too well, so the leaders meet a larger cloud of new ones."""
        assert search.best
        starts, finalists[:] = [(search.best.parameters, search.best.x)], [search.best]
        if method != "rugate":
            starts += map(evolution.explorer(start, search).parameters_of, evolution.leaders(4)[1:])
        for parameters, x in starts:
            search.best, search.objective = None, perturbed(*aims, size=3 * size, seed=seed + 1)
            try:
                search.refine(parameters, x, 30, 1e-3)
            finally:
                finalists.extend([search.best] if search.best else [])

    def explore(search: Search) -> None:
        """A cloud that is met whole is too small to show how to do better."""
        if method == "rugate":
            rugates.explore(start, search, jobs, cloud)
            return
        evolution.explore(search)
        if search.satisfied:
            evolution.objective = partial(perturbed, size=3 * size, seed=seed + 4)
            search.retarget(evolution.objective(*aims))
            evolution.explore(search)

    ending = nominal.ending if nominal.ending == "interrupted" else search.run((explore, 0.8), (finish, 1))
    ending = nominal.ending if ending == "finished" else ending
    designs = [each.parameters.finished(each.x) for each in finalists or filter(None, [search.best])]

    def study(design: Stack, draws: int) -> Tolerancing:
        return Tolerancing(design, runs=runs, seed=seed + draws, tolerance=tolerance, monitoring=monitoring)

    def rank(design: Stack) -> tuple[int, float]:
        found = study(design, 2).outcome()
        return -found.met, found.mean_merit

    best = judged(min([*designs, start], key=rank), tolerance, ending)
    warn_of_gaps(best.stack.resolved, best.verdicts, tolerance)
    fresh = study(best.stack.resolved, 3)
    outcome, nominal_outcome = fresh.outcome(), study(start, 3).outcome()
    return Robust(best, outcome, nominal, nominal_outcome, tuple(obstacles(best, fresh, outcome, nominal_outcome)))


def obstacles(design: Optimized, study: Tolerancing, outcome: Outcome, nominal: Outcome) -> Iterator[str]:
    """Yield sentences of advice for a robust design whose `study` had this `outcome`, or none if its yield is good."""
    if outcome.share >= GOOD_YIELD:
        return
    if outcome.interval[0] <= nominal.interval[1]:
        yield "the robust search found no design with a clearly higher yield than the nominal one"
    stack = design.stack.resolved
    if missed := [verdict.target for verdict in design.verdicts if not verdict.met]:
        yield f"even without errors this design misses {wanted(missed[0])}; loosen that target"
    else:
        share, target = min(zip(outcome.each, stack.targets), key=lambda pair: pair[0])
        yield f"{1 - share:.0%} of the runs miss {wanted(target)}; loosen that target, or lower the errors"
        yield _with_smaller_errors(study)
    if stack.synthesis and size_of(stack.layers)[0] >= stack.synthesis.max_layers - 1:
        yield f"max_layers: {stack.synthesis.max_layers:g} leaves no room for another pair of layers; try a higher one"
    if design.ending == "time limit":
        cure = f"a longer {option('--time-limit')} or another {option('--seed')}"
        yield f"the search was cut short; {cure} may find a better design"


def _with_smaller_errors(study: Tolerancing) -> str:
    """Say how far all errors must fall for a good yield. Fewer runs serve, as this comes after the time limit."""
    for words, factor in _SMALLER_ERRORS.items():
        stack = replace(study.stack.resolved, errors=study.plant.scaled(factor))
        share = replace(study, stack=stack, runs=study.runs // 4).outcome().share
        sentence = f"with {words} of the errors, this design would yield about {share:.0%}"
        if share >= GOOD_YIELD:
            break
    return f"{sentence}; {option('graded tolerance --sensitivity', 'Tolerancing.sensitivity')} ranks its layers"
