"""From all that a model has been told to the arrays that a solve works on."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from krevision._support.matrices import entry_rows, with_entries
from krevision.model._draft import Draft
from krevision.model._entries import add_entries, range_of
from krevision.model._grouping import clauses_of, group_of, without_clauses
from krevision.model._rules import Agreement, Plan, ReviewStages, RevisionCost, as_agreement
from krevision.program._block import Block, column_families
from krevision.program._constraints import ConstraintBlock
from krevision.program._cvar import with_cvar
from krevision.program._milp import Milp, Rows, require_room
from krevision.program._objective import Objective
from krevision.program._problem import Problem
from krevision.program._scaling import column_units, rescaled


def freeze(
    draft: Draft,
    review_stages: ReviewStages = None,
    revision_cost: RevisionCost = None,
    plan: Plan = None,
    *,
    rescale: bool = True,
) -> Problem:
    """Without `rescale` the problem is in the user's units: fit to hand over, but not to solve."""
    return _frozen(draft.copy(), agreement_of(draft, review_stages, revision_cost, plan), rescale)


def agreement_of(
    draft: Draft, review_stages: ReviewStages, revision_cost: RevisionCost, plan: Plan
) -> Agreement:
    ranges = {group: [range_of(draft, name) for name in names] for group, names in draft.members.items()}
    return as_agreement(ranges, review_stages, revision_cost, plan)


def frozen_under(draft: Draft, agreement: Agreement) -> Problem:
    """The plan in force may lie outside the bounds, which can have moved since it was made."""
    return _frozen(draft.copy(), agreement, True)


def _frozen(stated: Draft, agreement: Agreement, rescale: bool, lifted: Collection[str] = ()) -> Problem:
    clauses, lift = clauses_of(stated, agreement), partial(_frozen, stated, agreement, rescale)
    draft, agreement = without_clauses(stated, agreement, lifted)
    tree, declared = draft.tree, tuple(draft.blocks)
    for group, names in draft.members.items():
        # A group is one table by node, even where each variable exists at only a few.
        width = sum(draft.blocks[name].stages[0].size for name in names)
        require_room(len(tree) * width, f"the strategic variables of the group {group!r}")
    entries = {name: add_entries(draft, name, agreement.plan.get(name)) for name in stated.groups}
    variables = draft.blocks
    objective = _objective(draft)
    base, units = plain_program(draft), np.ones(draft.n_columns)
    if rescale:
        families = column_families(variables.values())
        # An entry is in the units of its decisions.
        for each in entries.values():
            family = np.broadcast_to(
                families[each.decided.max(axis=0)] if families.size else 0, each.decided.shape
            )
            for columns in each.promised, each.followed:
                families[columns[columns >= 0]] = family[columns >= 0]
        units = column_units(base, families)
        base, costs = rescaled(base, units), objective.matrix
        objective = replace(objective, matrix=with_entries(costs, costs.data * units[costs.indices]))
    if objective.cvar is not None:
        base = with_cvar(base, tree, objective)
    base = replace(
        base,
        name_columns=partial(_column_names, list(variables.values()), base.n_columns),
        name_rows=partial(_row_names, draft.constraints),
    )
    groups = [
        group_of(group, draft, {name: entries[name] for name in names}, agreement, base, units)
        for group, names in draft.members.items()
    ]
    supplied = np.zeros((2, draft.n_columns), dtype=bool)
    for name, sides in draft.supplied_bounds.items():
        supplied[:, variables[name].first :][:, : sides.shape[1]] = sides
    return Problem(
        draft.scenario_tree,
        tree,
        base,
        groups,
        variables,
        objective,
        None if any(group.has_rules for group in groups) else draft.dynamic_program,
        units,
        draft.constraints,
        supplied,
        declared,
        [clause for clause in clauses if clause not in lifted],
        lift,
        tuple(draft.joins),
    )


def _objective(draft: Draft) -> Objective:
    return draft.objective or Objective(
        sparse.csr_array((len(draft.tree), 0)), np.zeros(len(draft.tree)), False
    )


def plain_program(draft: Draft) -> Milp:
    """In the user's units, with no rule and no CVaR."""
    tree, objective = draft.tree, _objective(draft)
    weights = (-1 if objective.maximize else 1) * (
        tree.probability if objective.weighted else np.ones(len(tree))
    )
    costs = objective.matrix
    bounds = [draft.tight_bounds(name) for name in draft.blocks]
    return Milp(
        cost=np.bincount(costs.indices, costs.data * weights[entry_rows(costs)], draft.n_columns).astype(
            np.float64, copy=False
        ),
        offset=float((weights * objective.constant).sum()),
        maximize=objective.maximize,
        lower=np.concatenate([np.zeros(0), *(low for low, _ in bounds)]),
        upper=np.concatenate([np.zeros(0), *(high for _, high in bounds)]),
        integer=np.concatenate([np.zeros(0, dtype=bool), *draft.integers.values()]),
        rows=Rows.stack([each.rows for each in draft.constraints], draft.n_columns),
    )


def _row_names(constraints: list[ConstraintBlock]) -> list[str]:
    return [name for block in constraints for name in block.row_names()]


def _column_names(variables: list[Block], count: int) -> list[str]:
    names = [
        f"{components[component]} node {node}"
        for variable in variables
        for components in [variable.component_names]
        for node, component in np.argwhere(variable.exists.reshape(variable.shape[0], -1)).tolist()
    ]
    return names + ["cvar"] * (count - len(names))
