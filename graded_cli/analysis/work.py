"""The work of a job: an estimate of it, its limit, and the share of it that is done.

A unit of work takes one wave through one layer. The estimates come from counts alone, so the same job is accepted or
refused on every machine. Where a job adapts to the stack, they count what a smooth spectrum would take.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError
from graded_cli.model.layers import Graded, Repeat
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import NODES
from graded_cli.solver.quantities import derivative_order

PER_SECOND = 3e8  # about what one core does
PER_WAVE = 100  # for the media on both sides, and for the columns
PER_STACK = 100_000  # for building a stack from its file
_INTEGRATED = 10  # for a segment of a graded layer that has no closed form
_RAYS = 3 * NODES  # of a cone about the normal. A tilted one has twice as many.
_PANEL = 2.5  # the width, in bandwidths, of a panel of the average over a band
_PANELS = 3.3  # around one wavelength


class TooMuchWork(StackError):
    """A job is past the limit on work."""


def check_work(work: float, cure: str) -> None:
    """Refuse a job that is past the limit, and say how long it would have taken."""
    if not work <= limits.WORK:
        hours = work / PER_SECOND / 3600
        time = f"{hours * 60:.0f} minutes" if hours < 2 else f"{hours:,.0f} hours"
        size = f"{work:.2g} units of work (about {time})"
        raise TooMuchWork(f"this job is {size}, past the limit of {limits.WORK:.0g} units of work; {cure}")


def work_per_wave(stack: Stack) -> float:
    """Estimate the work of taking one wave through the stack. A repeat is a power of its period's matrix."""
    work = float(PER_WAVE * len(stack.coatings) + len(stack.deep_layers) + len(stack.back.layers if stack.back else ()))
    for layer in stack.distinct_layers:
        if isinstance(layer, Repeat):
            work += len(layer.layers) + layer.times.bit_length()
        elif isinstance(layer, Graded):
            work += len(layer.profile.lengths) * (1 if layer.solvable else _INTEGRATED)
    return work


def count_waves(
    names: Sequence[str],
    wavelengths: Array,
    angles: Array,
    polarization: str,
    cone: float = 0.0,
    bandwidth: float = 0.0,
) -> float:
    """Estimate how many waves these columns take. Each order of a delay counts as one more wave."""
    samples, tilted = float(len(wavelengths)), bool(np.any(angles))
    if bandwidth > 0 and samples:
        samples = NODES * min(_PANELS * samples, _PANELS + float(np.ptp(wavelengths)) / (_PANEL * bandwidth))
    rays = (2 * _RAYS if tilted else _RAYS) if cone else 1
    sides = 2 if polarization not in ("s", "p") and (tilted or cone) else 1
    return samples * len(angles) * rays * sides * (1 + derivative_order(names))


def count_target_waves(targets: Sequence[Target]) -> float:
    """Estimate how many waves it takes to judge one stack by these targets."""
    return sum(
        count_waves([each.quantity], each.wavelengths, each.angles, each.polarization, each.cone)
        * (len(each.conditions) or 1)
        for each in targets
    )


class _Span(NamedTuple):
    """The part of a job that is running: where it starts and how wide it is, as shares of the whole."""

    report: Callable[[float], None]
    start: float
    width: float


_running: ContextVar[_Span | None] = ContextVar("running", default=None)


@contextmanager
def _within(span: _Span | None) -> Iterator[None]:
    token = _running.set(span)
    try:
        yield
    finally:
        _running.reset(token)


def reporting(report: Callable[[float], None]) -> AbstractContextManager[None]:
    """Call `report` with the share of the work inside that is done, whenever a `part` of it ends."""
    return _within(_Span(report, 0.0, 1.0))


@contextmanager
def part(done: float, size: float, whole: float = 1.0) -> Iterator[None]:
    """Mark the work inside as `size` out of a `whole`, of which `done` lies behind. Parts may have parts.

    A generator must not yield inside it.
    """
    outer = _running.get()
    span = outer and _Span(outer.report, outer.start + outer.width * done / whole, outer.width * size / whole)
    with _within(span):
        yield
    if span:
        span.report(span.start + span.width)
