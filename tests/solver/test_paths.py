"""NumPy and the kernels, each direct and interpolated, give the same numbers; and when which is taken."""

import importlib.util
import inspect
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from numba.core import caching, event
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.solver import backend, chain, compiling, interpolation
from tests.support import example, random_layer, stack_of

RUGATE = str(graded.examples()["rugate-sio2-ta2o5"])
METAL = {"n": 0.1, "k": 3.5}


def films(random, materials, count):
    return [
        {"n": materials[i], "thickness": random.uniform(5, 150)} for i in random.integers(len(materials), size=count)
    ]


def cavity(random, high, low):
    mirror = [{"n": (high, low)[i % 2], "qwot": 1} for i in range(2 * random.integers(4, 8) + 1)]
    return [*mirror, {"n": low, "qwot": 2}, *mirror[::-1]]


def mixed(random, **keys):
    rugate = {"type": "rugate", "n": [1.65, 1.95], "periods": random.integers(3, 7), "wavelength": 550}
    return rugate | {"mix": ["SiO2", "Ta2O5"]} | keys


def graded_layers(random):
    return [random_layer(kind, random.integers(99)) for kind in ("rugate", "ramp", "table", "sech", "darboux")]


STACKS = {
    "metals": lambda r: [*films(r, [2.3, 1.4, METAL], 20), *graded_layers(r)],
    "resonance": lambda r: [*cavity(r, 2.35, 1.46), *graded_layers(r)],
    "tabulated resonance": lambda r: [mixed(r), *cavity(r, "Ta2O5", "SiO2")],
    "tables": lambda r: films(r, ["Ta2O5", "SiO2", "MgF2"], 260),
    "tabulated metal": lambda r: [mixed(r), {"n": "Ag", "thickness": r.uniform(10, 60)}, mixed(r)],
    "lossy mix": lambda r: [mixed(r, k=0.01), *films(r, ["SiO2", 2.0], 4)],
    "formulas": lambda r: [*films(r, [{"cauchy": [2.2, 0.03]}, {"sellmeier": [[1.1, 0.01]]}], 9), *graded_layers(r)],
    "repeats": lambda r: [mixed(r), {"type": "repeat", "times": 7, "layers": [*films(r, ["Ta2O5", 1.4], 3), mixed(r)]}],
    "critical layer": lambda r: [*graded_layers(r), {"n": 1, "thickness": r.uniform(50, 900)}, mixed(r)],
}


def assert_same_on_every_path(monkeypatch, compute, tolerance):
    results = []
    for suits in (lambda light: False, interpolation.suits):
        monkeypatch.setattr(interpolation, "suits", suits)
        for choice in ("never", "always"):
            monkeypatch.setenv("GRADED_KERNELS", choice)
            results.append(compute())
    for found in results[1:]:
        for name, wanted in results[0].items():
            assert_allclose(found[name], wanted, rtol=0, atol=tolerance * max(1, np.abs(wanted).max()), err_msg=name)


@pytest.mark.parametrize("case", ["amplitudes", "slab", "delays"])
@pytest.mark.parametrize("kind", STACKS)
def test_every_path_gives_the_same(monkeypatch, kind, case):
    random = np.random.default_rng(list(f"{kind} {case}".encode()))
    keys = {"incident": 2} if kind == "critical layer" else {}
    if case == "slab":
        keys["back"] = {"thickness": "1mm", "layers": [mixed(random)]}
    stack = stack_of(*STACKS[kind](random), **keys)
    half = 10 ** random.uniform(0.5, 2.1)
    wavelengths = np.r_[550, random.uniform(550 - half, 550 + 2 * half, 129)]
    angle = 30 if kind == "critical layer" else random.uniform(0, 70)
    side = "p" if case == "slab" else "sp"[random.integers(2)]
    names = {
        "amplitudes": ["r_re", "r_im", "t_re", "t_im", "OD"],
        "slab": ["R", "T", "OD", "A1"],
        "delays": ["gd_fs", "gdd_fs2", "tod_fs3"][: random.integers(2, 4)],
    }[case]
    # Interpolation may take a thirtieth of the tolerance. Delays of the transmitted beam have no poles on the grid.
    assert_same_on_every_path(
        monkeypatch,
        lambda: graded.columns(stack, names, wavelengths, angle, side, beam="transmitted"),
        1e-8 if case == "delays" else 4e-10,
    )


@pytest.mark.parametrize("choice", ["never", "always"])
@pytest.mark.parametrize(("name", "band"), [("R", (400, 800)), ("R", (630, 635)), ("tod_fs3", (600, 670))])
def test_a_real_coating_is_interpolated(monkeypatch, choice, name, band):
    monkeypatch.setenv("GRADED_KERNELS", choice)
    direct, product_of = [], chain.product_of
    monkeypatch.setattr(chain, "product_of", lambda runs, light: direct.append(light) or product_of(runs, light))
    graded.columns(example("rugate-sio2-ta2o5"), [name], np.linspace(*band, 701))
    assert not direct


def run(*arguments, before="", **environment):
    code = f"""import os, sys, graded_cli.__main__ as program
{before}
assert program.main(sys.argv[1:]) == 0
print("numba" in sys.modules, end="", file=sys.stderr)"""
    environment = os.environ | {"GRADED_KERNELS": "auto"} | environment
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, check=True, env=environment)


@pytest.mark.parametrize("arguments", [("spectrum", RUGATE, "-w", "400:800:0.2"), ("gdd", RUGATE, "-w", "600:670:0.1")])
def test_a_small_command_never_imports_numba(arguments):
    assert run(*arguments).stderr == b"False"


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the cores cannot be chosen")
def test_the_same_bytes_on_one_core_and_on_all():
    arguments = "spectrum", RUGATE, "-w", "400:800", "--points", "4200", "-a", "20", "-p", "p"
    alone = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    one, every = (run(*arguments, before=before, GRADED_KERNELS="always") for before in (alone, ""))
    assert one.stderr.endswith(b"True")
    assert one.stdout == every.stdout


def test_a_job_chooses_by_its_own_work_alone(monkeypatch):
    monkeypatch.delenv("GRADED_KERNELS", raising=False)
    with backend.chosen_for(1e9), backend.chosen_for(1):
        assert backend.compiled()
    for _ in range(3):
        with backend.chosen_for(6e6):
            assert not backend.compiled()
    with backend.one_of(2), backend.chosen_for(6e6):
        assert backend.compiled()
    with backend.forced(False), backend.chosen_for(1e9):
        assert not backend.compiled()


def test_one_thread_does_not_choose_for_another(monkeypatch):
    monkeypatch.delenv("GRADED_KERNELS", raising=False)
    both_inside = threading.Barrier(2)

    def choice(work):
        with backend.chosen_for(work):
            both_inside.wait()
            compiled = backend.compiled()
            both_inside.wait()
        return compiled

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(choice, [1e9, 1])) == [True, False]


@pytest.mark.parametrize(
    "command",
    [
        "spectrum -w 400:800:5 -a 0:60:1",
        "spectrum -w 400:800:5 -a 20 --cone 5",
        "spectrum -w 400:800:5 -a 20 --sweep substrate=1.4:1.6:0.005",
        "tolerance -w 400:800:5 --runs 200 --index-error 0.01",
    ],
)
def test_a_large_command_takes_the_kernels(cli, monkeypatch, command):
    class Loaded(Exception):
        pass

    monkeypatch.delenv("GRADED_KERNELS", raising=False)
    monkeypatch.setattr(backend, "kernels", mock.Mock(side_effect=Loaded))
    with pytest.raises(Loaded):
        cli(*command.split(), RUGATE)


def test_an_unknown_choice_is_refused(cli, monkeypatch):
    monkeypatch.setenv("GRADED_KERNELS", "yes")
    refused = cli("spectrum", RUGATE)
    assert (refused.status, refused.out) == (2, "")
    assert "auto, always or never" in refused.err


def fresh_kernels():
    """The module once more, with entry points that are not compiled until they are called."""
    spec = importlib.util.find_spec("graded_cli.solver.kernels")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("writable", [True, False])
def test_the_first_compilation_says_so_once(monkeypatch, caplog, writable):
    def refuse(locator):
        raise PermissionError

    if not writable:
        monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    kernels, listener = fresh_kernels(), compiling.FirstCompilation()
    monkeypatch.setattr(compiling, "kernels", kernels)
    monkeypatch.setattr("graded_cli.solver.film_arithmetic.compile_helpers", lambda: None)
    for entry in (kernels.products, kernels.derivatives):
        listener.notify(event.Event("numba:compile", event.EventStatus.START, {"dispatcher": entry}))
    (message,) = caplog.messages
    assert "compiling" in message
    assert ("done once" if writable else "NUMBA_CACHE_DIR") in message


def test_changed_helpers_are_not_taken_from_the_cache(monkeypatch):
    before, source = fresh_kernels(), inspect.getsource
    monkeypatch.setattr(inspect, "getsource", lambda module: source(module) + "edited")
    after = fresh_kernels()
    for name in ("products", "derivatives"):
        assert len({getattr(kernels, name)._cache._impl.filename_base for kernels in (before, after)}) == 2
