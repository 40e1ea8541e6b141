"""What derivatives and conditions cost, against the values alone in one condition."""

import time
from dataclasses import replace

import numpy as np
from work import RANDOM

import graded_cli as graded


def costs(start, *functions):
    """Return the least time of each function. They are called in turn, at new numbers each time."""

    def cost(function):
        x = start * RANDOM.uniform(0.999, 1, len(start))
        began = time.perf_counter()
        function(x)
        return time.perf_counter() - began

    return np.min([list(map(cost, functions)) for _ in range(40)], axis=0)


def show(title, first, second):
    print(f"| {title} | {first * 1e3:.3g} | {second * 1e3:.3g} | {second / first:.3g} |")


def coating(count, **more):
    names = np.resize(["Ta2O5", "SiO2"], count)
    layers = [{"n": str(name), "thickness": RANDOM.uniform(40, 110), "vary": {"thickness": [1, 200]}} for name in names]
    return graded.from_dict({"substrate": "N-BK7", "layers": layers, **more})


def derivatives():
    print("| `Model` | Values (ms) | With the Jacobian (ms) | Ratio |\n|---|---|---|---|")
    light = np.linspace(400, 800, 400), 45, "unpolarized"
    mirror = graded.load(graded.examples()["chirped-mirror-optimized"])
    spline = graded.edit(mirror, {"layers.1.vary": "{n: [1, 3], optical_thickness: [1, 2000]}"})
    models = {
        "101 layers of Ta2O5 and SiO2, R at 400 wavelengths, s and p": graded.Model(coating(101), ["R"], *light),
        "The same, on a thick substrate": graded.Model(coating(101, back={"thickness": "1mm"}), ["R"], *light),
        "The same layers, R and GDD in p light": graded.Model(coating(101), ["R", "gdd_fs2"], *light[:2], "p"),
        "A sech-spline with 235 free values, R and GDD at 671 wavelengths": graded.Model(spline, ["R", "gdd_fs2"]),
    }
    for title, model in models.items():
        show(title, *costs(model.start, model, model.jacobian))


def conditions():
    print("\n| `Merit`, 200 wavelengths | One condition (ms) | Six (ms) | Ratio |\n|---|---|---|---|")
    six = [
        graded.Condition(f"{glass} {scale}", scale=scale, set={"substrate": glass})
        for glass in ("N-BK7", "fused-silica")
        for scale in (0.97, 1, 1.03)
    ]
    for count in (8, 60):
        stack = coating(count, targets=[{"quantity": "R", "wavelengths": "400:798:2", "equals": 0}])
        merits = [graded.Merit(replace(stack, conditions=some)) for some in (six[:1], six)]
        show(f"{count} layers, residuals", *costs(merits[0].start, *(each.residuals for each in merits)))
        show(f"{count} layers, their Jacobian", *costs(merits[0].start, *(each.jacobian for each in merits)))


def main():
    derivatives()
    conditions()


if __name__ == "__main__":
    main()
