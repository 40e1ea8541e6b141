"""What every function of the Python interface does around its own work.

The package's front door wraps its functions in this. The program's own calls go past it.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from graded_cli.errors import RequestError, StackWarning
from graded_cli.model.materials import caveats

if TYPE_CHECKING:
    from graded_cli.model.stack import Stack

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def published(item: object) -> object:
    """Return a function or a class as users of the package get it."""
    if inspect.isfunction(item):
        wrapped = _wrapped(item)
        wrapped.__module__ = "graded_cli"  # where pickle looks for it
        return wrapped
    if isinstance(item, type) and item.__name__ == "Tolerancing":  # the one class whose methods compute
        for name, method in inspect.getmembers(item, inspect.isfunction):
            if not name.startswith("_"):
                setattr(item, name, _wrapped(method))
    if isinstance(item, type) and item.__name__ in ("Model", "Merit"):  # which check their light once, when made
        item.__init__ = _wrapped(item.__init__)  # type: ignore[misc]
    return item


def _wrapped(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Wrap a function so that each call tells its caveats once, and `None` for its light means the stack's own.

    The signature stays as it is. A default of normal incidence draws a warning if the stack states other light.
    """
    signature = inspect.signature(function)
    takes_stack = "stack" in signature.parameters and signature.parameters["stack"].annotation in ("Stack", "AnyStack")
    angle = signature.parameters.get("angle")
    has_default_light = angle is not None and angle.default == 0

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError:
            return function(*arguments, **keywords)  # for Python's own message, which names the function
        if takes_stack:
            _check_stack(function.__qualname__.removesuffix(".__init__"), bound.arguments["stack"])
        if has_default_light:
            _settle_light(function.__name__, signature, bound.arguments)
        with caveats.gathering(_named_columns(bound.arguments)):
            return function(*bound.args, **bound.kwargs)

    return call


def _check_stack(name: str, given: object) -> None:
    if not hasattr(given, "resolved"):
        raise RequestError(f"{name} takes a stack, not {type(given).__name__}; get one from load, loads or Stack")


def _named_columns(given: dict[str, Any]) -> list[str]:
    for key in ("names", "columns", "column", "quantity"):
        if isinstance(names := given.get(key), str):
            return names.split(",")
        if isinstance(names, list | tuple):
            return list(map(str, names))
    return []


def _settle_light(name: str, signature: inspect.Signature, given: dict[str, Any]) -> None:
    """Put the stack's light in place of `None` among the `given` arguments, and warn of a default that differs."""
    stack = (given["self"].stack if "self" in given else given["stack"]).resolved
    if "angle" in given and given["angle"] is None:
        angles = stack.angles.values()
        if len(angles) > 1 and signature.parameters["angle"].annotation == "float":
            raise RequestError(f"the stack states {len(angles)} angles, and {name} takes one; give it as angle")
        given["angle"] = angles if len(angles) > 1 else float(angles[0])
    if "polarization" in given and given["polarization"] is None:
        if len(stack.polarizations) > 1:
            stated = " and ".join(stack.polarizations)
            raise RequestError(f"the stack states {stated} light, and {name} takes one; give it as polarization")
        given["polarization"] = stack.polarizations[0]
    if name == "sensitivity" and stack.targets and not given.get("names"):
        return  # it ranks by the targets, which have their own light
    if message := _overlooked_light(name, stack, given, signature.parameters["polarization"].default):
        warnings.warn(message, StackWarning, stacklevel=3)


def _overlooked_light(name: str, stack: Stack, given: dict[str, Any], default: str) -> str:
    """Describe how the defaults of a call differ from the light that the stack states, if that matters."""
    sides = " and ".join(stack.polarizations)
    if "angle" not in given:
        low, high = stack.angles.extremes
        if not (low or high):
            return ""
        angles = f"{low:g}°" if low == high else f"{low:g} to {high:g}°"
        return (
            f"{name} takes normal incidence by default, but the stack states {sides} light at {angles}; "
            "give angle=None and polarization=None for the stack's light, or angle=0"
        )
    # Unpolarized light is also what a stack has if it states none.
    if "polarization" in given or default in stack.polarizations or stack.polarizations == ("unpolarized",):
        return ""
    from graded_cli.analysis.spectra import numbers
    from graded_cli.reading.units import ANGLE

    if not numbers(given["angle"], ANGLE).any():
        return ""
    return (
        f"{name} takes {default} light by default, but the stack states {sides}; "
        f"give polarization=None for the stack's, or polarization={default!r}"
    )
