"""Output files that are replaced whole or not at all."""

from __future__ import annotations

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from graded_cli.output import page

STDOUT = "standard output"


class OutputError(Exception):
    """A file cannot be written. This is not the stack's fault, so it ends a batch."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(f"{name}: {reason}")
        self.name = name


class ClosedPipe(BaseException):
    """The reader has seen enough, which is no failure."""


def is_closed_pipe(error: OSError, piped: bool = True) -> bool:
    """Windows reports one as EINVAL, as it does a bad file name."""
    invalid = sys.platform == "win32" and piped and error.errno == errno.EINVAL and not error.filename
    return invalid or isinstance(error, BrokenPipeError)


@contextmanager
def writing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_closed_pipe(error, name == STDOUT):
            raise ClosedPipe from None
        cure = "free some space" if error.errno in (27, 28, 122) else "check the folder and its permissions"
        raise OutputError(name, f"cannot write ({error.strerror or error}); {cure}") from None


class Destination:
    """A file, or without a path standard output. A file is written beside its place, and moved there by `commit`."""

    def __init__(self, path: Path | None) -> None:
        self.name = str(path) if path else STDOUT
        self._path, self._temporary = path, None
        self.stream: BinaryIO = sys.stdout.buffer
        if path is None:
            return
        with writing(self.name):
            mode = path.stat().st_mode if path.exists() else None
            if mode is not None and not stat.S_ISREG(mode):  # a device or a pipe cannot be replaced
                self.stream = path.open("wb")
                return
            self._path = path.resolve()  # a link keeps pointing at the new file
            if mode is not None and not os.access(path, os.W_OK):
                raise PermissionError(13, "the file is read-only")
            self._temporary = self._path.with_name(f".graded-{os.urandom(6).hex()}.tmp")
            self.stream = self._temporary.open("xb")
            if mode is not None:
                with suppress(OSError):  # some file systems have no modes
                    self._temporary.chmod(stat.S_IMODE(mode))

    def write(self, text: str | bytes) -> None:
        data = memoryview(text.encode("utf-8", "replace") if isinstance(text, str) else text)
        with writing(self.name):
            if not self._path:
                page.before_writing()
            while data:  # an unbuffered stream may take a part only
                data = data[self.stream.write(data) :]

    def commit(self) -> None:
        with writing(self.name):
            self.stream.flush()
            if self._path:
                self.stream.close()
                if self._temporary:
                    self._temporary.replace(self._path)

    def close(self) -> None:
        """Drop whatever is not committed."""
        if self._path:
            with suppress(OSError):
                self.stream.close()
        if self._temporary:
            self._temporary.unlink(missing_ok=True)


def print_text(text: str) -> None:
    destination = Destination(None)
    destination.write(text)
    destination.commit()
