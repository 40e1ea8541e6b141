"""Run tasks on several cores, and give their results in order."""

from __future__ import annotations

import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count, islice
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

from graded_cli.clock import clock
from graded_cli.errors import Spelling, StackError, option, spelling
from graded_cli.hiding import module_hidden

Task = TypeVar("Task")
Result = TypeVar("Result")
# Hands a task to a pool, and returns a function that waits for its result.
_Start: TypeAlias = Callable[[Task], Callable[[], Result]]

_function: Callable[[Any], object]  # that a worker process runs


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    workers: int,
    *,
    threads: bool = False,
    ahead: int | None = None,
    alone: int = 0,
) -> Generator[tuple[Task, Result], None, None]:
    """Yield each task with its result, in the order of the tasks. Closing the generator stops the workers.

    The workers are processes, to which `function` is sent once, unless `threads` is set. A task is drawn only when the
    result of the one `ahead` places before it has been taken (by default, twice the workers). The first `alone` tasks
    are done by the caller, so that a short job starts no workers.
    """
    tasks, pool = iter(tasks), _threads if threads else _processes
    drawn: deque[Task] = deque()
    results: deque[Callable[[], Result]] = deque()
    with ExitStack() as closing:
        for done in count():
            drawn.extend(islice(tasks, (ahead or 2 * workers) - len(drawn)))
            if not drawn:
                return
            if workers == 1 or done < alone:
                task = drawn.popleft()
                yield task, function(task)
                continue
            if done == alone:
                start = closing.enter_context(pool(function, workers))
            results.extend(map(start, islice(drawn, len(results), None)))
            yield drawn.popleft(), results.popleft()()


@contextmanager
def _threads(function: Callable[[Task], Result], workers: int) -> Iterator[_Start[Task, Result]]:
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(workers, initializer=spelling.set, initargs=(spelling.get(),)) as pool:
        yield lambda task: pool.submit(function, task).result


@contextmanager
def _processes(function: Callable[[Task], Result], workers: int) -> Iterator[_Start[Task, Any]]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    if sys.platform == "win32":
        workers = min(workers, 61)  # it cannot wait for more
    pool = ProcessPoolExecutor(workers, initializer=_prepare, initargs=(function, clock.lag, spelling.get()))

    def start(task: Task) -> Callable[[], object]:
        # This may start a process. Unless that is forked, it would run the caller's script again, and a script with no
        # `__main__` guard would start its job anew. The workers need nothing from it.
        with module_hidden("__main__", ModuleType("__main__")):
            return pool.submit(_run, task).result

    try:
        yield start
    except BrokenExecutor:
        raise StackError(
            f"a worker process was killed, perhaps for lack of memory; use fewer {option('--jobs')}"
        ) from None
    finally:
        # What they are still working on is not wanted. Before Python 3.14 there is no public way to stop them.
        for process in list((getattr(pool, "_processes", None) or {}).values()):
            process.kill()
        if queue := getattr(pool, "_result_queue", None):
            queue._writer.close()  # or the pool would wait for ever for the rest of a half-sent result
        pool.shutdown(cancel_futures=True)


def _prepare(function: Callable[[Task], object], clock_lag: float, options: Spelling) -> None:
    global _function
    _function = function
    clock.lag = clock_lag  # deadlines are by the main process's clock
    spelling.set(options)
    warnings.simplefilter("ignore")  # a task that wants its warnings shown sends them back
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process stops the workers


def _run(task: object) -> object:
    return _function(task)
