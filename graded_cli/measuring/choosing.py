"""Fitting the models of a film from simple to rich, and keeping the one that earns its values."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from graded_cli.design.varied import Varied
from graded_cli.errors import StackError
from graded_cli.measuring.fringes import survey
from graded_cli.measuring.joint import JointFit
from graded_cli.measuring.witness import Form, Values, Witness
from graded_cli.model.materials.oscillators import tauc_lorentz
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import PHOTON_ENERGY
from graded_cli.resolving.describing import material_of

_SLIGHT = {"voids": 0.002}
_MOST_INDEPENDENT = 100  # no model is exact, so what removes under a tenth of χ² is not believed
_FEWEST_INDEPENDENT = 20  # even a smooth residual has about as many turns


@dataclass(frozen=True, eq=False)
class Trial:
    """`residuals` are in units of the noise, and `size` counts the free values."""

    form: Form
    values: Values
    size: int
    residuals: Array

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def independent(self) -> float:
        """How many points the residuals are worth: N·(1 − ρ)/(1 + ρ), with ρ the correlation of neighbours."""
        count = len(self.residuals)
        rho = max(float(self.residuals[1:] @ self.residuals[:-1]) / (self.chi2 + 1e-30), 0)
        return max(count * (1 - rho) / (1 + rho), min(count, _FEWEST_INDEPENDENT))

    def gain(self, other: Trial) -> float:
        """Twice the log of the likelihood ratio. A fit far below the noise gains nothing more."""
        floor = len(self.residuals) / 4
        return min(self.independent, _MOST_INDEPENDENT) * float(np.log(max(other.chi2, floor) / max(self.chi2, floor)))

    def beats(self, other: Trial) -> bool:
        """One more value must gain 12, as at 3.5 standard deviations, and each further one 4."""
        if self.size < other.size:
            return not other.beats(self)
        return self.gain(other) > (8 + 4 * (self.size - other.size)) * (self.size > other.size)


def _window(joint: JointFit, witness: Witness, shortest: float) -> JointFit:
    """The points from a wavelength up, unless they are too few."""
    parts = [np.flatnonzero(scan.wavelengths >= shortest) for scan in joint.scans]
    kept = [each.at(some, noise) for each, noise, some in zip(joint.measurements, joint.noises, parts) if len(some)]
    return JointFit(witness.bare(), kept, joint.tolerance) if sum(map(len, parts)) >= 12 else joint


class Chooser:
    """`trials` holds the best fit of each form to all the points."""

    def __init__(self, witness: Witness, joint: JointFit) -> None:
        self.witness, self.joint, self._few = witness, joint, joint.thinned(240, 0)
        self.trials: dict[Form, Trial] = {}
        self._models: dict[Form, Varied] = {}
        self._starts: list[Trial] = []

    def model(self, form: Form, values: Values) -> tuple[Varied, list[str], Array]:
        """The form's model, the names of its parameters, and these values as its point."""
        if form not in self._models:
            self._models[form] = Varied(self.witness.stack(form, values, free=True))
        model = self._models[form]
        names = [form.name_of(variable.path) for variable in model.variables]
        return model, names, np.clip([values[name] for name in names], model.low, model.high)

    def _fit(self, form: Form, values: Values, joint: JointFit, steps: int, gain: float = 1e-3) -> Trial:
        try:
            model, names, x = self.model(form, values)
            found = joint.refined(model, x, steps, gain)
            residuals = joint.excess(model.build(found.x))[1]
        except StackError:  # no such film exists, as when n falls below 1 in the ultraviolet
            return Trial(form, values, len(values), np.full(len(joint.noise), 1e9))
        return Trial(form, values | dict(zip(names, found.x.tolist())), len(x), residuals)

    def _misfit(self, form: Form, values: Values) -> float:
        """χ² of a part of the points, without fitting."""
        try:
            model, _, x = self.model(form, values)
            return float(np.sum(self._few.excess(model.build(x))[1] ** 2))
        except StackError:
            return np.inf

    def _try(self, form: Form, starts: list[Values], steps: int = 25) -> Trial:
        """Each start on a part of the points, and the best of them on all."""
        if len(starts) > 1 or len(self.joint.noise) > 1000:
            trials = (self._fit(form, each, self._few, steps, 1e-2) for each in starts)
            starts = [min(trials, key=lambda trial: trial.chi2).values]
        trial = self._fit(form, starts[0], self.joint, steps, 5e-3)
        if form not in self.trials or trial.chi2 < self.trials[form].chi2:
            self.trials[form] = trial
        return trial

    def _from_fringes(self) -> Trial:
        """Cauchy's law with a tail, where the film is clear. It begins in the red, which disperses least."""
        witness, bare = self.witness, self.witness.bare()
        clear = _window(self.joint, witness, witness.edge).thinned(160, 0)
        red = _window(self.joint, witness, 1 / (0.6 / witness.edge + 0.4 / witness.span[1])).thinned(120, 0)
        rest = {"C": 0.0, "tail": 1e-3, "tail_width": PHOTON_ENERGY / witness.edge / 12}
        rest |= {"voids": 0.04, "roughness": witness.edge / 150}
        for part in (red, clear):
            for d, a, b in survey(part.thinned(80, 0).scans, bare.substrate, witness.slab, witness.thickness, 4):
                first = self._fit(Form(), rest | {"thickness": d, "A": a, "B": b}, part, 8, 1e-2)
                self._starts.append(self._fit(Form(tail=True), first.values, clear, 12, 1e-2))
        self._starts.sort(key=lambda trial: trial.chi2)
        return self._fit(Form(tail=True), self._starts[0].values, clear, 30)

    def _oscillators(self, cauchy: Trial) -> list[Values]:
        """Tauc–Lorentz terms of several gaps that give the same n, in which ε∞ and the amplitude are linear."""
        witness, found = self.witness, []
        wavelengths = 1 / np.linspace(1 / witness.span[1], 0.9 / witness.edge + 0.1 / witness.span[1], 30)
        square, energies = (1000 / wavelengths) ** 2, PHOTON_ENERGY / wavelengths
        wanted = np.polyval([cauchy.values[key] for key in "CBA"], square) ** 2
        for share, rise in product((0.45, 0.6, 0.75, 0.85, 0.95, 1.05, 1.25), (0.8, 1.6, 4.0)):
            gap = share * PHOTON_ENERGY / witness.edge
            shape = tauc_lorentz(energies, 1.0, gap + rise, 1.5, gap)[0]
            amplitude = float(np.clip(np.polyfit(shape, wanted, 1)[0], 1, (wanted.mean() - 0.6) / shape.mean()))
            term = {"amplitude": amplitude, "energy": gap + rise, "width": 1.5, "gap": gap}
            values = cauchy.values | term | {"epsilon": float(np.mean(wanted - amplitude * shape))}
            found.append((self._misfit(Form(oscillator=True), values), share, values))
        by_gap: dict[float, Values] = {}
        for _, share, values in sorted(found, key=lambda each: each[0]):
            by_gap.setdefault(share, values)
        return list(by_gap.values())[:3]

    def _best(self) -> Trial:
        kept, *others = sorted(self.trials.values(), key=lambda trial: (trial.size, trial.chi2))
        for trial in others:
            kept = trial if trial.beats(kept) else kept
        return kept

    def _moved(self, trial: Trial, form: Form) -> Values:
        """A start for another form: its own dispersion if that differs, and this trial's thickness and depth."""
        values = dict(trial.values)
        if form.oscillator != trial.form.oscillator or (form.tail and not trial.form.tail):
            own = self.trials[Form(form.oscillator, form.tail)].values
            values = own | {key: values[key] for key in ("thickness", "voids", "roughness")}
        if form.rough and not trial.form.rough:
            values["thickness"] -= values["roughness"] / 2
        return values

    def _slope(self, trial: Trial) -> int:
        """The sign of the slight gradient that fits better."""
        return min((1, -1), key=lambda sign: self._misfit(trial.form._replace(slope=sign), trial.values | _SLIGHT))

    def choose(self) -> Trial:
        """All dispersions on a uniform film. Then, until the best stays so, each form that differs in one thing."""
        start = self._from_fringes()
        self._try(Form(), [start.values], 12)
        tailed = self._try(Form(tail=True), [start.values])
        oscillator = self._try(Form(oscillator=True), self._oscillators(start))
        faint = [{"tail": k, "tail_width": PHOTON_ENERGY / self.witness.edge / w} for k, w in ((1e-4, 6), (2e-3, 20))]
        self._try(Form(True, True), [tailed.values | oscillator.values | each for each in faint])
        seen = set()
        while (best := self._best()).form not in seen:
            seen.add(form := best.form)
            near = [form._replace(slope=0 if form.slope else self._slope(best))]
            near += [form._replace(rough=not form.rough), form._replace(tail=not form.tail)]
            swapped = Form(oscillator=not form.oscillator, tail=form.oscillator)
            if self.trials[swapped].chi2 < 2 * self.trials[Form(form.oscillator, form.tail)].chi2:
                near.append(swapped._replace(slope=form.slope, rough=form.rough))
                near.append(near[-1]._replace(tail=not swapped.tail))
            for other in near:
                if other not in self.trials:
                    trial = self._try(other, [self._moved(best, other)], 15)
                    if trial.chi2 < 0.9 * best.chi2 and not trial.beats(best):  # it may be slow, in a long valley
                        self.trials[other] = self._fit(other, trial.values, self.joint, 60, 1e-4)
        self.trials[best.form] = self._fit(best.form, best.values, self.joint, 60, 0.05 / len(self.joint.noise))
        return self.trials[best.form]

    def follow(self, earlier: Trial) -> Trial:
        """Fit the form of a similar sample from its values, at the best of many thicknesses about its own."""
        starts = [earlier.values | {"thickness": earlier.values["thickness"] * f} for f in np.geomspace(0.5, 2, 29)]
        return self._try(earlier.form, [min(starts, key=lambda each: self._misfit(earlier.form, each))])

    def rivals(self, best: Trial) -> list[Trial]:
        """The same form, fitted from the neighbouring orders and from the survey's other thicknesses."""
        model, _, x = self.model(best.form, best.values)
        wavelength, own = self.witness.wavelength, best.values["thickness"]
        order = wavelength / 2 / material_of(model.finished(x), "film").at(wavelength).real
        starts = [best.values | {"thickness": d} for d in (own - order, own + order) if d > 0]
        for other in self._starts:
            distinct = all(
                abs(other.values["thickness"] - each["thickness"]) > order / 4 for each in [best.values, *starts]
            )
            if distinct and other.chi2 < 3 * self._starts[0].chi2:
                starts.append(best.values | other.values)
        uniform = Form(best.form.oscillator, best.form.tail)  # is quicker, and shows which are hopeless
        reached = max(self._misfit(uniform, self.trials[uniform].values), len(self._few.noise))
        found = [self._fit(uniform, start, self._few, 12, 2e-2) for start in starts[:5]]
        close = [each for each in found if each.chi2 < 5 * reached]
        apart = [each for each in close if abs(each.values["thickness"] - own) > order / 10]
        return [self._fit(best.form, each.values, self.joint, 30) for each in apart]
