"""From all that a model has been told to the arrays that a solve works on."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats
from krevision._support.matrices import widened, with_entries
from krevision.model._draft import Draft
from krevision.program._block import Block, column_families
from krevision.program._cvar import with_cvar
from krevision.program._milp import Milp, Rows
from krevision.program._objective import Objective
from krevision.program._problem import Group, Problem
from krevision.program._scaling import column_units, rescaled
from krevision.tree._topology import Topology


def freeze(draft: Draft, *, rescale: bool = True) -> Problem:
    """Without `rescale` the problem is in the user's units: fit to hand over, but not to solve."""
    tree, variables = draft.tree, dict(draft.blocks)
    objective = draft.objective or Objective(sparse.csr_array((len(tree), 0)), np.zeros(len(tree)), False)
    weights = (-1 if objective.maximize else 1) * (
        tree.probability if objective.weighted else np.ones(len(tree))
    )
    lower = np.concatenate([np.zeros(0), *(low for low, _ in draft.bounds.values())])
    upper = np.concatenate([np.zeros(0), *(high for _, high in draft.bounds.values())])
    integer = np.repeat(
        np.array([name in draft.integers for name in variables], dtype=bool),
        [len(low) for low, _ in draft.bounds.values()],
    )
    # Rounded inwards, but 2.9999999999 is meant as 3.
    np.ceil(lower - 1e-9, out=lower, where=integer)
    np.floor(upper + 1e-9, out=upper, where=integer)
    base = Milp(
        cost=widened(objective.matrix, draft.n_columns).T @ weights,
        offset=float((weights * objective.constant).sum()),
        maximize=objective.maximize,
        lower=lower + 0.0,
        upper=upper,
        integer=integer,
        rows=Rows.stack([each.rows for each in draft.constraints], draft.n_columns),
    )
    units = column_units(base, column_families(variables.values())) if rescale else np.ones(base.n_columns)
    if rescale:
        base, costs = rescaled(base, units), objective.matrix
        objective = replace(objective, matrix=with_entries(costs, costs.data * units[costs.indices]))
    if objective.cvar is not None:
        base = with_cvar(base, tree, objective)
    base = replace(base, name_columns=partial(_column_names, list(variables.values()), base.n_columns))
    members: dict[str, list[Block]] = {}
    for name, variable in variables.items():
        if name in draft.groups:
            members.setdefault(draft.groups[name], []).append(variable)
    groups = [_group(name, tree, grouped, base, units) for name, grouped in members.items()]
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
        draft.dynamic_program,
        units,
        list(draft.constraints),
        supplied,
    )


def _group(name: str, tree: Topology, variables: list[Block], base: Milp, units: Floats) -> Group:
    columns = np.column_stack([variable.columns for variable in variables])
    present = np.column_stack([variable.stages for variable in variables])
    exists = columns >= 0
    slot = (tree.stage[:, None] * present.shape[1] + np.arange(present.shape[1]))[exists]
    lower, upper = np.full(present.shape, np.inf), np.full(present.shape, -np.inf)
    np.minimum.at(lower.ravel(), slot, base.lower[columns[exists]])
    np.maximum.at(upper.ravel(), slot, base.upper[columns[exists]])
    names = [component for variable in variables for component in variable.component_names]
    scalar = len(variables) == 1 and len(variables[0].shape) == 1
    own_units = np.append(units, 1.0)[columns.max(axis=0)]
    return Group(name, tree, columns, present, names, scalar, lower, upper, own_units)


def _column_names(variables: list[Block], count: int) -> list[str]:
    names = [
        f"{variable.component_names[component]} node {node}"
        for variable in variables
        for node, component in np.argwhere(variable.exists.reshape(variable.shape[0], -1)).tolist()
    ]
    return names + ["cvar"] * (count - len(names))
