"""graded data."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from graded_cli.commands import options
from graded_cli.commands.inputs import piped
from graded_cli.commands.measured import Selection, selecting, shown_name
from graded_cli.commands.outputs import Outputs, finish
from graded_cli.errors import RequestError, printable, warn
from graded_cli.output.delimited import Block
from graded_cli.reading.formats.listed import COLUMNS, SAMPLE_COLUMNS
from graded_cli.reading.scans import Scan

_TABLE_ROWS = 40  # more are plotted at a terminal


def _sample(scan: Scan) -> dict[str, float]:
    """What the file states of the scan's site or time, under the names of the leading columns."""
    return {name: cell for name, cell in zip(SAMPLE_COLUMNS, scan.sample or ()) if cell is not None}


def _rows(scan: Scan, leading: Sequence[str] = ()) -> Block:
    angle, noise = (np.nan if value is None else value for value in (scan.angle, scan.noise))
    cells = scan.name, scan.quantity or "", angle, scan.polarization or "", scan.wavelengths, scan.values, noise
    sample = _sample(scan)
    row = {name: sample.get(name, np.nan) for name in leading} | dict(zip(COLUMNS, cells))
    return {name: np.broadcast_to(cell, scan.values.shape) for name, cell in row.items()}


def _curves(scans: list[Scan]) -> list[Block]:
    """Against the angle if there is one wavelength."""
    by_angle = len({w for scan in scans for w in scan.wavelengths[[0, -1]]}) == 1
    by_angle = by_angle and all(scan.angle is not None for scan in scans)
    quantities = {scan.quantity or "value" for scan in scans}
    x, y = "angle_deg" if by_angle else "wavelength_nm", "value" if len(quantities) > 1 else quantities.pop()
    blocks = []
    for scan in scans:
        rows = _rows(scan)
        label = scan.name if by_angle or scan.light in scan.name else f"{scan.name}, {scan.light}"
        label = f"sample {scan.sample.number}, {label}" if scan.sample else label
        blocks.append({"scan": np.full(len(scan.values), label), x: rows[x], y: scan.values})
    return blocks


def _note(scan: Scan) -> str:
    what = ", ".join(filter(None, [scan.quantity or "no stated quantity", scan.light]))
    span = " to ".join(dict.fromkeys(f"{end:g}" for end in scan.wavelengths[[0, -1]]))
    sample = f"sample {scan.sample}, " if scan.sample else ""
    return f"{sample}{printable(scan.name)}: {what}; {len(scan.values)} points at {span} nm"


@click.command()
@click.argument("file", required=False, type=options.PATH)
@selecting
@options.output
@options.percent
@options.bundled(outputs=Outputs)
def data(file: str | None, selection: Selection, outputs: Outputs) -> None:
    """What the program reads in a measured file.

    \b
      graded data scan.csv
      graded data vase.dat --quantity psi_deg -a 70 -o psi.png
      graded data bare.txt --columns nm,angle,psi,delta

    Powers are fractions. What the file does not state is left empty.
    """
    if file is None and not piped():
        raise RequestError("no file given; name a measured file, or pipe one in")
    file = file or "-"
    path = Path(shown_name(file))
    scans = selection.read(file)
    if any(scan.quantity is None for scan in scans):
        warn(f"{path} does not say what was measured; give --quantity R, T, A, OD, psi_deg or delta_deg")
    many = sum(len(scan.values) for scan in scans) > _TABLE_ROWS
    stated = {name for scan in scans for name in _sample(scan)}
    leading = [name for name in SAMPLE_COLUMNS if name in stated]
    with outputs.open("stdin" if file == "-" else path.stem, keep=[file]) as (_, sinks):
        for sink in sinks:
            drawn = sink.always_draws or (sink.format == "auto" and many)
            sink.titles, sink.notes = [path.name], [_note(scan) for scan in scans[:_TABLE_ROWS] if drawn]
            for block in _curves(scans) if drawn else (_rows(scan, leading) for scan in scans):
                sink.add(block)
            sink.x = ("wavelength_nm", "angle_deg") if drawn else ()
        finish(sinks)
