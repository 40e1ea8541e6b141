"""A stack in the forms that other programs and coating machines take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graded_cli import limits
from graded_cli.analysis.spectra import numbers, wavelengths_for
from graded_cli.errors import RequestError, StackError, located, suggestion, warn
from graded_cli.making.equivalents import Lights, material_pair, sliced, two_material
from graded_cli.making.growing import which_coating
from graded_cli.model import depths
from graded_cli.model.description import joined, note_ordinary
from graded_cli.model.layers import Graded, Layer, Uniform, deposited, written_count
from graded_cli.model.materials.base import Constant, Material, Shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.output import zemax
from graded_cli.output.delimited import Delimited
from graded_cli.reading.formats.recipe import DEPTH
from graded_cli.reading.units import ANGLE
from graded_cli.stackfile.build import source_of
from graded_cli.stackfile.describe import Describer
from graded_cli.stackfile.nodes import Node
from graded_cli.stackfile.write import changed, dump

# Each form, with its default tolerance in r and t.
FORMS = {"slices": 1e-4, "zemax": 1e-3, "recipe": 0.0, "two-material": 1e-2}
_THINNEST = 0.3  # nm: one layer of atoms
# Wavelengths, angles and polarisations as a caller gives them. None stands for those of the stack.
AskedLight = tuple[Any, Any, Sequence[str] | None]


def export(
    stack: Stack | Sequence[Stack],
    to: str,
    tolerance: float | None = None,
    wavelengths: Any = None,
    angle: Any = None,
    polarizations: Sequence[str] | None = None,
    *,
    materials: Sequence[Any] = (),
    folder: Path | None = None,
    name: str | None = None,
) -> str:
    """Write a stack in another form, as `graded export` does. The tolerance holds for this light, or the stack's own.

    `materials` are two names or indices. `folder` is where the text will be saved, for the names of data files.
    A Zemax file takes a list of stacks too, or a `name` for the coating of one.
    """
    stacks = list(stack) if isinstance(stack, list | tuple) else [stack]
    lit = []
    for each in stacks:
        if not isinstance(each, Stack):
            raise RequestError(f"export takes a stack or a list of them, not {type(each).__name__}; get one from load")
        lit.append((each, (wavelengths, angle, polarizations)))
    return export_each(lit, to, tolerance, materials, folder, name)


def export_each(
    lit: Sequence[tuple[Stack, AskedLight]],
    to: str,
    tolerance: float | None,
    materials: Sequence[Any],
    folder: Path | None,
    name: str | None,
) -> str:
    """Do the work of `export`, for stacks that each come with their own light."""
    if to not in FORMS:
        raise RequestError(f"unknown form {to!r}; {suggestion(to, FORMS)}")
    if not lit:
        raise RequestError("the list of stacks is empty; give at least one")
    if len(lit) > 1 and to != "zemax":
        raise RequestError(f"only a Zemax file holds several stacks; for {to}, export one at a time")
    if name is not None and to != "zemax":
        warn(f"the name has no effect on {to}, as it names a Zemax coating; leave it out")
    elif name is not None:
        if len(lit) > 1:
            raise RequestError(f"one name cannot serve {len(lit)} stacks; give each stack a name in its file")
        zemax.check_name(str(name))
    coatings = []
    for number, (stack, (wavelengths, angle, polarizations)) in enumerate(lit, 1):
        with located(source_of(stack).document.root.source, f"stack {number}" if len(lit) > 1 else ""):
            pair = _checked_pair(stack, to, materials)
            if to == "recipe":
                parts: list[str] = []
                Delimited(parts.append, ",").add(recipe(stack, pair))
                return "".join(parts)
            angles = stack.angles.values() if angle is None else numbers(angle, ANGLE)
            lights: Lights = wavelengths_for(stack, wavelengths), angles, polarizations or stack.polarizations
            if stack.half_space and (any(layer.offset or layer.mix for layer in stack.half_space.layers)):
                warn("what the half-space absorbs counts as T in the original, and as A in its slices; R is the same")
            if to != "zemax":
                return _uniform_stack(stack, to, lights, tolerance or FORMS[to], pair, folder)
            coating = zemax.coating(stack, lights, tolerance or FORMS[to])
            coatings.append((coating, _error_note(stack, lights, coating.error)))
    return zemax.text(coatings, None if name is None else str(name))


def _checked_pair(stack: Stack, to: str, materials: Sequence[Any]) -> list[Material]:
    """Read the two materials, after checking that the stack is a coating and that the form has a use for them."""
    if stack.wave != "light":
        raise RequestError(f"this {stack.wave} stack is no coating, so it cannot be exported; use graded profile")
    media = source_of(stack).media
    pair = [media.material(Node(str(name), "--materials"), "materials") for name in materials]
    if pair and to in ("slices", "zemax"):
        warn(f"--materials has no effect on {to}, whose layers keep their own; it is for two-material and recipe")
    elif any(part.dispersive for part in pair) and not all(layer.mix for layer in stack.graded_layers):
        warn(
            "a graded layer has no mix, so its spectrum leaves out the dispersion of these materials; "
            f"give it, or the synthesis, mix: [{', '.join(map(str, materials))}]"
        )
    return pair


def _uniform_stack(
    stack: Stack, to: str, lights: Lights, tolerance: float, pair: Sequence[Material], folder: Path | None
) -> str:
    """Write the stack file of `slices` or `two-material`."""
    if to == "slices":
        cut, error = sliced(stack, lights, tolerance)
    else:
        cut, error = two_material(stack, lights, tolerance, pair)
        if slivers := sum(0 < layer.thickness < _THINNEST for layer in cut.distinct_layers):
            warn(
                f"{slivers} layers are thinner than {_THINNEST} nm; "
                "materials beyond the profile's range give thicker ones"
            )
    return _stack_file(stack, cut, _error_note(stack, lights, error), folder)


def _error_note(stack: Stack, lights: Lights, error: float) -> str:
    wavelengths, angles, _ = lights
    kept = "R and T" if stack.plates else "r" if stack.half_space else "r and t"
    return (
        f"Uniform layers within {error:.1e} of the original in {kept}, "
        f"from {wavelengths.min():g} to {wavelengths.max():g} nm and {angles.min():g} to {angles.max():g} degrees."
    )


def _lasting_targets(targets: Node) -> list[Node]:
    """Leave out, with a warning, each target that names layers: an export cuts and renumbers them."""
    kept = []
    for number, target in enumerate(targets.value if isinstance(targets.value, list) else [targets], 1):
        quantity = target.value[target.find("quantity")].value.strip()
        if target.find("layers") or quantity[1:].isdecimal():
            warn(
                f"target {number} ({quantity}) is left out, as it names layers and an export may renumber them; "
                "add it again for the new layers"
            )
        else:
            kept.append(target)
    return kept


def _stack_file(stack: Stack, cut: Stack, note: str, folder: Path | None) -> str:
    describer, document = Describer(stack), source_of(stack).document
    entries: dict[str, Any] = {"synthesis": None}
    if stack.half_space:
        entries["substrate"] = describer.material(stack.substrate)
    entries["layers"] = list(map(describer.layer, cut.layers))
    if cut.back:
        layers = list(map(describer.layer, cut.back.layers))
        entries["back"] = {"thickness": cut.back.thickness, "exit": describer.material(cut.back.exit), "layers": layers}
    if any(target.quantity[1:].isdecimal() or target.layers for target in stack.targets):
        entries["targets"] = _lasting_targets(document.root.value[document.root.find("targets")]) or None
    text = dump(changed(replace(document, text=""), **entries), note, folder)  # comments are about the old layers
    limits.check(len(text.encode()), limits.STACK_BYTES, "bytes in a stack file", "raise --tolerance")
    return text


def recipe(stack: Stack, materials: Sequence[Material] = ()) -> dict[str, Array]:
    """Rows in the order of deposition. `fraction` is the share of the second material in `material`."""
    if stack.half_space:
        raise RequestError("a half-space is not deposited, so it has no recipe; export slices first")
    grown, order = stack.coatings[stack.main_coating], -1 if stack.rests_behind(stack.main_coating) else 1
    first = sum(written_count(layer) for coating in stack.coatings[: stack.main_coating] for layer in coating)
    own = deposited(stack.layers)[first : first + sum(map(written_count, grown))]
    films = [(place.number, film) for place, film in own if film.thickness]
    if not films:
        raise StackError(f"the stack has no layers to deposit{' on its front' * bool(stack.back)}; add some")
    if which_coating(stack):
        warn(f"the recipe is for {which_coating(stack)}; give each other one a stack file of its own")
    note_ordinary(replace(stack, layers=grown, substrate=stack.incident, back=None))
    pair = material_pair(stack, materials) if materials else None
    describer, blocks, depth, count = Describer(stack), [], 0.0, 0
    known: dict[Layer, dict[str, Array]] = {}
    for number, film in films[::order]:
        if film not in known:
            with located("", f"layer {number}"):
                known[film] = _film_rows(stack, film, pair and Mix(*pair), describer, order)
        rows = known[film]
        count += len(rows["n"])
        limits.check(count, limits.SHOWN_ROWS, "rows in a recipe", "export one period")
        blocks.append(rows | {DEPTH: depth + rows[DEPTH], "layer": np.full(len(rows["n"]), number)})
        depth += film.thickness
    return joined(blocks)


def _film_rows(
    stack: Stack, film: Uniform | Graded, given: Mix | None, describer: Describer, order: int
) -> dict[str, Array]:
    """From its front, or with an `order` of −1 from its back."""
    rows = joined(depths.outline(replace(stack, layers=(film,))))
    n = rows["n"][::order]
    material = film.material if isinstance(film, Uniform) else None
    material = material.base if isinstance(material, Shifted) else material
    mix = (film.mix or given) if isinstance(film, Graded) else None
    if given and isinstance(material, Constant):
        low, high = (stack.design.index(part).real for part in (given.first, given.second))
        mix = given if low <= material.n <= high else None
    fraction, parts = np.full(len(n), np.nan), [material] if material else []
    if isinstance(material, Mixture):
        fraction[:], parts = material.fraction, [material.mix.first, material.mix.second]
    elif mix:
        mix.check_range(n.min(), n.max(), wavelength=stack.design.wavelength)
        fraction, parts = mix.fraction_for(n, stack.design.wavelength), [mix.first, mix.second]
    elif not material:
        warn("a graded layer names no mix, so its fraction is left empty; give --materials SiO2,Ta2O5")
    words = [describer.material(part) for part in parts]
    label = " + ".join(
        str(word.get("file", word.get("database", "")) if isinstance(word, dict) else word) for word in words
    )
    depth = np.maximum(film.thickness - rows["z_nm"][::-1], 0) if order < 0 else rows["z_nm"]
    depth[0] = 0
    return {
        DEPTH: depth,
        "n": n,
        "fraction": fraction,
        "layer": n,
        "material": np.full(len(n), label, object),
        "thickness_nm": np.full(len(n), film.thickness),
    }
