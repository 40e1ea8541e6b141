"""Where the nodes of a rugate go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graded_cli.numerics.jet import Array

_LEVEL = 1e-3  # of the range of indices: nodes that differ by less are alike


class Nodes(NamedTuple):
    depths: Array  # optical
    n: Array


def _divided(depths: Array, parts: Array) -> Array:
    return np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], depths)


def at_extremes(xi: Array, n: Array, longest: float) -> Nodes:
    """With more nodes where those lie far apart."""
    moves = np.flatnonzero(np.abs(np.diff(n)) > 1e-12)
    turns = np.flatnonzero(np.diff(np.sign(np.diff(n)[moves])))
    depths = np.unique(np.r_[0, (xi[moves[turns] + 1] + xi[moves[turns + 1]]) / 2, xi[-1]])
    depths = _divided(depths, np.ceil(np.diff(depths) / longest))
    return Nodes(depths, np.interp(depths, xi, n))


def at_edges(lengths: Array, n: Array, ramp: float) -> Nodes:
    """Uniform layers with a ramp for each step. One too thin for a plateau becomes a peak of the same area."""
    n, lengths = n[lengths > 0], lengths[lengths > 0]
    first = np.flatnonzero(np.r_[True, np.diff(n) != 0])
    n, lengths = n[first], np.add.reduceat(lengths, first)
    edges, thin = np.r_[0, np.cumsum(lengths)], lengths < 2 * ramp
    steps, peaks = edges[1:-1][~thin[1:] & ~thin[:-1]], (edges[1:] - lengths / 2)[thin]
    feet = np.maximum(lengths[thin], ramp)
    kept = [0.0]
    for depth in np.sort(np.r_[steps - ramp / 2, steps + ramp / 2, peaks - feet, peaks, peaks + feet]):
        if min(depth - kept[-1], edges[-1] - depth) > 0.999 * ramp:
            kept.append(depth)
    depths = np.r_[kept, edges[-1]]
    window = np.clip([depths - ramp / 2, depths + ramp / 2], 0, edges[-1])
    area = np.interp(window, edges, np.r_[0, np.cumsum(lengths * n)])
    return Nodes(depths, (area[1] - area[0]) / (window[1] - window[0]))


def loosened(nodes: Nodes, low: float, high: float, ramp: float, longest: float) -> Nodes:
    """Nearly the same profile with room to improve: a peak at a bound gets a plateau, and a long plateau more nodes."""
    level = _LEVEL * (high - low)
    flat = np.abs(np.diff(nodes.n)) < level
    needed = np.r_[True, ~(flat[1:] & flat[:-1]), True]
    depths, n = nodes.depths[needed], nodes.n[needed]
    flat, room = np.abs(np.diff(n)) < level, np.clip((np.diff(depths) - ramp) / 2, 0, ramp / 2)
    before, behind = np.r_[0, room], np.r_[room, 0]
    split = (np.minimum(n - low, high - n) < level) & ~np.r_[False, flat] & ~np.r_[flat, False]
    split &= before + behind >= ramp
    depths, n = np.r_[depths - before * split, (depths + behind)[split]], np.r_[n, n[split]]
    order = np.argsort(depths)
    depths, n = depths[order], n[order]
    parts = np.where(np.abs(np.diff(n)) < level, np.ceil(np.diff(depths) / max(longest, 2 * ramp)), 1)
    divided = _divided(depths, parts)
    return Nodes(divided, np.interp(divided, depths, n))


def extended(nodes: Nodes, n: float, depth: float, ramp: float, spacing: float) -> Nodes:
    """With more of the index `n` behind it. If that is the substrate's, the light does not notice."""
    end = nodes.depths[-1]
    count = max(int((depth - ramp) / max(spacing, ramp)), 1)
    depths = np.r_[nodes.depths[:-1], max(end - ramp / 2, nodes.depths[-2] + ramp)]
    return Nodes(
        np.r_[depths, np.linspace(depths[-1] + ramp, end + depth, count + 1)], np.r_[nodes.n, [n] * (count + 1)]
    )
