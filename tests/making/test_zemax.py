"""The Zemax export, read back by OpticStudio's documented rules and solved with tmm."""

import re

import numpy as np
import pytest
import tmm

import graded_cli as graded
from tests.support import stack_of

PAIR = [{"n": 1.7, "qwot": 1}, {"n": 1.38, "qwot": 1}]


def read(text):
    found = {"MATE": {}, "COAT": {}}
    for words in (line.split() for line in text.splitlines() if line and line[0] != "!"):
        if words[0] in found:
            rows = found[words[0]][words[1]] = []
        else:
            rows.append(words)
    return {name: np.array(rows, float) for name, rows in found["MATE"].items()}, found["COAT"]


def reflection(file, name, wavelength, before, after, angle=0, side="s"):
    """`after` is None on a mirror. r is in graded's convention."""
    tables, coatings = file
    index = {
        key: np.interp(wavelength / 1000, rows[:, 0], rows[:, 1] - 1j * rows[:, 2]) for key, rows in tables.items()
    }
    films = [(index[material], 1000 * float(size)) for material, size, _ in coatings[name]]
    if after is None:
        after = films.pop()[0]
    elif after == 1 and before != 1:
        films.reverse()
    n, d = zip((before, np.inf), *films, (after, np.inf))
    return np.conj(tmm.coh_tmm(side, n, d, np.radians(angle), wavelength)["r"]) * (1 if side == "s" else -1)


def bound(text):
    return 1.05 * float(re.search(r"within (\S+)", text)[1]) + 1e-10  # it is printed to two digits


@pytest.mark.parametrize(("before", "after"), [(1, 1.52), (1.52, 1), (1.52, 1.8), (1.8, 1.52), (1, 1)])
def test_either_side_and_a_mirror(before, after):
    stack = stack_of(*PAIR, incident=before, substrate=after, name="my $coat\nCOAT x")
    file, r = read(graded.export(stack, "zemax")), graded.spectrum(stack, [550]).r[0]
    assert reflection(file, "MY_COAT_COAT_X", 550, before, after) == pytest.approx(r, abs=1e-10)
    assert reflection(file, "MY_COAT_COAT_MIRROR", 550, before, None) == pytest.approx(r, abs=1e-10)


@pytest.mark.parametrize("beyond", [1, 1.33])
def test_the_back_coating(beyond):
    stack = stack_of(substrate=1.52, back={"thickness": "1mm", "exit": beyond, "layers": PAIR})
    r = graded.spectrum(stack_of(*PAIR, incident=1.52, substrate=beyond), [550]).r[0]
    file = read(graded.export(stack, "zemax"))
    assert reflection(file, "GRADED_BACK", 550, 1.52, beyond) == pytest.approx(r, abs=1e-10)


def test_the_bound_includes_the_tables():
    cell = [{"n": {"cauchy": [2.2, 0.05]}, "thickness": 300}, {"n": "fused-silica", "thickness": 400}]
    layers = {"type": "repeat", "times": 4, "layers": cell}
    stack = stack_of(layers, substrate="Ag", wavelengths="400:1500:100")
    text = graded.export(stack, "zemax", 1e-3)
    file, wavelengths = read(text), np.geomspace(400, 1500, 200)
    found = [reflection(file, "GRADED_MIRROR", each, 1, None) for each in wavelengths]
    assert 1e-6 < np.abs(found - graded.spectrum(stack, wavelengths).r).max() <= bound(text) <= 1.05e-3


@pytest.mark.parametrize("more", [{}, {"mix": ["SiO2", "Ta2O5"], "k": 1e-3}])
def test_slices_share_materials(more):
    rugate = {"type": "rugate", "n": [1.6, 2], "periods": 6, "wavelength": 550, "apodization": "quintic"} | more
    stack = stack_of(rugate, {"n": "Ag", "thickness": 9}, substrate=1.52, angle=40, wavelengths="500:600:25")
    text = graded.export(stack, "zemax")
    file = read(text)
    assert len(file[0]) < 50 < len(file[1]["GRADED"]) / 2
    for side in "sp":
        found = [reflection(file, "GRADED", each, 1, 1.52, 40, side) for each in range(500, 601, 25)]
        assert np.abs(found - graded.spectrum(stack, None, 40, side).r).max() <= bound(text) <= 1.05e-3
