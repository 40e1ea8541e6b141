"""What targets are computed from: for one stack, as derivatives, and for the runs of an ensemble."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from graded_cli.analysis.ensembles import ensemble_columns
from graded_cli.analysis.peaks import Sampling, layer_peaks, sampled
from graded_cli.analysis.request import ColumnRequest, Tile
from graded_cli.design.jacobian import Linearization
from graded_cli.errors import StackError
from graded_cli.model.deposits import picked, written_out
from graded_cli.model.ensemble import Ensemble
from graded_cli.model.stack import Pick, Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver.light import Light
from graded_cli.solver.quantities import sides_of
from graded_cli.solver.variation import stack_following


class Columns:
    """Columns of the spectrum. The last two axes of each result are the angles and the wavelengths."""

    def __init__(self, request: ColumnRequest) -> None:
        self.request = request

    def values(self, stack: Stack | Linearization) -> dict[str, Array]:
        return stack.columns(self.request) if isinstance(stack, Linearization) else self.request.columns(stack)

    def derivatives(self, linearization: Linearization) -> dict[str, Array]:
        return linearization.derivatives(self.request)

    def runs(self, ensemble: Ensemble) -> dict[str, Array]:
        return ensemble_columns(ensemble, self.request)


class PeakField:
    """The same for the peak field. Its derivatives are differences, taken only in the layers that hold a peak."""

    def __init__(self, stack: Stack, picks: Sequence[Pick], request: ColumnRequest) -> None:
        self.request, self._picks = request, picks
        # A layer whose index varies or errs is no longer of its material. Only synthesis moves it from its place.
        self._fixed = None if stack.synthesis else picked(stack, picks)

    def _lights(self, tile: Tile) -> list[Light]:
        return [tile.light(side) for side in sides_of(self.request.polarization, tile.normal)]

    def _sampled(self, stack: Stack, tile: Tile) -> tuple[Array, Sampling]:
        chosen = self._fixed
        if chosen is None or len(chosen) != len(written_out(stack.deep_layers)):
            chosen = picked(stack, self._picks)
        return sampled(stack, chosen, self._lights(tile), self.request.tolerance)

    def values(self, stack: Stack | Linearization) -> dict[str, Array]:
        built = stack.stack if isinstance(stack, Linearization) else stack
        return self.request.gather(built, lambda tile: {"peak_field": self._sampled(built, tile)[0].max(0, initial=0)})

    def derivatives(self, linearization: Linearization) -> dict[str, Array]:
        return self.request.gather(linearization.stack, partial(self._derivatives, linearization))

    def _derivatives(self, linearization: Linearization, tile: Tile) -> dict[str, Array]:
        stack, model, x, lights = linearization.stack, linearization.model, linearization.x, self._lights(tile)
        peaks, sampling = self._sampled(stack, tile)
        found = np.zeros((len(x), *peaks.shape[1:]))
        if not peaks.any():
            return {"peak_field": found}
        holders = np.isin(np.arange(len(peaks)), peaks.argmax(axis=0))
        sampling = sampling._replace(counts=sampling.counts * holders)
        for i, step in enumerate(model.steps(x)):
            unit = np.arange(len(x)) == i
            try:
                variant = model.build(x + step * unit)
            except StackError:  # the stack lies on the edge of what exists
                variant, step = model.build(x - step * unit), -step
            incident = variant.ends(self.request.reverse)[0]
            own = lights if incident == lights[0].incident else [replace(each, incident=incident) for each in lights]
            found[i] = (
                layer_peaks(stack_following(variant, stack), own, sampling).max(axis=0) - peaks.max(axis=0)
            ) / step
        return {"peak_field": found}

    def runs(self, ensemble: Ensemble) -> dict[str, Array]:
        return {
            "peak_field": np.array([self.values(ensemble.member(run))["peak_field"] for run in range(len(ensemble))])
        }
