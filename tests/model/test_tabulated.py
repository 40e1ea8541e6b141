"""Tables between their rows: smoothed within their rounding, kept, or joined by lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.model.materials.lookup import look_up
from graded_cli.numerics.jet import Jet
from graded_cli.numerics.rounding import last_digit
from graded_cli.reading.units import PHOTON_ENERGY
from tests.support import stack_of

BAND = np.arange(600, 1001.0)


@pytest.fixture
def write(tmp_path):
    def table(columns, formats, unit="nm"):
        path = tmp_path / "film.csv"
        heading = ",".join([unit, "n", "k"][: len(columns)])
        np.savetxt(path, np.transpose(columns), formats, ",", header=heading, comments="")
        return str(path)

    return table


def delays(material, wavelengths=BAND):
    """GD, GDD and TOD of 10 µm."""
    stack = stack_of({"n": material, "thickness": "10um"}, incident=material, substrate=material)
    names = ["gd_fs", "gdd_fs2", "tod_fs3"]
    found = graded.columns(stack, names, wavelengths, beam="transmitted")
    return np.array([found[name] for name in names])


def silica(wavelengths):
    return graded.index_of("fused-silica", wavelengths).real


def test_tantala_has_its_own_gdd():
    gdd = delays("Ta2O5")[1]
    assert_allclose(gdd[::200], [5.27, 3.44, 2.59], atol=0.005)
    assert not look_up("Ta2O5").smooth


@pytest.mark.parametrize("name", ["Ta2O5", "SiO2", "Nb2O5", "TiO2", "MgF2", "Al2O3"])
def test_the_gdd_of_clear_films_falls_smoothly(name):
    gdd = delays(name)[1]
    assert np.diff(gdd).max() < 0 and np.abs(np.diff(gdd, 2)).max() < 1e-4 * gdd.max()


@pytest.mark.parametrize(("decimals", "spacing", "error"), [(6, 1, 0.001), (5, 2, 0.006), (4, 5, 0.02)])
def test_a_rounded_formula_gives_the_formulas_delays(write, decimals, spacing, error):
    rows = np.arange(400, 1601, spacing)
    path = write([rows, silica(rows)], ["%d", f"%.{decimals}f"])
    errors = np.abs(delays({"file": path}) - delays("fused-silica")).max(axis=1)
    print(f"{decimals} decimals, {spacing} nm: GD, GDD and TOD are off by {errors}")
    assert (errors < error * np.array([1, 1, 10])).all()


@pytest.mark.parametrize("unit", ["nm", "eV"])
def test_a_rounded_first_column_does_not_show_in_the_gdd(write, unit):
    rows = np.geomspace(400, 1600, 500)
    column = rows if unit == "nm" else PHOTON_ENERGY / rows
    path = write([column, silica(rows)], ["%.5g", "%.12f"], unit)
    assert_allclose(delays({"file": path})[1], delays("fused-silica")[1], atol=0.002)


@pytest.mark.parametrize(
    ("values", "units"),
    [
        ([1.5, 1.4987, 1.49, 1.4871], [1e-4] * 4),
        ([1.92e-3, 1.8e-3, 4.99e-4, 3e-5, 2.61e-5, 0], [1e-5, 1e-5, 1e-6, 1e-7, 1e-7, 0]),
        ([0.000655, 0.00012, 0.00001, 0.000002], [1e-6] * 4),
        ([1.4501, *[1.45] * 50, 1.4499], [1e-4] * 52),
        ([0.1 + 0.2, 0.41], [0.01] * 2),
    ],
)
def test_the_last_digit(values, units):
    assert_allclose(last_digit(np.array(values)), units)


@pytest.mark.parametrize("seed", range(60))
def test_rows_stay_within_their_rounding_and_nothing_rings(write, seed):
    """A resonance, an absorption edge, a step and noise, on even grids in nm or eV."""
    random = np.random.default_rng(seed)
    count = random.choice([1, 2, 5, 12, 13, 40, 150, 700])
    unit = random.choice(["nm", "eV"])
    column = 300 + 1400 // count * np.arange(count) if unit == "nm" else 4 - 3000 // count * np.arange(count) / 1e3
    rows = column if unit == "nm" else PHOTON_ENERGY / column
    energy = PHOTON_ENERGY / rows
    centre, width, strength = random.uniform(1, 8), 10 ** random.uniform(-2, 0), 10 ** random.uniform(-2, 0)
    index = np.sqrt(2 + strength * centre**2 / (centre**2 - energy**2 - 1j * width * energy))
    n = index.real + random.choice([0, 0.01]) * (rows > 700) + random.choice([0, 0, 1e-5]) * random.normal(size=count)
    k = index.imag if seed % 2 else strength * np.maximum(energy - 3, 0) ** 2
    decimals, digits = random.choice([3, 4, 5, 6, 15]), random.integers(3, 7)
    path = write([column, n, k], ["%.3f", f"%.{decimals}f", f"%.{digits}g" if seed % 3 else f"%.{digits}f"], unit)
    _, n, k = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T
    k_unit = 10.0 ** (np.floor(np.log10(k + 1e-300)) + 1 - digits) if seed % 3 else np.full(count, 10.0**-digits)

    between = rows[:-1] + np.linspace(0, 1, 9)[:, None] * np.diff(rows)
    at_rows, found = graded.index_of(path, rows), graded.index_of(path, between)
    for part, given, step in ((np.real, n, np.full(count, 10.0**-decimals)), (lambda z: -z.imag, k, k_unit)):
        assert (np.abs(part(at_rows) - given) <= 1.5 * step + 1e-13).all()
        allowed = np.abs(np.diff(given)) / 2 + 1.5 * np.maximum(step[1:], step[:-1]) + 1e-13
        assert (np.abs(part(found) - (given[1:] + given[:-1]) / 2) <= allowed).all()
    assert (found.imag <= 0).all()
    assert_allclose(at_rows[k > 0.1], (n - 1j * k)[k > 0.1], atol=1e-13, rtol=0)


@pytest.mark.parametrize("name", ["Ag", "Al", "Cr", "main/Au/Johnson"])
def test_metals_keep_their_rows(name):
    rows = look_up(name).n._given[0]
    assert_allclose(graded.index_of(name, rows), graded.index_of(name, rows, interpolation="linear"), atol=1e-13)


@pytest.mark.parametrize("name", ["Ta2O5", "Ag", "N-BK7"])
def test_any_order_or_shape_of_wavelengths_gives_the_same_index_and_slope(name):
    material, grid = look_up(name), np.linspace(260, 2400, 3000)
    index, slope = material.index(Jet([grid, 1.0])).terms
    assert_allclose(material.index(grid[::-1].reshape(3, -1)).ravel()[::-1], index, rtol=1e-15)
    assert_allclose(material.index(grid[700]), index[700], rtol=1e-15)
    assert_allclose(slope, (material.index(grid + 1e-5) - material.index(grid - 1e-5)) / 2e-5, atol=1e-8)


def test_linear_interpolation(cli, write):
    rows, n, k = [400, 500, 800], [2.3, 2.1, 2.0], [0.02, 0.001, 0]
    path, grid = write([rows, n, k], "%g"), np.arange(400, 801, 25)
    wanted = np.interp(grid, rows, n) - 1j * np.interp(grid, rows, k)
    assert_allclose(graded.index_of(path, grid, interpolation="linear"), wanted, atol=1e-15)
    stack = stack_of(incident=1, substrate={"file": path, "interpolation": "linear"})
    assert_allclose(graded.spectrum(stack, grid).R, np.abs((1 - wanted) / (1 + wanted)) ** 2)
    assert_allclose(cli("material", path, "-w", "400:800:25", "--interpolation", "linear").column("n"), wanted.real)
    # The page's first rows are 2.317048 at 350 nm and 2.313395 at 352 nm.
    page = stack_of(substrate={"database": "main/Ta2O5/Gao", "interpolation": "linear"}).substrate
    assert_allclose(page.at(351).real, (2.317048 + 2.313395) / 2, rtol=1e-14)


@pytest.mark.parametrize(
    ("material", "message"),
    [
        ("n: Ta2O5, interpolation: linear", "goes with table, file or database"),
        ("cauchy: [1.5], interpolation: smooth", "goes with table, file or database"),
        ("database: main/SiO2/Malitson, interpolation: linear", "is a formula"),
        ("database: main/Ta2O5/Gao, interpolation: cubic", "linear"),
    ],
)
def test_interpolation_is_refused_without_a_table(cli, material, message):
    run = cli("spectrum", stack=f"substrate: {{{material}}}")
    assert run.status == 1 and message in run.err


def test_the_option_is_never_ignored(cli):
    for name in ((), ("air",), ("fused-silica",), ("--search", "Si")):
        run = cli("material", *name, "--interpolation", "linear")
        assert run.status and "interpolation" in run.err
    with pytest.raises(graded.StackError, match="use smooth or linear"):
        graded.index_of("Ta2O5", 550, interpolation="cubic")
