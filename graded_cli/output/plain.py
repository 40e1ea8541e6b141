"""Signs for a stream whose encoding lacks them."""

from __future__ import annotations

import codecs
import unicodedata

_PLAIN = str.maketrans("┌┐└┘├┤─│°×–−‾▁Ψ", "++++++-|ox----Y") | str.maketrans(
    {"µ": "u", "μ": "u", "Δ": "D", "±": "+-", "≥": ">=", "≤": "<=", "→": "->", "≈": "~", "∞": "inf"}
    | {"λ": "lambda", "α": "alpha", "ε": "epsilon", "ξ": "xi", "γ": "gamma", "π": "pi", "σ": "sigma"}
)


def plain(text: str) -> str:
    """In ASCII."""
    return unicodedata.normalize("NFKD", text.translate(_PLAIN)).encode("ascii", "replace").decode()


def plain_errors() -> str:
    """The name of an error handler that spells out what an encoding such as cp1252 cannot write."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return plain(error.object[error.start : error.end]), error.end

    codecs.register_error("graded-plain", spell)
    return "graded-plain"
