"""Robust design: the cloud's slopes, and yields against draws of our own."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tmm import coh_tmm

import graded_cli as graded
from graded_cli.design.evolution import Task, _advance
from graded_cli.design.needle import Needles
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.rugate_nodes import Nodes
from graded_cli.design.rugates import Spline
from graded_cli.design.varied import Varied
from graded_cli.making.perturbed import PerturbedDesigns
from graded_cli.solver import backend
from tests.support import ROOT, example, stack_of, text_of

GOALS = [{"quantity": "R", "wavelengths": [500, 600], "equals": 0, "tolerance": 1}]
FREE = {"n": 2.1, "thickness": 70, "vary": {"thickness": [1, 400]}}
ERRORS = {"thickness": ["1nm", "2%"], "systematic": {"thickness": "1%"}}
RUGATE = {"method": "rugate", "n": [1.5, 2.1], "max_optical_thickness": 900}
SECH = {"type": "sech", "n": [1.6, 2.0], "thickness": 200, "vary": {"n": [1.5, 2.2]}}


@pytest.mark.parametrize(
    ("layers", "errors"),
    [
        ([FREE, FREE | {"n": 1.4}], ERRORS),
        ([FREE, {"formula": "(LH)^2"}, FREE], ERRORS | {"index": 0.01}),
        ([FREE, SECH], ERRORS | {"index": 0.01}),
        ([FREE, SECH], ERRORS | {"correlation_length": 70}),
        ([], ERRORS | {"index": 0.01, "correlation_length": 70}),
    ],
)
def test_the_slopes_of_the_cloud(layers, errors):
    keys = {"materials": {"H": 2.3, "L": 1.45}, "targets": GOALS, "errors": errors}
    stack = stack_of(*layers, **keys, **({} if layers else {"synthesis": RUGATE}))
    cloud = PerturbedDesigns(stack.resolved, stack.resolved.targets, 1e-9, size=4, seed=0)
    nodes = Nodes(np.array([0, 130, 290, 400.0]), np.array([1.6, 2.0, 1.6, 1.9]))
    model = Varied(stack.resolved) if layers else Spline(stack.resolved, nodes, cloud.wavelengths)
    step = 1e-5 * model.start * np.random.default_rng(0).normal(size=len(model.start))
    with backend.forced():
        slopes = cloud.jacobian(DesignPoint(model, model.start))
        up, down = (cloud.excess(DesignPoint(model, model.start + sign * step))[0] for sign in (1, -1))
    assert np.ptp(up[::2]) > 1e-4
    assert_allclose(slopes @ step, (up - down) / 2, atol=1e-3 * np.abs(slopes * step).max())


def test_the_thin_solution_is_preferred_and_its_yield_is_true(cli):
    """Three quarter waves reflect as little as one, but a share of error costs them three times the phase."""
    layer = {"n": 1.25, "thickness": 330, "vary": {"thickness": [50, 400]}}
    goal = {"quantity": "R", "wavelengths": 550, "at_most": 5e-4, "tolerance": 1e-4}
    run = cli(
        "optimize",
        "--robust",
        "-j",
        1,
        "--time-limit",
        600,
        stack=text_of(layer, substrate=1.5625, targets=[goal], errors={"thickness": "4%"}),
    )
    (found,) = graded.loads(run.out).layers
    assert_allclose(found.thickness, 110, rtol=0.01)
    sizes = found.thickness * (1 + 0.04 * np.random.default_rng(7).normal(size=1500))
    met = np.mean([coh_tmm("s", [1, 1.25, 1.5625], [np.inf, d, np.inf], 0, 550)["R"] <= 5e-4 for d in sizes])
    ours, nominal = (
        float(run.err.split(f"yield of {whose} design: ")[1].split("%")[0]) for whose in ("this", "the nominal")
    )
    assert abs(ours / 100 - met) < 0.04 and nominal < ours - 30
    assert cli("optimize", "--robust", "--time-limit", 1e-9, stdin=run.out).out.count("# yield of this") == 1


def test_without_errors_there_is_nothing_to_withstand():
    with pytest.raises(graded.StackError, match="needs the plant's errors"):
        graded.optimize_robust(stack_of(FREE, targets=GOALS))


def test_the_shipped_notch():
    stack = example("robust-notch")
    assert graded.Tolerancing(stack, runs=100, seed=11).yields()[0] > 0.88
    assert graded.spectrum(replace(stack, errors=None), "625:641:0.1").R.min() >= 0.9


def single_layer(at_most, error):
    """Return a spec whose one layer, of 110 nm at best, reflects nothing at 550 nm."""
    layer = {"n": 1.25, "thickness": 110, "vary": {"thickness": [50, 150]}}
    goals = [{"quantity": "T", "wavelengths": 550, "at_least": 0.5}]
    goals += [{"quantity": "R", "wavelengths": 550, "at_most": at_most, "tolerance": 1e-4}]
    return text_of(layer, substrate=1.5625, targets=goals, errors={"thickness": error})


def test_a_low_yield_comes_with_advice_that_is_true(cli):
    """The bound is the reflectance of a layer that is 2% too thick, so the yields are those of the normal law."""
    bound = float(coh_tmm("s", [1, 1.25, 1.5625], [np.inf, 110 * 1.02, np.inf], 0, 550)["R"])
    run = cli("optimize", "--robust", "--time-limit", 1e-9, stack=single_layer(bound, "4%"))
    assert "no design with a clearly higher yield" in run.err
    missing = re.search(r"(\d+)% of the runs miss R ≤", run.err)
    smaller = re.search(r"with a quarter of the errors, this design would yield about (\d+)%", run.err)
    assert_allclose([int(missing[1]), int(smaller[1])], [61.7, 95.4], atol=3)  # beyond 0.5 sigma, and within 2


def test_a_good_yield_needs_no_advice():
    assert graded.optimize_robust(graded.loads(single_layer(1e-3, "1%")), time_limit=1e-9).obstacles == ()


def test_the_advice_names_the_limits_of_the_search():
    synthesis = {"method": "needle", "materials": [1.38, 2.1], "max_layers": 1}
    goal = {"quantity": "R", "wavelengths": 550, "at_most": 1e-3}
    stack = stack_of({"n": 1.38, "qwot": 1}, targets=[goal], errors=ERRORS, synthesis=synthesis)
    advice = "\n".join(graded.optimize_robust(stack, time_limit=1e-9).obstacles)
    assert "even without errors" in advice and "max_layers: 1 " in advice and "`time_limit`" in advice


def test_a_fresh_robust_design_is_a_nominal_one_that_is_judged_once_under_errors(monkeypatch):
    """That is what lets a robust search try many kinds of design in its time."""
    stack, excess, judged = graded.load(ROOT / "tests/faults/dual-band.yaml"), PerturbedDesigns.excess, []
    monkeypatch.setattr(PerturbedDesigns, "excess", lambda *arguments: judged.append(1) or excess(*arguments))
    task = Task(Needles, Objective, stack.resolved.targets, 1e-8, np.inf, seed=0, design=None)
    with backend.forced():
        nominal = _advance(stack.resolved, task).last
        robust = _advance(stack.resolved, task._replace(objective=partial(PerturbedDesigns, size=8, seed=0))).last
    assert robust.design == nominal.design and robust.cost > nominal.cost and len(judged) == 1


def test_the_dual_band_coating_gets_advice_if_the_search_gains_nothing(cli):
    nominal = zip(["SiO2", "Ta2O5"] * 2, [94.163361, 40.9559463, 34.0517304, 140.194052])
    layers = [{"n": material, "thickness": thickness} for material, thickness in nominal]
    run = cli(
        "optimize", ROOT / "tests/faults/dual-band.yaml", "--robust", "--time-limit", 1e-9, "--set", f"layers={layers}"
    )
    assert run.status == 0 and "MISSED" not in run.err
    for advice in (
        "no design with a clearly higher",
        "runs miss R ≤ 0.001",
        "a quarter of the errors",
        "--time-limit or",
    ):
        assert advice in run.err and advice in run.out
