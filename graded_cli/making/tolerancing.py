"""What errors of manufacture do to a stack: Monte Carlo bands, yield, and the layers that matter most."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from graded_cli import limits
from graded_cli.analysis.spectra import columns, numbers, wavelengths_for
from graded_cli.design.jacobian import Linearization
from graded_cli.design.objective import Objective
from graded_cli.design.targets import judge
from graded_cli.errors import RequestError
from graded_cli.model.layers import Graded, Uniform, deposited
from graded_cli.model.materials.base import shifted
from graded_cli.model.parameters import Group, Model
from graded_cli.model.stack import Stack, Target
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import ANGLE, FRACTION, LENGTH, PLAIN, Dimension, parse_number
from graded_cli.solver.quantities import column_name
from graded_cli.solver.solve import TOLERANCE

PERCENTILES = (5, 50, 95)
_VALUES = 8_000_000  # held at once, over all runs
_MOST_RUNS = 1_000_000


class Spread(NamedTuple):
    """A standard deviation, absolute or as a share."""

    size: float = 0.0
    relative: bool = False

    @classmethod
    def parse(cls, given: str | float, dimension: Dimension) -> Spread:
        relative = str(given).strip().endswith("%")
        size = parse_number(str(given), FRACTION if relative else dimension)
        if size < 0:
            raise RequestError("a standard deviation cannot be negative; give one such as 1%")
        return cls(size, relative)


class Errors(Model):
    """The parameters are normal deviates: of each deposited layer's thickness, and then of its index."""

    def __init__(self, stack: Stack, thickness_error: str | float, index_error: str | float) -> None:
        self._stack = stack
        self._thickness, self._index = Spread.parse(thickness_error, LENGTH), Spread.parse(index_error, PLAIN)
        if self._index.size and stack.wave != "light":
            raise RequestError(f"a {stack.wave} stack has no index to err in; use --thickness-error")
        front, back = deposited(stack.layers), deposited(stack.back.layers if stack.back else ())
        self.labels = [str(number) for number, _ in front] + [f"back.{number}" for number, _ in back]
        self.layers, self._front = [layer for _, layer in front + back], len(front)
        count = len(self.layers)
        if not count:
            raise RequestError("the stack has no finite layers that could err; add some")
        self.size, self.present = 2 * count, np.array([[self._thickness.size], [self._index.size]]) > 0
        self.groups = [Group(offset + np.arange(len(front)), np.arange(len(front))) for offset in (0, count) if front]
        self._indices = [self._mean_index(layer) if self._index.relative else 1.0 for layer in self.layers]

    def _mean_index(self, layer: Uniform | Graded) -> float:
        if isinstance(layer, Uniform):
            return self._stack.design.index(layer.material).real
        cells = layer.profile.cells
        return float(np.mean(cells.low + cells.high) / 2)

    def steps(self, x: Array) -> Array:
        return np.full(len(x), 1e-4)

    def _made(self, layer: Uniform | Graded, thickness_deviate: float, index_deviate: float, index: float) -> Any:
        change = thickness_deviate * self._thickness.size * (layer.thickness if self._thickness.relative else 1)
        thickness, shift = max(layer.thickness + change, 0.0), index_deviate * self._index.size * index
        if isinstance(layer, Uniform):
            return Uniform(shifted(layer.material, shift), thickness)
        profile = layer.profile.stretched(thickness / layer.thickness) if layer.thickness else layer.profile
        return replace(layer, profile=profile, offset=layer.offset + shift)

    def build(self, x: Array) -> Stack:
        layers = tuple(map(self._made, self.layers, *x.reshape(2, -1).tolist(), self._indices))
        back = self._stack.back and replace(self._stack.back, layers=layers[self._front :])
        return replace(self._stack, layers=layers[: self._front], back=back)

    def samples(self, runs: int, seed: int) -> Iterator[Stack]:
        """The same seed gives the same stacks."""
        limits.check(runs, _MOST_RUNS, "runs", "take fewer")
        random = np.random.default_rng(seed)
        return (self.build(random.normal(size=self.size)) for _ in range(runs))


@dataclass(frozen=True, eq=False)
class Tolerancing:
    """A study of one stack. Every layer errs on its own, in each period of a repeat too; a graded one as a whole.

    The errors are standard deviations: a number (nm, or index) or a share such as "1%".
    """

    stack: Stack
    thickness_error: str | float = "1%"
    index_error: str | float = 0.0
    runs: int = 500
    seed: int = 0
    tolerance: float = TOLERANCE

    def _errors(self) -> Errors:
        return Errors(self.stack, self.thickness_error, self.index_error)

    def bands(
        self,
        names: Sequence[str] = ("R",),
        wavelengths: Any = None,
        angle: Any = 0.0,
        polarization: str = "s",
        *,
        beam: str = "reflected",
    ) -> dict[str, Array]:
        """Each column's nominal value and its percentiles: R, R_p05, R_p50, R_p95."""
        errors, wavelengths = self._errors(), wavelengths_for(self.stack, wavelengths)
        width = max(1, _VALUES // (self.runs * len(names) * len(numbers(angle, ANGLE))))
        found = []
        for first in range(0, len(wavelengths), width):
            part = wavelengths[first : first + width]
            nominal = columns(self.stack, names, part, angle, polarization, self.tolerance, beam=beam)
            made = []
            for stack in errors.samples(self.runs, self.seed):
                made.append(list(columns(stack, names, part, angle, polarization, self.tolerance, beam=beam).values()))
            # The nearest run, not a mean of two: that would be NaN between infinite densities.
            spread: Array = np.percentile(made, PERCENTILES, axis=0, method="nearest")
            block: dict[str, Array] = {}
            for i, name in enumerate(nominal):
                block |= {name: nominal[name]} | {
                    f"{name}_p{share:02}": each[i] for share, each in zip(PERCENTILES, spread)
                }
            found.append(block)
        return {name: np.concatenate([block[name] for block in found], axis=-1) for name in found[0]}

    def yields(self) -> tuple[float, list[float]]:
        """The share of the runs that meet every target, and the share for each."""
        if not self.stack.targets:
            return 1.0, []
        objective = Objective(self.stack, self.stack.targets, self.tolerance)
        samples = self._errors().samples(self.runs, self.seed)
        met = np.array(
            [[judge(*pair).met for pair in zip(objective.targets, objective.values(stack))] for stack in samples]
        )
        return float(met.all(axis=1).mean()), met.mean(axis=0).tolist()

    def sensitivity(
        self,
        names: Sequence[str] | None = None,
        wavelengths: Any = None,
        angle: Any = 0.0,
        polarization: str = "s",
        *,
        beam: str = "reflected",
    ) -> dict[str, Array]:
        """The layers, most sensitive first, with the RMS change that one standard deviation of each causes.

        It is the change of the columns `names`. Without those it is that of the targets in tolerances, or else of R.
        """
        errors, targets = self._errors(), self.stack.targets
        if names or not targets:
            light = wavelengths_for(self.stack, wavelengths), numbers(angle, ANGLE), polarization
            columns(self.stack, names or ["R"], *light, beam=beam)  # refuses what does not exist
            targets = tuple(Target(column_name(name), *light, 0, 0, 1.0, beam) for name in names or ["R"])
        slopes = Objective(self.stack, targets, self.tolerance).slopes(Linearization(errors, np.zeros(errors.size)))
        thickness, index = np.sqrt(np.mean(slopes**2, axis=0)).reshape(2, -1) * errors.present
        order = np.argsort(-np.hypot(thickness, index), kind="stable")
        table = {
            "layer": np.array(errors.labels),
            "position": np.arange(1, len(order) + 1),
            "sensitivity": np.hypot(thickness, index),
            "of_thickness": thickness,
            "of_index": index,
            "name": np.array([layer.name for layer in errors.layers], dtype=object),
        }
        return {"rank": np.arange(1, len(order) + 1)} | {name: values[order] for name, values in table.items()}
