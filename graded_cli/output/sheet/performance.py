"""What the stack does: the sheet's spectra, edges, targets and yield."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from graded_cli import limits
from graded_cli.analysis.edges import edges as find_edges
from graded_cli.analysis.spectra import columns
from graded_cli.design.reductions import sides_of
from graded_cli.design.sweeps import sweeps_of
from graded_cli.design.targets import bands_of, spectrum_of, wanted
from graded_cli.design.verdicts import Verdict
from graded_cli.errors import StackError
from graded_cli.making.tolerancing import Outcome, Tolerancing
from graded_cli.model.materials.base import Constant
from graded_cli.model.stack import BEAMS, Stack, Target, joined_steps
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import View, chart, in_handy_unit, label
from graded_cli.output.delimited import Block
from graded_cli.output.goals import goals_of
from graded_cli.output.sheet.content import (
    Column,
    Mark,
    Part,
    Plot,
    Plots,
    Row,
    SheetTable,
    sentence,
    spread_out,
)
from graded_cli.output.sheet.materials import file_name
from graded_cli.reading.units import wavelength_or_frequency
from graded_cli.resolving.conditions import cases_of
from graded_cli.solver.quantities import has_beam

_CLOSE_UPS = 12
_POINTS = 600  # at least, in a close-up
_CURVES = 4  # angles in a close-up or a plot of bands
_EDGES = 8  # in one light; more are fringes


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
    reverse: bool = False
    bandwidth: float = 0.0  # of the spectra and the edges
    viewing: tuple[str, int] = ("D65", 2)

    @property
    def axis(self) -> tuple[str, Array, Array]:
        if self.by_frequency:
            return "frequency_hz", wavelength_or_frequency(self.wavelengths), self.wavelengths
        return "wavelength_nm", self.wavelengths, self.wavelengths

    @property
    def span(self) -> str:
        values, text = in_handy_unit(*self.axis[:2])
        return f"{range_of(values)} {text[text.index('(') + 1 : -1]}"

    @property
    def direction(self) -> str:
        angles = ", ".join(f"{angle:g}°" for angle in self.angles)
        tilt = f"{angles if len(self.angles) <= 4 else range_of(self.angles) + '°'}; {' and '.join(self.sides)}"
        return (tilt if self.angles.any() else "Normal incidence") + ", from behind" * self.reverse

    @property
    def light(self) -> str:
        """The direction, with the side even where that is the front."""
        return self.direction if self.reverse else f"{self.direction}, from the front"

    @property
    def blur(self) -> str:
        return f"; averaged over a bandwidth of {self.bandwidth:g} nm" * bool(self.bandwidth)

    def table(self, compute: Callable[[str], Block]) -> Block:
        """`compute` gives, for a polarisation, columns of shape (angles, wavelengths)."""
        name, values, _ = self.axis
        each = list(map(compute, self.sides))
        block = {"angle_deg": self.angles[:, None, None], "polarization": np.array(self.sides)[:, None], name: values}
        block |= {column: np.stack([one[column] for one in each], axis=1) for column in each[0]}
        return dict(zip(block, (values.ravel() for values in np.broadcast_arrays(*block.values()))))

    def plots(self, table: Block, targets: Sequence[Target], caption: str) -> list[Plot]:
        goals = tuple(goals_of(targets, self.axis, self.angles, self.sides, self.beam, self.reverse))
        drawn = chart(table, View(self.axis[:1], self.log, goals=goals))
        return [Plot(caption, panel, drawn.label, drawn.log) for panel in drawn.panels]


def range_of(values: Array) -> str:
    return " to ".join(dict.fromkeys(f"{end:.7g}" for end in (values.min(), values.max())))


def with_leaks(shown: Shown, verdicts: Sequence[Verdict]) -> Shown:
    """Add the places between the targets' points at which a bound is broken, so that the curves show them."""
    low, high = shown.wavelengths.min(), shown.wavelengths.max()
    leaks = [each.wavelength for each in verdicts if each.broken_between and low < each.wavelength < high]
    plotted = leaks and len(shown.wavelengths) > 4
    return replace(shown, wavelengths=np.union1d(shown.wavelengths, leaks)) if plotted else shown


def spectra(stack: Stack, shown: Shown) -> list[Part]:
    rows = len(shown.wavelengths) * len(shown.angles) * len(shown.sides)
    limits.check(rows, limits.SHOWN_ROWS, "points in a plot", "ask for fewer wavelengths or angles")
    compute = partial(columns, stack, shown.names, shown.wavelengths, shown.angles, tolerance=shown.tolerance)
    table = shown.table(partial(compute, beam=shown.beam, reverse=shown.reverse, bandwidth=shown.bandwidth))
    beam = f"; the {shown.beam} beam" * any(map(has_beam, shown.names))
    caption = (shown.light if stack.wave == "light" else shown.span) + beam + shown.blur
    parts: list[Part]
    if len(shown.wavelengths) * len(shown.angles) <= 4:  # too few for a curve
        table |= {shown.axis[0]: in_handy_unit(shown.axis[0], table[shown.axis[0]])[0]}
        heads = ["Angle (°)", "Polarization", in_handy_unit(*shown.axis[:2])[1], *map(label, list(table)[3:])]
        cells = [[each if isinstance(each, str) else f"{each:.6g}" for each in row] for row in zip(*table.values())]
        skip = 0 if stack.wave == "light" else 2
        parts = [SheetTable([Column(head, "number") for head in heads[skip:]], [Row(row[skip:]) for row in cells])]
        parts.append(f"{caption}.")
    else:
        parts = [Plots([plot]) for plot in shown.plots(table, () if shown.bandwidth else stack.targets, caption)]
    if stack.wave == "light" and not stack.back and not shown.reverse and stack.substrate != Constant(1.0):
        parts.append("The last medium has no back face here: the transmittance is what enters it.")
    return parts


def _words(target: Target) -> str:
    before, weighted, weight = target.detail.partition(" weighted by ")
    name = {"color": "Colour", "peak_field": "Peak field"}.get(target.quantity) or label(target.quantity)
    name = name if target.over == "each" or name[1:2].isupper() else name[0].lower() + name[1:]
    text = wanted(replace(target, detail=before + weighted + file_name(weight))).replace(target.quantity, name, 1)
    return text[0].upper() + text[1:] + ", transmitted" * (has_beam(target.quantity) and target.beam != BEAMS[0])


def _close_up(stack: Stack, verdict: Verdict, shown: Shown, caption: str) -> list[Plot]:
    """Plot a target over its own bands and in its own light, with the narrow features that its verdict follows."""
    stack, target = next(case for case in cases_of(stack, verdict.target) if case[1].judged_in == verdict.condition)
    caption += f" (worst condition: {verdict.condition})" if verdict.condition else ""
    points = np.unique(target.wavelengths)
    bands = target.bands if target.bands is not None else tuple((band[0], band[-1]) for band in bands_of(points))
    inside, angles, gaps = joined_steps(points, bands), target.angles, np.empty(0)
    if inside.any():
        parts = 1 if target.cone else -(-_POINTS // inside.sum())
        between = points[:-1][inside, None] + np.diff(points)[inside, None] * np.arange(1, parts) / parts
        gaps = (points[:-1] + np.diff(points) / 2)[~inside]
        points, angles = np.union1d(points, between), spread_out(angles, _CURVES)
        if verdict.broken_between:
            sweeps = sweeps_of(stack, target, shown.tolerance, above=0)
            worst = max(sweeps, key=lambda sweep: sweep.excess.values.max())
            points = np.union1d(
                points, np.concatenate([each.excess.grid for each in sweeps if each.angle == worst.angle])
            )
            angles = np.union1d(angles, [worst.angle])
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
    return replace(light, reverse=target.reverse).plots(table, [replace(target, cone=0.0, angles=angles)], caption)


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
        plot for i in chosen for plot in _close_up(stack, verdicts[i], shown, f"{i + 1}. {_words(verdicts[i].target)}")
    ]
    note = "A bound is judged over the whole of its range, and any other target at its own points."
    note += " A yield is judged at the points alone." if outcome else ""
    note += f" {len(chosen)} of the targets are drawn, the missed ones first." * (len(chosen) < len(drawn))
    pairs = [Plots(plots[i : i + 2]) for i in range(0, len(plots), 2)]
    return [SheetTable([Column("No."), *heads], rows).trimmed(), *pairs, *[note] * bool(plots)]


def interval(outcome: Outcome) -> str:
    return "{:.1%} to {:.1%}".format(*outcome.interval)


def yields(study: Tolerancing, shown: Shown, outcome: Outcome | None) -> list[Part]:
    stack, notes = study.stack.resolved, []
    if outcome:
        notes.append(
            f"{outcome.met:,} of {outcome.runs:,} simulated runs meet every target at its own points: "
            f"a yield of {outcome.share:.1%}, "
            f"and {interval(outcome)} at 95% confidence"
        )
    notes.append(f"the standard deviations are {study.plant.words()}; the seed is {study.seed}")
    deep = stack.half_space.layers if stack.half_space else ()
    if not study.plant.correlation_length and any(layer not in deep for layer in stack.graded_layers):
        notes.append("a graded layer errs as a whole here, which flatters it")
    notes += study.monitoring_remarks()[:1]  # the others are advice to the coater
    parts: list[Part] = [" ".join(map(sentence, notes))]
    if len(shown.wavelengths) > 4:
        asked = [target.quantity for target in stack.targets if target.quantity in shown.names]
        light = replace(shown, angles=shown.angles[:1], sides=shown.sides[:1])
        name = [*asked, *shown.names][0]
        bands = partial(study.bands, [name], light.wavelengths, light.angles, beam=light.beam, reverse=light.reverse)
        caption = f"The design, and the spread of {study.runs:,} runs"
        caption += f"; {light.light[0].lower()}{light.light[1:]}" if stack.wave == "light" else ""
        caption += f"; the {light.beam} beam" if has_beam(name) else ""
        caption += "; not averaged over the bandwidth" if shown.bandwidth else ""
        parts += [Plots([plot]) for plot in light.plots(light.table(bands), stack.targets, caption)]
    return parts


def edges(stack: Stack, shown: Shown) -> list[Part]:
    """Of a filter, whose transmittance has a few steep edges. Any other stack gets no such section."""
    if stack.wave != "light" or shown.by_frequency or len(shown.wavelengths) <= 4:
        return []
    angles, rows = spread_out(shown.angles, _CURVES), []
    for angle, side in product(angles, shown.sides if angles.any() else shown.sides[:1]):
        light = shown.wavelengths, angle, side, shown.tolerance
        try:
            found = find_edges(stack, *light, level="half", bandwidth=shown.bandwidth, reverse=shown.reverse)
        except StackError:  # it is opaque, or has too many fringes
            return []
        (low, high), at = found.span, found.wavelengths
        if low > high / 10 or high < 0.01 or not 0 < len(at) <= _EDGES:
            continue
        name = f"{angle:g}°" + f", {side}" * bool(angles.any())
        if len(at) == 1:
            kind = "Cut-on" if found.crossings()["direction"][0] == "rising" else "Cut-off"
            rows.append(Row([name, kind, f"{at[0]:.2f}", "", "", "", ""]))
        for centre, width, first, last, extreme in zip(*found.bands().values()):
            digits = max(2, 2 - int(np.floor(np.log10(width))))
            sizes = [f"{size:.{digits}f}" for size in (centre, width, first, last)]
            rows.append(Row([name, "Pass band" if extreme > found.level else "Stop band", *sizes, f"{extreme:.4g}"]))
    heads = [Column(head, "number") for head in ("At (nm)", "Width (nm)", "From (nm)", "To (nm)", "Extreme T")]
    behind = ", for light from behind" if shown.reverse else ""
    note = f"Where the transmittance is half of its peak within {shown.span}{behind}{shown.blur}."
    return [SheetTable([Column("Light"), Column("Feature"), *heads], rows).trimmed(), note] if rows else []
