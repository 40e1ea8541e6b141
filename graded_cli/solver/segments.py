"""The matrices of solvable segments, in closed form."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from graded_cli.model.profiles.solvable import Exact, Solvable
from graded_cli.numerics import jet
from graded_cli.numerics.entire import circle_mean, cos_sinc
from graded_cli.numerics.jet import Array, Value
from graded_cli.records import record
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, assemble

# Within this distance of a removable singularity in u, the formula would lose more than two digits.
_NEAR = 0.3
_OFF_DIAGONAL = np.array([[False, True], [True, False]])


@record
class Segments:
    """Solvable pieces with the same number of Darboux steps, in the light that they were drawn for."""

    exact: Exact
    lengths: Array

    @classmethod
    def of(cls, profiles: Sequence[Solvable]) -> Segments:
        if len(profiles) == 1:
            return cls(profiles[0].exact, profiles[0].lengths)
        fields = (np.concatenate(each, axis=-1) for each in zip(*(profile.exact for profile in profiles)))
        return cls(Exact(*fields), np.concatenate([profile.lengths for profile in profiles]))

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, part: Array | slice) -> Segments:
        return Segments(Exact(*(field[..., part] for field in self.exact)), self.lengths[part])

    def factors(self, light: Light) -> Matrix:
        shape = (2, 2, len(self), *light.shape)
        return Matrix(jet.linear(lambda m: np.broadcast_to(m[:, :, :, None], shape), self.entries_at(light.k)))

    def entries_at(self, k: Value) -> Value:
        """Return the matrices at these wavenumbers, with shape (2, 2, segments, wavenumbers)."""
        phase = self.lengths[:, None] * k
        u = phase * phase
        near = jet.value(u) < _NEAR
        for p in self.exact.parameters:
            if p.min() < 0:
                near |= np.abs(jet.value(u) + p[:, None]) < _NEAR
        with np.errstate(all="ignore"):  # where it fails it is mended below
            m00, m01, m10, m11 = _entries(self.exact, u, 1 / phase)
        entries = assemble(m00, m01, m10, m11).entries
        if near.any():
            pieces = Exact(*(field[..., near.nonzero()[0]] for field in self.exact))
            mended = circle_mean(lambda around: assemble(*_entries(pieces, around, 1 / around)).entries, u[near])
            mended = mended * jet.where(_OFF_DIAGONAL[:, :, None], phase[near], 1.0)
            for term, values in zip(jet.terms(entries), jet.terms(mended)):
                term[:, :, near] = values
        return entries


def _entries(exact: Exact, u: Value, off_diagonal: Value) -> tuple[Value, ...]:
    """u has a row for each piece. With 1/u as the factor off the diagonal, every entry is an entire function."""
    v = exact.seed[:, None] - u
    cos, sinc, growth = cos_sinc(-v)
    factor = (1.0 if growth is None else np.exp(growth)) / prod(p[:, None] + u for p in exact.parameters)
    basis = [cos * factor, sinc * factor]
    while len(basis) < len(exact.polynomials):
        basis.append(basis[-2] * v)
    coefficients = np.ascontiguousarray(exact.polynomials.T)
    m = jet.linear(lambda *functions: coefficients @ np.stack(functions, axis=1), *basis)
    return m[:, 0], m[:, 1] * off_diagonal, m[:, 2] * off_diagonal, m[:, 3]
