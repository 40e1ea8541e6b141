"""A stack's profile and its list of layers, in the words and units of its kind of wave."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from graded_cli.errors import StackError, option, warn
from graded_cli.model import depths
from graded_cli.model.layers import Graded, HalfSpace, Layer, Uniform, distinct, is_plate
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array, Values
from graded_cli.reading.units import LIGHT_SPEED
from graded_cli.results import Columns

_NM_PER_SECOND = LIGHT_SPEED * 1e15
_BLOCK = 65536


def words(stack: Stack) -> tuple[str, str, str]:
    """The columns of physical depth, of optical depth, and of what is graded."""
    if stack.wave == "light":
        return "z_nm", "xi_nm", "n"
    return "z_m", "delay_s", "water_depth_m" if stack.wave == "water" else "impedance"


def units(stack: Stack) -> tuple[float, float]:
    """Nanometres in the unit of physical depth, and in that of optical depth."""
    return (1.0, 1.0) if stack.wave == "light" else (1e9, _NM_PER_SECOND)


def graded_value(stack: Stack, n: Values, mu: Values | float) -> Values:
    if stack.wave == "light":
        return n
    return stack.reference * (n / mu) ** 2 / 1e9 if stack.wave == "water" else stack.reference * mu / n


def translated(stack: Stack, columns: dict[str, Array]) -> dict[str, Array]:
    """The columns of `depths`, for any kind of wave."""
    if stack.wave == "light":
        return columns
    n = columns["n"]
    physical, optical = units(stack)
    values = columns["z_nm"] / physical, columns["xi_nm"] / optical, graded_value(stack, n, n / columns["admittance"])
    return dict(zip(words(stack), values)) | {"speed_m_s": _NM_PER_SECOND / 1e9 / n, "layer": columns["layer"]}


def note_ordinary(stack: Stack) -> None:
    """For a result that has one column of n."""
    if any(material.uniaxial for material in stack.materials):
        both = option("graded material NAME --stack FILE", "index_of(material, …) beside index_of(material.axial, …)")
        warn(f"the column n has the ordinary index of a uniaxial material; {both} shows both")


def profile_blocks(
    stack: Stack, at: Array | None, optical: bool, spacing: float = np.inf
) -> Iterator[dict[str, Array]]:
    """Blocks of the columns of `depths`: at these depths in nm, or else along the whole stack."""
    note_ordinary(stack)
    if at is None:
        yield from depths.outline(stack, spacing)
        return
    if not np.isfinite(at).all():
        raise StackError("depths must be finite; give some such as 0:500:5")
    for first in range(0, len(at), _BLOCK):
        yield depths.at_depths(stack, at[first : first + _BLOCK], optical)


def joined(blocks: Iterable[dict[str, Array]]) -> dict[str, Array]:
    blocks = list(blocks)
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def profile(stack: AnyStack, at: ArrayLike | None = None, *, optical: bool = False) -> Columns:
    """The columns of `graded profile` at the design wavelength. `at` holds depths in nm, physical unless `optical`."""
    stack = stack.resolved
    chosen = None if at is None else np.ravel(np.asarray(at, dtype=float))
    return Columns(translated(stack, joined(profile_blocks(stack, chosen, optical))), plotted=words(stack)[::2])


def _range(stack: Stack, layers: tuple[Layer, ...]) -> tuple[float, float]:
    value = partial(graded_value, stack)
    ends: list[float] = []
    for layer in distinct(layers):
        if isinstance(layer, Uniform):
            ends += [value(stack.design.index(part).real, part.mu) for part in {layer.material, layer.material.axial}]
        elif isinstance(layer, Graded):
            ends.extend(layer.profile.extremes(value))
    return min(ends, default=np.nan), max(ends, default=np.nan)


def _measures(stack: Stack, layer: Layer | HalfSpace) -> tuple[float, ...]:
    if isinstance(layer, HalfSpace):
        return *_range(stack, layer.layers), np.nan, np.nan
    try:
        return *_range(stack, (layer,)), layer.thickness, layer.optical_thickness(stack.design)
    except StackError:  # a material that is not known at the design wavelength
        return np.nan, np.nan, layer.thickness, np.nan


def layer_table(stack: AnyStack) -> Columns:
    """The columns of `graded check`: a row for each layer, the totals, and then the layers on the back."""
    stack = stack.resolved
    back = stack.back.layers if stack.back else ()
    listed = [*stack.listed, *back]
    rows = np.array([_measures(stack, layer) for layer in listed]).reshape(-1, 4)
    count = len(stack.listed)
    lowest, highest = (pick.reduce(rows[:count, i], initial=np.nan) for i, pick in enumerate((np.fmin, np.fmax)))
    rows = np.insert(rows, count, [lowest, highest, *rows[: len(stack.layers), 2:].sum(axis=0)], axis=0)
    rows[:, 2:] /= units(stack)
    value = words(stack)[2]
    sizes = ("thickness_nm", "optical_thickness_nm") if stack.wave == "light" else ("thickness_m", "delay_s")
    numbers = [*map(str, range(1, count + 1)), "total", *(f"back.{i}" for i in range(1, len(back) + 1))]
    kinds = ["incoherent" if is_plate(layer) else layer.kind for layer in listed]
    names = [layer.name for layer in listed]
    for column in (kinds, names):
        column.insert(count, "")
    measures = dict(zip((f"{value}_min", f"{value}_max", *sizes), rows.T))
    table = {"layer": np.array(numbers), "type": np.array(kinds), **measures, "name": np.array(names, dtype=object)}
    return Columns(table, plotted=())
