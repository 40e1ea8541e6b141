"""The choice between NumPy and the compiled kernels.

Loading Numba takes as long as NumPy takes for about ten million films times waves. A job estimates its work before it
starts, and takes the kernels if it has that much. The choice holds for that job and thread alone, so no result depends
on what ran before it or beside it. GRADED_KERNELS=always or never overrides every choice.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from types import ModuleType
from typing import NamedTuple

from graded_cli.clock import clock
from graded_cli.errors import RequestError, quoted

LANES = 64  # waves that a kernel works on at once
BLOCK = 16  # waves in one number of the type `lanes`
NARROW = 4  # the same, for a loop that holds so many numbers that wider ones would not fit into the registers
_WORTH_LOADING = 10_000_000  # films times waves


class _Choice(NamedTuple):
    compiled: bool = False
    jobs: float = 1.0  # of the same size, that share the cost of loading


_choice = ContextVar("backend", default=_Choice())  # noqa: B039 (a tuple cannot change)


@contextmanager
def _holding(choice: _Choice) -> Iterator[None]:
    token = _choice.set(choice)
    try:
        yield
    finally:
        _choice.reset(token)


def chosen_for(work: float) -> AbstractContextManager[None]:
    """Use the kernels inside the block if this many films times waves repay them, or if the job around it uses them."""
    compiled, jobs = _choice.get()
    return _holding(_Choice(compiled or work * jobs >= _WORTH_LOADING, jobs))


def one_of(jobs: float) -> AbstractContextManager[None]:
    """Count the work inside the block this many times, as it is one of so many like it."""
    outer = _choice.get()
    return _holding(_Choice(outer.compiled, outer.jobs * jobs))


def forced(compiled: bool = True) -> AbstractContextManager[None]:
    """Use the kernels inside the block, or else NumPy, whatever the work. Each thread needs a block of its own."""
    return _holding(_Choice(compiled, jobs=0))


def compiled() -> bool:
    """Return whether the running job uses the kernels."""
    setting = os.environ.get("GRADED_KERNELS") or "auto"
    if setting not in ("auto", "always", "never"):
        raise RequestError(f"GRADED_KERNELS is {quoted(setting)}; set it to auto, always or never")
    return _choice.get().compiled if setting == "auto" else setting == "always"


@cache
def kernels() -> ModuleType:
    """Return the module of the kernels. The time that Numba takes to load counts towards no time limit."""
    clock.pause()
    try:
        from graded_cli.solver import compiling
    finally:
        clock.resume()
    return compiling.kernels


def graded_kernels() -> ModuleType:
    """Return the module of the kernels for thin films and for bands."""
    kernels()  # loads Numba, off the clock
    from graded_cli.solver import graded_kernels

    return graded_kernels


@cache
def amplitude_kernel() -> Callable[..., bool]:
    """Return the kernel of `Amplitudes`."""
    kernels()  # loads Numba, off the clock
    from graded_cli.solver.amplitude_kernel import powers

    return powers
