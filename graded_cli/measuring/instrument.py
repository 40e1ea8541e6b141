"""What an instrument does to a spectrum: it blurs it, scales and shifts it, and adds noise."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graded_cli import limits
from graded_cli.analysis.bandwidth import Band, averaged, check_bandwidth, mean
from graded_cli.analysis.request import ColumnRequest
from graded_cli.errors import RequestError, StackError, option, printable, warn
from graded_cli.model.layers import Layer, is_plate, opened
from graded_cli.model.stack import Stack
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Jet
from graded_cli.reading.scans import Scan
from graded_cli.solver.quantities import CYCLIC, ELLIPSOMETRIC, is_power
from graded_cli.solver.solve import TOLERANCE

Bounds = tuple[float, float]

FEWEST = 8  # points from which noise can be estimated
_TYPICAL = {"psi_deg": 0.02, "delta_deg": 0.05}  # noise, which is 0.001 for any other quantity
_MOST_SAMPLES = 50_000_000
_MARKS = {"relative": ("R", "T", "OD"), "uncalibrated": ("R", "T")}  # the quantities that can be so


@dataclass(frozen=True, eq=False)
class Measurement:
    """A scan that reads scale·(the spectrum, blurred) + offset. Each of the two is fitted between its bounds.

    `bandwidth` is the full width at half maximum of a Gaussian, in nm. A `relative` scan was divided by that of the
    bare substrate. An `uncalibrated` one is in arbitrary units: its scale and offset are smooth curves, without bounds.
    """

    scan: Scan
    bandwidth: float = 0.0
    scale: Bounds = (1.0, 1.0)
    offset: Bounds = (0.0, 0.0)
    file: str = ""  # for reports
    reverse: bool = False  # the sample was lit from its far side
    relative: bool = False
    uncalibrated: bool = False

    def __post_init__(self) -> None:
        check_bandwidth(self.bandwidth, self.scan.wavelengths)
        for key, (low, high) in (("scale", self.scale), ("offset", self.offset)):
            if not -math.inf < low <= high < math.inf:
                raise StackError(f"{key} cannot run from {low:g} to {high:g}; write [lowest, highest]")
        if self.scan.quantity in CYCLIC and self.scale != (1, 1):
            raise StackError(f"{self.scan.quantity} lies on a circle, and has no scale; use offset")
        for key, quantities in _MARKS.items():
            if getattr(self, key) and self.scan.quantity not in quantities:
                raise RequestError(
                    f"{option('--' + key)} is for scans of {' or '.join(quantities)}, not of {self.scan.quantity}; "
                    "leave it out"
                )
        if self.uncalibrated and (self.scale, self.offset) != ((1, 1), (0, 0)):
            raise StackError("an uncalibrated scan finds its own scale and offset; leave those out")

    def at(self, points: Array, noise: Array | None) -> Measurement:
        """Some of the points, with this noise."""
        scan, noise = self.scan, None if noise is None else noise[points]
        some = replace(scan, wavelengths=scan.wavelengths[points], values=scan.values[points], noise=noise)
        return replace(self, scan=some)


def trimmed(
    scans: list[Measurement], spans: Iterable[tuple[str, tuple[float, float]]], fewest: int, reach: float = 0.0
) -> list[Measurement]:
    """Return the scans within the span of each named material, and warn of what is left out.

    A point needs `reach` bandwidths on each side. A span that would leave under the `fewest` points trims nothing.
    """
    for name, (low, high) in spans:
        margins = [(each.scan.wavelengths, reach * each.bandwidth) for each in scans]
        inside = [(at - margin >= low * (1 - 1e-9)) & (at + margin <= high * (1 + 1e-9)) for at, margin in margins]
        kept, whole = sum(map(np.count_nonzero, inside)), sum(map(len, inside))
        if fewest <= kept < whole:
            scans = [each.at(points, each.scan.noise) for each, points in zip(scans, inside) if points.any()]
            warn(
                f"{printable(name)} is known from {low:g} to {high:g} nm, so the scans are trimmed to that "
                f"range, which leaves out {whole - kept:,} of {whole:,} points; {option('--extrapolate')} keeps them"
            )
    return scans


def marked(
    scans: Sequence[Scan | Measurement], relative: bool = False, uncalibrated: bool = False
) -> list[Measurement]:
    """Return the scans with their powers marked as relative or uncalibrated. Scans of Ψ and Δ among them stay."""
    scans = given = [each if isinstance(each, Measurement) else Measurement(each) for each in scans]
    if uncalibrated and any((each.scale, each.offset) != ((1, 1), (0, 0)) for each in given if _takes(each)):
        warn("an uncalibrated scan finds its own scale and offset, so those that are given are passed over")
    some = any(map(_takes, given))  # if there is none, the first is refused
    if relative:
        scans = [replace(each, relative=True) if _takes(each) or not some else each for each in scans]
    if uncalibrated:
        free = partial(replace, uncalibrated=True, scale=(1.0, 1.0), offset=(0.0, 0.0))
        scans = [free(each) if _takes(each) or not some else each for each in scans]
    return list(scans)


def _takes(each: Measurement) -> bool:
    return each.scan.quantity not in ELLIPSOMETRIC and len(each.scan.values) > 0


def bare(stack: Stack) -> Stack:
    """Return the stack without its coatings. Its plates stay."""

    def plates(layers: Sequence[Layer]) -> tuple[Layer, ...]:
        return tuple(layer for layer in opened(layers) if is_plate(layer))

    back = stack.back and replace(stack.back, layers=plates(stack.back.layers))
    return replace(stack, layers=plates(stack.layers), half_space=None, back=back)


def band_of(each: Measurement, stack: Stack | None = None, tolerance: float = TOLERANCE) -> Band | None:
    """A lattice that serves any stack, or else the band of `--bandwidth`, which follows this one's narrow features."""
    scan = each.scan
    if not each.bandwidth or not stack:
        return Band.on_lattice(each.bandwidth, scan.wavelengths) if each.bandwidth else None
    name = scan.quantity if scan.quantity and is_power(scan.quantity) else "R"
    side = "unpolarized" if scan.quantity in ELLIPSOMETRIC else scan.polarization or "unpolarized"
    request = ColumnRequest(
        [name], scan.wavelengths, np.array([scan.angle], float), side, tolerance=tolerance, reverse=each.reverse
    )
    return averaged(stack, request, each.bandwidth, spare=2000).band


def folded(delta: Array) -> Array:
    """Return Δ as an instrument that measures cos Δ reports it: from 0 to 180°."""
    return np.abs((delta + 180) % 360 - 180)


def scatter(scan: Scan, values: Array) -> float:
    """The standard deviation of what is not smooth in `values`, from fourth differences. 0 if they are too few."""
    if len(np.unique(scan.wavelengths)) < FEWEST:
        return 0.0
    values = values[np.argsort(scan.wavelengths, kind="stable")]
    steps = np.abs(np.diff(np.unwrap(values, period=360) if scan.quantity in CYCLIC else values, 4)) / 70**0.5
    # Edges and spikes are left out. Where rounding hides the noise the median is 0, and all steps count.
    usual = steps[steps <= (5 * np.median(steps) or np.inf)]
    return float(np.sqrt(np.mean(usual**2)))


def noise_of(scan: Scan, residuals: Array | None = None) -> tuple[Array, bool]:
    """Each point's standard deviation, and whether the scan states it. Gaps and zeros take the median of the rest.

    A fit's `residuals` give the better estimate, as coarsely sampled fringes look like noise.
    """
    if scan.noise is not None and (good := np.isfinite(scan.noise) & (scan.noise > 0)).any():
        return np.where(good, scan.noise, np.median(scan.noise[good])), True
    typical = _TYPICAL.get(scan.quantity or "", 1e-3)
    found = scatter(scan, scan.values if residuals is None else residuals)
    return np.full(len(scan.values), max(found or typical, 1e-3 * typical)), False


class Blur:
    """A scan's quantity within a bandwidth, from `columns` at the `wavelengths` of a band."""

    def __init__(self, scan: Scan, band: Band, plates: bool = False) -> None:
        self._quantity = quantity = scan.quantity or ""
        self.columns = ["R", "psi_deg", "delta_deg"] if quantity in ELLIPSOMETRIC else [quantity]
        if quantity == "depolarization" or (plates and quantity in ELLIPSOMETRIC):
            self.columns.append("depolarization")
        self.wavelengths = band.nodes
        centres, self._order = np.unique(scan.wavelengths, return_inverse=True)
        near = np.searchsorted(band.nodes, centres + band.reach) - np.searchsorted(band.nodes, centres - band.reach)
        limits.check(int(near.sum()), _MOST_SAMPLES, "samples within the bandwidth", "take fewer wavelengths")
        self._shares = [(block.nodes, np.exp(block.logs)) for block in band.blocks(centres)]

    def _mean(self, values: Array) -> Array:
        return mean(self._shares, values)[..., self._order]

    def __call__(self, values: list[Array], derivatives: list[Array] | None = None) -> Array:
        """The blurred values, or given the columns' derivatives, theirs. The last axis is the wavelengths."""
        if self._quantity in ELLIPSOMETRIC:
            return (self._ellipsometric if len(values) == 3 else self._depolarized)(values, derivatives)
        if self._quantity == "OD":  # it is T that is averaged
            power = 10.0 ** -np.minimum(values[0], 300)
            return (
                self._mean(derivatives[0] * power) / self._mean(power) if derivatives else -np.log10(self._mean(power))
            )
        if self._quantity in CYCLIC:
            turn = np.exp(1j * np.radians(values[0]))
            whole = self._mean(turn)
            return (self._mean(turn * derivatives[0]) / whole).real if derivatives else np.degrees(np.angle(whole))
        return self._mean((derivatives or values)[0])

    def _ellipsometric(self, values: list[Array], derivatives: list[Array] | None) -> Array:
        """A detector adds powers: the Mueller elements N = R·cos 2Ψ and C + iS = R·sin 2Ψ·exp(iΔ)."""
        power, double, turn = values[0], 2 * np.radians(values[1]), np.exp(1j * np.radians(values[2]))
        cos, sin = np.cos(double), np.sin(double)
        n, z = self._mean(power * cos), self._mean(power * sin * turn)
        if not derivatives:
            return np.degrees(np.arctan2(np.abs(z), n) / 2 if self._quantity == "psi_deg" else np.angle(z))
        by_double, by_delta = 2 * power * np.radians(derivatives[1]), power * np.radians(derivatives[2])
        dn = self._mean(derivatives[0] * cos - by_double * sin)
        dlog = self._mean((derivatives[0] * sin + by_double * cos + 1j * by_delta * sin) * turn) / z
        if self._quantity == "psi_deg":
            return np.degrees(np.abs(z) * (n * dlog.real - dn) / (2 * (n**2 + np.abs(z) ** 2)))
        return np.degrees(dlog.imag)

    def _depolarized(self, values: list[Array], derivatives: list[Array] | None) -> Array:
        """Add up light that is partly depolarised, so that C² + S² = sin² 2Ψ − depolarization. Ψ comes from N alone."""
        power, psi, delta, lost = map(Jet, zip(values, derivatives)) if derivatives else values
        cos = jet.real(jet.exp(psi * (1j * np.pi / 90)))
        square = 1 - cos * cos - lost
        product = jet.sqrt(jet.where(jet.value(square) > 0, square, 1e-300)) * jet.exp(delta * (1j * np.pi / 180))
        whole, n, z = (jet.linear(self._mean, each) for each in (power, power * cos, power * product))
        if self._quantity == "depolarization":
            column = 1 - (n * n + jet.real(z * jet.linear(np.conj, z))) / (whole * whole)
        else:
            turn = z if self._quantity == "delta_deg" else jet.sqrt(whole + n) + 1j * jet.sqrt(whole - n)
            column = jet.linear(np.imag, jet.log(turn)) * np.degrees(1)
        return column.terms[1] if derivatives else column


def calibration(each: Measurement, curve: Array, noise: Array) -> tuple[float, float]:
    """The scale and the offset within their bounds that bring `curve` nearest to the scan."""
    if each.scale[0] == each.scale[1] and each.offset[0] == each.offset[1]:
        return each.scale[0], each.offset[0]
    shares, measured = noise**-2 / np.sum(noise**-2), each.scan.values
    if each.scan.quantity in CYCLIC:
        middle = sum(each.offset) / 2
        centre = middle + np.degrees(np.angle(shares @ np.exp(1j * np.radians(measured - curve - middle))))
        measured = curve + centre + (measured - curve - centre + 180) % 360 - 180

    def scale_for(shape: Array, wanted: Array) -> float:
        size = shares @ shape**2
        return float(np.clip(shares @ (shape * wanted) / size if size else 1, *each.scale))

    # With the offset free the best scale is the regression's. If the offset then passes a bound, it lies on that one.
    scale = scale_for(curve - shares @ curve, measured)
    free = float(shares @ (measured - scale * curve))
    offset = float(np.clip(free, *each.offset))
    return scale if offset == free else scale_for(curve, measured - offset), offset
