"""Why the search does not apply, in the user's terms."""

from __future__ import annotations

from krevision.engine import _parameters as tuned
from krevision.errors import OptionError, TooLargeError
from krevision.program._problem import Problem

# By the halts of csrc/binding/plan_search.c. After these first ones, the core can be asked again.
UNFINISHED = {
    "out of time": "it was stopped before it could finish",
    "out of work": "it used up its budget of work",
    "subtree too slow": "one subtree took far more than its share of the budget of work",
}
_REASONS = {
    "over memory cap": f"its tables would pass their cap of {tuned.DP_MOST_BYTES / 2**30:g} GiB",
    "row joins branches": "{} joins nodes that lie on no one path",
    "row tangles stock": "{} ties a stock's level to its flows, beside the stock's own balance",
    "too many linking": "{} is one of more than 64 quantities that later nodes depend on",
    "second stock": "{} is carried to later nodes beside another quantity that the plan does not settle, "
    "and there can be only one such stock",
    "not monotone": "{} is carried to later nodes, and its rows do not settle its best value",
    "block too large": "{} is part of too large a program within one node",
    "block too hard": "{} is part of a program within one node that needs a solver, for its integers or "
    "the range of its numbers",
    "block unbounded": "{} is part of a cost that may fall without end",
}


class ObstacleError(Exception):
    """The search cannot go on. "auto" turns to another method, and "dp" by name raises `for_user`."""

    def __init__(self, reason: str, *, too_large: bool = False) -> None:
        super().__init__(reason)
        self.too_large = too_large

    def for_user(self) -> Exception:
        kind = TooLargeError if self.too_large else OptionError
        return kind(f"method 'dp' does not apply: {self}. Use method='auto'.")


def continuous_plan(name: str) -> ObstacleError:
    return ObstacleError(f"the strategic variable {name!r} is continuous, so plans cannot be listed")


def obstacle_of(problem: Problem, halt: str, culprit: int | None) -> ObstacleError:
    """The culprit is a row if the halt's name begins with "row", and otherwise a column."""
    place = "a variable"
    if culprit is not None and halt.startswith("row"):
        place = _row_at(problem, culprit)
    elif culprit is not None:
        place = f"{problem.name_of(culprit)!r} at {problem.tree.describe(int(problem.column_nodes[culprit]))}"
    return ObstacleError(_REASONS[halt].format(place), too_large=halt == "over memory cap")


def _row_at(problem: Problem, row: int) -> str:
    for block in problem.constraints:
        if row < len(block.rows.lower):
            place, component = (int(each[row]) for each in block.places)
            return f"{block.name_of(component)} {block.where(problem.tree, place)}"
        row -= len(block.rows.lower)
    return "a row"
