"""From the scans of a coating run to what it deposited, and the plainest cause of the difference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graded_cli import description, limits
from graded_cli.design.optimize import TIME_LIMIT
from graded_cli.design.search import Search
from graded_cli.errors import RequestError, StackError, option, warn
from graded_cli.measuring.as_made import as_made
from graded_cli.measuring.causes import CLOSE, Inquiry, Trial
from graded_cli.measuring.instrument import FEWEST, Measurement
from graded_cli.measuring.joint import ScanFit, joint_of
from graded_cli.model.ensemble import Coatings
from graded_cli.model.layers import Uniform
from graded_cli.model.plant import PlantErrors
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.scans import Scan
from graded_cli.resolving.describing import material_names
from graded_cli.results import Result
from graded_cli.solver.solve import TOLERANCE

_ASSUMED = 0.01  # the relative error of each thickness, where the stack states none
_MOST_LAYERS = 500
_MOST_SLOPES = 20_000_000


class Cause(NamedTuple):
    """`size` has the standard error `error`. `rows` are those of the table, from 0, on which the cause acts.

    By `kind` the size is: "factor", on the thicknesses; "index", the offset of n; "layer", the error in nm; and
    "scatter", the RMS in nm of many small errors.
    """

    kind: str
    subject: str
    rows: tuple[int, ...]
    size: float
    error: float

    def __str__(self) -> str:
        if self.kind == "factor":
            return f"a factor of {self.size:.5f} ± {max(self.error, 1e-5):.5f} on {self.subject}"
        if self.kind == "index":
            return f"an index offset of {self.size:+.5f} ± {max(self.error, 1e-5):.5f} in {self.subject}"
        if self.kind == "layer":
            return f"one wrong layer: {self.subject} is {self.size:+.2f} ± {max(self.error, 0.01):.2f} nm off"
        return f"many small errors, of {self.size:.2g} nm RMS"


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Result):
    """No `causes` means no fault. Unless it is `explained`, they are only what comes closest."""

    causes: tuple[Cause, ...]
    explained: bool
    rivals: list[tuple[Cause, ...]]  # other explanations that the data do not rule out
    table: dict[str, Array]  # the columns of `graded diagnose`
    unseen: list[str]  # layers in which the scans would miss a gross error
    excessive: bool  # the small errors are larger than the prior allows
    assumed: bool  # the stack states no random error of thickness, so the prior has 1%
    reduced_chi2: float
    design_chi2: float  # the same, of the design
    scans: list[ScanFit]
    design_scans: list[ScanFit]
    ending: str
    _stacks: tuple[Stack, Stack]

    @cached_property
    def stack(self) -> description.Stack:
        """As it was made."""
        return as_made(*self._stacks)

    def _table(self) -> dict[str, Array]:
        return dict(self.table)

    def _summary(self) -> dict[str, object]:
        return {"causes": list(map(str, self.causes)), "explained": self.explained, "reduced_chi2": self.reduced_chi2}


def _small_errors(coatings: Coatings) -> tuple[Array, bool]:
    """Columns of one standard deviation each: every layer's own errors, and those that a material's layers share.

    And whether the random errors of thickness had to be assumed.
    """
    errors, layers = coatings.stack.errors or PlantErrors(), coatings.layers
    deviations = np.array([errors.deviations(layer, coatings.stack.design) for layer in layers])
    graded = np.array([not isinstance(layer, Uniform) for layer in layers])
    if graded.any() and (errors.correlation_length or deviations[graded, 1::2].any()):
        warn("diagnose only stretches a graded layer as a whole, and passes over its other errors")
    deviations[graded, 1::2] = 0
    if assumed := not deviations[:, 0].any():
        deviations[:, 0] = _ASSUMED * coatings.thicknesses
    sources = list(map(errors.source_of, layers))
    shared = np.transpose([[own == source for own in sources] for source in dict.fromkeys(sources)])
    thickness, index = (np.hstack([np.diag(deviations[:, i]), deviations[:, [i + 2]] * shared]) for i in (0, 1))
    columns = np.block([[thickness, 0 * index], [0 * thickness, index]])
    return columns[:, columns.any(axis=0)], assumed


class _Reader:
    """Puts trials into the user's terms, with the layers in the order of deposition."""

    def __init__(self, coatings: Coatings, inquiry: Inquiry) -> None:
        self._coatings, self._inquiry = coatings, inquiry
        each = list(map(coatings.as_deposited, range(len(coatings.stack.coatings))))
        self._order = np.array([i for own in each for i in own])
        self._rows = np.argsort(self._order)
        places = np.array([(surface, i + 1) for surface, own in enumerate(each) for i in range(len(own))])
        self._surfaces, self._positions = places[self._rows].T
        self._materials = material_names(coatings.stack, coatings.layers)

    def place(self, i: int) -> str:
        surface = self._surfaces[i]
        where = " of the back" if self._coatings.places[i].face == "back" else f" on surface {surface + 1}"
        return f"position {self._positions[i]}" + where * bool(surface)

    def causes(self, trial: Trial) -> tuple[Cause, ...]:
        found, count, own = [], len(self._order), len(trial.hypothesis.faults)
        for j, number in enumerate(trial.hypothesis.faults):
            kind, layers, _, deviation = self._inquiry.faults[number]
            label, material = f"layer {self._coatings.places[layers[0]].label}", self._materials[layers[0]]
            if kind == "layer":
                subject = f"{self.place(layers[0])} ({label}{', ' * bool(material)}{material})"
            else:
                uniform = isinstance(self._coatings.layers[layers[0]], Uniform)
                subject = material if uniform else f"every copy of the graded {label}"
            size, error = (kind == "factor") + trial.x[j] * deviation, np.sqrt(trial.covariance[j, j]) * deviation
            found.append(Cause(kind, subject, tuple(sorted(self._rows[layers].tolist())), float(size), float(error)))
        if trial.hypothesis.spread:
            small = self._inquiry.basis(trial.hypothesis)[:count, own:] @ trial.x[own:]
            found.append(Cause("scatter", "", tuple(range(count)), float(np.sqrt(np.mean(small**2))), np.nan))
        return tuple(found)

    def table(self, trial: Trial) -> dict[str, Array]:
        drawn, (found, shifts) = self._coatings.thicknesses, np.split(trial.state, 2)
        basis = self._inquiry.basis(trial.hypothesis)[: len(drawn)]
        columns = {
            "position": self._positions,
            "layer": np.array([place.label for place in self._coatings.places], object),
            "material": np.array(self._materials, object),
            "thickness_nm": drawn,
            "found_nm": found,
            "error_nm": found - drawn,
            "uncertainty_nm": np.sqrt(np.maximum(((basis @ trial.covariance) * basis).sum(axis=1), 0)),
            "index_offset": shifts,
        }
        return {name: column[self._order] for name, column in columns.items()}


def _rivals(ranked: list[Trial]) -> list[Trial]:
    """Those nearly as likely as the first, but for any that only adds to a likelier one."""
    kept: list[tuple[set[int], Trial]] = []
    for trial in ranked:
        parts = {*trial.hypothesis.faults, *[-1] * bool(trial.hypothesis.spread)}
        if trial.score <= ranked[0].score + CLOSE and not any(other <= parts for other, _ in kept):
            kept.append((parts, trial))
    return [trial for _, trial in kept[1:]]


def diagnose(
    stack: AnyStack,
    scans: Sequence[Scan | Measurement],
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    *,
    report: Callable[[float, float], None] | None = None,
) -> Diagnosis:
    """The plainest cause for which a run of `stack` gives these scans. They are taken as by `fit_scans`.

    `report` gets the share of the time that has passed, and the RMS residual in units of the noise.
    """
    stack = stack.resolved
    if stack.wave != "light":
        raise RequestError(f"diagnose reads optical spectra, not those of this {stack.wave} stack; give a coating")
    coatings = Coatings(stack)
    if not coatings.thicknesses.any():
        raise StackError("the stack has no layers to diagnose; give the design that was deposited")
    limits.check(len(coatings.layers), _MOST_LAYERS, "layers to diagnose", "use fit, and vary a few values")
    joint = joint_of(stack, scans, tolerance)
    points = len(joint.noise)
    if points < FEWEST:
        raise StackError(f"{points} points cannot show a cause; give {FEWEST} or more")
    cure = f"pick fewer points with {option('-w', '`wavelengths` in read_scans')}"
    limits.check(points * len(coatings.layers), _MOST_SLOPES, "points times layers", cure)
    small, assumed = _small_errors(coatings)
    inquiry = Inquiry(coatings, small, joint)
    search = Search(joint, 0, time_limit, (lambda share, best: report(share, best.merit)) if report else None)
    ending = search.run((inquiry.run, 1))
    if not inquiry.ranked:
        raise KeyboardInterrupt
    best, reader = inquiry.ranked[0], _Reader(coatings, inquiry)
    made = coatings.made(*np.split(best.state, 2))
    fits, design = inquiry.joint.fits(made), inquiry.joint.fits(stack)
    faint = [fault for fault, seen in zip(inquiry.faults, inquiry.visible) if fault.kind == "layer" and seen < 4]
    return Diagnosis(
        reader.causes(best),
        inquiry.explains(best),
        [reader.causes(trial) for trial in _rivals(inquiry.ranked)],
        reader.table(best),
        [reader.place(fault.layers[0]) for fault in faint[::-1]],
        best.hypothesis.spread > 1,
        assumed,
        sum(fit.chi2 for fit in fits) / points,
        sum(fit.chi2 for fit in design) / points,
        fits,
        design,
        ending,
        (stack, made),
    )
