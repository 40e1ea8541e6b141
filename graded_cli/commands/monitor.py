"""graded monitor."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import click

from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.lighting import Lighting
from graded_cli.making.monitoring import Plan
from graded_cli.model.ensemble import Coatings
from graded_cli.model.stack import Stack


def _rows(sheet: bool, surface: int | None, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    plan = Plan(Coatings(stack), surface)
    yield plan.sheet() if sheet else plan.signal()
    settings = plan.settings
    summary = f"{settings.method} monitoring in {settings.quantity}, with noise of {settings.noise:g}"
    yield Note(summary if stack.monitoring else f"{summary}, as the stack has no monitoring block", result=True)
    for remark in filter(None, [plan.subject, *plan.remarks()]):
        yield Note(remark, result=True)


@click.command()
@click.option("--sheet", is_flag=True, help="The run sheet: each layer's wavelength, and where to cut it.")
@options.surface
@options.stacks
@options.output
@batched
def monitor(sheet: bool, surface: int | None, batch: Batch) -> int:
    """The optical monitor's signal while the coating grows.

    \b
      graded monitor filter.yaml -o signal.png
      graded monitor filter.yaml --sheet --set monitoring.wavelengths=500:900:10

    The stack's `monitoring` block gives the method, the wavelengths and the noise.
    """
    return run(partial(_rows, sheet, surface), batch, unread=unused.LIGHT, x=() if sheet else ("deposited_nm",))
