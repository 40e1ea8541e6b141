"""The examples of the README and the manual run as they are printed."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.commands.group import COMMANDS
from graded_cli.commands.group import graded as group
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(yaml|sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def number(pattern, text):
    """Return the number that stands in `text` where the pattern has #. A line break counts as a space."""
    match = re.search(pattern.replace("#", r"([-+−]?\d[\d.]*)"), " ".join(text.split()))
    assert match, pattern
    return float(match[1].replace("−", "-"))


def check_readme(page, printed):
    design = graded.load("design.yaml")
    assert len(design.layers) == number("It finds # layers", page)
    assert 100 * graded.spectrum(design, "450:650:0.1").R.max() < number("reflect less than #%", page)
    assert number("yield #%", printed) > number("over #% of the runs", page)


def check_tutorial(page, printed):
    assert 100 * graded.spectrum(graded.load("design.yaml"), "450:650:0.1").R.max() < number("less than #%", page)
    assert min(map(float, re.findall(r"yield ([\d.]+)%", printed))) > 85
    assert number("yield of this design: #%", printed) > number("robust design yields over #%", page)
    assert number("yield of the nominal design: #%", printed) < number("nominal one yields under #%", page)
    assert round(number(r"\(layer 2, Ta2O5\) is # ±", printed)) == number("layer 2 too thick by # nm", page)
    assert round(number("layers.1.thickness = # ±", printed)) == number("finds the # nm again", page)
    assert re.search(r"^Cauchy +\d.* kept$", printed, re.M)
    assert round(graded.load("plate.yaml").layers[0].thickness) == number("keeps Cauchy's law and # nm", page)
    assert round(number(r"tod_fs3 700,[\d.]+,[\d.]+,#", printed)) == number("Each bounce adds # fs²", page)
    assert number("# fs out", printed) == pytest.approx(number("--duration #", page), rel=0.01)  # the chirp is undone


# These compare the figures that a page states with what its examples print and write.
FIGURE_CHECKS = {"README.md": check_readme, "tutorial.md": check_tutorial}


def without_time_limits(commands):
    """Let each search finish, so that its result does not depend on the speed of the machine."""
    return re.sub(r" --time-limit \d+", "", commands).replace("graded optimize", "graded optimize --time-limit 3600")


@pytest.mark.skipif(not shutil.which("bash"), reason="the examples are for a Unix shell")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    shutil.copytree(ROOT / "stacks", "stacks")
    Path("docs/images").mkdir(parents=True)
    check_figures, printed = FIGURE_CHECKS.get(page.name), ""
    for language, text in blocks(page):
        if language == "yaml":
            assert np.isfinite(graded.spectrum(graded.loads(text)).R).all()
            if name := re.match(r"# (\S+\.yaml)\n", text):
                Path(name[1]).write_text(text, "utf-8")
            continue
        runner = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
        text = without_time_limits(text) if check_figures else text
        done = subprocess.run([*runner, "-c", text], stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert done.returncode == 0 and not re.search("warning|MISSED", done.stderr), (text, done.stderr)
        printed += done.stdout + done.stderr
    if check_figures:
        check_figures(page.read_text("utf-8"), printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text("utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / (name or page.name)).read_text("utf-8"))
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_command_reference_is_current():
    """Run python docs/redraw.py if it is not. Versions of click lay the help out differently, so words are compared."""
    written = (ROOT / "docs/commands.md").read_text("utf-8")
    current = runpy.run_path(str(ROOT / "docs/redraw.py"))["command_reference"]()
    assert re.findall(r"\w+", written) == re.findall(r"\w+", current)
    assert all(group.get_command(None, name).help for name in COMMANDS)


def test_every_public_name_is_in_the_manual():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in graded.__all__ if f"{name}`" not in page] == []
