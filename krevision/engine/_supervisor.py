"""Running work on a thread of its own, so that the caller stays in charge of time and of Ctrl-C.

No solver keeps a time limit or notices an interrupt reliably. The caller therefore only waits and watches,
and leaves a solver that overruns to wind down alone; whatever it found has been reported by then.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress

from krevision import _core
from krevision._support.threads import Worker
from krevision.solvers._job import Clock

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 1.0


def stoppable(work: Callable[[], object]) -> Worker:
    """Start work that may end by `Stopped`, which is no error."""

    def run() -> None:
        with suppress(_core.Stopped):
            work()

    return Worker(run)


def supervise(work: Callable[[], object], clock: Clock, watch: Callable[[], object] = bool) -> bool:
    """Whether `work` has ended, by a second after the clock expires. `watch` is called meanwhile."""
    try:
        worker = stoppable(work)
        give_up = None
        while not worker.wait(_POLL_SECONDS):
            watch()
            if give_up is None and clock.expired:
                clock.stop.set()
                give_up = time.monotonic() + _GRACE_SECONDS
            if give_up is not None and time.monotonic() >= give_up:
                return False
        return True
    finally:
        clock.stop.set()
