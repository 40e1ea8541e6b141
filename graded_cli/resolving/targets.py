"""Resolves targets: their light, their levels at each wavelength, their weights, and the layers that they mean."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from graded_cli import description
from graded_cli.analysis import color, viewing, weights
from graded_cli.analysis.cone import half_angle_of
from graded_cli.analysis.spectra import bands_for, wavelengths_for
from graded_cli.description.kinds import each
from graded_cli.description.nodes import folded
from graded_cli.errors import RequestError, StackError, guess, located, quoted, suggestion, warn
from graded_cli.model.deposits import picked
from graded_cli.model.layers import Uniform, distinct
from graded_cli.model.materials.base import Constant
from graded_cli.model.materials.substances import contains
from graded_cli.model.stack import Pick, Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import is_number, unit_of
from graded_cli.solver.quantities import (
    AMPLITUDES,
    CYCLIC,
    ELLIPSOMETRIC,
    PHASES,
    check_coherent,
    check_columns,
    column_name,
    has_beam,
    is_fraction,
    is_power,
)

if TYPE_CHECKING:
    from graded_cli.reading.scans import Scan


def targets_of(asked: description.Target, stack: Stack) -> list[Target]:
    """Return one resolved target for each polarisation, and for each scan of a file."""
    if asked.wavelengths or asked.frequencies:
        stack = replace(stack, wavelengths=asked.wavelengths or stack.wavelengths, frequencies=asked.frequencies)
    polarizations = tuple(dict.fromkeys(each(asked.polarization))) or stack.polarizations
    try:
        return list(_targets(asked, replace(stack, angles=asked.angle or stack.angles, polarizations=polarizations)))
    except RequestError as error:  # here it is the stack that asks
        raise StackError(error.message, error.place) from None


def _targets(asked: description.Target, stack: Stack) -> Iterator[Target]:
    with located(asked.place("quantity")):
        word = "color" if asked.is_color else folded(asked.quantity)
        quantity = word if word in _KINDS else _column_name(asked.quantity.strip())
        has_own_points = not (asked.wavelengths or asked.frequencies) and bool(asked.file or asked.is_color)
        wavelengths = np.empty(0) if has_own_points else wavelengths_for(stack, None)
    plain = Target(
        quantity,
        wavelengths,
        stack.angles.values(),
        polarization="",
        low=0,
        high=0,
        tolerance=asked.tolerance or (1.0 if asked.is_color else 0.01),
        beam=asked.beam,
        place=asked.place(),
        by_frequency=bool(stack.frequencies) and not has_own_points,
        bands=bands_for(stack),
        angle_bands=stack.angles.ranges,
        reverse=asked.reverse,
    )
    if asked.is_color:
        levelled = [plain]
    else:
        levelled = list(_tabled(asked, plain, stack)) if asked.file else [_levelled(asked, plain, stack)]
    for target in levelled:
        for side in [target.polarization] if target.polarization else stack.polarizations:
            with located(asked.place("quantity")):
                finished = _KINDS.get(quantity, _column)(asked, replace(target, polarization=side), stack)
            for key, apply in _OPTIONS.items():
                if key in asked.given:
                    with located(asked.place(key)):
                        finished = apply(asked, finished, stack)
            yield finished


def _column_name(text: str) -> str:
    try:
        return column_name(text)
    except StackError:
        if cure := guess(text, _KINDS):
            raise StackError(f"unknown quantity {quoted(text)}; {cure}") from None
        raise


def _levelled(asked: description.Target, target: Target, stack: Stack) -> Target:
    levels = {key: _ramp(asked, key, stack) for key in ("equals", "at_least", "at_most") if key in asked.given}
    low = levels.get("equals", levels.get("at_least", -np.inf))
    high = levels.get("equals", levels.get("at_most", np.inf))
    if np.any(low > high):
        raise asked.error("at_least is above at_most; swap them")
    nodes = [node for key in levels for node in asked.origin.nodes[key].children() or [asked.origin.nodes[key]]]
    typed = {unit_of(node.value).lower() for node in nodes}
    in_ppm = "ppm" in typed
    if "tolerance" in asked.given:  # as in equals: 0, tolerance: 0.2%
        typed.add(unit_of(asked.origin.nodes["tolerance"].value).lower())
    unit = next((each for each in ("ppm", "%") if each in typed and is_fraction(target.quantity)), "")
    if in_ppm and not asked.tolerance and ("equals" in levels or (target.bands and asked.over == "each")):
        asked.warn(
            "the tolerance is 10000 ppm by default, which lets much pass; give one such as 1ppm", next(iter(levels))
        )
    return replace(target, low=low, high=high, unit=unit, worded_in="ppm" if in_ppm else "")


def _ramp(asked: description.Target, key: str, stack: Stack) -> float | Array:
    """Return a level as one number, or as a value at each wavelength."""
    values = each(asked.given[key])
    if len(values) == 1:
        return float(values[0])
    axis = (stack.frequencies or stack.wavelengths).values()
    if not np.ptp(axis):
        raise asked.error(f"{key} is a list, which is spread over a band; give one value, or a band", key)
    along = (axis - axis.min()) / np.ptp(axis)
    along = 1 - along if (np.diff(axis) < 0).all() else along
    knots = np.linspace(0, 1, len(values))
    if len(values) == len(axis) and not np.allclose(along, knots):
        asked.warn("the values are spread evenly over the band, not one to a point; for that write a target each", key)
    return np.interp(along, knots, values)


def _scans(path: Path, quantity: str) -> list[Scan]:
    from graded_cli.reading.spectra import read_scans

    try:
        scans = read_scans(path, quantity=quantity)
    except StackError as error:
        if not error.cure:  # a reader's cure is an option, which a target cannot take
            raise
        cure = f"give it two columns, headed as in wavelength_nm,{quantity}"
        raise StackError(error.cause, error.place, cure=cure) from None
    if scans[0].name != quantity and scans[0].name in (*AMPLITUDES, *PHASES, *_KINDS):
        raise StackError(f"the file holds {scans[0].name}, not {quantity}; change the quantity", str(path))
    if len({scan.light for scan in scans}) < len(scans):
        raise StackError(f"the file has {len(scans)} curves; keep the one that is meant", str(path))
    return scans


def _tabled(asked: description.Target, target: Target, stack: Stack) -> Iterator[Target]:
    """A file's own angles and polarisations hold, and the target's pick among them."""
    node, scans = asked.origin.nodes["file"], stack.media.file(asked, "file", _scans, target.quantity)
    if asked.angle:
        scans = [scan for scan in scans if scan.angle is None or np.isclose(target.angles, scan.angle).any()]
    if asked.polarization:
        scans = [scan for scan in scans if scan.polarization in (None, *each(asked.polarization))]
    if not scans:
        raise node.error("the file states another angle or polarisation than the target; take the target's out")
    for scan in scans:
        found = replace(target, polarization=scan.polarization or "")
        if scan.angle is not None:
            found = replace(found, angles=np.array([scan.angle]), angle_bands=())
        first, last = scan.wavelengths[[0, -1]]
        if not len(target.wavelengths):
            yield replace(found, wavelengths=scan.wavelengths, low=scan.values, high=scan.values, bands=None)
        elif target.wavelengths.min() < first * (1 - 1e-9) or target.wavelengths.max() > last * (1 + 1e-9):
            raise node.error(f"the table runs from {first:g} to {last:g} nm; keep the target's wavelengths within that")
        else:
            values = np.unwrap(scan.values, period=360) if target.quantity in CYCLIC else scan.values
            values = np.interp(target.wavelengths, scan.wavelengths, values)
            yield replace(found, low=values, high=values)


def _column(asked: description.Target, target: Target, stack: Stack) -> Target:
    quantity, levels = target.quantity, np.r_[target.low, target.high]
    # A measured table may pass 1 by its noise.
    if is_power(quantity) and quantity != "OD" and (levels[levels < np.inf] > (1.05 if asked.file else 1)).any():
        raise StackError(f"{quantity} is a fraction, so it cannot pass 1; write a percentage as in 99%")
    if is_power(quantity) and target.polarization != "s-p" and np.ndim(target.high) and np.min(target.high) < -0.05:
        raise StackError(f"{quantity} is never negative, and this curve is; check its values")
    if target.beam != "reflected" and not has_beam(quantity):
        asked.warn_if_given(f"on {quantity}, as it picks the beam for phases, delays, psi_deg and delta_deg", "beam")
    check_columns(stack, [quantity], target.angles, target.polarization.replace("s-p", "s"), target.beam)
    return target


def _color(asked: description.Target, target: Target, stack: Stack) -> Target:
    lab = tuple(map(float, each(asked.equals)))
    if len(lab) != 3 or not 0 <= lab[0] <= 100:
        raise asked.error("a colour is [L, a, b], with L from 0 to 100; see graded color", "equals")
    wavelengths = np.unique(target.wavelengths) if len(target.wavelengths) else color.WAVELENGTHS
    color.check_visible(stack, wavelengths, "wavelengths")
    with located(asked.place("illuminant")):
        illuminant = viewing.illuminant_name(asked.illuminant)
    if (observer := asked.observer) not in viewing.OBSERVERS:
        raise asked.error(f"the CIE has no observer of {observer:g}°; give 2 or 10", "observer")
    return replace(target, wavelengths=wavelengths, lab=lab, illuminant=illuminant, observer=int(observer))


def _peak_field(asked: description.Target, target: Target, stack: Stack) -> Target:
    check_coherent(stack, "cannot go with a target on peak_field")
    if not stack.listed and not stack.synthesis:
        raise StackError("peak_field is taken within the layers, and there are none; add some")
    asked.warn_if_given("on peak_field", "beam")
    return target


def _layers(asked: description.Target, target: Target, stack: Stack) -> Target:
    words = [word.strip() for word in each(asked.layers)]
    picks = tuple(_pick(word, stack) for word in words)
    return replace(target, layers=picks, detail=" in " + ", ".join(words))


def _pick(word: str, stack: Stack) -> Pick:
    """A whole number counts layers. A name is a layer's before it is a material's."""
    layers, synthesis, media = [*stack.listed, *distinct(stack.deep_layers)], stack.synthesis, stack.media
    named = [layer for layer in layers if word and layer.name == word]
    if named or word.isdecimal():
        kept = named and all(
            isinstance(layer, Uniform)
            and synthesis
            and synthesis.materials
            and layer.material not in synthesis.materials
            for layer in named
        )
        if synthesis and not kept:
            raise StackError(f"synthesis may move, split or remove the layer {quoted(word)}; give its material")
        if not named and not (len(word) < 10 and 1 <= int(word) <= len(stack.listed)):
            raise StackError(
                f"there is no layer {quoted(word)}, as the stack lists {len(stack.listed)}; see graded check"
            )
        if named and word in media.definitions and (picked(stack, [media.named(word)]) > picked(stack, [word])).any():
            warn(f"{quoted(word)} means the layer of that name, and not all layers of the material; rename the layer")
        return word if named else int(word)
    known = [*(layer.name for layer in layers if layer.name), *media.definitions]
    try:
        material = Constant(float(word)) if is_number(word) else media.named(word)
    except ValueError:
        cure = suggestion(word, known) if known else "give a material of the stack, or a layer's number"
        raise StackError(f"{quoted(word)} is no layer's name and no material; {cure}") from None
    coming = (
        [*synthesis.materials, *([synthesis.mix.first, synthesis.mix.second] if synthesis.mix else [])]
        if synthesis
        else []
    )
    if not picked(stack, [material]).any() and not any(contains(each, material) for each in coming):
        raise StackError(f"no layer is of {quoted(word)}; graded check lists their materials")
    return material


def _cone(asked: description.Target, target: Target, stack: Stack) -> Target:
    cone = float(half_angle_of(stack, asked.cone, target.reverse))
    if cone and not (is_power(target.quantity) or target.quantity == "color"):
        raise StackError(f"a cone of rays has no single {target.quantity}; ask for R, T, A, OD or color")
    if np.abs(target.angles).max() + cone > 90:
        raise StackError("the cone must stay in front of the surface; keep angle + cone within 90°")
    return replace(
        target, cone=cone if cone > 1e-9 else 0.0, aperture=asked.cone if isinstance(asked.cone, str) else ""
    )


def _sides(asked: description.Target, target: Target, stack: Stack) -> Target:
    if target.polarization == "s-p":
        if target.quantity in (*ELLIPSOMETRIC, "color"):
            raise StackError(f"{target.quantity} has no difference of s and p; take s-p out")
        if not target.angles.any() and not target.cone:
            raise StackError("s and p are the same at normal incidence; give s-p an angle")
    return target


def _over(asked: description.Target, target: Target, stack: Stack) -> Target:
    over = asked.over
    if over != "each" and (np.ndim(target.low) or np.ndim(target.high)):
        raise StackError(f"the {over} is one number, and cannot follow a curve; give one value, or take over out")
    if over != "each" and target.quantity in CYCLIC and target.polarization != "s-p":
        raise StackError(f"{target.quantity} goes round a circle, and has no {over}; take over out")
    if over == "rms" and target.high < 0:
        raise StackError("an rms is never negative; give its size, or use over: mean")
    return replace(target, over=over)


def _weight(asked: description.Target, target: Target, stack: Stack) -> Target:
    word = asked.origin.nodes["weight"].value.strip()
    if isinstance(asked.weight, str):
        density = weights.density_of(asked.weight)
    else:
        density = stack.media.file(asked, "weight", weights.density_of)
    if remark := density.shortfall(target.wavelengths):
        asked.warn(remark, "weight")
    shares = weights.shares_over(density, target.wavelengths, target.bands)
    return replace(target, weight=asked.weight, weights=shares, detail=f"{target.detail} weighted by {word}")


_KINDS = {"color": _color, "peak_field": _peak_field}  # the quantities that are no columns
_OPTIONS = {"layers": _layers, "cone": _cone, "polarization": _sides, "over": _over, "weight": _weight}
