"""The parameters that are a stack's own numbers: those that it marks `vary`, or those that some paths name."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate

import numpy as np

from graded_cli import description
from graded_cli.description.free_values import FreeValue, Steps, Substitution, free_values
from graded_cli.description.paths import values_at
from graded_cli.errors import StackError, warn
from graded_cli.model.layers import Graded, Layer, Repeat, Uniform, coats_in, is_plate, plates_in, written_count
from graded_cli.model.parameters import Group, Parameters, spline_groups
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.resolving.stack import resolve_coating

_OF_NODES = ("n", "impedance", "water_depth", "optical_depths", "depths", "delays")
_OF_SEGMENTS = ("optical_thickness", "delay")


def _marked(stack: description.Stack) -> list[FreeValue]:
    values = free_values(stack)
    for value in values:
        if not value.low <= value.start <= value.high:
            raise value.node.error(
                f"{value.path} starts at {value.start:g}, outside its bounds [{value.low:g}, {value.high:g}]; "
                "move the start or widen the bounds"
            )
    return [value for value in values if value.low < value.high]


def _thickness_paths(layers: Sequence[description.Layer], path: str) -> Iterator[str]:
    for i, layer in enumerate(layers, 1):
        sizes = [
            key
            for key in ("thickness", "optical_thickness", "qwot", "delay")
            if isinstance(layer.given.get(key), float)
        ]
        if isinstance(layer, description.Repeat):
            yield from _thickness_paths(layer.layers, f"{path}.{i}.layers")
        elif isinstance(layer, description.SechSpline) and sizes:  # which of the sizes it has is part of its shape
            yield f"{path}.{i}.{sizes[0]}"
        elif "thickness" in layer.kinds() and not isinstance(layer, description.SechSpline):
            yield f"{path}.{i}.thickness"
        else:
            warn(f"{path}.{i} is a {layer.kind} with no single thickness, so it is held; name other parameters for it")


def default_paths(stack: Stack) -> list[str] | None:
    """Return None if a stack has `vary` values, and else the path of each listed layer's thickness."""
    own = stack.description
    if free_values(own):
        return None
    return [
        *_thickness_paths(own.layers, "layers"),
        *_thickness_paths(own.back.layers if own.back else (), "back.layers"),
    ]


class Varied(Parameters):
    """`paths` are as for `--set`. Without them, the parameters are the `vary` values, less those that are `held`."""

    def __init__(self, stack: Stack, paths: Sequence[str] | None = None, held: Collection[str] = ()) -> None:
        own = stack.description
        self._description, self.variables = (own, _marked(own)) if paths is None else values_at(own, paths)
        self.variables = [each for each in self.variables if each.path not in held]
        if not self.variables:
            raise StackError(
                "nothing is free to vary; add vary to a layer or a material, as in vary: {thickness: [20, 300]}"
            )
        self.names = [each.path for each in self.variables]
        self.start, self.low, self.high = np.array([(each.start, each.low, each.high) for each in self.variables]).T
        self._stack = self._last = self._description.resolved
        self._substitution = Substitution(self.variables)
        self._plan()

    def _listed_layer(self, variable: FreeValue) -> int | None:
        """Return the one listed layer that a value acts in, counted through the front and then the back."""
        match variable.places:
            case [("layers", int(i), *_)] if i < len(self._stack.layers):
                return i
            case [("back", "layers", int(i), *_)]:
                return len(self._stack.layers) + i
        return None

    def _plan(self) -> None:
        """Group the parameters that act in different parts, so that one trial stack serves the derivatives of all."""
        layers, listed = [layer for side in self.parts(self._stack) for layer in side], self._stack.both_faces
        back = self._description.back
        described = (*self._description.layers[: len(self._stack.layers)], *(back.layers if back else ()))
        starts = list(accumulate(map(coats_in, listed), initial=0))  # of each listed layer among those of the coatings
        owned: dict[int, list[int]] = {}
        self.groups, owners = [], {}
        for i, variable in enumerate(self.variables):
            number = self._listed_layer(variable)
            if number is None or plates_in(listed[number]):
                self.groups.append(Group(np.array([i])))
            else:
                owned.setdefault(starts[number], []).append(i)
                owners[i] = starts[number], described[number]
        if (
            self._stack.media.is_as_drawn
            and len(owners) == len(self.variables)
            and all(
                isinstance(layers[owners[i][0]], Uniform) and variable.places[0][-1] == "thickness"
                for i, variable in enumerate(self.variables)
            )
        ):
            self.thicknesses = np.array([layer for layer, _ in owners.values()])
        self.split = frozenset(layer for layer, own in owned.items() if self._splits(owners[own[0]][1], own))
        counts = [
            len(layer.profile.lengths) if i in self.split and isinstance(layer, Graded) else 1
            for i, layer in enumerate(layers)
        ]
        offsets = np.cumsum([0, *counts])
        for layer in self.split:
            by_key: dict[object, list[tuple[object, int]]] = {}
            for i in owned.pop(layer):
                key, entry = self.variables[i].places[0][-2:]
                by_key.setdefault(key, []).append((entry, i))
            for name, pairs in by_key.items():
                entries, parameters = np.array(pairs).T
                if name in _OF_SEGMENTS:
                    self.groups.append(Group(parameters, offsets[layer] + entries))
                else:
                    self.groups += spline_groups(entries, parameters, offsets[layer])
        for rank in range(max(map(len, owned.values()), default=0)):
            some = [layer for layer, own in owned.items() if rank < len(own)]
            self.groups.append(Group(np.array([owned[layer][rank] for layer in some]), offsets[some]))

    def _splits(self, layer: description.Layer, own: list[int]) -> bool:
        """Tell whether a layer is a spline in which each free value changes only the segments beside it."""
        ends = [self.variables[i].places[0][-4:] for i in own]
        return (
            isinstance(layer, description.SechSpline)
            and layer.slopes == "flat"
            and not {"mu", "speed", "thickness"} & layer.given.keys()
            and all(len(end) == 4 and end[0] == "layers" and end[2] in _OF_NODES + _OF_SEGMENTS for end in ends)
            and all(isinstance(end[3], int) for end in ends)
            and not (isinstance(layer.optical_thickness, tuple) and len(layer.optical_thickness) < layer.count)
        )

    def layer_parameters(self, stack: Stack) -> Array | None:
        """Thicknesses inside repeats count too, and so do tied ones."""
        places = {place: i for i, variable in enumerate(self.variables) for place in variable.places}
        unmet = set(places)

        def listed(layers: Sequence[description.Layer], resolved: Sequence[Layer], steps: Steps) -> list[int]:
            parameters = []
            for i, (layer, own) in enumerate(zip(layers, resolved)):
                if isinstance(layer, description.Repeat) and isinstance(own, Repeat):
                    parameters += (
                        listed(layer.layers, own.layers, (*steps, i, "layers")) * own.times if own.times else []
                    )
                else:
                    unmet.discard(place := (*steps, i, "thickness"))
                    parameters += [places.get(place, -1)] * written_count(own)
            return parameters

        parameters = listed(self._description.layers, stack.layers, ("layers",))
        return None if unmet or not stack.media.is_as_drawn else np.array(parameters)

    def scales(self) -> Array:
        """A film's thickness matters on the scale of a wavelength, however wide its bounds."""
        plates = {i for i, layer in enumerate(self._stack.both_faces) if is_plate(layer)}
        films = [is_thickness(each) and self._listed_layer(each) not in plates for each in self.variables]
        lengths = np.array(films) & (self._stack.wave == "light")
        widths = super().scales()
        # A loss often starts at or near zero, which says nothing of its scale.
        losses = np.array(["k" in each.places[0][-2:] for each in self.variables]) & np.isinf(self.high)
        widths = np.where(losses, np.maximum(self.start, 0.01), widths)
        return np.where(lengths, np.minimum(widths, self._stack.design.wavelength / 2), widths)

    def build(self, x: Array) -> Stack:
        # It is held, so that the next trial finds its pieces even if the caller drops it.
        self._last = stack = resolve_coating(self._substitution.quick(self._description, x.tolist()))
        return stack

    def described(self, x: Array) -> description.Stack:
        """Return the public stack with exactly these values."""
        return self._substitution.checked(self._description, x.tolist())

    def finished(self, x: Array) -> Stack:
        """Return the stack with these values, rounded as a file should have them."""
        return self.described(
            np.array([each.rounded(value) for each, value in zip(self.variables, x.tolist())])
        ).resolved


def is_thickness(variable: FreeValue) -> bool:
    key = next(step for step in reversed(variable.places[0]) if isinstance(step, str))
    return "thickness" in key or "depths" in key
