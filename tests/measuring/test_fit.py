import numpy as np
import pytest
from numpy.testing import assert_allclose

import graded_cli as graded
from tests.support import stack_of, text_of

GRID = np.linspace(420, 900, 241)


def film(thickness, cauchy):
    material = {"cauchy": cauchy, "vary": {"cauchy": [[1.6, 2.5], [0, 0.08]]}}
    return {"n": material, "thickness": thickness, "vary": {"thickness": [50, 3000]}}


@pytest.mark.parametrize(("seed", "thickness"), [(0, 130), (1, 870), (2, 2610)])
def test_known_values_come_back_within_their_errors_from_the_wrong_order(seed, thickness):
    noise = np.random.default_rng(seed).normal(0, 0.002, len(GRID))
    measured = graded.spectrum(stack_of(film(thickness, [2.08, 0.027])), GRID).R + noise
    found = graded.fit(stack_of(film(1500, [1.8, 0.005])), GRID, measured, time_limit=600)
    values, errors = np.array(list(found.values.values())), np.array(list(found.errors.values()))
    assert (np.abs(values - [thickness, 2.08, 0.027]) < 3.5 * errors).all()
    assert errors[0] < 1.5 and abs(found.rms - 0.002) < 3e-4


def test_the_error_of_a_bare_index_is_the_textbook_one():
    measured = 0.04 + np.random.default_rng(0).normal(0, 0.001, len(GRID))
    found = graded.fit(stack_of(substrate={"n": 1.7, "vary": {"n": [1.1, 2]}}), GRID, measured)
    n = found.values["substrate.n"]
    assert_allclose(((n - 1) / (n + 1)) ** 2, measured.mean(), rtol=1e-6)
    assert_allclose(
        found.errors["substrate.n"], measured.std(ddof=1) / len(GRID) ** 0.5 * (n + 1) ** 3 / (4 * (n - 1)), rtol=1e-4
    )


def test_values_that_the_data_cannot_tell_apart_have_no_error():
    half = {"n": 2, "thickness": 40, "vary": {"thickness": [10, 90]}}
    found = graded.fit(stack_of(half, half), GRID, graded.spectrum(stack_of({"n": 2, "thickness": 100}), GRID).R)
    assert_allclose(sum(found.values.values()), 100)
    assert list(found.errors.values()) == [np.inf, np.inf]


def test_the_command(cli, tmp_path):
    layer = {"n": "Ta2O5", "thickness": 200, "vary": {"thickness": [100, 600]}}
    text = text_of(layer, substrate=1.52, back={"thickness": "1mm"})
    (tmp_path / "scan.csv").write_text(cli("spectrum", "-c", "T", "--set", "layers.1.thickness=431", stack=text).out)
    run = cli("fit", "stack.yaml", "scan.csv", "-o", "fit.png", "-o", "fit.csv")
    assert "layers.1.thickness = 431 ±" in run.err
    assert_allclose(graded.loads(run.out).layers[0].thickness, 431)
    assert (tmp_path / "fit.csv").read_text().startswith("wavelength_nm,measured,model,residual\n")
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    run = cli("fit", "stack.yaml", "-", stdin="nm,T\n200,0.1\n300,0.2\n400,0.8\n")
    assert run.status == 1 and "data run from 200 to 400 nm" in run.err and "known from 350 to 1800" in run.err


def test_a_wrong_model_is_pointed_out():
    layer = {"n": 2, "thickness": 300, "vary": {"thickness": [250, 350]}}
    measured = graded.spectrum(stack_of(layer, back={"thickness": "1mm"}), GRID).R
    with pytest.warns(graded.StackWarning, match="far above the noise.*check back"):
        graded.fit(stack_of(layer), GRID, measured + np.random.default_rng(0).normal(0, 0.002, len(GRID)))


def test_weak_fringes_are_found_with_the_loss_unknown_too():
    def sample(cauchy, k, thickness):
        material = {"cauchy": cauchy, "k": k, "vary": {"cauchy": [[1.4, 3], [0, 0.1]], "k": [0, 0.1]}}
        layer = {"n": material, "thickness": thickness, "vary": {"thickness": [20, 3000]}}
        return stack_of(layer, substrate=1.46, back={"thickness": "1mm"})

    grid = np.linspace(400, 800, 401)
    measured = graded.spectrum(sample([1.7657, 0.0475], 0.0014, 2792.2), grid).T
    measured += np.random.default_rng(1).normal(0, 0.001, len(grid))
    found = graded.fit(sample([1.9, 0.02], 0.001, 300), grid, measured, "T", time_limit=600)
    assert abs(found.values["layers.1.thickness"] - 2792.2) < 4 * found.errors["layers.1.thickness"] < 5
