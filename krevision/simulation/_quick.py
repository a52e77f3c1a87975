"""The many LPs of following a policy, without the supervision of a whole solve."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from krevision._support.arguments import Floats
from krevision.errors import SolverError
from krevision.model._draft import Draft
from krevision.model._freezing import plain_program
from krevision.program._block import column_families
from krevision.program._milp import Milp
from krevision.program._scaling import column_units, rescaled
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Clock
from krevision.solvers._registry import loaded_program


@dataclass(frozen=True, eq=False)
class Template:
    """What the LPs at one node share. Each starts from the same basis, so none depends on those before it."""

    shape: tuple[int, int]
    units: Floats | None  # None where the user's own will do
    cost_scale: float
    basis: Any

    @staticmethod
    def of(draft: Draft, solver: str, clock: Clock) -> Template:
        program = plain_program(draft)
        units = column_units(program, column_families(draft.blocks.values()))
        scaled = rescaled(program, units)
        is_plain = (units == 1).all() and np.array_equal(scaled.matrix.data, program.matrix.data)
        scale, basis = cost_scale(scaled.cost), None
        if _is_solvable(scaled):
            with suppress(SolverError):
                lp = loaded_program(solver, clock, scale)
                lp.load(scaled)
                basis = None if lp.solve().x is None else lp.basis()
        return Template(program.matrix.shape, None if is_plain else units, scale, basis)

    def solve(self, draft: Draft, solver: str, clock: Clock) -> Floats | None:
        """A checked optimum in the user's units. None leaves the model to a whole solve."""
        program = plain_program(draft)
        if program.matrix.shape != self.shape or not _is_solvable(program):
            return None
        program = program if self.units is None else rescaled(program, self.units)
        try:
            lp = loaded_program(solver, clock, self.cost_scale)
            lp.load(program)
            if self.basis is not None:
                lp.start_from(self.basis)
            x = lp.solve().x
        except SolverError:
            return None
        if x is None or abs((whole := program.rounded(x)) - x).max() > 1e-7 or not program.admits(whole):
            return None
        return whole if self.units is None else whole * self.units


def _is_solvable(program: Milp) -> bool:
    return bool(program.matrix.nnz) and not (program.lower > program.upper).any()
