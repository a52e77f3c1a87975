"""All that a model has been told so far."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.model._declarations import check_magnitude
from krevision.program._block import Block
from krevision.program._constraints import ConstraintBlock
from krevision.program._milp import require_room
from krevision.program._objective import Objective
from krevision.program._problem import DynamicProgram
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology


@dataclass(eq=False)
class Draft:
    """The containers grow, but what they hold never changes."""

    scenario_tree: ScenarioTree
    blocks: dict[str, Block] = field(default_factory=dict)
    bounds: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    integers: dict[str, Flags] = field(default_factory=dict)  # by column
    groups: dict[str, str] = field(default_factory=dict)  # of the strategic variables
    notice: dict[str, Ints] = field(default_factory=dict)  # these two are by component
    leeway: dict[str, Floats] = field(default_factory=dict)
    # By side and column, the bounds that a variable got only so that it could be strategic.
    supplied_bounds: dict[str, Flags] = field(default_factory=dict)
    constraints: list[ConstraintBlock] = field(default_factory=list)
    n_calls: int = 0  # of add_constraints, which may add several blocks
    joins: list[str] = field(default_factory=list)  # as in `Problem`
    n_columns: int = 0
    objective: Objective | None = None
    # Set by a problem's builder as its last step, and dropped by every change.
    dynamic_program: DynamicProgram | None = None

    @property
    def tree(self) -> Topology:
        return topology_of(self.scenario_tree)

    @property
    def n_rows(self) -> int:
        return sum(len(each.rows.lower) for each in self.constraints)

    @property
    def members(self) -> dict[str, list[str]]:
        """The variables of each group, in the order of their declaration."""
        members: dict[str, list[str]] = {}
        for name in self.blocks:
            if name in self.groups:
                members.setdefault(self.groups[name], []).append(name)
        return members

    def by_member(self, group: str, table: Floats) -> dict[str, Floats]:
        """The columns of a group's table that belong to each of its variables."""
        if len(names := self.members[group]) == 1:
            return {names[0]: table}
        ends = np.cumsum([self.blocks[name].stages[0].size for name in names])
        return dict(zip(names, np.split(table, ends[:-1], axis=1), strict=True))

    def tight_bounds(self, name: str) -> tuple[Floats, Floats]:
        """Those of integers are rounded inwards, but 2.9999999999 is meant as 3."""
        (lower, upper), whole = self.bounds[name], self.integers[name]
        if not whole.any():
            return lower + 0.0, upper
        return np.where(whole, np.ceil(lower - 1e-9), lower) + 0.0, np.where(
            whole, np.floor(upper + 1e-9), upper
        )

    def add_block(self, name: str, block: Block, lower: Floats, upper: Floats, whole: Flags | bool) -> None:
        self.blocks[name], self.bounds[name] = block, (lower, upper)
        self.integers[name] = np.full(len(lower), whole)
        self.n_columns += len(lower)
        self.dynamic_program = None

    def copy(self) -> Draft:
        return Draft(
            **{name: each.copy() if type(each) in (dict, list) else each for name, each in vars(self).items()}
        )

    def add_rows(self, block: ConstraintBlock) -> None:
        """The matrix must have no zero, and no column twice in a row."""
        matrix = block.rows.matrix
        check_magnitude(matrix.data, "a constraint's coefficient")
        for side in (block.rows.lower, block.rows.upper):
            check_magnitude(side[~np.isinf(side)], "a constraint's constant")
        earlier = sum(each.rows.matrix.nnz for each in self.constraints)
        require_room(matrix.nnz + earlier, "the model's constraints")
        self.constraints.append(block)
        self.dynamic_program = None
