import json

import jsonschema
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

import graded_cli as graded
from graded_cli.reading.series import Series
from graded_cli.reading.units import LENGTH
from tests.support import KINDS, LETTERS, ROOT, random_layer, stack_of, text_of

CLEAN = """name: Entspiegelung für 0.55 µm
substrate: 1.52
wavelengths: 400:800:50
layers:
  - {n: 1.38, thickness: 100}
  - type: sech
    n: [1.5, 2.0]
    optical_thickness: 250
"""
SAVED = {
    "marked": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("250", "0.25 µm").replace("\n", "\r\n").encode("cp1252"),
    "exponent": CLEAN.replace("100", "1e2"),
    "leading zero": CLEAN.replace("100", "0100"),
    "quoted": CLEAN.replace("1.38", '"1.38"'),
    "units": CLEAN.replace("250", "2500Å").replace("400:800:50", "0.4um:0.8 μm:50nm"),
    "letter case": CLEAN.replace("optical_thickness", "Optical-Thickness").replace("sech", "SECH"),
    "markers": f"%YAML 1.1\n---\n{CLEAN}...\n---\n",
    "json": json.dumps(yaml.load(CLEAN, yaml.BaseLoader), indent="\t"),
    "merge": CLEAN.replace("{n: 1.38, ", "{<<: {n: 1.38, thickness: 5}, "),
    "no-break spaces": CLEAN.replace("  ", "\xa0\xa0"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_stack_reads_the_same_however_it_was_saved(cli, name):
    assert cli("spectrum", stack=SAVED[name]).rows == cli("spectrum", stack=CLEAN).rows


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness: 100", "thicknes: 100", "5:15: unknown key 'thicknes'; did you mean 'thickness'?"),
        ("thickness: 100", "thickness: 100, n: 2", "5:31: the key 'n' is given twice; keep one"),
        ("thickness: 100", "thickness: 100, N: 2", "5:31: the key 'N' is given twice; keep one"),
        ("1.38", "1,38", "5:9: '1,38' has a comma; write a decimal point"),
        ("1.52", "1,52", "2:12: substrate: '1,52' has a comma; write a decimal point"),
        ("[1.5, 2.0]", "[1,5, 2,0]", "7:9: '1,5' has a comma"),
        ("[1.5, 2.0]", "[1,5, 2.0]", "7:9: '1,5' has a comma"),
        ("100}", "-100}", "5:26: thickness cannot be -100; it must not be negative"),
        ("100}", "100, k: -1}", "5:34: k cannot be -1; it must not be negative"),
        ("100}", ".nan}", "5:26: thickness: '.nan' is not a length; write a finite value"),
        ("1.38", "NaN", "5:9: n: 'NaN' is not a number"),
        ("100}", "100, qwot: 1}", "5:31: both thickness and qwot are given; keep one"),
        (", thickness: 100", "", "5:5: this uniform layer has no thickness; give one of thickness, optical_thickness"),
        ("substrate: 1.52\n", "", "1:1: the stack has no substrate; add one"),
        ("n: 1.38, thickness: 100", "formula: (HL)5 H", "write )^5 for a power"),
        ("1.38", "2.1-0.01i", "write loss as in {n: 2.1, k: 0.01}"),
        ("type: sech", "type: seck", "6:11: unknown type 'seck'; did you mean 'sech'?"),
        ("type: sech", "type: fundamental\n    shape: -20", "6:5: layer 2: no profile has a shape of -20"),
        ("[1.5, 2.0]", "[1.5]", "7:8: n has 1 value; write [front, back]"),
        ("[1.5, 2.0]", "[1.5, 2.0", "7:8: not valid YAML"),
        ("  - type", "\t- type", "indent with spaces"),
        ("400:800:50", "400:800:0", "3:14: wavelengths: the step"),
        (CLEAN, "# nothing\n", " the file is empty; start from"),
        (CLEAN, "\x89PNG\x00\x01\x02", " this is a binary file"),
    ],
)
def test_a_bad_stack_gets_its_place_cause_and_cure(cli, tmp_path, old, new, message):
    (tmp_path / "out.csv").write_text("kept")
    run = cli("spectrum", "-o", "out.csv", stack=CLEAN.replace(old, new))
    assert (run.status, run.out) == (1, "")
    assert run.err.startswith("stack.yaml:") and message in run.err and run.err.count("\n") == 1
    assert (tmp_path / "out.csv").read_text() == "kept"
    assert not list(tmp_path.glob("*.tmp"))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("532,1064", [532, 1064]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("400:500:60", [400, 460]),
        ("800:600:100,1um", [800, 700, 600, 1000]),
        ("400:800", [400, 600, 800]),
    ],
)
def test_series(text, wanted):
    assert_allclose(Series.parse(text, LENGTH).values(points=3), wanted)


def test_spacings():
    found = [Series.parse("400:900", LENGTH).values(3, spacing)[1] for spacing in ("log", "frequency")]
    assert_allclose(found, [600, 2 / (1 / 400 + 1 / 900)])


@pytest.mark.parametrize(
    ("formula", "layers"),
    [
        ("(HL)^2 2H 0.5L", "H1 L1 H1 L1 H2 L.5"),
        ("(H/2 L H/2)²", "H.5 L1 H.5 H.5 L1 H.5"),
        ("1.2(H(2L)^2)H^2", "H1.2 L2.4 L2.4 H1 H1"),
    ],
)
def test_a_formula_is_its_quarter_waves(formula, layers):
    listed = stack_of(*({"n": word[0], "qwot": word[1:]} for word in layers.split()), materials=LETTERS)
    written = stack_of({"type": "formula", "formula": formula}, materials=LETTERS)
    assert_allclose(graded.spectrum(written).r, graded.spectrum(listed).r, atol=1e-13)


def multiplying(levels):
    lines = ["  - &a0 {n: 2, thickness: 1}"]
    lines += [
        f"  - &a{i + 1} {{type: repeat, times: 1, layers: [{', '.join([f'*a{i}'] * 10)}]}}" for i in range(levels)
    ]
    return "substrate: 1\nlayers:\n" + "\n".join(lines)


def nested(levels):
    return (
        "substrate: 1\nlayers: " + "[{type: repeat, times: 1, layers: " * levels + "[{n: 2, qwot: 1}]" + "}]" * levels
    )


LAYER = "substrate: 1\nmaterials: {{H: 2}}\nlayers: [{}]"
PAST_LIMITS = {
    "aliases": (multiplying(30), "limit of 1,000,000 layers"),
    "fewer aliases": (multiplying(6), "limit of 1,000,000 layers"),
    "repeats": (nested(33), "limit of 32 levels"),
    "brackets": ("[" * 100_000, "limit of 32 levels"),
    "cycle": ("substrate: 1\nlayers: &a [{type: repeat, times: 1, layers: *a}]", "contains itself"),
    "size": ("#" * 2**24 + "\n", "limit of 16 MB"),
    "rows": ("substrate: 1\nwavelengths: 400:800:1e-9", "limit of 50,000,000 rows"),
    "grid": ("substrate: 1\nwavelengths: 400:800:1e-3\nangle: 0:80:0.01", "limit of 50,000,000 rows"),
    "periods": (LAYER.format("{type: rugate, n: [1, 2], periods: 1e9, wavelength: 500}"), "limit of 1,000,000 layers"),
    "times": (LAYER.format("{type: repeat, times: 1e10, layers: []}"), "limit is 1,000,000,000"),
    "power": (LAYER.format("{formula: (H)^" + "9" * 5000 + "}"), "limit of 1,000,000,000 repeats"),
    "powers": (LAYER.format("{formula: ((H)^100000)^100000}"), "limit of 1,000,000,000 repeats"),
    "steps": (LAYER.format("{type: ramp, n: [1, 2], thickness: 10m}"), "integration steps"),
    "mixtures": (
        "substrate: m30\nmaterials:\n  m0: SiO2\n"
        + "".join(f"  m{i + 1}: {{mix: [m{i}, m{i}], fraction: 0.5}}\n" for i in range(30)),
        "limit of 64 materials",
    ),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_input_past_a_limit_is_refused_by_its_name(cli, name):
    text, message = PAST_LIMITS[name]
    run = cli("spectrum", stack=text)
    assert (run.status, run.out) == (1, "")
    assert message in run.err and run.err.count("stack.yaml") == 1


def test_input_at_a_limit_runs():
    assert_allclose(graded.spectrum(graded.loads(nested(32)), [550]).R, 0.36)


def test_an_edit_changes_one_place_only():
    stack = graded.loads("substrate: 1\nlayers: [&a {n: 2, qwot: 1}, *a, {name: top.coat, n: 2, thickness: 5}]")
    stack = graded.edit(
        stack, {"layers.2.thickness": np.float64(7), "top.coat.thickness": "1um", "design.wavelength": 800}
    )
    assert [layer.thickness for layer in stack.layers] == [100, 7, 1000]


def test_the_schema_takes_every_example_and_refuses_mistakes():
    validator = jsonschema.Draft202012Validator(graded.schema())
    validator.check_schema(graded.schema())
    paths = [*graded.examples().values(), *(ROOT / "tests/cases").rglob("*.yaml")]
    documents = [document for path in paths for document in yaml.safe_load_all(path.read_text("utf-8"))]
    for document in documents + [json.loads(text_of(random_layer(kind, 0))) for kind in KINDS]:
        validator.validate(document)
    for layer in ({"n": 2, "thicknes": 1}, {"type": "sech", "n": [1, 2, 3]}, {"n": 2, "k": -1}, {"type": "seck"}):
        assert not validator.is_valid({"substrate": 1, "layers": [layer]})
