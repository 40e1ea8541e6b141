"""Results of the fit of a film, with errors that include the flaws and the spread between its models."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graded_cli.design.point import DesignPoint
from graded_cli.measuring.choosing import Chooser, Trial, rarity
from graded_cli.measuring.witness import Form, Values
from graded_cli.numerics.jet import Array
from graded_cli.solver import backend

Quantity = Callable[[Form, Values], Array]


class Estimate(NamedTuple):
    value: float
    error: float  # one standard error

    def __repr__(self) -> str:
        return f"{self.value:.6g} ± {self.error:.2g}"


class Uncertainty:
    """The errors of anything that follows from the `best` trial. `rivals` are its fits in other orders.

    `spreads` collects each quantity's variance between the models, by its name. A sample that took its model from
    a like one has tried no others, so it is given that sample's as `inherited`.
    """

    def __init__(self, chooser: Chooser, best: Trial, rivals: Sequence[Trial], inherited: Mapping[str, Array]) -> None:
        self._best, self._inherited = best, inherited
        self.spreads: dict[str, Array] = {}
        model, self._names, x = chooser.model(best.form, best.values)
        self._spans = model.high - model.low
        self._steps = 1e-6 * np.minimum(self._spans, 100) * np.where(x < (model.low + model.high) / 2, 1, -1)
        with backend.forced():
            jacobian = chooser.joint.jacobian(DesignPoint(model, x, rough=True)) * self._spans
        variance = chooser.weighting.redness * max(chooser.chi2(best) / max(len(best.misses) - best.size, 1), 1)
        # What the scans leave open is still within its bounds.
        _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
        self._root = directions * self._spans / np.sqrt(singular**2 / variance + 12)[:, None]
        self._others = [*chooser.trials.values(), *rivals]
        self._akaike = np.array([chooser.gain(best, each) + 2 * each.size + rarity(each) for each in self._others])

    def of(
        self, name: str, quantity: Quantity, having: Callable[[Form], bool] = lambda form: True
    ) -> tuple[Array, Array]:
        """Return a quantity and its standard error. The models `having` it add their spread, by Akaike's weights."""
        form, values = self._best.form, self._best.values
        own = quantity(form, values)
        steps = zip(self._names, self._steps)
        rates = np.array([(quantity(form, values | {key: values[key] + step}) - own) / step for key, step in steps])
        scores = np.where([having(trial.form) for trial in self._others], self._akaike, np.inf)
        weights = np.exp((scores.min() - scores) / 2)
        shares = [(share, trial) for share, trial in zip(weights / weights.sum(), self._others) if share > 1e-4]
        between = sum(share * (quantity(trial.form, trial.values) - own) ** 2 for share, trial in shares)
        self.spreads[name] = np.maximum(between, self._inherited.get(name, 0.0))
        return own, np.sqrt(np.sum((self._root @ rates) ** 2, axis=0) + self.spreads[name])

    def of_value(self, name: str, having: Callable[[Form], bool] = lambda form: True) -> Estimate:
        (value,), (error,) = self.of(name, lambda _, values: np.array([values[name]]), having)
        return Estimate(float(value), float(error))
