"""What the stack does: the sheet's spectra, targets, yield and colour."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graded_cli import limits
from graded_cli.analysis import color as colorimetry
from graded_cli.analysis.spectra import columns
from graded_cli.design.reductions import sides_of
from graded_cli.design.targets import Verdict, bands_of, spectrum_of, wanted
from graded_cli.errors import StackError
from graded_cli.making.tolerancing import Outcome, Tolerancing
from graded_cli.model.materials.base import Constant
from graded_cli.model.stack import BEAMS, Stack, Target, joined_steps
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import View, chart, in_handy_unit, label
from graded_cli.output.delimited import Block
from graded_cli.output.goals import goals_of
from graded_cli.output.sheet.content import (
    Cell,
    Column,
    Mark,
    Part,
    Plot,
    Plots,
    Row,
    Swatch,
    Table,
    sentence,
    spread_out,
)
from graded_cli.output.sheet.materials import file_name
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.solver.quantities import has_beam

_CLOSE_UPS = 12
_POINTS = 600  # at least, in a close-up
_CURVES = 4  # angles in a close-up or a plot of bands
_SWATCHES = 7  # angles


@dataclass(frozen=True, eq=False)
class Shown:
    """The light and the columns of a plot."""

    wavelengths: Array
    by_frequency: bool
    angles: Array
    sides: Sequence[str]
    names: Sequence[str]
    beam: str
    log: bool
    tolerance: float

    @property
    def axis(self) -> tuple[str, Array, Array]:
        if self.by_frequency:
            return "frequency_hz", wavelength_or_frequency(self.wavelengths), self.wavelengths
        return "wavelength_nm", self.wavelengths, self.wavelengths

    @property
    def span(self) -> str:
        values, text = in_handy_unit(*self.axis[:2])
        return f"{_range(values)} {text[text.index('(') + 1 : -1]}"

    @property
    def direction(self) -> str:
        if not self.angles.any():
            return "Normal incidence"
        angles = ", ".join(f"{angle:g}°" for angle in self.angles)
        return f"{angles if len(self.angles) <= 4 else _range(self.angles) + '°'}; {' and '.join(self.sides)}"

    def table(self, compute: Callable[[str], Block]) -> Block:
        """`compute` gives, for a polarisation, columns of shape (angles, wavelengths)."""
        name, values, _ = self.axis
        each = list(map(compute, self.sides))
        block = {"angle_deg": self.angles[:, None, None], "polarization": np.array(self.sides)[:, None], name: values}
        block |= {column: np.stack([one[column] for one in each], axis=1) for column in each[0]}
        return dict(zip(block, (values.ravel() for values in np.broadcast_arrays(*block.values()))))

    def plots(self, table: Block, targets: Sequence[Target], caption: str) -> list[Plot]:
        goals = tuple(goals_of(targets, self.axis, self.angles, self.sides, self.beam))
        drawn = chart(table, View(self.axis[:1], self.log, goals=goals))
        return [Plot(caption, panel, drawn.label, drawn.log) for panel in drawn.panels]


def _range(values: Array) -> str:
    return " to ".join(dict.fromkeys(f"{end:.7g}" for end in (values.min(), values.max())))


def spectra(stack: Stack, shown: Shown) -> list[Part]:
    rows = len(shown.wavelengths) * len(shown.angles) * len(shown.sides)
    limits.check(rows, limits.SHOWN_ROWS, "points in a plot", "ask for fewer wavelengths or angles")
    compute = partial(columns, stack, shown.names, shown.wavelengths, shown.angles, tolerance=shown.tolerance)
    table = shown.table(partial(compute, beam=shown.beam))
    beam = f"; the {shown.beam} beam" * any(map(has_beam, shown.names))
    parts: list[Part]
    if len(shown.wavelengths) * len(shown.angles) <= 4:  # too few for a curve
        table |= {shown.axis[0]: in_handy_unit(shown.axis[0], table[shown.axis[0]])[0]}
        heads = ["Angle (°)", "Polarization", in_handy_unit(*shown.axis[:2])[1], *map(label, list(table)[3:])]
        cells = [[each if isinstance(each, str) else f"{each:.6g}" for each in row] for row in zip(*table.values())]
        skip = 0 if stack.wave == "light" else 2
        parts = [Table([Column(head, "number") for head in heads[skip:]], [Row(row[skip:]) for row in cells])]
    else:
        caption = (shown.direction if stack.wave == "light" else shown.span) + beam
        parts = [Plots([plot]) for plot in shown.plots(table, stack.targets, caption)]
    if stack.wave == "light" and not stack.back:
        parts.append("The last medium has no back face here: the transmittance is what enters it.")
    return parts


def _words(target: Target) -> str:
    before, weighted, weight = target.detail.partition(" weighted by ")
    name = {"color": "Colour", "peak_field": "Peak field"}.get(target.quantity) or label(target.quantity)
    text = wanted(replace(target, detail=before + weighted + file_name(weight))).replace(target.quantity, name, 1)
    return text[0].upper() + text[1:] + ", transmitted" * (has_beam(target.quantity) and target.beam != BEAMS[0])


def _close_up(stack: Stack, target: Target, shown: Shown, caption: str) -> list[Plot]:
    """Over the target's own bands and in its own light, more finely than it is judged."""
    points = np.unique(target.wavelengths)
    bands = target.bands if target.bands is not None else tuple((band[0], band[-1]) for band in bands_of(points))
    inside, angles, gaps = joined_steps(points, bands), target.angles, np.empty(0)
    if inside.any():
        parts = 1 if target.cone else -(-_POINTS // inside.sum())
        between = points[:-1][inside, None] + np.diff(points)[inside, None] * np.arange(1, parts) / parts
        gaps = (points[:-1] + np.diff(points) / 2)[~inside]
        points, angles = np.union1d(points, between), spread_out(angles, _CURVES)
    elif len(points) > 1 or len(angles) <= _CURVES:  # lines, with what lies around them where the materials are known
        known = np.r_[points, shown.wavelengths]
        low, high = np.clip([points[0] * 0.99, points[-1] * 1.01], known.min(), known.max())
        points, angles = np.union1d(points, np.linspace(low, high, _POINTS // 3)), spread_out(angles, _CURVES)
    if len(points) == 1 and len(angles) <= _CURVES:
        return []
    sides = sides_of(target)
    values = spectrum_of(stack, replace(target, wavelengths=points, angles=angles), shown.tolerance)
    values = np.pad(values, ((0, 0), (0, len(gaps))), constant_values=np.nan)  # so that no line crosses a gap
    by_side = dict(zip(sides, np.split(values, len(sides))))
    light = Shown(np.r_[points, gaps], target.by_frequency, angles, sides, (), target.beam, False, shown.tolerance)
    table = light.table(lambda side: {target.quantity: by_side[side]})
    # These curves are in the target's cone, so its bounds hold for them.
    return light.plots(table, [replace(target, cone=0.0, angles=angles)], caption)


def targets(stack: Stack, verdicts: Sequence[Verdict], shown: Shown, outcome: Outcome | None) -> list[Part]:
    if not verdicts:
        return []
    shares = [f"{share:.1%}" for share in outcome.each] if outcome else [""] * len(verdicts)
    rows = [
        Row([str(i), _words(each.target), each.finding, share, Mark("met" if each.met else "missed", each.met)])
        for i, (each, share) in enumerate(zip(verdicts, shares), 1)
    ]
    heads = Column("Target", "words"), Column("Calculated", "words"), Column("Yield", "number"), Column("Verdict")
    drawn = [i for i, each in enumerate(verdicts) if each.target.quantity not in ("color", "peak_field")]
    chosen = sorted(sorted(drawn, key=lambda i: verdicts[i].met)[:_CLOSE_UPS])
    plots = [
        plot
        for i in chosen
        for plot in _close_up(stack, verdicts[i].target, shown, f"{i + 1}. {_words(verdicts[i].target)}")
    ]
    note = "Each target is judged at its own points, and the curves show what lies between those too."
    note += f" {len(chosen)} of the targets are drawn, the missed ones first." * (len(chosen) < len(drawn))
    pairs = [Plots(plots[i : i + 2]) for i in range(0, len(plots), 2)]
    return [Table([Column("No."), *heads], rows).trimmed(), *pairs, *[note] * bool(plots)]


def interval(outcome: Outcome) -> str:
    return "{:.1%} to {:.1%}".format(*outcome.interval)


def yields(study: Tolerancing, shown: Shown, outcome: Outcome | None) -> list[Part]:
    stack, notes = study.stack, []
    if outcome:
        notes.append(
            f"{outcome.met:,} of {outcome.runs:,} simulated runs meet every target: a yield of {outcome.share:.1%}, "
            f"and {interval(outcome)} at 95% confidence"
        )
    notes.append(f"the standard deviations are {study.plant.words()}; the seed is {study.seed}")
    if (
        any(
            layer in stack.graded_layers
            for layer in stack.distinct_layers
            if not stack.half_space or layer not in stack.half_space.layers
        )
        and not study.plant.correlation_length
    ):
        notes.append("a graded layer errs as a whole here, which flatters it")
    notes += study.monitoring_remarks()[:1]  # the others are advice to the coater
    parts: list[Part] = [" ".join(map(sentence, notes))]
    if len(shown.wavelengths) > 4:
        asked = [target.quantity for target in stack.targets if target.quantity in shown.names]
        light = replace(shown, angles=shown.angles[:1], sides=shown.sides[:1])
        bands = partial(study.bands, [*asked, *shown.names][:1], light.wavelengths, light.angles, beam=light.beam)
        caption = f"The design, and the spread of {study.runs:,} runs" + f"; {light.direction}" * bool(
            shown.angles.any()
        )
        parts += [Plots([plot]) for plot in light.plots(light.table(bands), stack.targets, caption)]
    return parts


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


def _hue(xyz: Sequence[float]) -> Cell:
    """The colour at full brightness, as the eye takes a faint reflection."""
    from coloraide import Color

    if xyz[1] < 1e-3:
        return ""
    linear = np.maximum(Color("xyz-d65", list(xyz)).convert("srgb-linear").coords(), 0)
    return Swatch(Color("srgb-linear", (linear / linear.max()).tolist()).convert("srgb").to_string(hex=True))


def color(stack: Stack, shown: Shown) -> list[Part]:
    grid = _visible(stack, shown)
    if grid is None:
        return []
    whole, angles, rows = len(grid) == len(colorimetry.WAVELENGTHS), spread_out(shown.angles, _SWATCHES), []
    for beam in BEAMS:
        for side in shown.sides if angles.any() else shown.sides[:1]:
            try:
                found = colorimetry.color(
                    stack, angles, side, shown.tolerance, beam=beam, wavelengths=None if whole else grid
                )
            except StackError:  # such as a formula with a resonance in the visible
                return []
            for i, angle in enumerate(angles):
                light = f"{beam.capitalize()}, {angle:g}°" + f", {side}" * bool(angles.any())
                forms = zip("YxyLab", ("z.2f", ".4f", ".4f", "z.1f", "z.1f", "z.1f"))
                numbers = ["" if np.isnan(found[name][i]) else format(found[name][i], form) for name, form in forms]
                code = str(found["hex"][i])
                rows.append(Row([light, Swatch(code), _hue([found[name][i] for name in "XYZ"]), *numbers]))
    numeric = [Column(head, "number") for head in ("Y (%)", "x", "y", "L*", "a*", "b*")]
    note = "In daylight D65, for the CIE 1931 2° observer. The hue is the same colour at full brightness."
    note += f" The spectrum is held level beyond {_range(grid)} nm, where the materials' data end." * (not whole)
    return [Table([Column("Light", "words"), Column("Colour"), Column("Hue"), *numeric], rows).trimmed(), note]
