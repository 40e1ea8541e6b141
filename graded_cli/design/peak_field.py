"""The peak of the field in chosen layers, as a column that a `Model` can compute."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from graded_cli.analysis.peaks import Sampling, layer_peaks, sampled
from graded_cli.analysis.request import ColumnRequest, Tile
from graded_cli.model.deposits import picked, written_out
from graded_cli.model.stack import Pick, Stack
from graded_cli.numerics.jet import Array
from graded_cli.records import record
from graded_cli.solver.light import Light
from graded_cli.solver.quantities import sides_of


@record
class PeakField(ColumnRequest):
    """The request for the one column `peak_field`, in the layers that the `picks` mean in the `design`."""

    design: Stack = field(kw_only=True)
    picks: Sequence[Pick] = field(kw_only=True)

    from_matrices = False

    @cached_property
    def _chosen(self) -> Array | None:
        """A layer whose index varies or errs is no longer of its material. Only synthesis moves it from its place."""
        return None if self.design.synthesis else picked(self.design, self.picks)

    def _lights(self, tile: Tile) -> list[Light]:
        return [tile.light(side) for side in sides_of(self.polarization, tile.normal)]

    def _sampled(self, stack: Stack, tile: Tile) -> tuple[Array, Sampling]:
        chosen = self._chosen
        if chosen is None or len(chosen) != len(written_out(stack.deep_layers)):
            chosen = picked(stack, self.picks)
        return sampled(stack, chosen, self._lights(tile), self.tolerance)

    def columns(self, stack: Stack) -> dict[str, Array]:
        return self.gather(stack, lambda tile: {"peak_field": self._sampled(stack, tile)[0].max(0, initial=0)})

    def change_from(self, base: Stack) -> Callable[[Stack], Array]:
        """Only the layers that hold a peak of the `base` are sampled, and at the same depths."""
        known: dict[tuple[int, int], tuple[Array, Sampling]] = {}

        def on_tile(stack: Stack, tile: Tile) -> dict[str, Array]:
            corner = int(tile.rows[0]), tile.part.start
            if corner not in known:
                peaks, sampling = self._sampled(base, tile)
                holders = np.isin(np.arange(len(peaks)), peaks.argmax(axis=0)) if len(peaks) else False
                known[corner] = peaks.max(axis=0, initial=0), sampling._replace(counts=sampling.counts * holders)
            peak, sampling = known[corner]
            lights, incident = self._lights(tile), stack.ends(self.reverse)[0]
            own = lights if incident == lights[0].incident else [replace(each, incident=incident) for each in lights]
            return {"peak_field": layer_peaks(stack, own, sampling).max(axis=0, initial=0) - peak}

        return lambda stack: self.gather(base, lambda tile: on_tile(stack, tile))["peak_field"][None]
