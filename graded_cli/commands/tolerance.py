"""graded tolerance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import click
import numpy as np

from graded_cli.analysis.work import count_target_waves, part
from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.commands.spectrum import targets_to_draw
from graded_cli.design.targets import wanted
from graded_cli.errors import RequestError, warn
from graded_cli.making.tolerancing import (
    SMALLER_STUDY,
    Outcome,
    Tolerancing,
    parse_correlation_length,
    study_work_per_wave,
)
from graded_cli.model.layers import Graded, Uniform, distinct
from graded_cli.model.plant import Spread
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.output.delimited import Block
from graded_cli.output.sinks import DRAWN_ONLY
from graded_cli.reading.series import Series
from graded_cli.reading.units import LENGTH, PLAIN, WAVELENGTH, Dimension
from graded_cli.solver.quantities import column_name

_INDEX_ALONE = "thicknesses are exact, as --index-error alone replaces the usual 1%; add --thickness-error 1% for both"


def _spread(name: str, dimension: Dimension) -> options.Parsed:
    return options.Parsed(name, lambda text: Spread.parse(text, dimension) and text)


@dataclass(frozen=True)
class _Study:
    """The options that set up a `Tolerancing`."""

    thickness_error: str | None
    index_error: str | None
    correlation_length: float | None
    runs: int
    seed: int
    no_monitoring: bool
    surface: int | None

    def index_alone(self, stack: Stack) -> bool:
        """Tell whether --index-error is the only error given, and so takes the place of the usual 1% in thickness."""
        return bool(self.index_error) and not self.thickness_error and not (stack.errors and stack.errors.sized)

    def of(self, stack: Stack, tolerance: float) -> Tolerancing:
        given = {name: value for name, value in vars(self).items() if value is not None and name != "no_monitoring"}
        if self.index_alone(stack):
            given["thickness_error"] = 0
        return Tolerancing(stack, **given, monitoring=not self.no_monitoring, tolerance=tolerance)


def _remarks(study: Tolerancing) -> Iterator[Note]:
    stack, plant = study.stack.resolved, study.plant
    layers = distinct(sum(stack.coatings, ()))
    graded = any(isinstance(layer, Graded) for layer in layers)
    if plant.correlation_length and not graded:
        key = "--correlation-length" if study.correlation_length else "errors.correlation_length"
        unused.tell([key], "on a stack with no graded layer of finite thickness; leave it out")
    used = {plant.entry_of(layer) for layer in layers if isinstance(layer, Uniform)}
    for number in range(1, len(plant.materials) + 1):
        if number - 1 not in used:
            unused.tell([f"entry {number} of errors.materials"], "as no uniform film is of that material; take it out")
    if graded and not plant.correlation_length:
        yield Note("a graded layer errs as a whole here, which flatters it; give --correlation-length", result=True)


def _yield(study: Tolerancing, outcome: Outcome) -> Iterator[Note]:
    met = f"{outcome.met} of {outcome.runs} runs meet every target"
    yield Note(f"yield {outcome.share:.1%}: {met}, with errors of {study.plant.words()}", result=True)
    for target, share in zip(study.stack.resolved.targets, outcome.each) if len(outcome.each) > 1 else ():
        yield Note(f"  {share:6.1%} meet {wanted(target)}", result=True)
    low, high = outcome.interval
    yield Note(f"95% confidence: {low:.1%} to {high:.1%}; mean merit {outcome.mean_merit:.4g}", result=True)
    if any(target.bands and target.is_bound and target.is_pointwise for target in study.stack.resolved.targets):
        yield Note("the runs are judged at the targets' own points alone, and not between them", result=True)


def _bands(
    study: Tolerancing,
    names: list[str],
    drawn: list[str],
    beam: str,
    reverse: bool,
    wavelengths: Array,
    angles: Array,
    side: str,
) -> Block:
    """Return the bands of the table's columns, and of any others that a plot shows in their place."""
    found = study.bands(list(dict.fromkeys(names + drawn)), wavelengths, angles, side, beam=beam, reverse=reverse)
    table = {name: values for name, values in found.items() if not drawn or name.partition("_")[0] in names}
    return table | {DRAWN_ONLY + name: values for name, values in found.items() if name.partition("_")[0] in drawn}


def _beyond_default(stack: Stack, lighting: Lighting) -> str:
    """Return the targets' range as START:STOP, if no wavelengths were given and the default ones do not cover it."""
    if lighting.wavelengths or lighting.frequencies or {"wavelengths", "frequencies"} & set(stack.description.given):
        return ""
    shown = lighting.axis(stack)[2]
    aimed = np.concatenate([[], *(target.wavelengths for target in stack.targets if target.quantity != "color")])
    if not len(aimed) or (shown.min() <= aimed.min() and aimed.max() <= shown.max()):
        return ""
    low, high = (aimed.min(), aimed.max()) if np.ptp(aimed) else (0.99 * aimed[0], 1.01 * aimed[0])
    return f"{low:.10g}:{high:.10g}"


def _rows(
    study: _Study,
    names: list[str],
    beam: str,
    ranked: bool,
    plots: list[bool],
    light: list[str],
    stack: Stack,
    lighting: Lighting,
) -> Iterator[Item]:
    tolerancing = study.of(stack, lighting.tolerance)
    if not tolerancing.monitoring and not stack.monitoring:
        unused.tell(["--no-monitoring"], "on a stack without a monitoring block; leave it out")
    if tolerancing.surface and not ranked and not (tolerancing.monitoring and stack.monitoring):
        unused.tell(["--surface"], "without monitoring, as every coating errs; it picks the one that is monitored")
    if ranked:
        if tolerancing.monitoring and stack.monitoring:
            yield Note("the ranking leaves out monitoring, which may make up for an error", result=True)
        if stack.targets and not names:
            unused.tell(light, "on a ranking by the targets, which keep their own light; rank by columns with -c")
        angles, (side, *others) = lighting.directions(stack)
        if others:
            raise RequestError("a ranking is for one polarisation; pick s, p or unpolarized")
        yield tolerancing.sensitivity(names, lighting.axis(stack)[2], angles, side, beam=beam, reverse=lighting.reverse)
    else:
        aimed_at = {target.quantity.strip().upper() for target in stack.description.targets}  # in any condition
        drawn: list[str] = [name for name in ("R", "T", "A", "OD") if name in aimed_at]
        drawn = drawn if any(plots) and not names and beam != "transmitted" else []
        names = names or ["T" if beam == "transmitted" else "R"]
        if any(plots) and (reach := _beyond_default(stack, lighting)):
            if all(plots):
                stack = replace(stack, wavelengths=Series.parse(reach, WAVELENGTH))
            else:  # a table keeps its rows
                warn(f"the targets reach beyond the plot's wavelengths; add -w {reach}")
        for_bands, for_yield = lighting.waves(stack, names), count_target_waves(stack.targets)
        lighting.check_work((for_bands + for_yield) * study_work_per_wave(tolerancing), SMALLER_STUDY)
        share = for_bands / (for_bands + for_yield)
        yield from lighting.grid(stack, partial(_bands, tolerancing, names, drawn, beam, lighting.reverse), share)
        yield from targets_to_draw(stack, lighting, beam)
        if stack.targets:
            with part(share, 1 - share):
                outcome = tolerancing.outcome()
            yield from _yield(tolerancing, outcome)
        yield from (Note(line, result=True) for line in tolerancing.monitoring_remarks())
    yield from _remarks(tolerancing)
    if study.index_alone(stack):
        yield Note(_INDEX_ALONE, result=True)


@click.command()
@click.option(
    "--thickness-error", type=_spread("1%|2nm", LENGTH), help="Standard deviation [1%, if no error is given]."
)
@click.option(
    "--index-error", type=_spread("0.01|1%", PLAIN), help="Standard deviation. Alone, it replaces the 1% in thickness."
)
@click.option(
    "--correlation-length",
    type=options.Parsed("50nm", parse_correlation_length),
    help="A graded layer errs in independent parts of this length.",
)
@click.option("--runs", type=click.IntRange(1), default=500, metavar="N", help="Stacks to draw [500].")
@options.seed
@click.option("--no-monitoring", is_flag=True, help="Cut by thickness alone, whatever the stack's monitoring.")
@options.surface
@click.option("--sensitivity", is_flag=True, help="Rank the layers by the effect of their errors.")
@options.light
@options.reverse
@options.columns("As for spectrum [R; a plot shows the powers that the targets are on].")
@options.beam
@options.stacks
@options.output
@options.percent
@options.bundled(study=_Study)
@batched
def tolerance(study: _Study, sensitivity: bool, columns: list[str] | None, beam: str, batch: Batch) -> int:
    """Monte Carlo bands and yield, for errors of manufacture.

    The errors are those of the stack's `errors`, and the options override them.

    \b
      graded tolerance design.yaml --thickness-error 1% -o yield.png
      graded tolerance design.yaml --thickness-error 2nm --index-error 0.005 --sensitivity
      graded tolerance rugate.yaml --thickness-error 0.5% --correlation-length 100nm
    """
    names = [column_name(name) for name in columns or () if name not in AXES]
    if names:
        unused.columns(names)
    if sensitivity:
        if not names:
            unused.options("on a ranking by R or by the targets; choose a phase or a delay with -c", "beam")
        unused.options(
            "with --sensitivity, which draws no stacks; leave it out", "runs", "seed", "no_monitoring", "surface"
        )
    compute = partial(
        _rows, study, names, beam, sensitivity, batch.outputs.plotting(), unused.typed(*unused.LIGHT, "reverse")
    )
    return run(compute, batch, x=() if sensitivity else AXES)
