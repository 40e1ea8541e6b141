"""Seeded tasks of a search, on several cores, with a result that does not depend on how many."""

from __future__ import annotations

import signal
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

from graded_cli.clock import clock
from graded_cli.errors import StackError
from graded_cli.hiding import module_hidden
from graded_cli.model.stack import Stack
from graded_cli.resolving.stack import build, source_of
from graded_cli.solver import backend
from graded_cli.stackfile.document import Document

# A task is set when the one this many before it has ended, whatever the cores. More cores than that stay idle.
WINDOW = 8
_ALONE = 2  # tasks that are done before processes are started, as a small search needs no more

_stack: list[Stack] = []  # of a worker


def _prepare(document: Document, clock_lag: float) -> None:
    clock.lag = clock_lag  # the tasks' deadlines are by the main process's clock
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")  # the main process has given them
    _stack[:] = [build(document)]


def _work(function: Callable[[Stack, Any], Any], task: Any) -> Any:
    with backend.forced():
        return function(_stack[0], task)


@contextmanager
def _pool(stack: Stack, jobs: int) -> Iterator[Any]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    document = replace(source_of(stack).document, files={})
    pool = ProcessPoolExecutor(min(jobs, WINDOW), initializer=_prepare, initargs=(document, clock.lag))
    try:
        yield pool
    except BrokenExecutor:
        raise StackError("a worker process was killed, perhaps for lack of memory; use fewer --jobs") from None
    finally:
        # What they are still working on is not wanted.
        for process in list((getattr(pool, "_processes", None) or {}).values()):
            process.kill()
        pool.shutdown(cancel_futures=True)


def results(
    stack: Stack, function: Callable[[Stack, Any], Any], propose: Callable[[], Any], jobs: int
) -> Generator[tuple[Any, Any], None, None]:
    """Each task that `propose` gives, with what `function` makes of it, in order and until there are none."""
    waiting: deque[tuple[Any, Callable[[], Any]]] = deque()

    def run(start: Callable[[Any], Callable[[], Any]], count: float) -> Iterator[tuple[Any, Any]]:
        while count > 0:
            while len(waiting) < WINDOW and (task := propose()) is not None:
                waiting.append((task, start(task)))
            if not waiting:
                return
            task, result = waiting.popleft()
            yield task, result()
            count -= 1

    yield from run(lambda task: partial(function, stack, task), _ALONE if jobs > 1 else float("inf"))
    if jobs > 1 and waiting:
        with _pool(stack, jobs) as pool:

            def submit(task: Any) -> Callable[[], Any]:
                # This may start a process. Unless that is forked, it would run the caller's script again, and a script
                # with no `__main__` guard would start the search anew. The workers need nothing from it.
                with module_hidden("__main__", ModuleType("__main__")):
                    return pool.submit(_work, function, task).result

            waiting = deque((task, submit(task)) for task, _ in waiting)
            yield from run(submit, float("inf"))
