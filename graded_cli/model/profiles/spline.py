"""Sech-splines: sech segments through nodes, with given slopes or with continuous curvature."""

from __future__ import annotations

import numpy as np

from graded_cli.errors import StackError
from graded_cli.model.profiles.laws import Law
from graded_cli.model.profiles.sech import Sech
from graded_cli.model.profiles.solvable import FORMS
from graded_cli.numerics.jet import Array
from graded_cli.numerics.piecewise import solve_tridiagonal


def sech_spline(law: Law, form: str, values: Array, widths: Array, slopes: Array, physical: bool = False) -> Sech:
    """`widths` lie between the nodes, in physical or optical depth. `slopes` are d value/dx, x over the whole layer.

    With a slope for the two ends only, those inside make the curvature continuous.
    """
    law = law.through(values)
    smooth = len(slopes) < len(values)
    log_slopes = FORMS[form] * law.log_slope(values)
    log_slopes *= np.r_[slopes[0], np.zeros(len(values) - 2), slopes[1]] if smooth else slopes
    lengths, profile = widths, None
    for _ in range(300):
        shares = lengths / lengths.sum()
        s = law.admittance(values, np.r_[0, np.cumsum(shares)]) ** FORMS[form]
        if smooth and profile is None:  # start from the cubic spline of ln s
            front, back = (log_slopes[end] * shares - np.diff(np.log(s)) for end in (np.s_[:-1], np.s_[1:]))
            log_slopes[1:-1] -= _correction(shares, np.array([-4 * front - 2 * back, 2 * front + 4 * back]))
        profile = Sech(law, form, lengths, s, np.array([log_slopes[:-1], log_slopes[1:]]) * shares, profile)
        change = 0.0
        if smooth:
            correction = _correction(shares, profile.potentials)
            log_slopes[1:-1] -= correction
            change = np.abs(correction * np.minimum(shares[1:], shares[:-1])).max()
        if physical:
            cells = profile.cells
            ratios = widths / np.bincount(cells.piece, np.diff(cells.z))
            lengths = lengths * ratios
            change = max(change, np.ptp(ratios) / ratios.mean() / len(ratios))
        if change < 2e-13:
            return profile.stretched(lengths / profile.lengths) if physical else profile
    raise StackError("no smooth sech-spline can be found through these nodes; space them more evenly, or give slopes")


def _correction(shares: Array, potentials: Array) -> Array:
    """The change of the inner slopes that would close these jumps of curvature in a cubic spline."""
    front, back = potentials / shares**2
    beside = 2 / shares[1:-1]
    return solve_tridiagonal(beside, 4 / shares[:-1] + 4 / shares[1:], beside, back[:-1] - front[1:])
