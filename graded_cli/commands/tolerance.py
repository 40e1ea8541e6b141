"""graded tolerance."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from graded_cli.commands import idle, options
from graded_cli.commands.batch import Item, Note, run
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.commands.spectrum import targets_to_draw
from graded_cli.design.targets import wanted
from graded_cli.errors import RequestError
from graded_cli.making.tolerancing import Tolerancing
from graded_cli.model.plant import Spread
from graded_cli.model.stack import Stack
from graded_cli.reading.units import LENGTH, PLAIN, Dimension, is_number
from graded_cli.solver.quantities import column_name


def _spread(name: str, dimension: Dimension) -> options.Parsed:
    return options.Parsed(name, lambda text: Spread.parse(text, dimension) and text)


def _rows(
    names: list[str], study: dict[str, Any], beam: str, ranked: bool, light: list[str], stack: Stack, lighting: Lighting
) -> Iterator[Item]:
    tolerancing = Tolerancing(stack, **study, tolerance=lighting.tolerance)
    if ranked:
        if stack.targets and not names:
            idle.tell(light, "on a ranking by the targets, which keep their own light; rank by columns with -c")
        angles, (side, *others) = lighting.directions(stack)
        if others:
            raise RequestError("a ranking is for one polarisation; pick s, p or unpolarized")
        yield tolerancing.sensitivity(names, lighting.axis(stack)[2], angles, side, beam=beam)
        return
    defaults = ["T" if beam == "transmitted" else "R"]
    yield from lighting.grid(stack, partial(tolerancing.bands, names or defaults, beam=beam))
    yield from targets_to_draw(stack, lighting, beam)
    if stack.targets:
        whole, each = tolerancing.yields()
        thickness = f"{study['thickness_error']}{' nm' * is_number(str(study['thickness_error']))} in thickness"
        errors = thickness + f" and {study['index_error']} in index" * bool(study["index_error"])
        met = f"{round(whole * study['runs'])} of {study['runs']} runs meet every target"
        yield Note(f"yield {whole:.1%}: {met}, with errors of {errors}", result=True)
        for target, share in zip(stack.targets, each) if len(each) > 1 else ():
            yield Note(f"  {share:6.1%} meet {wanted(target)}", result=True)


@click.command()
@click.option(
    "--thickness-error", type=_spread("1%|2nm", LENGTH), help="Standard deviation [1%, if no error is given]."
)
@click.option("--index-error", type=_spread("0.01|1%", PLAIN), help="Standard deviation.")
@click.option("--runs", type=click.IntRange(1), default=500, metavar="N", help="Stacks to draw [500].")
@options.seed
@click.option("--sensitivity", is_flag=True, help="Rank the layers by the effect of their errors.")
@options.light
@options.columns("As for spectrum [R].")
@options.beam
@options.stacks
@options.output
def tolerance(**given: Any) -> int:
    """Monte Carlo bands and yield, for errors of manufacture.

    \b
      graded tolerance design.yaml --thickness-error 1% -o yield.png
      graded tolerance design.yaml --thickness-error 2nm --index-error 0.005 --sensitivity
    """
    study = {
        "thickness_error": given["thickness_error"] or (0 if given["index_error"] else "1%"),
        "index_error": given["index_error"] or 0,
        "runs": given["runs"],
        "seed": given["seed"],
    }
    names = [column_name(name) for name in given["columns"] or () if name not in AXES]
    if names:
        idle.columns(names)
    if given["sensitivity"]:
        if not names:
            idle.options("on a ranking by R or by the targets; choose a phase or a delay with -c", "beam")
        idle.options("with --sensitivity, which draws no stacks; leave it out", "runs", "seed")
    compute = partial(_rows, names, study, given["beam"], given["sensitivity"], idle.typed(*idle.LIGHT))
    return run(compute, given, x=() if given["sensitivity"] else AXES)
