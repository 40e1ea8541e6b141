"""The electric field's intensity along the depth."""

from __future__ import annotations

from functools import partial

import numpy as np

from graded_cli.depths import edges, groups, periods
from graded_cli.errors import RequestError
from graded_cli.layers import Graded, Layer, Uniform
from graded_cli.numerics.jet import Array
from graded_cli.optics import magnus
from graded_cli.optics.chain import direct
from graded_cli.optics.elements import uniform
from graded_cli.optics.interior import behind
from graded_cli.optics.light import Light
from graded_cli.optics.matrix import multiply
from graded_cli.optics.response import Face, Wave, squared
from graded_cli.optics.solver import blocks, check_light, light_on
from graded_cli.stack import Stack

_POINTS = 200_000  # depths times waves in one block


def intensity(
    stack: Stack, depths: Array, wavelengths: Array, angles: Array, polarization: str, tolerance: float
) -> tuple[Array, Array]:
    """n and |E|² over the incident |E|², with shape (depths, angles, wavelengths)."""
    if stack.back:
        raise RequestError("a thick, incoherent substrate has no single field; take `back` out")
    check_light(stack, wavelengths, angles, tolerance)
    sides = ("sp" if angles.any() else "s") if polarization == "unpolarized" else polarization
    n, result = np.zeros((2, len(depths), len(angles), len(wavelengths)))
    for rows, part in blocks(stack, len(wavelengths), angles, max(1, _POINTS // max(len(depths), 100))):
        for side in sides:
            light = light_on(stack, wavelengths[part], angles[rows], side)
            index, mu = _medium(stack, depths, light)
            compute = partial(_intensity, stack, depths, light, index * index / mu)
            values = magnus.converge(compute, _distance, tolerance)[0] if stack.graded_layers else compute(1)
            n[:, rows, part] = index.real
            result[:, rows, part] += values / len(sides)
    return n, result


def _distance(a: Array, b: Array) -> float:
    return float(np.max(np.abs(np.sqrt(a) - np.sqrt(b))) / max(1, np.sqrt(b.max())))


def _medium(stack: Stack, depths: Array, light: Light) -> tuple[Array, Array]:
    """N and μ at each depth."""
    index = np.empty((len(depths), 1, light.shape[1]), complex)
    mu = np.empty((len(depths), 1, 1))

    def fill(layers: tuple[Layer, ...], depths: Array, positions: Array) -> None:
        bounds = edges(layers)
        for i, where in groups(bounds, np.clip(depths, 0, bounds[-1] * (1 - 2e-14))):
            layer, local, rows = layers[i], depths[where] - bounds[i], positions[where]
            if isinstance(layer, Uniform):
                index[rows], mu[rows] = light.index(layer.material), layer.material.mu
            elif isinstance(layer, Graded):
                cell, t = layer.profile.locate(local)
                sample = layer.profile.sample(layer.profile.cells.piece[cell, None, None], t[:, None, None])
                index[rows], mu[rows] = layer.index(layer.composition(sample), sample.k, light.wavelengths), sample.mu
            else:
                fill(layer.layers, periods(layer, layer.period, local)[1], rows)

    front, inside, back = _regions(stack, depths)
    index[front], mu[front] = light.incident_index, stack.incident.mu
    index[back], mu[back] = light.index(stack.substrate), stack.substrate.mu
    fill(stack.deep_layers, depths[inside], np.flatnonzero(inside))
    return index, mu


def _regions(stack: Stack, depths: Array) -> tuple[Array, Array, Array]:
    front, back = depths < 0, depths * (1 + 1e-14) >= edges(stack.deep_layers)[-1]
    return front, ~front & ~back, back


def _intensity(stack: Stack, depths: Array, light: Light, permittivity: Array, density: int) -> Array:
    layers = stack.deep_layers
    whole = direct(layers, light, density)
    incident, leaving = Wave(*light.incident_wave), Wave(*light.wave(stack.substrate))
    log_power = Face(incident, whole, leaving).log_power
    front, inside, back = _regions(stack, depths)
    result = np.empty((len(depths), *light.shape))

    def strength(wave: Wave, permittivity: Array) -> Array:
        """p light has a field along the normal too, I·H/ε."""
        normal = squared(light.invariant * wave.h / permittivity) if light.polarization == "p" else 0
        return squared(wave.e) + normal

    def fill(where: Array, wave: Wave) -> None:
        result[where] = strength(wave, permittivity[where]) * np.exp(log_power + 2 * wave.scale)

    if front.any():
        a, b = light.coefficients(light.incident_index, stack.incident.mu)
        fill(front, leaving.carried(multiply(uniform(a, b, -depths[front, None, None], light.k), whole)))
    if inside.any():
        fill(inside, leaving.carried(behind(layers, depths[inside], light, density)))
    if back.any():
        decay = np.imag(light.q(stack.substrate)) * light.k * (depths[back, None, None] - edges(layers)[-1])
        fill(back, leaving._replace(scale=decay))
    return result / strength(incident, light.incident_index**2 / stack.incident.mu)
