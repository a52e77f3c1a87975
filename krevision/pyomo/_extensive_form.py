"""A revision limit for an extensive form from mpi-sppy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision.errors import (
    ArgumentTypeError,
    ModelError,
)
from krevision.pyomo._decisions import as_variables
from krevision.pyomo._limit import RevisionLimit, add_revision_limit
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of


def limit_extensive_form(
    extensive_form: Any,
    variables: Callable[[Any, int], Any],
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
    """`add_revision_limit` for an mpi-sppy `ExtensiveForm`, or the model that `sputils.create_EF` returns.

    `variables(scenario, stage)` returns the strategic variables of a scenario's model at one stage, or None.
    Stages count from 0, one less than in mpi-sppy. The tree is read from the scenarios: their nodes by name,
    then a last stage with one leaf for each, labelled with the scenario's name.
    """
    model = getattr(extensive_form, "ef", extensive_form)
    if not hasattr(model, "_ef_scenario_names"):
        raise ArgumentTypeError(
            "extensive_form must be an mpi-sppy ExtensiveForm or a model from sputils.create_EF, not "
            f"{type(extensive_form).__name__}. For other Pyomo models, use add_revision_limit."
        )
    if not callable(variables):
        raise ArgumentTypeError(f"variables must be a function of (scenario, stage), not {variables!r:.60}.")
    # With one scenario, create_EF returns that scenario's own model.
    alone = hasattr(model, "_mpisppy_node_list")
    scenarios = {label: model if alone else getattr(model, label) for label in model._ef_scenario_names}
    weights = np.array([1.0 if alone else each._mpisppy_probability for each in scenarios.values()])
    tree = ScenarioTree.from_scenarios(
        [[*(node.name for node in each._mpisppy_node_list), label] for label, each in scenarios.items()],
        weights / weights.sum(),
    )
    shape = topology_of(tree)
    scenarios_through = shape.subtree_sum(1.0 * (shape.height == 0))
    by_node: dict[int, list[Any]] = {}
    for label, scenario in scenarios.items():
        for stage, node in enumerate(tree.path(tree.index(label)).tolist()):
            if node not in by_node:
                by_node[node] = as_variables(variables(scenario, stage), shape, node)
                if scenarios_through[node] > 1:
                    _require_shared(by_node[node], scenario._mpisppy_node_list[stage], stage)
    return add_revision_limit(
        model,
        tree,
        by_node.get,
        revisions,
        method=method,
        name=name,
        notice=notice,
        leeway=leeway,
        review_stages=review_stages,
        revision_cost=revision_cost,
        plan=plan,
    )


def _require_shared(variables: list[Any], node: Any, stage: int) -> None:
    """The limit holds one scenario's copy of a variable, so the other copies must be tied to it."""
    shared = {id(each) for each in (*node.nonant_vardata_list, *node.nonant_ef_suppl_vardata_list)}
    for variable in variables:
        if id(variable) not in shared:
            raise ModelError(
                f"{variable.name} is given for stage {stage} (counted from 0), but it is not nonanticipative "
                f"at node {node.name!r}. Check the stage, or add it to that node's nonant_list or "
                "nonant_ef_suppl_list."
            )
