"""Reading what a plot is asked to show."""

from __future__ import annotations

from krevision._support.arguments import as_choice, as_count
from krevision.errors import ArgumentTypeError, OptionError
from krevision.policy import Policy
from krevision.solution import Solution, _no_policy


def as_policy(shown: object) -> Policy:
    if isinstance(shown, Solution):
        if shown.policy is None:
            raise _no_policy(shown)
        return shown.policy
    if not isinstance(shown, Policy):
        raise ArgumentTypeError(
            f"expected a Policy or a Solution, not {type(shown).__name__}. Wrap an array in Policy(tree, x)."
        )
    return shown


def as_component(policy: Policy, decision: str | int) -> int:
    if isinstance(decision, str):
        return policy.names.index(as_choice(decision, "decision", policy.names))
    index = as_count(decision, "decision")
    if index >= len(policy.names):
        raise OptionError(
            f"decision={index} is too large. Give a name, or a number below {len(policy.names)}."
        )
    return index
