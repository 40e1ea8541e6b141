"""One piece made by any number of Darboux steps. With none it is the fundamental profile."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.profiles.laws import Law
from graded_cli.model.profiles.solvable import FORMS, Ends, Solvable, carry
from graded_cli.numerics.entire import circle_mean, cos_sinc
from graded_cli.numerics.jet import Array


class Step(NamedTuple):
    p: float
    gamma: float = 0.0
    function: str = "cosh"


def seed_derivatives(square: float, step: Step, x: Array, count: int) -> Array:
    """A seed function with κ² = `square` and its derivatives, over a positive factor that keeps them finite."""
    kappa = abs(square) ** 0.5
    if kappa < 1e-7:
        pair = x + step.gamma, np.ones_like(x)
    elif square < 0:
        pair = np.cos(kappa * x + step.gamma), -kappa * np.sin(kappa * x + step.gamma)
    else:
        tanh, one = np.tanh(kappa * x + step.gamma), np.ones_like(x)
        pair = (one, kappa * tanh) if step.function == "cosh" else (tanh, kappa * one)
    return np.stack([pair[m % 2] * square ** (m // 2) for m in range(count)], axis=-1)


def _seeds(seed: float, steps: Sequence[Step], x: Array) -> Array:
    return np.stack([seed_derivatives(seed + step.p, step, x, len(steps) + 2) for step in steps], axis=-2)


def operator(seed: float, steps: Sequence[Step], x: Array) -> Array:
    """Crum's operator at x: the one of order J that annihilates every seed function."""
    order = len(steps)
    c, d = result = np.zeros((2, order + 2, *x.shape))
    c[order] = 1
    if steps:
        seeds = _seeds(seed, steps, x)

        def solve(right: Array) -> Array:
            return np.moveaxis(np.linalg.solve(seeds[..., :order], -right[..., None])[..., 0], -1, 0)

        c[:order] = solve(seeds[..., order])
        d[:order] = solve(np.einsum("...jm,m...->...j", seeds[..., 1:], c[:-1]))
    d[1:] += c[:-1]
    return result


class Transformed(Solvable):
    """The potential of these steps. Subclasses pick s among its solutions at k = 0."""

    def __init__(self, law: Law, form: str, length: float, seed: float, steps: Sequence[Step]) -> None:
        super().__init__(law, form, np.array([length]))
        self._seed, self._steps = seed, steps
        for (i, first), (j, second) in combinations(enumerate(steps, 1), 2):
            if abs(first.p - second.p) <= 1e-6 * max(1, abs(first.p)):
                raise StackError(f"steps {i} and {j} have the same p or scale, so they cancel; make them differ")
        self._grid = np.linspace(0, 1, 512 + 64 * self._first_cuts() + 1)
        if steps:
            wronskian = np.linalg.det(_seeds(seed, steps, self._grid)[..., : len(steps)])
            self._refuse(np.sign(wronskian) * np.sign(wronskian[0]) <= 0, "singular")
        self._operators = operator(seed, steps, np.array([0.0, 1.0]))

    def _first_cuts(self) -> int:
        return 1 + int(max(abs(self._seed + step.p) for step in (Step(0), *self._steps)) ** 0.5 / 8)

    def _refuse(self, bad: Array, what: str) -> None:
        if bad.any():
            cure = "change a gamma, a function or the shape" if self._steps else "bring the shape nearer to 0"
            depth = self._grid[bad][0]
            raise StackError(f"the profile is {what} at {depth:.0%} of its optical depth; {cure}")

    def _check(self) -> None:
        s = self.s(np.zeros(1, int), self._grid)
        self._refuse(~(s > 0), "zero or negative")
        self._refuse((s < 1e-3 * min(s[0], s[-1])) | (s > 1e3 * max(s[0], s[-1])), "all but singular")

    def _ends(self, s: Array, slopes: Array) -> Ends:
        parameters = np.array([step.p for step in self._steps], float)[:, None]
        return Ends(np.array([self._seed]), parameters, self._operators[..., None], s[:, None], slopes[:, None])


class Darboux(Transformed):
    """The profile of unit optical thickness between two end values."""

    def __init__(self, law: Law, form: str, values: Array, seed: float, steps: Sequence[Step]) -> None:
        if not steps and seed <= -(np.pi**2):
            raise StackError(f"no profile has a shape of {seed:g}, as it would pass through zero; keep it above −π²")
        super().__init__(law.through(values), form, 1.0, seed, steps)
        self._s = self.law.admittance(values, np.array([0.0, 1.0])) ** FORMS[form]
        # s is a sum of the two solutions that vanish at one end, which is stable however fast they grow.
        (reach, front_slope), (_, back_slope) = self._from(1, np.zeros(1)), self._from(0, np.ones(1))
        self._reach = float(reach[0])
        self._slopes = np.r_[self._s[0] * front_slope - self._s[1], self._s[0] - self._s[1] * back_slope] / reach
        self._check()

    def _from(self, end: int, x: Array) -> Array:
        """Value and slope at x of the solution at k = 0 that leaves one end from zero with unit slope."""
        to = operator(self._seed, self._steps, x)[..., None]
        length = (end - x)[..., None]

        def solution(u: Array) -> Array:
            v = self._seed - u
            cos, sinc, growth = cos_sinc(-v * length**2)
            first, second = carry(to, self._operators[:, :, end], v)
            factor = (1 if growth is None else np.exp(growth)) / prod(step.p + u for step in self._steps)
            return np.array([(first[i] * cos + second[i] * sinc * length) * factor for i in (1, 3)])

        near_zero = any(abs(step.p) < 0.3 for step in self._steps)
        return circle_mean(solution, np.zeros(())) if near_zero else solution(np.zeros(1))[..., 0]

    def s(self, piece: Array, t: Array) -> Array:
        return (self._s[0] * self._from(1, t)[0] - self._s[1] * self._from(0, t)[0]) / self._reach

    def ends(self) -> Ends:
        return self._ends(self._s, self._slopes)
