"""Stacks that were once answered by their spelling, or by a target's points alone. The references are from `tmm`."""

import html
import re

import numpy as np
import pytest
import tmm

import graded_cli as graded
from tests.support import ROOT, stack_of

FAULTS = ROOT / "tests/faults"
TERAHERTZ_PER_EV = 1.602176634e-19 / 6.62607015e-34 / 1e12


def fault(name):
    return FAULTS / f"{name}.yaml"


def peer(indices, thicknesses, wavelength):
    return tmm.coh_tmm("s", indices, [np.inf, *thicknesses, np.inf], 0, wavelength)


def sheet_words(path, **keys):
    page = graded.report(graded.load(path), **keys).decode()
    return [html.unescape(word) for word in re.findall(r">([^<>]+)<", page)]


@pytest.mark.parametrize(
    ("name", "met", "values"),
    [
        ("ev-weight", [False, False], [0.7637, 0.7637]),
        ("cm1-weight", [True, True], [0.5957, 0.5957]),
        ("peak-field", [False], [1.5986]),
        ("blocker-leak", [True, False], [0.8517, 1.0558]),
    ],
)
def test_check_and_report_give_the_right_verdicts(cli, name, met, values):
    run = cli("check", "--verdicts", fault(name))
    assert run.header == "target,quantity,met,value,wavelength_nm"
    assert [row["met"] for row in run.rows] == [str(each).lower() for each in met]
    assert run.column("value") == pytest.approx(values, abs=5e-5)
    assert cli("check", "--targets", fault(name)).status == (0 if all(met) else 1)
    words = sheet_words(fault(name), without=["spectra", "edges", "yield", "color", "profile", "layers", "materials"])
    assert [word == "met" for word in words if word in ("met", "missed")] == met
    assert f"{sum(met)} of {len(met)} met" in words


@pytest.mark.parametrize("other", ["yield", "spectra"])
def test_a_leak_is_placed_and_drawn(monkeypatch, other):
    from matplotlib.axes import Axes

    stack = graded.load(fault("blocker-leak"))
    leak = graded.check_targets(stack)[1]
    assert leak.wavelength == pytest.approx(681.625, abs=1e-3) and "between its points" in str(leak)
    assert not leak.misses.any()  # the merit stays one of the points

    curves, plot = [], Axes.plot
    monkeypatch.setattr(Axes, "plot", lambda axes, *xy, **keys: curves.append(xy) or plot(axes, *xy, **keys))
    graded.report(stack, runs=2, without=[other, "edges", "color", "profile", "layers", "materials"])
    drawn = [float(y) for xs, ys, *_ in curves for x, y in zip(xs, ys) if abs(x - leak.wavelength) < 1e-3]
    assert pytest.approx(100 * 10**-leak.worst, rel=1e-3) in drawn  # in percent, in the spectrum or the yield
    assert pytest.approx(leak.worst, rel=1e-3) in drawn  # in the target's own plot


def test_a_bound_that_is_broken_within_its_tolerance_is_met_with_a_note():
    """A quarter wave reflects most at 552 nm, which is none of the points."""
    peak = ((2.3**2 - 1.52) / (2.3**2 + 1.52)) ** 2
    for tolerance, met in ((0.002, True), (0.0005, False)):
        target = {"quantity": "R", "wavelengths": "500:600:100", "at_most": peak - 0.001, "tolerance": tolerance}
        (verdict,) = graded.check_targets(stack_of({"n": 2.3, "thickness": 60}, targets=[target]))
        assert verdict.met == met and ("within the tolerance" in str(verdict)) == met
        assert verdict.worst == pytest.approx(peak) and verdict.wavelength == pytest.approx(552, abs=0.01)
    lines = target | {"wavelengths": [500, 600]}
    assert graded.check_targets(stack_of({"n": 2.3, "thickness": 60}, targets=[lines]))[0].met


def test_optimize_misses_a_band_in_ev_as_it_does_in_terahertz(cli):
    """No film of this index stays below 6% over a whole fringe, which rises to that of a quarter wave."""
    series = ":".join(f"{energy * TERAHERTZ_PER_EV!r}THz" for energy in (2, 2.8, 0.2))
    text = fault("ev-between").read_text()
    for spelling in (text, text.replace("wavelengths: 2eV:2.8eV:0.2eV", f"frequencies: {series}")):
        run = cli("optimize", "-j", 1, "stack.yaml", stack=spelling)
        assert "MISSED: R ≤ 0.06" in run.err and "worst 0.30647 " in run.err and "between its points" in run.err
        assert cli("check", "--targets", stdin=run.out).err.strip() in run.err


def test_optimize_closes_the_leaks_between_coarse_points():
    target = {"quantity": "OD", "wavelengths": "500:620:30", "at_least": 1, "tolerance": 0.05}
    # The spacer makes a pass band at 545 nm, between two points.
    start = [{"formula": "(HL)^3 H 2L H (LH)^3"}]
    synthesis = {"method": "needle", "materials": ["H", "L"], "max_layers": 15}
    keys = {"materials": {"H": 2.35, "L": 1.38}, "design": {"wavelength": 545}}
    stack = stack_of(*start, **keys, targets=[target], synthesis=synthesis)
    (before,) = graded.check_targets(stack)
    assert not before.met and not before.misses.any()
    design = graded.optimize(stack, time_limit=600)
    assert design.verdicts[0].met
    assert graded.spectrum(design.stack, "500:620:0.01").OD.min() >= 1 - 1e-6


def test_a_limit_on_layers_says_what_it_counts_and_what_it_costs(cli, counted_clock):
    run = cli("optimize", fault("blocker-spec"), "-j", 1, "--time-limit", 0.1)
    assert "max_layers: 50 also counts the 39 layers that stay as they are" in run.err
    assert "cuts the start from 42 to 11 layers; raise it to 81" in run.err
    verdicts = cli("check", stdin=run.out).err
    assert "MISSED: OD" in verdicts and verdicts in run.err


def test_a_formulas_letter_means_its_material_under_synthesis(cli, counted_clock):
    run = cli("optimize", fault("peak-field-synthesis"), "-j", 1, "--time-limit", 0.2)
    assert run.status == 0 and "peak_field in H" in run.err
    assert cli("check", stdin=run.out).err in run.err


@pytest.mark.parametrize("robust", [[], ["--robust", "--set", "errors.thickness=1%"]])
def test_a_target_on_absorption_follows_its_layer_through_synthesis(cli, counted_clock, robust):
    # Two covers of one material join at once, so the absorber's number changes however short the search is.
    text = fault("needle-a2").read_text().replace("A2", "A3").replace("[{n: L,", "[{n: L, thickness: 5}, {n: L,")
    run = cli("optimize", "stack.yaml", "-j", 1, "--time-limit", 0.5, *robust, stack=text)
    design = graded.loads(run.out)
    table, verdict = graded.layer_table(design), graded.check_targets(design)[0]
    number = list(table["name"]).index("absorber") + 1
    assert verdict.target.quantity == f"A{number}" and str(verdict) in run.err
    indices = [n + 0.3j * (n == 3.5) for n in table["n_max"][:-1]]
    absorbed = tmm.absorp_in_each_layer(peer([1, *indices, 1.52], table["thickness_nm"][:-1], 600))
    assert verdict.worst == pytest.approx(absorbed[number])


@pytest.mark.parametrize("name", ["mix-order", "mix-order-same"])
def test_a_mix_is_one_source_of_error_in_either_order(cli, name):
    run = cli("tolerance", fault(name), "-w", 680, "--sensitivity")
    assert [row["name"] for row in run.rows].count("systematic") == 1
    assert run.column("sensitivity")[0] == pytest.approx(0.725, abs=5e-4)


def test_a_layer_with_added_loss_errs_as_its_material_does(cli):
    run = cli("tolerance", fault("errors-k"), "--sensitivity", "-c", "R", "-w", 500)
    thinner, thicker = (peer([1, 2.3, 1.46, 2.3 + 1e-4j, 1.52], [60, 90, d], 500)["R"] for d in (59.999, 60.001))
    by_layer = dict(zip(run.column("layer"), run.column("sensitivity")))
    assert by_layer[3] == pytest.approx(abs(thicker - thinner) / 0.002 * 0.05 * 60, rel=1e-5) and by_layer[2] == 0
    assert "no effect" not in run.err


@pytest.mark.parametrize(
    ("name", "start", "materials"),
    [
        ("monitor-side-a", 0.94586, ["2.3", "1.46"]),
        ("monitor-side-b", 0.94586, ["2.3", "1.46"]),
        ("monitor-exit", 0.91832, ["2.3", "1.46"]),
        ("prism", 0.95806, ["Cr", "Au", "SiO2"]),
    ],
)
def test_a_coating_grows_in_air_on_what_carries_it(cli, name, start, materials):
    sheet = cli("monitor", "--sheet", fault(name))
    assert sheet.column("start")[0] == pytest.approx(start, abs=5e-6)
    assert [row["material"] for row in sheet.rows] == materials
    assert [row["material"] for row in cli("export", "--to", "recipe", fault(name)).rows[::2]] == materials


def test_titles_and_headers_count_the_deposited_layers(cli, monkeypatch):
    assert "104 layers, 13.556 µm" in sheet_words(
        fault("blocker-leak"), without=["spectra", "edges", "targets", "yield"]
    )
    mirror = """substrate: 1.52
materials: {H: 2.1, L: 1.46}
layers: [{n: L, thickness: 90, vary: {thickness: [50, 200]}}, {formula: (HL)^17}]
targets: [{quantity: R, wavelengths: 550, at_least: 0.9}]
"""
    assert "; 35 layers, " in cli("optimize", "stack.yaml", "-j", 1, stack=mirror).out.splitlines()[1]
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    run = cli("spectrum", "stack.yaml", "-w", "500:600:10")
    assert "35 layers, " in run.out + run.err


PART = """name: part
substrate: 1.52
wavelengths: 500:600:50
layers: [{n: 1.46, thickness: 90}, {n: 2.3, thickness: 60}]
back: {thickness: 1mm, layers: [{n: 2.0, thickness: 30}, {n: 1.7, thickness: 80}, {n: 1.38, thickness: 100}]}
monitoring: {noise: 0.0001}
"""
PICKS = [["--surface", 2], ["--set", "monitoring.surface=2"], ["--surface", 2, "--set", "monitoring.surface=1"]]


@pytest.mark.parametrize("pick", PICKS)
def test_the_surface_is_picked_and_named(cli, pick):
    sheet = cli("monitor", "--sheet", "stack.yaml", *pick, stack=PART)
    recipe = cli("export", "--to", "recipe", "stack.yaml", *pick)
    study = cli("tolerance", "--runs", 5, "stack.yaml", *pick)
    assert [row["layer"] for row in sheet.rows] == [row["layer"] for row in recipe.rows[::2]]
    assert [row["layer"] for row in sheet.rows] == ["back.1", "back.2", "back.3"]
    assert all("the coating on surface 2" in run.err for run in (sheet, recipe, study))
    # The front is finished by then, and the monitor's light crosses the whole part.
    thicknesses = [np.inf, 90, 60, 1e6, 30, 80, 100, np.inf]
    whole = tmm.inc_tmm("s", [1, 1.46, 2.3, 1.52, 2, 1.7, 1.38, 1], thicknesses, list("icciccci"), 0, 550)
    assert sheet.column("stop")[-1] == pytest.approx(whole["T"])


def test_the_band_pass_can_be_picked_beside_a_larger_blocker(cli):
    for pick, surface, count in (([], 2, 65), (["--surface", 1], 1, 39)):
        sheet = cli("monitor", "--sheet", fault("blocker-leak"), *pick)
        recipe = cli("export", "--to", "recipe", fault("blocker-leak"), *pick)
        study = cli("tolerance", fault("blocker-leak"), "--runs", 2, "-w", 850, *pick)
        assert len(sheet.rows) == len(recipe.rows) / 2 == count
        assert all(f"the coating on surface {surface}" in run.err for run in (sheet, recipe, study))
        assert "judged at the targets' own points" in study.err


@pytest.mark.parametrize("form", ["slices", "two-material", "zemax"])
def test_an_export_of_one_surface_is_that_coating_in_air(cli, tmp_path, form):
    pair = ["--materials", "1.38,2.0"] if form == "two-material" else []
    text = cli("export", "--to", form, *pair, "--surface", 2, "stack.yaml", stack=PART).out
    assert "Only the coating on surface 2" in text
    if form == "zemax":
        (tmp_path / "coating.dat").write_text(text)
        text = cli("import", "coating.dat", "--name", "PART_S2", "--substrate", 1.52).out
    alone = peer([1, 1.38, 1.7, 2, 1.52], [100, 80, 30], 550)
    assert graded.spectrum(graded.loads(text), [550]).R[0] == pytest.approx(alone["R"], abs=0.01 if pair else 1e-9)


def test_a_surface_that_is_not_there_is_refused(cli):
    run = cli("monitor", "stack.yaml", "--surface", 3, stack=PART)
    assert run.status and "there is no surface 3" in run.err and "choose from 1, 2" in run.err
    run = cli("export", "--to", "recipe", "stack.yaml", "--set", "monitoring.surface=3")
    assert run.status and "monitoring.surface" in run.err and "there is no surface 3" in run.err
    for surface in (1.5, "2", True):
        with pytest.raises(graded.StackError, match="whole number"):
            graded.run_sheet(graded.loads(PART), surface=surface)


def test_a_bare_front_points_to_the_surface_that_is_coated(cli):
    text = PART.replace(
        "[{n: 1.46, thickness: 90}, {n: 2.3, thickness: 60}]", "[{n: 1.6, thickness: 1mm, incoherent: true}]"
    )
    for command in (["monitor"], ["export", "--to", "recipe"]):
        assert "pick surface 3" in cli(*command, "stack.yaml", stack=text).err
        assert cli(*command, "stack.yaml", "--surface", 3).rows[0]["layer"] == "back.1"
