"""A Pyomo model's strategic variables, lined up by node and component."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.extras import require
from krevision._support.text_tables import shortened
from krevision.errors import (
    ArgumentTypeError,
    ModelError,
    NoPolicyError,
    OptionError,
    TreeError,
)
from krevision.external import RevisionRows, rows_of
from krevision.model import Model
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.policy._decisions import TOLERANCE
from krevision.pyomo._matching import matched
from krevision.tree import ScenarioTree
from krevision.tree._topology import Topology


class Decisions:
    """Each node's Pyomo variables, lined up as components."""

    def __init__(self, tree: Topology, by_node: list[list[Any]]) -> None:
        self.tree, by_node = tree, lined_up(tree, by_node)
        counts = np.zeros(tree.n_stages, dtype=np.int64)
        counts[tree.stage] = list(map(len, by_node))
        self.flat = [variable for variables in by_node for variable in variables]
        self.present: Flags = np.arange(counts.max()) < counts[:, None]
        for variable in self.flat:
            require_value_if_fixed(variable)
            if not all(bound is not None and math.isfinite(bound) for bound in bounds_of(variable)):
                raise ModelError(
                    f"{variable.name} has the bounds {variable.bounds}, but a strategic variable cannot be "
                    "unbounded. Give it finite bounds=, or domain=Binary."
                )
        self.lower, self.upper = self.table(lambda each: each.lb), self.table(lambda each: each.ub)
        widths = self.upper - self.lower
        self.tolerance = TOLERANCE * float(widths[widths > 0].min(initial=1))

    def table(self, read: Callable[[Any], float]) -> Floats:
        values = np.zeros((len(self.tree), self.present.shape[1]))
        values[self.present[self.tree.stage]] = [read(variable) for variable in self.flat]
        return values

    def rows(
        self, tree: ScenarioTree, revisions: int | None, method: str, rules: Mapping[str, Any]
    ) -> RevisionRows:
        model = Model(tree)
        shape: dict[str, Any] = {
            "size": self.present.shape[1],
            "stages": self.present,
            "lower": self.lower,
            "upper": self.upper,
        }
        model.add_variables("x", strategic=True, notice=rules["notice"], leeway=rules["leeway"], **shape)
        draft = draft_of(model)
        draft.integers["x"] = np.array([variable.is_integer() for variable in self.flat])
        problem = freeze(draft, rules["review_stages"], rules["revision_cost"], rules["plan"], rescale=False)
        other = next((v for v in self.flat if not (v.is_integer() and v.lb >= 0 and v.ub <= 1)), None)
        try:
            return rows_of(problem, revisions, method)
        except OptionError as error:
            if other is None or "needs binary" not in str(error):
                raise
            # The same refusal, in the user's own names.
            raise OptionError(
                f"method {method!r} needs binary strategic variables, but {other.name} is not binary. Use "
                "method='auto'."
            ) from None


def lined_up(tree: Topology, by_node: list[list[Any]]) -> list[list[Any]]:
    """The nodes of a stage must have equally many, and get them in one order."""
    counts = np.array([len(variables) for variables in by_node])
    first = np.unique(tree.stage, return_index=True)[1]
    if (uneven := np.flatnonzero(counts != counts[first][tree.stage])).size:
        node, other = int(uneven[0]), int(first[tree.stage[uneven[0]]])
        raise ModelError(
            f"{tree.describe(node)} has {counts[node]} strategic variables, but {tree.describe(other)} "
            f"has {counts[other]}. Give all nodes of stage {tree.stage[node]} the same number."
        )
    if not counts.any():
        raise ModelError("no node has a strategic variable, so there is nothing to limit. Give some.")
    return matched(tree, by_node)


def variables_by_node(tree: Topology, variables: Any) -> list[list[Any]]:
    given: Sequence[Any]
    if hasattr(type(variables), "items"):
        by_number = {_node_for(tree, key): entry for key, entry in variables.items()}
        given = [by_number.get(node) for node in range(len(tree))]
    elif callable(variables) and not type(variables).__module__.startswith("pyomo."):
        given = [variables(node) for node in range(len(tree))]
    elif isinstance(variables, list | tuple | np.ndarray):
        given = list(variables)
        if len(given) != len(tree):
            raise ModelError(f"variables has {len(given)} entries. Give one per node: {len(tree)}.")
    else:
        raise ArgumentTypeError(
            f"variables must be a function, a list, a dict or an indexed Var, not {type(variables).__name__}."
        )
    return [as_variables(entry, tree, node) for node, entry in enumerate(given)]


def _node_for(tree: Topology, key: Any) -> int:
    remedy = "Give a function of the node number, such as lambda node: [model.x[node, i] for i in model.I]."
    if isinstance(key, numbers.Integral) and tree.nodes_by_label.get(int(key)) not in (None, [key]):
        raise ModelError(f"the key {key} in variables could be a node's number or another's label. {remedy}")
    try:
        return tree.node(np.int64(key) if type(key) is int and 0 <= key < len(tree) else key)
    except TreeError:
        raise ModelError(f"the key {key!r} in variables does not name one node. {remedy}") from None


def as_variables(entry: Any, tree: Topology, node: int) -> list[Any]:
    if entry is None:
        return []
    # Asked of the class, since a slice such as x[node, :] answers to every attribute.
    if hasattr(type(entry), "ctype"):
        if entry.ctype is require("pyomo.environ", "pyomo").Var:
            return list(entry.values()) if entry.is_indexed() else [entry]
    elif isinstance(entry, Iterable) and not isinstance(entry, str):
        return [variable for part in entry for variable in as_variables(part, tree, node)]
    raise ArgumentTypeError(
        f"the strategic variables of {tree.describe(node)} include {shortened(str(entry), 60)}, of type "
        f"{type(entry).__name__}. Give Pyomo variables only."
    )


def require_value_if_fixed(variable: Any, where: str = "") -> None:
    if variable.fixed and variable.value is None:
        raise ModelError(
            f"{variable.name}{where} is fixed, but has no value. Give it one with .fix(value), or unfix it."
        ) from None


def bounds_of(variable: Any) -> tuple[float | None, float | None]:
    try:
        return variable.lb, variable.ub
    except (ValueError, TypeError) as error:
        raise ModelError(
            f"{variable.name} has a bound that is no number: {error}. Give all its parameters values."
        ) from None


def value_of(variable: Any) -> float:
    if variable.value is None:
        raise NoPolicyError(
            f"{variable.name} has no value. Solve the model and load its solution first; a variable that no "
            "constraint or objective uses needs initialize=."
        )
    return float(round(variable.value) if variable.is_integer() else variable.value)
