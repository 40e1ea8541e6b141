"""graded monitor."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import click

from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.inputs import all_stacks
from graded_cli.commands.lighting import Lighting
from graded_cli.commands.outputs import finish, opened
from graded_cli.errors import RequestError, located
from graded_cli.making.monitoring import Plan
from graded_cli.model.ensemble import Coatings
from graded_cli.model.stack import Stack
from graded_cli.output.progress import Progress, tell
from graded_cli.resolving.conditions import in_condition


def _is_paper(name: str) -> bool:
    return Path(name).suffix.lower() in (".pdf", ".html", ".htm")


def _print(surface: int | None, batch: Batch) -> None:
    """Write the run sheet of one stack for the operator, and its table to any other outputs."""
    from graded_cli.output.sheet.report import FORMS, form_of
    from graded_cli.output.sheet.run_sheet import run_sheet_of

    stem, stacks = all_stacks(batch.stacks, batch.sets, batch.extrapolate)
    if len(stacks) > 1 or batch.sweeps or batch.condition == "all":
        raise RequestError("a printed run sheet is for one stack; give one, or write the table as .csv")
    stack = stacks[0] if batch.condition is None else in_condition(stacks[0], batch.condition)
    unused.edits(batch.sets, {}, unused.LIGHT)
    unused.options("on a printed run sheet; leave it out", "jobs")
    names = batch.outputs.files(stem, keep=batch.stacks)
    papers = list(filter(_is_paper, names))
    with opened(papers) as destinations, batch.outputs.sinks(name for name in names if name not in papers) as sinks:
        with located(stack.description.source.name), Progress():
            plan = Plan(Coatings(stack), surface)
            sheet = run_sheet_of(plan, stack.name or ("" if stem == "stdin" else stem))
            for name, destination in zip(papers, destinations):
                destination.write(FORMS[form_of(Path(name))](sheet))
        for sink in sinks:
            sink.add(plan.sheet())
        finish(sinks)
        for destination in destinations:
            destination.commit()
    for remark in _remarks(plan):
        tell(remark)


def _remarks(plan: Plan) -> list[str]:
    settings = plan.settings
    summary = f"{settings.method} monitoring in {settings.quantity}, with noise of {settings.noise:g}"
    summary += "" if plan.coatings.stack.monitoring else ", as the stack has no monitoring block"
    return list(filter(None, [summary, plan.subject, *plan.remarks()]))


def _rows(sheet: bool, surface: int | None, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    plan = Plan(Coatings(stack), surface)
    yield plan.sheet() if sheet else plan.signal()
    yield from (Note(remark, result=True) for remark in _remarks(plan))


@click.command()
@click.option(
    "--sheet",
    is_flag=True,
    help="The run sheet: each layer's wavelength, and where to cut it. -o .pdf or .html prints it.",
)
@options.surface
@options.stacks
@options.output
@options.percent
@batched
def monitor(sheet: bool, surface: int | None, batch: Batch) -> int:
    """The optical monitor's signal while the coating grows.

    \b
      graded monitor filter.yaml -o signal.png
      graded monitor filter.yaml --sheet -o run.pdf
      graded monitor filter.yaml --sheet --set monitoring.wavelengths=500:900:10

    The stack's `monitoring` block gives the method, the wavelengths and the noise.
    """
    if sheet and any(map(_is_paper, batch.outputs.outputs)):
        _print(surface, batch)
        return 0
    return run(partial(_rows, sheet, surface), batch, unread=unused.LIGHT, x=() if sheet else ("deposited_nm",))
