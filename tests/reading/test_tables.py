"""Tables as people save them. Each must read as the clean one does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from openpyxl import Workbook

import graded_cli as graded

ROWS = [(400, 2.25, 0.02), (500, 2.175, 0.005), (620, 2.125, 0.0), (1250, 2.0, 0.0)]


def lines(form, rows=ROWS):
    return "".join(form.format(w=w, um=w / 1000, ev=1239.8419843320025 / w, n=n, k=k) + "\n" for w, n, k in rows)


CLEAN = "wavelength_nm,n,k\n" + lines("{w},{n},{k}")
SAVED = {
    "marked": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": ("Wavelength (µm);n;k\n" + lines("{um};{n};{k}").replace(".", ",")).encode("cp1252"),
    "quoted commas": ('"Wavelength, µm",n,k\n' + lines('"{um}","{n}","{k}"').replace(".", ",")).encode(),
    "bare": lines("  {w}   {n}\t{k}").encode(),
    "descending": ("nm n k\n" + lines("{w} {n} {k}", ROWS[::-1])).encode(),
    "energy": ("Energy (eV),n,k\n" + lines("{ev},{n},{k}")).encode(),
    "titles": ("Run 12 of 2024, oven 3\n# note\n\n" + CLEAN + "\nEnd of data: 4 rows\n").encode(),
    "two blocks": ("wl,n\n" + lines("{um},{n}") + "\nwl,k\n" + lines("{um},{k}")).encode(),
    "swapped": ("k,nm,n,comment\n" + lines("{k},{w},{n},fine")).encode(),
    "thousands": CLEAN.replace("1250", '"1,250"').encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
}


def assert_clean(path):
    wavelengths, n, k = np.array(ROWS).T
    assert_allclose(graded.index_of(path, wavelengths), n - 1j * k, atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*taking 3 unnamed columns")
@pytest.mark.parametrize("name", SAVED)
def test_an_ordinary_table(tmp_path, name):
    (tmp_path / "film.csv").write_bytes(SAVED[name])
    assert_clean(tmp_path / "film.csv")


def test_a_workbook(tmp_path):
    book = Workbook()
    for row in [["Sample 7"], [], ["λ (nm)", "n", "k"], *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "film.xlsx")
    assert_clean(tmp_path / "film.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("{um},{n},{k}"), "no clear unit"),
        (lines("{w},{n},{k},{k},{n}"), "cannot tell which columns"),
        (CLEAN.replace("2.175", "2.l75"), r"film.csv:3: '2.l75' is not a number"),
        (CLEAN.replace("0.02", "-0.02"), "film.csv:2: .*k ≥ 0"),
        (lines("{w},{n}") + "note\n#\n" + lines("{w},{k}"), "second block"),
        ("nm,n\n", "no rows of numbers"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    (tmp_path / "film.csv").write_text(text)
    with pytest.raises(graded.StackError, match=message):
        graded.index_of(tmp_path / "film.csv", 500)


def test_a_row_without_n_is_pointed_out(tmp_path):
    (tmp_path / "film.csv").write_text(CLEAN + "700,,0\n")
    with pytest.warns(graded.StackWarning, match="film.csv:6: rows without n"):
        assert_clean(tmp_path / "film.csv")


def test_a_single_row_holds_at_its_wavelength(tmp_path):
    (tmp_path / "film.csv").write_text("nm,n\n1e18,1.5\n")
    assert graded.index_of(tmp_path / "film.csv", 1e18) == 1.5


def test_a_profile_in_a_file_beside_its_stack(tmp_path):
    (tmp_path / "z.csv").write_text("depth (um);n;k\n0,2;2,0;0\n0,1;1,8;0,01\n0,1;1,6;0\n0;1,4;0\n")
    (tmp_path / "a.yaml").write_text("substrate: 1.5\nlayers: [{type: table, file: z.csv}]")
    found = graded.profile(graded.load(tmp_path / "a.yaml"), [50, 100, 150])
    assert_allclose([found["n"], found["k"]], [[1.5, 1.8, 1.9], [0, 0.01, 0.005]])


T = [(500, 0.5), (501, 0.25), (502, 0.1)]
SPECTRA = {
    "marked header": "PE UV\n1 2\n350 0\n#GR\nnm\nA\n1.0\n#DATA\n"
    + "".join(f"{w}\t{-np.log10(t)}\n" for w, t in T[::-1]),
    "quoted header": '"film - RawData"\n"Wavelength nm.","T%"\n' + "".join(f"{w},{100 * t}\n" for w, t in T),
    "percent signs": "nm;Transmittance (%)\n" + "".join(f"{w};{100 * t}%\n" for w, t in T),
    "beside R": "nm,R,T,A\n" + "".join(f"{w},0.1,{t},{0.9 - t}\n" for w, t in T),
    "no header": "".join(f"{w},{t}\n" for w, t in T),
    "unmarked percent": "".join(f"{w} {100 * t}\n" for w, t in T),
    "side by side": "Baseline 100%T,,film,,\nWavelength (nm),%T,Wavelength (nm),%T,\n"
    + "".join(f"{w},100,{w},{100 * t},\n" for w, t in T)
    + "503,100,,,\n\nfilm,\nScan Rate (nm/min) 600.0\n",
}


@pytest.mark.parametrize("name", SPECTRA)
def test_a_measured_spectrum(tmp_path, name):
    (tmp_path / "scan.txt").write_text(SPECTRA[name])
    found = graded.read_spectrum(tmp_path / "scan.txt", "T")
    assert_allclose(np.c_[found.wavelengths, found.values], T)


def test_a_faint_percentage_and_an_unnamed_quantity(tmp_path):
    (tmp_path / "ar.csv").write_text("nm,%R\n500,0.2\n600,0.4\n")
    assert_allclose(graded.read_spectrum(tmp_path / "ar.csv").values, [0.002, 0.004])
    (tmp_path / "bare.csv").write_text(SPECTRA["no header"])
    with pytest.raises(graded.StackError, match="`quantity`"):
        graded.read_spectrum(tmp_path / "bare.csv")
