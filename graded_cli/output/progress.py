"""Messages and a progress bar on standard error."""

from __future__ import annotations

import math
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Self

from graded_cli.errors import StackWarning, printable
from graded_cli.output import page

if TYPE_CHECKING:
    from rich import progress

OUT_OF_MEMORY = "graded: out of memory; ask for fewer points, or write CSV, which streams"


def tell(message: str) -> None:
    lines = [printable(line) for line in message.split("\n")]
    page.before_writing(*lines)
    print("\n".join(lines), file=sys.stderr)


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Each is told once within it."""
    told: set[str] = set()

    def show(message: object, category: type[Warning], *place: object) -> None:
        if issubclass(category, StackWarning) and str(message) not in told:
            told.add(str(message))
            tell(f"warning: {message}")

    with warnings.catch_warnings(action="always", category=StackWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


class Progress:
    """Appears after a second, at a terminal only, and leaves no trace."""

    def __init__(self, text: str = "computing", enabled: bool = True) -> None:
        self._text, self._share = text, 0.0
        self._bar: progress.Progress | None = None
        self._timer = threading.Timer(1.0, self._show) if enabled and sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        if self._timer:
            self._timer.daemon = True
            self._timer.start()
        return self

    def _show(self) -> None:
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        if console.is_dumb_terminal:
            return
        text = progress.TextColumn("{task.description}", markup=False)
        columns = text, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        bar = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
        bar.update(bar.add_task(self._text, total=1 if self._share else None), completed=self._share)
        bar.start()
        self._bar = bar

    def update(self, share: float, text: str = "") -> None:
        self._share, self._text = share, text or self._text
        if self._bar:
            self._bar.update(self._bar.task_ids[0], total=1, completed=share, description=self._text)

    def __exit__(self, *error: object) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        if self._bar:
            self._bar.stop()


class MeritProgress(Progress):
    """The bar of a search, with its best merit, that design's layers, and a sparkline of the merit's logarithm."""

    _CELLS = 16

    def __init__(self, text: str = "optimizing", name: str = "merit") -> None:
        super().__init__(text)
        self._name, self._best, self._layers = name, math.inf, 0
        self._history: list[float] = []  # of every `_stride`th report, so that a long search takes no more memory
        self._reports, self._stride = 0, 1
        self._marks = "▁▂▃▄▅▆▇█" if (sys.stderr.encoding or "").lower().startswith("utf") else "_.-=*#"

    def watch(self, share: float, merit: float, layers: int = 0) -> None:
        """`share` of the work is done, and a design of this merit is found. Without `layers` none are shown."""
        if math.isfinite(merit) and merit <= self._best:
            self._best, self._layers = merit, layers
        if self._best == math.inf:
            self.update(share)
            return
        if self._reports % self._stride == 0:
            self._history.append(self._best)
        self._reports += 1
        if len(self._history) == 4 * self._CELLS:
            self._history, self._stride = self._history[::2], 2 * self._stride
        self.update(share, self.line())

    def line(self) -> str:
        merits = [*self._history, self._best]
        if len(merits) > self._CELLS:
            merits = [merits[i * (len(merits) - 1) // (self._CELLS - 1)] for i in range(self._CELLS)]
        floor = min((merit for merit in merits if merit > 0), default=1.0) / (1 if self._best > 0 else 10)
        heights = [math.log(max(merit, floor)) - math.log(floor) for merit in merits]
        spark = "".join(self._marks[round(height / (heights[0] or 1) * (len(self._marks) - 1))] for height in heights)
        layers = f" {self._layers:>3} layer{'s' if self._layers != 1 else ' '}" if self._layers else ""
        return f"{self._name} {self._best:<10.5g} {spark:<{self._CELLS}}{layers}"
