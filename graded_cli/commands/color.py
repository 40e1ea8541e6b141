"""graded color."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import click
import numpy as np

from graded_cli.analysis import color as colorimetry
from graded_cli.analysis import viewing
from graded_cli.commands import options
from graded_cli.commands.batch import Batch, Item, batched, run
from graded_cli.commands.lighting import Lighting
from graded_cli.model.stack import Stack
from graded_cli.output.delimited import Block
from graded_cli.output.sinks import Caption

viewing_options = options.combined(
    click.option(
        "--illuminant",
        type=options.Parsed("name", viewing.illuminant_name),
        default="D65",
        help=f"{' '.join(viewing.ILLUMINANTS)}, or a black body such as 3000K [D65].",
    ),
    click.option("--observer", type=click.Choice(viewing.OBSERVERS), default=2, help="CIE 1931 2° or 1964 10° [2]."),
)


def _rows(see: Callable[..., Block], beam: str, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    wavelengths = lighting.axis(stack)[2] if lighting.wavelengths or lighting.frequencies else None
    yield Caption([f"{beam} beam"])
    for angle, side in lighting.each(stack):
        found = see(stack, angle, side, lighting.tolerance, wavelengths=wavelengths, reverse=lighting.reverse)
        yield lighting.keyed(angle, np.array(side), found)


@click.command()
@options.beam
@viewing_options
@options.light
@options.cone
@options.reverse
@options.stacks
@options.tables_and_figures
@batched
def color(beam: str, cone: float | str, illuminant: str, observer: int, batch: Batch) -> int:
    """The colour as CIE XYZ, CIELAB and sRGB. Y = 100 for white.

    \b
      graded color coating.yaml
      graded color coating.yaml -a 0:60:15 --beam transmitted
      graded color coating.yaml -a 0:70:5 -o color.png
      graded color coating.yaml --illuminant A --observer 10

    Without -w, the spectrum is taken from 380 to 780 nm in steps of 1 nm, or finer where it has narrow features.
    """
    see = partial(colorimetry.color, beam=beam, cone=cone, illuminant=illuminant, observer=observer)
    return run(partial(_rows, see, beam), batch, unread=("wavelengths", "frequencies"), x=("hex",))
