"""Averages over a cone of rays, uniform in solid angle."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from graded_cli.analysis.request import ColumnRequest
from graded_cli.errors import RequestError, StackError, quoted, warn
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import Sample, judging_logs, resolve
from graded_cli.reading.units import ANGLE, is_number, parse_number
from graded_cli.records import record
from graded_cli.solver import backend
from graded_cli.solver.quantities import is_power

_MOST_PANELS = 512  # for each wavelength
SAMPLINGS = 50  # about how often a quadrature or a root finder asks for more wavelengths


def aperture_of(text: str) -> float | None:
    """Return the numerical aperture in a text such as NA0.25 or f/2, which is 1/(2·2). Other text gives None."""
    found = re.fullmatch(r"(?is)\s*(?:(na)\s*=?|[fƒ]\s*/?#?)(.*)", text)
    if not found:
        return None
    if not is_number(found[2]) or not (number := parse_number(found[2])) > 0:
        raise StackError(f"{quoted(text)} is no cone; give a half-angle in degrees, or one such as f/2 or NA0.25")
    return number if found[1] else 1 / (2 * number)


def parse_cone(text: str) -> float | str:
    """Return a half-angle in degrees. An aperture stays text, since its angle depends on the stack."""
    return text.strip() if aperture_of(text) else parse_number(text, ANGLE._replace(example="10, f/2 or NA0.25"))


def half_angle_of(stack: Stack, cone: float | str, reverse: bool = False) -> float:
    """Return a cone's half-angle in degrees, in the medium that the light comes from, at the design wavelength."""
    if not isinstance(cone, str):
        return cone
    if not (aperture := aperture_of(cone)):
        return float(parse_cone(cone))
    index = stack.design.index(stack.ends(reverse)[0]).real
    if aperture > index:
        raise RequestError(f"{cone} is wider than any cone in a medium of index {index:.4g}; give a narrower one")
    return math.degrees(math.asin(aperture / index))


@record
class Cone:
    """In degrees. Each ray is s or p in its own plane of incidence, so only its angle matters."""

    axis: float
    half_angle: float

    @cached_property
    def ends(self) -> Array:
        """The angles between which the rings of equal incidence are whole, or are arcs."""
        axis, half = abs(self.axis), self.half_angle
        return np.unique([max(axis - half, 0), abs(axis - half), axis + half])

    @property
    def edges(self) -> Array:
        """Of the variable that `rings` takes."""
        return np.linspace(0, 1, len(self.ends))

    def rings(self, x: Array) -> tuple[Array, Array]:
        """Angles of incidence, and the share of the cone per unit of x. Any rule from 0 to 1 gives a rule of rays."""
        axis, half, ends = np.radians(abs(self.axis)), np.radians(self.half_angle), np.radians(self.ends)
        part, along = np.divmod(x * (len(ends) - 1), 1)
        start, width = ends[part.astype(int)], np.diff(ends)[part.astype(int)]
        if axis:  # this substitution smooths the square-root ends of the arcs
            angles, rate = start + width * np.sin(np.pi / 2 * along) ** 2, np.pi / 2 * np.sin(np.pi * along)
            inside = np.sin((half + axis - angles) / 2) * np.sin((half - axis + angles) / 2)
            rate *= 2 / np.pi * np.arcsin(np.sqrt(np.clip(inside / (np.sin(angles) * np.sin(axis)), 1e-30, 1)))
        else:
            angles, rate = width * along, np.ones(len(x))
        radius = np.sin(half / 2)
        return np.degrees(angles), rate * (len(ends) - 1) * (width / radius) * (np.sin(angles) / radius) / 2


def cone_average(stack: Stack, request: ColumnRequest, half_angle: float) -> dict[str, Array]:
    """The request's columns, around each of its angles."""
    if stack.wave != "light" or not all(map(is_power, request.names)):
        raise RequestError("a cone of rays has no single phase, and is for light only; ask for R, T, A or OD")
    if not (half_angle > 0 and np.abs(request.angles).max() + half_angle <= 90):
        raise RequestError("the cone must stay in front of the surface; keep angle + cone between 0° and 90°")
    if half_angle < 1e-9:  # its ends would round to one angle
        return request.columns(stack)
    rows = np.array([_average(stack, request, Cone(axis, half_angle)) for axis in request.angles])
    return dict(zip(request.names, rows.swapaxes(0, 1)))


def guided(stack: Stack, request: ColumnRequest, cone: float = 0.0) -> Sample:
    """For a quadrature over the wavelengths, at the request's one angle."""
    if not cone:
        values, guide = request.guided(stack)
        return Sample(values[:, 0], guide[0])
    # A cone spreads a peak into a band, whose edges are the peaks of its outermost rays.
    with backend.one_of(SAMPLINGS):
        means = cone_average(stack, request, cone)
    guides = replace(request, angles=Cone(request.angles[0], cone).ends).guided(stack).guide
    return Sample(np.array([means[name][0] for name in request.names]), guides.sum(axis=0))


def _average(stack: Stack, request: ColumnRequest, cone: Cone) -> Array:
    """With shape (columns, wavelengths). OD is summed as log T, and judged in relative terms."""
    dense, count = np.array([name == "OD" for name in request.names]), len(request.wavelengths)

    def sample(x: Array, members: Array) -> Sample:
        angles, shares = cone.rings(x)
        values, guide = replace(request, wavelengths=request.wavelengths[members], angles=angles).guided(stack)
        values[dense] = np.log(shares)[:, None] - np.log(10) * values[dense]
        values[~dense] *= shares[:, None]
        return Sample(values, guide)

    tolerance, judged = max(request.tolerance, 1e-6), judging_logs(dense)
    # No power is above 1, so a panel can be wrong by its share at most.
    finest = 1e-11 if dense.any() else tolerance / 100
    sums, logs = np.zeros((len(dense) - dense.sum(), count)), np.full((dense.sum(), count), -np.inf)
    whole, rough = np.zeros((2, count))
    for panel in resolve(sample, cone.edges, tolerance, count=count, finest=finest, most=_MOST_PANELS, judged=judged):
        members, share = panel.members, panel.weights @ cone.rings(panel.nodes)[1]
        sums[:, members] += panel.weights @ panel.values[~dense]
        part = np.logaddexp.reduce(np.log(panel.weights)[:, None] + panel.values[dense], axis=1)
        logs[:, members] = np.logaddexp(logs[:, members], part)
        whole[members] += share
        rough[members] += share * panel.rough
    if rough.max() > 1e-4:
        warn("the cone holds too many narrow features to follow, so its average is rough; mark a plate `incoherent`")
    found = np.empty((len(dense), count))
    found[~dense], found[dense] = sums / whole, (np.log(whole) - logs) / np.log(10)
    return found
