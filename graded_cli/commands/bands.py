"""graded bands."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import click
import numpy as np

from graded_cli.analysis import bands as bloch
from graded_cli.commands import options
from graded_cli.commands.batch import Batch, Item, batched, run
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.commands.spectrum import size_note
from graded_cli.model.stack import Stack
from graded_cli.reading.units import wavelength_or_frequency


def _bands(stack: Stack, lighting: Lighting) -> Iterator[Item]:
    yield from lighting.grid(stack, partial(bloch.bands, stack, tolerance=lighting.tolerance))
    yield size_note(stack)


def _gaps(stack: Stack, lighting: Lighting) -> Iterator[Item]:
    axis, _, wavelengths = lighting.axis(stack)
    unit = axis.rpartition("_")[2]
    for angle, side in lighting.each(stack):
        start, stop, decay = bloch.gaps(stack, wavelengths, angle, side, lighting.tolerance).T
        if unit == "hz":
            start, stop, decay = wavelength_or_frequency(stop[::-1]), wavelength_or_frequency(start[::-1]), decay[::-1]
        edges = {f"start_{unit}": start, f"stop_{unit}": stop, f"width_{unit}": stop - start, "decay": decay}
        yield lighting.keyed(angle, np.array(side), edges)


@click.command()
@click.option("--gaps", is_flag=True, help="List the edges of the band gaps. One beyond the range is left empty.")
@options.light
@options.stacks
@options.output
@batched
def bands(gaps: bool, batch: Batch) -> int:
    """Bloch waves, with the layers as one unit cell of a crystal.

    \b
      graded bands cell.yaml -w 300:1500
      graded bands cell.yaml -w 300:1500 --gaps
    """
    return run(_gaps, batch) if gaps else run(_bands, batch, x=AXES)
