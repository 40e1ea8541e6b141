"""Puts into words what a command's numbers hold for: the light, any averaging, and any extrapolated material."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from graded_cli.analysis.spectra import averaging_words
from graded_cli.commands.lighting import Lighting
from graded_cli.model.materials.caveats import Caveats
from graded_cli.model.stack import Stack
from graded_cli.output.scales import units_of
from graded_cli.output.sinks import Caption
from graded_cli.records import record
from graded_cli.resolving.describing import settings_of

Item = TypeVar("Item")


@record
class Captioner:
    """Captions a computation from the command's options. It goes to worker processes, which cannot see those."""

    has_direction: bool  # whether the command takes an angle and a polarisation
    by_targets: bool  # whether the stack's targets, if it has any, replace those
    columns: tuple[str, ...]
    phrases: tuple[str, ...]
    in_all_conditions: bool

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Captioner:
        phrases = []
        if options.get("beam") == "transmitted":
            phrases.append("transmitted beam")
        phrases += averaging_words(options.get("cone") or 0.0, options.get("bandwidth") or 0.0)
        if "illuminant" in options:
            phrases.append(f"illuminant {options['illuminant']}, {options['observer']}° observer")
        columns = tuple(options.get("columns") or ())
        return cls(
            "angle" in options,
            bool(options.get("sensitivity")) and not columns,
            columns,
            tuple(phrases),
            options.get("condition") == "all",
        )

    def run(
        self, compute: Callable[[Stack, Lighting], Iterable[Item]], stack: Stack, lighting: Lighting
    ) -> Iterator[Item | Caption]:
        """Yield the items of a computation, and then its caption, which begins with any that it gave itself."""
        caveats, items, own = Caveats(self.columns), iter(compute(stack, lighting)), list[str]()
        while True:
            with caveats.listening():  # not across a yield, as the caller may never come back
                item = next(items, None)
            if item is None:
                break
            if isinstance(item, Caption):
                own += item.light
            else:
                yield item
        caveats.pass_on()
        light = dict.fromkeys([*own, *self._direction(stack, lighting), *self.phrases, *self._state(stack)])
        yield Caption(list(light), caveats.extrapolations(), units_of(stack.targets))

    def _state(self, stack: Stack) -> list[str]:
        """Name the stack's condition, or else its temperature and scale. Several conditions label their own curves."""
        if stack.condition:
            return [] if self.in_all_conditions else [f"in the condition {stack.condition}"]
        return [settings] if (settings := settings_of(stack.description)) else []

    def _direction(self, stack: Stack, lighting: Lighting) -> list[str]:
        """Name the angle, the polarisation and the side. Several angles or polarisations label their own curves."""
        if not self.has_direction or (self.by_targets and stack.targets):
            return []
        phrases = []
        if stack.wave == "light":
            angles, sides = lighting.directions(stack)
            if len(angles) == 1:
                phrases.append(f"{angles[0]:g}° incidence" if angles[0] else "normal incidence")
            compared = self.columns and all(name.lower().startswith(("psi", "delta")) for name in self.columns)
            if len(sides) == 1 and angles.any() and not compared:  # Ψ and Δ compare p with s
                phrases.append(f"{sides[0]} light")
        return [*phrases, "from behind" if lighting.reverse else "from the front"]
