"""Diagnoses of runs whose scans come from the tmm package."""

import numpy as np
import pytest
import tmm

import graded_cli as graded

WAVELENGTHS = np.linspace(400, 900, 126)
INDICES = np.resize([2.3, 1.46], 15)
DRAWN = np.random.default_rng(5).uniform(40, 160, 15).round(1)
HIGH = INDICES > 2
DESIGN = "substrate: 1.52\nmaterials: {H: 2.3, L: 1.46}\nlayers:\n" + "".join(
    f"  - {{n: {'HL'[i % 2]}, thickness: {d}}}\n" for i, d in enumerate(DRAWN)
)
FIFTH = 14.0 * (np.arange(15) == 4)  # position 11


def noisy(values):
    return values + np.random.default_rng(1).normal(0, 0.001, len(values))


def scan(thicknesses, indices=INDICES, angle=0.0, side="s"):
    n, d = [1, *indices, 1.52], [np.inf, *thicknesses, np.inf]
    values = [tmm.coh_tmm(side, n, d, np.radians(angle), each)["T"] for each in WAVELENGTHS]
    return graded.Scan("", "T", angle, side, WAVELENGTHS, noisy(np.array(values)))


def csv_of(values):
    return "nm,T\n" + "".join(f"{w},{t:.6f}\n" for w, t in zip(WAVELENGTHS, values))


def named(causes):
    return [(cause.kind, cause.subject) for cause in causes]


LAYER, FACTOR = ("layer", "position 11 (layer 5, H)"), ("factor", "H")


@pytest.mark.parametrize(
    ("made", "causes"),
    [
        (DRAWN, []),
        (DRAWN + FIFTH, [LAYER]),
        (DRAWN * (1 + 0.025 * HIGH), [FACTOR]),
        (DRAWN * (1 + 0.025 * HIGH) + FIFTH, [FACTOR, LAYER]),
        (DRAWN * (FIFTH == 0), [LAYER]),
        (DRAWN * (1 + np.random.default_rng(2).normal(0, 0.01, 15)), [("scatter", "")]),
    ],
    ids=["good", "layer", "factor", "both", "left out", "scatter"],
)
def test_the_cause_is_named(made, causes):
    found = graded.diagnose(graded.loads(DESIGN), [scan(made)])
    assert found.explained and named(found.causes) == causes and not found.rivals
    assert np.abs(found.table["found_nm"] - made[::-1]).max() < 1


def test_an_index_offset_in_p_light_is_written_for_a_dispersive_material():
    design = graded.loads(DESIGN.replace("H: 2.3", "H: {cauchy: [2.3, 0]}"))
    measured = scan(DRAWN, INDICES - 0.03 * HIGH, 45.0, "p")
    found = graded.diagnose(design, [measured])
    assert named(found.causes) == [("index", "H")] and found.causes[0].size == pytest.approx(-0.03, abs=5e-4)
    again = graded.spectrum(graded.loads(graded.dumps(found.stack)), WAVELENGTHS, 45, "p").T
    assert np.std(again - measured.values) < 0.0012


def test_the_stated_errors_are_the_prior():
    made = scan(DRAWN + np.random.default_rng(3).normal(0, 1, 15))
    loose, tight = (graded.diagnose(graded.loads(f"{DESIGN}errors: {{thickness: {d}}}"), [made]) for d in (1, 0.25))
    assert named(loose.causes) == [("scatter", "")] and not loose.excessive and tight.excessive


def test_causes_that_look_alike_are_not_told_apart():
    text = "substrate: 1.52\nlayers: [{n: 2.3, thickness: 80}, {n: 2.3, thickness: 80}, {n: 1.46, thickness: 90}]"
    found = graded.diagnose(graded.loads(text), [scan([170, 90], [2.3, 1.46])])
    assert {(1,), (2,)} <= {causes[0].rows for causes in (found.causes, *found.rivals)}


def test_repeats_graded_layers_and_a_back(cli, tmp_path):
    def text(middle, ramp, back):
        period = "{n: 2.3, thickness: 60}, {n: 1.46, thickness: 95}"
        pairs = (
            f"{period}, {period.replace('95', middle)}" if middle else f"{{type: repeat, times: 2, layers: [{period}]}}"
        )
        return (
            f"substrate: 1.52\nlayers: [{pairs}, {{type: ramp, n: [2.1, 1.6], qwot: {ramp}}}]\n"
            f"back: {{thickness: 1mm, layers: [{{n: 2.0, thickness: {back}}}]}}\nmeasurements: [{{file: T.csv}}]\n"
        )

    for made, row in ((text("107", 2, 120), 1), (text("", 2.2, 120), 0), (text("", 2, 135), 5)):
        values = graded.spectrum(graded.loads(made), WAVELENGTHS).T
        (tmp_path / "T.csv").write_text(csv_of(noisy(values)))
        run = cli("diagnose", "-", "-o", "made.yaml", "-o", "-", stdin=text("", 2, 120))
        assert np.flatnonzero(run.column("error_nm")).tolist() == [row]
        assert np.abs(graded.spectrum(graded.load("made.yaml"), WAVELENGTHS).T - values).max() < 0.001
    assert run.header.startswith("position,layer,material,thickness_nm,found_nm,error_nm")
    assert [each["position"] + ":" + each["layer"] for each in run.rows] == [
        "1:2",
        "2:1",
        "3:1",
        "4:1",
        "5:1",
        "1:back.1",
    ]


def test_data_that_nothing_explains(cli):
    run = cli("diagnose", "stack.yaml", "-", "-o", "run.svg", stack=DESIGN, stdin=csv_of(0.9 * scan(DRAWN).values))
    assert run.status == 1 and run.err.startswith("nothing explains the data")


def test_the_design_is_not_overwritten(cli):
    run = cli("diagnose", "stack.yaml", "-", "-o", "stack.yaml", stack=DESIGN, stdin="nm,T\n500,0.5\n")
    assert run.status == 2 and "is an input" in run.err
