"""Policies and bounds under constraints across scenarios, whose rows the searches by subtree cannot take."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.matrices import entry_rows, with_entries
from krevision.engine._adaptive import useful_stages
from krevision.engine._restricted import solve_restricted
from krevision.engine._search import RevisionNodes, Search
from krevision.engine._supervisor import supervise
from krevision.errors import KrevisionError
from krevision.program._joins import row_nodes
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Problem
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Clock, Job, Solver
from krevision.solvers._registry import loaded_program

_ROUNDS, _SHARE_OF_LIMIT = 5, 0.7
_NODES_PER_SECOND = 100  # a round gains little from more time
_MOST_STAGES_TO_TRY, _ROUGH_GAP = 8, 2e-3


def start(search: Search, has_choice: bool, strategy: Callable[[Search], None]) -> None:
    """The search at prices goes by the clock, so a solve with no time limit, which must repeat, has none."""
    if has_choice:
        _at_common_stages(search)
    if search.clock.deadline < math.inf and (has_choice or search.problem.base.integer.any()):
        search_at_prices(search, strategy)


def _at_common_stages(search: Search) -> None:
    """Policies with no revision, and then with revisions at common stages.

    Each revision in turn goes to whichever stage gives the best LP.
    """
    problem, clock = search.problem, search.clock.within(search.clock.seconds_left / 2)
    limits = [limit for limit in search.limits if limit.binds]
    stages = sorted({stage for limit in limits for stage in useful_stages(limit.group)})
    stages = stages[:: 1 + len(stages) // _MOST_STAGES_TO_TRY]

    def nodes(chosen: list[int]) -> RevisionNodes:
        return {
            each.group.name: each.group.sites & np.isin(problem.tree.stage, chosen[: each.revisions])
            for each in limits
        }

    def bound(chosen: list[int]) -> float:
        outcome = solve_restricted(search.helper, problem, nodes(chosen), Job(problem.base.relaxed(), clock))
        search.offer(outcome.x)
        return math.inf if outcome.x is None else outcome.bound

    def solve(chosen: list[int], program: Milp = problem.base) -> None:
        job = Job(program, clock.within(clock.seconds_left / 2), _ROUGH_GAP, improved=search.offer)
        search.offer(solve_restricted(search.helper, problem, nodes(chosen), job).x)

    base, chosen = problem.base, list[int]()
    is_joined = np.zeros(base.n_columns, dtype=bool)
    is_joined[base.matrix[row_nodes(base.matrix, problem.column_nodes, problem.tree)[1]].indices] = True
    if (may_fail := is_joined & base.integer & (base.cost == 0) & ~problem.strategic_columns).any():
        # It is far easier to let no row of a service level fail than to choose which may.
        solve(chosen, base.fixed(may_fail, np.zeros(may_fail.sum())))
    solve(chosen)
    for _ in range(min(max(limit.revisions for limit in limits), len(stages))):
        chosen = min(([*chosen, stage] for stage in stages if stage not in chosen), key=bound)
    solve(chosen)


def search_at_prices(search: Search, strategy: Callable[[Search], None]) -> None:
    """With the rows in the objective, the model splits by subtree again, and any bound on it holds here too.

    Each row's price starts at its dual in the LP, and is found by bisection.
    """
    problem, base = search.problem, search.problem.base
    clock = search.clock.within(_SHARE_OF_LIMIT * search.clock.seconds_left)
    joins = row_nodes(base.matrix, problem.column_nodes, problem.tree)[1]
    lp = loaded_program(search.helper.name, clock, cost_scale(base.cost))
    lp.load(base)
    if (relaxed := lp.solve(duals=True)).duals is None:
        return
    rows = base.rows.chosen(joins)
    least, most = np.where(rows.upper < np.inf, -np.inf, 0), np.where(rows.lower > -np.inf, np.inf, 0)
    price = np.clip(relaxed.duals[joins], least, most)
    for left in range(_ROUNDS, 0, -1):
        seconds = min(clock.seconds_left / left, 1 + len(problem.tree) / _NODES_PER_SECOND)
        if (
            search.is_over
            or (x := _one_round(search, _priced(problem, joins, price), strategy, seconds)) is None
        ):
            return
        if not search.offer(x):
            _mend(search, x, clock)
        activity = rows.matrix @ x
        is_low, is_high = activity < rows.lower, activity > rows.upper
        # A higher price raises the row. One that holds may do with a price nearer to 0.
        rises = is_low | (~is_high & (price < 0))
        falls = is_high | (~is_low & (price > 0))
        least, most = np.where(rises, price, least), np.where(falls, price, most)
        first_step = 0.1 * abs(base.cost * x).sum() / np.maximum(rows.magnitudes @ abs(x), 1e-9) / len(price)
        step = np.where(price == 0, first_step, 2 * abs(price))
        price = (
            price
            + rises * np.minimum(step, (most - price) / 2)
            - falls * np.minimum(step, (price - least) / 2)
        )


def _priced(problem: Problem, joins: Flags, price: Floats) -> Problem:
    """The rows that join stay in their places, empty and free."""
    base, rows = problem.base, problem.base.rows.chosen(joins)
    matrix = with_entries(base.matrix, base.matrix.data * ~joins[entry_rows(base.matrix)]).copy()
    matrix.eliminate_zeros()
    sides = np.where(price > 0, rows.lower, np.where(price < 0, rows.upper, 0))
    free = Rows(matrix, np.where(joins, -np.inf, base.row_lower), np.where(joins, np.inf, base.row_upper))
    program = replace(
        base, cost=base.cost - rows.matrix.T @ price, offset=base.offset + float(price @ sides), rows=free
    )
    return replace(problem, base=program, joins=())


def _one_round(
    search: Search, priced: Problem, strategy: Callable[[Search], None], seconds: float
) -> Floats | None:
    # A flag of its own, since a search sets its flag when it ends.
    clock, gap = Clock().within(seconds), max(search.gap, _ROUGH_GAP)
    inner = Search(
        priced,
        search.limits,
        clock,
        gap,
        "auto",
        Solver(search.helper.name),
        threads=search.threads,
        seed=search.seed,
    )
    try:
        supervise(lambda: strategy(inner), clock, lambda: search.is_over and clock.stop.set())  # type: ignore[func-returns-value]
    except KrevisionError:
        return None
    if inner.verdict is None and math.isfinite(inner.bound):
        search.raise_bound(min(inner.bound, inner.value))
    return inner.best.x if inner.best else None


def _mend(search: Search, x: Floats, clock: Clock) -> None:
    """The best point of the real model with the same integers and revision nodes."""
    base = search.problem.base
    allowed = {each.group.name: each.group.steadiest(x, None, each.budget).revised for each in search.limits}
    job = Job(base.fixed(base.integer, x[base.integer]).relaxed(), clock)
    search.offer(solve_restricted(search.helper, search.problem, allowed, job).x)
