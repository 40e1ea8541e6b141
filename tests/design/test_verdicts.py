"""On random filters with narrow features, the verdict on a bound agrees with a fine grid."""

import numpy as np
import pytest

import graded_cli as graded
from tests.support import stack_of

BAND = 520.0, 580.0
PLATE = {"n": 1.52, "thickness": "1mm", "incoherent": True}
LIGHTS = {
    "normal": {},
    "tilted p": {"angle": 35, "polarization": "p"},
    "unpolarized": {"angle": 20, "polarization": "unpolarized"},
    "plate": {"angle": 10, "polarization": "p"},
    "from behind": {"reverse": True},
    "cone": {"polarization": "unpolarized", "cone": 2},
}
BOUNDS = [("T", "at_most", 1), ("OD", "at_least", -1), ("R", "at_least", -1), ("A", "at_most", 1)]


def cavities(random, pairs):
    """Return a mirror with two spacers of random thickness, which open narrow pass bands in it."""
    first, second = random.uniform(1.9, 2.1, 2) + 2 * random.integers(0, 3, 2)
    return [
        {"formula": f"(HL)^{pairs} H"},
        {"n": "L", "qwot": first},
        {"formula": f"H (LH)^{pairs + random.integers(0, 2)}"},
        {"n": "L", "qwot": second, "k": 1e-5},
        {"formula": "H (LH)^2"},
    ]


def highest_on_grids(values_at, step):
    """Return the highest value on a grid of this step, and then on one a thousand times as fine around its top."""
    grid = np.linspace(*BAND, round((BAND[1] - BAND[0]) / step) + 1)
    top = grid[values_at(grid).argmax()]
    return values_at(np.linspace(top - step, top + step, 2001).clip(*BAND)).max()


@pytest.mark.parametrize(("seed", "light"), list(enumerate([*LIGHTS, *LIGHTS])))
def test_the_worst_value_is_that_of_a_fine_grid(seed, light):
    random, keys = np.random.default_rng(seed), LIGHTS[light]
    layers = cavities(random, 3 if light == "cone" else int(random.integers(4, 8)))
    if light in ("plate", "from behind"):
        layers += [PLATE, *cavities(random, 2)]
    quantity, bound, sign = BOUNDS[seed % len(BOUNDS)]

    def stack_with(level, tolerance):
        target = {"quantity": quantity, "wavelengths": "520:580:20", bound: level, "tolerance": tolerance} | keys
        design = {"wavelength": 550 + keys.get("angle", 0)}  # a tilt moves the pass bands to shorter wavelengths
        return stack_of(*layers, materials={"H": 2.3, "L": 1.46}, design=design, targets=[target])

    def values_at(wavelengths):
        rays = keys.get("angle", 0), keys.get("polarization", "s")
        own = {key: keys[key] for key in ("cone", "reverse") if key in keys}
        return sign * graded.columns(stack_with(0.5, 0.01), [quantity], wavelengths, *rays, **own)[quantity]

    worst = highest_on_grids(values_at, 0.02 if light == "cone" else 0.001)
    gap = worst - values_at(np.arange(520, 581, 20)).max()
    # The bound holds at the points, and is broken between them by half of the gap.
    for tolerance, met in ((0.45 * gap, False), (0.55 * gap, True)):
        (verdict,) = graded.check_targets(stack_with(sign * (worst - gap / 2), tolerance))
        assert verdict.met == met and not verdict.misses.any()
        assert sign * verdict.worst == pytest.approx(worst, abs=1e-5 * gap)
        assert values_at([verdict.wavelength])[0] == pytest.approx(worst, abs=1e-5 * gap)


def test_a_pass_band_of_a_millionth_of_a_nanometre_is_found():
    """A symmetric cavity in air transmits all of the light at its design wavelength."""
    target = {"quantity": "OD", "wavelengths": "520:580:20", "at_least": 4}
    keys = {"materials": {"H": 2.3, "L": 1.46}, "design": {"wavelength": 547.123}, "substrate": 1}
    (verdict,) = graded.check_targets(stack_of({"formula": "(HL)^20 H 2L H (LH)^20"}, **keys, targets=[target]))
    assert not verdict.met and verdict.worst < 0.01 and verdict.wavelength == pytest.approx(547.123, abs=1e-6)


def test_the_gap_between_two_ranges_is_not_judged():
    target = {"quantity": "OD", "wavelengths": ["520:540:10", "560:580:10"], "at_least": 1}
    stack = stack_of({"formula": "(HL)^5 H 2L H (LH)^5"}, materials={"H": 2.3, "L": 1.46}, targets=[target])
    assert graded.spectrum(stack, [550]).OD[0] < 0.1 and graded.check_targets(stack)[0].met


def test_a_bound_that_is_broken_between_its_angles_gets_a_warning(cli):
    """A tilt of about 18° brings the pass band to this line."""
    text = """substrate: 1.52
materials: {H: 2.3, L: 1.46}
layers: [{formula: (HL)^5 H 2L H (LH)^5}]
targets: [{quantity: T, wavelengths: 540, angle: 0:40:10, at_most: 0.2}]
"""
    for command in (["check"], ["report", "-o", "sheet.html", "--without", "spectra,edges,color,profile"]):
        run = cli(*command, "stack.yaml", stack=text)
        assert run.status == 0 and run.err.count("between the target's points T is 0.") == 1
    assert "warning" not in cli("check", "stack.yaml", stack=text.replace("0:40:10", "[0, 10, 30, 40]")).err
