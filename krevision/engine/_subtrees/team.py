"""Sharing the threads of a solve between the search for policies and the work on the bound."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from krevision._support.caching import cached_property
from krevision._support.threads import Worker
from krevision.engine._restricted import solve_restricted
from krevision.engine._search import Search
from krevision.engine._subtrees.bounds import Bounding
from krevision.engine._subtrees.floors import Floors
from krevision.engine._subtrees.layout import Layout
from krevision.engine._subtrees.lp import Lp
from krevision.engine._subtrees.policies import Policies
from krevision.engine._supervisor import stoppable
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Job, Outcome

# Until then a small model has one thread, so that an easy one gives the same policy every time.
_SECONDS_ALONE = 0.5
_SMALL_NODES, _SMALL_COLUMNS, _FEW_FORKS = 64, 5_000, 16
# The first descent has all threads for this long, and for a second more with each so many columns.
_HEAD_START, _COLUMNS_PER_SECOND = 1.0, 10_000
# The seconds that a thread lends to the bound, for each that it spends on policies.
_LENT, _LENT_AFTER_A_STALL = 1.5, 6
_MOST_NARROW_LINKS = 12
_MOST_ENTRIES_FOR_FLOORS = _MOST_ENTRIES_FOR_TWO_SEARCHES = 1_000_000
# Past this ratio, an LP that stays loaded cannot see the small costs.
_WIDEST_COST_RATIO = 1e7
# A pass of the bounds has this many times the work of the last, if that closed this share of the gap.
_GROWTH, _LEAST_PROGRESS = 4, 0.05


class Team:
    """A context in which spare threads look for policies. The caller's thread is for the proof."""

    def __init__(self, search: Search) -> None:
        self._search, self._limits = search, [limit for limit in search.limits if limit.binds]
        base = search.problem.base
        tree, has_integers = search.problem.tree, bool(base.integer.any())
        has_few_choices = not has_integers and tree.forks.sum() <= _FEW_FORKS
        most_columns = _SMALL_COLUMNS * (4 if has_few_choices else 1)
        self.is_small = bool(
            (len(tree) <= _SMALL_NODES or has_few_choices) and base.n_columns <= most_columns
        )
        self._is_needed = has_integers or any(limit.revising is None for limit in self._limits)
        self._started, self._descended, self._dismissed = threading.Event(), threading.Event(), False
        self._shared_step: Callable[[], bool] | None = None
        self._lock, self._workers = threading.Lock(), list[Worker]()

    def __enter__(self) -> Team:
        if self._is_needed:
            self._workers = [stoppable(partial(self._assist, i)) for i in range(self._search.threads - 1)]
        return self

    def __exit__(self, *_: object) -> None:
        """At a time limit the others hand in what they have. After a failure they go on."""
        if self._search.is_over:
            self._dismissed = True
            self._started.set()
        for worker in self._workers if self._search.clock.expired else ():
            worker.wait(None)

    def start(self) -> None:
        """With a single thread, this is the whole search for policies."""
        if not self.is_small:
            self._started.set()
        if self._is_needed and not self._workers and (policies := self._policies()):
            clock = self._search.clock
            halfway = time.monotonic() + clock.seconds_left / 2
            policies.begin()
            for has_stalled in policies.shakes(0) if not self.is_small else ():
                if has_stalled or time.monotonic() > halfway:
                    break

    def wait_for_first_descent(self) -> None:
        """The caller's core is lent to it."""
        if self._workers and not self.is_small and (policies := self._policies()):
            seconds = _HEAD_START + self._search.problem.base.n_columns / _COLUMNS_PER_SECOND
            policies.first_descent.threads = self._search.threads
            self._descended.wait(min(seconds, self._search.clock.seconds_left / 2))
            policies.first_descent.threads = self._search.threads - 1

    @contextmanager
    def sharing(self, step: Callable[[], bool]) -> Iterator[None]:
        """Meanwhile the others give most of their time to `step`, which says whether there is more to do."""
        self._shared_step = step
        try:
            yield
        finally:
            self._shared_step = None

    @property
    def has_wide_links(self) -> bool:
        """Whether so many columns enter a subtree that cuts on them would be slow to take hold."""
        if not (policies := self._policies()):
            return False
        forks = np.flatnonzero(policies.layout.is_fork)
        widths = [len(policies.layout.entering(fork)) for fork in forks[:: 1 + len(forks) // 9]]
        return bool(np.mean(widths) > _MOST_NARROW_LINKS)

    def join_in(self) -> None:
        """Look for policies on the caller's thread too, until the search is over."""
        search = self._search
        if policies := self._policies():
            policies.first_descent.threads = search.threads
            # A second search on a very large model would double the memory, so it only lends its core.
            lends = search.problem.base.matrix.nnz > _MOST_ENTRIES_FOR_TWO_SEARCHES
            if lends:
                policies.later_descent.threads = search.threads
            while self._workers and (lends or not self._descended.is_set()) and not search.is_over:
                time.sleep(0.02)
            for _ in policies.shakes(search.threads):
                pass

    @cached_property
    def unlimited(self) -> Outcome:
        """The LP with no limit: a bound, and the answer if its point is a policy."""
        search = self._search
        if self._suits_floors and (policies := self._policies()):
            policies.lp.load(policies.layout.program)
            outcome = policies.lp.solve(duals=True)
            if outcome.x is not None:
                outcome = replace(outcome, x=policies.layout.unsorted(outcome.x))
        else:
            job = Job(search.problem.base.relaxed(), search.clock, search.gap / 10, threads=search.threads)
            outcome = solve_restricted(search.helper, search.problem, {}, job)
        search.offer(outcome.x)
        search.raise_bound(outcome.bound)
        return outcome

    def raise_floors(self) -> None:
        """For as long as that pays. Where the LP is weak, the gap lies elsewhere."""
        search, duals, policies = self._search, self.unlimited.duals, self._policies()
        if duals is None or policies is None or policies.planning.has_weak_lp:
            return
        limit = int(np.argmin([each.revisions or math.inf for each in self._limits]))
        if self._limits[limit].revisions >= search.problem.tree.most_forks:
            return
        floors = Floors(policies.layout, policies.lp, limit, duals)
        bounding = Bounding(floors, search.raise_bound)
        work, bound = 10.0 * search.problem.base.n_columns, search.bound
        with self.sharing(bounding.assist):
            while not bounding.is_done:
                started = time.monotonic()
                policies.try_first_revisions(limit, bounding.one_pass(work))
                if search.bound - bound < _LEAST_PROGRESS * (search.value - bound):
                    return
                # A pass that the clock cuts short before it reaches the root would be lost.
                passes_left = search.clock.seconds_left / max(time.monotonic() - started, 1e-3)
                work *= 0.9 * passes_left if 1 < passes_left < _GROWTH * (1 + _GROWTH) else _GROWTH
                bound = search.bound

    def _assist(self, number: int) -> None:
        self._started.wait(_SECONDS_ALONE)
        try:
            if self._dismissed or not (policies := self._policies()):
                return
            if number == 0:
                policies.begin()
        finally:
            if number == 0:
                self._descended.set()
        self._descended.wait()
        started, lent = time.monotonic(), _LENT
        for has_stalled in policies.shakes(number):
            lent = _LENT_AFTER_A_STALL if has_stalled else lent
            until = time.monotonic() + lent * (time.monotonic() - started)
            while (step := self._shared_step) and time.monotonic() < until:
                if self._search.is_over or not step():
                    break
            started = time.monotonic()

    @cached_property
    def _suits_floors(self) -> bool:
        base = self._search.problem.base
        sizes = abs(base.cost[base.cost != 0])
        is_even = sizes.size > 0 and sizes.max() <= _WIDEST_COST_RATIO * np.quantile(sizes, 0.25)
        return bool(is_even) and not self.is_small and base.matrix.nnz <= _MOST_ENTRIES_FOR_FLOORS

    def _policies(self) -> Policies | None:
        """None if a row joins two subtrees."""
        with self._lock:
            return self._policies_once

    @cached_property
    def _policies_once(self) -> Policies | None:
        search = self._search
        if search.problem.joins:
            return None
        try:
            layout = Layout(search.problem, self._limits)
        except ValueError:
            return None
        return Policies(search, layout, Lp(search.helper.name, search.clock, cost_scale(layout.program.cost)))
