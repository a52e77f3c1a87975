"""The method "dp": exact optima for models with a small state. docs/exact-search.md describes it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

from krevision.engine._dynamic import builders
from krevision.engine._dynamic.budgets import settle
from krevision.engine._dynamic.obstacles import ObstacleError
from krevision.engine._search import Search

_AT_ONCE = 0.05  # seconds
# Most of it, since a search that falls behind its pace hands over long before.
_SHARE_OF_LIMIT = 0.8


def share_of_time(search: Search) -> float:
    """What "auto" gives the method. Where the search ends at all, its time is about linear in the nodes."""
    return min(_SHARE_OF_LIMIT * search.clock.seconds_left, 1 + len(search.problem.tree) / 50)


def attempt(search: Search, seconds: float, has_tight_lp: Callable[[], bool] = bool) -> bool:
    """Whether the problem has the structure and was settled in time. If not, `search` keeps any finds.

    If the search is slow even with no limit, `has_tight_lp` is asked. A yes leaves it to other methods.
    """
    if not (search.problem.strategic_columns.any() and search.problem.base.integer.any()):
        return False
    before, search.method = search.method, "dp"
    with suppress(ObstacleError):
        _run(search, seconds, has_tight_lp)
        if _is_settled(search):
            return True
    search.method = before
    return False


def by_name(search: Search) -> None:
    try:
        _run(search, math.inf)
    except ObstacleError as obstacle:
        raise obstacle.for_user() from None


def _run(search: Search, seconds: float, has_tight_lp: Callable[[], bool] = bool) -> None:
    needed = builders.seconds_needed(search)
    if needed >= seconds:
        settle(search, seconds, has_tight_lp)
        return
    if needed > _AT_ONCE:
        # The builder's program is sure to end, but the search is often much quicker.
        with suppress(ObstacleError):
            settle(search, min(needed / 2, seconds - needed))
    if not _is_settled(search):
        builders.solve(search)


def _is_settled(search: Search) -> bool:
    return search.is_proved or search.verdict is not None
