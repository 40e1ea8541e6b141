"""What stands in the way of a good yield, and what the user can change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from graded_cli.design.optimize import Optimized
from graded_cli.design.targets import wanted
from graded_cli.errors import option
from graded_cli.making.tolerancing import Outcome, Tolerancing
from graded_cli.model.deposits import size_of

GOOD_YIELD = 0.9
_SMALLER_ERRORS = {"half": 1 / 2, "a quarter": 1 / 4, "a tenth": 1 / 10}


def obstacles(design: Optimized, study: Tolerancing, outcome: Outcome, nominal: Outcome) -> Iterator[str]:
    """Yield sentences of advice for a robust design whose `study` had this `outcome`, or none if its yield is good."""
    if outcome.share >= GOOD_YIELD:
        return
    if outcome.interval[0] <= nominal.interval[1]:
        yield "the robust search found no design with a clearly higher yield than the nominal one"
    stack = design.stack.resolved
    if missed := [verdict.target for verdict in design.verdicts if not verdict.met]:
        yield f"even without errors this design misses {wanted(missed[0])}; loosen that target"
    else:
        share, target = min(zip(outcome.each, stack.targets), key=lambda pair: pair[0])
        yield f"{1 - share:.0%} of the runs miss {wanted(target)}; loosen that target, or lower the errors"
        yield _with_smaller_errors(study)
    if stack.synthesis and size_of(stack.layers)[0] >= stack.synthesis.max_layers - 1:
        yield f"max_layers: {stack.synthesis.max_layers:g} leaves no room for another pair of layers; try a higher one"
    if design.ending == "time limit":
        cure = f"a longer {option('--time-limit')} or another {option('--seed')}"
        yield f"the search was cut short; {cure} may find a better design"


def _with_smaller_errors(study: Tolerancing) -> str:
    """Say how far all errors must fall for a good yield. Fewer runs serve, as this comes after the time limit."""
    for words, factor in _SMALLER_ERRORS.items():
        stack = replace(study.stack.resolved, errors=study.plant.scaled(factor))
        share = replace(study, stack=stack, runs=study.runs // 4).outcome().share
        sentence = f"with {words} of the errors, this design would yield about {share:.0%}"
        if share >= GOOD_YIELD:
            break
    return f"{sentence}; {option('graded tolerance --sensitivity', 'Tolerancing.sensitivity')} ranks its layers"
