"""graded spline, import and export: from other forms to a stack, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click

from graded_cli import limits
from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.inputs import STDIN, all_stacks, standard_input
from graded_cli.commands.lighting import Lighting
from graded_cli.commands.outputs import Outputs, command_line, finish
from graded_cli.design import splining
from graded_cli.errors import RequestError, located, quoted
from graded_cli.model.stack import Stack
from graded_cli.output.progress import Progress
from graded_cli.output.rates import Pace
from graded_cli.reading.formats.drafts import SIDES, UNITS
from graded_cli.reading.units import RATE, WAVELENGTH, parse_number
from graded_cli.resolving.conditions import in_condition
from graded_cli.resolving.shapes import read_profile
from graded_cli.stackfile import exporting
from graded_cli.stackfile.importing import import_stack
from graded_cli.stackfile.write import dump

_file = options.combined(
    options.files("The file to write, in place of standard output."), options.bundled(outputs=Outputs)
)


@click.command()
@click.argument("file", type=options.PATH, default="-")
@click.option(
    "--max-error",
    type=options.number("error", positive=True),
    default=splining.MAX_ERROR,
    help=f"In n, at every row [{splining.MAX_ERROR:g}].",
)
@click.option(
    "--max-nodes",
    type=click.IntRange(2),
    default=splining.MAX_NODES,
    metavar="N",
    help=f"In one layer [{splining.MAX_NODES}].",
)
@click.option("--substrate", metavar="MATERIAL", help="An index or a short name [the last n].")
@click.option("--unit", type=click.Choice(UNITS), help="Of the depths [the file's, or nm].")
@_file
def spline(
    file: str, max_error: float, max_nodes: int, substrate: str | None, unit: str | None, outputs: Outputs
) -> None:
    """Follow a tabulated n(z) with a sech-spline on few nodes.

    \b
      graded spline measured.csv --max-error 1e-4 | graded spectrum
    """
    path = Path(STDIN if file == "-" else file)
    depths, n, k = read_profile(path, unit, standard_input(limits.DATA_BYTES, "data file") if file == "-" else None)
    with outputs.open(path.stem, "text", keep=[file]) as (send, _):
        with located(str(path)), Progress():
            stack = splining.spline(depths, n, max_error, substrate, k=k, max_nodes=max_nodes)
        send(partial(dump, stack, command_line()))


@dataclass(frozen=True)
class _Unstated:
    """The arguments of `import_stack` that say what a design's file does not."""

    name: str | None
    substrate: str | None
    incident: str | None
    design_wavelength: float | None
    first: str | None
    unit: str | None


@click.command("import")
@click.argument("file", type=options.PATH, default="-")
@click.option("--name", metavar="NAME", help="The coating, filter or sheet, by its name or number.")
@click.option("--substrate", metavar="MATERIAL", help="An index, a name or a file [the file's, or 1.52].")
@click.option("--incident", metavar="MATERIAL", help="The medium that light comes from [the file's, or 1].")
@click.option(
    "--material",
    "materials",
    multiple=True,
    type=options.assignment("NAME=MATERIAL", "H=Ta2O5"),
    help="What a name in the file stands for, as in H=Ta2O5, L=1.46 or M=film.csv. Repeatable.",
)
@click.option(
    "--design-wavelength",
    type=options.number("nm", WAVELENGTH, positive=True),
    help="At which optical thicknesses and indices hold [the file's, or 550].",
)
@click.option("--first", type=click.Choice(SIDES), help="The side that a table's first row is on [incident].")
@click.option("--unit", type=click.Choice(UNITS), help="Of a table's thicknesses, where it does not say.")
@_file
@options.bundled(unstated=_Unstated)
def import_(file: str, materials: Sequence[tuple[str, str]], unstated: _Unstated, outputs: Outputs) -> None:
    """Make a stack of another program's design.

    \b
      graded import coating.dat --name AR1 --substrate N-BK7 > ar.yaml
      graded import layers.xlsx --material H=Ta2O5 --material L=SiO2 --first substrate

    It reads Zemax coating files, OpenFilters projects, tables of layers in text or xlsx, and recipes.
    Whatever is assumed or is not carried over gets a warning.
    """
    if len(dict(materials)) < len(materials):
        raise RequestError("--material gives one name twice; keep one")
    path = Path(STDIN if file == "-" else file)
    data = standard_input(limits.DATA_BYTES, "design file") if file == "-" else None
    with outputs.open(path.stem, "text", keep=[file]) as (send, _):
        stack = import_stack(path, materials=dict(materials), data=data, **vars(unstated))
        send(partial(dump, stack, command_line()))


@dataclass(frozen=True)
class _Export:
    to: str
    tolerance: float | None
    materials: list[str] | None
    name: str | None
    surface: int | None
    condition: str | None
    rate: Sequence[str]
    step: float | None

    def order(self) -> exporting.Order:
        given: dict[str, float] = {}
        for text in self.rate:
            name, _, value = text.rpartition("=")
            if name.strip() in given:
                raise RequestError(f"--rate gives {quoted(name) if name else 'the total'} twice; keep one")
            with located("--rate"):
                given[name.strip()] = parse_number(value, RATE)
        pace = Pace(given.pop("", None), given, self.step)
        return exporting.Order(self.to, self.tolerance, self.materials or (), self.name, self.surface, pace)


@click.command()
@click.argument("stack", nargs=-1, type=options.PATH)
@options.edits
@click.option("--to", type=click.Choice(list(exporting.FORMS)), required=True, help="The form to write.")
@click.option("--materials", type=options.Parsed("L,H", options.words), help="The two sources [the stack's mix].")
@click.option("--rate", multiple=True, metavar="[NAME=]NM_PER_S", help="The total rate, or a material's highest.")
@click.option("--step", type=options.number("seconds", positive=True), help="Between the rows of rates [1].")
@click.option("--name", metavar="NAME", help="Of the coating in a Zemax file [the stack's name].")
@options.surface
@options.condition
@options.tolerance(None, "Bound on the error in r and t [slices 1e-4, zemax 1e-3, two-material 1e-2].")
@options.axis
@options.direction
@_file
@options.bundled(asked=_Export, lighting=Lighting)
def export(
    stack: Sequence[str],
    sets: Sequence[tuple[str, str]],
    extrapolate: bool,
    asked: _Export,
    lighting: Lighting,
    outputs: Outputs,
) -> None:
    """Write a coating for the plant, or for another program.

    \b
      graded export design.yaml --to layers -o layers.csv
      graded export rugate.yaml --to rates --rate 0.5 --rate Ta2O5=0.3 --step 2 -o rates.csv
      graded export design.yaml --to recipe > recipe.csv
      graded export design.yaml --to slices --tolerance 1e-5
      graded export design.yaml --to two-material --materials SiO2,Ta2O5
      graded export front.yaml rear.yaml --to zemax -o coating.dat

    The tolerance holds for the stack's own light, or for that of -w, -a and -p.
    A Zemax file takes several stacks. A recipe is the index against depth, with two rows for each uniform layer;
    --to layers has one.
    """
    stem, stacks = all_stacks(stack, sets, extrapolate)
    stacks = stacks if asked.condition is None else [in_condition(each, asked.condition) for each in stacks]
    unused.edits(sets, {})
    order = asked.order()
    if order.to in exporting.TABLES:
        exact = f"on a {exporting.TABLES[order.to]}, which is exact and at the design wavelength; leave it out"
        unused.options(exact, "tolerance", *unused.LIGHT)
    else:
        axes = [lighting.wavelengths or lighting.frequencies or each.frequencies or each.wavelengths for each in stacks]
        unused.points(axes, [lighting.angle or each.angles for each in stacks])
    if order.to in ("layers", "rates"):
        with outputs.open(stem, keep=stack) as (_, sinks):
            table = exporting.export_table(stacks, order)
            for sink in sinks:
                sink.titles, sink.x = [stacks[0].name or stem], ("time_s",)
                sink.add(table)
            finish(sinks)
        return

    def lit(stack: Stack) -> tuple[Stack, exporting.AskedLight]:
        with located(stack.description.source.name):
            return stack, (lighting.axis(stack)[2], *lighting.directions(stack))

    def text(folder: Path | None) -> str:
        with Progress():
            return exporting.export_text(list(map(lit, stacks)), order, folder)

    with outputs.open(stem, "text", keep=stack) as (send, _):
        send(text)
