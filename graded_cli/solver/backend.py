"""When the compiled kernels are worth their loading.

Loading Numba takes as long as NumPy takes for about ten million films times waves, so the kernels take over after that
much work, or when a job expects as much. Work is counted, not timed: the same command always takes the same way.
GRADED_KERNELS=always or never overrides that.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from graded_cli.errors import RequestError, quoted

Item = TypeVar("Item")
Result = TypeVar("Result")

LANES = 64  # waves that a kernel works on at once
_WORTH = 10_000_000


@dataclass
class _Meter:
    work: float = 0.0
    repeats: int = 1
    loading: float = 0.0  # seconds spent on loading and compiling the kernels


_meter = _Meter()
_interrupt: ContextVar[Callable[[], None] | None] = ContextVar("interrupt", default=None)


def clock() -> float:
    """Return the time in seconds, by a clock that stands still while the kernels are loaded or compiled."""
    return time.monotonic() - _meter.loading


def clock_lag() -> float:
    """Return how long the clock has stood still, for `set_clock_lag` in a worker process."""
    return _meter.loading


def set_clock_lag(seconds: float) -> None:
    _meter.loading = seconds


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` before each product of matrices inside, so that it can end a long computation by raising."""
    token = _interrupt.set(check)
    try:
        yield
    finally:
        _interrupt.reset(token)


def compiled(work: float = 0.0) -> bool:
    """Whether to use the kernels, for this much more work."""
    if check := _interrupt.get():
        check()
    _meter.work += work * _meter.repeats
    choice = os.environ.get("GRADED_KERNELS") or "auto"
    if choice not in ("auto", "always", "never"):
        raise RequestError(f"GRADED_KERNELS is {quoted(choice)}; set it to auto, always or never")
    return _meter.work >= _WORTH if choice == "auto" else choice == "always"


def restart(repeats: int = 1) -> None:
    """For a job that is one of `repeats` like it, and must not depend on which of those ran before."""
    _meter.work, _meter.repeats = 0.0, repeats


@contextmanager
def expecting(work: float) -> Iterator[None]:
    """Within it, the choice depends on this work alone, and not on what the process did before."""
    before, _meter.work = _meter.work, work * _meter.repeats
    try:
        yield
    finally:
        _meter.work = before


@cache
def kernels() -> Any:
    began = time.monotonic()
    from numba.core import event

    from graded_cli.solver import film_arithmetic, kernels

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] in (kernels.products, kernels.slopes):
                if not self.told:
                    self.told = True
                    _announce(kernels.products.stats.cache_path)
                film_arithmetic.compile_helpers()

        def on_end(self, ended: Any) -> None:
            pass

    class Loading(event.Listener):  # type: ignore[misc]
        """Numba holds its compiler's lock, many times over, while it compiles or reads its cache."""

        depth, began = 0, 0.0

        def on_start(self, started: object) -> None:
            self.began = self.began if self.depth else time.monotonic()
            self.depth += 1

        def on_end(self, ended: object) -> None:
            self.depth -= 1
            if not self.depth:
                _meter.loading += time.monotonic() - self.began

    event.register("numba:compile", FirstCompilation())
    event.register("numba:compiler_lock", Loading())
    _meter.loading += time.monotonic() - began
    return kernels


def _announce(folder: str | None) -> None:
    import logging

    kept = "this is done once" if folder else "set NUMBA_CACHE_DIR to a folder that can be written, to keep them"
    logging.getLogger("graded").warning(f"graded: compiling the kernels for this processor, for some seconds; {kept}")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """In order, with few results waiting. Only the kernels leave Python's lock for long enough to gain."""
    if not compiled() or cores() == 1:
        yield from map(function, items)
        return
    from collections import deque
    from concurrent.futures import Future, ThreadPoolExecutor

    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(cores()) as pool:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * cores():
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)
