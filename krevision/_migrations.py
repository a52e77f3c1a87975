"""What lets the pickles of earlier releases load.

A pickle names the module of each class and function, and holds each object's attributes. So a name that
moves needs an entry in `_MOVED`, and an attribute that is added without a default needs an `_added`.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.caching import cached_property
from krevision._support.matrices import row_maxima
from krevision.analysis._points import Frontier, FrontierInterrupted, FrontierPoint
from krevision.external import RevisionRows
from krevision.model import Model
from krevision.model._affine import Affine
from krevision.model._comparisons import Constraint, Sides
from krevision.model._draft import Draft
from krevision.model._expression import Expression, Variable, parts_of, variable_of
from krevision.model._forms import Forms
from krevision.model._freezing import _column_names
from krevision.policy._reports import Report, _Section
from krevision.problems._ties import revision_charge
from krevision.program._block import Block
from krevision.program._constraints import ConstraintBlock
from krevision.program._formulations import _violated_subtrees
from krevision.program._milp import Rows
from krevision.program._objective import Objective
from krevision.simulation._lookahead import World
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology


def _column_names_of_variables(variables: Sequence[Variable], count: int) -> list[str]:
    return _column_names([_block(vars(each)) for each in variables], count)


# From the name in a pickle to what stands for it today.
_MOVED: dict[str, object] = {
    "krevision._formulations._violated_subtrees": _violated_subtrees,
    "krevision._frontier.Frontier": Frontier,
    "krevision._frontier.FrontierInterrupted": FrontierInterrupted,
    "krevision._frontier.FrontierPoint": FrontierPoint,
    "krevision._problem.Objective": Objective,
    "krevision._problem._column_names": _column_names_of_variables,
    "krevision._reports.Report": Report,
    "krevision._reports._Section": _Section,
    "krevision.simulation._outlook.World": World,
}

for _path, _today in _MOVED.items():
    _home, _, _name = _path.rpartition(".")
    try:
        _module = importlib.import_module(_home)
    except ModuleNotFoundError:
        _module = sys.modules[_home] = ModuleType(_home)
    setattr(_module, _name, _today)

_State = dict[str, Any]
_Migration = Callable[[_State], Any]


def _added(owner: type, attribute: str) -> Callable[[_Migration], _Migration]:
    """Work out an attribute, for an object that lacks it, from the attributes that it was pickled with.

    That happens on first use. During loading, a model and its variables would each need the other first.
    """

    def register(migrate: _Migration) -> _Migration:
        def read(instance: object) -> Any:
            try:
                return migrate(vars(instance))
            except KeyError as error:  # the object is not old, but unfinished
                raise AttributeError(f"this {owner.__name__} has no attribute {attribute!r}") from error

        fallback = cached_property(read)
        fallback.__set_name__(owner, attribute)
        setattr(owner, attribute, fallback)
        return migrate

    return register


# The first release. Its model held what a `Draft` holds, and its expressions were sparse matrices.


@_added(Model, "_draft")
def _draft(old: _State) -> Draft:
    draft = Draft(old["_tree"], groups=dict(old["_groups"]), objective=old["_objective"])
    for name, variable in old["_variables"].items():
        lower, upper = old["_bounds"][name]
        draft.add_block(name, _block(vars(variable)), lower, upper, name in old["_integers"])
    column_nodes = np.concatenate([[], *(np.nonzero(each.exists)[0] for each in draft.blocks.values())])
    for draft.n_calls, rows in enumerate(old["_rows"], 1):
        nodes = _deepest_nodes(draft.tree, rows, column_nodes.astype(np.int64))
        draft.constraints.append(_constraint_block(f"constraint {draft.n_calls}", rows, nodes))
    draft.dynamic_program = old["_dynamic_program"] and _dynamic_program(old["_dynamic_program"], draft.tree)
    return draft


def _deepest_nodes(tree: Topology, rows: Rows, column_nodes: Ints) -> Ints:
    """A row did not keep its node. Its variables lie on one path, so the deepest stands in for it."""
    depth_first = tree.position[column_nodes[rows.matrix.indices]].astype(np.float64)
    return tree.order[row_maxima(rows.matrix, depth_first).astype(np.int64)].astype(np.int64)


def _constraint_block(name: str, rows: Rows, nodes: Ints) -> ConstraintBlock:
    order, component = np.argsort(nodes, kind="stable"), np.zeros_like(nodes)
    component[order] = np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])
    width = int(component.max(initial=0)) + 1
    return ConstraintBlock(name, rows, range(width) if width > 1 else None, nodes * width + component)


def _dynamic_program(old: Any, tree: Topology) -> Any:
    """It held the public tree, and put no charge on revisions."""
    costs = old.cost if hasattr(old, "cost") else old.setup_cost
    return replace(old, tree=tree, charge=revision_charge(tree, costs))


@_added(Variable, "_block")
def _block(old: _State) -> Block:
    name, tree = old["_name"], topology_of(vars(old["_model"])["_tree"])
    labels: Sequence[Hashable] | None = None
    if old["_stages"].ndim == 2:
        # Only the text of the labels was kept, as in "make[north]".
        labels = tuple(each[len(name) + 1 : -1] for each in old["_component_names"])
        labels = range(len(labels)) if labels == tuple(map(str, range(len(labels)))) else labels
    return Block(name, tree, old["_first"], old["_stages"], old["_nodes"], labels)


@_added(Expression, "_stated")
def _affine(old: _State) -> Affine:
    if old["_stored_matrix"] is None:
        return parts_of(variable_of(old["_model"], _block(old)))[1]
    return Affine(Forms.of_matrix(old["_stored_matrix"]), old["_constant"])


@_added(Constraint, "_sides")
def _sides(old: _State) -> Sides:
    return Sides(*parts_of(old["_expression"]), old["_lower"], old["_upper"])


@_added(RevisionRows, "cost")
def _cost(old: _State) -> Floats:
    return np.zeros(len(old["lower"]))


# The second release.


@_added(World, "_lookaheads")
def _lookaheads(old: _State) -> dict[Any, Any]:
    return {}
