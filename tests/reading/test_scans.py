import random
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.StackWarning")


def jcamp(rows, points=8, form="XYDATA=(X++(Y..Y))"):
    header = "##TITLE=film\n##JCAMP-DX=4.24 $$ note\n##XUNITS=NANOMETERS\n##YUNITS=TRANSMITTANCE\n##YFACTOR=0.01\n"
    return f"{header}##FIRSTX=500\n##LASTX={499 + points}\n##NPOINTS={points}\n##{form}\n{rows}\n##END=\n"


def power(quantity, angle=None, side=None):
    return [(quantity, angle, side, [500, 600], [0.01, 0.001])]


def ellipsometry(*angles):
    pairs = ("psi_deg", [20, 21]), ("delta_deg", [150, 151])
    return [(quantity, angle, None, [500, 600], values) for angle in angles for quantity, values in pairs]


PACKED = [("T", None, None, range(500, 508), [0.1, 0.12, 0.14, 0.16, 0.16, 0.16, -0.03, 0.5])]
AVANTES = "Name: a\0\0\nWave ;Dark ;Reference;Sample ;Reflectance\n[nm] ;[counts];[counts];[counts];[%]\n\n"
FILES = {
    "jcamp plain": (jcamp("500 10 12 1.4E1 16\n504 16, 16, -3 5e+1"), PACKED),
    "jcamp packed": (jcamp("500+10+12+14+16\n504+16+16-3+50"), PACKED),
    "jcamp squeezed": (jcamp("500A0A2A4A6\n504A6A6cE0"), PACKED),
    "jcamp squeezed repeats": (jcamp("500A0A2A4A6U\n506cE0"), PACKED),
    "jcamp differences": (jcamp("500A0KKK\n503A6%%j9N3\n507E0"), PACKED),
    "jcamp repeated differences": (jcamp("500A0KU\n503A6%Tj9N3\n507E0"), PACKED),
    "jcamp pairs": (jcamp("500,1; 600,0.1", 2, "XYPOINTS=(XY..XY)"), power("T")),
    "wvase": (
        "film\nVASEmethod[Type=5]\nOriginal[a.dat]\nAngstroms\nE 5000 70 20 150 .1 .2\nE 6000 70 21 151 .1 .2\n"
        "pT 5000 30 0.01 0.002\npT 6000 30 0.001 0.002\n",
        ellipsometry(70) + power("T", 30, "p"),
    ),
    "completeease": (
        "\nVASEmethod[CompleteEASE=6]\nnm\n"
        + "".join(
            f"{w}\t70\t{20 + i}\t{150 + i}\t.1\t.2\t\ndPolE\t{w}\t0\t-5\t1\nuR\t{w}\t0\t1.6\t1\n"
            for i, w in enumerate((500, 600))
        ),
        ellipsometry(70),
    ),
    "bare woollam": ("500 70 20 150\n600 70 21 151\n", ellipsometry(70)),
    "unheaded angle": ("nm\t\tPsi\tDelta\n500\t70\t20\t150\n600\t70\t21\t151\n", ellipsometry(70)),
    "sentech": ("; WAVELENGTH 50.5 50.5 60.0 60.0\n500 20 150 20 150\n600 21 151 21 151\n", ellipsometry(50.5, 60)),
    "horiba": (
        "# INCIDENCE ANGLE:\n70.000 °\n# DATA:\nnm Psi Delta Ic\n500 20 150 1\n600 21 151 1\n# MINIMA:\n500 20 150 1\n",
        ellipsometry(70),
    ),
    "accurion": (
        "#Lambda\tBandwidth\tAOI\tPsi\tDelta\tZone\n#nm\tnm\tdeg\tdeg\tdeg\t-\n"
        "500\t2\t50\t20\t150\t1\n600\t2\t50\t21\t151\t1\n500\t2\t50\t20\t150\t0\n500\t2\t50\t.1\t.2\t5\n",
        ellipsometry(50),
    ),
    "jasco": (
        "XUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nNPOINTS\t2\nXYDATA\n600\t3\n500\t2\n\n[Comments]\n1\t2\n",
        power("T"),
    ),
    "avantes": (AVANTES + "500,0;9,0;900,0;18,0;1,0\n600,0;9,0;900,0;10,0;0,1\n", power("R")),
    "ocean": (
        "XAxis mode: Wavelengths\n>>>>>Begin Spectral Data<<<<<\n500\t1\n600\t0.1\n",
        [(None, None, None, [500, 600], [1, 0.1])],
    ),
    "perkinelmer": ("PE UV\n1 2\n#GR\nnm\n%R\n1.0\n#DATA\n600\t0.1\n500\t1\n", power("R")),
    "cary": ("a,,b,,\nWavelength (nm),%R,Wavelength (nm),Abs,\n500,1,500,2,\n600,.1,600,3,\n", power("R") + power("T")),
    "wavenumbers": (f"Wavenumber,Rs 45°\n20000,0.01\n{1e7 / 600},0.001\n", power("R", 45, "s")),
    "tan and cos": (
        "nm;AOI;tan(Psi);cos(Delta)\n"
        + "".join(f"{500 + 100 * i};70;{np.tan(np.radians(20 + i))};{np.cos(np.radians(150 + i))}\n" for i in (0, 1)),
        ellipsometry(70),
    ),
    "rows of s and p": (
        "polarization,nm,R\ns,500,.01\ns,600,.001\np,500,.01\np,600,.001\n",
        power("R", None, "s") + power("R", None, "p"),
    ),
}


def read(text, **options):
    return graded.read_scans("scan.txt", data=text.encode(), **options)


@pytest.mark.parametrize("name", FILES)
def test_each_format_and_its_listing(name, cli):
    text, expected = FILES[name]
    for scans in read(text), read(cli("data", stdin=text).out):
        assert [(scan.quantity, scan.angle, scan.polarization) for scan in scans] == [each[:3] for each in expected]
        for scan, each in zip(scans, expected):
            assert_allclose([scan.wavelengths, scan.values], each[3:])


def test_noise_follows_its_value():
    assert [scan.noise[0] for scan in read(FILES["wvase"][0])] == [0.1, 0.2, 0.002]
    assert [scan.noise[0] for scan in read("nm,psi,delta,err,err\n500,20,150,1,2\n")] == [1, 2]
    assert_allclose(read("sigma,nm,%R\n1,500,20\n")[0].noise, 0.01)
    assert_allclose(read("nm,Abs,sigma\n500,1,1e-4\n")[0].noise, 0.1 - 10**-1.0001, rtol=1e-3)


def test_options_select_or_supply():
    assert [scan.angle for scan in read(FILES["sentech"][0], quantity="psi_deg", angle="55:65")] == [60]
    assert [scan.polarization for scan in read(FILES["rows of s and p"][0], polarization="p")] == ["p"]
    (scan,) = read(FILES["ocean"][0], quantity="R", angle=8, polarization="s", wavelengths="400:550")
    assert (scan.angle, scan.polarization, scan.values.tolist()) == (8, "s", [0.01])
    (scan,) = read("7 0.5 30 0.2\n8 0.6 30 0.3\n", columns=["-", "um", "angle", "Tp"])
    assert (scan.quantity, scan.light, scan.wavelengths.tolist()) == ("T", "30°, p", [500, 600])
    with pytest.warns(graded.StackWarning, match="passing over 'Lamp'"):
        assert len(read("nm,Lamp,R\n500,7,0.1\n")) == 1


def test_one_sheet_of_several(cli, tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    for quantity in "RT":
        sheet = book.create_sheet(f"{quantity} scan")
        for row in ("nm", quantity), (500, 0.1), (600, 0.2):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert "--sheet" in cli("data", "book.xlsx").err
    assert cli("data", "book.xlsx", "--sheet", "T scan").rows[0]["quantity"] == "T"


@pytest.mark.parametrize(
    ("text", "options", "cure"),
    [
        ("500 1 2\n600 1 3\n", {"quantity": "R"}, "`columns`"),
        ("nm,angle,R\n#DIV/0!,20,0.5\n600,20,0.6\n700,20,0.7\n", {}, ":2: '#DIV/0!' is not a number"),
        ("4000 0.1\n500 0.2\n", {}, "`unit` .*cm-1"),
        ("angle,R\n10,0.1\n20,0.2\n", {}, "is a wavelength"),
        ("nm,R,Lamp\n500,0.1,7\n", {"quantity": "T"}, "not T"),
        ("nm,R\n500,0.1\n", {"angle": [10, 20]}, "give one"),
        ("nm,R\n500,0.1\n", {"sheet": "a"}, "no workbook"),
        ("nm,R\n500,0.1\n", {"columns": ["nm"]}, "name each"),
        (FILES["sentech"][0], {"angle": 70}, "50.5°, 60°"),
        (FILES["wavenumbers"][0], {"polarization": "p"}, "has s light"),
        (AVANTES.replace("Reflectance", "Scope").replace(";[%]", "") + "500;1;2;3\n", {}, "only counts"),
        (jcamp("500A0KU\n503A7%Tj9N3"), {}, ":11: the check value"),
        (jcamp("500 1 2", 10**12), {}, "hold 2 points"),
        (jcamp("500A0s99999999999"), {}, "past the limit"),
    ],
)
def test_a_doubt_is_a_question(text, options, cure):
    with pytest.raises(graded.StackError, match=cure):
        read(text, **options)


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_scans_or_a_placed_message(name):
    chance = random.Random(name)
    pieces = [*'\n\t ,;"#=-.?%0E9sJ[\0', "", "", "1e999", "9" * 30, "nan", "\n\n"]
    for _ in range(150):
        text = FILES[name][0]
        for _ in range(chance.randint(1, 4)):
            at, start = chance.randrange(len(text) + 1), chance.randrange(len(text) + 1)
            piece = chance.choice([*pieces, text[start : start + 30]])
            text = text[:at] + piece + text[at + chance.choice([0, 1, 1, 3, 20]) :]
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            try:
                scans = read(text)
            except graded.StackError as error:
                assert error.place.startswith("scan.txt"), text
            else:
                assert scans and all(np.isfinite([scan.wavelengths, scan.values]).all() for scan in scans), text


@pytest.mark.parametrize("wavelengths", [[633], [450, 500, 550, 600, 650]])
def test_a_fit_keeps_each_point_at_its_own_angle_and_polarisation(cli, wavelengths):
    import tmm

    rows = [
        f"{angle},{side},{w},{tmm.coh_tmm(side, [1, 2.1, 1.5], [np.inf, 83, np.inf], np.radians(angle), w)['R']}\n"
        for angle in (20, 45, 70)
        for side in "sp"
        for w in wavelengths
    ]
    stack = "substrate: 1.5\nlayers: [{n: 2.1, thickness: 30, vary: {thickness: [10, 140]}}]"
    run = cli(
        "fit", "stack.yaml", "-", "-o", "-", "-o", "fit.csv", stack=stack, stdin="angle,pol,nm,R\n" + "".join(rows)
    )
    assert_allclose(graded.loads(run.out).layers[0].thickness, 83, rtol=1e-7)
    with open("fit.csv") as table:
        assert next(table) == "angle_deg,polarization,wavelength_nm,measured,model,residual\n"
