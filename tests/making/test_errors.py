"""The errors of a plant, against tmm on slices and against linear propagation."""

import numpy as np
import pytest
import tmm
from scipy.stats import binomtest

import graded_cli as graded
from graded_cli.analysis.ensembles import ensemble_columns
from graded_cli.analysis.request import ColumnRequest
from graded_cli.design.verdicts import check_targets, merit
from graded_cli.making.errors import Errors
from graded_cli.making.tolerancing import wilson
from tests.support import KINDS, random_stack, stack_of

LIGHT = np.array([450.0, 560.0, 700.0])
PAIR = [{"n": "Ta2O5", "thickness": 60}, {"n": "SiO2", "thickness": 90}]
MIRROR = {"type": "repeat", "times": 2, "layers": PAIR}
RAMP = {"type": "table", "n": [1.5, 2.0], "depths": [0, 300], "interpolation": "linear"}
MIXED = RAMP | {"mix": ["SiO2", "Ta2O5"], "rule": "linear-index"}
EVERY = {"thickness": ["1%", 0.5], "index": 0.004, "systematic": {"thickness": 1, "index": "0.2%"}}


def runs_of(stack, runs):
    (ensemble,) = Errors(stack.resolved, stack.resolved.errors).ensembles(runs, 1, 1)
    return ensemble


def test_the_deviations_are_as_stated():
    block = {"thickness": ["1%", "0.8nm"], "systematic": {"thickness": "2%"}, "materials": {"SiO2": {"thickness": 3}}}
    ensemble = runs_of(stack_of(MIRROR, errors=block), 40000)
    shared = np.kron(np.ones((2, 2)), np.diag([1.2**2, 1.8**2]))
    assert np.cov(ensemble.thicknesses.T) == pytest.approx(shared + np.diag([1, 9, 1, 9]), rel=0.04, abs=0.15)
    assert not ensemble.shifts.any()


def test_a_systematic_length_is_that_of_the_whole_layer():
    ensemble = runs_of(stack_of(RAMP, errors={"systematic": {"thickness": 2}, "correlation_length": 50}), 4000)
    assert ensemble.thicknesses.sum(axis=1).std() == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("runs", [3, 300])
@pytest.mark.parametrize("layer", [RAMP, MIXED])
def test_errors_along_the_depth_equal_tmm_on_slices(layer, runs):
    ensemble = runs_of(stack_of(layer, substrate=1.52, errors=EVERY | {"correlation_length": 100}), runs)
    found = ensemble_columns(ensemble, ColumnRequest(["R"], LIGHT, np.array([40.0]), "p"))["R"][-1, 0]
    n = 1.5 + 0.5 * (np.arange(300) + 0.5) / 300 + ensemble.shifts[-1].repeat(100)
    thicknesses = [np.inf, *ensemble.thicknesses[-1].repeat(100) / 100, np.inf]
    low, high = (stack_of(substrate=name).substrate for name in ("SiO2", "Ta2O5"))
    fraction = (n - low.at(550).real) / (high.at(550) - low.at(550)).real
    for wavelength, value in zip(LIGHT, found):
        index = np.conj(low.at(wavelength) * (1 - fraction) + high.at(wavelength) * fraction) if "mix" in layer else n
        wanted = tmm.coh_tmm("p", [1, *index, 1.52], thicknesses, np.radians(40), wavelength)["R"]
        assert value == pytest.approx(wanted, abs=5e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_parts_without_errors_are_the_layer_and_a_batch_equals_a_loop(kind):
    stack = random_stack(kind, 5)
    errors = Errors(stack.resolved, graded.Tolerancing(stack, "2%", 0.01, correlation_length=70).plant)
    ensemble = errors.ensemble(np.random.default_rng(0).normal(size=(3, errors.size)) * [[0], [1], [1]])
    batch = ensemble_columns(ensemble, ColumnRequest(["r_re", "A2"], LIGHT, np.array([0.0]), "s"))
    for run, single in ((0, stack), (2, ensemble.member(2))):
        for name, values in graded.columns(single, ["r_re", "A2"], LIGHT, [0.0], "s", 1e-10).items():
            assert batch[name][run] == pytest.approx(values, abs=3e-8)


def test_a_fraction_may_err_past_a_pure_material():
    """A layer whose k varies takes its fractions point by point."""
    layer = RAMP | {"mix": [1.5, 2.0]}
    block = {"index": 0.02, "correlation_length": 50}
    plain = {key: value for key, value in layer.items() if key != "mix"}
    for more in ({}, {"k": [0, 0.01]}):
        a, b = (graded.Tolerancing(stack_of(each | more, errors=block), runs=9) for each in (layer, plain))
        assert a.bands("R", LIGHT)["R_p95"] == pytest.approx(b.bands("R", LIGHT)["R_p95"], abs=1e-7)


@pytest.mark.parametrize("kernels", ["always", "never"])
def test_the_sensitivities_add_up_to_the_scatter_of_the_runs(kernels, monkeypatch):
    monkeypatch.setenv("GRADED_KERNELS", kernels)
    block = {"thickness": "0.1%", "index": 0.001, "systematic": {"thickness": "0.1%", "index": 0.001}}
    back = {"thickness": 1e6, "layers": PAIR}
    stack = stack_of(MIRROR, MIXED, back=back, errors=block | {"correlation_length": 100})
    table = graded.Tolerancing(stack).sensitivity(["R"], LIGHT)
    values = ensemble_columns(runs_of(stack, 4000), ColumnRequest(["R"], LIGHT, np.array([0.0]), "s"))["R"]
    assert np.linalg.norm(table["sensitivity"]) == pytest.approx(values.var(axis=0).mean() ** 0.5, rel=0.04)
    assert len(table["rank"]) == 7 + 3 and {"all like 1", "all like 2"} < set(table["layer"])


def test_the_mean_merit_is_that_of_the_single_runs():
    targets = [
        {"quantity": "R", "wavelengths": "500:600:25", "at_least": 0.4},
        {"quantity": "T", "wavelengths": "700,750,800", "equals": 0.8, "over": "mean", "angle": "0,30"},
    ]
    stack = stack_of(MIRROR, targets=targets, errors=EVERY)
    ensemble, outcome = runs_of(stack, 6), graded.Tolerancing(stack, runs=6, seed=1).outcome()
    each = [merit(check_targets(ensemble.member(i))) for i in range(6)]
    assert outcome.mean_merit == pytest.approx(np.mean(each)) and outcome.mean_merit > 0


@pytest.mark.parametrize("met", [0, 1, 81, 263])
def test_the_interval_is_wilsons(met):
    assert wilson(met, 263) == pytest.approx(tuple(binomtest(met, 263).proportion_ci(method="wilson")))


def test_options_override_the_block(cli):
    def rows(block, *flags):
        stack = "{substrate: 1.5, wavelengths: 500, layers: [{n: 2, thickness: 99}], " + block + "}"
        return cli("tolerance", "--runs", "9", *flags, stack=stack).rows

    block = "errors: {thickness: 3%, index: 0.01, materials: {2: {thickness: 5%}}}"
    assert rows(block) == rows("", "--thickness-error", "5%", "--index-error", "0.01")
    assert rows(block, "--thickness-error", "1%") == rows("", "--thickness-error", "1%", "--index-error", "0.01")
    assert rows(block, "--index-error", "0") == rows("", "--thickness-error", "5%") != rows("")


def test_a_note_says_that_erring_as_a_whole_flatters(cli):
    stack = "{substrate: 1.5, wavelengths: 500, layers: [{type: ramp, n: [1.5, 2], thickness: 99}]}"
    assert "flatters" in cli("tolerance", "--runs", "3", stack=stack).err
    assert not cli("tolerance", "--runs", "3", "--correlation-length", "30", stack=stack).err


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"thickness": "-1%"}, "must not be negative"),
        ({"correlation_length": 0}, "above zero"),
        ({"correlation_length": 0.001}, "longer correlation length"),
        ({"materials": ["SiO2"]}, "must be a mapping"),
        ({"materials": {"Si02": {"index": 0.1}}}, "SiO2"),
        ({"index": 3, "correlation_length": 100}, "below zero"),
    ],
)
def test_bad_errors_are_refused(block, words):
    with pytest.raises(Exception, match=words):
        graded.Tolerancing(stack_of(RAMP, errors=block), runs=9).bands("R", LIGHT)
