"""From layers to the factors of their matrix, and the product of those."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby, islice
from typing import Any

import numpy as np

from graded_cli.model.layers import Graded, Layer, Repeat, Uniform
from graded_cli.model.profiles.solvable import Solvable
from graded_cli.solver import chebyshev, magnus
from graded_cli.solver.elements import Elements, Films, Segments
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, concatenate, identity, multiply, power, product

# Matrices in one array: enough to hide NumPy's overhead, and few enough for the cache.
BLOCK = 16384


def is_exact(layer: Graded, light: Light) -> bool:
    return light.on_design and isinstance(layer.profile, Solvable) and not layer.mix and not layer.offset


@dataclass(frozen=True, eq=False, repr=False)
class _Power:
    repeat: Repeat
    density: int

    def __len__(self) -> int:
        return 1

    def __getitem__(self, part: slice) -> _Power:
        return self

    def matrices(self, light: Light) -> Matrix:
        return power(direct(self.repeat.layers, light, self.density), self.repeat.times)


def elements(layers: Sequence[Layer], light: Light, density: int) -> Iterator[Elements]:
    """Neighbours of one kind go into one array."""

    def kind(layer: Any) -> Any:
        if isinstance(layer, Graded) and is_exact(layer, light):
            return len(layer.profile.exact.parameters)  # type: ignore[attr-defined]
        return type(layer)

    run: Any
    for key, run in groupby(layers, kind):
        while batch := list(islice(run, BLOCK)):
            if key is Uniform:
                yield Films([layer.material for layer in batch], np.array([layer.thickness for layer in batch]))
            elif key is Repeat:
                yield from (_Power(layer, density) for layer in batch)
            elif key is Graded:
                for layer in batch:
                    yield from magnus.steps(layer, light, density)
            else:
                yield Segments.of([layer.profile for layer in batch])


def _blocks(runs: Iterable[Elements], size: int) -> Iterator[list[Elements]]:
    block: list[Elements] = []
    room = size
    for run in runs:
        first = 0
        while first < len(run):
            block.append(run if len(run) <= room and not first else run[first : first + room])
            first += len(block[-1])
            room -= len(block[-1])
            if not room:
                yield block
                block, room = [], size
    if block:
        yield block


def evaluate(runs: Iterable[Elements], light: Light) -> Matrix:
    return concatenate([run.matrices(light) for run in runs])


def _product(runs: Iterable[Elements], light: Light) -> Matrix:
    factors = (product(evaluate(block, light)) for block in _blocks(runs, max(2, BLOCK // light.points)))
    return reduce(multiply, factors, next(factors, None) or identity(light.shape))


def direct(layers: Sequence[Layer], light: Light, density: int) -> Matrix:
    """The product of all factors at every wavelength."""
    return _product(elements(layers, light, density), light)


def transfer(layers: Sequence[Layer], light: Light, density: int) -> Matrix:
    """The matrix of these layers, by interpolation where that is both faster and as good."""
    if not chebyshev.suits(light) or (len(layers) < 4 and not any(isinstance(layer, Graded) for layer in layers)):
        return direct(layers, light, density)
    band = chebyshev.Band(light)
    for block in _blocks(elements(layers, band.nodes, density), max(64, BLOCK // band.nodes.points)):
        if not band.extend(evaluate(block, band.nodes)):
            band.append(_product(block, light))
    # The shortest wavelength goes along, because it sets the steps of the integrator.
    shortest = light.wavelengths.min()
    return band.result(lambda wavelengths: direct(layers, light.at(np.r_[wavelengths, shortest]), density))
