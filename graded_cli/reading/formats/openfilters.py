"""A project of OpenFilters: lines of `Key: value`, in blocks that close with `End`. Its materials are other files."""

from __future__ import annotations

import re
from typing import NamedTuple

from graded_cli.errors import StackError, quoted
from graded_cli.reading.formats.contents import numbers_in
from graded_cli.reading.formats.drafts import Choices, Draft, Film, Plate, Substance, listing, picked

_NAMES = {"void": "vacuum", "BK7": "N-BK7", "FusedSilica": "fused-silica"}
# Settings that do not change the filter's spectra. A formula's layers are listed as well.
_SETTINGS = re.compile(
    r"(Layer)?Description|StepSpacing|MinimumThickness|Illuminant|Observer|EllipsometerType|DeltaMin|\w*Monitoring\w*"
    r"|(Front|Back)StackFormula|NeedleMaterials|FourierParameters|Refine\w+|PreserveOT|Add\w+"
)


class _Entry(NamedTuple):
    key: str
    value: str
    place: str
    inner: list[_Entry]

    def numbers(self, count: int) -> list[float]:
        if len(self.value.split()) != count:
            raise StackError(f"{self.key} takes {count} number{'s' if count > 1 else ''}; mend it", self.place)
        return numbers_in(self.value.split(), self.place)

    def material(self, *counts: int) -> tuple[Substance, list[float]]:
        """A name, and one of these counts of numbers."""
        words = self.value.split()
        if len(words) - 1 not in counts:
            wanted = "a material and its thickness" if any(counts) else "a material"
            raise StackError(f"{self.key} takes {wanted}; mend it", self.place)
        return Substance(self.place, _NAMES.get(words[0], words[0])), numbers_in(words[1:], self.place)


def knows(text: str) -> bool:
    return bool(re.search(r"(?m)^Filter:[ \t]*$", text) and re.search(r"(?m)^[ \t]*(Substrate|FrontLayer):", text))


def _entries(text: str, name: str) -> list[_Entry]:
    opened = [_Entry("", "", name, [])]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        key, colon, value = line.partition(":")
        entry = _Entry(key.strip(), value.strip(), f"{name}:{number}", [])
        if line == "End":
            if len(opened) == 1:
                raise StackError("this End closes nothing; mend the block above it", entry.place)
            opened.pop()
        elif line and not line.startswith(("*", "#")):
            opened[-1].inner.append(entry)
            if colon and not entry.value and not key.endswith("Description"):
                opened.append(entry)
    if len(opened) > 1:
        raise StackError(f"{quoted(opened[-1].key)} has no End, so the file is cut short; mend it", opened[-1].place)
    return opened[0].inner


def _film(entry: _Entry) -> Film:
    substance, (thickness, *index) = entry.material(1, 2)
    return Film(substance._replace(n=index[0]) if index else substance, thickness)


def _title(block: _Entry) -> str:
    """A later Description is a layer's."""
    return block.inner[0].value if block.inner and block.inner[0].key == "Description" else ""


def read(text: str, name: str, choices: Choices) -> Draft:
    entries = _entries(text, name)
    filters = [entry for entry in entries if entry.key == "Filter"]
    block = filters[picked(list(map(_title, filters)), choices.name, "filter", name)]
    draft, behind, thickness, beyond, thick = Draft([], _title(block)), [], 1e6, None, True
    unknown = []
    for entry in block.inner:
        match entry.key:
            case "FrontLayer":
                draft.films.append(_film(entry))
            case "BackLayer":
                behind.append(_film(entry))
            case "FrontGradedLayer" | "BackGradedLayer":
                raise StackError(
                    "a graded layer is saved as steps of a mixture that the project does not hold; "
                    "export its index profile from OpenFilters, and give that to graded spline",
                    entry.place,
                )
            case "Substrate":
                draft.substrate, (thickness,) = entry.material(1)
            case "FrontMedium":
                draft.incident = entry.material(0)[0]
            case "BackMedium":
                beyond = entry.material(0)[0]
            case "CenterWavelength":
                (draft.design_wavelength,) = entry.numbers(1)
            case "WavelengthRange":
                draft.wavelengths = ":".join(f"{number:.12g}" for number in entry.numbers(3))
            case "Wavelengths":
                words = " ".join([entry.value, *(row.key for row in entry.inner)]).split()
                draft.wavelengths = ",".join(f"{number:.12g}" for number in numbers_in(words, entry.place))
            case "ConsiderBackside":
                thick = any(entry.numbers(1))
            case "DontConsiderSubstrate":
                if any(entry.numbers(1)):
                    draft.notes.append("DontConsiderSubstrate is not carried over; the substrate and the media count")
            case key if not _SETTINGS.fullmatch(key):
                unknown.append(key)
    draft.films.reverse()  # they are listed from the substrate
    if thick:
        draft.plate = Plate(thickness, beyond, behind)
    elif behind:
        draft.notes.append("the back's layers are not carried over, as the project does not consider the back side")
    if any(entry.key == "Target" for entry in entries):
        draft.notes.append("the targets and the settings for refinement are not carried over; add targets and vary")
    if unknown:
        draft.notes.append(f"not carried over: {listing(unknown)}")
    return draft
