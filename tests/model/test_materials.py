import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.model.materials import database
from graded_cli.model.materials.base import Constant
from graded_cli.model.materials.formulas import Formula
from graded_cli.model.materials.mixtures import RULES, Mix
from tests.support import WAVELENGTHS, stack_of


def test_every_page_of_the_database_evaluates_or_is_refused_with_its_reason():
    evaluated, refused = 0, []
    for key in database.catalogue():
        try:
            material = database.database_material(key)
            with warnings.catch_warnings(action="ignore", category=graded.StackWarning):
                index = graded.index_of(material, np.geomspace(*material.span, 200))
        except graded.StackError as error:
            refused.append(str(error))
            continue
        assert np.isfinite(index).all() and index.real.min() > 0 >= index.imag.max(), key
        evaluated += 1
    print(f"{evaluated} pages evaluate, {len(refused)} are refused")
    assert evaluated > 50 * len(refused)
    assert all(any(reason in text for reason in ("no n", "n ≤ 0", "no real", "lacks")) for text in refused)


@pytest.mark.parametrize(
    ("name", "wavelength", "n"),
    [
        ("N-BK7", 587.56, 1.5168),
        ("fused-silica", 587.56, 1.4585),
        ("CaF2", 587.56, 1.4338),
        ("sapphire", 632.8, 1.7659),
    ],
)
def test_catalogue_indices(name, wavelength, n):
    assert round(graded.index_of(name, wavelength)[0].real, 4) == n


@pytest.mark.parametrize("name", database.SHORT_NAMES)
def test_short_names_cover_the_visible_and_match_their_page(name):
    page = database.catalogue()[database.SHORT_NAMES[name]]
    assert database._file_of(database.SHORT_NAMES[name]).as_posix().endswith(page.path)
    assert np.isfinite(graded.index_of(name, [450, 750])).all()


@pytest.mark.parametrize(
    ("number", "coefficients", "wanted"),
    [  # at 2 µm
        (1, (0.5, 3, 1), 5.5**0.5),
        (2, (0.5, 1, 2), 3.5**0.5),
        (3, (1, 0.5, 2, 4, -2), 2),
        (4, (1, 1, 1, 3, 1, 0, 0, 0, 0, 0.25, 2), 2),
        (5, (1, 2, -2), 1.5),
        (6, (0.1, 1, 2.25), 1.6),
        (7, (1, 3.972, 3.972**2, 0.25, 1 / 16, 1 / 64), 6),
        (8, (0.1, 0.1, 2, 0.05), 2),
        (9, (1, 2, 3, 2, 1, 1), 2),
    ],
)
def test_the_nine_formulas(number, coefficients, wanted):
    assert_allclose(Formula(number, coefficients)(np.array([2000.0])), wanted)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("second", [Constant(2.3), Constant(0.05, 4), Constant(3, 3)])
def test_mixtures_are_passive_and_end_at_their_materials(rule, second):
    index = Mix(Constant(1.4), second, rule).index(550.0, np.linspace(0, 1, 101)) + 0j
    assert_allclose(index[[0, -1]], [1.4, second.at(550)], atol=1e-12)
    assert index.imag.max() <= 1e-15 and index.real.min() > 0


def test_the_mixing_rules_solve_their_equations():
    a, b, f = 1.4**2, (0.3 - 3j) ** 2, np.linspace(0.05, 0.95, 10)
    e = RULES["bruggeman"](a, b, f)
    assert_allclose((1 - f) * (a - e) / (a + 2 * e) + f * (b - e) / (b + 2 * e), 0, atol=1e-13)
    e = RULES["maxwell-garnett"](a, b, f)
    assert_allclose((e - a) / (e + 2 * a), f * (b - a) / (b + 2 * a))


def test_material_names_in_a_profile_imply_their_mix():
    ends = graded.index_of("SiO2", 550).real[0], graded.index_of("Ta2O5", 550).real[0]
    implied, named = (
        stack_of({"type": "sech", "thickness": 300, **keys})
        for keys in ({"n": ["SiO2", "Ta2O5"]}, {"n": ends, "mix": ["SiO2", "Ta2O5"]})
    )
    assert_allclose(graded.spectrum(implied, WAVELENGTHS).r, graded.spectrum(named, WAVELENGTHS).r, atol=1e-12)
    assert graded.spectrum(implied, [410]).A[0] > 1e-4


def test_a_table_gives_gdd_without_spikes_and_k_without_undershoot(tmp_path):
    rows = np.arange(400, 1001, 20)
    table = np.c_[rows, 1.45 + 0.004 / (rows / 1000) ** 2, np.where(rows == 420, 1e-3, 0)]
    np.savetxt(tmp_path / "glass.txt", table)
    grid = np.linspace(500, 950, 4001)
    found = []
    for material in ({"file": str(tmp_path / "glass.txt")}, {"cauchy": [1.45, 0.004]}):
        stack = stack_of({"n": material, "thickness": "1mm"}, incident=material, substrate=material)
        found.append(graded.columns(stack, ["gdd_fs2"], grid, beam="transmitted")["gdd_fs2"])
    assert_allclose(*found, rtol=0.01)
    k = -graded.index_of(tmp_path / "glass.txt", np.linspace(400, 500, 500)).imag
    assert k.min() == 0 and k.max() <= 1e-3


@pytest.mark.parametrize(
    ("material", "message"),
    [
        ("Ta2O5", "known from 350 to 1800 nm, not at 2000 nm"),
        ("Ta205", "did you mean 'Ta2O5'"),
        ("{database: main/Au/Jonson}", "did you mean 'main/Au/Johnson'"),
        ("{file: absent.csv}", "absent.csv: no such data file"),
        ("{mix: [a, 1], fraction: 0.3}", "made from itself"),
        ("{sellmeier: [[1, 4.5]]}", "no real, positive index at 2000 nm"),
        ("{n: 1.5, cauchy: [1.5]}", "both n and cauchy"),
    ],
)
def test_a_bad_material_is_explained(cli, material, message):
    run = cli("spectrum", "-w", "2000", stack=f"substrate: a\nmaterials: {{a: {material}}}")
    assert (run.status, run.out) == (1, "")
    assert run.err.startswith("stack.yaml") and message in run.err


def test_extrapolation_and_warnings(cli):
    run = cli("spectrum", "-w", "2000", "--extrapolate", stack="substrate: Ta2O5")
    assert run.status == 0 and run.err.startswith("warning: Ta2O5") and run.err.count("\n") == 1
    run = cli("spectrum", "-w", "1100:1400:100", "-p", "s,p", stack="substrate: {database: main/Si/Green-1995}")
    assert run.status == 0 and run.err.count("warning") == 1 and "assuming k" in run.err
    lossy, clear = (cli("spectrum", stack=f"incident: {{n: 1.5, k: {k}}}\nsubstrate: 1") for k in (0.01, 1e-5))
    assert "k is ignored" in lossy.err and clear.err == "" and lossy.out == clear.out


def test_the_material_command(cli):
    assert cli("material", "N-BK7", "-w", "587.56").header == "wavelength_nm,n,k"
    assert "main/Ta2O5/Gao" in cli("material", "Ta2O5", "-w", "550", "--format", "table").out
    assert len(cli("material").rows) == len(database.SHORT_NAMES)
    every, far = (cli("material", "--search", "ZnSe", *range_) for range_ in ((), ("-w", "2um:12um")))
    assert 0 < len(far.rows) < len(every.rows)
    assert far.column("from_nm").max() <= 2000 and far.column("to_nm").min() >= 12000


def test_an_infrared_material_needs_the_design_wavelength_only_where_it_is_used(cli):
    text = "substrate: 4\nlayers: [{n: {database: main/Ge/Li-293K}, thickness: 500}]"
    assert cli("spectrum", "-w", "10um", stack=text).status == 0
    checked = cli("check")
    assert checked.rows[0]["thickness_nm"] == "500" and "with its default light" in checked.err
    assert "not at 550 nm, the design wavelength; set design" in cli("profile").err
