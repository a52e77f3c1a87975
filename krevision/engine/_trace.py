"""Recording what each phase did, for `Solution.trace` and for the logger "krevision"."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable

from krevision.solution._trace import PhaseStatus, Trace, TraceLine
from krevision.solvers._clock import Clock

_LOGGER = logging.getLogger("krevision")


class Recorder:
    """A phase is known by its clock. It gets its line when it ends. Values come in the minimised form."""

    def __init__(self, signed: Callable[[float], float]) -> None:
        self._signed, self.is_logged = signed, True
        self._lines: list[TraceLine] = []
        self._running: dict[Clock, tuple[str, float]] = {}

    def begin(self, name: str, clock: Clock) -> None:
        self._running[clock] = name, time.monotonic()

    def end(self, clock: Clock, status: PhaseStatus, note: str, value: float, bound: float) -> None:
        self._lines.append(line := self._line(clock, self._running.pop(clock), status, note, value, bound))
        if self.is_logged:
            _LOGGER.info("%s", line)

    def trace(self, value: float, bound: float) -> Trace:
        """With a line too for each phase whose solver has not yet noticed the end."""
        lines, running = self._lines.copy(), self._running.copy().items()
        return Trace((*lines, *(self._line(*each, "stopped", "", value, bound) for each in running)))

    def _line(
        self,
        clock: Clock,
        begun: tuple[str, float],
        status: PhaseStatus,
        note: str,
        value: float,
        bound: float,
    ) -> TraceLine:
        return TraceLine(
            phase=begun[0],
            status=status,
            solver="+".join(clock.solvers.copy()) or "none",
            work=round(clock.work),
            seconds=time.monotonic() - begun[1],
            objective=self._signed(value) if value < math.inf else None,
            bound=self._signed(min(bound, value)),
            note=note,
        )
