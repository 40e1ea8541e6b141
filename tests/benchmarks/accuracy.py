"""A figure of error against time."""

from functools import partial

import numpy as np
from peers import faster, nonlinear_tmm, slices
from work import NOTCH, best_time, grid

import graded_cli as graded


def plot(path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5, 3.8), layout="constrained")
    axes, wavelengths = figure.subplots(), grid(2000)
    exact = graded.spectrum(NOTCH, wavelengths, 30.0, "p", 1e-12).R
    points = []
    for count in (725, 1450, 2900, 5800, 11600, 23200):
        solvers = [make(*slices(count), [30.0], "p") for make in (nonlinear_tmm, faster)]
        points.append((min(best_time(each, 2000) for each in solvers), np.abs(solvers[0](wavelengths) - exact).max()))
    axes.loglog(*zip(*points), "s-", color="#D55E00", label="peer, 725 to 23,200 slices, 30°, p")
    points = []
    for tolerance in (1e-5, 1e-7, 1e-8, 1e-9, 1e-10):
        solve = partial(graded.spectrum, NOTCH, angle=30.0, polarization="p", tolerance=tolerance)
        points.append((best_time(solve, 2000), np.abs(solve(wavelengths).R - exact).max()))
    axes.loglog(*zip(*points), "o-", color="#0072B2", label="graded, integrated, 30°, p")
    integrated = graded.spectrum(NOTCH, wavelengths, 1e-9, "s", 1e-12).R
    closed = (
        best_time(partial(graded.spectrum, NOTCH), 2000),
        np.abs(graded.spectrum(NOTCH, wavelengths).R - integrated).max(),
    )
    axes.loglog(*closed, "*", markersize=12, color="#009E73", label="graded, closed form, 0°")
    axes.set(xlabel="Time for 2,000 wavelengths (s)", ylabel="Largest error in R", title="The 70-period notch")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    figure.savefig(path, dpi=110)
