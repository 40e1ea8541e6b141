"""The clock of time limits, which stands still while code is compiled, and a way to end a long computation."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class _Clock:
    """It runs unless some thread has paused it."""

    def __init__(self) -> None:
        self.lag = 0.0  # seconds for which it has stood still
        self._pauses, self._paused_at, self._lock = 0, 0.0, threading.Lock()

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self.lag

    def pause(self) -> None:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            if self._pauses == 1:
                self.lag += time.monotonic() - self._paused_at
            self._pauses = max(self._pauses - 1, 0)  # a compilation may have begun before anyone was watching


clock = _Clock()
_interrupt: ContextVar[Callable[[], None] | None] = ContextVar("interrupt", default=None)


@contextmanager
def interruptible(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` at every `checkpoint` inside the block, so that it can end the computation by raising."""
    token = _interrupt.set(check)
    try:
        yield
    finally:
        _interrupt.reset(token)


def checkpoint() -> None:
    if check := _interrupt.get():
        check()
