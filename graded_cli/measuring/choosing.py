"""Fitting the models of a film from simple to rich, and keeping the one that earns its values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graded_cli.design.varied import Varied
from graded_cli.errors import StackError
from graded_cli.measuring.airy import Airy
from graded_cli.measuring.flaws import FlawedFit, Weighting, flaws_of, local_noise, misfit_units
from graded_cli.measuring.instrument import Measurement
from graded_cli.measuring.starting import (
    Start,
    converted,
    costs,
    plain_weights,
    polished,
    rough_errors,
    starts_of,
    thinned,
)
from graded_cli.measuring.witness import (
    ABSENT,
    CAUCHY,
    CODY_LORENTZ,
    DRUDE,
    KNOWN,
    POLE,
    SPLINE,
    TAUC_LORENTZ,
    Form,
    Values,
    Witness,
)
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import PHOTON_ENERGY

TOLERANCE = 1e-6  # of the integrator, far below the least noise
EQUAL = 9.0  # a gain below which two fits are about equally good
_POINTS = 1000  # that are fitted. Beyond these it is the instrument's flaws that limit a result, and not its noise.
_SLIGHT_GRADIENT = 0.04  # of n, at which its slightness costs 1
_USUAL_ROUGHNESS, _USUAL_VOIDS = 6.0, 0.3  # in nm, and as a share of the volume
_FAULTLESS = 0.1  # of the ordinary flaws
_SPLINE_MISFIT = 1.0  # above which the oscillators plainly miss, so that a spline is tried


@dataclass(frozen=True, eq=False)
class Trial:
    """`misses` are the model less the measurement, and `size` counts the free values."""

    form: Form
    values: Values
    size: int
    misses: Array


class Chooser:
    """`trials` holds the best fit of each form. They are compared under one weighting, which follows the best.

    `dispersion` is the only one to try, if it is given.
    """

    def __init__(self, witness: Witness, measurements: Sequence[Measurement], dispersion: str | None = None) -> None:
        self.witness, self._dispersion = witness, KNOWN if witness.film is not None else dispersion
        self._stated = [each.scan.noise is not None for each in measurements]
        self._measurements = [replace(m, scan=replace(m.scan, noise=local_noise(m.scan))) for m in measurements]
        self.joint = FlawedFit(witness.bare(), thinned(self._measurements, _POINTS), TOLERANCE)
        self._airy = Airy(witness, self.joint.measurements)
        self.trials: dict[Form, Trial] = {}
        self._models: dict[Form, Varied] = {}
        self._starts: list[Start] = []

    @property
    def weighting(self) -> Weighting:
        return self.joint.weighting

    def model(self, form: Form, values: Values) -> tuple[Varied, list[str], Array]:
        """Return the form's model, the names of its parameters, and these values as its point."""
        if form not in self._models:
            self._models[form] = Varied(self.witness.stack(form, values, free=True))
        model = self._models[form]
        names = [form.name_of(variable.path) for variable in model.variables]
        return model, names, np.clip([values[name] for name in names], model.low, model.high)

    def chi2(self, trial: Trial) -> float:
        return float(np.sum(self.weighting(trial.misses) ** 2))

    def gain(self, trial: Trial, other: Trial) -> float:
        """Return twice the log of the likelihood ratio of the first to the second, for the independent points."""
        return self._gain(self.chi2(trial), self.chi2(other))

    def _gain(self, own: float, others: float) -> float:
        share = abs(others - own) / max(min(own, others), len(self.joint.noise))
        return float(np.sign(others - own) * self.weighting.independent * np.log1p(share))

    def bare(self, best: Trial) -> Trial:
        """Return a trial of the sample without its film."""
        misses = self._airy.misses(self._airy.bare._replace(layers=self._airy.under(best.values)))
        return Trial(Form(KNOWN), best.values, 0, misses)

    def _reweigh(self, form: Form, values: Values, misses: Array | None = None, wary: bool = False) -> None:
        """Measure the noise, the misfit and the flaws' shapes by a model that fits."""
        airy, noises = self._airy, []
        misses = airy.misses(airy.sample(form, [values]))[0] if misses is None else misses
        for scan, part, stated, noise in zip(airy.scans, airy.parts, self._stated, self.joint.noises):
            # Coarsely sampled fringes look like noise, which the residuals then show to be less.
            own = noise if stated else local_noise(replace(scan, values=misses[part], noise=None))
            noises.append(np.minimum(noise, own))
        flaws = flaws_of(airy, form, values)
        self.joint.weighting = Weighting(np.concatenate(noises), misfit_units(airy), flaws, misses, wary)

    def _fit(self, form: Form, values: Values, steps: int) -> Trial:
        try:
            model, names, x = self.model(form, values)
            x = self.joint.refined(model, x, steps, 1e-4).x if steps else x
            misses = self.joint.misses(model.build(x))
        except StackError:  # no such film exists, as when n falls below 1 in the ultraviolet
            return Trial(form, values, len(self.witness.free(form)), np.full(len(self.joint.noise), 1e6))
        return Trial(form, values | dict(zip(names, x.tolist())), len(x), misses)

    def _try(self, form: Form, starts: Sequence[Values], steps: int = 40) -> Trial:
        """Fit a form from the best of some starts, and keep the result if it is the form's best."""
        airy, weigh = self._airy, self.weighting
        if len(starts) > 1:
            starts = [min(polished(airy, weigh, form, each, 8, 0.01) for each in starts).values]
        start = polished(airy, weigh, form, starts[0], steps, 0.2 / weigh.independent)
        lowest = min(map(self.chi2, self.trials.values()), default=np.inf)
        trial = self._fit(form, start.values, 1 if start.cost < 1.1 * lowest else 0)
        if form not in self.trials or self.chi2(trial) < self.chi2(self.trials[form]):
            self.trials[form] = trial
        return trial

    def _price(self, trial: Trial) -> float:
        """Return what a model must gain to be kept: 4 for each value, and 6 more for each part, which is over 3σ.

        A gradient costs the more, the slighter it is and the more the misfit rules: flaws that are not among the
        unknowns can mimic one. A gradient or a roughness within two errors of nothing costs more again.
        """
        form, values = trial.form, trial.values
        price = 4.0 * trial.size + 6 * (form.tail + bool(form.infrared) + form.rough) + rarity(trial)
        if form.slope:
            n = self.witness.index(form, values, np.array([self.witness.wavelength]))[0].real
            price += 2 + 300 / self.weighting.independent
            price += min(_SLIGHT_GRADIENT / abs(values["voids"] * (1 - 1 / n) + 1e-9), 10) ** 2
        if parts := [name for name in ("voids", "roughness") if name in self.witness.free(form)]:
            errors = rough_errors(self._airy, self.weighting, form, values)
            price += 12 * sum(values[name] < 2 * errors[name] * np.sqrt(self.weighting.redness) for name in parts)
        return price

    def _best(self, strictness: float = 1.0) -> Trial:
        lowest = min(self.trials.values(), key=self.chi2)
        close = [trial for trial in self.trials.values() if self.gain(lowest, trial) < 200]
        return min(close, key=lambda trial: self.gain(lowest, trial) + strictness * self._price(trial))

    def _neighbours(self, form: Form) -> list[Form]:
        """Return the forms that differ in one thing."""
        if form.dispersion == KNOWN:
            return []
        near = [form._replace(rough=not form.rough)]
        near += [form._replace(slope=slope) for slope in (0, 1, -1) if slope != form.slope]
        near += [form._replace(tail=not form.tail)] if form.dispersion != SPLINE else []
        near += [form._replace(infrared=each) for each in ("", POLE, DRUDE) if form.has_gap and each != form.infrared]
        if self._dispersion:
            return near
        geometry = Form(slope=form.slope, rough=form.rough)
        if form.has_gap:
            other = TAUC_LORENTZ if form.dispersion == CODY_LORENTZ else CODY_LORENTZ
            near += [form._replace(dispersion=other), geometry, geometry._replace(tail=True)]
        if form.dispersion == CAUCHY:
            near += [geometry._replace(dispersion=TAUC_LORENTZ, infrared=each) for each in ("", POLE)]
        return near

    def _starts_from(self, source: Form, values: Values, form: Form) -> list[Values]:
        """Return starts for a form from the solution of another. A new part begins so slight that it does no harm."""
        witness = self.witness
        lowest, edge = PHOTON_ENERGY / witness.span[1], PHOTON_ENERGY / witness.edge
        starts = [values]
        if form.dispersion != source.dispersion:
            span = witness.span if form.dispersion == SPLINE else (witness.edge, witness.span[1])
            starts = converted(self._airy, self.weighting, Start(0, source, values), form, span)[:2]
        news: list[Values] = [{}]
        if form.tail and not source.tail:
            news = [{"tail": k, "tail_width": edge / share} for k, share in ((1e-4, 5), (1e-3, 20))]
        if form.infrared == DRUDE and source.infrared != DRUDE:
            news = [{"plasma_energy": 0.2 * lowest, "damping": share * lowest} for share in (0.05, 0.4)]
        if form.infrared == DRUDE and source.infrared == POLE:  # far above its energy, a pole acts as free carriers do
            news.append({"plasma_energy": witness.pole_energy(source) * values["pole"] ** 0.5, "damping": 0.0})
        if form.infrared == POLE and source.infrared != POLE:
            plasma = values["plasma_energy"] if source.infrared else 0.0
            news = [{"pole": (plasma / witness.pole_energy(form)) ** 2}]
        slight = {"voids": 1e-3} if form.slope != source.slope else {}
        slight |= {"roughness": 0.1} if form.rough and not source.rough else {}
        return [start | new | slight for start in starts for new in news]

    def _explore(self, lead: Start) -> Trial:
        """Return the model that earns its values, in the order of a start."""
        self.trials.clear()
        form = lead.form
        if self._dispersion not in (None, form.dispersion):
            form = Form(self._dispersion or CAUCHY)
        self._reweigh(lead.form, lead.values)
        starts = self._starts_from(lead.form, lead.values, form)
        lead = wary = min(polished(self._airy, self.weighting, form, each, 20) for each in starts)
        # A baseline that is far off must show as that first, before parts of the model are found to mimic it.
        for _ in range(2):
            self._reweigh(form, wary.values, wary=True)
            wary = polished(self._airy, self.weighting, form, wary.values, 20)
        if self._gain(wary.cost, costs(self._airy, self.weighting, form, [lead.values])[0]) > 3 * EQUAL:
            lead = wary
        self._reweigh(form, lead.values)
        self._try(form, [lead.values])
        self._settle()
        expanded: set[Form] = set()
        self._expand(expanded)
        if self.weighting.misfit > _SPLINE_MISFIT and not self._dispersion:
            best = self._best()
            form = Form(SPLINE, slope=best.form.slope, rough=best.form.rough)
            self._try(form, self._starts_from(best.form, best.values, form))
            self._settle()
            self._expand(expanded)
        return self._best()

    def _expand(self, expanded: set[Form]) -> None:
        """Try each form that differs in one thing from the best, until the best stays so."""
        # A model that is half way to earning its values is followed too, as two parts may be needed together.
        while sources := [each for each in (self._best(), self._best(0.5)) if each.form not in expanded]:
            source = sources[0]
            expanded.add(source.form)
            if source.form.has_gap:
                start, clear = Start(0, source.form, source.values), (self.witness.edge, self.witness.span[1])
                self._try(source.form, converted(self._airy, self.weighting, start, source.form, clear), 25)
                source = self.trials[source.form]
            for form in self._neighbours(source.form):
                known = self.trials.get(form)
                if not known or (form.contains(source.form) and self.chi2(known) > self.chi2(source)):
                    self._try(form, self._starts_from(source.form, source.values, form))
            self._settle()

    def _settle(self) -> None:
        """Weigh by the closest fit. If that changes the weights much, the leading trials are fitted again."""
        before, closest = self.weighting, min(self.trials.values(), key=self.chi2)
        self._reweigh(closest.form, closest.values, closest.misses)
        if (
            np.abs(np.log(self.weighting.spread**2 * self.weighting.redness / before.spread**2 / before.redness)).mean()
            > 0.5
        ):
            for trial in list(self.trials.values()):
                if self.gain(closest, trial) < 60:
                    self._try(trial.form, [trial.values], 15)

    def _nest(self) -> None:
        """Give each form the solution of any form that it contains, where that is better than its own."""
        for small in sorted(self.trials.values(), key=lambda trial: trial.size):
            for form, large in self.trials.items():
                if form.contains(small.form) and self.chi2(small) < self.chi2(large):
                    absent = {name: each for name, each in ABSENT.items() if name not in self.witness.free(small.form)}
                    self.trials[form] = replace(large, values=small.values | absent, misses=small.misses)

    def _finished(self, trial: Trial) -> Trial:
        start = polished(self._airy, self.weighting, trial.form, trial.values, 60, 0.02 / self.weighting.independent)
        self.trials[trial.form] = min(trial, self._fit(trial.form, start.values, 4), key=self.chi2)
        self._nest()
        return self.trials[trial.form]

    def _rivals(self, best: Trial) -> list[Trial]:
        """Return the same form, fitted from the neighbouring orders and from the survey's other thicknesses."""
        witness, own = self.witness, best.values["thickness"]
        wavelength = np.array([witness.wavelength])
        order = float(wavelength[0] / 2 / np.abs(witness.index(best.form, best.values, wavelength))[0])
        low, high = witness.thickness
        starts = [best.values | {"thickness": d} for d in (own - order, own + order) if low < d < high]
        for other in self._starts:
            apart = [abs(other.values["thickness"] - each["thickness"]) for each in [best.values, *starts]]
            if min(apart) > order / 8 and other.cost < 10 * self._starts[0].cost + 10:
                starts.append(self._starts_from(other.form, other.values, best.form)[0])
        rough = [polished(self._airy, plain_weights(self._airy), best.form, each, 10, 0.02) for each in starts[:6]]
        found = [polished(self._airy, self.weighting, best.form, each.values, 20, 0.02) for each in rough]
        close = [each for each in found if each.cost < 4 * max(self.chi2(best), len(best.misses))]
        return [
            self._fit(best.form, each.values, 1) for each in close if abs(each.values["thickness"] - own) > order / 10
        ]

    def _plainest(self, best: Trial) -> Trial:
        """Return the fit for a nearly faultless instrument, unless the flaws earn their place as any part must."""
        ordinary, chi2 = self.weighting, self.chi2(best)
        self.joint.weighting = narrow = ordinary.narrowed(_FAULTLESS)
        start = polished(self._airy, narrow, best.form, best.values, 40, 0.02 / narrow.independent)
        plain = self._fit(best.form, start.values, 2)
        loss = self._gain(chi2, self.chi2(plain))
        self.joint.weighting = ordinary
        # Each flaw that the scans can tell gains about 1 from the noise alone.
        return plain if loss < EQUAL + 2 * (ordinary.freedom - narrow.freedom) else best

    def choose(self) -> tuple[Trial, list[Trial]]:
        """Return the model that earns its values, and its fits in other orders that are about as good."""
        self._starts = starts_of(self.witness, self._measurements)
        best = self._finished(self._explore(self._starts[0]))
        rivals = self._rivals(best)
        if rivals and self.gain(better := min(rivals, key=self.chi2), best) > 1:
            best = self._finished(self._explore(Start(0, better.form, better.values)))
            rivals = self._rivals(best)
        return self._plainest(best), [rival for rival in rivals if self.gain(best, rival) < EQUAL]

    def follow(self, earlier: Trial) -> tuple[Trial, list[Trial]]:
        """Fit the form of a similar sample from its values, at the best of many thicknesses about its own."""
        few, form, own = Airy(self.witness, thinned(self._measurements, 150)), earlier.form, earlier.values["thickness"]
        step = self.witness.edge / 25 / np.abs(self.witness.index(form, earlier.values, few.wavelengths)).mean()
        reach = min(own + 10 * step, 200 * step)
        rows = np.unique(np.clip(own + np.arange(-reach, reach, step), *self.witness.thickness))
        starts, weigh = [earlier.values | {"thickness": d} for d in [own, *rows.tolist()]], plain_weights(few)
        start = polished(few, weigh, form, starts[int(costs(few, weigh, form, starts).argmin())], 6, 0.05)
        self._reweigh(form, start.values)
        start = polished(self._airy, self.weighting, form, start.values, 10, 0.5 / self.weighting.independent)
        self.trials[form] = trial = self._fit(form, start.values, 0)
        self._reweigh(form, trial.values, trial.misses)
        return self._plainest(trial), []


def rarity(trial: Trial) -> float:
    """Return twice the log of how much rarer a trial's roughness and voids are than slight ones."""
    roughness = trial.values["roughness"] if trial.form.rough else 0.0
    voids = trial.values["voids"] if trial.form.slope else 0.0
    return float(4 * np.log1p((roughness / _USUAL_ROUGHNESS) ** 2) + 4 * np.log1p((voids / _USUAL_VOIDS) ** 2))
