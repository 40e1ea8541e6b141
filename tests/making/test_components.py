"""Design, fits and the plant's tools through several plates."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import stack_of

GLASS = {"n": 1.52, "thickness": "2mm", "incoherent": True}
CEMENT = {"n": 1.56, "thickness": "20um", "incoherent": True}
AR = {"n": 1.38, "thickness": 100}
FILTER = [{"n": 2.1, "thickness": 60}, {"n": 1.46, "thickness": 95}, {"n": 2.3, "thickness": 130}]
MONITOR = {"method": "level", "wavelengths": "450:650:50", "noise": 1e-4}
# The filter is deposited on the plate that it touches, from its last layer to its first.
LISTINGS = {
    "plate behind": [AR, GLASS, CEMENT, *FILTER, GLASS, AR],
    "plate in front": [AR, GLASS, *FILTER[::-1], CEMENT, GLASS, AR],
}


@pytest.mark.parametrize("listing", LISTINGS)
def test_the_main_coating_is_made_as_on_a_plate_of_its_own(listing):
    part = stack_of(*LISTINGS[listing], substrate=1, monitoring=MONITOR)
    alone = stack_of(*FILTER, back={"thickness": "2mm"}, monitoring=MONITOR)
    with pytest.warns(graded.StackWarning) as told:
        found, wanted, recipe = graded.run_sheet(part), graded.run_sheet(alone), graded.export(part, "recipe")
    for name in ("position", "thickness_nm", "wavelength_nm", "start", "stop", "error_nm"):
        assert_allclose(found[name], wanted[name], atol=1e-12)
    rows = [[line.split(",")[:2] for line in text.splitlines()] for text in (recipe, graded.export(alone, "recipe"))]
    assert rows[0] == rows[1]
    assert sum("the coating on surface" in str(each.message) for each in told) == 2


def test_diagnosis_counts_from_each_plate():
    design = stack_of(*LISTINGS["plate in front"], substrate=1)
    made, wavelengths = graded.edit(design, {"layers.3.thickness": 142}), np.arange(400.0, 900, 4)
    T = graded.spectrum(made, wavelengths).T + np.random.default_rng(0).normal(0, 2e-4, len(wavelengths))
    (cause,) = graded.diagnose(design, [graded.Scan("", "T", 0.0, "s", wavelengths, T)]).causes
    assert cause.subject.startswith("position 1 on surface 2 (layer 3") and abs(cause.size - 12) < 0.2


def test_a_fit_from_behind_through_two_plates(cli):
    silver = {"n": "Ag", "thickness": 8, "vary": {"thickness": [4, 20]}}
    cover = {"n": 2, "thickness": 30, "vary": {"thickness": [10, 80]}}
    text = graded.dumps(stack_of(GLASS, cover, silver, CEMENT, GLASS, substrate=1, wavelengths="400:800:10"))
    sets = "--set", "layers.2.thickness=47", "--set", "layers.3.thickness=12.5"
    Path("scan.csv").write_text(cli("spectrum", "-c", "R", "--reverse", *sets, stack=text).out)
    fitted = graded.loads(cli("fit", "stack.yaml", "scan.csv", "--reverse").out)
    assert_allclose([layer.thickness for layer in fitted.layers[1:3]], [47, 12.5], atol=1e-4)


def test_needles_coat_both_faces_and_leave_the_plate():
    synthesis = {"method": "needle", "materials": [1.38, 2.1], "max_layers": 6, "max_thickness": 900}
    targets = [{"quantity": "R", "wavelengths": "520:580:10", "at_most": 0.01}]
    found = graded.optimize(stack_of(GLASS, substrate=1, synthesis=synthesis, targets=targets)).stack
    assert [plate.thickness for plate in found.plates] == [2e6] and all(found.coatings)
    assert graded.spectrum(found, "520:580:10").R.max() <= 0.01


@pytest.mark.parametrize("form", ["slices", "two-material"])
def test_an_export_keeps_its_plates(form):
    stack = stack_of(GLASS, {"type": "ramp", "n": [1.5, 2], "thickness": 200}, CEMENT, GLASS, substrate=1)
    again = graded.loads(graded.export(stack, form, 1e-3))
    assert [plate.thickness for plate in again.plates] == [2e6, 2e4, 2e6]
    assert_allclose(graded.spectrum(again).R, graded.spectrum(stack).R, atol=1e-3)
