"""The many LPs of following a policy, without the supervision of a whole solve."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats
from krevision.errors import SolverError
from krevision.model._draft import Draft
from krevision.model._freezing import plain_program
from krevision.program._block import column_families
from krevision.program._milp import Milp
from krevision.program._scaling import column_units, rescaled
from krevision.solvers._clock import Clock
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Solver
from krevision.solvers._lps import thread_lp
from krevision.solvers._warm_lp import WarmLp


@dataclass(frozen=True, eq=False)
class Quick:
    """The scaling of the whole model. No LP depends on those that were solved before it."""

    solver: str
    units: Floats | None  # by component of each variable; None where the user's own will do
    cost_scale: float

    @staticmethod
    def of(draft: Draft, solver: str) -> Quick:
        program, families = plain_program(draft), column_families(draft.blocks.values())
        units = np.ones(sum(block.stages[0].size for block in draft.blocks.values()))
        units[families] = column_units(program, families)
        scaled = rescaled(program, units[families])
        is_plain = (units == 1).all() and np.array_equal(scaled.matrix.data, program.matrix.data)
        return Quick(solver, None if is_plain else units, cost_scale(scaled.cost))

    def start(self, draft: Draft, clock: Clock) -> Start | None:
        """Where the LP of this model ends, for others like it to begin."""
        program = self._scaled(draft)[0]
        lp, x = self._solved(program, None, clock)
        return None if x is None else Start(program.matrix.shape, lp.basis())

    def solve(self, draft: Draft, start: Start | None, clock: Clock) -> Floats | None:
        """A checked optimum in the user's units. None leaves the model to a whole solve."""
        program, units = self._scaled(draft)
        if (x := self._solved(program, start, clock)[1]) is None or abs(
            (whole := program.rounded(x)) - x
        ).max() > 1e-7:
            return None
        activity = program.matrix @ whole
        is_close = ((activity >= program.row_lower - 1e-10) & (activity <= program.row_upper + 1e-10)).all()
        return whole * units if is_close or program.admits(whole) else None

    def _scaled(self, draft: Draft) -> tuple[Milp, Floats | float]:
        program = plain_program(draft)
        if self.units is None:
            return program, 1.0
        families = column_families(draft.blocks.values())
        units = np.where(program.integer, 1.0, self.units.take(families, mode="clip"))
        return rescaled(program, units), units

    def _solved(self, program: Milp, start: Start | None, clock: Clock) -> tuple[WarmLp, Floats | None]:
        lp = thread_lp(Solver(self.solver))
        with suppress(SolverError, _core.Stopped):
            if _is_solvable(program):
                lp.load(program, clock, self.cost_scale)
                if start is not None and start.shape == program.matrix.shape:
                    lp.start_from(start.basis)
                return lp, lp.solve().x
        return lp, None


class Start(NamedTuple):
    shape: tuple[int, int]
    basis: Any


def _is_solvable(program: Milp) -> bool:
    return bool(program.matrix.nnz) and not (program.lower > program.upper).any()
