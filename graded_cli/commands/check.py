"""graded check."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import click

from graded_cli.commands import options
from graded_cli.commands.batch import Batch, Item, Note, batched, run
from graded_cli.commands.lighting import Lighting
from graded_cli.design.targets import require_targets
from graded_cli.design.verdicts import check_targets, verdict_table
from graded_cli.errors import StackError, warn
from graded_cli.model.overview import layer_table
from graded_cli.model.stack import Stack
from graded_cli.resolving.describing import materials_column
from graded_cli.solver.solve import check_light


def _rows(strict: bool, tabled: bool, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    if strict or tabled:
        require_targets(stack)
    table = layer_table(stack) | {"material": materials_column(stack)}
    if stack.wave == "light" or stack.frequencies:
        try:
            check_light(stack, lighting.axis(stack)[2], stack.angles.values())
        except StackError as error:  # the stack is sound, and can be run in other light
            warn(f"with its default light, {error.message}")
    verdicts = check_targets(stack)
    yield verdict_table(verdicts) if tabled else table
    for verdict in verdicts:
        yield Note(str(verdict), result=True, failed=strict and not verdict.met)


@click.command()
@click.option("--targets", is_flag=True, help="Exit with status 1 if a target is missed.")
@click.option("--verdicts", is_flag=True, help="A row for each target, in place of the layers.")
@options.stacks
@options.listing
@batched
def check(targets: bool, verdicts: bool, batch: Batch) -> int:
    """List a stack's layers, their totals and its targets.

    \b
      graded check mirror.yaml
      graded check design.yaml --targets
      graded check design.yaml --verdicts > verdicts.csv
    """
    return run(partial(_rows, targets, verdicts), batch)
