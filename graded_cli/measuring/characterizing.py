"""n, k, thickness and depth profile of one unknown film, or the reason why the scans do not fix them."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from graded_cli import description
from graded_cli.design.point import DesignPoint
from graded_cli.errors import RequestError, StackError, option, warn
from graded_cli.measuring.choosing import Chooser, Trial
from graded_cli.measuring.fringes import clear_from
from graded_cli.measuring.instrument import noise_of
from graded_cli.measuring.joint import JointFit, ScanFit, warn_if_folded
from graded_cli.measuring.witness import Witness
from graded_cli.model.materials.lookup import as_written
from graded_cli.model.overview import profile
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan
from graded_cli.reading.spectra import check_one_sample
from graded_cli.resolving.describing import material_of
from graded_cli.results import Result
from graded_cli.solver.quantities import ELLIPSOMETRIC, column_name

THICKNESS = (1.0, 5000.0)
# For each quantity: the least noise that is believed, and the RMS residual past which a model is plainly wrong.
_LEVELS = {"R": (5e-5, 0.03), "T": (5e-5, 0.03), "psi_deg": (2e-3, 2.0), "delta_deg": (5e-3, 8.0)}
_FEWEST, _MOST = 20, 200_000  # points
_TOLERANCE = 1e-6  # of the integrator, far below the least noise
_MORE = "measure a wider range, or add R, T or Ψ and Δ at other angles"


class Estimate(NamedTuple):
    value: float
    error: float  # one standard error

    def __repr__(self) -> str:
        return f"{self.value:.6g} ± {self.error:.2g}"


class Tried(NamedTuple):
    model: str
    parameters: int
    reduced_chi2: float


@dataclass(frozen=True, eq=False, repr=False)
class Characterized(Result):
    """In `stack` the film is the material `film`: for a graded one, its mean. Lengths are in nm.

    `n`, `k`, `gradient` and `profile` hold at `wavelength`. The gradient is n at the surface less n at the substrate,
    over their mean. It and the roughness are None if the data do not call for them.
    """

    stack: description.Stack
    model: str
    tried: list[Tried]
    thickness: Estimate
    wavelength: float
    n: Estimate
    k: Estimate
    gradient: Estimate | None
    roughness: Estimate | None
    dispersion: dict[str, Array]  # wavelength_nm, n, k, n_error, k_error
    profile: dict[str, Array]  # z_nm, n, n_error
    scans: list[ScanFit]
    gap: Estimate | None = None  # in eV
    reduced_chi2: float = np.nan
    _trial: Trial | None = field(default=None, repr=False)  # from which a like sample starts

    def _table(self) -> dict[str, Array]:
        return dict(self.dispersion)

    def _summary(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("model", "thickness", "wavelength", "n", "k")}


def _prepared(scan: Scan) -> Scan:
    """With its light filled in, absorbance as T, and no noise below what an instrument can reach."""
    quantity = scan.quantity and column_name(scan.quantity)
    if quantity == "OD":
        values = 10.0**-scan.values
        noise = None if scan.noise is None else np.log(10) * values * scan.noise
        scan, quantity = replace(scan, values=values, noise=noise), "T"
    if quantity is None or quantity not in _LEVELS:
        raise RequestError(
            "characterize needs R, T, Ψ or Δ; "
            f"say or pick which the scans are with {option('--quantity', '`quantity` in read_scans')}"
        )
    if quantity in ELLIPSOMETRIC and not scan.angle:
        raise RequestError(
            f"Ψ and Δ need their angle of incidence; give it with {option('-a', '`angle` in read_scans')}"
        )
    if not (np.isfinite(scan.values).all() and np.isfinite(scan.wavelengths).all() and (scan.wavelengths > 0).all()):
        raise RequestError("the data need one finite value for each wavelength; drop the gaps")
    scan = replace(scan, quantity=quantity, angle=scan.angle or 0.0)
    noise, least = noise_of(scan)[0], _LEVELS[quantity][0]
    return replace(scan, noise=np.maximum(noise, least)) if noise.min() < least else scan


def _witness(
    scans: list[Scan],
    substrate: str | float | os.PathLike[str],
    thickness: tuple[float, float],
    slab: float | None,
    extrapolate: bool,
) -> Witness:
    wavelengths = np.concatenate([scan.wavelengths for scan in scans] or [np.zeros(0)])
    if len(wavelengths) < _FEWEST or len(np.unique(wavelengths)) < 8:
        raise RequestError(f"a film needs at least {_FEWEST} points, at 8 wavelengths or more; give a longer scan")
    if len(wavelengths) > _MOST:
        raise RequestError(
            f"{len(wavelengths):,} points are past the limit of {_MOST:,}; "
            f"pick fewer with {option('-w or -a', '`wavelengths` or `angle` in read_scans')}"
        )
    if not 0 <= thickness[0] < thickness[1] <= 1e5:
        raise RequestError("the thickness needs a range within 100 µm; write LOW:HIGH, as in 200:800")
    quantities = {scan.quantity for scan in scans}
    slab = 1e6 * ("T" in quantities) if slab is None else slab
    if not 0 <= slab < np.inf:
        raise RequestError("the slab needs a length of 0 or more; give one such as 1mm")
    if slab and quantities & set(ELLIPSOMETRIC):
        raise RequestError(
            "Ψ and Δ have no model on a slab whose back reflects; "
            f"pick a {option('--quantity', '`quantity` in read_scans')}, or give {option('--slab none', 'slab=None')}"
        )
    span = float(wavelengths.min()), float(wavelengths.max())
    written = as_written(substrate, span, extrapolate)
    return Witness(written, slab, (max(thickness[0], 1e-3), thickness[1]), span, clear_from(scans), extrapolate)


def _check_fit(fits: list[ScanFit], witness: Witness) -> None:
    for fit in fits:
        if fit.rms > max(_LEVELS[fit.scan.quantity or ""][1], 3 * fit.noise.mean()):
            raise StackError(
                f"no model of one film fits: the best misses {fit.scan.quantity} by {fit.rms:.2g} RMS; check the "
                f"substrate, {option('--slab')}, "
                f"the angle and {option('--thickness')} (now up to {witness.thickness[1]:g} nm), or use fit"
            )


def _check_fixed(found: Characterized, witness: Witness, rivals: list[Trial]) -> None:
    (d, error), (low, high) = found.thickness, witness.thickness
    orders = 2 * found.n.value * d * (1 / witness.edge - 1 / witness.span[1])
    clearest = np.exp(-4 * np.pi * d * found.dispersion["k"] / found.dispersion["wavelength_nm"]).max()
    if clearest < 0.05:
        raise StackError("the film is opaque, so no fringes fix its thickness; use a thinner film, or graded fit")
    if orders < 0.5 and not any(fit.scan.quantity in ELLIPSOMETRIC for fit in found.scans):
        raise StackError(f"the scans show no fringes, so they do not fix the film; {_MORE}")
    if others := [other for each in rivals if abs((other := each.values["thickness"]) - d) > 3 * error]:
        both = " and ".join(f"{each:.0f}" for each in sorted([d, others[0]]))
        raise StackError(
            f"the order is ambiguous: {both} nm fit about equally; narrow {option('--thickness')}, or {_MORE}"
        )
    if min(d - low, high - d) < 1e-4 * d:
        raise StackError(
            f"the thickness runs into the end of its range, {low:g} to {high:g} nm; widen {option('--thickness')}"
        )
    if not (error < 0.1 * d and found.n.error < 0.1):
        cure = f"{_MORE}; a metal needs graded fit"
        raise StackError(f"the scans do not tell the film's thickness from its index; {cure}")


def _described(chooser: Chooser, best: Trial) -> Characterized:
    witness, form = chooser.witness, best.form
    model, names, x = chooser.model(form, best.values)
    summary = chooser.joint.summary(model, x)
    # Correlated residuals are worth fewer points, unless they lie below the noise anyway.
    covariance = summary.covariance * (len(best.residuals) / best.independent if summary.reduced_chi2 > 0.5 else 1)
    stack = witness.stack(form, best.values, free=False).description
    point = DesignPoint(model, x, rough=True)

    def spread(function: Callable[[Stack], Array]) -> tuple[Array, Array]:
        """Return a function of the fitted stack, and its standard error."""
        values = function(point.stack)
        rates = np.array([point.difference_quotient(lambda each: function(each) - values, i) for i in range(len(x))])
        return values, np.sqrt(np.maximum(np.einsum("ip,ij,jp->p", rates, covariance, rates), 0))

    def own(name: str) -> Estimate:
        i = names.index(name)
        return Estimate(float(x[i]), float(np.sqrt(covariance[i, i]) if np.isfinite(summary.errors[i]) else np.inf))

    wavelengths, shares = np.append(np.linspace(*witness.span, 301), witness.wavelength), np.linspace(0, 1, 51)
    n, n_error = spread(lambda each: np.real(material_of(each, "film").index(wavelengths)))
    k, k_error = spread(lambda each: np.abs(np.imag(material_of(each, "film").index(wavelengths))))
    dispersion = {"wavelength_nm": wavelengths, "n": n, "k": k, "n_error": n_error, "k_error": k_error}

    def inside(each: Stack) -> Array:
        """n from the film's surface to its foot, and then the gradient."""
        rows = profile(replace(each, layers=each.layers[-1:], back=None))
        own = np.interp(shares.clip(1e-6, 1 - 1e-6) * each.layers[-1].thickness, rows["z_nm"], rows["n"])
        return np.append(own, 2 * (own[0] - own[-1]) / (own[0] + own[-1]))

    depths, (index, index_error) = shares * best.values["thickness"], spread(inside)
    depth = {"z_nm": depths, "n": index[:-1], "n_error": index_error[:-1]}
    if form.rough:
        top = spread(lambda each: np.real([material_of(each, "surface").at(witness.wavelength)] * 2))
        rough = best.values["roughness"]
        depth["z_nm"] = depths + rough
        depth = {key: np.append(first, rest) for (key, rest), first in zip(depth.items(), [np.array([0, rough]), *top])}
    trials = sorted(chooser.trials.values(), key=lambda trial: (trial.size, trial.form))
    return Characterized(
        stack,
        str(form),
        [Tried(str(t.form), t.size, t.chi2 / max(len(t.residuals) - t.size, 1)) for t in trials],
        own("thickness"),
        witness.wavelength,
        Estimate(float(n[-1]), float(n_error[-1])),
        Estimate(float(k[-1]), float(k_error[-1])),
        Estimate(float(index[-1]), float(index_error[-1])) if form.slope else None,
        own("roughness") if form.rough else None,
        {key: column[:-1] for key, column in dispersion.items()},
        depth,
        summary.scans,
        own("gap") if form.oscillator else None,
        summary.reduced_chi2,
        best,
    )


def characterize(
    scans: Sequence[Scan],
    substrate: str | float | os.PathLike[str],
    thickness: tuple[float, float] = THICKNESS,
    slab: float | None = None,
    *,
    extrapolate: bool = False,
    like: Characterized | None = None,
) -> Characterized:
    """One unknown film in air, from scans of R, T, Ψ or Δ. A `StackError` says so if they do not fix it.

    `substrate` is an index, a short name, a page of the database or a file. `slab` is its thickness in nm, or 0 if its
    back does not reflect: by default 1 mm if any scan is T, and else 0. `like` is the result for a similar sample,
    such as the next site of a map: its model is kept, and fitted from its values, which is much quicker.
    """
    check_one_sample(scans)
    scans = [_prepared(scan) for scan in scans]
    witness = _witness(scans, substrate, thickness, slab, extrapolate)
    bare = witness.bare()
    joint = JointFit(bare, scans, _TOLERANCE)
    chooser = Chooser(witness, joint)
    if like and like._trial:
        found = _described(chooser, chooser.follow(like._trial))
        _check_fit(found.scans, witness)
        _check_fixed(found, witness, [])
        return found
    best = chooser.choose()
    if not best.beats(replace(best, size=0, residuals=joint.excess(bare)[1])) and all(
        fit.rms < _LEVELS[fit.scan.quantity or ""][1] for fit in joint.fits(bare)
    ):
        raise StackError(
            "the bare substrate explains the scans, so they show no film; check the sample, or add Ψ and Δ"
        )
    best, *rivals = sorted([best, *chooser.rivals(best)], key=lambda trial: trial.chi2)
    chooser.trials[best.form] = best
    found = _described(chooser, best)
    warn_if_folded(found.scans)
    _check_fit(found.scans, witness)
    _check_fixed(found, witness, [rival for rival in rivals if best.gain(rival) < 12])
    if best.chi2 > 9 * len(best.residuals):
        times = np.sqrt(best.chi2 / len(best.residuals))
        warn(
            f"the residual is {times:.0f} times the noise, so the model misses something and the errors are a guide "
            "only; check the substrate and the instrument's baseline, "
            f"or keep to the clear range with {option('-w', '`wavelengths` in read_scans')}"
        )
    return found
