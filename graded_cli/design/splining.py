"""A stack file whose sech-splines follow a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from graded_cli.errors import StackError, located, warn
from graded_cli.model.profiles.approximate import approximate
from graded_cli.model.profiles.sampled import smooth_runs
from graded_cli.model.stack import Stack
from graded_cli.resolving.stack import build
from graded_cli.stackfile.document import Document
from graded_cli.stackfile.parsing import node_of

MAX_ERROR = 1e-3
MAX_NODES = 2000


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.12g}") for value in values]


def spline(
    depths: Any,
    n: Any,
    max_error: float = MAX_ERROR,
    substrate: Any = None,
    *,
    k: Any = None,
    max_nodes: int = MAX_NODES,
) -> Stack:
    """A stack within `max_error` of n at each depth (nm). A depth given twice is a step, and starts a new layer."""
    depths, n = np.asarray(depths, float), np.asarray(n, float)
    if depths.ndim != 1 or depths.shape != n.shape or not (np.isfinite(depths + n) & (n > 0)).all():
        raise StackError("the table needs one finite, positive n for each depth; mend its rows")
    if max_error < 1e-10:
        raise StackError(f"an error of {max_error:g} is below the rounding of a stack file; raise --max-error to 1e-10")
    # Rows that are given twice alike are no step.
    distinct = np.r_[True, (np.diff(depths) != 0) | (np.abs(np.diff(n)) > 1e-10)]
    loss = np.broadcast_to(0.0 if k is None else k, n.shape)[distinct]
    depths, n = depths[distinct], n[distinct]
    layers: list[dict[str, Any]] = []
    for run in smooth_runs(depths):
        z, values = depths[run], n[run]
        if np.ptp(values) == 0:
            layers.append({"n": values[0], "thickness": z[-1] - z[0]})
        else:
            with located("", f"layer {len(layers) + 1}"):
                nodes = approximate(z, values, max_error, max_nodes)
            layers.append(
                {"type": "sech-spline"} | {key: _rounded(getattr(nodes, key)) for key in ("n", "depths", "slopes")}
            )
        if loss[run].any():
            layers[-1]["k"] = float(np.interp(np.linspace(z[0], z[-1], 1001), z, loss[run]).mean())
        if np.ptp(loss[run]):
            warn("a sech-spline has one k, so the table's mean is used; a layer of type table keeps k(z)")
    return build(Document(node_of({"substrate": n[-1] if substrate is None else substrate, "layers": layers})))
