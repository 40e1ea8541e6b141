"""The model whose parameters are the values that a stack file marks `vary`."""

from __future__ import annotations

import copy
from dataclasses import replace
from itertools import accumulate

import numpy as np

from graded_cli.description.free_values import Variable
from graded_cli.errors import StackError
from graded_cli.model.layers import Graded, Uniform, coats_in, is_plate, plates_in
from graded_cli.model.parameters import Group, Parameters, spline_groups
from graded_cli.model.stack import Stack
from graded_cli.numerics.jet import Array
from graded_cli.resolving.stack import Rebuilder, build, source_of
from graded_cli.stackfile.parsing import Node, folded, uses

_OF_NODES = ("n", "impedance", "water_depth", "optical_depths", "depths", "delays")
_OF_SEGMENTS = ("optical_thickness", "delay")


class Varied(Parameters):
    def __init__(self, stack: Stack) -> None:
        source = source_of(stack)
        self._document = source.document
        found = {variable.node: variable for variable in source.media.variables}
        for variable in found.values():
            if not variable.low <= variable.start <= variable.high:
                raise variable.node.error(
                    f"{variable.path} starts at {variable.start:g}, outside its bounds [{variable.low:g}, "
                    f"{variable.high:g}]; move the start or widen the bounds"
                )
        self.variables = [variable for variable in found.values() if variable.low < variable.high]
        if not self.variables:
            raise StackError(
                "nothing is free to vary; add vary to a layer or a material, as in vary: {thickness: [20, 300]}"
            )
        self.start, self.low, self.high = np.array([(each.start, each.low, each.high) for each in self.variables]).T
        self._stack = stack
        self._rebuilt = Rebuilder(self._document, self.variables)
        self._plan()

    def _plan(self) -> None:
        layers = self._layers = [layer for side in self.parts(self._stack) for layer in side]
        listed = self._stack.both_faces
        starts = accumulate(map(coats_in, listed), initial=0)
        # From the listed layers that hold no plate to their places among those of the coatings, and back.
        coated = {i: start for i, (layer, start) in enumerate(zip(listed, starts)) if not plates_in(layer)}
        self._listed = {start: i for i, start in coated.items()}
        owned: dict[int, list[int]] = {}
        self.groups = []
        # What an alias leads to can act in several layers.
        shared = uses(Node([node for node, count in uses(self._document.root).items() if count > 1]))
        for i, variable in enumerate(self.variables):
            if variable.layer not in coated or variable.node in shared:
                self.groups.append(Group(np.array([i])))
            else:
                owned.setdefault(coated[variable.layer], []).append(i)
        plain = [
            layer
            for layer, own in owned.items()
            if isinstance(layers[layer], Uniform) and self.variables[own[0]].path.endswith(".thickness")
        ]
        if len(plain) == len(self.variables):
            self.thicknesses = np.array(plain)
        self.split = frozenset(layer for layer, own in owned.items() if self._splits(layer, own))
        counts = [
            len(layer.profile.lengths) if i in self.split and isinstance(layer, Graded) else 1
            for i, layer in enumerate(layers)
        ]
        offsets = np.cumsum([0, *counts])
        for layer in self.split:
            by_key: dict[str, list[tuple[int, int]]] = {}
            for i in owned.pop(layer):
                key, entry = self.variables[i].path.split(".")[-2:]
                by_key.setdefault(key, []).append((int(entry) - 1, i))
            for key, pairs in by_key.items():
                entries, parameters = np.array(pairs).T
                if key in _OF_SEGMENTS:
                    self.groups.append(Group(parameters, offsets[layer] + entries))
                else:
                    self.groups += spline_groups(entries, parameters, offsets[layer])
        for rank in range(max(map(len, owned.values()), default=0)):
            some = [layer for layer, own in owned.items() if rank < len(own)]
            self.groups.append(Group(np.array([owned[layer][rank] for layer in some]), offsets[some]))

    def _entries(self, layer: int) -> dict[str, object]:
        side, layer = self._document.root, self._listed[layer]
        if layer >= len(self._stack.layers):
            side, layer = side.value[side.find("back")], layer - len(self._stack.layers)
        node = side.value[side.find("layers")].value[layer]
        return {folded(key): item.value for key, item in node.value.items()}

    def _splits(self, layer: int, own: list[int]) -> bool:
        """Whether it is a spline in which each free value changes only the segments beside it."""
        entries = self._entries(layer)
        paths = [self.variables[i].path.removeprefix("back.").split(".") for i in own]
        return (
            self._layers[layer].kind == "sech-spline"
            and str(entries.get("slopes")).lower() == "flat"
            and not {"mu", "speed", "thickness"} & entries.keys()
            and all(len(path) == 4 and path[2] in _OF_NODES + _OF_SEGMENTS for path in paths)
        )

    def scales(self) -> Array:
        """A film's thickness matters on the scale of a wavelength, however wide its bounds."""
        plates = {i for i, layer in enumerate(self._stack.both_faces) if is_plate(layer)}
        films = [is_thickness(each) and each.layer not in plates for each in self.variables]
        lengths = np.array(films) & (self._stack.wave == "light")
        return np.where(
            lengths, np.minimum(self.high - self.low, self._stack.design.wavelength / 2), self.high - self.low
        )

    def build(self, x: Array) -> Stack:
        return self._rebuilt(x.tolist())

    def finished(self, x: Array) -> Stack:
        root, nodes = copy.deepcopy((self._document.root, [variable.node for variable in self.variables]))
        for variable, node, value in zip(self.variables, nodes, x.tolist()):
            node.value, node.compact = variable.written(value), True
        return build(replace(self._document, root=root))


def is_thickness(variable: Variable) -> bool:
    return any(word in variable.path.rpartition("layers.")[2] for word in ("thickness", "depths"))
