"""Values and Jacobian, against release 1.0.0 in the same run, and against the values alone."""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from io import BytesIO
from pathlib import Path

import numpy as np

import graded_cli as graded

RELEASE = "5686d28"
ROOT = Path(__file__).parents[2]

# It runs in both versions, each in a process of its own.
_TIMING = """
import time
import numpy as np
import graded_cli as graded
from graded_cli.design import jacobian
from graded_cli.design.objective import Objective
from graded_cli.design.search import Search
from graded_cli.design.varied import Varied

def films(count, points, extra="", tail=""):
    sizes = np.random.default_rng(41).uniform(40, 110, count)
    free = "vary: {thickness: [1, 200]}"
    layers = [f"{{n: {('Ta2O5', 'SiO2')[i % 2]}, thickness: {d}, {free}}}" for i, d in enumerate(sizes)]
    light = f"wavelengths: {np.linspace(400, 800, points).tolist()}, angle: 45, polarization: [s, p], equals: 0"
    targets = ", ".join(f"{{quantity: {name}, {light}}}" for name in ["R", *extra.split()])
    return graded.loads(f"substrate: 1.52\\nlayers: [{', '.join(layers)}]\\ntargets: [{targets}]\\n{tail}")

mirror = graded.load(graded.examples()["chirped-mirror-optimized"])
for title, stack in {
    "101 layers of Ta2O5 and SiO2, 400 wavelengths, s and p": films(101, 400),
    "The same, with GDD": films(101, 400, "gdd_fs2"),
    "The same, on a thick substrate": films(101, 400, tail="back: {thickness: 1mm}"),
    "7 layers, 50 wavelengths": films(7, 50),
    "A sech-spline with 235 free values, R and GDD": graded.edit(
        mirror, {"layers.1.vary": "{n: [1, 3], optical_thickness: [1, 2000]}"}
    ),
}.items():
    stack = getattr(stack, "resolved", stack)  # the release has one form only
    model, objective, times = Varied(stack), Objective(stack, stack.targets, 1e-8), []
    search = Search(objective, 0, 1e9, None)
    while len(times) < 12 or sum(times[1:]) < 1:
        x = model.start * np.random.uniform(0.999, 1, len(model.start))
        began = time.perf_counter()
        trial = search.evaluate(model, x)[1]
        if hasattr(objective, "jacobian"):
            objective.jacobian(trial)
        else:  # in the release, the trial is a stack
            objective.slopes(jacobian.Linearization(model, x, trial))
        times.append(time.perf_counter() - began)
    print(title, min(times), sep="|")
"""


def timings(folder):
    environment = os.environ | {"PYTHONPATH": str(folder), "GRADED_KERNELS": "always", "OPENBLAS_NUM_THREADS": "1"}
    lines = subprocess.check_output([sys.executable, "-c", _TIMING], env=environment, cwd=folder, text=True)
    return {title: float(taken) for title, taken in (line.split("|") for line in lines.splitlines())}


def spline_costs():
    """The least processor time of the values, and of the Jacobian, in turn and at new numbers each time."""
    mirror = graded.load(graded.examples()["chirped-mirror-optimized"])
    stack = graded.edit(mirror, {"layers.1.vary": "{n: [1, 3], optical_thickness: [1, 2000]}"})
    model, random = graded.Model(stack, ["R", "gdd_fs2"]), np.random.default_rng(41)

    def cost(function):
        x = model.start * random.uniform(0.999, 1, len(model.start))
        began = time.process_time()
        function(x)
        return time.process_time() - began

    return np.min([(cost(model), cost(model.jacobian)) for _ in range(30)], axis=0)


def main():
    print("| Values and Jacobian | Now (ms) | 1.0.0 (ms) | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "graded_cli", "stacks"], cwd=ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        then = timings(folder)
    for title, now in timings(ROOT).items():
        print(f"| {title} | {now * 1e3:.3g} | {then[title] * 1e3:.3g} | {then[title] / now:.3g} |")
    values, both = spline_costs()
    print("\n| `Model` | Values (ms) | With the Jacobian (ms) | Ratio |\n|---|---|---|---|")
    title = "A sech-spline with 235 free values, R and GDD at 671 wavelengths"
    print(f"| {title} | {values * 1e3:.3g} | {both * 1e3:.3g} | {both / values:.3g} |")


if __name__ == "__main__":
    main()
