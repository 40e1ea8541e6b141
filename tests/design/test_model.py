"""`Model` against `edit` and then `columns`, and its derivatives against differences of those."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.solver.quantities import COLUMNS
from tests.design.test_jacobian import AR, freed
from tests.support import KINDS, LETTERS, WAVELENGTHS, random_layer, stack_of

METAL = {"n": 0.2, "k": 3.4, "thickness": 12, "vary": {"thickness": [0, 50]}}
FILM = {"n": "Ta2O5", "thickness": 120, "vary": {"thickness": [0, 300]}}
MIRROR = {"type": "repeat", "times": 3, "layers": [{"n": 1.4, "qwot": 1}, {"n": "Ta2O5", "qwot": 1}]}
LOSSY = {"n": 1.9, "k": 0, "thickness": 80, "vary": {"n": [1, 3], "k": [0, 1], "thickness": [0, 99]}}
FREE = {"n": 1.2, "vary": {"n": [1, 2]}}
RAMP = {"type": "ramp", "n": [1.5, 2], "thickness": 150}
STACKS = {
    "thicknesses": lambda: stack_of(METAL, MIRROR, FILM),
    "indices": lambda: stack_of(METAL, LOSSY, FILM),
    "beside a ramp": lambda: stack_of(METAL, RAMP, FILM),
    "outer media": lambda: stack_of(METAL, FILM, incident=FREE, substrate={"n": 1.7, "vary": {"n": [1.5, 3]}}),
}


def edited(stack, model, x, names, *light, **options):
    return graded.columns(graded.edit(stack, dict(zip(model.names, x.tolist()))), names, *light, **options)


def assert_close(found, wanted, share):
    assert list(found) == list(wanted)
    for name, values in wanted.items():
        assert found[name].shape == values.shape
        assert_allclose(
            found[name], values, rtol=0, atol=share * np.abs(values).max() + 1e-13 * (name == "A1"), err_msg=name
        )


def assert_right_at(stack, x, names, *light, parameters=None, **options):
    """The derivatives are checked along a random direction that goes upward, and so stays within what exists."""
    model = graded.Model(stack, names, *light, parameters=parameters, **options)
    step = 1e-5 * np.maximum(np.abs(x), 0.1) * np.random.default_rng(0).uniform(0.2, 1, len(x))
    here, one, two = (edited(stack, model, x + i * step, names, *light, 1e-12, **options) for i in range(3))
    values, derivatives = model.jacobian(x)
    assert_close(model(x), here, 1e-6)
    assert_close(values, here, 1e-6)
    for name in names:
        terms = derivatives[name] * step
        wanted = 2 * (one[name] - here[name]) - (two[name] - here[name]) / 2
        rounding = 1e-14 * (name in ("A", "A1"))
        assert_allclose(terms.sum(axis=-1), wanted, rtol=0, atol=1e-4 * np.abs(terms).max() + rounding, err_msg=name)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_every_kind_of_layer_and_column(seed, kind):
    stack = stack_of(METAL, freed(kind, seed), materials=LETTERS)
    start = graded.Model(stack).start
    x = start * np.random.default_rng(seed).uniform(0.98, 1.02, len(start))
    assert_right_at(stack, x, list(COLUMNS), WAVELENGTHS, 35.0 * (seed % 2), "p")
    assert_right_at(stack, x, ["A1"], WAVELENGTHS, 35.0 * (1 - seed % 2), "s")


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("where", ["lowest", "highest", "beyond"])
def test_at_the_bounds_and_beyond(name, where):
    stack = STACKS[name]()
    low, high = graded.Model(stack).bounds
    x = {"lowest": low, "highest": high, "beyond": 1.2 * high}[where]
    assert_right_at(stack, x, ["R", "T", "r_im"], WAVELENGTHS, [0, 20], "p")


@pytest.mark.parametrize("options", [{"beam": "transmitted"}, {"reverse": True}])
def test_the_other_beam_and_the_other_side(options):
    stack = STACKS["indices"]()
    assert_right_at(stack, graded.Model(stack).start, ["R", "gd_fs", "delta_deg"], WAVELENGTHS, 25, "s", **options)


def test_paths_into_a_stack_that_was_built_in_python():
    pair = [graded.Uniform("Ta2O5", qwot=1), graded.Uniform("SiO2", thickness=94)]
    stack = graded.Stack([graded.Sech([1.5, 2.1], thickness=240), graded.Repeat(pair, times=8)], substrate="N-BK7")
    paths = ["layers.1.thickness", "layers.2.layers.2.thickness"]
    assert_right_at(stack, np.array([250.0, 90]), ["R", "gdd_fs2"], WAVELENGTHS, 45, "p", parameters=paths)
    model = graded.Model(stack)
    assert model.names == [paths[0], "layers.2.layers.1.thickness", paths[1]]
    assert model.start[1] == pytest.approx(550 / 4 / graded.index_of("Ta2O5", [550])[0].real)
    assert np.array_equal(model.bounds, [[0] * 3, [np.inf] * 3])


@pytest.mark.parametrize(("path", "step"), [("layers.1.steps.1.p", 1e-5), ("layers.2.k", 1e-9), ("substrate.k", 1e-6)])
def test_a_value_without_bounds_of_its_own(path, step):
    plate = {"n": 1.5, "k": 0, "thickness": 2e6, "incoherent": True}
    stack = stack_of(random_layer("darboux", 1), plate, substrate={"n": 2, "k": 1e-10})
    model = graded.Model(stack, ["T"], WAVELENGTHS, parameters=[path])
    here, one, two = (edited(stack, model, model.start + i * step, ["T"], WAVELENGTHS)["T"] for i in range(3))
    wanted = (4 * one - 3 * here - two) / (2 * step)
    assert_allclose(model.jacobian(model.start)[1]["T"][:, 0], wanted, rtol=1e-5, atol=1e-6)


def test_both_faces_of_a_plate():
    stack = stack_of(METAL, FILM, back={"thickness": 1e6, "layers": [AR]})
    assert_right_at(stack, np.array([5.0, 0, 99]), ["R", "OD"], WAVELENGTHS, 40, "unpolarized")


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("names", [["R", "phase_deg", "gdd_fs2"], ["A1"]])
def test_a_batch_is_a_loop(name, names):
    model = graded.Model(STACKS[name](), names, WAVELENGTHS, [0, 30], "p")
    designs = model.start * np.random.default_rng(1).uniform(0.9, 1.1, (3, len(model.start)))
    values, (_, derivatives) = model(designs), model.jacobian(designs)
    for row, x in enumerate(designs):
        for batch, single in zip((values, derivatives), model.jacobian(x)):
            assert_close({key: each[row] for key, each in batch.items()}, single, 1e-10)
    assert values.to_dict()["design"].tolist() == [0] * 8 + [1] * 8 + [2] * 8
    assert model(designs[:0])[names[0]].shape == (0, 2, 4)
    assert model.jacobian(designs[:1])[1][names[0]].shape == (1, 2, 4, len(model.start))


@pytest.mark.parametrize("name", STACKS)
def test_threads_and_a_pickle_give_the_same(name):
    model = graded.Model(STACKS[name](), ["R"], "400:800:5", 20, "p", reverse=True)
    designs = model.start * np.random.default_rng(2).uniform(0.9, 1.1, (12, len(model.start)))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(model.jacobian, designs))
    twin = pickle.loads(pickle.dumps(model))
    for x, result in zip(designs, results):
        for threaded, alone in zip(result, twin.jacobian(x)):
            assert_close(threaded, alone, 1e-7)


def test_the_light_is_the_stacks_own_by_default():
    stack = stack_of(FILM, wavelengths="500:600:50", angle=[10, 50], polarization="p")
    assert_close(graded.Model(stack)([120]), graded.columns(stack, ["R", "T"], "500:600:50", [10, 50], "p"), 1e-12)
    assert graded.Model(stack, angle=10)([120])["R"].shape == (3,)
    assert graded.Model(stack, angle=[10])([120])["R"].shape == (1, 3)
    with pytest.raises(graded.StackError, match="states s and p light"):
        graded.Model(graded.edit(stack, {"polarization": "[s, p]"}))


def test_the_stack_of_a_design_can_be_written():
    model = graded.Model(STACKS["indices"](), ["R"], WAVELENGTHS)
    x = model.start
    x += 0.25
    assert model.start[0] == 12
    assert_close(graded.columns(graded.loads(graded.dumps(model.stack(x))), ["R"], WAVELENGTHS), model(x), 1e-12)


def test_a_dark_beam_has_no_phase_and_no_derivative_of_it():
    model = graded.Model(stack_of(FILM, substrate=1), ["phase_deg"], 500)
    assert np.isnan([each["phase_deg"].item() for each in model.jacobian([0])]).all()


@pytest.mark.parametrize("name", ["thicknesses", "beside a ramp"])
@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, 2, 3], r"shape \(3,\); give \(2,\)"),
        (5.0, r"shape \(\)"),
        ([[[1, 2]]], r"shape \(1, 1, 2\)"),
        ([[1, 2], [3]], "must be real numbers"),
        (["1", "2"], "must be real numbers"),
        ([1, 2j], "must be real numbers"),
        ([[1, 2], [3, np.nan]], r"x\[1, 1\] is nan; give layers.3.thickness a finite value"),
        ([-1, 2], "x makes no stack: .*thickness"),
        ([[1, 2], [3, -4]], r"x\[1\] makes no stack: .*thickness"),
    ],
)
def test_a_bad_x_is_refused(name, x, message):
    model = graded.Model(STACKS[name](), ["R"], 500)
    for call in (model, model.jacobian):
        with pytest.raises(graded.StackError, match=message):
            call(x)


def test_bad_arguments_are_refused():
    stack = stack_of(FILM, targets=[{"quantity": "R", "equals": 0}])
    for options, message in [
        ({"cone": 5}, "no cone"),
        ({"columns": ["Q"]}, "unknown column"),
        ({"columns": []}, "no col"),
        ({"parameters": []}, "one or more paths"),
        ({"parameters": [1]}, "one or more paths"),
        ({"parameters": ["targets.1.equals"]}, "changes no layer"),
    ]:
        with pytest.raises(graded.StackError, match=message):
            graded.Model(stack, **options)
    with pytest.raises(graded.StackError, match="Model takes a stack, not str"):
        graded.Model("stack.yaml")
    with pytest.raises(graded.StackError, match="give parameters"):
        graded.Model(stack_of())
    with pytest.raises(graded.StackError, match="fewer designs"):
        graded.Model(stack, wavelengths="400:800:0.01")(np.ones((10**5, 1)))
