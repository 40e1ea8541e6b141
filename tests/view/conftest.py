import asyncio
import queue
import threading
from contextlib import suppress

import pytest

from graded_cli.view.draft import Draft
from graded_cli.view.file import StackFile
from tests.view.support import STACK


@pytest.fixture
def path(tmp_path):
    (tmp_path / "stack.yaml").write_bytes(STACK.encode())
    return tmp_path / "stack.yaml"


@pytest.fixture
def serve(path):
    """Serves the file at `path` from a thread, and gives the addresses."""
    pytest.importorskip("bokeh", reason="the live page needs the extra [view]")
    from graded_cli.view import server

    started, threads, stop = queue.Queue(), [], threading.Event()

    async def run(draft):
        serving = asyncio.create_task(server.serve(draft, 0, started.put))
        await asyncio.to_thread(stop.wait)
        serving.cancel()
        with suppress(asyncio.CancelledError):
            await serving

    def start():
        threads.append(threading.Thread(target=asyncio.run, args=[run(Draft(StackFile(path)))]))
        threads[-1].start()
        return started.get(timeout=60)

    yield start
    stop.set()
    for thread in threads:
        thread.join()
