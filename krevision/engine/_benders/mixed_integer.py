"""Benders' method for a mixed-integer program whose integer columns are all the master's.

Cuts are gathered on the LP by in-out separation. Then branch and bound on the master takes turns with more
cuts for the integers that it chose.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from krevision._support.arguments import Floats
from krevision.engine import _parameters as tuned
from krevision.engine._benders.driver import Driver, has_stalled
from krevision.engine._benders.master import Proposal
from krevision.solvers._job import Job
from krevision.solvers._trickle_flow import solve_checked


class BranchingOnTheMaster:
    def __init__(self, driver: Driver) -> None:
        self._driver, self._master, self._reach = driver, driver.master, 8.0

    def run(self) -> None:
        driver, top, gaps = self._driver, self._driver.top, list[float]()
        self._gather_cuts(top.lower, top.upper, driver.start, tuned.BENDERS_FIRST_GAP)
        while self._master.has_every_estimate and not has_stalled(
            gaps, tuned.BENDERS_SEARCHES_TO_HALVE_THE_GAP
        ):
            if driver.is_settled or (found := self._branch_and_bound()) is None or driver.is_settled:
                return
            fixed = top.fixed(top.integer, found[top.integer])
            self._gather_cuts(fixed.lower, fixed.upper, found, self._share_of_gap(tuned.BENDERS_GAP_OF_CUTS))
            gaps.append(driver.value - driver.bound)

    def _share_of_gap(self, share: float) -> float:
        value, widest = self._driver.value, tuned.BENDERS_FIRST_GAP / tuned.BENDERS_GAP_OF_CUTS
        gap = (value - self._driver.bound) / abs(value) if 0 < abs(value) < math.inf else 1.0
        return share * max(min(gap, widest), self._driver.job.gap)

    def _gather_cuts(self, lower: Floats, upper: Floats, centre: Floats | None, gap: float) -> None:
        """Until the LP in these bounds is within `gap`. `centre` meets the master's rows."""
        driver, master, gaps = self._driver, self._master, list[float]()
        master.confine(lower, upper)
        least, step = math.inf if centre is None else self._visit(centre)[0], tuned.BENDERS_IN_OUT_STEP
        while not driver.is_settled and not has_stalled(gaps, tuned.BENDERS_ROUNDS_TO_HALVE_THE_GAP):
            if (proposal := self._propose(lower[master.linking], upper[master.linking])) is None:
                return
            driver.raise_bound(proposal.bound)
            gaps.append(least - proposal.value)
            if proposal.value >= driver.value - driver.allowance or gaps[-1] <= gap * abs(least) < math.inf:
                return
            x = proposal.x if centre is None or least == math.inf else centre + step * (proposal.x - centre)
            value, has_cut = self._visit(x)
            if step == 1 and not has_cut:
                return
            step = tuned.BENDERS_IN_OUT_STEP if has_cut else 1
            if value < least:
                centre, least = x, value

    def _propose(self, lower: Floats, upper: Floats) -> Proposal | None:
        """While the cuts leave the master unbounded, it keeps to a box that grows each time."""
        if proposal := self._master.propose(lower, upper):
            return proposal
        while self._reach < tuned.BENDERS_LONGEST_STEP:
            self._reach *= 4
            box = np.clip(-self._reach, lower, upper), np.clip(self._reach, lower, upper)
            if proposal := self._master.propose(*box):
                return replace(proposal, value=-math.inf)
        return None

    def _branch_and_bound(self) -> Floats | None:
        """Each incumbent is completed at once, but its cuts serve only the next search."""
        driver, top, before, program = (
            self._driver,
            self._driver.top,
            self._driver.nodes,
            self._master.program,
        )

        def progress(bound: float, nodes: int) -> None:
            driver.nodes = max(driver.nodes, before + nodes)
            driver.raise_bound(bound)

        job = Job(
            replace(program, integer=np.pad(top.integer, (0, program.n_columns - top.n_columns))),
            driver.job.clock,
            self._share_of_gap(tuned.BENDERS_GAP_OF_MASTER),
            None if driver.best is None else self._master.lifted(driver.best),
            improved=lambda x: self._visit(top.rounded(x[: top.n_columns])),
            progress=progress,
        )
        if (outcome := solve_checked(driver.solver, job)).x is None:
            return None
        progress(outcome.bound, outcome.nodes)
        return outcome.x[: top.n_columns]

    def _visit(self, x: Floats) -> tuple[float, bool]:
        """The true cost of `x`, and whether the master learnt a cut there."""
        value, answers = self._driver.evaluate(x)
        return value, self._master.learn(answers, self._master.lifted(x))
