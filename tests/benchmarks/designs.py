"""The median and the worst merit of five seeds on known design problems: python tests/benchmarks/designs.py

The whole table takes over an hour. --only picks problems, and --share shortens every run.
"""

import argparse
import os
import sys
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, since each core runs its own search

import numpy as np

import graded_cli as graded
from graded_cli.workers import cores

PROBLEMS = Path(__file__).parent / "problems"
# The file, what is changed in it, the seconds for each run, and the best merit that is known.
ROWS = {
    "dichroic, short": ("dichroic", {}, 20, 0.159),
    "dichroic": ("dichroic", {}, 60, 0.159),
    "three-line": ("three-line", {}, 120, 0.191),
    "three-line, 14,171 nm": ("three-line", {"synthesis.max_optical_thickness": 14171}, 120, 0.0128),
    "hot-mirror": ("hot-mirror", {}, 60, 0.865),
    "edge-45": ("edge-45", {}, 60, 0.29),
    "wide-ar, 10 layers": ("wide-ar", {"synthesis.max_layers": 10}, 15, 0.135),
    "cissoid": ("cissoid", {}, 300, 0.0139),
    "germanium-ar": ("germanium-ar", {}, 15, 0.698),
    "long-pass": ("long-pass", {}, 15, 0),
    "dispersive-mirror": ("specs/dispersive-mirror", {}, 90, 0),
    "dispersive-mirror, red": ("specs/dispersive-mirror", {"wavelengths": "620:780:2"}, 90, 0),
    "dispersive-mirror, infrared": ("specs/dispersive-mirror", {"wavelengths": "950:1200:2"}, 90, 0),
    "dispersive-mirror, wide infrared": ("specs/dispersive-mirror", {"wavelengths": "1000:1400:2"}, 90, np.nan),
    "dual-notch": ("dual-notch", {}, 60, 0),
}


def bragg(seed):
    """Twenty layers from a random start. The merit is the loss over that of the quarter-wave stack."""
    loss = 4 / (2 + (admittance := 1.52 * (2.35 / 1.45) ** 20) + 1 / admittance)
    sizes = np.random.default_rng(seed).uniform(10, 290, 20)
    layers = [
        f"{{n: {(2.35, 1.45)[i % 2]}, thickness: {d}, vary: {{thickness: [0, 300]}}}}" for i, d in enumerate(sizes)
    ]
    target = f"{{quantity: T, wavelengths: 550, equals: 0, tolerance: {loss}}}"
    return graded.loads(f"substrate: 1.52\nlayers: [{', '.join(layers)}]\ntargets: [{target}]")


def problem(name, changes):
    path = graded.examples().get(name) if name.startswith("specs/") else PROBLEMS / f"{name}.yaml"
    return lambda seed: graded.edit(graded.load(path), changes)


def main():
    rows = {title: (problem(name, changes), *rest) for title, (name, changes, *rest) in ROWS.items()}
    rows["Bragg mirror by vary"] = bragg, 15, 1
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=rows, default=rows)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--share", type=float, default=1, help="of each time limit")
    parser.add_argument("--jobs", type=int, default=cores())
    options = parser.parse_args()
    warnings.simplefilter("ignore", graded.StackWarning)
    print("| Problem | Seconds | Seeds | Median | Worst | Layers | Known |\n|---|---|---|---|---|---|---|")
    for title in options.only:
        make, seconds, known = rows[title]
        seconds *= options.share
        runs = []
        for seed in range(options.seeds):
            runs.append(graded.optimize(make(seed), seed, seconds, jobs=options.jobs))
            print(f"{title}, seed {seed}: {runs[-1].merit:.4g}", file=sys.stderr)
        merits, layers = [run.merit for run in runs], np.median([len(run.stack.layers) for run in runs])
        cells = seconds, options.seeds, np.median(merits), max(merits), layers, known
        print(f"| {title} |", " | ".join("" if np.isnan(cell) else f"{cell:.4g}" for cell in cells), "|", flush=True)


if __name__ == "__main__":
    main()
