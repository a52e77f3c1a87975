"""What a back end is given, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from krevision._support.arguments import Floats
from krevision.program._milp import Milp
from krevision.solvers._clock import Clock


@dataclass(eq=False)
class Solver:
    """A back end for the length of one solve, with the user's options for it."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0  # GLPK takes none
    # What the back end keeps from one job to the next, such as a licence. It has a `close`.
    session: Any = None

    def close(self) -> None:
        session, self.session = self.session, None
        if session is not None:
            session.close()


def _ignore(*_: object) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Job:
    """Minimise `program`. A back end gets at least one column, no fixed column and no empty row.

    A back end calls `improved` with each new incumbent, `progress` with its bound and node count, and
    `suggest` when it could take a better point. Their exceptions must reach its caller. `start` and
    suggestions are feasible. It may treat solutions that are no better than `cutoff` as infeasible.
    A back end that can be a `helper` also tells `iterated` its simplex iterations so far.
    """

    program: Milp
    clock: Clock
    gap: float = 0.0
    start: Floats | None = None
    cutoff: float = math.inf
    integer_tolerance: float = 1e-6
    improved: Callable[[Floats], object] = _ignore
    progress: Callable[[float, int], object] = _ignore
    suggest: Callable[[], Floats | None] = _ignore
    iterated: Callable[[int], object] = _ignore
    solver: Solver = field(default_factory=lambda: Solver("any"))  # set on the way to the back end


@dataclass(frozen=True, eq=False)
class Outcome:
    """The status "solved" means within the gap. From a back end, "unbounded" may also mean infeasible."""

    status: Literal["solved", "infeasible", "unbounded", "unfinished"]
    x: Floats | None = None
    bound: float = -math.inf
    nodes: int = 0
    duals: Floats | None = None
    iterations: int = 0  # of the simplex method
    taken_over_by: str | None = None  # the solver that did part of the proof, if not the one that was asked


class Backend(Protocol):
    """A module. Unless it has LAZY_ROWS, it never sees `program.lazy`."""

    LAZY_ROWS: bool
    # The options that `solve` sets from its own arguments, with the name of that argument.
    RESERVED: Mapping[str, str]

    def check(self, options: Mapping[str, Any]) -> None:
        """Raise OptionError for an option that the solver would refuse. It prints nothing."""

    def solve(self, job: Job) -> Outcome: ...
