"""The global search over the values that `vary` frees."""

from __future__ import annotations

from typing import cast

import numpy as np

from graded_cli.design.evolution import BasinHopping
from graded_cli.design.search import Candidate, Search
from graded_cli.design.varied import Varied
from graded_cli.model.layers import Uniform
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array


class Hops(BasinHopping[Array]):
    def __init__(self, stack: Stack, search: Search) -> None:
        super().__init__(stack, search)
        self._model = parameters = Varied(stack)
        self.evaluations = min(250, 40 * len(parameters.start))
        # A half wave in each layer whose thickness is a parameter, for one nanometre of wavelength.
        self._halves = np.zeros(len(parameters.start))
        if parameters.thicknesses is not None and stack.wave == "light":
            layers = cast(list[Uniform], [layer for face in parameters.parts(stack) for layer in face])
            middle = search.objective.wavelengths.mean()
            self._halves[:] = [0.5 / abs(layers[i].material.at(middle, True)) for i in parameters.thicknesses]

    def given(self) -> Array:
        return self._model.start

    def parameters_of(self, design: Array) -> tuple[Varied, Array]:
        return self._model, design

    def design_of(self, candidate: Candidate) -> Array:
        return candidate.x

    def fresh(self) -> Array:
        """Anywhere, or with the same optical thickness in all layers, which is a mirror for some wavelength."""
        parameters = self._model
        if self._halves.any() and self.random.random() < 0.5:
            ends = self.random.choice(self.search.objective.wavelengths, 2) * self.random.uniform(0.85, 1.15)
            return self._halves * np.linspace(ends[0], ends[1], len(parameters.start)) / 2
        return self.random.uniform(parameters.low, parameters.high)

    def settle(self, design: Array, rival: float = np.inf) -> Candidate:
        return self.search.refine(self._model, design, 150, 1e-3 if rival < np.inf else 1e-5, rival=rival)

    def hop(self, current: Candidate, mate: Array | None) -> Array:
        parameters, random, x = self._model, self.random, current.x.copy()
        move, some = random.integers(4), random.permutation(len(x))[: random.integers(1, 4)]
        if move == 0:
            x[some] = random.uniform(parameters.low, parameters.high)[some]
        elif move == 1 and self._halves.any():  # a quarter or a half wave more or less
            step = self._halves * random.choice(self.search.objective.wavelengths) * random.choice([-1, -0.5, 0.5, 1])
            x[some] += np.where((x + step < parameters.low) | (x + step > parameters.high), -step, step)[some]
        elif move == 2 and mate is not None and len(x) > 1:
            part = slice(*np.sort(random.permutation(len(x) + 1)[:2]))
            x[part] = mate[part]
        else:
            x += random.normal(size=len(x)) * parameters.scales() * random.uniform(0.1, 1) / len(x) ** 0.5
        return x

    def patience(self, design: Array) -> float:
        return 8 + len(design) ** 2
