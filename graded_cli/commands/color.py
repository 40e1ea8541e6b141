"""graded color."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import click
import numpy as np

from graded_cli.analysis import color as colorimetry
from graded_cli.commands import options
from graded_cli.commands.batch import Item, run
from graded_cli.commands.lighting import Lighting
from graded_cli.model.stack import Stack


def _rows(beam: str, cone: float, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    wavelengths = lighting.axis(stack)[2] if lighting.wavelengths or lighting.frequencies else None
    for angle, side in lighting.each(stack):
        found = colorimetry.color(stack, angle, side, lighting.tolerance, beam=beam, cone=cone, wavelengths=wavelengths)
        yield lighting.keyed(angle, np.array(side), found)


@click.command()
@options.beam
@options.light
@options.cone
@options.stacks
@options.listing
def color(**given: Any) -> int:
    """The colour in daylight: CIE 1931 2°, D65, Y = 100 for white.

    \b
      graded color coating.yaml
      graded color coating.yaml -a 0:60:15 --beam transmitted

    Without -w, the spectrum is taken from 380 to 780 nm in steps of 1 nm, or finer where it has narrow features.
    """
    return run(partial(_rows, given["beam"], given["cone"]), given, unread=("wavelengths", "frequencies"))
