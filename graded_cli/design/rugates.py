"""Rugate synthesis: a sech-spline with flat slopes, refined from several starts and grown while that helps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from graded_cli import description
from graded_cli.clock import clock
from graded_cli.design.conditions import objective_for
from graded_cli.design.evolution import Worker
from graded_cli.design.objective import Objective
from graded_cli.design.rugate_nodes import Nodes, at_edges, at_extremes, extended, loosened
from graded_cli.design.rugate_starts import Starts, mix_of
from graded_cli.design.search import Candidate, Search, Stop
from graded_cli.design.synthesized import Synthesized
from graded_cli.errors import StackError, located
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.materials.base import Constant, Material
from graded_cli.model.materials.mixtures import Mixture
from graded_cli.model.overview import profile
from graded_cli.model.parameters import Group, spline_groups
from graded_cli.model.profiles.laws import Optical
from graded_cli.model.profiles.sech import Sech
from graded_cli.model.profiles.spline import sech_spline
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.resolving.describing import Describer, rounded
from graded_cli.workers import in_order

_MOST_SEGMENTS = 600
_STARTS = 6  # without gain before the end
_SQUARES = 24  # tried for one start
_GAIN = 0.97  # a round that leaves more of the merit is the last
_GROWTH = 0.25  # of the depth, at a time
_MOST_FILMS = 400  # of a square start, as each pair of them becomes three or four segments
_FILM_GAIN = 0.8  # a square start that keeps more of its merit as it grows is grown no further
_MOST_JOBS = 8
_CURVED = 1e-3  # of max_thickness, kept free because the physical thickness is not linear in the indices


def _ramp(stack: Stack, wavelengths: Array) -> float:
    """The least optical thickness of a segment."""
    assert stack.synthesis
    return max(stack.synthesis.min_thickness * stack.synthesis.n[1], wavelengths[0] / 40)


class Spline(Synthesized):
    """The parameters are the indices of the nodes, and then the optical thicknesses of the segments."""

    def __init__(self, stack: Stack, start: Nodes, wavelengths: Array) -> None:
        assert stack.synthesis
        self._mix, self._thickest = mix_of(stack), stack.synthesis.max_thickness
        self._nodes = nodes = len(start.n)
        segments = nodes - 1
        super().__init__(stack, np.repeat([0.0, 1.0], [nodes, segments]))
        (low, high), thinnest = stack.synthesis.n, _ramp(stack, wavelengths)
        self.low = np.repeat([low, thinnest], [nodes, segments])
        self.high = np.repeat([high, max(wavelengths[-1], 2 * thinnest)], [nodes, segments])
        self._scales = np.repeat([high - low, wavelengths[0] / 4], [nodes, segments])
        self.split = frozenset({0})
        self.groups = spline_groups(np.arange(nodes), np.arange(nodes), 0)
        self.groups.append(Group(nodes + np.arange(segments), np.arange(segments)))
        self._law = Optical(stack.design.invariant, stack.design.polarization).through(np.array([low, high]))
        self._near = np.clip(np.r_[start.n, np.diff(start.depths)], self.low, self.high)
        self.start = self.within_limit(self._near)

    def totals(self) -> list[tuple[Array, float, float]]:
        """The physical thickness is taken as linear near the start. `allows` has the last word."""
        if self._thickest == np.inf:
            return super().totals()
        n, lengths = np.split(self._near, [self._nodes])
        cells = self._layer(self._near).profile.cells
        physical = np.bincount(cells.piece, np.diff(cells.z))
        by_n = -(np.r_[0, physical] + np.r_[physical, 0]) / 2 * n / (n**2 - self._law.invariant**2)
        return [*super().totals(), (np.r_[by_n, physical / lengths], -by_n @ n, self._thickest * (1 - _CURVED))]

    def within_limit(self, x: Array) -> Array:
        (n, lengths), least = np.split(x, [self._nodes]), self.low[self._nodes :]
        for rates, most in zip(*self.limits()):
            over, slack = rates @ np.r_[n, lengths] - most, rates[self._nodes :] @ (lengths - least)
            if over > 0 and slack > 0:
                lengths = least + (lengths - least) * max(1 - over / slack, 0)
        return np.r_[n, lengths]

    def allows(self, x: Array) -> bool:
        most = 1 - 1e-8  # the file is rounded
        if self.optical_thickness(x) > self.limit * most:
            return False
        return self._thickest == np.inf or self._layer(x).thickness <= self._thickest * most

    def scales(self) -> Array:
        return self._scales

    def nodes(self, x: Array) -> Nodes:
        return Nodes(np.r_[0, np.cumsum(x[self._nodes :])], x[: self._nodes])

    def _layer(self, x: Array) -> Graded:
        shape = sech_spline(self._law, "E", x[: self._nodes], x[self._nodes :], np.zeros(self._nodes))
        return Graded(shape, self._mix, self.stack.design.wavelength)

    def build(self, x: Array) -> Stack:
        return replace(self.stack, layers=(self._layer(x),))

    def layers(self, x: Array) -> list[description.Layer]:
        n, widths = np.split(np.clip([rounded(value, 9) for value in x], self.low, self.high), [self._nodes])
        name = self.stack.layers[0].name if self.stack.layers else ""
        mix = Describer(self.stack).mix(self._mix) if self._mix else {}
        return [description.SechSpline(n, optical_thickness=widths, slopes="flat", name=name, **mix)]


class _Square(Synthesized):
    """Uniform layers of the two extreme indices in turn: a saturated rugate of few films, to start from."""

    def __init__(self, stack: Stack, materials: list[Material], count: int, wavelengths: Array) -> None:
        assert stack.synthesis
        self._ramp = _ramp(stack, wavelengths)
        self._materials, self._thickest = (materials * count)[:count], stack.synthesis.max_thickness
        self.n = np.resize(stack.synthesis.n, count)
        super().__init__(stack, np.resize([stack.design.normal_index(each) for each in materials], count))
        self.low, self.high = np.zeros(count), wavelengths[-1] / self.rates
        self.thicknesses, self.groups = np.arange(count), []

    def totals(self) -> list[tuple[Array, float, float]]:
        return [(self.rates, 0.0, self.limit), (np.ones(len(self.n)), 0.0, self._thickest)]

    def scales(self) -> Array:
        return self.high / 4

    def nodes(self, x: Array) -> Nodes:
        return at_edges(x * self.rates, self.n, self._ramp)

    def build(self, x: Array) -> Stack:
        return replace(self.stack, layers=tuple(map(Uniform, self._materials, x.tolist())))

    def layers(self, x: Array) -> list[description.Layer]:
        describer = Describer(self.stack)
        return [describer.layer(layer) for layer in self.build(x).layers]


def explore(stack: Stack, search: Search, jobs: int = 1, objective: Callable[..., Objective] = objective_for) -> None:
    """Search from the stack's own profile, if it has layers, and from others. Each makes its `objective` anew."""
    assert stack.synthesis
    if stack.half_space:
        raise StackError("rugate synthesis replaces the layers; give a substrate in place of the half-space")
    if not stack.media.is_as_drawn:
        raise StackError(
            "rugate synthesis draws its profile at 20 °C and unscaled; give temperature or scale in a condition"
        )
    mix = mix_of(stack)
    if mix:
        for part in (mix.first, mix.second):
            part.check(np.r_[search.objective.wavelengths, stack.design.wavelength], stack.design.extrapolate)
        with located("", "synthesis"):
            mix.check_range(stack.synthesis.n[0], stack.synthesis.n[1], wavelength=stack.design.wavelength)
    _Exploration(stack, search).run(min(jobs, _MOST_JOBS), objective)


class _Task(NamedTuple):
    """A start to try. It depends on no other, so the number of processes does not change a run."""

    objective: Callable[..., Objective]
    targets: tuple[Target, ...]
    tolerance: float
    deadline: float
    seed: int
    square: bool


class _Start(NamedTuple):
    merit: float
    nodes: Nodes


def _try_start(stack: Stack, task: _Task | None) -> _Start | None:
    """Return the best profile that a random start leads to in the time, or None if it makes no stack."""
    if task is None:
        return None
    search = Search(task.objective(stack, task.targets, task.tolerance), task.seed, np.inf, None)
    search.until = task.deadline
    exploration = _Exploration(stack, search)
    with suppress(Stop, StackError):
        (exploration.try_square if task.square else exploration.try_smooth)()
    return _Start(search.best.merit, search.best.parameters.nodes(search.best.x)) if search.best else None


class _Exploration:
    def __init__(self, stack: Stack, search: Search) -> None:
        assert stack.synthesis
        self.stack, self.search, self.limits = stack, search, stack.synthesis
        self.wavelengths = wavelengths = search.objective.wavelengths
        self.ramp, (self.low, self.high) = _ramp(stack, wavelengths), self.limits.n
        room = min(self.limits.max_optical_thickness, self.limits.max_thickness * (self.low * self.high) ** 0.5)
        self.starts = Starts(stack, wavelengths, min(0.98 * room, _MOST_SEGMENTS * wavelengths[0] / 4))

    def run(self, jobs: int, objective: Callable[..., Objective]) -> None:
        """Improve the first start and the best of the later ones here, while other processes try those."""
        search, starts = self.search, self.starts
        own = any(layer.thickness for layer in self.stack.layers)
        first = self._refined(self._own() if own else self._through(*starts.smooth(starts.plan())))
        if search.satisfied:
            return
        saturates = starts.saturates()
        tasks = chain([None], self._tasks(objective, saturates))
        ahead = jobs * (4 if saturates else 1)  # square starts are short
        with closing(in_order(Worker(_try_start, self.stack), tasks, jobs, ahead=ahead)) as results:
            next(results)  # the empty task, which sets the processes going
            record, stale = self._glance(first) if saturates and not own else self._descend(first, np.inf), 0
            for square in cycle([True, False] if saturates else [False]):
                if stale == _STARTS or search.satisfied:
                    return
                tried = (start for _, start in results)
                merit = (
                    self._best_square(islice(tried, _SQUARES), record) if square else self._smooth(next(tried), record)
                )
                search.tick()
                stale, record = 0 if merit < 0.98 * record else stale + 1, min(record, merit)

    def _tasks(self, objective: Callable[..., Objective], saturates: bool) -> Iterator[_Task]:
        search = self.search
        seeds = np.random.default_rng(search.random.integers(2**63))  # how many are drawn depends on the cores
        aims = objective, tuple(search.objective.targets), search.objective.tolerance, search.until
        for square in cycle([True] * (_SQUARES * saturates) + [False]):
            yield _Task(*aims, int(seeds.integers(2**63)), square)

    def _best_square(self, tried: Iterator[_Start | None], record: float) -> float:
        """Go on from the best of these starts, and at once from any that meets the targets. Return the merit."""
        best, merit = None, np.inf
        for start in tried:
            if start and not start.merit:
                merit = min(merit, self._follow(start, record))
            elif start and (best is None or start.merit < best.merit):
                best = start
            if self.search.satisfied or clock.now() > self.search.until:
                break
        return min(merit, self._follow(best, record)) if best and best.merit < merit else merit

    def _smooth(self, start: _Start | None, record: float) -> float:
        """Return the merit of a smooth start. It has been refined, so only a new record gets more work."""
        if start is None:
            return np.inf
        return self._follow(start, record) if start.merit < record else start.merit

    def _follow(self, start: _Start, record: float) -> float:
        """Return the merit that a tried start reaches here. It is grown only while it beats the `record`."""
        with suppress(StackError):  # a later start that fails is one without gain
            parameters = Spline(self.stack, start.nodes, self.wavelengths)
            self.search.evaluate(parameters, parameters.start, timed=False)
            return self._descend(self._refined(start.nodes), record)
        return np.inf

    def _own(self) -> Nodes:
        """A spline with flat slopes keeps its nodes, so that a search can go on from its result."""
        layer, *others = self.stack.layers
        shape = layer.profile if isinstance(layer, Graded) and not others else None
        if isinstance(shape, Sech) and np.abs(shape.ends().slopes).max() < 1e-9:
            pieces = np.arange(len(shape.lengths))
            n = shape.sample(np.r_[0, pieces], np.r_[0, np.ones(len(pieces))]).n
            return Nodes(np.r_[0, np.cumsum(shape.lengths)], n)
        rows = profile(self.stack)
        return self._through(rows["xi_nm"], rows["n"])

    def _through(self, xi: Array, n: Array) -> Nodes:
        longest = self.wavelengths[-1] * (0.5 if np.ptp(np.sign(np.diff(n))) == 2 else 0.15)
        return at_extremes(xi, n, longest)

    def try_smooth(self) -> None:
        """Refine a random smooth start, without growing it."""
        found = self._refined(self._through(*self.starts.smooth(self.starts.plan(self.search.random))))
        if self.starts.saturates():
            self._glance(found)
        else:
            self._descend(found, 0)

    def try_square(self) -> None:
        """Refine a random stack of the two extreme indices, and grow it while that helps much.

        A step costs a small part of a spline's, so most of the way is gone here.
        """
        stack, search = self.stack, self.search
        materials: list[Material] = [Constant(n) for n in self.limits.n]
        if mix := mix_of(stack):
            shares = mix.fraction_for(np.array(self.limits.n), stack.design.wavelength)
            materials = [Mixture(mix, share) for share in shares.tolist()]
        lengths, merit = self.starts.square(self.starts.plan(search.random)), np.inf
        while True:
            parameters = _Square(stack, materials, len(lengths), self.wavelengths)
            found = search.refine(parameters, parameters.within_limit(lengths / parameters.rates), 200, 1e-3)
            lengths = found.x * parameters.rates
            room = min(
                self.limits.max_optical_thickness - lengths.sum(),
                (self.limits.max_thickness - found.x.sum()) * self.low,
            )
            tail = self.starts.tail(min(lengths.sum() / 2, room))
            if search.satisfied or found.merit >= _FILM_GAIN * merit or not 0 < len(tail) < _MOST_FILMS - len(lengths):
                return
            lengths, merit = np.r_[lengths, np.zeros(len(lengths) % 2), tail], found.merit

    def _refined(self, nodes: Nodes) -> Candidate:
        if len(nodes.n) > 4 * _MOST_SEGMENTS:
            raise StackError(
                f"the start has {len(nodes.n):,} nodes, past the limit of {4 * _MOST_SEGMENTS:,}; use fewer"
            )
        parameters = Spline(self.stack, nodes, self.wavelengths)
        if not parameters.allows(parameters.start):
            key = (
                "max_optical_thickness"
                if parameters.optical_thickness(parameters.start) > parameters.limit
                else "max_thickness"
            )
            raise StackError(f"{key} leaves no room for the segments; raise it, or lower min_thickness")
        return self.search.refine(parameters, parameters.start, 60, 2e-4)

    def _glance(self, found: Candidate) -> float:
        """Return the merit that a sine reaches where it is too weak. It must show soon that it needs no steep edges."""
        merit = np.inf
        while found.merit < merit / 2 and not self.search.satisfied:
            merit, found = found.merit, self._round(found, 0)
        return found.merit

    def _descend(self, found: Candidate, record: float) -> float:
        """Return the merit that this profile reaches, in as many rounds as gain."""
        while not self.search.satisfied:
            previous, found = found, self._round(found, record)
            if not found.cost < _GAIN**2 * previous.cost and not self.search.satisfied:
                found = self.search.refine(found.parameters, found.x, 100, 1e-4)
                if not found.cost < _GAIN**2 * previous.cost:
                    break
        return found.merit

    def _round(self, found: Candidate, record: float) -> Candidate:
        """Refine a profile with new nodes, and with more depth if its merit is below the `record`."""
        shortest = self.wavelengths[0]
        nodes = loosened(found.parameters.nodes(found.x), self.low, self.high, self.ramp, shortest / 3)
        room = min(
            self.limits.max_optical_thickness - nodes.depths[-1],
            (self.limits.max_thickness - found.parameters.build(found.x).layers[0].thickness) * self.low,
        )
        if found.merit < record and room > shortest / 2 + 2 * self.ramp and len(nodes.n) < _MOST_SEGMENTS:
            n = float(np.clip(self.stack.design.index(self.stack.substrate).real, self.low, self.high))
            depth = min(max(_GROWTH * nodes.depths[-1], shortest / 2 + 2 * self.ramp), room)
            nodes = extended(nodes, n, depth, self.ramp, shortest / 5)
        with suppress(StackError):  # the new nodes may not fit
            found = min(self._refined(nodes), found, key=lambda each: each.cost)
        return found
