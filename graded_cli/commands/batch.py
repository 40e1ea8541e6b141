"""Runs a computation on every stack and swept value, and sends the rows to the outputs."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby, islice, product
from math import prod
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import click
import numpy as np

from graded_cli import limits
from graded_cli.analysis.work import TooMuchWork, reporting
from graded_cli.commands import options
from graded_cli.commands import unused_options as unused
from graded_cli.commands.captions import Captioner
from graded_cli.commands.inputs import Input, read_inputs, sweep_values
from graded_cli.commands.lighting import Lighting
from graded_cli.commands.outputs import Outputs, check_plot_options, finish, panels_of
from graded_cli.errors import RequestError, StackError, StackWarning, quoted, warn
from graded_cli.model.stack import Stack
from graded_cli.output.delimited import Block
from graded_cli.output.goals import Goal, across_conditions
from graded_cli.output.progress import Progress, tell
from graded_cli.output.sinks import Caption, Sink
from graded_cli.reading import watched_files
from graded_cli.records import record
from graded_cli.resolving.conditions import in_condition
from graded_cli.solver import backend
from graded_cli.stackfile.document import Document
from graded_cli.workers import in_order

if TYPE_CHECKING:
    from graded_cli.output.charts import Panel


@record
class Batch:
    """The options that all commands on many stacks share."""

    stacks: Sequence[str]
    sets: Sequence[tuple[str, str]]
    extrapolate: bool
    sweeps: Sequence[tuple[str, str]]
    jobs: int
    lighting: Lighting
    outputs: Outputs
    condition: str | None


# The command gets those options as one argument, `batch`.
batched = options.bundled(lighting=Lighting, outputs=Outputs, batch=Batch)


class Note(NamedTuple):
    """A line under the plot. A `result` goes to standard error when there is no plot, and `failed` sets status 1."""

    text: str
    result: bool = False
    failed: bool = False


class _Title(NamedTuple):
    text: str


# A computation yields blocks of rows, notes, a caption, the targets to draw, and the share of its work that is done.
Item: TypeAlias = Block | Note | Caption | list[Goal] | float
_Event: TypeAlias = Item | _Title | StackError
Compute: TypeAlias = Callable[[Stack, Lighting], Iterable[Item]]


@record
class _Job:
    file: int
    label: str
    document: Document
    swept: tuple[tuple[str, float | str], ...]
    among: int  # jobs in all

    def items(self, compute: Compute, lighting: Lighting, sets: Sequence[tuple[str, str]]) -> Iterator[_Event]:
        """An error is the last item."""
        try:
            swept = [(path, value if isinstance(value, str) else f"{value:.15g}") for path, value in self.swept]
            stack = self.document.edited(sets).edited(swept, "--sweep").stack().resolved
            yield _Title(stack.name or ("" if self.label == "stdin" else self.label))
            with backend.one_of(self.among):
                yield from compute(stack, lighting)
        except StackError as error:
            yield type(error)(error.message, error.place or self.document.root.source)


_RunJob: TypeAlias = Callable[[_Job], Iterable[_Event]]


def _in_worker(run_job: _RunJob, jobs: list[_Job]) -> tuple[list[list[_Event]], list[str], watched_files.Stamps]:
    """Their items, their warnings, and the files that they read."""
    with (
        warnings.catch_warnings(record=True, action="always", category=StackWarning) as caught,
        watched_files.recording() as read,
    ):
        results = [list(run_job(job)) for job in jobs]
    return results, [str(each.message) for each in caught or () if each.category is StackWarning], read


def _in_parallel(
    run_job: _RunJob, jobs: Iterator[_Job], count: int, workers: int
) -> Generator[tuple[_Job, Iterable[_Event]], None, None]:
    """Yield each job with its items, in order. Small jobs go to a worker several at a time."""
    size = min(1 + count // (16 * workers), 16)
    shares = iter(lambda: list(islice(jobs, size)), [])
    with closing(in_order(partial(_in_worker, run_job), shares, workers)) as done:
        for share, (results, messages, read) in done:
            watched_files.adopt(read)
            for message in messages:
                warn(message)
            yield from zip(share, results)


def _jobs(inputs: list[Input], sweeps: Mapping[str, Sequence[float | str]], count: int) -> Iterator[_Job]:
    for i, file in enumerate(inputs):
        for label, document in file.documents:
            for values in product(*sweeps.values()):
                yield _Job(i, label, document, tuple(zip(sweeps, values)), count)


def _in_conditions(compute: Compute, name: str, stack: Stack, lighting: Lighting) -> Iterator[Item]:
    """Compute in one condition, or for `all` in each, whose name then leads its rows and notes."""
    names = [each.name for each in stack.description.conditions] if name == "all" else []
    if not names:
        yield from compute(in_condition(stack, name), lighting)
    goals: dict[str, list[Goal]] = {own: [] for own in names}
    for done, own in enumerate(names):
        for item in compute(in_condition(stack, own), lighting):
            if isinstance(item, dict):
                yield {"condition": np.full(len(next(iter(item.values()))), own, object)} | item
            elif isinstance(item, Note):
                yield item._replace(text=f"{own}: {item.text}")
            elif isinstance(item, list):
                goals[own] = item
            else:
                yield (done + item) / len(names) if isinstance(item, float) else item
    if names and stack.targets:
        yield across_conditions(goals)


def run(
    compute: Compute, batch: Batch, unread: Sequence[str] = (), x: tuple[str, ...] = (), backdrop: bool = False
) -> int:
    """Run `compute` on every stack and swept value, and return the exit status.

    `unread` are keys of the stack's light that `compute` never uses. `x` and `backdrop` are as for a `Sink`.
    """
    given = click.get_current_context().params
    compute = partial(Captioner.of(given).run, compute)
    if batch.condition is not None:
        compute = partial(_in_conditions, compute, batch.condition)
    lighting, sets, outputs = batch.lighting, batch.sets, batch.outputs
    sweeps = {path: sweep_values(path, text, lighting.points) for path, text in batch.sweeps}
    if len(sweeps) < len(batch.sweeps):
        raise RequestError("one path is swept twice; give each --sweep its own")
    inputs = read_inputs(batch.stacks, batch.extrapolate)
    documents = [document for file in inputs for _, document in file.documents]
    count = len(documents) * prod(map(len, sweeps.values()))
    limits.check(count, limits.ROWS, "rows", "sweep fewer values")
    documents = [_edited_if_possible(document, sets) for document in documents]
    lighting = lighting.for_batch(documents, count)
    lighting.check_work(0, "sweep fewer paths at once")
    unused.edits(sets, {path: len(values) for path, values in sweeps.items()}, unread)
    lighting.check_points(documents, [given.get("at") or "", *(text for _, text in batch.sweeps)], unread)
    if count == 1:
        unused.options("on one stack; it shares out the stacks of a batch or a sweep", "jobs")
    stems = [file.stem for file in inputs if file.documents]
    for stem in stems or [""]:
        outputs.files(stem, keep=batch.stacks)
    templates = [name for name in outputs.names() if "{name}" in name]
    if templates and len(set(stems)) < len(stems):
        twice = next(stem for stem in stems if stems.count(stem) > 1)
        raise RequestError(f"two stack files have the stem {quoted(twice)}, so {{name}} would clash; rename one")
    report = _Report(count, sweeps)
    for file in inputs:
        for error in file.errors:
            report.fail(error)
    jobs, workers = _jobs(inputs, sweeps, count), min(batch.jobs, count)
    run_job = partial(_Job.items, compute=compute, lighting=lighting, sets=sets)
    results = _in_parallel(run_job, jobs, count, workers) if workers > 1 else ((job, run_job(job)) for job in jobs)
    with closing(results), outputs.sinks(name for name in outputs.names() if name not in templates) as shared:
        labelled = dict.fromkeys(shared, sum(file.size for file in inputs) > 1)
        streams = sys.stdout.isatty() and any(not sink.path and not sink.shows_notes for sink in shared)
        with Progress(enabled=not streams) as progress:
            for i, group in groupby(results, lambda result: result[0].file):
                with outputs.sinks(name.replace("{name}", inputs[i].stem) for name in templates) as own:
                    for job, items in group:
                        report.take(job, items, labelled | dict.fromkeys(own, inputs[i].size > 1), progress)
                    report.finish(own, x, backdrop)
        report.finish(shared, x, backdrop, last=True)
    return report.status


def _edited_if_possible(document: Document, sets: Sequence[tuple[str, str]]) -> Document:
    try:
        return document.edited(sets)
    except StackError:
        return document


class _Report:
    """Hands the items of each job to the sinks, and keeps the exit status."""

    def __init__(self, count: int, sweeps: Mapping[str, Sequence[float | str]]) -> None:
        self.status, self._count, self._done = 0, count, 0
        self._swept = [path for path, values in sweeps.items() if len(values) > 1]
        self._panels: list[Panel] = []  # of the plots so far, without their data
        self._spoilt: set[Sink] = set()
        self._told: set[str] = set()

    def fail(self, error: StackError, swept: Sequence[tuple[str, float | str]] = ()) -> None:
        if str(error) not in self._told:  # a fault of the file is the same at every swept value
            self._told.add(str(error))
            tell(str(error) + "".join(f" (at {path}={value})" for path, value in swept))
        self.status = 2 if isinstance(error, RequestError) and self.status != 1 else 1

    def take(self, job: _Job, items: Iterable[_Event], sinks: dict[Sink, bool], progress: Progress) -> None:
        """`sinks` tells for each whether it has the column `stack`."""

        def advance(share: float) -> None:
            progress.update((self._done + share) / self._count)

        with reporting(advance):
            self._take(job, items, sinks, advance)
        advance(1.0)
        self._done += 1

    def _take(
        self, job: _Job, items: Iterable[_Event], sinks: dict[Sink, bool], advance: Callable[[float], None]
    ) -> None:
        begun: list[Sink] = []
        for item in items:
            if isinstance(item, TooMuchWork) and job.swept:  # every other swept value would be refused as well
                raise item
            if isinstance(item, dict):
                try:
                    self._add(job, item, sinks)
                    begun = list(sinks)
                except StackError as error:
                    item = StackError(error.message, job.document.root.source)
            if isinstance(item, StackError):
                self.fail(item, job.swept)
                self._spoilt.update(sink for sink in begun if sink.path or sink.shows_notes)
                break
            if isinstance(item, _Title):
                for sink in sinks:
                    sink.titles = list({*sink.titles[:2], item.text})
            elif isinstance(item, Note):
                self._note(job, item, sinks)
            elif isinstance(item, Caption):
                for sink in sinks:
                    sink.state(item)
            elif isinstance(item, list):
                for sink in sinks:
                    sink.aim(item)
            elif isinstance(item, float):
                advance(item)

    def _add(self, job: _Job, block: Block, sinks: dict[Sink, bool]) -> None:
        rows = len(next(iter(block.values())))
        swept = {path: np.full(rows, value) for path, value in job.swept if path in self._swept}
        for sink, labelled in sinks.items():
            sink.add(({"stack": np.full(rows, job.label, object)} if labelled else {}) | swept | block)

    def _note(self, job: _Job, note: Note, sinks: dict[Sink, bool]) -> None:
        swept = [f"{path}={value}" for path, value in job.swept]
        whose = ", ".join([job.label, *swept] if any(sinks.values()) else swept)
        text = f"{whose}: {note.text}" if whose else note.text
        shown = [sink for sink in sinks if sink.shows_notes]
        if note.result or self._count <= 6:
            for sink in shown:
                sink.notes.append(text)
        for sink in sinks if note.result and self._count == 1 else ():
            sink.caption = sink.caption or text
        if note.result and not shown:
            tell(text)
        self.status = self.status or int(note.failed)

    def finish(self, sinks: list[Sink], x: tuple[str, ...], backdrop: bool, last: bool = False) -> None:
        """A file that holds part of a failed stack's rows is dropped."""
        sound = [sink for sink in sinks if sink not in self._spoilt]
        for sink in sound:
            sink.x, sink.backdrop = x, backdrop
        self._panels += [replace(panel, curves=[], map=None) for panel in panels_of(sound)]
        if last and not self.status:
            check_plot_options(self._panels)
        finish(sound, check=False)
