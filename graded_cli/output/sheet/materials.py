"""The names and sources of a stack's materials, without the folders that its files lie in."""

from __future__ import annotations

import html
from collections.abc import Iterable
from pathlib import PureWindowsPath

from graded_cli.errors import StackError
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.materials.base import Constant, Material, Shifted, Uniaxial
from graded_cli.model.materials.caveats import Use
from graded_cli.model.materials.dispersive import INLINE, Dispersive
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.materials.oscillators import Tailed
from graded_cli.model.stack import Stack
from graded_cli.output.sheet.content import Column, Part, Row, SheetTable


def file_name(path: str) -> str:
    return PureWindowsPath(path).name  # it knows both kinds of slash


def _parts(material: Material) -> list[Material]:
    holder = material.mix if isinstance(material, Mixture) else material
    return [part for part in vars(holder).values() if isinstance(part, Material)]


def _is_written_out(material: Dispersive) -> bool:
    """In the stack file itself, where its name may be no more than its place."""
    return material.source == INLINE or material.source.endswith(" formula")


def _rule(mix: Mix) -> str:
    return mix.rule.replace("-", " ").title().replace(" Index", " index").replace(" Permittivity", " permittivity")


class Materials:
    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        media = stack.media
        self._given = {id(media.named(name)): name for name in reversed(list(media.definitions))}
        self._unnamed: dict[int, str] = {}

    def name(self, material: Material) -> str:
        """Empty for a bare number."""
        given = self._given.get(id(material), "")
        if isinstance(material, Dispersive) and not _is_written_out(material):
            return f"{given} ({material.name})" if given not in ("", material.name) else material.name
        if given or isinstance(material, Constant):
            return given
        if isinstance(material, Mixture):
            mix = material.mix
            return f"{self.called(mix.first)} + {100 * material.fraction:.4g}% {self.called(mix.second)}"
        if isinstance(material, Shifted):
            return f"{self.called(material.base)}, adjusted"
        return self._unnamed.setdefault(id(material), f"Material {len(self._unnamed) + 1}")

    def called(self, material: Material) -> str:
        """A bare number too gets some words."""
        if self.name(material) or not isinstance(material, Constant):
            return self.name(material)
        return (
            "Air" if material == Constant(1.0) else f"n = {material.n:g}" + f", k = {material.k:g}" * bool(material.k)
        )

    def mixed(self, mix: Mix) -> str:
        return f"{self.called(mix.first)} + {self.called(mix.second)}"

    def index(self, material: Material) -> tuple[str, str]:
        """n and k at the design wavelength."""
        try:
            index = self._stack.design.index(material)
        except StackError:
            return "", ""
        return f"{index.real:.4f}", f"{-index.imag:.3g}" if index.imag < -1e-12 else ""

    def _source(self, material: Material) -> str:
        if isinstance(material, Dispersive):
            if material.page:
                return html.unescape(material.source)
            return material.source if _is_written_out(material) else f"The file {file_name(material.source)}"
        if isinstance(material, Mixture):
            return f"{self.mixed(material.mix)} by the {_rule(material.mix)} rule, fraction {material.fraction:.4g}"
        if isinstance(material, Shifted):
            shifts = (("n", material.shift.real), ("k", -material.shift.imag))
            changes = [f"{name} {'+' if size > 0 else '−'} {abs(size):g}" for name, size in shifts if size]
            changes += ["an Urbach tail"] * isinstance(material, Tailed) + [f"μ = {material.mu:g}"] * (material.mu != 1)
            return f"{self.called(material.base)}, with {' and '.join(changes)}"
        if isinstance(material, Constant):
            return "A constant index" + f", with μ = {material.mu:g}" * (material.mu != 1)
        if isinstance(material, Uniaxial):
            ordinary, extraordinary = self.called(material.ordinary), self.called(material.extraordinary)
            return f"Uniaxial along the normal. Ordinary, as listed: {ordinary}. Extraordinary: {extraordinary}"
        return "A model of oscillators"

    def _used(self) -> list[Material]:
        stack = self._stack
        found = [stack.incident]
        for layer in stack.distinct_layers:
            if isinstance(layer, Uniform):
                found.append(layer.material)
            elif isinstance(layer, Graded) and layer.mix:
                found += [layer.mix.first, layer.mix.second]
        found += [stack.substrate, *([stack.back.exit] if stack.back else [])]
        used = {id(material): material for material in found}
        waiting = list(used.values())
        for material in waiting:
            new = {id(part): part for part in _parts(material) if id(part) not in used}
            used |= new
            waiting += new.values()
        return waiting

    def parts(self, extrapolated: Iterable[Use]) -> list[Part]:
        used, rows = self._used(), {}
        for material in used:
            # The name of a mixture says all, and a sliced profile has hundreds.
            if self.name(material) and not (isinstance(material, Mixture) and id(material) not in self._given):
                low, high = material.span
                known = f"{low:g} to {high:g}" if high < float("inf") else ""
                cells = self.name(material), *self.index(material), known, self._source(material)
                rows[cells] = Row(cells)
        heads = Column("n", "number"), Column("k", "number"), Column("Data (nm)")
        table = SheetTable([Column("Material", "words"), *heads, Column("Source", "words")], list(rows.values()))
        mixes = [layer.mix for layer in self._stack.graded_layers if layer.mix]
        mixes += [each.mix for each in used if isinstance(each, Mixture) and id(each) not in self._given]
        notes = [f"n and k are at {self._stack.design.wavelength:g} nm."] * bool(rows)
        notes += dict.fromkeys(f"{self.mixed(mix)} mix by the {_rule(mix)} rule." for mix in mixes)
        bare = any(not self.name(material) and material != Constant(1.0) for material in used)
        if bare or any(not layer.mix for layer in self._stack.graded_layers):
            notes.append("An index with no material's name is taken to be the same at every wavelength.")
        notes += [f"{use.extrapolation(self.name(use.material))}." for use in extrapolated]
        return [*([table.trimmed()] if rows else []), *([" ".join(notes)] if notes else [])]
