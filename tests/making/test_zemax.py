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
            assert words[1] not in found[words[0]] and len(words[1]) < 20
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
    stack = stack_of(*PAIR, incident=before, substrate=after, name="my $\nCOAT")
    file, r = read(graded.export(stack, "zemax")), graded.spectrum(stack, [550]).r[0]
    assert reflection(file, "MY_COAT", 550, before, after) == pytest.approx(r, abs=1e-10)
    assert reflection(file, "MY_COAT_MIRROR", 550, before, None) == pytest.approx(r, abs=1e-10)


@pytest.mark.parametrize("beyond", [1, 1.33])
def test_the_back_coating(beyond):
    stack = stack_of(substrate=1.52, back={"thickness": "1mm", "exit": beyond, "layers": PAIR})
    r = graded.spectrum(stack_of(*PAIR, incident=1.52, substrate=beyond), [550]).r[0]
    file = read(graded.export(stack, "zemax", name="graded"))
    assert reflection(file, "GRADED_BACK", 550, 1.52, beyond) == pytest.approx(r, abs=1e-10)


def test_the_bound_includes_the_tables():
    cell = [{"n": {"cauchy": [2.2, 0.05]}, "thickness": 300}, {"n": "fused-silica", "thickness": 400}]
    layers = {"type": "repeat", "times": 4, "layers": cell}
    stack = stack_of(layers, substrate="Ag", wavelengths="400:1500:100")
    text = graded.export(stack, "zemax", 1e-3, name="graded")
    file, wavelengths = read(text), np.geomspace(400, 1500, 200)
    found = [reflection(file, "GRADED_MIRROR", each, 1, None) for each in wavelengths]
    assert 1e-6 < np.abs(found - graded.spectrum(stack, wavelengths).r).max() <= bound(text) <= 1.05e-3


@pytest.mark.parametrize("more", [{}, {"mix": ["SiO2", "Ta2O5"], "k": 1e-3}])
def test_slices_share_materials(more):
    rugate = {"type": "rugate", "n": [1.6, 2], "periods": 6, "wavelength": 550, "apodization": "quintic"} | more
    stack = stack_of(rugate, {"n": "Ag", "thickness": 9}, substrate=1.52, angle=40, wavelengths="500:600:25")
    text = graded.export(stack, "zemax", name="graded")
    file = read(text)
    assert len(file[0]) < 50 < len(file[1]["GRADED"]) / 2
    for side in "sp":
        found = [reflection(file, "GRADED", each, 1, 1.52, 40, side) for each in range(500, 601, 25)]
        assert np.abs(found - graded.spectrum(stack, None, 40, side).r).max() <= bound(text) <= 1.05e-3


@pytest.mark.parametrize(
    "names",
    [
        ("Bandpass filter 450", "Bandpass filter 650"),
        ("Wide bandpass 450 for the camera", "Wide bandpass 650 for the camera"),
        ("Фильтр 1", "Зеркало 1"),
        ("", ""),
    ],
)
def test_files_of_different_coatings_can_be_merged(names):
    stacks = [stack_of({"n": n, "thickness": 100}, name=name) for n, name in zip((2.45, 2.65), names)]
    for text in ("".join(graded.export(stack, "zemax") for stack in stacks), graded.export(stacks, "zemax")):
        file = read(text)  # which refuses a name that comes twice
        for n, name in zip((2.45, 2.65), list(file[1])[::2], strict=True):
            r = tmm.coh_tmm("s", [1, n, 1.52], [np.inf, 100, np.inf], 0, 550)["r"]
            assert reflection(file, name, 550, 1, 1.52) == pytest.approx(np.conj(r), abs=1e-10)


def test_several_stacks_in_one_file(cli, tmp_path):
    for file, name, n in (("a", "name: AR", 1.38), ("b", "name: ar", 1.46), ("rear", "", 1.6)):
        (tmp_path / f"{file}.yaml").write_text(f"{name}\nsubstrate: 1.52\nlayers: [{{n: {n}, thickness: 90}}]")
    text = cli("export", "a.yaml", "b.yaml", "rear.yaml", "a.yaml", "--to", "zemax").out
    first, second, third = list(read(text)[1])[::2]
    assert (first, second[:3], third) == ("AR", "AR_", "REAR")
    assert text.rindex("\nMATE") < text.index("\nCOAT")
    assert "1.46" in cli("import", "--name", second, stdin=text).out
    assert list(read(cli("export", "a.yaml", "--to", "zemax", "--name", "v2").out)[1]) == ["V2", "V2_MIRROR"]
    for arguments, words in (
        (["b.yaml", "--to", "slices"], "only a Zemax file holds several"),
        (["b.yaml", "--to", "zemax", "--name", "X"], "one name cannot serve 2"),
        (["--to", "zemax", "--name", "X\nCOAT Y"], "cannot name a Zemax coating"),
        (["--to", "slices", "--name", "X"], "has no effect on slices"),
    ):
        assert words in cli("export", "a.yaml", *arguments).err


@pytest.mark.parametrize("named", [{"quantity": "A2"}, {"quantity": "peak_field", "layers": [2]}])
@pytest.mark.parametrize("to", ["slices", "two-material"])
def test_only_a_target_that_names_layers_is_left_out(to, named):
    targets = [{"quantity": "R", "at_least": 0.5}, named | {"at_most": 0.01}, {"quantity": "A", "at_most": 0.1}]
    stack = stack_of({"type": "ramp", "n": [1.5, 2], "thickness": 90}, PAIR[0], wavelengths=550, targets=targets)
    with pytest.warns(graded.StackWarning, match=rf"target 2 \({named['quantity']}\) is left out"):
        text = graded.export(stack, to, 0.05)
    assert [target.quantity for target in graded.loads(text).targets] == ["R", "A"]
