"""The monitor's signal, its run sheet, and simulated deposition."""

from pathlib import Path

import numpy as np
import pytest
import tmm

import graded_cli as graded
from graded_cli.making.chamber import Growth
from graded_cli.making.deposition import deposit
from graded_cli.making.monitoring import Plan
from graded_cli.model.ensemble import Coatings, Ensemble
from tests.support import stack_of, text_of

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.errors.StackWarning")
TWO_CAVITY = Path(__file__).parents[1] / "benchmarks/problems/two-cavity.yaml"
METHODS = ["level", "turning-point", "broadband"]
RAMP = {"type": "ramp", "n": [1.5, 2.0], "thickness": 120}


def layers_of(seed, count=6):
    random = np.random.default_rng(seed)
    return [{"n": (2.3, 1.38)[i % 2], "k": 0.02 * (i == 2), "thickness": random.uniform(15, 320)} for i in range(count)]


def deposited(stack, runs=1, errors=0.0, shifts=0.0):
    coatings = Coatings(stack.resolved)
    thicknesses = np.tile(coatings.thicknesses + errors, (runs, 1))
    ensemble = Ensemble(coatings, thicknesses, np.zeros_like(thicknesses) + shifts)
    made, lost = deposit(Plan(coatings), ensemble, np.random.default_rng(0))
    return made.thicknesses - coatings.thicknesses, lost


@pytest.mark.parametrize("quantity", "RT")
@pytest.mark.parametrize("back", [False, True])
def test_the_signal_equals_tmm_on_the_partial_stacks(quantity, back):
    layers, keys = layers_of(1, 4), {"back": {"thickness": "1mm"}} if back else {}
    monitoring = {"wavelengths": "500:700:50", "quantity": quantity}
    table = graded.monitor_signal(stack_of(*layers, incident=1.33, angle=30, monitoring=monitoring, **keys))
    tops = np.cumsum([layer["thickness"] for layer in layers[::-1]])[::-1]
    indices = [1, *(layer["n"] + 1j * layer["k"] for layer in layers), 1.52]
    for total, wavelength, signal in zip(table["deposited_nm"], table["wavelength_nm"], table["signal"]):
        grown = [np.clip(total - top + each["thickness"], 0, each["thickness"]) for top, each in zip(tops, layers)]
        if back:
            found = tmm.inc_tmm("s", [*indices, 1], [np.inf, *grown, 1e6, np.inf], list("iccccii"), 0, wavelength)
        else:
            found = tmm.coh_tmm("s", indices, [np.inf, *grown, np.inf], 0, wavelength)
        assert signal == pytest.approx(found[quantity], abs=1e-12)


def test_a_graded_layer_grows_from_its_back():
    table = graded.monitor_signal(stack_of(RAMP))
    for depth, signal in zip(table["deposited_nm"][1:], table["signal"][1:]):
        n = graded.profile(stack_of(RAMP), 120 - depth + depth * (np.arange(200) + 0.5) / 200)["n"]
        found = tmm.coh_tmm("s", [1, *n, 1.52], [np.inf, *[depth / 200] * 200, np.inf], 0, 550)
        assert signal == pytest.approx(found["T"], abs=2e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_an_ideal_plant_deposits_the_design(method, seed):
    layers = [*layers_of(seed), *[RAMP] * (seed % 2), {"type": "repeat", "times": 2, "layers": layers_of(seed + 9, 2)}]
    keys = {"back": {"thickness": "1mm", "layers": [RAMP]}} if seed % 3 == 0 else {}
    monitoring = {"method": method, "wavelengths": "450:750:50", "quantity": "RT"[seed // 3]}
    stack = stack_of(*layers, monitoring=monitoring, **keys)
    errors, lost = deposited(stack)
    assert np.abs(errors).max() < 1e-6 and not lost.any()
    assert sum(cut.rule != "thickness" for cut in Plan(Coatings(stack.resolved)).cuts) >= 6


@pytest.mark.parametrize("thickness", [30, 100, 170, 400])
def test_a_level_cut_ignores_gain_and_offset(thickness):
    plan = Plan(Coatings(stack_of({"n": 2.3, "thickness": thickness}).resolved))
    growth = Growth(plan.chamber, plan.layers[0], plan.chamber.bare, np.array([-0.03, 0.02]))
    (cut,), quiet = plan.cuts, np.zeros((3, 2))
    plain = cut.apply(growth, quiet)
    assert cut.rule == "level" and (np.abs(plain - thickness) > 0.1).all()
    assert cut.apply(lambda z: 0.7 * growth(z) + 0.2, quiet, dark=0.2) == pytest.approx(plain, abs=1e-7)


def test_a_turning_point_keeps_the_optical_thickness():
    errors, _ = deposited(stack_of({"n": 2, "qwot": 2}, monitoring={"method": "turning-point"}), shifts=0.1)
    assert errors[0, 0] == pytest.approx(275 / 2.1 - 275 / 2, abs=1e-6)


def test_broadband_cuts_where_a_fit_finds_the_design():
    def spectrum(n, thickness):
        return np.array(
            [tmm.coh_tmm("s", [1, n, 1.52], [np.inf, thickness, np.inf], 0, w)["T"] for w in (450, 550, 650)]
        )

    stack = stack_of({"n": 2, "thickness": 200}, monitoring={"method": "broadband", "wavelengths": "450:650:100"})
    made = spectrum(2.05, 200 + deposited(stack, shifts=0.05)[0][0, 0])
    assert np.argmin([((spectrum(2, d) - made) ** 2).sum() for d in (199.99, 200, 200.01)]) == 1


@pytest.mark.parametrize("method", METHODS)
def test_the_sheet_foretells_the_scatter(method):
    monitoring = {"method": method, "wavelengths": "500:600:20", "noise": 2e-4}
    stack = stack_of({"n": 2.3, "thickness": 150}, monitoring=monitoring)
    assert deposited(stack, 1500)[0].std() == pytest.approx(graded.run_sheet(stack)["error_nm"][0], rel=0.06)


def test_the_sheet_of_one_layer_follows_airy():
    sheet = graded.run_sheet(stack_of({"n": 2, "qwot": 4.5}))
    bare, quarter = 4 * 1.52 / 2.52**2, 16 * 1.52 / 5.52**2
    stop = 2 / (1 / bare + 1 / quarter)
    found = [sheet[name][0] for name in ("start", "turning_points", "stop", "stop_share")]
    assert found == pytest.approx([bare, 4, stop, (bare - stop) / (bare - quarter)])


def test_turning_points_make_the_two_cavity_filter():
    stack = graded.load(TWO_CAVITY)
    assert graded.Tolerancing(stack).yields()[0] > 0.95
    assert graded.Tolerancing(stack, runs=2000, monitoring=False).yields()[0] == pytest.approx(0.16, abs=0.03)
    assert graded.run_sheet(stack)["turning_points"].tolist() == [1] * 9 + [2] + [1] * 19 + [2] + [1] * 9


def test_lost_runs_fail_and_are_reported(cli):
    keys = {"monitoring": {}, "errors": {"index": 0.1}, "targets": [{"quantity": "T", "at_least": 0}]}
    text = text_of({"n": 2, "qwot": 0.85}, substrate=1.52, wavelengths=550, **keys)
    study = graded.Tolerancing(graded.loads(text), runs=100)
    lost = np.count_nonzero(study.lost())
    assert 10 < lost < 60 and study.yields()[0] == pytest.approx(1 - lost / 100)
    assert f"lost its place in {lost} of 100" in cli("tolerance", "--runs", 100, stack=text).err


def test_the_monitor_sees_a_graded_layer_that_errs_in_parts():
    keys = {"monitoring": {"method": "broadband", "wavelengths": "450:750:30"}}
    stack = stack_of({"n": 2.3, "thickness": 90}, RAMP, errors={"thickness": "3%", "correlation_length": 40}, **keys)
    on, off = (graded.Tolerancing(stack, runs=20, monitoring=each) for each in (True, False))
    assert on.depositions.plan.positions == [1, 1, 1, 2] and not on.lost().any()
    assert on.bands("T", 500)["T_p50"] != off.bands("T", 500)["T_p50"]


def test_layers_that_light_cannot_cut_are_named(cli):
    text = text_of(RAMP, {"n": 2, "thickness": 99}, {"n": 1.52, "thickness": 50}, substrate=1.52)
    done = cli("monitor", "--sheet", stdin=text)
    assert done.status == 0 and "position 1: no signal" in done.err and "position 3: graded" in done.err
