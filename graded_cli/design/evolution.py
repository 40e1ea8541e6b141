"""The global search: lines of designs that hop from valley to valley, of which the most promising get the most work."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from graded_cli import description
from graded_cli.clock import interruptible
from graded_cli.design.conditions import objective_for
from graded_cli.design.objective import Objective
from graded_cli.design.search import Candidate, Search, Stop
from graded_cli.errors import StackError
from graded_cli.model.parameters import Parameters
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.workers import in_order

Design = TypeVar("Design")
Order = TypeVar("Order")
Result = TypeVar("Result")

_LINES = 24
_FRESH = 0.12  # of the tasks start a new line
# The share in a robust search. Nominal designs differ greatly in their yields, and are far cheaper to find and judge
# once under errors than to refine under them.
_FRESH_ROBUST = 0.75
# Of the new lines, those that begin with the ruin of a full design. Each is owed some tasks, in which to grow again.
_RUINS, _REGROWTH = 0.35, 12
_GAIN = 0.002  # in the logarithm of the cost, that counts as one
# A task is set when the one this many before it has ended, whatever the cores. More cores than that stay idle.
_AHEAD = 8
_ASTRAY = 1.2  # times the least cost of its line, past which a walk is given up
_ALONE = 2  # tasks that are done before processes are started, as a small search needs no more


class BasinHopping(ABC, Generic[Design]):
    """A kind of search. Its *designs* are plain data, which can go to another process."""

    evaluations = 250  # in one task
    heat = 0.0  # the greatest temperature of Metropolis's rule, in the logarithm of the cost

    def __init__(self, stack: Stack, search: Search) -> None:
        self.stack, self.search, self.random = stack, search, search.random
        self.most_layers = math.inf
        self.front: dict[int, Found] = {}

    @abstractmethod
    def given(self) -> Design:
        """The user's design."""

    @abstractmethod
    def parameters_of(self, design: Design) -> tuple[Parameters, Array]: ...

    @abstractmethod
    def design_of(self, candidate: Candidate) -> Design: ...

    @abstractmethod
    def fresh(self) -> Design:
        """A design to start from."""

    @abstractmethod
    def settle(self, design: Design, rival: float = np.inf) -> Candidate:
        """The nearest valley, within all limits."""

    @abstractmethod
    def hop(self, current: Candidate, mate: Design | None) -> Design:
        """A design in another valley. `mate` is a good one of another line, or None."""

    @abstractmethod
    def patience(self, design: Design) -> float:
        """Tasks without gain before the end."""

    def is_full(self, design: Design) -> bool:
        """Return whether a design has all the layers that it may have, so that a hop must give up one for another."""
        return False

    def ruined(self, design: Design) -> Design:
        """Return a full design without a good part of it."""
        return design

    def found(self, candidate: Candidate) -> Found:
        return Found(self.design_of(candidate), candidate.cost, candidate.merit)


class Found(NamedTuple):
    design: object
    cost: float
    merit: float


class Task(NamedTuple):
    explorer: type[BasinHopping[Any]]
    objective: Callable[..., Objective]
    targets: tuple[Target, ...]
    tolerance: float
    deadline: float
    seed: int
    design: object  # None for a fresh one
    mate: object = None
    most_layers: float = math.inf
    line: int = -1
    ruins: bool = False  # it starts from the design's ruin


class Outcome(NamedTuple):
    last: Found | None  # of least cost
    best: Found | None  # by the rank of the search
    front: dict[int, Found]
    end: Found | None  # where its walk has come to


def _advance(stack: Stack, task: Task) -> Outcome:
    """Everything is made anew, so that the result owes nothing to what this process did before."""
    search = Search(task.objective(stack, task.targets, task.tolerance), task.seed, math.inf, None)
    search.until = task.deadline
    explorer, current, least = task.explorer(stack, search), None, None
    explorer.most_layers = min(explorer.most_layers, task.most_layers)
    design, costly = task.design, search.objective.nominal is not search.objective
    nominal = _advance(stack, task._replace(objective=objective_for)).last if design is None and costly else None
    design = nominal.design if nominal else design
    with suppress(Stop, StackError), interruptible(search.tick):
        design = explorer.fresh() if design is None else explorer.ruined(design) if task.ruins else design
        if any(target.cone for target in task.targets):  # its rays must be enough for this design
            parameters, x = explorer.parameters_of(design)
            search.retarget(task.objective(stack, task.targets, task.tolerance, [parameters.build(x)]))
        # A nominal design is only judged here. If its line is promising, a later task refines it.
        current = search.refine(*explorer.parameters_of(design), 0, 0) if nominal else explorer.settle(design)
        evaluations = 0 if nominal else explorer.evaluations / (5 if costly else 1)
        least, heat = current, explorer.heat * 30 ** -search.random.random() if explorer.heat else 0.0
        while search.evaluations < evaluations and not search.satisfied:
            search.evaluations += 1
            rival = current.cost * math.exp(search.random.exponential(heat)) if heat else current.cost
            with suppress(StackError):  # the hop makes no stack
                found = explorer.settle(explorer.hop(current, task.mate), rival)
                if found.allowed and found.cost < rival:
                    current, least = found, found if found.cost < least.cost else least
    last, end = (explorer.found(each) if each and each.allowed else None for each in (least, current))
    return Outcome(last, search.best and explorer.found(search.best), explorer.front, end)


@dataclass
class Worker(Generic[Order, Result]):
    """Does tasks on one stack. A resolved stack cannot be pickled, so a worker process resolves its own."""

    work: Callable[[Stack, Order], Result]
    stack: Stack

    def __call__(self, task: Order) -> Result:
        with backend.forced():
            return self.work(self.stack, task)

    def __reduce__(self) -> tuple[object, ...]:
        return _worker_for, (self.work, self.stack.description)


def _worker_for(work: Callable[[Stack, Order], Result], stack: description.Stack) -> Worker[Order, Result]:
    with warnings.catch_warnings(action="ignore"):  # the main process has given them
        return Worker(work, stack.resolved)


@dataclass
class _Line:
    found: Found
    pace: float = 0.5  # at which the logarithm of its cost has lately fallen, in a task
    stale: int = 0
    busy: int = 0
    owed: int = 0  # tasks that it gets whatever its cost
    walk: Found | None = None  # a somewhat worse design, from which its next task goes on

    @property
    def promise(self) -> float:
        """Less is better."""
        if self.owed and not self.busy:
            return -math.inf
        hope = 3 * self.pace / (1 + self.busy)
        return math.log(self.found.cost + 1e-300) - hope + 0.05 * self.stale + 0.02 * self.busy


@dataclass
class Evolution:
    stack: Stack
    explorer: type[BasinHopping[Any]]
    jobs: int = 1
    objective: Callable[..., Objective] = objective_for
    front: dict[int, Found] = field(default_factory=dict)  # the best for each number of layers
    _lines: dict[int, _Line] = field(default_factory=dict)
    _count: int = 0

    def _task(
        self, search: Search, design: object, mate: object = None, most_layers: float = math.inf, line: int = -1
    ) -> Task:
        self._count += 1
        seed = int(search.random.integers(2**63))
        targets, tolerance = tuple(search.objective.targets), search.objective.tolerance
        return Task(
            self.explorer, self.objective, targets, tolerance, search.until, seed, design, mate, most_layers, line
        )

    def _outcomes(self, propose: Callable[[], Task | None]) -> Generator[tuple[Task, Outcome], None, None]:
        """Yield each task that `propose` gives with its outcome, in order and until there are none."""
        worker = Worker(_advance, self.stack)
        return in_order(worker, iter(propose, None), min(self.jobs, _AHEAD), ahead=_AHEAD, alone=_ALONE)

    def _take(self, search: Search, own: BasinHopping[Any], outcome: Outcome) -> None:
        for layers, found in outcome.front.items():
            if layers not in self.front or found.merit < self.front[layers].merit:
                self.front[layers] = found
        if outcome.best:
            search.evaluate(*own.parameters_of(outcome.best.design), timed=False)
        search.tick()

    def leaders(self, count: int) -> list[object]:
        """Return the designs of the best lines."""
        return [line.found.design for line in sorted(self._lines.values(), key=lambda line: line.found.cost)[:count]]

    def explore(self, search: Search) -> None:
        """From the user's design, or after a change of targets from the best so far, until nothing is gained."""
        own, lines = self.explorer(self.stack, search), self._lines
        starts = [own.design_of(search.best) if search.best else own.given()]
        starts += self.leaders(3)
        search.evaluate(*own.parameters_of(starts[0]))
        lines.clear()
        record, began, gained = math.inf, self._count, self._count
        fresh = _FRESH if search.objective.nominal is search.objective else _FRESH_ROBUST

        def propose() -> Task:
            order = sorted(lines, key=lambda number: lines[number].promise)
            if starts or not lines or search.random.random() < fresh:
                if not starts and (full := self._full_leader(own, search)) is not None:
                    return self._task(search, full, line=self._count)._replace(ruins=True)
                return self._task(search, starts.pop(0) if starts else None, line=self._count)
            line = lines[order[0]]
            line.busy, line.owed = line.busy + 1, max(line.owed - 1, 0)
            # A ruin that was crossed with its like would only return to the valley that it came from.
            others = sorted([] if line.owed else order[1:], key=lambda number: lines[number].found.cost)
            mate = lines[others[int(len(others) * search.random.random() ** 3)]].found.design if others else None
            start, line.walk = line.walk or line.found, None
            return self._task(search, start.design, mate=mate, line=order[0])

        with closing(self._outcomes(propose)) as results:
            for task, outcome in results:
                self._take(search, own, outcome)
                self._record(task, outcome.last, outcome.end)
                if outcome.last and outcome.last.cost < record * (1 - _GAIN):
                    record, gained = outcome.last.cost, self._count
                patience = own.patience(own.design_of(search.best)) if search.best else 100
                if search.satisfied or self._count - gained > patience + (gained - began):
                    return

    def _full_leader(self, own: BasinHopping[Any], search: Search) -> object:
        """Return one of the best designs if it is time to ruin one, or else None."""
        leaders = self.leaders(3)
        if not leaders or search.objective.nominal is not search.objective or not own.is_full(leaders[0]):
            return None
        return leaders[int(len(leaders) * search.random.random() ** 3)] if search.random.random() < _RUINS else None

    def _record(self, task: Task, found: Found | None, end: Found | None) -> None:
        lines, line = self._lines, self._lines.get(task.line)
        if line:
            gain = max(math.log((line.found.cost + 1e-300) / (found.cost + 1e-300)), 0) if found else 0
            line.pace, line.busy = (line.pace + min(gain, 1)) / 2, max(line.busy - 1, 0)
            line.stale = line.stale + 1 if gain < _GAIN else line.stale // 2 if gain < 20 * _GAIN else 0
            line.found = found if found and gain else line.found
            if self.explorer.heat and end and end.cost < _ASTRAY * line.found.cost:
                line.walk = end
        elif found and not any(abs(other.found.cost - found.cost) < 1e-4 * found.cost for other in lines.values()):
            lines[task.line] = _Line(found, owed=_REGROWTH * task.ruins)
            if len(lines) > _LINES:
                best = min(lines, key=lambda each: lines[each].found.cost)
                del lines[
                    max(lines.keys() - {best}, key=lambda each: (not lines[each].owed, lines[each].promise, each))
                ]

    def trade(self, search: Search) -> None:
        """The best for each smaller number of layers, from its neighbours, until a round over all gains nothing."""
        own, stale, rounds = self.explorer(self.stack, search), 0, 0
        counts: list[int] = []

        def propose() -> Task | None:
            if not counts:
                return None
            count = counts.pop()
            above = min(layers for layers in self.front if layers > count)
            fewer = (found for layers, found in self.front.items() if layers <= count)
            own_best = min(fewer, key=lambda found: found.merit, default=None)
            designs = [self.front[above].design, own_best and own_best.design, None]
            return self._task(search, designs[rounds % 3], most_layers=count)

        while self.front and stale < 3:
            before = {layers: found.merit for layers, found in self.front.items()}
            counts += range(1, min(self.front, key=lambda layers: (self.front[layers].merit, layers)))
            with closing(self._outcomes(propose)) as results:
                for _, outcome in results:
                    self._take(search, own, outcome)
            gains = (found.merit < 0.995 * before.get(layers, math.inf) for layers, found in self.front.items())
            stale, rounds = 0 if any(gains) else stale + 1, rounds + 1
