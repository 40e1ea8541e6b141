"""Stacks that are built in Python, and their trips through text and dicts."""

import dataclasses
import json
import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose, assert_array_equal

import graded_cli as graded
from graded_cli.description.layers import LAYERS
from tests.description.test_trials import TEXTS, varied_stack
from tests.support import KINDS, LETTERS, ROOT, WAVELENGTHS, maxwell, random_layer, stack_of

AIM = graded.Target("R", wavelengths=550, equals=0)


def reflectance(stack):
    own = stack.resolved
    wavelengths = 299.792458e15 / own.frequencies.values(2)[:2] if own.frequencies else own.wavelengths.values(2)[:2]
    return graded.spectrum(stack, wavelengths, own.design.angle, own.design.polarization, 1e-5).R


def assert_trips(stack):
    wanted, by_dict = reflectance(stack), graded.from_dict(json.loads(json.dumps(graded.to_dict(stack))))
    for again in (
        graded.loads(graded.dumps(stack)),
        by_dict,
        graded.loads(graded.dumps(by_dict)),
        pickle.loads(pickle.dumps(stack)),
    ):
        assert again == stack and hash(again) == hash(stack)
        assert_array_equal(reflectance(again), wanted)


@pytest.mark.parametrize("name", graded.examples())
def test_a_shipped_stack_survives_its_trips(name):
    stack = graded.load_all(graded.examples()[name])[-1]
    assert_trips(stack)
    comments = re.findall("#.*", graded.dumps(stack))
    assert set(re.findall("#.*", graded.dumps(replace(stack, name="other")))) <= set(comments)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_a_random_stack_survives_its_trips(seed, kind):
    assert_trips(varied_stack(kind, seed % 3))


@pytest.mark.parametrize("name", ["aliases", "depths"])
def test_what_varies_survives_the_trips(name):
    stack = graded.loads(TEXTS[name])
    for again in (graded.from_dict(graded.to_dict(stack)), replace(stack, name="x"), pickle.loads(pickle.dumps(stack))):
        assert graded.free_values(graded.loads(graded.dumps(again))) == graded.free_values(stack)


@pytest.mark.parametrize("kind", KINDS)
def test_a_class_takes_the_keys_of_its_type(kind):
    keys = random_layer(kind, 0)
    wanted = stack_of(keys, materials=LETTERS)
    layer = getattr(graded, LAYERS[kind].__name__)(**{key: value for key, value in keys.items() if key != "type"})
    assert graded.Stack([layer], wanted.substrate, materials=LETTERS) == wanted
    with pytest.raises(dataclasses.FrozenInstanceError):
        layer.name = "other"


def test_other_waves_can_be_built():
    text = "wave: line\nincident: 50\nsubstrate: 100\nlayers: [{type: sech, impedance: [50, 100], delay: 1ns}]"
    built = graded.Stack([graded.Sech(impedance=[50, 100], delay="1ns")], 100, 50, wave="line")
    assert built == graded.loads(text)
    assert_array_equal(graded.spectrum(built, [3e8]).r, graded.spectrum(graded.loads(text), [3e8]).r)
    with pytest.raises(graded.StackError, match="not those of light"):
        graded.Stack(built.layers, 1.5)


def test_numpy_complex_numbers_and_paths_are_taken(tmp_path):
    (tmp_path / "n.csv").write_text("nm,n\n400,1.6\n800,1.6\n")
    layers = [
        graded.Uniform(np.complex128(0.2 - 3.4j), np.int64(9)),
        graded.Uniform(tmp_path / "n.csv", np.float32(80)),
    ]
    stack = graded.Stack(np.array(layers), np.float64(1.5), wavelengths=np.array([500.0, 600]))
    wanted = [tmm.coh_tmm("s", [1, 0.2 + 3.4j, 1.6, 1.5], [np.inf, 9, 80, np.inf], 0, w)["R"] for w in (500, 600)]
    assert_allclose(graded.spectrum(graded.loads(graded.dumps(stack))).R, wanted, rtol=1e-12)


def test_a_function_is_a_material_with_its_delays():
    formula = graded.Stack([graded.Uniform(graded.Material(cauchy=[2.1, 0.03], k=0.001), 900)], 1.5)
    function = replace(formula, layers=[graded.Uniform(lambda nm: 2.1 + 3e4 / nm**2 - 0.001j, 900)])
    wanted, found = (graded.spectrum(stack, WAVELENGTHS) for stack in (formula, function))
    for name in ("r", "gd", "gdd", "tod"):
        assert_allclose(getattr(found, name), getattr(wanted, name), rtol=1e-7)
    with pytest.warns(graded.StackWarning, match="written as a table"):
        text = graded.dumps(function)
    assert_allclose(graded.spectrum(graded.loads(text), WAVELENGTHS).r, wanted.r, atol=1e-7)


def test_a_function_of_depth_agrees_with_direct_integration():
    def index(z):
        return 1.8 + 0.2 * np.sin(z / 17) - 0.01j * np.exp(-z / 90)

    stack = graded.loads(graded.dumps(graded.Stack([graded.Table(index, thickness="0.3um")], 1.5)))
    wanted = maxwell(index, [0, 300], 1, 1.5, WAVELENGTHS, 40, "p")[0]
    assert_allclose(graded.spectrum(stack, WAVELENGTHS, 40, "p").r, wanted, atol=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: graded.Uniform(1.5, -1), "thickness cannot be -1; it must not be negative"),
        (lambda: graded.Uniform(1.5, np.nan), "not a length"),
        (lambda: graded.Uniform(1.5), "has no thickness"),
        (lambda: graded.Uniform(1.5, 9, qwot=1), "keep one"),
        (lambda: graded.Uniform(1.5 + 1j, 9), "would amplify light"),
        (lambda: graded.Uniform(1.5, 9, vary={"mu": (0, 1)}), "no value to start from"),
        (lambda: graded.Sech([1.5], thickness=9), "n has 1 value"),
        (lambda: graded.Repeat(["SiO2"], 2), "this is no layer"),
        (lambda: graded.Target("R"), "has no equals"),
        (lambda: graded.Table(lambda z: 1.5 + (z > 33), thickness=90), "step .* near 33 nm"),
        (lambda: graded.Stack([graded.Uniform(1.5, 9), graded.Uniform("SiO3", 9)], 1.5), "layer 2: unknown material"),
        (lambda: graded.Stack([graded.Uniform(1.5, 9)]), "no substrate"),
        (lambda: graded.Stack([], 1.5, targets=[AIM, replace(AIM, quantity="Q")]), "target 2: unknown"),
        (lambda: graded.spectrum(graded.Stack([], lambda nm: 1.5 + 1j)), "k not negative"),
        (lambda: graded.from_dict({"substrate": 1, "layers": [{"n": 1, "qwot": -1}]}), "layers.1.qwot: qwot cannot"),
    ],
)
def test_a_bad_description_is_refused_when_it_is_made(make, message):
    with pytest.raises(graded.StackError, match=message):
        make()


COMMENTED = """\
substrate: 1.52  # glass
layers:
  - {n: 1.38, thickness: 0.08um, vary: {thickness: [50, 150]}}  # top
  - {n: 2.3, qwot: 1}  # high
targets: [{quantity: R, wavelengths: 550, equals: 0}]
"""


def test_replace_holds_in_optimize_edit_and_dumps():
    stack = graded.loads(COMMENTED)
    single = replace(stack, layers=stack.layers[:1])
    assert graded.dumps(single) == COMMENTED.replace("  - {n: 2.3, qwot: 1}  # high\n", "")
    assert len(graded.edit(single, {"substrate": 1.9}).layers) == 1
    best = graded.optimize(single, time_limit=600).stack
    assert [layer.thickness for layer in best.layers] == pytest.approx([550 / 4 / 1.38], abs=0.01)
    assert re.search(r"thickness: 0\.099\d+um, .* # top", graded.dumps(best))


def test_a_new_size_takes_the_place_of_the_old_one():
    stack = graded.loads(COMMENTED)
    high = stack.layers[1]
    assert (high.thickness, high.qwot) == (550 / 4 / 2.3, 1)
    assert replace(high, thickness=70) == graded.Uniform(2.3, 70)
    retuned = replace(stack, design=graded.DesignLight(1100), layers=[replace(high, name="still a quarter wave")])
    assert retuned.layers[0].thickness == 1100 / 4 / 2.3


def test_a_layer_that_is_listed_twice_varies_apart_unless_it_is_tied():
    free = graded.Uniform(2, 50, vary={"thickness": (0, 99)})
    loaded = graded.loads(COMMENTED)
    for stack, count in (
        (graded.Stack([free] * 3, 1.5), 3),
        (replace(loaded, layers=loaded.layers * 2), 2),
        (graded.Stack([replace(free, thickness=graded.Tied(50))] * 3, 1.5), 1),
    ):
        assert len(graded.free_values(stack)) == len(graded.free_values(graded.loads(graded.dumps(stack)))) == count


def test_an_alias_is_still_one_after_a_search():
    text = "substrate: 1.52\nlayers:\n  - &a {n: 1.38, thickness: 40, vary: {thickness: [20, 70]}}\n  - *a\n"
    best = graded.optimize(replace(graded.loads(text), targets=[AIM]), time_limit=600).stack
    assert re.sub(r"49\.8\d*", "40", graded.dumps(best)).startswith(text)


def test_a_layer_keeps_its_file_in_another_stack(tmp_path):
    (tmp_path / "n.csv").write_text("nm,n\n400,1.6\n800,1.7\n")
    (tmp_path / "stack.yaml").write_text("substrate: 1.5\nlayers: [{n: {file: n.csv}, thickness: 70}]")
    stack = graded.load(tmp_path / "stack.yaml")
    assert_array_equal(reflectance(graded.loads(graded.dumps(graded.Stack(stack.layers, 1.5)))), reflectance(stack))


def test_a_loaded_stack_tells_what_the_released_one_did():
    stack = graded.loads(COMMENTED.replace("1.52", "glass") + "materials: {glass: {cauchy: [1.5, 0.01]}}\nangle: 9")
    assert stack.substrate == "glass" and stack.substrate.at(1000) == pytest.approx(1.51)
    assert graded.index_of(stack.substrate, [1000]) == pytest.approx([1.51])
    assert (stack.incident.n, stack.layers[1].material.n, stack.design.wavelength) == (1, 2.3, 550)
    assert (list(stack.angles), stack.polarizations, stack.plates) == ([9], ("unpolarized",), ())
    assert (list(stack.targets[0].wavelengths), stack.targets[0].high) == ([550], 0)


def test_only_the_commands_and_the_front_door_import_the_parser():
    package = ROOT / "graded_cli"
    importers = {
        path.relative_to(package).parts[0]
        for path in package.rglob("*.py")
        if re.search(r"graded_cli(\.| import )stackfile", path.read_text("utf-8"))
    }
    assert importers == {"__init__.py", "commands", "stackfile", "view"}  # the page is one command's front end
    script = "import sys, graded_cli as g; g.spectrum(g.Stack([g.Uniform(2, 9)], 1.5)); "
    script += "print('graded_cli.stackfile' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=ROOT).stdout.strip() == b"False"
