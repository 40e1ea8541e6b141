import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.analysis.spectra import columns
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.rugate_nodes import Nodes, at_edges, extended, loosened
from graded_cli.design.rugate_starts import Starts
from graded_cli.design.rugates import Spline
from graded_cli.errors import StackError
from tests.support import example, stack_of

MIX = {"method": "rugate", "mix": ["SiO2", "Nb2O5"], "n": [1.5, 2.2]}
MIRROR = {"quantity": "R", "wavelengths": "540:560:5", "at_least": 0.95}


def test_the_dispersive_mirror():
    stack, wavelengths = example("dispersive-mirror"), np.linspace(700, 950, 2501)
    (layer,), found = stack.layers, graded.spectrum(stack, wavelengths)
    assert layer.kind == "sech-spline" and layer.mix and stack.incident.index(wavelengths) == 1
    assert found.R.min() >= 0.99
    # The GDD from differences of the phase, which owe nothing to the solver's own derivatives.
    omega, phase = 2 * np.pi * 299.792458 / wavelengths, np.unwrap(np.angle(found.r))
    gdd = -2 * np.diff(np.diff(phase) / np.diff(omega)) / (omega[2:] - omega[:-2])
    assert np.abs(gdd + 50).max() <= 5
    assert np.abs(columns(stack, ["gdd_fs2"], wavelengths, np.zeros(1), "s", 1e-8)["gdd_fs2"] + 50).max() <= 5


@pytest.mark.parametrize("seed", range(20))
def test_ramps_for_steps_keep_their_distance_and_the_range(seed):
    lengths = np.random.default_rng(seed).choice([0, 3, 15, 30, 90, 200], 30) * np.linspace(1, 1.3, 30)
    nodes = at_edges(lengths, np.resize([1.5, 2.2], 30), 14)
    for each in (nodes, loosened(nodes, 1.5, 2.2, 14, 60)):
        assert np.diff(each.depths).min() > 13.9 and 1.5 - 1e-9 < each.n.min() < each.n.max() < 2.2 + 1e-9
        assert_allclose(each.depths[[0, -1]], [0, lengths.sum()])


def test_a_thin_layer_becomes_a_peak_of_its_area():
    nodes = at_edges(np.array([100.0, 5, 100, 20, 100, 80]), np.resize([1.0, 2.0], 6), 14)
    assert_allclose(np.diff(nodes.depths) @ (nodes.n[1:] + nodes.n[:-1] - 2) / 2, 5 + 20 + 80)


def test_growing_into_the_substrate_keeps_the_reflection():
    stack = stack_of(
        substrate=1.5, targets=[MIRROR], synthesis={"method": "rugate", "n": [1.5, 2], "max_thickness": 9e3}
    )
    nodes = Nodes(np.array([0.0, 130, 260, 400]), np.array([1.7, 2, 1.5, 1.5]))
    models = [Spline(stack.resolved, each, np.array([550.0])) for each in (nodes, extended(nodes, 1.5, 900, 14, 110))]
    assert models[1].optical_thickness(models[1].start) == pytest.approx(1300)
    assert_allclose(*(graded.spectrum(each.build(each.start), "400:700:20").r for each in models), atol=1e-10)


def test_a_square_start_has_quarter_waves_at_any_scale():
    found = []
    for scale in (1, 1000):
        wavelengths, target = np.array([550.0 * scale]), MIRROR | {"wavelengths": 550 * scale}
        stack = stack_of(targets=[target], synthesis={"method": "rugate", "n": [1.5, 2.2], "max_thickness": 1e7})
        starts = Starts(stack.resolved, wavelengths, 1800 * scale)
        assert starts.saturates()
        found.append(starts.square(starts.plan()) / scale)
    assert_allclose(*found, atol=6)  # one sample
    middle = len(found[0]) // 2
    assert_allclose(found[0][middle - 1 : middle + 1], 550 / 4, rtol=0.1)


def test_remembered_steps_keep_the_tolerance():
    stack, random = stack_of(targets=[MIRROR], synthesis=MIX | {"max_thickness": 9000}), np.random.default_rng(0)
    objective = Objective(stack.resolved, stack.resolved.targets, 1e-5)
    model = Spline(stack.resolved, Nodes(137.0 * np.arange(12), np.resize([1.55, 2.15], 12)), objective.wavelengths)
    for _ in range(12):
        x = model.start * random.uniform(0.99, 1.01, 23)
        (found,) = objective.values(DesignPoint(model, x, rough=True))
        assert_allclose(found[0], graded.spectrum(model.build(x), objective.wavelengths).R, atol=2e-5)


@pytest.mark.parametrize("design", [{}, {"angle": 40}])
def test_a_rugate_fills_its_physical_thickness_and_no_more(design):
    stack = stack_of(targets=[MIRROR], design=design, synthesis=MIX | {"max_thickness": 345})
    (layer,) = graded.optimize(stack, time_limit=600).stack.layers
    assert layer.kind == "sech-spline" and 340 < layer.thickness <= 345


def test_steep_edges_give_what_a_sine_cannot():
    # Five pairs of quarter waves give R = 0.943, and a sine has only π/4 of their strength.
    target = MIRROR | {"wavelengths": 550, "at_least": 0.93}
    synthesis = {"method": "rugate", "n": [1.5, 2.2], "max_optical_thickness": 1375}
    found = graded.optimize(stack_of(substrate=1.5, targets=[target], synthesis=synthesis))
    assert graded.spectrum(found.stack, 550).R >= 0.93


@pytest.mark.parametrize("key", ["max_layers", "max_layer_thickness"])
def test_limits_on_layers_are_refused(key):
    with pytest.raises(StackError, match=rf":\d+:\d+: {key} is for the needle method"):
        stack_of(targets=[MIRROR], synthesis=MIX | {"max_thickness": 900, key: 20})


def test_a_physical_limit_without_room_is_named():
    with pytest.raises(StackError, match="max_thickness leaves no room"):
        graded.optimize(stack_of(targets=[MIRROR], synthesis=MIX | {"max_thickness": 2}))


def test_a_search_goes_on_from_the_nodes_of_its_result():
    layer = {"type": "sech-spline", "slopes": "flat", "n": [2.1, 2.1, 1.6, 1.6], "optical_thickness": [120, 30, 110]}
    synthesis = {"method": "rugate", "n": [1.5, 2.2], "max_thickness": 900}
    stack = stack_of(layer, targets=[MIRROR | {"at_least": 0.01}], synthesis=synthesis)
    assert_allclose(*(graded.spectrum(each, 550).r for each in (graded.optimize(stack).stack, stack)), atol=1e-8)


def test_the_cores_do_not_change_a_rugate():
    # No profile this thin meets the target, so smooth and square starts are tried until they gain nothing.
    target = MIRROR | {"wavelengths": 550}
    stack = stack_of(targets=[target], synthesis={"method": "rugate", "n": [1.5, 2.2], "max_optical_thickness": 300})
    one, three = (graded.optimize(stack, 1, 600, jobs=jobs) for jobs in (1, 3))
    assert one.ending == three.ending == "finished" and one.merit > 0
    assert graded.dumps(one.stack) == graded.dumps(three.stack)


@pytest.mark.parametrize("substrate", [1.5, 1.7, 2.2])
def test_a_tail_hardly_reflects_in_the_substrate(substrate):
    synthesis = {"method": "rugate", "n": [1.5, 2.2], "max_thickness": 9000}
    stack = stack_of(substrate=substrate, targets=[MIRROR], synthesis=synthesis)
    lengths = Starts(stack.resolved, np.array([540.0, 560]), 9000).tail(5000)
    layers = [{"n": n, "thickness": length / n} for n, length in zip([1.5, 2.2] * len(lengths), lengths.tolist())]
    assert 4700 < lengths.sum() <= 5000
    assert graded.spectrum(stack_of(*layers, incident=substrate, substrate=substrate), "540:800:2").R.max() < 0.01
