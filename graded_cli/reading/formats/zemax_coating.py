"""A coating file of Zemax OpticStudio: MATE tables of µm, n and −k, and COAT lists of layers."""

from __future__ import annotations

import re
from typing import NamedTuple

from graded_cli.errors import StackError, option, quoted
from graded_cli.reading.formats.contents import numbers_in
from graded_cli.reading.formats.drafts import Choices, Draft, Film, Substance, listing, picked

MIRROR = "MIRROR"
_ROUNDING = 1e-6  # in k, of files that went through single precision
_UNLAYERED = ("IDEAL", "IDEAL2", "TABLE", "ENCRYPTED")
_KEYWORDS = ("MATE", "COAT", "TAPR", *_UNLAYERED)
_SIGNS = re.compile(
    r"(?im)^[ \t]*(COAT[ \t]+\S+[ \t]*\n\s*[\d.+-]*(?!e[-+\d])[a-z_]\S*[ \t]+[\d.]"  # a layer starts with a name
    r"|IDEAL2?[ \t]+\S+[ \t]+[\d.]+[ \t]+[\d.]|TABLE[ \t]+\S+[ \t]*\n\s*ANGL\b)"
)


class _Section(NamedTuple):
    keyword: str
    name: str
    place: str
    remark: str  # the comment just above it
    rows: list[tuple[str, list[str]]]  # each with its place

    @property
    def is_mirror(self) -> bool:
        """As `graded export` marks one."""
        return self.remark.startswith(f"For a surface whose material is {MIRROR}")


def knows(text: str) -> bool:
    """By a keyword with what must follow it, as the title of a scan may well start with "Coat"."""
    return bool(_SIGNS.search(re.sub(r"!.*", "", text)))


def _sections(text: str, name: str) -> list[_Section]:
    sections: list[_Section] = []
    above = ""
    for number, line in enumerate(text.split("\n"), 1):
        content, _, remark = line.partition("!")
        words, place = content.split(), f"{name}:{number}"
        if not words:
            above = remark.strip() or above
            continue
        if words[0].upper() in _KEYWORDS:
            if len(words) < 2:
                raise StackError(f"{words[0]} has no name; add one", place)
            sections.append(_Section(words[0].upper(), words[1], place, above, []))
        elif sections:
            sections[-1].rows.append((place, words))
        above = ""
    return sections


def _table(material: _Section) -> list[list[float]]:
    rows: list[list[float]] = []
    for place, words in material.rows:
        if len(words) not in (2, 3):
            raise StackError("a material's row is the wavelength in µm, n and −k; mend it", place)
        wavelength, n, minus_k = [*numbers_in(words, place), 0.0][:3]
        if minus_k > _ROUNDING:
            raise StackError("a positive third number means gain in OpticStudio; write loss with a minus sign", place)
        if n <= 0 or wavelength <= (rows[-1][0] / 1000 if rows else 0):
            raise StackError("n must be above zero, and the wavelengths must rise; mend the row", place)
        rows.append([1000 * wavelength, n, max(0.0, -minus_k)])
    if not rows:
        raise StackError(f"the material {quoted(material.name)} has no rows; add some", material.place)
    return rows


def _film(place: str, words: list[str], names: dict[str, str]) -> Film:
    if not 2 <= len(words) <= 5:
        raise StackError("a layer is a material, a thickness, and 1 for µm or 0 for waves; mend it", place)
    size, absolute, loop = [*numbers_in(words[1:4], place), 0.0, 0.0][:3]
    if loop:
        raise StackError("a loop index cannot be carried over; write the group's layers out", place)
    substance = Substance(place, names.get(words[0].upper(), words[0]))
    return Film(substance, 1000 * size) if absolute else Film(substance, 4 * size, "qwot")


def _chosen(coatings: list[_Section], choices: Choices, name: str) -> tuple[_Section, bool, list[str]]:
    """The coating, whether it is known not to face the air, and notes. An export is one design under several names."""
    front, twin = [*coatings, None, None][:2]
    exported = len(coatings) == 2 and twin and twin.remark.startswith("For a surface")
    titles = [each.name for each in coatings]
    if front and twin and exported and (choices.name is None or not picked(titles, choices.name, "coating", name)):
        immersed = "between air and glass" not in front.remark
        if not twin.is_mirror:
            cure = f"import it with {option('--name ' + twin.name)}"
            return front, immersed, [f"the back coating is not carried over; {cure}"]
        if not choices.substrate or choices.substrate.upper() == MIRROR:
            turned = [words for _, words in front.rows] != [words for _, words in twin.rows[:-1]]
            return twin, immersed or turned, []
        return front, immersed, []
    found = coatings[picked(titles, choices.name, "coating", name)]
    return found, found.remark.startswith("For a surface that light crosses"), []


def read(text: str, name: str, choices: Choices) -> Draft:
    sections = _sections(text, name)
    coatings = [each for each in sections if each.keyword in ("COAT", *_UNLAYERED)]
    coating, immersed, notes = _chosen(coatings, choices, name)
    if coating.keyword != "COAT" or re.fullmatch(r"(?i)I\.\d+", coating.name):
        raise StackError(
            f"{quoted(coating.name)} is an ideal, tabulated or encrypted coating, with no layers; pick another",
            coating.place,
        )
    materials: dict[str, list[_Section]] = {}
    for each in sections:
        if each.keyword == "MATE":
            materials.setdefault(each.name.upper(), []).append(each)
    names = {key: same[0].name for key, same in materials.items()}
    films = [_film(place, words, names) for place, words in coating.rows]
    draft = Draft(films, coating.name, from_air=True, immersed=immersed, notes=notes)
    for key in dict.fromkeys([*(film.substance.name.upper() for film in films), (choices.substrate or "").upper()]):
        for each in materials.get(key, ()):
            rows = _table(each)
            if draft.tables.setdefault(names[key], rows) != rows:
                raise StackError(f"the material {quoted(each.name)} is defined twice; keep one", each.place)
    if coating.is_mirror or (choices.substrate or "").upper() == MIRROR:
        if not films:
            raise StackError("a mirror's last layer is its substrate, and there is none; add one", coating.place)
        draft.substrate, draft.from_air = films.pop().substance, False
    if tapers := [words[4] for _, words in coating.rows if len(words) == 5]:
        notes.append(f"the taper {listing(tapers)} is not carried over; its layers have their nominal thickness")
    return draft
