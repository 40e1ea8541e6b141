"""The derivatives by every key that can vary, in every kind of layer, of `vary` and of `--sensitivity`."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.making.errors import Errors
from graded_cli.model.stack import Target
from graded_cli.solver import backend
from tests.description.test_trials import varied_stack
from tests.support import KINDS, WAVELENGTHS, random_stack


def aims(stack, seed):
    names = ["R", "T"] if stack.back else ["R", "OD", "gd_fs"]
    return [Target(name, WAVELENGTHS, np.array([25.0 * bool(seed)]), "sp"[seed % 2 == 0], 0, 0, 1) for name in names]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_along_random_directions_of_all_keys(seed, kind):
    stack, random = varied_stack(kind, seed % 3), np.random.default_rng(seed)
    model, objective = Varied(stack.resolved), Objective(stack.resolved, aims(stack, seed % 3), 1e-11)
    with backend.forced():
        slopes = objective.jacobian(DesignPoint(model, model.start))
    for step in 1e-5 * model.start * random.normal(size=(3, len(model.start))):
        up, down = (objective.excess(model.build(model.start + sign * step))[0] for sign in (1, -1))
        assert_allclose(slopes @ step, (up - down) / 2, atol=1e-5 * np.abs(slopes * step).max())


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_along_a_random_direction_of_all_errors(seed, kind, compiled):
    stack = random_stack(kind, seed)
    stack = replace(stack.resolved, targets=tuple(aims(stack, seed % 3)))
    errors, objective = (
        Errors(stack.resolved, graded.Tolerancing(stack, "1%", 0.005).plant),
        Objective(stack.resolved, stack.resolved.targets, 1e-11),
    )
    with backend.forced(compiled):
        slopes = objective.jacobian(DesignPoint(errors, np.zeros(errors.size)))
    step = 1e-3 * np.random.default_rng(seed).normal(size=errors.size)
    up, down = (objective.excess(errors.build(sign * step))[0] for sign in (1, -1))
    assert_allclose(slopes @ step, (up - down) / 2, atol=5e-5 * np.abs(slopes * step).max())
