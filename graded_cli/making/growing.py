"""Which coating of a component the plant's tools are about, and the plate on which it grows."""

from __future__ import annotations

from dataclasses import replace

from graded_cli.model.materials.base import Constant
from graded_cli.model.stack import Back, Stack


def witness(stack: Stack) -> Stack:
    """The main coating, in its listed order, on its own plate. Only a lone plate keeps a coating on its other face."""
    main = stack.main_coating
    behind = stack.rests_behind(main)
    if not main and len(stack.plates) <= 1:
        return stack
    if behind and main == len(stack.plates):
        return replace(stack, layers=stack.coatings[main])
    plate = stack.plates[main if behind else main - 1]
    back = Back(plate.thickness, Constant(1.0), ())
    return replace(stack, layers=stack.coatings[main], substrate=plate.material, half_space=None, back=back)


def which_coating(stack: Stack) -> str:
    """In words, for a stack that has several."""
    if sum(map(bool, stack.coatings)) < 2:
        return ""
    return f"the coating on surface {stack.main_coating + 1}" if stack.main_coating else "the front coating"
