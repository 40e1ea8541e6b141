"""Gauss panels that follow resonances, however narrow.

Two rules can agree because both miss a peak. But a peak is a pole of t, and t has no zeros that could hide one. So the
guide log|t|² has a logarithmic singularity there, which shows in its Legendre coefficients from across a whole panel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from graded_cli.numerics.jet import Array

NODES = 24
_TAIL = 4  # last coefficients, which stand for the error
_SMOOTH = 0.01  # a pole within a panel leaves some 4/NODES in the guide's tail
_MOST = 4096  # panels
_POINTS = 200_000  # sampled at once


class Sample(NamedTuple):
    """The last two axes are the nodes and the members. Values have one more in front, for several integrands."""

    values: Array
    guide: Array


class Panels(NamedTuple):
    """A share of the rule for some `members`. Those that are `rough` ran out of panels before they were resolved."""

    nodes: Array
    weights: Array
    members: Array
    values: Array
    rough: bool


@cache
def _gauss() -> tuple[Array, Array, Array]:
    """Nodes and weights from 0 to 1, and the matrix that gives the last Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    transform = np.polynomial.legendre.legvander(nodes, NODES - 1).T * weights * (np.arange(NODES)[:, None] + 0.5)
    return (nodes + 1) / 2, weights / 2, transform[-_TAIL:]


def _tail(values: Array) -> Array:
    return np.abs(_gauss()[2] @ np.nan_to_num(values, posinf=0, neginf=0)).max(axis=-2)


def resolve(
    sample: Callable[[Array, Array], Sample],
    edges: Array,
    tolerance: float,
    *,
    count: int = 1,
    finest: float = 1e-11,
    most: int = _MOST,
    judged: Callable[[Array], Array] = np.asarray,
) -> Iterator[Panels]:
    """Halve the panels between `edges` until the guide is smooth, and the mean of the values is within tolerance.

    Each of the `count` members, such as the wavelengths of a cone, gets its own panels: up to `most`, none below the
    share `finest` of the range. `sample` takes nodes and members. The tolerance applies to `judged` of the values,
    whose axes are the integrands, the panels, their nodes and the members.
    """
    unit_nodes, unit_weights, _ = _gauss()
    span, used = edges[-1] - edges[0], np.zeros(count, int)
    level: list[tuple[Array, ...]] = [(np.arange(count), edges[:-1], np.diff(edges))]
    while level:
        following: dict[bytes, list[tuple[float, float]]] = {}
        for members, starts, widths in level:
            used[members] += len(starts)
            size = max(1, _POINTS // (NODES * len(members)))
            for first in range(0, len(starts), size):
                start, width = starts[first : first + size], widths[first : first + size]
                nodes, weights = start[:, None] + width[:, None] * unit_nodes, width[:, None] * unit_weights
                values, guide = sample(nodes.ravel(), members)
                values, share = values.reshape(len(values), *nodes.shape, -1), width[:, None] / span
                # Gauss's rule is far better than the tail, except at the few kinks, whose panels end up small.
                wrong = _tail(judged(values)).max(axis=0) * np.sqrt(share) > tolerance
                wrong = (wrong | (_tail(guide.reshape(*nodes.shape, -1)) > _SMOOTH)) & (share > finest)
                split = wrong & (used[members] < most // 2)
                for i in range(len(start)):
                    for rough, kept in ((False, ~wrong[i]), (True, wrong[i] & ~split[i])):
                        if kept.any():
                            yield Panels(nodes[i], weights[i], members[kept], values[:, i][..., kept], rough)
                    if split[i].any():
                        half = width[i] / 2
                        halves = following.setdefault(members[split[i]].tobytes(), [])
                        halves += [(start[i], half), (start[i] + half, half)]
        level = [(np.frombuffer(key, int), *np.array(halves).T) for key, halves in following.items()]


def judging_logs(which: Array) -> Callable[[Array], Array]:
    """For integrands of which some are given as logarithms. Those are judged relative to their top in each panel."""

    def judged(values: Array) -> Array:
        logs = np.maximum(values[which], -1e300)
        return np.concatenate([values[~which], np.exp(logs - logs.max(axis=-2, keepdims=True))])

    return judged


class Rule(NamedTuple):
    """Rising nodes, their weights and the values there. `rough` is the share of the range that is not resolved."""

    nodes: Array
    weights: Array
    values: Array
    rough: float


def rule(
    sample: Callable[[Array], Sample],
    edges: Array,
    tolerance: float,
    judged: Callable[[Array], Array] = np.asarray,
    *,
    most: int = _MOST,
) -> Rule:
    """One rule for all integrands. Here a sample has no axis of members."""

    def single(nodes: Array, members: Array) -> Sample:
        return Sample(*(each[..., None] for each in sample(nodes)))

    found = sorted(resolve(single, edges, tolerance, most=most, judged=judged), key=lambda panel: panel.nodes[0])
    return Rule(
        np.concatenate([panel.nodes for panel in found]),
        np.concatenate([panel.weights for panel in found]),
        np.concatenate([panel.values[..., 0] for panel in found], axis=-1),
        float(sum(panel.weights.sum() for panel in found if panel.rough) / (edges[-1] - edges[0])),
    )
