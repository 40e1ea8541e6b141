"""graded profile and field: what runs along the depth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import click
import numpy as np

from graded_cli.analysis.field import field_blocks, surfaces
from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.commands.spectrum import size_note
from graded_cli.errors import RequestError, StackError, quoted, suggestion
from graded_cli.model.layers import plates_in
from graded_cli.model.overview import profile_blocks, translated, units, words
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.output.sinks import Caption
from graded_cli.reading.series import Series
from graded_cli.reading.units import LENGTH, TIME

_DEPTHS = ("z_nm", "xi_nm", "z_m", "delay_s")


def _depths(at: str | None, stack: Stack, optical: bool, points: int) -> Array | None:
    """In nm. The optical depth of other waves is a travel time."""
    if not at:
        return None
    timed = optical and stack.wave != "light"
    try:
        return Series.parse(at, TIME if timed else LENGTH).values(points) * (units(stack)[1] if timed else 1)
    except StackError as error:
        raise RequestError(error.message, "--at") from None


def _profile(chosen: list[str] | None, at: str | None, z: bool, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    physical, optical, value = words(stack)
    axis = physical if z else optical
    names = [name.lower().replace("-", "_") for name in chosen or [value]]
    names = names if set(names) & {physical, optical} else [axis, *names]
    for block in profile_blocks(stack, _depths(at, stack, not z, lighting.points), not z):
        block = translated(stack, block)
        for name in names:
            if name not in block:
                raise RequestError(f"unknown column {quoted(name)}; {suggestion(name, block)}")
        yield {name: block[name] for name in names}
    if stack.wave == "light":
        yield Caption([f"at {stack.design.wavelength:g} nm"])
    yield size_note(stack)
    if not at and any(map(plates_in, stack.layers)):
        yield Note("the plates dwarf the coatings; pick depths with --at, or see each coating in graded report")


@click.command()
@click.option("--z", "z", is_flag=True, help="Against physical depth, not optical depth.")
@click.option("--at", metavar="SERIES", help="Chosen depths. On a step, the deeper side.")
@options.points
@options.columns("Any of z_nm xi_nm n k admittance layer.")
@options.stacks
@options.output
@batched
def profile(z: bool, at: str | None, columns: list[str] | None, batch: Batch) -> int:
    """The index against depth, at the design wavelength.

    \b
      graded profile notch.yaml --z
      graded profile notch.yaml --z --at 0:500:10 -c n,k,layer
    """
    axes = _DEPTHS if z else _DEPTHS[::-1]
    return run(partial(_profile, columns, at, z), batch, unread=unused.LIGHT, x=axes)


def _field(at: str | None, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    asked = lighting.wavelengths or lighting.frequencies
    if not asked and (stack.frequencies or stack.wavelengths).size() > 1:
        if stack.wave != "light":
            raise RequestError("a field is drawn at one frequency, or a few; pick them with -f")
        lighting = replace(lighting, wavelengths=Series(((stack.design.wavelength,),)))
    name, values, wavelengths = lighting.axis(stack)
    depths = _depths(at, stack, False, lighting.points)
    for angle, side in lighting.each(stack, len(values) * (1 if depths is None else len(depths))):
        for which, block in field_blocks(stack, depths, wavelengths, angle, side, lighting.tolerance, lighting.reverse):
            axis = {name: values[which, None]} if len(values) > 1 else {}
            yield lighting.keyed(angle, np.array(side), axis | block)
    if len(values) == 1:
        yield Caption([f"at {values[0]:g} {'nm' if name == AXES[0] else 'Hz'}"])
    yield size_note(stack)
    if stack.plates and not at:
        spans = [f"{a:.10g}:{b:.10g}" for a, b in surfaces(stack).reshape(-1, 2) if b > a]
        if spans:
            yield Note(f"the plates dwarf the coatings; see one with --at {' or '.join(spans[:4])}")


@click.command()
@click.option("--at", metavar="SERIES", help="Chosen physical depths. Below 0 is the incident medium.")
@options.light
@options.reverse
@options.stacks
@options.output
@batched
def field(at: str | None, batch: Batch) -> int:
    """The intensity |E|² along the depth, over the incident one.

    \b
      graded field mirror.yaml -w 532
      graded field mirror.yaml -w 532 -a 45 -p s,p -o field.png

    Without -w, it is taken at the design wavelength. The passes through a plate add as powers.
    """
    return run(partial(_field, at), batch, x=_DEPTHS, backdrop=True)
