"""An irreducible infeasible set (IIS) by a deletion filter: a few rows and bounds that cannot all hold.

Parts of the model are dropped for as long as the rest stays infeasible: late stages, then scenarios, then
rows, integrality and bounds. That needs only a yes or no from a solver, so it works with integers and under
a revision limit, and what is left when the work runs out is still infeasible.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import entry_rows
from krevision.engine import _parameters as tuned
from krevision.engine._phase import run_phases
from krevision.engine._requests import Request
from krevision.engine._search import Search
from krevision.errors import KrevisionError
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Problem
from krevision.solvers._clock import Clock
from krevision.solvers._job import Job
from krevision.solvers._trickle_flow import solve_checked

# Whether a program is infeasible, or None if that did not come out.
_Test = Callable[[Milp, Clock], bool | None]


@dataclass(frozen=True, eq=False)
class Iis:
    """Rows of `program`, and the columns whose bounds or integrality count. Nothing meets them all."""

    program: Milp
    rows: Ints
    lower: Ints
    upper: Ints
    integer: Ints
    is_minimal: bool = True  # whether each is known to be needed
    has_bounds: bool = True  # False where time ran out before it was known which count


def among_rows(search: Search, problem: Problem, program: Milp, work: float) -> Iis:
    """For an infeasible program over the problem's columns. The range of an integer is part of its kind."""
    none = np.zeros(0, dtype=np.int64)
    own = np.arange(program.n_columns) < len(problem.units)
    if (empty := np.flatnonzero(own & (program.lower > program.upper))[:1]).size:
        return Iis(program, none, none, none, empty)
    free = np.full(program.n_columns, np.inf)
    test = partial(_has_no_point, search)
    deletion = _DeletionFilter(problem, program, test, search.clock.within(work=work), -free, free)
    if (hopeless := _hopeless_rows(program, len(deletion.row_nodes))[:1]).size:
        deletion.attempt(rows=hopeless)
    deletion.drop_stages()
    if program.integer.any():
        deletion.attempt(integer=none)
    deletion.drop_rows()
    columns = np.unique(program.matrix[deletion.found.rows].indices)
    deletion.keep_only(integer=np.intersect1d(columns, deletion.found.integer))
    deletion.drop("integer")
    continuous = np.setdiff1d(columns, deletion.found.integer)
    deletion.drop_bounds(continuous)
    return deletion.found


def under_restriction(search: Search, request: Request, work: float) -> Iis:
    """Of the bounds, only those of a strategic variable that differ within a stage are told apart."""
    problem, program = request.problem, request.problem.base
    lowest, highest = program.lower.copy(), program.upper.copy()
    for group in problem.groups:
        exists = group.columns >= 0
        lowest[group.columns[exists]] = group.lower[problem.tree.stage][exists]
        highest[group.columns[exists]] = group.upper[problem.tree.stage][exists]
    test = partial(has_no_policy, search, request)
    deletion = _DeletionFilter(problem, program, test, search.clock.within(work=work), lowest, highest)
    deletion.drop_stages()
    deletion.drop_rows()
    deletion.drop_bounds(np.flatnonzero(problem.strategic_columns), of_integers=True)
    return replace(deletion.found, integer=np.zeros(0, dtype=np.int64))


class _DeletionFilter:
    """`found` is infeasible at every moment. A bound that is dropped moves to `lowest` or `highest`."""

    def __init__(
        self,
        problem: Problem,
        program: Milp,
        test: _Test,
        clock: Clock,
        lowest: Floats,
        highest: Floats,
    ) -> None:
        self._tree, self._test, self._clock = problem.tree, test, clock
        self._lowest, self._highest, self._frees_integers = lowest, highest, False
        self.row_nodes = np.concatenate(
            [np.zeros(0, int), *(each.nodes(problem.tree) for each in problem.constraints)]
        )
        # Depth first, the rows of a scenario stand together.
        rows = np.argsort(self._tree.position[self.row_nodes], kind="stable")
        rows = rows[(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))[rows]]
        columns = np.arange(program.n_columns)
        program = replace(program, cost=0 * program.cost, offset=0.0)
        self.found = Iis(program, rows, columns, columns, np.flatnonzero(program.integer))

    def keep_only(self, **parts: Ints) -> None:
        self.found = replace(self.found, **parts)  # type: ignore[arg-type]

    def attempt(self, **parts: Ints) -> bool:
        """Keep only these parts, if that is still infeasible."""
        smaller = replace(self.found, **parts)  # type: ignore[arg-type]
        infeasible = None
        if not self._clock.expired:
            clock = self._clock.within(work=tuned.DIAGNOSIS_SHARE_OF_ONE_TRIAL * self._clock.most_work)
            clock.charge(tuned.DIAGNOSIS_WORK_OF_A_TRIAL + smaller.program.n_columns / 30)
            with suppress(KrevisionError, _core.Stopped):
                infeasible = self._test(self._program(smaller), clock)
        if infeasible:
            self.found = smaller
        elif infeasible is None:
            self.found = replace(self.found, is_minimal=False)
        return bool(infeasible)

    def drop_stages(self) -> None:
        """Keep the earliest conflict, which tends to be the shortest. The first trials are small."""
        rows = self.found.rows
        stages = self._tree.stage[self.row_nodes[rows]]
        distinct = np.unique(stages)
        low, high = 0, len(distinct) - 1
        while low < high:
            middle = min(2 * low, (low + high) // 2)
            if self.attempt(rows=rows[stages <= distinct[middle]]):
                high = middle
            else:
                low = middle + 1

    def drop_rows(self) -> None:
        tree, rows = self._tree, self.found.rows
        nodes = self.row_nodes[rows]
        used = np.bincount(nodes, minlength=len(tree)).astype(np.float64)
        ends = (used > 0) & (tree.subtree_sum(used) == used)

        def on_the_way_to(kept: Ints) -> bool:
            reached = tree.subtree_sum(np.bincount(kept, minlength=len(tree)).astype(np.float64))
            return self.attempt(rows=rows[reached[nodes] > 0])

        if ends.sum() > 1:
            self._thin_out(tree.order[ends[tree.order]], on_the_way_to)
        # Whatever stayed undecided above is decided row by row.
        self.found = replace(self.found, is_minimal=True)
        self.drop("rows")

    def drop_bounds(self, columns: Ints, *, of_integers: bool = False) -> None:
        program, self._frees_integers = self.found.program, of_integers
        self.found = replace(
            self.found,
            has_bounds=not self._clock.expired,
            is_minimal=self.found.is_minimal and not self._clock.expired,
        )
        self.keep_only(
            lower=columns[(program.lower > self._lowest)[columns]],
            upper=columns[(program.upper < self._highest)[columns]],
        )
        self.drop("lower")
        self.drop("upper")

    def drop(self, part: str) -> None:
        self._thin_out(getattr(self.found, part), lambda kept: self.attempt(**{part: kept}))

    def _thin_out(self, items: Ints, suffice: Callable[[Ints], bool]) -> None:
        """Try to do without halves, then quarters, and in the end single items, the last first."""
        size = len(items)
        while size and len(items):
            size = (min(size, len(items)) + 1) // 2
            for end in range(len(items), 0, -size):
                if self._clock.expired:
                    self.found = replace(self.found, is_minimal=False)
                    return
                rest = np.concatenate([items[: max(end - size, 0)], items[end:]])
                items = rest if suffice(rest) else items
            if size == 1:
                return

    def _program(self, conflict: Iis) -> Milp:
        program = conflict.program

        def marked(columns: Ints) -> Flags:
            mask = np.zeros(program.n_columns, dtype=bool)
            mask[columns] = True
            return mask

        integer = marked(conflict.integer)
        # No search ends on integers without bounds.
        held = integer & (not self._frees_integers)
        return replace(
            program,
            lower=np.where(held | marked(conflict.lower), program.lower, self._lowest),
            upper=np.where(held | marked(conflict.upper), program.upper, self._highest),
            integer=integer,
            rows=program.rows.chosen(np.sort(conflict.rows)),
        )


def _hopeless_rows(program: Milp, count: int) -> Ints:
    """Those of the first rows that the bounds alone rule out."""
    matrix, rows = program.matrix, entry_rows(program.matrix)
    ends = matrix.data * np.stack([program.lower, program.upper])[:, matrix.indices]
    least, most = (np.bincount(rows, end, program.n_rows) for end in (ends.min(axis=0), ends.max(axis=0)))
    return np.flatnonzero(((least > program.row_upper + 1e-6) | (most < program.row_lower - 1e-6))[:count])


def _has_no_point(search: Search, program: Milp, clock: Clock) -> bool | None:
    matrix = program.matrix
    used, places = np.unique(matrix.indices, return_inverse=True)
    narrow = sparse.csr_array((matrix.data, places, matrix.indptr), shape=(program.n_rows, len(used)))
    rows = Rows(narrow, program.row_lower, program.row_upper)
    part = Milp(
        program.cost[used], 0, False, program.lower[used], program.upper[used], program.integer[used], rows
    )
    outcome = solve_checked(search.solver, Job(part, clock))
    return None if outcome.status == "unfinished" and outcome.x is None else outcome.status == "infeasible"


def has_no_policy(search: Search, request: Request, program: Milp, clock: Clock) -> bool | None:
    """None if that did not come out."""
    problem = replace(request.problem, base=program, dynamic_program=None)
    trial = search.side_search(problem, request.limits, clock, threads=1)
    with suppress(KrevisionError):
        run_phases(request.phases, trial)
    return trial.verdict == "infeasible" if trial.verdict or trial.best else None
