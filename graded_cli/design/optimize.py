"""Improving a stack toward its targets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from graded_cli import description
from graded_cli.analysis.work import check_work, count_target_waves, work_per_wave
from graded_cli.description.free_values import free_values
from graded_cli.design import rugates
from graded_cli.design.conditions import objective_for
from graded_cli.design.evolution import Evolution
from graded_cli.design.films import Film, Plant
from graded_cli.design.hopping import Hops
from graded_cli.design.leaks import LeakClosing
from graded_cli.design.needle import Needles
from graded_cli.design.rugate_starts import mix_of
from graded_cli.design.search import Candidate, Search, time_to_search
from graded_cli.design.targets import require_targets
from graded_cli.design.verdicts import Verdicts, judge_all, merit, warn_of_gaps
from graded_cli.errors import RequestError, StackError, option, warn
from graded_cli.model.deposits import size_of
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.results import Result
from graded_cli.solver.quantities import absorber
from graded_cli.solver.solve import TOLERANCE

TIME_LIMIT = 60.0
_JUDGEMENTS = 4  # of a design by its targets, before and after the search, which no time limit can stop


@dataclass(frozen=True, eq=False, repr=False)
class Optimized(Result):
    """`ending` is `finished`, `time limit` or `interrupted`. Only a finished run is repeatable.

    `front` has, if that was asked for, the best design for each number of layers, leaving out any that is no better
    than one with fewer.
    """

    stack: description.Stack
    merit: float
    verdicts: Verdicts
    ending: str
    front: tuple[Optimized, ...] = ()

    def _table(self) -> dict[str, Array]:
        return self.verdicts.to_dict()

    def _summary(self) -> dict[str, object]:
        return {"merit": self.merit, "met": all(verdict.met for verdict in self.verdicts), "ending": self.ending}


def optimize(
    stack: AnyStack,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    report: Callable[[float, float], None] | None = None,
    watch: Callable[[float, float, int], None] | None = None,
    jobs: int = 1,
    front: bool = False,
) -> Optimized:
    """The best stack found, by `jobs` processes.

    `report` is called now and then with the share of the time used and the best merit, and `watch` with the number of
    layers too. The `time_limit`, in seconds, leaves out the compiling of the kernels. Targets with too many points to
    keep it are refused.
    """
    stack = stack.resolved
    require_targets(stack)
    method = stack.synthesis.method if stack.synthesis else None
    if front and method != "needle":
        raise RequestError("only needle synthesis trades layers for merit; add synthesis: {method: needle, ...}")
    if stack.synthesis and free_values(stack.description):
        cure = option("--set synthesis=null", "edit(stack, {'synthesis': None})")
        warn(f"synthesis sets its own bounds, and ignores vary; to refine those values, use {cure}")
    for target in stack.targets if method == "rugate" else ():
        if (number := absorber(target.quantity)) and (number > 1 or len(stack.layers) > 1):
            raise StackError(f"a rugate replaces all layers, and layer {number} with them; ask for A", target.place)

    def tell(share: float, best: Candidate) -> None:
        if report:
            report(share, best.merit)
        if watch:
            watch(share, best.merit, best.parameters.count() or size_of(stack.layers)[0])

    closing = _JUDGEMENTS * count_target_waves(stack.targets) * work_per_wave(stack)
    cure = "give the targets fewer wavelengths or angles"
    check_work(closing, cure)
    seconds = time_to_search(time_limit, closing, cure)
    search = Search(objective_for(stack, stack.targets, search_tolerance(stack, tolerance)), seed, seconds, tell)
    if method == "needle":
        Plant(stack, search.objective.wavelengths).warn_of_start()
    evolution = Evolution(stack, Needles if method else Hops, jobs)
    explore = partial(rugates.explore, stack, jobs=jobs) if method == "rugate" else evolution.explore
    leaks = LeakClosing(stack, None if method == "rugate" else evolution.explore)
    last = 0.9 if search.objective.bounded.any() else 0.98
    stages = [(explore, 0.5), (evolution.trade, last)] if front else [(explore, last)]
    ending = search.run(*stages, (Search.polish, 0.95 if last < 0.95 else 1), (leaks, 1))
    best = leaks.best(search)
    if best is None:
        raise StackError("no stack was found within the limits; loosen them, or let the search run longer")
    found = judged(best.parameters.finished(best.x), tolerance, ending)
    warn_of_gaps(found.stack.resolved, found.verdicts, tolerance)
    if not front:
        return found
    own, designs = Needles(stack, search), {best.parameters.count(): found}
    for count, each in evolution.front.items():
        if count and count not in designs:
            parameters, x = own.parameters_of(cast(list[Film], each.design))
            designs[count] = judged(parameters.finished(x), tolerance, ending)
    kept: list[Optimized] = []
    for _, design in sorted(designs.items()):
        kept += [design] * (not kept or design.merit < kept[-1].merit)
    return replace(found, front=tuple(kept))


def search_tolerance(stack: Stack, tolerance: float) -> float:
    """A mixed rugate is integrated at every step of the search, which needs no more digits than its targets have."""
    mixed = stack.synthesis and stack.synthesis.method == "rugate" and mix_of(stack)
    return max(tolerance, min(1e-4, *(target.tolerance / 100 for target in stack.targets))) if mixed else tolerance


def judged(stack: Stack, tolerance: float, ending: str) -> Optimized:
    verdicts = judge_all(stack, tolerance)
    return Optimized(stack.description, merit(verdicts), verdicts, ending)
