"""Starts for the fit of one film: a grid of optical thickness, index and dispersion, and the period of the fringes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from graded_cli.measuring.airy import Airy, Slice
from graded_cli.measuring.witness import KNOWN, Form, Values, Witness
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan

_INDICES = 1.25 * 1.1 ** np.arange(15)
_RISES = (0.005, 0.035, 0.09)  # of n, from the longest wavelength to the shortest
_WORTH = {"psi_deg": 0.02, "delta_deg": 0.006}  # a degree, as a fraction of power
_STEPS = 16  # of optical thickness in the shortest wavelength
_GRID_ORDERS = 14  # up to which the grid is whole. A thicker film is sought where the period of its fringes points.
_MOST_UNDER = 9  # combinations of the thicknesses under the film


def clear_from(scans: Sequence[Scan]) -> float:
    """The wavelength above which T shows no absorption edge: its crests stay within 15% of the highest."""
    edges = [float(scan.wavelengths[np.argmax(scan.values >= 0.85 * scan.values.max())]) for scan in scans]
    edges = [edge for edge, scan in zip(edges, scans) if scan.quantity == "T"]
    shortest, longest = min(s.wavelengths.min() for s in scans), max(s.wavelengths.max() for s in scans)
    return float(np.clip(max(edges, default=0), shortest, np.round(2 / (1 / shortest + 1 / longest))))


class _Bend:
    """How n rises over a range of wavelengths by Cauchy's second term: from −½ in the red to ½ in the blue."""

    def __init__(self, wavelengths: Array) -> None:
        red, blue = (1000 / wavelengths.max()) ** 2, (1000 / wavelengths.min()) ** 2
        self.middle, self.width = (red + blue) / 2, max(blue - red, 0.5 * blue)

    def __call__(self, wavelengths: Array) -> Array:
        return ((1000 / wavelengths) ** 2 - self.middle) / self.width


def _period(scan: Scan, shapes: Array) -> tuple[float, int]:
    """Return the optical thickness of the strongest fringes, and the row of `shapes` that makes them most even.

    Each row is n over its middle value, at the scan's wavelengths. Fringes are periodic in that over the wavelength.
    """
    values = np.cos(np.radians(scan.values)) if scan.quantity == "delta_deg" else scan.values
    values = values - np.polynomial.Legendre.fit(1 / scan.wavelengths, values, 3)(1 / scan.wavelengths)
    count, peaks = min(4 * len(values), 16384), []
    for row, shape in enumerate(shapes):
        along = (shape / scan.wavelengths)[::-1]
        even = np.interp(np.linspace(along[0], along[-1], count), along, values[::-1])
        heights = np.abs(np.fft.rfft(even * np.hanning(count), 4 * count))
        peaks.append((heights.max(), heights.argmax() / 8 / abs(along[-1] - along[0]), row))
    return max(peaks)[1:]


def _thick_films(scan: Scan, bend: _Bend, shortest: float) -> list[tuple[Array, float]]:
    """Return optical thicknesses and rises of n about those of a film too thick for the grid, if the scan shows one."""
    if len(np.unique(scan.wavelengths)) < 40:
        return []
    rises = np.linspace(0, 0.15, 76)
    optical, row = _period(scan, 1 + np.outer(rises, bend(scan.wavelengths)))
    if optical < 0.8 * _GRID_ORDERS * shortest / 2:
        return []
    # The period fixes the group index, so the optical thickness falls as the rise grows.
    found = []
    for rise in rises[row] + np.array([-1, -0.5, 0, 0.5, 1]) * max(0.002, shortest / optical / 2):
        own = _period(scan, 1 + rise * bend(scan.wavelengths)[None])[0]
        found.append((own + shortest * np.arange(-_STEPS, _STEPS + 1) / _STEPS, float(rise)))
    return found


def _under_starts(witness: Witness, shortest: float) -> list[Values]:
    """Return thicknesses of the layers under the film, about a tenth of a wavelength apart unless those are many."""
    ranges = witness.under_bounds
    most = max(2, int(_MOST_UNDER ** (1 / max(sum(low < high for low, high in ranges.values()), 1))))
    grids = []
    for low, high in ranges.values():
        count = int(np.clip(np.ceil(20 * (high - low) / shortest), 1, most))
        grids.append((low + (high - low) * (np.arange(count) + 0.5) / count).tolist())
    starts = [dict(zip(ranges, each)) for each in product(*grids)]
    return starts[:: -(-len(starts) // _MOST_UNDER)]


def _misfits(airy: Airy, index: Array, thicknesses: Array, under: Values) -> Array:
    """Return how far each thickness is from the scans. Loss and gradients shift the level, so that counts for less."""
    misses = airy.misses(airy.bare._replace(layers=[Slice(index, thicknesses[:, None]), *airy.under(under)]))
    total = np.zeros(len(thicknesses))
    for scan, part in zip(airy.scans, airy.parts):
        level = misses[:, part].mean(axis=-1, keepdims=True)
        total += _WORTH.get(scan.quantity or "", 1) * np.sum(np.abs(misses[:, part] - level) + 0.3 * np.abs(level), -1)
    return total


def _dips(misfits: Array) -> Array:
    padded = np.pad(misfits, 1, constant_values=np.inf)
    return np.flatnonzero((misfits <= padded[:-2]) & (misfits < padded[2:]))


def _grid(low: float, high: float, step: float) -> Array:
    """Return thicknesses that are `step` apart, and closer where they are small."""
    rows = np.concatenate([step * np.geomspace(0.02, 2, 9), np.arange(3 * step, high, step), [low, high]])
    return np.unique(rows[(rows >= low) & (rows <= high)])


def survey(airy: Airy, whole: Scan, count: int) -> list[Values]:
    """Return the deepest dips over the optical thickness, each with its thicknesses and Cauchy's A and B.

    `airy` may have few points. `whole` is one of its scans with all of them, which shows the period of close fringes.
    """
    witness, shortest, bend = airy.witness, airy.wavelengths.min(), _Bend(airy.wavelengths)
    (low, high), sine = witness.thickness, np.sin(np.radians(whole.angle or 0))
    thick, found = _thick_films(whole, bend, shortest), []
    for under, index in product(_under_starts(witness, shortest), _INDICES):
        normal = np.sqrt(index**2 - sine**2)
        end = min(high, max(_GRID_ORDERS * shortest / 2 / normal, low + shortest))
        grids = [(_grid(low, end, shortest / _STEPS / normal), rise) for rise in _RISES]
        grids += [(optical / normal, rise * (normal / index) ** 2) for optical, rise in thick]
        for rows, rise in grids:
            if len(rows := rows[(rows >= low) & (rows <= high)]):
                misfits = _misfits(airy, index * (1 + rise * bend(airy.wavelengths)), rows, under)
                b = index * rise / bend.width
                start = under | {"A": index - b * bend.middle, "B": b}
                found += [(misfits[i], normal * rows[i], start | {"thickness": rows[i]}) for i in _dips(misfits)]
    kept: dict[float, Values] = {}
    for _, optical, start in sorted(found, key=lambda each: each[0]):
        if len(kept) < count and all(abs(optical - other) > shortest / 12 for other in kept):
            kept[optical] = start
    return list(kept.values())


def survey_known(airy: Airy, count: int) -> list[Values]:
    """Return the deepest dips over the thickness of a film whose index is known."""
    witness, shortest = airy.witness, airy.wavelengths.min()
    index = witness.index(Form(KNOWN), {}, airy.wavelengths)
    # No light comes back from deeper than some twenty skin depths.
    deepest = 20 / max((-4 * np.pi * index.imag / airy.wavelengths).min(), 1e-9)
    low, high = witness.thickness
    step = (airy.wavelengths / np.abs(index)).min() / _STEPS / 1.5
    rows, found = _grid(low, max(low, min(high, deepest)), step), []
    for under in _under_starts(witness, shortest):
        parts = np.array_split(rows, -(-len(rows) // 256))
        misfits = np.concatenate([_misfits(airy, index, part, under) for part in parts])
        found += [(misfits[i], under | {"thickness": rows[i]}) for i in _dips(misfits)]
    return [start for _, start in sorted(found, key=lambda each: each[0])[:count]]
