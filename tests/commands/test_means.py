"""graded spectrum --mean, and `mean` in Python."""

import numpy as np
import pytest
from scipy.integrate import quad

import graded_cli as graded
from tests.support import stack_of

FILM = "substrate: 1.5\nlayers: [{n: 2, thickness: 300}]\n"
CAVITY = {"type": "formula", "formula": "(HL)^8 2H (LH)^8"}
pytestmark = pytest.mark.filterwarnings("error")


def airy(wavelength):
    swing = 2 / 21 * np.cos(4 * np.pi * 600 / wavelength)
    return (1 / 9 + 1 / 49 - swing) / (1 + 1 / 441 - swing)


def planck(wavelength):
    return wavelength**-5.0 / np.expm1(1.438777e7 / 2800 / wavelength)


@pytest.mark.parametrize(
    ("weight", "density"), [("flat", np.ones_like), ("2800K", planck), ("lamp.csv", lambda at: at - 300)]
)
def test_a_mean_is_the_integral_over_the_bands(cli, tmp_path, weight, density):
    (tmp_path / "lamp.csv").write_text("nm,power\n300,0\n900,600\n")
    bands = (400, 500), (700, 800)
    top, bottom = (sum(quad(f, *band)[0] for band in bands) for f in (lambda at: airy(at) * density(at), density))
    run = cli("spectrum", "-w", "400:500:0.25,700:800:1", "--mean", weight, stack=FILM)
    assert run.header == "R,T,A" and not run.err and run.column("R") == pytest.approx([top / bottom], rel=3e-5)
    found = graded.columns(graded.loads(FILM), ["R"], "400:500:0.25,700:800:1", mean=weight)
    assert found["R"] == pytest.approx(run.column("R"), rel=1e-12)


@pytest.mark.parametrize("weight", ["flat", "photopic", "solar"])
@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ("-w 400:800:4 -a 40 -p p", "wavelengths: 400:800:4, angle: 40, polarization: p"),
        ("-w 1.6eV:3eV:0.02eV --reverse", "wavelengths: 1.6eV:3eV:0.02eV, reverse: true"),
        ("-f 400THz:700THz:5THz --cone f/2", "frequencies: 400THz:700THz:5THz, cone: f/2"),
    ],
)
def test_it_is_the_value_of_a_target(cli, weight, options, keys):
    stack = "substrate: N-SF11\nback: {thickness: 1mm}\nlayers: [{type: sech, n: [1.4, 2], thickness: 200}]\n"
    stack += f"targets: [{{quantity: T, over: mean, weight: {weight}, at_least: 0, {keys}}}]"
    run = cli("spectrum", *options.split(), "--mean", weight, stack=stack)
    assert run.column("T") == pytest.approx(cli("check", "--verdicts").column("value"), rel=1e-9) and not run.err


def test_there_is_a_row_for_each_condition_swept_value_angle_and_polarization(cli):
    stack = FILM + "conditions: [{name: a}, {name: b, scale: 0.5}]"
    light = "-a", "0,50", "-p", "s,p", "-c", "R", "--mean", "flat"
    run = cli("spectrum", *light, "--condition", "all", "--sweep", "layers.1.thickness=600,300", stack=stack)
    assert run.header == "layers.1.thickness,condition,angle_deg,polarization,R"
    each = [graded.columns(graded.loads(FILM), ["R"], None, [0, 50], side, mean="flat")["R"] for side in "sp"]
    assert run.column("R")[4:12] == pytest.approx([*np.transpose(each).ravel()] * 2)


@pytest.mark.parametrize("bandwidth", [0, 0.3])
def test_a_line_between_the_wavelengths_gets_a_warning_with_the_whole_mean(bandwidth):
    stack = stack_of(CAVITY, materials={"H": 2.1, "L": 1.46}, design={"wavelength": 552.5})
    fine = graded.columns(stack, ["T"], "530:570:0.005", mean="flat", bandwidth=bandwidth)["T"][0]
    with pytest.warns(graded.StackWarning, match="finer steps") as caught:
        coarse = graded.columns(stack, ["T"], "530:570:5", mean="flat", bandwidth=bandwidth)["T"][0]
    assert coarse < fine / 5
    assert float(str(caught[0].message).split("but ")[1].split()[0]) == pytest.approx(fine, rel=1e-3)


def test_a_target_whose_mean_misses_a_line_gets_the_warning_too():
    target = {"quantity": "T", "wavelengths": "530:570:5", "over": "mean", "weight": "photopic", "at_most": 0.003}
    stack = stack_of(CAVITY, materials={"H": 2.1, "L": 1.46}, design={"wavelength": 552.5}, targets=[target])
    with pytest.warns(graded.StackWarning, match="finer steps"):
        graded.check_targets(stack)


def test_delays_have_a_mean():
    stack = stack_of({"n": 1.5, "thickness": 3000}, incident=1.5, substrate=1.5)
    assert graded.columns(stack, ["gd_fs"], beam="transmitted", mean="flat")["gd_fs"] == pytest.approx(
        4500 / 299.792458
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--mean flat -c phase_deg", "round a circle"),
        ("--mean flat -c R,delta_deg", "round a circle"),
        ("--mean sun", "unknown weight"),
        ("--mean absent.csv", "absent.csv"),
        ("--mean photopic -w 900:1000", "weight is zero"),
        ("--mean flat -w 400:500,633", "no width"),
        ("--mean lamp.csv -o lamp.csv", "is an input"),
    ],
)
def test_refusals(cli, line, words):
    run = cli("spectrum", *line.split(), stack=FILM)
    assert run.status and not run.out and words in run.err
