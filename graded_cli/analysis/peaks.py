"""The highest intensity of the electric field in chosen layers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.analysis.field import intensity_at, strength
from graded_cli.model.deposits import written_out
from graded_cli.model.depths import edges
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver import integrator
from graded_cli.solver.films import uniform
from graded_cli.solver.interior import as_met
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import concatenate, identity, multiply, suffixes
from graded_cli.solver.response import Face, Wave

_PER_FRINGE = 64  # a parabola through three such points finds the top of a fringe to 2e-6 of its swing
_MOST_DEPTHS = 2_000_000
_POINTS = 65536  # depths times waves in one block


class Sampling(NamedTuple):
    """The depths in each layer, and the density of the integrator's steps. Stacks that are compared share one."""

    counts: Array
    density: int


def sampled(stack: Stack, chosen: Array, lights: Sequence[Light], tolerance: float) -> tuple[Array, Sampling]:
    """The peak in each layer, with shape (layers, angles, wavelengths), and how it was found."""
    counts, light = np.zeros(len(chosen), int), lights[0]
    for i, layer in enumerate(written_out(stack.deep_layers)):
        if not (chosen[i] and layer.thickness):
            continue
        if isinstance(layer, Uniform):
            phase = np.max(np.abs(light.q(layer.material) * light.k)) * layer.thickness
            counts[i] = 5 + min(_PER_FRINGE * phase / np.pi, 1e15)
        else:
            phase = 1.5 * np.max(light.k) * layer.profile.cells.high.max() * layer.thickness
            counts[i] = _PER_FRINGE * (2 + phase / np.pi) + 8 * len(layer.profile.cells.piece)
    limits.check(int(counts.sum()), _MOST_DEPTHS, "depths", "pick fewer or thinner layers for peak_field")

    def compute(density: int) -> Array:
        return layer_peaks(stack, lights, Sampling(counts, density))

    def distance(a: Array, b: Array) -> float:
        return float(np.abs(a - b).max(initial=0) / b.max(initial=1))

    peaks, density = (
        integrator.converge(compute, distance, max(tolerance, 1e-7)) if stack.graded_layers else (compute(1), 1)
    )
    return peaks, Sampling(counts, density)


def layer_peaks(stack: Stack, lights: Sequence[Light], sampling: Sampling) -> Array:
    """Of the mean intensity over the `lights`, which are s, p or both. It is 0 in layers that are not sampled."""
    layers, counts = written_out(stack.deep_layers), sampling.counts
    peaks = np.zeros((len(layers), *lights[0].shape))
    if not counts.any():
        return peaks
    layer = np.arange(len(layers)).repeat(counts)
    along = (np.arange(len(layer)) - (np.cumsum(counts) - counts)[layer]) / (counts[layer] - 1)
    size = max(64, _POINTS // lights[0].points)
    blocks = [slice(i, i + size + 2) for i in range(0, len(layer) - 2, size)]
    each = map(partial(_intensities, stack, layers, layer, along, blocks, sampling.density), lights)
    for block, *sides in zip(blocks, *each):
        own, values = layer[block], np.mean(sides, axis=0)
        whole = np.flatnonzero(own[:-2] == own[2:])
        before, middle, after = values[whole], values[whole + 1], values[whole + 2]
        slope, bend = (after - before) / 2, 2 * middle - before - after
        rise = np.divide(slope**2, 2 * bend, out=np.zeros_like(bend), where=np.abs(slope) < bend)
        np.maximum.at(peaks, own[whole], np.maximum(middle + rise, np.maximum(before, after)))
    return peaks


def _intensities(
    stack: Stack,
    layers: Sequence[Uniform | Graded],
    layer: Array,
    along: Array,
    blocks: Sequence[slice],
    density: int,
    light: Light,
) -> Iterator[Array]:
    """For each block of depths, each given by its layer and its share of that. Uniform layers go all at once."""
    thickness = np.array([each.thickness for each in layers], float)
    graded = np.array([isinstance(each, Graded) for each in layers])
    materials = [each.material if isinstance(each, Uniform) else stack.substrate for each in layers]
    index, axial = np.empty((2, len(layers), 1, light.shape[1]), complex)
    for i, material in enumerate(materials):
        index[i], axial[i] = light.index(material), light.index(material.axial)
    mu = np.array([material.mu for material in materials])[:, None, None]
    a, b = (np.broadcast_to(each, (len(layers), *light.shape)) for each in light.coefficients(index, mu, axial))
    order = np.arange(len(layers) + 1)
    order[:-1][graded] = len(layers) + 1 + np.arange(graded.sum())
    parts = [uniform(a, b, thickness[:, None, None], light.k), identity(light.shape)]
    parts += [as_met([each], light, density) for each in layers if isinstance(each, Graded)]
    rest = suffixes(concatenate(parts).take(np.r_[order[-2::-1], order[-1]] if light.reverse else order))
    incident, leaving = Wave(*light.incident_wave), Wave(*light.wave(stack.ends(light.reverse)[1]))
    log_power = Face(incident, rest.take(np.s_[:1]), leaving).log_power
    unit = strength(light, incident, light.incident_index**2 / light.incident.mu)
    for block in blocks:
        own, share = layer[block], along[block]
        left, following = (share, len(layers) - own) if light.reverse else (1 - share, own + 1)
        remaining = uniform(a[own], b[own], (thickness[own] * left)[:, None, None], light.k)
        wave = leaving.carried(multiply(remaining, rest.take(following)))
        found = strength(light, wave, (axial**2 / mu)[own]) * np.exp(log_power + 2 * wave.scale) / unit
        if (inside := graded[own]).any():
            # Kept off the surfaces, where a depth could mean the layer beside.
            depths = edges(layers)[own] + thickness[own] * share.clip(1e-9, 1 - 1e-9)
            found[inside] = intensity_at(stack, depths[inside], light, density)
        yield found
