"""`Model`: a stack on a fixed grid of light, as a function of numbers. Searches, fits and yield studies all run on it.

Whatever does not depend on the numbers is kept. The request holds the lights, and with them the materials' indices
and the skeletons, and the factors of graded layers. The model holds the films, where only their thicknesses vary, and
the density of integration steps for the trials of a search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from math import prod
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from graded_cli.analysis import spectra
from graded_cli.analysis.ensembles import amplitudes_of, ensemble_columns, takes_amplitudes
from graded_cli.analysis.request import ColumnRequest
from graded_cli.design.function import DesignFunction
from graded_cli.design.jacobian import FixedFilms, coatings_at, derivatives_on, zero_unless_finite
from graded_cli.design.point import DesignPoint
from graded_cli.errors import RequestError
from graded_cli.model.deposits import written_out
from graded_cli.model.ensemble import Coatings, Ensemble
from graded_cli.model.parameters import Parameters
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array
from graded_cli.reading.units import ANGLE
from graded_cli.results import Columns
from graded_cli.solver import backend
from graded_cli.solver.adjoint import Coating
from graded_cli.solver.amplitudes import Amplitudes
from graded_cli.solver.light import Light
from graded_cli.solver.response import Response
from graded_cli.solver.solve import TOLERANCE, check_light, integrates, respond, solve
from graded_cli.solver.variation import Misfit

# Graded layers are integrated to these errors for their derivatives: for a result, and for the next step of a search.
_FINE, _ROUGH = 1e-7, 3e-4
_USES = 10  # of one density of steps in a search, before it is checked again
_KEPT_RESPONSES = 64  # at one point, from its values for its derivatives
_ENSEMBLE_NUMBERS = 2_000_000  # thicknesses and results, of the part of a batch that is held at once


class Model(DesignFunction):
    """Compute columns of a stack's spectrum, and their derivatives, for many values of its parameters.

        model = Model(stack, ["R", "gdd_fs2"], "500:600:1", parameters=["layers.1.thickness"])
        model([95.0])["R"]
        values, derivatives = model.jacobian([95.0])

    Args:
        stack: The design.
        columns: Any columns of `graded spectrum`.
        wavelengths, angle, polarization: The light, as for `columns`. `None` stands for the stack's own.
        parameters: The paths of the values that x holds, as for `edit`. By default they are the `vary` values, or if
            there are none, the thickness of each listed layer.
        tolerance, beam, reverse: As for `columns`.
        cone, bandwidth: These averages adapt their grid to each stack, so anything but 0 is refused.
    """

    def __init__(
        self,
        stack: AnyStack,
        columns: Sequence[str] = ("R", "T"),
        wavelengths: ArrayLike | None = None,
        angle: ArrayLike | None = None,
        polarization: str | None = None,
        *,
        parameters: Sequence[str] | None = None,
        tolerance: float = TOLERANCE,
        beam: str = "reflected",
        reverse: bool = False,
        cone: float = 0.0,
        bandwidth: float = 0.0,
    ) -> None:
        stack = stack.resolved
        if cone or bandwidth:
            cure = "give those to columns(model.stack(x), ...), or average the model's own angles or wavelengths"
            raise RequestError(f"a Model has a fixed grid, so it takes no cone or bandwidth; {cure}")
        wavelengths = spectra.wavelengths_for(stack, wavelengths).copy()
        angles = stack.angles.values() if angle is None else spectra.numbers(angle, ANGLE).copy()
        angle = angles if len(angles) != 1 or np.ndim(angle) else angles[0]  # type: ignore[arg-type]
        if polarization is None and len(stack.polarizations) > 1 and angles.any():
            stated = " and ".join(stack.polarizations)
            raise RequestError(f"the stack states {stated} light, and a Model takes one; give it as polarization")
        polarization = stack.polarizations[0] if polarization is None else polarization
        # This refuses what does not exist, and warns of what is assumed.
        first = spectra.columns(stack, columns, wavelengths, angle, polarization, tolerance, beam=beam, reverse=reverse)
        if not first:
            raise RequestError("there are no columns to compute; give some, as in columns=['R', 'T']")
        names = list(first)
        light = {"wavelengths": wavelengths, "angle": angle, "polarization": polarization, "reverse": reverse}
        super().__init__(stack, parameters, columns=names, tolerance=tolerance, beam=beam, **light)
        self._shape, self._axes = first[names[0]].shape, first.over
        self._bind(
            self._varied, ColumnRequest(names, wavelengths, angles, polarization, beam, tolerance, reverse=reverse)
        )
        for axis in self._axes.values():
            axis.flags.writeable = False  # all results share it
        with backend.forced():
            self._prepare(DesignPoint(self._varied, self._varied.start))

    @classmethod
    def of(cls, parameters: Parameters, request: ColumnRequest, amplitudes: Amplitudes | None = None) -> Model:
        """Return the model for parameters that need not be paths, and light that the caller has checked.

        This is the program's own way in. It goes on with `values_at`, `derivatives_at` and `runs`.
        """
        model = cls.__new__(cls)
        model._bind(parameters, request)
        model._amplitudes, model._is_prepared = amplitudes, amplitudes is not None
        return model

    def _bind(self, parameters: Parameters, request: ColumnRequest) -> None:
        self._parameters, self._request = parameters, request
        self._films: FixedFilms | None = None
        self._may_fix_films = parameters.thicknesses is not None
        self._amplitudes: Amplitudes | None = None
        self._is_prepared = False
        self._densities: WeakKeyDictionary[Light, tuple[int, int]] = WeakKeyDictionary()  # with their uses

    def __repr__(self) -> str:
        request = self._request
        grid = f"{len(request.angles)} × {len(request.wavelengths)} angles and wavelengths"
        return f"<Model of {', '.join(request.names)} at {grid}, parameters: {len(self._parameters.low)}>"

    def __call__(self, x: ArrayLike) -> Columns:
        """Return each column, with shape (wavelengths,), or (angles, wavelengths) for several angles.

        x has the shape (P,). With the shape (B, P) it is B designs, and the columns gain a first axis of B.
        """
        x, names = self._unchecked(x, 1), self._request.names
        if self._amplitudes and (columns := self._amplitudes.columns(names, np.array(x, ndmin=2, order="C"))):
            return self._result(columns, x)
        x = self._checked(x, len(names) * prod(self._shape))
        with backend.forced():
            if x.ndim == 1:
                columns = self.values_at(next(self._points(x)))
            elif self._fixed_films(DesignPoint(self._varied, self._varied.start)):
                columns = self._batch_of_thicknesses(x)
            else:
                columns = self._empty(len(x))
                for row, point in enumerate(self._points(x)):
                    _put(columns, row, self.values_at(point))
        return self._result(columns, x)

    def jacobian(self, x: ArrayLike) -> tuple[Columns, dict[str, Array]]:
        """Return the columns, and their derivatives, which have one more axis at the end for the P parameters.

        A value that is not finite, such as the phase of a dark beam, has NaN for its derivatives.
        """
        size = len(self._varied.start)
        x, names = self._unchecked(x, size + 1), self._request.names
        if x.ndim == 1 and self._amplitudes and (both := self._amplitudes.jacobian(names, np.array(x, ndmin=2))):
            return self._result(both[0], x), {
                name: each.T.reshape(*self._shape, size) for name, each in both[1].items()
            }
        x = self._checked(x, len(names) * prod(self._shape) * (size + 1))
        columns, derivatives = self._empty(x.size // size), self._empty(x.size // size, size)
        with backend.forced():
            for row, point in enumerate(self._points(x)):
                _put(columns, row, self.values_at(point))
                _put(derivatives, row, self.derivatives_at(point))
        result = self._result(columns, x)
        for name, values in result.items():
            derivatives[name] = np.moveaxis(derivatives[name], 1, -1).reshape(*values.shape, size)
            derivatives[name][~np.isfinite(values)] = np.nan
        return result, derivatives

    def _unchecked(self, x: ArrayLike, results: int) -> Array:
        """Return x as an array. One design of floats goes by without a look at its values, as the kernel takes that."""
        if isinstance(x, np.ndarray) and x.dtype == float and x.shape == self._varied.start.shape:
            return x
        return self._checked(x, len(self._request.names) * prod(self._shape) * results)

    def _result(self, columns: dict[str, Array], x: Array) -> Columns:
        axes, shape = self._axes, self._shape
        if x.ndim > 1:
            axes, shape = {"design": np.arange(len(x)), **axes}, (len(x), *shape)
        return Columns({name: each.reshape(shape) for name, each in columns.items()}, axes, copy=False)

    def _check_light(self, stack: Stack) -> None:
        request = self._request
        check_light(stack, request.wavelengths, request.angles, request.tolerance, reverse=request.reverse)

    def _empty(self, *leading: int) -> dict[str, Array]:
        request = self._request
        return {name: np.empty((*leading, len(request.angles), len(request.wavelengths))) for name in request.names}

    @cached_property
    def _deposited(self) -> Coatings:
        return Coatings(self._varied.build(self._varied.start))

    def _batch_of_thicknesses(self, x: Array) -> dict[str, Array]:
        """Compute designs that differ in thicknesses alone as the runs of ensembles."""
        for _ in self._points(x, doubtful_only=True):
            pass
        coatings, columns = self._deposited, self._empty(len(x))
        size = max(1, _ENSEMBLE_NUMBERS // (len(coatings.layers) + len(columns) * prod(self._shape)))
        for rows in (slice(first, first + size) for first in range(0, len(x), size)):
            thicknesses = np.tile(coatings.thicknesses, (len(x[rows]), 1))
            thicknesses[:, np.array(coatings.starts)[self._varied.thicknesses]] = x[rows]
            _put(columns, rows, self.runs(Ensemble(coatings, thicknesses, np.zeros_like(thicknesses))))
        return columns

    def runs(self, ensemble: Ensemble) -> dict[str, Array]:
        """Return the columns of a batch that is given layer by layer, with shape (runs, angles, wavelengths)."""
        if self._request.from_matrices:
            return ensemble_columns(ensemble, self._request)
        columns = self._empty(len(ensemble))
        for run in range(len(ensemble)):
            _put(columns, run, self._request.columns(ensemble.member(run)))
        return columns

    def values_at(self, point: DesignPoint) -> dict[str, Array]:
        """Return the columns, with shape (angles, wavelengths)."""
        request = self._request
        if (amplitudes := self._prepare(point)) and (columns := amplitudes.columns(request.names, np.array([point.x]))):
            return {name: each.reshape(len(request.angles), -1) for name, each in columns.items()}
        if not request.has_adjoint:
            return request.columns(point.stack)
        columns = self._request.responding(self._frame(point), partial(self._respond, point))
        return {name: each[0] for name, each in columns.items()}

    def derivatives_at(self, point: DesignPoint) -> dict[str, Array]:
        """Return the columns' derivatives, with shape (parameters, angles, wavelengths).

        What the adjoint cannot take is done by differences of spectra: a change of the outer media or of a plate,
        what happens inside a layer, and jobs too small to load the kernels for.
        """
        request, size = self._request, len(point.x)
        if (amplitudes := self._prepare(point)) and (both := amplitudes.jacobian(request.names, np.array([point.x]))):
            return {name: each.reshape(size, len(request.angles), -1) for name, each in both[1].items()}
        if request.has_adjoint and (films := self._fixed_films(point)):
            return self._by_adjoint(point, lambda light: films.at(point.x))
        derivatives: dict[str, Array] = {}
        with backend.chosen_for(0 if backend.compiled() else self._work_of_differences(point)), suppress(Misfit):
            if request.has_adjoint and backend.compiled():
                derivatives = self._by_adjoint(point, partial(self._coatings, point))
        rest = point.outer_parameters() if derivatives else range(size)
        derivatives = derivatives or self._empty(size)
        if rest:
            change = request.change_from(point.stack)
            for index in rest:
                quotients = zero_unless_finite(point.difference_quotient(change, index))
                _put(derivatives, index, dict(zip(request.names, quotients)))
        return derivatives

    def curvature_at(self, point: DesignPoint, pulls: Array, misses: Array) -> Array | None:
        """Return `Amplitudes.curvature`, or None if the stack needs matrices."""
        amplitudes = self._prepare(point)
        return amplitudes.curvature(np.array([point.x]), pulls, misses) if amplitudes else None

    def _by_adjoint(self, point: DesignPoint, coatings_in: Callable[[Light], list[Coating]]) -> dict[str, Array]:
        request, size, response = self._request, len(point.x), partial(self._respond, point)
        return request.gather(
            self._frame(point), lambda tile: derivatives_on(tile, request, size, response, coatings_in)
        )

    def _work_of_differences(self, point: DesignPoint) -> float:
        """Estimate it in films times waves. A spectrum's overhead counts as some hundred wavelengths."""
        films = sum(15 * len(layer.grid.cells.piece) for layer in point.stack.graded_layers)
        films += sum(map(len, self._parameters.parts(point.stack)))
        return len(point.x) * films * (len(self._request.angles) * len(self._request.wavelengths) + 300)

    def _prepare(self, point: DesignPoint) -> Amplitudes | None:
        """Return the quickest way to R and T, which serves if only the thicknesses of uniform layers vary."""
        if not self._is_prepared and backend.compiled():
            if len(point.x) and takes_amplitudes(point.stack, self._request):
                parameters = self._parameters.layer_parameters(point.stack)
                if parameters is not None:
                    self._amplitudes = amplitudes_of(
                        point.stack, written_out(point.stack.layers), parameters, self._request
                    )
            self._is_prepared = True
        return self._amplitudes

    def _fixed_films(self, point: DesignPoint) -> FixedFilms | None:
        """Return the films if the kernels are in use and only the thicknesses of uniform layers vary, or else None."""
        if self._may_fix_films and backend.compiled():
            if not point.stack.graded_layers:
                with suppress(Misfit):
                    self._films = FixedFilms(point.stack, coatings_at(point, None, 1))
            self._may_fix_films = False
        return self._films

    def _frame(self, point: DesignPoint) -> Stack:
        """Return a stack with the point's media, without building one if that can be helped."""
        films = self._fixed_films(point)
        return films.stack if films else point.stack

    def _respond(self, point: DesignPoint, light: Light) -> Response:
        if light in point.responses:
            return point.responses[light]
        if films := self._fixed_films(point):
            response = films.respond(point.x, light)
        elif point.rough and integrates(point.stack, light):
            response = respond(point.stack, light, self._density(point, light, self._request.tolerance), ())
        else:
            response = solve(point.stack, light, self._request.tolerance)[0]
        if len(point.responses) < _KEPT_RESPONSES:
            point.responses[light] = response
        return response

    def _coatings(self, point: DesignPoint, light: Light) -> list[Coating]:
        """Return the films for the adjoint. Closed forms are integrated only where a parameter leaves them behind."""
        if not point.stack.graded_layers:
            return coatings_at(point, light, 1)
        error = _ROUGH if point.rough else _FINE

        def laid(closed: bool) -> list[Coating]:
            own = light.kept(("adjoint", closed, error), lambda: replace(light, on_design=closed, tolerance=error))
            density = self._density(point, own, error) if integrates(point.stack, own) else 1
            return coatings_at(point, own, density)

        if light.on_design and any(layer.solvable for layer in point.stack.graded_layers):
            with suppress(Misfit):
                return laid(closed=True)
        return laid(closed=False)

    def _density(self, point: DesignPoint, light: Light, error: float) -> int:
        """Return a density of integration steps for this error. The trials of a search differ little, and share one."""
        uses, density = self._densities.get(light, (0, 0))
        if not point.rough or not uses % _USES:
            density = solve(point.stack, light, error)[1]
        if point.rough:
            self._densities[light] = uses + 1, density
        return density


def _put(whole: dict[str, Array], rows: int | slice, part: dict[str, Array]) -> None:
    for name, values in part.items():
        whole[name][rows] = values
