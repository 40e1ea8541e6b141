"""Stacks for the tests, and references that share no code with the solver."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import graded_cli as graded

ROOT = Path(__file__).parent.parent
C = 299.792458  # nm/fs
WAVELENGTHS = np.array([410.0, 532.0, 640.0, 790.0])


def stack_of(*layers, **keys):
    if not (layers and is_half_space(layers[-1])):
        keys.setdefault("substrate", 1.52)
    return graded.loads(text_of(*layers, **keys))


def text_of(*layers, **keys):
    return json.dumps({**keys, "layers": layers}, default=lambda value: value.tolist())


def example(name):
    return graded.load(graded.examples()[name])


def is_half_space(layer):
    return layer.get("type") in HALF_SPACES


def _ends(random):
    return {"n": random.uniform(1.5, 2.1, 2), "thickness": random.uniform(40, 300)}


def _form(random):
    return {"form": "EH"[random.integers(2)]}


# For each kind of layer, a function from a random generator to one such layer.
FINITE = {
    "uniform": lambda r: {"n": r.uniform(1.5, 2.1), "thickness": r.uniform(20, 300)},
    "fundamental": lambda r: {"type": "fundamental", **_ends(r), "shape": r.uniform(-1, 1), **_form(r)},
    "sech": lambda r: {"type": "sech", **_ends(r), "slopes": r.uniform(-0.4, 0.4, 2), **_form(r)},
    "sech-spline": lambda r: {"type": "sech-spline", **_ends(r), "n": r.uniform(1.6, 2.0, 4), **_form(r)},
    "darboux": lambda r: {
        "type": "darboux",
        **_ends(r),
        "steps": [{"p": r.uniform(0.2, 0.5), "gamma": r.uniform(1, 2)}, {"p": 1.5, "gamma": 2.5, "function": "sinh"}],
        **_form(r),
    },
    "rugate": lambda r: {
        "type": "rugate",
        "n": [1.7, 2.0],
        "periods": 3,
        "wavelength": r.uniform(450, 700, 2),
        **_form(r),
    },
    "ramp": lambda r: {"type": "ramp", **_ends(r), "law": ["linear", "exponential", "quintic"][r.integers(3)]},
    "table": lambda r: {
        "type": "table",
        "depths": [0, 40, 90, 90, 130, 200],
        "n": r.uniform(1.7, 1.9, 6),
        "interpolation": "cubic",
    },
    "repeat": lambda r: {"type": "repeat", "times": 3, "layers": [FINITE["uniform"](r), FINITE["sech"](r)]},
    "formula": lambda r: {"type": "formula", "formula": f"(HL)^2 {r.uniform(0.5, 2):.3f}H"},
}
HALF_SPACES = {
    "tanh-half-space": lambda r: {
        "type": "tanh-half-space",
        "n": r.uniform(1.5, 2.1, 2),
        "optical_scale": r.uniform(30, 90),
    },
    "darboux-half-space": lambda r: {
        "type": "darboux-half-space",
        "n": 1.8,
        "steps": [
            {"optical_scale": 90, "gamma": r.uniform(2, 3)},
            {"optical_scale": 40, "gamma": 2.4, "function": "sinh"},
        ],
        **_form(r),
    },
    "diffuse-interface": lambda r: {
        "type": "diffuse-interface",
        "n": [1.55, 1.8, 2.05][:: r.choice([1, -1])],
        "optical_thickness": 300,
        "optical_scale": r.uniform(40, 100),
    },
}
KINDS = FINITE | HALF_SPACES
LETTERS = {"H": 2.1, "L": 1.5}


def random_layer(kind, seed):
    return json.loads(text_of(KINDS[kind](np.random.default_rng(seed))))["layers"][0]


def random_stack(kind, seed, **keys):
    """A cover layer on one layer of this kind."""
    return stack_of({"n": 1.38, "thickness": 70}, random_layer(kind, seed), **({"materials": LETTERS} | keys))


def maxwell(index, surfaces, incident, substrate, wavelengths, angle, polarization):
    """r and t by Runge–Kutta on Maxwell's equations, for N = index(z) that is smooth between the surfaces."""
    k, invariant = 2 * np.pi / wavelengths, incident * np.sin(np.radians(angle))

    def admittance(n):
        q = np.sqrt(complex(n**2 - invariant**2))
        q = -q if q.imag > 0 else q
        return q if polarization == "s" else n**2 / q

    def slope(z, fields, front, back):
        e, h = fields.reshape(2, -1)
        square = index(min(max(z, front + 1e-9), back - 1e-9)) ** 2
        a, b = (1, square - invariant**2) if polarization == "s" else (1 - invariant**2 / square, square)
        return np.r_[-1j * k * a * h, -1j * k * b * e]

    fields = np.repeat([1 + 0j, admittance(substrate)], len(k))
    for back, front in pairwise(surfaces[::-1]):
        fields = solve_ivp(slope, (back, front), fields, "DOP853", rtol=1e-11, atol=1e-12, args=(front, back)).y[:, -1]
    e, h = fields.reshape(2, -1)
    eta = admittance(incident)
    return (eta * e - h) / (eta * e + h), 2 * eta / (eta * e + h)
