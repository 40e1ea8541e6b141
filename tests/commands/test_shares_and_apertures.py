"""Shares in ppm, and cones by their f-number or numerical aperture."""

import math

import pytest

import graded_cli as graded
from tests.support import stack_of

FILM = "substrate: 1.52\nwavelengths: 550\nlayers: [{n: 2.1, thickness: 100}]\n"


def test_a_verdict_answers_ppm_in_ppm():
    targets = [{"quantity": "R", "wavelengths": 550, "at_most": level} for level in ("20ppm", "120 PPM")]
    missed, met = graded.check_targets(stack_of(substrate=101 / 99, targets=targets))
    assert str(missed) == "MISSED: R ≤ 20 ppm at 550 nm (worst 100 ppm at 550 nm)"
    assert met.met and met.worst == pytest.approx(1e-4)


def test_ppm_with_the_default_tolerance_gets_a_warning():
    with pytest.warns(graded.StackWarning, match="10000 ppm"):
        graded.check_targets(stack_of(targets=[{"quantity": "R", "equals": "50ppm"}]))


def test_errors_and_options_take_ppm(cli):
    def spread(*more):
        return cli("tolerance", "--runs", 9, *more, stack=FILM).out

    assert spread("--thickness-error", "20000ppm") == spread("--thickness-error", "2%") != spread()
    assert spread("--set", "errors={thickness: 20000 ppm}") == spread("--set", "errors={thickness: 2%}") != spread()
    edges = [cli("edges", "-w", "400:800", "-c", "R", "--level", level).rows for level in ("1e5ppm", "10%")]
    assert edges[0] == edges[1] != []


@pytest.mark.parametrize("series", ["1%,2%", "1%:2%:1%", "10000ppm,2%"])
def test_a_swept_error_stays_a_share(cli, series):
    stack = FILM + "errors: {thickness: 5}"
    swept = cli("tolerance", "--runs", 9, "--sweep", f"errors.thickness={series}", stack=stack)
    single = cli("tolerance", "--runs", 9, "--set", "errors.thickness=2%")
    assert swept.column("R_p95")[1] == pytest.approx(single.column("R_p95")[0])


@pytest.mark.parametrize("heading", ["T (ppm)", "T [ppm]", "T_ppm", "T ppm"])
def test_a_column_headed_ppm_is_scaled(tmp_path, heading):
    (tmp_path / "t.csv").write_text(f"nm,{heading}\n500,20\n600,40\n")
    assert graded.read_scans(tmp_path / "t.csv", quantity="T")[0].values == pytest.approx([2e-5, 4e-5])


@pytest.mark.parametrize("cone", ["f/2", "F/2.0", "NA0.25", "na 0.25", "NA=0.25"])
@pytest.mark.parametrize(("incident", "reverse", "index"), [(1, False, 1), (1.33, False, 1.33), (1, True, 1.52)])
def test_an_aperture_is_a_half_angle_in_the_medium_of_the_light(cone, incident, reverse, index):
    stack = stack_of({"n": 2.1, "thickness": 100}, incident=incident)
    found, known = (
        graded.columns(stack, ["R"], 550, 10, "p", cone=each, reverse=reverse)["R"]
        for each in (cone, math.degrees(math.asin(0.25 / index)))
    )
    assert found == pytest.approx(known, rel=1e-12)


@pytest.mark.parametrize("line", ["spectrum", "color", "edges -w 400:800 -c R --level 0.1"])
def test_commands_take_an_aperture(cli, line):
    found, known = (cli(*line.split(), "--cone", cone, "--format", "table", stack=FILM) for cone in ("f/1", 30))
    assert found.status == 0 and found.out.replace("f/1", "half-angle 30°").split() == known.out.split()


def test_the_aperture_of_a_target_follows_the_medium_of_each_condition(cli):
    text = FILM + "conditions: [{name: dry}, {name: wet, set: {incident: 1.33}}]\n"
    text += "targets: [{quantity: R, cone: NA0.5, polarization: s, equals: 0, tolerance: 1, conditions: [wet]}]"
    stack = graded.from_dict(graded.to_dict(graded.loads(text)))
    known = cli(
        "spectrum", "--set", "incident=1.33", "-p", "s", "--cone", math.degrees(math.asin(0.5 / 1.33)), stack=FILM
    )
    (verdict,) = graded.check_targets(stack)
    assert verdict.worst == pytest.approx(known.column("R")[0]) and "cone of NA0.5" in str(verdict)
    merit = graded.Merit(graded.edit(stack, {"layers.1.vary": {"thickness": [50, 150]}}))
    assert merit.residuals(merit.start) == pytest.approx([verdict.worst], abs=1e-5)


@pytest.mark.parametrize(
    ("cone", "words"), [("f/0", "no cone"), ("NA", "no cone"), ("NA1.2", "wider"), ("wide", "f/2")]
)
def test_a_cone_that_cannot_be_is_refused(cli, cone, words):
    for run in (
        cli("spectrum", "--cone", cone, stack=FILM),
        cli("check", stack=FILM + f"targets: [{{quantity: R, at_most: 1, cone: {cone}}}]"),
    ):
        assert run.status and words in run.err
