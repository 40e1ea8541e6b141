"""A stack as a coating file for Zemax OpticStudio."""

from __future__ import annotations

import re
from base64 import b32encode
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from graded_cli.errors import RequestError, StackError, option, printable, quoted
from graded_cli.making.equivalents import Lights, response, sliced
from graded_cli.model.deposits import written_out
from graded_cli.model.layers import Layer, Repeat, Uniform, is_plate
from graded_cli.model.materials.base import Constant, Material, Shifted, shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array, Value

# Shares of the tolerance that are used up after slicing, after sharing materials, and after tabulating them.
_SLICED, _SHARED, _TABULATED = 0.6, 0.8, 0.98
_CHECKED = 200  # wavelengths beside those asked for, since a lens may use any in the range
_CANDIDATES = 4000  # for the rows of a table
_LONGEST_NAME = 19  # characters; OpticStudio's names are short


class _Table(Material):
    """Rows joined by straight lines, as OpticStudio joins them."""

    smooth = False

    def __init__(self, wavelengths: Array, indices: Array) -> None:
        self.wavelengths, self.indices = wavelengths, indices

    def index(self, wavelengths: Value) -> Value:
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
            raise StackError(
                f"the error stays at {error:.1e}, above the tolerance of {tolerance:g}; raise {option('--tolerance')}"
            )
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


def _surfaces(found: Coating) -> dict[str, tuple[str, list[Uniform]]]:
    """List a stack's COAT sections: for the ending of each one's name, the surface that it is for, and its layers."""
    stack = found.stack

    def is_air(medium: Material) -> bool:
        return bool(np.all(np.abs(medium.index(found.wavelengths) - 1) < 1e-3))

    def films(layers: tuple[Layer, ...]) -> list[Any]:
        return [film for film in written_out(layers) if film.thickness]

    def surface(layers: tuple[Layer, ...], before: Material, after: Material) -> tuple[str, list[Uniform]]:
        # OpticStudio reverses a coating on a surface from glass to air, and on no other.
        if is_air(before) != is_air(after):
            order = -1 if is_air(after) else 1
            return "between air and glass, in either direction; listed from the air", films(layers)[::order]
        return "that light crosses in the stack's own direction; listed as the light meets them", films(layers)

    media = [stack.incident, *(plate.material for plate in stack.plates), stack.ends()[1]]
    surfaces = {}
    for i, layers in enumerate(stack.coatings):
        if layers or not i:
            ending = "" if not i else "_BACK" if len(stack.plates) == 1 else f"_S{i + 1}"
            surfaces[ending] = surface(layers, media[i], media[i + 1])
    if found.mirror:
        use = "whose material is MIRROR; the last layer is the substrate, and its thickness is not used"
        surfaces["_MIRROR"] = use, [*films(stack.layers), Uniform(found.mirror, 1000.0)]
    return surfaces


def _rows(material: Material, span: Array) -> list[str]:
    """Write a material's rows: the wavelength in µm, n and −k."""
    wavelengths = material.wavelengths if isinstance(material, _Table) else span
    indices = material.index(wavelengths) + 0j * wavelengths
    return [f"{w / 1000:.12g} {n.real:.12g} {n.imag + 0:.12g}" for w, n in zip(wavelengths, indices)]


def check_name(name: str) -> None:
    """Refuse a name for a coating that OpticStudio would not read as one."""
    if not re.fullmatch(rf"[A-Za-z0-9][\w-]{{0,{_LONGEST_NAME - 1}}}", name, re.ASCII):
        raise RequestError(
            f"{quoted(name)} cannot name a Zemax coating; give up to {_LONGEST_NAME} letters, digits, _ and -"
        )


def _coat_names(title: str, endings: Iterable[str], checksum: str, taken: Container[str]) -> list[str]:
    """Name a stack's COAT sections. A title that is too long or is taken is shortened, and gains the checksum."""
    letters = re.sub(r"[^A-Z0-9]", "", title) or "GRADED"
    short = f"{letters[:4]}{letters[4:][-3:]}_{checksum[:4]}"
    whole = [title + ending for ending in endings]
    usable = title and not any(name in taken for name in whole)
    return [name if usable and len(name) <= _LONGEST_NAME else short + name[len(title) :] for name in whole]


def text(coatings: Sequence[tuple[Coating, str]], name: str | None = None) -> str:
    """Write one file of these coatings, each with its note. `name` replaces the name of the stack.

    A lens takes one coating file, so users merge them. Every material's name therefore has a checksum of its coating,
    and so has a coating's name unless the user's own can be written in full.
    """
    heading, materials, sections = [], [], []
    taken: set[str] = set()
    checksums: set[str] = set()
    for found, note in coatings:
        surfaces = _surfaces(found)
        used = dict.fromkeys(film.material for _, films in surfaces.values() for film in films)
        numbers = {material: number for number, material in enumerate(used, 1)}
        tables = [_rows(material, found.wavelengths) for material in used]
        layers = [
            [f"{numbers[film.material]} {film.thickness / 1000:.12g} 1" for film in films]
            for _, films in surfaces.values()
        ]
        stated = name or found.stack.name
        checksum = b32encode(sha256(ascii((stated, tables, list(surfaces), layers)).encode()).digest()).decode()
        if checksum in checksums:  # the same stack, given twice
            continue
        checksums.add(checksum)
        title = name.upper() if name else re.sub(r"[^A-Z0-9]+", "_", stated.upper()).strip("_")
        # Another alphabet leaves too little of a name to tell it from others.
        legible = title if all(letter.isascii() for letter in stated if letter.isalnum()) else ""
        names = _coat_names(legible, surfaces, checksum, taken)
        taken.update(names)
        prefix = f"{title[:5].strip('_') or 'M'}_{checksum[:6]}_"
        described = printable(found.stack.name).encode("ascii", "replace").decode()
        heading += [f"! {names[0]}: {described}".rstrip(": "), f"! {note}"]
        for number, rows in enumerate(tables, 1):
            materials += ["", f"MATE {prefix}{number}", *rows]
        for coat, (use, _), rows in zip(names, surfaces.values(), layers):
            sections += ["", f"! For a surface {use}.", f"COAT {coat}", *(prefix + row for row in rows)]
    return "\n".join([*heading, *materials, *sections, ""])  # OpticStudio wants all materials before any coating
