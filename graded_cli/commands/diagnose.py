"""graded diagnose."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import click

from graded_cli.commands import options
from graded_cli.commands.fit import Measured, scan_names
from graded_cli.commands.inputs import StackArgument
from graded_cli.commands.measured import selecting
from graded_cli.commands.optimize import ENDINGS, time_limit
from graded_cli.commands.outputs import Outputs, command_line, finish
from graded_cli.errors import located
from graded_cli.measuring import diagnosing
from graded_cli.output.fits import diagnosis_chart
from graded_cli.output.progress import MeritProgress, tell
from graded_cli.output.sinks import FIGURES
from graded_cli.stackfile.write import dump

_MOST_LISTED = 6
_AS_DESIGNED = "no fault: the design explains the data"


def _named(causes: tuple[diagnosing.Cause, ...]) -> str:
    return "; and ".join(map(str, causes)) or "no fault"


def _lines(found: diagnosing.Diagnosis) -> list[str]:
    """The verdict comes first, and then χ²."""
    points, named = sum(len(fit.noise) for fit in found.scans), _named(found.causes)
    faulty = found.excessive or any(cause.kind != "scatter" for cause in found.causes)
    lines = [
        f"cause: {named}" if faulty else f"no fault: only {named}" if found.causes else _AS_DESIGNED,
        f"reduced χ² {found.reduced_chi2:.3g} over {points} points, and {found.design_chi2:.3g} for the design"
        + ENDINGS[found.ending],
    ]
    if found.ending != "finished":
        return [f"no verdict, as the search was cut short; the best so far is {named}", lines[1]]
    if not found.explained:
        cure = "check the substrate and its back, the materials, the angle, and the scans' scale, bandwidth and noise"
        return [f"nothing explains the data; the closest is {named}", lines[1], cure]
    lines += [f"the data cannot tell this from {_named(rival)}" for rival in found.rivals[:_MOST_LISTED]]
    if found.rivals:
        lines.append("a wider range, or a scan at another angle, may tell them apart")
    if found.unseen:
        more = f" and {len(found.unseen) - _MOST_LISTED} more" if len(found.unseen) > _MOST_LISTED else ""
        lines.append(f"the scans would miss even a gross error at {', '.join(found.unseen[:_MOST_LISTED])}{more}")
    if any(cause.kind == "scatter" for cause in found.causes):
        lines.append(f"the small errors are {'larger than' if found.excessive else 'in keeping with'} those expected")
    if found.assumed:
        lines.append("random errors of 1% in thickness were assumed; state your plant's under errors")
    return lines


@click.command()
@click.argument("stack", type=options.PATH)
@click.argument("data", type=options.PATH, nargs=-1)
@selecting
@options.reverse
@options.edits
@time_limit
@options.tolerance()
@options.files("A .yaml file for the stack as made, a figure, or the table. Repeatable.")
@options.y_range
@options.percent
@options.form
@options.bundled(source=StackArgument, measured=Measured, outputs=Outputs)
def diagnose(measured: Measured, time_limit: float, tolerance: float, outputs: Outputs) -> int:
    """Find what a run deposited, and why, from its scans.

    The scans are those of DATA, or else the stack's `measurements`.

    \b
      graded diagnose design.yaml run.csv
      graded diagnose design.yaml T.csv R.csv -o made.yaml -o run.png

    The table has a row for each layer, from the substrate up. The cause goes to standard error. The exit status is 1
    if nothing explains the data.
    """
    stem, design, scans = measured.read()
    inputs = [measured.source.stack, *(each.file for each in scans)]
    with outputs.open(stem, "table and stack", keep=inputs) as (send, sinks):
        with located(design.description.source.name), MeritProgress("diagnosing", "misfit") as progress:
            found = diagnosing.diagnose(design, scans, time_limit, tolerance, report=progress.watch)
        lines, files = _lines(found), [Path(each.file).name for each in scans]
        tell("\n".join(lines))
        send(partial(dump, found.stack, "\n".join([command_line(), *lines[1::-1]])))
        for sink in sinks:
            sink.titles, sink.caption = [f"{design.name or stem}: {', '.join(dict.fromkeys(files))}"], lines[0]
            if sink.always_draws:
                sink.chart = diagnosis_chart(found, scan_names(files, found.scans), sink.format in FIGURES)
            if sink.format == "plot":
                sink.add({name: found.table[name] for name in ("position", "error_nm")})
                sink.x = ("position",)
            else:
                blank = sink.shows_notes and not found.table["index_offset"].any()  # a terminal is narrow
                sink.add({name: column for name, column in found.table.items() if not blank or name != "index_offset"})
        finish(sinks)
    return int(not found.explained or found.ending != "finished")
