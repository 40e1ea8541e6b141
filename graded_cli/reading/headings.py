"""The words over a column: units, axes, and headings that have spaces in them."""

from __future__ import annotations

import re

_UNITS = {
    "cm-1": r"cm\^?[{(]?[-−–]1|1?/cm|wave[ _]?numbers?",
    "nm": r"nm|nanomet\w+",
    "um": r"[uμµ]m|microns?|micromet\w+",
    "eV": r"ev",
    "keV": r"kev",
    "meV": r"mev",
    "THz": r"thz",
    "angstrom": r"å|[aå]ngstr\w+",
    "mm": r"mm",
    "m": r"(?<=[(\[_/])m",
}
AXIS = re.compile(r"wave|wl|lambda|λ|energy|photon|depth|thick|position|^z(?![a-z])", re.I)
UNIT_WORD = re.compile(r"(?i)nm\.?|[uµμ]m|[km]?eV|THz|Å|%|1/[cmnuµμ]?m|[cmnuµμ]?m\^?[-−⁻][1¹]")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]{0,30}[)\]])?|\S+')
_SECOND_WORD = re.compile(r"(?i)(index|coef\w*\.?|part|of|refraction|number|length|energy|constant|function|in)\b")
_SYMBOL = re.compile(r"(?i)(index|refraction),? n$|coef\w*\.?,? (k|alpha|α)\b")


def unit_in(text: str) -> str | None:
    found = (
        unit for unit, spellings in _UNITS.items() if re.search(rf"(?<![a-z])(?:{spellings})(?![a-z])", text, re.I)
    )
    return next(found, None)


def is_axis(heading: str) -> bool:
    return bool(AXIS.search(heading) or unit_in(heading))


def words_of(line: str) -> list[str]:
    """Split at spaces, but a unit belongs to the word before it."""
    cells: list[str] = []
    for word in _WORD.findall(line):
        if cells and len(cells[-1]) < 100 and UNIT_WORD.fullmatch(word):
            cells[-1] += " " + word
        else:
            cells.append(word.strip('"'))
    return cells


def spaced_headings(line: str, width: int) -> list[str]:
    """One heading for each column, by words, wide gaps or known phrases. Nothing if they cannot be matched up."""
    words = words_of(line)
    phrases: list[str] = []
    for word in words:
        last = phrases[-1] if phrases and len(phrases[-1]) < 100 else ""
        if last and (_SECOND_WORD.match(word) or (_SYMBOL.search(f"{last} {word}") and not _SYMBOL.search(last))):
            phrases[-1] += " " + word
        else:
            phrases.append(word)
    gaps = re.split(r"\s{2,}|\t", line.strip())
    commas = [cell.strip() for cell in re.split("[,;]", line)]
    if len(words) == width + 1 and re.match("(?i)comment|note|remark|source|ref\\b", words[-1]):
        words.pop()
    return next(
        (cells for cells in (words, gaps, commas, phrases) if len(cells) == width), words * (len(words) < width)
    )
