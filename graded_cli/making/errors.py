"""A stack under the errors of a plant, as a function of normal deviates."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from graded_cli.errors import RequestError, option
from graded_cli.model.ensemble import Coatings, Ensemble
from graded_cli.model.parameters import Group, Perturbations
from graded_cli.model.plant import PlantErrors
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array

_BATCH = 2_000_000  # deviates, or results, of the runs that are drawn together


class Errors(Perturbations):
    """The deviates are those of the thickness of each of the `layers`, and then those of its index.

    If any error is systematic, those of each source's thickness follow, and then those of its index.
    The `layers` are the deposited ones, but a graded layer that errs along its depth is there as its parts.
    """

    def __init__(self, stack: Stack, plant: PlantErrors) -> None:
        if stack.wave != "light" and any(any(each.index_ + each.systematic_index) for each in plant.all_spreads):
            raise RequestError(f"this {stack.wave} stack has no index to err in; use {option('--thickness-error')}")
        erring = plant.by_fraction and any(plant.spreads.index_ + plant.spreads.systematic_index)
        self.coatings = Coatings(stack, plant.correlation_length, erring)
        self.places, self.layers = self.coatings.places, self.coatings.layers
        count = len(self.layers)
        if not count:
            raise RequestError("the stack has no deposited layers that could err; add some")
        known = {layer: plant.deviations(layer, stack.design) for layer in dict.fromkeys(self.layers)}
        # Each has a row for the thickness and one for the index, and a column for each of the layers.
        self.random, self.systematic = np.array([known[layer] for layer in self.layers]).T.reshape(2, 2, -1)
        for whole, columns in self.coatings.cut:  # the parts share a systematic length
            length = plant.spreads_of(whole).systematic_thickness.of(whole.thickness)
            self.systematic[0, columns] = length * self.coatings.thicknesses[columns] / whole.thickness
        sources: dict[Hashable, int] = {}
        self.sources = np.array([sources.setdefault(plant.source_of(layer), len(sources)) for layer in self.layers])
        self.size = 2 * count + 2 * len(sources) * bool(self.systematic.any())
        self.groups = [Group(offset + np.arange(count), np.arange(count)) for offset in (0, count)]
        self.groups += [Group(np.array([parameter])) for parameter in range(2 * count, self.size)]

    def steps(self, x: Array) -> Array:
        return np.full(len(x), 1e-4)

    def changes(self, x: Array) -> Array:
        """Return the changes of thickness and of index for each row of deviates, with shape (2, runs, layers)."""
        own, common = np.split(x, [self.random.size], axis=1)
        changes = own.reshape(len(x), 2, -1) * self.random
        if common.size:
            changes += common.reshape(len(x), 2, -1)[..., self.sources] * self.systematic
        return changes.swapaxes(0, 1)

    def ensemble(self, x: Array) -> Ensemble:
        """Return a run for each row of deviates."""
        changes, shifts = self.changes(x)
        return Ensemble(self.coatings, np.maximum(self.coatings.thicknesses + changes, 0), shifts)

    def ensembles(self, runs: int, seed: int, values: int) -> Iterator[Ensemble]:
        """Yield the runs in batches that fit in memory with `values` results each. A seed fixes the runs."""
        random, batch = np.random.default_rng(seed), max(1, _BATCH // max(self.size, values))
        for first in range(0, runs, batch):
            yield self.ensemble(random.normal(size=(min(batch, runs - first), self.size)))
