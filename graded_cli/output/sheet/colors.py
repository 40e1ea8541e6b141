"""The sheet's table of colours."""

from __future__ import annotations

from functools import partial

import numpy as np

from graded_cli.analysis import color as colorimetry
from graded_cli.errors import StackError
from graded_cli.model.materials.base import Constant
from graded_cli.model.stack import BEAMS, Stack
from graded_cli.numerics.jet import Array
from graded_cli.output.sheet.content import Column, Part, Row, SheetTable, Swatch, spread_out
from graded_cli.output.sheet.performance import Shown, range_of

_SWATCHES = 7  # angles


def _visible(stack: Stack, shown: Shown) -> Array | None:
    """The wavelengths of the colour, if the materials are known there."""
    spans = np.array([(0.0, np.inf), *(material.span for material in stack.dispersive_materials)])
    grid = colorimetry.WAVELENGTHS
    grid = grid[(grid >= spans[:, 0].max()) & (grid <= spans[:, 1].min())]
    if stack.wave != "light" or not len(grid) or grid[0] > 420 or grid[-1] < 680:
        return None
    # A constant or a fitted formula was chosen for the sheet's own band, and says nothing of the visible.
    media = [stack.incident, stack.substrate, *(getattr(layer, "material", None) for layer in stack.distinct_layers)]
    guessed = any(each and each != Constant(1.0) and each.span[1] == np.inf for each in media)
    guessed |= any(not layer.mix for layer in stack.graded_layers)
    if guessed and (shown.wavelengths.min() > 700 or shown.wavelengths.max() < 400):
        return None
    return grid


def color(stack: Stack, shown: Shown) -> list[Part]:
    grid = _visible(stack, shown)
    if grid is None:
        return []
    whole, angles, rows = len(grid) == len(colorimetry.WAVELENGTHS), spread_out(shown.angles, _SWATCHES), []
    illuminant, observer = shown.viewing
    see = partial(colorimetry.color, illuminant=illuminant, observer=observer, reverse=shown.reverse)
    for beam in BEAMS:
        for side in shown.sides if angles.any() else shown.sides[:1]:
            try:
                found = see(stack, angles, side, shown.tolerance, beam=beam, wavelengths=None if whole else grid)
            except StackError:  # such as a formula with a resonance in the visible
                return []
            for i, angle in enumerate(angles):
                light = f"{beam.capitalize()}, {angle:g}°" + f", {side}" * bool(angles.any())
                forms = zip("YxyLab", ("z.2f", ".4f", ".4f", "z.1f", "z.1f", "z.1f"))
                numbers = ["" if np.isnan(found[name][i]) else format(found[name][i], form) for name, form in forms]
                code, hue = str(found["hex"][i]), colorimetry.hue_of([found[name][i] for name in "Lab"])
                rows.append(Row([light, Swatch(code), Swatch(hue) if hue else "", *numbers]))
    numeric = [Column(head, "number") for head in ("Y (%)", "x", "y", "L*", "a*", "b*")]
    note = f"Under the illuminant {illuminant}, for the CIE's {observer}° observer{', from behind' * shown.reverse}."
    note += " The hue is the same colour at full brightness."
    note += f" The spectrum is held level beyond {range_of(grid)} nm, where the materials' data end." * (not whole)
    return [SheetTable([Column("Light", "words"), Column("Colour"), Column("Hue"), *numeric], rows).trimmed(), note]
