"""graded characterize."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from graded_cli.commands import options
from graded_cli.commands.each import Each, each_sample
from graded_cli.commands.inputs import piped
from graded_cli.commands.measured import Selection, selecting, shown_name
from graded_cli.commands.outputs import Outputs, command_line, finish
from graded_cli.errors import RequestError, StackError
from graded_cli.measuring import characterizing
from graded_cli.measuring.each import characterize_each
from graded_cli.measuring.pointwise import POINTS
from graded_cli.measuring.preparing import Length
from graded_cli.measuring.witness import DISPERSIONS
from graded_cli.output.fits import portrait
from graded_cli.output.progress import Progress, tell
from graded_cli.reading.spectra import one_sample
from graded_cli.reading.units import LENGTH, parse_number
from graded_cli.stackfile.write import dump


def _length(text: str) -> Length:
    ends = [parse_number(end, LENGTH) for end in text.split(":")]
    if len(ends) > 2:
        raise StackError("a thickness is one number or a range; write LOW:HIGH, as in 200:800")
    return ends[0] if len(ends) == 1 else (ends[0], ends[1])


def _under(text: str) -> tuple[str, Length]:
    material, _, length = text.rpartition("=")
    if not material.strip() or not length.strip():
        raise StackError("a layer needs its material and thickness; write MATERIAL=NM, as in SiO2=100 or SiO2=90:110")
    return material.strip(), _length(length)


def _slab(text: str) -> float:
    if text.lower() == "none":
        return 0.0
    if (length := parse_number(text, LENGTH)) < 1000:
        raise StackError(f"{length:g} nm is no slab; give its unit, as in 1mm, or none")
    return length


def _findings(found: characterizing.Characterized) -> list[str]:
    lines = [f"thickness = {found.thickness.value:.2f} ± {found.thickness.error:.2g} nm"] if found.stack.layers else []
    lines.append(f"n = {found.n.value:.4f} ± {found.n.error:.2g} at {found.wavelength:g} nm")
    if found.k.value > 1e-7:
        lines.append(f"k = {found.k.value:.3g} ± {found.k.error:.2g}")
    if found.gradient:
        change, error = found.gradient
        lines.append(f"gradient = {change:+.2%} ± {error:.2%} in n, from the substrate to the surface")
    if found.roughness:
        lines.append(f"roughness = {found.roughness.value:.2f} ± {found.roughness.error:.2g} nm on top")
    if found.gap:
        lines.append(f"gap = {found.gap.value:.3f} ± {found.gap.error:.2g} eV")
    for i, (thickness, error) in enumerate(found.under, 1):
        if error:
            lines.append(f"layer {i} under the film = {thickness:.2f} ± {error:.2g} nm")
    return lines


def _report(found: characterizing.Characterized) -> list[str]:
    width = max(len(each.model) for each in found.tried)
    lines = [f"{'model':{width}}  values  reduced χ²"]
    for name, size, chi2 in found.tried:
        lines.append(f"{name:{width}}  {size:6}  {chi2:10.4g}" + ("  kept" if name == found.model else ""))
    lines += [f"RMS residual {fit.rms:.2g} in {fit.scan.quantity} at {fit.scan.light}" for fit in found.scans]
    lines += _findings(found)
    if found.gradient and {fit.scan.quantity for fit in found.scans} == {"T"}:
        lines.append("In T alone, a wrong baseline or substrate looks like a gradient; a scan of R tells them apart.")
    return lines


@click.command()
@click.argument("data", nargs=-1, type=options.PATH)
@click.option("--substrate", metavar="NAME", help="An index, a short name, a database page or a file.")
@click.option(
    "--thickness",
    type=options.Parsed("nm|low:high", _length),
    help="The film's thickness if it is known, or the range to search [up to 60um].",
)
@click.option(
    "--under",
    type=options.Parsed("material=nm|low:high", _under),
    multiple=True,
    help="A known layer below the film, fixed or fitted. Repeatable, from the film downward.",
)
@click.option("--film", metavar="NAME", help="The film's material, if only its thickness is sought.")
@click.option("--dispersion", type=click.Choice([*DISPERSIONS, POINTS]), help="Try only this one.")
@click.option("--bulk", is_flag=True, help="There is no film: find the sample's own n and k from Ψ and Δ.")
@options.relative
@options.uncalibrated
@click.option(
    "--slab",
    type=options.Parsed("length|none", _slab),
    help="The substrate's thickness, if its back reflects [1mm if any scan is T, else none].",
)
@selecting
@options.extrapolate
@each_sample
@options.files("A .yaml file for the stack, a figure, or a table of n and k. Repeatable.")
@options.y_range
@options.percent
@options.bundled(outputs=Outputs)
def characterize(
    data: tuple[str, ...],
    substrate: str | None,
    thickness: Length | None,
    under: tuple[tuple[str, Length], ...],
    film: str | None,
    dispersion: str | None,
    bulk: bool,
    relative: bool,
    uncalibrated: bool,
    slab: float | None,
    selection: Selection,
    extrapolate: bool,
    many: Each,
    outputs: Outputs,
) -> None:
    """Find n, k, thickness and depth profile of one unknown film.

    \b
      graded characterize T.csv R.csv --substrate fused-silica -o film.png
      graded characterize vase.dat --substrate Si --thickness 20:200 > film.yaml
      graded characterize map.txt --substrate Si --each -o map.csv -o map.png
      graded characterize vase.dat --substrate Si --under fused-silica=270:285
      graded characterize counts.txt --quantity R --substrate 1 --film 1.33 --uncalibrated

    It prints a stack in which the film is the material `film`. How each model did goes to standard error.
    """
    if not data and not piped():
        raise RequestError("no file given; name a measured file, or pipe one in")
    data = data or ("-",)
    if len(set(data)) < len(data):
        raise RequestError("a file is given twice; give each once")
    stem = "stdin" if data[0] == "-" else Path(data[0]).stem
    # Every option of the search belongs here, so that one sample and many get the same.
    asked: dict[str, Any] = {
        "thickness": characterizing.THICKNESS if thickness is None else thickness,
        "slab": slab,
        "extrapolate": extrapolate,
        "under": under,
        "film": film,
        "dispersion": dispersion,
        "bulk": bulk,
        "relative": relative,
        "uncalibrated": uncalibrated,
    }
    materials = [*(material for material, _ in under), *filter(None, [substrate, film])]
    if many.is_asked():
        solve = partial(characterize_each, selection.samples(data), substrate, **asked)
        many.run(solve, outputs, stem, list(map(shown_name, data)), keep=materials)
        return
    scans = [scan for file in data for scan in one_sample(selection.read(file), shown_name(file))]
    with outputs.open(stem, "stack and table", keep=[*data, *materials]) as (send, sinks):
        with Progress("characterizing"):
            found = characterizing.characterize(scans, substrate, **asked)
        tell("\n".join(_report(found)))
        for sink in sinks:
            sink.titles = [f"{', '.join(Path(shown_name(file)).name for file in data)}: {found.model}"]
            sink.caption, sink.chart = "; ".join(_findings(found)), portrait(found) if sink.always_draws else None
            sink.add(found.dispersion)
        finish(sinks)
        header = "\n".join([command_line(), found.model, *_findings(found)])
        send(partial(dump, found.stack, header))
