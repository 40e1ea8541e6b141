"""n and k at each wavelength on its own: those of a bulk sample, or of a film whose dispersion has no model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graded_cli import description
from graded_cli.description.trees import from_dict
from graded_cli.errors import RequestError, StackError, option, warn
from graded_cli.measuring.airy import Airy, Slice
from graded_cli.measuring.estimates import Estimate
from graded_cli.measuring.instrument import Measurement, noise_of
from graded_cli.measuring.witness import Witness
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan

POINTS = "points"
USUAL_THICKNESS = (1.0, 300.0)  # nm, the range that is searched unless another is given
_FLAWS = {"psi_deg": 0.03, "delta_deg": 0.1, "R": 0.002, "T": 0.002}  # of an instrument, which add to a point's noise
_AS_GOOD = 9  # a rise of χ² that noise can explain
_STEP = 1e-6  # of n and k, for their derivatives
_LEAST_N, _MOST_INDEX = 1e-3, 300
_SURVEYED = 8  # wavelengths at which thicknesses are tried
_AT_ONCE = 200_000  # trials times points


class Pointwise(NamedTuple):
    """The stack with its table of n and k, and that table with errors. A bulk sample has a thickness of NaN."""

    stack: description.Stack
    dispersion: dict[str, Array]
    thickness: Estimate
    reduced_chi2: float


def on_one_grid(scans: Sequence[Scan]) -> list[Scan]:
    """Return scans with rising wavelengths at those of the shortest one, within the range that all of them cover."""
    if not scans or not all(len(scan.values) for scan in scans):
        raise RequestError("there is no scan; give some from read_scans")
    low, high = max(scan.wavelengths[0] for scan in scans), min(scan.wavelengths[-1] for scan in scans)
    grid = min((np.unique(s.wavelengths[(s.wavelengths >= low) & (s.wavelengths <= high)]) for s in scans), key=len)
    if not len(grid):
        raise RequestError("n and k at a wavelength need all the scans there, and these share none; leave some out")
    if any(not np.array_equal(grid, scan.wavelengths) for scan in scans):
        warn(f"the scans' wavelengths differ, so all are interpolated to {len(grid)} from {low:g} to {high:g} nm")

    def moved(scan: Scan) -> Scan:
        values = np.unwrap(scan.values, period=360) if scan.quantity == "delta_deg" else scan.values
        values, noise = (np.interp(grid, scan.wavelengths, each) for each in (values, noise_of(scan)[0]))
        return replace(scan, wavelengths=grid, values=values, noise=noise)

    return list(map(moved, scans))


class _Inversion:
    """Solves for N = n − ik in arrays of shape (trials, wavelengths). A thickness of None stands for a bulk sample."""

    def __init__(self, witness: Witness, measurements: Sequence[Measurement]) -> None:
        self._airy, scans = Airy(witness, measurements), [each.scan for each in measurements]
        self.wavelengths, self.count = scans[0].wavelengths, len(scans)
        self._noise = np.array([np.hypot(noise_of(scan)[0], _FLAWS[scan.quantity or ""]) for scan in scans])
        self._under = self._airy.under({name: low for name, (low, _) in witness.under_bounds.items()})
        self._of_wave = np.searchsorted(self.wavelengths, self._airy.wavelengths)

    def misses(self, index: Array, thickness: Array | None) -> Array:
        """Return the residuals over the noise, with shape (trials, scans, wavelengths)."""
        bare, index = self._airy.bare, index[:, self._of_wave]
        if thickness is None:
            sample = bare._replace(substrate=index)
        else:
            sample = bare._replace(layers=[Slice(index, thickness[:, None]), *self._under])
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._airy.misses(sample).reshape(-1, *self._noise.shape) / self._noise, nan=1e6)

    def slopes(self, index: Array, thickness: Array | None, misses: Array) -> list[Array]:
        """Return the residuals' derivatives by n and by k."""
        return [(self.misses(index + step, thickness) - misses) / _STEP for step in (_STEP, -1j * _STEP)]

    def refined(self, index: Array, thickness: Array | None, steps: int = 25) -> tuple[Array, Array]:
        """Return the nearest minima with k ≥ 0, by Levenberg and Marquardt's steps, and their χ²."""
        misses, damping = self.misses(index, thickness), np.full(index.shape, 1e-2)
        for _ in range(steps):
            n, k = self.slopes(index, thickness, misses)
            nn, nk, kk, by_n, by_k = (each.sum(axis=1) for each in (n * n, n * k, k * k, n * misses, k * misses))
            nn, kk = nn * (1 + damping) + 1e-9, kk * (1 + damping) + 1e-9
            more_k = np.maximum((nk * by_n - nn * by_k) / (nn * kk - nk * nk), index.imag)
            more_n = -(by_n + nk * more_k) / nn
            trial = (index.real + more_n).clip(_LEAST_N, _MOST_INDEX) - 1j * (more_k - index.imag).clip(0, _MOST_INDEX)
            tried = self.misses(trial, thickness)
            better = (tried**2).sum(axis=1) < (misses**2).sum(axis=1)
            index, misses = np.where(better, trial, index), np.where(better[:, None], tried, misses)
            damping = np.where(better, damping / 8, damping * 6).clip(1e-10)
        return index, (misses**2).sum(axis=1)

    def roots(self, thickness: float) -> tuple[Array, Array]:
        """Return the minima that starts in every interference order lead to, and their χ²."""
        clear = np.linspace(1.2, 4.6, int(np.clip(20 * thickness / self.wavelengths[0], 4, 120))) - 0.01j
        starts = np.r_[clear, 0.3 - 1.5j, 0.3 - 4j, 1.5 - 0.7j, 2 - 2.5j, 4 - 1j, 3 - 8j]
        starts = np.tile(starts[:, None], len(self.wavelengths))
        blocks = np.array_split(starts, min(len(starts), 1 + starts.size * self.count // _AT_ONCE))
        index, chi2 = zip(*(self.refined(block, np.full(len(block), thickness)) for block in blocks))
        return np.vstack(index), np.vstack(chi2)

    def errors(self, index: Array, thickness: Array | None, sought: bool) -> tuple[Array, float, float]:
        """Return the errors of n and k as two rows, that of a thickness that was `sought`, and the reduced χ²."""
        misses = self.misses(index[None], thickness)
        slopes = np.concatenate(self.slopes(index[None], thickness, misses)).T  # wavelengths, scans, n and k
        inverse = np.linalg.inv(slopes.transpose(0, 2, 1) @ slopes + 1e-4 * np.eye(2))
        reduced = (misses[0] ** 2).sum(axis=0) / max(self.count - 2, 1)
        variances, error = inverse.diagonal(axis1=1, axis2=2) * np.maximum(reduced, 1)[:, None], 0.0
        if sought and thickness is not None:
            by_thickness = (self.misses(index[None], thickness + 1e-4) - misses).T / 1e-4
            taken_up = inverse @ slopes.transpose(0, 2, 1) @ by_thickness
            # An instrument's flaws are alike at all wavelengths, so more of those do not shrink this error.
            information = np.mean(((by_thickness - slopes @ taken_up) ** 2).sum(axis=1)) + 1e-12
            error = float(np.sqrt(max(reduced.mean(), 1) / information))
            variances = variances + (taken_up[..., 0] * error) ** 2
        return np.sqrt(variances).T, error, float(reduced.mean())


def _smoothest(index: Array, chi2: Array) -> Array:
    """Return the row to take at each wavelength, so that N fits and changes least, by Viterbi's method."""
    total, before = chi2[:, 0] / _AS_GOOD, []
    for i in range(1, index.shape[1]):
        costs = total + 10 * np.abs(np.log(index[:, i, None] / index[:, i - 1]))
        before.append(costs.argmin(axis=1))
        total = costs.min(axis=1) + chi2[:, i] / _AS_GOOD
    rows = [total.argmin()]
    for earlier in reversed(before):
        rows.append(earlier[rows[-1]])
    return np.array(rows[::-1])


def _places(wavelengths: Array, marked: Array) -> str:
    """Name the runs of marked wavelengths."""
    runs = np.flatnonzero(np.diff(np.r_[0, marked, 0])).reshape(-1, 2) - [0, 1]
    names = [" to ".join(f"{wavelengths[i]:.5g}" for i in np.unique(run)) for run in runs]
    return ", ".join(names[:5]) + (" nm and elsewhere" if len(names) > 5 else " nm")


def _thickness(witness: Witness, measurements: Sequence[Measurement]) -> float:
    """Return the thickness at which some n and k fit all the scans at each wavelength, or refuse to choose one."""
    from scipy.optimize import minimize_scalar

    cure = f"give it, as in {option('--thickness 25')}, or add scans of another kind"
    if len(measurements) < 3:
        raise RequestError(f"n and k use up two scans at each wavelength, which leaves none for the thickness; {cure}")
    picks = np.unique(np.linspace(0, len(measurements[0].scan.values) - 1, _SURVEYED).astype(int))
    inversion = _Inversion(witness, [each.at(picks, each.scan.noise) for each in measurements])
    (low, high), step = witness.thickness, witness.span[0] / 20
    grid = np.unique(
        np.r_[np.geomspace(low, high, 3 + int(2 * np.log(high / low))), np.arange(low, high, max(step, high / 60))]
    )
    roots = [inversion.roots(each) for each in grid]
    costs = np.array([chi2.min(axis=0).sum() for _, chi2 in roots])
    dips = np.flatnonzero((costs <= np.r_[np.inf, costs[:-1]]) & (costs < np.r_[costs[1:], np.inf]))
    valleys = []
    for i in dips[np.argsort(costs[dips])[:3]]:

        def cost(thickness: float, starts: Array = roots[i][0]) -> float:
            return float(inversion.refined(starts, np.full(len(starts), thickness), 12)[1].min(axis=0).sum())

        bounds = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        best = minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-3})
        valleys.append((best.fun, float(best.x)))
    (least, thickness), *others = sorted(valleys)
    for chi2, other in others:
        if chi2 < 1.5 * least + _AS_GOOD and abs(other - thickness) > 0.05 * thickness:
            raise StackError(f"thicknesses of {thickness:.4g} and {other:.4g} nm fit about equally; {cure}")
    if min(thickness - low, high - thickness) < 0.01:
        raise StackError(f"the thickness runs into the end of its range, {low:g} to {high:g} nm; widen that, or {cure}")
    return thickness


def _table(wavelengths: Array, index: Array, errors: Array) -> tuple[dict[str, Array], dict[str, object]]:
    """Return the columns of n and k, and the material that has them."""
    n, k = index.real, np.abs(index.imag)
    rows = [[at, float(f"{a:.7g}"), float(f"{b:.7g}")] for at, a, b in zip(wavelengths.tolist(), n, k)]
    material: dict[str, object] = {"table": rows} if len(rows) > 1 else {"n": rows[0][1], "k": rows[0][2]}
    keys: dict[str, object] = {"materials": {"film": material}}
    keys["wavelengths"] = f"{rows[0][0]!r}:{rows[-1][0]!r}" if len(rows) > 1 else rows[0][0]
    return {"wavelength_nm": wavelengths, "n": n, "k": k, "n_error": errors[0], "k_error": errors[1]}, keys


def of_bulk(scans: Sequence[Scan]) -> Pointwise:
    """Return the n and k of a bare sample whose back does not reflect. The scans come from `on_one_grid`."""
    by_light = {(scan.quantity, scan.angle): scan for scan in scans}
    angle = next((at for name, at in by_light if name == "psi_deg" and ("delta_deg", at) in by_light), None)
    if angle is None:
        raise RequestError(
            "a power gives one number at each wavelength, and n and k are two; give Ψ and Δ at one angle or more"
        )
    if any(scan.quantity == "T" or scan.reverse for scan in scans):
        raise RequestError("a bulk sample is seen from the front alone; leave out T and the scans from behind")
    psi, delta = (np.radians(by_light[name, angle].values) for name in ("psi_deg", "delta_deg"))
    ratio, tilt = np.tan(psi) * np.exp(1j * delta), np.radians(angle)
    pseudo = np.sin(tilt) * np.sqrt(1 + (np.tan(tilt) * (1 - ratio) / (1 + ratio)) ** 2)
    wavelengths = scans[0].wavelengths
    witness = Witness(1, 0, (0, 0), (wavelengths[0], wavelengths[-1]), wavelengths[0], False)
    inversion = _Inversion(witness, [Measurement(scan) for scan in scans])
    (index,), (chi2,) = inversion.refined(pseudo.real.clip(_LEAST_N)[None] + 1j * pseudo.imag.clip(None, 0), None, 12)
    errors, _, reduced = inversion.errors(index, None, False)
    if (missed := chi2 > 25 * len(scans)).any():
        warn(
            f"no bare sample gives these scans at {_places(wavelengths, missed)}; "
            "check the angle and the sign of Δ, and whether there is a film or light from the back"
        )
    table, keys = _table(wavelengths, index, errors)
    return Pointwise(from_dict({"substrate": "film"} | keys), table, Estimate(np.nan, np.nan), reduced)


def of_film(witness: Witness, measurements: Sequence[Measurement]) -> Pointwise:
    """Return the n and k of a uniform film, and its thickness unless that is known. Its scans are on one grid."""
    if len({(each.scan.quantity, each.scan.light, each.reverse) for each in measurements}) < 2:
        raise RequestError(
            "one scan gives one number at each wavelength, and n and k are two; add another, such as R to T"
        )
    if any(low < high for low, high in witness.under_bounds.values()):
        raise RequestError(f"n and k at each wavelength need known layers; give {option('--under')} one thickness each")
    sought = witness.thickness[0] < witness.thickness[1]
    thickness = _thickness(witness, measurements) if sought else witness.thickness[0]
    inversion, as_trial = _Inversion(witness, measurements), np.array([thickness])
    roots, chi2 = inversion.roots(thickness)
    # Two roots can lie closer than the starts did, so each wavelength also starts from its neighbours' choices.
    first = np.pad(roots[_smoothest(roots, chi2), np.arange(roots.shape[1])], 1, mode="edge")
    more = inversion.refined(np.array([first[:-2], first[2:]]), as_trial.repeat(2))
    roots, chi2 = np.vstack([roots, more[0]]), np.vstack([chi2, more[1]])
    wavelengths, chosen = inversion.wavelengths, (_smoothest(roots, chi2), np.arange(roots.shape[1]))
    (index,), (own,) = inversion.refined(roots[chosen][None], as_trial)
    errors, error, reduced = inversion.errors(index, as_trial, sought)
    if error > 0.2 * thickness:
        raise StackError(
            f"the scans do not fix the thickness ({thickness:.3g} ± {error:.2g} nm) beside n and k at each wavelength; "
            f"give it, as in {option('--thickness 25')}"
        )
    missed, rivals = (
        own > 25 * inversion.count,
        (np.abs(roots - index) > 5 * np.hypot(*errors) + 0.02) & (chi2 < own + _AS_GOOD),
    )
    cure = f"check the thickness, the substrate and {option('--slab')}"
    if missed.mean() > 0.5:
        raise StackError(f"no n and k give these scans for a film of {thickness:.4g} nm; {cure}")
    if missed.any():
        warn(f"no n and k give these scans at {_places(wavelengths, missed)}, so the nearest are taken; {cure}")
    if (open_at := rivals.any(axis=0)).any():
        other = roots.T[rivals.T][0]
        warn(
            f"n and k are not unique at {_places(wavelengths, open_at)}: at the first, n = {other.real:.3g} and "
            f"k = {abs(other.imag):.3g} fit as well; the smoothest curve is taken, and another angle would decide"
        )
    table, keys = _table(wavelengths, index, errors)
    layers = [{"n": material, "thickness": low} for material, (low, _) in witness.under]
    keys["layers"] = [{"name": "film", "n": "film", "thickness": float(f"{thickness:.7g}")}, *layers]
    keys |= {"back": {"thickness": f"{witness.slab / 1e6:.10g}mm"}} if witness.slab else {}
    stack = from_dict({"substrate": witness.substrate} | keys, extrapolate=witness.extrapolate)
    return Pointwise(stack, table, Estimate(thickness, error), reduced)
