"""The other waves of Annex D, against textbook closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import hankel1, hankel2

import graded_cli as graded
from tests.support import stack_of

FREQUENCIES = np.linspace(0.1, 5, 23)


def wavelengths(frequencies):
    return 299792458e9 / frequencies


@pytest.mark.parametrize(("wave", "speed", "scale"), [("line", 2e8, 1e9), ("acoustic", 343, 1e3)])
@pytest.mark.parametrize(
    "shape", [{"type": "ramp", "law": "exponential"}, {"type": "fundamental", "shape": np.log(3) ** 2 / 4}]
)
def test_the_exponential_taper_and_horn(wave, speed, scale, shape):
    taper = shape | {"impedance": [50, 150], "thickness": "0.2m"}
    stack = stack_of(taper, wave=wave, incident={"impedance": 50, "speed": speed}, substrate=150)
    phase, flare = 2 * np.pi * FREQUENCIES * scale * 0.2 / speed, np.log(3) / 2
    root = np.sqrt(phase**2 - flare**2 + 0j)
    wanted = flare * np.sin(root) / (root * np.cos(root) + 1j * phase * np.sin(root))
    assert_allclose(graded.spectrum(stack, wavelengths(FREQUENCIES * scale)).r, wanted, atol=1e-8)


def test_a_quarter_wave_transformer(cli):
    text = """
    wave: acoustic
    incident: {impedance: 36MRayl, speed: 4000}
    substrate: {impedance: 1MRayl, speed: 1500}
    design: {frequency: 2MHz}
    layers: [{impedance: 6MRayl, speed: 2400, qwot: 1}]
    """
    run = cli("gd", "-f", "2MHz,4MHz", "--beam", "transmitted", stack=text)
    assert run.header == "frequency_hz,T,phase_deg,gd_s"
    assert_allclose(run.column("T"), [1, 4 * 36 / 37**2])
    assert_allclose([cli("check").column(name)[0] for name in ("thickness_m", "delay_s")], [3e-4, 1.25e-7])
    assert_allclose(cli("profile", "--z", "--at", "0.1mm").column("impedance"), 6e6)


def test_lambs_step_and_a_sloping_shelf():
    sea = {"wave": "water", "incident": {"water_depth": "100m"}, "substrate": {"water_depth": "25m"}}
    frequencies = FREQUENCIES * 1e-3
    assert_allclose(graded.spectrum(stack_of(**sea), wavelengths(frequencies)).t, 2 / (1 + 0.5))
    # Over a plane bed the elevation is a sum of Hankel functions of 2ω·√(h/g)/slope.
    deep, shallow = (4 * np.pi * frequencies * np.sqrt(h / 9.80665) / (75 / 5000) for h in (100, 25))
    a, b = 1j * hankel2(0, shallow) + hankel2(1, shallow), -(1j * hankel1(0, shallow) + hankel1(1, shallow))
    elevation, flow = (a * hankel1(order, deep) + b * hankel2(order, deep) for order in (0, 1))
    wanted = (elevation - 1j * flow) / (elevation + 1j * flow)
    shelf = stack_of({"type": "ramp", "water_depth": ["100m", "25m"], "thickness": "5km"}, **sea)
    assert_allclose(graded.spectrum(shelf, wavelengths(frequencies)).r, wanted, atol=1e-8)


def test_a_length_without_a_unit_is_pointed_out():
    with pytest.warns(graded.StackWarning, match="has no unit"):
        stack_of({"impedance": 70, "thickness": 0.1}, wave="line", incident=50, substrate=100)
