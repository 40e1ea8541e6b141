"""Levenberg–Marquardt within bounds and linear limits, by Cholesky's factors of the normal equations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graded_cli.numerics.jet import Array

_HORIZON = 25  # steps at the present pace, in which a rival must be within reach
_EASING = 0.2  # the least factor on the damping after a good step
_EARLY = 15  # steps in which a known curvature does better alone than with an estimate of the rest


class Point(NamedTuple):
    """The residuals at x, and their sum of squares. `jacobian` computes a row of derivatives for each residual.

    `curvature` may compute rows C, whose CᵀC is the chief part of Σ residual·∇²residual.
    """

    x: Array
    residuals: Array
    cost: float
    jacobian: Callable[[], Array]
    curvature: Callable[[], Array | None] = lambda: None


class Region:
    """The steps that one descent may take, in units of the `scales`, which are changes that matter about equally.

    x stays from `low` to `high`. The `limits` are a matrix and a vector, and no row times x may exceed its entry.
    """

    def __init__(self, low: Array, high: Array, scales: Array, limits: tuple[Array, Array] | None = None) -> None:
        self.low, self.high, self.scales = low, high, scales
        self._rows: Array = limits[0] if limits else np.empty((0, len(low)))
        self._most: Array = limits[1] if limits else np.empty(0)
        self._scaled = self._rows * self.scales
        self._pushes = np.zeros(len(self._most))  # Lagrange's multipliers at the last step

    def step(self, x: Array, matrix: Array, gradient: Array) -> Array | None:
        """Return the step s toward the least of gradient·s + s·matrix·s/2, or None if that has no minimum."""
        from scipy.linalg.lapack import dposv

        low, high = (self.low - x) / self.scales, (self.high - x) / self.scales
        limited, room, pull = len(self._most) > 0, self._most, gradient
        if limited:
            room, pull = np.maximum(self._most - self._rows @ x, 0), gradient + self._pushes @ self._scaled
        held = np.where(pull > 0, low >= 0, (high <= 0) & (pull < 0))
        step = np.zeros(len(x))
        for _ in range(6):
            (free,) = (~held).nonzero()
            if not len(free):
                break
            step[free] = 0
            part, right, rows = matrix, -gradient, self._scaled
            if len(free) < len(x):
                part, right, rows = matrix.take(free, 0).take(free, 1), (right - matrix @ step)[free], rows[:, free]
            # The matrix is symmetric, so its transpose is the same in the order that LAPACK takes.
            _, solved, failed = dposv(part.T, np.concatenate([right[None], rows]).T, lower=True)
            if failed:
                return None
            if limited:
                reached = rows @ solved
                self._pushes = _multipliers(reached[:, 1:], reached[:, 0] + self._scaled @ step - room)
                solved[:, 0] -= solved[:, 1:] @ self._pushes
            step[free] = solved[:, 0]
            outside = (step < low) | (step > high)
            if not outside.any():
                break
            step, held = np.minimum(np.maximum(step, low), high), held | outside
        if limited and (over := (used := self._scaled @ step) > room + 1e-12 * self._most).any():
            step *= (room[over] / used[over]).min()
        return step

    def moved(self, x: Array, step: Array) -> Array:
        """Return x after the step. A step to a bound ends exactly on it."""
        x, low, high = x + step * self.scales, self.low, self.high
        near = 1e-13 * self.scales
        return np.where(x < low + near, low, np.where(x > high - near, high, x))


def _multipliers(coupling: Array, excess: Array) -> Array:
    """Return Lagrange's multipliers, none below zero, that take away the excess over a few limits."""
    pushes = np.zeros(len(excess))
    for _ in range(0 if (excess <= 0).all() else 1 if len(excess) == 1 else 30):
        for i in np.flatnonzero(coupling.diagonal() > 0):
            pushes[i] = max(0, pushes[i] + (excess[i] - coupling[i] @ pushes) / coupling[i, i])
    return pushes


def _curvature(known: Array, step: Array, change: Array, own: Array) -> Array:
    """Return Dennis, Gay and Welsch's secant update of Σ residual·∇²residual, which Gauss and Newton leave out.

    `change` is that of the gradient over the step, and `own` the part of it that is due to this sum.
    """
    rise, guess = change @ step, known @ step
    if rise <= 0:
        return known
    size = min(1.0, abs(step @ own) / (abs(step @ guess) or 1))
    miss = own - size * guess
    half = np.outer(miss / rise - change * (miss @ step / (2 * rise**2)), change)
    return size * known + half + half.T


class _Quadratic:
    """Half the cost near a point, to second order and in units of the scales."""

    def __init__(self, point: Point, scales: Array, squares: Array) -> None:
        """`squares` has the product of every two scales."""
        self.jacobian, rows = point.jacobian(), point.curvature()
        self.gradient = point.residuals @ self.jacobian * scales
        self.matrix = self.jacobian.T @ self.jacobian
        self.is_curved, self.rows = rows is not None, np.empty((0, len(scales))) if rows is None else rows
        if len(self.rows):
            self.matrix += self.rows.T @ self.rows
        self.matrix *= squares
        self.trace = float(self.matrix.trace())


def descend(
    measure: Callable[[Array], Point | None],
    region: Region,
    start: Point,
    evaluations: int,
    gain: float,
    rival: float,
) -> None:
    """Descend until steps lower the cost by less than the share `gain`, or too slowly ever to beat the `rival` cost.

    `measure` gives None where there is no stack. The caller keeps the best point.
    """
    point, size, scales, squares = start, len(start.x), region.scales, np.outer(region.scales, region.scales)
    model, second = _Quadratic(point, scales, squares), None
    damping, rise, secant, costs = 0.0, 2.0, False, [point.cost]
    while evaluations > 0 and point.cost > 0 and model.gradient.any() and math.isfinite(model.trace):
        # The first step goes a third of a scale at most.
        damping = damping or max(np.abs(model.gradient).max() * 3, 1e-6 * model.trace / size)
        matrix = model.matrix + second if secant and second is not None else model.matrix.copy()
        matrix.flat[:: size + 1] += damping
        step = region.step(point.x, matrix, model.gradient)
        if step is None:
            secant, damping = False, damping * (1 if secant else 10)
            continue
        linear = -(2 * model.gradient + model.matrix @ step) @ step
        extra = 0.0 if second is None else step @ second @ step
        promised, trial = linear - secant * extra, None
        if np.abs(step).max() < 1e-14 or not damping < 1e300:
            return
        if promised > 0:
            trial, evaluations = measure(region.moved(point.x, step)), evaluations - 1
        if trial:
            won = point.cost - trial.cost
            secant = abs(won - linear + extra) < abs(won - linear)
        if not trial or trial.cost >= point.cost:
            if 0 < promised < 1e-15 * point.cost:
                return
            damping, rise = damping * rise, 2 * rise
            continue
        quality = (point.cost - trial.cost) / promised
        damping, rise = max(damping * max(_EASING, 1 - (2 * quality - 1) ** 3), 1e-15 * model.trace), 2.0
        point = trial
        costs.append(point.cost)
        pace = math.log(costs[-4] / (point.cost or 1e-300)) / 3 if len(costs) > 3 else math.inf
        if (
            evaluations <= 0
            or pace < gain
            or (len(costs) > 5 and point.cost > rival * math.exp(min(_HORIZON * pace, 99)))
        ):
            return
        old, model = model, _Quadratic(point, scales, squares)
        if not model.is_curved or len(costs) > _EARLY:
            own = model.gradient - (point.residuals @ old.jacobian + model.rows @ (step * scales) @ model.rows) * scales
            known = np.zeros((size, size)) if second is None else second
            second = _curvature(known, step, model.gradient - old.gradient, own)
