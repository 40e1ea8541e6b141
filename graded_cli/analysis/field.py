"""The electric field's intensity along the depth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from graded_cli import limits
from graded_cli.analysis.spectra import numbers
from graded_cli.errors import option
from graded_cli.model.depths import edges, groups, layer_numbers, periods
from graded_cli.model.layers import Graded, Layer, Uniform
from graded_cli.model.materials.base import Material
from graded_cli.model.overview import graded_value, joined, note_ordinary, profile_blocks, units, words
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import LENGTH
from graded_cli.results import Columns
from graded_cli.solver import integrator
from graded_cli.solver.chain import direct
from graded_cli.solver.films import uniform
from graded_cli.solver.interior import as_met, onward
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import multiply
from graded_cli.solver.quantities import check_columns, sides_of
from graded_cli.solver.response import Face, Response, Slab, Wave, logarithm, response_of, squared
from graded_cli.solver.solve import TOLERANCE, check_light, light_on

_POINTS = 65536  # depths times waves in one block


def field(
    stack: AnyStack,
    wavelength: float,
    at: ArrayLike | None = None,
    angle: float = 0.0,
    polarization: str = "s",
    tolerance: float = TOLERANCE,
    *,
    reverse: bool = False,
) -> Columns:
    """The columns of `graded field`: |E|² over the incident |E|², at physical depths in nm or along the stack.

    The passes through a plate add as powers. With a `back`, the depth runs on through the substrate and its back.
    """
    stack = stack.resolved
    depths = None if at is None else numbers(at, LENGTH)
    found = field_blocks(stack, depths, np.array([wavelength], float), angle, polarization, tolerance, reverse)
    return Columns(joined({name: values.ravel() for name, values in block.items()} for _, block in found))


def field_blocks(
    stack: Stack,
    at: Array | None,
    wavelengths: Array,
    angle: float,
    polarization: str,
    tolerance: float,
    reverse: bool = False,
) -> Iterator[tuple[slice, dict[str, Array]]]:
    """Columns of shape (wavelengths, depths), each block with its slice of the wavelengths."""
    angles = np.array([angle], float)
    check_light(stack, wavelengths, angles, tolerance, reverse=reverse)
    check_columns(stack, [], angles, polarization, "reflected")
    note_ordinary(stack)
    stack = _with_plates_listed(stack)
    sides = sides_of(polarization, normal=not angle)
    if at is None:  # 16 points to a fringe
        at = np.concatenate([block["z_nm"] for block in profile_blocks(stack, None, False, wavelengths.min() / 32)])
        # On a step the deeper side is meant, so the nearer one is taken just before it.
        at[:-1] -= (np.diff(at) <= 1e-12 * at[-1]) * 1e-12 * (at[-1] or 1)
    cure = f"pick fewer depths with {option('--at')}, or fewer wavelengths"
    limits.check(len(at) * len(wavelengths), limits.ROWS, "rows", cure)
    height = max(1, _POINTS // max(len(at), 100))
    for part in (slice(i, i + height) for i in range(0, len(wavelengths), height)):
        for depths in np.split(at, range(_POINTS, len(at), _POINTS)):
            lights = [light_on(stack, wavelengths[part], angles, side, 0, tolerance, reverse) for side in sides]
            index, mu, permittivity = _medium(stack, depths, lights[0])
            computes = [partial(_intensity, stack, depths, light, permittivity) for light in lights]
            each = [integrator.converge(f, _distance, tolerance)[0] if stack.graded_layers else f(1) for f in computes]
            values = (
                depths / units(stack)[0],
                graded_value(stack, index.real, mu)[:, 0].T,
                np.mean(each, axis=0)[:, 0].T,
            )
            yield part, dict(zip((*words(stack)[::2], "intensity"), values))


def _with_plates_listed(stack: Stack) -> Stack:
    """Return the same component with each plate as a listed layer, be it in a repeat or the substrate."""
    if not stack.plates:
        return stack
    behind = chain.from_iterable((plate, *coating) for plate, coating in zip(stack.plates, stack.coatings[1:]))
    return replace(stack, layers=(*stack.coatings[0], *behind), substrate=stack.ends()[1], back=None)


def _coatings(stack: Stack) -> list[tuple[Layer, ...]]:
    """Return the coherent layers between the plates, with those of a half-space."""
    return [*stack.coatings[:-1], (*stack.coatings[-1], *(stack.half_space.layers if stack.half_space else ()))]


def surfaces(stack: Stack) -> Array:
    """Return the depths at which each coating begins and ends. A plate lies between each pair and the next."""
    sizes = [edges(coating)[-1] for coating in _coatings(stack)]
    return np.cumsum([*zip([0.0, *(plate.thickness for plate in stack.plates)], sizes)])


def _distance(a: Array, b: Array) -> float:
    return float(np.max(np.abs(np.sqrt(a) - np.sqrt(b))) / max(1, np.sqrt(b.max())))


def _medium(stack: Stack, depths: Array, light: Light) -> tuple[Array, Array, Array]:
    """N, μ, and the permittivity along the normal, at each depth."""
    index, axial = np.empty((2, len(depths), 1, light.shape[1]), complex)
    mu = np.empty((len(depths), 1, 1))

    def put(rows: Array, material: Material) -> None:
        index[rows], axial[rows], mu[rows] = light.index(material), light.index(material.axial), material.mu

    def fill(layers: tuple[Layer, ...], depths: Array, positions: Array) -> None:
        for i, where, local in groups(edges(layers), depths):
            layer, rows = layers[i], positions[where]
            if isinstance(layer, Uniform):
                put(rows, layer.material)
            elif isinstance(layer, Graded):
                cell, t = layer.profile.locate(local)
                sample = layer.profile.sample(layer.profile.cells.piece[cell, None, None], t[:, None, None])
                index[rows], mu[rows] = layer.index(layer.composition(sample), sample.k, light.wavelengths), sample.mu
                axial[rows] = index[rows]
            else:
                fill(layer.layers, periods(layer, layer.period, local)[1], rows)

    front, inside, back = _regions(stack, depths)
    before, beyond = (back, front) if light.reverse else (front, back)
    index[before], axial[before], mu[before] = light.incident_index, light.incident_index, light.incident.mu
    put(beyond, stack.ends(light.reverse)[1])
    fill(stack.deep_layers, depths[inside], np.flatnonzero(inside))
    return index, mu, axial * axial / mu


def _regions(stack: Stack, depths: Array) -> tuple[Array, Array, Array]:
    number = layer_numbers(edges(stack.deep_layers), depths)
    front, back = number == 0, number > len(stack.deep_layers)
    return front, ~front & ~back, back


def strength(light: Light, wave: Wave, permittivity: Array) -> Array:
    """|E|² without the wave's scale. p light has a field along the normal too, I·H/ε."""
    normal = squared(light.invariant * wave.h / permittivity) if light.polarization == "p" else 0
    return squared(wave.e) + normal


def intensity_at(stack: Stack, depths: Array, light: Light, density: int) -> Array:
    return _intensity(stack, depths, light, _medium(stack, depths, light)[2], density)


def _intensity(stack: Stack, depths: Array, light: Light, permittivity: Array, density: int) -> Array:
    """Sum the light that each coating gets from either side, and the light that runs each way in each plate."""
    coatings, bounds = _coatings(stack), surfaces(stack)
    response = response_of(stack, light, [direct(coating, light, density) for coating in coatings])
    # Region 0 is in front of the stack. Then coatings and plates take turns, and the last region is behind it.
    region, result = layer_numbers(bounds, depths), np.zeros((len(depths), *light.shape))
    for face, log_arriving in response.arrivals():
        number = face.coating
        front, back = (number == 0) & (region == 0), (number == len(stack.plates)) & (region == len(bounds))
        parts = front, region == 2 * number + 1, back
        for where, wave in _waves(stack, face, depths - bounds[2 * number], parts, light, density):
            with np.errstate(invalid="ignore"):  # where nothing arrives, the face's waves need not exist
                power = np.exp(log_arriving + face.log_power + 2 * wave.scale)
                result[where] += np.where(log_arriving > -np.inf, strength(light, wave, permittivity[where]) * power, 0)
    for slab, log_arriving in _lit_slabs(response):
        number = slab.inward.coating - light.reverse
        if (where := region == 2 * number + 2).any():
            entered = np.abs(depths[where] - bounds[2 * number + 1 + light.reverse])[:, None, None]
            power = _power_in(stack.plates[number], slab, entered, light) * np.exp(log_arriving)
            result[where] = strength(light, slab.inward.leaving, permittivity[where]) * power
    return result / strength(light, Wave(*light.incident_wave), light.incident_index**2 / light.incident.mu)


def _waves(
    stack: Stack, face: Face, depths: Array, parts: Sequence[Array], light: Light, density: int
) -> Iterator[tuple[Array, Wave]]:
    """Yield the depths of each part, with the fields there for a unit wave that leaves the face.

    The `parts` pick the depths in front of the stack, within its coating, and behind the stack.
    """
    layers = _coatings(stack)[face.coating]
    returning = face.turned != light.reverse
    before, inside, beyond = parts[:: -1 if face.turned else 1]
    away = np.maximum(-depths, depths - edges(layers)[-1])[:, None, None]  # from the layers
    if inside.any():
        own = replace(light, reverse=face.turned) if returning else light
        yield inside, face.leaving.carried(onward(layers, depths[inside], own, density))
    if before.any():  # only the incident light comes from outside
        a, b = light.coefficients(light.incident_index, light.incident.mu)
        yield (
            before,
            face.leaving.carried(multiply(uniform(a, b, away[before], light.k), as_met(layers, light, density))),
        )
    if beyond.any():
        # Light that returns to the incident medium does not decay there, as its k is ignored.
        q = 0.0 if returning else light.q(stack.ends(light.reverse)[1])
        yield beyond, face.leaving._replace(scale=np.imag(q) * light.k * away[beyond])


def _lit_slabs(response: Response) -> Iterator[tuple[Slab, Array | float]]:
    """Pair each slab with the logarithm of the power that arrives at its coating."""
    return zip(response.slabs, (log_power for _, log_power in response.arrivals()[::2]))


def _power_in(plate: Uniform, slab: Slab, entered: Array, light: Light) -> Array:
    """Return the power of all passes both ways, this far into a plate, for a unit wave that arrives at its coating."""
    decay = 2 * np.imag(light.q(plate.material)) * light.k
    # An evanescent wave makes no passes, so its reflections need not exist.
    turned_back = np.nan_to_num(slab.outward.reflectance), np.nan_to_num(slab.far.reflectance)
    forward = np.logaddexp(slab.inward.log_power, slab.log_returned + logarithm(turned_back[0]))
    backward = slab.log_crossed + logarithm(turned_back[1])
    return np.exp(forward + decay * entered) + np.exp(backward + decay * (plate.thickness - entered))
