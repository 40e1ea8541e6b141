"""Dawson's function D(x) = exp(−x²)·∫₀ˣ exp(t²) dt, of real numbers and their jets."""

from __future__ import annotations

from math import prod

import numpy as np

from graded_cli.numerics import jet
from graded_cli.numerics.jet import Jet, Value

# Each derivative by D′ = 1 − 2xD loses a factor x² to cancellation. From here on the asymptotic series is exact.
_FAR = 8.0
_SERIES = [prod(range(1, 2 * m, 2)) / 2 ** (m + 1) for m in range(20)]  # of x^−(2m + 1)


def dawson(x: Value) -> Value:
    from scipy.special import dawsn

    if not isinstance(x, Jet):
        return dawsn(x)
    at = x.terms[0]
    far = np.abs(at) > _FAR
    taylor = [dawsn(at)]
    taylor.append(1 - 2 * at * taylor[0])
    inverse = 1 / np.where(far, at, _FAR)
    for n in range(2, len(x.terms)):
        taylor.append(-2 * (at * taylor[-1] + taylor[-2]) / n)
    series = _SERIES
    for n in range(1, len(x.terms)):
        series = [-(2 * m + n) / n * coefficient for m, coefficient in enumerate(series)]
        taylor[n] = np.where(far, jet.horner(series, inverse * inverse) * inverse ** (n + 1), taylor[n])
    return x.compose(taylor)
