"""Every derivative against central differences of well-converged spectra, by the adjoint and without it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.solver import backend
from tests.support import KINDS, LETTERS, is_half_space, random_layer, stack_of

BOUNDS = {"thickness": [1, 400], "n": [1.2, 2.6], "optical_scale": [10, 200], "wavelength": [300, 900]}
BOUNDS |= {"shape": [-2, 2], "slopes": [-1, 1], "k": [0, 1], "optical_thickness": [1, 900], "depths": [0, 300]}
AR = {"n": 1.38, "thickness": 60, "name": "cap", "vary": {"thickness": [20, 180]}}


def targets(*quantities, **light):
    return [
        {"quantity": name, "wavelengths": [450, 610, 730], "equals": 0, "tolerance": 1, **light} for name in quantities
    ]


def reference(model, objective, i):
    """Of second order, from one side where the parameter lies on its bound."""
    step = np.eye(len(model.start))[i] * 1e-5 * (abs(model.start[i]) or 1)
    rule = {1: 0.5, -1: -0.5} if model.start[i] > model.low[i] else {0: -1.5, 1: 2, 2: -0.5}
    return (
        sum(share * objective.excess(model.build(model.start + at * step))[0] for at, share in rule.items()) / step[i]
    )


def assert_jacobian(stack):
    model, fine = Varied(stack.resolved), Objective(stack.resolved, stack.resolved.targets, 1e-12)
    wanted = np.array([reference(model, fine, i) for i in range(len(model.start))]).T
    for compiled, rough, share in ((False, False, 2e-5), (True, False, 2e-5), (True, True, 1e-3)):
        with backend.forced(compiled):
            found = Objective(stack.resolved, stack.resolved.targets, 1e-8).jacobian(
                DesignPoint(model, model.start, rough)
            )
        for i, variable in enumerate(model.variables):
            assert_allclose(
                found[:, i],
                wanted[:, i],
                atol=share * np.abs(wanted[:, i]).max(),
                err_msg=f"{variable.path} {compiled}",
            )


def freed(kind, seed, **keys):
    layer = random_layer(kind, seed)
    free = layer["layers"][1] if kind == "repeat" else layer
    if kind != "formula":
        free |= keys
        free["vary"] = {
            key: bounds for key, bounds in BOUNDS.items() if key in free and (kind, key) != ("table", "depths")
        }
    return layer


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_layer_and_key(kind):
    layer = freed(kind, 1)
    materials = LETTERS | {"H": {"cauchy": [2, 0.02], "vary": {"cauchy": [[1.5, 2.5], [0, 0.1]]}}}
    layers = [AR, {"n": "H", "thickness": 30}, layer] + ([] if is_half_space(layer) else [AR])
    wanted = targets("R", "gdd_fs2") + targets("OD", "delta_deg", angle=40)
    assert_jacobian(stack_of(*layers, materials=materials, targets=wanted))


@pytest.mark.parametrize("kind", ["uniform", "sech", "rugate", "ramp", "repeat", "tanh-half-space"])
def test_loss_that_starts_from_zero(kind):
    assert_jacobian(stack_of(freed(kind, 2, k=0), targets=targets("R", "T", "A")))


@pytest.mark.parametrize("kind", ["sech-spline", "rugate", "ramp", "table"])
def test_mixed_layers_between_the_faces_of_a_plate(kind):
    layer = freed(kind, 3, mix=["SiO2", "H"])
    materials = {"H": {"cauchy": [2.3, 0.03], "vary": {"cauchy": [[2, 3], [0, 1]]}}}
    back = {"thickness": 1e6, "layers": [AR, freed("sech", 4)]}
    wanted = targets("R", "T", angle=50, polarization="p")
    assert_jacobian(stack_of(layer, back=back, substrate={"n": 1.5, "k": 1e-5}, materials=materials, targets=wanted))


@pytest.mark.parametrize("beam", ["reflected", "transmitted"])
@pytest.mark.parametrize("free", [{"thickness": [1, 999]}, {"thickness": [1, 999], "k": [0, 9]}])
def test_every_column_through_a_metal(beam, free):
    metal = {"n": 0.2, "k": 3.4, "thickness": 25, "vary": free}
    names = ["R", "T", "A", "OD", "r_re", "r_im", "t_re", "t_im", "phase_deg", "gd_fs", "gdd_fs2", "tod_fs3", "psi_deg"]
    for name in names:
        wanted = targets(name, angle=55, polarization="p", beam=beam)
        assert_jacobian(stack_of(AR, metal, AR | {"n": "Ta2O5", "thickness": 170}, targets=wanted))


def test_the_density_of_an_opaque_stack():
    """T is below 1e-300 here, so the walk must keep its scale."""
    metal = {"n": 0.2, "k": 3.4, "thickness": 20000, "vary": {"thickness": [1, 1e5], "k": [0, 9]}}
    mirror = {"type": "repeat", "times": 400, "layers": [{"n": 1.4, "qwot": 1}, {"n": 2.6, "qwot": 1}]}
    assert_jacobian(stack_of(metal, metal | {"n": 0.3}, mirror, targets=targets("OD")))


@pytest.mark.parametrize("lengths", ["optical_thickness", "depths"])
@pytest.mark.parametrize("angle", [0, 30])
def test_a_spline_that_is_split_into_segments(lengths, angle):
    sizes = [0, 60, 130, 170, 260] if lengths == "depths" else [90, 120, 100, 140]
    spline = {"type": "sech-spline", "slopes": "flat", "n": [1.5, 2.1, 1.6, 2.2, 1.7], lengths: sizes}
    spline["vary"] = {"n": [1, 3], lengths: [0, 500]}
    stack = stack_of(spline, AR, spline, targets=targets("R", "gd_fs", angle=angle, polarization="p"))
    assert_jacobian(stack)
    assert len(Varied(stack.resolved).groups) <= 9


def test_absorption_by_layer_and_a_back():
    lossy = AR | {"k": 0.1, "vary": {"k": [0, 1], "thickness": [1, 99]}}
    for quantities in (["T"], ["A1"], ["R", "OD"]):
        assert_jacobian(stack_of(lossy, AR, back={"thickness": 1e6, "layers": [AR]}, targets=targets(*quantities)))


def test_the_outer_media():
    free = {"n": 1.4, "vary": {"n": [1, 2]}}
    wanted = targets("R", "T", angle=30)
    assert_jacobian(stack_of(AR, freed("sech", 5), incident=free, substrate=free | {"n": 1.7}, targets=wanted))


@pytest.mark.parametrize(
    "layers",
    [
        "[{n: 2.3, thickness: &t 60, vary: {thickness: [20, 150]}}, {n: 1.4, qwot: 1}, {n: 2.3, thickness: *t}]",
        "[{type: repeat, times: 2, layers: [&a {n: 2.3, thickness: 60, vary: {n: [2, 3]}}, {n: 1.4, qwot: 1}]}, *a]",
    ],
)
def test_a_value_that_an_alias_shares(layers):
    assert_jacobian(graded.loads(f"substrate: 1.5\ntargets: [{{quantity: R, equals: 0}}]\nlayers: {layers}"))


@pytest.mark.parametrize("kind", ["uniform", "sech", "repeat", "tanh-half-space"])
def test_ellipsometry_of_the_transmitted_beam(kind):
    wanted = targets("psi_deg", "delta_deg", angle=55, beam="transmitted")
    assert_jacobian(stack_of(AR, freed(kind, 5, k=0.01), targets=wanted))


@pytest.mark.parametrize("reverse", [False, True])
def test_through_several_plates(reverse):
    plate = {"n": 1.5, "k": 2e-6, "thickness": 2e6, "incoherent": True}
    free = plate | {"vary": {"thickness": [1e6, 3e6], "n": [1.4, 1.6]}}
    ramp = {"type": "ramp", "n": [1.5, 2], "thickness": 150, "k": 0.02, "vary": {"n": [1.2, 2.6]}}
    pile = {"type": "repeat", "times": 2, "layers": [AR | {"name": "inner"}, plate]}
    wanted = targets("R", "T", "OD", "A3", angle=35, polarization="p", reverse=reverse)
    assert_jacobian(stack_of(AR, free, ramp, pile, AR | {"name": "last"}, substrate=1, targets=wanted))
