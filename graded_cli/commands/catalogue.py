"""graded example, material and schema: what ships with the program."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import click
import numpy as np

from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.inputs import protect, read_inputs
from graded_cli.commands.lighting import AXES, Lighting
from graded_cli.commands.outputs import Outputs
from graded_cli.errors import RequestError, StackError, quoted
from graded_cli.model.materials import database
from graded_cli.model.materials.base import Material, Uniaxial
from graded_cli.model.materials.lookup import index_of, look_up
from graded_cli.model.materials.tabulated import INTERPOLATIONS
from graded_cli.model.stack import Stack
from graded_cli.output.delimited import Block
from graded_cli.output.files import print_text
from graded_cli.output.progress import Progress
from graded_cli.reading.choices import COLUMNS
from graded_cli.reading.series import Series
from graded_cli.reading.units import AXIS_UNITS
from graded_cli.resolving.describing import material_of
from graded_cli.stackfile.document import only
from graded_cli.stackfile.loading import example_path, examples


@dataclass(frozen=True)
class _Reading:
    """How to read a material's file, in the order of the arguments of `look_up`."""

    unit: str | None
    interpolation: str | None
    columns_are: str | None
    pick: str | None


def _table(names: str, rows: Iterable[Sequence[object]]) -> Block:
    return dict(zip(names.split(), map(np.array, zip(*rows))))


def _indices(material: Material) -> dict[str, Material]:
    """By what their columns end in."""
    if isinstance(material, Uniaxial):
        return {"_ordinary": material.ordinary, "_extraordinary": material.extraordinary}
    return {"": material}


def _stack_in(path: str, extrapolate: bool) -> Stack:
    (read,) = read_inputs([path], extrapolate)
    return only([*read.errors, *(document for _, document in read.documents)], "keep one").stack().resolved


def _complete(ctx: click.Context, param: click.Parameter, start: str) -> list[str]:
    return [name for name in examples() if name.startswith(start)]


@click.command()
@click.argument("name", required=False, shell_complete=_complete)
@options.form
def example(name: str | None, form: str | None) -> None:
    """List the stacks that ship with the program, or print one.

    \b
      graded example
      graded example rugate-notch-30 | graded spectrum
    """
    if name:
        unused.options("on a stack, which is printed as it is; it is for the list", "form")
        try:
            print_text(example_path(name).read_text("utf-8"))
        except StackError as error:
            raise RequestError(error.message) from None
        return
    rows = []
    for known, path in examples().items():
        titles = [line[5:].strip(" '\"") for line in path.read_text("utf-8").splitlines() if line.startswith("name:")]
        rows.append((known, titles[0] if titles else ""))
    Outputs(form=form).show(_table("example title", rows))


@click.command()
@click.argument("name", required=False, metavar="[NAME|FILE]")
@click.option("--search", metavar="TEXT", help="List database pages; with -w, those that cover the range.")
@click.option("--unit", type=click.Choice(AXIS_UNITS), help="Of a file's first column, where the file does not say.")
@click.option("--columns-are", type=click.Choice(tuple(COLUMNS)), help="What a file's unnamed columns hold.")
@click.option("--name", "pick", metavar="TEXT", help="One glass of a catalogue, or one sheet of a workbook.")
@click.option("--stack", metavar="FILE", help="The stack that defines NAME; - is standard input.")
@click.option("--interpolation", type=click.Choice(INTERPOLATIONS), help="Between a table's rows; smooth by default.")
@options.axis
@options.extrapolate
@options.output
@options.bundled(reading=_Reading, lighting=Lighting, outputs=Outputs)
def material(
    name: str | None,
    search: str | None,
    stack: str | None,
    reading: _Reading,
    extrapolate: bool,
    lighting: Lighting,
    outputs: Outputs,
) -> None:
    """n and k of a short name, a database page or a file.

    With --stack it takes the stack's own names too. Alone, it lists the short names.

    \b
      graded material Ta2O5 -w 400:800:50
      graded material main/Au/Johnson
      graded material --search ZrO2 -w 400:1100
      graded material schott.agf --name N-SF11
      graded material porous --stack coating.yaml
    """
    choices = dict(zip(["--unit", "--interpolation", "--columns-are", "--name"], astuple(reading)))
    for option, value in (choices | {"--stack": stack}).items():
        if value is not None and not name:
            raise RequestError(f"{option} goes with a material; name one, or leave it out")
        if value is not None and stack and option in choices:
            raise RequestError(f"{option} does not go with --stack; put it beside the material in the stack file")
    protect(outputs.names(), name, stack)
    asked = lighting.wavelengths or lighting.frequencies
    if asked and (name or search is not None):
        unused.points([asked])
    elif not name:
        unused.options("on this list; name a material, or give --search with -w", *unused.AXIS)
    if not name:
        unused.options("on a list; name a material", "extrapolate")
    if search is not None:
        if name:
            raise RequestError("both a name and --search are given; keep one, and quote a search of several words")
        with Progress("searching"):
            found = database.search(search, lighting.axis(None)[2] if asked else None)
        if not found:
            where = " over that range" if asked else ""
            raise StackError(f"no page matches {quoted(search)}{where}; try a formula such as ZrO2")
        outputs.show(_table("page from_nm to_nm description", found))
    elif name is None:
        known = {short: database.database_material(page) for short, page in database.SHORT_NAMES.items()}
        rows = [(short, database.SHORT_NAMES[short], *each.span, each.kind) for short, each in known.items()]
        outputs.show(_table("material page from_nm to_nm n_from", rows))
    else:
        if stack:
            chosen = material_of(_stack_in(stack, extrapolate), name)
        else:
            chosen = look_up(Path(name) if os.path.exists(name) else name, *astuple(reading))
        low, high = chosen.span
        if not asked:
            lighting = replace(
                lighting, wavelengths=Series(((low, high) if 0 < low < high < np.inf else (low or 550.0,),))
            )
        axis, values, wavelengths = lighting.axis(None)
        columns = {axis: values}
        for suffix, part in _indices(chosen).items():
            index = index_of(part, wavelengths, extrapolate=extrapolate)
            columns |= {f"n{suffix}": index.real, f"k{suffix}": -index.imag}
        notes = [f"Known from {low:g} to {high:g} nm. Source: {chosen.source or stack}"] if chosen.dispersive else []
        outputs.show(columns, name, notes, x=AXES)


@click.command()
def schema() -> None:
    """Print the JSON Schema of stack files, for editors.

    \b
      graded schema > graded.schema.json
    """
    import json

    from graded_cli.stackfile.schema import schema as stack_schema

    print_text(json.dumps(stack_schema(), indent=1) + "\n")
