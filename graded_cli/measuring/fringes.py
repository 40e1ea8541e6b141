"""Starts for the fit of one film: Airy's formula on a grid of optical thickness, index and dispersion."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graded_cli.measuring.instrument import folded
from graded_cli.model.materials.base import Material
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan

_INDICES = 1.2 * 1.075 ** np.arange(19)
_RISES = (0.0, 0.015, 0.035, 0.06, 0.1)  # of n, from the longest wavelength to the shortest
_MOST_STEPS = 3000
_WORTH = {"psi_deg": 0.02, "delta_deg": 0.006}  # a degree, as a fraction of power


def clear_from(scans: Sequence[Scan]) -> float:
    """The wavelength above which T shows no absorption edge: its crests stay within 15% of the highest."""
    edges = [float(scan.wavelengths[np.argmax(scan.values >= 0.85 * scan.values.max())]) for scan in scans]
    edges = [edge for edge, scan in zip(edges, scans) if scan.quantity == "T"]
    shortest, longest = min(s.wavelengths.min() for s in scans), max(s.wavelengths.max() for s in scans)
    return float(np.clip(max(edges, default=0), shortest, np.round(2 / (1 / shortest + 1 / longest))))


def airy(scan: Scan, n: Array, thickness: Array, substrate: Material, slab: float | None) -> Array:
    """What the scan would read of a lossless film in air. The wavelengths run along the last axis."""
    sine, cosine = np.sin(np.radians(scan.angle or 0)), np.cos(np.radians(scan.angle or 0))
    below = substrate.index(scan.wavelengths) + 0j * scan.wavelengths
    q, q_below = np.sqrt(n**2 - sine**2), np.sqrt(below**2 - sine**2)
    phase = (4 * np.pi * q * thickness / scan.wavelengths).astype(np.float32)
    turn = np.cos(phase) - 1j * np.sin(phase)
    admittances = {"s": (cosine, q, q_below), "p": (1 / cosine, n**2 / q, below**2 / q_below)}
    sides = "sp" if sine else "s"
    found = []
    for side in scan.polarization if scan.polarization in ("s", "p") and scan.quantity not in _WORTH else sides:
        air, film, plate = admittances[side]
        top, foot = (((a - b) / (a + b)).astype(np.complex64) for a, b in ((air, film), (film, plate)))
        r = (top + foot * turn) / (1 + top * foot * turn)
        if scan.quantity in _WORTH:
            found.append(r)
            continue
        front = np.abs(r) ** 2
        passed, rear = 1.0, 0.0
        if slab:
            passed = np.exp(-4 * np.pi * np.abs(q_below.imag) * slab / scan.wavelengths)
            rear = np.abs((plate - air) / (plate + air)) ** 2
        inside = (1 - front) * passed / (1 - front * rear * passed**2)
        found.append(inside * (1 - rear) if scan.quantity == "T" else front + inside * rear * passed * (1 - front))
    if scan.quantity == "psi_deg":
        return np.degrees(np.arctan2(np.abs(found[1]), np.abs(found[0])))
    if scan.quantity == "delta_deg":
        delta = np.degrees(np.angle(-found[1] * found[0].conj()))
        return folded(delta) if scan.folded else delta % 360
    return np.asarray(sum(found) / len(found))


def survey(
    scans: Sequence[Scan], substrate: Material, slab: float | None, bounds: tuple[float, float], count: int
) -> list[tuple[float, float, float]]:
    """The deepest dips over the optical thickness, each as its thickness and Cauchy's A and B."""
    shortest, longest = min(s.wavelengths.min() for s in scans), max(s.wavelengths.max() for s in scans)
    red, blue = (1000 / longest) ** 2, (1000 / shortest) ** 2
    middle, width = (red + blue) / 2, max(blue - red, 0.5 * blue)
    low, high = bounds[0] * _INDICES[0], bounds[1] * _INDICES[-1]
    optical = np.linspace(low, high, int(np.clip(20 * (high - low) / shortest, 30, _MOST_STEPS)))
    misfits = np.full((len(optical), len(_INDICES), len(_RISES)), np.inf)
    for i, index in enumerate(_INDICES):
        rows = np.flatnonzero((optical >= index * bounds[0] / 1.04) & (optical <= index * bounds[1] * 1.04))
        total = np.zeros((len(rows), len(_RISES)))
        for scan in scans:
            n = index * (1 + np.outer(_RISES, (1000 / scan.wavelengths) ** 2 - middle) / width)
            miss = airy(scan, n, optical[rows, None, None] / index, substrate, slab) - scan.values
            miss = (miss + 180) % 360 - 180 if scan.quantity == "delta_deg" else miss
            # Loss and gradients shift the level, so that counts for less than the fringes do.
            level = miss.mean(axis=-1, keepdims=True)
            total += _WORTH.get(scan.quantity or "", 1) * np.sum(np.abs(miss - level) + 0.3 * np.abs(level), axis=-1)
        misfits[rows, i] = total
    best = misfits.min(axis=(1, 2))
    padded = np.pad(best, 1, constant_values=np.inf)
    dips = np.flatnonzero((best <= padded[:-2]) & (best < padded[2:]))
    starts = []
    for row in dips[np.argsort(best[dips])][:count]:
        i, j = divmod(int(misfits[row].argmin()), len(_RISES))
        b = _INDICES[i] * _RISES[j] / width
        starts.append((float(optical[row] / _INDICES[i]), float(_INDICES[i] - b * middle), float(b)))
    return starts
