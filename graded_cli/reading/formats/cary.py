"""Cary's CSV: scans side by side, each a pair of columns under its name, and then the settings."""

from __future__ import annotations

from graded_cli.reading.formats.measured import File, MeasuredTable


def read(file: File) -> list[MeasuredTable] | None:
    block = file.blocks[0]
    axes, width = block.headings[::2], len(block.headings)
    if width % 2 or len(block.above) < 2 or len(set(axes)) > 1 or not axes[0].lower().startswith(("wave", "nm")):
        return None
    names = block.above[-2]
    if len(names) < max(2, width - 1) or any(names[1::2]):
        return None
    tables = [MeasuredTable(block, [names[column - column % 2] for column in range(width)])]
    return tables + [MeasuredTable(other) for other in file.blocks[1:] if other.headings[0] == axes[0]]
