"""The mean over a Gaussian band, against closed forms and dense sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import graded_cli as graded
from tests.solver.test_edges import ETALON, NARROW
from tests.support import FINITE, LETTERS, random_layer, stack_of, text_of


def log_shares(grid, centres, bandwidth):
    logs = -4 * np.log(2) * ((grid - np.array(centres)[:, None]) / bandwidth) ** 2
    return logs - logsumexp(logs, axis=1, keepdims=True)


def dense_mean(stack, name, grid, centres, bandwidth, *light, **more):
    values, logs = graded.columns(stack, [name], grid, *light, **more)[name], log_shares(grid, centres, bandwidth)
    return -logsumexp(logs - values * np.log(10), axis=1) / np.log(10) if name == "OD" else np.exp(logs) @ values


def test_a_passband_of_a_twentieth_of_a_nanometre_on_a_grid_of_ten(cli):
    run = cli("spectrum", "-w", "530:580:10", "--bandwidth", "10", stack=NARROW)
    wanted = dense_mean(graded.loads(NARROW), "T", np.arange(500, 610, 0.002), run.column("wavelength_nm"), 10)
    assert_allclose(run.column("T"), wanted, rtol=1e-6)
    assert wanted.max() > 10 * cli("spectrum", "-w", "530:580:10").column("T").max()


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(FINITE)))
def test_random_stacks_against_a_dense_sum(seed, kind):
    random = np.random.default_rng(seed)
    mirror = {"type": "formula", "formula": "(HL)^4"}
    spacer = {"n": 1.9, "k": 0.001, "thickness": random.uniform(500, 5000)}
    back = {"back": {"thickness": "1mm"}} if seed % 2 else {}
    stack = stack_of(mirror, spacer, random_layer(kind, seed), mirror, materials=LETTERS, **back)
    centres, bandwidth = random.uniform(520, 560, 5), 10 ** random.uniform(-0.5, 1.2)
    light, names = (random.uniform(0, 60), ["s", "p", "unpolarized"][seed % 3]), ["R", "T", "A", "OD", "A2"]
    found, grid = graded.columns(stack, names, centres, *light, bandwidth=bandwidth), np.arange(470, 610, 0.025)
    for name in names:
        assert_allclose(found[name], dense_mean(stack, name, grid, centres, bandwidth, *light), atol=1e-6, rtol=0)


def test_the_grid_does_not_matter():
    stack = graded.loads(NARROW)
    alone = graded.columns(stack, ["T"], 553, [0, 5], "p", bandwidth=2)["T"]
    among = graded.columns(stack, ["T"], [9000, 553, 400, 553.01, 553], [0, 5], "p", bandwidth=2)["T"]
    assert_allclose(among[:, [1, 4]], np.tile(alone, 2), rtol=1e-7)


def test_a_tiny_band_is_no_band():
    stack, grid = graded.loads(ETALON), np.linspace(400, 800, 1500)
    assert_allclose(graded.columns(stack, ["R"], grid, bandwidth=1e-6)["R"], graded.spectrum(stack, grid).R, atol=1e-8)


def test_fringes_wash_out_to_the_incoherent_plate():
    plate = stack_of({"n": 1.5, "thickness": "0.2mm"}, substrate=1)
    assert graded.columns(plate, ["T"], 550, bandwidth=5)["T"] == pytest.approx(0.96 / 1.04, abs=1e-7)


@pytest.mark.parametrize("pairs", [15, 40])
def test_the_od_of_a_notch_is_set_by_the_far_wings(pairs):
    stack, centres = stack_of({"type": "formula", "formula": f"(HL)^{pairs}"}, materials=LETTERS), [520, 550, 590]
    wanted = dense_mean(stack, "OD", np.arange(430, 680, 0.004), centres, 12)
    assert_allclose(graded.columns(stack, ["OD"], centres, bandwidth=12)["OD"], wanted, atol=1e-5, rtol=0)


def test_total_reflection_keeps_its_infinite_od():
    found = graded.columns(stack_of(incident=1.5, substrate=1), ["R", "T", "OD"], 550, 60, bandwidth=5)
    assert_allclose(np.ravel(list(found.values())), [1, 0, np.inf])


@pytest.mark.parametrize("name", ["R", "OD"])
def test_with_a_cone(name):
    stack, centres = graded.loads(ETALON), [530, 545]
    wanted = dense_mean(stack, name, np.arange(505, 570, 0.5), centres, 7, 20, "p", cone=10)
    assert_allclose(graded.columns(stack, [name], centres, 20, "p", cone=10, bandwidth=7)[name], wanted, atol=2e-6)


def test_a_table_must_reach_two_bandwidths_beyond(cli, tmp_path):
    (tmp_path / "n.csv").write_text("nm,n\n500,1.5\n600,2\n")
    text = text_of(substrate={"file": "n.csv", "unit": "nm"})
    grid = np.arange(500, 600, 0.01)
    wanted = dense_mean(graded.loads(text), "R", grid, [510, 590], 5)
    assert_allclose(cli("spectrum", "-w", "510,590", "--bandwidth", "5", stack=text).column("R"), wanted, atol=1e-7)
    run = cli("spectrum", "-w", "505", "--bandwidth", "5")
    assert run.status and "two bandwidths" in run.err and "--extrapolate" in run.err
    assert cli("spectrum", "-w", "505", "--bandwidth", "5", "--extrapolate").column("R") > 0.04


def test_a_fit_sees_the_band_that_spectrum_gives(cli, tmp_path):
    cavity = "substrate: 1.52\nmaterials: {H: 2.3, L: 1.46}\nlayers: [{formula: (HL)^5}, %s, {formula: (LH)^5}]"
    scan = cli("spectrum", "-w", "535:570:1", "-c", "T", "--bandwidth", "8", stack=cavity % "{n: H, thickness: 121}")
    (tmp_path / "T.csv").write_text(scan.out)
    start = cavity % "{n: H, thickness: 120, vary: {thickness: [118, 123]}}"
    stack = graded.loads(start + "\nmeasurements: [{file: T.csv, bandwidth: 8, noise: 0.0001}]")
    fitted = graded.fit_scans(stack, graded.measurements_of(stack))
    assert fitted.stack.listed[1].thickness == pytest.approx(121, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("gdd --bandwidth 2", "no single"),
        ("spectrum --bandwidth -2", "cannot be -2"),
        ("spectrum --bandwidth 200", "quarter"),
        ("spectrum --bandwidth 1e-14", "rounding"),
    ],
)
def test_refusals(cli, line, words):
    run = cli(*line.split(), stack=ETALON)
    assert run.status == 2 and words in run.err and not run.out, run.err
