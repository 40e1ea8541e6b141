"""Which files a run reads, and in what state it found them, so that a watch can tell when one is saved."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

Stamp: TypeAlias = tuple[int, ...] | None
Stamps: TypeAlias = dict[Path, Stamp]

_records: list[Stamps] = []


def stamp(path: Path) -> Stamp:
    """None if it is missing. It goes by the name, so it also changes when an editor renames a new file onto it."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def note(path: Path) -> None:
    """Before the file is read, so that a save during the run is not missed."""
    if _records:
        adopt({path: stamp(path)})


def adopt(stamps: Stamps) -> None:
    """A file's first stamp holds."""
    for record in _records:
        for path, found in stamps.items():
            record.setdefault(path, found)


@contextmanager
def recording() -> Iterator[Stamps]:
    _records.append({})
    try:
        yield _records[-1]
    finally:
        _records.pop()
