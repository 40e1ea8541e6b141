"""Hide an imported module for a moment from code that would otherwise find it."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_lock = threading.RLock()  # or one thread might put back another's stand-in


@contextmanager
def module_hidden(name: str, stand_in: ModuleType | None = None) -> Iterator[None]:
    """Put `stand_in` in the module's place. Without one, importing the module fails as if it were not installed."""
    with _lock:
        original = sys.modules.get(name)
        sys.modules[name] = stand_in  # type: ignore[assignment]
        try:
            yield
        finally:
            if original is None:
                del sys.modules[name]
            else:
                sys.modules[name] = original
