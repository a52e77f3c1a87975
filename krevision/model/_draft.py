"""All that a model has been told so far."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats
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
    integers: set[str] = field(default_factory=set)
    groups: dict[str, str] = field(default_factory=dict)  # of the strategic variables
    # By side and column, the bounds that a variable got only so that it could be strategic.
    supplied_bounds: dict[str, Flags] = field(default_factory=dict)
    constraints: list[ConstraintBlock] = field(default_factory=list)
    n_columns: int = 0
    objective: Objective | None = None
    # Set by a problem's builder as its last step, and dropped by every change.
    dynamic_program: DynamicProgram | None = None

    @property
    def tree(self) -> Topology:
        return topology_of(self.scenario_tree)

    def copy(self) -> Draft:
        containers = {
            name: value for name, value in vars(self).items() if isinstance(value, dict | list | set)
        }
        return replace(self, **{name: copy(value) for name, value in containers.items()})  # type: ignore[arg-type]

    def add_rows(self, block: ConstraintBlock) -> None:
        matrix = sparse.csr_array(block.rows.matrix, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        check_magnitude(matrix.data, "a constraint's coefficient")
        for side in (block.rows.lower, block.rows.upper):
            check_magnitude(side[~np.isinf(side)], "a constraint's constant")
        earlier = sum(each.rows.matrix.nnz for each in self.constraints)
        require_room(matrix.nnz + earlier, "the model's constraints")
        self.constraints.append(replace(block, rows=replace(block.rows, matrix=matrix)))
        self.dynamic_program = None
