"""The papers for the plant: the table of layers, the table of rates and the printed run sheet."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import tmm

import graded_cli as graded
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied
from graded_cli.making.perturbed import PerturbedDesigns
from tests.support import example

PAIR = "materials: {H: 2.1, L: 1.46}\nsubstrate: 1.52\ndesign: {wavelength: 1000}\nwavelengths: 900:1100:5\n"
FILTER = PAIR + "layers: [{formula: 1.3L 0.3H (HL)^2}]\n"
MIX = "mix: [L, H], rule: linear-permittivity"


def table(text, to, **settings):
    stack = graded.loads(text) if isinstance(text, str) else text
    return pd.read_csv(io.StringIO(graded.export(stack, to, **settings)), dtype={"material": str})


def test_the_layers_run_from_the_substrate():
    rows = table(FILTER, "layers")
    assert list(rows) == ["position", "material", "thickness_nm", "optical_thickness_nm", "qwot"]
    assert "".join(rows.material) == "LHLHHL" and list(rows.position) == [1, 2, 3, 4, 5, 6]
    assert list(rows.qwot) == pytest.approx([1, 1, 1, 1, 0.3, 1.3])
    assert list(rows.thickness_nm) == pytest.approx(list(250 * rows.qwot / rows.material.map({"H": 2.1, "L": 1.46})))
    sheet = graded.run_sheet(graded.loads(FILTER + "monitoring: {wavelengths: 800:1100:50}"))
    assert list(sheet["thickness_nm"]) == pytest.approx(list(rows.thickness_nm))


def test_a_table_of_layers_imports_in_its_own_order(cli, tmp_path):
    assert cli("export", "--to", "layers", "-o", "table.csv", stack=FILTER).status == 0
    again = graded.import_stack(tmp_path / "table.csv", materials={"H": 2.1, "L": 1.46}, substrate=1.52)
    assert pytest.approx(graded.spectrum(graded.loads(FILTER), [700, 1000]).R) == graded.spectrum(again, [700, 1000]).R


def test_a_mixture_is_named_by_its_parts_and_a_graded_layer_is_marked():
    layers = "layers: [{n: {mix: [L, H], fraction: 0.3}, thickness: 50}, {type: ramp, n: [1.5, 2], thickness: 99}]"
    with pytest.warns(graded.StackWarning, match="does not give its profile"):
        assert list(table(PAIR + layers, "layers").material) == ["graded ramp", "70% L + 30% H"]


def regrown(rows, wavelengths, angle=0.0, side="s"):
    """R of the rows of rates by the tmm package, for sources that mix linearly in permittivity."""
    high, low = (rows[name].to_numpy()[:-1] * np.diff(rows.time_s) for name in ("rate_H", "rate_L"))
    n = np.sqrt((high * 2.1**2 + low * 1.46**2) / (high + low))
    indices, thicknesses = [1, *n[::-1], 1.52], [np.inf, *(high + low)[::-1], np.inf]
    return [tmm.coh_tmm(side, indices, thicknesses, np.radians(angle), each)["R"] for each in wavelengths]


@pytest.mark.parametrize(
    "layers",
    [
        f"{{type: rugate, n: [1.6, 2.0], periods: 9, wavelength: 1000, {MIX}}}",
        f"{{type: repeat, times: 3, layers: [{{type: ramp, n: [1.5, 2.1], qwot: 1, {MIX}}}, {{n: L, qwot: 0.6}}]}}",
        f"{{type: sech, n: [1.5, 2], thickness: 400, {MIX}}}, {{n: {{{MIX}, fraction: 0.4}}, thickness: 77}}",
        "{formula: 0.4L (HL)^3}",
    ],
)
@pytest.mark.parametrize("highest", [{}, {"H": 0.2}])
def test_a_coating_grown_from_its_rates_has_the_same_spectrum(layers, highest):
    stack, wavelengths = graded.loads(f"{PAIR}layers: [{layers}]"), [900, 960, 1080]
    rows = table(stack, "rates", rate=0.5, highest_rates=highest, step=10)
    expected = graded.spectrum(stack, wavelengths, angle=40, polarization="p").R
    assert regrown(rows, wavelengths, 40, "p") == pytest.approx(np.ravel(expected), abs=0.003)
    total = (rows.rate_H + rows.rate_L).to_numpy()
    assert np.diff(rows.depth_from_substrate_nm) == pytest.approx(total[:-1] * np.diff(rows.time_s), abs=1e-6)
    assert total[-1] == 0 and np.diff(rows.time_s).max() <= 10.001
    if highest:
        assert rows.rate_H.max() == pytest.approx(0.2) and total.max() <= 0.5 + 1e-8
    else:
        assert total[:-1] == pytest.approx(0.5)


def test_a_real_rugate_grown_from_its_rates_has_the_same_spectrum():
    stack, wavelengths = example("rugate-sio2-ta2o5"), np.r_[450, 600:615, 633, 655:670]
    rows = table(stack, "rates", rate=0.5, step=5)
    assert np.diff(rows.time_s)[:-1] == pytest.approx(5)
    thicknesses, shares = 0.5 * np.diff(rows.time_s), rows.rate_Ta2O5.to_numpy()[:-1] / 0.5
    films = [{"n": {"mix": ["SiO2", "Ta2O5"], "fraction": f}, "thickness": d} for f, d in zip(shares, thicknesses)]
    grown = graded.from_dict({"incident": "N-BK7", "substrate": "N-BK7", "layers": films[::-1]})
    assert pytest.approx(graded.spectrum(stack, wavelengths).R, abs=0.01) == graded.spectrum(grown, wavelengths).R


def test_a_coating_behind_its_plate_grows_in_the_same_order():
    ramp = f"{{type: ramp, n: [%s], thickness: 90, {MIX}}}"
    front = table(f"{PAIR}layers: [{{n: H, thickness: 20}}, {ramp % '1.5, 2'}]", "rates", rate=1)
    with pytest.warns(graded.StackWarning, match="surface 2"):
        text = f"{PAIR}back: {{thickness: 1mm, layers: [{ramp % '2, 1.5'}, {{n: H, thickness: 20}}]}}"
        behind = table(text, "rates", rate=1, surface=2)
    assert behind.to_numpy() == pytest.approx(front.to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--to rates", 2, "needs the total rate"),
        ("--to rates --rate H=0.2", 2, "'L' has no rate"),
        ("--to rates --rate 1 --rate X=0.2", 2, "no source here"),
        ("--to rates --rate 1 --rate 2", 2, "the total twice"),
        ("--to rates --rate 0", 2, "above zero"),
        ("--to rates --rate 1e-6", 1, "limit of 1,000,000 rows"),
        ("--to layers --rate 1", 0, "no effect on layers"),
        ("--to rates --rate 1 --set layers=[{type:_ramp,_n:_[1.5,_2],_thickness:_99}]", 1, "names no mix"),
        (
            "--to rates --rate 9 --step 9 --materials L,H --set layers=[{type:_ramp,_n:_[1.5,_2],_thickness:_99}]",
            0,
            "coarse",
        ),
    ],
)
def test_what_a_table_of_rates_refuses_or_warns_of(cli, arguments, status, words):
    done = cli("export", *(word.replace("_", " ") for word in arguments.split()), stack=FILTER)
    assert done.status == status and words in done.err


def test_a_thick_rugate_becomes_two_materials_with_the_same_powers():
    stack, wavelengths = example("rugate-sio2-ta2o5"), np.arange(450, 850, 4.0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        text = graded.export(stack, "two-material", wavelengths=wavelengths)
    assert any("keep R and T within" in str(each.message) for each in caught)
    stated = float(re.search(r"within (\S+) of the original in R and T", text)[1])
    error = np.abs(graded.spectrum(graded.loads(text), wavelengths).R - graded.spectrum(stack, wavelengths).R).max()
    assert error <= 1.05 * stated <= 0.032


def test_the_printed_run_sheet_has_every_cut_and_every_signal(cli, tmp_path):
    text = FILTER + 'name: "<b>$x$</b>"\nmonitoring: {wavelengths: 800:1100:50}'
    done = cli("monitor", "--sheet", "-o", "run.html", "-o", "run.pdf", "-o", "run.csv", stack=text)
    page, rows = (tmp_path / "run.html").read_text(), pd.read_csv(tmp_path / "run.csv")
    assert done.status == 0 and (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")
    assert "<b>" not in page and page.count("<img") == len(rows) == 6
    assert re.findall(r"near ([\d.]+)%", page) == [f"{100 * stop:.2f}" for stop in rows.stop]
    assert "for one stack" in cli("monitor", "--sheet", "--sweep", "substrate=1.5,1.6", "-o", "x.pdf", stack=text).err


NARROW = """
materials: {H: 2.1, L: 1.46}
substrate: 1.52
design: {wavelength: 1000}
layers: [{formula: (HL)^3 H 2L H (LH)^3}, {n: H, qwot: 2, vary: {qwot: [1.5, 2.5]}}]
targets: [{quantity: T, wavelengths: 1000, at_least: 0.9}]
errors: {thickness: 1%}
monitoring: {method: turning-point, wavelengths: 1000, noise: 0.00001}
"""


def test_a_robust_design_counts_on_what_the_monitor_makes_up_for():
    stack = graded.loads(NARROW)
    with_it, without = (graded.optimize_robust(stack, time_limit=1.5, monitoring=flag) for flag in (True, False))
    assert with_it.outcome.share > 0.99 and without.outcome.share < 0.8
    study = graded.Tolerancing(with_it.design.stack, runs=300)
    assert study.outcome().share > 0.98


def test_the_copies_of_a_robust_search_are_cut_by_the_monitor():
    stack = graded.loads(NARROW)
    resolved = stack.resolved
    point = DesignPoint(Varied(resolved), np.array([2.0]))
    excess = {
        flag: PerturbedDesigns(resolved, resolved.targets, 1e-8, size=48, seed=0, monitored=flag).excess(point).max()
        for flag in (True, False)
    }
    assert excess[True] < 0 < excess[False]
