"""graded pulse."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import click
import numpy as np

from graded_cli.analysis import pulse as pulses
from graded_cli.commands import options
from graded_cli.commands.batch import Item, Note, run
from graded_cli.commands.lighting import Lighting
from graded_cli.model.stack import Stack
from graded_cli.output.sinks import Caption
from graded_cli.reading.units import DISPERSION, DURATION, WAVELENGTH


def _rows(
    center: float | None, shape: tuple[float, float, int], beam: str, stack: Stack, lighting: Lighting
) -> Iterator[Item]:
    center, (_, chirp, bounces) = center or stack.design.wavelength, shape
    yield Caption(
        [
            f"at {center:g} nm",
            f"chirp {chirp:g} fs²",
            f"{beam} beam",
            f"{bounces} bounces" if bounces > 1 else "one bounce",
        ]
    )
    for angle, side in lighting.each(stack):
        found = pulses.pulse(
            stack,
            center,
            *shape,
            angle,
            side,
            lighting.tolerance,
            beam=beam,
            reverse=lighting.reverse,
        )
        columns = {"time_fs": found.time, "incident": found.incident, "outgoing": found.outgoing}
        yield lighting.keyed(angle, np.array(side), columns)
        whose = f"{angle:g}°, {side}: " if lighting.keys else ""
        yield Note(
            f"{whose}duration (FWHM) {found.incident_duration:.5g} fs in, {found.outgoing_duration:.5g} fs out; "
            f"delay {found.delay:.5g} fs; energy {found.energy:.2%}",
            result=True,
        )


@click.command()
@click.option("--center", type=options.number("nm", WAVELENGTH, True), help="Wavelength [the design's].")
@click.option("--duration", type=options.number("fs", DURATION, True), default=10.0, help="FWHM without chirp [10].")
@click.option(
    "--chirp", type=options.number("fs2", DISPERSION), default=0.0, help="GDD that the pulse arrives with [0]."
)
@click.option("--bounces", type=click.IntRange(1, 10**6), default=1, metavar="N", help="Times it meets the stack [1].")
@options.beam
@options.direction
@options.reverse
@options.tolerance()
@options.stacks
@options.output
def pulse(**given: Any) -> int:
    """A Gaussian pulse before and after the stack.

    \b
      graded pulse mirror.yaml --center 800 --duration 10 --chirp 200 --bounces 4
    """
    shape = given["duration"], given["chirp"], given["bounces"]
    return run(
        partial(_rows, given["center"], shape, given["beam"]),
        given,
        unread=("wavelengths", "frequencies"),
        x=("time_fs",),
    )
