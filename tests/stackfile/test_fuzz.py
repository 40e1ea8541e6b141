"""Damaged input may be refused, but only with the project's own error. GRADED_FUZZ multiplies the rounds."""

import os
import random
import re
from contextlib import suppress

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.reading.series import Series
from graded_cli.reading.units import LENGTH
from tests.reading.test_tables import SAVED, SPECTRA
from tests.support import KINDS, LETTERS, random_layer, stack_of, text_of

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.errors.StackWarning")
SEEDS = range(4 * int(os.environ.get("GRADED_FUZZ", "1")))
NUMBERS = ["0", "-1", "1", "2", "0.5", "1e-300", "1e-12", "1e-5", "90", "300", "9999", "1e6", "1e18", "1e400", "-0.0"]
WORDS = [
    *NUMBERS,
    "",
    "[]",
    "{}",
    "[1]",
    "[[1, 2]]",
    "{n: 2}",
    "null",
    "Ag",
    "flat",
    "&a",
    "*a",
    "\n",
    "é",
    "²",
    "٣",
    "\x00",
]
WORDS += list(":,-[]{}()^/#'\"%;\t")


def damaged(text, chance):
    tokens = re.findall(r"[\w.]+|\s+|.", text, re.S)
    for _ in range(chance.randint(1, 3)):
        numbers = [i for i, token in enumerate(tokens) if token[:1].isdigit()]
        if numbers and chance.random() < 0.6:
            tokens[chance.choice(numbers)] = chance.choice(NUMBERS)
        else:
            tokens[chance.randrange(len(tokens))] = chance.choice(chance.choice([WORDS, tokens]))
    return "".join(tokens)


TEXTS = [text_of(random_layer(kind, 0), substrate=1.5, materials=LETTERS) for kind in KINDS if "half" not in kind]
TEXTS += [
    path.read_text("utf-8") for name, path in graded.examples().items() if not re.search("/|fibre|chirp|dual", name)
]
TEXTS += [
    text_of(
        {"type": "sech", "n": [1.5, 2], "qwot": 2, "mu": [1, 2], "k": 0.1, "vary": {"n": [1, 3]}},
        {"n": {"mix": [{"cauchy": [1.5, 0.01]}, {"sellmeier": [[1, 0.01]]}], "fraction": 0.5}, "qwot": 1},
        substrate=1.5,
        design={"angle": 30, "polarization": "p", "wavelength": 600},
        back={"thickness": 1e6, "exit": 1.2},
    )
] * 4


@pytest.mark.parametrize("seed", SEEDS)
def test_stacks(seed, monkeypatch):
    monkeypatch.setattr("graded_cli.limits.INTEGRATION_STEPS", 20_000)  # keeps the rounds quick
    monkeypatch.setattr("graded_cli.limits.LAYERS", 2000)
    chance, computed = random.Random(seed), 0
    for _ in range(300):
        text = damaged(chance.choice(TEXTS), chance)
        try:
            stack = graded.loads(text)
            found = graded.spectrum(stack, [500.0 if stack.wave == "light" else 3e11], stack.design.angle)
            graded.layer_table(stack)
        except graded.StackError:
            continue
        except Exception as error:
            error.add_note(text)
            raise
        assert found.R[0] + found.T[0] <= 1 + 1e-6, text  # each alone is clamped, but their sum is not
        computed += 1
    assert computed > 30


@pytest.mark.parametrize("seed", SEEDS)
def test_series_and_formulas(seed):
    chance = random.Random(seed)
    for _ in range(500):
        with suppress(graded.StackError):
            series = Series.parse(damaged("400:0.8 um:5,532,1e3:2e3", chance), LENGTH)
            assert series.size() > 1e6 or np.isfinite(series.values()).all()
        with suppress(graded.StackError):
            layer = {"type": "formula", "formula": damaged("( H L ) ^ 10 2 H 0.5 ( L / 2 ( H ) ^ 3 ) ²", chance)}
            assert 0 <= graded.spectrum(stack_of(layer, materials=LETTERS), [500]).R[0] <= 1


@pytest.mark.parametrize("seed", SEEDS)
def test_tables(seed, tmp_path):
    chance, path = random.Random(seed), tmp_path / "table.csv"
    texts = [data.decode("latin-1") for data in SAVED.values()] + list(SPECTRA.values())
    for _ in range(400):
        path.write_bytes(damaged(chance.choice(texts), chance).encode("latin-1", "replace"))
        with suppress(graded.StackError):
            assert np.isfinite(graded.index_of(path, [500], extrapolate=True)).all()
        with suppress(graded.StackError):
            assert np.isfinite(graded.read_spectrum(path, "T").values).all()
        with suppress(graded.StackError):
            assert stack_of({"type": "table", "file": str(path)}).layers[0].thickness > 0
