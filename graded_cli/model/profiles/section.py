"""A part of another profile, which errs on its own, or the whole of one turned around."""

from __future__ import annotations

import copy
from itertools import pairwise

import numpy as np

from graded_cli.model.profiles.base import Profile, Sample
from graded_cli.numerics.jet import Array


class Section(Profile):
    """Each piece lies in one piece of the `whole`, from `start` to `stop`. `shift` is added to n."""

    def __init__(self, whole: Profile, piece: Array, start: Array, stop: Array, lengths: Array) -> None:
        self.whole, self.law, self.lossy, self.shift = whole, whole.law, whole.lossy, 0.0
        self.lengths = self._nominal = lengths
        self._piece, self._start, self._width = piece, start, stop - start

    @property
    def thickness(self) -> float:
        return float(self.lengths.sum())

    def sample(self, piece: Array, t: Array) -> Sample:
        width = self._width[piece]
        n, mu, k, rate, optical_rate = self.whole.sample(self._piece[piece], self._start[piece] + width * t)
        scale = np.abs(width) * self.lengths[piece] / self._nominal[piece]
        return Sample(n + self.shift, mu, k, rate * scale, optical_rate * scale * (1 + self.shift / n))

    def shifted(self, shift: float) -> Section:
        other = copy.copy(self)
        other.shift += shift
        other.__dict__.pop("cells", None)
        return other


def mirrored(profile: Profile) -> Section:
    """Return the profile as it runs from its back to its front."""
    cells = profile.cells
    return Section(profile, cells.piece[::-1], cells.stop[::-1], cells.start[::-1], np.diff(cells.z)[::-1])


def sections(profile: Profile, count: int) -> list[Section]:
    """Parts of equal physical thickness."""
    cells = profile.cells
    cuts = cells.z[-1] * np.arange(1, count) / count
    inside, at = profile.locate(cuts) if count > 1 else (np.empty(0, int), cuts)
    cell, start = np.r_[np.arange(len(cells.piece)), inside], np.r_[cells.start, at]
    z = np.r_[cells.z[:-1], np.maximum(cuts, cells.z[inside])]
    order = np.lexsort((z, cell))
    cell, start, z, part = cell[order], start[order], z[order], np.cumsum(order >= len(cells.piece))
    stop = np.where(np.r_[cell[1:] == cell[:-1], False], np.roll(start, -1), cells.stop[cell])
    lengths = np.diff(np.r_[z, cells.z[-1]])
    kept = lengths > 1e-14 * cells.z[-1]
    columns = [each[kept] for each in (cells.piece[cell], start, stop, lengths)]
    edges = np.searchsorted(part[kept], np.arange(count + 1))
    return [Section(profile, *(each[a:b] for each in columns)) for a, b in pairwise(edges)]
