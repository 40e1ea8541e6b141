"""The design on the page: the stack as saved, the stack as it is now, and the way back from one to the other."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import graded_cli as graded
from graded_cli.description import Stack
from graded_cli.errors import RequestError, StackError, quoted
from graded_cli.measuring.instrument import Measurement
from graded_cli.view import curves, sliders
from graded_cli.view.file import StackFile

MOST_UNDOS = 100


class Draft:
    """A stack file with the changes that are not saved yet. A method that acts returns what to tell the user."""

    def __init__(self, file: StackFile) -> None:
        self.file = file
        self.stack = self.saved = file.read()
        self.broken = ""  # why the file, as it is now, makes no stack
        self.history: deque[Stack] = deque(maxlen=MOST_UNDOS)
        self._gesture: object = None  # all moves of one drag are undone together
        self._warned_of: Stack | None = None  # that saving it loses comments
        self._read_scans()
        self.light = self._first_light = curves.first_light(self.stack.resolved, self.scans)

    def _read_scans(self) -> None:
        self.scans: list[Measurement] = []
        self.scan_error = ""
        try:
            self.scans = self.file.scans(self.stack)
        except StackError as error:
            self.scan_error = str(error)

    @property
    def is_saved(self) -> bool:
        return self.stack is self.saved

    @property
    def why_not_optimize(self) -> str:
        """What the stack lacks for a search, or nothing."""
        if not self.stack.targets:
            return "To optimise, add targets to the file."
        if not (self.stack.synthesis or graded.free_values(self.stack)):
            return "To optimise, free some values in the file, as in vary: {thickness: [20, 300]}."
        return ""

    def check_sound(self) -> None:
        if self.broken:
            raise RequestError("the file is broken, so nothing is changed; mend it in your editor")

    def adopt(self, stack: Stack, gesture: object = None) -> None:
        """Go on from another stack, as one step for Undo."""
        if gesture is None or gesture != self._gesture:
            self.history.append(self.stack)
        self.stack, self._gesture = stack, gesture

    def move(self, path: str, number: float, gesture: object = None) -> None:
        self.check_sound()
        self.adopt(sliders.moved(self.stack, path, number), gesture)

    def undo(self) -> None:
        self.check_sound()
        if self.history:
            self.stack, self._gesture = self.history.pop(), None

    def save(self) -> str:
        self.check_sound()
        lost = self.file.lost_comments(self.stack)
        if lost and self._warned_of is not self.stack:
            self._warned_of = self.stack
            others = f" and {len(lost) - 1} more" * (len(lost) > 1)
            raise RequestError(f"saving would drop the comment {quoted(lost[0])}{others}; press Save again to do so")
        self.file.save(self.stack)
        self.saved, self._gesture = self.stack, None
        return f"Saved {self.file.path.name}."

    def follow(self) -> str:
        """Take in the files as they are now. An edit of the stack file wins over what is not saved."""
        before = self.file.data
        try:
            saved = self.file.read()
            edited = self.file.data != before
            stack = saved if edited or self.is_saved else self.file.reread(self.stack)
        except StackError as error:
            self.broken = str(error)
            return ""
        dropped = edited and not self.is_saved
        self.stack, self.saved, self.broken, self._gesture = stack, saved, "", None
        self.history.clear()  # going back and saving would undo the other edit
        if not self.is_saved:
            self.history.append(saved)
        self._read_scans()
        self._follow_light()
        return "The file was edited, which replaces the changes that were not saved here." if dropped else ""

    def _follow_light(self) -> None:
        """Keep the user's choice of light, but for the parts that the file has changed."""
        try:
            first = curves.first_light(self.stack.resolved, self.scans)
        except StackError:  # it is told when the curves are drawn
            first = self._first_light
        changed = {key: value for key, value in vars(first).items() if value != getattr(self._first_light, key)}
        self.light, self._first_light = replace(self.light, **changed), first
        if self.light.condition not in [condition.name for condition in self.stack.conditions]:
            self.light = replace(self.light, condition="")
        if self.light.columns not in curves.column_choices(self.stack.resolved, self.scans):
            self.light = replace(self.light, columns=first.columns)
