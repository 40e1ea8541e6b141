"""graded spectrum, gd and gdd."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import click
import numpy as np

from graded_cli.analysis.cone import half_angle_of
from graded_cli.analysis.request import ColumnRequest
from graded_cli.analysis.spectra import columns, less_light, mean_columns
from graded_cli.analysis.work import work_per_wave
from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.inputs import protect
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.model.deposits import size_of
from graded_cli.model.layers import plates_in
from graded_cli.model.stack import Stack
from graded_cli.output.goals import goals_of, held_everywhere
from graded_cli.output.sinks import Caption
from graded_cli.records import record
from graded_cli.solver.quantities import check_columns, column_name


@record
class _Asked:
    columns: list[str] | None
    beam: str
    cone: float | str
    bandwidth: float
    mean: str | Path | None = None


_options = options.combined(
    options.light,
    options.columns(
        "Any of R T A OD r_re r_im t_re t_im phase_deg gd_fs gdd_fs2 tod_fs3 psi_deg delta_deg depolarization, "
        "and A1 A2 ... for the absorption in each layer."
    ),
    options.beam,
    options.cone,
    options.bandwidth,
    options.reverse,
    options.stacks,
    options.output,
    options.percent,
    options.bundled(asked=_Asked),
    batched,
)


def size_note(stack: Stack) -> Note:
    """Count the deposited layers, as the data sheet does."""
    count, thickness = size_of(stack.layers)
    unit, size = next((pair for pair in (("m", 1e9), ("mm", 1e6), ("µm", 1e3)) if thickness >= pair[1]), ("nm", 1))
    words = ["1 layer" if count == 1 else f"{count:,} layers", f"{thickness / size:.5g} {unit} thick"]
    if plates := sum(map(plates_in, stack.layers)):
        words.append(f"and {plates} incoherent")
    if stack.back and stack.back.layers:
        words.append(f"and {size_of(stack.back.layers)[0]:,} on the back")
    if stack.half_space:
        words.append("on a graded half-space")
    return Note(", ".join(words))


def targets_to_draw(stack: Stack, lighting: Lighting, beam: str, cone: float = 0.0) -> Iterator[Item]:
    if stack.targets:
        light = lighting.axis(stack), *lighting.directions(stack), beam, lighting.reverse, cone
        yield list(goals_of(held_everywhere(stack), *light, averages=True))


def _weight_named(text: str) -> str | Path:
    from graded_cli.analysis.means import weight_named

    return weight_named(text)


def _means(
    asked: _Asked, weight: str | Path, names: list[str], cone: float, stack: Stack, lighting: Lighting
) -> Iterator[Item]:
    from graded_cli.analysis.means import Mean

    wavelengths = lighting.axis(stack)[2]
    mean = Mean.asked_for(stack, names, weight, wavelengths, lighting.bands(stack))
    angles, sides = lighting.directions(stack)
    request = partial(ColumnRequest, names, wavelengths, angles, reverse=lighting.reverse)
    each = [
        mean_columns(stack, request(side, asked.beam, lighting.tolerance), mean, cone, asked.bandwidth)
        for side in sides
    ]
    found = {name: np.stack([one[name] for one in each], axis=1) for name in names}
    yield lighting.keyed(angles[:, None], np.array(sides), found)
    weighted = "" if weight == "flat" else f" weighted by {Path(weight).name}"
    yield Caption([f"mean from {wavelengths.min():g} to {wavelengths.max():g} nm{weighted}"])


def _rows(
    asked: _Asked, chosen: Sequence[str], defaults: Sequence[str], stack: Stack, lighting: Lighting
) -> Iterator[Item]:
    beam, cone, bandwidth = asked.beam, half_angle_of(stack, asked.cone, lighting.reverse), asked.bandwidth
    names = chosen or (defaults if stack.wave == "light" else [name.replace("_fs", "_s") for name in defaults])
    angles, sides = lighting.directions(stack)
    for side in sides:
        check_columns(stack, names, angles, side, beam)
    work = lighting.waves(stack, names, cone, bandwidth) * work_per_wave(stack)
    lighting.check_work(work, less_light(cone, bandwidth))
    if asked.mean:
        yield from _means(asked, asked.mean, list(names), cone, stack, lighting)
        return
    compute = partial(columns, stack, names, tolerance=lighting.tolerance, beam=beam, cone=cone, bandwidth=bandwidth)
    yield from lighting.grid(stack, partial(compute, reverse=lighting.reverse))
    if not bandwidth:
        yield from targets_to_draw(stack, lighting, beam, cone)
    yield size_note(stack)


def _run(asked: _Asked, batch: Batch, *defaults: str) -> int:
    if asked.beam == "transmitted" and "T" not in defaults:
        defaults = ("T", *defaults[1:])
    chosen = [column_name(name) for name in asked.columns or () if name not in AXES]
    unused.columns(chosen or defaults)
    if isinstance(asked.mean, Path):
        protect(batch.outputs.names(), str(asked.mean))
    return run(partial(_rows, asked, chosen, defaults), batch, x=() if asked.mean else AXES)


@click.command()
@click.option(
    "--mean",
    type=options.Parsed("weight", _weight_named),
    help="Each column's mean over the wavelengths, weighted by flat, photopic, solar, solar-photons, 2800K or a file.",
)
@_options
def spectrum(asked: _Asked, batch: Batch) -> int:
    """Reflectance, transmittance and absorptance.

    \b
      graded spectrum mirror.yaml
      graded spectrum mirror.yaml -w 400:800:0.5 -a 45 -p s,p -o mirror.png
      graded spectrum mirror.yaml -c R,OD --sweep layers.2.thickness=80:120:5 > sweep.csv
      graded spectrum window.yaml -w 380:780 -a 0:60:15 --mean photopic

    With no STACK, standard input is read if it is a pipe or a file, else ./stack.yaml.
    """
    return _run(asked, batch, "R", "T", "A")


@click.command()
@_options
def gd(asked: _Asked, batch: Batch) -> int:
    """Phase and group delay.

    \b
      graded gd mirror.yaml -w 700:900
      graded gd filter.yaml --beam transmitted
    """
    return _run(asked, batch, "R", "phase_deg", "gd_fs")


@click.command()
@_options
def gdd(asked: _Asked, batch: Batch) -> int:
    """Group delay, its dispersion, and the third order.

    \b
      graded gdd mirror.yaml -w 800
      graded gdd mirror.yaml -a 45 -p p -o gdd.png
    """
    return _run(asked, batch, "R", "gd_fs", "gdd_fs2", "tod_fs3")
