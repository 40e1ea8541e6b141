"""A message names an option as its reader would give it: as an argument, a flag, or a key of `measurements`."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.errors import option, options_as
from graded_cli.workers import in_order
from tests.support import ROOT, example

FLAG = re.compile(r"(?<![\w-])(--[a-z]|-[a-z]\b)")
FILM = "substrate: 1.5\nlayers: [{n: 2, thickness: 100}]\n"
RAMP = "substrate: 1.5\nlayers: [{type: sech, n: [1.5, 2], thickness: 100}]\n"
GRID = np.arange(400.0, 800, 10)


def film(more=""):
    return graded.loads(FILM + more)


def scans(text="nm,T\n400,0.5\n500,0.6\n", **arguments):
    return graded.read_scans("scan.csv", data=text.encode(), **arguments)


def designs(text, **arguments):
    return graded.import_stack("design.csv", data=text.encode(), substrate=1.5, **arguments)


MISTAKES = [
    (lambda: graded.index_of("N-BK7", 9000), "extrapolate=True"),
    (lambda: graded.spectrum(graded.loads("substrate: N-BK7"), 9000), "extrapolate=True"),
    (lambda: graded.loads("substrate: qqqqqq"), "graded.search"),
    (lambda: graded.index_of("main/AgGaSe2/Boyd-o", 1000), "graded.search"),
    (lambda: graded.columns(film(), "gd_fs", 500, 45, "unpolarized"), "polarization='s'"),
    (lambda: graded.bands(film(), 500, 45, "unpolarized"), "polarization='s'"),
    (lambda: graded.gaps(film(), 500), "wavelengths='400:1600'"),
    (lambda: graded.edges(film(), 500), "wavelengths='400:800'"),
    (lambda: graded.color(film(), wavelengths=[500, 600]), "`wavelengths`"),
    (lambda: graded.pulse(graded.loads("substrate: 1"), 800, 10), "`beam`"),
    (lambda: graded.spline([0, 50, 100], [1.5, 1.9, 1.6], 1e-15), "`max_error`"),
    (lambda: graded.export(film(), "two-material", materials=[1.5, 1.5]), "materials=[low, high]"),
    (lambda: graded.export(graded.loads(RAMP), "recipe"), "materials=[low, high]"),
    (lambda: graded.Tolerancing(example("line-taper"), index_error=0.1).bands(), "`thickness_error`"),
    (lambda: scans(quantity="R"), "`quantity`"),
    (lambda: scans(sample=2), "`sample`"),
    (lambda: scans(angle=[0, 45]), "`angle`"),
    (lambda: scans(wavelengths="900:1000"), "`wavelengths`"),
    (lambda: scans("nm,psi,delta\n400,10,20\n500,11,21\n", scale="percent"), "`scale`"),
    (lambda: scans("nm,psi,delta\n400,10,20\n500,11,21\n", polarization="p"), "`polarization`"),
    (lambda: graded.read_spectrum("scan.csv", data=b"400,0.5\n500,0.6\n"), "`quantity`"),
    (lambda: graded.characterize([graded.Scan("", "psi_deg", None, None, GRID, GRID / 20)], 1.5), "`angle`"),
    (lambda: graded.export(film(), "slices", materials=[1.5, 2]), "`materials`"),
    (lambda: graded.edit(film(), {"layers.3.n": 2}), "edit"),
    (lambda: designs("material,thickness (nm)\nQq,100\n"), "materials={'Qq': 2.1}"),
    (lambda: designs("n,thickness (nm)\n2,100\n", unit="um"), "`unit`"),
]


@pytest.mark.parametrize(("mistake", "argument"), MISTAKES, ids=[argument for _, argument in MISTAKES])
def test_python_names_arguments(mistake, argument):
    with warnings.catch_warnings(action="error"), pytest.raises((graded.StackError, graded.StackWarning)) as told:
        mistake()
    assert argument in str(told.value) and not FLAG.search(str(told.value))


def bare_texts(node):
    """The strings under a node that are neither docstrings nor given to `option`."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if not is_docstring and not (isinstance(node, ast.Call) and getattr(node.func, "id", "") == "option"):
        for child in ast.iter_child_nodes(node):
            yield from bare_texts(child)


def test_outside_the_commands_a_flag_is_named_only_through_option():
    exempt = re.compile(r"commands/|stackfile/(document|edit).py|errors.py|output/sinks.py")
    bare = [
        (path.name, text)
        for path in (ROOT / "graded_cli").rglob("*.py")
        if not exempt.match(path.relative_to(ROOT / "graded_cli").as_posix())
        for text in bare_texts(ast.parse(path.read_text("utf-8")))
        if FLAG.search(text)
    ]
    assert bare == []


def test_the_command_line_names_flags_and_leaves_python_as_it_was(cli):
    assert "--extrapolate" in cli("spectrum", "-w", "9000", stack="substrate: N-BK7").err
    assert option("--max-error") == "`max_error`"


@pytest.mark.parametrize("threads", [True, False])
def test_workers_name_options_as_their_caller_does(threads):
    with options_as("flag"):
        assert [named for _, named in in_order(option, ["-w", "-p s"], 2, threads=threads)] == ["-w", "-p s"]


def test_measurements_name_keys_in_errors_and_warnings(cli):
    Path("scan.csv").write_text("nm,psi,delta\n400,10,20\n500,11,21\n")
    listed = FILM + "measurements: [{file: scan.csv, angle: 70, %s}]"
    assert "leave `values` out" in cli("fit", "stack.yaml", stack=listed % "values: percent").err
    with pytest.warns(graded.StackWarning, match="so `polarization` changes nothing"):
        graded.measurements_of(graded.loads(listed % "polarization: p"))
