"""From a tabulated n(z) to a sech-spline on few nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError, option
from graded_cli.model.profiles.laws import Optical
from graded_cli.model.profiles.spline import sech_spline
from graded_cli.numerics.jet import Array
from graded_cli.numerics.piecewise import monotone_slopes


class Nodes(NamedTuple):
    depths: Array
    n: Array
    slopes: Array  # dn/dx
    errors: Array  # the largest miss in each segment


class _Table:
    def __init__(self, z: Array, n: Array) -> None:
        self.z, self.n = z - z[0], n
        self._gradient = monotone_slopes(self.z, n)
        self._optical = float(np.diff(z) @ (n[1:] + n[:-1]) / 2)

    def _misses(self, rows: Array, values: Array, gradients: Array) -> tuple[Nodes, Array]:
        depths, slopes = self.z[rows], gradients / values * self._optical
        profile = sech_spline(Optical(), "E", values, np.diff(depths), slopes, physical=True)
        cell, t = profile.locate(self.z)
        misses = self.n - profile.sample(profile.cells.piece[cell], t).n
        errors = np.maximum(np.maximum.reduceat(np.abs(misses), rows[:-1]), np.abs(misses[rows[1:]]))
        return Nodes(depths, values, slopes, errors), misses

    def through(self, rows: Array) -> Nodes:
        """The spline with nodes at the depths of these rows. Its values and slopes are fitted to all rows."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        values, gradients = self.n[rows], self._gradient[rows]
        first, misses = self._misses(rows, values, gradients)
        # A sech segment answers small changes of its ends nearly as a cubic does.
        segment = np.minimum(np.searchsorted(rows, np.arange(len(self.z)), side="right") - 1, len(rows) - 2)
        widths = np.diff(self.z[rows])
        unit = np.minimum(np.r_[widths, np.inf], np.r_[np.inf, widths])
        t = (self.z - self.z[rows][segment]) / widths[segment]
        front, back = t * (1 - t) ** 2 * widths[segment], t * t * (t - 1) * widths[segment]
        basis = np.array(
            [1 - t * t * (3 - 2 * t), front / unit[segment], t * t * (3 - 2 * t), back / unit[segment + 1]]
        )
        places = np.tile(np.arange(len(t)), 4), (2 * segment + np.arange(4)[:, None]).ravel()
        design = sparse.csr_matrix((basis.ravel(), places))
        change = spsolve((design.T @ design + 1e-3 * sparse.identity(2 * len(rows))).tocsc(), design.T @ misses)
        if np.abs(change[::2]).max() > values.min() / 4:
            return first
        second = self._misses(rows, values + change[::2], gradients + change[1::2] / unit)[0]
        return min(first, second, key=lambda nodes: nodes.errors.max())


def approximate(z: Array, n: Array, max_error: float, max_nodes: int) -> Nodes:
    """Nodes within `max_error` of n at every row. The depths must rise."""
    from scipy.signal import find_peaks

    table, last = _Table(z, n), len(z) - 1
    best: Nodes | None = None
    closest = np.inf
    # The first try has a node at each clear extreme, which is all that a rugate needs.
    turns = np.concatenate([find_peaks(sign * n, prominence=4 * max_error)[0] for sign in (1, -1)])
    rows = np.unique(np.r_[0, turns if len(turns) <= max_nodes - 2 else [], last]).astype(int)
    for attempt in range(60):
        try:
            nodes = table.through(rows)
            ratios = nodes.errors / max_error * 1.001  # leaves room for the rounding of a stack file
            closest = min(closest, nodes.errors.max())
        except StackError:  # segments too long for their slopes
            ratios = np.full(len(rows) - 1, 100.0)
        if ratios.max() <= 1 and (best is None or len(rows) < len(best.n)):
            best = nodes
        if best is not None and (attempt >= 9 or len(best.n) == 2):
            break
        if attempt < 9:
            # The error goes as the fourth power of the width, so this spreads it evenly.
            weights = np.r_[0, np.cumsum(np.maximum(ratios**0.25, 0.5))]
            count = min(int(np.ceil(weights[-1] * (1 + 0.03 * (attempt // 2)))), max_nodes - 1)
            depths = np.interp(np.linspace(0, weights[-1], count + 1), weights, table.z[rows])
            rows = np.unique(np.rint(np.interp(depths, table.z, np.arange(last + 1))).astype(int))
            continue
        bad = np.flatnonzero(
            (np.convolve(ratios > 1, [1, 1, 1] if attempt > 20 else [0, 1, 0])[1:-1] > 0) & (np.diff(rows) > 1)
        )
        if not len(bad) or len(rows) >= max_nodes:
            break
        bad = bad[np.argsort(-ratios[bad])[: max_nodes - len(rows)]]
        rows = np.unique(np.r_[rows, (rows[bad] + rows[bad + 1]) // 2])
    if best is None:
        reached = (
            f"reaches an error of {closest:.2g}, not {max_error:g}" if closest < np.inf else "cannot follow the table"
        )
        raise StackError(
            f"a spline of at most {max_nodes} nodes {reached}; raise {option('--max-error')} or {option('--max-nodes')}"
        )
    return best
