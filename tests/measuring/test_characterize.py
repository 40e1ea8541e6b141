"""An unknown film from its scans."""

from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.measuring.airy import Airy
from graded_cli.measuring.instrument import Measurement
from graded_cli.measuring.joint import JointFit
from graded_cli.measuring.witness import CODY_LORENTZ, DRUDE, POLE, SPLINE, TAUC_LORENTZ, Form, Witness
from graded_cli.output.fits import portrait
from tests.benchmarks.films import judged, judged_with_flaws, random_film, scanned

VISIBLE = np.arange(400.0, 900, 5)


def plate(layers, substrate=1.52, back="back: {thickness: 1mm}"):
    return graded.loads(f"substrate: {substrate}\nmaterials: {{H: {{cauchy: [2, 0.02]}}}}\nlayers: [{layers}]\n{back}")


ANGLES = ["psi_deg", "delta_deg"]
SOME_VALUES = {"thickness": 321, "under 1": 40, "roughness": 4, "voids": 0.03, "collected": 0.6, "A": 2, "B": 0.02}
SOME_VALUES |= {"C": 0, "epsilon": 2, "amplitude": 90, "energy": 4, "width": 2, "gap": 2.2, "transition": 1.5}
SOME_VALUES |= {"tail": 0.01, "tail_width": 0.3, "pole": 2, "plasma_energy": 0.7, "damping": 0.2}


def ellipsometry(stack, angles=(55, 70)):
    return [scan for angle in angles for scan in scanned(stack, ANGLES, angle, VISIBLE[::2], angle, 0.02)]


def covers(estimate, truth, within):
    return abs(estimate.value - truth) < 2 * estimate.error < within


@pytest.mark.parametrize("slab", [0, 1e6])
@pytest.mark.parametrize(
    "form",
    [Form(tail=True, rough=True), Form(TAUC_LORENTZ, infrared=DRUDE), Form(CODY_LORENTZ, True, POLE, -1), Form(SPLINE)],
    ids=str,
)
def test_the_survey_agrees_with_the_solver(form, slab):
    under, substrate = (("Si3N4", (0, 99)),), {"n": 1.6, "k": 1e-5 if slab else 0}
    witness = Witness(substrate, slab, (1, 999), (400, 900), 400, False, None, under, bool(slab))
    values = SOME_VALUES | dict.fromkeys(witness.knots, 0.1)
    lights = [("R", 50, "p"), ("T", 30, "unpolarized"), ("T", 0, "s"), ("psi_deg", 60, None), ("delta_deg", 60, None)]
    scans = [Measurement(graded.Scan("", *light, VISIBLE, 0 * VISIBLE)) for light in lights]
    if slab:
        scans = [*scans[2:], replace(scans[0], reverse=True), replace(scans[1], relative=True)]
    joint = JointFit(witness.bare(), scans)
    airy = Airy(witness, joint.measurements)
    misses = airy.misses(airy.sample(form, [values]))[0]
    for fit, part in zip(joint.fits(witness.stack(form, values, free=False)), airy.parts):
        # A gradient has another profile there, which shows in the second order.
        near = (5e-4 if form.slope else 1e-7) * (500 if fit.scan.quantity in ANGLES else 1)
        assert misses[part] == pytest.approx(-fit.residuals, abs=near)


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
    searched = graded.characterize(first, 1.52)
    again = graded.characterize(first, 1.52, like=searched)  # it tries no other model, and must not be surer for that
    for name in ("thickness", "n", "k"):
        assert getattr(again, name).error == pytest.approx(getattr(searched, name).error, rel=0.1)
    found = graded.characterize(second, 1.52, like=searched)
    assert found.thickness.value == pytest.approx(560, abs=0.5) and found.gap is None and found.reduced_chi2 < 2


def test_known_layers_under_the_film_are_fixed_or_fitted():
    stack = plate("{n: H, thickness: 120}, {n: 1.46, thickness: 278}, {n: Si3N4, thickness: 20}", "Si", "")
    found = graded.characterize(ellipsometry(stack), "Si", (10, 400), under=[(1.46, (250, 330)), ("Si3N4", 20)])
    assert covers(found.thickness, 120, 3) and covers(found.under[0], 278, 8) and found.under[1] == (20, 0)
    assert [layer.name for layer in found.stack.layers] == ["film", "", ""]


@pytest.mark.parametrize(("film", "substrate", "thickness"), [("fused-silica", "Si", 1), ("Au", 1.52, 18)])
def test_a_known_film_may_be_very_thin_or_a_metal(film, substrate, thickness):
    scans = ellipsometry(plate(f"{{n: {film}, thickness: {thickness}}}", substrate, ""))
    assert covers(graded.characterize(scans, substrate, film=film).thickness, thickness, 0.3 + thickness / 20)


def test_a_very_thin_film_of_unknown_index_is_refused():
    with pytest.raises(graded.StackError, match=r"do not tell the film's thickness.*`film`"):
        graded.characterize(ellipsometry(plate("{n: 1.46, thickness: 2}", "Si", ""), [70]), "Si", (0.1, 50))


def test_a_thick_film_is_found_by_the_period_of_its_fringes():
    scans = scanned(plate("{n: H, thickness: 50000}"), "T", 0, np.arange(900, 1700, 0.25))
    assert covers(graded.characterize(scans, 1.52, dispersion="cauchy").thickness, 50_000, 600)


def test_a_free_film_in_arbitrary_units(cli):
    counts = (
        graded.spectrum(plate("{n: 1.33, thickness: 2100}", 1, ""), VISIBLE).R * (3 + VISIBLE / 200) + VISIBLE / 9e3
    )
    text = "nm,R\n" + "".join(f"{w},{r:.4f}\n" for w, r in zip(VISIBLE, counts))
    done = cli("characterize", "--substrate", "1", "--film", "1.33", "--uncalibrated", stdin=text)
    assert graded.loads(done.out).layers[0].thickness == pytest.approx(2100, abs=1)


def test_orders_that_fit_equally_are_named():
    scans = scanned(plate("{n: 2, thickness: 450}"), "R", 0, np.linspace(599.9, 600.1, 30) + 40)
    with pytest.raises(graded.StackError, match=r"order is ambiguous: .*\b450\b"):
        graded.characterize(scans, 1.52, (300, 700), 1e6, film=2)


def test_t_relative_to_the_bare_plate_with_a_known_thickness():
    (scan,), bare = scanned(plate("{n: H, thickness: 431}"), "T", 0, VISIBLE), graded.spectrum(plate(""), VISIBLE).T
    found = graded.characterize([replace(scan, values=scan.values / bare)], 1.52, 431, relative=True)
    assert found.thickness == (431, 0) and covers(found.n, 2 + 0.02 / 0.55**2, 0.01)


def test_psi_and_delta_on_a_slab_give_the_share_of_the_back():
    scans = ellipsometry(plate("{n: H, thickness: 140}", back="back: {thickness: 1mm, collected: 0.4}"))
    found = graded.characterize(scans, 1.52, (50, 300), 1e6, dispersion="cauchy")
    assert covers(found.thickness, 140, 3) and found.stack.back.collected == pytest.approx(0.4, abs=0.02)


def test_scans_are_trimmed_where_a_known_material_ends(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short.csv").write_text("nm,n\n450,1.52\n800,1.52\n")
    with pytest.warns(graded.StackWarning, match="known from 450 to 800 nm, so the scans are trimmed"):
        found = graded.characterize(scanned(plate("{n: 2, thickness: 431}"), "T", 0, VISIBLE), "short.csv", film=2)
    assert found.scans[0].scan.wavelengths[[0, -1]].tolist() == [450, 800] and covers(found.thickness, 431, 9)


def test_a_conducting_semiconductor_gives_its_gap_and_no_larger_model_scores_worse():
    terms = "{type: tauc-lorentz, amplitude: 120, energy: 4.2, width: 3, gap: 2.1}, "
    terms += "{type: drude, plasma_energy: 1.2, width: 0.2}"
    stack = plate(f"{{n: {{epsilon: 2, oscillators: [{terms}]}}, thickness: 95}}", back="")
    scans = [s for angle in (55, 70) for s in scanned(stack, ANGLES, angle, np.arange(300.0, 1600, 25), angle, 0.02)]
    found = graded.characterize(scans, 1.52, (20, 300))
    assert found.model == "Tauc–Lorentz + Drude" and covers(found.gap, 2.1, 0.1) and covers(found.thickness, 95, 2)
    for small, large in permutations(found.tried, 2):
        assert not set(small.model.split(" + ")) < set(large.model.split(" + ")) or large[2] <= small[2]
    assert portrait(found).panels[-1].along == "Photon energy (eV)"


@pytest.mark.parametrize("dispersion", ["cody-lorentz", "spline"])
def test_a_forced_dispersion_gives_n_and_k(dispersion):
    term = "{type: cody-lorentz, amplitude: 80, energy: 3.7, width: 2.4, gap: 1.7, transition: 1.2}"
    stack = plate(f"{{n: {{epsilon: 1.2, oscillators: [{term}]}}, thickness: 60}}", back="")
    found = graded.characterize(ellipsometry(stack), 1.52, (20, 200), dispersion=dispersion)
    table = found.dispersion
    truth = stack.resolved.layers[0].material.index(table["wavelength_nm"])
    assert found.model.lower().replace("–", "-") == dispersion
    assert table["n"] - 1j * table["k"] == pytest.approx(truth, rel=0.01)


def test_a_low_baseline_is_named_and_is_no_gradient():
    stack, thickness, _ = random_film(6, 0.0)
    (scan,) = scanned(stack, "T", 6)
    with pytest.warns(graded.StackWarning, match="the baseline of T"):
        found = graded.characterize([replace(scan, values=0.95 * scan.values)], "fused-silica", (200, 800))
    assert found.model == "Tauc–Lorentz" and covers(found.thickness, thickness, 8)


def test_the_error_covers_the_thickness_in_spite_of_flaws():
    covered, graded_film, found = judged_with_flaws(3)
    assert covered and not graded_film, found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--under SiO2", "MATERIAL=NM"),
        ("--under SiO2=90:10", "LOW:HIGH"),
        ("--under Sio3=90", "unknown material"),
        ("--thickness 0", "no film"),
        ("--film 0", "no refractive index"),
        ("--film 2 --thickness 100", "nothing is sought"),
        ("--film 2 --dispersion cauchy", "its own dispersion"),
    ],
)
def test_bad_options_are_refused(cli, options, message):
    text = "nm,T\n" + "".join(f"{w},0.9\n" for w in VISIBLE)
    done = cli("characterize", "--substrate", "1.52", *options.split(), stdin=text)
    assert done.status and not done.out and message in done.err
