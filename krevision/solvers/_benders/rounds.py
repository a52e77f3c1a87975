"""Proposals and cuts in turn, each proposal within a box around the best point so far."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.threads import side_by_side
from krevision.errors import SolverError
from krevision.solvers import _leakproof
from krevision.solvers._benders.block import Answer, Block
from krevision.solvers._benders.master import Master, Proposal
from krevision.solvers._benders.partition import Partition, partition
from krevision.solvers._conditioned import scaled
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._reduction import Reduction

_FIRST_RADIUS = 0.1
_WIDEST_HINT = 1024
# A box that must be wider than this suggests an unbounded or infeasible program.
_LONGEST_STEP = 1e10
_ROUNDS_BETWEEN_BOUNDS = 4
_ROUNDS_TO_HALVE_THE_GAP = 30


def solve(solver: Solver, job: Job, block: Ints) -> Outcome:
    """Like `_leakproof.solve`, for an LP. `block` has a number for each column: `MASTER`, or 0 and up.

    The plain solve takes over wherever cuts do not settle it, so "infeasible" and "unbounded" are its word.
    """
    found = by_cuts(solver, job, block)
    if found.status != "unfinished" or job.clock.expired:
        return found
    plain = _leakproof.solve(solver, job)
    if plain.status != "unfinished":
        return plain
    points = [x for x in (found.x, plain.x) if x is not None]
    return Outcome("unfinished", min(points, key=job.program.value, default=None), found.bound)


def by_cuts(solver: Solver, job: Job, block: Ints) -> Outcome:
    """It is "unfinished" also where the method does not apply, or has stalled."""
    reduction = Reduction(job.program, None)
    if reduction.is_infeasible or job.clock.expired:
        return Outcome("unfinished")
    parts = partition(scaled(reduction.program, 1.0), block[job.program.lower < job.program.upper])
    return Outcome("unfinished") if parts is None else _Rounds(solver.name, job, reduction, parts).run()


class _Box:
    """Where the next proposal's links may lie. Short steps keep the cuts relevant and the blocks warm."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper, self.radius = lower, upper, _FIRST_RADIUS
        # A wide range is more likely a way to say "no limit" than a hint of the value.
        narrow = upper - lower <= _WIDEST_HINT
        self.move_to((np.where(narrow, lower, 0) + np.where(narrow, upper, 0)) / 2)

    def move_to(self, centre: Floats) -> None:
        self._centre = np.clip(centre, self.lower, self.upper)
        self._width = np.minimum(self.upper - self.lower, max(4 * abs(self._centre).max(initial=0), 32))

    @property
    def sides(self) -> tuple[Floats, Floats]:
        reach = self.radius * self._width
        return np.maximum(self._centre - reach, self.lower), np.minimum(self._centre + reach, self.upper)

    @property
    def is_vast(self) -> bool:
        return self.radius * float(self._width.max(initial=1)) > _LONGEST_STEP

    def fit(self, point: Floats, success: float) -> None:
        """`success` is the share of the gain that the cuts foretold for this point that came true."""
        free = self._width > 0
        step = float((abs(point - self._centre)[free] / self._width[free]).max(initial=0))
        step = min(step, self.radius)
        if success >= 0.8:
            self.radius = max(self.radius, 3 * step)
        elif success < 0.5 and step > 0:
            self.radius = 0.6 * step


class _Rounds:
    def __init__(self, solver: str, job: Job, reduction: Reduction, parts: Partition) -> None:
        self._job, self._reduction, self._partition = job, reduction, parts
        self._master = Master(solver, job.clock, parts)
        self._blocks = [Block(solver, job.clock, part) for part in parts.parts]
        self._box = _Box(parts.top.lower[self._master.links], parts.top.upper[self._master.links])
        self._best: Floats | None = None
        self._value, self._bound, self._allowance = math.inf, -math.inf, 0.0

    def run(self) -> Outcome:
        with suppress(SolverError):
            self._iterate()
        if self._bound >= self._job.cutoff:
            return Outcome("infeasible", bound=self._job.cutoff)
        bound = min(self._bound, self._value)
        return Outcome("solved" if self._is_settled else "unfinished", self._best, bound)

    @property
    def _is_settled(self) -> bool:
        return self._bound >= min(self._value - self._allowance, self._job.cutoff)

    def _iterate(self) -> None:
        master, box = self._master, self._box
        start = self._reduction.project(self._job.start)
        if start is not None:
            box.move_to(start[self._partition.columns][master.links])
        gaps: list[float] = []
        while not self._job.clock.expired:
            proposal = self._propose(len(gaps))
            if proposal is None or self._is_settled:
                break
            if not gaps:
                self._share_bases(proposal)
            replies = self._ask(self._blocks, proposal)
            answers = [reply for reply in replies if reply is not None]
            if len(answers) < len(replies):
                break
            improved = self._take(proposal, answers)
            if improved:
                master.forget_idle_cuts()
            if not master.learn(answers) and not improved:
                break
            gaps.append(self._value - self._bound)
            if (
                len(gaps) > _ROUNDS_TO_HALVE_THE_GAP
                and not gaps[-1] < gaps[-1 - _ROUNDS_TO_HALVE_THE_GAP] / 2
            ):
                break

    def _ask(self, blocks: list[Block], proposal: Proposal) -> list[Answer | None]:
        return side_by_side(lambda block: block.answer(proposal.x), blocks, self._job.threads)

    def _share_bases(self, proposal: Proposal) -> None:
        """Of the blocks of one pattern, the first is solved from scratch and gives the rest a start."""
        alike: dict[object, list[Block]] = {}
        for block in self._blocks:
            alike.setdefault(block.pattern, []).append(block)
        self._ask([first for first, *_ in alike.values()], proposal)
        for first, *others in alike.values():
            for block in others:
                block.first_basis = first.basis()

    def _propose(self, number: int) -> Proposal | None:
        box = self._box
        is_due = (number + 1) % _ROUNDS_BETWEEN_BOUNDS == 0
        if is_due and (free := self._master.propose(box.lower, box.upper)):
            self._raise_bound(free.bound)
        while not box.is_vast and not self._job.clock.expired:
            proposal = self._master.propose(*box.sides)
            if proposal is not None:
                self._raise_bound(proposal.bound)
                gain = self._value - proposal.value
                if self._is_settled or gain > self._allowance / 2:
                    return proposal
            box.radius *= 4
        return None

    def _raise_bound(self, bound: float) -> None:
        if bound > self._bound:
            self._bound = bound
            self._job.progress(min(bound, self._value, self._job.cutoff), 0)

    def _take(self, proposal: Proposal, answers: list[Answer]) -> bool:
        """Keep the point if it is the best so far, and fit the box to how well the cuts foretold it."""
        box, links = self._box, proposal.x[self._master.links]
        value = self._partition.top.value(proposal.x) + sum(answer.value for answer in answers)
        before, hoped = self._value, self._value - proposal.value
        if self._best is None:
            box.radius = _FIRST_RADIUS
        elif value < math.inf:
            box.fit(links, (before - value) / hoped)
        improved = value < before and self._keep(proposal, answers)
        if improved or self._best is None:
            box.move_to(links)
        return improved

    def _keep(self, proposal: Proposal, answers: list[Answer]) -> bool:
        program, point = self._job.program, np.empty(self._reduction.program.n_columns)
        point[self._partition.columns] = proposal.x
        for part, answer in zip(self._partition.parts, answers, strict=True):
            point[part.columns] = answer.x
        x = program.rounded(self._reduction.expand(point))
        if not program.admits(x):
            return False
        self._best, self._value = x, program.value(x)
        self._allowance = _leakproof.allowance(program, x, self._job.gap)
        self._job.improved(x)
        return True
