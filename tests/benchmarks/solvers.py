"""Spectra, against the faster peer."""

import numpy as np
from peers import faster, nonlinear_tmm, slices
from work import NOTCH, RUGATE, THICKNESSES, best_time, films, grid, kernels

import graded_cli as graded


def row(title, stack, indices, thicknesses, count=2000, angles=(0.0,), sides="s", gdd=False, same=True):
    """`same` says whether the peers have the same materials, so that R can be compared."""

    def ours(wavelengths):
        if gdd:
            return graded.columns(stack, ["R", "gd_fs", "gdd_fs2"], wavelengths)["R"]
        return [graded.spectrum(stack, wavelengths, np.array(angles), side).R[-1] for side in sides][-1]

    peers = {"NonlinearTMM": nonlinear_tmm, "tmm_faster": faster}
    peers = {name: make(indices, thicknesses, list(angles), sides) for name, make in peers.items()}
    # A peer needs three spectra for one second difference.
    times = {name: best_time(peer, count) * (3 if gdd else 1) for name, peer in peers.items()}
    best, wavelengths, own, apart = min(times, key=times.get), grid(count), [], 0
    for choice in ("never", "always"):
        with kernels(choice):
            own.append(best_time(ours, count))
            apart = max(apart, np.abs(ours(wavelengths) - peers["NonlinearTMM"](wavelengths)).max())
    cells = [title, *(f"{each * 1e3:.3g}" for each in own), f"{times[best] * 1e3:.4g} ({best})"]
    cells += [*(f"{times[best] / each:.3g}" for each in own), f"{apart:.0e}" if same else ""]
    print(f"| {' | '.join(cells)} |")


def main():
    print("| Work | NumPy (ms) | Kernels (ms) | Peer (ms) | NumPy gains | Kernels gain | R differs by |")
    print("|---" * 7 + "|")
    row("60-period mixed rugate; peers on 2,900 slices", RUGATE, *slices(2900, RUGATE), same=False)
    constants = [graded.index_of(name, [600.0])[0].real for name in ("Ta2O5", "SiO2")]
    constants = np.r_[1, np.tile(constants, 31)[:61], 1.52] + 0j
    tabulated = films("Ta2O5", "SiO2", count=61)
    row("61 layers of tabulated Ta2O5 and SiO2", tabulated, constants, THICKNESSES[:61], same=False)
    plain, some = np.r_[1, np.tile([2.35, 1.46], 21)[:41], 1.52] + 0j, THICKNESSES[:41]
    row("70-period notch; peers on 2,900 slices", NOTCH, *slices(2900))
    row("The same at 30°, p", NOTCH, *slices(2900), angles=(30.0,), sides="p")
    row("41 uniform layers", films(), plain, some)
    row("The same, 500 wavelengths × 90 angles × s, p", films(), plain, some, 500, np.arange(90.0), "sp")
    row("41 layers with k = 0.002", films(extra=", k: 0.002"), plain + np.r_[0, [0.002j] * 41, 0], some)
    tables = [lambda w, name=name: graded.index_of(name, w).conj() for name in ("Ta2O5", "SiO2") * 21]
    row(
        "41 tabulated layers; the peers get the tables too",
        films("Ta2O5", "SiO2"),
        [1 + 0j, *tables[:41], 1.52 + 0j],
        some,
    )
    row("GDD of the 41 layers; peers on three grids", films(), plain, some, gdd=True)
    row("GDD of the notch; peers on three grids", NOTCH, *slices(2900), gdd=True)
