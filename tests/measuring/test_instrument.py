"""Scans that are relative, uncalibrated, too wide for a material, or of very few points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.measuring.joint import JointFit
from tests.support import stack_of

WAVELENGTHS = np.linspace(450, 900, 200)


def free_film(thickness):
    """Airy's reflectance of a film of index 1.33 in air."""
    swing = (2 * 0.33 * 2.33 / (2.33**2 - 0.33**2) * np.sin(2 * np.pi * 1.33 * thickness / WAVELENGTHS)) ** 2
    return swing / (1 + swing)


@pytest.mark.parametrize("thickness", [620, 2100])
def test_the_fringes_of_an_uncalibrated_scan_give_the_thickness(thickness):
    x = (WAVELENGTHS - 450) / 450
    counts = 900 * (3 + 2 * x) * free_film(thickness) + 200 - 150 * x + np.random.default_rng(1).normal(0, 2, 200)
    stack = stack_of({"n": 1.33, "thickness": 1000, "vary": {"thickness": [10, 4000]}}, substrate=1)
    scan = graded.Measurement(graded.Scan("", "R", 0, None, WAVELENGTHS, counts), uncalibrated=True)
    found = graded.fit_scans(stack, [scan])
    assert abs(found.values["layers.1.thickness"] - thickness) < 3 * found.errors["layers.1.thickness"] < 3


@pytest.mark.parametrize("quantity", ["R", "T", "OD"])
def test_a_relative_scan_follows_the_bare_substrate_as_that_varies(quantity):
    keys = {"substrate": {"n": 1.7, "vary": {"n": [1.4, 2]}}, "back": {"thickness": "1mm"}}
    stack = stack_of({"n": 2.2, "thickness": 300, "vary": {"thickness": [100, 500]}}, **keys).resolved
    coated, plate = graded.columns(stack, [quantity], WAVELENGTHS)[quantity], 2 * 1.7 / (1.7**2 + 1)
    values = {"R": coated / (1 - plate), "T": coated / plate, "OD": coated + np.log10(plate)}[quantity]
    scan = graded.Scan("", quantity, 0, None, WAVELENGTHS, values)
    joint, varied = JointFit(stack, [graded.Measurement(scan, relative=True)]), Varied(stack)
    assert_allclose(joint.fits(stack)[0].residuals, 0, atol=1e-12)
    steps = np.diag(1e-6 * varied.start)
    ahead, behind = (
        [joint.excess(varied.build(varied.start + s))[0] / s.sum() for s in sign * steps] for sign in (1, -1)
    )
    slopes = np.add(ahead, behind).T / 2
    assert_allclose(joint.jacobian(DesignPoint(varied, varied.start)), slopes, atol=1e-4 * np.abs(slopes).max())


def test_psi_cannot_be_relative():
    with pytest.raises(graded.StackError, match="not of psi_deg"):
        graded.Measurement(graded.Scan("", "psi_deg", 70, None, WAVELENGTHS, WAVELENGTHS), relative=True)


def one_pair(thickest):
    film = {"n": {"n": 1.7, "vary": {"n": [1.3, 2.3]}}, "thickness": 50, "vary": {"thickness": [10, thickest]}}
    pair = {"psi_deg": 32.5724, "delta_deg": 81.5099}
    scans = [graded.Scan("", name, 70, None, np.array([632.8]), np.array([value])) for name, value in pair.items()]
    return graded.fit_scans(stack_of(film, substrate={"n": 3.88, "k": 0.02}), scans)


def test_one_psi_and_delta_give_the_index_and_the_thickness():
    found = one_pair(120)
    assert found.values == pytest.approx({"layers.1.n.n": 1.46, "layers.1.thickness": 80}, rel=1e-4)
    assert 0.02 < found.errors["layers.1.thickness"] < 0.5  # from 0.02° in Ψ and 0.05° in Δ


def test_the_next_order_of_one_pair_is_named():
    found, period = one_pair(500), 632.8 / 2 / np.sqrt(1.46**2 - np.sin(np.radians(70)) ** 2)
    roots = sorted([found.values["layers.1.thickness"], found.rivals["layers.1.thickness"]])
    assert roots == pytest.approx([80, 80 + period], abs=0.05)


def test_a_scan_is_trimmed_where_a_material_ends():
    film = {"n": {"table": [[500, 1.33], [800, 1.33]]}, "thickness": 300, "vary": {"thickness": [200, 500]}}
    with pytest.warns(graded.StackWarning, match="500 to 800 nm, so the scans are trimmed"):
        found = graded.fit(stack_of(film, substrate=1), WAVELENGTHS, free_film(350))
    assert found.values["layers.1.thickness"] == pytest.approx(350)
