"""A `Model` of graded layers keeps much from one call to the next, and must hold its tolerance whatever comes."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import graded_cli as graded
from graded_cli.solver import interpolation
from graded_cli.solver.films import Films
from tests.support import stack_of

MIX = {"mix": ["SiO2", "Ta2O5"]}
TAPER = {"type": "sech", "n": [1.52, 1.8], "optical_thickness": 600, **MIX}
RUGATE = {"type": "rugate", "n": [1.65, 1.95], "periods": 8, "wavelength": 633, "apodization": "quintic", **MIX}
SPLINE = {"type": "sech-spline", "n": [1.8, 1.6, 2.0, 1.5], "thickness": 400, **MIX}
PATHS = ["layers.1.optical_thickness", "layers.2.wavelength", "layers.2.n.2", "layers.3.thickness"]
JUMPS = [[600, 633, 1.95, 400], [9000, 633, 1.95, 400], [600, 1500, 2.08, 1], [5, 90, 1.65, 7000], [600, 640, 1.5, 400]]
BAND = np.linspace(450, 850, 131)


def plainly(monkeypatch, stack, names, *light):
    """By NumPy, without interpolation, and far within the tolerance."""
    with monkeypatch.context() as patch:
        patch.setenv("GRADED_KERNELS", "never")
        patch.setattr(interpolation, "suits", lambda light: False)
        return graded.columns(stack, names, *light, tolerance=1e-10)


@pytest.mark.parametrize("light", [(0, "s"), ([20, 70], "p")], ids=["normal", "oblique"])
def test_far_jumps_keep_the_tolerance(monkeypatch, light):
    model = graded.Model(stack_of(TAPER, RUGATE, SPLINE), ["R", "T"], BAND, *light, parameters=PATHS)
    for x in JUMPS:
        found, wanted = model(x), plainly(monkeypatch, model.stack(x), ["R", "T"], BAND[::10], *light)
        for name in wanted:
            assert_allclose(found[name][..., ::10], wanted[name], rtol=0, atol=1e-8)


@pytest.mark.parametrize("materials", [{}, MIX], ids=["clear", "mixed"])
def test_a_narrow_resonance_that_moves_onto_the_grid(monkeypatch, materials):
    mirror = {"type": "rugate", "n": [1.5, 2.05], "periods": 14, "wavelength": 633, **materials}
    cavity = stack_of(mirror, {"n": 1.775, "thickness": 30}, mirror)
    light = np.linspace(560, 720, 161), 10, "s"
    model = graded.Model(cavity, ["T"], *light, parameters=["layers.2.thickness"])
    centre, thickness = 70, 90.0
    for reach in 90 / 5.0 ** np.arange(5):
        tried = thickness + np.linspace(-reach, reach, 11)
        thickness = tried[model(tried[:, None])["T"][:, centre].argmax()]
    found = model([thickness])["T"]
    assert found[centre] > 0.5 > 20 * found[centre + 2]
    wanted = plainly(monkeypatch, model.stack([thickness]), ["T"], light[0][::10], *light[1:])["T"]
    assert_allclose(found[::10], wanted, rtol=2e-8)


def test_threads_and_earlier_calls_change_nothing():
    def new():
        return graded.Model(stack_of(TAPER, RUGATE, SPLINE), ["R"], BAND, parameters=PATHS)

    shared, alone = new(), [new()(x)["R"] for x in JUMPS]
    with ThreadPoolExecutor(4) as pool:
        assert_allclose([each["R"] for each in pool.map(shared, JUMPS * 3)], alone * 3, rtol=0, atol=1e-9)


@pytest.mark.parametrize("wavelengths", [BAND, BAND[::10]], ids=["interpolated", "direct"])
def test_layers_that_x_does_not_reach_are_integrated_once(monkeypatch, wavelengths):
    model = graded.Model(stack_of(TAPER, RUGATE), ["R"], wavelengths, parameters=PATHS[:1])
    first, counts, products = model([590])["R"], [], Films.products
    monkeypatch.setattr(Films, "products", lambda films, *rest: counts.append(len(films)) or products(films, *rest))
    model([580])
    assert 0 < sum(counts) <= 300  # the rugate has over a thousand films
    assert_array_equal(model([590])["R"], first)


def test_a_batch_needs_little_memory_beyond_its_result():
    stack = stack_of({"n": 2.0, "thickness": 80}, {"n": 1.4, "thickness": 90})
    model = graded.Model(stack, ["R", "T", "A", "OD", "r_re", "r_im"], np.linspace(400, 800, 500))
    x = np.random.default_rng(0).uniform(50, 100, (4000, 2))
    model(x[:2])
    tracemalloc.start()
    try:
        result = model(x)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak - sum(each.nbytes for each in result.values()) < 60e6  # the result has 96 MB


@pytest.mark.parametrize("rule", ["bruggeman", "lorentz-lorenz"])
@pytest.mark.parametrize(
    ("mix", "n"), [(["SiO2", "Ta2O5"], [1.5, 2.05]), (["SiO2", {"n": 2.4, "k": 0.02}], [1.5, 2.3])]
)
@pytest.mark.parametrize("light", [(0, "s"), (65, "p")], ids=["normal", "oblique"])
def test_a_long_mixed_rugate_keeps_the_tolerance_with_its_table_shortened(monkeypatch, rule, mix, n, light):
    rugate = {"type": "rugate", "n": n, "periods": 30, "wavelength": 633, "mix": mix, "rule": rule}
    model = graded.Model(stack_of(rugate), ["R", "T"], BAND, *light, parameters=["layers.1.wavelength"])
    found, wanted = model([640.0]), plainly(monkeypatch, model.stack([640.0]), ["R", "T"], BAND[::10], *light)
    for name in wanted:
        assert_allclose(found[name][::10], wanted[name], rtol=0, atol=1e-8)
