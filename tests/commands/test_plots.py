"""What plots and data sheets show: their panels, units, ranges, conditions and numbers of layers."""

import numpy as np
import pytest

import graded_cli as graded
from graded_cli.output import figures
from graded_cli.output.notebook import chart_of
from graded_cli.output.sheet import report
from graded_cli.output.sheet.content import Plots, SheetTable

FILM = "substrate: 1.52\nwavelengths: 400:800:10\nlayers: [{n: 1.38, qwot: 1}]\n"
LEAST = ((1.52 - 1.38**2) / (1.52 + 1.38**2)) ** 2  # R of the quarter wave at 550 nm
ORDER = f"""{FILM}
conditions: [{{name: crown}}, {{name: flint, set: {{substrate: 1.9044}}}}]
targets:
  - {{quantity: R, wavelengths: 500:600:10, at_most: 2%}}
  - {{quantity: R, wavelengths: 550, at_most: 0.1%, conditions: [flint]}}
"""


def aimed(*targets):
    return FILM + "targets: [" + ", ".join(f"{{{each}}}" for each in targets) + "]\n"


@pytest.fixture
def drawn(cli, monkeypatch):
    """Runs a command with a figure as its output, and returns the chart that would be drawn."""

    def run(arguments, stack):
        charts = []
        monkeypatch.setattr(figures, "save_figure", lambda chart, *rest: charts.append(chart))
        result = cli(*arguments.split(), "-o", "plot.png", stack=stack)
        assert result.status == 0, result.err
        return charts[0]

    return run


@pytest.fixture
def sheet(monkeypatch):
    """Returns the plots and the rows of one section of a stack's data sheet."""

    def make(stack, section, **keywords):
        made = []
        monkeypatch.setitem(report.FORMS, "html", lambda content: made.append(content) or b"")
        graded.report(graded.loads(stack), without=set(report.SECTIONS) - {section}, **keywords)
        parts = made[0].sections[0].parts
        panels = [plot.panel for part in parts if isinstance(part, Plots) for plot in part.plots]
        return panels, [row.cells for part in parts if isinstance(part, SheetTable) for row in part.rows]

    return make


@pytest.mark.parametrize(
    ("level", "arguments", "label", "factor", "y_range"),
    [
        ("0.02", "", "Reflectance", 1, None),
        ("0.02", "--percent", "Reflectance (%)", 100, None),
        ("2%", "", "Reflectance (%)", 100, None),
        ("2%", "--no-percent", "Reflectance", 1, None),
        ("2%", "--y-range 0:0.03", "Reflectance", 1, (0, 0.03)),
        ("0.02", "--y-range 1:3%", "Reflectance (%)", 100, (1, 3)),
        ("0.02", "--y-range 0:3 --percent", "Reflectance (%)", 100, (0, 3)),
        ("0.02", "--y-range 0:3% --no-percent", "Reflectance", 1, (0, 0.03)),
        ("0.02", "--y-range 0:500ppm", "Reflectance (ppm)", 1e6, (0, 500)),
    ],
)
def test_curves_targets_and_range_share_one_unit(drawn, level, arguments, label, factor, y_range):
    (panel,) = drawn(f"spectrum -c R {arguments}", aimed(f"quantity: R, at_most: {level}")).panels
    assert (panel.label, panel.y_range) == (label, y_range and pytest.approx(y_range))
    assert (panel.curves[0].y.min(), panel.goals[0].high[0]) == pytest.approx((LEAST * factor, 0.02 * factor))


def test_ppm_is_followed_only_where_the_values_are_small(drawn):
    stack = aimed("quantity: A, at_most: 50ppm, tolerance: 1ppm").replace("qwot", "k: 1e-5, qwot")
    labels = [drawn(f"spectrum -c {names}", stack).panels[0].label for names in ("A", "R,T,A")]
    assert labels == ["Absorptance (ppm)", "Fraction of power"]


def test_only_powers_go_into_percent(drawn):
    plain, scaled = (drawn(f"spectrum -c R,OD,phase_deg -p s {flag}", FILM).panels for flag in ("", "--percent"))
    ratios = [after.curves[0].y[0] / before.curves[0].y[0] for before, after in zip(plain, scaled)]
    assert ratios == pytest.approx([100, 1, 1])


def test_a_map_takes_the_unit_and_the_range(drawn):
    (panel,) = drawn("spectrum -c R -a 0:40:5 --y-range 0:3%", FILM).panels
    assert (panel.map_label, panel.y_range) == ("Reflectance (%)", (0, 3))
    assert panel.map.values[0].min() == pytest.approx(100 * LEAST)


@pytest.mark.parametrize("flag", ["--percent", "--no-percent", "--y-range=0:1"])
def test_a_table_keeps_its_fractions_and_says_so(cli, flag):
    plain, asked = cli("spectrum", stack=FILM), cli("spectrum", flag)
    assert asked.out == plain.out and f"{flag.partition('=')[0]} has no effect" in asked.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--y-range 3", "write LOW:HIGH"),
        ("--y-range 1ppm:2%", "in one unit"),
        ("--y-range 2:1", "rising range"),
        ("--y-range 0:1 --log", "above zero"),
        ("--y-range 0:1% -c OD", "no unit"),
    ],
)
def test_a_bad_range_is_refused(cli, tmp_path, arguments, words):
    result = cli("spectrum", *arguments.split(), "-o", "plot.png", stack=FILM)
    assert result.status == 2 and words in result.err and not (tmp_path / "plot.png").exists()


def test_python_takes_the_unit_and_the_range():
    from matplotlib.figure import Figure

    axes = graded.spectrum(graded.loads(FILM)).plot(Figure().subplots(), percent=True, y_range=(0, 3))
    assert (axes.get_ylabel(), axes.get_ylim()) == ("Power (%)", (0, 3))
    assert axes.lines[0].get_ydata().min() == pytest.approx(100 * LEAST)


def test_tolerance_draws_what_the_targets_are_on_and_keeps_its_table(cli, drawn, tmp_path):
    stack = aimed("quantity: T, wavelengths: 500:600:10, at_least: 0.98")
    panel = drawn("tolerance --runs 5 -o table.csv", stack).panels[0]
    assert panel.label == "Transmittance" and panel.goals and panel.curves[0].y.max() == pytest.approx(1 - LEAST)
    assert (tmp_path / "table.csv").read_text() == cli("tolerance", "--runs", 5).out
    assert drawn("tolerance --runs 5 -c R", stack).panels[0].label == "Reflectance"


def test_a_yield_plot_reaches_targets_beyond_the_default_wavelengths(cli, drawn):
    stack = aimed("quantity: R, wavelengths: 1500:1600:50, at_most: 0.05").replace("wavelengths: 400:800:10\n", "")
    panel = drawn("tolerance --runs 3", stack).panels[0]
    assert panel.goals and panel.curves[0].x[[0, -1]].tolist() == [1500, 1600]
    both = cli("tolerance", "--runs", 3, "-o", "plot.png", "--format", "csv")
    assert both.column("wavelength_nm").max() == 800 and "-w 1500:1600" in both.err


def test_python_states_a_cone_on_its_plot():
    result = graded.columns(graded.loads(FILM), ["R"], [500, 600], cone=5)
    assert chart_of(result).panels[0].title == "averaged over a cone of half-angle 5°"


def test_a_thin_target_gets_a_close_up_beside_its_spread(drawn):
    stack = aimed("quantity: R, wavelengths: 540:560:10, at_most: 0.013")
    whole, close = drawn("tolerance --runs 5", stack).panels
    low, high = close.y_range
    assert not whole.y_range and low < LEAST < 0.013 < high < low + 0.001


def test_targets_on_a_mean_and_in_a_cone_are_drawn_in_their_light(drawn):
    stack = aimed("quantity: R, over: mean, at_most: 0.02", "quantity: R, cone: 5, at_most: 0.03")
    (mean,), (cone,) = (drawn(f"spectrum -c R {more}", stack).panels[0].goals for more in ("", "--cone 5"))
    assert (mean.label, mean.average, mean.high[0]) == ("target for the mean", True, 0.02)
    assert (cone.average, cone.high[0]) == (False, 0.03)


def test_powers_at_several_angles_get_a_panel_each_and_a_colour_for_each_angle(drawn):
    panels = drawn("spectrum -a 0,30,60 -p s,p", FILM).panels
    assert [panel.label for panel in panels] == ["Reflectance", "Transmittance"]
    assert [(curve.hue, curve.dashes) for curve in panels[1].curves] == [(i, j) for i in range(3) for j in range(2)]


def test_no_legend_lies_on_its_panel(drawn):
    from matplotlib.figure import Figure

    figure = Figure()
    axes = figures.lay_out(figure, drawn("spectrum", ORDER))
    figure.draw_without_rendering()
    assert axes.get_window_extent().x1 <= axes.get_legend().get_window_extent().x0
    assert axes.get_legend().get_window_extent().x1 <= figure.bbox.x1


def test_a_tiny_absorptance_does_not_hide_the_reflectance_at_the_terminal(cli):
    lines = cli("spectrum", "--format", "plot", "--set", "layers.1.k=1e-5", stack=FILM).out.splitlines()
    assert [line for line in lines if line.startswith("│")][-1].count("+") > 50


def test_each_condition_has_a_curve_and_a_target_names_those_that_it_holds_in(drawn, sheet):
    for panel in drawn("spectrum --condition all", ORDER).panels[0], sheet(ORDER, "spectra")[0][0]:
        assert [curve.label for curve in panel.curves] == ["crown", "flint"]
        assert [curve.y.min() for curve in panel.curves] == pytest.approx([100 * LEAST, 0], abs=1e-9)
        assert [(goal.label, goal.high[0]) for goal in panel.goals] == [("target", 2), ("target in flint", 0.1)]
    for more, count in ("", 1), ("--condition crown", 1), ("--condition flint", 2):
        assert len(drawn(f"spectrum {more}", ORDER).panels[0].goals) == count


def test_a_close_up_has_the_conditions_and_the_unit_of_its_target(sheet):
    panels, rows = sheet(ORDER, "targets")
    assert [len(panel.curves) for panel in panels] == [2, 1] and all(panel.goals for panel in panels)
    assert [row[1] for row in rows] == [
        "Reflectance ≤ 2% at 500 to 600 nm",
        "Reflectance ≤ 0.1% at 550 nm, in flint only",
    ]
    assert "≤ 0.02 at" in sheet(ORDER, "targets", percent=False)[1][0][1]


@pytest.mark.parametrize(
    ("bands", "ends"),
    [
        ("400:405:1,700:710:1", [(400, 405), (700, 710)]),
        ("400:500:5,520:600:5", [(400, 600)]),
        ("400:402:1,404:406:1,750", [(400, 406), (742.5, 757.5)]),
    ],
)
def test_bands_far_apart_get_a_close_up_each(sheet, bands, ends):
    panels, _ = sheet(aimed(f"quantity: R, wavelengths: '{bands}', at_most: 0.03"), "targets")
    assert [(panel.curves[0].x[0], panel.curves[0].x[-1]) for panel in panels] == ends


def test_the_close_up_of_a_mean_shows_its_value(sheet):
    (panel,), _ = sheet(aimed("quantity: R, over: mean, at_most: 2%"), "targets")
    assert panel.curves[-1].y == pytest.approx(100 * graded.spectrum(graded.loads(FILM)).R.mean())


def test_the_sheet_numbers_the_layers_as_they_lie_and_gives_the_formula(sheet):
    _, rows = sheet(
        "substrate: 1.5\nmaterials: {H: 2.2, L: 1.4}\nlayers: [{formula: (HL)^4 2H ((LH)^2 L)^3}]", "layers"
    )
    assert rows[1][1] == "Formula (HL)^4 2H ((LH)^2 L)^3"
    assert [row[0] for row in rows if row[0]] == [
        *("1 to 24", "1 to 8", "1, 3 … 7", "2, 4 … 8", "9"),
        *("10 to 24", "10, 12 … 22", "11, 13 … 23", "14, 19, 24"),
    ]


def test_the_monitor_numbers_its_layers(drawn, cli):
    stack = "layers: [{n: 2, thickness: 30}, {n: 1.4, thickness: 100}]\nsubstrate: 1.5"
    assert drawn("monitor", stack).panels[0].spans == [("1", 0, 100), ("2", 100, 130)]
    assert ["│", "1", "2", "│", "layer"] in [
        line.split() for line in cli("monitor", "--format", "plot").out.splitlines()
    ]


def test_colour_is_drawn_against_the_angle(drawn, cli):
    chart, table = drawn("color -a 0:60:30 -p s,p", FILM), cli("color", "-a", "0:60:30", "-p", "p")
    for panel, name in zip(chart.panels, "Lab", strict=True):
        assert np.array(panel.curves[1][1:3]) == pytest.approx(np.array([[0, 30, 60], table.column(name)]))
    assert chart.swatches[2].colors == [row["hex"] for row in table.rows]
    assert chart_of(graded.color(graded.loads(FILM), [0, 30, 60], "p")).swatches[0].colors == chart.swatches[2].colors
    assert "-a 0:70:5" in cli("color", "-o", "one.png").err
