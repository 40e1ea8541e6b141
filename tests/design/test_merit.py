"""`Merit` against the verdicts and `optimize`, and with SciPy's optimiser."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import graded_cli as graded
from tests.design.test_jacobian import AR
from tests.support import stack_of

HIGH = {"n": "Ta2O5", "k": 0.01, "thickness": 90, "vary": {"thickness": [0, 200]}}
BAND = {"wavelengths": "450:650:25"}
TARGETS = [
    {"quantity": "R", "at_most": 0.1, "angle": [0, 40], "polarization": ["s", "p"]} | BAND,
    {"quantity": "T", "at_least": 0.9, "over": "mean"} | BAND,
    {"quantity": "phase_deg", "equals": 170, "tolerance": 5} | BAND,
    {"quantity": "A2", "equals": 0} | BAND,
    {"quantity": "R", "equals": 0, "cone": 20} | BAND,
    {"quantity": "peak_field", "at_most": 0.2, "wavelengths": 550},
    {"quantity": "color", "equals": [30, 0, 0]},
]


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target["quantity"])
def test_the_merit_is_that_of_the_verdicts(target):
    merit = pickle.loads(pickle.dumps(graded.Merit(stack_of(AR, HIGH, targets=[target, TARGETS[0]]))))
    x = np.array([35.0, 70.0])
    misses = np.concatenate([verdict.misses for verdict in graded.check_targets(merit.stack(x))])
    assert isinstance(merit(x), float)
    assert merit(x) == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-10)
    assert_allclose(np.abs(merit.residuals(x)), misses, atol=0.01)
    assert_allclose(merit([x, merit.start]), [merit(x), merit(merit.start)])
    wanted = (merit.residuals(x + 1e-3 * np.eye(2)) - merit.residuals(x - 1e-3 * np.eye(2))).T / 2e-3
    assert_allclose(merit.jacobian(x), wanted, atol=1e-4 * np.abs(wanted).max())


def test_scipy_finds_the_quarter_wave_that_optimize_finds():
    stack = stack_of(AR, targets=[{"quantity": "R", "wavelengths": 552, "equals": 0}])
    merit, optimized = graded.Merit(stack), graded.optimize(stack)
    best = least_squares(merit.residuals, merit.start, merit.jacobian, merit.bounds)
    assert best.x == pytest.approx([100], abs=0.05)
    assert merit(best.x) == pytest.approx(((1.38**2 - 1.52) / (1.38**2 + 1.52)) ** 2 / 0.01, rel=1e-6)
    assert graded.Merit(optimized.stack)(graded.Merit(optimized.stack).start) == pytest.approx(
        optimized.merit, rel=1e-12
    )


def test_a_stack_without_targets_has_no_merit():
    with pytest.raises(graded.StackError, match="no targets"):
        graded.Merit(stack_of(AR))
