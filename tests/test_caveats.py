"""What a run assumes is told: extrapolated materials, data without k, default light, and values of the wrong type."""

import inspect
import pickle
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import tmm

import graded_cli as graded
from tests.support import stack_of, text_of

SILVER = text_of(
    {"n": "Ag", "thickness": 10},
    substrate="N-BK7",
    wavelengths="1000:2510:10",
    targets=[{"quantity": "R", "wavelengths": w, "at_least": 0.1} for w in (1800, 2510)],
)
OXIDES = [{"n": name, "thickness": 100} for name in ("Ta2O5", "HfO2", "SiO2")]
LINE_FILTER = text_of(
    {"formula": "(HL)^6 2H (LH)^6"}, substrate=1.52, materials={"H": 2.3, "L": 1.46}, design={"wavelength": 532}
)


def told(function, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **keywords)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    "command",
    [
        "spectrum",
        "spectrum --format table",
        "spectrum --sweep layers.1.thickness=9,10",
        "check",
        "edges",
        "export --to zemax",
        "tolerance --runs 2",
        "report --without spectra,profile",
    ],
)
def test_a_command_names_each_extrapolated_material_once(cli, command):
    run = cli(*command.split(), "--extrapolate", stack=SILVER)
    silver, glass = sorted(line for line in run.err.splitlines() if "extrapolated" in line)
    assert run.status == 0
    assert "Ag is known from 300 to 1700 nm, and is extrapolated up to 2510 nm by holding" in silver
    assert "N-BK7 is known from 300 to 2500 nm, and is extrapolated up to 2510 nm by its formula" in glass


def test_python_names_each_extrapolated_material_once_in_a_call():
    stack = graded.loads(SILVER, extrapolate=True)
    assert len(told(graded.check_targets, stack)) == 2
    assert not told(graded.spectrum, stack, [1000])
    (note,) = told(graded.index_of, "Ag", [250, 500, 1800], extrapolate=True)
    assert "down to 250 nm and up to 1800 nm" in note


@pytest.mark.parametrize(
    ("arguments", "named"),
    [("-c A", "Ta2O5, HfO2, SiO2"), ("-c R,a2", "HfO2"), ("-c A --set layers.1.k=1e-6", "HfO2, SiO2"), ("", "")],
)
def test_absorption_of_data_without_k(cli, arguments, named):
    err = cli("spectrum", "-w", "1064", *arguments.split(), stack=text_of(*OXIDES, substrate="fused-silica")).err
    assert f"the data of {named} hold no k at 1064 nm" in err if named else not err
    assert err.count("\n") == bool(named)


def test_absorption_of_data_without_k_in_python():
    assert "Ta2O5, HfO2, SiO2 hold no k" in told(graded.columns, stack_of(*OXIDES), ["A"], [1064])[0]
    aimed = stack_of(*OXIDES, targets=[{"quantity": "A3", "wavelengths": "1000:1100:50", "at_most": 1e-5}])
    (note,) = told(graded.check_targets, aimed)
    assert "of SiO2 hold no k from 1000 to 1100 nm" in note
    assert told(graded.Tolerancing(aimed, runs=2).outcome) == [note]
    assert not told(graded.spectrum, aimed, [1064])  # which does not use the target
    assert not told(graded.columns, stack_of({"n": "Ag", "thickness": 9}, {"n": 2, "thickness": 9}), "A", [1064])


@pytest.mark.parametrize("wavelengths", ["532", "530:534:0.5"])
def test_a_sheet_states_its_light(cli, wavelengths):
    page = cli("report", "-w", wavelengths, "--bandwidth", "2", "-a", "5", "-p", "p", stack=LINE_FILTER).out
    assert "2 nm (FWHM)" in page
    assert "5°; p, from the front; averaged over a bandwidth of 2 nm" in page


def test_a_sheets_average_is_the_one_that_it_states(cli):
    indices = np.array([2.3, 1.46] * 6 + [2.3, 2.3] + [1.46, 2.3] * 6)
    media, thicknesses = [1, *indices, 1.52], [np.inf, *(532 / 4 / indices), np.inf]
    offsets = np.linspace(-4, 4, 101)
    each = [tmm.coh_tmm("s", media, thicknesses, 0, 532 + offset)["T"] for offset in offsets]
    average = np.average(each, weights=0.5**offsets**2)  # half as high at 1 nm from the centre
    page = cli("report", "-w", "532", "--bandwidth", "2", "--without", "profile", stack=LINE_FILTER).out
    assert f">{average:.3f}" in page and "averaged over a bandwidth of 2 nm" in page


def test_a_sheet_states_what_is_extrapolated(cli):
    page = cli("report", "--extrapolate", "--without", "spectra,targets,profile", stack=SILVER).out
    assert "Ag up to 2510 nm" in page and "Ag is known from 300 to 1700 nm" in page
    page = cli("report", "--extrapolate", "--without", "targets,layers,profile,materials", stack=SILVER).out
    assert "A material up to 2510 nm" in page and "Ag up to" not in page
    assert "xtrapolated" not in cli("report", "--extrapolate", "-w", "1000", "--without", "targets").out


TILTED = stack_of({"n": 2.3, "thickness": 120}, design={"wavelength": 1064, "angle": 45, "polarization": "p"})


def test_the_default_light_stays_and_none_is_the_stacks():
    def reference(side, angle):
        return tmm.coh_tmm(side, [1, 2.3, 1.52], [np.inf, 120, np.inf], np.radians(angle), 1064)["R"]

    with pytest.warns(graded.StackWarning, match="the stack states p light at 45°") as caught:
        assert pytest.approx([reference("s", 0)]) == graded.spectrum(TILTED, [1064]).R
    assert caught[0].filename == __file__
    with pytest.warns(graded.StackWarning, match="takes s light by default, but the stack states p"):
        assert pytest.approx([reference("s", 45)]) == graded.spectrum(TILTED, [1064], 45).R
    assert pytest.approx([reference("p", 45)]) == graded.spectrum(TILTED, [1064], None, None).R
    assert not told(graded.spectrum, stack_of(), [1064]) and not told(graded.spectrum, stack_of(), [1064], 45)
    assert inspect.signature(graded.spectrum).parameters["angle"].default == 0
    assert pickle.loads(pickle.dumps(graded.spectrum)) is graded.spectrum


CALLS = {
    "columns": lambda **light: graded.columns(TILTED, ["R"], [1064], **light)["R"],
    "edges": lambda **light: graded.edges(TILTED, [400, 800], level=0.9, **light).span,
    "field": lambda **light: graded.field(TILTED, 1064, [10], **light)["intensity"],
    "bands": lambda **light: graded.bands(TILTED, [1064], **light)["half_trace"],
    "gaps": lambda **light: graded.gaps(TILTED, [400, 800], **light),
    "pulse": lambda **light: graded.pulse(TILTED, 1064, 50, **light).energy,
    "color": lambda **light: graded.color(TILTED, **light)["Y"],
    "study": lambda **light: graded.Tolerancing(TILTED, runs=2).bands(["R"], [1064], **light)["R"],
}


@pytest.mark.parametrize("name", CALLS)
def test_every_function_with_a_default_light(name):
    call = CALLS[name]
    assert len(told(call)) == 1 and not told(call, angle=0) and not told(call, angle=None, polarization=None)
    assert np.array_equal(call(angle=None, polarization=None), call(angle=45, polarization="p"))


def test_none_for_a_stack_of_several_lights():
    stack = stack_of(angle=[0, 30], polarization=["s", "p"])
    assert graded.spectrum(stack, [500], None, "p").R.shape == (2, 1)
    with pytest.raises(graded.StackError, match="states s and p light"):
        graded.spectrum(stack, [500], None, None)
    with pytest.raises(graded.StackError, match="states 2 angles"):
        graded.field(stack, 500, angle=None)


@pytest.mark.parametrize(
    "values",
    [
        {"layers.1.n": 5 - 5.5j},
        {"layers.1.n": np.complex64(5 - 5.5j), "layers.1.thickness": np.int32(10)},
        {"layers.1": {"n": np.array(5 - 5.5j), "thickness": Fraction(10)}, "substrate": 1.52 + 0j},
        {"layers.1.n": Path("metal.csv")},
        {"layers.1.n": {"file": Path("metal.csv")}},
    ],
)
def test_edit_takes_pythons_values(values, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("metal.csv").write_text("nm,n,k\n400,5,5.5\n800,5,5.5\n")
    Path("designs").mkdir()
    Path("designs/film.yaml").write_text(text_of({"n": 2, "thickness": 10}, substrate=1.52))
    stack = graded.edit(graded.load("designs/film.yaml"), values)
    expected = tmm.coh_tmm("s", [1, 5 + 5.5j, 1.52], [np.inf, 10, np.inf], 0, 550)["R"]
    for each in (stack, graded.loads(graded.dumps(stack))):
        assert graded.spectrum(each, [550]).R[0] == pytest.approx(expected, abs=1e-12)


def test_a_complex_index_replaces_the_k_beside_it():
    stack = graded.edit(stack_of({"n": 2, "k": 0.1, "thickness": 10}), {"layers.1.n": 5 - 5.5j})
    assert stack.layers[0].material.index(np.array([550.0])) == pytest.approx(5 - 5.5j)


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        ("loads", [{"substrate": 1.5}], r"from_dict\(data\)"),
        ("loads", [Path("a.yaml")], r"load\(path\)"),
        ("dumps", [{}], "takes a stack"),
        ("spectrum", ["a.yaml"], "takes a stack"),
        ("edit", ["a.yaml", {}], "takes a stack"),
        ("edit", [TILTED, {"layers.1.n": object()}], "edit layers.1.n: .* <object>"),
        ("edit", [TILTED, {"layers.1.n": 5 + 5.5j}], "for loss write 5-5.5j"),
        ("material_of", [None, "H"], "takes a stack"),
    ],
)
def test_a_wrong_type_says_what_to_write(function, arguments, words):
    with pytest.raises(graded.StackError, match=words):
        getattr(graded, function)(*arguments)
