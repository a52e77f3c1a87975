"""When work must stop: at a deadline, on request, or once a budget of work is spent."""

from __future__ import annotations

import math
import threading
import time
import weakref

from krevision import _core
from krevision.program._milp import Milp

_NESTING = threading.RLock()


class Clock:
    """Work is counted in simplex iterations of a small LP, so the count is the same on any machine."""

    def __init__(self, deadline: float = math.inf) -> None:
        self.deadline = deadline  # on `time.monotonic`
        self.stop = _core.Stop()  # long loops in C poll this
        self.work, self.most_work = 0.0, math.inf
        self.solvers: dict[str, None] = {}  # those that did the work, in order
        self._outer: Clock | None = None
        self._inner: weakref.WeakSet[Clock] = weakref.WeakSet()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    @property
    def work_left(self) -> float:
        return min(self.most_work - self.work, self._outer.work_left if self._outer else math.inf)

    @property
    def expired(self) -> bool:
        return self.stop.is_set() or time.monotonic() >= self.deadline

    def within(self, *, share: float = 1.0, work: float = math.inf) -> Clock:
        """A clock for part of the job, with at most this share of the time left and this much work.

        It stops when this one does, and its work counts here too. Stopping it leaves this one running.
        """
        inner = Clock(min(self.deadline, time.monotonic() + share * self.seconds_left))
        inner.most_work, inner._outer = work, self
        with _NESTING:
            self._inner.add(inner)
            if self.stop.is_set() or work <= 0:
                inner.stop.set()
        return inner

    def halt(self) -> None:
        with _NESTING:
            self.stop.set()
            for inner in list(self._inner):
                inner.halt()

    def charge(self, work: float, solver: str | None = None) -> None:
        self.work += work
        if solver:
            self.solvers[solver] = None
        if self.work >= self.most_work:
            self.halt()
        if self._outer:
            self._outer.charge(work, solver)


def work_of_a_call(program: Milp) -> float:
    """Handing a program to a solver and reading its answer."""
    return 25 + program.n_columns / 30


def work_of_an_iteration(program: Milp) -> float:
    return 1 + program.n_rows / 2000
