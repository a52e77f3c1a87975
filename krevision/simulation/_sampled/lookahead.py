"""The model on one tree of sampled futures, solved under one choice of revision dates after another."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats
from krevision.engine import _requests, _solve
from krevision.engine._exact import dynamic
from krevision.engine._phase import Phase
from krevision.engine._search import Search
from krevision.engine._settings import Settings, as_settings
from krevision.engine._watch import Watch
from krevision.errors import SolverError
from krevision.model._draft import Draft
from krevision.model._freezing import frozen_under
from krevision.model._rules import Agreement
from krevision.program._block import point_of
from krevision.program._milp import Milp
from krevision.program._scaling import rescaled
from krevision.simulation import _remainder
from krevision.simulation._quick import Quick, Start
from krevision.simulation._sampled import parameters as tuned
from krevision.simulation._sampled.arrays import Numbers, Pattern, point_of_past
from krevision.simulation._sampled.assembly import Assembly, Dates, Entries
from krevision.simulation._stepper import Options
from krevision.solution import Solution
from krevision.solvers._clock import Clock
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job, Solver
from krevision.solvers._lps import thread_lp
from krevision.solvers._registry import HAVE_WARM_LPS

_NEARLY_WHOLE = 1e-7


def _stop(search: Search) -> None:
    search.state.clock.halt()


_DYNAMIC_PROGRAM_ALONE = [dynamic.FIRST_TRY, Phase("stop", _stop)]


@dataclass(frozen=True, eq=False)
class Optimum:
    """`value` is the expected cost from the present stage on, in the minimised form."""

    value: float
    x: Floats  # of the program
    assembly: Assembly
    start: Start | None

    def shared_entries(self, group: str) -> Floats:
        return self.assembly.copies[group].current(self.x)

    def mean_entries(self, group: str) -> Floats:
        return self.assembly.copies[group].mean(self.x, self.assembly.integer)

    def keeps(self, held: Entries) -> bool:
        return not any((abs(self.shared_entries(group) - plan) > 0).any() for group, plan in held.items())


def value_of(optimum: Optimum | None) -> float:
    return math.inf if optimum is None else optimum.value


class Memory(Protocol):
    """What the lookaheads on one tree share from path to path."""

    def pattern(self, draft: Draft) -> Pattern: ...

    def assembly(self, pattern: Pattern, shared: Any, dates: Dates, last: int) -> Assembly: ...

    def start(self, dates: Dates, held: Entries, clock: Clock) -> Start | None: ...


class Lookahead:
    """Stages after `last` are ignored."""

    def __init__(
        self,
        draft: Draft,
        past: Sequence[Mapping[str, Floats]],
        last: int,
        memory: Memory,
        scaling: Quick,
        options: Options,
        clock: Clock,
    ) -> None:
        self._draft, self._past, self._stage, self._last = draft, past, len(past), last
        self._memory, self._scaling, self._options, self._clock = memory, scaling, options, clock
        self.pattern, self.numbers = memory.pattern(draft), Numbers(draft, len(past), last)
        self._shared, self._done = self.pattern.shared_parts(self.numbers), point_of_past(self.pattern, past)

    def solve(
        self, dates: Dates, held: Entries, *, relaxation: Optimum | None = None, keeps_basis: bool = False
    ) -> Optimum | None:
        """None if it is infeasible. `relaxation` is the optimum for these dates with fewer entries held."""
        if relaxation is not None and relaxation.keeps(held):
            return relaxation
        assembly, program, scaled, units = self._program(dates, held)
        if (program.lower > program.upper).any():
            return None
        start = relaxation.start if relaxation else self._memory.start(dates, held, self._clock)
        is_feasible, x, start = self._relaxed(scaled, start, keeps_basis)
        if x is None and is_feasible:
            x = self._in_full(self._with_best_integers(scaled, assembly, dates, held))
        if x is None:
            return None
        x = assembly.centred(program.rounded(x * units), program)
        return Optimum(program.value(x), x, assembly, start)

    def basis(self, dates: Dates, held: Entries) -> Start | None:
        program = self._program(dates, held)[2]
        return None if (program.lower > program.upper).any() else self._relaxed(program, None, True)[2]

    def decisions(self, optimum: Optimum, nodes: Sequence[int]) -> list[tuple[dict[str, Floats], float]]:
        """At each of these nodes, the variables' values, and the cost in the model's own sense."""
        x = np.append(self._done + np.append(optimum.x, 0.0)[optimum.assembly.place], 0.0)
        costs, columns = self.numbers.goal.at_nodes(x), self.pattern.columns
        shapes = {name: block.full_shape[1:] for name, block in self._draft.blocks.items()}
        return [
            (
                {name: x[columns[name][node]].reshape(shape) for name, shape in shapes.items()},
                costs.item(node),
            )
            for node in nodes
        ]

    def conflict(self, held: Entries) -> str:
        """The rows that cannot hold together, in words."""
        return self._by_engine(dict.fromkeys(held, ()), held, explains=True).message

    def _program(self, dates: Dates, held: Entries) -> tuple[Assembly, Milp, Milp, Floats | float]:
        """In the user's units and in the solver's, and the size of those."""
        assembly = self._memory.assembly(self.pattern, self._shared, dates, self._last)
        program = assembly.program(self.numbers, self._done, held)
        if self._scaling.units is None:
            return assembly, program, program, 1.0
        units = np.where(program.integer, 1.0, self._scaling.units.take(assembly.family, mode="clip"))
        return assembly, program, rescaled(program, units), units

    def _relaxed(
        self, program: Milp, start: Start | None, keeps_basis: bool
    ) -> tuple[bool, Floats | None, Start | None]:
        """Whether the program may be feasible, its optimum if the LP gives that, and the LP's basis.

        The LP is loaded anew. What a solver remembers would decide ties by the paths that came before.
        """
        options = self._options
        if options.solver_options or self._scaling.solver not in HAVE_WARM_LPS or not program.matrix.nnz:
            return True, None, None
        if start is None and self._suits_interior_point(program):
            return True, None, None
        with suppress(SolverError):
            lp = thread_lp(Solver(self._scaling.solver)).load(
                program, self._timed(), self._scaling.cost_scale
            )
            if start is not None and start.shape == program.matrix.shape:
                lp.start_from(start.basis)
            try:
                found = lp.solve()
            except _core.Stopped:
                raise self._why_stopped() from None
            if found.x is None:
                return found.status != "infeasible", None, None
            start, x = (
                Start(program.matrix.shape, lp.basis()) if keeps_basis else None,
                program.rounded(found.x),
            )
            activity = program.matrix @ x
            is_close = ((activity >= program.row_lower - 1e-9) & (activity <= program.row_upper + 1e-9)).all()
            is_whole = abs(x - found.x)[program.integer].max(initial=0) <= _NEARLY_WHOLE
            return True, x if is_whole and (is_close or program.admits(x)) else None, start
        return True, None, None

    def _with_best_integers(self, program: Milp, assembly: Assembly, dates: Dates, held: Entries) -> Milp:
        """They are fixed if the dynamic program finds them, which is far quicker than branch and cut."""
        if not (self.pattern.integer & self.pattern.is_entry).any() or self._options.solver_options:
            return program
        if any(isinstance(own, frozenset) for own in dates.values()):
            return program
        found = self._by_engine(dates, held, explains=False)
        if found.status != "optimal":
            return program
        columns = np.flatnonzero(self.pattern.integer & (assembly.place < program.n_columns))
        x = point_of(self._draft.blocks.values(), found)
        return program.fixed(assembly.place[columns], x[columns])

    def _in_full(self, program: Milp) -> Floats | None:
        solver = self._settings().solver
        if self._suits_interior_point(program):
            solver = replace(solver, options={"solver": "ipm", **solver.options})
        try:
            found = run(solver, Job(program, self._timed(), self._options.gap))
        finally:
            solver.close()
        if found.status == "unbounded":
            raise SolverError(
                f"at stage {self._stage}, the objective is unbounded. Look for a missing bound."
            )
        if self._clock.expired or (found.x is None and found.status == "unfinished"):
            raise self._why_stopped()
        return found.x

    def _suits_interior_point(self, program: Milp) -> bool:
        is_large = program.n_rows >= tuned.LEAST_ROWS_FOR_INTERIOR_POINT
        return is_large and self._scaling.solver == "highs" and not program.integer.any()

    def _by_engine(self, dates: Dates, held: Entries, *, explains: bool) -> Solution:
        draft = self._draft.copy()
        _remainder.hold_past(draft, self._past)
        plan: dict[str, Floats] = {}
        stage = np.arange(draft.tree.n_stages)[:, None]
        for group, entries in held.items():
            is_ignored = (stage < self._stage) | (stage > self._last)
            plan |= draft.by_member(group, np.where(is_ignored, np.nan, entries))
        if self._last < draft.tree.n_stages - 1:
            draft = _remainder.shortened(draft, self._last)
        plan = {name: entries for name, entries in plan.items() if not np.isnan(entries).all()}
        problem = frozen_under(draft, Agreement({g: tuple(own) for g, own in dates.items()}, {}, plan))
        request = _requests.limited(problem, None, "auto", None, False)
        if not explains:
            request = replace(request, phases=_DYNAMIC_PROGRAM_ALONE)
        watch = Watch(self._options.time_limit, False, lambda _: self._clock.expired)
        return _solve.solve(request, self._settings(), watch, brief=not explains)

    def _settings(self) -> Settings:
        options = self._options
        # One thread makes a step repeatable.
        return as_settings(
            options.solver, options.solver_options, options.gap, options.threads or 1, options.seed
        )

    def _timed(self) -> Clock:
        clock = self._clock.within()
        if self._options.time_limit is not None:
            clock.deadline = time.monotonic() + self._options.time_limit
        return clock

    def _why_stopped(self) -> BaseException:
        if self._clock.expired:
            return _core.Stopped()
        return TimeoutError(f"at stage {self._stage}, no decision was found in time. Raise time_limit.")
