"""Too much work is refused before any is done, long work shows progress, and time limits hold."""

import multiprocessing
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.design.point import DesignPoint
from graded_cli.hiding import module_hidden
from graded_cli.output.progress import Progress
from graded_cli.solver import backend
from tests.support import ROOT

MIRROR = ROOT / "tests/faults/products.yaml"
FILM = """
substrate: 1.52
layers: [{n: 1.38, thickness: 60, vary: {thickness: [50, 150]}}]
targets: [{quantity: R, wavelengths: 550, equals: 0}]
"""


@pytest.fixture
def no_solving(monkeypatch):
    def solve(*arguments):
        raise AssertionError("work was done before the refusal")

    monkeypatch.setattr(backend, "compiled", solve)


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("spectrum -w 400:800:0.1 -a 0:60:1 --cone 5 --bandwidth 0.01", "leave out the cone or the bandwidth"),
        ("spectrum -w 400:800:0.1 -a 30 --cone 5 --sweep substrate=1.4:1.6:0.00002", "sweep fewer values"),
        ("spectrum -w 500 --sweep substrate=1.4:1.6:0.0001 --sweep incident=1:1.4:0.0001", "sweep fewer"),
        ("tolerance --runs 1000000 -w 400:800:0.01", "take fewer runs"),
        ("tolerance --runs 1000000 -w 500 --set targets.1.wavelengths=400:800:0.01", "take fewer runs"),
        ("tolerance --runs 100000 --sweep substrate=1.4:1.6:0.001", "sweep fewer values, or take fewer runs"),
    ],
)
def test_a_command_refuses_too_much_work_before_it_does_any(cli, no_solving, command, cure):
    run = cli(*command.split(), MIRROR)
    assert run.status == 1 and not run.out and run.err.count("\n") == 1
    assert "past the limit of 5e+11 units of work" in run.err and cure in run.err


@pytest.mark.parametrize(
    "job",
    [
        lambda stack: graded.columns(stack, ["R"], "400:800:0.1", "0:80:0.5", cone=5, bandwidth=0.01),
        lambda stack: graded.Tolerancing(stack, runs=10**6).bands(["R"], "400:800:0.01"),
        lambda stack: graded.Tolerancing(graded.edit(stack, {"targets.1.angle": "0:80:1"}), runs=10**6).outcome(),
        lambda stack: graded.spectrum(
            graded.edit(stack, {"layers.1.formula": "HL" * 20000}), "400:800:0.01", "0:80:0.1"
        ),
    ],
)
def test_python_has_the_same_limit(no_solving, job):
    with pytest.raises(graded.StackError, match="units of work"):
        job(graded.load(MIRROR))


def test_a_time_limit_that_cannot_hold_is_refused(cli, no_solving):
    run = cli("optimize", ROOT / "tests/faults/time-limit.yaml", "--time-limit", 5)
    assert run.status == 1 and "a time limit of 5 s cannot hold; give the targets fewer" in run.err


@pytest.mark.parametrize("command", ["tolerance --runs 60000 -w 550 --set targets.1.wavelengths=550"])
def test_progress_rises_in_steps_to_the_end(cli, monkeypatch, command):
    shares = [0.0]
    monkeypatch.setattr(Progress, "update", lambda self, share: shares.append(share))
    assert cli(*command.split(), MIRROR).status == 0
    assert shares[-1] == 1 and np.diff(shares).min() > -1e-12 and np.diff(shares).max() < 0.4


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a test moves it."""
    fake = SimpleNamespace(now=time.monotonic())
    monkeypatch.setattr("graded_cli.clock.time", SimpleNamespace(monotonic=lambda: fake.now))
    return fake


@pytest.mark.parametrize("search", ["optimize", "fit"])
@pytest.mark.parametrize(("compiling", "ending"), [(True, "finished"), (False, "time limit")])
def test_compiling_is_not_timed(clock, monkeypatch, search, compiling, ending):
    """The first design takes a minute, with Numba's compiler at work or without it."""
    from numba.core.compiler_lock import global_compiler_lock

    backend.kernels()
    columns, delays = graded.Model.values_at, [60]

    def slowly(*arguments):
        if compiling:
            global_compiler_lock.acquire()
        clock.now += delays.pop() if delays else 0
        if compiling:
            global_compiler_lock.release()
        return columns(*arguments)

    monkeypatch.setattr(graded.Model, "values_at", slowly)
    stack, wavelengths = graded.loads(FILM), np.linspace(400, 800, 9)
    if search == "optimize":
        found = graded.optimize(stack, time_limit=10)
    else:
        measured = graded.spectrum(graded.edit(stack, {"layers.1.thickness": 550 / 4 / 1.38}), wavelengths).R
        found = graded.fit(stack, wavelengths, measured, time_limit=10)
    assert found.ending == ending
    assert not compiling or found.stack.layers[0].thickness == pytest.approx(550 / 4 / 1.38, rel=1e-4)


def test_the_time_can_run_out_in_the_middle_of_a_jacobian(clock, monkeypatch):
    """Absorption by layer takes spectra for each of the 30 thicknesses, and here each of those takes a second."""
    difference, began = DesignPoint.difference_quotient, clock.now

    def slowly(*arguments):
        clock.now += 1
        return difference(*arguments)

    monkeypatch.setattr(DesignPoint, "difference_quotient", slowly)
    layers = ", ".join(
        f"{{n: {1.5 + i / 40}, k: 0.01, thickness: 60, vary: {{thickness: [9, 99]}}}}" for i in range(30)
    )
    text = f"substrate: 1.52\nlayers: [{layers}]\ntargets: [{{quantity: A1, wavelengths: 550, equals: 1}}]"
    assert graded.optimize(graded.loads(text), time_limit=5).ending == "time limit"
    assert clock.now - began <= 6


@pytest.mark.parametrize(
    ("more", "told"),
    [("", True), ("--sensitivity", True), ("--thickness-error 0", False), ("--set errors.thickness=2%", False)],
)
def test_an_index_error_alone_says_that_thicknesses_are_exact(cli, more, told):
    run = cli("tolerance", "--index-error", 0.01, "-w", 550, *more.split(), stack=FILM.partition("targets")[0])
    assert run.status == 0 and ("add --thickness-error 1% for both" in run.err) == told


def test_in_python_an_index_error_adds_to_the_usual_thickness_error():
    ranking = graded.Tolerancing(graded.loads(FILM), index_error=0.01).sensitivity()
    assert ranking["of_thickness"][0] > 0 and ranking["of_index"][0] > 0


@pytest.mark.parametrize("method", sorted({"spawn", "forkserver"} & set(multiprocessing.get_all_start_methods())))
def test_a_script_needs_no_main_guard_to_search_on_two_cores(tmp_path, method):
    script = f"""
import multiprocessing
import graded_cli as graded

multiprocessing.set_start_method({method!r}, force=True)
print("begun", flush=True)
print(graded.optimize(graded.loads({FILM!r}), time_limit=600, jobs=2).stack.layers[0].thickness)
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.returncode == 0 and all("compiling the kernels" in line for line in done.stderr.splitlines())
    begun, thickness = done.stdout.split()
    assert begun == "begun" and float(thickness) == pytest.approx(550 / 4 / 1.38, rel=1e-4)


def test_a_hidden_module_comes_back_whether_or_not_it_was_loaded():
    for name in ("numpy", "tabnanny"):
        before = sys.modules.get(name, "absent")
        with pytest.raises(ImportError), module_hidden(name):
            __import__(name)
        assert sys.modules.get(name, "absent") is before
