"""The faults that users report in other tools, each with the right value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tmm import inc_tmm

import graded_cli as graded
from tests.support import WAVELENGTHS, stack_of


@pytest.fixture(autouse=True, params=["never", "always"])
def kernels(request, monkeypatch):
    monkeypatch.setenv("GRADED_KERNELS", request.param)


def fresnel(a, b):
    return abs((a - b) / (a + b)) ** 2


@pytest.mark.parametrize("side", "sp")
def test_powers_stay_between_0_and_1_on_metals(side):
    stack = stack_of(
        {"n": 0.05, "k": 4, "thickness": 50}, {"n": 2, "k": 1e-3, "thickness": 900}, incident=1.8, substrate=1
    )
    found = graded.spectrum(stack, np.linspace(300, 900, 61), np.linspace(0, 90, 181), side)
    powers = np.array([found.R, found.T, found.A])
    assert powers.min() >= 0
    assert_allclose(powers.sum(axis=0), 1, atol=1e-13)


@pytest.mark.parametrize("layer", [{"n": 0.2}, {"type": "ramp", "n": [0.2, 0.2]}])
def test_behind_100_um_of_metal(layer):
    found = graded.spectrum(stack_of(layer | {"k": 3.4, "thickness": "100um"}), [500])
    metal = 0.2 - 3.4j
    faces = abs(2 / (1 + metal) * 2 * metal / (metal + 1.52)) ** 2 * 1.52
    assert_allclose(found.R, fresnel(1, metal), rtol=1e-12)
    assert_allclose(found.OD, 4 * np.pi * 3.4 * 1e5 / 500 / np.log(10) - np.log10(faces), rtol=1e-12)
    assert found.T == 0


def test_across_a_wide_tunnelling_gap():
    found = graded.spectrum(stack_of({"n": 1, "thickness": "1mm"}, incident=1.52), [500], 60)
    q, decay = 1.52 / 2, np.sqrt(1.52**2 * 0.75 - 1)
    faces = (4 * q * decay / (q**2 + decay**2)) ** 2
    assert_allclose(
        [found.R[0], found.OD[0]], [1, 4 * np.pi * decay * 1e6 / 500 / np.log(10) - np.log10(faces)], rtol=1e-12
    )


@pytest.mark.parametrize("times", [5000, 10**9])
def test_a_very_long_mirror(times):
    pair = [{"n": 2.35, "qwot": 1}, {"n": 1.46, "qwot": 1}]
    wanted = 2 * times * np.log10(2.35 / 1.46) + np.log10(1.52 / 4)
    for layers in [[{"type": "repeat", "times": times, "layers": pair}]] + [pair * 5000] * (times == 5000):
        found = graded.spectrum(stack_of(*layers), np.r_[550, np.linspace(700, 800, 200)])
        assert_allclose(found.OD[0], wanted, rtol=1e-12)
        assert_allclose(found.R + found.T, 1, atol=1e-10)


@pytest.mark.parametrize("side", "sp")
def test_a_layer_at_its_critical_angle(side):
    phase = 2 * np.pi * 300 / 550
    eta = 3**0.5 if side == "s" else 4 / 3**0.5
    x = phase * (eta if side == "s" else 1 / eta) / 2
    found = graded.spectrum(stack_of({"n": 1, "thickness": 300}, incident=2, substrate=2), [550], 30, side)
    assert_allclose(found.R, x**2 / (1 + x**2), rtol=1e-12)


@pytest.mark.parametrize("side", "sp")
@pytest.mark.parametrize("angle", [30, 30.0001, 60, 90])
def test_nothing_passes_at_or_beyond_the_critical_angle(side, angle):
    found = graded.spectrum(stack_of({"n": 1.7, "thickness": 80}, incident=2, substrate=1), WAVELENGTHS, angle, side)
    assert_allclose(found.R, 1, atol=1e-13)
    assert found.T.max() < 1e-14 if angle == 90 else not found.T.any()


@pytest.mark.parametrize("side", "sp")
@pytest.mark.parametrize("angle", [20, 70])
def test_a_trace_of_loss_in_the_substrate_changes_nothing(side, angle):
    clear, lossy = (
        graded.spectrum(stack_of(incident=1.7, substrate={"n": 1.2, "k": k}), [550], angle, side) for k in (0, 1e-12)
    )
    assert_allclose(lossy.r, clear.r, atol=1e-10)
    assert_allclose(lossy.T, clear.T, atol=1e-10)


def test_p_light_into_an_absorbing_substrate():
    found = graded.spectrum(stack_of(substrate={"n": 1.5, "k": 2}), [550], 60, "p")
    square = (1.5 - 2j) ** 2
    assert_allclose(found.T, 1 - fresnel(2, square / np.sqrt(square - 0.75)), rtol=1e-13)


@pytest.mark.parametrize("angle", [0, 50, 89.9999])
@pytest.mark.parametrize(
    "idle",
    [
        {"n": 3, "k": 2, "thickness": 0},
        {"type": "sech", "n": [1.5, 3], "thickness": 0},
        {"type": "ramp", "n": [1.5, 3], "thickness": 0},
        {"type": "repeat", "times": 0, "layers": [{"n": 2, "thickness": 50}]},
        {"type": "repeat", "times": 5, "layers": []},
        {"n": 1.2, "thickness": 777},
    ],
)
def test_idle_layers_do_not_change_r(idle, angle):
    film = {"n": 2, "thickness": 90}
    found, wanted = (
        graded.spectrum(stack_of(*layers, incident=1.2), WAVELENGTHS, angle, "p") for layers in ([idle, film], [film])
    )
    assert_allclose(found.R, wanted.R, atol=1e-13)


@pytest.mark.parametrize("side", "sp")
@pytest.mark.parametrize("slab", [1.0, 1.5, {"n": 1.5, "k": 1e-9}, {"n": 0.2, "k": 3}])
@pytest.mark.parametrize("gap", [0, 3000, 1e5])
def test_a_slab_behind_total_reflection(side, slab, gap):
    stack = stack_of({"n": 1, "thickness": gap}, incident=2, substrate=slab, back={"thickness": "1mm"})
    found = graded.columns(stack, ["R", "T", "A", "A1"], WAVELENGTHS, np.arange(91.0), side)
    assert_allclose(found["R"] + found["T"] + found["A"], 1, atol=1e-7)  # A is never negative, so no power is gained
    assert not found["A1"].any()
    index = complex(slab["n"], slab["k"]) if isinstance(slab, dict) else slab
    for angle in (0, 29):
        light = np.radians(angle), WAVELENGTHS[0]
        wanted = inc_tmm(side, [2, 1, index, 1], [np.inf, gap, 1e6, np.inf], list("icii"), *light)
        assert_allclose([found["R"][angle, 0], found["T"][angle, 0]], [wanted["R"], wanted["T"]], atol=1e-8)
    assert not found["T"][30:].any()
    if not isinstance(slab, dict):
        assert_allclose(found["R"] + found["T"], 1, atol=1e-7)


def test_a_dark_beam_has_no_phase(cli):
    run = cli("gd", "-w", "550", stack="substrate: 1\nlayers: [{n: 1, thickness: 100}]")
    assert [run.rows[0][name] for name in ("phase_deg", "gd_fs")] == ["", ""]
    assert '"gd_fs": [null]' in cli("gd", "-w", "550", "--format", "json").out
