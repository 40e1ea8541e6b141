"""What `Model` and `Merit` share: they are functions of the numbers `x`, which stand for values of one stack."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from graded_cli import description, limits
from graded_cli.design.point import DesignPoint
from graded_cli.design.varied import Varied, default_paths
from graded_cli.errors import RequestError, StackError, quoted
from graded_cli.model.stack import AnyStack, Stack
from graded_cli.numerics.jet import Array

_MOST_RESULTS = 500_000_000  # of one call: 4 GB
_SURELY_A_FILM = 1e6  # nm: any thickness from zero to this makes a stack, so none need be built to find that out
_OF_THE_COATING = ("incident", "materials", "layers", "substrate", "back", "design")


def _listed(parameters: Sequence[str]) -> list[str]:
    paths = list(parameters) if isinstance(parameters, Iterable) and not isinstance(parameters, str) else [parameters]
    if not paths or not all(isinstance(path, str) for path in paths):
        raise RequestError("parameters must be one or more paths; give some such as ['layers.1.thickness']")
    return list(map(str, paths))


class DesignFunction(ABC):
    """A function of some values of a stack. A pickle of it holds only the arguments that made it."""

    def __init__(self, given: AnyStack, parameters: Sequence[str] | None, **arguments: object) -> None:
        stack = given.resolved
        paths = default_paths(stack) if parameters is None else _listed(parameters)
        if paths == []:
            raise RequestError("no layer has one thickness to vary; give parameters, or add vary to the stack")
        self._varied, self._given = Varied(stack, paths), stack
        for value in self._varied.variables if paths else ():
            if value.places[0][0] not in _OF_THE_COATING:
                raise RequestError(f"the parameter {quoted(value.path)} changes no layer or medium; leave it out")
        self._made_again: Callable[[], DesignFunction] = partial(
            type(self), stack.description, parameters=parameters, **arguments
        )

    def __reduce__(self) -> tuple[Callable[[], DesignFunction], tuple[()]]:
        return self._made_again, ()

    @property
    def names(self) -> list[str]:
        """The path of each entry of x, as for `edit`."""
        return list(self._varied.names)

    @property
    def start(self) -> Array:
        """The x of the stack as it was given."""
        return self._varied.start.copy()

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest x, as SciPy takes them. They are for an optimiser, and are not enforced."""
        return self._varied.low.copy(), self._varied.high.copy()

    def stack(self, x: ArrayLike) -> description.Stack:
        """Return the stack that has the values x."""
        if np.ndim(values := self._checked(x)) != 1:
            raise RequestError(f"stack takes one design, and x holds {len(values)}; give one row, as in x[0]")
        return self._varied.described(values)

    def _checked(self, x: ArrayLike, results: int = 0) -> Array:
        """Return x as floats of shape (P,) or (B, P), or refuse it. Each design will give this many `results`."""
        count = len(self._varied.start)
        try:
            values = np.asarray(x).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise RequestError(f"x must be real numbers, {count} for each design; begin with a copy of start") from None
        if values.ndim not in (1, 2) or values.shape[-1] != count:
            shapes = f"({count},) for one design or (B, {count}) for B designs"
            raise RequestError(f"x has the shape {values.shape}; give {shapes}, in the order of names")
        if not np.isfinite(values).all():
            place = tuple(np.argwhere(~np.isfinite(values))[0].tolist())
            raise RequestError(f"x{list(place)} is {values[place]}; give {self.names[place[-1]]} a finite value")
        limits.check(values.size // count * results, _MOST_RESULTS, "results", "give fewer designs at a time")
        return values

    def _points(self, x: Array, doubtful_only: bool = False) -> Iterator[DesignPoint]:
        """Yield the point of each design, or only of those that must be built to know that they make a stack."""
        rows = np.atleast_2d(x)
        doubtful = np.any((rows < 0) | (rows > _SURELY_A_FILM) | (self._varied.thicknesses is None), axis=1)
        for row in np.flatnonzero(doubtful) if doubtful_only else range(len(rows)):
            point = DesignPoint(self._varied, rows[row])
            try:
                if doubtful[row] and point.stack.materials != self._given.materials:
                    self._check_light(point.stack)
            except StackError as error:
                name = "x" if x.ndim == 1 else f"x[{row}]"
                raise type(error)(f"{name} makes no stack: {error.message}", error.place) from None
            yield point

    @abstractmethod
    def _check_light(self, stack: Stack) -> None:
        """Refuse a stack whose materials cannot take this function's light."""
