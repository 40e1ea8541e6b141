"""Many samples in one run. The scans come from Airy's formula for one film, which is written out here."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import graded_cli as graded
from graded_cli.measuring.neighbours import SampleScans, solve_all
from graded_cli.output.samples import samples_chart
from graded_cli.reading.samples import Sample

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.StackWarning")

WAVELENGTHS = np.linspace(400, 800, 41)
FILM = "substrate: {n: 3.9, k: 0.02}\nlayers: [{n: 1.46, thickness: 60, vary: {thickness: [0, %d]}}]\n"
CAUCHY = """
substrate: {n: 3.9, k: 0.02}
angle: 70
materials: {f: {cauchy: [1.8, 0.01], vary: {cauchy: [[1.4, 2.3], [0, 0.06]]}}}
layers: [{n: f, thickness: 75, vary: {thickness: [0, 150]}}]
"""


def airy(thickness, n=1.46, wavelengths=WAVELENGTHS, angle=70, substrate=3.9 - 0.02j):
    """Return Ψ and Δ in degrees."""
    squares = np.array(np.broadcast_arrays(1, n, substrate, wavelengths)[:3], complex) ** 2
    normal = np.sqrt(squares - np.sin(np.radians(angle)) ** 2)
    turn = np.exp(-4j * np.pi * normal[1] * thickness / wavelengths)
    faces = [(y[:-1] - y[1:]) / (y[:-1] + y[1:]) for y in (normal, normal / squares)]
    s, p = ((top + foot * turn) / (1 + top * foot * turn) for top, foot in faces)
    return np.array([np.degrees(np.arctan(abs(p / s))), np.degrees(np.angle(p / s)) % 360])


def noisy(thickness, seed, **film):
    exact = airy(thickness, **film)
    return exact + np.random.default_rng(seed).normal(0, 0.02, exact.shape)


def scans(angles, wavelengths=WAVELENGTHS):
    noise = np.full(len(wavelengths), 0.02)
    return [graded.Scan(q, q, 70, None, wavelengths, y, noise) for q, y in zip(("psi_deg", "delta_deg"), angles)]


def write_map(sites):
    rows = [
        f"{10 * (i % 3)},{10 * (i // 3)},{wavelength},70,{psi},{delta}\n"
        for i, angles in enumerate(sites)
        for wavelength, psi, delta in zip(WAVELENGTHS, *angles)
    ]
    Path("map.csv").write_text("X (mm),Y (mm),nm,angle,psi,delta\n" + "".join(rows))


def table(done):
    assert done.status == 0, done.err
    names, *rows = csv.reader(io.StringIO(done.out))
    return dict(zip(names, zip(*rows)))


def numbers(cells):
    return [float(cell or "nan") for cell in cells]


def test_a_wafer_map_gives_a_row_for_each_site(cli):
    rows = [
        f"658\t{angle}\t{delta}\t{psi}\t{zone}\t{10 * site}\t0\n"
        for site, thickness in enumerate((40, 60, 85))
        for angle in (50, 60, 70)
        for zone in (1, 2)
        for psi, delta in [noisy(thickness, [site, angle, zone], wavelengths=658.0, angle=angle)]
    ]
    Path("map.dat").write_text(
        "#Lambda\tAOI\tDelta\tPsi\tZone\tX_pos\tY_pos\n#nm\tdeg\tdeg\tdeg\t-\tmm\tmm\n" + "".join(rows)
    )
    found = table(cli("fit", "stack.yaml", "map.dat", "--each", "-j", 1, stack=FILM % 120))
    assert list(found) == ["sample", "x_mm", "y_mm", "layers.1.thickness", "layers.1.thickness.error", "reduced_chi2"]
    assert numbers(found["x_mm"]) == [0, 10, 20]
    assert_allclose(numbers(found["layers.1.thickness"]), [40, 60, 85], atol=0.1)


def test_a_run_that_the_stack_lists_gives_a_row_for_each_time(cli):
    rows = [
        f"{wavelength}\t70\t{psi}\t{delta}\t0.02\t0.05\t\t{time}\n"
        for time, thickness in ((0.02, 10), (0.52, 14), (1.02, 18))
        for wavelength, psi, delta in zip(WAVELENGTHS, *airy(thickness))
    ]
    Path("run.dat").write_text("\nVASEmethod[CompleteEASE=5.10]\nDynamic\nnm\n" + "".join(rows))
    stack = FILM % 120 + "measurements: [{file: run.dat}]"
    found = table(cli("fit", "stack.yaml", "--each", "-j", 1, "-o", "-", "-o", "run.svg", stack=stack))
    assert numbers(found["time"]) == [0.02, 0.52, 1.02] and "Time" in Path("run.svg").read_text()
    assert_allclose(numbers(found["layers.1.thickness"]), [10, 14, 18], atol=1e-4)


def test_broken_sites_and_jumps_of_order_spoil_no_others_on_any_number_of_cores(cli):
    thicknesses = np.array([300, 305, 310, 880, 320, 325, 330, 335, 340.0])
    sites = [noisy(thickness, seed) for seed, thickness in enumerate(thicknesses)]
    sites[4] = np.random.default_rng(0).uniform(0, 90, (2, len(WAVELENGTHS)))  # one that is searched first
    sites[8] = np.full((2, len(WAVELENGTHS)), np.nan)
    thicknesses[[4, 8]] = np.nan
    write_map(sites)
    one, two = (cli("fit", "stack.yaml", "map.csv", "--each", "-j", jobs, stack=FILM % 1000) for jobs in (1, 2))
    assert (one.out, one.err) == (two.out, two.err)
    assert_allclose(numbers(table(one)["layers.1.thickness"]), thicknesses, atol=0.05)
    assert one.out.endswith("9,20,20,,,\n") and "7 of 9 samples solved" in one.err
    assert "sample 5: not solved, as the model misses" in one.err and "sample 9: not solved, as it has no" in one.err


def test_every_site_says_so_if_one_wavelength_leaves_its_order_open():
    at = np.array([632.8])
    pairs = [(number, scans(noisy(50 + number, number, wavelengths=at), at)) for number in range(1, 6)]
    run = [replace(scan, sample=Sample(number, time=number)) for number, pair in pairs for scan in pair]
    with pytest.warns(graded.StackWarning, match=r"sample 1 \(likewise 2, 3, 4, 5\): the data do not determine"):
        found = graded.fit_each(graded.loads(FILM % 400), run)
    assert np.isinf(found.columns["layers.1.thickness.error"]).all()


def test_a_file_that_cannot_be_read_keeps_its_row(cli):
    np.savetxt("a.csv", np.c_[WAVELENGTHS, airy(50).T], delimiter=",", header="nm,psi,delta")
    Path("b.csv").write_text("the lamp was off")
    done = cli("fit", "stack.yaml", "a.csv", "b.csv", "-a", 70, "--each", "-j", 1, stack=FILM % 120)
    assert table(done)["sample"] == ("a.csv", "b.csv") and "b.csv: no rows of numbers" in done.err
    assert_allclose(numbers(table(done)["layers.1.thickness"]), [50, np.nan], atol=1e-4)


def test_relative_scans_allow_for_a_site_without_values(cli):
    reflectance = abs((1.46**2 - 3.9 + 0.02j) / (1.46**2 + 3.9 - 0.02j) * (4.9 - 0.02j) / (2.9 - 0.02j)) ** 2
    Path("map.csv").write_text("site,nm,R\n" + f"1,584,{reflectance}\n" * 2 + "2,584,NaN\n" * 2)
    done = cli("fit", "stack.yaml", "map.csv", "--relative", "--each", "--scale", "fraction", "-j", 1, stack=FILM % 120)
    assert_allclose(numbers(table(done)["layers.1.thickness"]), [100, np.nan], atol=1)  # a quarter wave


def test_shared_values_and_all_errors_are_those_of_one_fit_of_everything(cli):
    def index(a, b):
        return a + b * (1000 / WAVELENGTHS) ** 2

    measured = [noisy(thickness, thickness, n=index(1.95, 0.02)) for thickness in (18, 42, 95)]
    for number, angles in enumerate(measured):
        rows = np.c_[WAVELENGTHS, angles.T, np.full((len(WAVELENGTHS), 2), 0.02)]
        np.savetxt(f"s{number}.csv", rows, delimiter=",", header="nm,psi,delta,psi error,delta error")
    found = table(
        cli("fit", "stack.yaml", "s0.csv", "s1.csv", "s2.csv", "--shared", "materials.f", "-j", 1, stack=CAUCHY)
    )
    whole = least_squares(
        lambda x: np.ravel([airy(d, index(*x[:2])) - angles for d, angles in zip(x[2:], measured)]) / 0.02,
        [1.95, 0.02, 18, 42, 95],
        x_scale="jac",
    )
    errors = np.sqrt(np.linalg.inv(whole.jac.T @ whole.jac).diagonal())
    for path, own in ("materials.f.cauchy.1", 0), ("materials.f.cauchy.2", 1), ("layers.1.thickness", slice(2, 5)):
        assert (abs(numbers(found[path]) - whole.x[own]) < 0.05 * errors[own]).all()
        assert_allclose(numbers(found[f"{path}.error"]), errors[own], rtol=0.1)


def test_samples_fix_together_what_none_fixes_alone():
    at = np.array([632.8])
    stack = graded.loads(FILM.replace("n: 1.46", "n: 1.7").replace("vary: {", "vary: {n: [1.3, 2.2], ") % 120)
    samples = {f"{d} nm": scans(airy(d, wavelengths=at), at) for d in (30, 70, 100)}
    found = graded.fit_each(stack, samples, "layers.1.n")
    assert_allclose(found.to_dict()["layers.1.thickness"], [30, 70, 100], atol=1e-2)
    assert found.results[0].stack.layers[0].n == pytest.approx(1.46, abs=1e-4)


def test_each_film_of_a_map_is_characterized(cli):
    thicknesses = 200, 215, 230, 245, 260
    write_map([noisy(d, d, n=2 + 2e4 / WAVELENGTHS**2, substrate=1.52) for d in thicknesses])
    arguments = "map.csv --substrate 1.52 --thickness 100:400 --each -j 1 -o - -o map.svg"
    found = table(cli("characterize", *arguments.split()))
    assert " ".join(found) == (
        "sample x_mm y_mm thickness_nm thickness_error_nm n k wavelength_nm "
        "gap_eV gap_error_eV roughness_nm reduced_chi2"
    )
    assert_allclose(numbers(found["thickness_nm"]), thicknesses, atol=0.2)
    assert_allclose(numbers(found["n"]), 2 + 2e4 / np.square(numbers(found["wavelength_nm"])), atol=2e-3)
    assert set(found["gap_eV"]) == {""} and "y (mm)" in Path("map.svg").read_text()


def test_only_the_anchors_and_the_poor_fits_get_a_full_search():
    kinds, searched = ["oxide"] * 20 + ["nitride"] + ["oxide"] * 9, []
    blank = graded.Fitted(None, {}, {}, [], None, 0, "finished")

    def solve(own, like):
        searched.extend([] if like else own)
        fits = not like or kinds[like.values["site"]] == kinds[own[0]]
        return replace(blank, values={"site": own[0]}, reduced_chi2=1.0 if fits else 50.0)

    found = solve_all([SampleScans("", Sample(i + 1, i, 0), [i]) for i in range(30)], solve, 1, lambda share: None)
    assert [each.chi2 for each in found] == [1] * 30
    assert {5, 15, 20, 25} <= set(searched) and len(searched) <= 5


def test_a_map_is_drawn_as_a_map_and_a_line_or_a_run_as_a_curve():
    values = {"sample": np.arange(1, 5), "thickness_nm": np.array([1, 2, 3, np.nan]), "reduced_chi2": np.ones(4)}
    x, y = np.array([0, 10, 0, 10.0]), np.array([0, 0, 10, 10.0])
    drawn = samples_chart(values | {"x_mm": x, "y_mm": y}).panels[0].map
    assert_array_equal(drawn.values[drawn.y.searchsorted(y), drawn.x.searchsorted(x)], values["thickness_nm"])
    line = np.array([3, 2, 1, 0.0])
    for columns, label in ({"x_mm": 0 * x, "y_mm": line}, "y (mm)"), ({"x_mm": 0 * x, "time": line}, "Time"):
        chart = samples_chart(values | columns)
        assert chart.label == label
        assert_array_equal(chart.panels[0].curves[0].y, values["thickness_nm"][::-1])


def test_the_result_plots_and_goes_into_a_table():
    from matplotlib.figure import Figure

    found = graded.fit_each(graded.loads(FILM % 120), {"thin": scans(airy(20)), "thick": scans(airy(90))})
    assert found.to_dict()["sample"].tolist() == ["thin", "thick"] and "<img" in found._repr_html_()
    assert_allclose(found.plot(Figure().subplots()).lines[0].get_ydata(), [20, 90], atol=1e-4)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--shared materials.g", "no free value lies under 'materials.g'"),
        ("--shared materials --shared layers", "all free values are shared"),
        ("--each -o fitted.yaml", "no one stack"),
        ("--each -w 400", "no sample is solved; for sample 1, 2 points cannot fix 3 values"),
        ("", "fit them all with --each"),
    ],
)
def test_what_cannot_be_done_is_refused(cli, more, message):
    write_map([airy(50), airy(60)])
    done = cli("fit", "stack.yaml", "map.csv", "-j", 1, *more.split(), stack=CAUCHY)
    assert done.status and message in done.err and not done.out
