"""Studies of many runs at once, against loops over single stacks and against tmm."""

import subprocess
import sys

import numpy as np
import pytest
import tmm

import graded_cli as graded
from graded_cli import workers
from graded_cli.analysis.ensembles import ensemble_columns
from graded_cli.analysis.request import ColumnRequest
from graded_cli.making import tolerancing
from graded_cli.making.errors import Errors
from graded_cli.model.deposits import deposits_of
from tests.support import KINDS, WAVELENGTHS, example, random_stack, stack_of

PAIR = [{"n": "Ta2O5", "thickness": 60}, {"n": "SiO2", "thickness": 90}]
MIRROR = {"type": "repeat", "times": 3, "layers": PAIR}
METAL = {"n": 0.3, "k": 3.0, "thickness": 12}
MIXED = {"type": "sech", "n": [1.6, 1.9], "thickness": 150, "mix": ["SiO2", "Ta2O5"]}
RAMP = {"type": "ramp", "n": [1.6, 1.9], "thickness": 120, "k": 0.02}
BACK = {"thickness": 1e6, "layers": [MIRROR, {"n": 1.38, "thickness": 100}]}


@pytest.fixture(params=["always", "never"])
def _either_way(request, monkeypatch):
    monkeypatch.setenv("GRADED_KERNELS", request.param)


def assert_batch_equals_loop(stack, names, errors, angles=(0.0,), side="s", runs=60, light=WAVELENGTHS, within=1e-11):
    (ensemble,) = Errors(stack.resolved, graded.Tolerancing(stack, *errors).plant).ensembles(runs, 3, 1)
    batch = ensemble_columns(ensemble, ColumnRequest(names, light, np.array(angles), side))
    for run in {0, runs - 1, ensemble.thicknesses[:, -1].argmax(), ensemble.shifts[:, -1].argmin()}:
        for name, single in graded.columns(ensemble.member(run), names, light, angles, side, 1e-10).items():
            assert batch[name][run] == pytest.approx(single, abs=within * max(1, np.abs(single).max())), name


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("errors", "angle"), [(("2%", 0), 0.0), ((0, 0.01), 0.0), ((2, "0.5%"), 40.0)])
def test_a_batch_equals_a_loop_for_every_kind_of_layer(kind, errors, angle):
    assert_batch_equals_loop(random_stack(kind, 5), ["r_re", "t_im", "A2"], errors, [angle], "p", 40, within=2e-8)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("errors", [("2%", 0), (15, 0.02)])
def test_a_batch_equals_a_loop_on_uniform_layers(errors):
    angles = [0.0, 45.0, 80.0]
    slab = stack_of(MIRROR, METAL, {"n": "Al", "thickness": 10}, substrate="N-BK7", back=BACK)
    assert_batch_equals_loop(slab, ["R", "OD", "A", "A1", "A2", "A3"], errors, angles, "unpolarized")
    assert_batch_equals_loop(stack_of(back=BACK), ["R", "T"], errors, angles, "p")
    assert_batch_equals_loop(stack_of(MIRROR, METAL), ["gd_fs", "tod_fs3", "psi_deg"], errors, angles, "p", within=1e-9)
    tunnel = stack_of({"n": 1.0, "thickness": 50_000}, {"n": 0.3, "k": 3, "thickness": 9000}, incident=1.6)
    assert_batch_equals_loop(tunnel, ["R", "OD"], errors, angles, "unpolarized")
    many = stack_of(*({"n": 1.4 + i / 50, "thickness": 50} for i in range(40)))
    assert_batch_equals_loop(many, ["R"], errors, angles, "p")


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize(("errors", "runs"), [(("1%", 0), 60), (("1%", 0.005), 200), (("1%", 0.005), 5)])
def test_a_batch_equals_a_loop_on_mixed_and_repeated_graded_layers(errors, runs):
    layers = {"type": "repeat", "times": 2, "layers": [MIXED, PAIR[0]]}, RAMP
    light = np.linspace(450, 750, 130)
    assert_batch_equals_loop(stack_of(*layers), ["R", "A2", "gdd_fs2"], errors, [30.0], "p", runs, light, 1e-6)
    slab = stack_of(*layers, back={"thickness": 1e6, "layers": [MIXED]})
    assert_batch_equals_loop(slab, ["R", "T", "A2"], errors, [30.0], "p", runs, light, 2e-8)


def test_a_batch_equals_a_loop_for_errors_as_large_as_the_layer():
    assert_batch_equals_loop(stack_of(*PAIR), ["R"], (0, 0.4), [50.0], "p")
    for layer in (MIXED, RAMP, {"type": "sech", "n": [1.6, 2.1], "thickness": 200}):
        assert_batch_equals_loop(stack_of(PAIR[0], layer), ["R", "T"], ("60%", 0), runs=200, within=1e-7)


def test_a_batch_equals_a_loop_on_the_real_rugate():
    light = np.linspace(450, 850, 201)
    assert_batch_equals_loop(example("rugate-sio2-ta2o5"), ["R", "OD"], ("1%", 0), runs=200, light=light, within=2e-8)


@pytest.mark.usefixtures("_either_way")
def test_bands_and_yield_agree_with_tmm_however_the_work_is_divided(monkeypatch):
    targets = [{"quantity": "R", "wavelengths": 532, "angle": 45, "polarization": "unpolarized", "at_least": 0.4}]
    runs, names = 41, ["Ta2O5", "SiO2"] * 3
    found = np.empty((runs, len(WAVELENGTHS)))
    for run, (stretch, shift) in enumerate(np.random.default_rng(7).normal(size=(runs, 2, 6))):
        thicknesses = [np.inf, *np.tile([60, 90], 3) * (1 + 0.05 * stretch), np.inf]
        for i, wavelength in enumerate(WAVELENGTHS):
            n = np.ravel([graded.index_of(name, wavelength) for name in names]).conj() + 0.02 * shift
            found[run, i] = tmm.unpolarized_RT([1, *n, 1.52], thicknesses, np.pi / 4, wavelength)["R"]
    level = targets[0]["at_least"] = np.sort(found[:, 1])[10:12].mean()
    for values, batch in ((10**6, 10**6), (100, 200)):
        monkeypatch.setattr(tolerancing, "_VALUES", values)
        monkeypatch.setattr("graded_cli.making.errors._BATCH", batch)
        study = graded.Tolerancing(stack_of(MIRROR, targets=targets), "5%", 0.02, runs, 7)
        bands = study.bands(["R"], WAVELENGTHS, 45, "unpolarized")
        for share in (5, 50, 95):
            assert bands[f"R_p{share:02}"] == pytest.approx(np.percentile(found, share, axis=0), abs=1e-12)
        assert study.yields()[0] == np.mean(found[:, 1] >= level) == 30 / 41


def test_the_bytes_do_not_depend_on_the_cores(monkeypatch):
    monkeypatch.setenv("GRADED_KERNELS", "always")
    study, found = graded.Tolerancing(stack_of(MIRROR, MIXED), runs=300), set()
    for cores in (1, 2, 5):
        monkeypatch.setattr(workers, "cores", lambda cores=cores: cores)
        found.add(np.array(list(study.bands(["R"], "400:800:1", 45, "unpolarized").values())).tobytes())
    assert len(found) == 1


def test_a_small_study_does_not_load_the_kernels(monkeypatch):
    monkeypatch.delenv("GRADED_KERNELS", raising=False)
    code = "g.Tolerancing(g.load(g.examples()['broadband-ar'])).bands(); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", f"import sys, graded_cli as g; {code}"], check=False).returncode == 0


def test_a_layer_keeps_its_place_through_repeats_and_errors():
    stack = stack_of(MIRROR, {**MIRROR, "times": 0}, METAL, back=BACK)
    errors = Errors(stack.resolved, graded.Tolerancing(stack, "1%", 0.01).plant)
    made = errors.build(np.ones(errors.size))
    places = deposits_of(made)
    assert [place[1:] for place in places] == [place[1:] for place in errors.places]
    assert [place[1:] for place in places[5:8]] == [("front", 1, 6, 1), ("front", 3, 7, 1), ("back", 1, 8, 2)]
    assert [place.label for place in places[-2:]] == ["back.1", "back.2"]


def test_an_absorber_behind_a_repeat_is_the_listed_one():
    pair = [{"n": 2.3, "thickness": 30}, {"n": 1.46, "thickness": 40}]
    targets = [{"quantity": "A2", "wavelengths": 550, "at_least": 0.3}]
    stack = stack_of({**MIRROR, "times": 2, "layers": pair}, {"n": 2.0, "k": 0.5, "thickness": 100}, targets=targets)
    bands = graded.Tolerancing(stack).bands(["A2", "A"], [550])
    for share in ("05", "50", "95"):
        assert bands[f"A2_p{share}"] == pytest.approx(bands[f"A_p{share}"], abs=1e-13)
    assert graded.Tolerancing(stack).yields() == (1.0, [1.0])


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("name", ["R", "A2"])
def test_sensitivities_are_the_slopes_of_single_stacks(name):
    sech = {"type": "sech", "n": [1.6, 2.1], "thickness": 400}
    stack = stack_of({**MIRROR, "times": 2}, METAL, sech, back=BACK)
    errors, table = (
        Errors(stack.resolved, graded.Tolerancing(stack, "1%", 0.01).plant),
        graded.Tolerancing(stack, "1%", 0.01).sensitivity([name], WAVELENGTHS),
    )

    def column(x):
        return graded.columns(errors.build(x), [name], WAVELENGTHS, tolerance=1e-12)[name]

    slopes = np.array([(column(step) - column(-step)) / 0.02 for step in 0.01 * np.eye(errors.size)])
    expected = np.sqrt(np.mean(slopes**2, axis=1)).reshape(2, -1)[:, table["position"] - 1]
    assert np.array([table["of_thickness"], table["of_index"]]) == pytest.approx(expected, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("n", [1.5, "SiO2"])
def test_an_index_error_that_passes_zero_is_refused(n):
    stack = stack_of({"n": n, "thickness": 50}, targets=[{"quantity": "R", "wavelengths": 550, "at_most": 0.1}])
    for job in ("bands", "yields"):
        with pytest.raises(graded.StackError, match="zero"):
            getattr(graded.Tolerancing(stack, 0, 2.0), job)()
