"""A page downloaded from refractiveindex.info: YAML whose DATA lists a formula, tables, or both."""

from __future__ import annotations

import re

import yaml

from graded_cli import limits
from graded_cli.errors import StackError, quoted
from graded_cli.reading.formats.contents import Coefficients, Contents, numbers_in, rows_under, span_of

Entry = dict[str, tuple[str, int]]  # key → its text, and the line where that starts

_MOST_COEFFICIENTS = {7: 6, 8: 4, 9: 6}


def knows(text: str) -> bool:
    return bool(re.search(r"(?m)^DATA:", text) and re.search(r"type: *[\"']?(formula|tabulated)", text))


def read(text: str, name: str) -> Contents:
    blocks, formula = [], None
    for entry in _entries(text, name):
        kind, line = entry.get("type", ("", min(line for _, line in entry.values())))
        place = f"{name}:{line}"
        if re.fullmatch("tabulated (n|k|nk)", kind) and "data" in entry:
            rows, first = entry["data"]
            blocks.append(rows_under(["um", *kind.split()[1]], rows.split("\n"), first, name))
            if kind.endswith("k"):  # the site has one sign convention, but fits leave k a little below zero
                blocks[-1].values[:, -1] = blocks[-1].values[:, -1].clip(0)
        elif re.fullmatch("formula [1-9]", kind) and not formula:
            number = int(kind[-1])
            values = numbers_in(entry.get("coefficients", ("", 0))[0].split(), place)
            most = _MOST_COEFFICIENTS.get(number, 17)
            if not 0 < len(values) <= most:
                raise StackError(f"{kind} takes 1 to {most} coefficients; download the page again", place)
            span = span_of(entry.get("wavelength_range", entry.get("range", ("", 0)))[0].split(), place)
            formula = Coefficients(number, tuple(values), span, place)
        else:
            raise StackError(
                f"cannot use the entry {quoted(kind)}; a page takes one formula 1 to 9, "
                "and tabulated n, k or nk with its data",
                place,
            )
    if not blocks and not formula:
        raise StackError("DATA lists nothing; download the page again", name)
    return Contents(blocks, formula)


def _entries(text: str, name: str) -> list[Entry]:
    """From the parser's events, which keep their lines and expand no aliases."""
    entries: list[Entry] = []
    depth, section, key = 0, "", None
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            assert event.start_mark
            line = event.start_mark.line + 1
            if isinstance(event, yaml.CollectionStartEvent):
                depth, key = depth + 1, None
                if depth > limits.NESTING:
                    raise StackError("the page is nested too deeply; download it again", f"{name}:{line}")
                if depth == 3 and section == "DATA":
                    entries.append({})
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            elif isinstance(event, yaml.ScalarEvent) and depth == 1:
                section = event.value
            elif isinstance(event, yaml.ScalarEvent) and depth == 3 and section == "DATA":
                if key is not None:
                    entries[-1][key] = (event.value.rstrip(), line + (event.style == "|"))
                key = event.value if key is None else None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise StackError(
            "the page is not valid YAML; download it again", f"{name}:{mark.line + 1}" if mark else name
        ) from None
    return [entry for entry in entries if entry]
