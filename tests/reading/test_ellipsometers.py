"""Each layout of ellipsometric data gives back the Ψ and Δ from which its file was written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.StackWarning")

WAVELENGTHS = np.array([400.0, 500.0, 600.0, 700.0])
PSI, DELTA = np.array([5.0, 30.0, 55.0, 80.0]), np.array([40.0, 130.0, 220.0, 310.0])  # Δ in each quadrant


def table(*columns, gap="\t"):
    return "".join(gap.join(f"{cell:.10g}" for cell in row) + "\n" for row in zip(*np.broadcast_arrays(*columns)))


def mueller(psi=PSI, delta=DELTA):
    """Return the 16 elements, row by row, from the Jones matrix diag(r_p, r_s) by the Kronecker product."""
    stokes = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]])
    jones = [np.diag([ratio, 1]) for ratio in np.tan(np.radians(psi)) * np.exp(1j * np.radians(delta))]
    matrices = np.array([(stokes @ np.kron(each, each.conj()) @ np.linalg.inv(stokes)).real for each in jones])
    return (matrices / matrices[:, :1, :1]).reshape(-1, 16).T


def ncs(psi=PSI, delta=DELTA):
    elements = mueller(psi, delta)
    return -elements[1], elements[10], elements[11]


def read(text, **options):
    return graded.read_scans("scan.txt", data=text.encode(), **options)


def check(scans, angle, psi=PSI, delta=DELTA):
    assert [(scan.quantity, scan.angle) for scan in scans] == [("psi_deg", angle), ("delta_deg", angle)]
    for scan, values in zip(scans, (psi, delta)):
        assert_allclose(scan.wavelengths, WAVELENGTHS, rtol=1e-7)
        assert_allclose(scan.values, values, atol=1e-6)


DIODES = table(WAVELENGTHS, 14.3, 3.4, 2.5, 1.2, 1.4, 0.06)
MATRIX_HEADINGS = " ".join(f"M{row}{column}" for row in "1234" for column in "1234")
PLAIN = "nm,psi,delta\n" + table(WAVELENGTHS, PSI, DELTA, gap=",")
AT_70 = {
    "sentech matrix": "; WAVELENGTH" + " 70.000" * 16 + "\n" + table(WAVELENGTHS, *mueller(), gap=" "),
    "matrix with a scale": f"AOI 70\nnm {MATRIX_HEADINGS}\n" + table(WAVELENGTHS, *0.3 * mueller(), gap=" "),
    "three elements": "nm\tangle\tmm12\tmm33\tmm34\n" + table(WAVELENGTHS, 70, *mueller()[[1, 10, 11]]),
    "N, C and S": "Energy (eV)\tN (70°)\tC (70°)\tS (70°)\n" + table(1239.84198 / WAVELENGTHS, *ncs()),
    "N70": "nm\tN70\tC70\tS70\n" + table(WAVELENGTHS, *ncs()),
    "film sense": f"Film_Sense_Data\n4\t1\t-70\t0.1\t0.2\t19\n{DIODES}{table(*ncs(), 1, 17)}1\nFit_Diff\t0.004\n",
    "psi70": "nm\tpsi70\tdel70\n" + table(WAVELENGTHS, PSI, DELTA),
    "Psi_70.0": "nm\tPsi_70.0 (deg)\tDelta_70.0 (deg)\n" + table(WAVELENGTHS, PSI, DELTA),
    "a comment": "# Angle of incidence: 70°\n" + PLAIN,
    "a row": "Operator,me\nAOI (deg),70,\n" + PLAIN,
    "among settings": "# sample 3, AOI = 70, dry\n" + PLAIN,
    "under the headings": "nm\tpsi\tdelta\nAOI\t70\n" + table(WAVELENGTHS, PSI, DELTA),
}


@pytest.mark.parametrize("layout", AT_70)
def test_a_layout_gives_psi_and_delta_at_its_angle(layout):
    check(read(AT_70[layout]), 70)


@pytest.mark.parametrize(
    "text",
    [
        "# Analyzer angle: 45\n" + PLAIN,
        "# Angle: 60, 65, 70\n" + PLAIN,
        "# AOI 60\n# AOI 70\n" + PLAIN,
        PLAIN.replace("psi,delta", "psi1,delta1"),
        PLAIN.replace("psi,delta", "psi300,delta300"),
    ],
)
def test_other_numbers_are_not_taken_for_the_angle(text):
    check(read(text), None)


@pytest.mark.parametrize(
    "text",
    [
        "nm\tpsi60\tdelta60\tpsi70\tdelta70\n" + table(WAVELENGTHS, PSI + 1, DELTA, PSI, DELTA),
        "; WAVELENGTH" + " 60.0" * 16 + " 70.0" * 16 + "\n" + table(WAVELENGTHS, *mueller(PSI + 1), *mueller()),
        f"# AOI 60\nnm\tpsi\tdelta\n{table(WAVELENGTHS, PSI + 1, DELTA)}# AOI 70\n{table(WAVELENGTHS, PSI, DELTA)}",
    ],
)
def test_several_angles_stay_apart(text):
    check(read(text, angle=60), 60, PSI + 1)
    check(read(text, angle=70), 70)


def test_regress_pro_holds_tangents_and_cosines_or_fourier_coefficients():
    tangent, cosine, slope = np.tan(np.radians(PSI)), np.cos(np.radians(DELTA)), np.tan(np.radians(25))
    alpha, beta = np.array([tangent**2 - slope**2, 2 * tangent * cosine * slope]) / (tangent**2 + slope**2)
    for header, pair in ("PSI DELTA\nAOI\t 75.7", (tangent, cosine)), ("ALPHA BETA\nAOI 75.7\nA 25", (alpha, beta)):
        rows = table(WAVELENGTHS, *pair).replace("\t", "\t\t", 1)  # it aligns a short number with a second tab
        scans = read(f"SE {header}\n" + "".join(f"SE {row}\n" for row in rows.splitlines()))
        check(scans, 75.7, delta=[40, 130, 140, 50])
        assert scans[1].folded


def woollam_map(sites=((-1.8, 0), (0, 0.5), (-1.8, 0))):
    rows = [
        f"{tag}\t" + table(*np.r_[angle, site, values + (number + angle - 70) * shift][:, None])
        for tag, values, shift in [("Psi", PSI, 1), ("Psi_err", PSI / 100, 0), ("Delta", DELTA, 0), ("Depol", PSI, 0)]
        for number, site in enumerate(sites)
        for angle in (69, 70)
    ]
    return "\ufeff\n\tAOI\tX\tY\t" + table(*WAVELENGTHS[:, None]) + "".join(rows)


DYNAMIC = "Time\t" + "".join(f"{diode}_{each}\t" for diode in ("UV", "Blue", "Red", "IR") for each in "NCSP") + "Temp\n"
SEVERAL = {
    "woollam": woollam_map(),
    "woollam in a spreadsheet": woollam_map().replace("\t", ";").replace(".", ","),
    "triples": "# AOI 70\neV\t"
    + "\t".join(f"{element}, #{site}" for site in (1, 2, 3) for element in "NCS")
    + "\n"
    + table(1239.84198 / WAVELENGTHS, *ncs(), *ncs(PSI + 1), *ncs(PSI + 2)),
    "film sense": f"Film_Sense_Dyn_Data\n4\t3\t-70\t2\n{DIODES}{DYNAMIC}"
    + "".join(table(5 + 10 * i, *np.c_[(*ncs(PSI + i), np.ones(4))].reshape(-1, 1), 30) for i in range(3)),
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_sites_and_times_stay_apart(layout):
    scans = read(SEVERAL[layout], angle=70)
    for number in 1, 2, 3:
        check([scan for scan in scans if scan.sample.number == number], 70, PSI + number - 1)
        check(read(SEVERAL[layout], angle=70, sample=number), 70, PSI + number - 1)


def test_a_map_keeps_its_positions_and_errors_and_a_run_its_times():
    scans = read(woollam_map(), angle=70, quantity="psi_deg")
    assert [scan.sample[1:3] for scan in scans] == [(-18, 0), (0, 5), (-18, 0)]
    assert_allclose(scans[1].noise, PSI / 100)
    assert [scan.sample.time for scan in read(SEVERAL["film sense"], quantity="psi_deg")] == [5, 15, 25]


def test_columns_can_be_named_n_c_and_s():
    check(read(table(WAVELENGTHS, *ncs()), columns=["nm", "N", "C", "S"]), None)


def test_depolarisation_does_not_move_psi():
    n, c, s = ncs(np.full(4, 30))
    check(read("nm\tN\tC\tS\n" + table(WAVELENGTHS, n, 0.9 * c, 0.9 * s)), None, 30)


def test_errors_of_n_c_and_s_carry_over():
    errors = np.array([1e-3, 2e-3, 3e-3])
    psi, delta = read("nm\tN\tC\tS\tN_err\tC_err\tS_err\n" + table(WAVELENGTHS, *ncs(), *errors))
    n, c, s = np.array(ncs())[..., None] + errors[:, None, None] * np.random.default_rng(0).normal(size=(3, 4, 20_000))
    assert_allclose(psi.noise, np.degrees(np.arctan2(np.hypot(c, s), n) / 2).std(axis=1), rtol=0.03)
    assert_allclose(delta.noise, np.degrees(np.arctan2(s, c)).std(axis=1), rtol=0.03)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"nm {MATRIX_HEADINGS}\n" + table(WAVELENGTHS, *mueller() + 0.2 * np.eye(16)[:, [2]], gap=" "),
            "M13 .* isotropic",
        ),
        ("nm\tN\tC\tS\n" + table(WAVELENGTHS, *100 * np.array(ncs())), "should be near 1"),
        ("; WAVELENGTH" + " 70.0" * 16 + "\n" + table(WAVELENGTHS, *[PSI, DELTA] * 8), "no Mueller matrix"),
        ("SE ALPHA BETA\nAOI 70\nSE 500 0.1 0.2\nSE 600 0.1 0.2\n", "analyser's angle"),
        (f"Film_Sense_Data\n4\t1\t-70\n{DIODES}0.6\t-0.7\t0.3\n", "4 rows of N, C and S"),
        (woollam_map().replace("\t130\t", "\tbad\t", 1), ":15: 'bad' is not a number"),
        (woollam_map().replace("400\t500\t600\t700", "1.5\t2\t2.5\t3"), "no clear unit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, message):
    with pytest.raises(graded.StackError, match=message):
        read(text)
