"""The parts of the page as plain data. `page/page.js` has a function of the same name that shows each."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict
from typing import TypeAlias

import graded_cli as graded
from graded_cli.description import Stack
from graded_cli.design.targets import wanted
from graded_cli.design.verdicts import merit
from graded_cli.errors import StackError, StackWarning, options_as
from graded_cli.model.overview import words
from graded_cli.output.charts import label
from graded_cli.solver import backend
from graded_cli.view import curves, sliders
from graded_cli.view.curves import Light
from graded_cli.view.draft import Draft

Parts: TypeAlias = dict[str, object]

_notes: ContextVar[dict[str, None] | None] = ContextVar("notes", default=None)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Send each warning to the `computing` block that raised it, in whichever thread. Others go their usual way."""
    usual: Callable[..., None] = warnings.showwarning

    def show(message: object, category: type[Warning], *place: object) -> None:
        notes = _notes.get()
        if notes is None:
            usual(message, category, *place)
        elif issubclass(category, StackWarning):
            notes[str(message)] = None

    with warnings.catch_warnings(action="always", category=StackWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def computing() -> Iterator[dict[str, None]]:
    """Use the compiled kernels within the block, and gather its warnings as the keys of a dict."""
    notes: dict[str, None] = {}
    token = _notes.set(notes)
    try:
        with backend.forced(), options_as("flag"):
            yield notes
    finally:
        _notes.reset(token)


def status(draft: Draft, optimizing: bool) -> Parts:
    """Return the state of the buttons, and what stands in the way."""
    return {
        "name": draft.stack.name or draft.file.path.name,
        "file": draft.file.path.name,
        "saved": draft.is_saved,
        "canUndo": bool(draft.history),
        "broken": draft.broken,
        "optimizing": optimizing,
        "whyNotOptimize": draft.why_not_optimize,
    }


def controls(draft: Draft) -> Parts:
    """Return the choices of light, the list of scans, and the table with its sliders."""
    stack, resolved = draft.stack, draft.stack.resolved
    scans = []
    for each in draft.scans:
        own = curves.light_of_scan(resolved, each, draft.light)
        text = f"{each.scan.quantity or 'unknown quantity'}, {own.angle:g}°, {own.polarization}"
        unscaled = " (not drawn, as it is relative or uncalibrated)" * (each.relative or each.uncalibrated)
        scans.append({"text": f"{text}: {each.scan.name}{unscaled}", "light": _choice(own, "condition")})
    choices = {
        "columns": curves.column_choices(resolved, draft.scans),
        "conditions": [condition.name for condition in stack.conditions],
        "unit": "Hz" if resolved.frequencies else "nm",
        "scans": scans,
        "scanError": draft.scan_error,
    }
    return {"choices": choices, "light": asdict(draft.light), "table": _table(stack)}


def _choice(light: Light, *kept: str) -> Parts:
    return {key: value for key, value in asdict(light).items() if key not in ("field_at", *kept)}


def _table(stack: Stack) -> Parts:
    rows = sliders.table_of(stack)
    return {"rows": rows, "remarks": sliders.remarks_on(stack, rows)}


class Spectra:
    """Computes the upper plot. What lies behind the curve is worked out anew only for another file or other light."""

    def __init__(self) -> None:
        self._saved: Stack | None = None
        self._light: Light | None = None

    def parts(self, draft: Draft) -> Parts:
        stack, light = draft.stack, draft.light
        try:
            with computing() as notes:
                wavelengths = curves.wavelengths_of(stack.resolved, draft.scans)
                lines = curves.spectrum_lines(stack, wavelengths, light)
                parts: Parts = {}
                if self._saved is not draft.saved or self._light != light:
                    parts["backdrop"] = {
                        "x": label(curves.axis_of(stack.resolved)),
                        "y": "Fraction of power" if "," in light.columns else label(light.columns),
                        "ghost": lines if draft.is_saved else curves.spectrum_lines(draft.saved, wavelengths, light),
                        "targets": curves.target_lines(stack, wavelengths, light),
                        "scans": curves.scan_lines(stack.resolved, draft.scans, light),
                    }
                    self._saved, self._light = draft.saved, light
        except StackError as error:
            return {"spectrum": {"error": str(error)}}
        return parts | {"spectrum": {"lines": lines, "notes": list(notes)}}


def inside(stack: Stack, light: Light) -> Parts:
    """Return the table, and the lower plot."""
    depth, _, graded_value = words(stack.resolved)
    with computing() as notes:
        try:
            profile, field = curves.depth_lines(stack, light)
        except StackError as error:
            profile, field, notes[f"the profile is not drawn: {error.message}"] = [], [], None
        plot = {"x": label(depth), "y": label(graded_value), "profile": profile, "field": field, "notes": list(notes)}
        return {"table": _table(stack), "depth": plot}


def verdicts(stack: Stack) -> Parts:
    """Return the verdicts of `graded check`, each with the light in which its target is seen."""
    with computing() as notes:
        try:
            found = graded.check_targets(stack)
        except StackError as error:
            return {"verdicts": {"rows": [], "summary": str(error), "notes": []}}
    rows = [
        {
            "met": verdict.met,
            "target": wanted(verdict.target),
            "finding": verdict.finding,
            "light": _choice(curves.light_of_target(verdict.target, Light())),
        }
        for verdict in found
    ]
    met = sum(verdict.met for verdict in found)
    summary = f"{met} of {len(found)} met, merit {merit(found):.6g}" if found else "The file has no targets."
    return {"verdicts": {"rows": rows, "summary": summary, "notes": list(notes)}}
