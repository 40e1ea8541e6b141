"""A stack whose sech-splines follow a table."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from graded_cli import description
from graded_cli.errors import StackError, located, option, warn
from graded_cli.model.profiles.approximate import approximate
from graded_cli.model.profiles.sampled import smooth_runs
from graded_cli.resolving.describing import rounded

MAX_ERROR = 1e-3
MAX_NODES = 2000


def spline(
    depths: ArrayLike,
    n: ArrayLike,
    max_error: float = MAX_ERROR,
    substrate: float | str | description.Material | None = None,
    *,
    k: ArrayLike | None = None,
    max_nodes: int = MAX_NODES,
) -> description.Stack:
    """Return a stack within `max_error` of n at each depth (nm). A depth given twice is a step between layers."""
    depths, n = np.asarray(depths, float), np.asarray(n, float)
    if depths.ndim != 1 or depths.shape != n.shape or not (np.isfinite(depths + n) & (n > 0)).all():
        raise StackError("the table needs one finite, positive n for each depth; mend its rows")
    if max_error < 1e-10:
        raise StackError(
            f"an error of {max_error:g} is below the rounding of a stack file; raise {option('--max-error')} to 1e-10"
        )
    # Rows that are given twice alike are no step.
    distinct = np.r_[True, (np.diff(depths) != 0) | (np.abs(np.diff(n)) > 1e-10)]
    loss = np.broadcast_to(0.0 if k is None else k, n.shape)[distinct]
    depths, n = depths[distinct], n[distinct]
    layers: list[description.Layer] = []
    for run in smooth_runs(depths):
        z, values = depths[run], n[run]
        mean_k = float(np.interp(np.linspace(z[0], z[-1], 1001), z, loss[run]).mean())
        if np.ptp(loss[run]):
            warn("a sech-spline has one k, so the table's mean is used; a layer of type table keeps k(z)")
        if np.ptp(values) == 0:
            layers.append(description.Uniform(values[0], rounded(z[-1] - z[0], 15), k=rounded(mean_k, 15)))
            continue
        with located("", f"layer {len(layers) + 1}"):
            nodes = approximate(z, values, max_error, max_nodes)
        at_nodes, z, slopes = (list(map(rounded, column)) for column in (nodes.n, nodes.depths, nodes.slopes))
        layers.append(description.SechSpline(at_nodes, depths=z, slopes=slopes, k=rounded(mean_k, 15)))
    return description.Stack(layers, n[-1] if substrate is None else substrate)
