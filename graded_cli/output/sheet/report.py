"""A stack's data sheet, from its sections to its bytes."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from graded_cli.analysis.spectra import numbers, wavelengths_for
from graded_cli.analysis.viewing import illuminant_name
from graded_cli.design.verdicts import check_targets
from graded_cli.errors import RequestError, quoted, suggestion
from graded_cli.making.tolerancing import Tolerancing
from graded_cli.model.materials.caveats import Caveats, gathering
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.output.files import Destination
from graded_cli.output.scales import GivenRange, Scale
from graded_cli.output.sheet import colors, performance, structure
from graded_cli.output.sheet.content import Mark, Part, Section, Sheet, counted
from graded_cli.output.sheet.html import html
from graded_cli.output.sheet.materials import Materials
from graded_cli.output.sheet.pdf import pdf
from graded_cli.output.sheet.performance import Shown
from graded_cli.reading.units import ANGLE
from graded_cli.resolving.describing import settings_of
from graded_cli.solver.quantities import column_name
from graded_cli.solver.solve import TOLERANCE, check_light

FORMS = {"html": html, "pdf": pdf}
SECTIONS = ("spectra", "edges", "targets", "yield", "color", "profile", "layers", "materials")
HEADINGS = {name: name.capitalize() for name in SECTIONS} | {"color": "Colour"}
POWERS = ("R", "T", "A")


def form_of(path: Path | None) -> str:
    suffix = path.suffix[1:].lower() if path else "html"
    if path and suffix not in (*FORMS, "htm"):
        raise RequestError(
            f"a data sheet is a PDF or a web page, and {quoted(path.name)} is neither; end it in .pdf or .html"
        )
    return "pdf" if suffix == "pdf" else "html"


def has_yield(stack: Stack, without: Collection[str]) -> bool:
    return bool(stack.errors or stack.monitoring) and "yield" not in without


def _described(stack: Stack, shown: Shown) -> Stack:
    """Uniform layers are described in the middle of the band if the design wavelength says nothing of them."""
    wavelength, low, high = stack.design.wavelength, shown.wavelengths.min(), shown.wavelengths.max()
    known = all(each.span[0] <= wavelength <= each.span[1] for each in stack.dispersive_materials)
    if stack.wave != "light" or stack.graded_layers or low <= wavelength <= high:
        return stack
    if known and wavelength != type(stack.design).wavelength:
        return stack
    middle = float(np.clip(float(f"{(low + high) / 2:.4g}"), low, high))
    return replace(stack, design=replace(stack.design, wavelength=middle))


def sheet_of(stack: Stack, shown: Shown, title: str, without: Collection[str], runs: int, seed: int) -> Sheet:
    for name in without:
        if name not in SECTIONS:
            raise RequestError(f"unknown section {quoted(name)}; {suggestion(name, SECTIONS)}")
    with gathering() as caveats:
        return _sheet(stack, shown, title, without, runs, seed, caveats)


def _conditions(stack: Stack) -> list[tuple[str, str]]:
    """Name the stack's own temperature and scale, and the conditions that the sheet covers."""
    given = stack.description
    facts = [("Condition", stack.condition)] if stack.condition else []
    if own := settings_of(given):
        facts.append(("As written" if given.conditions and not stack.condition else "Curves at", own))
    if given.conditions:
        named = [f"{each.name} ({own})" if (own := settings_of(each)) else each.name for each in given.conditions]
        facts.append(("Conditions", "; ".join(named)))
    return facts


def _sheet(
    stack: Stack, shown: Shown, title: str, without: Collection[str], runs: int, seed: int, caveats: Caveats
) -> Sheet:
    check_light(stack, shown.wavelengths, shown.angles, shown.tolerance, reverse=shown.reverse)
    described = _described(stack, shown)
    materials = Materials(described)
    layers = [] if "layers" in without else structure.layers(described, materials)  # first, as it may be refused
    verdicts = [] if "targets" in without else check_targets(stack, shown.tolerance)
    study = Tolerancing(stack, runs=runs, seed=seed, tolerance=shown.tolerance) if has_yield(stack, without) else None
    outcome = study.outcome() if study and stack.targets else None
    plotted = performance.with_leaks(shown, verdicts)
    makers: dict[str, Callable[[], list[Part]]] = {
        "spectra": lambda: performance.spectra(stack, plotted),
        "edges": lambda: performance.edges(stack, shown),
        "targets": lambda: performance.targets(stack, verdicts, shown, outcome),
        "yield": lambda: performance.yields(study, plotted, outcome) if study else [],
        "color": lambda: colors.color(stack, shown),
        "profile": lambda: structure.profile(described),
        "layers": lambda: layers,
        "materials": lambda: materials.parts(caveats.extrapolated.values()) if stack.wave == "light" else [],
    }
    headings = HEADINGS | ({} if outcome else {"yield": "Errors of manufacture"})
    sections = [Section(headings[name], makers[name]()) for name in SECTIONS if name not in without]

    facts: list[tuple[str, str | Mark]] = [*structure.facts(stack, materials, "layers" not in without)]
    facts += _conditions(stack)
    facts.append(("Range", shown.span))
    facts.append(("Light", shown.light) if stack.wave == "light" else ("Wave", stack.wave.capitalize()))
    if shown.bandwidth and not {"spectra", "edges"} <= set(without):
        facts.append(("Bandwidth", f"{shown.bandwidth:g} nm (FWHM), in spectra and edges"))
    if caveats.extrapolated:
        hidden = "materials" in without  # from the customer
        reaches = [
            f"{'A material' if hidden else materials.name(use.material)} {use.reach}"
            for use in caveats.extrapolated.values()
        ]
        facts.append(("Extrapolated", "; ".join(dict.fromkeys(reaches))))
    if verdicts:
        met = sum(verdict.met for verdict in verdicts)
        facts.append(("Targets", Mark(f"{met} of {len(verdicts)} met", met == len(verdicts))))
    if outcome:
        facts.append((f"Yield in {counted(runs, 'run')}", f"{outcome.share:.1%} ({performance.interval(outcome)})"))
    return Sheet(title.strip() or "Data sheet", facts, [section for section in sections if section.parts])


def report(
    stack: AnyStack,
    file: str | os.PathLike[str] | None = None,
    *,
    wavelengths: ArrayLike | None = None,
    angle: ArrayLike | None = None,
    polarizations: Sequence[str] | None = None,
    columns: Sequence[str] = POWERS,
    beam: str = "reflected",
    log: bool = False,
    percent: bool | None = None,
    y_range: GivenRange = None,
    reverse: bool = False,
    bandwidth: float = 0.0,
    illuminant: str = "D65",
    observer: int = 2,
    without: Collection[str] = (),
    runs: int = 500,
    seed: int = 0,
    tolerance: float = TOLERANCE,
) -> bytes:
    """Return the data sheet of `graded report`, and write it to a .pdf or .html `file`. Without one it is HTML.

    The light is the stack's own unless it is given. `without` names sections to leave out. `percent` gives powers
    in percent, and None follows the targets. `y_range`, such as (0, 0.02) or "0:2%", sets the first spectrum's axis.
    """
    stack = stack.resolved
    path = None if file is None else Path(file)
    form = form_of(path)
    by_frequency = stack.wave != "light" or (wavelengths is None and stack.frequencies is not None)
    angles = stack.angles.values() if angle is None else numbers(angle, ANGLE)
    sides, names = _listed(polarizations or stack.polarizations), list(map(column_name, _listed(columns or POWERS)))
    shown = Shown(wavelengths_for(stack, wavelengths), by_frequency, angles, sides, names, beam, log, tolerance)
    shown = replace(shown, reverse=reverse, bandwidth=bandwidth, viewing=(illuminant_name(illuminant), observer))
    shown = replace(shown, scale=Scale.of(percent, y_range))
    data = FORMS[form](sheet_of(stack, shown, stack.name, _listed(without), runs, seed))
    if path:
        with closing(Destination(path)) as destination:
            destination.write(data)
            destination.commit()
    return data


def _listed(words: Collection[str]) -> list[str]:
    return words.split(",") if isinstance(words, str) else list(words)
