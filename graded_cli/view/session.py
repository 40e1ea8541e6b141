"""Runs what the page asks for, in order, and keeps every open tab up to date.

A request is answered with the spectrum alone, which is quick. The field and the verdicts follow once the requests
pause, and are dropped if the design has changed meanwhile.
"""

from __future__ import annotations

import asyncio
import gc
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import TypeVar

import graded_cli as graded
from graded_cli.errors import RequestError, StackError
from graded_cli.output.files import OutputError
from graded_cli.view import parts
from graded_cli.view.curves import Light
from graded_cli.view.draft import Draft
from graded_cli.view.parts import Parts

Result = TypeVar("Result")
_PAUSE = 0.15  # seconds without a request, after which the slow parts are worked out
_COLLECT_EVERY = 500  # changes. Old stacks are cycles, which the program's rare collections would let pile up.
_POLL = 0.1  # seconds between looks at the files


def _in_thread(work: Callable[[], Result]) -> Awaitable[Result]:
    """Do the work in a thread that Ctrl-C does not wait for, as it would for those of a pool."""
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(future)


class Session:
    """One draft, shared by all tabs. Each of the `tabs` is called with the parts of the page that have changed."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.tabs: set[Callable[[Parts], None]] = set()
        self.shown: Parts = {}  # the latest of each part, for a tab that opens later
        self._spectra = parts.Spectra()
        self._turn = asyncio.Lock()  # to change the draft
        self._outdated = asyncio.Event()  # the slow parts are
        self._search: asyncio.Task[None] | None = None
        self._stop = threading.Event()
        self._changes = 0

    async def run(self) -> None:
        """Draw the page, and follow the files until cancelled."""
        await self._change(lambda: None)
        await asyncio.gather(self._follow_files(), self._catch_up())

    async def handle(self, request: Parts) -> None:
        """Do what a tab asks."""
        draft = self.draft
        match request:
            case {"do": "stop"}:
                self._stop.set()
            case {"do": "light", "light": dict(chosen)} if self._is_light(chosen):
                await self._change(lambda: setattr(draft, "light", replace(draft.light, **chosen)))
            case _ if self._search:
                self._send({"notice": "A search is running; stop it first."})
            case {"do": "move", "path": str(path), "value": int(value) | float(value), "gesture": gesture}:
                await self._change(partial(draft.move, path, float(value), gesture), quick=True)
            case {"do": "undo"}:
                await self._change(draft.undo)
            case {"do": "save"}:
                await self._change(draft.save, whole=True)
            case {"do": "optimize"}:
                self._stop.clear()
                self._search = asyncio.create_task(self._optimize())
            case _:
                self._send({"notice": "The request is not understood; reload the page."})

    def _is_light(self, chosen: Parts) -> bool:
        """Tell whether each value is of the kind that its key takes. JSON does not keep 45.0 apart from 45."""
        defaults = vars(Light())
        return all(
            type(defaults.get(key)) is (float if type(value) is int else type(value)) and value is not None
            for key, value in chosen.items()
        )

    def _send(self, changed: Parts) -> None:
        self.shown |= {name: part for name, part in changed.items() if name != "notice"}
        for tab in list(self.tabs):
            tab(changed)

    async def _change(self, act: Callable[[], str | None], quick: bool = False, whole: bool = False) -> None:
        """Change the draft, and send the new spectrum. A `quick` change leaves the table for later.

        One that must be done `whole` runs in this thread, where Ctrl-C waits for it.
        """
        draft = self.draft

        def attempt() -> tuple[str, bool]:
            with parts.computing() as notes:
                try:
                    return " ".join(filter(None, [act(), *notes])), True
                except (StackError, OutputError) as error:
                    return str(error), False

        def work() -> Parts:
            notice, is_done = outcome or attempt()
            changed: Parts = {"notice": notice, "status": parts.status(draft, bool(self._search))}
            with parts.computing():
                changed |= {} if quick and is_done else parts.controls(draft)
            return changed if draft.broken else changed | self._spectra.parts(draft)

        async with self._turn:
            self._outdated.set()
            before = draft.stack
            outcome = attempt() if whole else None
            changed = await _in_thread(work)
            self._outdated.set()
            self._send(changed | ({"verdicts": None} if draft.stack is not before or draft.broken else {}))
            self._changes += 1
            if self._changes % _COLLECT_EVERY == 0:
                gc.collect()

    async def _follow_files(self) -> None:
        while True:
            await asyncio.sleep(_POLL)
            if not self._turn.locked() and self.draft.file.has_changed():
                self._stop.set()
                await self._change(self.draft.follow)

    async def _catch_up(self) -> None:
        """Work out the slow parts whenever the requests pause."""
        while await self._outdated.wait():
            self._outdated.clear()
            await asyncio.sleep(_PAUSE)
            stack, light = self.draft.stack, self.draft.light
            jobs = [] if self.shown.get("verdicts") else [partial(parts.verdicts, stack)]
            for job in [*jobs, partial(parts.inside, stack, light)]:
                if self._is_at_rest:
                    changed = await _in_thread(job)
                    if self._is_at_rest:
                        self._send(changed)

    @property
    def _is_at_rest(self) -> bool:
        return not (self._outdated.is_set() or self._turn.locked() or self.draft.broken)

    async def _optimize(self) -> None:
        draft, loop = self.draft, asyncio.get_running_loop()
        start = draft.stack

        def watch(share: float, merit: float, layers: int) -> None:
            if self._stop.is_set():
                self._stop.clear()
                raise KeyboardInterrupt  # on which a search ends with its best stack
            if not loop.is_closed():
                progress: Parts = {"notice": f"Optimising: merit {merit:.6g}, {layers} layers."}
                loop.call_soon_threadsafe(self._send, progress)

        def search() -> tuple[graded.Optimized, list[str]] | StackError:
            with parts.computing() as notes:
                try:
                    draft.check_sound()
                    return graded.optimize(start, watch=watch), list(notes)
                except StackError as error:
                    return error

        def finish() -> str:
            if isinstance(outcome, StackError):
                raise outcome
            if draft.stack is not start or draft.broken:
                raise RequestError("the file changed during the search, so its result is dropped; optimise again")
            found, notes = outcome
            draft.adopt(found.stack)
            ending = {"finished": "Optimised", "interrupted": "Stopped", "time limit": "Stopped at the time limit"}
            return " ".join([f"{ending[found.ending]}, with a merit of {found.merit:.6g}.", *notes])

        self._send({"status": parts.status(draft, True), "notice": "Optimising."})
        try:
            outcome = await _in_thread(search)
        finally:
            self._search = None
        await self._change(finish)
