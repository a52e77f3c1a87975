"""Why the search does not apply, in the user's terms."""

from __future__ import annotations

from enum import IntEnum

from krevision.engine._dynamic import parameters
from krevision.errors import OptionError, TooLargeError
from krevision.program._problem import Problem


class Halt(IntEnum):
    """`kr_halt` of csrc/dp/work.h."""

    FINISHED = 0
    OUT_OF_TIME = 2
    OUT_OF_WORK = 3
    SUBTREE_TOO_SLOW = 4
    OVER_MEMORY_CAP = 6
    ROW_JOINS_BRANCHES = 7
    ROW_TANGLES_STOCK = 8
    TOO_MANY_LINKS = 9
    SECOND_STOCK = 10
    NO_LEAST_VALUE = 11
    PART_TOO_LARGE = 12
    PART_TOO_HARD = 13
    PART_UNBOUNDED = 14

    @property
    def blames_row(self) -> bool:
        return self in (Halt.ROW_JOINS_BRANCHES, Halt.ROW_TANGLES_STOCK)


UNFINISHED = {
    Halt.OUT_OF_TIME: "it was stopped before it could finish",
    Halt.OUT_OF_WORK: "it used up its budget of work",
    Halt.SUBTREE_TOO_SLOW: "one subtree took far more than its share of the budget of work",
}
_REASONS = {
    Halt.ROW_JOINS_BRANCHES: "{} joins nodes that lie on no one path",
    Halt.ROW_TANGLES_STOCK: "{} ties a stock's level to its flows, beside the stock's own balance",
    Halt.TOO_MANY_LINKS: "{} is one of more than 64 quantities that later nodes depend on",
    Halt.SECOND_STOCK: "{} is carried to later nodes beside another quantity that the plan does not settle, "
    "and there can be only one such stock",
    Halt.NO_LEAST_VALUE: "{} is carried to later nodes, and its rows do not settle its best value",
    Halt.PART_TOO_LARGE: "{} is part of too large a program within one node",
    Halt.PART_TOO_HARD: "{} is part of a program within one node that needs a solver, for its integers or "
    "the range of its numbers",
    Halt.PART_UNBOUNDED: "{} is part of a cost that may fall without end",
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


def obstacle_of(problem: Problem, halt: Halt, culprit: int | None) -> ObstacleError:
    if halt == Halt.OVER_MEMORY_CAP:
        cap = parameters.DP_MOST_BYTES / 2**30
        return ObstacleError(f"its tables would pass their cap of {cap:g} GiB", too_large=True)
    if culprit is None:
        return ObstacleError(_REASONS[halt].format("a variable"))
    return ObstacleError(_REASONS[halt].format((row_at if halt.blames_row else column_at)(problem, culprit)))


def column_at(problem: Problem, column: int) -> str:
    return f"{problem.name_of(column)!r} at {problem.tree.describe(int(problem.column_nodes[column]))}"


def row_at(problem: Problem, row: int) -> str:
    for block in problem.constraints:
        if row < len(block.rows.lower):
            place, component = (int(each[row]) for each in block.places)
            return f"{block.name_of(component)} {block.where(problem.tree, place)}"
        row -= len(block.rows.lower)
    return "a row"
