"""A linear extensive form as a `Model`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints, as_instance
from krevision._support.extras import require
from krevision._support.text_tables import shortened
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, ModelError, OptionError
from krevision.model import Model
from krevision.model._model import draft_of
from krevision.model._reading import columns_in, require_same_tree
from krevision.pyomo import _assembly, _placing
from krevision.pyomo._decisions import lined_up, variables_by_node
from krevision.pyomo._families import Path, located
from krevision.pyomo._linear import Linear
from krevision.pyomo._scenarios import Scenarios, has_scenarios
from krevision.solution import Solution
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology


class ConvertedModel(Model):
    """The `Model` that `from_extensive_form` returns."""

    def __init__(self, tree: ScenarioTree, _source: Any = None) -> None:
        super().__init__(tree)
        self._source = _source
        self._columns: dict[str, int] = {}  # by the name of each Pyomo variable

    def write_back(self, solution: Solution, extensive_form: Any = None) -> None:
        """Set every scenario's Pyomo variables to the solution's values.

        `extensive_form` is by default the one that was converted. A pickle or a deep copy must be given it.
        """
        source = self._source if extensive_form is None else getattr(extensive_form, "ef", extensive_form)
        if not hasattr(source, "component_data_objects"):
            raise ArgumentTypeError(
                "give the extensive form to write into: write_back(solution, extensive_form)."
            )
        require_same_tree(self.tree, as_instance(solution, "solution", Solution))
        last = max(self._columns.values(), default=-1)
        blocks = [block for block in draft_of(self).blocks.values() if block.first <= last]
        x = np.concatenate([np.zeros(0), *(columns_in(solution, block) for block in blocks)]).tolist()
        found = {
            each.name: each for each in source.component_data_objects(require("pyomo.environ", "pyomo").Var)
        }
        if missing := [name for name in self._columns if name not in found]:
            raise ModelError(
                f"the extensive form has no variable {missing[0]}. Give the one that was converted."
            )
        for name, column in self._columns.items():
            if not found[name].fixed:
                found[name].set_value(x[column], skip_validation=True)

    def __getstate__(self) -> dict[str, Any]:
        # Pyomo models with rules seldom pickle, and a worker has no use for one.
        return {**vars(self), "_source": None}


def from_extensive_form(
    extensive_form: Any,
    variables: Any = None,
    *,
    tree: ScenarioTree | None = None,
    node_of: Callable[[Any], Any] | None = None,
) -> ConvertedModel:
    """A `Model` with the same variables, rows and optimum. The Pyomo model is not changed.

    For mpi-sppy, `variables(scenario, stage)` gives the strategic variables, as in `limit_extensive_form`.
    Any other Pyomo model needs its `tree`, and `variables` by node, as in `add_revision_limit`.
    `node_of(variable)` then gives the node of each variable; by default it is read from the indices.
    """
    source = getattr(extensive_form, "ef", extensive_form)
    if not (hasattr(source, "component_data_objects") and source.is_constructed()):
        raise ArgumentTypeError(
            "extensive_form must be a concrete Pyomo model or an mpi-sppy ExtensiveForm, not "
            f"{shortened(str(extensive_form), 60)}."
        )
    scenarios = Scenarios(source) if has_scenarios(source) else None
    if scenarios and not (tree is None and node_of is None):
        raise OptionError(
            "an extensive form from mpi-sppy brings its own tree. Leave tree= and node_of= out."
        )
    if not scenarios and tree is None:
        raise OptionError(
            "this Pyomo model does not come from mpi-sppy, so it says nothing of its tree. Give tree=."
        )
    model = ConvertedModel(scenarios.tree if scenarios else as_instance(tree, "tree", ScenarioTree), source)
    shape, strategic = topology_of(model.tree), list[list[Any]]()
    if variables is not None:
        strategic = lined_up(
            shape, scenarios.strategic(variables) if scenarios else variables_by_node(shape, variables)
        )
    ties = _ties(source) if scenarios else {}
    linear = Linear(source, (each for some in (*strategic, *ties.values()) for each in some), ties)

    numbers = {id(each): number for number, each in enumerate(scenarios.models if scenarios else ())}
    (owner, paths), (row_owner, row_paths) = (
        _located(each, numbers) for each in (linear.variables, linear.constraints)
    )
    if scenarios:
        pairs = np.array([list(map(linear.column, pair)) for pair in ties.values()], dtype=np.int64).reshape(
            -1, 2
        )
        placement = _placing.by_ties(linear, scenarios, owner, pairs)
    else:
        placement = _placing.by_index(linear, paths, shape, node_of)
    placement = placement.with_plan(linear, strategic, shape)
    chosen = [placement.original[[linear.column(each) for each in some]] for some in strategic]
    planned = np.isin(placement.original, np.concatenate([np.zeros(0, dtype=np.int64), *chosen]))
    if scenarios:
        placement = _placing.hoisted(placement, linear, scenarios, owner, paths, planned)
    _name_as_first(shape, chosen, paths)

    columns = _assembly.add_variables(model, linear, placement, paths, planned)
    column_nodes = np.zeros(model.n_variables, dtype=np.int64)
    column_nodes[columns] = placement.node
    leaves = np.append(scenarios.leaves if scenarios else [], -1).astype(np.int64)
    _assembly.add_rows(model, linear, columns, column_nodes, row_paths, leaves[row_owner])
    _assembly.set_objective(
        model, linear, placement, columns, leaves[owner], _constants(linear, scenarios, shape)
    )
    model._columns = {
        each.name: column for each, column in zip(linear.variables, columns.tolist(), strict=True)
    }
    if (joins := draft_of(model).joins) and not scenarios and node_of is None:
        warn(
            f"{joins[0]} seems to join scenarios. It is kept, but it slows the search. If it does "
            "not, give node_of=, a function from each variable to its node."
        )
    return model


def _ties(source: Any) -> dict[int, list[Any]]:
    """By the `id` of each of mpi-sppy's rows of nonanticipativity, its two variables."""
    variables_in = require("pyomo.core.expr", "pyomo").identify_variables
    parts = (source.component(name) for name in ("_C_EF_", "_C_EF_suppl"))
    rows = (row for part in parts if part is not None for row in part.values() if row.active)
    return {
        id(row): pair for row in rows if len(pair := list(variables_in(row.body, include_fixed=True))) == 2
    }


def _located(items: list[Any], scenarios: dict[int, int]) -> tuple[Ints, list[Path]]:
    found = [located(item, scenarios) for item in items]
    return np.array([owner for owner, _ in found], dtype=np.int64), [path for _, path in found]


def _name_as_first(tree: Topology, strategic: list[Ints], paths: list[Path]) -> None:
    """A plan has one name for each decision of a stage: that at its first node."""
    firsts: dict[int, list[Path]] = {}
    for node, own in enumerate(strategic):
        first = firsts.setdefault(int(tree.stage[node]), [paths[j] for j in own.tolist()])
        for j, path in zip(own.tolist(), first, strict=True):
            paths[j] = path


def _constants(linear: Linear, scenarios: Scenarios | None, tree: Topology) -> Floats:
    """By leaf, the constant of its scenario's own objective, times its probability."""
    constants, kind = np.zeros(len(tree)), require("pyomo.environ", "pyomo").Objective
    for scenario, leaf in zip(scenarios.models, scenarios.leaves, strict=True) if scenarios else ():
        goals = list(scenario.component_data_objects(kind, descend_into=False))
        if len(goals) == 1 and goals[0].expr.polynomial_degree() in (0, 1):
            constants[leaf] = tree.probability[leaf] * linear.form_of(goals[0].expr, goals[0]).constant
    return constants
