"""A stack built from numbers is the one that its edited text gives."""

import dataclasses
import gc
import json
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import graded_cli as graded
from graded_cli.description import formula, kinds
from graded_cli.description.free_values import path_of
from graded_cli.description.layers import LAYERS
from graded_cli.design.varied import Varied
from graded_cli.errors import StackError
from tests.design.test_jacobian import assert_jacobian
from tests.support import KINDS, WAVELENGTHS, is_half_space, random_layer, stack_of

MATERIALS = {
    "H": {"cauchy": [2.3, 0.02], "k": 1e-3},
    "L": {"sellmeier": [[0.7, 0.005], [0.1, 0.01]]},
    "M": {"mix": ["L", {"n": 2.0}], "fraction": 0.4, "mu": 1.1},
}
# With these, each kind has every key that can vary.
MORE = {
    "darboux": {"shape": 0.1},
    "rugate": {"stretch": 1.1, "ramps": [0.2, 0.3], "base": [1.8, 1.85]},
    "sech-spline": {"slopes": [0.1, -0.1]},
    "table": {"thickness": 180, "depths": [0, 40, 80, 120, 160, 200], "k": [0.01, 0.02, 0.01, 0.03, 0.01, 0.02]},
}
TEXTS = {
    "aliases": """
        design: {wavelength: &w 600}
        substrate: &n 1.7
        layers:
          - &a {n: *n, thickness: &t 0.1um, vary: {n: [1.5, 2], thickness: [50, 200]}}
          - {type: sech, n: [1.5, 2], thickness: *t}
          - {type: sech, n: [1.5, 2], thickness: 0.1um}
          - {<<: *a, n: SiO2, k: 0.01, vary: {k: [0, 1]}}
          - {type: rugate, n: [1.5, 2], periods: 2, wavelength: *w, vary: {wavelength: [500, 700]}}
          - {n: 2, qwot: 1}
          - *a
        back: {thickness: *t}""",
    "depths": """
        substrate: 1.5
        layers:
          - {type: sech-spline, n: [1.5, 2, 1.7], depths: [0, 50, 120], vary: {depths: [0, 200]}}
          - {type: sech-spline, n: [1.5, 2, 1.7], optical_depths: [0, 90, 220], vary: {optical_depths: [0, 300]}}
          - {type: sech-spline, n: [1.5, 2, 1.7], optical_thickness: [90, 80], vary: {optical_thickness: [9, 99]}}
          - {n: 1.6, mu: [1, 1.2], thickness: 50, vary: {mu: [0.5, 2]}}""",
    "acoustic": """
        wave: acoustic
        design: {frequency: 1MHz}
        incident: water
        materials: {water: {impedance: 1.48MRayl, speed: 1480, vary: {impedance: [1e6, 2e6], speed: [1e3, 2e3]}}}
        substrate: 30MRayl
        layers:
          - {impedance: 3MRayl, qwot: 1}
          - {impedance: 5MRayl, speed: 2500, delay: 0.2us, vary: {speed: [2e3, 3e3], delay: [0.1us, 1us]}}
          - {type: sech, impedance: [6MRayl, 20MRayl], thickness: 1mm, vary: {impedance: [1MRayl, 30MRayl]}}""",
    "line": """
        wave: line
        incident: {impedance: 50, vary: {impedance: [40, 60]}}
        layers: [{impedance: 60, thickness: 1mm}, {type: tanh-half-space, impedance: [70, 90], delay_scale: 1ps}]""",
    "water": """
        wave: water
        incident: {water_depth: 10m, vary: {water_depth: [5m, 20m]}}
        substrate: 2m
        layers: [{type: ramp, water_depth: [9m, 3m], thickness: 50m, vary: {water_depth: [1m, 10m]}}]""",
}
BANDS = {"acoustic": 3e11, "line": 1e7, "water": 1e19}


def freed(data):
    """With every continuous number in it free."""
    if isinstance(data, list):
        return [freed(item) for item in data]
    if not isinstance(data, dict):
        return data
    numeric = [key for key in data if np.array(data[key], object).size and np.array(data[key]).dtype.kind in "if"]
    vary = {key: bounds(data[key]) for key in numeric if key not in ("times", "periods")}
    return {key: freed(item) for key, item in data.items()} | ({"vary": vary} if vary else {})


def bounds(value):
    return [bounds(item) for item in value] if isinstance(value, list) else sorted([0.9 * value, 1.1 * value])


def varied_stack(kind, seed):
    layer = random_layer(kind, seed)
    keys = LAYERS[kind].kinds()
    layer |= {key: value for key, value in {"k": 0.01, "mu": 1.05}.items() if key in keys} | MORE.get(kind, {})
    if seed and "thickness" in layer:
        layer |= {"qwot": 1.3} if seed == 1 else {"optical_thickness": 310}
        del layer["thickness"]
    if seed == 2 and "mix" in keys:
        layer["mix"] = ["L", "H"]
    top = {"materials": {name: freed(each) for name, each in MATERIALS.items()}, "incident": freed({"n": 1.05})}
    if seed:
        top["design"] = {"angle": 25, "polarization": "sp"[seed - 1]}
    if not is_half_space(layer):
        top["substrate"] = freed({"n": 1.52, "k": 1e-7})
        top["back"] = {"thickness": 1e6, "exit": freed({"n": 1.2}), "layers": [freed({"n": "H", "qwot": 1})]}
    return stack_of({"n": "M", "k": 0.01, "optical_thickness": 90}, freed(layer), **top)


def read_afresh(stack, model, x):
    """The stack of a text in which each place of each value has its number."""
    values = {path_of(place): value for each, value in zip(model.variables, x.tolist()) for place in each.places}
    return graded.loads(graded.dumps(graded.edit(stack, values)))


def spectrum(stack):
    light = {"angle": 20, "polarization": "p"} if stack.wave == "light" else {}
    wavelengths = WAVELENGTHS[:2] / 500 * BANDS.get(stack.wave, 500)
    found = graded.spectrum(stack, wavelengths, tolerance=1e-5, **light)
    return np.array([found.R, found.T])


def numbers_in(thing):
    """All that a stack is made of, but for what its profiles cache."""
    if isinstance(thing, np.ndarray | tuple | list):
        return thing.tolist() if isinstance(thing, np.ndarray) else [numbers_in(each) for each in thing]
    if isinstance(thing, float) or not hasattr(thing, "__dict__"):  # a `Tied` number is a float
        return thing
    cached = {
        "source",
        "_media",
        "cells",
        *(name for kind in type(thing).__mro__ for name in vars(kind) if is_cached(kind, name)),
    }
    return {name: numbers_in(each) for name, each in vars(thing).items() if name not in cached}


def is_cached(kind, name):
    return type(vars(kind)[name]).__name__ == "cached_property"


def assert_as_text(stack, monkeypatch):
    model, random = Varied(stack.resolved), np.random.default_rng(0)
    moved = np.clip(model.start * random.uniform(0.995, 1.005, len(model.start)), model.low, model.high)
    trials = [np.where(one, moved, model.start) for one in np.eye(len(moved), dtype=bool)] + [moved]
    with monkeypatch.context() as patch:
        patch.setattr(kinds, "parse_number", None)
        patch.setattr(formula, "_TOKEN", None)
        built = [model.build(x) for x in trials]
    # Compared after the last build, which must have left the earlier ones alone.
    for x, each, variable in zip(trials, built, model.variables):
        assert numbers_in(each) == numbers_in(dataclasses.replace(read_afresh(stack, model, x).resolved, targets=())), (
            variable.path
        )
    assert_array_equal(spectrum(built[-1]), spectrum(read_afresh(stack, model, moved)))
    assert not np.array_equal(spectrum(built[-1]), spectrum(stack))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_every_number_of_every_kind(kind, seed, monkeypatch):
    assert_as_text(varied_stack(kind, seed), monkeypatch)


@pytest.mark.parametrize("name", TEXTS)
def test_aliases_lists_and_other_waves(name, monkeypatch):
    assert_as_text(graded.loads(TEXTS[name]), monkeypatch)


@pytest.mark.parametrize("x", [(-1, 2, 1.6), (np.nan, 2, 1.6), (90, 2.4, 1.6), (90, 2, 0.1), (90, 2, 0)])
def test_a_bad_number_is_refused_as_in_a_file(x):
    graded_layer = {"type": "sech", "n": [1.6, 2], "thickness": 90, "mix": [1.5, 2.2], "name": "g"}
    stack = stack_of(
        graded_layer | {"vary": {"thickness": [1, 99], "n": [[1.6, 1.6], [1, 3]]}},
        {"n": 1.6, "qwot": 1, "vary": {"n": [0.1, 2]}},
        design={"angle": 30},
    )
    model, x = Varied(stack.resolved), np.array(x, float)
    with pytest.raises(StackError) as wanted:
        graded.edit(stack, dict(zip(model.names, x)))
    with pytest.raises(StackError) as found:
        model.build(x)
    assert found.value.message == wanted.value.message
    assert_array_equal(spectrum(model.build(model.start)), spectrum(stack))


@pytest.mark.parametrize("kind", ["uniform", "tanh-half-space"])
def test_what_a_number_does_not_reach_stays_the_same_object(kind):
    model = Varied(varied_stack(kind, 2).resolved)
    x = model.start * 1.001
    base = model.build(x)

    def pieces(stack):
        back = [stack.back.exit, stack.back.layers[0], stack.back.layers[0].material] if stack.back else []
        return [stack.incident, stack.substrate, *stack.listed, stack.layers[0].material, *back]

    for step, variable in zip(np.diag(1e-3 * x), model.variables):
        for old, new in zip(pieces(base), pieces(model.build(x + step))):
            assert (old is new) == (numbers_in(old) == numbers_in(new)), variable.path


def test_old_builds_are_not_kept():
    model = Varied(varied_stack("sech", 2).resolved)
    old = model.build(model.start * 1.001)
    pieces = [weakref.ref(each) for each in (old.incident, old.back, *old.layers, old.layers[0].material)]
    model.build(model.start)
    del old
    gc.collect()
    assert [piece() for piece in pieces] == [None] * 5


def test_plain_thicknesses_are_named_through_the_front_and_the_back():
    fixed, free = {"n": 2, "thickness": 50}, {"n": "SiO2", "thickness": 80, "vary": {"thickness": [1, 99]}}
    model = Varied(stack_of(free, fixed, free, back={"thickness": 1e6, "layers": [fixed, free]}).resolved)
    assert model.thicknesses.tolist() == [0, 2, 4]
    assert [(group.parameters.tolist(), group.first.tolist()) for group in model.groups] == [([0, 1, 2], [0, 2, 4])]
    others = [
        freed({"n": 2, "thickness": 50}),
        freed({"n": "SiO2", "optical_thickness": 50}),
        free | {"mu": [1, 2]},
        {"type": "repeat", "times": 1, "layers": [free]},
    ]
    for other in others:
        assert Varied(stack_of(free, other).resolved).thicknesses is None
    assert Varied(graded.loads(f"{{substrate: 2, layers: [&a {json.dumps(free)}, *a]}}").resolved).thicknesses is None


def test_a_flat_spline_on_the_back_is_split_too():
    spline = freed({"type": "sech-spline", "slopes": "flat", "n": [1.5, 2.1, 1.6], "optical_thickness": [90, 120]})
    target = {"quantity": "T", "wavelengths": [450, 610], "equals": 0, "tolerance": 1}
    back = {"thickness": 1e6, "layers": [freed({"n": 2, "thickness": 50}), spline]}
    stack = stack_of(spline, back=back, targets=[target])
    assert Varied(stack.resolved).split == {0, 2}
    assert_jacobian(stack)
