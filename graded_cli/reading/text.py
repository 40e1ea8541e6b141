"""Files to text, whichever way they were saved."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from typing import BinaryIO

from graded_cli.errors import StackError, guess
from graded_cli.reading import watched_files

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_stream(stream: BinaryIO, name: str, limit: int, kind: str) -> bytes:
    data = stream.read(limit + 1)
    if len(data) > limit:
        raise StackError(f"the file is past the limit of {limit >> 20} MB for a {kind}; split it", name)
    return data


def read_file(path: Path, limit: int, kind: str) -> bytes:
    watched_files.note(path)
    try:
        with path.open("rb") as stream:
            return read_stream(stream, str(path), limit, kind)
    except StackError:
        raise
    except FileNotFoundError:
        raise StackError(f"no such {kind}; {_nearest_file(path)}", str(path)) from None
    except IsADirectoryError:
        raise StackError(f"this is a folder; name a {kind} in it", str(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StackError(f"cannot read the {kind} ({reason}); check its name and permissions", str(path)) from None


def _nearest_file(path: Path) -> str:
    try:
        hint = guess(path.name, os.listdir(path.parent))
    except OSError:
        hint = ""
    return hint or "check the name and the folder"


def decode(data: bytes, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a mark, else Windows-1252. Lines end in a line feed."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:2000]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\x00\x1a")  # padding, and the DOS end-of-file mark
    if _CONTROL.search(text):
        raise StackError("this is a binary file, not text; save it as plain text", name)
    return tidy(text)


def tidy(text: str) -> str:
    """Drop the invisible characters that editors and web pages leave behind."""
    for odd, plain in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""), ("\xa0", " ")):
        text = text.replace(odd, plain)
    return text
