"""How the time grows with the job."""

from functools import partial

import numpy as np
from work import NOTCH, RUGATE, best_time, films, kernels

import graded_cli as graded


def main():
    print("| Ten times the | Times as long, NumPy | Times as long, kernels |\n|---|---|---|")
    long = graded.edit(NOTCH, {"layers.1.periods": 700})
    mixed = graded.edit(RUGATE, {"layers.2.periods": 600})
    cases = {
        "segments, 141 to 1,401": ((NOTCH, 2000, 0.0), (long, 2000, 0.0)),
        "integrated segments, 141 to 1,401": ((NOTCH, 2000, 30.0), (long, 2000, 30.0)),
        "layers, 410 to 4,100": ((films(count=410), 2000, 0.0), (films(count=4100), 2000, 0.0)),
        "wavelengths, 20,000 to 200,000": ((NOTCH, 20_000, 0.0), (NOTCH, 200_000, 0.0)),
        "periods of the mixed rugate, 60 to 600": ((RUGATE, 2000, 0.0), (mixed, 2000, 0.0)),
        "wavelengths of the mixed rugate, 4,000 to 40,000": ((RUGATE, 4000, 0.0), (RUGATE, 40_000, 0.0)),
        "tabulated layers, 410 to 4,100": [(films("Ta2O5", "SiO2", count=count), 2000, 0.0) for count in (410, 4100)],
        "angles, 90 to 900": [(films(), 500, np.linspace(0, 89, count)) for count in (90, 900)],
    }
    for title, pair in cases.items():
        jobs = [(partial(graded.spectrum, stack, angle=angle), count) for stack, count, angle in pair]
        ratios = []
        for choice in ("never", "always"):
            with kernels(choice):
                small, large = (best_time(*job) for job in jobs)
            ratios.append(f"{large / small:.2g}")
        print(f"| {title} | {' | '.join(ratios)} |")
