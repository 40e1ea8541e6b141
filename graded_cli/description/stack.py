"""The stack that users build, load and get back."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from weakref import WeakValueDictionary

from graded_cli import limits
from graded_cli.description import kinds
from graded_cli.description.conditions import SCALE, TEMPERATURE, Condition
from graded_cli.description.entry import Entry, Inner, Key, entry, key
from graded_cli.description.informing import inform_parts
from graded_cli.description.kinds import ByName, Choice, FrozenMap, Many, Number, Reading
from graded_cli.description.layers import LAYER_LIST, Layer, is_half_space, refuse_half_spaces
from graded_cli.description.materials import MATERIAL, AnyMaterial, Varying
from graded_cli.description.nodes import Node
from graded_cli.description.requirements import Errors, MeasuredFile, Monitoring, Synthesis, Target, Words
from graded_cli.errors import StackError, located, quoted, suggestion
from graded_cli.model import stack as resolved_stack
from graded_cli.model.materials.thermal import ROOM
from graded_cli.model.overview import layer_table
from graded_cli.numerics.jet import Array
from graded_cli.reading import units
from graded_cli.reading.series import Series
from graded_cli.results import Displayed

WAVE = Choice(resolved_stack.WAVES)


@entry
class DesignLight(Entry):
    """The light for which a stack is drawn. It fixes quarter waves and graded profiles once."""

    subject = "design"

    wavelength: Key[float] = key(kinds.WAVELENGTH, 550.0)
    angle: Key[float] = key(Number(units.ANGLE, -89.9999, 89.9999), 0.0)
    polarization: Key[str | None] = key(Choice(("s", "p"), {"te": "s", "tm": "p"}))  # s, unless it is given
    frequency: Key[float | None] = key(None)


@entry
class Back(Varying):
    """Gives the substrate a `thickness`, with the medium `exit` behind it. Its `layers` are listed from it outward.

    `collected` is the share of the light that the far face reflects which reaches the detector.
    """

    subject = "back"

    thickness: Key[float] = key(kinds.LENGTH, required=True)
    _: KW_ONLY
    exit: Key[AnyMaterial] = key(MATERIAL, 1.0)
    layers: Key[tuple[Layer, ...]] = key(LAYER_LIST, ())
    collected: Key[float] = key(kinds.SHARE, 1.0)

    def check(self) -> None:
        refuse_half_spaces(self.layers)


@dataclass(eq=False)
class Source:
    """The file that a stack came from, and what was read and worked out for it. None of this changes what it means."""

    name: str = ""
    folder: Path = field(default=Path())  # that new data files are named from
    text: str = ""  # its part of the file, for the comments and the layout
    first_line: int = 1  # of that part
    newline: str = "\n"
    files: dict[Hashable, Any] = field(default_factory=dict)  # the data files, which a sweep or a search reads once
    # Resolved materials and layers. Each is found again for as long as some stack has it, and no longer.
    pieces: WeakValueDictionary[Hashable, Any] = field(default_factory=WeakValueDictionary)

    def __reduce__(self) -> tuple[type[Source], tuple[object, ...]]:
        return Source, (self.name, self.folder, self.text, self.first_line, self.newline)


@entry
class Stack(Entry, Displayed):
    """A coating, the media around it, and what is asked of it. The arguments are the keys of a stack file.

        pair = [Uniform("Ta2O5", qwot=1), Uniform("SiO2", thickness=94)]
        stack = Stack([Sech([1.5, 2.1], thickness=240), Repeat(pair, times=8)], substrate="N-BK7")

    Layers are listed in the order in which light meets them. `dataclasses.replace` makes a stack with other values.
    `extrapolate` lets materials be used outside their range.
    """

    layers: Key[tuple[Layer, ...]] = key(LAYER_LIST, ())
    substrate: Key[AnyMaterial | None] = key(MATERIAL)  # None if the last layer is a half-space
    incident: Key[AnyMaterial] = key(MATERIAL, 1.0)
    _: KW_ONLY
    name: Key[str] = key(kinds.TEXT, "")
    wave: Key[str] = key(WAVE, "light")
    wavelengths: Key[Series] = key(kinds.WAVELENGTHS, resolved_stack.Stack.wavelengths)
    frequencies: Key[Series | None] = key(kinds.FREQUENCIES)
    angle: Key[Series | None] = key(kinds.ANGLES)
    polarization: Key[Words | None] = key(kinds.POLARIZATION_LIST)
    design: Key[DesignLight] = key(Inner(DesignLight), DesignLight())
    materials: Key[Mapping[str, AnyMaterial]] = key(ByName(MATERIAL, "name: material, as in H: 2.35"), FrozenMap({}))
    back: Key[Back | None] = key(Inner(Back))
    targets: Key[tuple[Target, ...]] = key(Many(Inner(Target)), ())
    synthesis: Key[Synthesis | None] = key(Inner(Synthesis))
    monitoring: Key[Monitoring | None] = key(Inner(Monitoring))
    measurements: Key[tuple[MeasuredFile, ...]] = key(Many(Inner(MeasuredFile)), ())
    errors: Key[Errors | None] = key(Inner(Errors))
    temperature: Key[float] = key(TEMPERATURE, ROOM)
    scale: Key[float | Mapping[str, float]] = key(SCALE, 1.0)
    conditions: Key[tuple[Condition, ...]] = key(Many(Inner(Condition), 0, 1000, shape="a list of up to 1,000"), ())
    extrapolate: bool = False
    source: Source = field(default_factory=Source, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._resolve()

    @classmethod
    def from_tree(cls, root: Node, source: Source, extrapolate: bool = False) -> Self:
        """Make the stack of a file's tree, or of a dict's."""
        stack = cls.from_node(root, Reading(wave_of(root), source.folder))
        vars(stack).update(source=source, extrapolate=extrapolate)
        stack._resolve()
        return stack

    def _arguments(self) -> dict[str, Any]:
        """Other waves have no default for `incident`, so there a 1 says something."""
        meant = self.wave != "light" and self.incident is not None and self.incident is not Stack.incident
        return super()._arguments() | ({"incident": self.incident} if meant else {})

    def _wave(self, stated: Mapping[str, Any]) -> str:
        return WAVE.pick(str(self.wave), "wave")

    def check(self) -> None:
        if self.frequencies:
            self.one_of("wavelengths", "frequencies")
        if self.wave != "light":
            self.require("incident")
        refuse_half_spaces(self.layers[:-1])
        if self.layers and is_half_space(self.layers[-1]):
            for name in self.given.keys() & {"substrate", "back"}:
                raise self.key_error(f"the half-space is the substrate, and has no end; take {name} out", name)
        elif self.substrate is None:
            raise self.error("the stack has no substrate; add one, as in substrate: 1.52")
        names = [condition.name for condition in self.conditions]
        for i, condition in enumerate(self.conditions):
            if condition.name in names[:i]:
                raise condition.error(f"two conditions are named {quoted(condition.name)}; rename one", "name")
        for target in self.targets:
            for name in (name for name in kinds.each(target.conditions) if name not in names):
                cure = suggestion(name, names) if names else "list it under the stack's conditions"
                raise target.error(f"there is no condition {quoted(name)}; {cure}", "conditions")
        count = sum(layer.count for layer in (*self.layers, *(self.back.layers if self.back else ())))
        with located(self.place("layers")):
            limits.check(count, limits.LAYERS, "layers", "use a repeat, or fewer periods (each is two layers)")

    @cached_property
    def resolved(self) -> resolved_stack.Stack:
        """The stack as the solver takes it: with physical thicknesses, evaluable materials and bands in nm."""
        from graded_cli.resolving.stack import resolve

        return resolve(self)

    def _resolve(self) -> None:
        """Refuse a stack that cannot exist, and let its parts tell what has been worked out for them."""
        inform_parts(self, self.resolved.as_drawn)

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        with suppress(StackError):  # a data file that is gone is refused when the stack is used
            self._resolve()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stack) and super().__eq__(other) and self.extrapolate == other.extrapolate

    __hash__ = Entry.__hash__

    def _table(self) -> dict[str, Array]:
        return layer_table(self).to_dict()

    def __repr__(self) -> str:
        from graded_cli.model.deposits import size_of

        count, thickness = size_of(self.resolved.both_faces)
        parts = [f"{count} layer{'' if count == 1 else 's'}", f"{thickness:.6g} nm"]
        parts += [f"{len(self.targets)} target{'' if len(self.targets) == 1 else 's'}"] if self.targets else []
        return f"<Stack{f' {self.name[:60]!r}' if self.name else ''}: {', '.join(parts)}>"


def wave_of(root: Node) -> str:
    written = root.find("wave") if isinstance(root.value, dict) else None
    return WAVE.read(root.value[written], "wave") if written else "light"
