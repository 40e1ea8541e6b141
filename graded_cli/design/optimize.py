"""Improving a stack toward its targets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from graded_cli.design import needle, rugates
from graded_cli.design.objective import Objective
from graded_cli.design.search import Search
from graded_cli.design.targets import Verdict, check_targets, merit, require_targets
from graded_cli.design.varied import Varied
from graded_cli.errors import StackError, warn
from graded_cli.model.stack import Stack
from graded_cli.solver.solve import TOLERANCE
from graded_cli.stackfile.build import source_of

TIME_LIMIT = 60.0
_PATIENCE = 10  # restarts without gain before the end


@dataclass(frozen=True, eq=False)
class Optimized:
    """`ending` is `finished`, `time limit` or `interrupted`. Only a finished run is repeatable."""

    stack: Stack
    merit: float
    verdicts: list[Verdict]
    ending: str


def optimize(
    stack: Stack,
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    report: Callable[[float, float], None] | None = None,
) -> Optimized:
    """The best stack found. `report` is called now and then with the share of the time used and the best merit."""
    require_targets(stack)
    # A mixed rugate is integrated at every step of the search, which needs no more digits than its targets have.
    mixed = stack.synthesis and stack.synthesis.method == "rugate" and rugates.mix_of(stack)
    rough = min(1e-4, *(target.tolerance / 100 for target in stack.targets)) if mixed else 0
    search = Search(Objective(stack, stack.targets, max(tolerance, rough)), seed, time_limit, report)
    if not stack.synthesis:
        explore = partial(_restarts, Varied(stack))
    elif stack.synthesis.method == "rugate":
        explore = partial(rugates.explore, stack)
    else:
        explore = partial(needle.explore, stack)
    if stack.synthesis and source_of(stack).media.variables:
        warn("synthesis sets its own bounds, and ignores vary; to refine those values, add --set synthesis=null")
    ending = search.run(explore)
    assert search.best
    best = search.best.model.finished(search.best.x)
    verdicts = check_targets(best, tolerance)
    return Optimized(best, merit(verdicts), verdicts, ending)


def _restarts(model: Varied, search: Search) -> None:
    """Refine the user's start, then shaken copies of the best, which may lie in a deeper valley."""
    record = search.refine(model, model.start, 500, 1e-7)
    stale = 0
    while stale < _PATIENCE and not search.satisfied:
        shake = search.random.normal(size=len(record.x)) * model.scales() * search.random.uniform(0.1, 1)
        stale += 1
        try:
            start = np.clip(record.x + shake / len(shake) ** 0.5, model.low, model.high)
            found = search.refine(model, start, 200, 1e-5)
        except StackError:  # the shaken values make no profile
            continue
        if found.merit < 0.99 * record.merit:
            record, stale = found, 0
