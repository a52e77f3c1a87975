"""Benders' method for a mixed-integer program whose integer columns are all the master's."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.threads import on_new_thread, side_by_side
from krevision.errors import SolverError
from krevision.solvers import _leakproof
from krevision.solvers._benders.block import Answer, Block
from krevision.solvers._benders.master import Master, Proposal
from krevision.solvers._benders.partition import Partition, partition
from krevision.solvers._conditioned import scaled
from krevision.solvers._job import Job, Solver
from krevision.solvers._reduction import Reduction

# The blocks are asked this far along the way from the best point to the master's, which steadies the cuts.
_STEP = 0.5
_FIRST_GAP = 0.004
_LONGEST_REACH = 1e10
# Each branch and bound, and each descent, is to leave this share of the gap.
_MASTER_SHARE, _DESCENT_SHARE = 0.25, 0.1
_ROUNDS_TO_HALVE_THE_GAP, _SEARCHES_TO_HALVE_THE_GAP = 30, 10


def narrow(solver: Solver, job: Job, block: Ints) -> None:
    """Report points and bounds to `job` until they meet, time is up, or cuts cannot bring them closer.

    `block` has a number for each column, as for `partition`. Nothing is ever called infeasible or unbounded.
    """
    reduction = Reduction(job.program, None)
    if reduction.is_infeasible or job.clock.expired:
        return
    parts = partition(scaled(reduction.program, 1.0), block[job.program.lower < job.program.upper])
    if parts is not None:
        with suppress(SolverError):
            _Searches(solver, job, reduction, parts).run()


def _has_stalled(gaps: list[float], patience: int) -> bool:
    return len(gaps) > patience and not gaps[-1] < gaps[-1 - patience] / 2


class _Searches:
    """Cuts on the LP, then in turn a branch and bound of the master and cuts for the integers it chose."""

    def __init__(self, solver: Solver, job: Job, reduction: Reduction, parts: Partition) -> None:
        self._solver, self._job, self._reduction, self._partition = solver, job, reduction, parts
        self._master = Master(solver.name, job.clock, parts)
        self._blocks = [Block(solver.name, job.clock, part) for part in parts.parts]
        self._best: Floats | None = None
        self._reach = 8.0
        self._value, self._bound, self._allowance, self._nodes = math.inf, -math.inf, 0.0, 0

    def run(self) -> None:
        top, start = self._partition.top, self._reduction.project(self._job.start)
        centre = None if start is None else start[self._partition.columns]
        self._descend(top.lower, top.upper, centre, _FIRST_GAP)
        gaps: list[float] = []
        while self._master.has_every_estimate and not self._is_over:
            found = self._branch_and_bound()
            if found is None or self._is_over:
                return
            fixed = top.fixed(top.integer, found[top.integer])
            self._descend(fixed.lower, fixed.upper, found, self._share_of_gap(_DESCENT_SHARE))
            gaps.append(self._value - self._bound)
            if _has_stalled(gaps, _SEARCHES_TO_HALVE_THE_GAP):
                return

    @property
    def _is_over(self) -> bool:
        return self._bound >= self._value - self._allowance or self._job.clock.expired

    def _share_of_gap(self, share: float) -> float:
        gap = (self._value - self._bound) / abs(self._value) if 0 < abs(self._value) < math.inf else 1.0
        return share * max(min(gap, _FIRST_GAP / _DESCENT_SHARE), self._job.gap)

    def _descend(self, lower: Floats, upper: Floats, centre: Floats | None, gap: float) -> None:
        """Gather cuts until the LP in these bounds is within `gap`. `centre` meets the master's rows."""
        master, gaps = self._master, list[float]()
        master.confine(lower, upper)
        least = math.inf if centre is None else self._visit(centre)[0]
        step = _STEP
        while not self._is_over and not _has_stalled(gaps, _ROUNDS_TO_HALVE_THE_GAP):
            proposal = self._propose(lower[master.links], upper[master.links])
            if proposal is None:
                return
            self._raise_bound(proposal.bound)
            gaps.append(least - proposal.value)
            if proposal.value >= self._value - self._allowance or gaps[-1] <= gap * abs(least) < math.inf:
                return
            x = proposal.x if centre is None or least == math.inf else centre + step * (proposal.x - centre)
            value, has_cut = self._visit(x)
            if step == 1 and not has_cut:
                return
            step = _STEP if has_cut else 1
            if value < least:
                centre, least = x, value

    def _propose(self, lower: Floats, upper: Floats) -> Proposal | None:
        """While the cuts leave the master unbounded, its links keep to a box that grows each time."""
        if proposal := self._master.propose(lower, upper):
            return proposal
        while self._reach < _LONGEST_REACH:
            self._reach *= 4
            box = np.clip(-self._reach, lower, upper), np.clip(self._reach, lower, upper)
            if proposal := self._master.propose(*box):
                return replace(proposal, value=-math.inf)
        return None

    def _branch_and_bound(self) -> Floats | None:
        """Each incumbent is completed at once, but its cuts serve only the next search."""
        master, top, before = self._master, self._partition.top, self._nodes
        program = master.program
        program = replace(program, integer=np.r_[top.integer, np.zeros(len(self._blocks), dtype=bool)])

        def progress(bound: float, nodes: int) -> None:
            self._nodes = max(self._nodes, before + nodes)
            self._raise_bound(bound)

        def improved(x: Floats) -> None:
            # The caller is inside a solver's callback, where that solver cannot be entered again.
            on_new_thread(lambda: self._visit(top.rounded(x[: top.n_columns])))

        start = None if self._best is None else master.lifted(self._best)
        gap = self._share_of_gap(_MASTER_SHARE)
        job = Job(program, self._job.clock, gap, start, improved=improved, progress=progress)
        outcome = _leakproof.solve(self._solver, job)
        if outcome.x is None:
            return None
        progress(outcome.bound, outcome.nodes)
        return outcome.x[: top.n_columns]

    def _visit(self, x: Floats) -> tuple[float, bool]:
        """The true cost of `x`, and whether the master learnt a cut there."""
        replies = side_by_side(lambda block: block.answer(x), self._blocks, self._job.threads)
        answers = [reply for reply in replies if reply is not None]
        if len(answers) < len(replies):
            raise SolverError("a block has no optimum, and no cut says why.")
        value = self._partition.top.value(x) + sum(answer.value for answer in answers)
        if value < self._value:
            self._keep(x, answers)
        return value, self._master.learn(answers, self._master.lifted(x))

    def _keep(self, x: Floats, answers: list[Answer]) -> None:
        program, point = self._job.program, np.empty(self._reduction.program.n_columns)
        point[self._partition.columns] = x
        for part, answer in zip(self._partition.parts, answers, strict=True):
            point[part.columns] = answer.x
        whole = program.rounded(self._reduction.expand(point))
        if program.value(whole) < self._value and program.admits(whole):
            self._best, self._value = self._partition.top.rounded(x), program.value(whole)
            self._allowance = _leakproof.allowance(program, whole, self._job.gap)
            self._job.improved(whole)

    def _raise_bound(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        self._job.progress(self._bound, self._nodes)
