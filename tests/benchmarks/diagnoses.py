"""The share of seeded random runs whose cause `diagnose` names rightly: python tests/benchmarks/diagnoses.py [RUNS]

Each run is a new design of 15 layers, with T from 400 to 900 nm at 251 points and noise of 0.1%.
"""

import json
import sys
import time

import numpy as np

import graded_cli as graded

WAVELENGTHS = np.linspace(400, 900, 251)
CASES = ("none", "factor", "index", "layer", "factor layer", "index layer", "scatter", "layer scatter")


def stack_of(indices, thicknesses):
    layers = [{"n": n, "thickness": d} for n, d in zip(indices.tolist(), thicknesses.tolist())]
    return graded.loads(json.dumps({"substrate": 1.52, "layers": layers}))


def run(case, random):
    """Whether the causes are named rightly, whether doubt is voiced, and the worst error of a thickness."""
    n, d = np.resize([2.3, 1.46], 15), random.uniform(40, 160, 15)
    design, causes, sign = stack_of(n, d), set(), random.choice([-1, 1], 2)
    material, layer = np.arange(random.integers(2), 15, 2), random.integers(15)
    if "scatter" in case:
        d *= 1 + 0.01 * random.normal(size=15)
        causes.add(("scatter", tuple(range(15))))
    if "factor" in case:
        d[material] *= 1 + sign[0] * random.uniform(0.01, 0.05)
        causes.add(("factor", tuple(14 - material[::-1])))
    if "index" in case:
        n[material] += sign[0] * random.uniform(0.01, 0.05)
        causes.add(("index", tuple(14 - material[::-1])))
    if "layer" in case:
        d[layer] += sign[1] * random.uniform(8, 35)
        causes.add(("layer", (14 - layer,)))
    values = graded.spectrum(stack_of(n, d), WAVELENGTHS).T + random.normal(0, 0.001, len(WAVELENGTHS))
    found = graded.diagnose(design, [graded.Scan("", "T", 0.0, "s", WAVELENGTHS, values)])
    right = found.explained and {(cause.kind, cause.rows) for cause in found.causes} == causes
    return right, bool(found.rivals) or not found.explained, np.abs(found.table["found_nm"][::-1] - d).max()


def main(runs=25):
    print("cause          right  wrong, in doubt  wrong  worst layer, median (nm)  CPU (s)")
    total = 0
    for number, case in enumerate(CASES):
        began = time.process_time()
        right, doubt, worst = np.transpose([run(case, np.random.default_rng([number, i])) for i in range(runs)])
        total += right.sum()
        print(
            f"{case:13} {right.sum():6.0f} {(1 - right) @ doubt:16.0f} {(1 - right) @ (1 - doubt):6.0f} "
            f"{np.median(worst):25.3f} {(time.process_time() - began) / runs:8.2f}"
        )
    print(f"named rightly: {total:.0f} of {runs * len(CASES)}, or {total / runs / len(CASES):.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
