"""Where the commands that print a stack or another text send it."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from graded_cli.errors import RequestError, quoted
from graded_cli.output.files import Destination
from graded_cli.output.sinks import FIGURES

# Makes the text for the folder that it goes to, from which a stack names its data files.
Text = Callable[[Path | None], str]


def paths_of(outputs: Sequence[str], stem: str) -> list[Path | None]:
    """None is standard output."""
    return [None if name == "-" else Path(name.replace("{name}", stem)) for name in dict.fromkeys(outputs or ["-"])]


@contextmanager
def text_outputs(outputs: Sequence[str], stem: str) -> Iterator[Callable[[Text], None]]:
    """The files are opened first, so that a long run does not end at a folder that cannot be written."""
    paths = paths_of(outputs, stem)
    with ExitStack() as closing:
        destinations = []
        for path in paths:
            if path and path.suffix[1:].lower() in (*FIGURES, "xlsx"):
                raise RequestError(
                    f"this command writes text, which {quoted(path.name)} cannot hold; name another file"
                )
            destinations.append(Destination(path))
            closing.callback(destinations[-1].close)

        def send(text: Text) -> None:
            for path, destination in zip(paths, destinations):
                destination.write(text(path and path.parent))
                destination.commit()

        yield send


def command_line() -> str:
    """As the user typed it."""
    return shlex.join(["graded", *click.get_current_context().obj])
