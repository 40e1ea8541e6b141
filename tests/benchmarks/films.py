"""How often `characterize` is right about random films: python -m tests.benchmarks.films [COUNT [FIRST SEED]].

First come Tauc–Lorentz films of 300 to 500 nm on fused silica, scanned with a noise of 0.05%. Then uniform films of 60
to 1500 nm are scanned by instruments with flaws, to see how often the errors cover the truth.
"""

import sys
import time
import warnings

import numpy as np

import graded_cli as graded

WAVELENGTHS = np.arange(320.0, 1101, 2)
# What is measured, and the size of the gradient.
CASES = {"T and R": ("TR", 0.0), "uniform, T alone": ("T", 0.0), "6% gradient, T alone": ("T", 0.06)}


def random_film(seed, gradient):
    """The stack, its thickness and its mean material. The gradient is linear in depth, unlike the fitted one."""
    random = np.random.default_rng(seed)
    thickness, gap, rise, amplitude, width, epsilon = random.uniform(
        [300, 3.0, 0.7, 100, 1.0, 1.3], [500, 3.8, 1.5, 240, 2.2, 2.2]
    )

    def material(scale):
        term = (
            f"type: tauc-lorentz, amplitude: {amplitude * scale**2}, energy: {gap + rise}, width: {width}, gap: {gap}"
        )
        return f"{{epsilon: {epsilon * scale**2}, oscillators: [{{{term}}}]}}"

    layer = "type: ramp, n: [top, foot], rule: linear-index" if gradient else "n: film"
    stack = graded.loads(f"""
        substrate: fused-silica
        back: {{thickness: 1mm}}
        materials: {{film: {material(1)}, top: {material(1 + gradient / 2)}, foot: {material(1 - gradient / 2)}}}
        layers: [{{{layer}, thickness: {thickness}}}]
    """)
    return stack, thickness, graded.material_of(stack, "film")


def scanned(stack, quantities, seed, wavelengths=WAVELENGTHS, angle=0.0, noise=5e-4):
    random, columns = np.random.default_rng([seed, 1]), graded.columns(stack, list(quantities), wavelengths, angle)
    return [
        graded.Scan(name, name, angle, "s", wavelengths, columns[name] + random.normal(0, noise, len(wavelengths)))
        for name in quantities
    ]


def judged(seed, quantities, size):
    """Whether it is right, and what it found. From T and R, the thickness is due to 0.5 nm and n to 0.003."""
    gradient = size * (-1) ** seed
    stack, thickness, film = random_film(seed, gradient)
    try:
        found = graded.characterize(scanned(stack, quantities, seed), "fused-silica")
    except graded.StackError as error:
        return False, str(error)
    clear = WAVELENGTHS[WAVELENGTHS >= 400]
    miss = np.abs(graded.index_of(graded.material_of(found.stack, "film"), clear).real - film.index(clear).real).max()
    slope, off = found.gradient.value if found.gradient else 0.0, found.thickness.value - thickness
    right = abs(slope - gradient) <= size / 4 and ("R" not in quantities or (abs(off) < 0.5 and miss < 0.003))
    return right, f"{found.model}; thickness {off:+.2f} ± {found.thickness.error:.2f}, n {miss:.4f}, slope {slope:+.3f}"


# What is measured, on which substrate, and at which angles.
FLAWED = [
    ("T", "fused-silica", [0]),
    ("TR", "fused-silica", [8]),
    ("R", "Si", [8]),
    (["psi_deg", "delta_deg"], "Si", [55, 65, 75]),
    (["psi_deg", "delta_deg"], "fused-silica", [50, 60]),
]


def flawed(seed):
    """Scans of a uniform film, the substrate's name and the thickness.

    The baseline is off by 0.5% RMS in T and 1% in R, the angle by 0.05° and the substrate's index by 0.005. The
    photometer's bandwidth is up to 4 nm.
    """
    random = np.random.default_rng([seed, 2])
    quantities, substrate, angles = FLAWED[seed % len(FLAWED)]
    powers = quantities[0] in "TR"
    thickness = np.exp(random.uniform(*np.log([250, 1500] if powers else [60, 600])))
    film = random_film(seed, 0.0)[0].materials["film"]
    if seed % 2:
        film = graded.Material(cauchy=random.uniform([1.7, 0.003], [2.3, 0.03]).tolist())
    stack = graded.Stack(
        [graded.Uniform(film, thickness=thickness)],
        substrate=graded.Material(substrate, dn=random.normal(0, 0.005)),
        back=graded.Back(thickness=1e6) if "T" in quantities else None,
    )
    scans, tilt, bandwidth = [], random.normal(0, 0.05), random.uniform(0, 4)
    for angle in angles:
        light = WAVELENGTHS, abs(angle + tilt), "s" if powers else "unpolarized"
        for name, values in graded.columns(
            stack, list(quantities), *light, bandwidth=bandwidth if powers else 0
        ).items():
            scale = 1 + random.normal(0, {"T": 0.005, "R": 0.01}.get(name, 0))
            values = scale * values + random.normal(0, 5e-4 if powers else 0.03, len(values))
            scans.append(graded.Scan(name, name, angle, "s" if powers else None, WAVELENGTHS, values))
    return scans, substrate, thickness


def judged_with_flaws(seed):
    """Whether twice the error covers the thickness, whether a gradient was found, and what was found."""
    scans, substrate, thickness = flawed(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", graded.StackWarning)
            found = graded.characterize(scans, substrate)
    except graded.StackError as error:
        return False, False, str(error)
    off, error = found.thickness.value - thickness, found.thickness.error
    return abs(off) <= 2 * error, bool(found.gradient), f"{found.model}; {thickness:.0f} nm {off:+.2f} ± {error:.2f}"


def timed(judge, seeds):
    """The sums of the verdicts on each seed, and the times in words."""
    verdicts, times = [], []
    for seed in seeds:
        began = time.process_time()
        *verdict, text = judge(seed)
        verdicts.append(verdict)
        times.append(time.process_time() - began)
        print(f"  {seed} {list(map(bool, verdict))} {times[-1]:.1f} s: {text}", file=sys.stderr)
    return *np.sum(verdicts, axis=0), f"CPU time {np.median(times):.1f} s, at most {max(times):.1f} s"


def main(count=30, first=0):
    for name, case in CASES.items():
        rights, times = timed(lambda seed, case=case: judged(seed, *case), range(first, first + count))
        print(f"{name}: {rights} of {count} right; {times}")
    covered, graded_films, times = timed(judged_with_flaws, range(first, first + 2 * count))
    print(f"with flaws: {covered} of {2 * count} within two errors, and {graded_films} false gradients; {times}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
