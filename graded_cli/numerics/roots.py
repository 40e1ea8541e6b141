"""Many bracketed roots or peaks at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graded_cli.numerics.jet import Array, Numeric


def find_roots(function: Callable[[Array], Array], low: Numeric, high: Numeric) -> Array:
    """Where an elementwise function changes sign between `low` and `high`, by the Illinois method.

    Without a change of sign the answer is the end at which the function is smaller.
    """
    a, b = (np.array(end, dtype=float) for end in np.broadcast_arrays(low, high))
    fa, fb = function(a), function(b)
    resolution = 4e-16 * np.maximum(np.abs(a), np.abs(b))
    done = np.sign(fa) * np.sign(fb) >= 0
    b = np.where(done & (np.abs(fa) < np.abs(fb)), a, b)
    for count in range(200):
        if done.all():
            break
        # After twelve secant steps every other step bisects, which bounds the work on any function.
        share = 0.5 if count > 12 and count % 2 else fb / np.where(done, 1, fb - fa)
        c = np.where(done, b, b - share * (b - a))
        fc = function(c)
        crossed = np.sign(fc) != np.sign(fb)
        a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa / 2)
        done = done | (fc == 0) | (np.abs(c - a) <= resolution) | ((np.abs(c - b) <= resolution) & (count < 12))
        b, fb = c, fc
    return b


def find_tops(function: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Where an elementwise function with one peak between `low` and `high` is largest, and its value there.

    It is called with rows of trials. Each round leaves a quarter of the bracket, so the value is right to rounding.
    """
    each = np.arange(len(low))
    for _ in range(12):
        trials = np.linspace(low, high, 9)
        values = function(trials)
        best = values.argmax(axis=0)
        low, high = trials[np.maximum(best - 1, 0), each], trials[np.minimum(best + 1, 8), each]
    return trials[best, each], values[best, each]
