"""The matrices of solvable segments and their changes, for the adjoint.

Both are entire functions of the wavenumber k that vary slowly. So they are taken at a few *nodes* across the band,
and the kernel interpolates them to each wave.
"""

from __future__ import annotations

from functools import cached_property
from math import ceil, lgamma, log

import numpy as np

from graded_cli.model.profiles.solvable import Solvable
from graded_cli.numerics import chebyshev, jet
from graded_cli.numerics.jet import Array, Jet
from graded_cli.reading.units import LIGHT_SPEED
from graded_cli.solver.adjoint import ClosedForms, blocks_of
from graded_cli.solver.backend import LANES
from graded_cli.solver.light import Light
from graded_cli.solver.segments import Segments

_BLOCK = 16384  # segments times nodes that are evaluated at once
_LOG_ERROR = log(1e-12)  # of an interpolated matrix
_MOST_NODES = 1024
_MOST_MATRICES = 1_000_000  # segments times nodes


class SegmentList:
    """The solvable segments of a coating and of its variants, by number. The coating's own are listed first."""

    def __init__(self, light: Light | None) -> None:
        self._light, self._count = light, 0
        self._numbers: dict[Solvable, Array] = {}

    def numbers(self, profile: Solvable) -> Array:
        """Return the numbers of a profile's segments. A profile that is new joins the list."""
        if profile not in self._numbers:
            self._numbers[profile] = self._count + np.arange(len(profile.lengths))
            self._count += len(profile.lengths)
        return self._numbers[profile]

    def closed_forms(self, segment: Array, before: Array, after: Array) -> ClosedForms | None:
        """Return the matrices of films with these `segment` numbers, and then each change from `before` to `after`.

        The list must be complete. The result is None if it would be too large.
        """
        light, own = self._light, np.arange(segment.max(initial=-1) + 1)
        if not light or not len(own):
            return ClosedForms.none(len(segment))
        lengths, terms = np.concatenate([profile.lengths for profile in self._numbers]), light.order + 1
        count = _nodes_needed(lengths[own].max(), light)
        if count > _MOST_NODES or count * (len(own) + len(after)) > _MOST_MATRICES:
            return None
        k, spread = light.kept(("segment nodes", count), lambda: _nodes(light, count), count)
        further = self._matrices(own, lengths[own], k, terms + 1)
        matrices = further[:, :terms]
        # A change of shape is a difference of whole matrices, because only those are smooth. The numbers in a sech's
        # formula go as the cube root of a small step between its two nodes.
        by_shape = self._matrices(after, lengths[before], k, terms) - matrices[before]
        # A matrix depends on its length L through k·L alone, so L·∂/∂L is ω·∂/∂ω, which the jet's next term gives.
        order = np.arange(terms)[:, None, None]
        by_log_length = (order + 1) * (k * LIGHT_SPEED) * further[:, 1:] + order * matrices
        stretch = (lengths[after] - lengths[before]) / lengths[before]
        changes = by_shape + by_log_length[before] * stretch[:, None, None, None]
        return ClosedForms(segment, np.ascontiguousarray(np.concatenate([matrices, changes])), spread)

    @cached_property
    def _kinds(self) -> list[tuple[Array, Segments]]:
        """The segments with each count of Darboux steps, and their numbers."""
        alike: dict[int, list[Solvable]] = {}
        for profile in self._numbers:
            alike.setdefault(len(profile.exact.parameters), []).append(profile)
        return [(np.concatenate([self._numbers[each] for each in kind]), Segments.of(kind)) for kind in alike.values()]

    def _matrices(self, numbers: Array, lengths: Array, k: Array, terms: int) -> Array:
        """Return the matrices of some segments at other lengths, with shape (segments, terms, 4, nodes)."""
        matrices, size = np.empty((len(numbers), terms, 4, len(k))), max(1, _BLOCK // len(k))
        wavenumber = Jet([k, 1 / LIGHT_SPEED, *[0.0] * (terms - 2)]) if terms > 1 else k
        for listed, segments in self._kinds:
            wanted = np.flatnonzero(np.isin(numbers, listed))
            for rows in (wanted[first : first + size] for first in range(0, len(wanted), size)):
                shapes = segments[np.searchsorted(listed, numbers[rows])].exact
                entries = np.array(jet.terms(Segments(shapes, lengths[rows]).entries_at(wavenumber)))
                matrices[rows] = np.moveaxis(entries.reshape(terms, 4, len(rows), -1), 2, 0)
        return matrices


def _nodes_needed(length: float, light: Light) -> int:
    """Return from how many nodes the matrices of segments up to this optical length can be interpolated.

    An entry varies no faster than exp(ik·length). So its Chebyshev coefficients fall like Bessel's
    Jₙ(reach) < (reach/2)ⁿ/n!, where the reach is half the change of that phase across the band.
    """
    reach = length * np.ptp(jet.value(light.k)) / 2
    count = ceil(min(reach, len(light.wavelengths)))
    while 0 < count < len(light.wavelengths) and count * log(reach / 2) - lgamma(count + 1) > _LOG_ERROR:
        count += 1
    return 4 * max(1, ceil(count / 4))  # the kernel takes four at a time


def _nodes(light: Light, count: int) -> tuple[Array, Array]:
    """Return k at the nodes, and their weights at the waves, with shape (blocks, nodes, LANES)."""
    k = jet.value(light.k)
    if count >= len(k) or np.ptp(k) < 1e-13 * k[0]:  # the light's own wavenumbers serve
        nodes, weights = np.resize(k, count), np.eye(count)[np.minimum(np.arange(len(k)), count - 1)]
    else:
        nodes = (k.max() + k.min() + np.ptp(k) * chebyshev.nodes(count)) / 2
        weights = chebyshev.weights(k, nodes)
    waves = weights[np.arange(blocks_of(light.shape) * LANES) % len(k)]
    return nodes, np.ascontiguousarray(waves.reshape(-1, LANES, count).swapaxes(1, 2))
