"""How `graded view` starts, refuses and ends."""

import os
import signal
import socket
import subprocess
import sys
from importlib.util import find_spec
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.view.support import STACK

needs_extra = pytest.mark.skipif(not find_spec("bokeh"), reason="the live page needs the extra [view]")


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    run = cli("view", "stack.yaml", stack=STACK)
    assert (run.status, run.out) == (1, "") and "pip install '.[view]'" in run.err


@needs_extra
def test_a_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        run = cli("view", "stack.yaml", "--port", port, stack=STACK)
    assert (run.status, run.out) == (1, "") and f"port {port} is in use" in run.err


@needs_extra
@pytest.mark.parametrize(
    ("name", "stack", "words"),
    [
        ("other.yaml", STACK, "no such stack file"),
        ("-", STACK, "no ordinary file"),
        ("stack.yaml", "layers: 3", "stack.yaml:1"),
        ("stack.yaml", f"{STACK}---\n{STACK}", "a second stack"),
        ("stack.yaml", STACK.replace("650:10", "650:0.001"), "up to 20,000 wavelengths"),
    ],
)
def test_what_cannot_be_shown_is_refused(cli, name, stack, words):
    run = cli("view", name, stack=stack)
    assert run.status and not run.out and words in run.err


@needs_extra
@pytest.mark.parametrize("flags", [[], ["--no-browser"], ["--extrapolate"]])
def test_the_options_take_effect(cli, monkeypatch, flags):
    from graded_cli.view import server

    async def serve(draft, port, announce):
        assert draft.stack.extrapolate == ("--extrapolate" in flags)
        announce(server.Addresses("page", "once"))

    opened = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(server, "serve", serve)
    monkeypatch.setattr("webbrowser.open", opened.append)
    monkeypatch.setattr("threading.Thread.start", lambda thread: thread.run())
    assert cli("view", "stack.yaml", *flags, stack=STACK).out == "page\n"
    assert opened == ([] if "--no-browser" in flags else ["once"])


@needs_extra
@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is sent as a signal")
def test_it_prints_its_address_and_ends_cleanly(path):
    with subprocess.Popen(
        [sys.executable, "-m", "graded_cli", "view", path, "--no-browser"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        try:
            page = build_opener(ProxyHandler({})).open(process.stdout.readline().strip(), timeout=60).read()
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert b"Optimise" in page and (process.returncode, out) == (0, "") and "Traceback" not in err
    assert os.listdir(path.parent) == [path.name] and path.read_text() == STACK
