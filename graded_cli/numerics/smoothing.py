"""A curve that follows rounded rows no more closely than their rounding deserves.

Runs of rows that are smooth to their last digit get a least-squares quintic spline, whose intervals are halved
until rounding explains what is left. All other rows are kept, and joined by cubics that never overshoot.
"""

from __future__ import annotations

import numpy as np

from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.numerics.piecewise import Piecewise, hermite, limited_slopes, spline_slopes
from graded_cli.numerics.rounding import roughness
from graded_cli.records import record

SHORTEST_RUN = 12  # rows: twice a quintic's coefficients
_FARTHEST = 1.4  # units by which a row may move
_END_ROWS = 4  # of a run's outer intervals, which have no neighbour to steady them
_TAIL_ROWS = 12
_SPREAD = 0.1  # of an interval's misfit, which may show in those nearby
_ROUNDS = 60
_BLOCK = 48  # unknowns that are eliminated at once
_SIX = np.arange(6)


@record
class _Spline:
    """Quintics over all runs. Each interval reaches from the row `left` to the row `right`."""

    left: Array
    right: Array
    closes: Array  # whether it is the last of its run, and so owns its right row too
    pieces: Array
    rows: Array  # of all runs
    interval: Array  # of each of those
    t: Array

    @property
    def counts(self) -> Array:
        return self.right - self.left + self.closes

    def at(self, t: Array) -> Array:
        return jet.horner(self.pieces.repeat(self.counts, axis=1), t)


def smoothed(x: Array, y: Array, units: Array, free: Array) -> Piecewise | None:
    """The curve of sorted rows, of which only the `free` ones may move. None if all rows are to be kept."""
    free = free & (units > 1e-11 * np.abs(y))  # a finer unit is lost in the fit's own rounding
    if free.sum() < SHORTEST_RUN:
        return None
    fading, tail = _tails(y, units)
    x, y, units, free, fading = (column[~tail] for column in (x, y, units, free, fading))
    free &= np.pad(roughness(x, y, units) < 1, 3, mode="edge")
    knots = np.zeros(len(x), bool)
    for _ in range(_ROUNDS):
        spline = _fit(x, y, units, free, knots)
        if spline is None:
            break
        fitted = spline.at(spline.t)
        misses = np.abs(fitted - y[spline.rows]) / units[spline.rows]
        misses[fading[spline.rows] & (fitted > _FARTHEST * units[spline.rows])] = 2  # it would lift the zeros too far
        halves, wanting = _halves(spline, misses)
        knots[halves] = True
        # A row is given up only when no new knot nearby can help it.
        settled = np.convolve(wanting, np.ones(5))[2:-2] == 0
        lost = spline.rows[~(misses <= _FARTHEST) & settled[spline.interval]]
        if not len(halves) and not len(lost):
            lost = _overshoots(spline, x, y, units)
            if not len(lost):
                return _joined(spline, x, y, fitted)
        free[lost] = False
    return None


def _tails(y: Array, units: Array) -> tuple[Array, Array]:
    """Rows of one unit beside a long stretch of zeros, and the first of those zeros.

    A tail that is rounded to 0 does not end at once. Without these zeros, one cubic lets it fade over their length.
    """
    fading, tail = np.zeros((2, len(y)), bool)
    first, behind = np.flatnonzero(np.diff(y == 0, prepend=False, append=False)).reshape(-1, 2).T
    long = behind - first > 2 * _TAIL_ROWS
    for edges, inward in ((first[long] - 1, 1), (behind[long], -1)):
        edges = edges[(edges >= 0) & (edges < len(y))]
        edges = edges[y[edges] < _FARTHEST * units[edges]]
        fading[edges] = tail[edges[:, None] + inward * np.arange(1, _TAIL_ROWS + 1)] = True
    return fading, tail


def _halves(spline: _Spline, misses: Array) -> tuple[Array, Array]:
    """New knots, and the intervals that have room for one and miss by more than rounding explains."""
    counts = spline.counts
    starts = np.cumsum(counts) - counts
    # The square of a uniform error has the mean 1/12, and a variance of 0.8 times that mean's square.
    squares = np.add.reduceat(misses**2, starts) * 12 / counts
    poor = (squares > 1 + 3 * np.sqrt(0.8 / counts)) | (np.maximum.reduceat(misses, starts) > 0.75)
    opens = np.concatenate(([True], spline.closes[:-1]))
    low = spline.left + np.where(opens, _END_ROWS, 2)
    high = spline.right - np.where(spline.closes, _END_ROWS, 2)
    wanting = poor & (low <= high)
    # A misfit spreads to the intervals beside it, which may need no knot once it is mended.
    excess = np.where(wanting, np.maximum(squares - 1, 0), 0)
    nearby = excess.take(np.arange(len(excess)) + np.arange(-3, 4)[:, None], mode="clip").max(axis=0)
    middles = (spline.left + spline.right) // 2
    return np.minimum(np.maximum(middles, low), high)[wanting & (excess >= _SPREAD * nearby)], wanting


def _overshoots(spline: _Spline, x: Array, y: Array, units: Array) -> Array:
    """Rows behind which the spline leaves the range of that row and the next."""
    rows, after = spline.rows, np.minimum(spline.rows + 1, spline.right[spline.interval])
    step = (x[after] - x[rows]) / (x[spline.right] - x[spline.left])[spline.interval]
    allowed = np.abs(y[after] - y[rows]) / 2 + _FARTHEST * np.maximum(units[rows], units[after])
    between = spline.at(spline.t + np.array([[0.03], [0.12], [0.3], [0.5], [0.7], [0.88], [0.97]]) * step)
    return rows[(np.abs(between - (y[rows] + y[after]) / 2) > allowed).any(axis=0)]


def _fit(x: Array, y: Array, units: Array, free: Array, knots: Array) -> _Spline | None:
    """Least squares on all runs of free rows, as one banded system."""
    first, behind = np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2).T
    long = behind - first >= SHORTEST_RUN
    first, last = first[long], behind[long] - 1
    if not len(first):
        return None
    inner = np.flatnonzero(knots)
    run = np.maximum(first.searchsorted(inner, side="right") - 1, 0)
    inner = inner[(inner >= first[run] + _END_ROWS) & (inner <= last[run] - _END_ROWS)]
    left, right = np.sort(np.concatenate((first, inner))), np.sort(np.concatenate((inner, last)))
    run = first.searchsorted(left, side="right") - 1
    closes = right == last[run]
    counts = right - left + closes
    starts = np.cumsum(counts) - counts
    own = np.arange(len(left))
    interval = own.repeat(counts)
    rows = np.arange(len(interval)) + (left - starts)[interval]
    origin, width = x[left], x[right] - x[left]
    t = (x[rows] - origin[interval]) / width[interval]

    # Five knots on each side of an interval's middle shape its B-splines; a run's ends count many times.
    before, after = own + np.arange(-4, 1)[:, None], own + np.arange(5)[:, None]
    before = np.maximum(left.take(before, mode="clip"), first[run])
    after = np.minimum(right.take(after, mode="clip"), last[run])
    basis = _b_splines((x[before] - origin) / width, (x[after] - origin) / width)

    powers = np.empty((11, len(t)))
    powers[0] = units[rows] ** -2.0
    for i in range(10):
        np.multiply(powers[i], t, out=powers[i + 1])
    moments = np.add.reduceat(powers, starts, axis=1).T
    # Fitting the rise over the run's least value keeps the digits that all its rows share out of the sums.
    base = np.minimum.reduceat(y[rows], starts[left == first[run]])[run]
    sums = np.add.reduceat(powers[:6] * (y[rows] - base[interval]), starts, axis=1).T
    normal = basis @ moments[:, _SIX[:, None] + _SIX] @ basis.transpose(0, 2, 1)
    unknowns = (own + 5 * run)[:, None] + _SIX
    weights = _solve_banded(unknowns, normal, (basis @ sums[:, :, None])[:, :, 0])
    pieces = (weights[unknowns][:, None] @ basis)[:, 0].T
    pieces[0] += base
    return _Spline(left, right, closes, pieces, rows, interval, t)


def _b_splines(before: Array, after: Array) -> Array:
    """Cox and de Boor's recursion on polynomials in t: shape (intervals, 6 B-splines, 6 powers)."""
    basis = np.zeros((6, 6, before.shape[1]))
    basis[0, 0] = 1
    for degree in range(1, 6):
        low, high = before[5 - degree :, None], after[:degree, None]
        share = basis[:degree] / (high - low)
        rising = -low * share
        rising[:, 1:] += share[:, :-1]
        basis[:degree] -= rising
        basis[1 : degree + 1] += rising
    return np.ascontiguousarray(basis.transpose(2, 0, 1))


def _solve_banded(unknowns: Array, matrices: Array, rights: Array) -> Array:
    """Solve the sum of 6×6 systems, each in six consecutive unknowns, by eliminating a block at a time."""
    size = unknowns[-1, -1] + 1
    places = 11 * unknowns[:, :, None] + 5 + _SIX - _SIX[:, None]
    band: Array = np.bincount(places.ravel(), matrices.ravel(), 11 * size).reshape(size, 11)
    scale = band[:, 5] ** -0.5
    right = np.bincount(unknowns.ravel(), rights.ravel()) * scale
    band *= scale[:, None] * scale.take(np.arange(size)[:, None] + np.arange(-5, 6), mode="clip")
    band[:, 5] += 1e-14  # rows crowded into one spot must not make it singular
    eliminated: list[Array] = []
    for start in range(0, size, _BLOCK):
        part = band[start : start + _BLOCK]
        count = len(part)
        # Columns: the five unknowns before the block, its own, the five behind it, and the right side.
        block = np.zeros((count, count + 11))
        own = np.arange(count)[:, None]
        block[own, own + np.arange(11)] = part
        block[:, -1] = right[start : start + count]
        if eliminated:
            carried = block[:, :5] @ eliminated[-1][-5:]
            block[:, 5:10] -= carried[:, :5]
            block[:, -1] -= carried[:, -1]
        eliminated.append(np.linalg.solve(block[:, 5:-6], block[:, -6:]))
    solution = np.zeros(size + 5)
    for i, solved in reversed(list(enumerate(eliminated))):
        end = i * _BLOCK + len(solved)
        solution[i * _BLOCK : end] = solved[:, -1] - solved[:, :5] @ solution[end : end + 5]
    return solution[:size] * scale


def _joined(spline: _Spline, x: Array, y: Array, fitted: Array) -> Piecewise:
    """The spline's pieces, with cubics from row to row between its runs."""
    pieces = np.zeros((6, len(x) - 1))
    kept = np.ones(len(x), bool)  # whether a cubic starts at the row
    kept[spline.rows] = False
    kept[spline.right[spline.closes]] = True
    if kept[:-1].any():
        y = y.copy()
        y[spline.rows] = fitted
        ends = np.flatnonzero(kept | np.roll(kept, 1))
        slopes = np.zeros(len(x))
        slopes[ends] = spline_slopes(x[ends], y[ends])
        width = x[spline.right] - x[spline.left]
        slopes[spline.right] = _SIX @ spline.pieces / width
        slopes[spline.left] = spline.pieces[1] / width
        pieces[:4] = hermite(x, y, limited_slopes(x, y, slopes))
    pieces[:, spline.left] = spline.pieces
    kept[spline.left] = True
    kept[-1] = True
    return Piecewise(x[kept], pieces[:, kept[:-1]])
