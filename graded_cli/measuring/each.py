"""Fit or characterize each of many samples, and gather the results in a table."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeAlias

import numpy as np

from graded_cli.design.optimize import TIME_LIMIT
from graded_cli.design.varied import Varied
from graded_cli.errors import RequestError, StackError, option, printable, warn
from graded_cli.measuring.characterizing import Characterized, characterize
from graded_cli.measuring.fitting import Fitted, StackFitter
from graded_cli.measuring.instrument import Measurement
from graded_cli.measuring.neighbours import Attempt, Found, SampleScans, solve_all
from graded_cli.measuring.sharing import fit_together, paths_under
from graded_cli.model.stack import AnyStack
from graded_cli.numerics.jet import Array
from graded_cli.reading.samples import Sample
from graded_cli.reading.scans import Scan
from graded_cli.results import Result
from graded_cli.solver.solve import TOLERANCE

if TYPE_CHECKING:
    import os

# The scans of a map or a run, or those of each sample by its name.
Samples: TypeAlias = Sequence[Scan | Measurement] | Mapping[str, Sequence[Scan | Measurement]]
Report: TypeAlias = Callable[[float], None]

_FILM_COLUMNS = [
    "thickness_nm",
    "thickness_error_nm",
    "n",
    "k",
    "wavelength_nm",
    "gap_eV",
    "gap_error_eV",
    "roughness_nm",
    "reduced_chi2",
]
_NAMED = 4  # samples in one warning


@dataclass(frozen=True, eq=False, repr=False)
class SampleResults(Result, Generic[Found]):
    """The results of many samples. `columns` has a row for each, with NaN where a sample was not solved.

    `results` has each sample's own `Fitted` or `Characterized`, or None. `shared` lists the paths of the values that
    are common to all.
    """

    columns: dict[str, Array]
    results: list[Found | None]
    shared: tuple[str, ...] = ()

    def _table(self) -> dict[str, Array]:
        return dict(self.columns)


def fit_each(
    stack: AnyStack,
    samples: Samples,
    shared: str | Sequence[str] = (),
    seed: int = 0,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    jobs: int = 1,
    report: Report | None = None,
) -> SampleResults[Fitted]:
    """Fit the stack's `vary` values to each of many samples.

        fit_each(stack, read_scans("map.txt"), shared="materials.film").plot()

    Args:
        samples: The scans of a map or a run, or a mapping from the name of each sample to its scans.
        shared: Paths as for `edit`. The free values under them are common to all samples.
        time_limit: Seconds for each sample, and again for fitting the shared values.
        jobs: The number of processes, which does not change the result.
        report: Gets the share of the work that is done.
    """
    paths, grouped = Varied(stack.resolved).names, _grouped(samples)
    common = paths_under([shared] if isinstance(shared, str) else shared, paths)
    fitter, report = StackFitter(stack.resolved.description, seed, time_limit, tolerance), report or _unreported
    if common:
        attempts = fit_together(grouped, fitter, common, _checked(jobs), report)
    else:
        attempts = solve_all(grouped, fitter, _checked(jobs), report)
    results = _results(grouped, attempts)
    paths += dict.fromkeys(path for found in results if found for path in found.values if path not in paths)
    columns = _leading_columns(grouped)
    for path in paths:
        columns[path] = np.array([found.values.get(path, np.nan) if found else np.nan for found in results])
        columns[f"{path}.error"] = np.array([found.errors.get(path, np.nan) if found else np.nan for found in results])
    columns["reduced_chi2"] = np.array([found.reduced_chi2 if found else np.nan for found in results])
    return SampleResults(columns, results, tuple(common))


def characterize_each(
    samples: Sequence[Scan] | Mapping[str, Sequence[Scan]],
    substrate: str | float | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    report: Report | None = None,
    **options: object,
) -> SampleResults[Characterized]:
    """Find the thickness, n and k of the film on each of many samples.

        characterize_each(read_scans("map.txt"), "Si", thickness=(50, 200)).plot()

    `samples`, `jobs` and `report` are as for `fit_each`. All other arguments are those of `characterize`.
    """
    grouped = _grouped(samples, plain=True)
    solve = partial(_characterized, characterize, options | {"substrate": substrate})
    results = _results(grouped, solve_all(grouped, solve, _checked(jobs), report or _unreported))
    _warn_of_several_models(grouped, results)
    rows = [_film_row(found) if found else [np.nan] * len(_FILM_COLUMNS) for found in results]
    return SampleResults(_leading_columns(grouped) | dict(zip(_FILM_COLUMNS, np.transpose(rows))), results)


def _characterized(
    solve: Callable[..., Characterized],
    options: dict[str, object],
    scans: list[Measurement],
    like: Characterized | None,
) -> Characterized:
    return solve([each.scan for each in scans], like=like, **options)


def _warn_of_several_models(samples: Sequence[SampleScans], results: list[Characterized | None]) -> None:
    """Warn if the sites of a map or the times of a run have different models, as the values then move in steps."""
    models: dict[str, list[str]] = {}
    for sample, name, found in zip(samples, _names(samples), results):
        if found and sample.site:
            models.setdefault(found.model, []).append(printable(str(name)))
    if len(models) > 1:
        listed = "; ".join(f"{model} for {len(names)}, from sample {names[0]}" for model, names in models.items())
        warn(
            f"the samples have different models ({listed}), so a step between them may not be real; "
            f"for one model, give one sample's stack to {option('graded fit --each', 'fit_each')}, "
            "with `vary` on its values"
        )


def _film_row(found: Characterized) -> list[float]:
    gap, roughness = found.gap or (np.nan, np.nan), found.roughness.value if found.roughness else np.nan
    return [*found.thickness, found.n.value, found.k.value, found.wavelength, *gap, roughness, found.reduced_chi2]


def _unreported(share: float) -> None:
    """Stand in for a `report` that is not given."""


def _checked(jobs: int) -> int:
    if not isinstance(jobs, int | np.integer) or jobs < 1:
        raise RequestError(f"{option('--jobs')} counts processes; give a whole number from 1")
    return int(jobs)


def _grouped(samples: Samples, plain: bool = False) -> list[SampleScans]:
    """Divide the scans by their file or name, and by their site or time. A sample may have none that holds values."""
    grouped: dict[tuple[str, Sample | None], list[Measurement]] = {}
    for name, scans in samples.items() if isinstance(samples, Mapping) else [(None, samples)]:
        if name is not None and not scans:
            grouped[str(name), None] = []
        for given in scans:
            if not isinstance(given, Scan | Measurement):
                raise RequestError("give the scans of a map as one list, or those of each sample in a dict by its name")
            if plain and isinstance(given, Measurement):
                raise RequestError("a film is characterized from plain scans; give each measurement's `scan`")
            each = given if isinstance(given, Measurement) else Measurement(given)
            own = grouped.setdefault((each.file if name is None else str(name), each.scan.sample), [])
            own += [each] if len(each.scan.values) else []
    if not grouped:
        raise RequestError("there is no scan; give some from read_scans")
    files = {file: number for number, file in enumerate(dict.fromkeys(file for file, _ in grouped))}
    order = sorted(grouped, key=lambda key: (files[key[0]], key[1].number if key[1] else 0))
    return [SampleScans(*key, grouped[key]) for key in order]


def _names(samples: Sequence[SampleScans]) -> Array:
    """Return the numbers of the samples of one file, and else the names of their files, with any numbers."""
    files = {each.file for each in samples}
    if len(files) == 1 and (samples[0].site or not samples[0].file):
        return np.array([each.site.number if each.site else 1 for each in samples])
    short = len({Path(file).name for file in files}) == len(files)
    names = [Path(each.file).name if short else each.file for each in samples]
    return np.array([f"{name} #{each.site.number}" if each.site else name for name, each in zip(names, samples)])


def _leading_columns(samples: Sequence[SampleScans]) -> dict[str, Array]:
    columns = {"sample": _names(samples)}
    for name in Sample._fields[1:]:
        values = np.array([getattr(each.site, name, None) for each in samples], float)
        if not np.isnan(values).all():
            columns[name] = values
    return columns


def _results(samples: Sequence[SampleScans], attempts: list[Attempt[Found]]) -> list[Found | None]:
    """Return each sample's result, and warn once of each kind of trouble. Raise an error if no sample is solved."""
    names = [printable(str(name)) for name in _names(samples)]
    if not any(each.found for each in attempts):
        number = next((number for number, each in enumerate(samples) if each.scans), 0)
        error = attempts[number].error
        assert error
        raise StackError(
            f"no sample is solved; for sample {names[number]}, {error.cause}", error.place, cure=error.cure
        )
    kinds: dict[str, list[tuple[str, str]]] = {}  # messages that differ only in their numbers are of one kind
    for name, each in zip(names, attempts):
        for message in [f"not solved, as {each.error.message}"] if each.error else each.warnings:
            kinds.setdefault(re.sub(r"[-+]?\d[\d.e+-]*", "", message), []).append((name, message))
    for told in kinds.values():
        first, message = told[0]
        if len(told) == len(samples) and len({text for _, text in told}) == 1:
            warn(message)
            continue
        others = ", ".join(name for name, _ in told[1 : _NAMED + 1])
        others += f" and {len(told) - _NAMED - 1} more" if len(told) > _NAMED + 1 else ""
        warn(f"sample {first} (likewise {others}): {message}" if others else f"sample {first}: {message}")
    return [each.found for each in attempts]
