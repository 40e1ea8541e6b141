"""A model's stack at one point: its columns, and their derivatives by all parameters.

Each group of parameters is stepped in one rebuilt stack, a *variant*. Only the films of a variant are used, and the
solver's adjoint gives what their change does to the light. What that cannot take costs two spectra for each
parameter: a change of the outer media or a plate, absorption by layer, and jobs too small to load the kernels for.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from graded_cli.analysis.request import ColumnRequest, Tile
from graded_cli.design.reductions import wrapped
from graded_cli.errors import StackError
from graded_cli.model.layers import Graded, Layer
from graded_cli.model.parameters import Group, Parameters
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend
from graded_cli.solver.adjoint import Coating, blocks_of, seeds_of
from graded_cli.solver.films import Films
from graded_cli.solver.light import Light
from graded_cli.solver.matrix import Matrix, identity
from graded_cli.solver.response import Response
from graded_cli.solver.solve import finish, integrates, respond, solve
from graded_cli.solver.variation import Misfit, changing, following, lay, pieces_of, stack_following, thickening

# Graded layers are integrated to these errors for their derivatives: for a result, and for the next step of a search.
FINE, ROUGH = 1e-7, 3e-4
_USES = 10  # of their steps, before those are checked again
_LONG = 20  # steps in one of a difference of spectra, which has more rounding than one of films


class _Plain(NamedTuple):
    """A model of uniform layers in which only thicknesses vary: one of its stacks, and its coatings."""

    stack: Stack
    coatings: list[Coating]


_PLAIN: WeakKeyDictionary[Parameters, _Plain | None] = WeakKeyDictionary()
_DENSITIES: WeakKeyDictionary[Parameters, WeakKeyDictionary[Light, tuple[int, int]]] = WeakKeyDictionary()


def _plain(model: Parameters, x: Array) -> _Plain | None:
    if model.thicknesses is None or not backend.compiled():
        return None
    if model not in _PLAIN:
        _PLAIN[model], stack, coatings, first = None, model.build(x), [], 0
        with suppress(Misfit):
            for layers in () if stack.graded_layers else model.parts(stack):
                films, starts = lay(layers, None, 1)
                own = np.flatnonzero((first <= model.thicknesses) & (model.thicknesses < first + len(layers)))
                coatings.append(thickening(films, starts[model.thicknesses[own] - first], own))
                first += len(layers)
            _PLAIN[model] = _Plain(stack, coatings) if coatings else None
    return _PLAIN[model]


def _with_thicknesses(coating: Coating, x: Array) -> Coating:
    weights = coating.films.weights.copy()
    weights[coating.changes[:, 0], 0] = x[coating.changes[:, 1]]
    return Coating(coating.films.weighted(weights), coating.changes, coating.amounts, True)


def _product(films: Films, light: Light) -> Matrix:
    return films.products(light, len(films)) if len(films) else identity(light.shape)


def _outside(stack: Stack) -> Any:
    """All but the coatings."""
    return stack.ends(), stack.half_space, [(plate.material, plate.thickness) for plate in stack.plates]


class Linearization:
    def __init__(self, model: Parameters, x: Array, accuracy: float = FINE) -> None:
        self.model, self.x, self.size, self._accuracy = model, x, len(x), accuracy
        self._plain = _plain(model, x)
        self._responses: dict[Light, Response] = {}
        if self._plain:
            self._coatings = [_with_thicknesses(coating, x) for coating in self._plain.coatings]

    @cached_property
    def stack(self) -> Stack:
        return self.model.build(self.x)

    @property
    def _frame(self) -> Stack:
        """A stack with the same media."""
        return self._plain.stack if self._plain else self.stack

    def _respond(self, request: ColumnRequest, light: Light) -> Response:
        if light in self._responses:
            return self._responses[light]
        if not self._plain or request.absorbers:
            response = self._solved(request, light)
        else:
            response = finish(self._frame, light, [_product(each.films, light) for each in self._coatings], 1)
        if len(self._responses) < 64:
            self._responses[light] = response
        return response

    def _solved(self, request: ColumnRequest, light: Light) -> Response:
        if self._accuracy < ROUGH or not integrates(self.stack, light):
            return solve(self.stack, light, request.tolerance, request.absorbers)[0]
        return respond(self.stack, light, self._remembered(light, request.tolerance), request.absorbers)

    def _remembered(self, light: Light, tolerance: float) -> int:
        """A density of steps for this error. The stacks of a search differ little, so it serves several."""
        lights = _DENSITIES.setdefault(self.model, WeakKeyDictionary())
        uses, density = lights.get(light, (0, 0))
        if not uses % _USES:
            density = solve(self.stack, light, tolerance)[1]
        lights[light] = uses + 1, density
        return density

    def columns(self, request: ColumnRequest) -> dict[str, Array]:
        """With shape (angles, wavelengths)."""
        return {
            name: each[0] for name, each in request.responding(self._frame, partial(self._respond, request)).items()
        }

    def derivatives(self, request: ColumnRequest) -> dict[str, Array]:
        """Each column's derivatives, with shape (parameters, angles, wavelengths)."""
        rest: Sequence[int] = range(self.size)
        found = None
        with backend.chosen_for(0 if backend.compiled() else self._work(request)), suppress(Misfit):
            if not request.absorbers and (self._plain or backend.compiled()):
                found = request.gather(self._frame, partial(self._derivatives, request))
                rest = () if self._plain else self._variants[1]
        shape = self.size, len(request.angles), len(request.wavelengths)
        found = found or {name: np.empty(shape) for name in request.names}
        known: dict[Any, Any] = {}
        for parameter in rest:
            for name, values in self._difference(request, parameter, known).items():
                found[name][parameter] = values
        return found

    def _work(self, request: ColumnRequest) -> float:
        """Of differences. A spectrum's overhead counts as some hundred wavelengths."""
        films = sum(15 * len(layer.grid.cells.piece) for layer in self.stack.graded_layers)
        films += sum(map(len, self.model.parts(self.stack)))
        return self.size * films * (len(request.angles) * len(request.wavelengths) + 300)

    @cached_property
    def _steps(self) -> Array:
        return self.model.steps(self.x)

    def _stepped(self, parameters: Any, *multiples: int) -> list[Stack]:
        def built() -> list[Stack]:
            step = np.zeros(self.size)
            step[parameters] = self._steps[parameters]
            return [self.model.build(self.x + multiple * step) for multiple in multiples]

        try:
            return built()
        except StackError:  # the stack lies on the edge of what exists
            self._steps[parameters] *= -1
            return built()

    @cached_property
    def _variants(self) -> tuple[list[tuple[Group, Stack]], list[int]]:
        """Those that change only layers, and the parameters that are left."""
        groups = [] if self.model.thicknesses is not None else self.model.groups
        variants = [(group, self._stepped(group.parameters, 1)[0]) for group in groups]
        inner = [(group, stack) for group, stack in variants if _outside(stack) == _outside(self.stack)]
        taken = {parameter for group, _ in inner for parameter in group.parameters.tolist()}
        return inner, [parameter for parameter in range(self.size) if groups and parameter not in taken]

    def _derivatives(self, request: ColumnRequest, tile: Tile) -> dict[str, Array]:
        def response(side: str) -> Response:
            return self._respond(request, tile.light(side))

        found, coatings = {}, {}
        for name in request.names:
            shape = len(tile.rows), len(request.wavelengths[tile.part])
            out = np.zeros((self.size, blocks_of(shape), backend.LANES))
            with np.errstate(all="ignore"):
                for side, seed in seeds_of(response, name, request.polarization, request.beam, tile.normal):
                    if side not in coatings:
                        coatings[side] = self._coatings if self._plain else self._laid(tile.light(side))
                    coating = coatings[side][seed.face.coating]
                    if len(coating.changes):
                        (coating.reversed if seed.face.turned else coating).add_derivatives(tile.light(side), seed, out)
            found[name] = _finite(out).reshape(self.size, -1)[:, : shape[0] * shape[1]].reshape(self.size, *shape)
        return found

    def _density(self, light: Light) -> int:
        if not self.stack.graded_layers:
            return 1
        plain = light.kept(
            ("integrated", self._accuracy), lambda: replace(light, on_design=False, tolerance=self._accuracy)
        )
        return self._remembered(plain, self._accuracy)

    def _laid(self, light: Light) -> list[Coating]:
        """One for each of the stack's coatings."""
        coatings, density, first, layer_count = [], self._density(light), 0, 0
        for face, layers in enumerate(self.model.parts(self.stack)):
            films, starts = lay(layers, light, density)
            split = [i - layer_count for i in self.model.split if 0 <= i - layer_count < len(layers)]
            part, size = _parts(layers, split, starts, light, density)
            if self.model.thicknesses is not None:
                own = np.flatnonzero((first <= self.model.thicknesses) & (self.model.thicknesses < first + size))
                coatings.append(thickening(films, starts[self.model.thicknesses[own] - first], own))
            else:
                coatings.append(self._changed(face, films, starts, part + first, light, density))
            first, layer_count = first + size, layer_count + len(layers)
        return coatings

    def _changed(self, face: int, films: Films, starts: Array, part: Array, light: Light, density: int) -> Coating:
        layers, layer_of = self.model.parts(self.stack)[face], np.arange(len(starts) - 1).repeat(np.diff(starts))
        others, where, parameters = [], [np.empty(0, int)], [np.empty(0, int)]
        for group, variant in self._variants[0]:
            owner, new = _owners(group, part), self.model.parts(variant)[face]
            if len(new) != len(layers):
                raise Misfit
            changed = [i for i in np.unique(layer_of[owner >= 0]).tolist() if new[i] is not layers[i]]
            other, own_starts = lay([following(new[i], layers[i]) for i in changed], light, density)
            if not np.array_equal(np.diff(own_starts), np.diff(starts)[changed]):
                raise Misfit
            film = np.flatnonzero(np.isin(layer_of, changed))
            if len(film):
                others.append(other[owner[film] >= 0])
                where.append(film[owner[film] >= 0])
                parameters.append(owner[where[-1]])
        return changing(films, others, np.concatenate(where), np.concatenate(parameters), self._steps)

    def _difference(self, request: ColumnRequest, parameter: int, known: dict[Any, Any]) -> dict[str, Array]:
        """Of second order. All stacks go through the solver alike, and `known` keeps what the base gave."""
        variants = [stack_following(each, self.stack) for each in self._stepped([parameter], _LONG, 2 * _LONG)]
        exact = len({sum(layer.solvable for layer in each.graded_layers) for each in (self.stack, *variants)}) == 1

        def response(stack: Stack, light: Light) -> Response:
            key = light.angles.tobytes(), light.wavelengths.tobytes(), light.polarization, exact
            if key not in known:
                plain = replace(
                    light, on_design=light.on_design and exact, interpolates=False, tolerance=request.tolerance
                )
                known[key] = plain, solve(self.stack, plain, request.tolerance)[1]
            plain, density = known[key]
            incident = stack.ends(plain.reverse)[0]
            own = plain if incident == plain.incident else replace(plain, incident=incident)
            return respond(stack, own, density, request.absorbers)

        if exact not in known:
            known[exact] = request.responding(self.stack, partial(response, self.stack))
        one, two = (request.responding(self.stack, partial(response, variant)) for variant in variants)
        with np.errstate(invalid="ignore"):
            return {
                name: _finite(2 * _turned(name, one[name] - base) - _turned(name, two[name] - base) / 2)[0]
                / (_LONG * self._steps[parameter])
                for name, base in known[exact].items()
            }


def _parts(layers: Sequence[Layer], split: list[int], starts: Array, light: Light, density: int) -> tuple[Array, int]:
    """The part in which each film lies, and the number of parts."""
    sizes, within = np.ones(len(layers), int), np.zeros(starts[-1], int)
    for i in split:
        layer = layers[i]
        assert isinstance(layer, Graded)
        sizes[i], within[starts[i] : starts[i + 1]] = len(layer.profile.lengths), pieces_of(layer, light, density)
    return (np.cumsum(sizes) - sizes).repeat(np.diff(starts)) + within, int(sizes.sum())


def _owners(group: Group, part: Array) -> Array:
    """For each film the parameter of the group that may change it, or −1."""
    if group.first is None:
        return np.full(len(part), group.parameters[0])
    owners = np.full(max(part.max(initial=0), group.first.max()) + group.width + 2, -1)
    for i in range(group.width):
        owners[group.first + i] = group.parameters
    return owners[part]


def _turned(name: str, change: Array) -> Array:
    """Only an angle that has passed its cut is wrapped, as wrapping rounds."""
    return np.where(np.abs(change) > 180, wrapped(name, change), change) if name.endswith("_deg") else change


def _finite(values: Array) -> Array:
    return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, 0)
