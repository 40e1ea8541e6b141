"""Times graded against two compiled solvers, in one run: python tests/benchmarks/run.py [--plot FILE]"""

import argparse
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import tmm_faster
from NonlinearTMM import TMM, Material

import graded_cli as graded
from graded_cli.design.jacobian import Linearization
from graded_cli.design.objective import Objective
from graded_cli.design.varied import Varied

NOTCH_FILE = graded.examples()["rugate-notch-70"]
NOTCH = graded.load(NOTCH_FILE)
RANDOM = np.random.default_rng(1)
THICKNESSES = np.random.default_rng(41).uniform(40, 110, 4100)


def grid(count):
    """A new grid for every run, so that no result can be kept."""
    return np.linspace(400, 800, count) + RANDOM.uniform(0, 0.1)


def best_time(function, count):
    times = []
    while len(times) < 7 or (sum(times) < 1.5 and len(times) < 1000):
        wavelengths = grid(count)
        began = time.perf_counter()
        function(wavelengths)
        times.append(time.perf_counter() - began)
    return min(times)


def films(high="2.35", low="1.46", extra="", count=41, tail=""):
    layers = [f"{{n: {(high, low)[i % 2]}, thickness: {d}{extra}}}" for i, d in enumerate(THICKNESSES[:count])]
    return graded.loads(f"substrate: 1.52\nlayers: [{', '.join(layers)}]\n{tail}")


def slices(count):
    """The notch as midpoint slices: indices with both media, and thicknesses."""
    thickness = sum(layer.thickness for layer in NOTCH.layers) / count
    middles = graded.profile(NOTCH, (np.arange(count) + 0.5) * thickness)["n"]
    return np.r_[2.0, middles, 1.52] + 0j, np.full(count, thickness)


def nonlinear_tmm(indices, thicknesses, angles, sides):
    """Solvers are set up beforehand, as graded's stack is parsed beforehand. `indices` may be functions."""
    table = np.linspace(399, 801, 403)
    materials = [Material(table * 1e-9, n(table)) if callable(n) else Material.Static(n) for n in indices]
    solver = TMM()
    for thickness, material in zip([np.inf, *thicknesses, np.inf], materials):
        solver.AddLayer(thickness * 1e-9, material)

    def solve(wavelengths, materials=materials):  # keeps the materials alive for the solver
        found = []
        for angle in angles:
            for side in sides:
                solver.SetParams(pol=side, beta=indices[0].real * np.sin(np.radians(angle)))
                swept = solver.Sweep("wl", wavelengths * 1e-9)
                found.append(swept.Ir / swept.Ii)
        return found[-1]

    return solve


def faster(indices, thicknesses, angles, sides):
    """It always gives both polarisations."""
    known = {}

    def solve(wavelengths):
        if len(wavelengths) not in known:  # its table of indices is not timed
            rows = [n(wavelengths) if callable(n) else np.full(len(wavelengths), n) for n in indices]
            known[len(wavelengths)] = np.ascontiguousarray(np.array(rows).T)
        found = tmm_faster.calc_coherent(known[len(wavelengths)], [np.inf, *thicknesses, np.inf], angles, wavelengths)
        return np.asarray(found[f"R_{sides[-1]}"])[:, -1]

    return solve


def row(title, target, stack, indices, thicknesses, count=2000, angles=(0.0,), sides="s", gdd=False):
    def ours(wavelengths):
        if gdd:
            return graded.columns(stack, ["R", "gd_fs", "gdd_fs2"], wavelengths)["R"]
        return [graded.spectrum(stack, wavelengths, np.array(angles), side).R[-1] for side in sides][-1]

    peers = {"NonlinearTMM": nonlinear_tmm, "tmm_faster": faster}
    peers = {name: make(indices, thicknesses, list(angles), sides) for name, make in peers.items()}
    # A peer needs three spectra for one second difference.
    times = {name: best_time(peer, count) * (3 if gdd else 1) for name, peer in peers.items()}
    own, best = best_time(ours, count), min(times, key=times.get)
    wavelengths = grid(count)
    apart = np.abs(ours(wavelengths) - peers["NonlinearTMM"](wavelengths)).max()
    cells = title, f"{own * 1e3:.3g}", f"{times[best] * 1e3:.3g} ({best})", f"{times[best] / own:.3g}", target
    print("|", " | ".join(map(str, cells)), f"| {apart:.0e} |")


def solvers():
    print("| Work | graded (ms) | Faster peer (ms) | Ratio | Target | R differs by |\n|---|---|---|---|---|---|")
    plain, some = np.r_[1, np.tile([2.35, 1.46], 21)[:41], 1.52] + 0j, THICKNESSES[:41]
    row("70-period notch; peers on 2,900 slices", 100, NOTCH, *slices(2900))
    row("The same at 30°, p", 20, NOTCH, *slices(2900), angles=(30.0,), sides="p")
    row("41 uniform layers", 5, films(), plain, some)
    row("The same, 500 wavelengths × 90 angles × s, p", 5, films(), plain, some, 500, np.arange(90.0), "sp")
    row("41 layers with k = 0.002", 1, films(extra=", k: 0.002"), plain + np.r_[0, [0.002j] * 41, 0], some)
    tables = [lambda w, name=name: graded.index_of(name, w).conj() for name in ("Ta2O5", "SiO2") * 21]
    row("41 layers of tabulated Ta2O5 and SiO2", "", films("Ta2O5", "SiO2"), [1 + 0j, *tables[:41], 1.52 + 0j], some)
    row("GDD of the 41 layers; peers on three grids", "", films(), plain, some, gdd=True)
    row("GDD of the notch; peers on three grids", "", NOTCH, *slices(2900), gdd=True)


def jacobians():
    print("\n| Jacobian | Parameters | Time, in spectra |\n|---|---|---|")
    target = "targets: [{quantity: R, wavelengths: '400:800:4', equals: 0}]"
    mirror = graded.load(graded.examples()["chirped-mirror-optimized"])
    cases = {
        "41 thicknesses": films(extra=", vary: {thickness: [1, 200]}", tail=target),
        "410 thicknesses": films(extra=", vary: {thickness: [1, 200]}", count=410, tail=target),
        "Chirped mirror, R and GDD": graded.edit(
            mirror, {"layers.1.vary": "{n: [1, 3], optical_thickness: [1, 2000]}"}
        ),
    }
    for title, stack in cases.items():
        model, objective = Varied(stack), Objective(stack, stack.targets, 1e-8)
        one = best_time(lambda _, m=model, o=objective: o.values(m.build(m.start)), 1)
        every = best_time(lambda _, m=model, o=objective: o.slopes(Linearization(m, m.start)), 1)
        print(f"| {title} | {len(model.start)} | {every / one:.2g} |")


def growth():
    print("\n| Ten times the | Times as long |\n|---|---|")
    long = graded.edit(NOTCH, {"layers.1.periods": 700})
    cases = {
        "segments, 141 to 1,401": ((NOTCH, 2000, 0.0), (long, 2000, 0.0)),
        "integrated segments, 141 to 1,401": ((NOTCH, 2000, 30.0), (long, 2000, 30.0)),
        "layers, 410 to 4,100": ((films(count=410), 2000, 0.0), (films(count=4100), 2000, 0.0)),
        "wavelengths, 20,000 to 200,000": ((NOTCH, 20_000, 0.0), (NOTCH, 200_000, 0.0)),
        "angles, 90 to 900": [(films(), 500, np.linspace(0, 89, count)) for count in (90, 900)],
    }
    for title, pair in cases.items():
        small, large = (best_time(partial(graded.spectrum, stack, angle=angle), count) for stack, count, angle in pair)
        print(f"| {title} | {large / small:.2g} |")


def process(*command, text=None):
    """In seconds."""
    began = time.perf_counter()
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    child.stdin.write((text or "").encode())
    child.stdin.close()
    assert child.wait() == 0
    return time.perf_counter() - began


def peak_memory(*arguments):
    """In MB. A small parent starts the program, as a child's count begins at its parent's."""
    code = (
        "import os, subprocess as s, sys; print(os.wait4(s.Popen(sys.argv[1:], stdout=s.DEVNULL).pid, 0)[2].ru_maxrss)"
    )
    return int(subprocess.check_output([sys.executable, "-c", code, *arguments])) / 1024


def processes():
    program = str(Path(sys.executable).with_name("graded"))
    mirror = "substrate: {}\nmaterials: {{H: {}, L: {}}}\nlayers: [{{type: formula, formula: (HL)^20 H}}]"
    runs = {
        "numpy": partial(process, sys.executable, "-c", "import numpy"),
        "notch": partial(process, program, "spectrum", NOTCH_FILE, "-w", "400:800:1"),
        "constant": partial(process, program, "spectrum", text=mirror.format(1.52, 2.15, 1.47)),
        "large tables": partial(process, program, "spectrum", text=mirror.format("N-BK7", "TiO2", "MgF2")),
        "database": partial(process, program, "spectrum", text=mirror.format("N-BK7", "Ta2O5", "SiO2")),
    }
    rounds = [{name: run() for name, run in runs.items()} for _ in range(21)]
    times = {name: min(each[name] for each in rounds) for name in runs}
    print("\n| Whole process | Measured |\n|---|---|")
    print(f"| The notch to CSV, over `import numpy` | {times['notch'] / times['numpy']:.2f} ({times['notch']:.3f} s) |")
    for name, materials in (("database", "Ta2O5 and SiO2"), ("large tables", "TiO2 and MgF2")):
        print(f"| {materials} on N-BK7, over constant indices | {times[name] / times['constant']:.2f} |")
    grating = graded.examples()["fibre-bragg-grating"]
    for title, arguments in {
        "The notch at 2,000 wavelengths": (NOTCH_FILE, "-w", "400:800", "--points", "2000"),
        "The notch, a million rows": (NOTCH_FILE, "-w", "400:800", "--points", "1000000"),
        "Fibre grating, 20,000 periods, 2,001 wavelengths": (grating,),
    }.items():
        command = program, "spectrum", *arguments
        print(f"| {title} | {process(*command):.2g} s, {peak_memory(*command):.0f} MB |")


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="also draw error against time into this file")
    parser.add_argument("--only", choices=["solvers", "jacobians", "growth", "processes"])
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}, NumPy {np.__version__}\n")
    for part in (solvers, jacobians, growth, processes):
        if options.only in (None, part.__name__):
            part()
    if options.plot:
        plot(options.plot)
