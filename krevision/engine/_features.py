"""What the phases need to know of a problem to say whether they apply. Each is worked out once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from krevision._support.caching import cached_property
from krevision.engine import _parameters as tuned
from krevision.program._formulations import is_binary
from krevision.program._groups import Limit
from krevision.program._problem import Problem


class Features:
    def __init__(self, problem: Problem, limits: Sequence[Limit]) -> None:
        self._problem = problem
        self.binding = [limit for limit in limits if limit.binds]
        # For the limits that leave nothing to choose, such as K = 0, the nodes at which to revise.
        self.settled = {
            each.group.name: nodes for each in self.binding if (nodes := each.revising) is not None
        }
        self.has_choice = len(self.settled) < len(self.binding)
        self.has_integers = bool(problem.base.integer.any())

    @cached_property
    def is_small(self) -> bool:
        """Whether a solver is likely to be done before heuristics could help it."""
        tree, columns = self._problem.tree, self._problem.base.n_columns
        if not self.has_integers and tree.forks.sum() <= tuned.FEW_FORKS:
            return columns <= tuned.SMALL_COLUMNS_WITH_FEW_FORKS
        return len(tree) <= tuned.SMALL_NODES and columns <= tuned.SMALL_COLUMNS

    @cached_property
    def suits_a_warm_lp(self) -> bool:
        """Whether the whole LP may go to a solver as it is, without decomposition or the care of a `Job`."""
        base = self._problem.base
        costs = abs(base.cost[base.cost != 0])
        is_even = costs.size > 0 and costs.max() <= tuned.WIDEST_COST_RATIO * np.quantile(costs, 0.25)
        return bool(is_even) and base.matrix.nnz <= tuned.MOST_ENTRIES_OF_A_WARM_LP

    @cached_property
    def formulation(self) -> str:
        return choose_formulation(self._problem, self.binding)


def choose_formulation(problem: Problem, limits: Sequence[Limit]) -> str:
    """The layered form is tighter on binaries, but that pays only where the model has few rows of its own."""
    is_light = problem.base.n_rows < len(problem.tree) and all(
        limit.group.terms is None and is_binary(limit.group, problem.base) for limit in limits
    )
    entries = sum(
        limit.group.columns.size * (min(limit.revisions, problem.tree.most_forks) + 1) for limit in limits
    )
    return "layered" if is_light and entries <= tuned.MOST_LAYERED_ENTRIES else "counted"
