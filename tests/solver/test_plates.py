"""Incoherent layers and light from behind, against the tmm package, closed forms and reciprocity."""

import warnings

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.model.ensemble import Coatings, Ensemble
from graded_cli.solver import backend
from graded_cli.solver.runs import Runs
from graded_cli.solver.solve import light_on
from tests.support import FINITE, LETTERS, WAVELENGTHS, random_layer, stack_of

GLASS = {"n": 1.52, "thickness": "1mm", "incoherent": True}
FILM = {"n": 2.1, "thickness": 80}


def random_component(seed, k=1.0):
    random, layers = np.random.default_rng(seed), []
    for _ in range(random.integers(2, 5)):
        for _ in range(random.integers(0, 4)):
            loss = k * random.choice([0, 0.02, 1.5], p=[0.6, 0.3, 0.1])
            layers.append({"n": random.uniform(1.3, 2.4), "k": loss, "thickness": random.uniform(5, 150)})
        plate = {"n": random.uniform(1.3, 1.8), "k": k * random.choice([0, 3e-6]), "incoherent": True}
        layers.append(plate | {"thickness": random.uniform(0.5e6, 5e6)})
    return layers + [FILM] * int(random.integers(2)), random.uniform(1, 1.3), random.uniform(0, 70)


def peer(layers, last, angle, side, first=1.0):
    n = [first, *(layer["n"] + 1j * layer.get("k", 0) for layer in layers), last]
    d = [np.inf, *(layer["thickness"] for layer in layers), np.inf]
    kinds = ["i", *("ci"[layer.get("incoherent", False)] for layer in layers), "i"]
    found = [tmm.inc_tmm(side, n, d, kinds, np.radians(angle), each) for each in WAVELENGTHS]
    absorbed = np.transpose([tmm.inc_absorp_in_each_layer(each) for each in found])[1:-1]
    return np.array([[each["R"] for each in found], [each["T"] for each in found], *absorbed])


@pytest.mark.parametrize("side", "sp")
@pytest.mark.parametrize("seed", range(12))
def test_random_components_against_tmm(seed, side):
    layers, last, angle = random_component(seed)
    stack, names = stack_of(*layers, substrate=last), ["R", "T", *(f"A{i + 1}" for i in range(len(layers)))]
    with backend.forced(bool(seed % 2)):
        found = np.array(list(graded.columns(stack, names, WAVELENGTHS, angle, side).values()))
    wanted = peer(layers, last, angle, side)
    assert_allclose(found[:2], wanted[:2], atol=1e-10)
    # In an absorbing plate a wave and its reflection exchange a flux of the order of k, which tmm books elsewhere.
    assert_allclose(found[2:], wanted[2:], atol=5e-6)
    assert_allclose(found.sum(axis=0), 1, atol=1e-12)

    behind = np.degrees(np.arcsin(np.sin(np.radians(angle)) / last))
    back = np.array(list(graded.columns(stack, names, WAVELENGTHS, behind, side, reverse=True).values()))
    wanted = peer(layers[::-1], 1.0, behind, side, last)
    assert_allclose(back[:2], wanted[:2], atol=1e-10)
    assert_allclose(back[2:], wanted[:1:-1], atol=5e-6)
    assert_allclose(back[1], found[1], rtol=1e-9)


@pytest.mark.parametrize("kind", FINITE)
def test_t_is_the_same_from_both_sides_of_any_layer(kind):
    layers = [random_layer(kind, 1), GLASS, {"n": "Ag", "thickness": 9}, random_layer(kind, 2), GLASS]
    stack = stack_of(*layers, substrate=1, materials=LETTERS)
    front, back = (graded.columns(stack, "R,T", WAVELENGTHS, 40, "p", reverse=each) for each in (False, True))
    assert_allclose(back["T"], front["T"], rtol=2e-7)
    assert np.abs(back["R"] - front["R"]).max() > 1e-4


def test_a_pile_of_plates_has_stokes_transmittance():
    gap = {"n": 1, "thickness": "1mm", "incoherent": True}
    stack = stack_of({"type": "repeat", "times": 40, "layers": [GLASS, gap]}, substrate=1)
    face = (0.52 / 2.52) ** 2
    assert_allclose(graded.spectrum(stack, 550).T, (1 - face) / (1 + 79 * face), rtol=1e-12)


def test_back_is_another_spelling():
    glass, rear = {"n": 1.52, "k": 1e-6}, random_layer("sech", 0)
    listed = stack_of(FILM, GLASS | glass, rear, substrate=1.33)
    backed = stack_of(FILM, substrate=glass, back={"thickness": "1mm", "exit": 1.33, "layers": [rear]})
    for reverse in (False, True):
        a, b = (graded.columns(each, "R,T,A1", WAVELENGTHS, 30, "p", reverse=reverse) for each in (listed, backed))
        assert_allclose(list(a.values()), list(b.values()), atol=1e-14)


def test_a_gap_beyond_the_critical_angle_stops_the_light():
    stack = stack_of(GLASS, {"n": 1, "thickness": "1mm", "incoherent": True}, FILM, GLASS, incident=1.52)
    found = graded.columns(stack, "R,T,A3", 550, 60, "p")
    assert_allclose([found["R"], found["T"], found["A3"]], [[1], [0], [0]], atol=1e-14)


def test_a_uniaxial_plate_at_an_angle():
    crystal = {"n": {"ordinary": 1.66, "extraordinary": 1.49}, "thickness": "1mm", "incoherent": True}
    q = 1.66 * np.sqrt(1 - 0.75 / 1.49**2)
    face = ((2 - 1.66**2 / q) / (2 + 1.66**2 / q)) ** 2
    for reverse in (False, True):
        found = graded.columns(stack_of(crystal, substrate=1), "T", 550, 60, "p", reverse=reverse)
        assert_allclose(found["T"], (1 - face) / (1 + face), rtol=1e-12)


@pytest.mark.parametrize("side", "sp")
def test_reverse_light_meets_the_mirrored_stack(side):
    def layers(order):
        ramp = {"type": "ramp", "n": [1.5, 2.2][::order], "thickness": 200, "k": 0.01}
        period = [FILM, {"n": {"ordinary": 1.7, "extraordinary": 1.5}, "thickness": 50}][::order]
        return [{"n": 0.2, "k": 3, "thickness": 10}, ramp, {"type": "repeat", "times": 3, "layers": period}][::order]

    stack, mirrored = stack_of(*layers(1)), stack_of(*layers(-1), incident=1.52, substrate=1)
    names = "r_re,r_im,t_re,t_im,gd_fs,gdd_fs2,psi_deg"
    found = graded.columns(stack, names, WAVELENGTHS, 25, side, reverse=True)
    assert_allclose(
        list(found.values()), list(graded.columns(mirrored, names, WAVELENGTHS, 25, side).values()), 1e-5, 1e-7
    )
    depths = np.linspace(-31, 633, 24)
    with pytest.warns(graded.StackWarning, match="ordinary"):
        fields = (
            graded.field(stack, 550, depths, 25, side, reverse=True),
            graded.field(mirrored, 550, 600 - depths, 25, side),
        )
    assert_allclose(fields[0]["intensity"], fields[1]["intensity"], atol=1e-6)
    for analysis in (
        lambda each, **side: graded.color(each, 25, **side)["Y"],
        lambda each, **side: graded.columns(each, "R", 550, bandwidth=20, **side)["R"],
        lambda each, **side: graded.columns(each, "R", 550, 20, cone=5, **side)["R"],
        lambda each, **side: graded.edges(each, [400, 800], column="R", level="half", **side).wavelengths,
    ):
        assert_allclose(analysis(stack, reverse=True), analysis(mirrored), rtol=1e-5)


@pytest.mark.parametrize("reverse", [False, True])
def test_runs_through_plates_are_their_own_stacks(reverse):
    pile = {"type": "repeat", "times": 2, "layers": [FILM, GLASS]}
    stack = stack_of(random_layer("ramp", 0), pile, {"n": 1.38, "thickness": 90}, substrate=1)
    coatings, random = Coatings(stack.resolved), np.random.default_rng(0)
    assert len(coatings.layers) == 4
    runs = Ensemble(coatings, coatings.thicknesses * random.uniform(0.95, 1.05, (5, 4)), random.normal(0, 0.01, (5, 4)))
    light = light_on(stack, WAVELENGTHS, np.array([30.0]), "p", tolerance=1e-8, reverse=reverse)
    for i, R in enumerate(Runs(runs, light, 1e-8).response(slice(5)).R):
        assert_allclose(
            R[0], graded.columns(runs.member(i), "R", WAVELENGTHS, 30, "p", reverse=reverse)["R"], atol=1e-7
        )


def test_fine_fringes_name_the_cure():
    coherent = stack_of({"n": 1.52, "thickness": "1mm"}, substrate=1)
    with pytest.warns(graded.StackWarning, match="layer 1 .*`incoherent: true`"):
        graded.spectrum(coherent, "400:800:1")
    with pytest.warns(graded.StackWarning, match="thinner than a wavelength"):
        graded.spectrum(stack_of(GLASS | {"thickness": 3}), 550)
    with warnings.catch_warnings(action="error"):
        graded.spectrum(coherent, "550:551:0.005")
        graded.spectrum(stack_of(GLASS), "400:800:1")


@pytest.mark.parametrize(
    ("line", "stack", "words"),
    [
        ("gdd", "layers: [{n: 1.5, thickness: 1mm, incoherent: yes}]", "incoherent layer 1 leaves no phase"),
        ("check", "back: {thickness: 1mm}\ntargets: [{quantity: peak_field, at_most: 1}]", "take `back` out"),
        ("bands", "layers: [{n: 1.5, thickness: 1mm, incoherent: yes}]", "no Bloch waves"),
        ("check", "layers: [{type: ramp, n: [1.5, 2], thickness: 1mm, incoherent: yes}]", "only a uniform layer"),
        ("check", "layers: [{n: 1.5, thickness: 1mm, incoherent: maybe}]", "write true or false"),
        ("check", "layers: [{times: 9999, type: repeat, layers: [{n: 2, thickness: 1mm, incoherent: on}]}]", "1,000"),
        ("spectrum --reverse --set substrate=Ag", "", "no reverse light comes through the substrate"),
        ("spectrum --reverse --set substrate={ordinary:\t2,extraordinary:\t3}", "", "cannot start in the uniaxial"),
    ],
)
def test_refusals(cli, line, stack, words):
    run = cli(*line.split(" "), stack=f"substrate: 1\n{stack}")
    assert run.status and not run.out and words in run.err
