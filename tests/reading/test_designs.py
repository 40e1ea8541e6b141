"""graded import: each format gives the stack that was meant, or says what it lacks."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import tmm
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import FINITE, LETTERS, WAVELENGTHS, random_layer, stack_of

ZEMAX = """! Two coatings and an ideal one
MATE HIGH
0.4 2.3 -0.002
0.6 2.1 4.8E-07
0.8 2.0 0
MATE low
0.55 1.38 0

COAT PAIR
LOW 0.25 0
high .06 1
COAT WEDGE
LOW 0.1 1 0 SLOPE
IDEAL HALF 0.5 0.5
"""
PROJECT = """Version: 1.1
Comment:
\t*End of the run: see Filter: below*
End
Filter:
\tDescription: Both faces
\tSubstrate: FusedSilica 2000000.000000
\tFrontMedium: void
\tBackMedium: void
\tCenterWavelength: 600.000000
\tWavelengthRange: 400.000000 800.000000 2.000000
\tDontConsiderSubstrate: 0
\tConsiderBackside: 1
\tFrontStackFormula:
\t\tFormula: HL
\t\tH: Ta2O5
\t\tL: MgF2
\tEnd
\tFrontLayer: Ta2O5 60.500000
\tRefineThickness: 1
\tFrontLayer: MgF2 101.000000
\tBackLayer: Ta2O5 20.000000
\tBackLayer: MgF2 120.000000
End
Target:
\tKind: TransmissionSpectrum
\tPoints:
\t\t400.000000    1.000000    0.010000
\tEnd
End
"""
TABLES = {
    "plain": "material,thickness_nm\nMgF2,95.5\nTa2O5,120",
    "German": "Schicht;Material;Dicke (nm)\r\n1;MgF2;95,5\r\n2;Ta2O5;120,0\r\n",
    "title and total": "Design 7\n\nMaterial\tPhysical Thickness [µm]\nMgF2\t0.0955\nTa2O5\t0.12\nTotal\t0.2155",
    "row of units": "layer,material,thickness\n-,-,nm\n1,MgF2,95.5\n2,Ta2O5,120",
    "Markdown": "```\n| material | thickness_nm |\n|---|--:|\n| MgF2 | 95.5 |\n| Ta2O5 | 120 |\n```",
    "substrate first": "Material,Thickness (A)\nSubstrate,\nTa2O5,1200\nMgF2,955\nAir,",
    "stated order": "# in deposition order\nmaterial  thickness\nTa2O5  120 nm\nMgF2  95.5 nm",
    "no headings": "1 MgF2 95.5\n2 Ta2O5 120",
}


def imported(text, **options):
    with warnings.catch_warnings(record=True, action="always") as told:
        stack = graded.import_stack("design", data=text if isinstance(text, bytes) else text.encode(), **options)
    return graded.loads(graded.dumps(stack)), " ".join(str(each.message) for each in told)


def assert_alike(stack, wanted, names="R,T", within=1e-12, light=(WAVELENGTHS, 30, "p")):
    a, b = (np.array(list(graded.columns(each, names, *light).values())) for each in (stack, wanted))
    assert_allclose(a, b, atol=within, rtol=0)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_a_zemax_coating_has_linear_tables_and_waves_in_the_material(encoding):
    stack, told = imported(ZEMAX.encode(encoding), name="pair", substrate=1.6, design_wavelength=500)
    assert not told
    for each, R in zip(WAVELENGTHS, graded.spectrum(stack, WAVELENGTHS, 40, "p").R):
        high = np.interp(each, [400, 600, 800], [2.3 + 0.002j, 2.1, 2.0])
        wanted = tmm.coh_tmm("p", [1, 1.38, high, 1.6], [np.inf, 125 / 1.38, 60, np.inf], np.radians(40), each)
        assert_allclose(R, wanted["R"], atol=1e-13)


def test_what_zemax_leaves_open_is_named():
    told = imported(ZEMAX, name="2")[1] + imported(ZEMAX, name="PAIR")[1]
    assert all(words in told for words in ("taper 'SLOPE'", "no substrate", "550 nm is assumed"))


def test_a_project_lists_both_faces_from_the_substrate():
    stack, told = imported(PROJECT)
    back = {"thickness": "2mm", "layers": [{"n": "Ta2O5", "thickness": 20}, {"n": "MgF2", "thickness": 120}]}
    front = {"n": "MgF2", "thickness": 101}, {"n": "Ta2O5", "thickness": 60.5}
    assert_alike(stack, stack_of(*front, substrate="fused-silica", back=back))
    assert stack.name == "Both faces" and stack.design.wavelength == 600 and stack.wavelengths.size() == 201
    assert "targets" in told and "graded's own are used" in told


@pytest.mark.parametrize("form", [*TABLES, "workbook"])
def test_tables_however_they_are_laid_out(form, tmp_path):
    book = openpyxl.Workbook()
    for row in (["No.", "Material", "Thickness"], [None, None, "nm"], [1, "MgF2", 95.5], [2, "Ta2O5", 120]):
        book.active.append(row)
    book.save(tmp_path / "layers.xlsx")
    stack, told = imported(TABLES.get(form) or (tmp_path / "layers.xlsx").read_bytes())
    assert_alike(stack, stack_of({"n": "MgF2", "thickness": 95.5}, {"n": "Ta2O5", "thickness": 120}))
    assert ("does not give its order" in told) == (form not in ("substrate first", "stated order"))


def test_indices_quarter_waves_and_letters(cli):
    Path("layers.csv").write_text("material,n,k,QWOT,rate\nH,2.1,0.01,1,5\nL,1.4,0,2,5\n")
    run = cli("import", "layers.csv", "--material", "L=SiO2", "--design-wavelength", "0.6um", "--first", "substrate")
    layers = {"n": "SiO2", "qwot": 2}, {"n": 2.1, "k": 0.01, "qwot": 1}
    assert_alike(graded.loads(run.out), stack_of(*layers, design={"wavelength": 600}))
    assert "the column 'rate'" in run.err and "dispersion of 'H'" in run.err


@pytest.mark.parametrize("kind", FINITE)
def test_an_export_imports_again(kind):
    layer = random_layer(kind, 0) | ({} if kind in ("uniform", "repeat", "formula") else {"mix": ["SiO2", "TiO2"]})
    stack = stack_of({"n": "Ag", "thickness": 5}, layer, materials=LETTERS, substrate="N-BK7", wavelengths="450:750:20")
    light = np.arange(450.0, 751, 20), 0, "s"
    text = graded.export(stack, "zemax")
    bound = float(text.partition("within ")[2].split()[0]) * 1.05  # it is printed with two digits
    assert_alike(imported(text, substrate="N-BK7")[0], stack, "r_re,r_im,t_re,t_im", bound + 1e-10, light)
    assert_alike(imported(text)[0], stack, "r_re,r_im", bound + 1e-10, light)
    with warnings.catch_warnings(action="ignore"):
        recipe = graded.export(stack, "recipe")
    assert_alike(imported(recipe, substrate="N-BK7")[0], stack, "r_re,r_im", 2e-4, light)
    heading, rows = recipe.split("\n", 1)
    tidied = heading.replace("_", " ").title() + "\n" + rows
    assert graded.dumps(imported(tidied)[0]) == graded.dumps(imported(recipe)[0])


@pytest.mark.parametrize(
    "layer",
    [
        {"n": "Ag", "thickness": 20},
        {"n": {"n": "SiO2", "dn": 0.01}, "thickness": 90},
        {"n": {"mix": ["SiO2", "TiO2"], "fraction": 0.3, "rule": "linear-index"}, "thickness": 90},
        {"type": "sech", "n": ["SiO2", "Ta2O5"], "thickness": 200},
    ],
)
def test_a_recipe_needs_its_design_wavelength(layer):
    stack = stack_of(layer, design={"wavelength": 633})
    with pytest.raises(graded.StackError, match="`design_wavelength`"):
        imported(graded.export(stack, "recipe"))
    assert_alike(imported(graded.export(stack, "recipe"), design_wavelength=633)[0], stack, within=1e-4)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (ZEMAX, [], "holds 3 coatings: 1 'PAIR', 2 'WEDGE', 3 'HALF'; pick one with --name"),
        (ZEMAX, ["--name", "HALF"], "file:14: 'HALF' is an ideal"),
        (ZEMAX.replace("-0.002", "0.002"), ["--name", "1"], "file:3: a positive third number means gain"),
        (ZEMAX.replace(".06 1", ".06 1 2"), ["--name", "1"], "file:11: a loop index"),
        (PROJECT.replace("BackLayer", "BackGradedLayer"), [], "give that to graded spline"),
        (PROJECT[:300], [], "cut short"),
        ("material,thickness_nm\nX7,20", [], "file:2: the file has no data for 'X7'; define it"),
        ("material,thickness\nSiO2,0.25", [], "give --unit"),
        ("material,thickness_nm\nSiO2,20\nTa2O5,-3", [], "file:3: a thickness cannot be -3"),
        ("material,thickness_nm\nSiO2,\nTa2O5,30\nSiO2,9", [], "file:2: this row has no thickness"),
        ("substrate: 1.5\nlayers:\n- {n: 2, thickness: 9}", [], "a stack already"),
        ("400,0.1\n500,0.2", [], "this is no Zemax coating file"),
    ],
)
def test_refusals(cli, text, options, words):
    Path("file").write_text(text)
    run = cli("import", "file", *options, "-o", "out.yaml")
    assert run.status == 1 and words in run.err and not Path("out.yaml").exists()


@pytest.mark.parametrize(
    "text", [ZEMAX, PROJECT, *TABLES.values(), graded.export(stack_of(random_layer("uniform", 0)), "recipe")]
)
def test_other_commands_say_to_import(cli, text):
    run = cli("spectrum", stdin=text)
    assert run.status == 1 and "graded import" in run.err


@pytest.mark.parametrize("command", ["data", "material"])
def test_a_title_does_not_make_a_coating_file(cli, command):
    Path("a.txt").write_text(ZEMAX)
    assert "graded import" in cli(command, "a.txt").err
    Path("a.txt").write_text("Coat A7\n4.0e+02 1.2\n5.0e+02 1.3\n")
    assert cli(command, "a.txt", "--unit", "nm").status == 0


@pytest.mark.parametrize("text", [ZEMAX, PROJECT, *TABLES.values()], ids=lambda text: text[:8])
def test_a_damaged_file_is_read_or_refused(text):
    random, pieces = np.random.default_rng(0), ["", "\n", ",", " ", "-", "e999", "nan", "End\n", ":", "0", "\0", '"']
    refused = 0
    for _ in range(150):
        at = random.integers(len(text))
        try:
            stack = imported(text[:at] + random.choice(pieces) + text[at + random.integers(8) :], name="1")[0]
            assert all(0 <= layer.thickness < np.inf for layer in stack.layers)
        except graded.StackError as error:
            refused += bool(error.place)
    assert 0 < refused < 150
