"""A stack in the forms that other programs and coating machines take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from graded_cli import description, limits
from graded_cli.analysis.spectra import numbers, wavelengths_for
from graded_cli.description.kinds import Reading
from graded_cli.description.materials import MATERIAL
from graded_cli.description.nodes import node_of
from graded_cli.errors import RequestError, located, option, quoted, suggestion, warn
from graded_cli.making.equivalents import Lights, sliced, two_material
from graded_cli.model.deposits import chosen_surface
from graded_cli.model.materials.base import Material
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.output import zemax
from graded_cli.output.delimited import Block, Delimited
from graded_cli.output.rates import Pace, rates
from graded_cli.output.recipe import layer_rows, recipe
from graded_cli.output.sources import Sources
from graded_cli.reading.units import ANGLE
from graded_cli.resolving.conditions import sets_layers
from graded_cli.resolving.describing import Describer
from graded_cli.stackfile.write import dump

_TOLERANCES = {"slices": 1e-4, "zemax": 1e-3}  # the defaults, in r and t
TABLES = {"recipe": "recipe", "layers": "table of layers", "rates": "table of rates"}  # with their names in messages
FORMS = (*_TOLERANCES, "two-material", *TABLES)
_THINNEST = 0.3  # nm: one layer of atoms
# Wavelengths, angles and polarisations as a caller gives them. None stands for those of the stack.
AskedLight = tuple[Any, Any, Sequence[str] | None]


@dataclass(frozen=True)
class Order:
    """The form that is asked for, and its settings, which are as in `export`."""

    to: str
    tolerance: float | None = None
    materials: Sequence[Any] = ()
    name: str | None = None
    surface: int | None = None
    pace: Pace = field(default_factory=Pace)

    def __post_init__(self) -> None:
        if self.to not in FORMS:
            raise RequestError(f"unknown form {self.to!r}; {suggestion(self.to, FORMS)}")

    def check(self, stacks: int) -> None:
        """Refuse what cannot serve so many stacks, and warn of settings that the form has no use for."""
        if not stacks:
            raise RequestError("the list of stacks is empty; give at least one")
        if stacks > 1 and self.to != "zemax":
            raise RequestError(f"only a Zemax file holds several stacks; for {self.to}, export one at a time")
        if self.name is not None and self.to != "zemax":
            warn(f"the name has no effect on {self.to}, as it names a Zemax coating; leave it out")
        elif self.name is not None:
            if stacks > 1:
                raise RequestError(f"one name cannot serve {stacks} stacks; give each stack a name in its file")
            zemax.check_name(str(self.name))
        if self.to != "rates" and self.pace != Pace():
            warn(f"{option('--rate')} and {option('--step')} have no effect on {self.to}; they are for rates")


def export(
    stack: AnyStack | Sequence[AnyStack],
    to: str,
    tolerance: float | None = None,
    wavelengths: Any = None,
    angle: Any = None,
    polarizations: Sequence[str] | None = None,
    *,
    materials: Sequence[Any] = (),
    folder: Path | None = None,
    name: str | None = None,
    surface: int | None = None,
    rate: float | None = None,
    highest_rates: Mapping[str, float] | None = None,
    step: float | None = None,
) -> str:
    """Write a stack in another form, as `graded export` does. The tolerance holds for this light, or the stack's own.

    `materials` are two names or indices. `folder` is where the text will be saved, for the names of data files.
    A Zemax file takes a list of stacks too, or a `name` for the coating of one. `surface` picks one coating of a
    component, counted from 1 at the front. A table of rates takes the total `rate` and any material's `highest_rates`
    in nm/s, and has a row for each `step` of time, which is 1 s unless it is given.
    """
    stacks = list(stack) if isinstance(stack, list | tuple) else [stack]
    lit = []
    for each in stacks:
        if not isinstance(each, Stack | description.Stack):
            raise RequestError(f"export takes a stack or a list of them, not {type(each).__name__}; get one from load")
        lit.append((each.resolved, (wavelengths, angle, polarizations)))
    order = Order(to, tolerance, materials, name, surface, Pace(rate, dict(highest_rates or {}), step))
    return export_text(lit, order, folder)


def export_table(stacks: Sequence[Stack], order: Order) -> Block:
    """Return the columns of one of the `TABLES`."""
    order.check(len(stacks))
    (stack,) = stacks
    with located(stack.description.source.name):
        sources = Sources(stack, _checked_pair(stack, order.to, order.materials), order.surface, TABLES[order.to])
        if order.to == "rates":
            return rates(sources, order.pace)
        return recipe(sources) if order.to == "recipe" else layer_rows(sources)


def export_text(lit: Sequence[tuple[Stack, AskedLight]], order: Order, folder: Path | None) -> str:
    """Return CSV, a stack file or a Zemax file, for stacks that each come with their own light."""
    if order.to in TABLES:
        parts: list[str] = []
        Delimited(parts.append, ",").add(export_table([stack for stack, _ in lit], order))
        return "".join(parts)
    order.check(len(lit))
    to, surface = order.to, order.surface
    coatings = []
    for number, (stack, (wavelengths, angle, polarizations)) in enumerate(lit, 1):
        with located(stack.description.source.name, f"stack {number}" if len(lit) > 1 else ""):
            pair = _checked_pair(stack, to, order.materials)
            subject = ""
            if surface is not None:
                stack, subject = _one_coating(stack, surface)
            angles = stack.angles.values() if angle is None else numbers(angle, ANGLE)
            lights: Lights = wavelengths_for(stack, wavelengths), angles, polarizations or stack.polarizations
            if stack.half_space and (any(layer.offset or layer.mix for layer in stack.half_space.layers)):
                warn("what the half-space absorbs counts as T in the original, and as A in its slices; R is the same")
            if to != "zemax":
                return _uniform_stack(stack, to, lights, order.tolerance, pair, folder, subject)
            coating = zemax.coating(stack, lights, order.tolerance or _TOLERANCES[to])
            coatings.append((coating, subject + _error_note(stack, lights, coating.error)))
    return zemax.text(coatings, None if order.name is None else str(order.name))


def _one_coating(stack: Stack, surface: int) -> tuple[Stack, str]:
    """Return a stack of one surface's coating alone, in air on what it grows on, and a sentence that says so."""
    coated = chosen_surface(stack, surface)
    if len(stack.coatings) == 1 and coated.is_obvious:
        return stack, ""
    alone, name = coated.in_chamber(), f"{stack.name} S{surface}".strip()
    dropped: dict[str, Any] = dict.fromkeys(
        ("layers", "incident", "back", "targets", "synthesis", "monitoring", "measurements", "conditions")
    )
    bare = replace(stack.description, **dropped, substrate=Describer(stack).material(alone.substrate))
    media = copy(stack.media)
    media.stack = bare
    alone = replace(alone, back=None, name=name, targets=(), _media=media)
    return alone, f"Only {coated}, in air and listed from the outside. "


def _checked_pair(stack: Stack, to: str, materials: Sequence[Any]) -> list[Material]:
    """Read the two materials, after checking that the stack is a coating and that the form has a use for them."""
    if stack.wave != "light":
        raise RequestError(f"this {stack.wave} stack is no coating, so it cannot be exported; use graded profile")
    with located(option("--materials")):
        pair = [stack.media.material(MATERIAL.read(node_of(name), "materials", Reading())) for name in materials]
    if pair and to in ("slices", "zemax"):
        use = "it is for two-material, recipe and rates"
        warn(f"{option('--materials')} has no effect on {to}, whose layers keep their own; {use}")
    elif any(part.dispersive for part in pair) and not all(layer.mix for layer in stack.graded_layers):
        warn(
            "a graded layer has no mix, so its spectrum leaves out the dispersion of these materials; "
            f"give it, or the synthesis, mix: [{', '.join(map(str, materials))}]"
        )
    return pair


def _uniform_stack(
    stack: Stack,
    to: str,
    lights: Lights,
    tolerance: float | None,
    pair: Sequence[Material],
    folder: Path | None,
    subject: str,
) -> str:
    """Write the stack file of `slices` or `two-material`."""
    if to == "slices":
        cut, error, powers = *sliced(stack, lights, tolerance or _TOLERANCES[to]), False
    else:
        cut, error, powers = two_material(stack, lights, tolerance, pair)
        if powers:
            warn(
                f"thin layers keep R and T within {error:.1e} here, but not r and t within 0.01; they disperse as a "
                "mix with rule: linear-permittivity does, and differ from any mix for p light at an angle"
            )
        if slivers := sum(0 < layer.thickness < _THINNEST for layer in cut.distinct_layers):
            warn(
                f"{slivers} layers are thinner than {_THINNEST} nm; "
                "materials beyond the profile's range give thicker ones"
            )
    return _stack_file(stack, cut, subject + _error_note(stack, lights, error, powers), folder)


def _error_note(stack: Stack, lights: Lights, error: float, powers: bool = False) -> str:
    wavelengths, angles, _ = lights
    kept = "R and T" if powers or stack.plates else "r" if stack.half_space else "r and t"
    return (
        f"Uniform layers within {error:.1e} of the original in {kept}, "
        f"from {wavelengths.min():g} to {wavelengths.max():g} nm and {angles.min():g} to {angles.max():g} degrees."
    )


def _lasting_targets(targets: Sequence[description.Target]) -> list[description.Target]:
    """Leave out, with a warning, each target that names layers: an export cuts and renumbers them."""
    kept = []
    for number, target in enumerate(targets, 1):
        if target.layers or target.quantity.strip()[1:].isdecimal():
            warn(
                f"target {number} ({target.quantity}) is left out, as it names layers and an export may renumber them; "
                "add it again for the new layers"
            )
        else:
            kept.append(target)
    return kept


def _stack_file(stack: Stack, cut: Stack, note: str, folder: Path | None) -> str:
    describer, given = Describer(stack), stack.description
    for condition in (each for each in given.conditions if sets_layers(stack, each)):
        cause = f"the condition {quoted(condition.name)} sets a value of a layer, and an export renumbers those"
        raise RequestError(cause, condition.place(), cure="export that condition alone, or take it out")
    back = replace(given.back, layers=list(map(describer.layer, cut.back.layers))) if given.back and cut.back else None
    exported = replace(
        given,
        layers=list(map(describer.layer, cut.layers)),
        substrate=describer.material(stack.substrate) if stack.half_space else given.substrate,
        back=back,
        targets=_lasting_targets(given.targets) or None,  # type: ignore[arg-type]
        synthesis=None,
        source=replace(given.source, text=""),  # its comments are about the old layers
    )
    text = dump(exported, note, folder)
    limits.check(len(text.encode()), limits.STACK_BYTES, "bytes in a stack file", f"raise {option('--tolerance')}")
    return text
