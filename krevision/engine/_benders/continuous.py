"""Benders' method for a linear program, stabilised by a trust region around the best point so far."""

from __future__ import annotations

import math

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.threads import Pool
from krevision.engine import _parameters as tuned
from krevision.engine._benders.driver import Driver, decomposed, has_stalled
from krevision.engine._benders.master import Proposal
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._trickle_flow import solve_checked


def solve_by_blocks(solver: Solver, job: Job, block: Ints, pool: Pool) -> Outcome:
    """The plain solve takes over wherever cuts do not settle it, so "unbounded" is its word alone."""
    found = decomposed(solver, job, block, pool, in_a_trust_region)
    if found.status != "unfinished" or job.clock.expired:
        return found
    plain = solve_checked(solver, job)
    if plain.status != "unfinished":
        return plain
    points = [x for x in (found.x, plain.x) if x is not None]
    return Outcome("unfinished", min(points, key=job.program.value, default=None), found.bound)


def in_a_trust_region(driver: Driver) -> None:
    master, gaps = driver.master, list[float]()
    region = _TrustRegion(driver.top.lower[master.linking], driver.top.upper[master.linking])
    if driver.start is not None:
        region.move_to(driver.start[master.linking])
    while not has_stalled(gaps, tuned.BENDERS_ROUNDS_TO_HALVE_THE_GAP):
        # Outside the region the master's bound is far better.
        is_due = (len(gaps) + 1) % tuned.BENDERS_ROUNDS_BETWEEN_BOUNDS == 0
        if is_due and (free := master.propose(region.lower, region.upper)):
            driver.raise_bound(free.bound)
        if (proposal := _propose(driver, region)) is None or driver.is_settled:
            return
        before, linking = driver.value, proposal.x[master.linking]
        value, answers = driver.evaluate(proposal.x)
        if before == math.inf:
            region.radius = tuned.BENDERS_FIRST_RADIUS
        elif value < math.inf:
            region.fit(linking, (before - value) / (before - proposal.value))
        if (improved := driver.value < before) or before == math.inf:
            region.move_to(linking)
        if improved:
            master.forget_idle_cuts()
        if not master.learn(answers) and not improved:
            return
        gaps.append(driver.value - driver.bound)


def _propose(driver: Driver, region: _TrustRegion) -> Proposal | None:
    """The region grows until it holds a point that promises a gain."""
    while not region.is_vast:
        if proposal := driver.master.propose(*region.sides):
            driver.raise_bound(proposal.bound)
            if driver.is_settled or driver.value - proposal.value > driver.allowance / 2:
                return proposal
        region.radius *= 4
    return None


class _TrustRegion:
    """Where the next proposal's linking variables may lie. Short steps keep the blocks' bases useful."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper, self.radius = lower, upper, tuned.BENDERS_FIRST_RADIUS
        narrow = upper - lower <= tuned.BENDERS_WIDEST_HINT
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
        return self.radius * float(self._width.max(initial=1)) > tuned.BENDERS_LONGEST_STEP

    def fit(self, point: Floats, success: float) -> None:
        """`success` is the share of the gain that the cuts foretold for this point that came true."""
        free = self._width > 0
        step = min(float((abs(point - self._centre)[free] / self._width[free]).max(initial=0)), self.radius)
        if success >= tuned.BENDERS_GOOD_STEP:
            self.radius = max(self.radius, tuned.BENDERS_GROWTH * step)
        elif success < tuned.BENDERS_POOR_STEP and step > 0:
            self.radius = tuned.BENDERS_SHRINKAGE * step
