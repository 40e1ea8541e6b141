"""Text for the PDF: the fonts that have its letters, its width, and its lines. Lengths are in points."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from graded_cli.errors import printable

_FAMILY = "DejaVu Sans"  # comes with matplotlib, and has Latin, Greek, Cyrillic, Hebrew and Arabic letters


class Lettering:
    """To be used while `drawing`. Installed fonts stand in for letters that the first lacks."""

    def __init__(self) -> None:
        self.families = [_FAMILY]
        self.missing: list[str] = []
        self._widths: dict[tuple[str, bool], float] = {}

    def font(self, size: float, bold: bool) -> Any:
        from matplotlib.font_manager import FontProperties

        return FontProperties(family=self.families, size=size, weight="bold" if bold else "normal")

    def _face(self, letter: str, bold: bool) -> Any:
        from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

        installed = sorted({entry.name for entry in fontManager.ttflist if not entry.name.startswith("Last Resort")})
        for family in [*self.families, *sorted(installed, key=lambda name: "Sans" not in name)]:
            with suppress(OSError, RuntimeError, ValueError):  # a font that is gone, or has only bitmaps
                wanted = FontProperties(family=[family], weight="bold" if bold else "normal")
                face = get_font(findfont(wanted, fallback_to_default=False))
                if face.get_char_index(ord(letter)) and face.scalable:
                    self.families += [family] * (family not in self.families)
                    return face
        return None

    def _letter(self, letter: str, bold: bool) -> float:
        """Its advance at a size of 1."""
        if (letter, bold) not in self._widths:
            face = self._face(letter, bold)
            if face:
                face.set_size(100, 72)
            else:
                self.missing += [letter] * (letter not in self.missing)
            # In 16.16 fixed point.
            self._widths[letter, bold] = face.load_char(ord(letter)).linearHoriAdvance / 65536 / 100 if face else 1.15
        return self._widths[letter, bold]

    def width(self, text: str, size: float, bold: bool = False) -> float:
        return size * sum(self._letter(letter, bold) for letter in printable(text))

    def lines(self, text: str, room: float, size: float, bold: bool = False) -> list[str]:
        """Broken at spaces, and within a word that is longer than a line."""
        lines, used = [""], 0.0
        for word in re.findall(r" ?[^ ]+", printable(text)):
            fits = self.width(word.lstrip(), size, bold) <= room + 1e-6
            for piece in [word] if fits else word:
                if lines[-1] and used + self.width(piece, size, bold) > room + 1e-6:
                    lines.append("")
                    used = 0.0
                piece = piece if lines[-1] else piece.lstrip()
                lines[-1] += piece
                used += self.width(piece, size, bold)
        return lines
