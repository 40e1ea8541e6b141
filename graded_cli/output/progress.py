"""Messages and a progress bar on standard error."""

from __future__ import annotations

import sys
import threading
from typing import Any

from graded_cli.errors import printable


def tell(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


class Progress:
    """Appears after a second, at a terminal only, and leaves no trace."""

    def __init__(self, text: str = "computing", enabled: bool = True) -> None:
        self._text, self._share = text, 0.0
        self._bar: Any = None
        self._timer = threading.Timer(1.0, self._show) if enabled and sys.stderr.isatty() else None

    def __enter__(self) -> Progress:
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
