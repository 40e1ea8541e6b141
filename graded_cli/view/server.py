"""The web server. It listens on 127.0.0.1, and answers only its own page, and only with the token."""

from __future__ import annotations

import errno
import json
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import bokeh
from tornado import httpserver, netutil, web, websocket

from graded_cli.errors import StackError, option
from graded_cli.view.draft import Draft
from graded_cli.view.parts import Parts, warnings_as_notes
from graded_cli.view.plots import plots
from graded_cli.view.session import Session

_PAGE = Path(__file__).parent / "page"
_BOKEH_JS = Path(bokeh.__file__).parent / "server" / "static" / "js" / "bokeh.min.js"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # at any port, as an SSH tunnel may end at another
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_MOST_BYTES = 65536  # of a request


class Addresses(NamedTuple):
    page: str
    # This leads to the page once. It is for starting a browser, whose command line other users can read.
    once: str


@dataclass
class _Keys:
    token: str = field(default_factory=secrets.token_urlsafe)
    once: str = field(default_factory=secrets.token_urlsafe)


class _Guarded(web.RequestHandler):
    """The base of every route."""

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        keys: _Keys = self.settings["keys"]
        host, own = self.request.headers.get("Host", ""), f"http://{self.request.host}"
        if not _OWN_HOST.fullmatch(host) or self.request.headers.get("Origin", own) != own:
            self.send_error(403)
        elif self._has(keys.once) and self.request.path == "/":
            keys.once = secrets.token_urlsafe()
            self.redirect(f"/?token={keys.token}")
        elif not self._has(keys.token):
            self.send_error(403)

    def _has(self, token: str) -> bool:
        return secrets.compare_digest(self.request.query_arguments.get("token", [b""])[-1], token.encode())

    def write_error(self, status_code: int, **details: object) -> None:
        self.set_header("Content-Type", "text/plain")
        self.finish(f"{status_code}: open the whole address that graded view printed, with its token.\n")


class _File(_Guarded):
    def get(self) -> None:
        if self.request.path not in self.settings["files"]:
            raise web.HTTPError(404)
        kind, content = self.settings["files"][self.request.path]
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        self.finish(content)


class _Socket(_Guarded, websocket.WebSocketHandler):
    def open(self, *arguments: str, **keywords: str) -> None:
        self.set_nodelay(True)
        self._session: Session = self.settings["session"]
        self._session.tabs.add(self._show)
        self._show(self._session.shown)

    async def on_message(self, message: str | bytes) -> None:
        """Handle a request, and say when that is done. A tab waits for this, and then sends only its latest move."""
        try:
            request = json.loads(message)
        except ValueError:
            request = {}
        await self._session.handle(request)
        self._show({"done": True})

    def on_close(self) -> None:
        self.settings["session"].tabs.discard(self._show)

    def _show(self, changed: Parts) -> None:
        with suppress(websocket.WebSocketClosedError):
            sending = self.write_message(json.dumps(changed))
            sending.add_done_callback(lambda sent: sent.cancelled() or sent.exception())  # a tab may close meanwhile


def _files(token: str) -> dict[str, tuple[str, str | bytes]]:
    """Return all that is served, by its path. No path of a request ever reaches the file system."""
    return {
        "/": ("text/html", (_PAGE / "page.html").read_text("utf-8").replace("TOKEN", token)),
        "/page.css": ("text/css", (_PAGE / "page.css").read_bytes()),
        "/page.js": ("text/javascript", (_PAGE / "page.js").read_bytes()),
        "/plots.js": ("text/javascript", (_PAGE / "plots.js").read_bytes()),
        "/bokeh.js": ("text/javascript", _BOKEH_JS.read_bytes()),
        "/plots.json": ("application/json", json.dumps(plots())),
    }


async def serve(draft: Draft, port: int, announce: Callable[[Addresses], None]) -> None:
    """Serve the page until cancelled. Port 0 stands for any free one."""
    try:
        sockets = netutil.bind_sockets(port, "127.0.0.1")
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise StackError(
            f"port {port} {cause}; give another with {option('--port')}, or leave that out for a free one"
        ) from None
    keys, session = _Keys(), Session(draft)
    application = web.Application(
        [("/socket", _Socket), (".*", _File)],
        keys=keys,
        session=session,
        files=_files(keys.token),
        log_function=lambda handler: None,  # a log would show the token
        websocket_max_message_size=_MOST_BYTES,
    )
    server = httpserver.HTTPServer(application, max_body_size=_MOST_BYTES)
    server.add_sockets(sockets)
    address = f"http://127.0.0.1:{sockets[0].getsockname()[1]}/?token="
    announce(Addresses(address + keys.token, address + keys.once))
    try:
        with warnings_as_notes():
            await session.run()
    finally:
        server.stop()
