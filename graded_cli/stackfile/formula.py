"""The coating engineer's shorthand: (HL)^10 2H 0.5L, in quarter waves of one-letter materials."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from graded_cli import limits
from graded_cli.errors import StackError, quoted
from graded_cli.model.layers import Layer, Repeat

_FACTOR = r"[0-9]+\.?[0-9]*|\.[0-9]+"
_TOKEN = re.compile(
    rf"\s*(?:(?:(?P<factor>{_FACTOR})\s*)?(?:(?P<open>\()|(?P<letter>[^\W\d_])(?:/(?P<divisor>{_FACTOR}))?)|\))"
    r"(?(open)|(?:\s*\^\s*(?P<power>[0-9]+)(?![0-9.]))?)"
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SHAPE = "write it as in (HL)^10 2H 0.5L"


@dataclass
class _Group:
    factor: float
    layers: list[Layer] = field(default_factory=list)
    repeats: int = 1  # the most that any layer in it has so far


def parse_formula(text: str, quarter_waves: Callable[[str, float], Layer]) -> tuple[Layer, ...]:
    """`quarter_waves` makes the layer for a letter and a thickness."""
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda power: f"^{power[0].translate(digits)} ", text).strip()
    limits.check(sum(map(str.isalpha, text)), limits.LAYERS, "layers", "use powers")
    if bare := re.search(r"\)([0-9]+)(\s|$)", text):
        raise StackError(
            f"{quoted(bare[0].strip())} could be a power or a thickness; write )^{bare[1][:12]} for a power"
        )
    groups = [_Group(1.0)]
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token or (len(groups) == 1 and not (token["open"] or token["letter"])):
            raise StackError(f"cannot read the formula from {quoted(text[position:].strip())}; {_SHAPE}")
        position = token.end()
        divisor = float(token["divisor"] or 1)
        factor = groups[-1].factor * float(token["factor"] or 1) / (divisor or 1)
        if not divisor or not factor <= 1e12:
            raise StackError(f"{quoted(token[0].strip())} is too thick; {_SHAPE}")
        if token["open"]:
            groups.append(_Group(factor))
            limits.check(len(groups) - 1, limits.NESTING, "levels of nesting", "flatten the formula")
            continue
        item = _Group(factor, [quarter_waves(token["letter"], factor)]) if token["letter"] else groups.pop()
        times = float(token["power"] or 1)
        limits.check(times * item.repeats, limits.REPEATS, "repeats", "use smaller powers")
        groups[-1].layers += item.layers if times == 1 else [Repeat(tuple(item.layers), int(times), kind="repeat")]
        groups[-1].repeats = max(groups[-1].repeats, int(times) * item.repeats)
    if len(groups) > 1 or not text:
        raise StackError(f"the formula {'has an open bracket' if text else 'is empty'}; {_SHAPE}")
    return tuple(groups[0].layers)
