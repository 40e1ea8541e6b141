"""What the reader of another program's design hands over, and the steps that those readers share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from graded_cli.errors import StackError, option, quoted, suggestion

SIDES = ("incident", "substrate")
UNITS = ("nm", "um", "angstrom", "mm", "m")


class Choices(NamedTuple):
    """What the user says of the file."""

    name: str | None = None
    substrate: str | None = None
    first: str | None = None
    unit: str | None = None


class Substance(NamedTuple):
    """A material by its name, by its index at the design wavelength, or by both."""

    place: str
    name: str = ""  # of a mixture, two that are joined by " + "
    n: float | None = None
    k: float | None = None
    fraction: float | None = None


class Film(NamedTuple):
    """A graded one has a `profile`: rows of the depth from its front, and what is there."""

    substance: Substance
    size: float
    measure: str = "thickness"  # or optical_thickness or qwot
    profile: tuple[tuple[float, Substance], ...] = ()


class Plate(NamedTuple):
    """A thick substrate, with its films from the substrate outward."""

    thickness: float
    exit: Substance | None
    films: list[Film]


@dataclass
class Draft:
    """The films are listed from the incident side, or if `from_air` from whichever side the air is on."""

    films: list[Film]
    title: str = ""
    incident: Substance | None = None
    substrate: Substance | None = None
    plate: Plate | None = None
    tables: dict[str, list[list[float]]] = field(default_factory=dict)  # each material's rows of nm, n and k
    design_wavelength: float | None = None
    wavelengths: str = ""
    native: bool = False  # its names mean this program's own data
    from_air: bool = False
    immersed: bool = False  # the incident medium is not air, and the file does not say what it is
    notes: list[str] = field(default_factory=list)  # what is assumed, or is not carried over


def picked(titles: Sequence[str], wanted: str | None, noun: str, name: str) -> int:
    """Return the position of the one with this title or number, or of the only one."""
    if not titles:
        raise StackError(f"the file holds no {noun}; pick another file", name)
    if wanted is None:
        if len(titles) > 1:
            listed = ", ".join(f"{i} {quoted(title)}" for i, title in enumerate(titles[:30], 1))
            more = ", ..." if len(titles) > 30 else ""
            raise StackError(
                f"the file holds {len(titles)} {noun}s: {listed}{more}; pick one with {option('--name')}", name
            )
        return 0
    found = [i for i, title in enumerate(titles) if title.casefold() == wanted.strip().casefold()]
    if len(found) > 1:
        raise StackError(f"the {noun}s {found[0] + 1} and {found[1] + 1} have that name; pick one by number", name)
    found = found or [i for i in range(len(titles)) if str(i + 1) == wanted.strip()]
    if not found:
        raise StackError(f"the file has no {noun} {quoted(wanted)}; {suggestion(wanted, titles)}", name)
    return found[0]


def listing(words: Sequence[str]) -> str:
    """List words for a message: each once, and not too many."""
    words = list(dict.fromkeys(words))
    return ", ".join(map(quoted, words[:8])) + (f" and {len(words) - 8} more" if len(words) > 8 else "")
