import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.model.profiles.laws import Optical
from graded_cli.model.profiles.spline import sech_spline
from tests.support import WAVELENGTHS, example, stack_of


def test_sech_segments_meet_their_ends_over_a_wide_range():
    random = np.random.default_rng(0)
    values = np.exp(random.uniform(-1, 1, 3001) * 10.0 ** random.integers(-9, 1, 3001))
    slopes = random.uniform(-10, 10, 3001) * values * 10.0 ** random.integers(-6, 1, 3001)
    profile = sech_spline(Optical(), "E", values, np.ones(3000), slopes * 3000)
    pieces = np.arange(3000)
    for t, ends, sign in ((0, np.s_[:-1], 1), (1, np.s_[1:], -1)):
        n = [profile.sample(pieces, np.full(3000, t + sign * 1e-5 * i)).n for i in range(3)]
        assert_allclose(n[0], values[ends], rtol=1e-11)
        assert_allclose(sign * (4 * n[1] - 3 * n[0] - n[2]) / 2e-5, slopes[ends], atol=2e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_smooth_spline_has_continuous_curvature(seed):
    random = np.random.default_rng(seed)
    depths = np.r_[0, np.cumsum(random.uniform(20, 200, 6))]
    stack = stack_of({"type": "sech-spline", "n": random.uniform(1.4, 2.3, 7), "depths": depths})
    for depth in depths[1:-1]:
        n = graded.profile(stack, depth + 0.01 * np.arange(-3, 4))["n"]
        assert_allclose(n[3::-1] @ [2, -5, 4, -1] / 1e-4, n[3:] @ [2, -5, 4, -1] / 1e-4, atol=1e-7)


def test_sech_and_fundamental_layers_are_darboux_layers():
    # Flat ends and a ratio of 1.5 give Δ = 1.245609 and g/Δ = −0.738949.
    steps = [{"p": 0, "gamma": np.arctanh(-0.738949) - 1.245609 / 2}]
    common = {"n": [1.6, 2.4], "optical_thickness": 500}
    for special, general, within in (
        ({"type": "sech"}, {"shape": 1.245609**2, "steps": steps}, 1e-6),
        ({"type": "fundamental", "shape": 2}, {"shape": 2, "steps": []}, 1e-14),
    ):
        one, other = (
            graded.spectrum(stack_of(common | layer), WAVELENGTHS).r
            for layer in (special, general | {"type": "darboux"})
        )
        assert_allclose(one, other, atol=within)


def test_a_removable_singularity_is_smooth():
    layer = {"type": "darboux", "n": [1.4, 2], "steps": [{"p": -2.25, "gamma": -0.7}], "optical_thickness": 400}
    wavelengths = 2 * np.pi * 400 / 1.5 * (1 + np.array([-0.1, -1e-5, -1e-12, 0, 1e-9, 0.06, 0.08]))
    exact, integrated = (graded.spectrum(stack_of(layer), wavelengths, angle, tolerance=1e-12) for angle in (0, 1e-8))
    assert_allclose(exact.r, integrated.r, atol=1e-11)
    assert_allclose(exact.tod, integrated.tod, rtol=1e-7)


def test_the_nodes_of_a_rugate():
    layer = {"type": "rugate", "n": [1, 3], "base": [2, 2.4], "periods": 2, "wavelength": 400, "apodization": "linear"}
    assert_allclose(graded.profile(stack_of(layer), np.arange(4) * 100.0, optical=True)["n"], [2, 2.55, 1, 2.65])


@pytest.mark.parametrize(
    ("layer", "reason"),
    [
        ({"type": "darboux", "steps": [{"p": 1, "gamma": -0.5, "function": "sinh"}]}, "singular at 50%"),
        ({"type": "darboux", "steps": [{"p": 0}]}, "singular at 0%"),
        ({"type": "darboux", "steps": [{"p": 2}, {"p": 2, "gamma": 1}]}, "same p"),
        ({"type": "darboux", "shape": -25, "steps": [{"p": 26}]}, "zero or negative"),
        ({"type": "fundamental", "shape": -9.9}, "above −π²"),
        ({"type": "sech", "slopes": [1e9, 1e9]}, "gentler"),
        ({"type": "sech", "n": [1.3, 2], "design": {"angle": 80, "polarization": "p"}}, "cross 45°"),
        (
            {"type": "sech", "n": [1.45, 1.45], "slopes": [-0.2, 0.2], "design": {"angle": 85, "polarization": "p"}},
            "cross 45°",
        ),
        ({"type": "sech", "n": [0.5, 2], "design": {"angle": 60}}, "does not propagate"),
        ({"type": "sech", "mix": [1.4, 1.8]}, "spans only 1.4 to 1.8"),
        ({"type": "ramp", "n": ["SiO2", "Ag"]}, "several fractions"),
        ({"type": "ramp", "n": [{"n": 1.5, "k": 0.1}, {"n": 1.5, "k": 0.3}]}, "several fractions"),
        ({"type": "sech-spline", "n": [1.5, {"n": 2, "mu": 2}, 1.5]}, "differ in mu"),
        ({"type": "table", "n": [1, 2, 3], "depths": [0, 20, 10]}, "sort the depths"),
    ],
)
def test_a_profile_that_does_not_exist_is_refused_with_its_reason(layer, reason):
    layer = {"name": "mine", "n": [1.5, 2], "thickness": 100} | layer
    with pytest.raises(graded.StackError, match=rf"<text>:1:\d+: layer 2 \(mine\): .*{reason}"):
        stack_of({"n": 2, "thickness": 1}, layer, design=layer.pop("design", {}))


@pytest.mark.parametrize("kind", ["ramp", "sech"])
def test_mu_is_linear_in_optical_depth(kind):
    layer = {"type": kind, "n": [1.5, 2], "mu": [1, 2], "optical_thickness": 200}
    found = graded.profile(stack_of(layer), [0, 50, 100], optical=True)
    assert_allclose(found["n"] / found["admittance"], [1, 1.25, 1.5])


def test_a_half_space_takes_no_graded_mu_from_its_materials():
    with pytest.raises(graded.StackError, match="no back face"):
        stack_of({"type": "tanh-half-space", "n": [{"n": 1.5, "mu": 2}, 2], "optical_scale": 50})


Z = np.linspace(0, 1000, 801)
TABLES = {
    "bump": (Z, 1.5 + 0.6 * np.exp(-(((Z - 400) / 120) ** 2)), 1e-4, 20),
    "line": (Z, 1.5 + Z / 2000, 1e-4, 3),
    "kink": (Z, 1.5 + np.abs(Z - 300) / 1000, 1e-3, 14),
    "noise": (Z, 1.8 + 0.2 * np.sin(Z / 100) + np.random.default_rng(0).normal(0, 1e-3, 801), 5e-3, 12),
    "sparse": (Z[::200], np.array([1.4, 2.2, 1.6, 1.7, 2.0]), 1e-6, 5),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_spline_follows_a_table_on_few_nodes(name):
    z, n, error, most = TABLES[name]
    stack = graded.loads(graded.dumps(graded.spline(z, n, error)))
    assert np.abs(graded.profile(stack, z)["n"] - n).max() <= error
    assert len(stack.layers[0].profile.lengths) < most


def test_a_spline_through_the_profile_of_a_coating_gives_its_spectrum(cli):
    for name, error in (("rugate-notch-30", "1e-4"), ("table", "1e-4"), ("uniform", "1e-3")):
        table = cli("profile", "--z", graded.examples()[name]).out
        original = example(name)
        stack = graded.loads(cli("spline", "-", "--max-error", error, "--substrate", "1.52", stdin=table).out)
        stack = graded.edit(stack, {"incident": original.incident.n})
        assert_allclose(graded.spectrum(stack, WAVELENGTHS).R, graded.spectrum(original, WAVELENGTHS).R, atol=1e-3)


def test_an_error_that_a_spline_cannot_reach():
    with pytest.raises(graded.StackError, match=r"layer 1: a spline of at most 30 nodes reaches an error of 0\.00"):
        graded.spline(*TABLES["noise"][:2], 1e-5, max_nodes=30)
