"""All the scans that a measured file holds."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from graded_cli import limits
from graded_cli.errors import StackError, located, option, quoted, warn
from graded_cli.numerics.jet import Array
from graded_cli.reading.columns import stated_unit, wavelengths_of
from graded_cli.reading.formats.measured import File, MeasuredTable
from graded_cli.reading.formats.measurements import tables_of
from graded_cli.reading.heading_rows import angle_among
from graded_cli.reading.headings import is_axis
from graded_cli.reading.meanings import (
    ELLIPSOMETRIC,
    VOCABULARY,
    Meaning,
    meaning_of,
    meanings_of,
    says_folded,
    site_in,
)
from graded_cli.reading.mueller import as_psi_and_delta, is_element
from graded_cli.reading.samples import Sample, Split, label_of, labels_in, split, split_by_heading
from graded_cli.reading.units import AXIS_UNITS
from graded_cli.results import Result

_LONGEST = 3400  # nm. Spectrophotometers end before this, and infrared spectra in cm⁻¹ go past it.
_HIGHEST_FRACTION = 1.5  # that a measured power reaches, unless by noise


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Result):
    """One quantity at one angle and polarisation, by rising wavelength. What is not known is None.

    Powers are fractions, and angles are in degrees. `noise` is the standard deviation of each value. A `folded` Δ runs
    from 0 to 180° and has lost its sign. A `reverse` scan was lit from the sample's far side. `sample` is set where
    the scan is of one of several sites or times in its file.
    """

    name: str
    quantity: str | None
    angle: float | None
    polarization: str | None
    wavelengths: Array
    values: Array
    noise: Array | None = None
    folded: bool = False
    reverse: bool = False
    sample: Sample | None = None

    @property
    def light(self) -> str:
        """The angle and the polarisation in words."""
        return ", ".join(filter(None, ["" if self.angle is None else f"{self.angle:g}°", self.polarization]))

    def _table(self) -> dict[str, Array]:
        return self._plotted() | ({} if self.noise is None else {"noise": self.noise})

    def _plotted(self) -> dict[str, Array]:
        return {"wavelength_nm": self.wavelengths, self.quantity or "value": self.values}

    def _summary(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("name", "quantity", "angle", "polarization", "wavelengths")}


@dataclass(frozen=True, eq=False)
class ScanColumn:
    """A column of values, and the positions of those that go with it. It holds a scan for each of its angles."""

    name: str
    table: MeasuredTable
    meaning: Meaning
    values: int
    axis: int
    angles: int | None
    noise: int | None
    split: Split | None

    @property
    def heading(self) -> str:
        return self.table.block.headings[self.values]

    @property
    def gaps(self) -> list[int]:
        """The lines of the rows that lack a number for this column."""
        block = self.table.block
        halves = np.isfinite(block.values[:, self.axis]) != np.isfinite(block.values[:, self.values])
        return [*block.skipped, *block.lines[halves].tolist()]


def columns_in(file: File, names: Sequence[str] | None) -> list[ScanColumn]:
    """Every column of values. `names` replace the file's headings."""
    tables = tables_of(file)
    if names:
        for name in names:
            if meaning_of(name) == Meaning("value") and not label_of(name) and not is_element(name):
                raise StackError(f"{quoted(name)} names no kind of column; give {VOCABULARY}", file.name)
        if wrong := [table.block for table in tables if len(table.block.headings) != len(names)]:
            raise file.error(
                f"there are {len(wrong[0].headings)} columns of numbers, and {len(names)} names",
                wrong[0].lines[0],
                cure=f"name each with {option('--columns')}",
            )
        tables = [_renamed(table, names) for table in tables]
    for assumed in () if names else file.assumed:
        warn(f"{file.name}: {assumed}; if that is wrong, name them with {option('--columns')}")
    found = [column for table in tables for column in _columns(as_psi_and_delta(table, file), file)]
    if not found:
        raise StackError("no column holds a measurement", file.name, cure=name_the_columns())
    return [replace(column, name=column.name or str(number)) for number, column in enumerate(found, 1)]


def _renamed(table: MeasuredTable, names: Sequence[str]) -> MeasuredTable:
    """The table under the user's headings. A column that tells samples apart still does so if it is passed over."""
    old, labels = table.block.headings, labels_in(table.block.headings)
    headings = [old[i] if name == "-" and i in labels else name for i, name in enumerate(names)]
    return replace(table, block=replace(table.block, headings=headings))


def _columns(table: MeasuredTable, file: File) -> Iterator[ScanColumn]:
    headings = table.block.headings
    with located(file.name):
        limits.check(len(headings), limits.SCANS, "columns", "save fewer scans in one file")
    labels = labels_in(headings)
    meanings = [Meaning("skip") if i in labels else meaning for i, meaning in enumerate(meanings_of(headings))]
    if all(each.role != "axis" for each in meanings):
        if meanings[0].role != "value" or meanings[0].quantity or is_axis(headings[0]):
            seen = ", ".join(map(quoted, headings[:20]))
            raise file.error(f"none of the columns {seen} is a wavelength", table.block.lines[0], name_the_columns())
        meanings[0] = Meaning("axis")
    axes, angles, errors, values = (
        [i for i, each in enumerate(meanings) if each.role == role] for role in ("axis", "angle", "noise", "value")
    )
    if len(angles) > len(axes):
        seen = ", ".join(quoted(headings[i]) for i in angles[:20])
        raise file.error(f"any of {seen} could be the angle of incidence", table.block.lines[0], name_the_columns())
    noise: dict[int, int] = {}
    for i in errors:
        kin = [j for j in values if meanings[i].quantity in (None, meanings[j].quantity)]
        owners = kin if len(kin) == 1 else [j for j in kin if j < i]
        # Unnamed errors that stand together are in the order of their values.
        run = 1 if meanings[i].quantity else next(n for n in range(len(errors) + 1) if i + n not in errors)
        if len(owners) >= run and owners[-run] not in noise:
            noise[owners[-run]] = i
        else:
            warn(f"{file.name}: passing over {quoted(headings[i])}; put it right after the column whose noise it is")
    held = {each.quantity for each in meanings}
    sides = [np.unique(table.polarizations, return_inverse=True)[1]] if table.polarizations else []
    splits: dict[int, Split | None] = {}
    by_heading = split_by_heading({i: site_in(headings[i]) for i in values}, len(table.block.values))
    above = angle_among(table.block.above)
    for i in values:
        meaning = meanings[i] if meanings[i].angle is not None else meanings[i]._replace(angle=above)
        # A is absorptance beside R or T, and absorbance on its own.
        if headings[i].upper() == "A" and not {"R", "T"} & held and not table.block.scaled[i]:
            meaning = meaning._replace(quantity="OD")
        axis = max((j for j in axes if j < i), default=axes[0])
        angle = angles[axes.index(axis)] if len(angles) == len(axes) else angles[0] if angles else None
        name = table.titles[i] if table.titles else ""
        if axis not in splits:
            light = [table.block.values[:, j] for j in (axis, angle) if j is not None]
            splits[axis] = split(table.block, labels, light + sides)
        yield ScanColumn(
            name or headings[i], table, meaning, i, axis, angle, noise.get(i), by_heading.get(i, splits[axis])
        )


def scans_of(
    column: ScanColumn, quantity: str | None, unit: str | None, scale: str | None, sample: int | None, name: str
) -> list[Scan]:
    """Read a column as `quantity`: a scan for each sample, angle and polarisation, or for those of one `sample`."""
    block = column.table.block
    wavelengths = _wavelengths(column, unit, name)
    rows = np.flatnonzero(np.isfinite(wavelengths) & np.isfinite(block.values[:, column.values]))
    if not len(rows):
        raise StackError(f"no row has both a wavelength and a value of {quoted(column.name)}; check the columns", name)
    with np.errstate(all="ignore"):
        values, slope = _converted(column, rows, quantity, scale, name)
        noise = None if column.noise is None else np.abs(slope * block.values[rows, column.noise])
    angles = np.full(len(rows), column.meaning.angle or 0.0)
    if column.angles is not None:
        angles = block.values[rows, column.angles]
        angles = np.degrees(angles) if meaning_of(block.headings[column.angles]).form == "rad" else angles
    if (bad := ~(np.abs(angles) <= 90)).any():
        raise StackError(
            "the angle of incidence is missing or past 90°",
            f"{name}:{block.lines[rows[bad][0]]}",
            cure=f"mend the row, or name the columns with {option('--columns')}",
        )
    sides = np.array(column.table.polarizations)[rows].tolist() if column.table.polarizations else None
    used, samples = np.isfinite(values), list[Sample | None]([None]) * len(rows)
    if column.split and sample:
        used &= column.split.of_rows[rows] == sample - 1
    elif column.split and column.split.labelled:
        samples = [column.split.samples[i] for i in column.split.of_rows[rows]]
    groups: dict[tuple[Sample | None, float, str | None], list[int]] = {}
    for i in np.flatnonzero(used).tolist():
        side = None if quantity in ELLIPSOMETRIC else sides[i] if sides else column.meaning.polarization
        groups.setdefault((samples[i], angles[i], side), []).append(i)
    with located(name):
        cure = "check the column of angles, or split the file"
        limits.check(len({key[1:] for key in groups}), limits.SCANS, "angles", cure)
    stated, scans = column.angles is not None or column.meaning.angle is not None, []
    folded, reverse = quantity == "delta_deg" and column.meaning.folded, column.meaning.reverse
    if folded and (bad := (values < -5) | (values > 185)).any():
        raise StackError(
            f"Δ is {values[bad][0]:g}° here, so it is not folded into 0 to 180°",
            f"{name}:{block.lines[rows[bad][0]]}",
            cure=f"name the column delta with {option('--columns')}",
        )
    # The name carries the fold into the listing of `graded data`, which can be read again.
    title = f"{column.name} (folded)" if folded and not says_folded(column.name) else column.name
    for (own, angle, side), members in groups.items():
        some = np.array(members)[np.argsort(wavelengths[rows[members]], kind="stable")]
        points = wavelengths[rows[some]], values[some], None if noise is None else noise[some]
        scans.append(Scan(title, quantity, float(angle) if stated else None, side, *points, folded, reverse, own))
    return scans


def _wavelengths(column: ScanColumn, unit: str | None, name: str) -> Array:
    block = column.table.block
    x, heading = block.values[:, column.axis], block.headings[column.axis]
    if not unit and not stated_unit(block, column.axis):
        low, high = np.fmin.reduce(x), np.fmax.reduce(x)
        called = re.search(r"(?i)wave|wl|lambda|λ|energy|photon", heading)
        if not called and low > 0 and (low < 100 or high > _LONGEST):
            seen = (f"{quoted(heading)}, " if heading else "") + f"from {low:g} to {high:g}"
            cure = f"give {option('--unit')} {', '.join(AXIS_UNITS)}"
            raise StackError(f"the first column, {seen}, has no clear unit", name, cure=cure)
    return wavelengths_of(block, column.axis, unit, name)


def _converted(
    column: ScanColumn, rows: Array, quantity: str | None, scale: str | None, name: str
) -> tuple[Array, Array]:
    """The values, and their derivatives by the file's numbers, which carry the noise over."""
    block, form = column.table.block, column.meaning.form
    values, one = block.values[rows, column.values], np.ones(len(rows))
    held = "OD" if scale == "absorbance" else column.meaning.quantity
    if quantity in ELLIPSOMETRIC:
        if form == "tan":
            return np.degrees(np.arctan(values)), np.degrees(1 / (1 + values**2))
        if form == "cos":
            if (bad := np.abs(values) > 1.05).any():  # noise carries a cosine a little past 1
                raise StackError("cos Δ is past ±1; mend or delete the row", f"{name}:{block.lines[rows[bad][0]]}")
            warn(
                f"{name}: cos Δ does not give the sign of Δ; taking Δ from 0 to 180°, as fits then do with the model's"
            )
            return np.degrees(np.arccos(values.clip(-1, 1))), np.degrees(1 / np.sqrt(1 - values**2))
        return (np.degrees(values), np.degrees(one)) if form == "rad" else (values, one)
    if quantity in ("R", "T") and held == "OD" and scale in (None, "absorbance"):
        values = 10.0 ** -np.maximum(values, -10)
        return values, np.log(10) * values
    power = quantity in ("R", "T", "A") or (quantity == "OD" and held == "T")
    unscaled = scale is None and power and not block.scaled[column.values]
    if unscaled and form == "ppm":
        values, one = values / 1e6, one / 1e6
    elif scale == "percent" or (unscaled and (form == "percent" or _are_percentages(values, column.name, name))):
        values, one = values / 100, one / 100
    return (-np.log10(values), one / (np.log(10) * values)) if power and quantity == "OD" else (values, one)


def _are_percentages(values: Array, scan: str, name: str) -> bool:
    """Judge powers whose scale is not stated. Where only a few are too high for fractions, warn of what is assumed."""
    high = values > _HIGHEST_FRACTION
    if not high.any() or np.percentile(values, 90) > _HIGHEST_FRACTION:
        return bool(high.any())
    # A pass band or an edge rises smoothly, or stands alone over a dark background. Noise is jagged.
    padded = np.pad(values, 1)
    crests = high & (values > padded[:-2]) & (values >= padded[2:])
    percent = 3 * crests.sum() <= high.sum() or np.percentile(values, 90) < 0.01 * min(values.max(), 10)
    percent = percent and values.min() > -0.05 * values.max()
    taken, other = ("percentages", "fraction") if percent else ("fractions with noise", "percent")
    warn(
        f"{name}: {quoted(scan)} reaches {values.max():g}, though most of it is below {_HIGHEST_FRACTION:g}; "
        f"taking the values as {taken}; if that is wrong, give {option('--scale ' + other)}"
    )
    return bool(percent)


def name_the_columns() -> str:
    """Return the cure for columns that cannot be told apart."""
    return f"name the columns in order with {option('--columns')}, each as {VOCABULARY}"
