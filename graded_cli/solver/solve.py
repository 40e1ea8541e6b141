"""The response of a stack to one block of light, to a tolerance."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate, chain, pairwise
from typing import TypeVar

import numpy as np

from graded_cli.errors import RequestError, StackError, warn
from graded_cli.model.layers import Uniform, coats_in, plates_in
from graded_cli.model.materials import caveats
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.bulk import check_use
from graded_cli.model.stack import Stack
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend, integrator, interpolation
from graded_cli.solver.absorption import check_absorption
from graded_cli.solver.chain import is_exact, transfer
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, multiply
from graded_cli.solver.response import Face, Response, Wave, is_clear, is_real, response_of

Result = TypeVar("Result")

TOLERANCE = 1e-8
_POINTS = 4096  # in one block of light
_DENSITIES = 15  # about the sum of those that the integrator tries
_NODES = 24  # about the wavelengths at which an interpolated block is computed
_OPAQUE = 0.01  # a k that leaves 1/e of the light after eight wavelengths


def check_light(
    stack: Stack, wavelengths: Array, angles: Array, tolerance: float = TOLERANCE, *, reverse: bool = False
) -> None:
    """Refuse light that the stack cannot be computed for, and warn of what is assumed."""
    if not (wavelengths.size and wavelengths.min() >= 1e-6 and wavelengths.max() <= 1e30):
        raise RequestError("wavelengths and frequencies must be finite and above zero; give some such as 400:800:1")
    if not (angles.size and np.abs(angles).max() <= 90):
        raise RequestError("angles must lie between −90° and 90°; they count from the normal")
    if not 0 < tolerance < 1:
        raise RequestError("the tolerance must lie between 0 and 1; try 1e-8")
    if stack.wave != "light" and angles.any():
        raise RequestError(f"this {stack.wave} stack takes its waves at normal incidence only; leave the angle out")
    for first in range(0, len(wavelengths), 2**20):
        part = wavelengths[first : first + 2**20]
        for material in stack.dispersive_materials:
            material.check(part, stack.design.extrapolate)
        (_check_far_side if reverse else _check_incident)(stack, part)
    thickest: dict[Material, float] = {stack.substrate: stack.back.thickness} if stack.back else {}
    for layer in stack.distinct_layers if stack.dispersive_materials else ():
        if isinstance(layer, Uniform):
            thickest[layer.material] = max(layer.thickness, thickest.get(layer.material, 0))
    for material, thickness in thickest.items():
        check_use(material, thickness, wavelengths)
    if stack.dispersive_materials and (run := caveats.current()):
        check_absorption(stack, run.columns, wavelengths)


def _check_incident(stack: Stack, wavelengths: Array) -> None:
    incident = stack.incident.index(wavelengths)
    if np.min(np.real(incident)) <= 0:
        raise StackError("no light travels in the incident medium, as its epsilon is negative; give a clear one")
    if np.min(np.imag(incident)) < -1e-4:
        warn("the incident medium absorbs; its k is ignored")


def _check_far_side(stack: Stack, wavelengths: Array) -> None:
    if stack.half_space:
        raise RequestError("a half-space has no far side for reverse light; end the stack with a substrate")
    index, name = stack.ends()[1].index(wavelengths), "exit medium" if stack.back else "substrate"
    if stack.ends()[1].uniaxial:
        raise RequestError(f"light cannot start in the uniaxial {name}; list that as an incoherent layer, on air")
    loss = -np.min(np.imag(index))
    if np.min(np.real(index)) <= 0 or loss > _OPAQUE:
        cure = "give a clear one" if stack.back else "give it a thickness with `back`, or list it as a layer"
        raise RequestError(f"no reverse light comes through the {name}, whose k reaches {loss:.3g}; {cure}")
    if loss > 1e-4:
        warn(f"the {name} absorbs; for reverse light, which comes from it, its k is ignored")


def light_on(
    stack: Stack,
    wavelengths: Array,
    angles: Array,
    polarization: str,
    order: int = 0,
    tolerance: float = 0.0,
    reverse: bool = False,
) -> Light:
    design, incident = stack.design, stack.ends(reverse)[0]
    on_design = bool((np.abs(angles) == abs(design.angle)).all()) and (
        design.angle == 0
        or (polarization == design.polarization and incident == stack.incident and not incident.dispersive)
    )
    smooth = all(material.smooth for material in stack.dispersive_materials)
    light = Light(wavelengths, angles, polarization, incident, order, on_design, smooth, reverse=reverse)
    return replace(light, tolerance=tolerance) if integrates(stack, light) else light


def integrates(stack: Stack, light: Light) -> bool:
    return not all(is_exact(layer, light) for layer in stack.graded_layers)


def blocks(stack: Stack, wavelengths: int, angles: Array) -> Iterator[tuple[Array, slice]]:
    """Indices of angles and of wavelengths that tile the grid. The design angle goes apart, for its closed forms."""
    points = max(1, _POINTS // (1 + len(stack.plates) // 128))  # the faces of all plates are held at once
    width = -(-wavelengths // -(-wavelengths // points))
    height = max(1, points // width)
    apart = (np.abs(angles) == abs(stack.design.angle)) & bool(stack.graded_layers)
    for rows in (np.flatnonzero(apart), np.flatnonzero(~apart)):
        for i in range(0, len(rows), height):
            for j in range(0, wavelengths, width):
                yield rows[i : i + height], slice(j, j + width)


def to_tolerance(
    stack: Stack,
    light: Light,
    compute: Callable[[int], Result],
    distance: Callable[[Result, Result], float],
    tolerance: float,
) -> tuple[Result, int]:
    """Return a result, and the density of integration steps that it took."""
    with backend.chosen_for(0 if backend.compiled() else film_work(stack, light)):
        if not integrates(stack, light):
            return compute(1), 1
        return integrator.converge(compute, distance, tolerance, _steps(stack, light))


def _steps(stack: Stack, light: Light) -> int:
    """Count the integrator's steps at a density of one."""
    integrated = (layer for layer in stack.graded_layers if not is_exact(layer, light))
    return sum(integrator.step_count(layer, light, 1) for layer in integrated)


def film_work(stack: Stack, light: Light) -> float:
    """Estimate how many films times waves NumPy would multiply to solve the stack in this light."""
    steps = _steps(stack, light)
    films = max(len(stack.deep_layers), len(stack.distinct_layers)) + _DENSITIES * integrator.FILMS * steps
    wavelengths = len(light.wavelengths)
    share = _NODES / min(wavelengths, _POINTS) if interpolation.suits(light) else 1
    return films * light.points * share


def solve(stack: Stack, light: Light, tolerance: float, absorbers: Sequence[int] = ()) -> tuple[Response, int]:
    return to_tolerance(stack, light, lambda density: respond(stack, light, density, absorbers), _distance, tolerance)


def _distance(a: Response, b: Response) -> float:
    """T is compared in relative terms, so that it is right deep in a stop band."""
    finite = np.isfinite(a.log_T) & np.isfinite(b.log_T)
    log_a, log_b = a.log_T[finite], b.log_T[finite]
    changes = [np.abs(log_a - log_b) / np.maximum(2, -log_b / 10), np.abs(a.R - b.R) / 2]
    if a.face:
        changes += [np.abs(jet.value(a.r) - jet.value(b.r)), np.abs(a.t - b.t)]
    return float(np.max([change.max(initial=0) for change in changes]))


def finish(stack: Stack, light: Light, matrices: Sequence[Matrix], density: int) -> Response:
    """The response, given the matrix of each coating. It has one row for each element of those."""
    deep = stack.half_space
    below = light.kept((deep, density), lambda: transfer(deep.layers, light, density), 4) if deep else None
    return response_of(stack, light, matrices, below)


def respond(
    stack: Stack,
    light: Light,
    density: int,
    absorbers: Sequence[int],
    between: Callable[[int, int], Matrix] | None = None,
) -> Response:
    """`absorbers` are the numbers of the layers whose absorption is wanted.

    `between` gives other matrices, of any number of rows, for a slice of the layers of all coatings.
    """
    layers = tuple(chain.from_iterable(stack.coatings))
    between = between or (lambda first, last: transfer(layers[first:last], light, density))
    ends = _ends(stack, absorbers)
    marks = sorted({at for pair in ends.values() for _, at in pair})
    bounds = pairwise(accumulate(map(len, stack.coatings), initial=0))
    cuts = [[a, *marks[bisect_right(marks, a) : bisect_left(marks, b)], b] for a, b in bounds]
    spans = [[between(a, b) for a, b in pairwise(own)] for own in cuts]
    response = finish(stack, light, [reduce(multiply, own) for own in spans], density)
    if not absorbers:
        return response
    # Between each flux and the next lies a span or a plate.
    fluxes, incident = list(chain.from_iterable(_fluxes(response, spans))), Wave(*light.incident_wave).flux
    where = {mark: i for i, mark in enumerate((coating, at) for coating, own in enumerate(cuts) for at in own)}
    clear = list(map(is_real, spans[0]))
    for plate, own in zip(stack.plates, spans[1:]):
        clear += [is_clear(plate, light), *map(is_real, own)]
    response.absorbed = {number: np.zeros_like(response.R) for number in absorbers}
    for number, (front, back) in ends.items():
        if not all(clear[where[front] : where[back]]):
            response.absorbed[number] += np.maximum((fluxes[where[front]] - fluxes[where[back]]) / incident, 0)
    return response


def _ends(stack: Stack, numbers: Sequence[int]) -> dict[int, list[tuple[int, int]]]:
    """The two surfaces of each listed layer, as the counts of plates and of other layers in front of them."""
    now = {number: stack.renumbered.get(number, number) for number in numbers}
    layers = stack.layers[: max(now.values(), default=0)]  # what enters a half-space counts as T
    surfaces = list(zip(*(accumulate(map(count, layers), initial=0) for count in (plates_in, coats_in))))
    return {number: surfaces[place - 1 : place + 1] for number, place in now.items() if place <= len(layers)}


def _fluxes(response: Response, spans: list[list[Matrix]]) -> list[Array]:
    """Return for each coating the net flux toward the back, at the ends of its spans."""
    found = [np.zeros(())] * len(spans)
    for face, log_power in response.arrivals():
        with np.errstate(invalid="ignore"):  # where nothing arrives, the face's waves need not exist
            flux = np.where(log_power > -np.inf, _through(face, spans[face.coating]) * np.exp(log_power), 0)
        found[face.coating] = found[face.coating] + flux
    return found


def _through(face: Face, spans: list[Matrix]) -> Array:
    toward_light = [span.reversed() for span in spans] if face.turned else spans[::-1]
    waves = accumulate(toward_light, _carried_in_range, initial=face.leaving)
    fluxes = np.array(np.broadcast_arrays(*map(face.flux, waves)))
    return -fluxes if face.turned else fluxes[::-1]


def _carried_in_range(wave: Wave, matrix: Matrix) -> Wave:
    e, h, scale = wave.carried(matrix)
    norm = np.abs(jet.value(e)) + np.abs(jet.value(h))
    return Wave(e / norm, h / norm, scale + np.log(norm))
