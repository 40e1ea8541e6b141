"""Zemax .agf catalogues. A glass is an NM line, CD coefficients, an LD range and IT internal transmittances."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from graded_cli.errors import StackError, quoted, suggestion
from graded_cli.reading.cells import CellReader, looks_numeric
from graded_cli.reading.formats.contents import Coefficients, Contents, block_of, name_option, numbers_in, span_of

Terms = Callable[[list[float]], list[float]]
Record = tuple[int, list[str]]

_NO_DATA = -999.0


def _powers(*exponents: float) -> Terms:
    return lambda c: [c[0], *(x for pair in zip(c[1:], exponents) for x in pair)]


# Zemax's number → that of refractiveindex.info, the fewest coefficients, and their order there.
_FORMULAS: dict[str, tuple[int, int, Terms]] = {
    "1": (3, 6, _powers(2, -2, -4, -6, -8)),  # Schott
    "2": (2, 6, lambda c: [0, *c[:6]]),  # Sellmeier 1
    "3": (7, 6, lambda c: c[:6]),  # Herzberger
    "4": (4, 5, lambda c: [1 + c[0], c[1], 2, c[2], 2, c[3], 0, c[4], 2]),  # Sellmeier 2
    "5": (5, 3, _powers(-1, -3.5)),  # Conrady
    "6": (2, 8, lambda c: [0, *c[:8]]),  # Sellmeier 3
    "7": (4, 4, lambda c: [c[0], c[1], 0, c[2], 1, 0, 0, 0, 1, -c[3], 2]),  # Handbook of Optics 1
    "8": (4, 4, lambda c: [c[0], c[1], 2, c[2], 1, 0, 0, 0, 1, -c[3], 2]),  # Handbook of Optics 2
    "9": (2, 5, lambda c: [c[0] - 1, *c[1:5]]),  # Sellmeier 4
    "10": (3, 8, _powers(2, -2, -4, -6, -8, -10, -12)),  # Extended
    "11": (2, 10, lambda c: [0, *c[:10]]),  # Sellmeier 5
    "12": (3, 8, _powers(2, -2, -4, -6, -8, 4, 6)),  # Extended 2
    "13": (3, 9, _powers(2, 4, -2, -4, -6, -8, -10, -12)),  # Extended 3
}


def knows(text: str) -> bool:
    return bool(re.search(r"(?m)^ *NM[ \t]+\S+[ \t]+\d", text) and re.search(r"(?m)^ *CD[ \t]", text))


def read(text: str, name: str, wanted: str | None) -> Contents:
    (line, head), *records = _glass(text, name, wanted)
    place = f"{name}:{line}"
    code = f"{numbers_in(head[2:3], place)[0]:g}" if len(head) > 2 else ""
    if code not in _FORMULAS:
        raise StackError(f"dispersion formula {quoted(code)} is not known; those from 1 to 13 are", place)
    number, count, terms = _FORMULAS[code]
    values: list[float] = []
    thermal: list[float] = []
    span, expansion = (0.0, math.inf), 0.0
    losses: dict[float, tuple[float, int]] = {}
    for at, (tag, *cells) in records:
        here = f"{name}:{at}"
        if tag in ("CD", "LD") and (values if tag == "CD" else span[0]):
            raise StackError(f"{quoted(head[1])} has a second {tag} line; put an NM line before each glass", here)
        if tag == "CD":
            values = numbers_in(cells, here)
        elif _NO_DATA in CellReader().row(cells[:3]):
            continue
        elif tag == "TD" and len(cells) >= 6:
            thermal = [*CellReader().row(cells[:7]), 20.0][:7]
        elif tag == "ED" and cells:
            expansion = 1e-6 * CellReader().row(cells[:1])[0]
        elif tag == "LD":
            span = span_of(cells[:2], here)
        elif tag == "IT" and len(cells) >= 3:
            um, passed, mm = numbers_in(cells[:3], here)
            if not 0 <= passed <= 1.001:
                raise StackError(f"an internal transmittance of {passed:g} is not possible; give 0 to 1", here)
            # τ = exp(−4πkd/λ). Catalogues write 0 both for opaque and for not measured.
            if min(um, passed, mm) > 0:
                losses.setdefault(um, (max(0.0, -math.log(passed)) * um / (4000 * math.pi * mm), at))
    if len(values) < count:
        raise StackError(f"{quoted(head[1])} needs a CD line of {count} coefficients; mend the catalogue", place)
    n_d = numbers_in(head[4:5], place)[0] if len(head) > 4 else 0
    formula = Coefficients(number, tuple(terms(values)), span, place, n_d if n_d > 1 else None)
    rows, lines = [(um, k) for um, (k, _) in losses.items()], [at for _, at in losses.values()]
    return Contents(
        [block_of(["um", "k"], rows, lines)] if rows else [],
        formula,
        head[1],
        None,
        (*thermal, expansion) if any(thermal[:5]) and math.isfinite(sum(thermal) + expansion) else (),
    )


def _glass(text: str, name: str, wanted: str | None) -> list[Record]:
    lines = text.split("\n")
    starts = [(i, cells[1]) for i, line in enumerate(lines) if len(cells := line.split()) > 1 and cells[0] == "NM"]
    names = [glass for _, glass in starts]
    if wanted is None and len(names) > 1:
        cure = f"pick one with {name_option()}, such as {', '.join(map(quoted, names[:5]))}"
        raise StackError(f"the catalogue has {len(names)} glasses; {cure}", name)
    found = [i for i, glass in enumerate(names) if wanted is None or glass.casefold() == wanted.casefold()]
    if not found:
        raise StackError(f"the catalogue has no glass {quoted(wanted or '')}; {suggestion(wanted or '', names)}", name)
    if len(found) > 1:
        raise StackError(f"{quoted(names[found[1]])} comes twice; keep one", f"{name}:{starts[found[1]][0] + 1}")
    ends = [i for i, _ in starts[1:]] + [len(lines)]
    records: list[Record] = []
    for i in range(starts[found[0]][0], ends[found[0]]):
        cells = lines[i].split()
        if cells and looks_numeric(cells[0]):  # a record may go on in the next lines
            records[-1][1].extend(cells)
        elif cells:
            records.append((i + 1, cells))
    return records
