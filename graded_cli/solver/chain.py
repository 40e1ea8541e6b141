"""From layers to the factors of their matrix, and the product of those."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import groupby, islice
from typing import Any, TypeAlias

import numpy as np

from graded_cli.clock import checkpoint
from graded_cli.model.layers import Graded, Layer, Repeat, Uniform
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array
from graded_cli.records import record
from graded_cli.solver import backend, integrator, interpolation
from graded_cli.solver.films import Films
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, concatenate, identity, multiply, power, product
from graded_cli.solver.segments import Segments

# Matrices in one array: enough to hide NumPy's overhead, and few enough for the cache.
BLOCK = 16384
_TABLE = 500_000  # rows times waves that go to a kernel at once
_STEPS_TOGETHER = 4  # at a density of one, in a factor of `_Steps`: at most ten radians
_SKELETON_FROM = 250  # uniform layers, which then cost more than its stand-ins


def is_exact(layer: Graded, light: Light) -> bool:
    return light.on_design and layer.solvable


@record
class _Power:
    repeat: Repeat
    whole: Light  # which sets the steps of the integrator
    density: int

    def __len__(self) -> int:
        return 1

    def __getitem__(self, part: slice) -> _Power:
        return self

    def factors(self, light: Light) -> Matrix:
        return power(product_of(elements(self.repeat.layers, self.whole, self.density), light), self.repeat.times)


@record
class _Steps:
    """The films of a graded layer, for the kernels. They are made only if their factors are not known from before."""

    layer: Graded
    whole: Light
    density: int
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice) -> Films:
        return self.films[part]

    @cached_property
    def films(self) -> Films:
        return Films.joined(list(integrator.steps(self.layer, self.whole, self.density)))

    def factors(self, light: Light) -> Matrix:
        size = _STEPS_TOGETHER * integrator.FILMS * self.density
        return self._kept("factors", light, lambda: self.films.products(light, size))

    def product(self, light: Light) -> Matrix:
        return self._kept("product", light, lambda: product_of([self.films], light))

    def _kept(self, what: str, light: Light, make: Callable[[], Matrix]) -> Matrix:
        known, key = light.of_layers.setdefault(self.layer, {}), (what, self.density)
        if (found := known.get(key)) is None:
            found = make()
            values = 4 * found.shape[0] * light.points
            if values * len(light.of_layers) * (len(known) + 1) <= light.room:  # as if all others were as large
                known[key] = found
        return found


# Consecutive parts of a product, all of one kind. Each can be sliced, and gives `factors` whose product is its own.
Elements: TypeAlias = Films | Segments | _Power | _Steps


def _unwrapped(layers: Iterable[Layer]) -> Iterator[Layer]:
    for layer in layers:
        if isinstance(layer, Repeat) and layer.times == 1:
            yield from _unwrapped(layer.layers)
        else:
            yield layer


def elements(layers: Iterable[Layer], light: Light, density: int, lazy: bool = False) -> Iterator[Elements]:
    """Neighbours of one kind go into one array. If `lazy`, a graded layer that fits into a block stays `_Steps`."""

    def kind(layer: Layer) -> int | type:
        if isinstance(layer, Graded) and is_exact(layer, light):
            return len(layer.profile.exact.parameters)  # type: ignore[attr-defined]
        return type(layer)

    run: Any
    for key, run in groupby(_unwrapped(layers), kind):
        while batch := list(islice(run, BLOCK)):
            if key is Uniform:
                yield Films.of(batch)
            elif key is Repeat:
                yield from (_Power(layer, light, density) for layer in batch)
            elif key is Graded:
                for layer in batch:
                    count = integrator.FILMS * integrator.step_count(layer, light, density) if lazy else 0
                    if 0 < count <= BLOCK:
                        yield _Steps(layer, light, density, count)
                    else:
                        yield from integrator.steps(layer, light, density)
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


def _evaluate(runs: Iterable[Elements], light: Light) -> Matrix:
    return concatenate([run.factors(light) for run in runs])


def _partial_products(runs: Iterable[Elements], light: Light) -> Iterator[Matrix]:
    alike: Any
    by_kernel = (Films, _Steps) if backend.compiled() else ()
    for kind, alike in groupby(runs, lambda run: isinstance(run, by_kernel) and type(run)):
        if kind is _Steps:
            yield from (run.product(light) for run in alike)
            continue
        if not kind:
            yield from (product(_evaluate(block, light)) for block in _blocks(alike, max(2, BLOCK // light.points)))
            continue
        for block in _blocks(alike, BLOCK):
            films = Films.joined(block)  # type: ignore[arg-type]
            size = -(-len(films) // -(-films.rows[2] * light.points // _TABLE))
            yield from (part.products(light, size) for (part,) in _blocks([films], size))  # type: ignore[union-attr]


def product_of(runs: Iterable[Elements], light: Light) -> Matrix:
    """The product of all factors at every wavelength."""
    factors = _partial_products(runs, light)
    return reduce(multiply, factors, next(factors, None) or identity(light.shape))


def direct(layers: Sequence[Layer], light: Light, density: int) -> Matrix:
    return product_of(elements(layers, light, density, lazy=backend.compiled()), light)


def _basis(layers: Sequence[Layer], light: Light) -> interpolation.Basis | None:
    if not interpolation.suits(light):
        return None
    # The kernel multiplies uniform layers faster than their groups can be spread.
    least = np.inf if backend.compiled() else 4 if light.smooth else _SKELETON_FROM
    if len(layers) < least and not any(isinstance(layer, Graded) for layer in layers):
        return None
    if light.smooth:
        return light.kept("nodes", lambda: interpolation.Chebyshev(light), 48)
    from graded_cli.solver.skeleton import skeleton_for

    graded = [layer for layer in layers if isinstance(layer, Graded)]
    steps = sum(integrator.step_count(layer, light, 4) for layer in graded[:50])
    return skeleton_for(layers, light) if len(layers) + integrator.FILMS * steps >= _SKELETON_FROM else None


def _by_few_nodes(block: Sequence[Elements], few: interpolation.Chebyshev, nodes: Light) -> Matrix:
    """The factors at the nodes. The integrator's films are so thin that their first products need fewer still."""
    thin = sum(len(run) for run in block if isinstance(run, Films) and run.together > 1)
    if thin > 0.9 * sum(map(len, block)):
        # The last coefficients are far above the error, so that of all groups stays below one group's of the band.
        allowed = interpolation.allowed_errors(nodes)[0] / 4
        if found := interpolation.largest_groups(_evaluate(block, few.nodes), few, allowed):
            return Matrix(jet.linear(few.spread, found[0].entries))
    return _evaluate(block, nodes)


def _product_at(block: Sequence[Elements], light: Light, wavelengths: Array) -> Matrix:
    return product_of(block, light.at(wavelengths))


def transfer(layers: Sequence[Layer], light: Light, density: int) -> Matrix:
    """The matrix of these layers, by interpolation where that is both faster and as good."""
    checkpoint()
    layers = list(_unwrapped(layers))
    basis = _basis(layers, light)
    if basis is None:
        return direct(layers, light, density)
    band = interpolation.Band(light, basis)
    nodes, few = basis.nodes, None
    if light.smooth and light.tolerance and not backend.compiled():
        few = nodes.kept("few nodes", lambda: interpolation.Chebyshev(nodes, interpolation.FEW_NODES))
    size = BLOCK if backend.compiled() else max(64, BLOCK // (few.nodes if few else nodes).points)
    for block in _blocks(elements(layers, light, density, lazy=backend.compiled()), size):
        exact = partial(_product_at, block, light)
        if band.extend(_by_few_nodes(block, few, nodes) if few else _evaluate(block, nodes), exact):
            continue
        # The films themselves make shorter groups than `_Steps` do.
        films = [run.films if isinstance(run, _Steps) else run for run in block]
        if not (any(isinstance(run, _Steps) for run in block) and band.extend(_evaluate(films, nodes), exact)):
            band.append(product_of(block, light))
    return band.result(lambda wavelengths: product_of(elements(layers, light, density), light.at(wavelengths)))
