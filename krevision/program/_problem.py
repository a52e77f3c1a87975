"""A snapshot of a model as arrays: what the algorithms work on. A value times its unit is the user's."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision.program._big_m import tightened
from krevision.program._block import Block
from krevision.program._constraints import ConstraintBlock
from krevision.program._cvar import best_cvar_columns, cvar_column_nodes
from krevision.program._groups import Group
from krevision.program._milp import Milp
from krevision.program._objective import Objective
from krevision.tree import ScenarioTree
from krevision.tree._topology import Topology


class DynamicProgram(Protocol):
    """An exact method for one builder's model. `revisions` is at most the tree's `most_forks`."""

    def size(self, revisions: int) -> tuple[float, float]:
        """The bytes of memory and the number of table updates that `solve` needs."""

    def solve(self, revisions: int, stop: _core.Stop) -> Floats:
        """An optimal value for each of the model's columns."""


@dataclass(frozen=True, eq=False)
class Problem:
    scenario_tree: ScenarioTree  # for the results
    tree: Topology
    base: Milp  # without any revision limit
    groups: list[Group]
    variables: dict[str, Block]  # the declared ones, and then the entries of plans that have columns
    objective: Objective
    dynamic_program: DynamicProgram | None
    units: Floats  # of the model's own columns
    constraints: list[ConstraintBlock]  # the first rows of `base`
    supplied_bounds: Flags  # (lower or upper, the model's own columns): those from `mark_strategic`
    declared: tuple[str, ...]
    clauses: list[str]  # the rules that could make it infeasible, in words
    without: Callable[[Collection[str]], Problem]  # the problem as stated, less these clauses
    joins: tuple[str, ...]  # the constraints with rows that lie on no one path, in words

    def values(self, x: Floats) -> dict[str, Floats]:
        padded = np.append(x[: len(self.units)] * self.units, 0.0)
        blocks = (self.variables[name] for name in self.declared)
        return {block.name: padded[block.columns].reshape(block.full_shape) for block in blocks}

    def completed(self, point: Floats) -> Floats:
        """The model's own columns rounded, and with the columns of CVaR that are best for them."""
        x = np.zeros(self.base.n_columns)
        x[: len(self.units)] = point[: len(self.units)]
        x = self.base.rounded(x)
        for group in self.groups:
            group.snap(x, self.base)
        x = self.base.rounded(x)
        if self.objective.cvar is not None:
            x[len(self.units) :] = best_cvar_columns(self.tree, self.objective, x)
        return x

    def variables_of(self, columns: Ints) -> list[Block]:
        """Those that these of the model's own columns belong to, each once."""
        blocks = list(self.variables.values())
        places = np.searchsorted([block.first for block in blocks], columns, side="right") - 1
        return [blocks[place] for place in np.unique(places).tolist()]

    def name_of(self, column: int) -> str:
        """Of one of the model's own columns, with its component."""
        (block,) = self.variables_of(np.array([column]))
        component = np.nonzero(block.exists.reshape(len(self.tree), -1))[1][column - block.first]
        return block.component_names[int(component)]

    def signed(self, value: float) -> float:
        """From the minimised form to the model's own sense, or back."""
        return (-value if self.base.maximize else value) + 0.0

    def with_big_m_tightened(self) -> Problem:
        """What the methods solve. Relaxations, duals and conflicts are those of the rows as stated."""
        return self if (base := tightened(self.base)) is self.base else replace(self, base=base)

    @cached_property
    def column_nodes(self) -> Ints:
        nodes = [np.nonzero(variable.columns >= 0)[0] for variable in self.variables.values()]
        risk = cvar_column_nodes(self.tree) if self.objective.cvar is not None else np.zeros(0, np.int64)
        return np.concatenate([*nodes, risk])

    @cached_property
    def strategic_columns(self) -> Flags:
        mask = np.zeros(self.base.n_columns, dtype=bool)
        for group in self.groups:
            mask[group.columns[group.columns >= 0]] = True
        return mask
