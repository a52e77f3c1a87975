"""CVaR of the total cost, as linear rows (Rockafellar and Uryasev)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import selection, widened
from krevision._support.quantiles import quantile
from krevision.program._milp import Milp, Rows
from krevision.program._objective import Objective
from krevision.tree._topology import Topology


def _cost_unit(objective: Objective) -> float:
    """The factor from the objective to the new columns, which keeps the new rows well scaled."""
    sizes = abs(objective.matrix.data[objective.matrix.data != 0])
    typical = 2.0 ** np.round(np.log2(np.median(sizes))) if sizes.size else 1.0
    return float((-1 if objective.maximize else 1) / typical)


def with_cvar(base: Milp, tree: Topology, objective: Objective) -> Milp:
    """Append a running total for each node, an excess for each leaf, and the threshold."""
    assert objective.cvar is not None
    nodes, leaves, unit, share = len(tree), tree.leaves, _cost_unit(objective), objective.cvar_weight
    step = sparse.eye_array(nodes) - selection(tree.parent, nodes)
    matrix = sparse.block_array(
        [
            [-unit * widened(objective.matrix, base.n_columns), step, None, None],
            [
                None,
                -selection(leaves, nodes),
                sparse.eye_array(len(leaves)),
                sparse.csr_array(np.ones((len(leaves), 1))),
            ],
        ],
        format="csr",
    )
    matrix.eliminate_zeros()
    constant = unit * objective.constant
    rows = Rows(matrix, np.r_[constant, np.zeros(len(leaves))], np.r_[constant, np.full(len(leaves), np.inf)])
    chance = tree.probability[leaves] / tree.probability[leaves].sum()
    tail = np.r_[np.zeros(nodes), chance / (1 - objective.cvar), 1.0]
    held = None if objective.threshold is None else unit * objective.threshold
    return Milp(
        cost=np.r_[(1 - share) * base.cost, share * tail / abs(unit)],
        offset=(1 - share) * base.offset,
        maximize=base.maximize,
        lower=np.r_[
            base.lower, np.full(nodes, -np.inf), np.zeros(len(leaves)), -np.inf if held is None else held
        ],
        upper=np.r_[base.upper, np.full(len(tail) - 1, np.inf), np.inf if held is None else held],
        integer=np.r_[base.integer, np.zeros(len(tail), dtype=bool)],
        rows=Rows.stack([base.rows, rows], matrix.shape[1]),
    )


def cvar_column_nodes(tree: Topology) -> Ints:
    """The node of each column that `with_cvar` appends."""
    return np.concatenate([np.arange(len(tree)), tree.leaves, [tree.root]])


def best_cvar_columns(tree: Topology, objective: Objective, x: Floats) -> Floats:
    """The best values for the columns that `with_cvar` appends, given the model's own."""
    assert objective.cvar is not None
    totals, leaves = tree.path_sum(_cost_unit(objective) * objective.at_nodes(x)), tree.leaves
    threshold = quantile(totals[leaves], tree.probability[leaves], objective.cvar)
    if objective.threshold is not None:
        threshold = _cost_unit(objective) * objective.threshold
    return np.concatenate([totals, np.maximum(totals[leaves] - threshold, 0), [threshold]])
