"""Duals by the names of the constraints."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_choice, as_instance, frozen
from krevision._support.cards import listed
from krevision.engine._postsolve.duals import row_duals
from krevision.engine._watch import Watch
from krevision.errors import ModelError
from krevision.model._draft import Draft
from krevision.model._freezing import frozen_under
from krevision.model._reading import columns_in, require_same_tree
from krevision.model._rules import Agreement
from krevision.policy._policy import plans_of
from krevision.program._block import named_labels
from krevision.program._constraints import ConstraintBlock
from krevision.program._milp import require_room
from krevision.solution import Solution
from krevision.solution._tables import Quantity, long_table
from krevision.solvers._registry import HAVE_WARM_LPS
from krevision.tree._topology import Topology


class Duals(Mapping[str, Floats]):
    """By name, what one more unit on a constraint's right-hand side adds to the objective.

    Each is an array in the shape of its constraint, per unit of the node's probability. It has NaN where
    there is no row, or no probability.
    """

    def __init__(self, _tree: Topology, _parts: list[tuple[ConstraintBlock, Floats]]) -> None:
        self._tree, self._parts = _tree, dict[str, list[tuple[ConstraintBlock, Floats, int | None]]]()
        for block, duals in _parts:
            if block.labels_are_names:
                self._parts |= {str(label): [(block, duals, j)] for j, label in enumerate(block.labels or ())}
            elif block.key is not None:
                self._parts.setdefault(block.key, []).append((block, duals, None))

    def __getitem__(self, name: str) -> Floats:
        if name not in self._parts:
            raise KeyError(f"there is no constraint named {name!r}. The model has {list(self._parts)[:20]}.")
        return frozen(self._quantity(name).values)[()]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def to_dataframe(self) -> Any:
        """As `Solution.to_dataframe`, for the constraints that are stated by node."""
        found = {name: each for name in self if (each := self._quantity(name)).is_by_node}
        return long_table(self._tree, found, False)

    def __repr__(self) -> str:
        return f"<Duals of {listed(self)}>"

    def _quantity(self, name: str) -> Quantity:
        block, _, only = self._parts[name][0]
        lead = {"node": (len(self._tree),), "stage": (self._tree.n_stages,), "tree": ()}[block.per]
        is_scalar = only is not None or block.labels is None
        shape = (*lead, *(() if is_scalar else [axis.size for axis in block.axes] or [block.width]))
        require_room(int(np.prod(shape)), f"the duals of {name!r}")
        values, exists = np.zeros(shape).ravel(), np.zeros(shape, dtype=bool).ravel()
        for part, duals, _ in self._parts[name]:
            place, component = part.places
            mine = slice(None) if only is None else component == only
            entries = place[mine] if is_scalar else place * block.width + component
            values[entries] += duals[mine]
            exists[entries] = True
        labels = {} if is_scalar else named_labels(block.axes, block.labels)
        return Quantity(
            np.where(exists, values, np.nan).reshape(shape),
            labels,
            exists.reshape(shape),
            block.per == "node",
        )


def duals_of(draft: Draft, solution: Solution, solver: str, time_limit: float | None) -> Duals:
    watch, tree = Watch(time_limit, False, None), draft.tree
    as_choice(solver, "solver for duals", ("auto", *HAVE_WARM_LPS))
    require_same_tree(draft.scenario_tree, as_instance(solution, "solution", Solution))
    for block in draft.blocks.values():
        columns_in(solution, block)
    if not any(each.key or each.labels_are_names for each in draft.constraints):
        raise ModelError("no constraint has a name to look its duals up by. Give add_constraints name=.")
    if missing := [group for group in draft.members if group not in solution.policies]:
        raise ModelError(
            f"the solution has no policy for the group {missing[0]!r}. Solve the model as it is now."
        )
    problem = frozen_under(draft, Agreement({}, {}, _plans_in_force(draft, solution)))
    duals = row_duals(problem, solution, "highs" if solver == "auto" else solver, watch.clock)
    chance = (
        np.where(tree.probability > 0, tree.probability, np.nan)
        if problem.objective.weighted
        else np.ones(len(tree))
    )
    ends = np.cumsum([len(each.rows.lower) for each in draft.constraints])
    parts = zip(draft.constraints, np.split(duals, ends), strict=False)
    return Duals(
        tree, [(block, own / chance[block.places[0]] if block.per == "node" else own) for block, own in parts]
    )


def _plans_in_force(draft: Draft, solution: Solution) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for group in draft.members:
        if (plan := plans_of(solution.policies[group]).rules.plan) is not None:
            found |= draft.by_member(group, plan)
    return found
