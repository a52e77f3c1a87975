"""A revision limit for a Pyomo model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, as_count, as_instance
from krevision._support.extras import require
from krevision.errors import (
    ArgumentTypeError,
    ModelError,
    SolverError,
)
from krevision.external import RevisionRows
from krevision.policy import Policy
from krevision.policy._policy import plans_of, policy_of
from krevision.pyomo._decisions import Decisions, value_of, variables_by_node
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of


@dataclass(frozen=True, eq=False, repr=False)
class RevisionLimit:
    """A limit that was added to a Pyomo model. `block` holds its variables and constraints."""

    tree: ScenarioTree
    revisions: int | None
    block: Any
    _decisions: Decisions
    _rows: RevisionRows | None = None  # where there are rules
    _objective: Any = None  # the one that pays for the revisions

    def policy(self, names: Iterable[str] | None = None) -> Policy:
        """The policy in the strategic variables' current values, with `names` for its components.

        While `block` is active, values that break the limit raise a SolverError.
        """
        decisions = self._decisions
        if self._rows and self.block.active:
            # A solver gives no value to a variable that is in none of the rows.
            added = [each.lb if each.value is None else each.value for each in self.block.auxiliary.values()]
            plans = plans_of(self._rows.policy([*map(value_of, decisions.flat), *added], names=names))
            if plans.x.shape[1] == 1:
                plans = replace(plans, x=plans.x[:, 0], names=("x",) if names is None else plans.names)
            return policy_of(self.tree, plans)
        x = decisions.table(value_of)
        policy = Policy(
            self.tree, x[:, 0] if x.shape[1] == 1 else x, names=names, tolerance=decisions.tolerance
        )
        plans = replace(plans_of(policy), present=decisions.present, budget=self.revisions)
        policy = policy_of(self.tree, plans)
        if self.revisions is not None and self.block.active and policy.max_revisions > self.revisions:
            raise SolverError(
                f"the variables' values need {policy.max_revisions} revisions, above the limit of "
                f"{self.revisions}. Solve the model after adding the limit. If you did, tighten the solver's "
                "integrality tolerance or the strategic variables' bounds."
            )
        return policy

    def remove(self) -> None:
        """Take the limit out of its model, with its term in the objective."""
        if self._objective is not None:
            self.block.revision_cost.expr = 0
            terms = self._objective.expr.args if self._objective.expr.is_expression_type() else ()
            if any(term is self.block.charge for term in terms):
                self._objective.expr = sum(term for term in terms if term is not self.block.charge)
        if (model := self.block.parent_block()) is not None:
            model.del_component(self.block)

    def __repr__(self) -> str:
        return f"<RevisionLimit {self.block.name!r} on {len(self.tree):,} nodes: revisions={self.revisions}>"


def add_revision_limit(
    model: Any,
    tree: ScenarioTree,
    variables: Any,
    revisions: int | None,
    *,
    method: str = "auto",
    name: str = "revision_limit",
    notice: ArrayLike | None = None,
    leeway: ArrayLike | None = None,
    review_stages: Iterable[int] | None = None,
    revision_cost: float | None = None,
    plan: ArrayLike | None = None,
) -> RevisionLimit:
    """Add a block, `name`, that lets the plan for `variables` change at most `revisions` times in a scenario.

    `variables` gives each node's strategic variables, as one variable or a list. It is a function of the node
    number, a list by node number, or a dict or indexed Var by node number or label. All nodes of a stage have
    equally many, which are matched by name and index. Their bounds must be finite, and must not be widened
    afterwards.

    The rules are those of `Model.add_variables` and `Model.solve`. With a `revision_cost`, the model's
    objective gains the term `block.revision_cost`.
    """
    pyo = require("pyomo.environ", "pyomo")
    if getattr(model, "ctype", None) is not pyo.Block or model.is_indexed() or not model.is_constructed():
        raise ArgumentTypeError(
            f"model must be a Pyomo ConcreteModel or a block of one, not {type(model).__name__}. For an "
            "AbstractModel, call create_instance first."
        )
    if not as_instance(name, "name", str) or hasattr(model, name):
        raise ModelError(
            f"name={name!r} is {'taken in this model' if name else 'empty'}. Choose another, or remove an "
            "earlier limit with limit.remove()."
        )
    revisions = None if revisions is None else as_count(revisions, "revisions")
    decisions = Decisions(topology_of(tree), variables_by_node(topology_of(tree), variables))
    for variable in decisions.flat:
        if variable.model() is not model.model():
            raise ModelError(f"{variable.name} belongs to another model. Give this model's own variables.")
    rules = {
        "notice": notice,
        "leeway": leeway,
        "review_stages": review_stages,
        "revision_cost": revision_cost,
        "plan": plan,
    }
    rows = decisions.rows(tree, revisions, method, rules)
    objective = _only_objective(pyo, model) if revision_cost else None
    block = _block(pyo, rows, decisions.flat)
    model.add_component(name, block)
    if objective is not None:
        block.charge = pyo.Expression(expr=(1 if objective.is_minimizing() else -1) * block.revision_cost)
        objective.expr = objective.expr + block.charge
    has_rules = any(rule is not None for rule in rules.values())
    return RevisionLimit(tree, revisions, block, decisions, rows if has_rules else None, objective)


def _only_objective(pyo: Any, model: Any) -> Any:
    found = list(model.model().component_data_objects(pyo.Objective, active=True))
    if len(found) != 1:
        raise ModelError(
            f"revision_cost is added to the objective, but the model has {len(found)} active ones. Give it "
            "exactly one first."
        )
    return found[0]


def _block(pyo: Any, rows: RevisionRows, decisions: list[Any]) -> Any:
    def finite(sides: Floats) -> list[float | None]:
        return [side if math.isfinite(side) else None for side in sides.tolist()]

    first = len(decisions)
    bounds = list(zip(finite(rows.lower[first:]), finite(rows.upper[first:]), strict=True))
    block = pyo.Block(concrete=True)
    # Pyomo would keep a rule for these, and a local function does not pickle.
    block.auxiliary = pyo.Var(range(len(bounds)))
    for variable, whole, sides in zip(block.auxiliary.values(), rows.integer[first:], bounds, strict=True):
        variable.domain, variable.bounds = pyo.Integers if whole else pyo.Reals, sides
    columns = [*decisions, *block.auxiliary.values()]
    starts, indices, values = (
        part.tolist() for part in (rows.matrix.indptr, rows.matrix.indices, rows.matrix.data)
    )
    charged = np.flatnonzero(rows.cost).tolist()
    block.revision_cost = pyo.Expression(expr=pyo.quicksum(float(rows.cost[j]) * columns[j] for j in charged))
    block.rows = pyo.ConstraintList()
    for i, (lower, upper) in enumerate(zip(finite(rows.row_lower), finite(rows.row_upper), strict=True)):
        if starts[i] < starts[i + 1]:
            total = pyo.quicksum(values[k] * columns[indices[k]] for k in range(starts[i], starts[i + 1]))
            block.rows.add((total, lower) if lower == upper else (lower, total, upper))
    return block
