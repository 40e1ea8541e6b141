"""Permittivities as sums of oscillators, and the Urbach tail. Energies are in eV, and ε₂ ≥ 0 is loss."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.materials.base import Constant, Material, Shifted
from graded_cli.numerics import jet
from graded_cli.numerics.dawson import dawson
from graded_cli.numerics.jet import Array, Value
from graded_cli.reading.units import PHOTON_ENERGY
from graded_cli.records import record

Term = Callable[[Value], tuple[Value, Value]]  # from photon energies to ε₁ and ε₂

_NARROWEST = 1e-9  # eV: stands for a width of zero where a formula divides by it
_KEPT_ENERGIES = 5000  # at which a spline's basis is remembered
_LEAST_INDEX, _MOST_INDEX = 1e-6, 1e6  # as for an index that is typed


def lorentz(e: Value, strength: float, energy: float, width: float) -> tuple[Value, Value]:
    return _resonance(e, strength * energy**2, energy, width)


def drude(e: Value, plasma_energy: float, width: float) -> tuple[Value, Value]:
    return _resonance(e, plasma_energy**2, 0.0, width)


def _resonance(e: Value, weight: float, energy: float, width: float) -> tuple[Value, Value]:
    detuning, damping = (energy - e) * (energy + e), width * e
    scale = weight / (detuning * detuning + damping * damping)
    return scale * detuning, scale * damping


def gaussian(e: Value, amplitude: float, energy: float, width: float) -> tuple[Value, Value]:
    s = max(width, _NARROWEST) / (2 * math.sqrt(math.log(2)))
    near, far = (e - energy) / s, (e + energy) / s
    real = (2 * amplitude / math.sqrt(math.pi)) * (dawson(far) - dawson(near))
    return real, amplitude * (jet.exp(-near * near) - jet.exp(-far * far))


def tauc_lorentz(e: Value, amplitude: float, energy: float, width: float, gap: float) -> tuple[Value, Value]:
    """ε₁ = −(2/π)·A·E₀·C·Σ f(p)/Q′(p), with f = (p − gap)²·ln(gap − p) and Q = D(x)·(x² − E²).

    The four roots of D = (x² − E₀²)² + C²x² give (α + βE²)/(C·D(E)), and ±E give (f(E) − f(−E))/(2E·D(E)).
    """
    width = max(width, _NARROWEST)
    alpha, beta = _pole_sums(energy, width, gap)
    square, total, above = e * e, e + gap, jet.value(e) > gap
    scale = (amplitude * energy) / (((e - energy) * (e + energy)) ** 2 + width**2 * square)
    edge = (e - gap) ** 2 / e
    # ln(|E − gap|/(E + gap)), kept finite at the gap, where `edge` is zero
    ratio = jet.log1p(jet.where(above, gap, e) * (-2 + 1e-15) / total)
    real = alpha + beta * square + (width / 2) * (edge * ratio) - (2 * width * gap) * jet.log(total)
    return (-2 / math.pi) * (scale * real), (scale * edge) * (width * above)


def _pole_sums(energy: float, width: float, gap: float) -> tuple[float, float]:
    """α and β, as divided differences over p and q, the roots of x² − iCx − E₀², which meet at C = 2E₀."""
    square = energy**2
    half = cmath.sqrt((energy - width / 2) * (energy + width / 2))  # (p − q)/2
    p = 0.5j * width + half
    q = -square / p
    log, middle = cmath.log(gap - q), gap - 0.5j * width
    z = half / middle
    rise = -2 * cmath.atanh(z) if abs(z) < 0.5 else cmath.log(gap - p) - log
    slope = rise / (2 * half) if half else -1 / middle
    # By Leibniz's rule, (r·ln)[p, q] = r(p)·ln[p, q] + r[p, q]·ln(gap − q).
    factor = (p - gap) ** 2 / p
    alpha = factor * q * q * slope + (square + 2j * gap * width + gap**2 * (1 - width**2 / square)) * log
    beta = factor * slope + (1 + gap**2 / square) * log
    return alpha.imag, -beta.imag


def cody_lorentz(
    e: Value, amplitude: float, energy: float, width: float, gap: float, transition: float
) -> tuple[Value, Value]:
    """Return ε₁ and ε₂ of a Lorentz line that is cut off at the gap by (E − gap)²/((E − gap)² + transition²).

    Above the gap ε₂ is a rational function h. So the Kramers–Kronig integral is −(2/π)·Σ residue·ln(gap − x), over
    the poles of x·h(x)/(x² − E²). Those are ±E, and three conjugate pairs.
    """
    width, transition = max(width, _NARROWEST), max(transition, _NARROWEST)
    square, weight = e * e, amplitude * energy * width
    line = weight * e / (((e - energy) * (e + energy)) ** 2 + width**2 * square)
    rising, mirrored = ((x * x) / (x * x + transition**2) for x in (e - gap, e + gap))
    above = jet.value(e) > gap
    distance = jet.where(above, e - gap, gap - e) + 1e-15  # keeps the logarithm finite at the gap, where `rising` is 0
    real = (line / 2) * (rising * jet.log(distance) - mirrored * jet.log(e + gap))
    for pole, factor in _cody_poles(energy, width, gap, transition):
        real = real + jet.real((2 * weight * factor) / ((pole - e) * (pole + e)))
    return (-2 / math.pi) * real, (line * rising) * above


def _cody_poles(energy: float, width: float, gap: float, transition: float) -> list[tuple[complex, complex]]:
    """Return the poles of x·h(x)/(A·E₀·Γ) above the real axis, each with its residue times ln(gap − pole).

    Where two poles meet, their residues cancel. The mean of a slightly narrower and wider line then stands in.
    """

    def upper(width: float) -> list[complex]:
        first = 0.5j * width + cmath.sqrt((energy - width / 2) * (energy + width / 2))
        return [first, -(energy**2) / first, complex(gap, transition)]

    meet = abs(width - 2 * energy) < 1e-6 * width or abs(upper(width)[0] - upper(width)[2]) < 1e-6 * width
    widths, terms = [width * (1 - 1e-5), width * (1 + 1e-5)] if meet else [width], []
    for poles in map(upper, widths):
        for i, pole in enumerate(poles):
            others = [*poles[:i], *poles[i + 1 :], *(each.conjugate() for each in poles)]
            residue = (pole * (pole - gap)) ** 2 / math.prod(pole - other for other in others)
            terms.append((pole, residue * cmath.log(gap - pole) / len(widths)))
    return terms


def spline(e: Value, energies: Sequence[float], amplitudes: Sequence[float]) -> tuple[Value, Value]:
    """Return ε₁ and ε₂ of a sum of cubic B-splines, of which one is centred on each of the rising `energies`."""
    if isinstance(e, np.ndarray) and e.size <= _KEPT_ENERGIES:  # a fit asks again and again, with other amplitudes
        basis = _kept_basis(e.astype(float).tobytes(), e.shape, tuple(energies))
    else:
        basis = spline_basis(e, energies)
    real, loss = (jet.linear(lambda each: each @ np.array(amplitudes), part) for part in basis)
    return real, loss


@lru_cache(16)
def _kept_basis(e: bytes, shape: tuple[int, ...], energies: tuple[float, ...]) -> tuple[Value, Value]:
    return spline_basis(np.frombuffer(e).reshape(shape), energies)


def spline_basis(e: Value, energies: Sequence[float]) -> tuple[Value, Value]:
    """Return ε₁ and ε₂ of each B-spline of `spline`, along a new last axis.

    A B-spline is a fourth divided difference of (t − E)³ over its knots t, taken where t > E. Its Kramers–Kronig
    integral is the same difference of ((t − E)³·ln|t − E| + (t + E)³·ln(t + E))/π.
    """
    below, beyond = min(energies[1] - energies[0], energies[0] / 2), energies[-1] - energies[-2]
    knots = np.r_[energies[0] - below * np.array([2, 1]), energies, energies[-1] + beyond * np.array([1, 2])]
    differences = np.eye(len(knots))
    for order in (1, 2, 3):
        differences = np.diff(differences) / (knots[order:] - knots[:-order])
    differences = np.diff(differences)
    e = jet.linear(lambda each: np.asarray(each)[..., None], e)
    ahead, behind, at = knots - e, knots + e, jet.value(e)
    cube, distance = ahead * ahead * ahead, jet.where(knots > at, ahead, -ahead) + 1e-15
    logarithms = cube * jet.log(distance) + behind * behind * behind * jet.log(behind)
    real, loss = (jet.linear(lambda each: each @ differences, part) for part in (logarithms, cube * (knots > at)))
    return real / math.pi, loss * ((knots[:-4] < at) & (jet.value(loss) > 0))


class Oscillator(NamedTuple):
    term: Callable[..., tuple[Value, Value]]
    keys: tuple[str, ...]  # its arguments after the photon energy


OSCILLATORS = {
    "lorentz": Oscillator(lorentz, ("strength", "energy", "width")),
    "drude": Oscillator(drude, ("plasma_energy", "width")),
    "gaussian": Oscillator(gaussian, ("amplitude", "energy", "width")),
    "tauc-lorentz": Oscillator(tauc_lorentz, ("amplitude", "energy", "width", "gap")),
    "cody-lorentz": Oscillator(cody_lorentz, ("amplitude", "energy", "width", "gap", "transition")),
    "spline": Oscillator(spline, ("energies", "amplitudes")),
}


def _root(real: Value, loss: Value) -> Value:
    """n − ik of ε₁ + iε₂, with k ≥ 0 for a lossless metal too."""
    if np.all(jet.value(real) > 0) and not any(np.any(term) for term in jet.terms(loss)):
        return jet.sqrt(real)
    return jet.linear(np.conj, jet.sqrt(real + 1j * loss))


@record
class Oscillators(Material):
    name: str
    epsilon: complex
    terms: Sequence[Term]
    mu: float = 1.0
    source = "oscillators"
    smooth = False  # a gap is not analytic, and a narrow line can lie unseen between the nodes of a polynomial

    def index(self, wavelengths: Value) -> Value:
        energies = PHOTON_ENERGY / wavelengths
        real, loss = self.epsilon.real, self.epsilon.imag
        for term in self.terms:
            more_real, more_loss = term(energies)
            real, loss = real + more_real, loss + more_loss
        return _root(real, loss) if self.mu == 1 else _root(real * self.mu, loss * self.mu)

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        with np.errstate(all="ignore"):
            size = np.abs(self.index(wavelengths))
        bad = ~((size >= _LEAST_INDEX) & (size <= _MOST_INDEX))
        if bad.any():
            raise StackError(
                f"the permittivity of {self.name} is zero or too large at {wavelengths[bad][0]:g} nm",
                cure="give its oscillators a width, or check their values (energies are in eV)",
            )


def permittivity(name: str, epsilon: complex, terms: Sequence[Term] = (), mu: float = 1.0) -> Material:
    """The material with N² = εμ."""
    if terms:
        return Oscillators(name, epsilon, terms, mu)
    index = complex(_root(epsilon.real * mu, epsilon.imag * mu))
    if not _LEAST_INDEX <= abs(index) <= _MOST_INDEX:
        raise StackError("epsilon is zero or too large; give one between 1e-12 and 1e12 in size")
    return Constant(index.real, abs(index.imag), mu)


class Urbach(NamedTuple):
    """k·exp((E − hc/wavelength)/width)."""

    k: float
    wavelength: float
    width: float

    def __call__(self, wavelengths: Value) -> Value:
        exponent = (PHOTON_ENERGY / wavelengths - PHOTON_ENERGY / self.wavelength) / self.width
        return self.k * jet.exp(jet.where(jet.value(exponent) < 600, exponent, 600.0))  # short of overflow


class Tailed(Shifted):
    """Another material with an Urbach tail, as well as a constant, added to its k."""

    def __init__(self, name: str, base: Material, tail: Urbach, k: float = 0.0, mu: float | None = None) -> None:
        super().__init__(base, 0.0, k, base.mu if mu is None else mu)
        self.name, self.tail, self.dispersive = name, tail, True
        self.source = f"{base.source}, with an Urbach tail" if base.source else ""

    def index(self, wavelengths: Value) -> Value:
        return super().index(wavelengths) - 1j * self.tail(wavelengths)

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        super().check(wavelengths, extrapolate)
        if wavelengths.size and self.tail(wavelengths.min()) > _MOST_INDEX:
            raise StackError(
                f"the Urbach tail of {self.name} passes k = {_MOST_INDEX:,.0f} at {wavelengths.min():g} nm",
                cure="stay at longer wavelengths, or check its width (in eV)",
            )
