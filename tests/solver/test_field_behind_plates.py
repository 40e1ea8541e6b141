"""The field in a stack with plates, against coherent fields averaged over a plate's phase, and against absorption."""

import numpy as np
import pytest

import graded_cli as graded
from tests.support import stack_of

FRONT = [{"n": 2.1, "thickness": 70}, {"n": {"n": 1.6, "k": 0.05}, "thickness": 110}]
BEHIND = [{"n": {"n": 2.3, "k": 0.1}, "thickness": 90}, {"type": "ramp", "n": [1.4, 2.0], "thickness": 120}]
PLATE = {"n": 1.5, "thickness": 2e4, "incoherent": True}
LIGHTS = [(0, "s", False), (40, "p", False), (35, "s", True), (25, "p", True)]


@pytest.mark.parametrize(("angle", "side", "reverse"), LIGHTS)
@pytest.mark.parametrize("last", [1.3, {"n": 1.3, "k": 1e-5}])
def test_it_is_the_coherent_field_averaged_over_the_phase_of_the_plate(angle, side, reverse, last):
    invariant = (1.3 if reverse else 1) * np.sin(np.radians(angle))
    period = 600 / (2 * np.sqrt(1.5**2 - invariant**2))

    def intensity(plate):
        at = np.r_[-230, -50, 0, 30, 70, 150, 180 + plate["thickness"] + np.array([1, 50, 100, 200, 211, 500])]
        stack = stack_of(*FRONT, plate, *BEHIND, substrate=last)
        return graded.field(stack, 600, at, angle, side, reverse=reverse)["intensity"]

    coherent = [intensity({"n": 1.5, "thickness": 2e4 + period * i / 12}) for i in range(12)]
    assert intensity(PLATE) == pytest.approx(np.mean(coherent, axis=0), rel=1e-6)


@pytest.mark.parametrize(("angle", "side", "reverse"), LIGHTS)
def test_it_gives_the_absorption_of_each_layer_and_plate(angle, side, reverse):
    dim = {"n": {"n": 1.5, "k": 2e-6}, "thickness": 1e6, "incoherent": True}
    layers = [FRONT[1], dim, BEHIND[0], PLATE | {"n": 1.2}, FRONT[1], dim]
    stack = stack_of(*layers, substrate=1)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    starts = np.cumsum([0, *(layer["thickness"] for layer in layers)])
    for number in (1, 2, 3, 5, 6):
        index, thickness = layers[number - 1]["n"], layers[number - 1]["thickness"]
        at = starts[number - 1] + thickness * (nodes + 1) / 2
        mean = graded.field(stack, 600, at, angle, side, reverse=reverse)["intensity"] @ weights / 2
        absorbed = 4 * np.pi / 600 * index["n"] * index["k"] * thickness * mean / np.cos(np.radians(angle))
        column = graded.columns(stack, [f"A{number}"], 600, angle, side, reverse=reverse)[f"A{number}"]
        assert absorbed == pytest.approx(column[0], rel=1e-4)


def test_a_bare_plate_holds_the_sum_of_its_passes():
    found = graded.field(stack_of(substrate=1.5, back={"thickness": 1e6}), 600, [5e5, 2e6])
    assert found["intensity"] == pytest.approx([0.64 * 1.04 / (1 - 0.04**2), 0.96 / 1.04])
    assert found["n"] == pytest.approx([1.5, 1])


@pytest.mark.parametrize("reverse", [False, True])
def test_a_back_and_a_repeat_are_other_spellings_of_listed_plates(reverse):
    def along(stack):
        return graded.field(stack, 600, None, 30, "unpolarized", reverse=reverse)

    listed = along(stack_of(*FRONT, PLATE, *FRONT, PLATE, *BEHIND, substrate=1))
    repeated = along(stack_of({"type": "repeat", "times": 2, "layers": [*FRONT, PLATE]}, *BEHIND, substrate=1))
    backed = along(stack_of(*FRONT, PLATE, *FRONT, substrate=1.5, back={"thickness": 2e4, "layers": BEHIND}))
    assert len(listed["z_nm"]) < 1000 and listed["z_nm"][-1] == pytest.approx(40570)
    for name, values in listed.items():
        assert repeated[name] == pytest.approx(values) and backed[name] == pytest.approx(values)


def test_an_evanescent_wave_enters_a_plate_and_does_not_cross_it():
    at = [-100, 30, 200, 400]
    prism = graded.field(stack_of(*FRONT, incident=1.7, substrate=1), 600, at, 60, "p")
    stack = stack_of(*FRONT, PLATE | {"n": 1}, *BEHIND, incident=1.7, substrate=1.7)
    found = graded.field(stack, 600, [*at, 20200, 30000], 60, "p")
    assert found["intensity"] == pytest.approx([*prism["intensity"], 0, 0])


def test_a_graded_half_space_behind_a_plate():
    deep = {"type": "tanh-half-space", "n": [1.6, 2.0], "optical_scale": 80}
    period, at = 600 / 3, np.array([10, 100, 5000])

    def intensity(plate):
        return graded.field(stack_of(plate, deep), 600, plate["thickness"] + at)["intensity"]

    coherent = [intensity({"n": 1.5, "thickness": 2e4 + period * i / 6}) for i in range(6)]
    assert intensity(PLATE) == pytest.approx(np.mean(coherent, axis=0), rel=1e-6)


def test_the_command_takes_conditions_and_sweeps(cli):
    stack = "substrate: 1.5\nback: {thickness: 1mm}\nconditions: [{name: a}, {name: b, set: {substrate: 2}}]"
    run = cli("field", "--at", "3mm", "--condition", "all", "--sweep", "back.thickness=1mm,2mm", stack=stack)
    assert run.column("intensity") == pytest.approx([12 / 13, 0.8] * 2)
