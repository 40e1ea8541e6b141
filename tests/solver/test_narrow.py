"""Cones, colours and pulses against dense sums and closed forms, on features that a grid would miss."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.analysis.viewing import WAVELENGTHS, tristimulus_weights
from graded_cli.errors import StackWarning
from graded_cli.numerics.quadrature import Sample, rule
from tests.support import ROOT, C, random_layer, stack_of

NARROW = ROOT / "tests/faults/narrow-band.yaml"


def cavity(pairs, *more, cavities=1, **keys):
    formula = " L ".join([f"(HL)^{pairs} 2H (LH)^{pairs}"] * cavities)
    return stack_of({"formula": formula}, *more, materials={"H": 2.3, "L": 1.46}, **keys)


def dense_cone(stack, name, wavelength, cone, side):
    """The midpoint rule in cos θ."""
    cosines = 1 - (np.arange(40_000) + 0.5) / 40_000 * (1 - np.cos(np.radians(cone)))
    return graded.columns(stack, [name], wavelength, np.degrees(np.arccos(cosines)), side)[name].mean()


@pytest.mark.parametrize("seed", range(20))
def test_lines_of_any_width_are_found(seed):
    random = np.random.default_rng(seed)
    centre, width = random.uniform(0, 1), 10 ** random.uniform(-8, -1)

    def sample(x):
        line = 1 / (1 + ((x - centre) / width) ** 2)
        return Sample(line[None], np.log(line))

    found = rule(sample, np.array([0.0, 1.0]), 1e-3)
    assert_allclose(found.values @ found.weights, width * np.arctan(np.array([centre, 1 - centre]) / width).sum(), 1e-4)


def test_a_cone_finds_a_narrow_passband(cli):
    run = cli("spectrum", NARROW, "-w", "540,548.5,560", "--cone", 15, "-c", "T,OD")
    assert_allclose(run.column("T")[1], 0.01538, atol=5e-6)
    assert_allclose(10 ** -run.column("OD"), run.column("T"), rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_cones_on_cavities_plates_and_graded_layers(seed):
    random = np.random.default_rng(seed)
    more = [random_layer("sech", seed)] * (seed == 4)
    stack = cavity(7, *more, cavities=1 + seed % 3, **({"back": {"thickness": 1e6}} if seed % 2 else {}))
    wavelength, side = random.uniform(546, 549.5), ["s", "p", "unpolarized"][seed // 2]
    found = graded.columns(stack, ["T"], wavelength, 0, side, cone=18)["T"]
    assert_allclose(found, dense_cone(stack, "T", wavelength, 18, side), atol=1e-6)


def test_a_cone_finds_a_guided_mode_under_total_reflection():
    guide = {"n": 1.7, "k": 2e-5, "thickness": 300}
    stack = stack_of({"n": 1.38, "thickness": 550}, guide, incident=1.9, substrate=1.0)
    angles = np.linspace(50, 60, 100_001)[1:-1]
    theta, axis, half = np.radians(angles), np.radians(55), np.radians(5)
    arcs = np.sin(theta) * np.arccos((np.cos(half) - np.cos(theta) * np.cos(axis)) / (np.sin(theta) * np.sin(axis)))
    absorbed = graded.columns(stack, ["A1", "A2"], 633, angles)["A2"][:, 0]
    assert absorbed.max() > 0.3 > 300 * np.median(absorbed)
    assert_allclose(graded.columns(stack, ["A2"], 633, 55, cone=5)["A2"], absorbed @ arcs / arcs.sum(), atol=1e-6)


def test_fringes_past_counting_get_a_warning():
    with pytest.warns(StackWarning, match="too many narrow features"):
        graded.columns(stack_of({"n": 3.5, "thickness": "50mm"}), ["T"], 550, cone=30)


def test_the_colour_of_a_line_between_whole_nanometres():
    stack = cavity(7, design={"wavelength": 550.5})
    wavelengths = np.linspace(380, 780, 200_001)
    weights = np.array([np.interp(wavelengths, WAVELENGTHS, each) for each in tristimulus_weights().T])
    wanted = 100 * weights @ graded.spectrum(stack, wavelengths).T / weights[1].sum()
    found = graded.color(stack, beam="transmitted")
    assert_allclose([found[name][0] for name in "XYZ"], wanted, rtol=3e-4)
    with pytest.warns(StackWarning, match="too far apart"):
        graded.color(stack, beam="transmitted", wavelengths=WAVELENGTHS)


@pytest.mark.parametrize("beam", ["reflected", "transmitted"])
def test_a_pulse_feels_a_line_between_its_frequencies(beam):
    stack, power = cavity(7, cavities=2), beam[0].upper()
    carrier, width = 2 * np.pi * C / 551, 2 * np.log(2) ** 0.5 / 30
    omega = carrier + width * np.linspace(-5, 5, 100_001)
    dense = graded.columns(stack, [power, "gd_fs"], 2 * np.pi * C / omega, beam=beam)
    incident = np.exp(-(((omega - carrier) / width) ** 2))
    energy = incident * dense[power]
    found = graded.pulse(stack, 551, 30, beam=beam)
    assert_allclose(found.energy, energy.sum() / incident.sum(), rtol=1e-6)
    assert_allclose(found.delay, energy @ np.nan_to_num(dense["gd_fs"]) / energy.sum(), rtol=1e-5)
