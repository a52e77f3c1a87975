"""Running work on a thread of the pool, so that the caller stays in charge of time and of Ctrl-C.

No solver keeps a time limit or notices an interrupt reliably. The caller therefore only waits and watches,
and leaves a solver that overruns to wind down alone; whatever it found has been reported by then.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress

from krevision import _core
from krevision._support.threads import Pool, is_exiting
from krevision.solvers._clock import Clock

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 1.0


def supervise(
    work: Callable[[], object], pool: Pool, clock: Clock, is_overdue: Callable[[], object] = bool
) -> bool:
    """Whether `work` has ended, by a second after the clock expires or `is_overdue` begins to say yes."""

    def stoppable() -> None:
        with suppress(_core.Stopped):
            work()

    try:
        if is_exiting():
            return False
        task, give_up = pool.submit(stoppable), math.inf
        while not task.wait(_POLL_SECONDS):
            if clock.expired or is_exiting():
                clock.halt()
            is_late = is_overdue() or clock.expired
            give_up = min(give_up, time.monotonic() + _GRACE_SECONDS) if is_late else math.inf
            if time.monotonic() >= give_up:
                return False
        return True
    finally:
        clock.halt()
