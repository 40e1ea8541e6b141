"""A material whose n and k come from formulas or tables, each with its range."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graded_cli.errors import StackError, option, warn
from graded_cli.model.materials.base import Material
from graded_cli.model.materials.caveats import Use, note_extrapolated
from graded_cli.model.materials.tabulated import Tabulated
from graded_cli.model.materials.thermal import GlassCoefficients
from graded_cli.numerics import jet
from graded_cli.numerics.jet import Array, Value
from graded_cli.records import record

INLINE = "A table in the stack file"  # as a source


@record
class Dispersive(Material):
    name: str
    n: Callable[[Value], Value]
    n_span: tuple[float, float] = (0.0, np.inf)
    k: Tabulated | None = None
    source: str = ""
    page: str = ""  # of the database
    film: bool = False  # that page was measured on a thin film
    thermal: GlassCoefficients | None = None

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.k is None and self.kind == "formula"

    @property
    def kind(self) -> str:
        return "table" if isinstance(self.n, Tabulated) else "formula"

    @property
    def span(self) -> tuple[float, float]:
        return self.n_span

    def index(self, wavelengths: Value) -> Value:
        n = self.n(wavelengths)
        if self.k is None:
            return n
        k = self.k(wavelengths)
        if not any(np.any(term) for term in jet.terms(k)):
            return n
        below = jet.value(k) < 0
        return jet.linear(_with_loss, n, jet.where(below, 0.0, k) if below.any() else k)

    def check(self, wavelengths: Array, extrapolate: bool) -> None:
        outside = _outside(wavelengths, self.span)
        if outside.any() and not extrapolate:
            raise StackError(
                f"{self.name} is known from {self.span[0]:g} to {self.span[1]:g} nm, not at "
                f"{wavelengths[outside][0]:g} nm",
                cure="stay in that range, pick other data, "
                f"or allow it with {option('--extrapolate', 'extrapolate=True')}",
            )
        if self.kind == "formula":
            with np.errstate(all="ignore"):
                n = self.n(wavelengths)
            bad = ~((n > 1e-6) & (n < 1e6))
            if bad.any():
                raise StackError(
                    f"the formula of {self.name} gives no real, positive index at {wavelengths[bad][0]:g} nm",
                    cure="stay away from its resonances, or check its coefficients (λ is in µm)",
                )
        if extrapolate and outside.any():
            note_extrapolated(Use(self, float(wavelengths[outside].min()), float(wavelengths[outside].max())))
        if self.k is not None and (_outside(wavelengths, self.k.span) & ~outside).any():
            low, high = self.k.span
            ends = self.k(np.array(self.k.span))
            warn(
                f"{self.name} has k only from {low:g} to {high:g} nm; "
                f"assuming k = {ends[0]:.3g} below that and {abs(ends[1]):.3g} above"
            )


def _outside(wavelengths: Array, span: tuple[float, float]) -> Array:
    # The slack covers rounding in the change of units.
    return (wavelengths < span[0] * (1 - 1e-12)) | (wavelengths > span[1] * (1 + 1e-12))


def _with_loss(n: Array, k: Array) -> Array:
    """n − ik, without the complex arithmetic that takes three times as long."""
    index = np.empty(np.shape(k), complex)
    index.real, index.imag = n, 0.0 - k
    return index[()]
