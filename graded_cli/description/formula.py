"""The coating engineer's shorthand: (HL)^10 2H 0.5L, in quarter waves of one-letter materials."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from graded_cli import limits
from graded_cli.errors import StackError, quoted

_FACTOR = r"[0-9]+\.?[0-9]*|\.[0-9]+"
_TOKEN = re.compile(
    rf"\s*(?:(?:(?P<factor>{_FACTOR})\s*)?(?:(?P<open>\()|(?P<letter>[^\W\d_])(?:/(?P<divisor>{_FACTOR}))?)|\))"
    r"(?(open)|(?:\s*\^\s*(?P<power>[0-9]+)(?![0-9.]))?)"
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SHAPE = "write it as in (HL)^10 2H 0.5L"


class Letter(NamedTuple):
    name: str
    quarter_waves: float


class Power(NamedTuple):
    terms: tuple[Letter | Power, ...]
    times: int


@dataclass
class _Group:
    factor: float
    terms: list[Letter | Power] = field(default_factory=list)
    repeats: int = 1  # the most that any layer in it has so far


def parse_formula(text: str) -> tuple[Letter | Power, ...]:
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
        item = _Group(factor, [Letter(token["letter"], factor)]) if token["letter"] else groups.pop()
        times = float(token["power"] or 1)
        limits.check(times * item.repeats, limits.REPEATS, "repeats", "use smaller powers")
        groups[-1].terms += item.terms if times == 1 else [Power(tuple(item.terms), int(times))]
        groups[-1].repeats = max(groups[-1].repeats, int(times) * item.repeats)
    if len(groups) > 1 or not text:
        raise StackError(f"the formula {'has an open bracket' if text else 'is empty'}; {_SHAPE}")
    return tuple(groups[0].terms)
