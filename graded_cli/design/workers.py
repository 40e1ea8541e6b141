"""Seeded tasks of a search, on several cores, with a result that does not depend on how many."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Generic, TypeVar

from graded_cli import description
from graded_cli.model.stack import Stack
from graded_cli.solver import backend
from graded_cli.workers import in_order

Task = TypeVar("Task")
Result = TypeVar("Result")

# A task is set when the one this many before it has ended, whatever the cores. More cores than that stay idle.
_AHEAD = 8
_ALONE = 2  # tasks that are done before processes are started, as a small search needs no more


@dataclass
class _OnStack(Generic[Task, Result]):
    """A function and its first argument. A resolved stack cannot be pickled, so a worker process resolves its own."""

    function: Callable[[Stack, Task], Result]
    stack: Stack

    def __call__(self, task: Task) -> Result:
        with backend.forced():
            return self.function(self.stack, task)

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuilt, (self.function, self.stack.description)


def _rebuilt(function: Callable[[Stack, Task], Result], stack: description.Stack) -> _OnStack[Task, Result]:
    with warnings.catch_warnings(action="ignore"):  # the main process has given them
        return _OnStack(function, stack.resolved)


def results(
    stack: Stack, function: Callable[[Stack, Task], Result], propose: Callable[[], Task | None], jobs: int
) -> Generator[tuple[Task, Result], None, None]:
    """Yield each task that `propose` gives, with what `function` makes of it, in order and until there are none."""
    return in_order(_OnStack(function, stack), iter(propose, None), min(jobs, _AHEAD), ahead=_AHEAD, alone=_ALONE)
