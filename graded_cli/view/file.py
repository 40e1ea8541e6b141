"""The stack file behind the page: reading it, noticing that it has changed, and saving to it."""

from __future__ import annotations

import re
from contextlib import closing
from pathlib import Path

from graded_cli import limits
from graded_cli.description import Stack
from graded_cli.errors import StackError, quoted
from graded_cli.measuring.instrument import Measurement
from graded_cli.measuring.listed import measurements_of
from graded_cli.output.files import Destination
from graded_cli.reading import watched_files
from graded_cli.reading.text import decode, read_file
from graded_cli.stackfile.document import documents_in, only
from graded_cli.stackfile.write import SEARCH_HEADER, dump

_COMMENT = re.compile(r"(?:^|\s)(#.*\S)", re.M)


class StackFile:
    """One stack file, as it was last read or saved, with the data files that it names."""

    def __init__(self, path: Path, extrapolate: bool = False) -> None:
        self.path, self._extrapolate = path, extrapolate
        self.data = b""  # of the last version that made a stack
        self._stamps: watched_files.Stamps = {}
        self._last_seen: watched_files.Stamps = {}

    def read(self) -> Stack:
        """Read the stack. Even if that fails, the files that were opened are followed from now on."""
        with watched_files.recording() as self._stamps:
            data = self._on_disk()
            stack = self._parsed(data)
        self.data = data
        return stack

    def reread(self, stack: Stack) -> Stack:
        """Return an unsaved stack with its data files as they are now."""
        return self._parsed(self._text(stack).encode())

    def scans(self, stack: Stack) -> list[Measurement]:
        """Read the stack's measurements, and follow their files too."""
        with watched_files.recording() as stamps:
            try:
                return measurements_of(stack)
            finally:
                self._stamps |= stamps

    def has_changed(self) -> bool:
        """Tell whether a file differs and has not changed since the last call, as an editor may save in steps."""
        before, self._last_seen = self._last_seen, {path: watched_files.stamp(path) for path in self._stamps}
        return before == self._last_seen != self._stamps

    def lost_comments(self, stack: Stack) -> list[str]:
        """Return the comments that saving would drop, apart from the outdated figures of an earlier search."""
        kept = set(_COMMENT.findall(self._text(stack)))
        written = _COMMENT.findall(SEARCH_HEADER.sub("", decode(self.data, str(self.path))))
        return [comment for comment in written if comment not in kept]

    def save(self, stack: Stack) -> None:
        """Replace the file whole, unless someone else has changed it since it was read."""
        data = self._text(stack).encode()
        with closing(Destination(self.path)) as destination:
            destination.write(data)
            if self._on_disk() != self.data:
                raise StackError(f"{quoted(self.path.name)} was changed elsewhere, so it is not saved; that edit stays")
            destination.commit()
        stamp = watched_files.stamp(self.path)
        if self._on_disk() == data:  # the page's own save is no edit to follow
            self._stamps[self.path] = stamp
        self.data = data

    def _on_disk(self) -> bytes:
        return read_file(self.path, limits.STACK_BYTES, "stack file")

    def _text(self, stack: Stack) -> str:
        return dump(stack, folder=self.path.parent)

    def _parsed(self, data: bytes) -> Stack:
        documents = documents_in(data, str(self.path), self.path.parent, self._extrapolate)
        return only(documents, "the page shows one, so give it a file of its own").stack()
