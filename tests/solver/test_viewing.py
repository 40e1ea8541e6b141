"""Colours under other lamps and for the wide observer."""

import numpy as np
import pytest
import tmm
from coloraide.cmfs import CIE_1931_2DEG
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.design.objective import Objective
from tests.support import stack_of, text_of

# The CIE's white points: x and y for the 2° observer, then for the 10° one.
WHITES = {
    "A": (0.44758, 0.40745, 0.45117, 0.40594),
    "C": (0.31006, 0.31616, 0.31039, 0.31905),
    "D50": (0.34567, 0.35851, 0.34773, 0.35952),
    "D55": (0.33243, 0.34744, 0.33412, 0.34877),
    "D65": (0.31272, 0.32903, 0.31382, 0.33100),
    "D75": (0.29903, 0.31488, 0.29968, 0.31740),
    "E": (1 / 3, 1 / 3, 1 / 3, 1 / 3),
    "F2": (0.3721, 0.3751, 0.37925, 0.36733),
    "F7": (0.3129, 0.3292, 0.31569, 0.32960),
    "F11": (0.3805, 0.3769, 0.38541, 0.37123),
    "2855.5K": (0.44758, 0.40745, 0.45117, 0.40594),
}
FILM = {"n": 2.3, "thickness": 310}


@pytest.mark.parametrize("illuminant", WHITES)
def test_a_grey_has_the_published_white_point(illuminant):
    for observer, white in zip((2, 10), np.reshape(WHITES[illuminant], (2, 2))):
        found = graded.color(stack_of(substrate=1.5), illuminant=illuminant, observer=observer)
        # The CIE sums its tables of 5 nm as they stand, and here they are joined linearly.
        assert_allclose(np.r_[found["x"], found["y"]], white, atol=3e-4 if illuminant[0] in "CF" else 6e-5, rtol=0)
        assert_allclose(np.r_[found["Y"], found["a"], found["b"]], [4, 0, 0], atol=1e-10)
        assert found["hex"] == "#383838"


def test_a_film_against_a_sum_of_its_own():
    """The lamp is the CIE's formula for A, the spectrum is tmm's, and CIELAB is written out."""
    grid = np.arange(380, 781)
    lamp = grid**-5.0 / np.expm1(1.435e7 / (2848 * grid))
    weights = np.array([CIE_1931_2DEG[int(each)] for each in grid]).T * lamp
    spectrum = [tmm.coh_tmm("p", [1, 2.3, 1.52], [np.inf, 310, np.inf], np.radians(30), each)["R"] for each in grid]
    x, y, z = np.cbrt(weights @ spectrum / weights.sum(axis=1))
    found = graded.color(stack_of(FILM), 30, "p", illuminant="a")
    assert_allclose([found[name][0] for name in "XYZ"], 100 * weights @ spectrum / weights[1].sum(), rtol=1e-10)
    assert_allclose([found[name][0] for name in "Lab"], [116 * y - 16, 500 * (x - y), 200 * (y - z)], rtol=1e-9)


@pytest.mark.parametrize(("illuminant", "observer"), [("F11", 10), ("D50", 2), ("4000K", 10)])
def test_a_target_is_seen_as_graded_color_sees_it(cli, illuminant, observer):
    target = {"quantity": "color", "equals": [50, 0, 0], "illuminant": illuminant, "observer": observer}
    run = cli("color", "--illuminant", illuminant, "--observer", observer, stack=text_of(FILM, substrate=1.52))
    distance = np.linalg.norm([run.column("L") - 50, run.column("a"), run.column("b")])
    stack = stack_of(FILM, targets=[target])
    (verdict,) = graded.check_targets(stack)
    assert verdict.worst == pytest.approx(distance) and f"under {illuminant}/{observer}°" in str(verdict)
    assert Objective(stack.resolved, stack.resolved.targets, 1e-8).values(stack)[0].item() == pytest.approx(distance)


@pytest.mark.parametrize(
    ("option", "words"), [("--illuminant=D66", "D65"), ("--illuminant=0K", "1000K"), ("--observer=5", "10")]
)
def test_an_unknown_lamp_or_eye_is_bad_usage(cli, option, words):
    run = cli("color", option, stack="substrate: 1.5")
    assert run.status == 2 and words in run.err, run.err


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("color, equals: [9, 0, 0], illuminant: sun", "unknown illuminant"),
        ("color, equals: [9, 0, 0], observer: 5", "2 or 10"),
        ("R, equals: 0, observer: 10", "goes with color"),
        ("R, equals: 0, over: mean, weight: 0K", "black body"),
    ],
)
def test_a_wrong_target_is_refused_with_its_place(cli, target, words):
    run = cli("check", stack=f"substrate: 1.5\ntargets: [{{quantity: {target}}}]")
    assert run.status == 1 and "stack.yaml:2:" in run.err and words in run.err, run.err
