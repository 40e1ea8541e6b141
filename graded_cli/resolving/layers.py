"""Resolves layers: quarter waves become thicknesses, names become materials, and shapes become profiles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from graded_cli import description
from graded_cli.description.formula import Letter, Power
from graded_cli.description.kinds import each
from graded_cli.errors import StackError, located
from graded_cli.model.layers import Design, Graded, HalfSpace, Layer, Repeat, Uniform
from graded_cli.model.materials.base import Constant, Material, shifted
from graded_cli.model.materials.mixtures import Mix, Mixture
from graded_cli.model.profiles.base import Profile
from graded_cli.model.profiles.laws import Law, Optical
from graded_cli.model.profiles.sampled import Sampled
from graded_cli.numerics.jet import Array
from graded_cli.resolving.media import Media
from graded_cli.resolving.shapes import Setting, profile_of, size_of


def _well_within(layer: Graded, mix: Mix) -> bool:
    """Tell from the cells, which the solver needs anyway, whether a profile is surely within its mix's range.

    Between a cell's 18 points, n leaves their range by far less than the margin.
    """
    cells = layer.profile.cells
    margin = 0.1 * (cells.high - cells.low)
    try:
        mix.check_range((cells.low - margin).min(), (cells.high + margin).max(), wavelength=layer.wavelength)
    except StackError:
        return False
    return True


class LayerResolver:
    """Resolves the layers of one stack. Layers that are described alike become one object, which is solved once."""

    def __init__(self, media: Media, design: Design) -> None:
        self._media, self._design = media, design
        has_quarter_wave = media.wave == "light" or media.stack.design.frequency is not None
        self._quarter_wave = design.wavelength / 4 if has_quarter_wave else None
        self._context = repr(design), media.reference  # what every layer depends on; text is quick to hash
        self._resolved: dict[description.Layer, Layer | HalfSpace] = {}

    def listed(self, layers: Sequence[description.Layer], path: str) -> tuple[Any, ...]:
        return tuple(
            [self._resolved.get(layer) or self._layer(layer, f"{path}.{i}") for i, layer in enumerate(layers, 1)]
        )

    def _layer(self, layer: description.Layer, path: str) -> Layer | HalfSpace:
        try:
            self._resolved[layer] = made = self._new(layer, path)
        except StackError as error:
            if error.place or error.cause.startswith(("layer ", "back layer ")):
                raise
            subject = "layer " + path.replace("layers.", "") + (f" ({layer.name})" if layer.name else "")
            raise layer.error(f"{subject}: {error.message}") from None
        return made

    def _new(self, layer: description.Layer, path: str) -> Layer | HalfSpace:
        media = self._media
        if isinstance(layer, description.Repeat):
            period = self.listed(layer.layers, f"{path}.layers")
            return media.kept((layer, *period), partial(Repeat, period, layer.times, name=layer.name, kind=layer.kind))
        if isinstance(layer, description.Formula):
            with located(layer.place("formula")):
                period = tuple(map(self._term, layer.terms))
            return media.kept(
                (layer, *period), partial(Repeat, period, 1, layer.formula, name=layer.name, kind=layer.kind)
            )
        assert isinstance(layer, description.Substantial)
        if media.wave != layer.origin.wave and (media.wave, layer.origin.wave) != ("acoustic", "line"):
            raise StackError(f"its keys are not those of {media.wave} waves; give the stack's wave, or other keys")
        key, layer = (layer, self._context, *media.used_by(layer, path)), layer.optical
        if isinstance(layer, description.Uniform) and len(each(layer.mu or layer.speed)) < 2:
            return media.kept(key, partial(self._uniform, layer))
        return media.kept(key, partial(self._graded, layer))

    def _term(self, term: Letter | Power) -> Layer:
        if isinstance(term, Power):
            period = tuple(map(self._term, term.terms))
            return self._media.kept((term.times, *period), partial(Repeat, period, term.times, kind="repeat"))
        material = self._media.named(term.name)

        def film() -> Uniform:
            if self._quarter_wave is None:
                raise StackError("quarter waves need a frequency; add design: {frequency: 1GHz}")
            return Uniform(
                material, self._thickness(material, term.quarter_waves * self._quarter_wave), parts=(term.name,)
            )

        return self._media.kept((term, self._context, material), film)

    def _thickness(self, material: Material, optical: float) -> float:
        q = self._design.normal_index(material)
        if q < 1e-7:
            raise StackError("the design ray does not propagate in it, so it has no optical thickness; give thickness")
        return optical / q

    def _shifted(self, material: Material, k: float, mu: float | None) -> Material:
        return self._media.kept((material, k, mu), partial(shifted, material, 0.0, k, mu)) if k or mu else material

    def _uniform(self, layer: description.Uniform) -> Uniform:
        if self._media.wave == "light":
            material = self._shifted(self._media.material(layer.n), each(layer.k)[0], (*each(layer.mu), None)[0])
        else:
            material = self._media.medium(layer.given["n"], (*each(layer.speed), None)[0])
        size, physical = size_of(layer, self._quarter_wave)
        thickness = float(size) if physical else self._thickness(material, size)
        return Uniform(material, thickness, layer.incoherent, name=layer.name, parts=(layer.n,))

    def _graded(self, layer: description.Substantial) -> Graded | HalfSpace:
        law, values, mix = self._medium(layer)
        deep = isinstance(layer, description.Graded) and layer.half_space
        if deep and len(set(law.mu if isinstance(law, Optical) else each(layer.speed))) > 1:
            raise StackError("a half-space has no back face; give mu or speed as one number")
        built = profile_of(layer, Setting(law, values, self._media, self._quarter_wave))
        k = each(layer.k)[0] if len(each(layer.k)) == 1 else 0.0  # a list of them is in the profile
        pieces = [
            Graded(
                profile,
                mix,
                self._design.wavelength,
                -1j * k,
                name=layer.name,
                kind=layer.kind,
                parts=self._parts(layer, mix),
            )
            for profile in ([built] if isinstance(built, Profile) else built)
        ]
        for piece in pieces:
            # Walking the profile finds where it leaves the mix's range, crosses 45° or dips below zero.
            if law.invariant or isinstance(piece.profile, Sampled) or (mix and not _well_within(piece, mix)):
                lowest, highest = piece.profile.extremes()
                if mix:
                    mix.check_range(lowest, highest, wavelength=piece.wavelength)
        return HalfSpace(tuple(pieces), name=layer.name, kind=layer.kind) if deep else pieces[0]

    def _parts(self, layer: description.Substantial, mix: Mix | None) -> tuple[description.AnyMaterial, ...]:
        """Return the materials of a graded layer's mix, or else of its nodes unless those are all bare numbers."""
        given = layer.given.get("mix") or each(layer.n)
        if self._media.wave != "light" or not (mix or layer.materials_used):
            return ()
        return given if "mix" in layer.given else tuple({self._media.material(part): part for part in given}.values())

    def bulk(self, layer: description.Substantial) -> Material:
        """Return the bulk of a half-space. It stays the same object while only the grading above it changes."""
        law, values, mix = self._medium(layer.optical)
        n, mu = map(float, law.medium_of(values[-1], 1.0))
        wavelength = self._design.wavelength

        def bulk() -> Material:
            return Mixture(mix, mix.fraction_for(np.array([n]), wavelength)[0]) if mix else Constant(n)

        return self._shifted(self._media.kept((mix, n, wavelength), bulk), each(layer.k)[0], mu)

    def _medium(self, layer: description.Substantial) -> tuple[Law, Array, Mix | None]:
        """Return the law of a graded layer, its values at the design wavelength, and its mix, named or implied."""
        given, rule = each(layer.n), layer.given.get("rule")
        if self._media.wave != "light":
            return self._media.law(each(layer.speed)), np.array(given), None
        materials = [Constant(float(n)) if isinstance(n, float) else self._media.material(n) for n in given]
        if any(material.uniaxial for material in materials):
            raise StackError("a graded layer has one index at each depth, so it cannot be uniaxial; use uniform layers")
        indices = {material: self._design.index(material) for material in dict.fromkeys(materials)}
        mix = self._media.mix(layer) if isinstance(layer, description.Graded) and layer.mix else None
        if not mix and (rule or any(part.dispersive or index.imag for part, index in indices.items())):
            if not 1 <= len(indices) <= 2:
                raise StackError("it is not clear which two materials make this profile; name them, as in mix: [A, B]")
            first, second = (list(indices) * 2)[:2]
            mix = Mix(first, second, rule or "bruggeman")
        for part in (mix.first, mix.second) if mix else ():
            self._design.check(part)
        mu = each(layer.mu) or [part.mu for part in indices] or [1.0]
        if not layer.mu and len(set(mu)) > 1 and (len(given) > 2 or isinstance(layer, description.Rugate)):
            raise StackError("the nodes differ in mu, which can only run linearly; give mu: [front, back] beside n")
        law = Optical(self._design.invariant, self._design.polarization, (mu[0], mu[-1]))
        return law, np.array([indices[material].real for material in materials]), mix
