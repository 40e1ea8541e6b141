"""Weighted means over the wavelengths, and the check that those are close enough together."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from graded_cli.analysis import weights
from graded_cli.analysis.bandwidth import band_average, fine_grid
from graded_cli.analysis.cone import guided
from graded_cli.analysis.request import ColumnRequest
from graded_cli.errors import RequestError, option, warn
from graded_cli.model.stack import Bands, Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import Rule, Sample, rule
from graded_cli.solver.quantities import CYCLIC, is_power

_SHARE = 0.01  # of a mean, by which its points may miss it
_OF_POWER = 1e-3  # and the most for a fraction of the light
_PANELS = 16  # to begin with in each band, as the density is averaged between their nodes
_ROUNDING = 1e-12


def weight_named(weight: str | os.PathLike[str]) -> str | Path:
    """Return the name of a weight, or else its file."""
    if not isinstance(weight, str | os.PathLike):
        raise RequestError("a mean takes a weight; give flat, photopic, solar, a black body such as 2800K, or a file")
    return (isinstance(weight, str) and weights.name_of(weight.strip())) or Path(weight).expanduser()


class Mean:
    """The mean under a weight, over the bands that these wavelengths sample. It is that of a target with `weight`."""

    def __init__(self, density: weights.Density, wavelengths: Array, bands: Bands | None) -> None:
        self._density, self._points = density, np.unique(wavelengths)
        self._joined = weights.steps_in_bands(self._points, bands)
        self._shares = weights.shares_over(density, wavelengths, bands)

    @classmethod
    def asked_for(
        cls, stack: Stack, names: list[str], weight: str | os.PathLike[str], wavelengths: Array, bands: Bands | None
    ) -> Mean:
        """Return the mean that a user asks for, or refuse it."""
        if stack.wave != "light":
            raise RequestError(
                f"a weight is per nm, and this {stack.wave} stack has no wavelengths; leave out {option('--mean')}"
            )
        if name := next((name for name in names if name in CYCLIC), None):
            raise RequestError(f"{name} goes round a circle, and has no mean; leave it out, or {option('--mean')}")
        density = weights.density_of(weight_named(weight))
        if remark := density.shortfall(wavelengths):
            warn(remark)
        return cls(density, wavelengths, bands)

    def of(self, values: Array) -> Array:
        """Return the mean along the last axis. A value that has no weight need not exist."""
        return _weighted(values, self._shares)

    def remark(self, stack: Stack, request: ColumnRequest, means: Array, cone: float, bandwidth: float = 0.0) -> str:
        """Return a warning if these `means`, by column and angle, miss something between the points."""
        each = (replace(request, angles=angle) for angle in request.angles[:, None])
        return next(filter(None, (self._remark(stack, *pair, cone, bandwidth) for pair in zip(each, means.T))), "")

    def _remark(self, stack: Stack, request: ColumnRequest, means: Array, cone: float, bandwidth: float) -> str:
        known = np.isfinite(means)
        if not (self._joined.any() and known.any()):
            return ""
        names, means = [name for name, has in zip(request.names, known) if has], means[known]
        is_fraction = np.array([is_power(name) and name != "OD" for name in names])
        whole, size, rough = self._integrated(stack, replace(request, names=names), means, cone, bandwidth)
        if rough:
            return "there are too many narrow features to follow, so the mean is rough; mark a plate `incoherent`"
        allowed = np.minimum(_SHARE * size, np.where(is_fraction, _OF_POWER, np.inf)) + _ROUNDING
        for i in np.flatnonzero(np.abs(whole - means) > allowed):
            light = f" at {request.angles[0]:g}° in {request.polarization} light" * bool(request.angles[0])
            return (
                f"the mean of {names[i]}{light} is {means[i]:.4g} from these wavelengths, "
                f"but {whole[i]:.4g} with what lies between them; take finer steps"
            )
        return ""

    def _integrated(
        self, stack: Stack, request: ColumnRequest, means: Array, cone: float, bandwidth: float
    ) -> tuple[Array, Array, bool]:
        """Return the means of the columns and of their sizes with all narrow features, and whether they are rough."""
        scale = np.maximum(np.abs(means), 1)[:, None]  # a delay is judged against its mean

        def sample(wavelengths: Array) -> Sample:
            values, guide = guided(stack, replace(request, wavelengths=wavelengths), cone)
            return Sample(values / scale, guide)

        def followed(low: float, high: float) -> Rule:
            if not bandwidth:
                found = rule(sample, np.geomspace(low, high, _PANELS + 1), 1e-4)
                return found._replace(values=found.values * scale)
            grid = fine_grid(low, high, bandwidth)
            smooth = band_average(stack, replace(request, wavelengths=grid), bandwidth, cone)
            widths = np.gradient(grid) * np.r_[0.5, np.ones(len(grid) - 2), 0.5]
            return Rule(grid, widths, np.concatenate(list(smooth.values())), 0.0)

        ends = self._points[np.flatnonzero(np.diff(np.r_[False, self._joined, False]))].reshape(-1, 2)
        rules = [followed(low, high) for low, high in ends]
        shares = np.concatenate([each.weights * weights.near(self._density, each.nodes) for each in rules])
        values = np.concatenate([each.values for each in rules], axis=-1)
        shares /= shares.sum()
        return _weighted(values, shares), _weighted(np.abs(values), shares), max(each.rough for each in rules) > 1e-4


def _weighted(values: Array, shares: Array) -> Array:
    return values[..., shares > 0] @ shares[shares > 0]
