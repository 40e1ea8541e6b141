"""Plots show the targets of their own light, and a search shows its merit."""

from dataclasses import make_dataclass

import numpy as np
import pytest

from graded_cli.model.stack import Target
from graded_cli.output import figures
from graded_cli.output.goals import goals_of, within
from graded_cli.output.progress import MeritProgress

STACK = """
substrate: 1.52
wavelengths: 400:800:10
layers: [{n: 1.38, thickness: 100}]
targets:
  - {quantity: R, at_most: 0.02, wavelengths: 500:900:10}
  - {quantity: T, equals: 0.97, tolerance: 0.01, angle: 45, polarization: p, wavelengths: 600}
"""
R = ("R", 500, 800, float("-inf"), 0.02)
T = ("T", 600, 600, 0.96, 0.98)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("spectrum", [R]),
        ("spectrum -p p", [R]),
        ("spectrum -c T", []),
        ("spectrum -a 45 -p s", []),
        ("spectrum -a 45 -p p", [T]),
        ("spectrum -a 0,45 -p s,p", [R, T]),
        ("spectrum -w 400:450:10", []),
        ("spectrum --cone 5", []),
        ("spectrum -w 600 -a 10:60:10 -p p", [("T", 45, 45, 0.96, 0.98)]),
        ("spectrum --sweep layers.1.thickness=90,100", [R]),
        ("spectrum --sweep targets.1.at_most=0.1,0.2", []),
        ("spectrum --set targets.1.wavelengths=[500,600,700]", [("R", at, at, *R[3:]) for at in (500, 600, 700)]),
        ("spectrum --set targets.1.at_most=[0.01,0.05]", [(*R[:4], 0.01)]),
        ("tolerance --runs 5", [R]),
    ],
)
def test_targets_of_the_same_light_are_drawn(cli, monkeypatch, arguments, expected):
    charts = []
    monkeypatch.setattr(figures, "save_figure", lambda chart, *rest: charts.append(chart))
    cli(*arguments.split(), "-o", "plot.png", stack=STACK)
    goals = [goal for panel in charts[0].panels for goal in panel.goals]
    assert [(goal.column, goal.x[0], goal.x[-1], goal.low[0], goal.high[0]) for goal in goals] == expected


def test_a_bound_follows_its_wavelengths_onto_a_frequency_axis():
    wavelengths = np.array([400.0, 500, 600])
    frequencies = 299792458e9 / wavelengths
    target = "R", wavelengths, np.zeros(1), "s", -np.inf, np.array([0.1, 0.2, 0.3])
    light = ("frequency_hz", frequencies, wavelengths), np.zeros(1), ["s"], "reflected"
    (goal,) = goals_of([Target(*target)], *light)
    part = within(goal, 0, frequencies[:2].mean())
    assert part.high == pytest.approx([0.3, 0.2, 0.15]) and (part.low == -np.inf).all()
    other = make_dataclass("Other", [("novel", bool, False)], bases=(Target,), frozen=True, eq=False)
    assert [len(list(goals_of([other(*target, novel=novel)], *light))) for novel in (False, True)] == [1, 0]


def test_the_terminal_names_the_target(cli):
    assert "R target" in cli("spectrum", "--format", "plot", stack=STACK).out


def test_the_sparkline_is_of_the_logarithm_of_the_best_merit():
    progress = MeritProgress()
    for layers, merit in enumerate([float("nan"), *(10.0**-i for i in range(8)), 5.0]):
        progress.watch(0.5, merit, layers)
    assert progress.line().split() == ["merit", "1e-07", "█▇▆▅▄▃▂▁▁▁", "8", "layers"]
    for _ in range(1000):
        progress.watch(0.9, 0.0, 1)
    assert progress.line().split() == ["merit", "0", "█" + "▁" * 15, "1", "layer"]
