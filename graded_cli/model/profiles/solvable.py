"""Profiles whose wave equation has elementary solutions: Darboux transforms of a constant potential.

Each piece is scaled to unit length, so that u = (k·ξ₁)². With the seed potential β and v = β − u, a seed solution
obeys ψ″ = vψ. A J-fold transform maps it to Σ c_m·ψ⁽ᵐ⁾, and that function's derivative is Σ d_m·ψ⁽ᵐ⁾.
An *operator* is the array of c and d, with shape (2, J + 2, ...).
"""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from graded_cli.model.profiles.base import Profile, Sample, edges_of
from graded_cli.model.profiles.laws import Law
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Jet, Value

FORMS = {"E": 0.5, "H": -0.5}  # s = η to this power


class Ends(NamedTuple):
    """What fixes the matrices. The last axis runs over pieces, and the one before it over front and back."""

    seed: Array
    parameters: Array  # p of each step: (J, pieces)
    operators: Array
    s: Array
    slopes: Array


class Exact(NamedTuple):
    """Each piece's matrix is (P·cos Q + R·sin Q/Q)/Π(p + u), with Q² = −v, and over k·ξ₁ off the diagonal."""

    seed: Array
    parameters: Array
    polynomials: Array  # (P and R for each power of v, entries by rows, pieces)


def carry(to: Array, origin: Array, v: Value) -> list[list[Value]]:
    """P and R, by rows, such that (P·cos QL + R·sin QL/Q)/Π(p + u) carries (ψ, ψ′) back by L from `origin`."""
    (a, b), (c, d) = ([jet.horner(row[odd::2], v) for odd in (0, 1)] for row in to)
    (e, f), (g, h) = ([jet.horner(row[odd::2], v) for odd in (0, 1)] for row in origin)
    bv, dv = b * v, d * v
    return [
        [a * h - b * g, b * e - a * f, c * h - d * g, d * e - c * f],
        [a * g - bv * h, bv * f - a * e, c * g - dv * h, dv * f - c * e],
    ]


class Solvable(Profile):
    """`lengths` are optical."""

    def __init__(self, law: Law, form: str, lengths: Array) -> None:
        self.law, self.form, self.lengths = law, form, lengths
        self._edges = edges_of(lengths) / lengths.sum()

    @abstractmethod
    def s(self, piece: Array, t: Array) -> Array: ...

    @abstractmethod
    def ends(self) -> Ends: ...

    @property
    def optical_thickness(self) -> float:
        return float(self.lengths.sum())

    def stretched(self, factor: Array | float) -> Self:
        other = super().stretched(factor)
        if cells := self.__dict__.get("cells"):  # they are slow to find, and only their depths change
            factors = np.broadcast_to(factor, self.lengths.shape)[cells.piece]
            z, xi = (edges_of(np.diff(depths) * factors) for depths in (cells.z, cells.xi))
            other.__dict__["cells"] = cells._replace(z=z, xi=xi)
        return other

    def sample(self, piece: Array, t: Array) -> Sample:
        x = self._edges[piece] * (1 - t) + self._edges[piece + 1] * t
        n, mu = self.law.medium(self.s(piece, t) ** (1 / FORMS[self.form]), x)
        q = np.sqrt(n * n - self.law.invariant**2) if self.law.invariant else n
        length = self.lengths[piece]
        return Sample(n, mu, 0.0, length / q, length + 0 * q)

    @cached_property
    def exact(self) -> Exact:
        seed, parameters, (c, d), s, slopes = self.ends()
        # These rows give the fields ψ/s and sψ′ − s′ψ in place of ψ and ψ′.
        fields = np.array([c / s, d * s - c * slopes])
        size = len(parameters) + 2
        v = Jet([0.0, 1.0, *[0.0] * (size - 2)])  # a jet of enough terms is a polynomial
        matrices = []
        for m00, m01, m10, m11 in carry(fields[:, :, 0], fields[:, :, 1], v):
            m01 = m01 * (seed - v)
            entries = (m00, m01, m10, m11) if self.form == "E" else (m11, -m10, -m01, m00)  # equation (30)
            matrices += [np.broadcast_arrays(seed, *jet.terms(entry, size))[1:] for entry in entries]
        polynomials = np.array(matrices).swapaxes(0, 1).reshape(2 * size, 4, -1)
        return Exact(seed, parameters, polynomials)
