"""Edges and bands, against closed forms and dense grids."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import FINITE, LETTERS, random_layer, stack_of, text_of

# An etalon of 1000 nm of index 3 in air: T = 1/(1 + F sin²δ), with δ = 2π·3000 cos θ/λ and F = 16/9 on the normal.
ETALON = "substrate: 1\nlayers: [{n: 3, thickness: 1000}]\n"
NARROW = (
    "substrate: 1\ndesign: {wavelength: 553.7}\nmaterials: {H: 2.3, L: 1.46}\nlayers: [{formula: (HL)^8 6H (LH)^8}]\n"
)


def dense_crossings(grid, values, level):
    at = np.flatnonzero(np.diff(values > level))
    return grid[at] + (level - values[at]) * np.diff(grid)[at] / np.diff(values)[at]


def test_an_etalon_has_airys_edges_slopes_and_bands():
    found = graded.edges(graded.loads(ETALON), [480, 620])
    phases = np.sort(np.add.outer(np.pi * np.arange(10, 13), np.array([-1, 1]) * np.arcsin(3 / 4)).ravel())[::-1]
    wanted, rows, bands = 6000 * np.pi / phases, found.crossings(), found.bands()
    assert_allclose(rows["wavelength_nm"], wanted, rtol=1e-13)
    assert list(rows["direction"]) == ["rising", "falling"] * 3
    assert_allclose(rows["slope_per_nm"], 4 / 9 * np.sin(2 * phases) * phases / wanted, rtol=1e-6)
    assert_allclose(bands["extreme"], [1, 9 / 25, 1, 9 / 25, 1], rtol=1e-12)
    assert_allclose([bands["center_nm"], bands["width_nm"]], [(wanted[1:] + wanted[:-1]) / 2, np.diff(wanted)])


@pytest.mark.parametrize(("level", "count"), [(1 - 1e-9, 6), (9 / 25 + 1e-9, 6), (9 / 25 - 1e-9, 0), (9 / 25, 0)])
def test_a_level_that_grazes_the_turns(level, count):
    assert len(graded.edges(graded.loads(ETALON), [490, 640], level=level).wavelengths) == count


def test_the_shift_with_angle(cli):
    run = cli("edges", "-w", "520:560", "-a", "0:30:10", "-p", "s,p", "--bands", "--level", "0.9", stack=ETALON)
    assert run.header == "angle_deg,polarization,center_nm,width_nm,from_nm,to_nm,extreme" and len(run.rows) == 8
    peaks = 2000 * np.sqrt(9 - np.sin(np.radians(run.column("angle_deg"))) ** 2) / 11
    assert_allclose(2 / (1 / run.column("from_nm") + 1 / run.column("to_nm")), peaks, rtol=1e-12)


def test_frequencies_and_a_sweep(cli):
    run = cli("edges", "-f", "530THz:570THz", "--bands", "--sweep", "layers.1.thickness=1000,1010", stack=ETALON)
    assert_allclose(run.column("center_hz"), 11 * 299792458 / 6e-9 / run.column("layers.1.thickness"), rtol=1e-12)
    run = cli("edges", "-f", "530THz:570THz")
    assert [row["direction"] for row in run.rows] == ["rising", "falling"]
    rate = 4 / 9 * np.sin(2 * np.arcsin(3 / 4)) * 2 * np.pi * 3e-6 / 299792458
    assert_allclose(run.column("slope_per_hz"), [rate, -rate], rtol=1e-6)


def test_a_passband_of_a_twentieth_of_a_nanometre_on_a_grid_of_ten(cli):
    assert cli("spectrum", "-w", "500:600:10", stack=NARROW).column("T").max() < 1e-3
    grid = np.linspace(553.6, 553.8, 20001)
    low, high = dense_crossings(grid, graded.spectrum(graded.loads(NARROW), grid).T, 0.5)
    run = cli("edges", "-w", "500:600:10", "--bands", "--level", "half")
    assert_allclose(np.r_[run.column("from_nm"), run.column("to_nm"), run.column("extreme")], [low, high, 1], atol=1e-8)
    assert high - low < 0.05


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(FINITE)))
def test_random_stacks_against_a_dense_grid(seed, kind):
    random = np.random.default_rng(seed)
    mirror = {"type": "formula", "formula": "(HL)^3"}
    spacer = {"n": 1.9, "k": 0.002, "thickness": random.uniform(500, 2500)}
    back = {"back": {"thickness": "1mm"}} if seed % 3 == 0 else {}
    stack = stack_of(mirror, spacer, random_layer(kind, seed), mirror, materials=LETTERS, **back)
    name, side = ["T", "R", "OD", "A", "A2"][seed % 5], ["s", "p", "unpolarized"][random.integers(3)]
    grid, angle = np.linspace(450, 700, 12501), random.uniform(0, 60)
    values = graded.columns(stack, [name], grid, angle, side)[name]
    level = np.quantile(values, random.uniform(0.3, 0.8))
    found = graded.edges(stack, [450, 700], angle, side, column=name, level=level)
    rows, wanted = found.crossings(), dense_crossings(grid, values, level)
    assert len(wanted) > 2
    assert_allclose(rows["wavelength_nm"], wanted, atol=1e-3, rtol=0)
    assert_allclose(rows["slope_per_nm"], np.interp(wanted, grid, np.gradient(values, grid)), rtol=5e-3)
    extremes = [part[np.abs(part - level).argmax()] for part in np.split(values, np.searchsorted(grid, wanted))[1:-1]]
    assert_allclose(found.bands()["extreme"], extremes, rtol=5e-4)


@pytest.mark.parametrize("blur", [{"cone": 8}, {"bandwidth": 6}, {"cone": 8, "bandwidth": 6}])
def test_the_edges_of_an_average(blur):
    stack, grid = graded.loads(ETALON), np.linspace(520, 570, 501)
    values = graded.columns(stack, ["T"], grid, 20, "p", **blur)["T"]
    found = graded.edges(stack, [520, 570], 20, "p", level="half", **blur)
    assert found.level == pytest.approx(values.max() / 2, rel=1e-4) and len(found.wavelengths)
    assert_allclose(found.wavelengths, dense_crossings(grid, values, found.level), atol=1e-3, rtol=0)


def test_a_notch_whose_t_underflows():
    stack = stack_of({"type": "formula", "formula": "(HL)^1500"}, materials=LETTERS)
    bands = graded.edges(stack, [490, 625], column="OD", level=350).bands()
    assert_allclose(graded.spectrum(stack, np.r_[bands["from_nm"], bands["to_nm"]]).OD, [350, 350], rtol=1e-10)
    assert_allclose(bands["extreme"], np.log10(1.52 / 4) + 3000 * np.log10(2.1 / 1.5), rtol=1e-9)


def test_an_edge_at_the_very_end_of_a_table(cli, tmp_path):
    (tmp_path / "n.csv").write_text("nm,n\n500,1.5\n600,2\n")
    n = 2 - 0.005 * 1e-4
    text = text_of(substrate={"file": "n.csv", "unit": "nm"})
    run = cli("edges", "-w", "500:600", "-c", "R", "--level", repr(((n - 1) / (n + 1)) ** 2), stack=text)
    assert_allclose(run.column("wavelength_nm"), [600 - 1e-4], rtol=1e-12)
    assert_allclose(run.column("slope_per_nm"), [0.005 * 4 * (n - 1) / (n + 1) ** 3], rtol=1e-6)


def test_no_crossing_is_explained(cli):
    run = cli("edges", "--level", "20%", stack=ETALON)
    assert run.header == "wavelength_nm,direction,slope_per_nm" and not run.rows and "from 0.36 to 1" in run.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("-w 550", "range"),
        ("-c R,T", "one column"),
        ("-c gd_fs", "power"),
        ("--level 50", "50%"),
        ("--level halve", "no level"),
        ("-c A --level half", "zero"),
        ("--bandwidth -1", "bandwidth"),
    ],
)
def test_refusals(cli, line, words):
    run = cli("edges", *line.split(), stack=ETALON)
    assert run.status and words in run.err and not run.out, run.err
