"""Which numbers of a stack get a slider, and the table of layers in which those stand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypedDict

import numpy as np

import graded_cli as graded
from graded_cli import description
from graded_cli.description.free_values import FreeValue, Steps, Substitution, path_of, value_at
from graded_cli.errors import RequestError, quoted
from graded_cli.reading.units import LENGTH
from graded_cli.resolving.describing import materials_column

MOST_ROWS = 500
_SIZES = ("thickness", "optical_thickness", "qwot", "delay", "optical_scale")
_TUNINGS = ("wavelength", "frequency")  # which size a rugate, and the quarter waves of a formula


class Slider(TypedDict):
    path: str
    label: str  # empty for a plain thickness
    unit: str
    value: float
    low: float
    high: float
    free: bool  # `vary` frees it, and gives its bounds


class Row(TypedDict):
    number: str
    text: str
    thickness: str
    sliders: list[Slider]


def _layers(layers: Sequence[description.Layer], steps: Steps) -> Iterator[tuple[Steps, description.Layer]]:
    for i, layer in enumerate(layers):
        yield (*steps, i), layer
        if isinstance(layer, description.Repeat):
            yield from _layers(layer.layers, (*steps, i, "layers"))


def _listed(stack: description.Stack) -> list[tuple[Steps, description.Layer]]:
    """Return the layers that the table has room for, with those inside repeats and on the back."""
    back = stack.back.layers if stack.back else ()
    sides = _layers(stack.layers, ("layers",)), _layers(back, ("back", "layers"))
    return list(islice((pair for side in sides for pair in side), MOST_ROWS))


def _sizes(stack: description.Stack) -> Iterator[Steps]:
    """Yield the place of the number that sizes each layer. It is the one that the file states, such as `qwot`."""
    for steps, layer in _listed(stack):
        is_formula = isinstance(layer, description.Formula)
        owner, given = (("design",), stack.design.given) if is_formula else (steps, layer.given)
        for key in (key for key in _SIZES + _TUNINGS if key in given):
            if isinstance(given[key], tuple):  # the segments of a spline, or a chirp
                yield from ((*owner, key, i) for i in range(min(len(given[key]), MOST_ROWS)))
            else:
                yield (*owner, key)


def _unit(stack: description.Stack, value: FreeValue) -> tuple[str, float]:
    """Return a slider's unit, and how many of a bare number's that is. Waves other than light have lengths in m."""
    if stack.wave != "light" and value.kind.dimension is LENGTH:
        return "m", 1e9
    return next((unit for unit, power in value.kind.dimension.units.items() if power == 0), ""), 1.0


def moved(stack: description.Stack, path: str, number: float) -> description.Stack:
    """Return the stack with one slider at this number. A free value moves in all the places that it is tied to."""
    free = next((each for each in graded.free_values(stack) if each.path == path), None)
    steps = next((steps for steps in _sizes(stack) if path_of(steps) == path), ())
    if not (free or steps):
        raise RequestError(f"{quoted(path)} has no slider any more; use one of those that are shown")
    value = free or value_at(stack, steps, path)
    _, size = _unit(stack, value)
    low, high = value.low / size, value.high / size
    if free and not low <= number <= high:
        raise RequestError(f"{path} may vary from {low:g} to {high:g}; widen its bounds in the file")
    return Substitution([value]).checked(stack, [float(f"{number * size:.15g}")])


def _slider(stack: description.Stack, value: FreeValue, row: Steps, free: bool) -> Slider:
    steps, (unit, size) = value.places[0], _unit(stack, value)
    start = value.start / size
    if free:
        low, high = value.low / size, value.high / size
    elif any(key in steps for key in _TUNINGS):
        low, high = 0.8 * start, 1.2 * start
    else:
        low, high = 0.0, 2 * start or (200.0 if unit == "nm" else 2.0)
    label = "" if steps[len(row) :] == ("thickness",) else path_of(steps[len(row) :])
    label = label.replace("_", " ").replace(".", " ")
    return Slider(path=value.path, label=label, unit=unit, value=start, low=low, high=high, free=free)


def _rows(stack: description.Stack) -> dict[Steps, Row]:
    table = graded.layer_table(stack)
    column, unit = ("thickness_nm", "nm") if stack.wave == "light" else ("thickness_m", "m")
    sizes = {
        number: f"{size:.6g} {unit}" if np.isfinite(size) else "" for number, size in zip(table["layer"], table[column])
    }
    materials = dict(zip(table["layer"], materials_column(stack.resolved)))
    rows = {}
    for steps, layer in _listed(stack):
        number = path_of(tuple(step for step in steps if step != "layers"))
        kind = "" if isinstance(layer, description.Uniform) else layer.kind
        if isinstance(layer, description.Repeat):
            kind = f"repeat × {layer.times}"
        own = layer.given.get("n")
        material = materials.get(number, f"{own:g}" if isinstance(own, float) else own if isinstance(own, str) else "")
        text = " · ".join(filter(None, [layer.name, kind, material]))
        rows[steps] = Row(number=number, text=text, thickness=sizes.get(number, ""), sliders=[])
    whole = "Whole front" if stack.back else "Whole stack"
    return rows | {(): Row(number="", text=whole, thickness=sizes["total"], sliders=[])}


def table_of(stack: description.Stack) -> list[Row]:
    """Return a row for each layer with its sliders, and a last row with the total and the sliders of no layer."""
    rows, free = _rows(stack), graded.free_values(stack)
    taken = {place for value in free for place in value.places}
    sizes = [value_at(stack, steps, path_of(steps)) for steps in dict.fromkeys(_sizes(stack)) if steps not in taken]
    for values, is_free in ((sizes, False), (free[: 2 * MOST_ROWS], True)):
        for value in values:
            steps = value.places[0]
            row = next(steps[:end] for end in range(len(steps), -1, -1) if steps[:end] in rows)
            rows[row]["sliders"].append(_slider(stack, value, row, is_free))
    return list(rows.values())


def remarks_on(stack: description.Stack, table: list[Row]) -> list[str]:
    """Say which layers have no slider, and why."""
    sized = {steps for (steps, _), row in zip(_listed(stack), table) if row["sliders"]}
    remarks = [
        f"{path_of(steps)} is a {layer.kind} with no single thickness; "
        + ("write it as layers to move them one by one" if layer.kind == "formula" else "add vary to get sliders")
        for steps, layer in _listed(stack)
        if steps not in sized and not isinstance(layer, description.Repeat)
    ]
    return remarks[:5] + [f"the table ends at {MOST_ROWS} layers; the curves have all"] * (len(table) > MOST_ROWS)
