"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any, TypeVar

import click

from graded_cli.analysis.cone import parse_cone
from graded_cli.commands.watch import watchable
from graded_cli.description.kinds import POLARIZATION
from graded_cli.errors import StackError
from graded_cli.model.materials import caveats
from graded_cli.model.stack import BEAMS
from graded_cli.output.scales import YRange
from graded_cli.output.sinks import FORMATS
from graded_cli.reading import units
from graded_cli.reading.series import POINTS, SPACINGS, Series
from graded_cli.solver.solve import TOLERANCE

Function = TypeVar("Function", bound=Callable[..., object])
Result = TypeVar("Result")


class Parsed(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """An option read by one of the library's parsers, whose refusal is then bad usage."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except StackError as error:
            self.fail(error.message, param, ctx)


def number(name: str, dimension: units.Dimension = units.PLAIN, positive: bool = False) -> Parsed:
    def parse(text: str) -> float:
        value = units.parse_number(text, dimension)
        if positive and value <= 0:
            raise StackError(f"{text} is not above zero; give a positive value")
        return value

    return Parsed(name, parse)


def series(dimension: units.Dimension) -> Parsed:
    return Parsed("series", lambda text: Series.parse(text, dimension))


def words(text: str) -> list[str]:
    found = text.replace(",", " ").split()
    if not found:
        raise StackError("the list is empty; give words separated by commas")
    return found


def assignment(shape: str, example: str) -> Parsed:
    def parse(text: str) -> tuple[str, str]:
        key, _, value = text.partition("=")
        if not key.strip() or not value.strip():
            raise StackError(f"write {shape}, as in {example}")
        return key.strip(), value.strip()

    return Parsed(shape.lower(), parse)


def combined(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def apply(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def bundled(**bundles: type) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Hand a command each of these dataclasses as one argument, filled from the options that its fields name.

    An option goes to the first that names it, and a field with no option keeps its default.
    """

    def decorate(command: Callable[..., Result]) -> Callable[..., Result]:
        @wraps(command)
        def run(**given: object) -> Result:
            for name, bundle in bundles.items():
                given[name] = bundle(
                    **{each.name: given.pop(each.name) for each in fields(bundle) if each.name in given}
                )
            return command(**given)

        return run

    return decorate


def _with_caveats(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """Make a command tell once what it assumed of its materials."""

    @wraps(command)
    def run(**given: Any) -> int | None:
        if given.get("watch"):  # which never ends, so each of its runs tells its own
            return command(**given)
        with caveats.gathering(given.get("columns") or ()):
            return command(**given)

    return run


PATH = click.Path(allow_dash=True, readable=False)
extrapolate = combined(
    click.option("--extrapolate", is_flag=True, help="Allow wavelengths outside a material's range."), _with_caveats
)
watch = combined(watchable, _with_caveats)
edits = combined(
    click.option(
        "--set",
        "sets",
        multiple=True,
        type=assignment("PATH=VALUE", "layers.2.thickness=120"),
        help="Override a value, as in layers.2.thickness=120. A layer's name may stand for layers.2. Repeatable.",
    ),
    extrapolate,
)
one_stack = combined(click.argument("stack", required=False, type=PATH), edits)
condition = click.option("--condition", metavar="NAME", help="Take the stack into this one of its conditions.")
stacks = combined(
    click.argument("stacks", nargs=-1, type=PATH, metavar="[STACK]..."),
    edits,
    click.option("--condition", metavar="NAME|all", help="Take the stack into one of its conditions, or into each."),
    click.option(
        "--sweep",
        "sweeps",
        multiple=True,
        type=assignment("PATH=SERIES", "layers.2.thickness=80:120:5"),
        help="Run a series of values, as in layers.2.thickness=80:120:5. Repeatable.",
    ),
    click.option(
        "-j", "--jobs", type=click.IntRange(1), default=1, metavar="N", help="Processes for a batch or a sweep."
    ),
    watch,
)
points = click.option(
    "--points", type=click.IntRange(2), default=POINTS, metavar="N", help=f"In START:STOP [{POINTS}]."
)
span = combined(
    click.option(
        "-w",
        "--wavelengths",
        type=series(units.WAVELENGTH),
        help="In nm: 550, 532,1064, 400:800 or 400:800:0.5. Or with units, such as um, eV, keV or cm-1.",
    ),
    click.option("-f", "--frequencies", type=series(units.FREQUENCY), help="In place of -w, as in 1GHz:10GHz:0.1GHz."),
)
axis = combined(
    span,
    points,
    click.option("--spacing", type=click.Choice(SPACINGS), default="linear", help="Of the points in START:STOP."),
)


def tolerance(default: float | None = TOLERANCE, text: str = "") -> Callable[[Function], Function]:
    text = text or f"Bound on the error in r and t from integrated layers [{default:g}]."
    return click.option("--tolerance", type=number("error", positive=True), default=default, help=text)


direction = combined(
    click.option("-a", "--angle", type=series(units.ANGLE), help="Of incidence, in degrees from the normal."),
    click.option(
        "-p",
        "--polarization",
        type=Parsed(
            "list", lambda text: tuple(dict.fromkeys(POLARIZATION.pick(w, "polarization") for w in words(text)))
        ),
        help="s, p, unpolarized, or a list such as s,p.",
    ),
)
light = combined(axis, direction, tolerance())
beam = click.option("--beam", type=click.Choice(BEAMS), default="reflected", help="Which beam is meant [reflected].")
cone = click.option(
    "--cone",
    type=Parsed("deg", parse_cone),
    default=0.0,
    help="Average over a cone of this half-angle, or of f/2 or NA0.25.",
)
bandwidth = click.option(
    "--bandwidth",
    type=number("nm", units.LENGTH),
    default=0.0,
    help="Average over a Gaussian band of wavelengths with this full width at half maximum.",
)
reverse = click.option("--reverse", is_flag=True, help="Light from the far side, with the angle measured there.")
relative = click.option("--relative", is_flag=True, help="The powers were divided by those of the bare substrate.")
uncalibrated = click.option(
    "--uncalibrated", is_flag=True, help="The powers are in arbitrary units, on a smooth unknown baseline."
)
surface = click.option(
    "--surface",
    type=click.IntRange(1),
    metavar="N",
    help="The coating of a component, counted from the front [that of monitoring, or the one with the most layers].",
)
seed = click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of the random numbers [0].")


def columns(text: str) -> Callable[[Function], Function]:
    return click.option("-c", "--columns", type=Parsed("list", words), help=text)


def files(text: str) -> Callable[[Function], Function]:
    return click.option("-o", "--output", "outputs", multiple=True, type=PATH, metavar="FILE", help=text)


form = click.option("--format", "form", type=click.Choice(FORMATS), help="Of standard output.")
log = click.option("--log", is_flag=True, help="Plot on a logarithmic scale.")
listing = combined(files("A .csv, .tsv or .json file. {name} stands for the stack file's stem. Repeatable."), form)
percent = click.option(
    "--percent/--no-percent",
    default=None,
    help="Plot R, T and A in percent, or as fractions [as the targets were typed].",
)
y_range = click.option(
    "--y-range", type=Parsed("low:high", YRange.parse), help="The axis of a plot's first panel, as in 0:0.02 or 0:2%."
)
tables_and_figures = combined(
    files("A .csv, .tsv, .json, .png, .svg or .pdf file. {name} stands for the stack file's stem. Repeatable."), form
)
output = combined(tables_and_figures, log, y_range)
