"""The examples of the README and the manual run as they are printed."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import graded_cli as graded
from graded_cli.commands.group import COMMANDS
from graded_cli.commands.group import graded as group
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(yaml|sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.skipif(not shutil.which("bash"), reason="the examples are for a Unix shell")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    shutil.copytree(ROOT / "stacks", "stacks")
    Path("docs/images").mkdir(parents=True)
    for language, text in blocks(page):
        if language == "yaml":
            assert graded.spectrum(graded.loads(text)).R.max() <= 1
            if name := re.match(r"# (\S+\.yaml)\n", text):
                Path(name[1]).write_text(text, "utf-8")
            continue
        runner = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
        done = subprocess.run([*runner, "-c", text], stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert done.returncode == 0 and not re.search("warning|MISSED", done.stderr), (text, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_command_reference_is_current():
    """Run python docs/redraw.py if it is not. Versions of click lay the help out differently, so words are compared."""
    written = (ROOT / "docs/commands.md").read_text("utf-8")
    current = runpy.run_path(str(ROOT / "docs/redraw.py"))["command_reference"]()
    assert re.findall(r"\w+", written) == re.findall(r"\w+", current)
    assert all(group.get_command(None, name).help for name in COMMANDS)


def test_every_public_name_is_in_the_manual():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in graded.__all__ if f"{name}`" not in page] == []
