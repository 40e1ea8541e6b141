"""χ² of many scans at once: an objective that `Search` drives with any `Parameters`, a local fit, and its summary.

Scales and offsets are no parameters of the model. They enter linearly, so each trial takes its own best ones
(variable projection), and only the summary counts them among the unknowns.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graded_cli.analysis.bandwidth import Band
from graded_cli.analysis.fringes import check_fringes
from graded_cli.analysis.request import ColumnRequest
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint, surroundings
from graded_cli.design.reductions import finite, wrapped
from graded_cli.design.search import Candidate, Search
from graded_cli.design.targets import DARK
from graded_cli.errors import RequestError, StackError, option, warn
from graded_cli.measuring.baseline import Baseline
from graded_cli.measuring.instrument import (
    FEWEST,
    Blur,
    Measurement,
    band_of,
    bare,
    calibration,
    folded,
    noise_of,
    trimmed,
)
from graded_cli.model.parameters import Parameters
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan
from graded_cli.reading.spectra import check_one_sample
from graded_cli.solver import backend
from graded_cli.solver.quantities import ELLIPSOMETRIC, check_columns, column_name
from graded_cli.solver.solve import TOLERANCE

_ENOUGH_FREEDOM = 20  # for a scan's own residual to measure its noise
_REACH = 2.3  # bandwidths to each side of a point, within which the materials must be known
_GROSS_MISS = 3.0  # degrees RMS in Δ, at which a fit may have gone to a wrong valley


def lit(scan: Scan, stack: Stack) -> Scan:
    """The scan, with the stack's angle and polarisation where it has none."""
    if scan.quantity is None:
        raise RequestError("each scan must be of one known quantity; give it with quantity= in read_scans")
    quantity = column_name(scan.quantity)
    needs_side = scan.polarization is None and quantity not in ELLIPSOMETRIC
    if (scan.angle is None and stack.angles.size() > 1) or (needs_side and len(stack.polarizations) > 1):
        raise RequestError(
            f"a measurement has one angle and one polarisation; pick them with {option('-a')} and {option('-p')}"
        )
    angle = float(stack.angles.values()[0]) if scan.angle is None else scan.angle
    side = stack.polarizations[0] if needs_side else scan.polarization
    return replace(scan, quantity=quantity, angle=angle, polarization=side)


class ScanFit(NamedTuple):
    """`model` is what the instrument would read, on the data's turn for Δ. `residuals` are measured − model.

    For an uncalibrated scan, `scale` and `offset` are the means of their curves.
    """

    scan: Scan
    model: Array
    residuals: Array
    noise: Array
    stated: bool  # the noise was given, not estimated
    scale: float
    offset: float
    reverse: bool = False

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def chi2(self) -> float:
        return float(np.sum((self.residuals / self.noise) ** 2))


@dataclass(frozen=True, eq=False)
class Summary:
    """The unknowns are the model's parameters, and then `calibrations`: a scan's number, and "scale" or "offset".

    The covariance leaves out the directions that change nothing. An unknown that has a part in one has an infinite
    error, and its correlations are those along these directions.
    """

    scans: list[ScanFit]
    chi2: float
    freedom: int  # points less unknowns
    calibrations: list[tuple[int, str]]
    values: Array
    low: Array
    high: Array
    errors: Array
    covariance: Array
    correlation: Array

    @property
    def reduced_chi2(self) -> float:
        return self.chi2 / max(self.freedom, 1)


class JointFit(Objective):
    """Residuals in units of the noise, scan after scan, so a candidate's merit is √(χ²/points) and its cost χ².

    `stack` is any of the model's stacks. `bands` replace the lattices of the scans that have a bandwidth.
    """

    knows_curvature = False

    def __init__(
        self,
        stack: Stack,
        scans: Sequence[Scan | Measurement],
        tolerance: float = TOLERANCE,
        bands: Sequence[Band | None] = (),
        baselines: Sequence[Baseline | None] = (),
    ) -> None:
        given = [each if isinstance(each, Measurement) else Measurement(each) for each in scans]
        check_one_sample([each.scan for each in given])
        # If the whole sample is turned round, a scan that its file has from behind is lit from the front.
        self.measurements = [
            replace(each, scan=replace(lit(each.scan, stack), reverse=False), reverse=each.reverse != each.scan.reverse)
            for each in given
        ]
        self.scans, self._bands, self._stack = [each.scan for each in self.measurements], bands, stack
        self.noises, self.stated = zip(*map(noise_of, self.scans))
        bands = bands or [band_of(each) for each in self.measurements]
        self._blurs = [Blur(scan, band, bool(stack.plates)) if band else None for scan, band in zip(self.scans, bands)]
        self._baselines = baselines or [
            Baseline(each.scan) if each.uncalibrated else None for each in self.measurements
        ]
        self._references: dict[int, ColumnRequest] = {}  # for the bare substrate, by the number of a relative scan
        self._bare: tuple[object, dict[int, Array]] = None, {}
        targets: list[Target] = []
        self._own: list[slice] = []  # each scan's targets
        for scan, blur, each in zip(self.scans, self._blurs, self.measurements):
            names, at = (blur.columns, blur.wavelengths) if blur else ([scan.quantity or ""], scan.wavelengths)
            angles = np.array([scan.angle], float)
            check_columns(stack, names, angles, scan.polarization or "unpolarized", "reflected")
            side = "unpolarized" if scan.quantity in ELLIPSOMETRIC else scan.polarization or "unpolarized"
            if each.relative:
                request = ColumnRequest(names, at, angles, side, tolerance=tolerance, reverse=each.reverse)
                self._references[len(self._own)] = request
            self._own.append(slice(len(targets), len(targets) + len(names)))
            targets += [Target(name, at, angles, side, 0.0, 0.0, 1.0, reverse=each.reverse) for name in names]
        super().__init__(stack, targets, tolerance)
        self.noise = np.concatenate(self.noises)
        self.bounded = np.zeros(len(self.noise), bool)
        self.starts = np.cumsum([0, *map(len, self.noises[:-1])])
        if any(reference.min() < 1e-12 for reference in self._of_bare(stack).values()):
            raise RequestError(
                "the bare substrate gives no light to divide a relative scan by; "
                f"check the substrate and the wavelengths, or leave {option('--relative')} out"
            )

    @property
    def unknowns(self) -> int:
        """The number of scales, offsets and terms of baselines that each trial solves for."""
        free = sum(low < high for each in self.measurements for low, high in (each.scale, each.offset))
        return free + sum(baseline.size for baseline in self._baselines if baseline)

    def thinned(self, count: int, seed: int) -> JointFit:
        """About so many points, at random: an even part could alias the fringes. A short scan keeps more of its own."""
        if len(self.noise) <= count:
            return self
        random, kept = np.random.default_rng(seed), []
        for each, noise in zip(self.measurements, self.noises):
            share = max(count * len(noise) // len(self.noise), count // (2 * len(self.scans)), 3)
            kept.append(each.at(np.sort(random.permutation(len(noise))[:share]), noise))
        baselines = [whole and Baseline(each.scan, whole) for each, whole in zip(kept, self._baselines)]
        return JointFit(self._stack, kept, self.tolerance, self._bands, baselines)

    def settled(self, stack: Stack) -> JointFit:
        """For a stack that fits: noise estimated from its residuals, and bands that follow it where a lattice errs."""
        joint, fits = copy(self), self.fits(stack)
        if any(self._blurs):
            bands = [band_of(each, stack, self.tolerance) for each in self.measurements]
            finer = JointFit(self._stack, self.measurements, self.tolerance, bands)
            rough, fits = fits, finer.fits(stack)
            if any(
                (np.abs(a.model - b.model) > np.clip(0.02 * a.noise, 1e-6, 1e-4)).any() for a, b in zip(rough, fits)
            ):
                joint = finer
        joint.noises = tuple(noise_of(fit.scan, fit.residuals)[0] for fit in fits)
        joint.noise = np.concatenate(joint.noises)
        return joint

    def _columns(self, stack: Stack | DesignPoint) -> list[Array]:
        return [finite(each[0]) for each in self.values(stack)]

    def _of_bare(self, stack: Stack | DesignPoint) -> dict[int, Array]:
        """Return the power that the bare substrate gives, for each relative scan by its number."""
        if not self._references:
            return {}
        uncoated = bare(stack.stack if isinstance(stack, DesignPoint) else stack)
        key, powers = self._bare
        if key != surroundings(uncoated):
            powers = {}
            for i, request in self._references.items():
                (column,), blur = request.columns(uncoated).values(), self._blurs[i]
                curve = blur([column[0]]) if blur else column[0]
                powers[i] = 10.0**-curve if self.scans[i].quantity == "OD" else curve
            self._bare = surroundings(uncoated), powers
        return powers

    def _curves(self, stack: Stack | DesignPoint, columns: list[Array]) -> list[Array]:
        curves = [blur(columns[own]) if blur else columns[own][0] for blur, own in zip(self._blurs, self._own)]
        for i, power in self._of_bare(stack).items():
            power = np.maximum(power, 1e-30)
            curves[i] = curves[i] + np.log10(power) if self.scans[i].quantity == "OD" else curves[i] / power
        return curves

    def _rates(self, point: DesignPoint, columns: list[Array], curves: list[Array]) -> list[Array]:
        """Return the derivatives of the curves, with a first axis of parameters."""
        plain = [each[:, 0] for each in self.derivatives(point)]
        rates = [blur(columns[own], plain[own]) if blur else plain[own][0] for blur, own in zip(self._blurs, self._own)]
        for i, power in self._of_bare(point).items():
            power, by_log = np.maximum(power, 1e-30), np.zeros_like(rates[i])

            def change(stack: Stack, i: int = i, power: Array = power) -> Array:
                return self._of_bare(stack)[i] / power - 1

            for index in point.outer_parameters():
                by_log[index] = point.difference_quotient(change, index)
            dense = self.scans[i].quantity == "OD"
            rates[i] = rates[i] + by_log / np.log(10) if dense else rates[i] / power - by_log * curves[i]
        return rates

    def _fits(self, curves: list[Array]) -> list[ScanFit]:
        fits = []
        for i, (each, curve, noise, stated) in enumerate(zip(self.measurements, curves, self.noises, self.stated)):
            scan, dark = each.scan, np.isnan(curve)
            curve = folded(curve) if scan.folded else curve
            known, baseline = np.where(dark, scan.values, curve), self._baselines[i]
            scale, offset = baseline.solved(known, noise)[:2] if baseline else calibration(each, known, noise)
            residuals = wrapped(scan.quantity or "", scan.values - (scale * curve + offset))
            residuals = np.where(dark, DARK * noise, residuals)
            levels = float(np.mean(scale)), float(np.mean(offset))
            fits.append(ScanFit(scan, scan.values - residuals, residuals, noise, stated, *levels, each.reverse))
        return fits

    def fits(self, stack: Stack | DesignPoint) -> list[ScanFit]:
        return self._fits(self._curves(stack, self._columns(stack)))

    def excess(self, stack: Stack | DesignPoint) -> Array:
        below = np.concatenate([fit.residuals for fit in self.fits(stack)]) / self.noise
        return np.array([-below, below])

    def _linear(self, point: DesignPoint) -> list[tuple[ScanFit, Array, dict[str, Array]]]:
        """For each scan the derivatives over the noise: by the parameters, and by its scale and offset if free.

        What an uncalibrated scan's baseline would take up is left out of the former.
        """
        columns, found = self._columns(point), []
        curves = self._curves(point, columns)
        parts = self._fits(curves), curves, self._rates(point, columns, curves), self._baselines
        for each, fit, curve, rates, baseline in zip(self.measurements, *parts):
            if each.scan.folded:
                rates = np.where(curve % 360 > 180, -rates, rates)
            shapes = {"scale": np.nan_to_num(curve) / fit.noise, "offset": 1 / fit.noise}
            free = {key: shape for key, shape in shapes.items() if np.ptp(getattr(each, key))}
            smooth = baseline and baseline.solved(np.nan_to_num(curve), fit.noise)
            weights = (smooth.scale if smooth else fit.scale) / fit.noise
            derivatives = np.nan_to_num(rates * weights, posinf=0, neginf=0).T
            found.append((fit, smooth.without(derivatives) if smooth else derivatives, free))
        return found

    def jacobian(self, point: DesignPoint) -> Array:
        """Less what a change of scale or offset would take up (Kaufman's form)."""
        rows = []
        for each, (fit, derivatives, free) in zip(self.measurements, self._linear(point)):
            if inside := [shape for key, shape in free.items() if getattr(fit, key) not in getattr(each, key)]:
                basis = np.linalg.qr(np.transpose(inside))[0]
                derivatives = derivatives - basis @ (basis.T @ derivatives)
            rows.append(derivatives)
        return np.vstack(rows)

    def refined(self, model: Parameters, x: Array, evaluations: int = 60, gain: float = 1e-6) -> Candidate:
        """The nearest minimum, with χ² as its `cost`. `Search(joint, …).refine` does the same against a clock."""
        with backend.forced():
            return Search(self, 0, np.inf, None).refine(model, x, evaluations, gain)

    def summary(self, model: Parameters, x: Array) -> Summary:
        """Noise that was estimated is measured anew by the residuals. Stated noise is only ever raised by them."""
        parts = self._linear(DesignPoint(model, x))
        fits = [fit for fit, _, _ in parts]
        calibrations = [(i, key) for i, (_, _, free) in enumerate(parts) for key in free]
        jacobian = np.pad(np.vstack([derivatives for _, derivatives, _ in parts]), ((0, 0), (0, len(calibrations))))
        for column, (i, key) in enumerate(calibrations, len(x)):
            jacobian[self.starts[i] :][: len(self.noises[i]), column] = parts[i][2][key]
        own = [(getattr(fits[i], key), *getattr(self.measurements[i], key)) for i, key in calibrations]
        values, low, high = np.vstack([np.transpose([x, model.low, model.high]), *own]).T
        span, freedom = high - low, len(self.noise) - len(x) - self.unknowns
        padded = np.pad(jacobian * span, ((0, max(len(values) - len(self.noise), 0)), (0, 0)))
        left, singular, directions = np.linalg.svd(padded, full_matrices=False)
        # Differences are good to seven digits, so a direction weaker than that is not determined at all.
        blind = singular <= 1e-7 * singular[0]
        left = left[: len(self.noise), ~blind]
        response = (left * self._spread(fits, left)[:, None] / singular[~blind]) @ directions[~blind] * span
        covariance, null = response.T @ response, directions[blind].T @ directions[blind]
        lost = null.diagonal() > 1e-6
        joined = np.where(lost[:, None] | lost, null, covariance)
        sizes = np.sqrt(joined.diagonal()) + 1e-150
        errors = np.where(lost, np.inf, np.sqrt(covariance.diagonal()))
        chi2, correlation = sum(fit.chi2 for fit in fits), joined / np.outer(sizes, sizes)
        return Summary(fits, chi2, freedom, calibrations, values, low, high, errors, covariance, correlation)

    def _spread(self, fits: list[ScanFit], basis: Array) -> Array:
        """For each point, the true noise over the one that weighted it. Short scans share a figure with their kind."""
        freedom = np.add.reduceat(1 - (basis**2).sum(axis=1), self.starts)
        freedom -= [baseline.size if baseline else 0 for baseline in self._baselines]
        chi2, stated = np.array([fit.chi2 for fit in fits]), np.array(self.stated)
        ratios = chi2 / np.maximum(freedom, 1e-9)
        for kind in (stated, ~stated):
            pooled = chi2[kind].sum() / freedom[kind].sum() if freedom[kind].sum() > 0.5 else 1.0
            ratios[kind & (freedom < _ENOUGH_FREEDOM)] = pooled
        return np.sqrt(np.where(stated, np.maximum(ratios, 1), ratios)).repeat([len(each) for each in self.noises])


def warn_if_folded(fits: Sequence[ScanFit]) -> None:
    """Warn of a Δ that the model misses and that could be folded, though its file does not say so."""
    for fit in fits:
        scan = fit.scan
        if scan.quantity != "delta_deg" or scan.folded or scan.values.min() < 0 or scan.values.max() > 180:
            continue
        mirrored = float(np.sqrt(np.mean((scan.values - folded(fit.model)) ** 2)))
        if fit.rms > 3 * np.median(fit.noise) and (fit.rms > _GROSS_MISS or mirrored < 0.7 * fit.rms):
            warn(
                "the model misses Δ, and the data stay within 0 to 180°; if the instrument folds Δ into that range, "
                "as a rotating analyser does, "
                f"head the column 'folded delta' or name it so with {option('--columns', '`columns` in read_scans')}"
            )
            return


def joint_of(stack: Stack, scans: Sequence[Scan | Measurement], tolerance: float) -> JointFit:
    """Return the fit of a user's scans, trimmed to where the stack's materials are known.

    If the stack still refuses their wavelengths, the message says how far they run.
    """
    if not scans:
        raise RequestError("there is no scan to fit; give some from read_scans or measurements_of")
    given = [each if isinstance(each, Measurement) else Measurement(each) for each in scans]
    try:
        materials = () if stack.design.extrapolate else stack.dispersive_materials
        spans = [(getattr(material, "name", "a material"), material.span) for material in materials]
        joint = JointFit(stack, trimmed(given, spans, FEWEST, _REACH), tolerance)
    except RequestError:
        raise
    except StackError as error:
        wavelengths = np.concatenate([each.scan.wavelengths for each in given])
        span = f"{wavelengths.min():g} to {wavelengths.max():g} nm"
        span += " and two bandwidths beyond" * any(each.bandwidth for each in given)
        raise type(error)(
            f"the data run from {span} ({option('-w', '`wavelengths` in read_scans')} picks a part), "
            f"and {error.message}"
        ) from None
    for target in joint.targets:
        check_fringes(stack, [target.quantity], target.wavelengths, target.angles, target.reverse)
    return joint
