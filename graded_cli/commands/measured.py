"""The options by which every command reads measured files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import click

from graded_cli import limits
from graded_cli.commands import options
from graded_cli.commands.inputs import STDIN, standard_input
from graded_cli.errors import StackError, warn
from graded_cli.measuring.listed import column_names
from graded_cli.reading.choices import SCALES
from graded_cli.reading.scans import Scan
from graded_cli.reading.series import Series
from graded_cli.reading.spectra import each_sample, empty_scan, read_scans
from graded_cli.reading.units import AXIS_UNITS, WAVELENGTH


def shown_name(file: str) -> str:
    return STDIN if file == "-" else file


@dataclass(frozen=True)
class Selection:
    """The arguments of `read_scans`."""

    quantity: list[str] | None
    sample: int | None
    scan: str | None
    unit: str | None
    scale: str | None
    sheet: str | None
    columns: list[str] | None
    wavelengths: Series | None
    angle: Series | None
    polarization: tuple[str, ...] | None

    def read(self, file: str, keep_empty: bool = False) -> list[Scan]:
        piped = standard_input(limits.DATA_BYTES, "data file") if file == "-" else None
        return read_scans(shown_name(file), data=piped, keep_empty=keep_empty, **vars(self))

    def samples(self, files: Sequence[str]) -> dict[str, list[Scan]]:
        """Read the scans of every sample in each file. A file that cannot be read does not lose the others."""
        scans, errors = {}, []
        for file, name in zip(files, map(shown_name, files)):
            try:
                scans[name] = each_sample(self.read(file, keep_empty=True), name)
            except StackError as error:
                scans[name] = [empty_scan()]
                errors.append(error)
        if len(errors) == len(files):
            raise errors[0]
        for unread in errors:
            warn(str(unread))
        return scans


# The command gets these as one argument, `selection`.
selecting = options.combined(
    click.option(
        "--quantity",
        type=options.Parsed("list", column_names),
        help="What was measured, such as R or psi_deg,delta_deg.",
    ),
    click.option("--scan", metavar="NAME|N", help="Which of several scans in the file."),
    click.option("--sample", type=click.IntRange(1), metavar="N", help="Which site of a map, or time of a run."),
    click.option("--unit", type=click.Choice(AXIS_UNITS), help="Of the wavelengths, where the file does not say."),
    click.option("--scale", type=click.Choice(SCALES), help="Of the values, where the file does not say."),
    click.option("--sheet", metavar="NAME", help="Which sheet of a workbook."),
    click.option(
        "--columns",
        type=options.Parsed("list", lambda text: [name.strip() or "-" for name in text.split(",")]),
        help="What the file's columns hold, as in nm,angle,psi,delta. A - passes one over.",
    ),
    click.option("-w", "--wavelengths", type=options.series(WAVELENGTH), help="Use only this range of the data."),
    options.direction,
    options.bundled(selection=Selection),
)
