"""What one run has put on the terminal. A plot fits in below its messages, and a watch draws over the run before."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field


@dataclass
class _Page:
    messages: list[str] = field(default_factory=list)  # lines of standard error
    stale: bool = False  # whether the screen still shows the run before


_page = _Page()


def turn(wipe: bool = False) -> None:
    """Start a run. The screen is wiped only when there is something new to show, so that it does not flicker."""
    _page.messages, _page.stale = [], wipe


def before_writing(*messages: str) -> None:
    if _page.stale:
        from rich.console import Console

        _page.stale = False
        Console(file=sys.stdout).clear()
    _page.messages += messages


def messages() -> list[str]:
    """Those that take up room on the terminal."""
    return _page.messages if sys.stderr.isatty() else []
