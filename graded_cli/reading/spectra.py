"""The one way to read measurements: choose among a file's scans, and supply what it does not state."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.errors import RequestError, StackError, option, quoted, suggestion, warn
from graded_cli.numerics.jet import Array
from graded_cli.reading.choices import SCALES
from graded_cli.reading.formats.measured import File
from graded_cli.reading.meanings import ELLIPSOMETRIC
from graded_cli.reading.samples import Sample
from graded_cli.reading.scans import Scan, ScanColumn, columns_in, name_the_columns, scans_of
from graded_cli.reading.series import Series
from graded_cli.reading.text import read_file
from graded_cli.reading.units import ANGLE, AXIS_UNITS, LENGTH, Dimension

_SAME_ANGLE = 0.005  # degrees: half the last digit that instruments show

Numbers = float | Sequence[float] | str | Series


class Measured(NamedTuple):
    """`values` are fractions where `quantity` is R, T or A."""

    quantity: str
    wavelengths: Array
    values: Array


def read_scans(
    path: str | os.PathLike[str],
    *,
    quantity: str | Sequence[str] | None = None,
    scan: str | None = None,
    angle: Numbers | None = None,
    polarization: str | Sequence[str] | None = None,
    wavelengths: Numbers | None = None,
    unit: str | None = None,
    scale: str | None = None,
    sheet: str | None = None,
    columns: Sequence[str] | None = None,
    sample: int | None = None,
    data: bytes | None = None,
    keep_empty: bool = False,
) -> list[Scan]:
    """The scans of a file, or of `data` under that name, as `graded data` lists them.

    `quantity`, `angle` and `polarization` select among those that the file states, or supply them where it states none.
    `scan` is a name or a number, `wavelengths` a range to keep, and `columns` a heading for each column of numbers.
    Absorbance becomes T, unless OD is asked for. `quantity` may be a list. `sample` picks one site of a map or one time
    of a run, counted from 1. Without it each scan of such a file has its own `sample`, and fits refuse to pool them.
    With `keep_empty`, a sample that has no values gets one scan without points, and so keeps its row in `fit_each`.
    """
    name = str(path)
    sides = [polarization] if isinstance(polarization, str) else list(polarization or ())
    for word, choices in [(unit, AXIS_UNITS), (scale, SCALES), *((side, ("s", "p", "unpolarized")) for side in sides)]:
        if word is not None and word not in choices:
            raise RequestError(f"unknown choice {quoted(word)}; {suggestion(word, choices)}")
    file = File(name, read_file(Path(path), limits.DATA_BYTES, "data file") if data is None else data, sheet)
    found = columns_in(file, columns)
    chosen = _chosen(found, scan, [quantity] if isinstance(quantity, str) else list(quantity or ()), name)
    _check_samples([column for column, _ in chosen], sample, name)
    _warn_of_gaps([column for column, _ in chosen], name)
    scans = []
    for column, asked in chosen:
        held = column.meaning.quantity
        kind = asked or ("T" if held == "OD" or (scale == "absorbance" and held is None) else held)
        if scale == "absorbance" and kind not in ("R", "T", "OD"):
            cure = f"pick one with {option('--quantity')}"
            raise RequestError(f"absorbance gives R, T or OD, not {kind}", name, cure=cure)
        scans += scans_of(column, kind, unit, scale, sample, name)
    if not scans and sample:
        raise StackError(f"sample {sample} has no values", name, cure=f"pick another with {option('--sample')}")
    if not scans:
        raise StackError("no value is above zero, so there is no OD; ask for T", name)
    if angle is not None:
        scans = _at_angles(scans, _series(angle, ANGLE), name)
    if sides:
        scans = _polarized(scans, sides, name)
    if scale and all(each.quantity in ELLIPSOMETRIC for each in scans):
        raise RequestError("Ψ and Δ are angles, and have no scale", name, cure=f"leave {option('--scale')} out")
    if wavelengths is not None:
        scans = _within(scans, *_series(wavelengths, LENGTH).extremes, name)
    if keep_empty and not sample:
        splits = {id(column.split): column.split for column, _ in chosen if column.split and column.split.labelled}
        missing = {each for split in splits.values() for each in split.samples} - {each.sample for each in scans}
        scans += [empty_scan(each) for each in sorted(missing)]
    return scans


def empty_scan(sample: Sample | None = None) -> Scan:
    """Return a scan without points, which stands for a sample that has no values."""
    return Scan("", None, None, None, np.zeros(0), np.zeros(0), sample=sample)


def read_curves(path: Path) -> list[Scan]:
    """Read a file's curves as they stand. Whatever their headings say, no value is converted or scaled."""
    name = str(path)
    file = File(name, read_file(path, limits.DATA_BYTES, "data file"), None)
    columns = _by_quantity(columns_in(file, None), None, name)
    _warn_of_gaps(columns, name)
    return [scan for column in columns for scan in scans_of(column, None, None, None, None, name)]


def _warn_of_gaps(columns: list[ScanColumn], name: str) -> None:
    if gaps := sorted({line for column in columns for line in column.gaps}):
        warn(f"{name}:{gaps[0]}: rows that lack a number are passed over ({len(gaps)} in all)")


def _series(given: Numbers, dimension: Dimension) -> Series:
    if isinstance(given, str):
        return Series.parse(given, dimension)
    return given if isinstance(given, Series) else Series(tuple((float(each),) for each in np.ravel(given)))


def _listed(words: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(words))
    return ", ".join(distinct[:20]) + (", ..." if len(distinct) > 20 else "")


def _holds(column: ScanColumn, quantity: str) -> bool:
    kin = ("T", "OD") if quantity in ("T", "OD") else (quantity,)
    return column.meaning.quantity in kin or column.heading == quantity


def _chosen(
    columns: list[ScanColumn], scan: str | None, quantities: list[str], name: str
) -> list[tuple[ScanColumn, str | None]]:
    """The columns to read, each with the quantity that is asked of it."""
    quantities = list(dict.fromkeys(quantities))
    if len(quantities) < 2:
        quantity = quantities[0] if quantities else None
        found = _by_name(columns, scan, quantity, name) if scan else _by_quantity(columns, quantity, name)
        return [(column, quantity) for column in found]
    if {"T", "OD"} <= set(quantities):
        raise RequestError("T and OD are the same data", name, cure=f"give one of them to {option('--quantity')}")
    found = _by_name(columns, scan, None, name) if scan else _by_quantity(columns, None, name)
    chosen = [(column, quantity) for column in found for quantity in quantities if _holds(column, quantity)]
    if not chosen:
        held = _listed([quoted(column.heading or column.name) for column in found])
        cure = f"give {option('--quantity')} only one, or name the columns with {option('--columns')}"
        raise StackError(f"the file holds {held}, and none of {_listed(quantities)}", name, cure=cure)
    if missing := [quantity for quantity in quantities if all(quantity != own for _, own in chosen)]:
        warn(f"{name} holds no {_listed(missing)}")
    return list(chosen)


def _check_samples(columns: list[ScanColumn], sample: int | None, name: str) -> None:
    splits = [column.split for column in columns if column.split]
    count = max((len(split.samples) for split in splits), default=1)
    if sample is None:
        if any(not split.labelled for split in splits):
            warn(
                f"{name}: the wavelengths come up to {count} times; taking the rows as repeated scans of one sample; "
                f"if they are several sites or times, pick one with {option('--sample')}"
            )
    elif sample not in range(1, count + 1):
        cure = (
            f"give {option('--sample')} from 1 to {count}"
            if splits
            else f"leave {option('--sample')} out, or pick a column with {option('--scan')}"
        )
        raise RequestError(f"there is no sample {sample}, as the file holds {count}", name, cure=cure)


def check_one_sample(scans: Sequence[Scan], name: str = "") -> None:
    """Refuse scans of several sites or times, since one fit to them all would describe none."""
    samples = list({scan.sample.number: scan.sample for scan in scans if scan.sample}.values())
    if len(samples) > 1:
        some = "; ".join(map(str, samples[:3])) + ("; ..." if len(samples) > 3 else "")
        how = option("--sample N", "sample=N in read_scans")
        raise RequestError(
            f"the data are of {len(samples)} sites or times ({some}), which cannot be taken as one sample",
            name,
            cure=f"pick one with {how}, or fit them all with {option('--each', 'fit_each or characterize_each')}",
        )


def _by_name(columns: list[ScanColumn], wanted: str, quantity: str | None, name: str) -> list[ScanColumn]:
    if named := [column for column in columns if column.name == wanted]:
        return [column for column in named if quantity and _holds(column, quantity)] or named
    if not (wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(columns)):
        cure = suggestion(wanted, [column.name for column in columns])
        raise StackError(f"no scan {quoted(wanted)} among the file's {len(columns)}; {cure}", name)
    return [columns[int(wanted) - 1]]


def _by_quantity(columns: list[ScanColumn], quantity: str | None, name: str) -> list[ScanColumn]:
    known = [column for column in columns if column.meaning.quantity or column.heading == quantity]
    unknown = [column for column in columns if not column.meaning.quantity and column.heading != quantity]
    if not known:
        if {"n", "k"} <= {column.heading for column in unknown}:
            raise StackError("the columns are n and k, not a measurement; read the file with graded material", name)
        bare = [column for column in unknown if not column.heading]
        if len({id(column.table) for column in bare}) < len(bare):
            block = bare[0].table.block
            row = ", ".join(f"{value:g}" for value in block.values[0, :10])
            raise StackError(
                f"{len(block.headings)} columns have no headings, and start {row}",
                f"{name}:{block.lines[0]}",
                cure=f"pick a {option('--scan')}, or {name_the_columns()}",
            )
        return unknown
    # tan Ψ and cos Δ say nothing new beside Ψ and Δ themselves.
    direct = {(each.meaning.quantity, each.meaning.angle) for each in known if each.meaning.form not in ("tan", "cos")}
    known = [
        each
        for each in known
        if each.meaning.form not in ("tan", "cos") or (each.meaning.quantity, each.meaning.angle) not in direct
    ]
    fitting = [column for column in known if not quantity or _holds(column, quantity)]
    if not fitting and len(columns) == 1 and columns[0].heading.upper() == quantity:
        return columns
    if not fitting:
        held = _listed([quoted(column.heading or column.name) for column in columns])
        cure = f"leave {option('--quantity')} out, or insist with {option('--scan')}"
        raise StackError(f"the file holds {held}, not {quantity}", name, cure=cure)
    if unknown:
        seen = _listed([quoted(column.name) for column in unknown])
        warn(
            f"{name}: passing over {seen}, of no known quantity; "
            f"{option('--scan')} picks a column, and {option('--columns')} names them all"
        )
    return fitting


def _at_angles(scans: list[Scan], asked: Series, name: str) -> list[Scan]:
    if all(scan.angle is None for scan in scans):
        if asked.size() > 1:
            cure = f"give one with {option('-a')}"
            raise RequestError("the file states no angle, and a scan has only one", name, cure=cure)
        return [replace(scan, angle=asked.parts[0][0]) for scan in scans]
    angles = np.array([scan.angle for scan in scans], float)
    kept = np.zeros(len(scans), bool)
    for part in asked.parts:
        matching = np.abs(angles - angles.clip(min(part[:2]), max(part[:2]))) <= _SAME_ANGLE
        if len(part) == 3:
            matching &= np.abs(angles - part[0] - np.round((angles - part[0]) / part[2]) * part[2]) <= _SAME_ANGLE
        if not matching.any():
            held = _listed([f"{angle:g}°" for angle in angles[np.isfinite(angles)]])
            wanted = ":".join(f"{each:g}" for each in part)
            cure = f"pick among those with {option('-a')}"
            raise StackError(f"the file has scans at {held}, and none at {wanted}°", name, cure=cure)
        kept |= matching
    return [scan for scan, keep in zip(scans, kept) if keep]


def _polarized(scans: list[Scan], sides: list[str], name: str) -> list[Scan]:
    if held := [scan.polarization for scan in scans if scan.polarization]:
        if missing := [side for side in sides if side not in held]:
            cure = f"pick among those with {option('-p')}"
            raise StackError(f"the file has {_listed(held)} light, not {missing[0]}", name, cure=cure)
        return [scan for scan in scans if scan.polarization in sides]
    if len(sides) > 1:
        cure = f"give one with {option('-p')}"
        raise RequestError("the file states no polarisation, and a scan has only one", name, cure=cure)
    if all(scan.quantity in ELLIPSOMETRIC for scan in scans):
        warn(f"Ψ and Δ compare p with s light, so {option('-p')} changes nothing; leave it out")
    return [scan if scan.quantity in ELLIPSOMETRIC else replace(scan, polarization=sides[0]) for scan in scans]


def _within(scans: list[Scan], low: float, high: float, name: str) -> list[Scan]:
    kept = []
    for scan in scans:
        if (used := (scan.wavelengths >= low) & (scan.wavelengths <= high)).any():
            noise = None if scan.noise is None else scan.noise[used]
            kept.append(replace(scan, wavelengths=scan.wavelengths[used], values=scan.values[used], noise=noise))
    if not kept:
        first, last = min(scan.wavelengths[0] for scan in scans), max(scan.wavelengths[-1] for scan in scans)
        raise StackError(f"the data run from {first:g} to {last:g} nm", name, cure=f"give {option('-w')} in that range")
    return kept


def one_sample(scans: Sequence[Scan], name: str, only_first: bool = False) -> list[Scan]:
    """The first scan of each quantity, or `only_first` of one, at each angle and polarisation.

    A baseline is no measurement, and A beside R and T is those two over again.
    """
    check_one_sample(scans, name)
    scans = [scan for scan in scans if "baseline" not in scan.name.lower()] or scans
    if scans[0].quantity is None:
        cure = f"give {option('--quantity')} R, T, A, OD, psi_deg or delta_deg"
        raise StackError("the file does not say what was measured", name, cure=cure)
    taken: dict[tuple[str | None, str, bool], Scan] = {}
    for scan in scans:
        if scan.quantity == scans[0].quantity or (scan.quantity and not only_first):
            taken.setdefault((scan.quantity, scan.light, scan.reverse and not only_first), scan)
    kept = [
        scan
        for (quantity, light, reverse), scan in taken.items()
        if quantity != "A" or not {("R", light, reverse), ("T", light, reverse)} <= taken.keys()
    ]
    if len(kept) < len(scans):
        held, used = (_listed([quoted(scan.name) for scan in some]) for some in (scans, kept))
        warn(
            f"{name} has several scans ({held}); taking {used}; "
            f"pick another with {option('--scan')} or {option('--quantity')}"
        )
    return kept


def each_sample(scans: Sequence[Scan], name: str) -> list[Scan]:
    """Return the scans that `one_sample` takes of each site or time."""
    samples: dict[Sample | None, list[Scan]] = {}
    for scan in scans:
        samples.setdefault(scan.sample, []).append(scan)
    return [scan for own in samples.values() for scan in (one_sample(own, name) if len(own[0].values) else own)]


def read_spectrum(
    path: str | os.PathLike[str],
    quantity: str | None = None,
    scan: str | None = None,
    unit: str | None = None,
    scale: str | None = None,
    data: bytes | None = None,
    *,
    sample: int | None = None,
) -> Measured:
    """One scan, by its name or number, sorted by wavelength. Absorbance becomes T, unless OD is asked for."""
    scans = read_scans(path, quantity=quantity, scan=scan, unit=unit, scale=scale, sample=sample, data=data)
    first, *others = one_sample(scans, str(path), only_first=True)
    if others:
        warn(f"{path} has several angles or polarisations; taking {first.light or 'the first'}; read_scans gives all")
    assert first.quantity
    return Measured(first.quantity, first.wavelengths, first.values)
