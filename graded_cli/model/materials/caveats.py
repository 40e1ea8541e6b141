"""What a run assumes of its materials' data: where they are extrapolated, and where they hold no k.

A run checks its materials many times, at the design wavelength, for each target and for each block of light. The
findings are gathered, so that the user gets one note for each material, with the whole range.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from graded_cli.errors import StackError, warn

if TYPE_CHECKING:
    from graded_cli.model.materials.dispersive import Dispersive


class Use(NamedTuple):
    """A material, and the shortest and longest of the wavelengths in question."""

    material: Dispersive
    low: float
    high: float

    @property
    def reach(self) -> str:
        """Say how far beyond its data the material is used."""
        first, last = self.material.span
        ends = [f"down to {self.low:.6g} nm"] if self.low < first else []
        ends += [f"up to {self.high:.6g} nm"] if self.high > last else []
        return " and ".join(ends)

    def extrapolation(self, name: str) -> str:
        """Say in a sentence how the material of this name is extrapolated."""
        first, last = self.material.span
        how = "by its formula" if self.material.kind == "formula" else "by holding the last values of its table"
        return f"{name} is known from {first:g} to {last:g} nm, and is extrapolated {self.reach} {how}"


Uses = dict[tuple[str, tuple[float, float]], Use]  # by name and span, as a search builds a material many times


def _widen(uses: Uses, use: Use) -> None:
    key = use.material.name, use.material.span
    before = uses.get(key, use)
    uses[key] = Use(before.material, min(before.low, use.low), max(before.high, use.high))


@dataclass
class Caveats:
    """The findings of a run, or of a part of one. `columns` are those that the user asked for by name."""

    columns: Collection[str] = ()
    extrapolated: Uses = field(default_factory=dict)
    without_k: Uses = field(default_factory=dict)
    process: int = field(default_factory=os.getpid)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take the findings that are made within this block."""
        token = _gathered.set(self)
        try:
            yield
        finally:
            _gathered.reset(token)

    def extrapolations(self) -> list[str]:
        """Name each extrapolated material and how far, briefly enough for a caption."""
        return [f"{use.material.name} extrapolated {use.reach}" for use in self.extrapolated.values()]

    def pass_on(self) -> None:
        """Add the findings to those of the run around this part, or if there is none, warn of them."""
        outer = current()
        if not outer:
            self.tell()
            return
        for own, theirs in ((self.extrapolated, outer.extrapolated), (self.without_k, outer.without_k)):
            for use in own.values():
                _widen(theirs, use)

    def tell(self) -> None:
        """Warn of the findings so far."""
        for use in self.extrapolated.values():
            warn(use.extrapolation(use.material.name))
        alike: dict[tuple[float, float], list[str]] = {}
        for use in self.without_k.values():
            alike.setdefault((use.low, use.high), []).append(use.material.name)
        for (low, high), names in alike.items():
            where = f"at {low:.6g} nm" if low == high else f"from {low:.6g} to {high:.6g} nm"
            warn(
                f"the data of {', '.join(names)} hold no k {where}, so any absorption in "
                f"{'them' if len(names) > 1 else 'it'} is left out; add a measured one, as in k: 1e-6"
            )


_gathered: ContextVar[Caveats | None] = ContextVar("caveats", default=None)


def current() -> Caveats | None:
    """Return the findings that are being gathered. Those that a forked worker inherits would never be told."""
    caveats = _gathered.get()
    return caveats if caveats and caveats.process == os.getpid() else None


@contextmanager
def gathering(columns: Collection[str] = ()) -> Iterator[Caveats]:
    """Gather the findings within this block, and pass them on at its end."""
    outer = current()
    caveats = Caveats(columns or (outer.columns if outer else ()))
    try:
        with caveats.listening():
            yield caveats
    except StackError:  # a refused run has no numbers to qualify
        caveats = Caveats()
        raise
    finally:
        caveats.pass_on()


def note_extrapolated(use: Use) -> None:
    with gathering() as caveats:
        _widen(caveats.extrapolated, use)


def note_without_k(use: Use) -> None:
    with gathering() as caveats:
        _widen(caveats.without_k, use)
