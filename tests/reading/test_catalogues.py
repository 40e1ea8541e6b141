"""Zemax glass catalogues and OpenFilters materials, as they are found in practice."""

import math
from pathlib import Path

import pytest
from numpy.testing import assert_allclose


@pytest.fixture
def material(cli):
    def run(text, *more):
        Path("material.txt").write_text(text)
        return cli("material", "material.txt", "-w", 500, *more)

    return run


@pytest.mark.parametrize("gap", [" ", "\n", "\n  \n\t"])
def test_a_record_of_a_glass_may_go_on_in_the_next_lines(material, gap):
    done = material(f"NM A 1 0 0 60 0 0\nCD 2.2 -0.01{gap}0.011{gap}-1E-4 0 0\nLD 0.4 0.7\n")
    assert_allclose(done.column("n"), math.sqrt(2.2 - 0.01 / 4 + 0.011 * 4 - 1e-4 * 16))


@pytest.mark.parametrize("none", ["-999", "-9.99000E+02"])
def test_minus_999_means_no_data(material, none):
    done = material(f"NM A 1 0 0 60\nCD 2.25 0 0 0 0 0\nLD 0.4 0.7\nIT 0.28 {none} 10\nIT 0.5 0.9 10\nIT 0.7 1 10\n")
    assert_allclose(done.column("k"), -500 * math.log(0.9) / (4 * math.pi * 1e7))


TAIL = 0.02 * math.exp(12400 * 1.5 * (1 / 5000 - 1 / 4000))


@pytest.mark.parametrize(
    ("model", "properties", "n", "k"),
    [
        ("constant", " 1.38", 1.38, 0),
        ("constant", " 2.1-0.01j", 2.1, 0.01),
        ("table", "\n\t400\t1.9\n\t500\t0.17-1.95j\n\t600\t0.12-3.73j\nEnd", 0.17, 1.95),
        ("Cauchy", " 2.0 0.01 0.001", 2.056, 0),
        ("Cauchy", " 2.0 0.01 0.001 0.02 1.5 4000", 2.056, TAIL),
        ("Sellmeier", " 1 0.05 0.2 0.15 0 100 0.02 1.5 4000", math.sqrt(1 + 1.25 + 0.5), TAIL),
    ],
)
def test_each_model_of_openfilters(material, model, properties, n, k):
    done = material(f"Description: a film\nKind: regular\nModel: {model}\nProperties:{properties}\n")
    assert_allclose([done.column("n")[0], done.column("k")[0]], [n, k], rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "rows"), [("table", "\t0\t100\n400\t1.5\t2.2\n500\t1.4\t2.1\n"), ("Cauchy", "0 1.4 0 0\n100 2.1 0 0\n")]
)
def test_one_of_the_mixtures_of_openfilters_must_be_picked(material, model, rows):
    text = f"Description: a mix\nKind: mixture\nModel: {model}\nProperties:\n{rows}End\n"
    assert "among '0', '100'" in material(text).err
    assert_allclose(material(text, "--name", 100).column("n"), 2.1)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("Drude\nProperties: 1", ":2: the model 'drude' is not known"),
        ("constant\nProperties: 2+1j", ":3: '2+1j' is no index"),
        ("Cauchy\nProperties: 2 0", ":3: this model takes 3 numbers"),
        ("table\nProperties:\n400 2", ":3: the properties need rows"),
    ],
)
def test_a_damaged_material_of_openfilters_is_refused(material, rest, message):
    done = material(f"Kind: regular\nModel: {rest}\n")
    assert done.status == 1 and message in done.err
