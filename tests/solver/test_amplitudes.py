"""The tuned path of `Model`, against tmm and against the matrices."""

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose, assert_array_equal

import graded_cli as graded
from graded_cli.solver import backend

LIGHT = np.linspace(430, 780, 19)
POWERS = ["R", "T", "A", "OD"]
U = graded.Uniform


def is_tuned(model):
    return bool(model._amplitudes and model._amplitudes.columns(POWERS, model.start[None]))


def assert_as_matrices(stack, angle, side, tuned=True, x=None, **keys):
    model = graded.Model(stack, POWERS, LIGHT, angle, side, **keys)
    x = model.start if x is None else np.array(x, float)
    assert is_tuned(model) == tuned
    values, derivatives = model.jacobian(x)
    with backend.forced(False):
        wanted = graded.columns(model.stack(x), POWERS, LIGHT, angle, side, reverse=keys.get("reverse", False))
    for name in POWERS:
        assert_allclose([values[name], model(x)[name]], [wanted[name]] * 2, rtol=1e-10, atol=1e-11)
    assert_allclose(values["T"], wanted["T"], rtol=1e-9, atol=1e-300)
    model._amplitudes = None
    for name, by_matrices in model.jacobian(x)[1].items():
        if tuned and name == "A" and not wanted["A"].any():  # the matrices give their rounding there
            by_matrices = 0 * by_matrices
        assert_allclose(derivatives[name], by_matrices, atol=1e-5 * np.nanmax(np.abs(by_matrices), initial=0) + 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_random_layers_agree_with_tmm(seed):
    random = np.random.default_rng(seed)
    count, side, angle = random.integers(1, 30), "sp"[seed % 2], random.uniform(0, 80)
    indices = random.uniform(0.2, 3.5, count) - 1j * random.choice([0, 0, 1e-7, 1e-3, 0.3, 3], count)
    stack = graded.Stack([U(n, 50) for n in indices], 1.5 - 0.1j * (seed % 3), 1 + seed % 4 / 4)
    model, x = graded.Model(stack, ["R", "T"], LIGHT, angle, side), random.uniform(0, 60, count)
    assert model._amplitudes

    def peer(x):
        media, thicknesses = np.conj([stack.incident, *indices, 1.5 - 0.1j * (seed % 3)]), [np.inf, *x, np.inf]
        results = [tmm.coh_tmm(side, media, thicknesses, np.radians(angle), wavelength) for wavelength in LIGHT[::6]]
        return np.array([[each[name] for each in results] for name in "RT"])

    values, derivatives = model.jacobian(x)
    assert_allclose([values[name][::6] for name in "RT"], peer(x), rtol=1e-10, atol=1e-15)
    step = 1e-4 * random.normal(size=count)
    along = [derivatives[name][::6] @ step for name in "RT"]
    assert_allclose(along, (peer(x + step) - peer(x - step)) / 2, rtol=1e-5, atol=1e-13)


PAIR = [U(2.4, 57), U(1.38, 100)]
HARD = {
    "opaque metal": (graded.Stack([U("SiO2", 90), U("Ag", 3000), U("Ta2O5", 40)], "N-BK7"), 50, True),
    "metal past the range of T": (graded.Stack([U("SiO2", 90), U("Al", 2e4)], "N-BK7"), 0, False),
    "total reflection": (graded.Stack(PAIR, 1, 1.7), 60, False),
    "tunnelling": (graded.Stack([U(1, 900), U(2.1, 80), U(1, 700)], 1.7, 1.7), 60, True),
    "grazing light": (graded.Stack(PAIR * 3, 1.5), 89.9999, True),
    "critical angle": (graded.Stack([U(2, 50), U(1, 100), U(2, 50)], 2, 2), 30, False),
    "deep stop band": (graded.Stack([graded.Repeat(PAIR, 300)], 1.5), 10, True),
    "deeper than floating point": (graded.Stack([graded.Repeat(PAIR, 1500)], 1.5), 10, False),
    "uniaxial and magnetic": (
        graded.Stack([U({"ordinary": 1.6, "extraordinary": 1.9}, 300), U(2, 70, mu=1.3)], 1.5),
        40,
        True,
    ),
    "no thickness": (graded.Stack([U(2, 0), U(1.4, 0)], 1.5), 20, True),
}


@pytest.mark.parametrize("side", ["s", "p", "unpolarized"])
@pytest.mark.parametrize("name", HARD)
def test_hard_cases_are_right_or_left_to_the_matrices(name, side):
    stack, angle, tuned = HARD[name]
    assert_as_matrices(stack, angle, side, tuned)


def test_total_reflection_is_tuned_without_od():
    model = graded.Model(HARD["total reflection"][0], ["R", "T"], LIGHT, 60, "p")
    values = model._amplitudes.columns(["R", "T"], model.start[None])
    assert_allclose(values["R"], 1, atol=1e-14)
    assert not values["T"].any()


def test_repeats_formulas_ties_angles_and_light_from_behind():
    tied = U("Ta2O5", graded.Tied(40), vary={"thickness": (0, 99)})
    inner = graded.Repeat([U("SiO2", 70, vary={"thickness": (0, 99)}), tied], 3)
    stack = graded.Stack(
        [tied, graded.Formula("(HL)^2"), graded.Repeat([inner, U("Ag", 3)], 2)], 1.5, materials={"H": 2, "L": 1.4}
    )
    for reverse in (False, True):
        assert_as_matrices(stack, [0, 20, 35], "unpolarized", x=[55, 20], reverse=reverse)


def test_a_batch_on_all_cores_equals_a_loop_and_names_a_bad_row():
    model = graded.Model(graded.Stack(PAIR * 20, "N-BK7"), POWERS, LIGHT, [0, 30], "p")
    x = np.random.default_rng(0).uniform(0, 150, (1500, 40))
    batch = model(x)
    for row in (0, 519, 520, 1499):
        assert_array_equal([batch[name][row] for name in POWERS], list(model(x[row]).values()))
    x[1400, 3] = -1
    with pytest.raises(graded.StackError, match=r"x\[1400\] makes no stack"):
        model(x)
