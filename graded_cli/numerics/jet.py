"""Truncated Taylor series, so that one formula gives a value and its frequency derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import factorial
from operator import mul
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numeric: TypeAlias = Array | float  # a number that holds everywhere, or one for each point
Values = TypeVar("Values", Array, float)  # for a function that gives a number for a number, and an array for an array
# A number, an array or a Jet. Arithmetic and the functions of this module take all three.
Value: TypeAlias = Any


class Jet:
    """f(x + δ) = terms[0] + terms[1]·δ + terms[2]·δ² + …, where each term is an array."""

    __slots__ = ("terms",)
    __array_ufunc__ = None  # makes `array * jet` call __rmul__

    def __init__(self, terms: Sequence[Any]) -> None:
        self.terms = list(terms)

    def __add__(self, other: Value) -> Jet:
        if isinstance(other, Jet):
            return Jet([a + b for a, b in zip(self.terms, other.terms)])
        return Jet([self.terms[0] + other, *self.terms[1:]])

    __radd__ = __add__

    def __neg__(self) -> Jet:
        return Jet([-a for a in self.terms])

    def __sub__(self, other: Value) -> Jet:
        return self + -other

    def __rsub__(self, other: Value) -> Jet:
        return -self + other

    def __mul__(self, other: Value) -> Jet:
        return bilinear(mul, self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Value) -> Jet:
        return self * (1 / other)

    def __rtruediv__(self, other: Value) -> Jet:
        inverse = [1 / self.terms[0]]
        for n in range(1, len(self.terms)):
            inverse.append(-inverse[0] * sum(self.terms[i] * inverse[n - i] for i in range(1, n + 1)))
        return Jet(inverse) * other

    def __pow__(self, exponent: float) -> Jet:
        if exponent == 2:
            return self * self
        return self._power(self.terms[0] ** exponent, exponent)

    def __getitem__(self, key: object) -> Jet:
        return linear(lambda a: a[key], self)

    def _power(self, first: Array, exponent: float) -> Jet:
        coefficients = [first]
        for n in range(1, len(self.terms)):
            coefficients.append(coefficients[-1] * ((exponent - n + 1) / n) / self.terms[0])
        return self.compose(coefficients)

    def compose(self, coefficients: Sequence[Array | complex]) -> Jet:
        """g(self), from the Taylor coefficients of g at this jet's value."""
        size = len(self.terms)
        result = [coefficients[0], *(coefficients[1] * term for term in self.terms[1:])]
        power = self.terms  # (self − value)ⁿ, whose terms below n are never read
        for n in range(2, size):
            power = [sum(power[i] * self.terms[m - i] for i in range(n - 1, m)) for m in range(size)]
            for m in range(n, size):
                result[m] = result[m] + coefficients[n] * power[m]
        return Jet(result)


def value(x: Value) -> Array:
    return x.terms[0] if isinstance(x, Jet) else x


def terms(x: Value, size: int = 0) -> list[Array]:
    """The Taylor terms in one shape, padded with zeros to `size`."""
    if not isinstance(x, Jet):
        return [x] + [np.zeros_like(x) for _ in range(size - 1)]
    shape = np.shape(x.terms[0])
    if all(np.shape(term) == shape for term in x.terms):
        return x.terms
    return list(np.broadcast_arrays(*x.terms))


def linear(function: Callable[..., Value], *arguments: Value) -> Value:
    """Apply a linear map, such as indexing, stacking or a sum, to each term."""
    size = max(len(x.terms) if isinstance(x, Jet) else 0 for x in arguments)
    if not size:
        return function(*arguments)
    return Jet([function(*same_order) for same_order in zip(*(terms(x, size) for x in arguments))])


def bilinear(function: Callable[[Array, Array], Array], a: Value, b: Value) -> Value:
    """Apply a product, of numbers or of matrices, by Leibniz's rule."""
    if not isinstance(b, Jet):
        return Jet([function(term, b) for term in a.terms]) if isinstance(a, Jet) else function(a, b)
    if not isinstance(a, Jet):
        return Jet([function(a, term) for term in b.terms])
    result = []
    for n in range(len(a.terms)):
        total = function(a.terms[0], b.terms[n])
        for i in range(1, n + 1):
            total = total + function(a.terms[i], b.terms[n - i])
        result.append(total)
    return Jet(result)


def where(condition: Array | bool, a: Value, b: Value) -> Value:
    return linear(lambda x, y: np.where(condition, x, y), a, b)


def real(x: Value) -> Value:
    return linear(np.real, x)


def sqrt(x: Value) -> Value:
    return x._power(np.sqrt(x.terms[0]), 0.5) if isinstance(x, Jet) else np.sqrt(x)


def log(x: Value) -> Value:
    if not isinstance(x, Jet):
        return np.log(x)
    ratio = x / x.terms[0]
    return ratio.compose([np.log(x.terms[0]), *(-((-1) ** n) / n for n in range(1, len(x.terms) + 1))])


def log1p(x: Value) -> Value:
    return Jet([np.log1p(x.terms[0]), *log(1 + x).terms[1:]]) if isinstance(x, Jet) else np.log1p(x)


def exp(x: Value) -> Value:
    if not isinstance(x, Jet):
        return np.exp(x)
    first = np.exp(x.terms[0])
    return x.compose([first / factorial(n) for n in range(len(x.terms) + 1)])


def horner(coefficients: Array | Sequence[float], x: Value) -> Value:
    """The polynomial with these coefficients, lowest power first."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
