"""Bounded least squares that remembers its best stack, so that it can be stopped at any time."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graded_cli.design.jacobian import Linearization, Model
from graded_cli.design.objective import Objective
from graded_cli.errors import StackError
from graded_cli.numerics.jet import Array
from graded_cli.stack import Stack

# Least squares nears a bound from outside, so it aims this many tolerances inside.
_MARGIN = 0.05


class Stop(Exception):
    """The time is up."""


class Candidate(NamedTuple):
    model: Any
    x: Array
    merit: float
    beyond: Array  # at each point, in tolerances past its target
    allowed: bool = True  # it keeps the model's constraints


class Search:
    def __init__(
        self, objective: Objective, seed: int, time_limit: float, report: Callable[[float, float], None] | None
    ) -> None:
        """`report` gets the share of the time that has passed, and the best merit."""
        self.objective, self.random = objective, np.random.default_rng(seed)
        self.best: Candidate | None = None
        self._began, self._time_limit, self._report = time.monotonic(), time_limit, report
        self._reported = 0.0
        self._deadline = 1.0  # as a share of the time limit

    @property
    def satisfied(self) -> bool:
        """Nothing is left to gain."""
        return self.best is not None and self.best.merit < 1e-7 and self._rank(self.best)[2] <= -_MARGIN / 2

    def _tick(self) -> None:
        elapsed = time.monotonic() - self._began
        if self._report and self.best and elapsed > self._reported + 0.1:
            self._reported = elapsed
            self._report(elapsed / self._time_limit, self.best.merit)
        if elapsed > self._deadline * self._time_limit and self.best:
            raise Stop

    def evaluate(self, model: Model, x: Array) -> tuple[Candidate, Stack, Array]:
        self._tick()
        stack = model.build(x)
        excess = self.objective.excess(stack)
        beyond = excess.max(axis=0)
        misses = np.maximum(beyond, 0)
        candidate = Candidate(
            model, x.copy(), float(np.sqrt(misses @ misses / len(misses))), beyond, model.allows(x, stack)
        )
        if candidate.allowed and (self.best is None or self._rank(candidate) < self._rank(self.best)):
            self.best = candidate
        return candidate, stack, excess

    def _rank(self, candidate: Candidate) -> tuple[bool, float, float]:
        """Where there are bounds, meeting every target comes first. Then the merit decides, and then the room left."""
        bounded = self.objective.bounded
        missed = not bounded.any() or bool((candidate.beyond > ~bounded).any())
        return missed, candidate.merit, candidate.beyond.max(where=bounded, initial=-np.inf)

    def residuals(self, excess: Array, margins: Any = _MARGIN) -> tuple[Array, Array]:
        """The residuals, and for each whether it responds to its value."""
        bounded = self.objective.bounded
        above, below = np.maximum(excess + margins * bounded, 0)
        return above - below, ~bounded | (above > 0) | (below > 0)

    def refine(
        self, model: Model, x: Array, evaluations: int, gain: float = 1e-10, margins: Any = _MARGIN, weights: Any = 1.0
    ) -> Candidate:
        """From x to a local minimum, or until a step lowers the sum of squares by less than the share `gain`."""
        from scipy.optimize import least_squares

        candidate, stack, excess = self.evaluate(model, x)
        if not len(x):
            return candidate
        # Parameters run from 1 to 2 between their bounds, which makes the trust region about one range wide.
        low, span = model.low, model.high - model.low
        state = {"x": x, "stack": stack, "excess": excess}
        size = len(excess[0]) + len(model.penalty(x, stack)[0])
        least: list[Any] = [np.inf, candidate]

        def residuals(y: Array) -> Array:
            x = np.clip(low + (y - 1) * span, low, model.high)
            try:
                candidate, stack, excess = self.evaluate(model, x)
            except StackError:  # no such stack exists, so the step is refused
                return np.full(size, 1e50)
            state.update(x=x, stack=stack, excess=excess)
            found = np.r_[self.residuals(excess, margins)[0] * weights, model.penalty(x, stack)[0]]
            if found @ found < least[0]:
                least[:] = found @ found, candidate
            if self.satisfied:
                raise _Satisfied
            return found

        def jacobian(y: Array) -> Array:
            x, stack, excess = state.values()
            slopes = self.objective.slopes(Linearization(model, x, stack))  # type: ignore[arg-type]
            slopes *= (self.residuals(excess, margins)[1] * weights)[:, None]  # type: ignore[arg-type]
            return np.vstack([slopes, model.penalty(x, stack)[1]]) * span  # type: ignore[arg-type]

        try:
            with np.errstate(all="ignore"):
                start = np.clip(1 + (x - low) / span, 1, 2)
                scale = model.scales() / span
                least_squares(
                    residuals,
                    start,
                    jacobian,
                    (1, 2),
                    ftol=gain,
                    xtol=1e-12,
                    gtol=1e-13,
                    x_scale=scale,
                    max_nfev=evaluations,
                )
        except _Satisfied:
            pass
        return least[1]

    def run(self, explore: Callable[[Search], object]) -> str:
        """Explore, then try to close the bounds that are still passed. Returns why it ended."""
        ending = "finished"
        try:
            for stage, deadline in ((explore, 0.8 if self.objective.bounded.any() else 0.97), (Search._polish, 1)):
                self._deadline = deadline
                try:
                    stage(self)
                except Stop:
                    ending = "time limit"
        except KeyboardInterrupt:
            if self.best is None:
                raise
            return "interrupted"
        return ending

    def _polish(self) -> None:
        """The least squares leave some points outside. Shifting their aim inward is an augmented Lagrangian."""
        assert self.best
        if self.satisfied:
            return
        bounded, current = self.objective.bounded, self.best
        margins, weights = np.full(len(bounded), _MARGIN), np.ones(len(bounded))
        for _ in range(12 if bounded.any() else 1):
            current = self.refine(current.model, current.x, 40 if bounded.any() else 300, 1e-9, margins, weights)
            if not self._rank(self.best)[0]:
                return
            margins = np.maximum(margins + current.beyond + _MARGIN, _MARGIN)
            weights = np.where(bounded, weights, weights * np.maximum(current.beyond / 0.9, 1))


class _Satisfied(Exception):
    """Every target is met exactly, so there is no slope to follow."""
