"""The targets of a stack file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from graded_cli.analysis import color, viewing, weights
from graded_cli.analysis.spectra import wavelengths_for
from graded_cli.description.kinds import Fields
from graded_cli.errors import RequestError, StackError, guess, located, quoted, suggestion, warn
from graded_cli.model.deposits import picked
from graded_cli.model.layers import Uniform, distinct
from graded_cli.model.materials.base import Constant
from graded_cli.model.materials.substances import contains
from graded_cli.model.stack import Bands, Pick, Stack, Target, joined_steps
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import is_number, wavelength_or_frequency
from graded_cli.resolving.media import Media
from graded_cli.solver.quantities import (
    AMPLITUDES,
    CYCLIC,
    ELLIPSOMETRIC,
    PHASES,
    check_coherent,
    check_columns,
    column_name,
    has_beam,
    is_power,
)
from graded_cli.stackfile.parsing import Node, folded

if TYPE_CHECKING:
    from graded_cli.reading.scans import Scan

_LEVELS = ("equals", "at_least", "at_most")


def targets_of(fields: Fields, stack: Stack, media: Media) -> Iterator[Target]:
    """One for each polarisation, and for each scan of a file. `stack` has the target's own light."""
    try:
        yield from _targets(fields, stack, media)
    except RequestError as error:  # here it is the file that asks
        raise StackError(error.message, error.place) from None


def _targets(fields: Fields, stack: Stack, media: Media) -> Iterator[Target]:
    with located(fields.nodes.get("quantity", fields.node).place):
        word = folded(fields["quantity"]).replace("colour", "color")
        quantity = word if word in _KINDS else _column_name(fields["quantity"].strip())
        lit = bool({"wavelengths", "frequencies"} & fields.keys())
        own = not lit and ("file" in fields or quantity == "color")
        wavelengths = np.empty(0) if own else wavelengths_for(stack, None)
    if "layers" in fields and quantity != "peak_field":
        raise fields.nodes["layers"].key_error("layers goes with peak_field; take it out, or ask for a column like A2")
    for key in ("illuminant", "observer"):
        if key in fields and quantity != "color":
            raise fields.nodes[key].key_error(f"{key} goes with color; take it out, or give a mean a weight")
    tolerance, beam = fields.get("tolerance", 1.0 if quantity == "color" else 0.01), fields.get("beam", "reflected")
    light = wavelengths, stack.angles.values(), ""
    plain = Target(quantity, *light, 0, 0, tolerance, beam, fields.node.place, bool(stack.frequencies) and not own)
    plain = replace(plain, bands=_bands(stack), angle_bands=stack.angles.ranges, reverse=fields.get("reverse", False))
    if quantity == "color":
        levelled = [plain]
    else:
        levelled = list(_tabled(fields, plain, media)) if "file" in fields else [_levelled(fields, plain, stack)]
    for target in levelled:
        for side in [target.polarization] if target.polarization else stack.polarizations:
            with located(fields.nodes["quantity"].place):
                found = _KINDS.get(quantity, _column)(fields, replace(target, polarization=side), stack, media)
            for key, apply in _OPTIONS.items():
                if key in fields:
                    with located(fields.nodes[key].place):
                        found = apply(fields, found, stack, media)
            yield found


def _column_name(text: str) -> str:
    try:
        return column_name(text)
    except StackError:
        if cure := guess(text, _KINDS):
            raise StackError(f"unknown quantity {quoted(text)}; {cure}") from None
        raise


def _bands(stack: Stack) -> Bands:
    if not stack.frequencies:
        return stack.wavelengths.ranges
    return tuple((wavelength_or_frequency(b), wavelength_or_frequency(a)) for a, b in stack.frequencies.ranges)


def _levelled(fields: Fields, target: Target, stack: Stack) -> Target:
    if "equals" in fields or not {"at_least", "at_most"} & fields.keys():
        fields.one_of(*_LEVELS)
    levels = {key: _ramp(fields, key, stack) for key in _LEVELS if key in fields}
    low = levels.get("equals", levels.get("at_least", -np.inf))
    high = levels.get("equals", levels.get("at_most", np.inf))
    if np.any(low > high):
        raise fields.node.error("at_least is above at_most; swap them")
    return replace(target, low=low, high=high)


def _ramp(fields: Fields, key: str, stack: Stack) -> Any:
    """One number, or a value at each wavelength."""
    values = fields[key]
    if len(values) == 1:
        return values[0]
    axis = (stack.frequencies or stack.wavelengths).values()
    if not np.ptp(axis):
        raise fields.nodes[key].error(f"{key} is a list, which is spread over a band; give one value, or a band")
    along = (axis - axis.min()) / np.ptp(axis)
    along = 1 - along if (np.diff(axis) < 0).all() else along
    knots = np.linspace(0, 1, len(values))
    if len(values) == len(axis) and not np.allclose(along, knots):
        place = fields.nodes[key].place
        warn(f"{place}: the values are spread evenly over the band, not one to a point; for that write a target each")
    return np.interp(along, knots, values)


def _scans(path: Path, quantity: str | None) -> list[Scan]:
    from graded_cli.reading.spectra import read_curves, read_scans

    try:
        scans = read_scans(path, quantity=quantity) if quantity else read_curves(path)
    except StackError as error:
        if "--" not in error.cure:  # a target has no options to take
            raise
        cure = f"give it two columns, headed as in wavelength_nm,{quantity or 'weight'}"
        raise StackError(error.cause, error.place, cure=cure) from None
    if quantity and scans[0].name != quantity and scans[0].name in (*AMPLITUDES, *PHASES, *_KINDS):
        raise StackError(f"the file holds {scans[0].name}, not {quantity}; change the quantity", str(path))
    if len({scan.light for scan in scans}) < len(scans):
        raise StackError(f"the file has {len(scans)} curves; keep the one that is meant", str(path))
    return scans


def _tabled(fields: Fields, target: Target, media: Media) -> Iterator[Target]:
    """A file's own angles and polarisations hold, and the target's pick among them."""
    fields.one_of("file", *_LEVELS)
    node = fields.nodes["file"]
    scans: list[Scan] = media.file(node, _scans, target.quantity)
    if "angle" in fields:
        scans = [scan for scan in scans if scan.angle is None or np.isclose(target.angles, scan.angle).any()]
    if "polarization" in fields:
        scans = [scan for scan in scans if scan.polarization in (None, *fields["polarization"])]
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


def _column(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    quantity, levels = target.quantity, np.r_[target.low, target.high]
    # A measured table may pass 1 by its noise.
    if is_power(quantity) and quantity != "OD" and (levels[levels < np.inf] > 1 + 0.05 * ("file" in fields)).any():
        raise StackError(f"{quantity} is a fraction, so it cannot pass 1; write a percentage as in 99%")
    if is_power(quantity) and target.polarization != "s-p" and np.ndim(target.high) and target.high.min() < -0.05:
        raise StackError(f"{quantity} is never negative, and this curve is; check its values")
    if target.beam != "reflected" and not has_beam(quantity):
        fields.idle(f"on {quantity}, as it picks the beam for phases, delays, psi_deg and delta_deg", "beam")
    check_columns(stack, [quantity], target.angles, target.polarization.replace("s-p", "s"), target.beam)
    return target


def _color(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    for key in ("at_least", "at_most", "file", "weight"):
        if key in fields:
            raise fields.nodes[key].key_error(f"a colour has no {key}; write equals: [L, a, b], and a tolerance")
    lab = tuple(fields["equals"])
    if len(lab) != 3 or not 0 <= lab[0] <= 100:
        raise fields.nodes["equals"].error("a colour is [L, a, b], with L from 0 to 100; see graded color")
    wavelengths = np.unique(target.wavelengths) if len(target.wavelengths) else color.WAVELENGTHS
    color.check_visible(stack, wavelengths, "wavelengths")
    with located(fields.nodes.get("illuminant", fields.node).place):
        illuminant = viewing.illuminant_name(fields.get("illuminant", "D65"))
    if (observer := fields.get("observer", 2)) not in viewing.OBSERVERS:
        raise fields.nodes["observer"].error(f"the CIE has no observer of {observer:g}°; give 2 or 10")
    return replace(target, wavelengths=wavelengths, lab=lab, illuminant=illuminant, observer=int(observer))


def _peak_field(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    check_coherent(stack, "leaves no single field")
    if not stack.listed and not stack.synthesis:
        raise StackError("peak_field is taken within the layers, and there are none; add some")
    fields.idle("on peak_field", "beam")
    return target


def _layers(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    words = [word.strip() for word in fields["layers"]]
    picks = tuple(_pick(word, stack, media) for word in words)
    return replace(target, layers=picks, detail=" in " + ", ".join(words))


def _pick(word: str, stack: Stack, media: Media) -> Pick:
    """A whole number counts layers. A name is a layer's before it is a material's."""
    layers, synthesis = [*stack.listed, *distinct(stack.deep_layers)], stack.synthesis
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


def _cone(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    cone = fields["cone"]
    if cone and not (is_power(target.quantity) or target.quantity == "color"):
        raise StackError(f"a cone of rays has no single {target.quantity}; ask for R, T, A, OD or color")
    if np.abs(target.angles).max() + cone > 90:
        raise StackError("the cone must stay in front of the surface; keep angle + cone within 90°")
    return replace(target, cone=cone if cone > 1e-9 else 0.0)


def _sides(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    if target.polarization == "s-p":
        if target.quantity in (*ELLIPSOMETRIC, "color"):
            raise StackError(f"{target.quantity} has no difference of s and p; take s-p out")
        if not target.angles.any() and not target.cone:
            raise StackError("s and p are the same at normal incidence; give s-p an angle")
    return target


def _over(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    over = fields["over"]
    if over != "each" and (np.ndim(target.low) or np.ndim(target.high)):
        raise StackError(f"the {over} is one number, and cannot follow a curve; give one value, or take over out")
    if over != "each" and target.quantity in CYCLIC and target.polarization != "s-p":
        raise StackError(f"{target.quantity} goes round a circle, and has no {over}; take over out")
    if over == "rms" and target.high < 0:
        raise StackError("an rms is never negative; give its size, or use over: mean")
    return replace(target, over=over)


def names_a_file(weight: str) -> bool:
    return folded(weight).replace("_", "-") not in weights.NAMED and viewing.kelvin_of(weight) is None


def _density(node: Node, word: str, points: Array, media: Media) -> weights.Density:
    if not names_a_file(word):
        kelvin = viewing.kelvin_of(word)
        if kelvin is not None and not 1 <= kelvin <= 1e9:
            raise StackError(f"a black body cannot be at {quoted(word)}; give a temperature such as 2800K")
        return weights.black_body(kelvin) if kelvin else weights.NAMED[folded(word).replace("_", "-")]()
    if not word or is_number(word) or ("." not in word and not os.path.exists(media.document.folder / word)):
        raise StackError(
            f"unknown weight {quoted(word)}; give {', '.join(weights.NAMED)}, a black body such as 2800K, or a file"
        )
    scan, *others = media.file(node, _scans, None)
    if others or (scan.values < -0.01 * scan.values.max()).any():  # a measured lamp dips below zero by its noise
        raise StackError("a weight is one curve that is nowhere negative; mend the file")
    first, last = scan.wavelengths[[0, -1]]
    if points[0] < first * (1 - 1e-9) or points[-1] > last * (1 + 1e-9):
        warn(f"{node.place}: the weight runs from {first:g} to {last:g} nm, and is taken as zero beyond")
    return weights.tabulated(scan.wavelengths, np.maximum(scan.values, 0))


def _weight(fields: Fields, target: Target, stack: Stack, media: Media) -> Target:
    if target.over == "each":
        raise StackError("weight goes with an average; add over: mean, or take weight out")
    word = fields["weight"].strip()
    points, which, counts = np.unique(target.wavelengths, return_inverse=True, return_counts=True)
    # A list with no range in it samples one band, unless it is too short for that.
    joined = joined_steps(points, target.bands) if target.bands else np.full(len(points) - 1, len(points) > 2)
    if joined.any() and (alone := ~(np.r_[joined, False] | np.r_[False, joined])).any():
        raise StackError(f"{points[alone][0]:g} nm has no width beside the bands; give it a range, or its own target")
    shares = weights.shares(_density(fields.nodes["weight"], word, points, media), points, joined)
    return replace(target, weights=(shares / counts)[which], detail=f"{target.detail} weighted by {word}")


_Reader = Callable[[Fields, Target, Stack, Media], Target]
_KINDS: dict[str, _Reader] = {"color": _color, "peak_field": _peak_field}  # the quantities that are no columns
_OPTIONS: dict[str, _Reader] = {
    "layers": _layers,
    "cone": _cone,
    "polarization": _sides,
    "over": _over,
    "weight": _weight,
}
