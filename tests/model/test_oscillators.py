"""Oscillators against the Kramers–Kronig integral, and their delays against differences."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import BSpline

import graded_cli as graded
from graded_cli.model.materials.oscillators import cody_lorentz, gaussian, spline, tauc_lorentz
from graded_cli.numerics.jet import Jet
from graded_cli.resolving.describing import Describer
from graded_cli.solver import interpolation
from tests.support import WAVELENGTHS, C, stack_of, text_of

HC = 1239.8419843320025
EDGE = {"type": "tauc-lorentz", "amplitude": 120, "energy": 4.2, "width": 1.6, "gap": 2.6}
TAIL = {"k": 0.02, "wavelength": 400, "width": 0.3}
MATERIALS = {
    "lorentz": {"oscillators": [{"type": "lorentz", "strength": 2.3, "energy": 5, "width": 0.4}]},
    "drude": {"epsilon": 5, "oscillators": [{"type": "drude", "plasma_energy": 1.7, "width": "90meV"}]},
    "gaussian": {"epsilon": 4, "oscillators": [{"type": "gaussian", "amplitude": 0.3, "energy": 2.4, "width": 0.2}]},
    "tauc-lorentz": {"epsilon": 1.8, "oscillators": [EDGE]},
    "cody-lorentz": {"oscillators": [EDGE | {"type": "cody-lorentz", "transition": 1.1}]},
    "spline": {"epsilon": 3, "oscillators": [{"type": "spline", "energies": [2.2, 3.3, 5], "amplitudes": [0.2, 1, 4]}]},
    "urbach": {"n": 2.1, "urbach": TAIL},
}


def kramers_kronig(loss, e, marks):
    """The principal value, with the pole subtracted: ∫₀^∞ dx/(x² − E²) is 0."""
    ends = [*sorted({0, e, *marks}), np.inf]
    parts = (
        quad(lambda x: (x * loss(x) - e * loss(e)) / (x * x - e * e), a, b, epsabs=1e-12, epsrel=1e-12, limit=200)[0]
        for a, b in pairwise(ends)
    )
    return 2 / np.pi * sum(parts)


@pytest.mark.parametrize(
    ("energy", "width", "gap"),
    [
        (4, 1.5, 3),
        (2, 4, 1),
        (2, 4 + 1e-9, 1),
        (2, 4 - 1e-9, 1),
        (2, 30, 1),
        (3, 0.05, 3),
        (2, 0.1, 3),
        (3, 1, 0),
        (2, 4, 0),
    ],
)
def test_tauc_lorentz_is_its_integral(energy, width, gap):
    def loss(x):
        return 90 * energy * width * max(x - gap, 0) ** 2 / (x * ((x * x - energy**2) ** 2 + (width * x) ** 2))

    energies = np.array([1e-3, 0.7, energy, gap or 1, 6.5])
    real, imaginary = tauc_lorentz(energies, 90, energy, width, gap)
    assert_allclose(imaginary, [*map(loss, energies)], rtol=1e-13)
    assert_allclose(real, [kramers_kronig(loss, e, (gap, energy, 20)) for e in energies], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    ("energy", "width", "gap", "transition"),
    [
        (3.6, 2.4, 1.65, 1.1),
        (2, 4, 1, 1),  # the line's two poles meet
        (2, 4 + 1e-5, 1, 1),
        (5, 6, 4, 3),  # one of them meets that of the edge
        (2, 30, 1, 0.2),
        (3, 0.05, 2, 5),
        (3, 1, 0, 1),
    ],
)
def test_cody_lorentz_is_its_integral(energy, width, gap, transition):
    def loss(x):
        edge = max(x - gap, 0) ** 2
        return edge / (edge + transition**2) * 80 * energy * width * x / ((x * x - energy**2) ** 2 + (width * x) ** 2)

    energies = np.array([1e-3, 0.7, energy, gap or 1, 6.5])
    real, imaginary = cody_lorentz(energies, 80, energy, width, gap, transition)
    assert_allclose(imaginary, [*map(loss, energies)], rtol=1e-13)
    assert_allclose(real, [kramers_kronig(loss, e, (gap, energy, 20)) for e in energies], rtol=1e-8)


def test_the_index_of_a_cody_lorentz_film():
    term = {"type": "cody-lorentz", "amplitude": 80, "energy": 3.6, "width": 2.4, "gap": 1.65, "transition": 1.1}
    material = stack_of(substrate={"oscillators": [term]}).resolved.substrate
    index = material.index(np.array([400.0, 600, 900]))
    assert_allclose(index, [4.79872 - 2.12772j, 4.35725 - 0.20520j, 3.68656], atol=1e-5)


def test_a_spline_is_its_integral():
    centres, amplitudes = [1, 1.3, 2, 2.1, 3.5], [0.5, 0, 2, 3, 1]
    knots = [0.4, 0.7, *centres, 4.9, 6.3]
    elements = [BSpline.basis_element(knots[i : i + 5], extrapolate=False) for i in range(5)]

    def loss(x):
        return np.nan_to_num([element(x) for element in elements]) @ amplitudes

    energies = np.array([0.2, 1.3, 2.4, 6.3, 9])
    real, imaginary = spline(energies, centres, amplitudes)
    assert_allclose(imaginary, [*map(loss, energies)], atol=1e-12)
    assert_allclose(real, [kramers_kronig(loss, e, knots) for e in energies], rtol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"amplitudes": [1, 2, 3]}, "2 energies and 3 amplitudes"),
        ({"energies": [3, 2]}, "above the last"),
        ({"vary": {"energies": [1, 4]}}, "energies are fixed"),
    ],
)
def test_a_spline_that_cannot_be_is_refused(keys, message):
    with pytest.raises(graded.StackError, match=message):
        graded.Oscillator("spline", **{"energies": [2, 3], "amplitudes": [1, 2]} | keys)


def test_a_gaussian_is_its_integral():
    def loss(x):
        return 1.4 * (2 ** -((2 * (x - 1.1) / 0.9) ** 2) - 2 ** -((2 * (x + 1.1) / 0.9) ** 2))

    energies = np.array([0.2, 1.1, 1.5, 7])
    real, imaginary = gaussian(energies, 1.4, 1.1, 0.9)
    assert_allclose(imaginary, loss(energies), rtol=1e-12)
    assert_allclose(real, [kramers_kronig(loss, e, (1.1, 20)) for e in energies], rtol=1e-10)


@pytest.mark.parametrize(
    "at", [(3, 4, 1.5, 3), (1.5, 2, 4, 1), (2, 3, 0.3, 3), (3, 3, 6, 3), (2, 3, 1, 0), (2, 3, 6, 0)]
)
def test_the_limits_of_tauc_lorentz_are_smooth_to_rounding(at):
    for direction in np.eye(4):
        steps = 1e-10 * (np.arange(7) - 3 * (min(at) > 0))
        values = [tauc_lorentz(e, 100, *rest)[0] for e, *rest in at + np.outer(steps, direction)]
        assert np.abs(np.diff(values, 2)).max() < 2e-12


def test_the_far_wing_of_a_narrow_gaussian_is_a_pole():
    e = Jet([np.array([1.0, 4.0]), 1.0, 0.0, 0.0])
    area = 1e-6 * np.sqrt(np.pi / np.log(16))
    assert_allclose(gaussian(e, 1, 3, 1e-6)[0].terms, (2 / np.pi * 3 * area / (9 - e * e)).terms, rtol=1e-10)


@pytest.mark.parametrize("name", MATERIALS)
def test_delays_are_differences_of_the_phase(name):
    stack = stack_of(
        {"n": "X", "thickness": 150},
        {"n": {"mix": ["X", 1.0], "fraction": 0.3}, "thickness": 40},
        {"type": "sech", "n": [1.5, 1.7], "thickness": 90, "mix": [1.4, "X"]},
        materials={"X": MATERIALS[name]},
    )
    step, places = 2e-3, np.arange(-4, 5)
    for wavelength in WAVELENGTHS:
        grid = 2 * np.pi * C / (2 * np.pi * C / wavelength + step * places)
        found = graded.spectrum(stack, grid, angle=40, polarization="p", tolerance=1e-11)
        series = np.polynomial.polynomial.polyfit(places, -np.unwrap(np.angle(found.r)), 8)[1:4]
        wanted = series * [1, 2, 6] / step ** np.arange(1, 4)
        assert_allclose([found.gd[4], found.gdd[4], found.tod[4]], wanted, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", [*MATERIALS, "line"])
def test_interpolation_follows_edges_and_narrow_lines(name, monkeypatch):
    line = {"epsilon": 4, "oscillators": [{"type": "gaussian", "amplitude": 1e-4, "energy": 2.4, "width": 1e-3}]}
    layers = [{"n": ("X", 1.4)[i % 2], "thickness": 20 + i % 7} for i in range(300)]
    stack = stack_of(*layers, materials={"X": MATERIALS.get(name, line)})
    grid = np.r_[np.linspace(430, 800, 600), HC / 2.4, HC / 2.6]
    fast = graded.spectrum(stack, grid).r
    monkeypatch.setattr(interpolation, "suits", lambda light: False)
    assert_allclose(fast, graded.spectrum(stack, grid).r, rtol=0, atol=1e-8)


def test_a_plate_with_a_tail_passes_what_beer_and_fresnel_say():
    stack = stack_of(substrate={"n": 1.5, "k": 1e-7, "urbach": TAIL | {"k": 1e-5}}, back={"thickness": "1mm"})
    k = 1e-7 + 1e-5 * np.exp((HC / WAVELENGTHS - HC / 400) / 0.3)
    once = np.exp(-4 * np.pi * k * 1e6 / WAVELENGTHS)
    assert_allclose(graded.spectrum(stack, WAVELENGTHS).T, 0.96**2 * once / (1 - (0.04 * once) ** 2), rtol=1e-8)


@pytest.mark.parametrize(
    ("material", "index"),
    [
        ({"epsilon": [-11.8, 1.2]}, (-11.8 + 1.2j) ** 0.5),
        ({"epsilon": -4}, 2j),
        ({"epsilon": 2, "mu": 8, "k": 0.1}, 4 + 0.1j),
        ({"mu": 3, "oscillators": [{"type": "drude", "plasma_energy": 4, "width": 0}]}, 3j),
    ],
)
def test_the_command_prints_the_passive_root(cli, material, index):
    text = text_of(substrate=1.5, materials={"X": material})
    run = cli("material", "X", "--stack", "stack.yaml", "-w", "2eV", stack=text)
    assert_allclose(run.column("n") + 1j * run.column("k"), index, rtol=1e-9)


def test_a_lossless_metal_absorbs_nothing():
    metal = {"oscillators": [{"type": "drude", "plasma_energy": 2.5, "width": 0}]}
    stack = stack_of({"n": metal, "thickness": 30}, {"n": {"epsilon": -4}, "thickness": 20})
    found = graded.spectrum(stack, WAVELENGTHS, angle=30, polarization="p")
    assert_allclose(found.R + found.T, 1, rtol=1e-12)


def test_a_fit_finds_an_edge_and_its_tail():
    def film(edge, tail):
        return stack_of({"n": {"epsilon": 1.8, "oscillators": [EDGE | edge], "urbach": TAIL | tail}, "thickness": 200})

    grid = np.linspace(400, 800, 80)
    start = film({"gap": 2.5, "vary": {"gap": [2, 3]}}, {"width": 0.4, "vary": {"width": [0.1, 1]}})
    wanted = graded.spectrum(film({}, {}), grid).T
    assert_allclose(graded.spectrum(graded.fit(start, grid, wanted, "T").stack, grid).T, wanted, atol=1e-7)


def test_a_described_material_reads_back():
    stack = stack_of({"n": {"oscillators": [EDGE | {"vary": {"gap": [2, 3]}}], "urbach": TAIL}, "thickness": 90})
    again = graded.Stack([Describer(stack.resolved).layer(stack.resolved.layers[0])], 1.52)
    assert_allclose(graded.spectrum(again, WAVELENGTHS).r, graded.spectrum(stack, WAVELENGTHS).r, rtol=1e-14)


@pytest.mark.parametrize(
    ("material", "words"),
    [
        ({"epsilon": [2, -0.1]}, "loss is positive"),
        ({"epsilon": 0}, "epsilon is zero"),
        ({"n": 2, "oscillators": [EDGE]}, "both n and oscillators"),
        ({"oscillators": [EDGE | {"type": "gaussian"}]}, "gaussian oscillator has no gap"),
        ({"oscillators": [{"type": "drude", "width": 1}]}, "has no plasma_energy"),
        (
            {"oscillators": [{"type": "lorentz", "strength": 1, "energy": 2, "width": 0}]},
            "give its oscillators a width",
        ),
        ({"n": 2, "urbach": TAIL | {"wavelength": 2000, "width": 1e-4}}, "Urbach tail of substrate passes"),
        ({"n": 2, "urbach": TAIL, "vary": {"urbach": {"k": [0, 1]}}}, "vary of its own"),
    ],
)
def test_refusals(cli, material, words):
    run = cli("spectrum", "-w", "2eV", stack=text_of(substrate=material))
    assert run.status and words in run.err


def test_light_cannot_come_from_a_lossless_metal():
    with pytest.raises(graded.StackError, match="no light travels"):
        graded.spectrum(stack_of(incident={"epsilon": -4}), WAVELENGTHS)
