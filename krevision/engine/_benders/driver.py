"""The master and the blocks of one program, with the best point and the best bound so far."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats, Ints
from krevision._support.threads import Pool
from krevision.engine._benders.block import Answer, Block
from krevision.engine._benders.master import Master
from krevision.engine._benders.partition import Partition, partition
from krevision.errors import SolverError
from krevision.solvers._conditioned import scaled
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._reduction import Reduction
from krevision.solvers._trickle_flow import allowance


def decomposed(
    solver: Solver, job: Job, block: Ints, pool: Pool, rule: Callable[[Driver], object]
) -> Outcome:
    """Run `rule`, which chooses the proposals. `block` has a number for each column: `MASTER`, or 0 and up.

    The outcome is "unfinished" also where the method does not apply, fails or stalls. It is "infeasible" only
    in that nothing lies below the job's cutoff.
    """
    reduction = Reduction(job.program, None)
    if reduction.is_infeasible or job.clock.expired:
        return Outcome("unfinished")
    parts = partition(scaled(reduction.program, 1.0), block[job.program.lower < job.program.upper])
    if parts is None:
        return Outcome("unfinished")
    driver = Driver(solver, job, pool, reduction, parts)
    with suppress(SolverError, _core.Stopped):
        rule(driver)
    if driver.bound >= job.cutoff:
        return Outcome("infeasible", bound=job.cutoff)
    bound = min(driver.bound, driver.value)
    return Outcome("solved" if driver.is_settled else "unfinished", driver.point, bound, driver.nodes)


def has_stalled(gaps: list[float], patience: int) -> bool:
    """Whether the gap has not halved in so many steps."""
    return len(gaps) > patience and not gaps[-1] < gaps[-1 - patience] / 2


class Driver:
    def __init__(self, solver: Solver, job: Job, pool: Pool, reduction: Reduction, parts: Partition) -> None:
        self.solver, self.job, self.top = solver, job, parts.top
        self._pool, self._reduction, self._partition = pool, reduction, parts
        self.master = Master(solver, job.clock, parts)
        self._blocks = [Block(solver, job.clock, part) for part in parts.parts]
        # Of the blocks of one pattern, the first is solved from scratch and gives the others a basis.
        firsts: dict[object, Block] = {}
        self._like = {block: firsts.setdefault(block.pattern, block) for block in self._blocks}
        self._unsolved_firsts = list(firsts.values())
        start = reduction.project(job.start)
        self.start = None if start is None else start[parts.columns]  # in the master's columns
        self.best: Floats | None = None  # likewise
        self.point: Floats | None = None  # the same, in the job's columns
        self.value, self.bound, self.allowance, self.nodes = math.inf, -math.inf, 0.0, 0

    @property
    def is_settled(self) -> bool:
        return self.bound >= min(self.value - self.allowance, self.job.cutoff)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.job.progress(min(self.bound, self.value, self.job.cutoff), self.nodes)

    def evaluate(self, x: Floats) -> tuple[float, list[Answer]]:
        """The true cost of a proposal, and each block's answer. It is kept if it is the best so far."""
        if firsts := self._unsolved_firsts:
            self._unsolved_firsts = []
            self._pool.map(lambda block: block.answer(x), firsts)
        answers = self._pool.map(lambda block: block.answer(x, self._like[block]), self._blocks)
        value = self.top.value(x) + sum(answer.value for answer in answers)
        if value < self.value:
            self._keep(x, answers)
        return value, answers

    def _keep(self, x: Floats, answers: list[Answer]) -> None:
        program, point = self.job.program, np.empty(self._reduction.program.n_columns)
        point[self._partition.columns] = x
        for part, answer in zip(self._partition.parts, answers, strict=True):
            point[part.columns] = answer.x
        point = program.rounded(self._reduction.expand(point))
        if program.value(point) < self.value and program.admits(point):
            self.best, self.point, self.value = self.top.rounded(x), point, program.value(point)
            self.allowance = allowance(program, point, self.job.gap)
            self.job.improved(point)
