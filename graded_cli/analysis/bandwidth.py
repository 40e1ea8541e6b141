"""The mean over a Gaussian band of wavelengths, as an instrument reads it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.analysis.cone import guided
from graded_cli.analysis.request import ColumnRequest
from graded_cli.errors import RequestError, StackError, warn
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import NODES, Sample, judging_logs, rule
from graded_cli.records import record
from graded_cli.solver.quantities import is_power
from graded_cli.solver.solve import check_light

WIDTH = math.sqrt(8 * math.log(2))  # the full width at half maximum, in standard deviations, as are the next four
_NEAR = 4.5  # beyond it lies 7e-6 of the area; the materials must be known so far
_USUAL = 7.0
_FAR = 38.0  # enough for an OD of 300
_CELL = 6.0  # the widest panel
_BLOCK = 32  # centres that share one matrix
_CELLS_AT_ONCE = 1024
_MOST_SAMPLES = 10_000_000


def check_bandwidth(bandwidth: float, wavelengths: Array, error: type[StackError] = StackError) -> None:
    if not 0 <= bandwidth < wavelengths.min(initial=np.inf) / 4:
        raise error(f"bandwidth cannot be {bandwidth:g} nm; keep it from 0 to below a quarter of the wavelength")
    if 0 < bandwidth < 1e-12 * wavelengths.max(initial=0):
        raise error(f"a bandwidth of {bandwidth:g} nm is lost in the wavelength's rounding; leave it out")


class Block(NamedTuple):
    """For some centres, the logarithm of the share that each of the `nodes` has in their means."""

    nodes: slice
    logs: Array


@record
class Band:
    """A Gaussian of this standard `deviation`, and a rule that integrates out to `reach` nm from its centres."""

    deviation: float
    reach: float
    nodes: Array
    weights: Array

    @classmethod
    def on_lattice(cls, bandwidth: float, centres: Array) -> Band:
        """For any stack: it errs only by aliasing, and by under 1e-6 for fringes down to 0.4 bandwidths apart."""
        step, count = bandwidth / WIDTH / 2, math.ceil(2 * _NEAR)
        nodes = step * np.unique(np.unique(np.round(centres / step))[:, None] + np.arange(-count, count + 1))
        return cls(2 * step, (count + 0.5) * step, nodes, np.ones(len(nodes)))

    def blocks(self, centres: Array) -> Iterator[Block]:
        """For rising centres, in their order."""
        for first in range(0, len(centres), _BLOCK):
            some = centres[first : first + _BLOCK]
            near = slice(*np.searchsorted(self.nodes, [some[0] - self.reach, some[-1] + self.reach]))
            logs = np.log(self.weights[near]) - ((self.nodes[near] - some[:, None]) / self.deviation) ** 2 / 2
            yield Block(near, logs - np.log(np.exp(logs).sum(axis=1, keepdims=True)))


def mean(shares: Iterable[tuple[slice, Array]], values: Array) -> Array:
    """Along the last axis. `shares` are blocks with their logarithms undone."""
    return np.concatenate([values[..., near] @ each.T for near, each in shares], axis=-1)


def _log_mean(block: Block, logs: Array) -> Array:
    terms = block.logs + logs[..., None, block.nodes]
    top = np.maximum(terms.max(axis=-1), -1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(terms - top[..., None]).sum(axis=-1))


@record
class Averaged:
    """Powers at the nodes of a band that follows their narrow features. T and OD are held as log T."""

    names: list[str]
    band: Band
    values: Array

    def at(self, centres: Array) -> Array:
        """With shape (columns, centres). They must lie among those that it was made for."""
        order, dense = np.argsort(centres), _logarithmic(self.names)
        plain, logs, found = self.values[~dense], self.values[dense], np.empty((len(dense), len(centres)))
        for first, block in zip(range(0, len(centres), _BLOCK), self.band.blocks(centres[order])):
            own = order[first : first + _BLOCK]
            found[np.ix_(~dense, own)] = mean([(block.nodes, np.exp(block.logs))], plain).clip(0, 1)
            found[np.ix_(dense, own)] = np.minimum(_log_mean(block, logs), 0)
        for i in np.flatnonzero(dense):
            found[i] = np.exp(found[i]) if self.names[i] == "T" else 0.0 - found[i] / np.log(10)
        return found


def _logarithmic(names: Iterable[str]) -> Array:
    return np.array([name in ("T", "OD") for name in names])


def averaged(
    stack: Stack, request: ColumnRequest, bandwidth: float, cone: float = 0.0, spare: int = 60_000
) -> Averaged:
    """Around the request's wavelengths, at its one angle. It may add `spare` panels for narrow features."""
    found = _followed(stack, request, bandwidth / WIDTH, _USUAL, cone, spare)
    dense = _logarithmic(request.names)
    if dense.any():  # in a deep stop band, much of the light can come from the Gaussian's far wings
        logs = found.values[dense][:1]
        least = min(_log_mean(block, logs).min() for block in found.band.blocks(np.sort(request.wavelengths)))
        if (reach := min(math.sqrt(2 * (math.log(1e5) - least)), _FAR)) > _USUAL:
            return _followed(stack, request, bandwidth / WIDTH, reach, cone, spare)
    return found


def _known(stack: Stack, request: ColumnRequest, deviation: float) -> tuple[float, float]:
    """The wavelengths between which the band may be taken."""
    low, high = request.wavelengths.min() - _NEAR * deviation, request.wavelengths.max() + _NEAR * deviation
    try:
        check_light(stack, np.array([low, high]), request.angles, request.tolerance, reverse=request.reverse)
    except StackError as error:
        reason = "the band reaches two bandwidths beyond the wavelengths"
        raise type(error)(f"{reason}, and {error.message}", error.place) from None
    first, last = np.transpose([(low / 2, np.inf), *(material.span for material in stack.dispersive_materials)])
    return min(low, first.max()), max(high, last.min())


def _followed(
    stack: Stack, request: ColumnRequest, deviation: float, reach: float, cone: float, spare: int
) -> Averaged:
    low, high = _known(stack, request, deviation)
    size = _CELL * deviation
    ends = np.floor((request.wavelengths[:, None] + np.array([-reach, reach]) * deviation) / size)
    ends = np.unique(ends, axis=0)
    cells = np.unique(np.minimum(ends[:, :1] + np.arange(np.ptp(ends, axis=1).max() + 1), ends[:, 1:]))
    starts, stops = np.clip([cells * size, (cells + 1) * size], low, high)
    starts, widths = starts[stops > starts], (stops - starts)[stops > starts]
    dense, count = _logarithmic(request.names), len(starts)
    names = ["OD" if each else name for name, each in zip(request.names, dense)]

    def placed(x: Array) -> tuple[Array, Array]:
        """The rule's variable counts cells, so it skips the gaps between them."""
        cell = np.minimum(x.astype(int), count - 1)
        return starts[cell] + (x - cell) * widths[cell], widths[cell]

    def sample(x: Array) -> Sample:
        values, guide = guided(stack, replace(request, names=names, wavelengths=placed(x)[0]), cone)
        values[dense] *= -np.log(10)
        return Sample(values, guide)

    # It is each cell that must be right, not their mean.
    tolerance = max(10 * request.tolerance, 1e-4 if cone else 1e-6) / math.sqrt(count)
    found = rule(sample, np.arange(count + 1.0), tolerance, judging_logs(dense), most=2 * (4 * count + spare))
    if found.rough * count > 1e-4:
        warn("the band holds too many narrow features to follow, so its average is rough; mark a plate `incoherent`")
    nodes, rates = placed(found.nodes)
    return Averaged(list(request.names), Band(deviation, reach * deviation, nodes, found.weights * rates), found.values)


def check_average(stack: Stack, request: ColumnRequest, bandwidth: float) -> None:
    if stack.wave != "light":
        raise RequestError(f"a bandwidth is in nm, and this {stack.wave} stack has no wavelengths; leave it out")
    for name in request.names:
        if not is_power(name):
            raise RequestError(f"a band of wavelengths has no single {name}; ask for R, T, A or OD, or no bandwidth")
    check_bandwidth(bandwidth, request.wavelengths, RequestError)


def band_average(stack: Stack, request: ColumnRequest, bandwidth: float, cone: float = 0.0) -> dict[str, Array]:
    """The request's columns, around each of its wavelengths."""
    check_average(stack, request, bandwidth)
    order = np.argsort(request.wavelengths)
    cells = np.unique(np.floor(request.wavelengths[order] / (_CELL * bandwidth / WIDTH)), return_inverse=True)[1]
    found = np.empty((len(request.names), len(request.angles), len(order)))
    for part in np.split(order, 1 + np.flatnonzero(np.diff(cells // _CELLS_AT_ONCE))):
        for i in range(len(request.angles)):
            own = replace(request, wavelengths=request.wavelengths[part], angles=request.angles[i : i + 1])
            found[:, i, part] = averaged(stack, own, bandwidth, cone).at(own.wavelengths)
    return dict(zip(request.names, found))


def fine_grid(low: float, high: float, bandwidth: float) -> Array:
    """Wavelengths that resolve any spectrum with this bandwidth."""
    deviations = (high - low) / bandwidth * WIDTH
    limits.check(deviations / _CELL * NODES, _MOST_SAMPLES, "samples", "narrow the range, or widen the bandwidth")
    return np.linspace(low, high, 9 + int(4 * deviations))
