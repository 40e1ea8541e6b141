"""Derivatives of a column by any number of parameters, from one walk through the films and one back.

A column changes by Re(α·dr + β·d log a) for each coherent face, where r and a are its two amplitudes. That is a row
vector times the change of the face's matrix, times the wave that leaves it, and the kernel sums it film by film.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from math import factorial, log
from typing import NamedTuple

import numpy as np

from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Jet, Value
from graded_cli.records import record
from graded_cli.solver import backend
from graded_cli.solver.backend import LANES
from graded_cli.solver.coherence import beam_of, pair_of
from graded_cli.solver.films import Films, workspace
from graded_cli.solver.light import Light
from graded_cli.solver.quantities import AMPLITUDES, PHASES, POWERS, ellipsometric_pair, sides_of
from graded_cli.solver.response import Face, Response

SEEDED = frozenset({*POWERS, *AMPLITUDES, *PHASES, "psi_deg", "delta_deg"})  # the columns that `seeds_of` knows


class Seed(NamedTuple):
    """The column changes by the term `order` of Re(by_r·dr + by_log·d log a) of this face."""

    face: Face
    by_r: Value
    by_log: Value
    order: int = 0


def _of_powers(response: Response, by_R: Array | float, by_log_T: Array | float) -> Iterator[Seed]:
    for face, by_reflectance, by_log_power in response.faces(by_R, by_log_T):
        yield Seed(face, 2 * by_reflectance * np.conj(jet.value(face.r)), 2 * by_log_power)


def _of_logarithm(response: Response, beam: str, factor: Array | complex, order: int = 0) -> Seed:
    """Return the seed of Re(factor·log r), or the same of t."""
    assert response.face
    if beam == "reflected":
        return Seed(response.face, factor / response.r, 0.0, order)
    return Seed(response.face, 0.0, factor, order)


def _of_collected(response: Response, by_R: Array | float) -> Iterator[Seed]:
    for share, part in response.collected:
        yield from _of_powers(part, share * by_R, 0.0)


def _of_passes(s: Response, p: Response, name: str, beam: str) -> Iterator[tuple[str, Seed]]:
    """Yield the seeds of Ψ or Δ for a stack with plates."""
    whole, reflected = beam_of(s, p, beam), beam == "reflected"
    if name == "psi_deg":
        by_log = np.degrees(np.sqrt(whole.s * whole.p) / (whole.s + whole.p) / 2)
        for side, response, factor, power in (("p", p, by_log, whole.p), ("s", s, -by_log, whole.s)):
            seeds = _of_collected(response, factor / power) if reflected else _of_powers(response, 0.0, factor)
            yield from ((side, seed) for seed in seeds)
        return
    turn = -1j * np.degrees(1)  # Δ changes by Re(turn·d log product)
    for (share, own_s), (_, own_p) in zip(s.collected, p.collected) if reflected else [((1.0, s), (1.0, p))]:
        factors = (-share * turn / whole.product, 0.0) if reflected else (0.0, turn)
        for pair, by_product, by_log_product in pair_of(own_s, own_p).factors(*factors):
            yield "p", Seed(pair.p, by_product * np.conj(jet.value(pair.s.r)), by_log_product)
            yield "s", Seed(pair.s, np.conj(by_product * jet.value(pair.p.r)), np.conj(by_log_product))


def seeds_of(
    respond: Callable[[str], Response], name: str, polarization: str, beam: str, normal: bool
) -> Iterator[tuple[str, Seed]]:
    """Yield the seeds of a column, each with its polarisation. This is the counterpart of `columns_of`."""
    sides = sides_of(polarization, normal)
    if name == "R":
        yield from ((side, seed) for side in sides for seed in _of_collected(respond(side), 1 / len(sides)))
    elif name in POWERS:
        for side in sides:
            response, share = respond(side), 1 / len(sides)
            if name == "OD":
                whole = np.logaddexp.reduce([respond(each).log_T for each in sides], axis=0)
                weights = 0.0, -np.exp(response.log_T - whole) / log(10)
            else:
                share *= -1 if name == "A" else 1
                weights = 0.0 if name == "T" else share, share * response.T
            yield from ((side, seed) for seed in _of_powers(response, *weights))
    elif name in AMPLITUDES:
        response, part = respond(sides), 1.0 if name.endswith("re") else -1j
        assert response.face
        yield sides, Seed(response.face, *((part, 0.0) if name[0] == "r" else (0.0, part * response.t)))
    elif name in PHASES:
        order, unit = PHASES[name]
        factor = 1j * factorial(order) * unit if order else -1j * np.degrees(1)
        yield sides, _of_logarithm(respond(sides), beam, factor, order)
    elif not normal and respond("s").slabs:
        yield from _of_passes(respond("s"), respond("p"), name, beam)
    elif not normal:
        s, p = map(np.abs, ellipsometric_pair(respond, beam, normal))
        factor = np.degrees(1) * (1 / (s / p + p / s) if name == "psi_deg" else np.where(np.isnan(s), 0, -1j))
        yield from ((side, _of_logarithm(respond(side), beam, sign * factor)) for side, sign in (("p", 1), ("s", -1)))


class ClosedForms(NamedTuple):
    """The solvable segments among a coating's films, as matrices at a few wavelengths."""

    segment: Array  # for each film its row of `matrices`, or −1
    matrices: Array  # (segments and then their changes, terms, entries by rows, nodes)
    spread: Array  # (blocks of waves, nodes, LANES): the weight of each node

    @classmethod
    def none(cls, films: int) -> ClosedForms:
        return cls(np.full(films, -1), np.empty((0, 1, 4, 4)), np.empty((0, 4, LANES)))

    def reversed(self) -> ClosedForms:
        return ClosedForms(self.segment[::-1].copy(), self.matrices.take([3, 1, 2, 0], axis=2), self.spread)


@record
class Coating:
    """Films, and how they change: row i of `changes` names a film, a parameter, and the rows of the films' table
    (the first and how many) that `amounts[i]` weighs. That is added to the film, or `inserted` in front of it.

    A film may stand in for a segment in closed form. Then a change names a row of the `closed` matrices.
    """

    films: Films
    changes: Array  # sorted by film
    amounts: Array
    inserted: bool
    closed: ClosedForms

    @cached_property
    def reversed(self) -> Coating:
        films, changes = self.films, self.changes[::-1].copy()
        changes[:, 0] = len(films) - (not self.inserted) - changes[:, 0]
        turned = replace(films, which=films.which[::-1], offsets=films.offsets[::-1], weights=films.weights[::-1])
        return Coating(turned, changes, self.amounts[::-1].copy(), self.inserted, self.closed.reversed())

    def registers(self, terms: int) -> int:
        """Return the size of the kernel's workspace. It keeps the matrices too, as long as those fit the cache."""
        keeps = self.inserted and len(self.films) * terms < 300
        return (len(self.films) + 1) * (5 * terms + 2 if keeps else 2 * terms + 1)

    def add_derivatives(self, light: Light, seed: Seed, out: Array) -> None:
        """Add the seed's derivatives to `out`, which has shape (parameters, blocks, LANES)."""
        kernels, films, (first, count, _) = backend.kernels(), self.films, self.films.rows
        work = workspace(kernels.SCRATCH + self.registers(seed.order + 1))
        weights, ends = np.ascontiguousarray(films.weights), _ends(seed, light.shape)
        arguments = first, count, weights, self.changes, self.amounts, self.inserted, *self.closed, ends, out
        kernels.derivatives(work, *films.packed(light), *arguments)


def blocks_of(shape: tuple[int, int]) -> int:
    return -(-shape[0] * shape[1] // LANES)


def _ends(seed: Seed, shape: tuple[int, int]) -> Array:
    """Return the wave that leaves the face, and the row vector in front of it, as the kernel takes them."""
    face, terms = seed.face, seed.order + 1

    def cut(value: Value) -> Value:
        return value if seed.order else jet.value(value)

    r, inverse, by_r, by_log = map(cut, (face.r, face.inverse, seed.by_r, seed.by_log))
    common = by_r * r + by_log
    by_e = (by_r - common) * (inverse * cut(face.entering.h))
    by_h = (by_r + common) * (inverse * (-1j * cut(face.entering.e)))
    values = np.zeros((4 * terms + 1, blocks_of(shape) * LANES), complex)
    rows = values[:, : shape[0] * shape[1]].reshape(-1, *shape)
    for i, part in enumerate((cut(face.leaving.e), -1j * cut(face.leaving.h), by_h, by_e)):
        for n, term in enumerate(part.terms[:terms] if isinstance(part, Jet) else [part]):
            rows[i * terms + n] = term
    rows[-1] = face.leaving.scale - face.scale
    if not np.isfinite(values.sum()):  # a dark beam has no phase, and so no derivative
        values[:, ~np.isfinite(values).all(axis=0)] = 0
    lanes = values.view(float).reshape(len(values), -1, LANES, 2).transpose(1, 0, 3, 2)
    return np.ascontiguousarray(lanes).reshape(len(lanes), len(values), 2 * LANES)
