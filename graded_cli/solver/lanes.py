"""A type for Numba that holds one number for each of a few waves, and computes on all of them at once.

It is LLVM's vector type, which becomes the vector instructions of any processor. Unlike a loop over an array, it stays
in the registers from one layer to the next.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from graded_cli.solver.backend import BLOCK

_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK)
_FUSING = ("contract",)  # a product and a sum may become one instruction


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _operation(emit: Callable[..., Any]) -> Any:
    """Return a function of two operands for compiled code. A plain number stands for itself in every lane."""

    def typed(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def vector(value: Any, kind: Any) -> Any:
                if kind == _LANES:
                    return value
                first = ir.IntType(32)(0)
                one = builder.insert_element(
                    _VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), first
                )
                return builder.shuffle_vector(one, one, ir.VectorType(first.type, BLOCK)(None))

            return emit(builder, *map(vector, values, signature.args))

        return _LANES(left, right), generate

    return intrinsic(typed)


def _arithmetic(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    compute = _operation(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FUSING))
    overload(symbol)(lambda a, b: (lambda a, b: compute(a, b)) if _LANES in (a, b) else None)


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _arithmetic(_symbol, _instruction)

smaller = _operation(lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), right, left))
filled = _operation(lambda builder, value, _: value)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(start, _VECTOR.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return the numbers of a contiguous array from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(array, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Put numbers into a contiguous array from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.intp, lanes), generate
