"""Rugate synthesis: a flat sech-spline, started from the Fourier transform of the wanted reflection."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from graded_cli.design.search import Search
from graded_cli.design.synthesized import Synthesized
from graded_cli.design.targets import bands_of
from graded_cli.errors import StackError, located
from graded_cli.model.description import profile
from graded_cli.model.layers import Graded
from graded_cli.model.materials.mixtures import Mix
from graded_cli.model.parameters import Group, spline_groups
from graded_cli.model.profiles.laws import Optical
from graded_cli.model.profiles.spline import sech_spline
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import LIGHT_SPEED
from graded_cli.stackfile.describe import Describer

_MOST_SEGMENTS = 600
_STARTS = 6  # without gain before the end


class Spline(Synthesized):
    """The parameters are the indices of the nodes, and then the optical thicknesses of the segments."""

    def __init__(self, stack: Stack, segments: int, wavelengths: Array, mix: Mix | None) -> None:
        assert stack.synthesis
        self._mix = mix
        self._nodes = nodes = segments + 1
        super().__init__(stack, np.repeat([0.0, 1.0], [nodes, segments]))
        low, high = stack.synthesis.n
        thinnest = max(stack.synthesis.min_thickness * high, wavelengths[0] / 40)
        self.low = np.repeat([low, thinnest], [nodes, segments])
        self.high = np.repeat([high, max(wavelengths[-1], 2 * thinnest)], [nodes, segments])
        self._scales = np.repeat([high - low, wavelengths[0] / 4], [nodes, segments])
        self.split = frozenset({0})
        self.groups = spline_groups(np.arange(nodes), np.arange(nodes), 0)
        self.groups.append(Group(nodes + np.arange(segments), np.arange(segments)))
        self._law = Optical(stack.design.invariant, stack.design.polarization).through(np.array([low, high]))

    def scales(self) -> Array:
        return self._scales

    def build(self, x: Array) -> Stack:
        shape = sech_spline(self._law, "E", x[: self._nodes], x[self._nodes :], np.zeros(self._nodes))
        return replace(self.stack, layers=(Graded(shape, self._mix, self.stack.design.wavelength),))

    def layers(self, x: Array) -> list[Any]:
        values = np.clip([float(f"{value:.9g}") for value in x], self.low, self.high).tolist()
        name = {"name": self.stack.layers[0].name} if self.stack.layers and self.stack.layers[0].name else {}
        nodes = {"n": values[: self._nodes], "optical_thickness": values[self._nodes :]}
        mix = Describer(self.stack).mix(self._mix) if self._mix else {}
        return [name | {"type": "sech-spline", "slopes": "flat"} | mix | nodes]


def _strength(target: Target) -> float | None:
    """Q = artanh √R, which is nearly the Fourier transform of the profile even where R is high."""
    wanted = np.mean([np.mean(bound) for bound in (target.low, target.high) if np.isfinite(bound).all()])
    if target.quantity not in ("R", "T", "OD") or target.polarization == "s-p":
        return None
    passed = {"R": 1 - wanted, "T": wanted, "OD": 10.0 ** -np.clip(wanted, 0, 30)}[target.quantity]
    if np.isinf(target.high if target.quantity == "T" else target.low).all():
        return 0.0  # any less reflection will do
    return float(np.arccosh(np.clip(passed, 1e-30 if target.quantity == "OD" else 1e-3, 1) ** -0.5))


def _fourier(stack: Stack, wavelengths: Array, depth: float, spread: float) -> tuple[Array, Array]:
    """n against optical depth. Each wavelength is reflected around its own depth, set by the GDD or by `spread`."""
    assert stack.synthesis
    low, high = stack.synthesis.n
    resolution = np.pi / depth
    lowest, highest = 2 * np.pi / wavelengths[-1], 2 * np.pi / wavelengths[0]
    k = np.arange(max(lowest - 4 * resolution, lowest / 2), highest + 4 * resolution, resolution / 4)
    points = [(2 * np.pi / _as_seen(stack, target.wavelengths), _strength(target)) for target in stack.targets]
    strength = np.zeros_like(k)
    for band, wanted in points:
        distance = np.min([np.maximum(np.maximum(part[0] - k, k - part[-1]), 0) for part in bands_of(band)], axis=0)
        strength = np.maximum(strength, (wanted or 0) * np.exp(-0.5 * (distance / resolution) ** 2))
    share = np.cumsum(strength**2 + 1e-12)
    centres = depth * spread * (share / share[-1] - 0.5)
    for target in stack.targets:
        if target.quantity == "gdd_fs2" and np.isfinite(target.low + target.high).all():
            centres = np.mean(target.low + target.high) / 4 * LIGHT_SPEED**2 * (k - (lowest + highest) / 2)
    xi = np.linspace(0, depth, int(24 * depth / wavelengths[0]) + 3)
    step = resolution / 4
    phases = 2 * np.outer(xi - depth / 2, k) - 2 * step * np.cumsum(centres)
    swing = np.sin(phases) @ (strength / k) * (2 * step / np.pi) * np.sin(np.pi * xi / depth) ** 0.5
    # The mean index passes smoothly from the incident medium's to the substrate's, with room for the swing.
    ends = [np.log(np.clip(stack.design.index(medium).real, low, high)) for medium in (stack.incident, stack.substrate)]
    window = np.sin(np.pi / 2 * np.minimum(4 * np.minimum(xi, depth - xi) / depth, 1)) ** 2
    mean = ends[0] + (ends[1] - ends[0]) * np.sin(np.pi / 2 * xi / depth) ** 2
    reach = min(np.abs(swing).max(), np.log(high / low) / 2)
    mean += window * (np.clip(mean, np.log(low) + reach, np.log(high) - reach) - mean)
    return xi, np.exp(mean + swing)


def _nodes(xi: Array, n: Array, longest: float) -> tuple[Array, Array]:
    """The depths and values of the extremes, with more nodes where those lie far apart."""
    moves = np.flatnonzero(np.abs(np.diff(n)) > 1e-12)
    turns = np.flatnonzero(np.diff(np.sign(np.diff(n)[moves])))
    depths = np.unique(np.r_[0, (xi[moves[turns] + 1] + xi[moves[turns + 1]]) / 2, xi[-1]])
    parts = np.ceil(np.diff(depths) / longest)
    depths = np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], depths)
    return depths, np.interp(depths, xi, n)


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


def explore(stack: Stack, search: Search) -> None:
    """The first start is the stack's own profile, if it has layers."""
    assert stack.synthesis
    if stack.half_space:
        raise StackError("rugate synthesis replaces the layers; give a substrate in place of the half-space")
    wavelengths = search.objective.wavelengths
    mix = mix_of(stack)
    if mix:
        for part in (mix.first, mix.second):
            part.check(np.r_[wavelengths, stack.design.wavelength], stack.design.extrapolate)
        with located("", "synthesis"):
            mix.check_range(stack.synthesis.n[0], stack.synthesis.n[1], wavelength=stack.design.wavelength)
    deepest = min(0.98 * stack.synthesis.max_optical_thickness, _MOST_SEGMENTS * wavelengths[0] / 4)
    stale, record, start = 0, np.inf, 0
    while stale < _STARTS and not search.satisfied:
        if not start and any(layer.thickness for layer in stack.layers):
            own = profile(stack)
            xi, n = own["xi_nm"], own["n"]
        else:
            share, spread = search.random.uniform((0.6, -0.7), (1, 0.7)) if start else (1, 0.3)
            xi, n = _fourier(stack, _as_seen(stack, wavelengths), deepest * share, spread)
        try:
            merit = _descend(stack, search, xi, n)
        except StackError:
            if not start:
                raise
            merit = np.inf  # a later start that fails is one without gain
        stale, record, start = 0 if merit < 0.98 * record else stale + 1, min(record, merit), start + 1


def _descend(stack: Stack, search: Search, xi: Array, n: Array) -> float:
    """The merit that refining this profile reaches."""
    wavelengths, mix = search.objective.wavelengths, mix_of(stack)
    depths, values = _nodes(xi, n, wavelengths[-1] * (0.5 if np.ptp(np.sign(np.diff(n))) == 2 else 0.15))
    if len(depths) > 4 * _MOST_SEGMENTS:
        raise StackError(f"the start has {len(depths):,} nodes, past the limit of {4 * _MOST_SEGMENTS:,}; use fewer")
    model = Spline(stack, len(depths) - 1, wavelengths, mix)
    x = model.within_limit(np.r_[values, np.diff(depths)])
    if not model.allows(x):
        raise StackError("max_optical_thickness leaves no room for the segments; raise it, or lower min_thickness")
    found, previous = search.refine(model, x, 100, 1e-6), np.inf
    while found.merit < 0.97 * previous and not search.satisfied:
        found, previous = search.refine(model, found.x, 100, 1e-6), found.merit
    return found.merit
