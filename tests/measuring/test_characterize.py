"""An unknown film from its scans."""

from pathlib import Path

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.measuring.fringes import airy
from tests.benchmarks.films import judged, scanned

VISIBLE = np.arange(400.0, 900, 5)


def plate(layers, substrate=1.52, back="back: {thickness: 1mm}"):
    return graded.loads(f"substrate: {substrate}\nmaterials: {{H: {{cauchy: [2, 0.02]}}}}\nlayers: [{layers}]\n{back}")


@pytest.mark.parametrize("quantity", ["R", "T", "psi_deg", "delta_deg"])
def test_the_survey_agrees_with_the_solver(quantity):
    slab = 1e6 * (quantity in "RT")
    stack = plate("{n: 2.1, thickness: 321}", "{n: 1.6, k: 1e-5}", "back: {thickness: 1mm}" * bool(slab))
    exact = graded.columns(stack, [quantity], VISIBLE, 50, "p")[quantity]
    scan = graded.Scan("", quantity, 50, "p", VISIBLE, exact)
    assert airy(scan, np.array(2.1), np.array(321.0), stack.substrate, slab) == pytest.approx(exact, rel=1e-4, abs=1e-5)


def test_a_gradient_is_found_from_t_alone():
    right, found = judged(1, "T", 0.06)
    assert right, found


def test_a_rough_film_from_psi_and_delta():
    stack = plate("{n: {mix: [H, 1], fraction: 0.5}, thickness: 4}, {n: H, thickness: 65}", "Si", "")
    scans = [s for a in (55, 70) for s in scanned(stack, ["psi_deg", "delta_deg"], a, VISIBLE[::3], a, 0.02)]
    found = graded.characterize(scans, "Si", (10, 500))
    assert found.model == "Cauchy + roughness"
    assert found.thickness.value == pytest.approx(65, abs=0.1) and found.roughness.value == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("layers", "message"),
    [("", "bare substrate"), ("{n: H, thickness: 15}", "no fringes"), ("{n: H, thickness: 900}", "`thickness`")],
)
def test_what_does_not_fix_a_film_is_refused(layers, message):
    with pytest.raises(graded.StackError, match=message):
        graded.characterize(scanned(plate(layers), "T", 0, VISIBLE), 1.52, (1, 500))


def test_the_command_prints_a_stack_that_gives_the_scan_again(cli):
    exact = graded.spectrum(plate("{n: H, thickness: 431}"), VISIBLE).T
    text = "nm,T\n" + "".join(f"{w},{t:.4f}\n" for w, t in zip(VISIBLE, exact))
    done = cli("characterize", "--substrate", "1.52", "-o", "film.svg", "-o", "nk.csv", stdin=text)
    assert done.status == 0 and "\n# Cauchy\n" in done.out and "warning" not in done.err
    assert np.abs(graded.spectrum(graded.loads(done.out), VISIBLE).T - exact).max() < 1e-4
    wavelengths, n = np.loadtxt("nk.csv", delimiter=",", skiprows=1).T[:2]
    assert n == pytest.approx(2 + 2e4 / wavelengths**2, abs=1e-3) and Path("film.svg").stat().st_size


def test_a_like_sample_starts_from_an_earlier_result():
    first, second = (scanned(plate(f"{{n: H, thickness: {d}}}"), "TR", 0, VISIBLE) for d in (400, 560))
    found = graded.characterize(second, 1.52, like=graded.characterize(first, 1.52))
    assert found.thickness.value == pytest.approx(560, abs=0.5) and found.gap is None and found.reduced_chi2 < 2
