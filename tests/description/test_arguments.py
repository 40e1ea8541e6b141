"""What people hand to the classes of the description, and what they do with the objects."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli import Stack, Table, Uniform

QUARTER = Stack([Uniform(1.375, qwot=1)], "N-BK7")  # 100 nm


def test_a_default_or_a_derived_thickness_can_vary():
    layers = [
        Uniform(2, 50, k=0, vary={"k": (0, 1)}),
        Uniform(graded.Material(2, dn=0, vary={"dn": (-1, 1)}), 50),
        replace(QUARTER.layers[0], vary={"thickness": (10, 200)}),
    ]
    free = graded.free_values(graded.loads(graded.dumps(Stack(layers, 1.5))))
    starts = {value.path: value.start for value in free}
    assert starts == {"layers.1.k": 0, "layers.2.n.dn": 0, "layers.3.thickness": 100}


@pytest.mark.parametrize("trip", [lambda it: it, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_thickness_counts_even_if_it_equals_the_derived_one(trip):
    layer = trip(QUARTER.layers[0])
    layers = [replace(layer, n=2.5), replace(layer, n=2.5, thickness=100), replace(layer, n=2.5, qwot=None)]
    assert_allclose([each.thickness for each in Stack(layers, 1.5).layers], [55, 100, 100])


def test_a_whole_number_may_replace_the_same_float():
    stack = Stack([replace(Uniform(2.0, 50), n=2)], 1.5)
    assert graded.spectrum(stack, [200]).R[0] == pytest.approx(0.04)  # a whole wave


@pytest.mark.parametrize("trip", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_the_parts_of_a_copy_tell_what_was_worked_out(trip):
    again = trip(QUARTER)
    assert again.layers[0].material.n == 1.375
    assert again.substrate.index(np.array([587.56])).real == pytest.approx(1.5168, abs=1e-4)


def test_a_dict_can_be_written_as_safe_yaml():
    tied = graded.loads("substrate: 1.5\nlayers: [&a {n: 2, thickness: 50, vary: {thickness: [1, 99]}}, *a]")
    for stack in (replace(QUARTER, name="other"), tied):
        assert graded.loads(yaml.safe_dump(graded.to_dict(stack))) == stack


@pytest.mark.parametrize("function", [np.poly1d([1e-3, 1.5]), np.polynomial.Polynomial([1.5, 1e-3])])
def test_a_polynomial_is_a_material(function):
    assert graded.spectrum(Stack([Uniform(function, 30)], function), [500]).R[0] == pytest.approx(1 / 9)


def test_a_function_of_depth_can_be_replaced_or_stand_in_a_dict():
    def rising(depth):
        return 1.5 + depth / 1000

    wanted = Table(rising, thickness=100)
    assert wanted.n[-1] == 1.6
    assert replace(Table(lambda depth: 2 - 1e-3j * depth, thickness=50), n=rising, thickness=100) == wanted
    assert Table(rising, thickness=100, k=np.float32(0.5)).k == 0.5
    stack = Stack([{"type": "table", "n": rising, "thickness": 100}], 1.5)
    assert graded.loads(graded.dumps(stack)).layers == (wanted,)


def test_a_line_may_have_an_incident_impedance_of_one():
    line = Stack(substrate=3, incident=1, wave="line", frequencies="1GHz")
    assert graded.spectrum(line).R[0] == pytest.approx(0.25)
    with pytest.raises(graded.StackError, match="no incident"):
        Stack(substrate=3, wave="line", frequencies="1GHz")


def test_layers_may_come_from_a_generator():
    assert Stack(reversed([Uniform(2, 5), Uniform(3, 5)]), 1.5).layers == (Uniform(3, 5), Uniform(2, 5))


def test_a_path_leads_into_an_object_of_the_same_edit():
    assert graded.edit(QUARTER, {"layers.1": Uniform(2, 5), "layers.1.thickness": 7}).layers == (Uniform(2, 7),)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Stack([[Uniform(2, 5)]] * 2, 1.5), "put a group in a Repeat"),
        (lambda: Stack(Uniform(2, 5), 1.5), "square brackets"),
        (lambda: graded.edit(QUARTER, {1: 2}), "by their paths"),
        (lambda: graded.edit(QUARTER, [("name", "a")]), "by their paths"),
    ],
)
def test_a_slip_is_explained_in_the_terms_of_python(call, words):
    with pytest.raises(graded.StackError, match=words):
        call()


def test_a_recipe_names_a_whole_index_as_it_was_written():
    assert ",2,50" in graded.export(Stack([Uniform(2, 50)], 1.5), "recipe")
