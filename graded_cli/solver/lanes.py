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

from graded_cli.solver.backend import BLOCK, NARROW

_FUSING = ("contract",)  # a product and a sum may become one instruction


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        super().__init__(f"lanes({width})")
        self.vector = ir.VectorType(ir.DoubleType(), width)


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _lanes_among(*kinds: Any) -> _Lanes | None:
    return next((kind for kind in kinds if isinstance(kind, _Lanes)), None)


def _operation(emit: Callable[..., Any], width: int = BLOCK) -> Any:
    """Return a function of two operands for compiled code. A plain number stands for itself in every lane.

    If both are plain numbers, the result has `width` lanes.
    """

    def typed(typing: Any, left: Any, right: Any) -> Any:
        result = _lanes_among(left, right) or _Lanes(width)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def vector(value: Any, kind: Any) -> Any:
                if kind == result:
                    return value
                first, number = ir.IntType(32)(0), context.cast(builder, value, kind, types.float64)
                one = builder.insert_element(result.vector(ir.Undefined), number, first)
                return builder.shuffle_vector(one, one, ir.VectorType(first.type, result.vector.count)(None))

            return emit(builder, *map(vector, values, signature.args))

        return result(left, right), generate

    return intrinsic(typed)


def _arithmetic(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    compute = _operation(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FUSING))
    overload(symbol)(lambda a, b: (lambda a, b: compute(a, b)) if _lanes_among(a, b) else None)


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _arithmetic(_symbol, _instruction)

smaller = _operation(lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), right, left))
filled, filled_narrow = (_operation(lambda builder, value, _: value, width) for width in (BLOCK, NARROW))


def _address(context: Any, builder: Any, kind: Any, lanes: _Lanes, array: Any, index: Any) -> Any:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(start, lanes.vector.as_pointer())


def _loader(lanes: _Lanes) -> Any:
    """Return the function that gives the numbers of a contiguous array from a flat index on."""

    def typed(typing: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, lanes, *values), align=8)

        return lanes(array, types.intp), generate

    return intrinsic(typed)


load, load_narrow = _loader(_Lanes(BLOCK)), _loader(_Lanes(NARROW))


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Put numbers into a contiguous array from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, lanes, *values[:2]), align=8)

    return types.void(array, types.intp, lanes), generate
