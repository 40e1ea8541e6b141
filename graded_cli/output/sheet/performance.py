"""What the stack does: the sheet's spectra, edges, targets and yield."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, product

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
from graded_cli.model.overview import joined
from graded_cli.model.stack import BEAMS, PER_UNIT, Stack, Target, joined_steps
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Curve, View, chart, in_handy_unit, label
from graded_cli.output.delimited import Block
from graded_cli.output.goals import Goal, across_conditions, goals_of, held_everywhere
from graded_cli.output.scales import Scale, units_of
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
from graded_cli.resolving.conditions import cases_of, in_condition
from graded_cli.solver.quantities import has_beam, is_fraction

_CLOSE_UPS = 12
_STRETCHES = 4  # close-ups of one target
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
    scale: Scale = field(default_factory=Scale)  # its range is for the spectra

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

    def goals(self, targets: Sequence[Target], cone: float = 0.0) -> list[Goal]:
        return list(goals_of(targets, self.axis, self.angles, self.sides, self.beam, self.reverse, cone, averages=True))

    def plots(
        self, table: Block, goals: Sequence[Goal], typed: Collection[str], caption: str, close_ups: bool = False
    ) -> list[Plot]:
        """Chart a table. `typed` are the units of the targets, and `close_ups` is as for a `View`."""
        drawn = chart(table, View(self.axis[:1], self.log, goals=tuple(goals), close_ups=close_ups))
        return [Plot(caption, panel, drawn.label, drawn.log) for panel in self.scale.applied(drawn.panels, typed)]

    @property
    def unranged(self) -> Shown:
        return replace(self, scale=Scale(self.scale.percent))

    def unit_of(self, target: Target) -> str:
        """Return the unit in which the sheet words a target."""
        return self.unranged.scale.unit([target.unit], 0) if is_fraction(target.quantity) else ""


def _by_condition(tables: Mapping[str, Block]) -> Block:
    """Join the tables of the conditions under a leading column. That of the stack as it is written has no name."""
    return joined(
        [
            ({"condition": np.full(len(table["angle_deg"]), name, object)} if name else {}) | table
            for name, table in tables.items()
        ]
    )


def range_of(values: Array) -> str:
    return " to ".join(dict.fromkeys(f"{end:.7g}" for end in (values.min(), values.max())))


def with_leaks(shown: Shown, verdicts: Sequence[Verdict]) -> Shown:
    """Add the places between the targets' points at which a bound is broken, so that the curves show them."""
    low, high = shown.wavelengths.min(), shown.wavelengths.max()
    leaks = [each.wavelength for each in verdicts if each.broken_between and low < each.wavelength < high]
    plotted = leaks and len(shown.wavelengths) > 4
    return replace(shown, wavelengths=np.union1d(shown.wavelengths, leaks)) if plotted else shown


def spectra(stack: Stack, shown: Shown) -> list[Part]:
    """Plot the sheet's columns in each of the stack's conditions, against the targets that hold there."""
    names = [] if stack.condition else [each.name for each in stack.description.conditions]
    cases = {name: in_condition(stack, name) for name in names} or {"": stack}
    rows = len(shown.wavelengths) * len(shown.angles) * len(shown.sides) * len(cases)
    limits.check(rows, limits.SHOWN_ROWS, "points in a plot", "ask for fewer wavelengths or angles")
    compute = partial(
        columns, tolerance=shown.tolerance, beam=shown.beam, reverse=shown.reverse, bandwidth=shown.bandwidth
    )
    light = shown.names, shown.wavelengths, shown.angles
    table = _by_condition({name: shown.table(partial(compute, case, *light)) for name, case in cases.items()})
    beam = f"; the {shown.beam} beam" * any(map(has_beam, shown.names))
    caption = (shown.light if stack.wave == "light" else shown.span) + beam + shown.blur
    parts: list[Part]
    if len(shown.wavelengths) * len(shown.angles) <= 4:  # too few for a curve
        parts = [_few_values(stack, shown, table), f"{caption}."]
    else:
        goals = across_conditions({name: shown.goals(case.targets) for name, case in cases.items()})
        plots = shown.plots(table, () if shown.bandwidth else goals, units_of(stack.targets), caption)
        parts = [Plots([plot]) for plot in plots]
    if stack.wave == "light" and not stack.back and not shown.reverse and stack.substrate != Constant(1.0):
        parts.append("The last medium has no back face here: the transmittance is what enters it.")
    return parts


def _few_values(stack: Stack, shown: Shown, table: Block) -> SheetTable:
    axis, listed = shown.axis[0], {}
    heads = {"condition": "Condition", "angle_deg": "Angle (°)", "polarization": "Polarization"}
    for name, values in table.items():
        head = heads.get(name, label(name))
        if name == axis:
            values, head = in_handy_unit(name, values)
        elif is_fraction(name) and (unit := shown.unranged.scale.unit(units_of(stack.targets), values.max())):
            values, head = values * PER_UNIT[unit], f"{head} ({unit})"
        if stack.wave == "light" or name not in ("angle_deg", "polarization"):
            listed[head] = [each if isinstance(each, str) else f"{each:.6g}" for each in values]
    return SheetTable([Column(head, "number") for head in listed], list(map(Row, zip(*listed.values()))))


def _words(target: Target) -> str:
    before, weighted, weight = target.detail.partition(" weighted by ")
    name = {"color": "Colour", "peak_field": "Peak field"}.get(target.quantity) or label(target.quantity)
    name = name if target.over == "each" or name[1:2].isupper() else name[0].lower() + name[1:]
    text = wanted(replace(target, detail=before + weighted + file_name(weight))).replace(target.quantity, name, 1)
    return text[0].upper() + text[1:] + ", transmitted" * (has_beam(target.quantity) and target.beam != BEAMS[0])


def _only_in(stack: Stack, target: Target) -> str:
    some = 0 < len(target.conditions) < len(stack.description.conditions)
    return f", in {', '.join(each.name for each in target.conditions)} only" if some else ""


def _stretches(target: Target) -> list[tuple[Array, Array]]:
    """Return the points of each close-up of a target, and which steps between them lie in a band.

    Bands that would be slivers on one axis are parted at their widest gaps.
    """
    points = np.unique(target.wavelengths)
    bands = target.bands if target.bands is not None else tuple((band[0], band[-1]) for band in bands_of(points))
    parts = [(points, joined_steps(points, bands))]
    while len(parts) < _STRETCHES:
        gaps = [np.diff(points) * ~inside for points, inside in parts]
        sparse = [i for i, (points, inside) in enumerate(parts) if inside.any() and gaps[i].sum() > np.ptp(points) / 2]
        if not sparse:
            break
        i = max(sparse, key=lambda i: gaps[i].max())
        (points, inside), cut = parts[i], gaps[i].argmax()
        parts[i : i + 1] = (points[: cut + 1], inside[:cut]), (points[cut + 1 :], inside[cut + 1 :])
    return parts


def _close_ups(stack: Stack, verdict: Verdict, shown: Shown, caption: str) -> Iterator[Plot]:
    """Plot a target over its own bands, in its own light and conditions, with the narrow features of its verdict."""
    cases = {target.judged_in: case for case, target in cases_of(stack, verdict.target)}
    target = replace(verdict.target, conditions=())
    caption += f" (worst condition: {verdict.condition})" if len(cases) > 1 else ""
    angles, features = spread_out(target.angles, _CURVES), np.empty(0)
    if verdict.broken_between:
        sweeps = sweeps_of(cases[verdict.condition], target, shown.tolerance, above=0)
        worst = max(sweeps, key=lambda sweep: sweep.excess.values.max())
        features = np.concatenate([each.excess.grid for each in sweeps if each.angle == worst.angle])
        angles = np.union1d(angles, [worst.angle])
    stretches = _stretches(target)
    middles = [(before[0][-1] + after[0][0]) / 2 for before, after in pairwise(stretches)]
    for i, (points, inside) in enumerate(stretches):
        own, gaps = angles, np.empty(0)
        if inside.any():
            parts = 1 if target.cone else -(-_POINTS // inside.sum())
            between = points[:-1][inside, None] + np.diff(points)[inside, None] * np.arange(1, parts) / parts
            gaps = (points[:-1] + np.diff(points) / 2)[~inside]
            points = np.unique(np.r_[points, between.ravel(), features[np.searchsorted(middles, features) == i]])
        elif len(target.wavelengths) > 1 or len(target.angles) <= _CURVES:
            # Lines are drawn with what lies around them, where the materials are known.
            known = np.r_[target.wavelengths, shown.wavelengths]
            low, high = np.clip([points[0] * 0.99, points[-1] * 1.01], known.min(), known.max())
            points = np.union1d(points, np.linspace(low, high, _POINTS // 3))
        else:
            own = target.angles
        if len(points) == 1 and len(own) <= _CURVES:
            continue
        light = Shown(
            np.r_[points, gaps], target.by_frequency, own, sides_of(target), (), target.beam, False, shown.tolerance
        )
        light = replace(light, reverse=target.reverse, scale=shown.unranged.scale)
        sampled = replace(target, wavelengths=points, angles=own)
        table = _by_condition({name: _sampled(case, sampled, light) for name, case in cases.items()})
        goals = light.goals([target if target.over != "each" else replace(target, angles=own)], target.cone)
        for plot in light.plots(table, goals, [target.unit], caption):
            if target.over != "each" and plot.panel.goals:
                value = verdict.worst * PER_UNIT[plot.panel.unit]
                along = np.linspace(plot.panel.goals[0].x[0], plot.panel.goals[-1].x[-1])
                name = f"{target.over}, {verdict.condition}" if verdict.condition else target.over
                plot.panel.curves.append(Curve(name, along, np.full(len(along), value), dashes=2))
            yield plot


def _sampled(stack: Stack, target: Target, light: Shown) -> Block:
    """Compute a target's column. The light's further wavelengths lie in gaps, where NaN breaks the line."""
    values = spectrum_of(stack, target, light.tolerance)
    values = np.pad(values, ((0, 0), (0, len(light.wavelengths) - values.shape[1])), constant_values=np.nan)
    by_side = dict(zip(light.sides, np.split(values, len(light.sides))))
    return light.table(lambda side: {target.quantity: by_side[side]})


def targets(stack: Stack, verdicts: Sequence[Verdict], shown: Shown, outcome: Outcome | None) -> list[Part]:
    if not verdicts:
        return []
    shares = [f"{share:.1%}" for share in outcome.each] if outcome else [""] * len(verdicts)
    verdicts = [each._replace(target=replace(each.target, worded_in=shown.unit_of(each.target))) for each in verdicts]
    words = [_words(each.target) + _only_in(stack, each.target) for each in verdicts]
    rows = [
        Row([str(i + 1), words[i], each.finding, shares[i], Mark("met" if each.met else "missed", each.met)])
        for i, each in enumerate(verdicts)
    ]
    heads = Column("Target", "words"), Column("Calculated", "words"), Column("Yield", "number"), Column("Verdict")
    drawn = [i for i, each in enumerate(verdicts) if each.target.quantity not in ("color", "peak_field")]
    chosen = sorted(sorted(drawn, key=lambda i: verdicts[i].met)[:_CLOSE_UPS])
    plots = [plot for i in chosen for plot in _close_ups(stack, verdicts[i], shown, f"{i + 1}. {words[i]}")]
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
        asked = [name for name in shown.names if any(target.quantity == name for target in stack.targets)]
        light = replace(shown.unranged, angles=shown.angles[:1], sides=shown.sides[:1])
        names = asked or shown.names[:1]
        bands = partial(study.bands, names, light.wavelengths, light.angles, beam=light.beam, reverse=light.reverse)
        caption = "The design as it is written" if stack.description.conditions else "The design"
        caption += f", and the spread of {study.runs:,} runs"
        caption += f"; {light.light[0].lower()}{light.light[1:]}" if stack.wave == "light" else ""
        caption += f"; the {light.beam} beam" if any(map(has_beam, names)) else ""
        caption += "; not averaged over the bandwidth" if shown.bandwidth else ""
        goals, typed = light.goals(held_everywhere(stack)), units_of(stack.targets)
        parts += [Plots([plot]) for plot in light.plots(light.table(bands), goals, typed, caption, close_ups=True)]
    return parts


def edges(stack: Stack, shown: Shown) -> list[Part]:
    """Of a filter, whose transmittance has a few steep edges. Any other stack gets no such section."""
    if stack.wave != "light" or shown.by_frequency or len(shown.wavelengths) <= 4:
        return []
    angles, rows = spread_out(shown.angles, _CURVES), []
    unit = shown.unranged.scale.unit(units_of(stack.targets), 1)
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
            kind = "Pass band" if extreme > found.level else "Stop band"
            rows.append(Row([name, kind, *sizes, f"{extreme * PER_UNIT[unit]:.4g}{unit}"]))
    heads = [Column(head, "number") for head in ("At (nm)", "Width (nm)", "From (nm)", "To (nm)", "Extreme T")]
    behind = ", for light from behind" if shown.reverse else ""
    note = f"Where the transmittance is half of its peak within {shown.span}{behind}{shown.blur}."
    note += " These are of the stack as it is written." if stack.description.conditions and not stack.condition else ""
    return [SheetTable([Column("Light"), Column("Feature"), *heads], rows).trimmed(), note] if rows else []
