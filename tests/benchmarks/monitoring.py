"""Times simulated deposition against the spectra of two compiled solvers: python tests/benchmarks/monitoring.py"""

import numpy as np
from peers import faster, nonlinear_tmm
from yields import best_of

import graded_cli as graded

WAVELENGTHS = np.arange(400.0, 800, 2)
THICKNESSES = np.random.default_rng(41).uniform(40, 110, 40)
INDICES = np.r_[1, np.tile([2.15, 1.47], 20), 1.52] + 0j


def seconds(function, count):
    return best_of(count, function)[0]


def main():
    """The times include the plan of the cuts."""
    layers = ", ".join(f"{{n: {n.real}, thickness: {d}}}" for n, d in zip(INDICES[1:], THICKNESSES))
    monitoring = "{method: broadband, wavelengths: '400:798:2', noise: 0.002}"
    stack = graded.loads(f"substrate: 1.52\nlayers: [{layers}]\nmonitoring: {monitoring}")
    solvers = {"NonlinearTMM": nonlinear_tmm, "tmm_faster": faster}
    solvers = {name: make(INDICES, THICKNESSES, [0.0], "s") for name, make in solvers.items()}
    peer, name = min(
        (seconds(lambda s=s: [s(WAVELENGTHS) for _ in range(100)], 3), name) for name, s in solvers.items()
    )
    print("| Broadband monitoring: 40 layers, 200 wavelengths | One run (ms) | 100 spectra (ms) | Gain |")
    print("|---|---|---|---|")
    for title, runs, count in (("A single run", 1, 7), ("A study of 100 runs", 100, 2)):
        own = seconds(lambda runs=runs: graded.Tolerancing(stack, "0.5nm", runs=runs).lost(), count) / runs
        print(f"| {title} | {own * 1e3:.3g} | {peer * 1e3:.3g} ({name}) | {peer / own:.3g} |")


if __name__ == "__main__":
    main()
