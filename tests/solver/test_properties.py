"""What must hold for every kind of layer."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import FINITE, KINDS, LETTERS, WAVELENGTHS, random_layer, random_stack, stack_of

every_kind = pytest.mark.parametrize("kind", KINDS)
seeds = pytest.mark.parametrize("seed", range(3))
LENGTHS = ("thickness", "optical_thickness", "optical_scale", "depths", "wavelength")


@every_kind
@seeds
def test_energy_is_kept(kind, seed):
    for side in "sp":
        found = graded.spectrum(random_stack(kind, seed, incident=1.7), WAVELENGTHS, [0, 35, 75], side)
        assert_allclose(found.R + found.T, 1, atol=1e-12)


@pytest.mark.parametrize("kind", [kind for kind in FINITE if kind not in ("repeat", "formula")])
def test_the_layers_absorb_what_is_missing(kind):
    stack = stack_of({"n": 2, "k": 0.1, "thickness": 30}, random_layer(kind, 0) | {"k": 0.02})
    found = graded.columns(stack, ["A", "A1", "A2"], WAVELENGTHS, 40, "unpolarized")
    assert_allclose(found["A1"] + found["A2"], found["A"], atol=1e-12)
    # Poynting's theorem: the loss is k·Im ε·|E|² over the depth.
    z = 30 + (np.arange(4000) + 0.5) / 4000 * stack.layers[1].thickness
    inside = graded.field(stack, WAVELENGTHS[1], z, 40, "unpolarized")
    loss = (
        np.mean(2 * inside["n"] * 0.02 * inside["intensity"]) * stack.layers[1].thickness * 2 * np.pi / WAVELENGTHS[1]
    )
    assert_allclose(loss / np.cos(np.radians(40)), found["A2"][1], rtol=1e-5)


def mirrored(layer):
    """The same layer from behind. A smooth one goes through a table of its profile."""
    stack = stack_of(layer, materials=LETTERS)
    z, total = graded.profile(stack)["z_nm"], stack.layers[0].thickness
    surfaces = np.unique(np.r_[0, z[1:][np.diff(z) < 1e-9], total].round(9))
    layers = []
    for front, back in pairwise(surfaces):
        depths = np.linspace(0, back - front, 1500)
        n = graded.profile(stack, np.clip(back - depths, front + 1e-8, back - 1e-8))["n"]
        layers.insert(0, {"type": "table", "depths": depths, "n": n, "interpolation": "cubic"})
    return layers


@pytest.mark.parametrize("kind", FINITE)
def test_transmittance_is_the_same_from_both_sides(kind):
    layer, metal = random_layer(kind, 1), {"n": 0.5, "k": 2, "thickness": 10}
    forward = graded.spectrum(stack_of(metal, layer, materials=LETTERS), WAVELENGTHS, 50, "p")
    inside = np.degrees(np.arcsin(np.sin(np.radians(50)) / 1.52))
    backward = graded.spectrum(stack_of(*mirrored(layer), metal, incident=1.52, substrate=1), WAVELENGTHS, inside, "p")
    assert_allclose(backward.T, forward.T, atol=5e-8)


@seeds
@pytest.mark.parametrize("form", "EH")
def test_a_layer_split_in_two_is_the_same(seed, form):
    random = np.random.default_rng(seed)
    (a, b), share = random.uniform(1.4, 2.4, 2), random.uniform(0.2, 0.8)
    cases = [
        [{"n": a, "thickness": 200 * part} for part in (1, share, 1 - share)],
        [
            {"type": "ramp", "n": ends, "thickness": 200 * part}
            for ends, part in (([a, b], 1), ([a, a + (b - a) * share], share), ([a + (b - a) * share, b], 1 - share))
        ],
    ]
    for kind in ({"type": "fundamental"}, {"type": "sech"}):
        whole = kind | {"n": [a, b], "form": form, "optical_thickness": 400}
        before, middle, after = graded.profile(
            stack_of(whole), 400 * (share + np.array([-1e-5, 0, 1e-5])), optical=True
        )["n"]
        slope = (after - before) / 2e-5
        halves = [
            {"n": [a, middle], "optical_thickness": 400 * share},
            {"n": [middle, b], "optical_thickness": 400 - 400 * share},
        ]
        if kind["type"] == "sech":
            halves[0]["slopes"], halves[1]["slopes"] = [0, slope * share], [slope * (1 - share), 0]
        cases.append([whole, *(whole | half for half in halves)])
    for whole, *halves in cases:
        one, two = (
            graded.spectrum(stack_of(*layers), WAVELENGTHS, [0, 40], "p", 1e-10) for layers in ([whole], halves)
        )
        assert_allclose(two.r, one.r, atol=1e-9)


def scaled(data, factor):
    if isinstance(data, list):
        return [scaled(item, factor) for item in data]
    if not isinstance(data, dict):
        return data
    return {key: np.multiply(item, factor) if key in LENGTHS else scaled(item, factor) for key, item in data.items()}


@every_kind
@pytest.mark.parametrize("factor", [1e-3, 7e5])
def test_lengths_scale_with_the_wavelength(kind, factor):
    layer = random_layer(kind, 2)
    one, other = (
        graded.spectrum(
            stack_of(scaled(layer, f), materials=LETTERS, design={"wavelength": 550 * f}), WAVELENGTHS * f, [0, 30]
        )
        for f in (1, factor)
    )
    assert_allclose(other.r, one.r, atol=1e-11)


@every_kind
@seeds
def test_closed_forms_equal_the_integrator_and_s_equals_p_at_normal_incidence(kind, seed):
    stack = random_stack(kind, seed)
    wavelengths = np.r_[WAVELENGTHS, 150, 3000, 1e6]
    exact = graded.spectrum(stack, wavelengths, 0, "s", 1e-11)
    for side in "sp":  # the slightest tilt is off the design angle
        tilted = graded.spectrum(stack, wavelengths, 1e-7, side, 1e-11)
        assert_allclose([tilted.r, tilted.t], [exact.r, exact.t], atol=3e-11)


@every_kind
@pytest.mark.parametrize("side", "sp")
def test_an_oblique_design_is_exact_for_its_own_light(kind, side):
    stack = random_stack(kind, 4, design={"angle": 35, "polarization": side})
    exact, tilted = (graded.spectrum(stack, WAVELENGTHS, angle, side, 1e-11) for angle in (35, 35 + 1e-11))
    assert_allclose(tilted.r, exact.r, atol=3e-11)


@every_kind
def test_a_batch_equals_a_loop(kind):
    stack, angles = random_stack(kind, 5), [40, 0, 70]
    batch = graded.spectrum(stack, WAVELENGTHS, angles, "p", 1e-10)
    loop = [[graded.spectrum(stack, [each], angle, "p", 1e-10).r[0] for each in WAVELENGTHS] for angle in angles]
    assert_allclose(batch.r, loop, atol=2e-10)


@every_kind
def test_a_written_stack_reads_back_the_same(kind):
    stack = random_stack(kind, 6, name="null")
    again = graded.loads(graded.dumps(stack))
    assert again.name == "null"
    assert (graded.spectrum(again, WAVELENGTHS).r == graded.spectrum(stack, WAVELENGTHS).r).all()


@every_kind
def test_both_depths_lead_to_the_same_points(kind):
    stack = random_stack(kind, 8, design={"angle": 20})
    by_z = graded.profile(stack, np.random.default_rng(0).uniform(-20, 900, 50))
    by_xi = graded.profile(stack, by_z["xi_nm"], optical=True)
    for name in by_z:
        assert_allclose(by_xi[name], by_z[name], atol=1e-9)


def test_a_repeat_is_its_layers_written_out():
    layers = [random_layer(kind, 0) for kind in ("uniform", "sech", "ramp")]
    short, long = stack_of({"type": "repeat", "times": 7, "layers": layers}), stack_of(*layers * 7)
    depths = np.linspace(-50, short.layers[0].thickness + 50, 97)
    for find in (
        lambda stack: graded.field(stack, 532, depths, 30, "p")["intensity"],
        lambda stack: graded.profile(stack)["z_nm"],
    ):
        assert_allclose(find(short), find(long), atol=1e-7)
    assert_allclose(graded.spectrum(short).r, graded.spectrum(long).r, atol=1e-8)
