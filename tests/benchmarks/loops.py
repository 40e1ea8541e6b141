"""Loops over designs with `Model`, against the faster peer. Every call has new values."""

import time

import numpy as np
import tmm_faster
from NonlinearTMM import TMM, Material
from peers import faster, nonlinear_tmm, slices
from work import RANDOM, RUGATE

import graded_cli as graded

MATERIALS = "Ta2O5", "SiO2"


def best_time(function, draw):
    times = []
    while len(times) < 5 or (sum(times) < 1 and len(times) < 5000):
        x = draw()
        began = time.perf_counter()
        function(x)
        times.append(time.perf_counter() - began)
    return min(times)


def peers_of(count, wavelengths):
    """Each peer as a function of the thicknesses. All else is set up beforehand.

    NonlinearTMM keeps constant indices and its first thicknesses, which favours it. Setting a layer's can crash it.
    """
    names = ["air", *np.resize(MATERIALS, count), "N-BK7"]
    indices = np.ascontiguousarray(np.array([graded.index_of(str(name), wavelengths).conj() for name in names]).T)
    solver, materials = TMM(pol="s", beta=0.0), [Material.Static(n) for n in indices[len(wavelengths) // 2]]
    for thickness, material in zip([np.inf, *[1e-7] * count, np.inf], materials):
        solver.AddLayer(thickness, material)

    def nonlinear(x, materials=materials):  # keeps the materials alive for the solver
        swept = solver.Sweep("wl", wavelengths * 1e-9)
        return swept.Ir / swept.Ii

    def quick(x):
        return np.ravel(tmm_faster.calc_coherent(indices, [np.inf, *x, np.inf], [0.0], wavelengths)["R_s"])

    return {"NonlinearTMM": nonlinear, "tmm_faster": quick}


def show(title, own, peers, apart=""):
    best = min(peers, key=peers.get)
    print(f"| {title} | {own * 1e6:,.1f} | {peers[best] * 1e6:,.0f} ({best}) | {peers[best] / own:.3g} | {apart} |")


def uniform(count, points, designs=0, jacobian=False):
    wavelengths = np.linspace(400, 800, points)
    stack = graded.Stack([graded.Uniform(str(name), 80) for name in np.resize(MATERIALS, count)], "N-BK7")
    model, peers = graded.Model(stack, ["R", "T"], wavelengths), peers_of(count, wavelengths)

    def draw(*designs):
        return RANDOM.uniform(40, 110, (*designs, count))

    own = (
        best_time(model, lambda: draw(designs)) / designs
        if designs
        else best_time(model.jacobian if jacobian else model, draw)
    )
    title = f"{count} layers × {points:,} wavelengths" + (
        ", with the Jacobian; the peer's values alone" if jacobian else ""
    )
    x = draw()
    apart = f"{np.abs(model(x)['R'] - peers['tmm_faster'](x)).max():.0e}"
    times = {name: best_time(peer, draw) for name, peer in peers.items()}
    show(f"Each of a batch of {designs:,}: {title}" if designs else title, own, times, apart)


def rugate():
    wavelengths, cut = np.linspace(400, 800, 2000), (*slices(2900, RUGATE), [0.0], "s")
    peers = {"NonlinearTMM": nonlinear_tmm(*cut), "tmm_faster": faster(*cut)}
    times = {name: best_time(peer, lambda: wavelengths) for name, peer in peers.items()}
    number = next(i for i, layer in enumerate(RUGATE.layers, 1) if isinstance(layer, graded.Rugate))
    for key in ("wavelength", "n.2"):
        model = graded.Model(RUGATE, ["R", "T"], wavelengths, parameters=[f"layers.{number}.{key}"])
        own = best_time(model, lambda model=model: model.start * RANDOM.uniform(0.99, 1))
        show(f"The mixed rugate × 2,000 wavelengths, by its `{key}`; the peers on 2,900 slices", own, times)


def main():
    print("| Work | `Model` (µs) | Peer (µs) | Gain | R differs by |")
    print("|---" * 5 + "|")
    uniform(7, 100)
    uniform(20, 200)
    uniform(61, 2000)
    uniform(61, 2000, jacobian=True)
    uniform(20, 200, designs=10_000)
    rugate()
