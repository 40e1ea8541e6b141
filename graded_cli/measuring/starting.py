"""Starts for the models of a film: its likely thicknesses, and each dispersion made to resemble a given n and k."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product

import numpy as np

from graded_cli.design.descent import Point, Region, descend
from graded_cli.measuring.airy import Airy
from graded_cli.measuring.flaws import misfit_units
from graded_cli.measuring.fringes import survey, survey_known
from graded_cli.measuring.instrument import Measurement
from graded_cli.measuring.witness import (
    ABSENT,
    CAUCHY,
    CODY_LORENTZ,
    DRUDE,
    KNOWN,
    SPLINE,
    TAUC_LORENTZ,
    Form,
    Values,
    Witness,
)
from graded_cli.model.materials.oscillators import OSCILLATORS, lorentz, spline_basis
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import PHOTON_ENERGY

Weigh = Callable[[Array], Array]  # from misses to residuals


@dataclass(frozen=True, order=True)
class Start:
    """Starts are ordered by their sum of squares."""

    cost: float
    form: Form = field(compare=False)
    values: Values = field(compare=False)


def thinned(
    measurements: Sequence[Measurement], count: int, span: tuple[float, float] = (0, np.inf)
) -> list[Measurement]:
    """Return about so many of the points within a span. They are unevenly spaced, so that fringes are not aliased."""
    kept, share = [], max(count // len(measurements), 8)
    for each in measurements:
        points = np.flatnonzero((each.scan.wavelengths >= span[0]) & (each.scan.wavelengths <= span[1]))
        if len(points) > share:
            ends = np.linspace(0, len(points), share + 1).astype(int)
            points = points[np.random.default_rng(0).integers(ends[:-1], ends[1:])]
        if len(points) and each.scan.noise is not None:
            kept.append(each.at(points, each.scan.noise))
    return kept


def costs(airy: Airy, weigh: Weigh, form: Form, trials: Sequence[Values]) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.sum(weigh(airy.misses(airy.sample(form, trials))) ** 2, axis=-1), nan=np.inf)


def polished(airy: Airy, weigh: Weigh, form: Form, values: Values, steps: int, gain: float = 3e-3) -> Start:
    """Bring a start down its valley by Airy's sums, until a step gains less than the share `gain`."""
    names = airy.witness.free(form)
    low, high = np.array([airy.witness.bounds[name] for name in names], float).T
    sizes = np.minimum(high - low, airy.witness.span[0] / 2)
    points: list[Point] = []

    def misses(rows: Array) -> Array:
        return airy.misses(airy.sample(form, [values | dict(zip(names, row)) for row in rows.tolist()]))

    def measure(x: Array) -> Point | None:
        here = misses(x[None])[0]
        residuals, shifts = weigh(here), 1e-7 * np.where(x < (low + high) / 2, sizes, -sizes)

        @cache
        def jacobian() -> Array:
            return weigh(airy.wrapped(misses(x + np.diag(shifts)) - here) / shifts[:, None]).T

        if not np.isfinite(cost := float(residuals @ residuals)):
            return None
        points.append(Point(x, residuals, cost, jacobian))
        return points[-1]

    with np.errstate(all="ignore"):
        first = measure(np.clip([values[name] for name in names], low, high))
        if not first:
            return Start(np.inf, form, values)
        # Marquardt's scaling: each value's unit changes the residuals by about their size.
        scales = np.fmin(sizes / 3, 3 * np.sqrt(first.cost + 1e-9) / np.linalg.norm(first.jacobian(), axis=0))
        descend(measure, Region(low, high, scales), first, steps, gain, np.inf)
    best = min(points, key=lambda point: point.cost)
    return Start(best.cost, form, values | dict(zip(names, best.x.tolist())))


def rough_errors(airy: Airy, weigh: Weigh, form: Form, values: Values) -> Values:
    """Return the standard error of each free value by Airy's sums, for residuals that are independent."""
    names, bounds = airy.witness.free(form), airy.witness.bounds
    spans = np.array([min(np.ptp(bounds[name]), airy.witness.span[0]) for name in names])
    trials = [values | {name: values[name] + 1e-7 * span} for name, span in zip(names, spans)]
    misses = airy.misses(airy.sample(form, [values, *trials]))
    rates = weigh(airy.wrapped(misses[1:] - misses[0])) / 1e-7
    return dict(zip(names, spans * np.sqrt(np.abs(np.linalg.inv(rates @ rates.T + np.eye(len(names))).diagonal()))))


def _oscillators(dispersion: str, gaps: Array, energies: Array, wanted: Array) -> Iterator[Values]:
    """Yield oscillators of these gaps that come near a permittivity. ε∞ and the amplitude are linear."""
    term, keys = OSCILLATORS[dispersion]
    for gap, (rise, width) in product(gaps.clip(0, 10).tolist(), ((0.9, 1.5), (2, 2.5), (4.5, 2))):
        shape = {"amplitude": 1.0, "energy": gap + rise, "width": width, "gap": gap, "transition": rise}
        real = term(energies, *(shape[key] for key in keys))[0]
        most = max(wanted.real.mean() - 0.8, 0.2) / abs(real.mean())
        amplitude = float(np.clip(np.polyfit(real, wanted.real, 1)[0], min(1, most), most))
        yield shape | {"amplitude": amplitude, "epsilon": float(np.mean(wanted.real - amplitude * real))}


def _spline(witness: Witness, energies: Array, wanted: Array) -> Values:
    from scipy.optimize import nnls

    real, loss = spline_basis(energies, list(witness.knots.values()))
    pole = lorentz(energies, 1.0, witness.pole_energy(Form(SPLINE)), 0.0)[0]
    rows = np.vstack([np.column_stack([real, pole, np.ones(len(pole))]), np.pad(loss, ((0, 0), (0, 2)))])
    solved = nnls(rows, np.concatenate([wanted.real - 0.5, wanted.imag]), maxiter=2000)[0]
    return dict(zip([*witness.knots, "pole"], solved.tolist())) | {"epsilon": solved[-1] + 0.5}


def converted(airy: Airy, weigh: Weigh, source: Start, form: Form, span: tuple[float, float]) -> list[Values]:
    """Return starts for a dispersion, best first, with about the index that the source has in a span.

    An oscillator of the source's own kind gets other gaps and shapes, as its fit has valleys side by side.
    """
    witness, values = airy.witness, source.values
    wavelengths = 1 / np.linspace(1 / span[1], 1 / span[0], 60)
    energies, index = PHOTON_ENERGY / wavelengths, witness.index(source.form, values, wavelengths)
    if form.dispersion == CAUCHY:
        return [values | dict(zip("CBA", np.polyfit((1000 / wavelengths) ** 2, index.real, 2).tolist()))]
    if form.dispersion == SPLINE:
        return [values | _spline(witness, energies, index.conj() ** 2)]
    if source.form.has_gap and form.dispersion != source.form.dispersion:
        # Far above the transition Cody's edge is 1, where Tauc's is ((E − gap)/E)². They are made equal at the peak.
        rise, starts = max(values["energy"] - values["gap"], 0.5), []
        for transition in (rise / 3, rise, 2.5 * rise) if form.dispersion == CODY_LORENTZ else [values["transition"]]:
            ratio = (rise**2 + transition**2) / (values["gap"] + rise) ** 2
            ratio = ratio if form.dispersion == CODY_LORENTZ else 1 / ratio
            starts.append(values | {"transition": transition, "amplitude": values["amplitude"] * ratio})
        return [starts[i] for i in np.argsort(costs(airy, weigh, form, starts))]
    lowest, edge = PHOTON_ENERGY / witness.span[1], PHOTON_ENERGY / witness.edge
    gaps = lowest + (edge - lowest) * np.array([0.1, 0.3, 0.5, 0.65, 0.8, 0.92, 1.05, 1.3])
    if source.form.has_gap:
        gaps = values["gap"] + np.array([-0.2, 0.15])
        index = witness.index(Form(form.dispersion), values, wavelengths)
    starts = [values | each for each in _oscillators(form.dispersion, gaps, energies, index.conj() ** 2)]
    by_gap: dict[float, Values] = {}
    for i in np.argsort(costs(airy, weigh, form, starts)):
        by_gap.setdefault(starts[i]["gap"], starts[i])
    return list(by_gap.values())


def _windows(witness: Witness) -> list[tuple[float, float]]:
    """Return spans in which a film may be clear: all of it, the red, and the middle, where free carriers are weak."""
    red, blue = 1 / witness.span[1], 1 / witness.edge
    shares = [(0, 1), (0, 0.4), (0.15, 0.55)] if blue > 2.8 * red else [(0, 1), (0, 0.6)]
    return [(1 / (red + high * (blue - red)) - 1e-9, 1 / (red + low * (blue - red)) + 1e-9) for low, high in shares]


def plain_weights(airy: Airy) -> Weigh:
    """Return weights for a time when the misfit is not yet known."""
    spread = np.hypot(np.concatenate([scan.noise for scan in airy.scans]), 0.3 * misfit_units(airy))
    return lambda misses: misses / spread


def starts_of(witness: Witness, measurements: Sequence[Measurement]) -> list[Start]:
    """Return uniform films that come near the scans, best first, from each of the likely orders."""
    whole = Airy(witness, thinned(measurements, 300))
    weigh, rest = plain_weights(whole), ABSENT | {"C": 0.0, "collected": 0.7, "transition": 2.0, "damping": 0.15}
    rest["tail_width"] = PHOTON_ENERGY / witness.edge / 12
    if witness.film is not None:
        return sorted(polished(whole, weigh, Form(KNOWN), rest | each, 15) for each in survey_known(whole, 8))
    found: list[Start] = []
    for span in _windows(witness):
        if sum(len(each.scan.values) for each in thinned(measurements, 120, span)) < 12 and found:
            continue
        few, part = (Airy(witness, thinned(measurements, count, span)) for count in (72, 200))
        longest = max(thinned(measurements, 4000 * len(measurements), span), key=lambda each: len(each.scan.values))
        own, form = plain_weights(part), Form(tail=True)
        firsts = [polished(part, own, Form(), rest | each, 8, 0.02) for each in survey(few, longest.scan, 6)]
        firsts = [polished(part, own, form, each.values | {"tail": 1e-3}, 8, 0.02) for each in sorted(firsts)[:4]]
        found += [polished(whole, weigh, form, each.values, 8, 0.02) for each in firsts]
        for first in [each for each in sorted(firsts)[:2] if each.cost < 10 * min(firsts).cost]:
            for values in converted(whole, weigh, first, Form(TAUC_LORENTZ), span)[:2]:
                trials = [values | {"plasma_energy": e * PHOTON_ENERGY / witness.span[1]} for e in (0, 0.7, 1.4, 2.5)]
                best = int(costs(whole, weigh, Form(TAUC_LORENTZ, infrared=DRUDE), trials).argmin())
                oscillator = Form(TAUC_LORENTZ, infrared=DRUDE if best else "")
                found.append(polished(whole, weigh, oscillator, trials[best], 14, 0.02))
    return sorted(found)
