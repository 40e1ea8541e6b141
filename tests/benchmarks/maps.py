"""What a wafer map costs beside one of its sites: python -m tests.benchmarks.maps [SITES].

The sites hold a Cauchy film on silicon that thins from 320 nm at the centre to 260 nm at the rim, scanned in Ψ and Δ at
two angles. Each command runs in a process of its own, on one core. The aim is 20 times one site for 100, in 1 GB.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import graded_cli as graded

WAVELENGTHS, ANGLES = np.linspace(400, 1000, 200), (60, 70)
FILM = """
substrate: Si
materials: {film: {cauchy: [2.0, 0.02], vary: {cauchy: [[1.4, 2.4], [0, 0.06]]}}}
layers: [{n: film, thickness: 100, vary: {thickness: [10, 1000]}}]
"""
COMMANDS = {
    "characterize": ("characterize map.csv --substrate Si", "thickness_nm"),
    "fit": ("fit film.yaml map.csv", "layers.1.thickness"),
}


def write_map(path, count):
    """Write sites on a sunflower's spiral, and return their thicknesses."""
    random, stack, rows = np.random.default_rng(0), graded.loads(FILM), []
    radii = np.sqrt((np.arange(count) + 0.5) / count)
    places, thicknesses = 50 * radii * np.exp(2.39996j * np.arange(count)), 320 - 60 * radii**2
    for place, radius, thickness in zip(places, radii, thicknesses):
        own = graded.edit(stack, {"layers.1.thickness": thickness, "materials.film.cauchy.1": 2 - 0.03 * radius**2})
        for angle in ANGLES:
            exact = graded.columns(own, ["psi_deg", "delta_deg"], WAVELENGTHS, angle)
            measured = [values + random.normal(0, 0.03, values.shape) for values in exact.values()]
            rows.append(np.transpose(np.broadcast_arrays(place.real, place.imag, WAVELENGTHS, angle, *measured)))
    np.savetxt(path, np.vstack(rows), "%.4f", ",", header="X (mm),Y (mm),nm,angle,psi,delta", comments="")
    return thicknesses


def cost(arguments, folder):
    """Return the CPU time in seconds and the peak memory in MB of a command."""
    command = [sys.executable, "-m", "graded_cli", *arguments.split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(count=100):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        thicknesses = write_map(folder / "map.csv", count)
        (folder / "film.yaml").write_text(FILM)
        for command, (arguments, column) in COMMANDS.items():
            one = min(cost(f"{arguments} --sample 1", folder)[0] for _ in range(2))  # the first may have to compile
            whole, memory = cost(f"{arguments} --each -j 1 -o found.csv", folder)
            found = np.genfromtxt(folder / "found.csv", delimiter=",", names=True, deletechars="")[column]
            print(
                f"{command}: one site {one:.1f} s, {count} sites {whole:.1f} s, which is {whole / one:.1f} times; "
                f"{memory:.0f} MB; the worst thickness is off by {np.abs(found - thicknesses).max():.2f} nm"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
