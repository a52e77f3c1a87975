"""Branch and bound without the continuous columns that each node keeps to itself: cuts stand in for them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import entry_rows, row_maxima, selection, with_entries
from krevision.engine._search import Search
from krevision.program._formulations import formulate
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Problem
from krevision.solvers._benders import mixed
from krevision.solvers._benders.partition import MASTER
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job
from krevision.solvers._registry import KEEP_PROGRAMS_LOADED

# A smaller program is as fast whole, and a smaller node is not worth an LP of its own.
LEAST_COLUMNS, LEAST_COLUMNS_PER_NODE = 5_000, 200
# Of all the columns, the blocks must hold this share, and each this many for each of its links.
LEAST_SHARE, LEAST_COLUMNS_PER_LINK = 0.9, 20
# Cuts take too long to describe a function of more.
_MOST_LINKS = 40


def attempt(search: Search) -> bool:
    """Whether the search is over. If not, it keeps the policy and the bound that were found."""
    base, limits = search.problem.base, [limit for limit in search.limits if limit.binds]
    may_revise = any(limit.revisions for limit in limits)
    if search.solver.name not in KEEP_PROGRAMS_LOADED or search.solver.options or base.lazy:
        return False
    if not (may_revise or base.integer.any()) or (block := local_blocks(search.problem)) is None:
        return False
    search.method = "counted" if may_revise else "direct"
    formulation = formulate(base, limits, "counted", search.clock.stop)
    program, best = formulation.program, search.best
    start = run(search.helper, Job(formulation.pinned_to(best.x), search.clock)).x if best else None
    block = np.r_[block, np.full(program.n_columns - base.n_columns, MASTER)]
    if search.problem.objective.cvar is not None:
        program, block, start = _with_cost_allowances(search.problem, program, block, start)
    mixed.narrow(search.solver, replace(search.reporting_job(), program=program, start=start), block)
    return search.is_over


def local_blocks(problem: Problem) -> Ints | None:
    """For each column its node, or `MASTER` if it stays. None if too many would stay."""
    base = problem.base
    if problem.joins or base.n_columns < max(LEAST_COLUMNS, LEAST_COLUMNS_PER_NODE * len(problem.tree)):
        return None
    local, free = _local_columns(problem), base.lower < base.upper
    if not local.any() or local.sum() < LEAST_SHARE * free.sum():
        return None
    # Local columns that share rows form a piece. A piece with few columns for its links stays.
    rows = base.rows.magnitudes[: _own_rows(problem)]
    own, shared = rows[:, local], rows[:, free & ~local]
    count, piece = connected_components(sparse.block_array([[None, own], [own.T, None]]), directed=False)
    of_row, of_column = np.split(piece, [rows.shape[0]])
    touched = sparse.csr_array(
        (shared.data, (of_row[entry_rows(shared)], shared.indices)), shape=(count, shared.shape[1])
    )
    links, sizes = np.diff(touched.indptr), np.bincount(of_column, minlength=count)
    local[local] = ((sizes >= LEAST_COLUMNS_PER_LINK * links) & (links <= _MOST_LINKS))[of_column]
    if not local.any() or local.sum() < LEAST_SHARE * free.sum():
        return None
    return np.where(local, problem.column_nodes, MASTER)


def _local_columns(problem: Problem) -> Flags:
    """The continuous columns, outside any plan, that are in no row with a later node's."""
    base, matrix = problem.base, problem.base.matrix
    position = problem.tree.position[problem.column_nodes][matrix.indices]
    is_state = np.zeros(base.n_columns + 1, dtype=bool)
    is_state[matrix.indices[position < row_maxima(matrix, position)[entry_rows(matrix)]]] = True
    local = np.zeros(base.n_columns, dtype=bool)
    # What is a state elsewhere stays at the leaves too, or their blocks would take its rows and more links.
    for variable in problem.variables.values():
        columns = variable.columns.reshape(len(problem.tree), -1)
        local[columns[(columns >= 0) & ~is_state[columns].any(axis=0)]] = True
    return local & ~base.integer & ~problem.strategic_columns & (base.lower < base.upper)


def _own_rows(problem: Problem) -> int:
    """How many rows come before those of CVaR, which start with the running total of each node."""
    tree = problem.tree
    return problem.base.n_rows - (0 if problem.objective.cvar is None else len(tree) + len(tree.leaves))


def _with_cost_allowances(
    problem: Problem, program: Milp, block: Ints, start: Floats | None
) -> tuple[Milp, Ints, Floats | None]:
    """CVaR's running totals get one new link for each node, in place of what its block costs.

    A block may overrun that allowance, at more than the most that this could add to CVaR. So the optimum is
    the same, and no allowance makes a block infeasible.
    """
    tree, matrix, count = problem.tree, program.matrix, len(problem.tree)
    totals = selection(_own_rows(problem) + np.arange(count), program.n_rows)
    spent = -(totals @ with_entries(matrix, matrix.data * (block[matrix.indices] != MASTER)))
    spent.eliminate_zeros()
    nodes = np.flatnonzero(np.diff(spent.indptr))
    totals, spent, one = totals[nodes], spent[nodes], sparse.eye_array(len(nodes))
    matrix = sparse.block_array(
        [[matrix + totals.T @ spent, -totals.T, None], [spent, -one, -one]], format="csr"
    )
    matrix.eliminate_zeros()
    excess_cost, zeros = np.zeros(count), np.zeros(len(nodes))
    excess_cost[tree.leaves] = problem.base.cost[len(problem.units) + count : -1]
    program = replace(
        program,
        cost=np.r_[program.cost, zeros, 2 * tree.subtree_sum(excess_cost)[nodes]],
        lower=np.r_[program.lower, zeros - np.inf, zeros],
        upper=np.r_[program.upper, zeros + np.inf, zeros + np.inf],
        integer=np.r_[program.integer, np.zeros(2 * len(nodes), dtype=bool)],
        rows=Rows(matrix, np.r_[program.row_lower, zeros - np.inf], np.r_[program.row_upper, zeros]),
    )
    start = None if start is None else np.r_[start, spent @ start, zeros]
    return program, np.r_[block, np.full(len(nodes), MASTER), nodes], start
