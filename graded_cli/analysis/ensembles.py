"""The columns of all runs of an ensemble."""

from __future__ import annotations

from functools import partial

import numpy as np

from graded_cli.analysis.request import ColumnRequest, Tile
from graded_cli.model.ensemble import Ensemble
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.solver.quantities import columns_of
from graded_cli.solver.response import Response
from graded_cli.solver.runs import Runs

# Runs times waves, and runs times layers, in one task. The tasks do not depend on the cores, so neither do the bytes.
_POINTS = 16384
_LAYERS = 65536


def ensemble_columns(ensemble: Ensemble, request: ColumnRequest) -> dict[str, Array]:
    """With shape (runs, angles, wavelengths). Call it within `backend.expecting`, which chooses the kernels or NumPy."""
    ensemble.check(request.wavelengths)
    return request.gather(ensemble.typical, partial(_on_tile, ensemble, request))


def _on_tile(ensemble: Ensemble, request: ColumnRequest, tile: Tile) -> dict[str, Array]:
    sides: dict[str, Runs] = {}

    def response(runs: slice, side: str) -> Response:
        if side not in sides:
            sides[side] = Runs(ensemble, tile.light(side), request.tolerance, request.absorbers)
        return sides[side].response(runs)

    def compute(runs: slice) -> dict[str, Array]:
        return columns_of(partial(response, runs), request.names, request.polarization, request.beam, tile.normal)

    # The first run goes alone, and prepares all that the threads share.
    first = compute(slice(0, 1))
    found = {name: np.repeat(values, len(ensemble), axis=0) for name, values in first.items()}
    points = len(tile.rows) * len(request.wavelengths[tile.part])
    size = max(1, min(_POINTS // points, _LAYERS // max(1, len(ensemble.coatings.layers))))
    tasks = [slice(start, start + size) for start in range(1, len(ensemble), size)]
    shared = all(runs.shared for runs in sides.values())
    for runs, columns in zip(tasks, backend.on_all_cores(compute, tasks) if shared else map(compute, tasks)):
        for name, values in columns.items():
            found[name][runs] = values
    return found
