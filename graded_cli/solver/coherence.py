"""What an ellipsometer sees of a stack with plates: the powers of s and p light, and the mean product of the two.

The passes through a plate do not interfere with each other, but within each pass p light keeps its phase against s.
So ⟨r_p·r_s*⟩ is the same geometric series as a power is, with complex terms.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.solver.response import Face, Response, Slab

Factor = Array | complex


class FacePair:
    """One coherent face in s and in p light. `reflected` is r_p·r_s*, and `log_passed` is the logarithm of t_p·t_s*."""

    def __init__(self, s: Face, p: Face) -> None:
        self.s, self.p = s, p
        self.reflected: Array = jet.value(p.r) * np.conj(jet.value(s.r))
        product = jet.value(p.amplitude) * np.conj(jet.value(s.amplitude))
        self.log_passed: Array = np.log(product + 0j) - (p.scale + s.scale)

    def factors(self, by_reflected: Factor, by_log: Factor) -> Iterator[tuple[FacePair, Factor, Factor]]:
        yield self, by_reflected, by_log


class SlabPair:
    """The same two products for a coating, its plate and all beyond it, summed over the passes."""

    def __init__(self, s: Slab, p: Slab) -> None:
        self._inward, self._outward = FacePair(s.inward, p.inward), FacePair(s.outward, p.outward)
        self._far = far = _pair(s.far, p.far)
        log_pass = (s.log_pass + p.log_pass) / 2 - 1j * (p.phase - s.phase)  # only a uniaxial plate retards
        runs, twice = log_pass.real > -np.inf, np.exp(log_pass) ** 2
        rest = 1 - self._outward.reflected * far.reflected * twice
        rest = np.where(runs & (rest != 0), rest, 1)  # it rounds to zero between perfect mirrors, which let nothing in
        self._rest, self._round_trip = rest, twice / rest
        self._echo = np.where(runs, np.exp(self._inward.log_passed + self._outward.log_passed) * self._round_trip, 0)
        self.reflected: Array = self._inward.reflected + np.where(runs, self._echo * far.reflected, 0)
        self.log_passed: Array = self._inward.log_passed + log_pass - np.log(rest) + far.log_passed

    def factors(self, by_reflected: Factor, by_log: Factor) -> Iterator[tuple[FacePair, Factor, Factor]]:
        """Express by_reflected·d`reflected` + by_log·d`log_passed` as such factors of each face's own products."""
        out, far = np.nan_to_num(self._outward.reflected), np.nan_to_num(self._far.reflected)
        returned = by_reflected * self._echo * far
        yield self._inward, by_reflected, returned + by_log
        yield self._outward, (returned + by_log) * far * self._round_trip, returned
        yield from self._far.factors(by_reflected * self._echo / self._rest + by_log * out * self._round_trip, by_log)


def _pair(s: Face | Slab, p: Face | Slab) -> FacePair | SlabPair:
    if isinstance(s, Slab) and isinstance(p, Slab):
        return SlabPair(s, p)
    assert isinstance(s, Face)
    assert isinstance(p, Face)
    return FacePair(s, p)


def pair_of(s: Response, p: Response) -> FacePair | SlabPair:
    """Return the products of p and s light for a whole stack."""
    with np.errstate(all="ignore"):
        return _pair(s.first, p.first)


class Beam(NamedTuple):
    """The powers of s and p light in a beam, and their mean product, whose argument is Δ."""

    s: Array
    p: Array
    product: Array


def beam_of(s: Response, p: Response, beam: str) -> Beam:
    """Return the reflected or the transmitted beam. The parts of the latter share a factor, as T may underflow."""
    if beam == "reflected":
        parts = zip(s.collected, p.collected)
        product = -np.sum([share * pair_of(a, b).reflected for (share, a), (_, b) in parts], axis=0)
        return Beam(s.collected_R, p.collected_R, product)
    assert s.whole
    assert p.whole
    with np.errstate(all="ignore"):
        log_s, log_p = (
            each.first.log_power + 2 * np.log(np.abs(whole())) for each, whole in ((s, s.whole), (p, p.whole))
        )
        log_product = pair_of(s, p).log_passed + np.log(p.whole() * np.conj(s.whole()) + 0j)
        larger = np.where(np.minimum(s.log_T, p.log_T) > -np.inf, np.maximum(log_s, log_p), np.nan)
        return Beam(np.exp(log_s - larger), np.exp(log_p - larger), np.exp(log_product - larger))
