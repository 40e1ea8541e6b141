"""Profiles to start a rugate from: the Fourier transform of the wanted reflection, smooth or squared off."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graded_cli.design.targets import bands_of
from graded_cli.model.materials.mixtures import Mix
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import LIGHT_SPEED


class Plan(NamedTuple):
    """Where each wavelength is reflected. Without a GDD, the depths cover the share `spread` of the whole."""

    depth: float
    middle: float
    spread: float = 0.0
    phase: float = 0.0


def mix_of(stack: Stack) -> Mix | None:
    """That of the synthesis, or else of the layers that it starts from."""
    mixes = [stack.synthesis and stack.synthesis.mix, *(layer.mix for layer in stack.graded_layers)]
    return next((mix for mix in mixes if isinstance(mix, Mix)), None)


def _as_seen(stack: Stack, wavelengths: Array) -> Array:
    """The wavelengths at which a profile without dispersion acts as the mixed one does at these."""
    mix = mix_of(stack)
    if not mix:
        return wavelengths
    return wavelengths * mix.index(np.array([stack.design.wavelength]), 0.5).real / mix.index(wavelengths, 0.5).real


def _strength(target: Target) -> float:
    """Q = artanh √R, which is nearly the Fourier transform of the profile even where R is high."""
    if target.quantity not in ("R", "T", "OD") or target.polarization == "s-p":
        return 0.0
    if np.isinf(target.high if target.quantity == "T" else target.low).all():
        return 0.0  # any less reflection will do
    wanted = np.mean([np.mean(bound) for bound in (target.low, target.high) if np.isfinite(bound).all()])
    passed = {"R": 1 - wanted, "T": wanted, "OD": 10.0 ** -np.clip(wanted, 0, 30)}[target.quantity]
    return float(np.arccosh(np.clip(passed, 1e-30 if target.quantity == "OD" else 1e-3, 1) ** -0.5))


class Starts:
    def __init__(self, stack: Stack, wavelengths: Array, deepest: float) -> None:
        assert stack.synthesis
        self._stack, self._deepest, self._range = stack, deepest, stack.synthesis.n
        self._wavelengths = _as_seen(stack, wavelengths)
        self._contrast = float(np.log(self._range[1] / self._range[0]))
        self._chirp = 0.0  # the optical depth of reflection by the wave number
        for target in stack.targets:
            if target.quantity == "gdd_fs2" and np.isfinite(target.low + target.high).all():
                self._chirp = np.mean(target.low + target.high) / 4 * LIGHT_SPEED**2

    def plan(self, random: np.random.Generator | None = None) -> Plan:
        """The most likely one, or one at random."""
        first, second, third, turn = random.random(4) if random else (0.5, 0.5, 0.5, 0.0)
        # A pair of quarter waves adds the contrast to Q.
        mirror = max(map(_strength, self._stack.targets)) / self._contrast * self._wavelengths.mean() / 2
        if not (self._chirp and mirror):
            depth = self._deepest * (0.6 + 0.4 * first if random else 1)
            return Plan(depth, depth / 2, 1.4 * second - 0.7 if random else 0.3, 2 * np.pi * turn)
        # An echo of the surface ripples the GDD by the square of its delay, so the mirror lies close behind that.
        span = abs(self._chirp) * float(np.ptp(2 * np.pi / self._wavelengths))
        front, back = mirror * (0.1 + 1.2 * second), mirror * (1 + 1.2 * third)
        depth = min(front + span + back, self._deepest)
        return Plan(depth, (front + span / 2) * depth / (front + span + back), 0, 2 * np.pi * turn)

    def _swing(self, plan: Plan, samples: int) -> tuple[Array, Array]:
        """Optical depths, and a wave whose imaginary part is the swing of ln n."""
        resolution = np.pi / plan.depth
        lowest, highest = 2 * np.pi / self._wavelengths[-1], 2 * np.pi / self._wavelengths[0]
        step = resolution / 4
        k = np.arange(max(lowest - 4 * resolution, lowest / 2), highest + 4 * resolution, step)
        strength = np.zeros_like(k)
        for target in self._stack.targets:
            bands = bands_of(2 * np.pi / _as_seen(self._stack, target.wavelengths))
            distance = np.min([np.maximum(np.maximum(band[0] - k, k - band[-1]), 0) for band in bands], axis=0)
            strength = np.maximum(strength, _strength(target) * np.exp(-0.5 * (distance / resolution) ** 2))
        share = np.cumsum(strength**2 + 1e-12)
        centres = plan.depth * plan.spread * (share / share[-1] - 0.5)
        if self._chirp:
            centres = self._chirp * (k - (lowest + highest) / 2)
        xi = np.linspace(0, plan.depth, int(samples * plan.depth / self._wavelengths[0]) + 3)
        weights = strength / k * (2 * step / np.pi) * np.exp(1j * (plan.phase - 2 * step * np.cumsum(centres)))
        parts = np.array_split(xi - plan.middle, len(xi) // 1024 + 1)
        return xi, np.concatenate([np.exp(2j * np.outer(part, k)) @ weights for part in parts])

    def saturates(self) -> bool:
        """Whether a sine within the range of indices is too weak for the targets."""
        return bool(np.abs(self._swing(self.plan(), 4)[1]).max() > self._contrast / 2)

    def smooth(self, plan: Plan) -> tuple[Array, Array]:
        """n against optical depth."""
        stack, depth, (low, high) = self._stack, plan.depth, self._range
        xi, wave = self._swing(plan, 24)
        swing = wave.imag * np.sin(np.pi * xi / depth).clip(0) ** 0.5
        # The mean index passes smoothly from the incident medium's to the substrate's, with room for the swing.
        ends = np.log(np.clip([stack.design.index(each).real for each in (stack.incident, stack.substrate)], low, high))
        window = np.sin(np.pi / 2 * np.minimum(4 * np.minimum(xi, depth - xi) / depth, 1)) ** 2
        mean = ends[0] + (ends[1] - ends[0]) * np.sin(np.pi / 2 * xi / depth) ** 2
        reach = min(np.abs(swing).max(), self._contrast / 2)
        mean += window * (np.clip(mean, np.log(low) + reach, np.log(high) - reach) - mean)
        return xi, np.exp(mean + swing)

    def square(self, plan: Plan) -> Array:
        """The optical thicknesses of layers of the lowest and the highest index in turn, with the same wave in them."""
        xi, wave = self._swing(plan, 96)
        # Pulses that fill the share d of a period hold a sine of 2/π·sin(πd) times their height.
        duty = np.arcsin(np.clip(np.abs(wave) / self._contrast * np.pi / 2, 0.15, 1))
        high = np.sin(np.angle(wave)) > np.cos(duty)
        high[0] = False
        return np.diff(np.r_[0, xi[np.flatnonzero(np.diff(high))] + xi[1] / 2, plan.depth])

    def tail(self, depth: float) -> Array:
        """Return optical thicknesses, as `square` does, that fill up to this depth and act like the substrate.

        Their own stop band lies below the targets. A search can make any weak echo of them, and such echoes of the
        light that a mirror lets through take the last ripples out of its GDD.
        """
        substrate = np.clip(self._stack.design.index(self._stack.substrate).real, self._range[0], self._range[1])
        share = np.log(substrate / self._range[0]) / self._contrast
        # Films of both indices act as their mean only if they are thin.
        period = 0.38 * self._wavelengths[0] / (1 + 2 * np.sin(np.pi * share))
        return np.tile([period * (1 - share), period * share], max(int(depth / period), 0))
