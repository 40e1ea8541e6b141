"""n and k at each wavelength, from scans of known samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import stack_of

BULK = """Wavelength (nm),AOI,Psi,Delta
400,70,27.88747,87.07242
500,70,34.39125,81.34805
600,70,42.94137,103.06127
700,70,44.11267,116.96093
"""
METAL = """Wavelength (nm),T 0°,R s 45°,R p 45°,T p 45°
400,0.43624,0.58409,0.41331,0.46678
500,0.27891,0.75561,0.58584,0.34048
600,0.19615,0.83410,0.68873,0.25749
700,0.14121,0.87749,0.75635,0.19456
800,0.10693,0.90778,0.80839,0.15228
"""


@pytest.fixture
def read(tmp_path):
    def scans(text):
        (tmp_path / "scan.csv").write_text(text, "utf-8")
        return graded.read_scans(tmp_path / "scan.csv")

    return scans


def index(found):
    return found.dispersion["n"] + 1j * found.dispersion["k"]


def test_a_bulk_sample_is_its_own_substrate(read):
    found = graded.characterize(read(BULK), bulk=True)
    assert_allclose(index(found), [1.5 + 1.9j, 0.9 + 1.9j, 0.25 + 3.1j, 0.15 + 4.1j], atol=1e-5)
    again = graded.columns(graded.loads(graded.dumps(found.stack)), ["psi_deg"], 500, 70)
    assert_allclose(again["psi_deg"], 34.39125, atol=1e-4)


@pytest.mark.parametrize("thickness", [25, (10, 60)])
def test_a_metal_film_on_a_plate(read, thickness):
    found = graded.characterize(read(METAL), 1.52, thickness, dispersion="points")
    assert found.thickness.value == pytest.approx(25, abs=0.01)
    assert_allclose(index(found), [0.17 + 1.95j, 0.13 + 2.92j, 0.12 + 3.73j, 0.14 + 4.52j, 0.14 + 5.29j], atol=2e-3)


def test_the_smoothest_branch_is_taken_and_the_others_are_named():
    wavelengths = np.linspace(450, 900, 46)
    stack = stack_of({"n": {"cauchy": [2.1, 0.03], "k": 0.02}, "thickness": 180}, back={"thickness": "1mm"})
    columns = graded.columns(stack, ["R", "T"], wavelengths)
    scans = [graded.Scan("", name, 0, None, wavelengths, values) for name, values in columns.items()]
    with pytest.warns(graded.StackWarning, match="not unique"):
        found = graded.characterize(scans, 1.52, 180, dispersion="points")
    assert_allclose(index(found), 2.1 + 0.03e6 / wavelengths**2 + 0.02j, atol=2e-3)


@pytest.mark.parametrize(
    ("count", "keys", "message"),
    [
        (1, {"bulk": True}, "give Ψ and Δ"),
        (2, {"bulk": True, "substrate": 1.5}, "leave `substrate` out"),
        (2, {}, "needs its substrate"),
        (1, {"substrate": 1.5, "thickness": 25, "dispersion": "points"}, "add another"),
        (2, {"substrate": 1.5, "dispersion": "points"}, "none for the thickness"),
    ],
)
def test_what_cannot_be_solved_is_refused(read, count, keys, message):
    with pytest.raises(graded.StackError, match=message):
        graded.characterize(read(METAL)[1 : 1 + count], **keys)
