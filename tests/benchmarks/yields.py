"""Times a yield study against two compiled solvers that compute the same spectra: python tests/benchmarks/yields.py"""

import time

import numpy as np
import tmm_faster
from NonlinearTMM import TMM, Material

import graded_cli as graded

RUNS, ANGLE, LEVEL = 500, 45.0, 0.9995
WAVELENGTHS = np.linspace(400, 800, 401)
THICKNESSES = np.random.default_rng(41).uniform(40, 110, 61)
# The peers get constant indices, which favours them.
INDICES = np.r_[1, np.tile([2.15, 1.47], 31)[:61], 1.52] + 0j


def coating(high, low):
    layers = ", ".join(f"{{n: {(high, low)[i % 2]}, thickness: {d}}}" for i, d in enumerate(THICKNESSES))
    target = f"{{quantity: R, wavelengths: '400:800:1', angle: {ANGLE}, polarization: unpolarized, at_most: {LEVEL}}}"
    return graded.loads(f"substrate: 1.52\nlayers: [{layers}]\ntargets: [{target}]")


def drawn():
    """The thicknesses of graded's runs."""
    return THICKNESSES * (1 + 0.01 * np.random.default_rng(0).normal(size=(RUNS, 2, len(THICKNESSES)))[:, 0])


def faster():
    table = np.tile(INDICES, (len(WAVELENGTHS), 1))
    for thicknesses in drawn():
        found = tmm_faster.calc_coherent(table, [np.inf, *thicknesses, np.inf], [ANGLE], WAVELENGTHS)
        yield np.ravel(np.add(found["R_s"], found["R_p"])) / 2


def nonlinear_tmm():
    materials = [Material.Static(n) for n in INDICES]
    for thicknesses in drawn():
        solver, found = TMM(), []
        for thickness, material in zip([np.inf, *thicknesses, np.inf], materials):
            solver.AddLayer(thickness * 1e-9, material)
        for side in "sp":
            solver.SetParams(pol=side, beta=np.sin(np.radians(ANGLE)))
            swept = solver.Sweep("wl", WAVELENGTHS * 1e-9)
            found.append(swept.Ir / swept.Ii)
        yield np.mean(found, axis=0)


def best_of(count, function):
    """The least time, and the result."""
    times = []
    for _ in range(count):
        began = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - began)
    return min(times), result


def main():
    """R is compared by its median over the runs, on the peers' indices."""
    tabulated = coating("Ta2O5", "SiO2")
    own, _ = best_of(9, lambda: graded.Tolerancing(tabulated, runs=RUNS).yields())
    peers = {"NonlinearTMM": nonlinear_tmm, "tmm_faster": faster}
    timed = {name: best_of(2, lambda peer=peer: list(peer())) for name, peer in peers.items()}
    best = min(timed, key=lambda name: timed[name][0])
    seconds, spectra = timed[best]
    bands = graded.Tolerancing(coating(2.15, 1.47), runs=RUNS).bands(["R"], WAVELENGTHS, ANGLE, "unpolarized")
    apart = np.abs(bands["R_p50"] - np.percentile(spectra, 50, axis=0, method="nearest")).max()
    print("| Yield study | graded (ms) | Peer (ms) | Gain | R differs by |\n|---|---|---|---|---|")
    title = "61 tabulated layers: 500 runs, 401 wavelengths, unpolarized at 45°"
    print(f"| {title} | {own * 1e3:.3g} | {seconds * 1e3:.0f} ({best}) | {seconds / own:.3g} | {apart:.0e} |")


if __name__ == "__main__":
    main()
