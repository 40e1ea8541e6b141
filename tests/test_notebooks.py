"""Every result goes into pandas, plots itself, has a short repr, and shows as a table in a notebook."""

import os
import pickle
import subprocess
import sys
from functools import cache
from html.parser import HTMLParser
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes

import graded_cli as graded
from tests.support import example

NAME = "<script>$x$ & $y$"
FILM = graded.loads(f"""
substrate: 1.52
wavelengths: 400:800:10
layers:
  - {{n: 1.38, thickness: 90, name: '{NAME}', vary: {{thickness: [50, 150]}}}}
  - {{n: 2.1, thickness: 260}}
targets: [{{quantity: R, wavelengths: 520:580:10, at_most: 2%}}, {{quantity: T, wavelengths: 400:450:10, at_least: 1}}]
errors: {{thickness: 1%}}
monitoring: {{wavelengths: 550}}
""")
GRID = np.linspace(400, 800, 101)


def scan(stack=FILM):
    values = graded.spectrum(stack, GRID).R + np.random.default_rng(0).normal(0, 1e-3, len(GRID))
    return graded.Scan(NAME, "R", 0.0, "s", GRID, values)


def single():
    return graded.loads("substrate: 1.52\nlayers: [{n: 2.1, thickness: 430}]")


def robust():
    outcome = graded.Tolerancing(FILM, runs=20).outcome()
    return graded.Robust(result("optimized"), outcome, result("optimized"), outcome)


# Each result, with its first column and the label of its plot's abscissa. A list has no plot.
RESULTS = {
    "spectrum": (lambda: graded.spectrum(FILM), "wavelength_nm", "Wavelength (nm)"),
    "angles": (lambda: graded.spectrum(FILM, angle=[0, 45]), "angle_deg", "Wavelength (nm)"),
    "map": (lambda: graded.columns(FILM, "R", angle="0:80:5"), "angle_deg", "Wavelength (nm)"),
    "one line": (lambda: graded.columns(FILM, "R", 550, "0:80:5"), "angle_deg", "Angle of incidence (°)"),
    "radio": (lambda: graded.spectrum(example("line-taper")), "frequency_hz", "Frequency (GHz)"),
    "columns": (lambda: graded.columns(FILM, "R,gdd_fs2"), "wavelength_nm", "Wavelength (nm)"),
    "edges": (lambda: graded.edges(FILM, column="R", level=0.02), "wavelength_nm", "Wavelength (nm)"),
    "no edges": (lambda: graded.edges(FILM, column="R", level=0.9), "wavelength_nm", "Wavelength (nm)"),
    "pulse": (lambda: graded.pulse(FILM, 600, 10), "time_fs", "Time (fs)"),
    "profile": (lambda: graded.profile(FILM), "z_nm", "Depth (nm)"),
    "field": (lambda: graded.field(FILM, 550), "z_nm", "Depth (nm)"),
    "bands": (lambda: graded.bands(FILM, angle=[0, 30]), "angle_deg", "Wavelength (nm)"),
    "color": (lambda: graded.color(FILM), "angle_deg", None),
    "colors": (lambda: graded.color(FILM, [0, 30, 60]), "angle_deg", "Angle of incidence (°)"),
    "layers": (lambda: graded.layer_table(FILM), "layer", None),
    "verdicts": (lambda: graded.check_targets(FILM), "target", None),
    "no verdicts": (lambda: graded.check_targets(single()), "target", None),
    "signal": (lambda: graded.monitor_signal(FILM), "position", "Deposited (nm)"),
    "run sheet": (lambda: graded.run_sheet(FILM), "position", None),
    "spread": (lambda: graded.Tolerancing(FILM, runs=20).bands(angle=[0, 30]), "angle_deg", "Wavelength (nm)"),
    "ranking": (lambda: graded.Tolerancing(FILM).sensitivity(), "rank", None),
    "scan": (scan, "wavelength_nm", "Wavelength (nm)"),
    "optimized": (lambda: graded.optimize(FILM), "target", "Wavelength (nm)"),
    "robust": (robust, "design", "Wavelength (nm)"),
    "fitted": (lambda: graded.fit_scans(FILM, [scan()]), "parameter", "Wavelength (nm)"),
    "diagnosis": (lambda: graded.diagnose(FILM, [scan()]), "position", "Wavelength (nm)"),
    "film": (
        lambda: graded.characterize([scan(single())], 1.52, (400, 460), slab=None),
        "wavelength_nm",
        "Wavelength (nm)",
    ),
}

pytestmark = pytest.mark.filterwarnings("ignore::graded_cli.errors.StackWarning")


@cache
def result(name):
    return RESULTS[name][0]()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


class Page(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.words.append(data)


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_a_frame_a_short_repr_and_a_plot_if_it_is_a_curve(name):
    _, first, abscissa = RESULTS[name]
    assert pd.DataFrame(result(name).to_dict()).columns[0] == first
    assert len(repr(result(name))) < 400 and "\n" not in repr(result(name))
    axes = pyplot.figure().add_subplot()
    if abscissa:
        assert result(name).plot(axes) is axes and axes.get_xlabel() == abscissa and axes.has_data()
    else:
        with pytest.raises(graded.StackError, match="a list, not a curve"):
            result(name).plot(axes)


def test_rows_pair_each_value_with_its_own_angle_and_wavelength():
    frame = pd.DataFrame(result("angles").to_dict())
    assert list(frame) == ["angle_deg", "wavelength_nm", "R", "T", "A"] and len(frame) == 2 * 41
    for row in frame.iloc[::9].itertuples():
        assert graded.spectrum(FILM, row.wavelength_nm, row.angle_deg).R[0] == pytest.approx(row.R)


def test_verdicts_can_select_rows():
    frame = pd.DataFrame(result("verdicts").to_dict())
    assert list(frame[~frame.met].target) == [i for i, each in enumerate(result("verdicts"), 1) if not each.met] != []


def test_columns_are_still_a_dict_of_only_what_was_asked_for():
    columns = result("columns")
    assert isinstance(columns, dict) and list(columns) == ["R", "gdd_fs2"] and str(columns) == str(dict(columns))
    assert list(pickle.loads(pickle.dumps(columns)).to_dict()) == ["wavelength_nm", "R", "gdd_fs2"]


def test_a_plot_has_the_values_and_a_new_figure_has_every_panel():
    axes = result("columns").plot()
    assert isinstance(axes, Axes) and [each.get_ylabel() for each in axes.figure.axes] == ["Reflectance", "GDD (fs²)"]
    assert np.array_equal(axes.lines[0].get_xydata().T, [np.arange(400, 801, 10), result("columns")["R"]])
    _, pair = pyplot.subplots(2)
    result("columns").plot(pair)
    assert np.array_equal(pair[1].lines[0].get_ydata(), result("columns")["gdd_fs2"])


def test_results_on_one_axes_differ_in_colour():
    axes = result("scan").plot(result("spectrum").plot())
    assert len({line.get_color() for line in axes.lines}) == len(axes.lines) == 3


@pytest.mark.parametrize(("name", "picture"), [("layers", False), ("verdicts", False), ("scan", True)])
def test_a_notebook_gets_a_table_in_which_text_stays_text(name, picture):
    page = Page(result(name))
    assert "table" in page.tags and ("img" in page.tags) == picture and page.tags.count("tr") < 12
    assert "script" not in page.tags and all(words.count("$") < 2 for words in page.words)
    assert name == "verdicts" or NAME in "".join(page.words)
    assert not pyplot.get_fignums()


def test_a_stack_shows_its_layers_and_plots_its_profile():
    page = Page(FILM)
    assert {"img", "table"} <= set(page.tags) and NAME in "".join(page.words) and "260" in page.words
    depths, indices = FILM.plot().lines[0].get_data()
    assert list(np.interp([-1, 45, 200, 351], depths, indices)) == [1, 1.38, 2.1, 1.52]
    assert example("double-glazing").plot().get_title().startswith("Surface 3")


@pytest.mark.parametrize("text", ["substrate: 1.5", "substrate: 1.5\nlayers: [{n: Ge, thickness: 9}]"])
def test_a_stack_with_little_to_draw_still_shows(text):
    assert "table" in Page(graded.loads(text)).tags


def test_matplotlib_is_imported_only_to_draw_and_keeps_the_back_end_of_a_notebook():
    program = """
import sys, graded_cli as graded
result = graded.spectrum(graded.loads("substrate: 1.5"))
repr(result), result.to_dict()
assert "matplotlib" not in sys.modules
result._repr_html_()
assert sys.modules["matplotlib"].get_backend() == "svg"
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"MPLBACKEND": "svg"}, check=True)


def test_the_package_has_a_version_and_is_marked_as_typed():
    assert graded.__version__ == version("graded") and Path(graded.__file__).with_name("py.typed").exists()
