"""The ordinary flaws of an instrument and of the tables of a sample's materials, as unknowns of a fit.

Each flaw is small, so it adds a fixed shape to the scans, times a number with a normal prior. Those numbers are
solved for linearly. What is left is least squares on residuals from which the shapes have been partly taken out.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from graded_cli.design.point import DesignPoint
from graded_cli.measuring.airy import Airy, Sample, Slice, half_and_half
from graded_cli.measuring.instrument import noise_of
from graded_cli.measuring.joint import JointFit
from graded_cli.measuring.witness import KNOWN, Form, Values
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan

# One standard deviation of each flaw.
_BASELINE = {"T": 0.0025, "R": 0.01}  # as a share of the reading. Its tilt, from the middle to the ends, is half that.
_OFFSET = {"T": 3e-4, "R": 3e-4, "psi_deg": 0.02, "delta_deg": 0.05}
_ANGLE = 0.05  # degrees for an ellipsometer. A photometer's is ten times that.
_WAVELENGTH = 0.001  # as a share of it
_BAND = 0.002  # the standard deviation of the instrument's band, as a share of the wavelength
_SUBSTRATE_INDEX, _LAYER_INDEX = 0.004, 0.008  # of known materials, as shares. A layer's depends on how it was made.
_LOSSY_INDEX = 0.02  # the same where it absorbs strongly
_INTERFACE = 1.0  # nm of the film mixed with what it lies on, and of oxide on a substrate that absorbs
_OXIDE = 1.46

_STEP = 0.01  # of a standard deviation, for a flaw's shape
_PLAIN = 4.0  # standard deviations at which a flaw is plainly there, so that its prior is widened
_GROSS = 15.0  # standard deviations
_FEWEST_INDEPENDENT = 25  # even a smooth residual has about as many turns
# The misfit of each quantity that counts as 1: a change of about 1% in the light.
_UNIT = {"T": 0.01, "R": 0.01, "psi_deg": 0.5, "delta_deg": 1.0}
_LEAST_NOISE = {"R": 5e-5, "T": 5e-5, "psi_deg": 2e-3, "delta_deg": 5e-3}  # that an instrument can reach
_NOISE_WINDOW = 21  # points


def _changed_samples(airy: Airy, form: Form, sample: Sample) -> Iterator[Sample]:
    """Yield the sample with a step of each flaw that acts before the detector."""
    layers, film = sample.layers, int(form.rough)

    def off(index: Array, share: float) -> list[Array]:
        loss = np.minimum(-index.imag, 1)
        real, imaginary = share * index.real + _LOSSY_INDEX * loss * np.abs(index), _LOSSY_INDEX * index.imag
        return [index + _STEP * real, index + 1j * _STEP * imaginary]

    def with_interface(index: Array, thickness: float, taken: float) -> Sample:
        thinner = layers[film]._replace(thickness=layers[film].thickness - _STEP * taken)
        return sample._replace(layers=[*layers[:film], thinner, Slice(index, _STEP * thickness), *layers[film + 1 :]])

    precise = any(scan.quantity in ("psi_deg", "delta_deg") for scan in airy.scans)
    yield sample._replace(angles=sample.angles + _STEP * _ANGLE * (1 if precise else 10) * (sample.angles > 0))
    if np.abs(sample.substrate - 1).max() > 0.01:
        yield from (sample._replace(substrate=index) for index in off(sample.substrate, _SUBSTRATE_INDEX))
    for i in range(film + (form.dispersion != KNOWN), len(layers)):
        for index in off(layers[i].n, _LAYER_INDEX):
            yield sample._replace(layers=[*layers[:i], layers[i]._replace(n=index), *layers[i + 1 :]])
    if form.dispersion != KNOWN:
        own, below = layers[film].n, layers[film + 1].n if airy.witness.under else sample.substrate
        depth = min(_INTERFACE, 0.02 * float(np.max(layers[film].thickness)))
        yield with_interface(half_and_half(own, below), depth, depth / 2)
        if np.abs(below).min() > 2.5:
            contrast = min(1.0, 2 * float(np.abs(own - _OXIDE).min()))
            yield with_interface(_OXIDE + 0 * own, depth * contrast, 0.0)


def _scaled_gradient(form: Form, sample: Sample) -> Iterator[Sample]:
    """Yield a graded sample with a step from voids toward a change of n and k by one share at all wavelengths."""
    layers, film = sample.layers, int(form.rough)
    top, _, foot = layers[film]
    if foot is not None:
        share = np.median((top - foot).real / (top + foot).real)
        step = _STEP * (share * (top + foot) - (top - foot)) / 2
        changed = layers[film]._replace(n=top + step, foot=foot - step)
        yield sample._replace(layers=[*layers[:film], changed, *layers[film + 1 :]])


class Flaw(NamedTuple):
    """`shape` is what one standard deviation adds to each point. A flaw with a `gross` name is at times far larger.

    One that is `of_model` stays with the best of instruments.
    """

    shape: Array
    gross: str = ""
    of_model: bool = False


def flaws_of(airy: Airy, form: Form, values: Values) -> list[Flaw]:
    """Return the flaws as they show in the scans of this film."""
    sample = airy.sample(form, [values])
    misses = airy.misses(sample)[0]

    def change(other: Sample) -> Array:
        return airy.wrapped(airy.misses(other)[0] - misses)

    def stretched(share: float) -> Array:
        other = airy.sample(form, [values], 1 + share)
        layers = [layer._replace(thickness=layer.thickness / (1 + share)) for layer in other.layers]
        return change(other._replace(layers=layers))

    flaws = [Flaw(change(other) / _STEP) for other in _changed_samples(airy, form, sample)]
    flaws += [Flaw(change(other) / _STEP, of_model=True) for other in _scaled_gradient(form, sample)]
    longer, shorter = stretched(_STEP * _BAND), stretched(-_STEP * _BAND)
    powers, blur = airy.where(lambda each: each.scan.quantity in _BASELINE), (longer + shorter) / 2 / _STEP**2
    flaws += [Flaw(longer * _WAVELENGTH / _BAND / _STEP), Flaw(blur * ~powers), Flaw(blur * powers, "the bandwidth")]
    tilt = np.interp(np.concatenate([scan.wavelengths for scan in airy.scans]), airy.witness.span, [-0.5, 0.5])
    for each in airy.measurements:
        quantity, own = each.scan.quantity or "", airy.where(partial(operator.is_, each))
        if not each.uncalibrated:
            flaws.append(Flaw(_OFFSET[quantity] * own))
        if not each.uncalibrated and quantity in _BASELINE:
            level = _BASELINE[quantity] * airy.measured * own
            flaws += [Flaw(shape, f"the baseline of {quantity}") for shape in (level, level * tilt)]
    return flaws


def misfit_units(airy: Airy) -> Array:
    """Return for each point the miss that counts as a misfit of 1. Δ means little where Ψ is near 0 or 90°."""
    units = []
    for each in airy.measurements:
        scan = each.scan
        unit = np.full(len(scan.values), _UNIT[scan.quantity or ""])
        if each.uncalibrated:
            unit *= 10 * np.ptp(scan.values)
        for other in airy.scans if scan.quantity == "delta_deg" else ():
            if other.quantity == "psi_deg" and other.angle == scan.angle:
                psi = np.radians(np.interp(scan.wavelengths, other.wavelengths, other.values))
                unit = _UNIT["delta_deg"] / np.maximum(np.abs(np.sin(2 * psi)), 0.03)
        units.append(unit)
    return np.concatenate(units)


def local_noise(scan: Scan) -> Array:
    """Return each point's noise. If the scan states none, it is higher where the scan is plainly rougher."""
    noise, stated = noise_of(scan)
    if not stated and len(noise) > 4 * _NOISE_WINDOW:
        values = np.unwrap(scan.values, period=360) if scan.quantity == "delta_deg" else scan.values
        squares = np.pad(np.diff(values, 4) ** 2 / 70, 2 + _NOISE_WINDOW // 2, mode="reflect")
        local = np.sqrt(np.convolve(squares, np.ones(_NOISE_WINDOW) / _NOISE_WINDOW, "valid"))
        noise = np.where(local > 2 * noise, local, noise)
    return np.maximum(noise, _LEAST_NOISE[scan.quantity or ""])


def _redness(residuals: Array) -> float:
    """Return the most by which the variance of a sum of neighbouring residuals exceeds that of independent ones."""
    most, size = 1.0, 2
    while len(residuals) // size >= _FEWEST_INDEPENDENT:
        sums = residuals[: len(residuals) // size * size].reshape(-1, size).sum(axis=1)
        # Its own scatter is taken off, so that white noise seldom counts as red.
        most, size = max(most, float(np.mean(sums**2)) / size * (1 - 1.5 * np.sqrt(2 / len(sums)))), size * 3 // 2
    return most


class Weighting:
    """Turns the misses of a model into residuals whose sum of squares is χ² plus the cost of the flaws.

    It is set by the `misses` of a good model. `misfit` is what that model leaves beyond the noise and the flaws, in
    `units`, and is added to the noise. Such a misfit is smooth, so it takes `redness` points to be worth one.
    A `wary` weighting expects every flaw that can be gross to be so.
    """

    def __init__(self, noise: Array, units: Array, flaws: Sequence[Flaw], misses: Array, wary: bool = False) -> None:
        shapes, may_be_gross = np.array([each.shape for each in flaws]), np.array([bool(each.gross) for each in flaws])
        self.misfit, self.redness, self.spread = 0.0, 1.0, noise
        widths = np.ones(len(shapes))
        for _ in range(5):
            scaled = shapes * widths[:, None] / self.spread
            matrix = scaled @ scaled.T + self.redness * np.eye(len(shapes))
            sizes = widths * np.linalg.solve(matrix, scaled @ (misses / self.spread))
            left = misses - sizes @ shapes
            widths = np.where(may_be_gross & (np.abs(sizes) > _PLAIN), np.abs(sizes), 1)
            self.misfit = _excess(left / units, noise / units)
            self.spread = np.hypot(noise, self.misfit * units)
            # The scans of one sample share their misfit, so where it rules they are worth only a few points in all.
            share = np.clip((1 - np.mean((noise / self.spread) ** 2) - 0.25) / 0.75, 0, 1)
            self.redness = max(_redness(left / self.spread), share * len(noise) / _FEWEST_INDEPENDENT)
        widths = np.where(may_be_gross, _GROSS, 1) if wary else widths
        self.gross = list(dict.fromkeys(flaw.gross for flaw, width in zip(flaws, widths) if width > 1))
        self.over_noise = float(np.mean((self.spread / noise) ** 2))  # turns the sum into χ² against the noise alone
        self._shapes, self._of_model = shapes * widths[:, None] / self.spread, [each.of_model for each in flaws]
        self._allow(self._shapes)

    def _allow(self, shapes: Array) -> None:
        """Find the directions of these flaws, and how much of the residuals along each is taken out."""
        self._basis, singular, _ = np.linalg.svd(shapes.T, full_matrices=False)
        self._taken = 1 - 1 / np.sqrt(1 + singular**2 / self.redness)
        self.freedom = float(np.sum(singular**2 / (singular**2 + self.redness)))  # the flaws that the scans can tell

    def narrowed(self, share: float) -> Weighting:
        """Return the weighting for an instrument and tables with a share of the ordinary flaws."""
        other = copy(self)
        other._allow(self._shapes * np.where(self._of_model, 1, share)[:, None])
        return other

    @property
    def independent(self) -> float:
        """How many independent points the scans are worth."""
        return len(self.spread) / self.redness

    def __call__(self, misses: Array) -> Array:
        """The points are on the last axis."""
        scaled = misses / self.spread
        return scaled - ((scaled @ self._basis) * self._taken) @ self._basis.T


def _excess(misses: Array, noise: Array) -> float:
    """Return the least spread that, added to the noise, makes the mean square of misses over noise 1."""
    spreads = np.append(0, np.geomspace(1e-4, 100, 150))
    means = np.mean(misses**2 / (noise**2 + spreads[:, None] ** 2), axis=1)
    return float(spreads[min(int(np.count_nonzero(means > 1)), len(spreads) - 1)])


class FlawedFit(JointFit):
    """A joint fit whose residuals go through its `weighting`, once it has one."""

    weighting: Weighting

    def misses(self, stack: Stack | DesignPoint) -> Array:
        """Return the model less the measurement at each point."""
        return -np.concatenate([fit.residuals for fit in self.fits(stack)])

    def excess(self, stack: Stack | DesignPoint) -> Array:
        above = self.weighting(self.misses(stack))
        return np.array([above, -above])

    def jacobian(self, point: DesignPoint) -> Array:
        return self.weighting(super().jacobian(point).T * self.noise).T
