"""The rate of each source against time, which grows a coating by co-deposition."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.analysis.spectra import wavelengths_for
from graded_cli.errors import RequestError, StackError, located, option, quoted, suggestion, warn
from graded_cli.model.layers import Graded, Layer, Uniform
from graded_cli.numerics.jet import Array
from graded_cli.output.sources import Sources, cure_without_mix
from graded_cli.reading.formats.recipe import DEPTH

STEP = 1.0  # s
_MOST_ROWS = 1_000_000
_JUMP = 0.02  # in a source's share between two layers, above which the boundary gets a row of its own
_STEPS_IN_A_WAVE = 80  # half as many move R by 0.01 at the band edge of a rugate of 60 periods


@dataclass(frozen=True)
class Pace:
    """The total `rate` and each material's `highest` in nm/s, and the `step` between rows in seconds."""

    rate: float | None = None
    highest: Mapping[str, float] = field(default_factory=dict)
    step: float | None = None

    def __post_init__(self) -> None:
        highest = [(f"the rate of {quoted(name)}", value) for name, value in self.highest.items()]
        for subject, value in [(option("--rate"), self.rate), (option("--step"), self.step), *highest]:
            if value is not None and not (isinstance(value, int | float | np.number) and 0 < value < math.inf):
                raise RequestError(f"{subject} is {value!r}; give a number above zero")


class _Slices(NamedTuple):
    """A film as thin slices, in the order of deposition."""

    thicknesses: Array
    shares: dict[str, Array]  # of each source, by volume
    joints: Array  # whether each slice begins a layer or a piece of a profile, where the shares may jump


def rates(sources: Sources, pace: Pace) -> dict[str, Array]:
    """Return the table of `graded export --to rates`. Each row deposits just the volumes that its depths hold."""
    if pace.rate is None and not pace.highest:
        raise RequestError(f"a table of rates needs the total rate in nm/s; give {option('--rate 0.5', 'rate=0.5')}")
    step, fastest = pace.step or STEP, pace.rate or sum(pace.highest.values())
    _check_rows(sum(deposit.layer.thickness for deposit in sources.deposits) / (fastest * step))
    thicknesses, named, joints = _all_slices(sources, fastest * step / 2)
    shares = np.array(list(named.values()))
    seconds_per_nm = np.maximum(1 / (pace.rate or np.inf), (shares / _highest(pace, list(named))[:, None]).max(axis=0))
    clock = np.r_[0, np.cumsum(thicknesses * seconds_per_nm)]
    _check_rows(clock[-1] / step)

    jumps = joints & (np.abs(np.diff(shares, prepend=-1)).max(axis=0) > _JUMP)
    times = _row_times(np.r_[clock[:-1][jumps], clock[-1]], step)
    volumes = np.array([np.interp(times, clock, np.r_[0, np.cumsum(share * thicknesses)]) for share in shares])
    each_rate = np.c_[np.diff(volumes) / np.diff(times), np.zeros(len(shares))]
    _warn_of_coarse_steps(sources, each_rate.sum(axis=0).max(), step)
    # The differences of large sums carry some 1e-11 of noise, which would fill the table with digits.
    each_rate = np.round(each_rate / fastest, 9) * fastest + 0.0
    return {"time_s": times, DEPTH: volumes.sum(axis=0)} | {f"rate_{name}": row for name, row in zip(named, each_rate)}


def _check_rows(count: float) -> None:
    limits.check(count, _MOST_ROWS, "rows of rates", f"take a longer {option('--step')}")


def _highest(pace: Pace, names: list[str]) -> Array:
    """Return each source's highest rate, which is infinite if only the total binds it."""
    for name in pace.highest:
        if name not in names:
            raise RequestError(
                f"a rate is given for {quoted(name)}, which is no source here; {suggestion(name, names)}"
            )
    if pace.rate is None and (free := [name for name in names if name not in pace.highest]):
        cure = option(f"--rate {free[0]}=0.5, or a total such as --rate 0.5", "it in highest_rates, or a total rate")
        raise RequestError(f"{quoted(free[0])} has no rate; give {cure}")
    return np.array([pace.highest.get(name, np.inf) for name in names])


def _row_times(events: Array, step: float) -> Array:
    """Return the whole steps up to the last event, and the events. A step that all but meets one gives way to it."""
    ticks = step * np.arange(math.ceil(events[-1] / step))
    after = np.searchsorted(events, ticks).clip(1, len(events) - 1)
    distance = np.minimum(ticks - events[after - 1], events[after] - ticks)
    return np.union1d(events, ticks[distance > 1e-4 * step])


def _all_slices(sources: Sources, thickest: float) -> _Slices:
    known: dict[Layer, _Slices] = {}
    for deposit in sources.deposits:
        if deposit.layer.thickness and deposit.layer not in known:
            with located("", f"layer {deposit.label}"):
                known[deposit.layer] = _slices(sources, deposit.layer, thickest)
    films = [known[deposit.layer] for deposit in sources.deposits if deposit.layer.thickness]
    limits.check(sum(len(film.joints) for film in films), 8 * _MOST_ROWS, "slices", "export one period")
    names = dict.fromkeys(name for film in known.values() for name in film.shares)
    return _Slices(
        np.concatenate([film.thicknesses for film in films]),
        {name: np.concatenate([film.shares.get(name, 0.0 * film.joints) for film in films]) for name in names},
        np.concatenate([film.joints for film in films]),
    )


def _slices(sources: Sources, film: Uniform | Graded, thickest: float) -> _Slices:
    if isinstance(film, Uniform):
        n = np.array([sources.stack.design.index(film.material).real])
        thicknesses, pieces = np.array([film.thickness]), np.zeros(1)
    else:
        profile = film.profile
        counts = np.ceil(np.diff(profile.cells.z) / thickest).astype(int).clip(16)
        cell, start, stop = (each[:: sources.order] for each in next(profile.subdivide(counts, counts.sum())))
        thicknesses, pieces = profile.depths(cell, stop)[0] - profile.depths(cell, start)[0], profile.cells.piece[cell]
        n = profile.sample(pieces, (start + stop) / 2).n
    parts, fraction = sources.composition(film, n)
    if not parts:
        raise StackError(f"a graded layer names no mix, so its sources are not known; {cure_without_mix()}")
    shares: dict[str, Array] = {}
    for part, share in zip(parts, (1 - fraction, fraction) if len(parts) == 2 else [np.ones(1)]):
        shares[sources.label(part)] = shares.get(sources.label(part), 0.0) + share.clip(0, 1)
    return _Slices(thicknesses, shares, np.diff(pieces, prepend=-1) != 0)


def _warn_of_coarse_steps(sources: Sources, rate: float, step: float) -> None:
    graded = {deposit.layer for deposit in sources.deposits if isinstance(deposit.layer, Graded)}
    if not graded:
        return
    shortest = wavelengths_for(sources.stack, None).min()
    longest = shortest / (_STEPS_IN_A_WAVE * rate * max(layer.profile.extremes()[1] for layer in graded))
    if step > longest:
        warn(
            f"a step deposits up to {rate * step:.3g} nm, too coarse for a graded layer at {shortest:g} nm; "
            f"take a {option('--step')} under {longest:.2g} s"
        )
