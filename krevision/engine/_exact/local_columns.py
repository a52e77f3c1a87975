"""Benders' decomposition by node, for a model whose variables nearly all matter at their own node alone.

Those continuous variables leave branch and bound, and cuts stand in for them. It relies on their having few
linking variables at each node. docs/large-programs.md has the reasoning.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import entry_rows, row_maxima, selection, with_entries
from krevision.engine import _parameters as tuned
from krevision.engine._benders.driver import decomposed
from krevision.engine._benders.mixed_integer import BranchingOnTheMaster
from krevision.engine._benders.partition import MASTER
from krevision.engine._exact.formulation import Starts
from krevision.engine._phase import Phase, joins_scenarios
from krevision.engine._search import Search
from krevision.program._formulations import formulate
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Problem
from krevision.solvers._registry import HAVE_WARM_LPS


def _has_large_nodes(search: Search) -> bool:
    base, features = search.problem.base, search.features
    least = max(tuned.LEAST_COLUMNS_BY_NODE, tuned.LEAST_COLUMNS_PER_NODE * len(search.problem.tree))
    return base.n_columns >= least and (
        features.has_integers or any(each.revisions for each in features.binding)
    )


def _other_solver(search: Search) -> str | None:
    is_plain = search.solver.name in HAVE_WARM_LPS and not search.solver.options
    return None if is_plain else "it needs HiGHS or GLPK, with no solver_options"


def _decompose(search: Search) -> str | None:
    base, limits = search.problem.base, search.features.binding
    if (block := local_blocks(search.problem)) is None:
        return "too few variables matter at their own node alone"
    search = replace(search, method="counted" if any(limit.revisions for limit in limits) else "direct")
    formulation = formulate(base, limits, "counted", search.clock.stop)
    program, start = formulation.program, Starts(search, formulation).take()
    block = np.r_[block, np.full(program.n_columns - base.n_columns, MASTER)]
    if search.problem.objective.cvar is not None:
        program, block, start = _with_cost_allowances(search.problem, program, block, start)
    job = replace(search.reporting_job(program), start=start)
    decomposed(search.solver, job, block, search.pool, lambda driver: BranchingOnTheMaster(driver).run())
    return None if search.is_over else "cuts no longer closed the gap"


BENDERS_BY_NODE = Phase("Benders by node", _decompose, _has_large_nodes, [joins_scenarios, _other_solver])


def local_blocks(problem: Problem) -> Ints | None:
    """For each column its node, or `MASTER` if it stays. None if too many would stay."""
    base = problem.base
    local, free = _local_columns(problem), base.lower < base.upper
    if not local.any() or local.sum() < tuned.LEAST_SHARE_OF_LOCAL_COLUMNS * free.sum():
        return None
    # Local columns that share rows form a component. One with few columns for its linking variables stays.
    rows = base.rows.magnitudes[: _own_rows(problem)]
    own, shared = rows[:, local], rows[:, free & ~local]
    count, component = connected_components(sparse.block_array([[None, own], [own.T, None]]), directed=False)
    of_row, of_column = np.split(component, [rows.shape[0]])
    touched = sparse.csr_array(
        (shared.data, (of_row[entry_rows(shared)], shared.indices)), shape=(count, shared.shape[1])
    )
    linking, sizes = np.diff(touched.indptr), np.bincount(of_column, minlength=count)
    local[local] = (
        (sizes >= tuned.LEAST_COLUMNS_PER_LINKING * linking) & (linking <= tuned.MOST_LINKING_OF_A_NODE)
    )[of_column]
    if not local.any() or local.sum() < tuned.LEAST_SHARE_OF_LOCAL_COLUMNS * free.sum():
        return None
    return np.where(local, problem.column_nodes, MASTER)


def _local_columns(problem: Problem) -> Flags:
    """The continuous columns, outside any plan, that are in no row with a later node's."""
    base, matrix = problem.base, problem.base.matrix
    position = problem.tree.position[problem.column_nodes][matrix.indices]
    is_state = np.zeros(base.n_columns + 1, dtype=bool)
    is_state[matrix.indices[position < row_maxima(matrix, position)[entry_rows(matrix)]]] = True
    local = np.zeros(base.n_columns, dtype=bool)
    # What is a state elsewhere stays at the leaves too, or their blocks would take its rows as well.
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
    """CVaR's running totals get one new linking variable for each node, in place of what its block costs.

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
