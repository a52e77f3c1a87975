"""The revision limit as sparse rows, for a model that is written with another tool."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints, as_count, as_floats
from krevision.engine._requests import formulation
from krevision.engine._subproblems.revision_nodes import changes_only_at
from krevision.errors import ModelError, OptionError, SolverError
from krevision.model import Model
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.model._rules import Plan, ReviewStages, RevisionCost
from krevision.policy import Policy
from krevision.policy._compliance import RULE_TOLERANCE, broken_rule
from krevision.policy._policy import policy_of
from krevision.program._problem import Problem
from krevision.tree import ScenarioTree

__all__ = ["RevisionRows", "revision_rows"]


@dataclass(frozen=True, eq=False, repr=False)
class RevisionRows:
    """`row_lower <= matrix @ z <= row_upper`, with `matrix` a `scipy.sparse.csr_array`.

    The first `n_decisions` columns are your strategic variables: `columns[node]`, or `columns[node, j]` for a
    vector, is the place of each, or -1 where there is none. The others are new variables for you to create.
    `lower`, `upper` and `integer` describe every column, and the rows are exact only where all of them hold.
    Add `cost @ z` to an objective that you minimise: it is the expected cost of the revisions.
    """

    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    columns: Ints
    cost: Floats = field(default_factory=lambda: np.zeros(0))
    _source: tuple[Problem, int | None] | None = None

    @property
    def n_decisions(self) -> int:
        return int((self.columns >= 0).sum())

    def policy(self, values: ArrayLike, *, names: Iterable[str] | None = None) -> Policy:
        """The decisions and plans in a value for each column. Raises a SolverError if they break a rule."""
        if self._source is None:
            raise ModelError(
                "these rows do not know their tree, as the first release's did not. Call revision_rows "
                "again, or give the decisions to kr.Policy."
            )
        problem, budget = self._source
        z, (group,) = as_floats(values, "values", ModelError), problem.groups
        if z.shape != self.lower.shape:
            raise ModelError(f"values has shape {z.shape}. Give one for each column: {self.lower.shape}.")
        x, may = problem.completed(z), group.within_terms(None)
        fault = "they change at a node that may not revise"
        if may is None or changes_only_at(may, group, x):
            plans = group.plans(x, None, budget)
            plans = replace(plans, names=Policy(problem.scenario_tree, plans.x, names=names).names)
            if not (fault := broken_rule(plans, RULE_TOLERANCE) or ""):
                return policy_of(problem.scenario_tree, plans)
        raise SolverError(
            f"the values break the rules: {fault}. Solve the model with these rows in it. If you did, "
            "tighten the solver's integrality tolerance or the strategic variables' bounds."
        )

    def __repr__(self) -> str:
        rows, width = self.matrix.shape
        added = width - self.n_decisions
        return f"<RevisionRows: {rows:,} rows over {self.n_decisions:,} decisions and {added:,} new columns>"


def revision_rows(
    tree: ScenarioTree,
    revisions: int | None,
    *,
    kind: Literal["continuous", "integer", "binary"] = "binary",
    size: int | None = None,
    stages: int | ArrayLike | Iterable[int] | None = None,
    lower: ArrayLike | None = 0,
    upper: ArrayLike | None = None,
    method: str = "auto",
    notice: ArrayLike | None = None,
    leeway: ArrayLike | None = None,
    review_stages: ReviewStages = None,
    revision_cost: RevisionCost = None,
    plan: Plan = None,
) -> RevisionRows:
    """Rows that admit exactly the decisions whose plan is revised at most `revisions` times in any scenario.

    `kind`, `size`, `stages`, `lower` and `upper` describe the strategic variables as in
    `Model.add_variables`; a mix of kinds is "continuous". `method` is any formulation but "st". The rules
    are those of `Model.add_variables` and `Model.solve`.
    """
    model = Model(tree)
    shape: dict[str, Any] = {"size": size, "stages": stages, "lower": lower, "upper": upper}
    model.add_variables("x", kind=kind, strategic=True, notice=notice, leeway=leeway, **shape)
    return rows_of(
        freeze(draft_of(model), review_stages, revision_cost, plan, rescale=False), revisions, method
    )


def rows_of(problem: Problem, revisions: int | None, method: str) -> RevisionRows:
    """For a problem with one variable, and no rows or costs of its own."""
    if method == "st":
        raise OptionError(
            "method 'st' adds its rows during a solve, so they cannot be listed. Use method='stdp-compact', "
            "which has the same LP bound."
        )
    budget = None if revisions is None else as_count(revisions, "revisions")
    program = formulation(problem, budget, method)(_core.Stop())
    return RevisionRows(
        program.matrix,
        program.row_lower,
        program.row_upper,
        program.lower,
        program.upper,
        program.integer,
        problem.variables[problem.declared[0]].columns,
        program.cost,
        (problem, budget),
    )
