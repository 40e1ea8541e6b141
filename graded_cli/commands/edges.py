"""graded edges."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import click
import numpy as np

from graded_cli.analysis import edges as finding
from graded_cli.commands import options
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.errors import RequestError
from graded_cli.model.stack import Stack
from graded_cli.solver.quantities import column_name


def _remark(found: finding.Edges, name: str, bands: bool, half: bool) -> Note | None:
    """Why there is no row, or else what the level came to."""
    if not len(found.wavelengths):
        low, high = found.span
        return Note(f"{name} does not cross {found.level:.6g}: it stays from {low:.6g} to {high:.6g}", result=True)
    if bands and len(found.wavelengths) == 1:
        return Note(f"{name} crosses {found.level:.6g} once, so no whole band lies in the range", result=True)
    return Note(f"half the peak of {name} is {found.level:.6g}") if half else None


def _rows(
    find: Callable[..., finding.Edges], name: str, bands: bool, half: bool, stack: Stack, lighting: Lighting
) -> Iterator[Item]:
    axis, wavelengths = lighting.ends(stack)
    lights = list(lighting.each(stack))
    for done, (angle, side) in enumerate(lights, 1):
        found = find(stack, wavelengths, angle, side, lighting.tolerance, reverse=lighting.reverse)
        yield lighting.keyed(angle, np.array(side), (found.bands if bands else found.crossings)(axis == AXES[1]))
        note = _remark(found, name, bands, half)
        if note and (note.result or len(lights) <= 6):
            yield note._replace(text=f"{angle:g}°, {side}: {note.text}") if lighting.keys else note
        yield done / len(lights)


@click.command()
@options.columns("One of R T A OD A1 A2 ... [T].")
@click.option(
    "--level",
    type=options.Parsed("0.5|half", finding.parse_level),
    default=0.5,
    help="The value to cross, or half of the column's peak in the range [0.5].",
)
@click.option("--bands", is_flag=True, help="List the pass bands and stop bands between the crossings.")
@options.span
@options.direction
@options.tolerance()
@options.cone
@options.bandwidth
@options.reverse
@options.stacks
@options.listing
@batched
def edges(
    columns: list[str] | None, level: float | str, bands: bool, cone: float | str, bandwidth: float, batch: Batch
) -> int:
    """Cut-on wavelengths, and the centres and widths of bands.

    \b
      graded edges filter.yaml -w 500:600
      graded edges filter.yaml -w 500:600 --bands --level half -a 0:20:5
      graded edges notch.yaml -c OD --level 4 --bands

    Only the ends of the wavelengths count: crossings are found as roots, however narrow a band is.
    """
    name, *others = (column_name(name) for name in columns or ["T"])
    if others:
        raise RequestError("edges are those of one column; give -c one, and run again for the others")
    find = partial(finding.edges, column=name, level=level, cone=cone, bandwidth=bandwidth)
    return run(partial(_rows, find, name, bands, level == "half"), batch)
