"""The sheet's table of layers and its profile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, option
from graded_cli.model.deposits import size_of, surfaces_of
from graded_cli.model.layers import Graded, HalfSpace, Layer, Repeat, Uniform, is_plate, plates_in
from graded_cli.model.materials.base import Material
from graded_cli.model.overview import graded_value, joined, layer_table, profile_blocks, translated, units, words
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Curve, Panel, in_handy_unit, label
from graded_cli.output.sheet.content import Column, Part, Plot, Plots, Row, SheetTable, counted, length
from graded_cli.output.sheet.materials import Materials

_DEPTHS = 2_000_000  # of a profile, past which only its front is drawn
_PROFILES = 8
_MARGIN = 0.04  # of a profile's depth: how much of each outer medium is drawn


def _size_of(layers: Sequence[Layer]) -> str:
    count, thickness = size_of(layers)
    return f"{counted(count, 'layer')}, {length(thickness)}" if count else "None"


def _medium_name(stack: Stack, materials: Materials, material: Material) -> str:
    if stack.wave == "light":
        return materials.called(material)
    value = graded_value(stack, stack.design.index(material).real, material.mu)
    unit = {"line": "Ω", "acoustic": "Rayl", "water": "m deep"}[stack.wave]
    return f"{value / 1e6:.5g} M{unit}" if value >= 1e6 else f"{value:.5g} {unit}"


def _far_side(stack: Stack) -> str:
    return "Exit medium" if stack.plates and not stack.back else "Substrate"


def facts(stack: Stack, materials: Materials, with_layers: bool) -> Iterator[tuple[str, str]]:
    """For the head of the sheet."""
    if with_layers:
        several = sum(map(bool, stack.coatings)) > 1 + bool(stack.back and stack.back.layers)
        yield "Coating" + "s" * several if stack.wave == "light" else "Structure", _size_of(stack.layers)
        if stack.back and stack.back.layers:
            yield "Back coating", _size_of(stack.back.layers)
    yield "Incident medium", _medium_name(stack, materials, stack.incident)
    plates = [f"{materials.called(plate.material)}, {length(plate.thickness)}" for plate in stack.plates]
    if any(map(plates_in, stack.both_faces)):
        yield "Thick layer" + "s" * (len(plates) > 1), "; ".join(plates) if len(plates) <= 4 else f"{len(plates):,}"
    below = _medium_name(stack, materials, stack.substrate) + ", graded" * bool(stack.half_space)
    yield _far_side(stack), f"{below}, {length(stack.back.thickness)}" if stack.back else below


class _Entry(NamedTuple):
    number: str
    layer: Layer | HalfSpace
    depth: int


def _count(layers: Sequence[Layer | HalfSpace], known: dict[int, int]) -> int:
    """Count the layers with their repeats written out. `known` keeps the count of each repeat."""
    for layer in layers:
        if isinstance(layer, Repeat) and id(layer) not in known:
            known[id(layer)] = layer.times * _count(layer.layers, known)
    return sum(known.get(id(layer), 1) for layer in layers)


def _entries(
    layers: Sequence[Layer | HalfSpace],
    known: dict[int, int],
    first: int = 1,
    repeats: tuple[tuple[int, int], ...] = (),
    depth: int = 0,
) -> Iterator[_Entry]:
    """Number the layers as they lie in the coating, so that one within a repeat has several numbers.

    `repeats` has the period and the times of each repeat around these layers, from the innermost.
    """
    for layer in layers:
        count, last = _count([layer], known), first + sum(period * (times - 1) for period, times in repeats)
        if isinstance(layer, Repeat):
            yield _Entry(
                "" if repeats or not count else " to ".join(map(str, dict.fromkeys([first, first + count - 1]))),
                layer,
                depth,
            )
            own = ((count // layer.times, layer.times),) if layer.times > 1 else ()
            yield from _entries(layer.layers, known, first, own + repeats, depth + 1)
        elif repeats:
            more = " … " if prod(times for _, times in repeats) > 3 else ", "
            second = first + repeats[0][0]
            yield _Entry(f"{first}, {second}" + (f"{more}{last}" if last > second else ""), layer, depth)
        else:
            yield _Entry(str(first), layer, depth)
        first += count


class _Listing:
    def __init__(self, stack: Stack, materials: Materials) -> None:
        self._stack, self._materials, self._light = stack, materials, stack.wave == "light"
        table = layer_table(stack)
        self._totals = [values[len(stack.listed)] for values in list(table.values())[4:6]]
        self._units = (1.0, 4 / stack.design.wavelength)
        self._heads = ["Thickness (nm)", "QWOT"]
        if not self._light:
            handy = [in_handy_unit(name, np.array([size or 1.0])) for name, size in zip(words(stack), self._totals)]
            self._units = tuple(values[0] / (size or 1.0) for (values, _), size in zip(handy, self._totals))
            self._heads = [handy[0][1].replace("Position", "Length"), handy[1][1]]

    def _sizes(self, thickness: float, optical: float) -> list[str]:
        sizes = zip((thickness, optical), self._units, (".2f" if self._light else ".4f", ".4f"))
        return ["" if np.isnan(size) else format(size * unit, f",{form}") for size, unit, form in sizes]

    def _values(self, low: float, high: float) -> str:
        ends = dict.fromkeys(
            format(end, ".4f" if self._light else ",.7g" if end > 1e4 else ".5g") for end in (low, high)
        )
        return "" if np.isnan(low) else " to ".join(ends)

    def _medium(self, role: str, material: Material, thickness: str = "") -> Row:
        n, k = self._materials.index(material)
        name = self._materials.called(material) if self._light else self._materials.name(material)
        if not self._light:
            value = graded_value(self._stack, self._stack.design.index(material).real, material.mu)
            n = self._values(value, value)
        return Row(["", role, "" if name.startswith("n = ") else name, n, k, thickness, ""], "medium")

    def _layers(self, layers: Sequence[Layer | HalfSpace], prefix: str = "") -> Iterator[Row]:
        entries = list(islice(_entries(layers, {}), limits.SHEET_ROWS + 1))
        if len(entries) > limits.SHEET_ROWS:
            raise StackError(
                f"the table of layers is past the limit of {limits.SHEET_ROWS:,} rows; "
                f"use repeats, or {option('--without layers')}"
            )
        # As one flat stack, the layers within repeats get their rows too. A half-space comes last in any case.
        flat = tuple(entry.layer for entry in entries if not isinstance(entry.layer, HalfSpace))
        measures = list(layer_table(replace(self._stack, layers=flat, back=None)).values())[2:6]
        for (number, layer, depth), low, high, thickness, optical in zip(entries, *measures):
            material, k, kind = "", "", layer.kind.replace("-", " ").capitalize()
            style: Literal["", "group", "medium"] = ""
            if isinstance(layer, Uniform):
                material, k = self._materials.name(layer.material), self._materials.index(layer.material)[1]
                kind = "Thick, incoherent" * is_plate(layer)
                style = "medium" if kind else ""
            elif isinstance(layer, Repeat):
                kind, low, style = "Group" if layer.times == 1 else f"{layer.times:,} times", np.nan, "group"
                kind = f"Formula {' '.join(layer.formula.split())}" if layer.formula else kind
            else:
                inner = layer if isinstance(layer, Graded) else layer.layers[0]
                material = self._materials.mixed(inner.mix) if inner.mix else ""
                kind = f"Graded, {layer.kind}"
            sizes = (
                [length(layer.thickness), ""]
                if isinstance(layer, Uniform) and kind
                else self._sizes(thickness, optical)
            )
            name = "" if material.partition(" (")[0] == layer.name else layer.name  # a formula's letter
            what = f"{name} ({kind[0].lower()}{kind[1:]})" if name and kind else name or kind
            yield Row([number and prefix + number, what, material, self._values(low, high), k, *sizes], style, depth)

    def table(self) -> SheetTable:
        stack = self._stack
        rows = [self._medium("Incident medium", stack.incident), *self._layers(stack.listed)]
        if len(stack.layers) > 1 and not any(map(plates_in, stack.layers)):
            rows.append(Row(["", "Total", "", "", "", *self._sizes(*self._totals)], "total"))
        rows.append(self._medium(_far_side(stack), stack.substrate, length(stack.back.thickness) if stack.back else ""))
        if stack.back:
            rows += [*self._layers(stack.back.layers, "back "), self._medium("Exit medium", stack.back.exit)]
        numbers = ["n" if self._light else label(words(stack)[2]), "k", *self._heads]
        columns = [Column("No."), Column("Layer", "words"), Column("Material", "words")]
        return SheetTable(columns + [Column(head, "number") for head in numbers], rows).trimmed()


def layers(stack: Stack, materials: Materials) -> list[Part]:
    note = "The layers are listed and numbered from the incident side."
    if stack.wave == "light":
        design = stack.design
        tilt = f" and {design.angle:g}°" * bool(design.angle)
        note += f" n and k are at {design.wavelength:g} nm, and QWOT is the optical thickness in quarter waves at"
        note += f" {design.wavelength:g} nm{tilt}."
    if any(isinstance(layer, Repeat) for layer in stack.distinct_layers):
        note += " The row of a group has its whole thickness, and the rows under it are one period."
    return [note, _Listing(stack, materials).table()]


def _outline(stack: Stack) -> tuple[dict[str, Array], bool]:
    """The columns of `graded profile`, and whether they reach the substrate."""
    blocks: list[dict[str, Array]] = []
    count = 0
    for block in profile_blocks(stack, None, False):
        if count > _DEPTHS:
            return joined(blocks), False
        blocks.append(block)
        count += len(block["n"])
    return joined(blocks), True


def _profile(stack: Stack, caption: str) -> Part:
    try:
        columns, whole = _outline(stack)
    except StackError:
        return "There are too many layers to draw."
    physical, _, value = words(stack)
    shown = translated(stack, columns)
    z, values, k = shown[physical], shown[value], columns["k"]
    reach = _MARGIN * (z[-1] or 100 / units(stack)[0])
    for medium, depths in [(stack.incident, [-reach, 0])] + [(stack.substrate, [z[-1], z[-1] + reach])] * whole:
        index, place = stack.design.index(medium), 0 if depths[0] < 0 else len(z)
        z, k = np.insert(z, place, depths), np.insert(k, place, [-index.imag] * 2)
        values = np.insert(values, place, [graded_value(stack, index.real, medium.mu)] * 2)
    z, along = in_handy_unit(physical, z)
    if stack.wave == "light" and z[-1] > 2e4:
        z, along = z / 1000, "Depth (µm)"
    panel = Panel(label(value), curves=[Curve(value, z, values)])
    if stack.wave == "light" and k.max() > 0.01:
        panel = Panel("n and k", curves=[*panel.curves, Curve("k", z, k)])
    return Plots([Plot(caption + ", its front part only" * (not whole), panel, along)])


def profile(stack: Stack) -> list[Part]:
    """Each coating is drawn apart, as a plate would leave it no room."""
    at = f", at {stack.design.wavelength:g} nm" * (stack.wave == "light")
    if not stack.plates:
        return [_profile(stack, f"From the incident medium to the substrate{at}")] if stack.listed else []
    names, parts = Materials(stack), list[Part]()
    for surface in surfaces_of(stack):
        own = surface.alone()
        if own.listed and len(parts) < _PROFILES:
            media = f"from {names.called(own.incident)} to {names.called(own.substrate)}"
            parts.append(_profile(own, f"Surface {surface.number}, {media}{at}"))
    return parts + [f"Only the first {_PROFILES} coatings are drawn."] * (sum(map(bool, stack.coatings)) > _PROFILES)
