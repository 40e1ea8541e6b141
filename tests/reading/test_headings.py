"""Headings, scales and layouts that must not be misread."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.reading.test_scans import jcamp

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.StackWarning")

ROWS = "450,0.42\n500,0.31\n550,0.25\n"
LACKING = ["400,", "400,#NUM!", "400,NaN\n410,#N/A", "400,overflow", "#N/A,#N/A", ",0.5"]


def scans(text, **options):
    return graded.read_scans("scan.txt", data=text.encode(), **options)


@pytest.mark.parametrize("between", [*LACKING, "# measured 3 May, by AB", ",Sample 7", "# a\n# b, c\n# d\n# e, f"])
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(("heading", "quantity", "first"), [("%R", "R", 0.0042), ("Abs", "T", 10**-0.42)])
def test_a_heading_holds_across_rows_that_are_not_data(between, separator, heading, quantity, first):
    text = f"Wavelength (nm),{heading}\n{between}\n{ROWS}".replace(",", separator)
    for asked in (None, quantity):
        (scan,) = scans(text, quantity=asked)
        assert (scan.quantity, scan.wavelengths[0], scan.values[0]) == (quantity, 450, pytest.approx(first))


def test_the_three_rows_of_origins_header():
    (scan,) = scans("Wavelength\tReflectance\nnm\t%\n\tSample 7\n" + ROWS.replace(",", "\t"))
    assert_allclose(scan.values, [0.0042, 0.0031, 0.0025])


@pytest.mark.parametrize("row", LACKING)
@pytest.mark.parametrize("line", [2, 3, 5])
def test_a_row_of_a_target_file_that_lacks_its_number_gets_a_warning(cli, row, line):
    lines = f"nm,%R\n{ROWS}".splitlines()
    Path("R.csv").write_text("\n".join([*lines[: line - 1], row, *lines[line - 1 :]]))
    text = "{substrate: 1.52, layers: [], targets: [{quantity: R, file: R.csv}]}"
    done = cli("check", stack=text)
    if row[4:] in ("overflow", "#NUM!") and line > 2:
        assert done.status == 1 and f"R.csv:{line}: '{row[4:]}' is not a number" in done.err
        return
    assert f"R.csv:{line}: rows that lack a number are passed over" in done.err
    assert_allclose(graded.loads(text).targets[0].low.ravel(), [0.0042, 0.0031, 0.0025])


def table(heading, values):
    return f"Wavelength,{heading}\n" + "".join(f"{300 + i},{value:.4f}\n" for i, value in enumerate(values))


@pytest.mark.parametrize("width", [0.3, 3, 15])
def test_a_narrow_peak_in_percent_is_scaled(width):
    values = 0.002 + 85 * np.exp(-(((np.arange(800) - 232) / width) ** 2))
    with pytest.warns(graded.StackWarning, match="as percentages"):
        assert scans(table("Transmission", values))[0].values.max() == pytest.approx(0.85002)


def test_a_noisy_end_does_not_make_fractions_percentages():
    values = np.r_[np.full(780, 0.9), np.random.default_rng(1).normal(0.9, 1, 20)]
    with pytest.warns(graded.StackWarning, match="as fractions with noise"):
        assert scans(table("T", values))[0].values[0] == 0.9


@pytest.mark.parametrize("head", ["film\nVASEmethod[EllipsometerType=5]\nOriginal[a.dat]\n", "film\n", ""])
def test_woollams_trig_marks_a_tangent_and_a_cosine(head):
    psi, delta = scans(f"{head}nm TRIG\n400\t70\t0.5\t-0.5\t0.001\t0.001\n500\t70\t1\t0\t0.001\t0.001\n")
    assert_allclose([psi.values, delta.values], [[26.565051, 45], [120, 90]])
    assert (psi.angle, delta.folded, delta.noise[1]) == (70, True, pytest.approx(np.degrees(0.001)))


def test_ellipsometry_in_transmission_is_refused():
    text = "film\nVASEmethod[CompleteEASE=6.37, TransmissionMeas=1]\nnm\nE 400 60 52 1.5 .1 .3\nE 500 60 52 1 .1 .3\n"
    with pytest.raises(graded.StackError, match="measured in transmission"):
        scans(text)
    assert len(scans(text.replace("Meas=1", "Meas=0"))) == 2


def test_a_title_is_not_taken_for_headings():
    (scan,) = scans("Scan of the wafer \nnm \nuR  402.5  0.0  0.23  0.01 \nuR  405.8  0.0  0.25  0.01 \n")
    assert (scan.quantity, scan.angle, scan.polarization) == ("R", 0, "unpolarized")
    assert_allclose([scan.values, scan.noise], [[0.23, 0.25], [0.01, 0.01]])


def test_horibas_placeholders_are_no_measurement():
    head = "# INCIDENCE ANGLE:\n65.00 °\n\n# DATA:\nnm Psi Delta Reflectance Transmission\n"
    assert [s.quantity for s in scans(head + "600 38 133 1.05 0\n500 39 132 0.99 0\n")] == ["psi_deg", "delta_deg"]
    assert [s.quantity for s in scans(head + "600 0 0 0.5 0\n500 0 0 0.4 0\n")] == ["R"]


def test_quantity_takes_a_list(cli):
    Path("all.csv").write_text("nm,R,T,psi,delta\n500,0.1,0.9,20,150\n600,0.2,0.8,21,151\n")
    assert list(cli("data", "all.csv", "--quantity", "psi_deg,delta_deg").column("value")) == [20, 21, 150, 151]
    assert "holds no A" in cli("data", "all.csv", "--quantity", "R,A").err


def test_a_glazing_of_lbnl_has_three_scans(cli):
    header = "{ Units, Wavelength Units } SI Microns\n{ Emissivity, front back } Emis= 0.1 0.84\n{ }\n"
    Path("pane.LOF").write_text(header + "0.300    0.1    0.2    0.3\n25    0.4    0.5    0.6\n")
    for found in graded.read_scans("pane.LOF"), scans(cli("data", "pane.LOF").out):
        assert [(scan.quantity, scan.reverse) for scan in found] == [("T", False), ("R", False), ("R", True)]
        assert_allclose([scan.values for scan in found], [[0.1, 0.4], [0.2, 0.5], [0.3, 0.6]])
        assert_allclose(found[0].wavelengths, [300, 25000])


@pytest.mark.parametrize(
    ("row", "values"),
    [("500 E0E1E2", [50, 51, 52]), ("500 E0 E1 e2", [50, 51, -52]), ("500 5E1 5.1E+1 5.2e1", [50, 51, 52])],
)
def test_jcamps_e_is_a_digit_where_no_exponent_can_stand(row, values):
    assert_allclose(scans(jcamp(row, 3))[0].values * 100, values)


def test_only_a_last_check_value_of_zero_is_forgiven():
    with pytest.warns(graded.StackWarning, match="check value 0 should be 93"):
        assert_allclose(scans(jcamp("500I0JJJ\n503@", 4))[0].values, [0.9, 0.91, 0.92, 0.93])
    with pytest.raises(graded.StackError, match="check value 94 should be 93"):
        scans(jcamp("500I0JJJ\n503I4", 4))


def test_a_recipe_with_a_line_break_in_a_name_imports(cli):
    stack = '{substrate: 1.52, materials: {"a\\nb": 1.7}, layers: [{n: 2, thickness: 6}, {n: "a\\nb", thickness: 90}]}'
    Path("recipe.csv").write_text(cli("export", "--to", "recipe", stack=stack).out)
    assert '"a\nb"' in Path("recipe.csv").read_text()
    imported = graded.loads(cli("import", "recipe.csv").out)
    assert_allclose(graded.spectrum(imported, [500]).R, graded.spectrum(graded.loads(stack), [500]).R)


def test_a_design_imports_though_its_data_do_not_reach_the_design_wavelength(cli):
    Path("coat.dat").write_text("MATE AL2O3\n.600 1.59 0\n1.60 1.56 0\nCOAT ONE\nAL2O3 .25\n")
    done = cli("import", "coat.dat", "--design-wavelength", 550)
    assert "do not reach the design wavelength of 550 nm" in done.err
    assert graded.loads(done.out).layers[0].thickness == pytest.approx(550 / 4 / 1.59)


@pytest.mark.parametrize("heading", ["Absorbance", "OD", "A", "%T", "weight", "cos delta"])
def test_a_weight_is_used_as_it_stands(cli, heading):
    Path("weight.csv").write_text(f"Wavelength,{heading}\n400,1.0\n500,0.1\n600,0.0\n700,0.0\n")
    target = "{quantity: T, wavelengths: 400:700:10, over: mean, weight: weight.csv, at_least: 0.8}"
    done = cli(
        "check", "--targets", stack=f"{{substrate: 1.52, layers: [{{n: 2.3, thickness: 90}}], targets: [{target}]}}"
    )
    assert done.status == 0 and "0.93" in done.err and "warning" not in done.err
