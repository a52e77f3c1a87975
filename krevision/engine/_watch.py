"""The time limit of a solve, and telling the user how it is going."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from krevision._support.arguments import as_amount
from krevision._support.progress_line import progress_line
from krevision._support.text_tables import brief
from krevision.engine._search import Search
from krevision.errors import ArgumentTypeError
from krevision.solution import Progress
from krevision.solvers._clock import Clock

_REPORT_SECONDS = 0.5


class Watch:
    """Starts the clock. Used from the calling thread only."""

    def __init__(
        self, time_limit: float | None, progress: bool | None, callback: Callable[[Progress], object] | None
    ) -> None:
        if callback is not None and not callable(callback):
            raise ArgumentTypeError(f"callback must be a function of one argument, not {brief(callback)}.")
        self._started = time.monotonic()
        self.time_limit = math.inf if time_limit is None else as_amount(time_limit, "time_limit")
        self.clock = Clock(self._started + self.time_limit)
        self.line = progress_line(progress, "the best policy", "solution")
        self.asked_to_stop = False
        self._callback = callback
        self._last = Progress(0.0, None, math.nan, 0)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def look(self, search: Search) -> None:
        best, signed = search.best, search.problem.signed
        bound = min(search.bound, best.value) if best else search.bound
        now = Progress(self.seconds, signed(best.value) if best else None, signed(bound), search.state.nodes)
        due = now.objective != self._last.objective or now.seconds - self._last.seconds >= _REPORT_SECONDS
        if due and not self.asked_to_stop and self.report(now):
            self.asked_to_stop = True
            self.clock.halt()

    def report(self, now: Progress) -> bool:
        """Returns whether the callback wants to stop."""
        self._last = now
        if self.line:
            self.line.show(str(now))
        return bool(self._callback and self._callback(now))
