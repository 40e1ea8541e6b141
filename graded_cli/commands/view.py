"""graded view."""

from __future__ import annotations

import os
import sys
import threading
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from graded_cli.errors import RequestError, StackError, quoted
from graded_cli.output.files import print_text
from graded_cli.output.progress import tell

if TYPE_CHECKING:
    from graded_cli.view.server import Addresses


def _has_screen() -> bool:
    """Tell whether a browser can open a window. Without one, a text browser would take over the terminal."""
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


@click.command()
@click.argument("stack")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The port [any free one].")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option("--extrapolate", is_flag=True, help="Use materials outside their range.")
def view(stack: str, port: int, no_browser: bool, extrapolate: bool) -> None:
    """Move a stack's thicknesses on a live page in the browser.

    \b
      graded view coating.yaml
      graded view coating.yaml --port 8123 --no-browser

    The page is served on 127.0.0.1 until Ctrl-C. Its address is printed, with a token without which nothing is served.
    """
    if not (find_spec("bokeh") and find_spec("tornado")):
        raise StackError("graded view needs Bokeh; install the extra [view]: pip install '.[view]' in graded's folder")
    if stack == "-" or (os.path.exists(stack) and not (os.path.isfile(stack) or os.path.isdir(stack))):
        raise RequestError(f"the page cannot follow {quoted(stack)}, which is no ordinary file; name a stack file")
    import asyncio
    import webbrowser

    from graded_cli.view.draft import Draft
    from graded_cli.view.file import StackFile
    from graded_cli.view.server import serve

    def announce(addresses: Addresses) -> None:
        print_text(addresses.page + "\n")
        tell("open this address in a browser; Ctrl-C ends the page")
        if not no_browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=[addresses.once], daemon=True).start()

    draft = Draft(StackFile(Path(stack), extrapolate))
    try:
        asyncio.run(serve(draft, port, announce))
    except KeyboardInterrupt:  # its proper end
        tell("" if draft.is_saved else "\nthe page's last changes were not saved")
