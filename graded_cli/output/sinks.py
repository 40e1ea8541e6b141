"""Where a table goes: a file by its extension, a pipe, or the terminal."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from graded_cli import limits
from graded_cli.errors import RequestError, StackError, quoted
from graded_cli.model.materials import caveats
from graded_cli.model.overview import joined
from graded_cli.output.delimited import Block, Delimited, Json
from graded_cli.output.files import Destination, writing
from graded_cli.output.scales import Scale

if TYPE_CHECKING:
    from graded_cli.output.charts import Chart, View
    from graded_cli.output.goals import Goal

_DATA = ("csv", "tsv", "json")
FORMATS = (*_DATA, "table", "plot")
FIGURES = ("png", "svg", "pdf")
EXTENSIONS = (*_DATA, *FIGURES)
_FEW = 12  # rows that read better as a table
_TABLE_ROWS = 100_000
DRAWN_ONLY = "drawn:"  # Columns with this prefix are in no table. A plot shows them in place of the others.


class Caption(NamedTuple):
    """What a stack's numbers hold for, in phrases for the caption of a plot or of a table at the terminal."""

    light: Sequence[str]
    extrapolated: Sequence[str] = ()
    units: frozenset[str] = frozenset()  # in which its targets on powers were typed


def format_of(path: Path, forced: str | None) -> str:
    extension = path.suffix[1:].lower()
    if extension in EXTENSIONS:
        return extension
    if forced in _DATA:
        return forced
    raise RequestError(
        f"cannot tell the format of {quoted(str(path))}; end it in .csv, .tsv, .json, .png, .svg or .pdf"
    )


class Sink:
    """Takes blocks of one table. Data formats stream; the others wait for the whole of it."""

    def __init__(self, path: Path | None, forced: str | None, log: bool = False, scale: Scale | None = None) -> None:
        self.path, self._log, self._scale = path, log, scale or Scale()
        self.x: tuple[str, ...] = ()  # the columns that may run along a plot, in order of preference
        self.backdrop = False  # whether the index is drawn behind the curves
        self.format = format_of(path, forced) if path else forced or ("auto" if sys.stdout.isatty() else "csv")
        self.destination = Destination(path)
        self.names: list[str] | None = None
        self.titles: list[str] = []
        self.notes: list[str] = []
        self.caption = ""  # under the title of a figure
        self._light: list[str] | None = None
        self._extrapolated: dict[str, None] = {}
        self.chart: Chart | None = None  # drawn in place of the table's own
        self._units: frozenset[str] = frozenset()
        self._goals: dict[object, Goal] | None = None
        self._blocks: list[Block] = []
        self._drawn_only: list[Block] = []
        self._rows = 0
        self._view: View | None = None
        self._writer: Delimited | Json | None = None
        if self.format in _DATA:
            separator = "," if self.format == "csv" else "\t"
            write = self.destination.write
            self._writer = Json(write) if self.format == "json" else Delimited(write, separator)

    @property
    def shows_notes(self) -> bool:
        return self.format in ("auto", "table", "plot")

    @property
    def always_draws(self) -> bool:
        return self.format in (*FIGURES, "plot")

    def add(self, block: Block) -> None:
        drawn = {name.removeprefix(DRAWN_ONLY): block[name] for name in block if name.startswith(DRAWN_ONLY)}
        block = {name: values for name, values in block.items() if not name.startswith(DRAWN_ONLY)}
        self.names = self.names or list(block)
        if list(block) != self.names:
            raise StackError("its columns differ from those of the stack before it; run the two separately")
        if self._writer:
            self._writer.add(block)
            return
        self._rows += len(block[self.names[0]])
        limits.check(self._rows, limits.SHOWN_ROWS, "rows in a picture", "take fewer points, or write CSV")
        self._blocks.append(block)
        self._drawn_only.append(drawn)

    def aim(self, goals: list[Goal]) -> None:
        """Take one stack's targets. A plot draws those that all its stacks with targets share."""
        own: dict[object, Goal] = {goal.identity: goal for goal in goals}
        self._goals = {key: goal for key, goal in own.items() if self._goals is None or key in self._goals}

    def state(self, caption: Caption) -> None:
        """Take the caption of one stack's rows. Light that differs between the stacks is in the table's columns."""
        self._light = [part for part in caption.light if self._light is None or part in self._light]
        self._extrapolated |= dict.fromkeys(caption.extrapolated)
        self._units |= caption.units

    def statement(self) -> str:
        """Say what the numbers hold for. A table that came with no caption has the whole run's extrapolations."""
        run = caveats.current()
        extrapolated = run.extrapolations() if run and self._light is None else list(self._extrapolated)
        return "; ".join(filter(None, [", ".join(self._light or ()), *extrapolated]))

    def prepare(self) -> None:
        """Settle what `finish` will draw, so that warnings about it can be told above it."""
        if self.names is None or self._writer or self._view:
            return
        if self.shows_notes and (run := caveats.current()):
            run.tell()  # above the plot; the command line tells no warning twice
        from graded_cli.output.charts import View, chart

        self._blocks = [table := joined(self._blocks)]
        goals = tuple((self._goals or {}).values())
        self._view = View(self.x, self._log, self.backdrop, goals, close_ups=not self._scale.y_range)
        curves = self._rows > _FEW and set(self.x) & set(list(table)[:-1])
        if not self.always_draws and not (self.format == "auto" and curves):
            self.chart = None
            return
        self._blocks = [table := self._to_draw(table)]
        drawn = self.chart or chart(table, self._view)
        self.chart = drawn._replace(panels=self._scale.applied(drawn.panels, self._units))

    def _to_draw(self, table: Block) -> Block:
        """Put the columns that are only drawn in place of the table's values, if all stacks gave the same ones."""
        if not self._drawn_only[0] or len({tuple(block) for block in self._drawn_only}) > 1:
            return table
        keys = list(table)[: 1 + next(i for i, name in enumerate(table) if name in self.x)]
        return {name: table[name] for name in keys} | joined(self._drawn_only)

    def finish(self) -> None:
        """Without any rows, a file is left as it was."""
        if self.names is None:
            return
        self.prepare()
        if self._writer:
            self._writer.finish()
        else:
            self._draw(self._blocks[0])
        self.destination.commit()

    def close(self) -> None:
        self.destination.close()

    def _draw(self, table: Block) -> None:
        title = self.titles[0] if len(set(self.titles)) == 1 else ""
        if self.chart and self.format in FIGURES:
            from graded_cli.output.figures import save_figure

            with writing(self.destination.name):
                save_figure(self.chart, title, self.caption, self.destination.stream, self.format, self.statement())
            return
        from graded_cli.output.terminal import Screen, summary

        screen = Screen()
        if title:
            screen.line(title, "bold")
        if statement := self.statement():
            screen.line(statement)
        if self.chart and self._view:
            screen.plot(self.chart, summary(table, self._view, self.chart), self.notes)
        else:
            limits.check(self._rows, _TABLE_ROWS, "rows in a table", "use --format csv")
            screen.table(table)
            for note in self.notes:
                screen.line(note)
        self.destination.write(screen.text())
