"""Bounded least squares that remembers its best stack, so that it can be stopped at any time."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from graded_cli.analysis.work import PER_SECOND
from graded_cli.clock import clock, interruptible
from graded_cli.design.descent import Point, Region, descend
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.errors import StackError
from graded_cli.model.parameters import Parameters
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend

# Least squares nears a bound from outside, so it aims this many tolerances inside.
_MARGIN = 0.05
_GRACE = 5.0  # seconds of work that cannot be stopped, which are allowed however short the time limit is


def time_to_search(time_limit: float, closing_work: float, cure: str) -> float:
    """Return the seconds that are left for a search, once the work of judging its result is set aside.

    That work cannot be stopped, so a time limit that it would overrun is refused.
    """
    closing = closing_work / PER_SECOND
    if closing > max(time_limit / 2, _GRACE):
        cause = f"judging a design takes about {closing:,.0f} s here, so a time limit of {time_limit:g} s cannot hold"
        raise StackError(f"{cause}; {cure}, or raise the time limit to {2 * closing + 1:.0f} s")
    return max(time_limit - closing, time_limit / 2)


class Stop(Exception):
    """The time is up."""


class Candidate(NamedTuple):
    parameters: Any
    x: Array
    merit: float
    beyond: Array  # at each point, in tolerances past its target
    allowed: bool = True  # it keeps the parameters' constraints
    cost: float = np.inf  # the sum of squares that was refined, which aims a little inside the bounds


Report: TypeAlias = Callable[[float, Candidate], None]


class Search:
    enough = 1e-7  # a merit that is as good as zero

    def __init__(self, objective: Objective, seed: int, time_limit: float, report: Report | None) -> None:
        """`report` gets the share of the time that has passed, and the best candidate."""
        self.objective, self.random = objective, np.random.default_rng(seed)
        self.best: Candidate | None = None
        self._began, self._time_limit, self._report = clock.now(), time_limit, report
        self._reported, self.evaluations = self._began, 0
        self.until = self._began + time_limit  # when the present stage must end

    @property
    def satisfied(self) -> bool:
        """Nothing is left to gain."""
        return self.best is not None and self.best.merit < self.enough and self._rank(self.best)[2] <= -_MARGIN / 2

    @property
    def keeps_bounds(self) -> bool:
        """There are bounds, and the best stack violates none."""
        bounded = self.objective.bounded
        return self.best is not None and bool(bounded.any() and self.best.beyond[bounded].max() <= 0)

    def tick(self) -> None:
        now = clock.now()
        if self._report and self.best and now > self._reported + 0.1:
            self._reported = now
            self._report((now - self._began) / self._time_limit, self.best)
        if now > self.until and self.best:
            raise Stop

    def retarget(self, objective: Objective) -> None:
        """Go on from the best stack towards other targets."""
        best, self.best, self.objective = self.best, None, objective
        if best:
            self.evaluate(best.parameters, best.x)

    def evaluate(self, parameters: Parameters, x: Array, timed: bool = True) -> tuple[Candidate, DesignPoint, Array]:
        if timed:
            self.tick()
        self.evaluations += 1
        trial = DesignPoint(parameters, x, rough=True)
        excess = self.objective.excess(trial)
        beyond = np.maximum(excess[0], excess[1])
        misses = np.maximum(beyond, 0)
        candidate = Candidate(
            parameters, x.copy(), math.sqrt(misses @ misses / len(misses)), beyond, parameters.allows(x)
        )
        if candidate.allowed and (self.best is None or self._beats(candidate, self.best)):
            self.best = candidate
        return candidate, trial, excess

    def _beats(self, candidate: Candidate, other: Candidate) -> bool:
        if candidate.merit > other.merit and candidate.beyond.max() > 1:  # as most trials are
            return False
        return self._rank(candidate) < self._rank(other)

    def _rank(self, candidate: Candidate) -> tuple[bool, float, float]:
        """Where there are bounds, meeting every target comes first. Then the merit decides, and then the room left."""
        bounded = self.objective.bounded
        missed = not bounded.any() or bool((candidate.beyond > ~bounded).any())
        return missed, candidate.merit, candidate.beyond.max(where=bounded, initial=-np.inf)

    def residuals(self, excess: Array, margins: Array | float = _MARGIN) -> tuple[Array, Array]:
        """Return the residuals, and for each whether it responds to its value."""
        bounded = self.objective.bounded
        above, below = np.maximum(excess + margins * bounded, 0)
        return above - below, ~bounded | (above > 0) | (below > 0)

    def refine(
        self,
        parameters: Parameters,
        x: Array,
        evaluations: int,
        gain: float,
        margins: Array | float = _MARGIN,
        weights: Array | float = 1.0,
        rival: float = np.inf,
    ) -> Candidate:
        """Descend from x to a local minimum, or until a step lowers the sum of squares by less than the share `gain`.

        It gives up if it is too slow to beat the `rival` cost.
        """
        kept: list[Candidate] = []
        whole = not self.objective.bounded.any() and bool(np.all(weights == 1))  # every point always counts in full

        def measure(x: Array) -> Point:
            candidate, trial, excess = self.evaluate(parameters, x)
            unweighted, active = self.residuals(excess, margins)
            misses = unweighted * weights
            cost = float(misses @ misses)
            if not kept or cost < kept[0].cost:
                kept[:] = [candidate._replace(cost=cost)]

            def jacobian() -> Array:
                return self._jacobian(trial) if whole else self._jacobian(trial) * (active * weights)[:, None]

            return Point(x, misses, cost, jacobian, partial(self.objective.curvature, trial, unweighted, weights))

        def attempt(x: Array) -> Point | None:
            if self.satisfied:
                raise _Done
            try:
                return measure(x)
            except StackError:  # no such stack exists, so the step is refused
                return None

        start = measure(np.clip(x, parameters.low, parameters.high))
        if len(x):
            with suppress(_Done), np.errstate(all="ignore"):
                region = Region(parameters.low, parameters.high, parameters.scales(), parameters.limits())
                descend(attempt, region, start, evaluations, gain, rival)
        return kept[0]

    def _jacobian(self, trial: DesignPoint) -> Array:
        """Compute the Jacobian. That can take a spectrum for each parameter, so the time may run out midway."""
        with interruptible(self.tick):
            return self.objective.jacobian(trial)

    def run(self, *stages: tuple[Callable[[Search], object], float]) -> str:
        """Run the stages, each until its share of the time limit at most, and return why the run ended."""
        ending = "finished"
        try:
            for stage, share in stages:
                self.until = self._began + share * self._time_limit
                try:
                    with backend.forced():
                        stage(self)
                except Stop:
                    ending = "time limit"
        except KeyboardInterrupt:
            if self.best is None:
                raise
            return "interrupted"
        return ending

    def polish(self) -> None:
        """Bring in the points that least squares leaves outside, by shifting their aim: an augmented Lagrangian."""
        if not self.best or self.satisfied:
            return
        bounded, current = self.objective.bounded, self.best
        margins, weights = np.full(len(bounded), _MARGIN), np.ones(len(bounded))
        for _ in range(12 if bounded.any() else 1):
            current = self.refine(current.parameters, current.x, 40 if bounded.any() else 300, 1e-9, margins, weights)
            if not self._rank(self.best)[0]:
                return
            margins = np.maximum(margins + current.beyond + _MARGIN, _MARGIN)
            weights = np.where(bounded, weights, weights * np.maximum(current.beyond / 0.9, 1))


class _Done(Exception):
    """Nothing is left to gain."""
