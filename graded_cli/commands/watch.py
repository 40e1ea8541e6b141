"""--watch: runs a command again whenever a file that it read is saved."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from graded_cli.commands.inputs import piped, protect
from graded_cli.commands.outputs import Outputs
from graded_cli.errors import RequestError, StackError, printable, quoted
from graded_cli.output import page
from graded_cli.output.files import STDOUT, OutputError
from graded_cli.output.progress import OUT_OF_MEMORY, tell, telling_warnings
from graded_cli.reading import watched_files

_OPTION = click.option("--watch", is_flag=True, help="Run again whenever the stack or a file that it names is saved.")


def watchable(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """Adds --watch to a command on stacks. The whole command is run again, so nothing is left from the last time."""

    @wraps(command)
    def watched(watch: bool, **given: Any) -> int | None:
        if not watch:
            return command(**given)
        outputs = Outputs(given["outputs"], given.get("form"))
        stacks = given["stacks"] if "stacks" in given else [*filter(None, [given["stack"]])]
        _check(stacks, "-" in outputs.names())
        stems = [Path(name).stem for name in stacks or ["stack"]]
        files = [name for stem in stems for name in outputs.files(stem)]
        return _watch(partial(command, **given), list(dict.fromkeys(files)))

    return _OPTION(watched)


def _check(stacks: Sequence[str], on_screen: bool) -> None:
    if "-" in stacks or (not stacks and piped()):
        raise RequestError("--watch cannot read standard input again; save the stack, and name its file")
    for name in stacks:
        if os.path.exists(name) and not os.path.isfile(name):
            raise RequestError(f"--watch cannot follow {quoted(name)}, which is no ordinary file; name a stack file")
    if on_screen and not sys.stdout.isatty():
        raise RequestError("--watch cannot redraw in a pipe or a redirection; use a terminal, or -o FILE alone")


def _watch(run: Callable[[], int | None], outputs: list[str]) -> int:
    """Until Ctrl-C, which is its proper end."""
    on_screen = "-" in outputs
    try:
        while True:
            size = _size(on_screen)
            page.turn(wipe=on_screen)
            with watched_files.recording() as read, telling_warnings():
                status = _attempt(run, read, outputs)
            tell(_status_line(status, read))
            _wait(read, size, on_screen)
    except KeyboardInterrupt:
        print(file=sys.stderr)  # the prompt gets a line of its own, below the ^C
        return 0


def _attempt(run: Callable[[], int | None], read: watched_files.Stamps, outputs: list[str]) -> int:
    try:
        try:
            return run() or 0
        finally:
            protect(outputs, *map(str, read))
    except (StackError, OutputError) as error:
        # No save can mend a fault that is found before any file is read, or a terminal that has gone.
        if not read or (isinstance(error, OutputError) and error.name == STDOUT):
            raise
        tell(str(error))
    except MemoryError:
        tell(OUT_OF_MEMORY)
    return 1


def _status_line(status: int, read: watched_files.Stamps) -> str:
    first, *others = read
    name = printable(first.name if len(first.name) <= 22 else first.name[:19] + "...")
    more = f" and {len(others)} more" if others else ""
    return f"{time.strftime('%H:%M:%S')} {'failed' if status else 'done'}; watching {name}{more}; Ctrl-C ends it"


def _size(on_screen: bool) -> os.terminal_size | None:
    return os.get_terminal_size(sys.stdout.fileno()) if on_screen else None


def _pause() -> None:
    time.sleep(0.1)


def _wait(read: watched_files.Stamps, size: os.terminal_size | None, on_screen: bool) -> None:
    """Until something differs and has come to rest, as an editor may save in several steps.

    Asking for a few files' stamps costs next to nothing, and works on network drives, which send no events.
    """
    drawn = before = read, size
    while True:
        _pause()
        now = {path: watched_files.stamp(path) for path in read}, _size(on_screen)
        if now == before != drawn:
            return
        before = now
