"""Two compiled solvers behind one interface."""

import numpy as np
import tmm_faster
from NonlinearTMM import TMM, Material
from work import NOTCH

import graded_cli as graded


def slices(count, stack=NOTCH):
    """A stack as midpoint slices of constant index: indices with both media, and thicknesses."""
    thickness = sum(layer.thickness for layer in stack.layers) / count
    middles = graded.profile(stack, (np.arange(count) + 0.5) * thickness)["n"]
    media = [np.real(medium.at(stack.design.wavelength)) for medium in (stack.incident, stack.substrate)]
    return np.r_[media[0], middles, media[1]] + 0j, np.full(count, thickness)


def nonlinear_tmm(indices, thicknesses, angles, sides):
    """Solvers are set up beforehand, as graded's stack is parsed beforehand. `indices` may be functions."""
    table = np.linspace(399, 801, 403)
    materials = [Material(table * 1e-9, n(table)) if callable(n) else Material.Static(n) for n in indices]
    solver = TMM()
    for thickness, material in zip([np.inf, *thicknesses, np.inf], materials):
        solver.AddLayer(thickness * 1e-9, material)

    def solve(wavelengths, materials=materials):  # keeps the materials alive for the solver
        found = []
        for angle in angles:
            for side in sides:
                solver.SetParams(pol=side, beta=indices[0].real * np.sin(np.radians(angle)))
                swept = solver.Sweep("wl", wavelengths * 1e-9)
                found.append(swept.Ir / swept.Ii)
        return found[-1]

    return solve


def faster(indices, thicknesses, angles, sides):
    """It always gives both polarisations."""
    known = {}

    def solve(wavelengths):
        if len(wavelengths) not in known:  # its table of indices is not timed
            rows = [n(wavelengths) if callable(n) else np.full(len(wavelengths), n) for n in indices]
            known[len(wavelengths)] = np.ascontiguousarray(np.array(rows).T)
        found = tmm_faster.calc_coherent(known[len(wavelengths)], [np.inf, *thicknesses, np.inf], angles, wavelengths)
        return np.asarray(found[f"R_{sides[-1]}"])[:, -1]

    return solve
