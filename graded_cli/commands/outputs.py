"""Where a command's results go. Every command routes them through `Outputs`."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

import click

from graded_cli.commands import unused_options as unused
from graded_cli.commands.inputs import protect
from graded_cli.errors import RequestError, quoted
from graded_cli.output.delimited import Block
from graded_cli.output.files import Destination
from graded_cli.output.scales import Scale, YRange
from graded_cli.output.sinks import EXTENSIONS, FIGURES, Sink
from graded_cli.records import record

if TYPE_CHECKING:
    from graded_cli.output.charts import Panel

# Makes the text for the folder that it goes to, from which a stack names its data files.
Text: TypeAlias = Callable[[Path | None], str]
# What a command writes. Of two results, standard output gets the first, and a .yaml file gets the stack.
Results: TypeAlias = Literal["table", "text", "stack and table", "table and stack"]

_ADD_PLOT = "add --format plot or -o FILE.png, or leave it out"


@record
class Outputs:
    """The options -o and --format, and those of a plot's ordinate."""

    outputs: Sequence[str] = ()
    form: str | None = None
    log: bool = False
    percent: bool | None = None
    y_range: YRange | None = None

    @property
    def scale(self) -> Scale:
        return Scale(self.percent, self.y_range)

    def plotting(self) -> list[bool]:
        """Tell for each output whether it is a figure, or a terminal that would show a plot."""
        at_terminal = self.form == "plot" or (not self.form and sys.stdout.isatty())
        return [at_terminal if name == "-" else _extension(name) in FIGURES for name in self.names()]

    def names(self, results: Results = "table") -> list[str]:
        """List the outputs as they were typed, with "-" for standard output wherever that is implied."""
        tables = [name for name in self.outputs if not _takes_text(name, results)]
        if results == "stack and table":
            implied = len(tables) == len(self.outputs)
        else:  # --format is for standard output, unless a file has no extension that tells its format
            implied = not self.outputs or bool(self.form and all(_extension(name) in EXTENSIONS for name in tables))
        return list(dict.fromkeys([*self.outputs, "-"] if implied else self.outputs))

    def files(self, stem: str, results: Results = "table", keep: Iterable[str | None] = ()) -> list[str]:
        """List the outputs with `stem` in place of {name}. Refuse any that would replace a file to `keep`."""
        names = list(dict.fromkeys(name.replace("{name}", stem) for name in self.names(results)))
        protect(names, *keep)
        return names

    @contextmanager
    def open(
        self, stem: str, results: Results = "table", keep: Iterable[str | None] = ()
    ) -> Iterator[tuple[Callable[[Text], None], list[Sink]]]:
        """Open every output, and yield a function that sends the text, and the sinks for the table.

        Do it before the work, so that a long run does not end at a folder that cannot be written.
        """
        names = self.files(stem, results, keep)
        texts = [name for name in names if _takes_text(name, results)]
        for name in texts:
            if _extension(name) in (*FIGURES, "xlsx"):
                file = quoted(Path(name).name)
                raise RequestError(f"this command writes text, which {file} cannot hold; name another file")

        def send(text: Text) -> None:
            for path, destination in zip(map(path_of, texts), destinations):
                destination.write(text(path and path.parent))
                destination.commit()

        with opened(texts) as destinations, self.sinks([name for name in names if name not in texts]) as sinks:
            yield send, sinks

    @contextmanager
    def sinks(self, names: Iterable[str]) -> Iterator[list[Sink]]:
        """Open a sink for each of these outputs. What is not finished at the end of the block is dropped."""
        with ExitStack() as files:
            yield [files.enter_context(closing(Sink(path_of(name), self.form, self.log, self.scale))) for name in names]

    def show(self, table: Block, title: str = "", notes: Sequence[str] = (), x: tuple[str, ...] = ()) -> None:
        """Send one table, which comes from no stack file, to the outputs. `x` is as for a `Sink`."""
        with self.sinks(self.names()) as sinks:
            for sink in sinks:
                sink.titles, sink.notes, sink.x = [title], list(notes), x
                sink.add(table)
            finish(sinks)


def _extension(name: str) -> str:
    return Path(name).suffix[1:].lower()


def _takes_text(name: str, results: Results) -> bool:
    if results in ("table", "text"):
        return results == "text"
    return results == "stack and table" if name == "-" else _extension(name) in ("yaml", "yml")


def path_of(name: str) -> Path | None:
    """Return an output's path, or None for standard output."""
    return None if name == "-" else Path(name)


@contextmanager
def opened(names: Iterable[str]) -> Iterator[list[Destination]]:
    """Open these outputs for text or bytes. What is not committed at the end of the block is dropped."""
    with ExitStack() as files:
        yield [files.enter_context(closing(Destination(path_of(name)))) for name in names]


def panels_of(sinks: Sequence[Sink]) -> list[Panel]:
    """Settle what the sinks draw, and return all its panels."""
    for sink in sinks:
        sink.prepare()
    return [panel for sink in sinks if sink.chart for panel in sink.chart.panels]


def check_plot_options(panels: Sequence[Panel], cure: str = _ADD_PLOT) -> None:
    """Warn of the options for the ordinate that none of these panels uses."""
    if not any(panel.log for panel in panels):
        unused.options(f"without a plot of powers or other positive values; {cure}", "log")
    if not any(panel.is_power for panel in panels):
        unused.options(f"without a plot of R, T or A, as tables always hold fractions; {cure}", "percent")
    if not panels:
        unused.options(f"without a plot; {cure}", "y_range")
    elif others := [panel.map_label or panel.label for panel in panels if panel.column and not panel.y_range]:
        unused.options(f"on {others[0]}, as it sets the first panel; -c chooses the columns and their order", "y_range")


def finish(sinks: Sequence[Sink], check: bool = True) -> None:
    """Draw and commit the sinks, after any warning that they have no use for an option."""
    panels = panels_of(sinks)
    if check:
        check_plot_options(panels)
    for sink in sinks:
        sink.finish()


def command_line() -> str:
    """Return the command as the user typed it, for the header of a stack that it writes."""
    return shlex.join(["graded", *click.get_current_context().obj])
