"""Which coating of a component the plant's tools are about, and the plate on which it grows."""

from __future__ import annotations

from dataclasses import replace

from graded_cli.errors import RequestError
from graded_cli.model.materials.base import Constant
from graded_cli.model.stack import Back, Stack


def witness(stack: Stack) -> Stack:
    """The main coating as the front of a stack. Only a lone plate keeps the coating on its other face."""
    main = stack.main_coating
    if not stack.rests_behind(main):
        raise RequestError(
            f"the coating on surface {main + 1} grows on the plate in front of it; "
            "list the stack from its other side, so that the plate comes after its coating"
        )
    if not main and len(stack.plates) <= 1:
        return stack
    if main == len(stack.plates):
        return replace(stack, layers=stack.coatings[main])
    plate = stack.plates[main]
    back = Back(plate.thickness, Constant(1.0), ())
    return replace(stack, layers=stack.coatings[main], substrate=plate.material, half_space=None, back=back)


def which_coating(stack: Stack) -> str:
    """In words, for a stack that has several."""
    if sum(map(bool, stack.coatings)) < 2:
        return ""
    return f"the coating on surface {stack.main_coating + 1}" if stack.main_coating else "the front coating"
