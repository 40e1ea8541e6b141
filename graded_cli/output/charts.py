"""What to draw from a table, whether at the terminal or in a figure."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from graded_cli.errors import RequestError, option, printable
from graded_cli.numerics.jet import Array
from graded_cli.output.delimited import Block
from graded_cli.output.goals import Goal, within
from graded_cli.solver.quantities import CYCLIC, is_fraction

_MAP_FROM = 9  # angles or swept values
_CROWDED = 4  # curves in a panel, past which R, T and A each get their own
_DASHES = 4  # kinds of line that a reader can tell apart
_SQUASHED = 0.15  # of a panel's height: a target that takes less with its curves gets a close-up
_CLOSE_UPS = 2  # of one panel
_LABELS = {
    "wavelength_nm": "Wavelength (nm)",
    "frequency_hz": "Frequency (Hz)",
    "angle_deg": "Angle of incidence (°)",
    "z_nm": "Depth (nm)",
    "xi_nm": "Optical depth (nm)",
    "z_m": "Position (m)",
    "delay_s": "Travel time (s)",
    "time_fs": "Time (fs)",
    "R": "Reflectance",
    "T": "Transmittance",
    "A": "Absorptance",
    "OD": "Optical density",
    "phase_deg": "Phase (°)",
    "gd_fs": "GD (fs)",
    "gdd_fs2": "GDD (fs²)",
    "tod_fs3": "TOD (fs³)",
    "gd_s": "GD (s)",
    "gdd_s2": "GDD (s²)",
    "tod_s3": "TOD (s³)",
    "psi_deg": "Ψ (°)",
    "delta_deg": "Δ (°)",
    "depolarization": "Depolarisation",
    "n": "Refractive index",
    "k": "Extinction coefficient",
    "admittance": "Admittance",
    "impedance": "Impedance (Ω or Rayl)",
    "water_depth_m": "Water depth (m)",
    "speed_m_s": "Speed (m/s)",
    "intensity": "Intensity / incident",
    "half_trace": "Half trace",
    "bloch_phase_rad": "Bloch phase (rad)",
    "decay": "Decay per cell (Np)",
    "residual": "Residual",
    "time_s": "Time (s)",
    "depth_from_substrate_nm": "Deposited (nm)",
    "deposited_nm": "Deposited (nm)",
    "signal": "Signal",
    "L": "Lightness L*",
    "a": "a* (green to red)",
    "b": "b* (blue to yellow)",
}
# Columns that share a panel, with its label.
_PANELS = {
    r"[RTA]\d*": "Fraction of power",
    r"[rt]_(re|im)": "Amplitude",
    r"incident|outgoing": "Intensity / incident peak",
    r"rate_.*": "Rate (nm/s)",
    r"measured|model": "Measured and fitted",
}


@dataclass(frozen=True)
class View:
    """`x` is the column along which rows run; those before it tell curves apart. Without one there is no plot."""

    x: tuple[str, ...] = ()  # the first of these that the table has
    log: bool = False
    backdrop: bool = False  # the column after x lies behind the others
    goals: tuple[Goal, ...] = ()
    close_ups: bool = False  # whether a spread of runs or conditions gets close-ups of targets that its axis hides


class Curve(NamedTuple):
    label: str
    x: Array
    y: Array
    band: tuple[Array, Array] | None = None
    dots: bool = False
    overlay: bool = False  # a model of the curve before it: thin and black, and named once
    hue: int | None = None  # curves with the same number share a colour; without one, each has its own
    dashes: int = 0  # the kind of line, where 0 is solid


class Swatches(NamedTuple):
    """A strip of colours along the abscissa."""

    label: str
    x: Array
    colors: Sequence[str]  # #rrggbb


class Span(NamedTuple):
    """A stretch of the abscissa with its name, such as a layer with its number."""

    label: str
    start: float
    stop: float


class Map(NamedTuple):
    x: Array
    y: Array
    values: Array
    sites: Array | None = None  # x and y of the points that were measured, if the map is one of a surface


@dataclass
class Panel:
    label: str
    log: bool = False
    curves: list[Curve] = field(default_factory=list)
    map: Map | None = None
    map_label: str = ""
    goals: list[Goal] = field(default_factory=list)
    along: str = ""  # the label of its own abscissa, in a figure whose panels share none
    band_label: str = "5th to 95th percentile"
    title: str = ""
    counted: bool = False  # its abscissa takes only whole numbers
    column: str = ""  # the first that it shows, if it comes from a table
    is_power: bool = False  # its values are shares of the incident power, which `unit` can put in % or ppm
    unit: str = ""
    y_range: tuple[float, float] | None = None
    spans: Sequence[Span] = ()


class Chart(NamedTuple):
    label: str  # of the abscissa
    log: bool
    panels: list[Panel]
    backdrop: Panel | None
    swatches: Sequence[Swatches] = ()  # above the panels of a figure


def label(column: str) -> str:
    return _LABELS.get(column, printable(column))


def _named(key: str, value: object) -> str:
    if isinstance(value, str):
        return printable(value)
    unit = {"angle_deg": "°", "wavelength_nm": " nm", "frequency_hz": " Hz"}.get(key)
    return f"{value:g}{unit}" if unit else f"{printable(key)} = {value:g}"


def split(table: Block, keys: list[str]) -> list[tuple[str, Array]]:
    """The rows of each combination of keys, with its name, in the table's order."""
    code = np.zeros(len(next(iter(table.values()))), int)
    for key in keys:
        values, which = np.unique(table[key], return_inverse=True)
        code = np.unique(code * len(values) + which, return_inverse=True)[1]
    order = np.argsort(code, kind="stable")
    parts = sorted(np.split(order, np.flatnonzero(np.diff(code[order])) + 1), key=lambda rows: rows[0])
    return [(", ".join(_named(key, table[key][rows[0]]) for key in keys), rows) for rows in parts]


def axes(table: Block, view: View) -> tuple[str, list[str], list[str]]:
    """The abscissa, the columns that tell curves apart, and those to draw."""
    if "hex" in view.x and "hex" in table:
        return _color_axes(table)
    x = next((name for name in view.x if name in table), None)
    if x is None or not len(table[x]):
        raise RequestError("this result is a list, not a curve; ask for a table, CSV, TSV or JSON")
    names = list(table)
    keys = [name for name in names[: names.index(x)] if (table[name] != table[name][0]).any()]
    ys = [name for name in names[names.index(x) + 1 :] if table[name].dtype.kind in "fi" and name not in view.x]
    if x == "deposited_nm":  # one curve runs through all layers, whatever their wavelengths
        keys, ys = [key for key in keys if key not in ("position", "layer")], ["signal"]
    scans = [key for key in keys if table[key].dtype.kind in "fi"]
    if scans and (table[x] == table[x][0]).all():  # one wavelength, scanned over angles or a swept value
        x = max(scans, key=lambda key: len(np.unique(table[key])))
        keys.remove(x)
    if not ys:
        raise RequestError("there is nothing to draw against the axis; add a column such as n")
    return x, keys, ys


def _color_axes(table: Block) -> tuple[str, list[str], list[str]]:
    """A colour is drawn in CIELAB, along the angle or the swept value that has the most steps."""
    names = list(table)
    leading = names[: names.index("X" if "X" in table else "L")]
    keys = [name for name in leading if (table[name] != table[name][0]).any()]
    scans = [key for key in keys if table[key].dtype.kind in "fi"]
    if not scans:
        raise RequestError(
            f"a colour is plotted against the angle; give a series, as in {option('-a 0:70:5', 'angle')}"
        )
    x = max(scans, key=lambda key: len(np.unique(table[key])))
    return x, [key for key in keys if key != x], list("Lab")


def chart(table: Block, view: View) -> Chart:
    """Choose the panels and curves, or the maps, that show a table."""
    x, keys, ys = axes(table, view)
    groups = split(table, keys)
    given = table[x]
    values, x_label = in_handy_unit(x, table[x])
    table, x_log = table | {x: values}, _is_geometric(values[groups[0][1]])
    backdrop = None
    if view.backdrop:
        rows, name = groups[0][1], ys.pop(0)
        backdrop = Panel(label(name), curves=[Curve(name, table[x][rows], table[name][rows])])
    if "A" in ys and len(ys) > 1 and not table["A"].any():
        ys.remove("A")
    bands = [name for name in ys if f"{name}_p05" in table]
    ys = bands or ys
    for key in keys:
        # Optical engineers read a few angles as curves, and many as a map.
        if table[key].dtype.kind in "fi" and len(np.unique(table[key])) >= _MAP_FROM and not bands:
            maps = _maps(table, x, key, [other for other in keys if other != key], ys, view.log)
            if maps:
                return Chart(x_label, False, maps, None)
    spread = bool(bands) or "condition" in keys
    panels = []
    for names in _sharing(ys, len(groups), spread):
        panel = Panel(label(names[0]) if len(names) == 1 else _panel_of(names[0]), column=names[0])
        panel.log, panel.is_power = view.log and _has_log(names[0], table[names[0]]), shows_power(names[0])
        panel.curves = list(_curves(table, x, keys, names, bool(bands)))
        if x == "deposited_nm":
            _mark_layers(panel, table, given, numbered=len(groups) == 1)
        for goal in view.goals:
            if goal.column in names and goal.axis == x and (part := within(goal, given.min(), given.max())):
                part = _beside(part, given, table[goal.column]) if goal.column in CYCLIC else part
                title = part.label if len(names) == 1 else f"{goal.column} {part.label}"
                unit = np.abs(values).max() / (np.abs(given).max() or 1)
                panel.goals.append(part._replace(label=title, x=part.x * unit))
        panels += [panel, *(_close_ups(panel) if spread and view.close_ups and not panel.log else ())]
    return Chart(x_label, x_log, panels, backdrop, _swatches(table, x, groups) if "hex" in view.x else ())


def shows_power(name: str) -> bool:
    return is_fraction(name) or name == "signal"


def _sharing(names: Sequence[str], groups: int, spread: bool) -> Iterator[list[str]]:
    """Yield the columns of each panel. R, T and A share one, unless each has several curves or a spread."""
    shared: dict[str, list[str]] = {}
    for name in names:
        shared.setdefault(_panel_of(name), []).append(name)
    for together in shared.values():
        crowded = spread or (groups > 1 and groups * len(together) > _CROWDED)
        apart = crowded and len(together) <= _CROWDED and shows_power(together[0])
        yield from ([name] for name in together) if apart else [together]


def _curves(table: Block, x: str, keys: list[str], names: list[str], banded: bool) -> Iterator[Curve]:
    """Yield a curve for each column and group of rows.

    Where two things tell the curves apart, such as the angle and the polarisation, the last picks the kind of line.
    """
    groups = split(table, keys)
    traits = [(name, *(table[key][rows[0]] for key in keys)) for name in names for _, rows in groups]
    hues, dashes = (
        {trait: i for i, trait in enumerate(dict.fromkeys(each))}
        for each in ([trait[:-1] for trait in traits], [trait[-1] for trait in traits])
    )
    crossed = len(hues) > 1 and len(dashes) <= _DASHES
    for trait, (group, rows) in zip(traits, groups * len(names)):
        name, rows = trait[0], rows[np.argsort(table[x][rows], kind="stable")]
        band = (table[f"{name}_p05"][rows], table[f"{name}_p95"][rows]) if banded else None
        title = ", ".join(filter(None, ["" if len(names) == 1 and group else name, group]))
        curve = Curve(title, table[x][rows], table[name][rows], band, name == "measured")
        yield curve._replace(hue=hues[trait[:-1]], dashes=dashes[trait[-1]]) if crossed else curve


def _mark_layers(panel: Panel, table: Block, depths: Array, numbered: bool) -> None:
    """Put a dot on a monitor's signal where each layer ends. Of one stack, number the layers too."""
    ends = np.flatnonzero(np.r_[(np.diff(table["position"]) != 0) | (np.diff(depths) < 0), True])
    panel.curves.append(Curve("end of a layer", depths[ends], table["signal"][ends], dots=True))
    if numbered:
        starts = np.r_[0, ends[:-1] + 1]
        panel.spans = [Span(str(table["position"][i]), depths[i], depths[j]) for i, j in zip(starts, ends)]


def _heights(panel: Panel, goal: Goal | None = None) -> Array:
    """Return the finite values of a panel's curves and their bands, or those beside one goal with its own bounds."""
    values = [bound for each in ([goal] if goal else panel.goals) for bound in (each.low, each.high)]
    for curve in panel.curves:
        for y in (curve.y, *(curve.band or ())):
            inside = (goal.x[0] <= curve.x) & (curve.x <= goal.x[-1]) if goal else slice(None)
            values += [y[inside], np.interp(goal.x, curve.x, y)] if goal else [y]
    joined = np.concatenate(values)
    return joined[np.isfinite(joined)]


def _close_ups(panel: Panel) -> list[Panel]:
    """Repeat a panel with a shorter ordinate, around any targets that are too thin to be read on the whole of it."""
    if not panel.goals:
        return []
    most = _SQUASHED * np.ptp(_heights(panel))
    ranges: list[tuple[float, float]] = []
    for low, high in sorted((each.min(), each.max()) for each in (_heights(panel, goal) for goal in panel.goals)):
        if not 0 < high - low < most:
            continue
        if ranges and max(high, ranges[-1][1]) - ranges[-1][0] < most:
            low, high = ranges[-1][0], max(high, ranges.pop()[1])
        ranges.append((low, high))
    return [
        replace(panel, label=f"{panel.column}, close up", y_range=(low - (high - low) / 4, high + (high - low) / 4))
        for low, high in ranges[::-1][:_CLOSE_UPS]
    ]


def _swatches(table: Block, x: str, groups: list[tuple[str, Array]]) -> list[Swatches]:
    """Return each group's colours as they are, and at full brightness, as the eye takes a faint reflection."""
    from graded_cli.analysis.color import hue_of

    strips = []
    for group, rows in groups[:_CROWDED]:
        rows = rows[np.argsort(table[x][rows], kind="stable")]
        hues = [hue_of([table[name][row] for name in "Lab"]) or "#000000" for row in rows]
        for name, colors in (("Colour", table["hex"][rows].tolist()), ("Hue", hues)):
            strips.append(Swatches(", ".join(filter(None, [name, group])), table[x][rows], colors))
    return strips


def _beside(goal: Goal, x: Array, y: Array) -> Goal:
    """An angle between two bounds counts modulo 360°, so it is drawn on the turn that the curve is on."""
    turns = np.round((y[np.abs(x - goal.x.mean()).argmin()] - (goal.low + goal.high).mean() / 2) / 360)
    return goal._replace(low=goal.low + 360 * turns, high=goal.high + 360 * turns) if np.isfinite(turns) else goal


def _panel_of(name: str) -> str:
    return next((text for pattern, text in _PANELS.items() if re.fullmatch(pattern, name)), label(name))


def in_handy_unit(name: str, values: Array) -> tuple[Array, str]:
    """Hertz, seconds and metres get the prefix that suits them."""
    unit = re.search(r"\((Hz|s|m)\)", label(name))
    if not unit or not values.any():
        return values, label(name)
    thousands = int(np.clip(np.log10(np.abs(values).max()) // 3, -4, 4))
    prefix = "pnµm kMGT"[thousands + 4].strip()
    return values / 1000.0**thousands, label(name).replace(unit[0], f"({prefix}{unit[1]})")


def _is_geometric(values: Array) -> bool:
    """Points from --spacing log are drawn on a logarithmic axis."""
    if len(values) < 8 or values.min() <= 0 or values.max() < 5 * values.min():
        return False
    return bool(np.ptp(np.diff(np.log(values))) < 1e-9)


def _has_log(name: str, values: Array) -> bool:
    return name != "OD" and bool((values > 0).any() and not (values < 0).any())


def _maps(table: Block, x: str, y: str, keys: list[str], names: list[str], log: bool) -> list[Panel]:
    panels = []
    for group, rows in split(table, keys):
        (xs, column), (ys, row) = (np.unique(table[axis][rows], return_inverse=True) for axis in (x, y))
        if len(xs) * len(ys) > len(rows) or min(len(xs), len(ys)) < 2:
            return []
        for name in names:
            values = np.full((len(ys), len(xs)), np.nan)
            values[row, column] = table[name][rows]
            title = ", ".join(filter(None, [label(name), group]))
            panel = Panel(label(y), log and _has_log(name, values), map=Map(xs, ys, values), map_label=title)
            panels.append(replace(panel, column=name, is_power=shows_power(name)))
    if len(panels) > 12:
        raise RequestError(
            f"that would be {len(panels)} maps in one picture; "
            f"pick fewer columns with {option('-c', 'graded.columns')}, or stacks"
        )
    return panels
