"""What `fit --each` and `characterize --each` have in common: their options, and where their table goes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.outputs import Outputs, finish
from graded_cli.errors import RequestError
from graded_cli.measuring.each import SampleResults
from graded_cli.measuring.neighbours import Found
from graded_cli.output.progress import Progress, tell
from graded_cli.output.samples import samples_chart
from graded_cli.workers import cores


@dataclass(frozen=True)
class Each:
    """The options --each and --jobs."""

    each: bool
    jobs: int | None

    def is_asked(self, implied: bool = False) -> bool:
        if not (self.each or implied):
            unused.options("without --each, as one sample runs on one core; leave it out", "jobs")
        return self.each or implied

    def run(
        self,
        solve: Callable[..., SampleResults[Found]],
        outputs: Outputs,
        stem: str,
        files: Sequence[str],
        keep: Sequence[str | None] = (),
    ) -> None:
        """Solve the samples and write their table. `solve` takes `jobs` and `report`."""
        if any(Path(name).suffix.lower() in (".yaml", ".yml") for name in outputs.outputs):
            raise RequestError(
                "many samples give a table, and no one stack; name a table or a figure, or use --sample N"
            )
        with outputs.open(stem, keep=[*files, *keep]) as (_, sinks):
            with Progress("fitting each sample") as progress:
                found = solve(jobs=self.jobs or cores(), report=progress.update)
            solved = [row for row, result in enumerate(found.results) if result]
            lines = [f"{len(solved)} of {len(found.results)} samples solved"]
            for path in found.shared:
                value, error = (found.columns[name][solved[0]] for name in (path, f"{path}.error"))
                spread = f"± {error:.2g}" if np.isfinite(error) else "(the data do not determine it)"
                lines.append(f"{path} = {value:.7g} {spread}, shared")
            tell("\n".join(lines))
            for sink in sinks:
                sink.titles = [", ".join(dict.fromkeys(Path(file).name for file in files))]
                sink.caption = "; ".join(lines)
                sink.chart = samples_chart(found.columns, found.shared) if sink.always_draws else None
                sink.add(found.columns)
            finish(sinks)


# The command gets these as one argument, `many`.
each_sample = options.combined(
    click.option("--each", is_flag=True, help="Give a table with a row for each file, site of a map or time of a run."),
    click.option("-j", "--jobs", type=click.IntRange(1), metavar="N", help="Cores to use for --each [all]."),
    options.bundled(many=Each),
)
