"""How often `characterize` is right about random films: python -m tests.benchmarks.films [COUNT [FIRST SEED]].

Each is a Tauc–Lorentz film of 300 to 500 nm on fused silica, scanned with a noise of 0.05%.
"""

import sys
import time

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


def main(count=30, first=0):
    for name, case in CASES.items():
        rights, times = 0, []
        for seed in range(first, first + count):
            began = time.process_time()
            right, text = judged(seed, *case)
            rights += right
            times.append(time.process_time() - began)
            print(f"  {seed} {'right' if right else 'WRONG'} {times[-1]:.1f} s: {text}", file=sys.stderr)
        print(f"{name}: {rights} of {count} right; CPU time {np.median(times):.1f} s, at most {max(times):.1f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
