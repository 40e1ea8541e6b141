"""What to draw from a table, whether at the terminal or in a figure."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from graded_cli.errors import RequestError, option, printable
from graded_cli.numerics.jet import Array
from graded_cli.output.delimited import Block
from graded_cli.output.goals import Goal, within
from graded_cli.solver.quantities import CYCLIC

_MAP_FROM = 9  # angles or swept values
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


class Curve(NamedTuple):
    label: str
    x: Array
    y: Array
    band: tuple[Array, Array] | None = None
    dots: bool = False
    overlay: bool = False  # a model of the curve before it: thin and black, and named once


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


class Chart(NamedTuple):
    label: str  # of the abscissa
    log: bool
    panels: list[Panel]
    backdrop: Panel | None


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


def chart(table: Block, view: View) -> Chart:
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
    panels: dict[str, Panel] = {}
    for name in ys:
        shared = _panel_of(name)
        alone = sum(_panel_of(other) == shared for other in ys) == 1
        panel = panels.setdefault(shared, Panel(label(name), view.log and _has_log(name, table[name])))
        panel.label = shared if panel.curves else panel.label
        for group, rows in groups:
            rows = rows[np.argsort(table[x][rows], kind="stable")]
            band = (table[f"{name}_p05"][rows], table[f"{name}_p95"][rows]) if bands else None
            title = ", ".join(filter(None, ["" if alone and group else name, group]))
            panel.curves.append(Curve(title, table[x][rows], table[name][rows], band, name == "measured"))
        if x == "deposited_nm":
            ends = np.r_[(np.diff(table["position"]) != 0) | (np.diff(given) < 0), True]
            panel.curves.append(Curve("end of a layer", table[x][ends], table[name][ends], dots=True))
        for goal in view.goals:
            if (goal.column, goal.axis) == (name, x) and (part := within(goal, given.min(), given.max())):
                part = _beside(part, given, table[name]) if name in CYCLIC else part
                title = part.label if alone else f"{name} {part.label}"
                unit = np.abs(values).max() / (np.abs(given).max() or 1)
                panel.goals.append(part._replace(label=title, x=part.x * unit))
    return Chart(x_label, x_log, list(panels.values()), backdrop)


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
            panels.append(Panel(label(y), log and _has_log(name, values), map=Map(xs, ys, values), map_label=title))
    if len(panels) > 12:
        raise RequestError(
            f"that would be {len(panels)} maps in one picture; "
            f"pick fewer columns with {option('-c', 'graded.columns')}, or stacks"
        )
    return panels
