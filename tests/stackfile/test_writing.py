"""A written stack is the user's own text, with only the changes put in."""

import json
import random
import re
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

import graded_cli as graded
from graded_cli.description.nodes import Node, node_of
from graded_cli.stackfile.document import documents_in
from graded_cli.stackfile.splice import spliced
from graded_cli.stackfile.write import dump

TEXT = """\
# Über 45°
name: 'cap'   # quoted

substrate: 1.52
layers:  # from the air
  # first
  - &H {n: 2.3, thickness: 50}   # one
  # second
  - n: 1.38     # two
    thickness: 90  # three
  - *H  # four
  - {<<: *H, n: 2.1}  # five
# the end
wavelengths: 400:800:100
"""
NEW = {"n": 2, "thickness": 7}


def read(text, folder=Path()):
    return documents_in(text, "text", folder)[-1]


def tree(text):
    return read(text).root.plain()


def written(document):
    """The splicer's text for any tree, be it a stack or not."""
    return spliced(document.source.text, document.source.first_line, document.root)


def with_layers(document, layers):
    nodes = [each if isinstance(each, Node) else node_of(each) for each in layers]
    return replace(document, root=replace(document.root, value=document.root.value | {"layers": Node(nodes)}))


@pytest.mark.parametrize(
    ("path", "value", "old", "new"),
    [
        ("layers.2.thickness", "91.5", "90  #", "91.5  #"),
        ("layers.2.qwot", "1", "thickness: 90", "qwot: 1"),
        ("layers.2.name", "low", "# three\n", "# three\n    name: low\n"),
        ("layers.4.name", "a, b", "n: 2.1}", "n: 2.1, name: 'a, b'}"),
        ("wavelengths", "500:600:1", "400:800:100", "500:600:1"),
        ("name", "null", "name: 'cap'   # quoted\n", ""),
    ],
)
def test_only_the_value_changes(path, value, old, new):
    assert graded.dumps(graded.edit(graded.loads(TEXT), {path: value})) == TEXT.replace(old, new)


@pytest.mark.parametrize("seed", range(30))
def test_random_edits_read_back_and_keep_the_comments(seed):
    rng = random.Random(seed)
    plain = json.loads(json.dumps(yaml.safe_load(TEXT)))
    flow = yaml.safe_dump(plain, default_flow_style=True, width=40)
    texts = [TEXT, TEXT, yaml.safe_dump(plain), flow, json.dumps(plain, indent="\t")]
    text = "# top\n" + texts[seed % 5].replace("\n", "  # also\n" if seed % 2 else "\n")
    document = read(text)
    for _ in range(4):
        key = rng.choice(["n", "thickness", "name", "k"])
        path = rng.choice([f"layers.{rng.randint(1, 4)}.{key}", f"layers.1.{key}", "angle", "back.thickness"])
        document = document.edited([(path, rng.choice(["3", "a: b", "[1, 2]", "{x: 1}", "é #"]))])
    assert tree(written(document)) == document.root.plain()
    assert re.findall(r"# \w+", written(document)) == re.findall(r"# \w+", text)


@pytest.mark.parametrize("seed", range(20))
def test_kept_layers_keep_their_comments(seed):
    rng, stack, new = random.Random(seed), graded.loads(TEXT), graded.Uniform(2, 7)
    kept = sorted(rng.sample(range(4), rng.randint(0, 4)))
    layers = [each for i in kept for each in [new] * rng.randint(0, 1) + [stack.layers[i]]]
    stack = replace(stack, layers=[*layers, new])
    written = graded.dumps(stack)
    assert graded.loads(written) == stack
    # The first and the third layer are one, so either alone is written as the first.
    expected = {0 if i == 2 and 0 not in kept else i for i in kept}
    assert {i for i, word in enumerate(["# one", "# three", "# four", "# five"]) if word in written} == expected
    assert ("# first" in written, "# second" in written) == (0 in expected, 1 in expected)
    assert written.endswith("\n  - {n: 2, thickness: 7}\n# the end\nwavelengths: 400:800:100\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: 1 # c", "a: 1 # c\nlayers:\n  - @\n  - @\n"),
        ("layers: []  # c\na: 1\n", "layers:  # c\n  - @\n  - @\na: 1\n"),
        ("layers:\na: 1\n", "layers:\n  - @\n  - @\na: 1\n"),
        ("layers:\n- n: 1\n  k: 2\na: 1\n", "layers:\n- @\n- @\na: 1\n"),
        ("layers: [{n: 1}] # c\n", "layers: [\n  @,\n  @\n] # c\n"),
        ("layers:\n  # all\n  - n: 1\n", "layers:\n  # all\n  - @\n  - @\n"),
        ("{a: 1}\n", "{a: 1, layers: [\n  @,\n  @\n]}\n"),
        ("a: 0\n---\n# c\na: 1\n", "# c\na: 1\nlayers:\n  - @\n  - @\n"),
    ],
)
def test_new_layers_get_a_line_each(text, expected):
    assert written(with_layers(read(text), [NEW, NEW])) == expected.replace("@", "{n: 2, thickness: 7}")


@pytest.mark.parametrize("indent", [None, 2, "\t"])
def test_json_stays_json(indent):
    stack = graded.loads(json.dumps({"substrate": 1.5, "layers": [{"n": 1, "qwot": 1}]}, indent=indent))
    assert json.loads(graded.dumps(replace(stack, layers=[NEW], name="x"))) == {
        "substrate": 1.5,
        "layers": [NEW],
        "name": "x",
    }


def test_values_that_vary_as_one_stay_tied():
    stack = graded.loads("substrate: 1\nlayers:\n  - &a {n: 2, thickness: 5}  # c\n  - *a\n")
    text = graded.dumps(graded.edit(stack, {"layers.2.n": 3}))
    assert text == "substrate: 1\nlayers:\n  - &a {n: 2, thickness: &a1 5}  # c\n  - {n: 3, thickness: *a1}\n"


def test_files_are_named_from_the_new_folder_and_line_ends_stay(tmp_path):
    (tmp_path / "n.csv").write_text("nm,n\n400,1.5\n800,1.4\n")
    stack = read(b"# c\r\nsubstrate: {file: n.csv}  # d\r\n", tmp_path).stack()
    assert dump(stack, "top", tmp_path / "out") == "# top\r\n\r\n# c\r\nsubstrate: {file: ../n.csv}  # d\r\n"


def test_what_cannot_be_spliced_is_written_anew():
    stack = graded.loads("# c\n? name\n: x\nsubstrate: 2\n")
    assert graded.dumps(replace(stack, name=None)) == "substrate: 2\n"


def test_every_example_comes_back_as_it_is():
    for path in graded.examples().values():
        text = path.read_text(encoding="utf-8")
        assert "\n---" in text or graded.dumps(graded.load(path)) == text


def test_a_second_run_replaces_the_header(cli):
    text = (
        "# graded optimize is how to run this\nsubstrate: 1.52\nwavelengths: 550\nlayers:\n"
        "  - {n: 1.38, thickness: 80, vary: {thickness: [50, 150]}}  # MgF2\n"
        "targets: [{quantity: R, equals: 0}]\n"
    )
    second = cli("optimize", "--seed", "1", stack=cli("optimize", stack=text).out).out
    header, body = second.split("\n\n")
    assert header.startswith("# graded optimize --seed 1\n# merit") and second.count("# merit") == 1
    assert re.sub(r"99\.6\d*", "80", body) == text
