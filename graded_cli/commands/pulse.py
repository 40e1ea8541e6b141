"""graded pulse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import click
import numpy as np

from graded_cli.analysis import pulse as pulses
from graded_cli.commands import options
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.lighting import Lighting
from graded_cli.model.stack import Stack
from graded_cli.output.sinks import Caption
from graded_cli.reading.units import DISPERSION, DURATION, WAVELENGTH


@dataclass(frozen=True)
class _Pulse:
    center: float | None
    duration: float
    chirp: float
    bounces: int
    beam: str


def _rows(asked: _Pulse, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    center = asked.center or stack.design.wavelength
    bounces = f"{asked.bounces} bounces" if asked.bounces > 1 else "one bounce"
    yield Caption([f"at {center:g} nm", f"chirp {asked.chirp:g} fs²", f"{asked.beam} beam", bounces])
    send = partial(pulses.pulse, stack, center, asked.duration, asked.chirp, asked.bounces, beam=asked.beam)
    for angle, side in lighting.each(stack):
        found = send(angle, side, lighting.tolerance, reverse=lighting.reverse)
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
@options.bundled(asked=_Pulse)
@batched
def pulse(asked: _Pulse, batch: Batch) -> int:
    """A Gaussian pulse before and after the stack.

    \b
      graded pulse mirror.yaml --center 800 --duration 10 --chirp 200 --bounces 4
    """
    return run(partial(_rows, asked), batch, unread=("wavelengths", "frequencies"), x=("time_fs",))
