"""Some columns over a grid of light, for one stack or for many that differ little."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import field, replace
from functools import cache, cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.numerics.quadrature import Sample
from graded_cli.records import record
from graded_cli.solver.light import KEPT_VALUES, Light
from graded_cli.solver.quantities import CYCLIC, absorber, columns_of, derivative_order, sides_of
from graded_cli.solver.response import Response
from graded_cli.solver.solve import TOLERANCE, blocks, light_on, respond, solve

_KEPT_POINTS = 100_000
_SHARING_POINTS = 8192  # the lights of a larger grid, which are all kept, have less room each


class Tile(NamedTuple):
    """A block of the grid. `light` gives it in s or p."""

    rows: Array
    part: slice
    normal: bool
    light: Callable[[str], Light]


@record
class ColumnRequest:
    """The columns `names` at every angle and wavelength.

    It keeps its lights, and with them the indices of the materials, from one stack to the next.
    """

    from_matrices: ClassVar[bool] = True  # the columns follow from the matrices of whole layers

    names: Sequence[str]
    wavelengths: Array
    angles: Array
    polarization: str
    beam: str = "reflected"
    tolerance: float = TOLERANCE
    reverse: bool = field(default=False, kw_only=True)
    _tiles: dict[Hashable, list[Tile]] = field(default_factory=dict, init=False)
    _whole: dict[Hashable, list[Light]] = field(default_factory=dict, init=False)

    @cached_property
    def absorbers(self) -> list[int]:
        return [number for name in self.names if (number := absorber(name))]

    @cached_property
    def has_adjoint(self) -> bool:
        """Whether the adjoint gives the columns' derivatives. They then depend only on the light that leaves."""
        from graded_cli.solver.adjoint import SEEDED

        return self.from_matrices and SEEDED.issuperset(self.names)

    def whole_lights(self, stack: Stack) -> list[Light]:
        """Return the light of the whole grid, in each polarisation that the columns need, for uniform layers."""
        key = stack.ends(self.reverse)[0]
        if (lights := self._whole.get(key)) is None:
            self._whole.clear()
            sides = sides_of(self.polarization, not self.angles.any())
            lights = self._whole[key] = [
                Light(self.wavelengths, self.angles, side, key, reverse=self.reverse) for side in sides
            ]
        return lights

    def tiles(self, stack: Stack) -> Iterator[Tile]:
        if len(self.wavelengths) * len(self.angles) > _KEPT_POINTS:
            return self._new_tiles(stack)
        smooth = all(material.smooth for material in stack.dispersive_materials)
        key = stack.ends(self.reverse)[0], stack.design, smooth, *{layer.solvable for layer in stack.graded_layers}
        tiles = self._tiles.get(key)
        if tiles is None:
            self._tiles.clear()
            tiles = self._tiles[key] = list(self._new_tiles(stack))
        return iter(tiles)

    def _new_tiles(self, stack: Stack) -> Iterator[Tile]:
        # A tile that held the request would make a cycle, and keep its lights until the next collection.
        wavelengths, angles, tolerance = self.wavelengths, self.angles, self.tolerance
        order, reverse = derivative_order(self.names), self.reverse
        points = len(wavelengths) * len(angles)
        room = KEPT_VALUES // (1 + points // _SHARING_POINTS if points <= _KEPT_POINTS else 1)

        def light(rows: Array, part: slice, lights: dict[str, Light], side: str) -> Light:
            if side not in lights:
                made = light_on(stack, wavelengths[part], angles[rows], side, order, tolerance, reverse)
                lights[side] = replace(made, room=room)
            return lights[side]

        for rows, part in blocks(stack, len(self.wavelengths), self.angles):
            yield Tile(rows, part, not self.angles[rows].any(), partial(light, rows, part, {}))

    def gather(self, stack: Stack, compute: Callable[[Tile], dict[str, Array]]) -> dict[str, Array]:
        """Compute every tile, and join the results. The last two axes are the angles and the wavelengths."""
        shape, found = (len(self.angles), len(self.wavelengths)), {}
        for tile in self.tiles(stack):
            for name, values in compute(tile).items():
                if values.shape[-2:] == shape:
                    found[name] = values
                    continue
                if name not in found:
                    found[name] = np.empty((*values.shape[:-2], *shape))
                found[name][..., tile.rows, tile.part] = values
        return found

    def responding(self, stack: Stack, respond: Callable[[Light], Response]) -> dict[str, Array]:
        """Return the columns, with a row for each row of the responses. `stack` is any of the stacks that respond."""

        def compute(tile: Tile) -> dict[str, Array]:
            return columns_of(
                lambda side: respond(tile.light(side)), self.names, self.polarization, self.beam, tile.normal
            )

        return self.gather(stack, compute)

    def columns(self, stack: Stack) -> dict[str, Array]:
        """Return the columns of one stack, with shape (angles, wavelengths)."""
        found = self.responding(stack, lambda light: solve(stack, light, self.tolerance, self.absorbers)[0])
        return {name: values[0] for name, values in found.items()}

    def change_from(self, base: Stack) -> Callable[[Stack], Array]:
        """Return the function that gives the change of the columns from the `base` to a stack very near it.

        Both stacks go through the solver alike, so that its errors cancel. The columns make the first axis.
        """
        known: dict[Hashable, tuple[Light, int]] = {}

        def response(stack: Stack, exact: bool, light: Light) -> Response:
            key = light.angles.tobytes(), light.wavelengths.tobytes(), light.polarization, exact
            if key not in known:
                plain = replace(
                    light, on_design=light.on_design and exact, interpolates=False, tolerance=self.tolerance
                )
                known[key] = plain, solve(base, plain, self.tolerance)[1]
            plain, density = known[key]
            incident = stack.ends(plain.reverse)[0]
            own = plain if incident == plain.incident else replace(plain, incident=incident)
            return respond(stack, own, density, self.absorbers)

        def columns(stack: Stack, exact: bool) -> Array:
            return np.concatenate(list(self.responding(base, partial(response, stack, exact)).values()))

        def change(stack: Stack) -> Array:
            exact = len({sum(layer.solvable for layer in each.graded_layers) for each in (base, stack)}) == 1
            with np.errstate(invalid="ignore"):
                changes = columns(stack, exact) - of_base(exact)
                changes[cyclic] -= 360 * np.round(changes[cyclic] / 360)
            return changes

        of_base, cyclic = cache(partial(columns, base)), np.isin(self.names, CYCLIC)
        return change

    def guided(self, stack: Stack) -> Sample:
        """Return the columns as one array, and the guide that shows a quadrature where their narrow features are."""

        def compute(tile: Tile) -> dict[str, Array]:
            respond = cache(lambda side: solve(stack, tile.light(side), self.tolerance, self.absorbers)[0])
            guide = np.sum([respond(side).guide for side in sides_of(self.polarization, tile.normal)], axis=0)
            return columns_of(respond, self.names, self.polarization, self.beam, tile.normal) | {"guide": guide}

        found = self.gather(stack, compute)
        return Sample(np.array([found[name][0] for name in self.names]), found["guide"][0])
