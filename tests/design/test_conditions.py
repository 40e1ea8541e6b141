"""One finished coating in several conditions, against tmm and against stacks that are written out by hand."""

import json
import pickle
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.design.verdicts import merit
from tests.support import FINITE, HALF_SPACES, LETTERS, WAVELENGTHS, maxwell, random_layer, stack_of

pytestmark = pytest.mark.filterwarnings("ignore:no dn/dT is known")
THERMAL = {"H": {"n": 2.1, "dn_dT": 2e-4, "expansion": 1e-4}, "L": {"n": 1.5, "dn_dT": -1e-4}}
CONDITIONS = [
    {"name": "centre"},
    {"name": "rim", "scale": 0.97},
    {"name": "rich", "scale": {"H": 1.05}},
    {"name": "flint", "set": {"substrate": 1.8, "materials.L": 1.4}},
    {"name": "hot", "temperature": 120},
]
D_H, D_L = 550 / 4 / 2.1, 550 / 4 / 1.5
# For each condition: the indices of H, L and the substrate, and the thicknesses of H and L.
BY_HAND = {
    "centre": (2.1, 1.5, 1.52, D_H, D_L),
    "rim": (2.1, 1.5, 1.52, 0.97 * D_H, 0.97 * D_L),
    "rich": (2.1, 1.5, 1.52, 1.05 * D_H, D_L),
    "flint": (2.1, 1.4, 1.8, D_H, D_L),
    "hot": (2.12, 1.49, 1.52, 1.01 * D_H, D_L),
}
PAIR = [{"n": "H", "qwot": 1}, {"n": "L", "qwot": 1}]
SPELLINGS = [PAIR * 2, [{"formula": "(HL)^2"}], [{"type": "repeat", "times": 2, "layers": PAIR}]]


def reflectance(stack, angle=40):
    return graded.spectrum(stack, WAVELENGTHS, angle, "p").R


@pytest.mark.parametrize("plate", [False, True])
@pytest.mark.parametrize("layers", SPELLINGS)
def test_each_condition_agrees_with_tmm(layers, plate):
    back = {"back": {"thickness": 1e6, "layers": [{"n": "H", "qwot": 1, "k": 0.01}]}} if plate else {}
    stack = stack_of(*layers, materials=THERMAL, conditions=CONDITIONS, **back)
    for name, (high, low, glass, d_high, d_low) in BY_HAND.items():
        n, d, kinds = [1, high, low, high, low, glass], [np.inf, d_high, d_low, d_high, d_low, np.inf], "icccci"
        if plate:
            n, d, kinds = [*n, high + 0.01j, 1], [*d[:-1], 1e6, d_high, np.inf], kinds + "ci"
        wanted = [tmm.inc_tmm("p", n, d, list(kinds), np.radians(40), w)["R"] for w in WAVELENGTHS]
        assert_allclose(reflectance(graded.in_condition(stack, name)), wanted, rtol=1e-10, err_msg=name)


def test_a_condition_takes_the_place_of_the_stacks_own_scale_and_temperature():
    plain = stack_of(*PAIR, materials=THERMAL, conditions=CONDITIONS)
    assert_allclose(reflectance(replace(plain, temperature=120)), reflectance(graded.in_condition(plain, "hot")))
    scaled = replace(plain, scale=1.1)
    assert_allclose(reflectance(graded.in_condition(scaled, "rim")), reflectance(graded.in_condition(plain, "rim")))
    assert scaled.layers[0].thickness == D_H


@pytest.mark.parametrize("mixed", [False, True])
def test_a_graded_layer_keeps_its_composition(mixed):
    layer = {"type": "ramp", "n": ["L", "H"], "thickness": 300} | ({"rule": "linear-index"} if mixed else {})
    stack = stack_of(layer, materials=THERMAL, temperature=120, scale=0.9)
    depth = 300 * 0.9 * 1.005
    wanted = maxwell(lambda z: 1.49 + 0.63 * z / depth, [0, depth], 1, 1.52, WAVELENGTHS, 40, "p")[0]
    assert_allclose(graded.spectrum(stack, WAVELENGTHS, 40, "p").r, wanted, atol=1e-7)


@pytest.mark.parametrize("kind", FINITE)
def test_a_scale_moves_the_spectrum_of_every_kind_of_layer(kind):
    stack = stack_of(random_layer(kind, 1), materials=LETTERS)
    wanted = graded.spectrum(stack, WAVELENGTHS / 0.97).r
    assert_allclose(graded.spectrum(replace(stack, scale=0.97), WAVELENGTHS).r, wanted, atol=1e-7)


def test_a_half_space_is_not_scaled_but_warms():
    stack = stack_of(random_layer(next(iter(HALF_SPACES)), 1))
    assert_allclose(reflectance(replace(stack, scale=0.9)), reflectance(stack))
    deep = {"type": "tanh-half-space", "n": ["L", "H"], "optical_scale": 0.01}
    warm = stack_of(deep, materials=THERMAL, temperature=120)
    assert_allclose(graded.spectrum(warm, [5000]).R, (1.12 / 3.12) ** 2, rtol=1e-6)


def test_another_incident_medium_does_not_redraw_an_oblique_design():
    layer, design = {"type": "sech", "n": [1.6, 2.1], "qwot": 3}, {"angle": 40, "polarization": "p"}
    stack = stack_of(layer, design=design, conditions=[{"name": "wet", "set": {"incident": 1.33}}])
    depths = np.linspace(0, stack.layers[0].thickness, 201)
    n = graded.profile(stack, depths.clip(1e-9, depths[-1] - 1e-9))["n"]
    table = stack_of({"type": "table", "depths": depths, "n": n, "interpolation": "cubic"}, incident=1.33)
    assert_allclose(reflectance(graded.in_condition(stack, "wet")), reflectance(table), atol=1e-7)


def test_a_layer_that_is_set_is_not_retuned():
    conditions = [{"name": "damp", "set": {"top.n": 1.6, "layers.2.thickness": 80}}]
    stack = stack_of({"name": "top", "n": 1.5, "qwot": 1}, {"n": 2, "qwot": 1}, conditions=conditions)
    wanted = stack_of({"n": 1.6, "thickness": D_L}, {"n": 2, "thickness": 80})
    assert_allclose(reflectance(graded.in_condition(stack, "damp")), reflectance(wanted))


def test_n_bk7_warms_as_its_data_sheet_says(tmp_path):
    """Schott's table of the absolute Δn/ΔT in 1e-6/K, at 1060 nm and at the e and g lines."""
    table = {(-40, -20): [0.3, 0.8, 1.2], (20, 40): [1.1, 1.6, 2.1], (60, 80): [1.5, 2.1, 2.7]}
    catalogue = "NM B 2 0 1.5168 64\nED 7.1 8.3 2.51\n"
    catalogue += "CD 1.03961212 0.00600069867 0.231792344 0.0200179144 1.01046945 103.560653\n"
    (tmp_path / "b.agf").write_text(catalogue + "TD 1.86e-6 1.31e-8 -1.37e-11 4.34e-7 6.27e-10 0.17 20\nLD 0.3 2.5\n")
    for glass in ("N-BK7", {"database": "specs/SCHOTT-optical/N-BK7"}, tmp_path / "b.agf"):
        for temperatures, wanted in table.items():
            cold, warm = (graded.Stack([], glass, temperature=each).resolved.substrate for each in temperatures)
            lines = np.array([1060, 546.07, 435.83])
            assert_allclose((warm.index(lines) - cold.index(lines)).real / 20e-6, wanted, atol=0.06)


def test_a_note_names_each_material_without_thermal_data(cli):
    text = "substrate: N-BK7\ntemperature: 60\nmaterials: {H: {n: 2, dn_dT: 0}}\nlayers: "
    run = cli("spectrum", stack=text + "[{n: H, qwot: 1}, {n: SiO2, qwot: 1}, {n: 1.38, qwot: 1}]")
    assert "no dn/dT is known for SiO2, n = 1.38, so" in run.err and run.err.count("warning") == 1


TARGETS = [
    {"quantity": "R", "wavelengths": "480:620:20", "at_most": 0.02},
    {"quantity": "T", "wavelengths": "500:600:50", "over": "mean", "equals": 1, "conditions": ["rim", "hot"]},
    {"quantity": "R", "wavelengths": 550, "angle": 30, "polarization": "p", "cone": 4, "equals": 0},
]
FREE = {"vary": {"thickness": [20, 200]}}
DESIGNS = {
    "thicknesses": [{"n": "L", "thickness": 90, **FREE}, {"n": "H", "thickness": 120, **FREE}],
    "graded": [
        {"n": "L", "qwot": 1, "vary": {"qwot": [0.5, 2]}},
        {"type": "sech", "n": ["H", "L"], "mix": ["L", "H"], "thickness": 120, **FREE},
        {
            "type": "repeat",
            "times": 2,
            "layers": [{"n": {"mix": ["L", "H"], "fraction": 0.3}, "thickness": 40, **FREE}],
        },
    ],
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_merit_and_its_jacobian_cover_all_conditions(name):
    conditions = [*CONDITIONS, {"name": "thin", "set": {"layers.2.thickness": 100}}] if name == "graded" else CONDITIONS
    stack = stack_of(*DESIGNS[name], materials=THERMAL, conditions=conditions, targets=TARGETS, back={"thickness": 1e6})
    function = pickle.loads(pickle.dumps(graded.Merit(stack)))
    x = function.start * 1.03
    moved = function.stack(x)
    each = [graded.check_targets(graded.in_condition(moved, condition["name"])) for condition in conditions]
    verdicts = graded.check_targets(moved)
    assert function(x) == pytest.approx(merit(verdicts)) == pytest.approx(merit([own for some in each for own in some]))
    assert np.sqrt(np.mean(function.residuals(x) ** 2)) == pytest.approx(function(x), rel=1e-3)
    worst = max(range(len(each)), key=lambda i: each[i][0].worst)
    assert (verdicts[0].condition, verdicts[0].worst) == (conditions[worst]["name"], each[worst][0].worst)
    step = 1e-5 * x * np.random.default_rng(0).normal(size=len(x))
    wanted = (function.residuals(x + step) - function.residuals(x - step)) / 2
    assert_allclose(function.jacobian(x) @ step, wanted, atol=1e-4 * np.abs(wanted).max())


@pytest.mark.parametrize("name", DESIGNS)
def test_a_run_is_one_part_in_every_condition(name):
    """Each bound is the design's own R there, so runs that were drawn apart would meet both only half as often."""
    keys = {"materials": THERMAL, "errors": {"thickness": "2%", "index": 0.002, "correlation_length": 50}}
    stack = stack_of(*DESIGNS[name], **keys, conditions=CONDITIONS[1::3])
    levels = {own: graded.spectrum(graded.in_condition(stack, own), [550]).R[0] for own in ("rim", "hot")}
    targets = [graded.Target("R", wavelengths=550, at_most=level, conditions=own) for own, level in levels.items()]
    stack = replace(stack, targets=targets)
    whole, each = graded.Tolerancing(stack, runs=200).yields()
    alone = [graded.Tolerancing(graded.in_condition(stack, own), runs=200).yields()[0] for own in levels]
    assert each == pytest.approx(alone, abs=0.03) and min(each) > 0.2 and 0.7 * min(each) < whole <= min(each)


@pytest.mark.parametrize(
    ("method", "own"), [("robust", {}), *product(["vary", "needle"], [{}, {"scale": 1.2, "temperature": 120}])]
)
def test_a_search_centres_a_coating_between_its_conditions(method, own, counted_clock):
    """One layer that is 10% too thin in one place and 10% too thick in another is best as a quarter wave."""
    keys = {"conditions": [{"name": "thin", "scale": 0.9}, {"name": "thick", "scale": 1.1}], **own}
    keys |= {"targets": [{"quantity": "R", "wavelengths": 550, "equals": 0}], "errors": {"thickness": "0.1%"}}
    keys |= {"synthesis": {"method": "needle", "materials": [1.38, 2.1], "max_layers": 1}} if method == "needle" else {}
    stack = stack_of({"n": 1.38, "thickness": 70, **({} if method == "needle" else FREE)}, **keys)
    found = (
        graded.optimize_robust(stack, time_limit=1).design
        if method == "robust"
        else graded.optimize(stack, time_limit=1)
    )
    again = graded.loads(graded.dumps(found.stack))
    assert again.layers[0].thickness == pytest.approx(550 / 4 / 1.38, rel=0.012)
    assert merit(graded.check_targets(again)) == pytest.approx(found.merit)


def test_an_export_of_a_warm_and_scaled_stack_has_its_spectrum():
    stack = stack_of(*DESIGNS["graded"], materials=THERMAL, temperature=120, scale={"H": 1.1}, conditions=CONDITIONS)
    for own in (stack, graded.in_condition(stack, "flint")):
        again = graded.loads(graded.export(own, "slices", 1e-4, WAVELENGTHS, 40, ["p"]))
        assert_allclose(reflectance(again), reflectance(own), atol=2e-4)


def test_the_commands_take_one_condition_or_all(cli):
    text = json.dumps(
        {"substrate": 1.52, "materials": THERMAL, "layers": PAIR, "conditions": CONDITIONS, "targets": TARGETS}
    )
    every = cli("spectrum", "-w", "550", "--condition", "all", stack=text)
    assert every.header == "condition,wavelength_nm,R,T,A" and [row["condition"] for row in every.rows] == [*BY_HAND]
    assert cli("spectrum", "-w", "550", "--condition", "rim").column("R") == every.column("R")[1]
    assert cli("check", "--verdicts").header.endswith(",wavelength_nm,condition")
    assert "did you mean 'rim'" in cli("spectrum", "--condition", "rin").err
    assert cli("report", "-o", "sheet.html", "--without", "spectra,color,profile,edges").status == 0
    assert "rim (scale 0.97)" in Path("sheet.html").read_text("utf-8")
    stack = graded.loads(text)
    assert graded.from_dict(json.loads(json.dumps(graded.to_dict(stack)))) == stack


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("conditions: [{name: a}, {name: a}]", "two conditions are named 'a'"),
        ("conditions: [{scale: 2}]", "has no name"),
        ("conditions: [{name: all}]", "cannot be called 'all'"),
        ("conditions: [{name: a, set: {layers.9.n: 2}}]", "the condition 'a': there is no item '9'"),
        ("conditions: [{name: a, set: {substrat: 2}}]", "did you mean 'substrate'"),
        ("conditions: [{name: a, set: {substrate: N-BK8x}}]", "unknown material"),
        ("conditions: [{name: a, set: {angle: 9}}]", "changes only the part itself"),
        ("conditions: [{name: a, scale: {Q: 2}}]", "unknown material 'Q'"),
        ("conditions: [{name: rim}]\ntargets: [{quantity: R, equals: 0, conditions: rin}]", "did you mean 'rim'"),
        ("temperature: -300", "at least -273.15"),
    ],
)
def test_a_bad_condition_is_explained(cli, keys, message):
    run = cli("check", stack=f"substrate: 1.5\nlayers: [{{n: 2, qwot: 1}}]\n{keys}")
    assert run.status == 1 and run.err.startswith("stack.yaml:") and message in run.err


def test_a_rugate_is_synthesized_for_every_condition():
    problem = """
    substrate: 1.52
    incident: 1.52
    synthesis: {method: rugate, n: [1.4, 2.2], max_optical_thickness: 3um}
    targets: [{quantity: R, wavelengths: 550, at_least: 0.9}]
    """.replace("\n    ", "\n")
    found = graded.optimize(graded.loads(problem + "conditions: [{name: a, scale: 0.9}, {name: b, scale: 1.1}]"))
    assert all(graded.spectrum(found.stack, [550 / scale]).R >= 0.9 - 1e-6 for scale in (0.9, 1.1))
    with pytest.raises(graded.StackError, match="in a condition"):
        graded.optimize(graded.loads(problem + "scale: 0.9"))
