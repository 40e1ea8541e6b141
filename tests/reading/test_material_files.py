"""Optical constants in other programs' formats, and in columns other than n and k."""

import random
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from openpyxl import Workbook

import graded_cli as graded
from graded_cli.model.materials.lookup import look_up

pytestmark = pytest.mark.filterwarnings("error::graded_cli.StackWarning")

HC = 1239.8419843320025
ENERGIES = np.array([1.5, 2.0, 2.5, 3.0])
N = np.array([2.1 + 0j, 2.15 + 0.01j, 2.2 + 0.05j, 0.3 + 2.5j])


def rows(form):
    return "".join(
        form.format(
            i=i, ev=ev, kev=ev / 1e3, nm=HC / ev, um=HC / ev / 1e3, a=HC / ev * 10, cm=1e7 * ev / HC,
            thz=299792.458 * ev / HC, n=z.real, k=z.imag, e1=(z * z).real, e2=(z * z).imag,
            alpha=4e7 * np.pi * z.imag * ev / HC, per_um=4e3 * np.pi * z.imag * ev / HC,
        ) + "\n"
        for i, (ev, z) in enumerate(zip(ENERGIES, N), 1)
    )  # fmt: skip


def across(name, form, mark=","):
    return mark.join([name, *rows(form).split()]) + "\n"


SAMPLES = {
    "woollam": "oxide 2 of 3\nAngstroms\nNK\n" + rows("{a}\t{n}\t{k}"),
    "woollam epsilon": "\neV\nE1E2\n" + rows("{ev} {e1} {e2}"),
    "woollam wavenumbers": "oxide\n1/cm\nnk\n" + rows("{cm} {n} {k}"),
    "sopra": " 1  1.5  3  3\n" + rows(" {n} {k}"),
    "sopra wrapped": "1 1.5\n3 3 2.1\n0 2.15 .01 2.2 .05\n.3\n2.5\n",
    "sopra records": "VERSION*1*\nFORMAT*1*\nPOINTS*4*\n" + rows("DATA1*{i}*{nm}*{n}*{k}*") + "COMMENT*a*\nEOF*\n",
    "sentech": "Name=oxide\nUnits=eV,E1E2\nBegin of array\n" + rows("{ev} {e1} {e2}") + "End of array\nT=20 25\n",
    "imd": "; Optical constants\n;  Lambda (A)   n   k\n;------\n; 1 2\n;\n;\n" + rows("  {a}  {n}  {k}"),
    "page": 'REFERENCES: "none"\nDATA:\n  - type: tabulated nk\n    data: |\n' + rows("        {um} {n} {k}"),
    "phrases": "Photon energy (eV) Refractive index n Extinction coefficient k\n" + rows("{ev} {n} {k}"),
    "wide gaps": "% Vacuum wavelength [A]   Film n   Film k\n" + rows("{a} {n} {k}"),
    "spaces over tabs": "# eV e1 e2\n" + rows("{ev}\t{e1}\t{e2}"),
    "epsilon": "keV,ε₂ (SiO2),ε₁ (SiO2)\n" + rows("{kev},{e2},{e1}"),
    "primes": "Frequency (THz);ε′;ε″\n" + rows("{thz};{e1};{e2}"),
    "parts": "Wave number,Re(eps),Im(eps)\n" + rows("{cm},{e1},{e2}"),
    "alpha": "wavelength (nm),n,alpha (1/cm)\n" + rows("{nm},{n},{alpha}"),
    "alpha per micron": "nm,Absorption coefficient (µm⁻¹),n\n" + rows("{nm},{per_um},{n}"),
    "alpha first": "Wavelength (nm),alpha (1/cm),n,k\n" + rows("{nm},95200,{n},{k}"),
    "row of units": "wavelength,n,α\nnm,-,1/cm\n" + rows("{nm},{n},{alpha}"),
    "other columns": "nm,n,n error,Penetration depth (nm),k\n" + rows("{nm},{n},0.01,{i},{k}"),
    "in rows": across("nm", "{nm}") + across("n", "{n}") + across("k", "{k}"),
    "in indented rows": across(",nm", "{nm}") + across(",R.I.", "{n}") + across(",k", "{k}"),
    "in spaced rows": across("Energy (eV)", "{ev}", " ") + across("e1", "{e1}", " ") + across("e2", "{e2}", " "),
}
# Schott's data for N-BK7.
CATALOGUE = """CC two glasses
NM N-BK7 2 517642.251 1.5168 64.17 0 1
GC a remark
CD 1.03961212 6.00069867E-03 2.31792344E-01 2.00179144E-02 1.01046945 1.03560653E+02 0 0
LD 0.3 2.5
IT 0.30 0 25
IT 0.35 0.92 25
IT 0.40 0.992 25
IT 2.5 0.36 25
IT
NM PLAIN 1 0 1.5 0
CD 2.25 0 0 0 0 0
LD 0.4 0.8
"""
PAGE = """DATA:
  - type: formula 1
    wavelength_range: 0.21 6.7
    coefficients: 0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161
  - type: tabulated k
    data: |
        0.4 1e-6
        0.8 1e-6
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "film").write_bytes(text.encode(encoding))
        return tmp_path / "film"

    return save


@pytest.mark.parametrize("name", SAMPLES)
def test_each_layout_gives_the_same_index(saved, name):
    for path in (lambda: saved(SAMPLES[name]), lambda: saved(SAMPLES[name].replace("\n", "\r\n"), "utf-16")):
        assert_allclose(graded.index_of(path(), HC / ENERGIES), N.conj(), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "wavelength", "index"),
    [
        ("Wavelength (nm),alpha (1/cm),n,k\n500,11100,4.294,0.044\n600,4140,3.940,0.0199\n", 600, 3.94 - 0.0199j),
        ("wavelength (nm),n,alpha (1/cm)\n400,5.6,95000\n500,4.3,11000\n", 400, 5.6 - 0.302j),
        (";  my metal\n;  Lambda (A)    n    k\n;---\n 4000.0 1.50 3.6\n 5000.0 2.60 4.4\n", 400, 1.5 - 3.6j),
        ("my oxide\neV\nE1E2\n1.5\t4.41\t0\n2.0\t4.62\t0\n2.5\t4.84\t0.02\n", 619.92, 2.149),
        ("my oxide\n1/cm\nNK\n1000\t2.0\t0.1\n2000\t2.1\t0\n4000\t2.2\t0\n", 10000, 2 - 0.1j),
        ("nm,400,500,600\nn,2.1,2.0,1.9\nk,0,0,0\n", 500, 2),
        (PAGE, 587.56, 1.4585),
    ],
)
def test_known_values(saved, text, wavelength, index):
    assert_allclose(graded.index_of(saved(text), wavelength), index, atol=5e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm,n,alpha\n400,2,10\n500,2,5\n", "no plain unit"),
        ("nm,n,alpha (10^4 cm-1)\n400,2,10\n500,2,5\n", "without a factor"),
        ("nm,T,R\n400,0.9,0.1\n500,0.8,0.2\n", "cannot tell which columns.*eps1 and eps2.*alpha"),
        ("Energy (Ry),n\n0.1,2\n0.2,2\n", "no clear unit.*cm-1"),
        (rows("{ev} {e1} {e2}"), "`unit`.*`columns`"),
        ("nm,e1,e2\n400,4,-1\n500,4,0\n", "film:2: eps2 = -1"),
        ("oxide\nnm\nCauchy\n1.5 0.01 0\n", "film:3: .*model"),
        (SAMPLES["sopra"].replace("3  3", "3  999999999999"), "film:5: .*intervals"),
        (SAMPLES["sopra records"].replace("POINTS*4", "POINTS*9"), "4 of its 9 points"),
        (SAMPLES["sentech"].replace("End of", "En"), "film:3: .*End of array"),
        (PAGE + "x: " + "[" * 100 + "]" * 100, "nested too deeply"),
        (CATALOGUE, "2 glasses; pick one with `name`"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubt_gets_a_question(saved, text, message):
    with pytest.raises(graded.StackError, match=message):
        look_up(saved(text))


def test_unnamed_columns_are_not_taken_or_left_in_silence(saved):
    path = saved("400 4 0\n500 4 0\n")
    with pytest.warns(graded.StackWarning, match="taking 3 unnamed columns as wavelength, n, k.*`columns`"):
        assert graded.index_of(path, 450) == 4
    assert [graded.index_of(path, 450, columns=columns) for columns in ("nk", "epsilon")] == [4, 2]
    path = saved("nm,n,loss\n400,2,0.5\n500,2,0.5\n")
    with pytest.warns(graded.StackWarning, match="'loss' is passed over"):
        assert graded.index_of(path, 450) == 2
    assert graded.index_of(path, 450, columns="nk") == 2 - 0.5j
    with pytest.raises(graded.StackError, match="not epsilon"):
        graded.index_of(path, 450, columns="epsilon")


def test_a_glass_gives_back_its_index_and_transmittance(saved):
    index = graded.index_of(saved(CATALOGUE, "utf-16"), [587.5618, 350, 2500], name="n-bk7")
    assert_allclose(index[0].real, 1.5168, atol=1e-6)
    assert_allclose(np.exp(4 * np.pi * index[1:].imag * 25e6 / [350, 2500]), [0.92, 0.36])
    with pytest.warns(graded.StackWarning, match="film:11: .* states 1.5"):
        look_up(saved(CATALOGUE.replace("2.25", "2.52")), name="PLAIN")


def test_every_zemax_formula(saved):
    c, w = [1.3, 0.02, 0.11, 0.013, 0.05, 0.004, 0.003, 0.002, 0.001, 0.0007], 0.9
    s, pole = w * w, 1 / (w * w - 0.028)
    terms = [c[i] * s / (s - c[i + 1]) for i in range(0, 10, 2)]

    def series(*powers):
        return sum(a * w**power for a, power in zip(c, (0, *powers)))

    squares = [
        series(2, -2, -4, -6, -8),
        1 + sum(terms[:3]),
        (c[0] + c[1] * pole + c[2] * pole**2 + c[3] * s + c[4] * s**2 + c[5] * s**3) ** 2,
        1 + c[0] + c[1] * s / (s - c[2] ** 2) + c[3] / (s - c[4] ** 2),
        series(-1, -3.5) ** 2,
        1 + sum(terms[:4]),
        c[0] + c[1] / (s - c[2]) - c[3] * s,
        c[0] + c[1] * s / (s - c[2]) - c[3] * s,
        c[0] + c[1] * s / (s - c[2]) + c[3] * s / (s - c[4]),
        series(2, -2, -4, -6, -8, -10, -12),
        1 + sum(terms),
        series(2, -2, -4, -6, -8, 4, 6),
        series(2, 4, -2, -4, -6, -8, -10, -12),
    ]
    found = [graded.index_of(saved(f"NM G {i}\nCD {' '.join(map(str, c))}\n"), 900)[0] for i in range(1, 14)]
    assert_allclose(np.square(found), squares, rtol=1e-13)


def test_rounded_permittivities_give_a_smooth_curve(saved):
    nm, fine = np.arange(400, 1601, 2), np.arange(600, 1000, 1.0)
    epsilon = graded.index_of("fused-silica", nm).real ** 2
    path = saved("nm,eps1\n" + "".join(f"{w},{e:.5f}\n" for w, e in zip(nm, epsilon)))
    curvature, true = (np.diff(graded.index_of(each, fine).real, 2) for each in (path, "fused-silica"))
    assert_allclose(curvature, true, rtol=0.02)


def test_sheets_percentages_and_formulas(cli, tmp_path):
    book = Workbook()
    for title, n, k in [("low", 1.4, 0), ("high", 2.3, 0), ("unsaved", 2, "=B2/100")]:
        sheet = book.create_sheet(title)
        for row in [["nm", "n", "k"], [400, n, k], [800, n, k]]:
            sheet.append(row)
    sheet = book.create_sheet("scan")
    for row in [["nm", "R (%)"], [500, 0.0426], [600, 0.05]]:
        sheet.append(row)
    sheet["B2"].number_format = sheet["B3"].number_format = "0.00%"
    book.save(tmp_path / "a.xlsx")
    assert re.search("'low', 'high', 'unsaved', 'scan'.*--name", cli("material", "a.xlsx").err)
    assert cli("material", "a.xlsx", "--name", "high", "-w", 500).column("n") == 2.3
    assert "no stored values, as in cell C2" in cli("material", "a.xlsx", "--name", "unsaved").err
    for title in ("low", "high", "unsaved"):
        del book[title]
    book.save(tmp_path / "a.xlsx")
    assert_allclose(graded.read_spectrum(tmp_path / "a.xlsx").values, [0.0426, 0.05])


def test_the_materials_of_a_stack(cli, tmp_path):
    (tmp_path / "a.agf").write_text(CATALOGUE)
    (tmp_path / "e.txt").write_text("1 4 0\n4 4 0\n")
    stack = """substrate: glass
materials:
  glass: {file: a.agf, name: PLAIN}
  film: {file: e.txt, unit: eV, columns: epsilon}
  half: {mix: [glass, film], fraction: 0.5, rule: linear-index}
layers: [{n: film, qwot: 1}]
"""
    assert cli("material", "half", "--stack", "-", "-w", 500, stdin=stack).column("n") == 1.75
    assert_allclose(cli("spectrum", "-w", 550, stack=stack).column("R"), (2.5 / 5.5) ** 2)
    assert graded.index_of(graded.material_of(graded.load("stack.yaml"), "film"), 500) == 2
    assert "did you mean 'half'" in cli("material", "halff", "--stack", "stack.yaml").err
    assert "does not go with --stack" in cli("material", "half", "--stack", "stack.yaml", "--unit", "nm").err
    assert "goes with a file" in cli("material", "SiO2", "--columns-are", "nk").err


ODD = ["", "0", "-1", "1e308", "1e-320", "9" * 30, "nan", "\n", "*", ":", "[", "&a", ";", ",", "²", "٣", "NM", "n", "%"]
FUZZED = SAMPLES | {"catalogue": CATALOGUE, "formula": PAGE, "poles": PAGE.replace("formula 1", "formula 4")}


@pytest.mark.parametrize("name", FUZZED)
def test_a_damaged_file_gives_a_result_or_a_placed_message(saved, name, rounds=80):
    chance = random.Random(name)
    for _ in range(rounds):
        parts = re.findall(r"[\w.]+|.", FUZZED[name], re.S)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(parts) + 1)
            parts[at : at + chance.choice([0, 1, 1, 1, 5, 500])] = [chance.choice(chance.choice([ODD, parts]))]
        path = saved("".join(parts))
        with warnings.catch_warnings(action="ignore", category=graded.StackWarning):
            try:
                material = look_up(path, name="N-BK7" if name == "catalogue" else None)
            except graded.StackError as error:
                assert error.place.startswith(str(path))
                continue
            try:
                assert np.isfinite(material.at(float(np.clip(550, *material.span))))
            except graded.StackError as error:
                assert "no real, positive index" in error.message
