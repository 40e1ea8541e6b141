"""The plan of a monitored run, its signal and its run sheet."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from graded_cli import limits
from graded_cli.errors import RequestError, warn
from graded_cli.making.chamber import Chamber, Growth
from graded_cli.making.cuts import NEAR, Cut, plan_broadband, plan_single
from graded_cli.model.deposits import chosen_surface
from graded_cli.model.ensemble import Coatings
from graded_cli.model.layers import Graded, Uniform
from graded_cli.model.overview import joined
from graded_cli.model.stack import AnyStack, Monitoring, Stack
from graded_cli.numerics.jet import Array
from graded_cli.resolving.describing import Describer
from graded_cli.results import Columns
from graded_cli.solver.matrix import Matrix

_SAMPLES = 16  # of the signal in a quarter wave
_MOST_WAVELENGTHS = 10_000
_MOST_LAYERS = 10_000
_MOST_SAMPLES = 2_000_000
_POOR = 0.02, 0.5  # a cut is poor if its error is above both this share of the layer and this many nm


class Plan:
    """How each layer of one surface's coating is cut. `order` has their indices among all, as they are deposited."""

    def __init__(self, coatings: Coatings, surface: int | None = None) -> None:
        stack = coatings.stack
        if stack.wave != "light":
            raise RequestError(f"this {stack.wave} stack is not deposited; monitoring is for light")
        self.coatings, self.settings = coatings, stack.monitoring or Monitoring()
        self.surface = chosen_surface(stack, surface)
        self.order = self.surface.in_order(coatings.places)
        if not self.order:
            raise RequestError(f"the stack has no layers on its front to monitor; {self.surface.cure_if_bare}")
        self.layers = [self.as_grown(coatings.layers[i]) for i in self.order]
        # The parts of a graded layer share its position.
        self.positions = [
            1 + abs(coatings.places[self.order[0]].position - coatings.places[i].position) for i in self.order
        ]
        limits.check(self.positions[-1], _MOST_LAYERS, "monitored layers", "use fewer")
        series = self.settings.wavelengths
        wavelengths = np.unique(series.values()) if series else np.array([stack.design.wavelength])
        limits.check(len(wavelengths), _MOST_WAVELENGTHS, "monitoring wavelengths", "take a larger step")
        self.chamber = Chamber.of(self.surface.in_chamber(), wavelengths, self.settings.quantity)
        self.cuts = [self._cut(layer, below) for layer, below in self._grown()]

    def as_grown(self, layer: Uniform | Graded) -> Uniform | Graded:
        """Return a layer with its front toward the chamber, which is its listed back if it lies behind its plate."""
        (turned,) = self.surface.from_outside([layer])
        assert isinstance(turned, Uniform | Graded)
        return turned

    def _grown(self) -> Iterator[tuple[Uniform | Graded, Matrix]]:
        """Each layer, with the matrix of those under it."""
        below = self.chamber.bare
        for layer in self.layers:
            yield layer, below
            below = self.chamber.coated(below, layer)

    def _cut(self, layer: Uniform | Graded, below: Matrix) -> Cut:
        quarters, method, noise = self.chamber.quarter_waves(layer), self.settings.method, self.settings.noise
        if isinstance(layer, Graded) or not layer.thickness:
            best = int(np.ptp(self.chamber.trace(below, layer, np.linspace(0, layer.thickness, 17)), axis=0).argmax())
            return Cut("thickness", layer.thickness, best, quarters[best])
        growth = Growth(self.chamber, layer, below)
        if method == "broadband":
            return plan_broadband(growth, layer.thickness, quarters, noise)
        return plan_single(growth, layer.thickness, quarters, noise, method)

    @cached_property
    def traces(self) -> list[tuple[Array, Array]]:
        """The thicknesses and the signal of each layer, at its own wavelength."""
        counts = np.array([max(8, np.ceil(_SAMPLES * cut.thickness / cut.quarter - 1e-6)) for cut in self.cuts])
        limits.check(counts.sum(), _MOST_SAMPLES, "points of the signal", "monitor a thinner coating")
        found = []
        for (layer, below), cut, count in zip(self._grown(), self.cuts, counts):
            one, depths = slice(cut.wavelength, cut.wavelength + 1), np.linspace(0, cut.thickness, int(count) + 1)
            found.append((depths, self.chamber.at(one).trace(below.take(..., one), layer, depths)[:, 0]))
        return found

    def _identities(self) -> dict[str, Array]:
        labels = np.array([self.coatings.places[i].label for i in self.order])
        return {"position": np.array(self.positions), "layer": labels}

    def signal(self) -> dict[str, Array]:
        identities, blocks, total = self._identities(), [], 0.0
        for i, (cut, (depths, signal)) in enumerate(zip(self.cuts, self.traces)):
            wavelength = np.full(len(depths), self.chamber.light.wavelengths[cut.wavelength])
            block = {name: values[i : i + 1].repeat(len(depths)) for name, values in identities.items()}
            blocks.append(block | {"deposited_nm": total + depths, "wavelength_nm": wavelength, "signal": signal})
            total += cut.thickness
        return joined(blocks)

    def sheet(self) -> dict[str, Array]:
        cuts, describer = self.cuts, Describer(self.coatings.stack)
        return self._identities() | {
            "material": np.array([self._material(layer, describer) for layer in self.layers], object),
            "thickness_nm": np.array([cut.thickness for cut in cuts]),
            "wavelength_nm": self.chamber.light.wavelengths[[cut.wavelength for cut in cuts]],
            "start": np.array([signal[0] for _, signal in self.traces]),
            "turning_points": np.array([_turning_points(cut, *trace) for cut, trace in zip(cuts, self.traces)]),
            "stop": np.array([signal[-1] for _, signal in self.traces]),
            "stop_share": np.round([cut.share for cut in cuts], 12) + 0.0,
            "error_nm": self.settings.noise * np.array([cut.error for cut in cuts]),
        }

    def _material(self, layer: Uniform | Graded, describer: Describer) -> str:
        if isinstance(layer, Graded):
            return layer.name or layer.kind
        index = np.ravel(self.chamber.light.index(layer.material))[0].real
        return describer.name_of(layer.material) or layer.name or f"{index:.4g}"

    def remarks(self) -> list[str]:
        """The layers that light does not cut well, or not by the method asked for."""
        found: dict[str, list[int]] = {}
        for position, layer, cut in zip(self.positions, self.layers, self.cuts):
            reasons = []
            if isinstance(layer, Graded):
                reasons.append("graded, so cut by thickness and not by light")
            elif cut.rule == "thickness" and cut.thickness:
                reasons.append("no signal to cut on, so cut by thickness; try other wavelengths or another method")
            elif cut.rule == "timed":
                reasons.append("no turning point at the end, so timed from the last one; try method: level")
            elif cut.rule == "turning-point" != self.settings.method:
                reasons.append("the signal is flat at the end, so cut at that turning point")
            elif cut.rule == "level" and cut.from_dark:
                reasons.append("no swing to refer to, so stop_share is of the way to the dark reading")
            if self.settings.noise * cut.error > max(_POOR[0] * cut.thickness, _POOR[1]):
                reasons.append(f"noise alone errs by more than {_POOR[0]:.0%}; try other wavelengths")
            for reason in reasons:
                found.setdefault(reason, []).append(position)
        return [f"{positions(numbers)}: {reason}" for reason, numbers in found.items()]

    @property
    def subject(self) -> str:
        """Which coating is monitored, in words, or nothing if that is obvious."""
        others = "; the others are cut by thickness" if sum(map(bool, self.coatings.stack.coatings)) > 1 else ""
        return "" if self.surface.is_obvious else f"the monitor follows {self.surface}{others}"


def positions(numbers: list[int]) -> str:
    """As in "positions 1-4, 7"."""
    numbers = sorted(set(numbers))
    spans = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    words = [f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans]
    return f"position{'s' * (len(numbers) > 1)} {', '.join(words[:30])}{', ...' * (len(words) > 30)}"


def _turning_points(cut: Cut, depths: Array, signal: Array) -> int:
    """With the one that the layer is cut on. Those that the cut uses are known exactly, and the rest from the trace."""
    steps = np.diff(signal)
    moving = np.flatnonzero(np.abs(steps) > 1e-12 * signal.max())
    places = depths[moving[1:][np.diff(steps[moving] > 0)]]
    before = cut.turns[0][0] - cut.quarter / 4 if cut.turns else 0 if cut.rule == "level" else np.inf
    return len(cut.turns) + int(((places > NEAR * cut.quarter) & (places < before)).sum())


def _planned(stack: Stack, surface: int | None) -> Plan:
    plan = Plan(Coatings(stack), surface)
    for remark in filter(None, [plan.subject, *plan.remarks()]):
        warn(remark)
    return plan


def monitor_signal(stack: AnyStack, *, surface: int | None = None) -> Columns:
    """Return the columns of `graded monitor`: the signal while a coating grows, as the stack's `monitoring` asks.

    `surface` picks the coating of a component, counted from 1 at the front.
    """
    stack = stack.resolved
    return Columns(_planned(stack, surface).signal())


def run_sheet(stack: AnyStack, *, surface: int | None = None) -> Columns:
    """Return the columns of `graded monitor --sheet`. Layers that light cannot cut well are named in warnings.

    `surface` picks the coating of a component, counted from 1 at the front.
    """
    stack = stack.resolved
    return Columns(_planned(stack, surface).sheet(), plotted=())
