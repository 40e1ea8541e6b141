"""The claims and devices of Krapez's paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import graded_cli as graded
from tests.support import FINITE, example, random_layer, stack_of

WIDE = np.geomspace(100, 1e5, 60)


def matched(layer, wavelengths=WIDE):
    """R between media of the layer's own end indices."""
    ends = {"incident": layer["n"][0]} | ({} if "optical_scale" in layer else {"substrate": layer["n"][-1]})
    return graded.spectrum(stack_of(layer, **ends), wavelengths, tolerance=1e-11).R


@pytest.mark.parametrize("shape", range(-2, 3))
def test_both_forms_of_a_fundamental_profile_reflect_alike(shape):
    e, h = (
        {"type": "fundamental", "n": [1, 1.5], "shape": shape, "form": form, "optical_thickness": 900} for form in "EH"
    )
    assert_allclose(matched(e), matched(h), atol=1e-13)
    assert abs(stack_of(e).layers[0].thickness - stack_of(h).layers[0].thickness) > 1


@pytest.mark.parametrize("gamma", [0.5, -1.5, 2])
def test_c2_pairs_reflect_alike_when_their_gammas_sum_to_minus_one(gamma):
    e, h = (
        {"type": "darboux", "n": [1, 1.5], "steps": [{"p": 0, "gamma": g}], "form": form, "optical_thickness": 900}
        for form, g in (("E", gamma), ("H", -1 - gamma))
    )
    assert_allclose(matched(e), matched(h), atol=1e-13)


@pytest.mark.parametrize("kind", [kind for kind in FINITE if kind != "formula"])
def test_long_waves_see_only_the_fresnel_step(kind):
    found = graded.spectrum(stack_of(random_layer(kind, 0), incident=1.6, substrate=2.4), [1e10, 1e14])
    assert_allclose(found.R, 0.04, atol=1e-11)


@pytest.mark.parametrize(("kind", "power"), [("fundamental", 2), ("sech", 4)])
def test_r_falls_by_the_order_of_the_break(kind, power):
    layer = {"type": kind, "n": [1.6, 2.4], "optical_thickness": 1000}
    # Whole numbers of waves keep the echoes of both ends in step.
    long, short = matched(layer, 1000 / np.array([100.125, 1000.125]))
    assert_allclose(np.log(long / short) / np.log(1000.125 / 100.125), power, atol=0.01)


@pytest.mark.parametrize("ratio", [0.5, 0.625, 0.8, 1, 1.25, 1.6, 2])
@pytest.mark.parametrize("form", "EH")
def test_equation_59(ratio, form):
    x = ratio**-0.5
    wanted = (x - 1 / x) ** 2 / ((x + 1 / x) ** 2 + 4 * (2 * np.pi * 300 / WIDE) ** 2)
    assert_allclose(
        matched({"type": "tanh-half-space", "n": [2, 2 * ratio], "optical_scale": 300, "form": form}),
        wanted,
        atol=1e-14,
    )


@pytest.mark.parametrize("form", "EH")
@pytest.mark.parametrize("gammas", [(1, 1.5), (1.5, 2.5), (2.5, 1.5)])
def test_equations_65_and_66(form, gammas):
    steps = [{"optical_scale": 300, "gamma": gammas[0]}, {"gamma": gammas[1]}]
    stack = stack_of({"type": "darboux-half-space", "n": [1.25, 2], "form": form, "steps": steps})
    # The H form is the reciprocal of the E form of the reciprocal profile.
    sign = 1 if form == "E" else -1
    (t1, t2), rise, k, a = np.tanh(gammas), 1.6 ** (sign / 2), 2 * np.pi / WIDE, 300
    b = a * (rise * t1 - t2) / (rise * t2 - t1)
    above = -(k**2) * a * b + 1j * k * (a**2 - b**2) / (a / t2 - b / t1) + rise
    below = -(k**2) * a * b + 1j * k * (a**2 - b**2) / (a * t2 - b * t1) + 1 / rise
    admittance = 1.25 * (above / below) ** sign
    assert_allclose(graded.spectrum(stack, WIDE).r, (1 - admittance) / (1 + admittance), atol=1e-11)


def test_a_diffuse_interface_has_a_continuous_slope_and_its_twin_reflects_alike():
    rising = {"type": "diffuse-interface", "n": [1, 1.2, 1.6], "optical_thickness": 1000, "optical_scale": 200}
    n = graded.profile(stack_of(rising), [0, 999.999, 1000, 1000.001, 1e5], optical=True)["n"]
    assert_allclose(n[[0, 2, 4]], rising["n"], atol=1e-12)
    assert_allclose(n[2] - n[1], n[3] - n[2], rtol=1e-4)
    assert_allclose(matched(rising), matched(rising | {"n": [2, 2 / 1.2, 1.25]}), atol=1e-12)


def test_the_sech_matching_layer_beats_the_quintic_one_at_long_wavelengths():
    e, h, quintic = graded.load_all(graded.examples()["paper/fig-14-15"])
    long, short = np.linspace(2000, 20000, 50), np.linspace(200, 500, 200)
    assert (graded.spectrum(e, long).R < graded.spectrum(quintic, long).R).all()
    assert graded.spectrum(e, short).R.mean() > graded.spectrum(quintic, short).R.mean()
    assert_allclose(graded.spectrum(e, long).R, graded.spectrum(h, long).R, atol=5e-4)


@pytest.mark.parametrize(("periods", "density", "micrometres"), [(30, 1.9, 4.35), (50, 3.6, 7.03), (70, 5.2, 9.70)])
def test_the_notches(periods, density, micrometres):
    stack = example(f"rugate-notch-{periods}")
    assert round(graded.spectrum(stack, [532]).OD[0], 1) == density
    assert round(graded.layer_table(stack)["thickness_nm"][-1] / 1000, 2) == micrometres


@pytest.mark.parametrize(
    ("name", "least", "ripple"), [("chirped-mirror", 0.95, 8), ("chirped-mirror-optimized", 0.99, 0.5)]
)
def test_the_chirped_mirrors(name, least, ripple):
    stack = example(name)
    found, table = graded.spectrum(stack, np.linspace(600, 1270, 6701)), graded.layer_table(stack)
    assert found.R.min() >= least
    assert np.abs(found.gdd + 50).max() <= ripple
    assert 1.45 - 1e-12 <= table["n_min"][-1] < table["n_max"][-1] <= 2.42 + 1e-12
    assert table["thickness_nm"][-1] <= 16000
    assert stack.incident.n == stack.substrate.n == 1.52
    assert name.endswith("optimized") or len(stack.layers[0].profile.lengths) == 100


def test_a_fibre_grating_agrees_with_coupled_modes():
    stack = example("fibre-bragg-grating")
    found = graded.spectrum(stack)
    picked = found.wavelengths[::40]
    depth = 20000 * 775
    # A flat-ended segment of low contrast is the cubic 3x² − 2x³, whose fundamental is 96/π⁴ of its swing.
    coupling = np.pi / 1550 * 0.0002 / 1.447 * 96 / np.pi**4
    detuning = 2 * np.pi * (1 / picked - 1 / 1550)

    def slope(xi, r):
        return 2j * detuning * r + 1j * coupling * np.sin(np.pi * xi / depth) ** 2 * (1 + r * r)

    wanted = np.abs(solve_ivp(slope, (depth, 0), 0j * picked, rtol=1e-9, atol=1e-11).y[:, -1]) ** 2
    assert wanted.max() > 0.9
    assert_allclose(found.R[::40], wanted, atol=2e-4)
