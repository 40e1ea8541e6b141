"""A stack as a coating file for Zemax OpticStudio."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from graded_cli.errors import StackError, printable
from graded_cli.making.equivalents import Lights, response, sliced
from graded_cli.model.layers import Layer, Repeat, Uniform, deposited, is_plate
from graded_cli.model.materials.base import Constant, Material, Shifted, shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array

# Shares of the tolerance that are used up after slicing, after sharing materials, and after tabulating them.
_SLICED, _SHARED, _TABULATED = 0.6, 0.8, 0.98
_CHECKED = 200  # wavelengths beside those asked for, since a lens may use any in the range
_CANDIDATES = 4000  # for the rows of a table


class _Table(Material):
    """Rows joined by straight lines, as OpticStudio joins them."""

    smooth = False

    def __init__(self, wavelengths: Array, indices: Array) -> None:
        self.wavelengths, self.indices = wavelengths, indices

    def index(self, wavelengths: Any) -> Any:
        return np.interp(wavelengths, self.wavelengths, self.indices)

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        """The material that it stands for has been checked."""


class _Family(NamedTuple):
    """Slices that differ in one number only: the fraction of a mix, or else n."""

    mix: Mix | None
    k: float


class Coating(NamedTuple):
    stack: Stack  # of uniform layers
    mirror: Material | None  # the substrate, as the last layer of the coating for mirrors
    wavelengths: Array
    error: float


def coating(stack: Stack, lights: Lights, tolerance: float) -> Coating:
    """Uniform layers of few, tabulated materials. The error is measured on them, so it includes the tables'."""
    low, high = lights[0].min(), lights[0].max()

    def widened(count: int) -> Array:
        return np.union1d(lights[0], np.geomspace(low, high, count)[1:-1].clip(low, high))

    lights = widened(_CHECKED), lights[1], lights[2]
    cut = sliced(stack, lights, _SLICED * tolerance)[0]
    if any(isinstance(layer, Uniform) and layer.material.mu != 1 for layer in cut.distinct_layers):
        raise StackError("a Zemax coating file has no magnetic materials; export slices")
    if any(isinstance(layer, Uniform) and layer.material.uniaxial for layer in cut.distinct_layers):
        raise StackError("a Zemax coating file has no uniaxial materials; export slices")
    exact = response(stack, lights, max(tolerance / 100, 1e-11))

    def errors(trial: Stack) -> Array:
        return np.abs(response(trial, lights, tolerance) - exact)

    cut = next((trial for trial in _with_few_materials(stack, cut) if errors(trial).max() <= _SHARED * tolerance), cut)
    candidates, slack = np.union1d(lights[0], widened(_CANDIDATES)), tolerance
    while True:
        table = cache(lambda material, slack=slack: _tabulated(material, candidates, slack))
        trial = _rebuilt(cut, lambda film, before, table=table: [Uniform(table(film.material), film.thickness)])  # type: ignore[misc]
        error = errors(trial).max()
        mirror = None if stack.plates or stack.substrate.mu != 1 or stack.substrate.uniaxial else table(stack.substrate)
        if mirror and mirror.dispersive:
            error = max(error, errors(replace(trial, substrate=mirror))[:, 0].max())
        if error <= _TABULATED * tolerance:
            return Coating(trial, mirror, np.unique([low, high]), float(error))
        if slack < 1e-14:
            raise StackError(f"the error stays at {error:.1e}, above the tolerance of {tolerance:g}; raise --tolerance")
        slack /= 4


def _rebuilt(stack: Stack, parts: Callable[[Uniform, Material | None], list[Uniform]]) -> Stack:
    """Each film is replaced by its `parts`, which know the material before them. Neighbours of one material merge."""

    def every(layers: Sequence[Any]) -> tuple[Layer, ...]:
        found: list[Any] = []
        last = None
        for layer in layers:
            if isinstance(layer, Repeat) or is_plate(layer):
                found.append(replace(layer, layers=every(layer.layers)) if isinstance(layer, Repeat) else layer)
                last = None
                continue
            for film in parts(layer, last):
                merges = film.material is last
                found.append(Uniform(film.material, found.pop().thickness + film.thickness) if merges else film)
                last = film.material
        return tuple(found)

    back = stack.back and replace(stack.back, layers=every(stack.back.layers))
    return replace(stack, layers=every(stack.layers), back=back)


def _member(material: Any) -> tuple[_Family, float]:
    if isinstance(material, Constant):
        return _Family(None, material.k), material.n
    base: Any = material.base if isinstance(material, Shifted) else material
    return _Family(base.mix, 0.0 if base is material else -material.shift.imag), base.fraction


def _with_few_materials(original: Stack, cut: Stack) -> Iterator[Stack]:
    """The slices on ever finer ladders of materials. The file's own uniform layers stay as they are."""
    own = set(map(id, original.distinct_layers))
    slices = [film for film in cut.distinct_layers if isinstance(film, Uniform) and id(film) not in own]
    members = {id(film): _member(film.material) for film in slices}
    values: dict[_Family, set[float]] = defaultdict(set)
    for family, value in members.values():
        values[family].add(round(value, 13))
    rungs = 6
    while values:
        ladders = {
            family: np.linspace(min(each), max(each), rungs) if len(each) > rungs else np.array(sorted(each))
            for family, each in values.items()
        }
        yield _on_ladders(cut, members, ladders)
        if rungs >= max(map(len, values.values())):
            return
        rungs += rungs // 2


def _on_ladders(cut: Stack, members: dict[int, tuple[_Family, float]], ladders: dict[_Family, Array]) -> Stack:
    """A slice is split between the two rungs around it. That keeps its mean, so the error is of second order."""

    @cache
    def material(family: _Family, rung: int) -> Material:
        value = float(ladders[family][rung])
        return shifted(Mixture(family.mix, value) if family.mix else Constant(value), k=family.k)

    numbers = {family: np.arange(len(ladder), dtype=float) for family, ladder in ladders.items()}

    def parts(film: Uniform, before: Material | None) -> list[Uniform]:
        if id(film) not in members:
            return [film]
        family, value = members[id(film)]
        rung, share = divmod(round(float(np.interp(value, ladders[family], numbers[family])), 9), 1)
        shares = ((int(rung), 1 - share), (int(rung) + 1, share))
        films = [Uniform(material(family, i), part * film.thickness) for i, part in shares if part]
        return films[::-1] if films[-1].material is before else films

    return _rebuilt(cut, parts)


def _tabulated(material: Material, wavelengths: Array, slack: float) -> Material:
    """Each interval is split at its worst wavelength, until the lines are within `slack` of N at all of them."""
    if not material.dispersive:
        return material
    indices = material.index(wavelengths) + 0 * wavelengths
    rows = np.unique([0, len(wavelengths) - 1])
    while True:
        table = _Table(wavelengths[rows], indices[rows])
        misses = np.abs(table.index(wavelengths) - indices)
        misses[rows] = 0
        worst = np.maximum.reduceat(misses, rows).repeat(np.diff(rows, append=len(misses)))
        more = np.flatnonzero((misses == worst) & (misses > slack))
        if not len(more):
            return table
        rows = np.union1d(rows, more)


def text(found: Coating, note: str) -> str:
    stack = found.stack
    title = re.sub(r"[^A-Z0-9]+", "_", stack.name.upper()).strip("_")[:14].strip("_") or "GRADED"

    def is_air(medium: Material) -> bool:
        return bool(np.all(np.abs(medium.index(found.wavelengths) - 1) < 1e-3))

    def films(layers: tuple[Layer, ...]) -> list[Any]:
        return [film for _, film in deposited(layers) if film.thickness]

    def surface(layers: tuple[Layer, ...], before: Material, after: Material) -> tuple[str, list[Any]]:
        # OpticStudio reverses a coating on a surface from glass to air, and on no other.
        if is_air(before) != is_air(after):
            order = -1 if is_air(after) else 1
            return "between air and glass, in either direction; listed from the air", films(layers)[::order]
        return "that light crosses in the stack's own direction; listed as the light meets them", films(layers)

    media = [stack.incident, *(plate.material for plate in stack.plates), stack.ends()[1]]
    coatings = {}
    for i, layers in enumerate(stack.coatings):
        if layers or not i:
            suffix = "" if not i else "_BACK" if len(stack.plates) == 1 else f"_S{i + 1}"
            coatings[title + suffix] = surface(layers, media[i], media[i + 1])
    if found.mirror:
        use = "whose material is MIRROR; the last layer is the substrate, and its thickness is not used"
        coatings[f"{title[:12]}_MIRROR"] = use, [*films(stack.layers), Uniform(found.mirror, 1000.0)]
    names: dict[Material, str] = {}
    lines = []
    for name, (use, listed) in coatings.items():
        lines += ["", f"! For a surface {use}.", f"COAT {name}"]
        for film in listed:
            material = names.setdefault(film.material, f"{title[:8]}_{len(names) + 1}")
            lines.append(f"{material} {film.thickness / 1000:.12g} 1")
    heading = [f"! {printable(stack.name).encode('ascii', 'replace').decode()}".strip(), f"! {note}"]
    for substance, name in names.items():
        rows = substance.wavelengths if isinstance(substance, _Table) else found.wavelengths
        indices = substance.index(rows) + 0j * rows
        heading += ["", f"MATE {name}"]
        heading += [f"{w / 1000:.12g} {n.real:.12g} {n.imag + 0:.12g}" for w, n in zip(rows, indices)]
    return "\n".join([*heading, *lines, ""])
