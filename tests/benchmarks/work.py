"""The stacks that are timed, and the clock."""

import os
import time
from unittest import mock

import numpy as np

import graded_cli as graded

NOTCH_FILE = graded.examples()["rugate-notch-70"]
NOTCH = graded.load(NOTCH_FILE)
RUGATE_FILE = graded.examples()["rugate-sio2-ta2o5"]
RUGATE = graded.load(RUGATE_FILE)
RANDOM = np.random.default_rng(1)
THICKNESSES = np.random.default_rng(41).uniform(40, 110, 4100)


def grid(count):
    """A new grid for every run, so that no result can be kept."""
    return np.linspace(400, 800, count) + RANDOM.uniform(0, 0.1)


def best_time(function, count):
    times = []
    while len(times) < 7 or (sum(times) < 1.5 and len(times) < 1000):
        wavelengths = grid(count)
        began = time.perf_counter()
        function(wavelengths)
        times.append(time.perf_counter() - began)
    return min(times)


def films(high="2.35", low="1.46", extra="", count=41, tail=""):
    layers = [f"{{n: {(high, low)[i % 2]}, thickness: {d}{extra}}}" for i, d in enumerate(THICKNESSES[:count])]
    return graded.loads(f"substrate: 1.52\nlayers: [{', '.join(layers)}]\n{tail}")


def kernels(choice):
    """Within it, the solver keeps to NumPy ("never") or to the compiled kernels ("always")."""
    return mock.patch.dict(os.environ, GRADED_KERNELS=choice)
