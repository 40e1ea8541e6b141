"""A stack along its depth: the index at chosen depths, and an outline fine enough to plot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from graded_cli import limits
from graded_cli.errors import option
from graded_cli.model.layers import Design, Graded, Layer, Repeat, Uniform
from graded_cli.model.materials.base import Material
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array, Numeric

COLUMNS = ("z_nm", "xi_nm", "n", "k", "admittance", "layer")
_BLOCK = 8192
_SLACK = 1e-14  # keeps a depth such as 0.1 + 0.2 on its surface
_IN_A_PLATE = 100  # intervals
_SETTLED = 1e-4  # of a half-space's whole range of index

# Rows are arrays of shape (5, points): z, ξ, n, k and the admittance.


def _admittance(design: Design, index: Array | complex, q: Array | complex, mu: Numeric) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):  # p light at its critical angle has no admittance
        return np.abs(np.asarray(q if design.polarization == "s" else np.divide(index**2, q)).real) / mu


def _uniform_rows(material: Material, design: Design, z: Array) -> Array:
    index = design.index(material)
    admittance = _admittance(design, index, design.q(material), material.mu)
    return np.array(np.broadcast_arrays(z, z * design.normal_index(material), index.real, -index.imag, admittance))


def _graded_rows(layer: Graded, design: Design, cell: Array, t: Array) -> Array:
    sample = layer.profile.sample(layer.profile.cells.piece[cell], t)
    index = layer.index(layer.composition(sample), sample.k, np.array([layer.wavelength]))
    admittance = _admittance(design, index + 0j, np.sqrt((index + 0j) ** 2 - design.invariant**2), sample.mu)
    return np.array(np.broadcast_arrays(*layer.profile.depths(cell, t), index.real, -index.imag, admittance))


def edges(layers: Sequence[Layer], design: Design | None = None) -> Array:
    """The depth of every surface: optical if there is a design, else physical."""
    sizes = [layer.optical_thickness(design) if design else layer.thickness for layer in layers]
    return np.r_[0.0, np.cumsum(sizes)]


def layer_numbers(bounds: Array, depths: Array) -> Array:
    """Counted from 1, with 0 in front of the layers. On a surface it is the deeper side."""
    return np.searchsorted(bounds, depths * (1 + _SLACK), side="right")


def groups(bounds: Array, depths: Array) -> Iterator[tuple[int, Array, Array]]:
    """For depths within the layers: each layer's index, the positions of its depths, and those from its front."""
    depths = _inside(depths, bounds[-1])
    which = layer_numbers(bounds, depths) - 1
    order = np.argsort(which, kind="stable")
    found, starts = np.unique(which[order], return_index=True)
    for i, where in zip(found.tolist(), np.split(order, starts[1:])):
        yield i, where, np.maximum(depths[where] - bounds[i], 0)


def _inside(depths: Array, thickness: float) -> Array:
    return np.clip(depths, 0, thickness * (1 - 2 * _SLACK))


def periods(repeat: Repeat, period: float, depths: Array) -> tuple[Array, Array]:
    """The number of whole periods before each depth, and the depth within its own."""
    count = np.clip(np.floor(depths * (1 + _SLACK) / period), 0, repeat.times - 1)
    return count, _inside(depths - count * period, period)


def _at(layers: Sequence[Layer], design: Design, depths: Array, optical: bool) -> Array:
    """Rows at depths within the layers."""
    rows = np.empty((5, len(depths)))
    bounds = np.array([edges(layers), edges(layers, design)])
    for i, where, local in groups(bounds[int(optical)], depths):
        layer = layers[i]
        if isinstance(layer, Uniform):
            part = _uniform_rows(
                layer.material, design, local / design.normal_index(layer.material) if optical else local
            )
        elif isinstance(layer, Graded):
            cell, t = layer.profile.locate(local, optical)
            part = np.hstack(
                [_graded_rows(layer, design, cell[j : j + _BLOCK], t[j : j + _BLOCK]) for j in range(0, len(t), _BLOCK)]
            )
        else:
            period = (bounds[:, i + 1] - bounds[:, i]) / layer.times
            count, local = periods(layer, period[int(optical)], local)
            part = _at(layer.layers, design, local, optical)
            part[:2] += period[:, None] * count
        part[:2] += bounds[:, i, None]
        rows[:, where] = part
    return rows


def _columns(rows: Array, number: Array | int) -> dict[str, Array]:
    z, xi, n, k, admittance = rows
    return dict(zip(COLUMNS, (z, xi, n, np.maximum(k, 0) + 0.0, admittance, np.broadcast_to(number, z.shape))))


def at_depths(stack: Stack, depths: Array, optical: bool) -> dict[str, Array]:
    """The columns at the design wavelength. Layer 0 is the incident medium, the one after the last the substrate."""
    design, layers = stack.design, stack.deep_layers
    bounds = np.array([edges(layers), edges(layers, design)])
    number = layer_numbers(bounds[int(optical)], depths)
    rows = np.empty((5, len(depths)))
    inside = (number > 0) & (number <= len(layers))
    if inside.any():
        rows[:, inside] = _at(layers, design, depths[inside], optical)
    for where, material, end in ((number == 0, stack.incident, 0), (number > len(layers), stack.substrate, -1)):
        if where.any():
            rate = design.normal_index(material) if optical else 1.0
            rows[:, where] = _uniform_rows(
                material, design, (depths[where] - bounds[int(optical), end]) / (rate or np.nan)
            )
            rows[:2, where] += bounds[:, end, None]
    rows[int(optical)] = depths
    return _columns(rows, np.minimum(number, len(stack.layers) + 1))


def _counts(layer: Graded, spacing: float) -> Array:
    """Intervals in each cell: about 200 in a layer, and enough for the shape of each cell."""
    cells = layer.profile.cells
    widths = np.diff(cells.z)
    swing = (cells.high - cells.low) / (cells.high.max() - cells.low.min() + 1e-300)
    fine = np.maximum(200 * widths / (cells.z[-1] or 1), np.maximum(200 * swing / (swing.sum() or 1), 12 * swing**0.25))
    return np.ceil(np.maximum(fine, widths * cells.high / spacing) + 1e-9)


def _intervals(layer: Uniform, design: Design, spacing: float) -> float:
    if layer.incoherent and spacing < np.inf:  # a plate has no fringes to follow
        return _IN_A_PLATE
    return max(1, np.ceil(layer.thickness * abs(design.index(layer.material)) / spacing))


def _size(layers: Sequence[Layer], design: Design, spacing: float) -> float:
    total = 0.0
    for layer in layers:
        if isinstance(layer, Repeat):
            total += layer.times * _size(layer.layers, design, spacing)
        elif isinstance(layer, Graded):
            total += 1 + _counts(layer, spacing).sum()
        else:
            total += 1 + _intervals(layer, design, spacing)
    return total


def _graded_outline(layer: Graded, design: Design, spacing: float) -> Iterator[Array]:
    counts = _counts(layer, spacing).astype(int)
    for cell, start, stop in layer.profile.subdivide(counts, _BLOCK):
        rows = np.stack([_graded_rows(layer, design, cell, t) for t in (start, stop)], axis=-1).reshape(5, -1)
        # An interval's end is the next one's start, unless a step lies there.
        yield rows[:, np.r_[True, ~np.isclose(rows[:, 1:], rows[:, :-1], rtol=1e-11, atol=0).all(axis=0)]]


def _outline(layers: Sequence[Layer], design: Design, spacing: float) -> Iterator[tuple[int, Array]]:
    """Blocks of rows, each with the index of its layer."""
    bounds = np.array([edges(layers), edges(layers, design)])
    for i, layer in enumerate(layers):
        if bounds[0, i + 1] > bounds[0, i]:
            for rows in _layer_outline(layer, design, spacing):
                rows[:2] += bounds[:, i, None]
                yield i, rows


def _layer_outline(layer: Layer, design: Design, spacing: float) -> Iterator[Array]:
    if isinstance(layer, Graded):
        yield from _graded_outline(layer, design, spacing)
    elif isinstance(layer, Uniform):
        count = int(_intervals(layer, design, spacing))
        for first in range(0, count + 1, _BLOCK):
            z = np.arange(first, min(first + _BLOCK, count + 1)) / count * layer.thickness
            yield _uniform_rows(layer.material, design, z)
    else:
        period = np.r_[layer.period, layer.optical_thickness(design) / layer.times, 0, 0, 0][:, None, None]
        batch = max(1, int(_BLOCK // _size(layer.layers, design, spacing)))
        for first in range(0, layer.times, batch):
            shifts = period * np.arange(first, min(first + batch, layer.times))[:, None]
            blocks = (rows for _, rows in _outline(layer.layers, design, spacing))
            for rows in [np.hstack(list(blocks))] if batch > 1 else blocks:
                yield (rows[:, None] + shifts).reshape(5, -1)


def outline(stack: Stack, spacing: float = np.inf) -> Iterator[dict[str, Array]]:
    """Blocks of columns from depth 0 to the back, with both sides of every step, at most `spacing` apart optically."""
    size = _size(stack.deep_layers, stack.design, spacing)
    limits.check(size, limits.ROWS, "rows", f"pick the depths with {option('--at')}")
    if not edges(stack.deep_layers)[-1]:
        for material, number in ((stack.incident, 0), (stack.substrate, len(stack.layers) + 1)):
            yield _columns(_uniform_rows(material, stack.design, np.zeros(1)), number)
    for i, rows in _outline(stack.deep_layers, stack.design, spacing):
        if stack.half_space and i == len(stack.deep_layers) - 1:
            cells = stack.half_space.layers[-1].profile.cells
            away = np.abs(rows[2] - stack.design.index(stack.substrate).real)
            unsettled = np.flatnonzero(away > _SETTLED * (cells.high.max() - cells.low.min()) + 1e-12)
            rows = rows[:, : unsettled.max(initial=0) + 2]
        yield _columns(rows, min(i, len(stack.layers)) + 1)
