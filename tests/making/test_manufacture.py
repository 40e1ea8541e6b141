"""Tolerances and exports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import KINDS, example, random_stack, stack_of, text_of

FILM = {"n": 2.0, "thickness": 40}


def reflectance(**changes):
    return graded.spectrum(stack_of(FILM | changes), [550]).R[0]


@pytest.mark.parametrize(
    ("errors", "key", "sigma"),
    [(("2%", 0), "thickness", 0.8), (("2nm", 0), "thickness", 2), ((0, 0.02), "n", 0.02), ((0, "1%"), "n", 0.02)],
)
def test_bands_yield_and_sensitivity_of_one_layer(errors, key, sigma):
    goal = {"quantity": "R", "wavelengths": 550, "at_most": reflectance(**{key: FILM[key] + sigma})}
    study = graded.Tolerancing(stack_of(FILM, targets=[goal]), *errors, runs=3000)
    bands = study.bands(["R"], [550])
    wanted = [reflectance(**{key: FILM[key] + deviate * sigma}) for deviate in (-1.645, 0, 1.645)]
    spread = (wanted[2] - wanted[0]) / 3.29
    assert_allclose([bands[name][0] for name in ("R_p05", "R_p50", "R_p95")], wanted, atol=0.12 * spread)
    assert_allclose(study.yields()[0], 0.841, atol=0.02)
    assert_allclose(study.sensitivity(["R"], [550])["sensitivity"], spread, rtol=0.01)


def test_the_spacer_of_a_cavity_matters_most(cli):
    layers = {"formula": "(HL)^3"}, {"n": "H", "qwot": 2, "name": "spacer"}, {"formula": "(LH)^3"}
    text = text_of(*layers, substrate=1.52, materials={"H": 2.3, "L": 1.45})
    rows = cli("tolerance", "--sensitivity", "-w", "540:560:1", stack=text).rows
    assert len(rows) == 13 and (rows[0]["layer"], rows[0]["position"], rows[0]["name"]) == ("2", "7", "spacer")
    one, same, other = (cli("tolerance", "--runs", "20", "--seed", seed, "-w", "550") for seed in (1, 1, 2))
    assert one.header == "wavelength_nm,R,R_p05,R_p50,R_p95" and one.out == same.out != other.out


@pytest.mark.filterwarnings("ignore:.*layers are thinner")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("form", "tolerance", "angle"), [("slices", 1e-5, 45), ("two-material", 2e-3, 0)])
def test_an_exported_stack_reads_back_within_its_tolerance(kind, form, tolerance, angle):
    stack = random_stack(kind, 2, wavelengths="400:800:20", angle=angle)
    again = graded.loads(graded.export(stack, form, tolerance, materials=[1.3, 2.4]))
    assert not again.graded_layers
    if form == "two-material":
        assert {layer.material.n for layer in again.distinct_layers if layer.kind == "uniform"} == {1.3, 2.4}
    for side in "sp":
        assert (
            np.abs(graded.spectrum(again, None, angle, side).r - graded.spectrum(stack, None, angle, side).r).max()
            <= tolerance
        )


@pytest.mark.filterwarnings("ignore:.*layers are thinner")
@pytest.mark.parametrize(("form", "tolerance"), [("slices", 1e-4), ("two-material", 2e-2)])
def test_mixtures_loss_and_a_back_are_exported(form, tolerance):
    layer = {"type": "sech", "n": ["SiO2", "Ta2O5"], "k": 0.001, "thickness": 200}
    stack = stack_of(
        layer, {"n": "Ag", "thickness": 8}, substrate="N-BK7", back={"thickness": "1mm", "layers": [layer]}
    )
    text = graded.export(stack, form, tolerance)
    assert "Ta2O5" in text
    assert_allclose(graded.spectrum(graded.loads(text)).T, graded.spectrum(stack).T, atol=tolerance)


def test_a_recipe_starts_at_the_substrate(cli):
    graded_layer = {"type": "ramp", "n": [1.5, 2.0], "thickness": 100, "mix": [1.5, 2.5], "rule": "linear-index"}
    run = cli("export", "--to", "recipe", stack=text_of({"n": "MgF2", "thickness": 50}, graded_layer, substrate=1.5))
    depth, n, fraction = (run.column(name) for name in ("depth_from_substrate_nm", "n", "fraction"))
    assert_allclose([n[:-2], fraction[:-2]], [2 - depth[:-2] / 200, 0.5 - depth[:-2] / 200], atol=1e-12)
    assert (list(depth[-2:]), run.rows[-1]["material"]) == ([100, 150], "MgF2")
    again = graded.loads(cli("spline", stdin=run.out).out)
    assert_allclose(graded.profile(again, [10, 50, 149.9])["n"], [n[-1], 1.5, 2], atol=2e-3)


def test_two_materials_cannot_match_oblique_p_light():
    with pytest.raises(graded.StackError, match=r"the error stays at .* for p light"):
        graded.export(example("matching-layer"), "two-material", 1e-4, angle=50)


def test_a_recipe_takes_the_fractions_that_it_is_given(cli):
    cermet, doped = ({"mix": ["SiO2", other], "fraction": share} for other, share in (("Au", 0.05), ("TiO2", 0.4)))
    layers = {"n": cermet, "thickness": 10}, {"n": doped, "k": 0.01, "thickness": 9}, {"n": 1.38, "thickness": 9}
    rows = cli("export", "--to", "recipe", "--materials", "SiO2,TiO2", stack=text_of(*layers, substrate=1.5)).rows[::2]
    assert [(row["fraction"], row["material"]) for row in rows] == [
        ("", "1.38"),
        ("0.4", "SiO2 + TiO2"),
        ("0.05", "SiO2 + Au"),
    ]
    assert "fraction: 0.05" in cli("export", "--to", "two-material", "--materials", "SiO2,TiO2").out


def test_an_index_error_cannot_give_a_metal_gain():
    with pytest.raises(graded.StackError, match="falls below zero"):
        graded.Tolerancing(stack_of({"n": "Ag", "thickness": 30}), index_error=0.05).bands(["R"], [550])


def test_slices_of_an_absorbing_half_space_promise_r_only():
    with pytest.warns(graded.StackWarning, match="counts as T"):
        text = graded.export(
            stack_of({"type": "tanh-half-space", "n": [1.5, 2], "optical_scale": 50, "k": 0.1}), "slices"
        )
    assert "of the original in r," in text


def test_a_design_without_dispersion_is_not_silently_given_real_materials():
    with pytest.warns(graded.StackWarning, match="leaves out the dispersion"):
        graded.export(stack_of({"type": "sech", "n": [1.6, 2], "qwot": 1}), "recipe", materials=["SiO2", "Ta2O5"])
