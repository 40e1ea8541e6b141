"""The operator's run sheet: where to cut each layer, and the signal that leads there."""

from __future__ import annotations

from graded_cli import limits
from graded_cli.making.cuts import Cut
from graded_cli.making.monitoring import Plan
from graded_cli.numerics.jet import Array
from graded_cli.output.charts import Curve, Panel
from graded_cli.output.sheet.content import (
    Column,
    Part,
    Plot,
    Plots,
    Row,
    Section,
    Sheet,
    SheetTable,
    counted,
    length,
    sentence,
)
from graded_cli.output.sheet.materials import Materials

_MOST_LAYERS = 500  # some fifty pages of plots
_RULES = {
    "level": "At the level",
    "turning-point": "At the turning point",
    "timed": "Timed from the turning point",
    "broadband": "By the spectrum",
    "thickness": "By thickness",
}
_SHARE = (
    "The swing is the signal's change between the last two turning points, or from the layer's start to the only one. "
    "Stop when the signal has gone back from the last turning point by the stated share of that swing. "
    "That holds even if the levels differ from those printed here."
)


def run_sheet_of(plan: Plan, title: str) -> Sheet:
    """Lay out a plan for printing. The table has blank columns for what the operator sees."""
    limits.check(len(plan.cuts), _MOST_LAYERS, "layers on a printed run sheet", "write it as .csv")
    table, settings = plan.sheet(), plan.settings
    rows = [dict(zip(table, values)) for values in zip(*table.values())]
    facts = [
        ("Coating", f"{counted(plan.positions[-1], 'layer')}, {length(table['thickness_nm'].sum())}"),
        ("Grows on", Materials(plan.coatings.stack).called(plan.surface.in_chamber().substrate)),
        ("Monitoring", f"{settings.method.capitalize()}, in {settings.quantity} at normal incidence"),
    ]
    notes: list[Part] = ["Layer 1 is deposited first. Signals are in percent of the incident power."]
    notes += [_SHARE] * any(cut.rule == "level" for cut in plan.cuts)
    notes += [sentence(remark) for remark in (plan.subject, *plan.remarks()) if remark]
    plots = [
        _plot(row, cut, *trace, settings.quantity)
        for row, cut, trace in zip(rows, plan.cuts, plan.traces)
        if cut.thickness
    ]
    sections = [
        Section("Layers", [SheetTable(_COLUMNS, list(map(_row, rows, plan.cuts))), *notes]),
        Section("Signals", [Plots(plots[i : i + 2], narrow=True) for i in range(0, len(plots), 2)]),
    ]
    return Sheet(title.strip() or "Run sheet", facts, sections, kind="Run sheet")


_COLUMNS = [
    Column("No.", "number"),
    Column("Material", "words"),
    Column("Thickness (nm)", "number"),
    Column("Monitor (nm)", "number"),
    Column("Start (%)", "number"),
    Column("Turns", "number"),
    Column("Stop (%)", "number"),
    Column("Cut", "words"),
    Column("Stop as seen"),
]


def _how(cut: Cut) -> str:
    if cut.rule == "level" and cut.from_dark:
        return _RULES["level"]
    return f"At {cut.share:.1%} of the swing" if cut.rule == "level" else _RULES[cut.rule]


def _row(row: dict[str, Array], cut: Cut) -> Row:
    numbers = f"{row['thickness_nm']:.2f}", f"{row['wavelength_nm']:g}", f"{100 * row['start']:.2f}"
    stop = str(row["turning_points"]), f"{100 * row['stop']:.2f}", _how(cut)
    return Row([str(row["position"]), str(row["material"]), *numbers, *stop, ""])


def _plot(row: dict[str, Array], cut: Cut, depths: Array, signal: Array, quantity: str) -> Plot:
    how = _how(cut)
    caption = (
        f"Layer {row['position']}: {row['material']}, at {row['wavelength_nm']:g} nm. "
        f"Cut {how[0].lower()}{how[1:]}, near {100 * row['stop']:.2f}%."
    )
    curves = [Curve("signal", depths, 100 * signal), Curve("cut", depths[-1:], 100 * signal[-1:])]
    return Plot(caption, Panel(f"{quantity} (%)", curves=curves), "Deposited in this layer (nm)")
