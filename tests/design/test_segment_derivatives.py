"""Derivatives from the closed forms of solvable segments, against central differences of spectra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.analysis.request import ColumnRequest
from graded_cli.design.point import DesignPoint
from graded_cli.design.rugate_nodes import Nodes
from graded_cli.design.rugates import Spline
from graded_cli.solver import backend, integrator, segment_derivatives
from graded_cli.solver.adjoint import SEEDED
from tests.design.test_jacobian import AR, freed
from tests.support import stack_of

BAND = np.linspace(420, 900, 70)  # more than the kernel takes at once, and more than a segment has nodes
SOLVABLE = ["fundamental", "sech", "sech-spline", "darboux", "rugate", "repeat"]
METAL = {"n": 0.2, "k": 3.4, "thickness": 12, "vary": {"k": [0, 9]}}


@pytest.fixture
def closed_forms_only(monkeypatch):
    def refuse(*_):
        raise AssertionError("the closed forms were not used")

    monkeypatch.setattr(integrator, "steps", refuse)
    monkeypatch.setattr(DesignPoint, "difference_quotient", refuse)


def spline(n, lengths, **keys):
    free = {"n": [1, 3], "optical_thickness": [0.01, 1e5]}
    return {"type": "sech-spline", "slopes": "flat", "n": n, "optical_thickness": lengths, "vary": free} | keys


def assert_derivatives(values_at, x, derivatives, share=2e-5):
    for i, step in enumerate(np.diag(2e-6 * np.maximum(np.abs(x), 0.1))):
        above, below = values_at(x + step), values_at(x - step)
        for name, found in derivatives.items():
            wanted = (above[name] - below[name]) / (2 * step[i])
            rounding = 1e-13 * np.abs(above[name]).max() / step[i]
            assert_allclose(found[..., i], wanted, 0, share * np.abs(wanted).max() + rounding, err_msg=f"{name} {i}")


def assert_jacobian(stack, columns=("R", "gdd_fs2"), wavelengths=BAND, share=2e-5, **options):
    model = graded.Model(stack, columns, wavelengths, tolerance=1e-11, **options)
    x = np.array(model.start)
    assert_derivatives(model, x, model.jacobian(x)[1], share)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("kind", SOLVABLE)
def test_each_solvable_kind_among_uniform_layers(kind, reverse, closed_forms_only):
    assert_jacobian(stack_of(AR, freed(kind, 1), METAL), reverse=reverse)


@pytest.mark.parametrize("beam", ["reflected", "transmitted"])
def test_every_column(beam, closed_forms_only):
    stack = stack_of(spline([1.5, 2.2, 1.7], [110, 140]), METAL)
    assert_jacobian(stack, sorted(SEEDED - {"psi_deg", "delta_deg"}), beam=beam)


@pytest.mark.parametrize("polarization", ["s", "p"])
def test_at_an_oblique_design_angle_and_its_mirror_image(polarization, closed_forms_only):
    stack = stack_of(freed("sech", 2), AR, design={"angle": 30, "polarization": polarization})
    assert_jacobian(stack, angle=[30, -30], polarization=polarization)


def test_ellipsometry_has_closed_forms_for_one_polarization():
    assert_jacobian(stack_of(freed("sech", 2), design={"angle": 30}), ["psi_deg", "delta_deg"], angle=30)


@pytest.mark.parametrize("reverse", [False, True])
def test_on_both_faces_of_a_plate(reverse, closed_forms_only):
    back = {"thickness": 1e6, "layers": [freed("darboux", 3), AR]}
    assert_jacobian(stack_of(freed("repeat", 3), back=back), ["R", "T"], reverse=reverse)


@pytest.mark.parametrize("reverse", [False, True])
def test_thicknesses_beside_segments_that_are_held(reverse, closed_forms_only):
    held = spline([1.5, 2.2, 1.7], [110, 140], vary={})
    assert_jacobian(stack_of(AR, held, AR | {"n": 2.1}, held), reverse=reverse)


@pytest.mark.parametrize("slopes", [[0.3, -0.2], [0.1, 0.5, -0.4, 0.2]])
def test_a_spline_with_slopes(slopes, closed_forms_only):
    layer = spline([1.5, 2.1, 1.6, 1.9], [90, 120, 100], slopes=slopes)
    layer["vary"] |= {"slopes": [-1, 1]}
    assert_jacobian(stack_of(layer))


def test_near_the_removable_singularities(closed_forms_only):
    """The phase of the short segments runs from almost 0 across √0.3, and that of the last layer across √−p."""
    darboux = {"type": "darboux", "n": [1.6, 1.9], "optical_thickness": 100, "steps": [{"p": -1.0, "gamma": -0.4}]}
    darboux["vary"] = {"n": [1, 3], "optical_thickness": [1, 999]}
    darboux["steps"][0]["vary"] = {"p": [-2, 0], "gamma": [-1, 1]}
    assert_jacobian(stack_of(spline([1.5, 2.2, 1.7, 2.0], [0.5, 50, 20]), darboux), ["R", "gdd_fs2", "tod_fs3"])


def test_a_plateau(monkeypatch):
    """A sech has no second derivative by the step between equal nodes, so differences converge slowly there."""
    stack = stack_of(spline([1.5, 2.2, 2.2, 2.2, 1.7], [60, 150, 90, 60]))
    assert_jacobian(stack, share=1e-3)
    model = graded.Model(stack, ["R"], BAND)
    closed = model.jacobian(model.start)[1]["R"]
    monkeypatch.setattr(segment_derivatives, "_MOST_MATRICES", 0)
    assert_allclose(closed, model.jacobian(model.start)[1]["R"], 0, 1e-5 * np.abs(closed).max())


@pytest.mark.parametrize("wavelengths", [[633], [633] * 9, np.linspace(633, 633.001, 9), np.geomspace(300, 3e4, 150)])
def test_any_band_and_a_long_segment(wavelengths, closed_forms_only):
    """The delay is the transmitted beam's, as the reflected one's has poles too sharp for differences."""
    assert_jacobian(stack_of(spline([1.5, 2.2, 1.7], [40000, 60])), wavelengths=wavelengths, beam="transmitted")


def test_deep_in_a_stop_band(closed_forms_only):
    """T is far below 1e-300, so the walk must keep its scale."""
    mirror = {"type": "repeat", "times": 1500, "layers": [spline([1.3, 2.8, 1.3], [137, 137])]}
    assert_jacobian(stack_of(mirror), ["OD"], np.linspace(530, 570, 20))


def test_beside_a_layer_that_is_integrated():
    assert_jacobian(stack_of(freed("ramp", 4), freed("sech-spline", 4), freed("sech", 4, k=0.01)))


def test_a_change_of_the_design_angle_leaves_the_closed_forms():
    stack = stack_of(freed("sech", 2), design={"angle": 30})
    assert_jacobian(stack, angle=30, polarization="s", parameters=["design.angle", "layers.1.thickness"])


def test_segments_too_many_to_hold_are_integrated(monkeypatch):
    monkeypatch.setattr(segment_derivatives, "_MOST_MATRICES", 10)
    assert_jacobian(stack_of(spline([1.5, 2.2, 1.7], [110, 140])))


def test_the_spline_of_rugate_synthesis(closed_forms_only):
    synthesis = {"method": "rugate", "n": [1.5, 2.2], "max_optical_thickness": 3000}
    stack = stack_of(targets=[{"quantity": "R", "equals": 1}], synthesis=synthesis).resolved
    nodes = Nodes(np.array([0, 130, 160, 300, 420.0]), np.array([1.55, 2.15, 1.6, 2.1, 1.7]))
    parameters = Spline(stack, nodes, BAND)
    request = ColumnRequest(["R", "gdd_fs2"], BAND, np.zeros(1), "s", "reflected", 1e-8)
    with backend.forced():
        found = graded.Model.of(parameters, request).derivatives_at(DesignPoint(parameters, parameters.start, True))
    found = {name: np.moveaxis(each, 0, -1) for name, each in found.items()}
    assert_derivatives(lambda x: request.columns(parameters.build(x)), parameters.start, found)
