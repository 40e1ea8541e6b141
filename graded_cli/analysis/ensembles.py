"""The columns of all runs of an ensemble."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np

from graded_cli import workers
from graded_cli.analysis.request import ColumnRequest, Tile
from graded_cli.model.ensemble import Ensemble
from graded_cli.model.layers import Layer, Uniform, written_count
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.solver.amplitudes import Amplitudes
from graded_cli.solver.quantities import POWERS, columns_of
from graded_cli.solver.response import Response
from graded_cli.solver.runs import Runs
from graded_cli.solver.solve import film_work, light_on

# Runs times waves, and runs times layers, in one task. The tasks do not depend on the cores, so neither do the bytes.
_POINTS = 16384
_LAYERS = 65536
_MOST_WRITTEN = 5000  # layers, past which the power of a repeat's matrix is quicker
_SOLVED = 100  # about the variants of a graded layer that are solved; all runs are interpolated between them


def takes_amplitudes(stack: Stack, request: ColumnRequest) -> bool:
    """Tell whether the request is for powers alone, of one coherent coating with not too many uniform layers."""
    if stack.plates or stack.graded_layers or not (request.from_matrices and set(request.names) <= set(POWERS)):
        return False
    return 0 < sum(map(written_count, stack.layers)) <= _MOST_WRITTEN


def amplitudes_of(
    stack: Stack, layers: Sequence[Layer], parameters: Array, request: ColumnRequest
) -> Amplitudes | None:
    """Prepare such a stack, given its layers one by one and the parameter that is the thickness of each, or −1."""
    order, uniform = -1 if request.reverse else 1, cast(Sequence[Uniform], layers)
    return Amplitudes.of(
        uniform[::order], parameters[::order], stack.ends(request.reverse)[1], request.whole_lights(stack)
    )


def ensemble_columns(ensemble: Ensemble, request: ColumnRequest) -> dict[str, Array]:
    """Compute the request's columns for every run, with shape (runs, angles, wavelengths)."""
    ensemble.check(request.wavelengths)
    light = light_on(ensemble.typical, request.wavelengths, request.angles, "s", reverse=request.reverse)
    with backend.chosen_for(min(len(ensemble), _SOLVED) * film_work(ensemble.typical, light)):
        layers, shape = ensemble.coatings.layers, (len(ensemble), len(request.angles), -1)
        if backend.compiled() and not ensemble.shifts.any() and takes_amplitudes(ensemble.typical, request):
            amplitudes = amplitudes_of(ensemble.typical, layers, np.arange(len(layers)), request)
            if amplitudes and (columns := amplitudes.columns(request.names, np.array(ensemble.thicknesses, order="C"))):
                return {name: each.reshape(shape) for name, each in columns.items()}
        return request.gather(ensemble.typical, partial(_on_tile, ensemble, request))


def _on_tile(ensemble: Ensemble, request: ColumnRequest, tile: Tile) -> dict[str, Array]:
    sides: dict[str, Runs] = {}
    compiled = backend.compiled()

    def response(runs: slice, side: str) -> Response:
        if side not in sides:
            sides[side] = Runs(ensemble, tile.light(side), request.tolerance, request.absorbers)
        return sides[side].response(runs)

    def compute(runs: slice) -> dict[str, Array]:
        with backend.forced(compiled):  # a thread does not inherit the choice
            return columns_of(partial(response, runs), request.names, request.polarization, request.beam, tile.normal)

    # The first run goes alone, and prepares all that the threads share.
    first = compute(slice(0, 1))
    found = {name: np.repeat(values, len(ensemble), axis=0) for name, values in first.items()}
    points = len(tile.rows) * len(request.wavelengths[tile.part])
    size = max(1, min(_POINTS // points, _LAYERS // max(1, len(ensemble.coatings.layers))))
    tasks = [slice(start, start + size) for start in range(1, len(ensemble), size)]
    # Only the kernels leave Python's lock for long enough to gain from threads.
    threads = workers.cores() if compiled and all(runs.shared for runs in sides.values()) else 1
    for runs, columns in workers.in_order(compute, tasks, threads, threads=True):
        for name, values in columns.items():
            found[name][runs] = values
    return found
