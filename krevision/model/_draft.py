"""All that a model has been told so far, and freezing it into a problem."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats
from krevision._support.matrices import widened
from krevision.model._declarations import check_magnitude
from krevision.program._block import Block
from krevision.program._cvar import with_cvar
from krevision.program._milp import Milp, Rows, require_room
from krevision.program._objective import Objective
from krevision.program._problem import DynamicProgram, Group, Problem
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology


@dataclass(eq=False)
class Draft:
    """The containers grow, but what they hold never changes."""

    scenario_tree: ScenarioTree
    blocks: dict[str, Block] = field(default_factory=dict)
    bounds: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    integers: set[str] = field(default_factory=set)
    groups: dict[str, str] = field(default_factory=dict)  # of the strategic variables
    rows: list[Rows] = field(default_factory=list)
    n_columns: int = 0
    objective: Objective | None = None
    # Set by a problem's builder as its last step, and dropped by every change.
    dynamic_program: DynamicProgram | None = None

    @property
    def tree(self) -> Topology:
        return topology_of(self.scenario_tree)

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        rows = sparse.csr_array(matrix, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        check_magnitude(rows.data, "a constraint's coefficient")
        for side in (lower, upper):
            check_magnitude(side[~np.isinf(side)], "a constraint's constant")
        require_room(rows.nnz + sum(part.matrix.nnz for part in self.rows), "the model's constraints")
        self.rows.append(Rows(rows, lower, upper))
        self.dynamic_program = None


def freeze(draft: Draft) -> Problem:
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
        rows=Rows.stack(draft.rows, draft.n_columns),
    )
    if objective.cvar is not None:
        base = with_cvar(base, tree, objective)
    base = replace(base, name_columns=partial(_column_names, list(variables.values()), base.n_columns))
    members: dict[str, list[Block]] = {}
    for name, variable in variables.items():
        if name in draft.groups:
            members.setdefault(draft.groups[name], []).append(variable)
    groups = [_group(name, tree, grouped, base) for name, grouped in members.items()]
    return Problem(draft.scenario_tree, tree, base, groups, variables, objective, draft.dynamic_program)


def _group(name: str, tree: Topology, variables: list[Block], base: Milp) -> Group:
    columns = np.column_stack([variable.columns for variable in variables])
    present = np.column_stack([variable.stages for variable in variables])
    exists = columns >= 0
    slot = (tree.stage[:, None] * present.shape[1] + np.arange(present.shape[1]))[exists]
    lower, upper = np.full(present.shape, np.inf), np.full(present.shape, -np.inf)
    np.minimum.at(lower.ravel(), slot, base.lower[columns[exists]])
    np.maximum.at(upper.ravel(), slot, base.upper[columns[exists]])
    names = [component for variable in variables for component in variable.component_names]
    scalar = len(variables) == 1 and len(variables[0].shape) == 1
    return Group(name, tree, columns, present, names, scalar, lower, upper)


def _column_names(variables: list[Block], count: int) -> list[str]:
    names = [
        f"{variable.component_names[component]} node {node}"
        for variable in variables
        for node, component in np.argwhere(variable.exists.reshape(variable.shape[0], -1)).tolist()
    ]
    return names + ["cvar"] * (count - len(names))
