"""Options that a run has no use for. Each draws a warning, or a refusal where the rows would mislead."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import click
from click.core import ParameterSource

from graded_cli.description.nodes import folded
from graded_cli.errors import RequestError, warn
from graded_cli.reading.series import Series
from graded_cli.solver.quantities import ELLIPSOMETRIC, has_beam

AXIS = ("wavelengths", "frequencies", "points", "spacing")
LIGHT = (*AXIS, "angle", "polarization")
# The stack's keys for its light, with the options that replace each.
_REPLACED_BY = {
    "wavelengths": AXIS[:2],
    "frequencies": AXIS[:2],
    "angle": ("angle",),
    "polarization": ("polarization",),
}


def typed(*names: str) -> list[str]:
    """The flags of those parameters to which the command line gives another value than their default."""
    context = click.get_current_context()
    return [
        max(parameter.secondary_opts if context.params[parameter.name] is False else parameter.opts, key=len)
        for parameter in context.command.params
        if parameter.name in names
        and context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
        and context.params[parameter.name] != parameter.default
    ]


def tell(flags: Iterable[str], reason: str) -> None:
    """For a worker process, which has no command line to look at."""
    for flag in flags:
        warn(f"{flag} has no effect {reason}")


def options(reason: str, *names: str) -> None:
    """`reason` ends the sentence "--flag has no effect …", and gives the cure."""
    tell(typed(*names), reason)


def columns(names: Sequence[str]) -> None:
    if not any(map(has_beam, names)):
        options(f"on {', '.join(names)}; it picks the beam for phases, delays, psi_deg and delta_deg", "beam")
    if set(names) <= set(ELLIPSOMETRIC):
        options("on psi_deg and delta_deg, which compare p with s; leave it out", "polarization")


def points(axes: Iterable[Series | None], others: Iterable[Series | None] = (), texts: Iterable[str] = ()) -> None:
    """--spacing fills the `axes` only. --points fills the other series too, some of which are still `texts`."""
    if any(series and series.is_open for series in axes):
        return
    options("unless the wavelengths or frequencies are START:STOP with no step; give them so", "spacing")
    written = any(part.count(":") == 1 for text in texts for part in text.split(","))
    if not written and not any(series and series.is_open for series in others):
        options("without a series START:STOP that has no step; give one", "points")


def edits(sets: Sequence[tuple[str, str]], sweeps: dict[str, int], unread: Sequence[str] = ()) -> None:
    """`sweeps` has the number of values of each path. `unread` are keys of the stack that the command never uses."""
    given = [("--set", path) for path, _ in sets] + [("--sweep", path) for path in sweeps]
    last = {path: i for i, (_, path) in enumerate(given)}
    for i, (flag, path) in enumerate(given):
        key = folded(path)
        rivals = typed(*_REPLACED_BY.get(key, ()))
        if rivals and flag == "--sweep" and sweeps[path] > 1:
            raise RequestError(f"{rivals[0]} would replace every value of --sweep {path}; keep one of them")
        if rivals:
            warn(f"{rivals[0]} replaces {flag} {path}, except in targets; keep one of them")
        elif key in unread:
            tell([f"{flag} {path}"], f"on this command, which does not use the stack's {key}; leave it out")
        elif last[path] != i and not any(other.startswith(f"{path}.") for _, other in given[i : last[path]]):
            tell([f"{flag} {path}"], f"beside a later {given[last[path]][0]} of that path; keep one of them")
