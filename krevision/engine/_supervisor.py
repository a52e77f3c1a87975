"""Running work on a thread of its own, so that the caller stays in charge of time and of Ctrl-C.

No solver keeps a time limit or notices an interrupt reliably. The caller therefore only waits and watches,
and leaves a solver that overruns to wind down alone; whatever it found has been reported by then.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from krevision import _core
from krevision.solvers._job import Clock

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 1.0


class Worker:
    """Not a daemon: a thread still inside a solver at exit could crash the interpreter."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._done = threading.Event()
        self._error: BaseException | None = None
        try:
            threading.Thread(target=self._run, args=(work,), name="krevision").start()
        except RuntimeError as error:
            raise MemoryError(f"there is no room for a solver thread: {error}") from None

    def wait(self, seconds: float | None) -> bool:
        """Whether the work has ended. If it failed, its exception is raised here."""
        ended = self._done.wait(seconds)
        if ended and self._error:
            error, self._error = self._error, None
            raise error
        return ended

    def _run(self, work: Callable[[], object]) -> None:
        try:
            work()
        except _core.Stopped:
            pass
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()


def supervise(work: Callable[[], object], clock: Clock, watch: Callable[[], object] = bool) -> None:
    """Return when `work` ends, or at most a second after the clock expires. `watch` is called meanwhile."""
    try:
        worker = Worker(work)
        give_up = None
        while not worker.wait(_POLL_SECONDS):
            watch()
            if give_up is None and clock.expired:
                clock.stop.set()
                give_up = time.monotonic() + _GRACE_SECONDS
            if give_up is not None and time.monotonic() >= give_up:
                return
    finally:
        clock.stop.set()
