"""The response of a stack to one block of light, to a tolerance."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np

from graded_cli.errors import RequestError, StackError, warn
from graded_cli.model.layers import Uniform
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.bulk import check_use
from graded_cli.model.stack import Stack
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.solver import integrator
from graded_cli.solver.chain import is_exact, transfer
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, multiply
from graded_cli.solver.response import Face, Response, Slab, Wave, coherent, is_real

Result = TypeVar("Result")

TOLERANCE = 1e-8
_POINTS = 4096  # in one block of light


def check_light(stack: Stack, wavelengths: Array, angles: Array, tolerance: float = TOLERANCE) -> None:
    """Refuse light that the stack cannot be computed for, and warn of what is assumed."""
    if not (wavelengths.size and wavelengths.min() >= 1e-6 and wavelengths.max() <= 1e30):
        raise RequestError("wavelengths and frequencies must be finite and above zero; give some such as 400:800:1")
    if not (angles.size and np.abs(angles).max() <= 90):
        raise RequestError("angles must lie between −90° and 90°; they count from the normal")
    if not 0 < tolerance < 1:
        raise RequestError("the tolerance must lie between 0 and 1; try 1e-8")
    if stack.wave != "light" and angles.any():
        raise RequestError(f"a {stack.wave} stack takes its waves at normal incidence only; leave the angle out")
    for first in range(0, len(wavelengths), 2**20):
        part = wavelengths[first : first + 2**20]
        for material in stack.dispersive_materials:
            material.check(part, stack.design.extrapolate)
        incident = stack.incident.index(part)
        if np.min(np.real(incident)) <= 0:
            raise StackError("no light travels in the incident medium, as its epsilon is negative; give a clear one")
        if np.min(np.imag(incident)) < -1e-4:
            warn("the incident medium absorbs; its k is ignored")
    thickest: dict[Material, float] = {stack.substrate: stack.back.thickness} if stack.back else {}
    for layer in stack.distinct_layers if stack.dispersive_materials else ():
        if isinstance(layer, Uniform):
            thickest[layer.material] = max(layer.thickness, thickest.get(layer.material, 0))
    for material, thickness in thickest.items():
        check_use(material, thickness, wavelengths)


def light_on(
    stack: Stack, wavelengths: Array, angles: Array, polarization: str, order: int = 0, tolerance: float = 0.0
) -> Light:
    design = stack.design
    on_design = bool((np.abs(angles) == abs(design.angle)).all()) and (
        design.angle == 0 or (polarization == design.polarization and not stack.incident.dispersive)
    )
    smooth = all(material.smooth for material in stack.dispersive_materials)
    light = Light(wavelengths, angles, polarization, stack.incident, order, on_design, smooth)
    return replace(light, tolerance=tolerance) if integrates(stack, light) else light


def integrates(stack: Stack, light: Light) -> bool:
    return not all(is_exact(layer, light) for layer in stack.graded_layers)


def blocks(stack: Stack, wavelengths: int, angles: Array, points: int = _POINTS) -> Iterator[tuple[Array, slice]]:
    """Indices of angles and of wavelengths that tile the grid. The design angle goes apart, for its closed forms."""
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
    distance: Callable[[Result, Result], Any],
    tolerance: float,
) -> tuple[Result, int]:
    """A result and the density of integration steps that it took."""
    if not integrates(stack, light):
        return compute(1), 1
    return integrator.converge(compute, distance, tolerance)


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


def finish(stack: Stack, light: Light, front: Matrix, density: int) -> Response:
    """The response, given the matrix of the layers. It has one row for each element of that."""
    if stack.back:
        return _slab(stack, light, front, density).response
    deep = stack.half_space
    below = light.kept((deep, density), lambda: transfer(deep.layers, light, density), 4) if deep else None
    return coherent(stack, light, front, below)


def _slab(stack: Stack, light: Light, front: Matrix, density: int) -> Slab:
    assert stack.back
    return Slab(stack, light, front, transfer(stack.back.layers, light, density))


def respond(
    stack: Stack,
    light: Light,
    density: int,
    absorbers: Sequence[int],
    between: Callable[[int, int], Matrix] | None = None,
) -> Response:
    """`absorbers` are the numbers of the layers whose absorption is wanted.

    `between` gives other matrices, of any number of rows, for a slice of the front's and then the back's layers.
    """
    count, layers = len(stack.layers), (*stack.layers, *(stack.back.layers if stack.back else ()))
    between = between or (lambda first, last: transfer(layers[first:last], light, density))
    cuts = sorted({0, count} | {min(number - side, count) for number in absorbers for side in (0, 1)})
    spans = [between(a, b) for a, b in pairwise(cuts if count else [0, 0])]
    front = reduce(multiply, spans)
    slab = Slab(stack, light, front, between(count, len(layers))) if stack.back else None
    response = slab.response if slab else finish(stack, light, front, density)
    if not absorbers:
        return response
    if slab:
        losses = _losses(slab.inward, spans, slab.inside)
        with np.errstate(invalid="ignore"):  # where nothing returns, the way out need not exist
            returned = _losses(slab.outward, [span.reversed() for span in spans[::-1]], slab.outside)[::-1]
            losses += np.nan_to_num(returned * np.exp(slab.log_returned))
    else:
        assert response.face and response.surface
        losses = _losses(response.face, spans, response.surface)
    losses = np.maximum(losses / Wave(*light.incident_wave).flux, 0)
    for number in absorbers:
        # What enters a half-space counts as T.
        lossless = number > count or is_real(spans[cuts.index(number - 1)])
        response.absorbed[number] = np.zeros_like(response.R) if lossless else losses[cuts.index(number - 1)]
    return response


def _losses(face: Face, spans: list[Matrix], leaving: Wave) -> Array:
    """The flux that each span takes."""
    waves = accumulate(spans[::-1], _carried_in_range, initial=leaving)
    return np.diff(np.broadcast_arrays(*(face.flux(wave) for wave in waves)), axis=0)[::-1]


def _carried_in_range(wave: Wave, matrix: Matrix) -> Wave:
    e, h, scale = wave.carried(matrix)
    norm = np.abs(jet.value(e)) + np.abs(jet.value(h))
    return Wave(e / norm, h / norm, scale + np.log(norm))
