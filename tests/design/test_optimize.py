import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import example, stack_of, text_of

AR = {"n": 1.38, "thickness": 60, "name": "cap", "vary": {"thickness": [20, 180]}}


def targets(*quantities, **light):
    return [
        {"quantity": name, "wavelengths": [450, 610, 730], "equals": 0, "tolerance": 1, **light} for name in quantities
    ]


def test_the_ideal_single_layer_is_found_and_the_file_kept(cli):
    layer = AR | {"vary": {"thickness": [20, 180], "n": [1.1, 2]}}
    goal = {"quantity": "r_re", "wavelengths": 550, "equals": 0}
    text = text_of(layer, name="mine", substrate=2.25, targets=[goal, goal | {"quantity": "r_im"}])
    run = cli("optimize", "--seed", "3", stack=text)
    assert run.out.startswith("# graded optimize --seed 3\n") and run.out == cli("optimize", "--seed", "3").out
    stack = graded.loads(run.out)
    assert_allclose([stack.layers[0].material.n, stack.layers[0].thickness], [1.5, 550 / 6], rtol=1e-6)
    assert (stack.name, stack.layers[0].name, len(stack.targets)) == ("mine", "cap", 2)
    assert cli("check", "--targets", stdin=run.out).status == 0


def test_an_impossible_target_gives_the_best_stack_and_the_miss(cli):
    run = cli(
        "optimize", stack=text_of(AR, substrate=1.52, targets=[{"quantity": "R", "wavelengths": 550, "at_most": 0}])
    )
    assert run.status == 0 and "MISSED: R ≤ 0 at 550 nm (worst 0.0126008" in run.err
    assert_allclose(graded.loads(run.out).layers[0].thickness, 550 / 4 / 1.38, rtol=1e-4)
    assert (cli("check", stdin=run.out).status, cli("check", "--targets", stdin=run.out).status) == (0, 1)


def test_an_interruption_or_the_time_limit_gives_the_best_so_far(counted_clock):
    def interrupt(share, merit):
        raise KeyboardInterrupt

    problem = example("specs/germanium-ar")
    for found, ending in (
        (graded.optimize(problem, report=interrupt), "interrupted"),
        (graded.optimize(problem, 0, 0.2), "time limit"),
    ):
        assert found.ending == ending and found.merit <= 36 + 1e-9


@pytest.mark.parametrize(
    ("layer", "goals", "message"),
    [
        (AR, [], "has no targets"),
        ({"n": 2, "qwot": 1}, targets("R"), "nothing is free to vary"),
        (AR | {"thickness": 10}, targets("R"), r"layers.1.thickness starts at 10, outside its bounds \[20, 180\]"),
        (AR, targets("T", equals=99), "write a percentage as in 99%"),
        (AR, targets("gdd"), "unknown column 'gdd'; did you mean 'gdd_fs2'"),
        (AR | {"vary": {"k": [0, 1]}}, targets("R"), "k has no value to start from"),
        (AR | {"n": "Ag"}, targets("R", wavelengths="3um"), "known from 300 to 1700"),
    ],
)
def test_a_problem_that_cannot_start(cli, layer, goals, message):
    run = cli("optimize", stack=text_of(layer, substrate=1.5, targets=goals))
    assert (run.status, run.out) == (1, "") and re.search(message, run.err)


def test_needles_from_no_layers():
    found = graded.optimize(example("specs/broadband-ar"), time_limit=600)
    table = graded.layer_table(found.stack)
    assert found.ending == "finished" and graded.spectrum(found.stack, "420:680:2").R.max() <= 0.002
    assert table["thickness_nm"].min() >= 8 and table["optical_thickness_nm"][-1] <= 700


def test_needles_of_three_materials_leave_other_layers_alone():
    synthesis = {"method": "needle", "materials": [1.38, 1.7, "H"], "max_optical_thickness": 1500}
    goals = [{"quantity": "R", "wavelengths": "500:600:20", "at_least": 0.97}]
    metal = {"name": "metal", "n": "Al", "thickness": 80}
    found = graded.optimize(stack_of(metal, materials={"H": 2.3}, synthesis=synthesis, targets=goals), time_limit=600)
    assert found.verdicts[0].met
    assert [layer.thickness for layer in found.stack.layers if layer.name == "metal"] == [80]
    assert '"n": "H"' in graded.dumps(found.stack)


@pytest.mark.parametrize(
    "goals",
    [
        [
            {"quantity": "R", "wavelengths": "590:610:2", "at_least": 0.9},
            {"quantity": "T", "wavelengths": "450:520:4", "at_least": 0.98},
        ],
        [{"quantity": "R", "wavelengths": "450:750:10", "at_most": 0.001, "tolerance": 0.001}],
    ],
)
def test_a_rugate_from_no_layers(goals):
    synthesis = {"method": "rugate", "n": [1.5, 2.0], "max_optical_thickness": 5000}
    found = graded.optimize(stack_of(incident=1.5, substrate=2, synthesis=synthesis, targets=goals), time_limit=600)
    assert all(verdict.met for verdict in found.verdicts)
    assert found.stack.layers[0].profile.optical_thickness <= 5000


def test_the_germanium_design():
    stack = example("germanium-ar")
    table = graded.layer_table(stack)
    assert np.sqrt(np.mean(graded.spectrum(stack, np.arange(7700, 12301, 100)).R ** 2)) <= 0.0070
    assert table["optical_thickness_nm"][-1] <= 27100 and table["thickness_nm"].min() >= 10


def test_the_dual_notch():
    stack = example("dual-notch")
    assert graded.spectrum(stack, "527:537:0.1,628:638:0.1").OD.min() >= 3.5
    assert graded.spectrum(stack, "420:485:0.1,565:595:0.1,700:800:0.1").T.min() >= 0.99
    (layer,), rows = stack.layers, graded.profile(stack)
    assert layer.kind == "sech-spline" and rows["xi_nm"][-1] <= 25000
    assert 1.45 - 1e-12 <= rows["n"].min() < rows["n"].max() <= 2.2 + 1e-12


@pytest.mark.parametrize("name", ["germanium-ar", "dual-notch", "chirped-mirror-optimized", "dispersive-mirror"])
def test_a_design_names_the_command_that_made_it(name):
    command = graded.examples()[name].read_text("utf-8").split()
    assert command[:3] == ["#", "graded", "optimize"] and command[3].removeprefix("stacks/")[:-5] in graded.examples()


def test_other_waves_keep_their_units(cli):
    layer = {"impedance": 70, "thickness": "60mm", "vary": {"thickness": ["10mm", "0.1m"]}}
    goals = [{"quantity": "r_im", "frequencies": "1GHz", "equals": 0}]
    run = cli("optimize", stack=text_of(layer, wave="line", incident=50, substrate=98, targets=goals))
    assert "74.94811" in run.out and "at 1e+09 Hz" in run.err


def test_a_rugate_keeps_the_mix_that_it_starts_from():
    layer = {"type": "rugate", "n": [1.6, 1.9], "periods": 6, "wavelength": 600, "mix": ["SiO2", "Ta2O5"]}
    goals = [{"quantity": "R", "wavelengths": "590:610:10,650:670:10", "at_least": 0.6}]
    synthesis = {"method": "rugate", "n": [1.5, 2.1], "max_optical_thickness": 2500}
    found = graded.optimize(stack_of(layer, synthesis=synthesis, targets=goals), time_limit=600)
    assert str(found.verdicts[0]).startswith("met: R ≥ 0.6 at 590 to 610, 650 to 670 nm")
    assert '"mix": ["SiO2", "Ta2O5"]' in graded.dumps(found.stack)
    assert graded.edit(found.stack, {"synthesis": None}).synthesis is None
