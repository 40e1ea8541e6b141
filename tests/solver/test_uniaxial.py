"""Uniaxial media against Berreman's 4×4 system, which is built here from Maxwell's equations and a whole tensor."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import graded_cli as graded
from graded_cli.design.objective import Objective
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.model.stack import Target
from graded_cli.solver import backend
from tests.support import WAVELENGTHS, C, stack_of, text_of

PAIRS = {
    "clear": (1.717, 1.518),
    "low": (1.5, 1.1),  # p light is evanescent in it, from glass
    "axial loss": (1.6, 1.9 - 0.1j),
    "sheets": (0.2 - 2.1j, 1.05 - 0.02j),
    "wires": (2.0 - 0.02j, 0.2 - 2.3j),
    "clear sheets": (-2j, 1.1),  # its phase runs backward
    "clear wires": (1.8, -1.5j),
}
FILM = {"ordinary": 1.717, "extraordinary": 1.518}
CRYSTAL = {"ordinary": "main/CaCO3/Ghosh-o", "extraordinary": "main/CaCO3/Ghosh-e"}
RAMP = {"type": "ramp", "n": [1.5, 2.0], "thickness": 120}


def written(pair):
    squares = [complex(index) ** 2 for index in pair]
    return {key: {"epsilon": [each.real, abs(each.imag)]} for key, each in zip(FILM, squares)}


def system(pair, invariant):
    """d/d(kz) of (Ex, Ey, Hx, Hy), from curl E = −ikH and curl H = ik·εE, with Ez and Hz eliminated."""
    tensor = np.diag(np.array([pair[0], pair[0], pair[1]], complex) ** 2)
    cross = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]), np.array([[0, 0, 0], [0, 0, -1], [0, 1, 0]])
    by_z, by_x = (np.kron(np.eye(2), each) for each in cross)
    rest = 1j * invariant * by_x + np.block([[0 * tensor, -1j * np.eye(3)], [1j * tensor, 0 * tensor]])
    flat, normal = [0, 1, 3, 4], [2, 5]
    whole = np.eye(6, dtype=complex)[:, flat]
    whole[normal] = -np.linalg.solve(rest[np.ix_(normal, normal)], rest[np.ix_(normal, flat)])
    return np.linalg.solve(by_z[np.ix_(flat, flat)], (rest @ whole)[flat]), whole


def flux(fields):
    return (fields[0] * np.conj(fields[3]) - fields[1] * np.conj(fields[2])).real


def modes(pair, invariant, side):
    """The forward and the backward wave, each with a unit E along the surface, and the forward one's rate."""
    own = [1, 2] if side == "s" else [0, 3]
    rates, found = np.linalg.eig(system(pair, invariant)[0][np.ix_(own, own)])
    waves = np.zeros((4, 2), complex)
    waves[own] = found / found[0]
    order = np.argsort(rates.real if abs(rates[0].real) > 1e-9 else -flux(waves))
    return *waves.T[order], rates[order[0]]


def berreman(films, incident, substrate, wavelength, invariant, side):
    """r, T, and the fields at the back of each film for a unit wave."""
    fields = [modes(substrate, invariant, side)[0]]
    for pair, thickness in films[::-1]:
        fields.insert(0, expm(-2 * np.pi / wavelength * thickness * system(pair, invariant)[0]) @ fields[0])
    forward, backward, _ = modes(incident, invariant, side)
    a, b = np.linalg.lstsq(np.array([forward, backward]).T, fields[0], rcond=None)[0]
    return b / a, flux(fields[-1] / a) / flux(forward), [each / a for each in fields[1:]]


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("side", "sp")
@pytest.mark.parametrize("name", PAIRS)
def test_as_a_layer_and_a_substrate(name, side, compiled):
    pair, invariant = PAIRS[name], 1.5 * np.sin(np.radians(55))
    period = [{"n": written(pair), "thickness": 40}, {"n": 2.1, "thickness": 70}]
    stack = stack_of({"type": "repeat", "times": 2, "layers": period}, incident=1.5, substrate=written(pair))
    with backend.forced(compiled):
        found = graded.columns(stack, ["r_re", "r_im", "T", "A", "gd_fs"], WAVELENGTHS, 55, side)

    def wanted(wavelengths):
        films = [(pair, 40), ((2.1, 2.1), 70)] * 2
        return np.array([berreman(films, (1.5, 1.5), pair, each, invariant, side)[:2] for each in wavelengths]).T

    r, T = wanted(WAVELENGTHS)
    assert_allclose(np.ravel(found["r_re"] + 1j * found["r_im"]), r, atol=1e-12)
    assert_allclose(np.ravel(found["T"]), T.real, atol=1e-12)
    assert_allclose(np.ravel(found["A"]), 1 - abs(r) ** 2 - T.real, atol=1e-12)
    up, down = (wanted(1 / (1 / WAVELENGTHS + step / (2 * np.pi * C)))[0] for step in (1e-5, -1e-5))
    assert_allclose(np.ravel(found["gd_fs"]), -np.angle(up / down) / 2e-5, atol=1e-6)


@pytest.mark.parametrize("pair", [(1.66, 1.49), (1.66, 1.49 - 1e-4j), (-2j, 1.1)])
def test_as_a_thick_slab_and_an_exit(pair):
    glass, beyond, invariant = (1.5, 1.5), (1.9, 1.6), 1.5 * np.sin(np.radians(55))
    stack = stack_of(incident=1.5, substrate=written(pair), back={"thickness": "0.1mm", "exit": written(beyond)})
    (r_in, t_in, _), (r_out, t_out, _), (r_far, t_far, _) = (
        berreman([], a, b, 600, invariant, "p") for a, b in ((glass, pair), (pair, glass), (pair, beyond))
    )
    crossing = np.exp(2 * modes(pair, invariant, "p")[2].real * 2 * np.pi / 600 * 1e5)
    stored = t_in / (1 - abs(r_out * r_far * crossing) ** 2)
    R, T = abs(r_in) ** 2 + stored * abs(r_far * crossing) ** 2 * t_out, stored * crossing * t_far
    found = graded.columns(stack, ["R", "T", "A"], [600], 55, "p")
    assert T > 0.1
    assert_allclose(np.ravel(list(found.values())), [R, T, 1 - R - T], atol=1e-10)


@pytest.mark.parametrize("name", ["clear", "wires", "sheets"])
def test_the_field_has_its_normal_part(name):
    pair, invariant = PAIRS[name], np.sin(np.radians(60))
    aim = {"quantity": "peak_field", "at_most": 0, "wavelengths": 500, "angle": 60, "polarization": "p", "layers": "X"}
    layer = {"n": "X", "thickness": 90}
    stack = stack_of(layer, substrate=FILM, materials={"X": written(pair)}, targets=[aim])
    fields = berreman([(pair, 30), (pair, 60)], (1, 1), PAIRS["clear"], 500, invariant, "p")[2]
    wholes = [system(each, invariant)[1] @ field for each, field in zip((pair, PAIRS["clear"]), fields)]
    with pytest.warns(graded.StackWarning, match="ordinary index"):
        found = graded.field(stack, 500, [30, 100, *np.linspace(0, 89.999999, 500)], 60, "p")["intensity"]
    assert_allclose(found[:2], [np.sum(abs(each[:3]) ** 2) / 4 for each in wholes], rtol=1e-11)
    assert_allclose(
        Objective(stack.resolved, stack.resolved.targets, 1e-9).excess(stack)[0] * 0.01, found[2:].max(), rtol=1e-4
    )


@pytest.mark.parametrize("other", ["SiO2", "Ta2O5"])  # a formula and a table
def test_interpolation_beside_graded_layers(other):
    layers = [{"n": each, "thickness": 60 + i % 7} for i in range(90) for each in (CRYSTAL, other, FILM)]
    stack, wavelengths = stack_of(RAMP, *layers), np.linspace(450, 800, 400)
    many, few = (graded.columns(stack, ["R"], each, 50, "p")["R"] for each in (wavelengths, wavelengths[::40]))
    assert_allclose(many[..., ::40], few, atol=2e-8)


@pytest.mark.parametrize("back", [{}, {"back": {"thickness": "1mm"}}])
def test_derivatives_by_either_index(back):
    free = FILM | {"vary": {"ordinary": [1.3, 2], "extraordinary": [1.3, 2]}}
    layer = {"n": free, "k": 0.01, "thickness": 90, "vary": {"thickness": [0, 200]}}
    stack = stack_of(layer, RAMP, substrate=free, **back)
    model = Varied(stack.resolved)
    objective = Objective(stack, [Target("R", WAVELENGTHS, np.array([50.0]), "p", 0, 0, 1)], 1e-11)
    with backend.forced():
        slopes = objective.jacobian(DesignPoint(model, model.start))
    assert slopes.shape[1] == 5
    for slope, step in zip(slopes.T, 1e-5 * np.eye(5)):
        up, down = (objective.excess(model.build(model.start + sign * step))[0] for sign in (1, -1))
        assert_allclose(slope, (up - down) / 2e-5, atol=1e-5 * np.abs(slope).max())
        assert np.abs(slope).max() > 1e-6


@pytest.mark.parametrize("material", [FILM, CRYSTAL, written(PAIRS["axial loss"])])
def test_runs_with_index_errors(material):
    from graded_cli.model.ensemble import Coatings, Ensemble
    from graded_cli.solver.runs import Runs
    from graded_cli.solver.solve import light_on

    stack, shifts = stack_of({"n": material, "thickness": 150}), np.array([[-0.03], [0.02]])
    light = light_on(stack, WAVELENGTHS, np.array([60.0]), "p")
    found = Runs(Ensemble(Coatings(stack.resolved), np.full((2, 1), 150.0), shifts), light, 1e-8).response(slice(2)).R
    film = stack.layers[0].material
    for R, (shift,) in zip(found, shifts):
        pairs = [(film.ordinary.at(each) + shift, film.extraordinary.at(each) + shift) for each in WAVELENGTHS]
        r = [berreman([(a, 150)], (1, 1), (1.52, 1.52), b, 0.75**0.5, "p")[0] for a, b in zip(pairs, WAVELENGTHS)]
        assert_allclose(R[0], np.abs(r) ** 2, atol=1e-12)


def test_a_quarter_wave_for_p_light():
    stack = stack_of({"n": FILM, "qwot": 1}, design={"angle": 60, "polarization": "p"})
    forward, _, rate = modes(PAIRS["clear"], 0.75**0.5, "p")
    assert_allclose(stack.layers[0].thickness * abs(rate), 550 / 4)
    with pytest.warns(graded.StackWarning, match="ordinary index"):
        assert_allclose(graded.profile(stack, [10])["admittance"], forward[3].real)


def test_needles_and_slices_keep_both_indices(cli):
    aim = {"quantity": "R", "at_least": 0.2, "wavelengths": 550, "angle": 57, "polarization": "p"}
    # The ordinary indices match, so only the extraordinary one can reflect.
    synthesis = {"method": "needle", "materials": [1.7, {"ordinary": 1.7, "extraordinary": 1.5}], "max_layers": 5}
    made = cli("optimize", stdin=text_of(incident=1.7, substrate=1.7, targets=[aim], synthesis=synthesis))
    assert graded.spectrum(graded.loads(made.out), [550], 57, "p").R > 0.199
    stack = stack_of({"n": FILM, "k": 0.01, "thickness": 90}, RAMP, angle=57, polarization="p")
    both = (graded.spectrum(each, [550], 57, "p").R for each in (stack, graded.loads(graded.export(stack, "slices"))))
    assert_allclose(*both, atol=1e-4)


def test_material_shows_both(cli):
    stack = text_of(substrate="X", materials={"X": {"n": FILM, "k": 0.1}})
    (row,) = cli("material", "X", "--stack", "stack.yaml", stack=stack).rows
    assert list(map(float, row.values()))[1:] == [1.717, 0.1, 1.518, 0.1]
    with pytest.raises(graded.StackError, match="two indices"):
        graded.index_of(graded.material_of(graded.loads(stack), "X"), [550])


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("spectrum", {"incident": FILM}),
        ("spectrum", {"substrate": {"mix": [FILM, 1.0], "fraction": 0.5}}),
        ("spectrum", {"substrate": {"ordinary": FILM, "extraordinary": 1.5}}),
        ("spectrum", {"layers": [RAMP | {"n": [FILM, 2]}]}),
        ("spectrum", {"layers": [RAMP | {"mix": [1.4, FILM]}]}),
        ("spectrum -a 50 -c psi_deg --beam transmitted", {"substrate": FILM}),
        ("export --to zemax", {"layers": [{"n": FILM, "thickness": 50}]}),
        ("export --to two-material --materials X,2.2", {"layers": [RAMP], "materials": {"X": FILM}}),
    ],
)
def test_where_one_cannot_stand(cli, command, keys):
    rest = {"substrate": 1.5} | {key: value for key, value in keys.items() if key != "layers"}
    run = cli(*command.split(), stdin=text_of(*keys.get("layers", ()), **rest))
    assert run.status and "uniaxial" in run.err and not run.out


def test_light_does_not_start_in_one():
    stack = stack_of(substrate=FILM)
    with pytest.raises(graded.StackError, match="uniaxial"):
        graded.spectrum(replace(stack, incident=stack.substrate), [550], 30, "p")
