"""Lagrangian relaxation of the rows that join scenarios, such as a limit on an expectation.

With those rows priced into the objective, the model splits by subtree again, so every other phase applies to
it, and any bound on it holds here too. Each price starts at the row's dual in the LP, and moves by bisection.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.matrices import entry_rows, with_entries
from krevision.engine import _parameters as tuned
from krevision.engine._phase import Phase, is_small
from krevision.engine._search import Search
from krevision.errors import KrevisionError
from krevision.program._joins import row_nodes
from krevision.program._milp import Rows
from krevision.program._problem import Problem
from krevision.solvers._job import Job


def lagrangian_relaxation(solve: Callable[[Search], None]) -> Phase:
    """`solve` carries out the search of a model with no such rows."""
    return Phase(
        "Lagrangian relaxation of joining rows",
        partial(_relax, solve=solve),
        concerns=lambda each: each.problem.joins and (each.features.has_choice or each.features.has_integers),
        obstacles=[is_small, _has_no_time_limit],
        method="lagrangian",
    )


def _has_no_time_limit(search: Search) -> str | None:
    return "it seldom ends in a proof, and there is no time limit" if search.time_limit == math.inf else None


def _relax(search: Search, solve: Callable[[Search], None]) -> None:
    search = search.within(share=tuned.SHARE_OF_TIME_FOR_PRICES)
    problem, base = search.problem, search.problem.base
    joins = row_nodes(base.matrix, problem.column_nodes, problem.tree)[1]
    if (relaxed := search.load(base).solve(duals=True)).duals is None:
        return
    rows = base.rows.chosen(joins)
    least, most = np.where(rows.upper < np.inf, -np.inf, 0), np.where(rows.lower > -np.inf, np.inf, 0)
    price = np.clip(relaxed.duals[joins], least, most)
    work = tuned.WORK_OF_A_PRICE_ROUND + tuned.WORK_OF_A_PRICE_ROUND_PER_NODE * len(problem.tree)
    for left in range(tuned.PRICE_ROUNDS, 0, -1):
        one_round = search.within(share=1 / left, work=work)
        if search.is_over or (x := _solved(one_round, _priced(problem, joins, price), solve)) is None:
            return
        if not search.offer(x):
            _repair(search, x)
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


def _solved(search: Search, priced: Problem, solve: Callable[[Search], None]) -> Floats | None:
    inner = search.side_search(priced, search.limits, search.clock, gap=max(search.gap, tuned.ROUGH_GAP))
    with suppress(KrevisionError):
        solve(replace(inner, time_limit=search.clock.seconds_left))
    if inner.verdict is None and math.isfinite(inner.bound):
        search.raise_bound(min(inner.bound, inner.value))
    return inner.best.x if inner.best else None


def _repair(search: Search, x: Floats) -> None:
    """The best point of the real model with the same integers and revision nodes."""
    base, limits = search.problem.base, search.features.binding
    allowed = {each.group.name: each.group.steadiest(x, None, each.budget).revised for each in limits}
    job = Job(base.fixed(base.integer, x[base.integer]).relaxed(), search.clock)
    search.offer(search.solve_at(allowed, job).x)
