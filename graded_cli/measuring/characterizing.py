"""n, k, thickness and depth profile of one unknown film, or the reason why the scans do not fix them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from graded_cli import description
from graded_cli.errors import RequestError, StackError, option, quoted, warn
from graded_cli.measuring import pointwise
from graded_cli.measuring.choosing import EQUAL, TOLERANCE, Chooser, Trial
from graded_cli.measuring.estimates import Estimate, Uncertainty
from graded_cli.measuring.instrument import Measurement, marked
from graded_cli.measuring.joint import JointFit, ScanFit, warn_if_folded
from graded_cli.measuring.preparing import KnownMaterial, Length, Under, layers_of, prepared, within_spans, witness_of
from graded_cli.measuring.witness import DISPERSIONS, Form, Values, Witness
from graded_cli.model.overview import profile
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan
from graded_cli.reading.spectra import check_one_sample
from graded_cli.reading.units import PHOTON_ENERGY
from graded_cli.resolving.describing import material_of
from graded_cli.results import Result
from graded_cli.solver.quantities import ELLIPSOMETRIC


class _UsualRange(tuple[float, float]):
    """Marks a range of thicknesses that the caller did not give, so that a film outside it is sought too."""


THICKNESS = _UsualRange((1.0, 5000.0))
_ANY_THICKNESS = (0.05, 60_000.0)
# Misfits beyond the noise and the flaws, in percent of the light: one that is warned of, and one that is refused.
_POOR, _WRONG = 1.5, 4.0
_ADSORBED = 0.1  # nm. Water and carbon from the air make any thickness uncertain by as much.
_TAIL_REACH = 0.3  # eV below a gap, within which its tail shows
_CLOSE_ORDERS = 0.02  # orders that differ by less than this share of the thickness only widen its error
_MORE = "measure a wider range, or add R, T or Ψ and Δ at other angles"


class Tried(NamedTuple):
    model: str
    parameters: int
    reduced_chi2: float


@dataclass(frozen=True, eq=False, repr=False)
class Characterized(Result):
    """In `stack` the film is the material `film`: for a graded one, its mean. Lengths are in nm.

    `n`, `k`, `gradient` and `profile` hold at `wavelength`. The gradient is n at the surface less n at the substrate,
    over their mean. It and the roughness are None if the data do not call for them, and so is the `gap` unless the
    scans show the film's edge of absorption.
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
    under: tuple[Estimate, ...] = ()  # the thickness of each layer under the film, from the top down
    _trial: Trial | None = field(default=None, repr=False)  # from which a like sample starts
    _spreads: dict[str, Array] = field(default_factory=dict, repr=False)  # between models, which it inherits

    def _table(self) -> dict[str, Array]:
        return dict(self.dispersion)

    def _summary(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("model", "thickness", "wavelength", "n", "k")}


def _faces(witness: Witness, form: Form, values: Values, wavelengths: Array) -> tuple[Array, Array]:
    """Return N at the film's surface and at its foot."""
    dense = witness.index(form, values, wavelengths)
    light = dense + values["voids"] * (1 - dense) if form.slope else dense
    return (light, dense) if form.slope < 0 else (dense, light)


def _dispersion(witness: Witness, errors: Uncertainty, wavelengths: Array) -> dict[str, Array]:
    def middle(form: Form, values: Values) -> Array:
        index = np.mean(_faces(witness, form, values, wavelengths), axis=0)
        return np.append(index.real, np.abs(index.imag))

    (n, k), (n_error, k_error) = (each.reshape(2, -1) for each in errors.of("dispersion", middle))
    return {"wavelength_nm": wavelengths, "n": n, "k": k, "n_error": n_error, "k_error": k_error}


def _depth(witness: Witness, errors: Uncertainty, stack: Stack, form: Form) -> tuple[dict[str, Array], Estimate]:
    """Return n from the surface to the film's foot, and the gradient."""
    shares, film = np.linspace(0, 1, 51), stack.layers[int(form.rough)]

    def inside(form: Form, values: Values) -> Array:
        top, foot = np.real(_faces(witness, form, values, np.array([witness.wavelength])))
        return np.append(top + shares * (foot - top), 2 * (top - foot) / (top + foot))

    straight, n_error = errors.of("depth", inside)
    rows = profile(replace(stack, layers=(film,), back=None))
    n = np.interp(shares.clip(1e-6, 1 - 1e-6) * film.thickness, rows["z_nm"], rows["n"])
    depth = {"z_nm": shares * film.thickness, "n": n, "n_error": n_error[:-1]}
    if form.rough:
        rough, surface = stack.layers[0].thickness, material_of(stack, "surface").at(witness.wavelength, True).real
        depth["z_nm"] = depth["z_nm"] + rough
        tops = [0, rough], [surface] * 2, [n_error[0] / 2] * 2  # half of it is air
        depth = {key: np.append(top, rest) for (key, rest), top in zip(depth.items(), tops)}
    return depth, Estimate(float(straight[-1]), float(n_error[-1]))


def _gap(witness: Witness, errors: Uncertainty, best: Trial) -> Estimate | None:
    """Return the gap, if the edge absorbs a hundredth of the light in one pass at the shortest wavelength."""
    if not best.form.has_gap or not 0 < best.values["gap"] < PHOTON_ENERGY / witness.span[0] + _TAIL_REACH:
        return None
    (index,) = witness.index(best.form._replace(infrared=""), best.values, np.array(witness.span[:1]))
    if -4 * np.pi * index.imag * best.values["thickness"] / witness.span[0] < 0.01:
        return None
    return errors.of_value("gap", lambda form: form.has_gap)


def _described(chooser: Chooser, best: Trial, errors: Uncertainty, whole: JointFit) -> Characterized:
    witness, form = chooser.witness, best.form
    stack = witness.stack(form, best.values, free=False)
    table = _dispersion(witness, errors, np.append(np.linspace(*witness.span, 301), witness.wavelength))
    depth, gradient = _depth(witness, errors, stack, form)
    thickness, error = errors.of_value("thickness")
    trials = sorted(chooser.trials.values(), key=lambda trial: (trial.size, trial.form))
    per_point = chooser.weighting.over_noise / max(len(best.misses) - best.size, 1)
    return Characterized(
        stack.description,
        str(form),
        [Tried(str(trial.form), trial.size, chooser.chi2(trial) * per_point) for trial in trials],
        Estimate(thickness, float(np.hypot(error, _ADSORBED)) if witness.thickness[0] < witness.thickness[1] else 0.0),
        witness.wavelength,
        Estimate(float(table["n"][-1]), float(table["n_error"][-1])),
        Estimate(float(table["k"][-1]), float(table["k_error"][-1])),
        gradient if form.slope else None,
        errors.of_value("roughness", lambda form: form.rough) if form.rough else None,
        {key: column[:-1] for key, column in table.items()},
        depth,
        whole.fits(stack),
        _gap(witness, errors, best),
        chooser.chi2(best) * per_point,
        tuple(errors.of_value(name) for name in witness.under_bounds),
        best,
        errors.spreads,
    )


def _check_fit(found: Characterized, chooser: Chooser) -> None:
    mirrored = [fit for fit in found.scans if (fit.model % 360 > 180).any()]
    warn_if_folded(found.scans if chooser.weighting.misfit > _WRONG else mirrored)
    if chooser.weighting.misfit > _WRONG:
        fit = max(found.scans, key=lambda fit: fit.chi2 / len(fit.noise))
        raise StackError(
            f"no model of one film fits: the best misses {fit.scan.quantity} by {fit.rms:.2g} RMS; check the "
            f"substrate, {option('--under')}, {option('--slab')}, the angle and {option('--thickness')} "
            f"(now up to {chooser.witness.thickness[1]:g} nm), or use fit"
        )


def _check_fixed(found: Characterized, witness: Witness, rivals: Sequence[Trial]) -> None:
    (d, error), (low, high) = found.thickness, witness.thickness
    known, to_know = witness.film is not None, f"give the film's index with {option('--film')}"
    orders = 2 * found.n.value * d * (1 / witness.edge - 1 / witness.span[1])
    clearest = np.exp(-4 * np.pi * d * found.dispersion["k"] / found.dispersion["wavelength_nm"]).max()
    if low < high and clearest < (1e-4 if known else 0.05):
        raise StackError("the film is opaque, so no fringes fix its thickness; use a thinner film, or graded fit")
    if low < high and not known and orders < 0.5 and not any(f.scan.quantity in ELLIPSOMETRIC for f in found.scans):
        raise StackError(f"the scans show no fringes, so they do not fix the film; {to_know}, {_MORE}")
    if others := {round(each.values["thickness"]) for each in rivals}:
        *first, last = sorted({round(d), *others})
        raise StackError(
            f"the order is ambiguous: {', '.join(map(str, first))} and {last} nm fit about equally; "
            f"narrow {option('--thickness')}, or {_MORE}"
        )
    if low < high and min(d - low, high - d) < 1e-4 * d:
        raise StackError(
            f"the thickness runs into the end of its range, {low:g} to {high:g} nm; widen {option('--thickness')}"
        )
    # In a very thin film, n and the thickness trade along a curve, on which a standard error holds only if it is small.
    is_thin = found.n.value * d < witness.span[0] / 20
    if not known and not (error < 0.1 * d and found.n.error < (0.03 if is_thin else 0.1)):
        raise StackError(
            f"the scans do not tell the film's thickness ({d:.3g} ± {error:.2g} nm) from its index "
            f"({found.n.value:.3g} ± {found.n.error:.2g}); {to_know}, or {_MORE}"
        )


def _warn_of_doubts(found: Characterized, chooser: Chooser) -> None:
    for i, ((low, high), layer) in enumerate(zip(chooser.witness.under_bounds.values(), found.under), 1):
        if low < high and min(layer.value - low, high - layer.value) < 1e-4 * (high - low) and layer.value > 0:
            warn(f"layer {i} under the film runs into the end of its range, {low:g} to {high:g} nm; widen it")
    for flaw in chooser.weighting.gross:
        warn(
            f"{flaw} is far from ideal, and the fit allows for that; if the instrument is sound, the model may be wrong"
        )
    if (misfit := chooser.weighting.misfit) > _POOR:
        warn(
            f"the fit is poor: a residual of {misfit:.1f}% of the light is left beyond the noise and an instrument's "
            f"ordinary flaws, so the model may be wrong; check the substrate and {option('--under')}, "
            f"or keep to the clear range with {option('-w', '`wavelengths` in read_scans')}"
        )


def _by_wavelength(found: pointwise.Pointwise, model: str, scans: Sequence[Scan | Measurement]) -> Characterized:
    """Return the result of n and k point by point, which are stated at the wavelength nearest to 550 nm."""
    table = found.dispersion
    at = int(np.abs(table["wavelength_nm"] - 550).argmin())
    n, k = (Estimate(float(table[name][at]), float(table[f"{name}_error"][at])) for name in "nk")
    depths = np.array([0, found.thickness.value] if found.stack.layers else [])
    return Characterized(
        found.stack,
        model,
        [Tried(model, 2 * len(table["n"]) + int(found.thickness.error > 0), found.reduced_chi2)],
        found.thickness,
        float(table["wavelength_nm"][at]),
        n,
        k,
        None,
        None,
        table,
        {"z_nm": depths, "n": np.full(len(depths), n.value), "n_error": np.full(len(depths), n.error)},
        JointFit(found.stack.resolved, scans, TOLERANCE).fits(found.stack.resolved),
        reduced_chi2=found.reduced_chi2,
    )


def _bulk(scans: Sequence[Scan], given: dict[str, bool]) -> Characterized:
    """Return a bare sample's own n and k. `given` tells for each option of a film whether it was used."""
    for name in (name for name, used in given.items() if used):
        raise RequestError(f"a bulk sample has no film and is its own substrate; leave {option('--' + name)} out")
    scans = pointwise.on_one_grid([prepared(scan) for scan in scans])
    return _by_wavelength(pointwise.of_bulk(scans), "bulk sample", scans)


def characterize(
    scans: Sequence[Scan],
    substrate: KnownMaterial | None = None,
    thickness: Length = THICKNESS,
    slab: float | None = None,
    *,
    extrapolate: bool = False,
    under: Under = (),
    film: KnownMaterial | None = None,
    relative: bool = False,
    uncalibrated: bool = False,
    dispersion: str | None = None,
    bulk: bool = False,
    like: Characterized | None = None,
) -> Characterized:
    """Find the thickness, n and k of one film in air, from scans of R, T, Ψ or Δ.

        found = characterize(read_scans("vase.dat"), "Si", under=[("fused-silica", (90, 110))])

    Args:
        scans: Those of one sample.
        substrate: An index, a short name, a page of the database or a file. It is 1 for a free film.
        thickness: A range in nm to search, or one number if it is known. By default it is any up to 60 µm.
        slab: The substrate's thickness in nm, or 0 if its back does not reflect: by default 1 mm if any scan is T.
        extrapolate: Use known materials beyond their ranges, and do not trim the scans to those.
        under: Known layers from the film downward, each a material and a thickness or a range.
        film: The film's material, if only its thickness is sought.
        relative: Powers were divided by those of the bare substrate.
        uncalibrated: Powers are in arbitrary units, on a smooth baseline.
        dispersion: The only one to try: "cauchy", "tauc-lorentz", "cody-lorentz" or "spline". With "points", n and
            k are found at each wavelength on its own.
        bulk: There is no film, and the result is the sample's own n and k. Its thickness is NaN.
        like: The result for a similar sample, such as the last site of a map. Its model is fitted from its values,
            which is much quicker than choosing one.

    Raises:
        StackError: If the scans do not fix the film. It says why.
    """
    check_one_sample(scans)
    if bulk:
        values = {"substrate": substrate, "slab": slab or None, "film": film, "dispersion": dispersion}
        flags = {"under": bool(under), "relative": relative, "uncalibrated": uncalibrated, "extrapolate": extrapolate}
        flags["thickness"] = not isinstance(thickness, _UsualRange)
        return _bulk(scans, {name: value is not None for name, value in values.items()} | flags)
    if substrate is None:
        raise RequestError(
            f"a film needs its substrate; give {option('--substrate')}, or {option('--bulk')} if there is no film"
        )
    if dispersion is not None and dispersion not in (names := [*DISPERSIONS, pointwise.POINTS]):
        raise RequestError(f"unknown dispersion {quoted(str(dispersion))}; use {', '.join(names)}")
    if dispersion and film is not None:
        raise RequestError(f"a known film has its own dispersion; give {option('--film')} or {option('--dispersion')}")
    scans, layers = [prepared(scan) for scan in scans], layers_of(under)
    if not extrapolate:
        scans = within_spans(
            scans, [substrate, *(material for material, _ in layers), *([] if film is None else [film])]
        )
    if dispersion == pointwise.POINTS:
        if uncalibrated:
            raise RequestError("n and k at each wavelength need calibrated scans; choose another dispersion")
        thickness = pointwise.USUAL_THICKNESS if isinstance(thickness, _UsualRange) else thickness
        scans = pointwise.on_one_grid(scans)
        witness = witness_of(scans, substrate, thickness, slab, extrapolate, None, layers, pointwise=True)
        measurements = JointFit(witness.bare(), marked(scans, relative), TOLERANCE).measurements
        return _by_wavelength(pointwise.of_film(witness, measurements), "point by point", measurements)
    thickness = _ANY_THICKNESS if isinstance(thickness, _UsualRange) else thickness
    witness = witness_of(scans, substrate, thickness, slab, extrapolate, film, layers, uncalibrated)
    measurements = marked(scans, relative, uncalibrated)
    whole = JointFit(witness.bare(), measurements, TOLERANCE)
    chooser = Chooser(witness, whole.measurements, dispersion)
    best, rivals = chooser.follow(like._trial) if like and like._trial else chooser.choose()
    if chooser.weighting.misfit < _WRONG and chooser.gain(best, chooser.bare(best)) < EQUAL + 4 * best.size:
        raise StackError(
            "the bare substrate explains the scans, so they show no film; check the sample, or add Ψ and Δ"
        )
    own = best.values["thickness"]
    close = [each for each in rivals if abs(each.values["thickness"] - own) < _CLOSE_ORDERS * own]
    found = _described(chooser, best, Uncertainty(chooser, best, close, like._spreads if like else {}), whole)
    _check_fit(found, chooser)
    apart = max(_CLOSE_ORDERS * own, 3 * found.thickness.error)
    _check_fixed(found, witness, [each for each in rivals if abs(each.values["thickness"] - own) > apart])
    _warn_of_doubts(found, chooser)
    return found
