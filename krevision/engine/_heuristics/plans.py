"""Relax and fix: the plans of a subtree, and the other decisions with them, for given revision indicators.

The LP comes first. Then the integers are chosen from the top down, one plan at a time with the later ones
relaxed, by diving. A column's decider is the node at which its value is chosen.
"""

from __future__ import annotations

import math
import threading
from contextlib import suppress

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine import _parameters as tuned
from krevision.engine._heuristics.diving import Diving, is_weak
from krevision.engine._search import Search, layout_of
from krevision.engine._subproblems.blocks import worth_splitting
from krevision.engine._subproblems.integers import fractional
from krevision.engine._subproblems.subprogram import Point, Subprogram
from krevision.errors import SolverError
from krevision.solvers._job import Job
from krevision.solvers._lps import thread_lp


def has_weak_lp(search: Search) -> bool:
    """For `Search.once`. Judged on a sample of the scenarios, with one plan."""
    if not (layout := search.once(layout_of)) or not layout.program.integer.any():
        return False
    nodes, weight = layout.sample(0, tuned.LEAST_SAMPLE_SCENARIOS)
    if (part := layout.subprogram(nodes, layout.blank(), None, weight)) is None:
        return False
    z = search.load(part.program).attempt().x
    return z is not None and is_weak(fractional(z[part.program.integer]))


class _Memory:
    def __init__(self, _: Search) -> None:
        self.effort, self.whole_tree = 1, threading.Lock()
        self.tried: dict[int, float] = {}  # by fingerprint, what a subprogram did not get below


class PlanSolver:
    """Each method changes only the subtree of `top`, and gives None if it finds nothing below the cutoff."""

    def __init__(self, search: Search) -> None:
        layout = search.once(layout_of)
        assert layout
        self.search, self.layout, self._memory = search, layout, search.once(_Memory)
        self._integer, self.has_weak_lp = layout.program.integer, search.once(has_weak_lp)
        self.has_integers = bool(self._integer.any())

    def double_effort(self) -> None:
        self._memory.effort *= 2
        self._memory.tried.clear()

    def cutoff(self, top: int, point: Point) -> float:
        span = self.layout.columns(top)
        terms = self.layout.program.cost[span] * point.x[span]
        return float(
            self.layout.charge(top, point.indicators)
            + terms.sum()
            - tuned.LEAST_GAIN * abs(terms).sum()
            - 1e-300
        )

    def subprogram(self, top: int, point: Point, held: Flags | None = None) -> Subprogram | None:
        return self.layout.subprogram(self.layout.subtree(top), point, held)

    def afresh(self, top: int, point: Point, held: Flags | None = None) -> Point | None:
        """The LP, and then integers for one plan after another, from the top down."""
        relaxed = self._relaxed(top, point, held, math.inf)
        return relaxed and self._rounded(top, relaxed, point.x, held, math.inf)

    def improved(
        self, top: int, point: Point, held: Flags | None, indicators: Flags | None = None
    ) -> Point | None:
        """The same, with other `indicators` if any are given, and only if that beats the point."""
        cutoff, point = self.cutoff(top, point), point if indicators is None else Point(indicators, point.x)
        part = self.subprogram(top, point, held)
        if part is None or not self._is_new(part, cutoff):
            return None
        relaxed = self._relaxed(top, point, held, cutoff, part)
        better = relaxed and self._rounded(top, relaxed, point.x, held, cutoff)
        if better:
            self._memory.tried[part.fingerprint] = self.layout.value(top, better)
        return better

    def _relaxed(
        self,
        top: int,
        point: Point,
        held: Flags | None,
        cutoff: float,
        part: Subprogram | None = None,
    ) -> Point | None:
        search, layout = self.search, self.layout
        if top == 0 and worth_splitting(search.helper, whole := search.problem.base.relaxed()):
            if held is not None:
                whole = whole.fixed(layout.unsorted(held), layout.unsorted(point.x)[layout.unsorted(held)])
            job = Job(whole, search.clock, search.gap / 10)
            # One at a time, since each takes several times the model's memory.
            with self._memory.whole_tree, suppress(SolverError):
                x = search.solve_at(layout.allowed(point.indicators), job).x
                thread_lp(search.helper).work += whole.n_columns
                if (
                    x is not None
                    and whole.value(x) - whole.offset + layout.charge(0, point.indicators) < cutoff
                ):
                    return Point(point.indicators, layout.sorted(x))
            return None
        if (part := part or self.subprogram(top, point, held)) is None:
            return None
        z = search.load(part.program).attempt(cutoff).x
        return None if z is None else Point(point.indicators, part.written(z, point.x))

    def _rounded(
        self, top: int, point: Point, hint: Floats, held: Flags | None, cutoff: float
    ) -> Point | None:
        if not self.has_integers:
            return point
        layout, deciders = self.layout, self.deciders(top, point.indicators)
        held = layout.nothing_held if held is None else held
        span = layout.columns(top)
        while (open_columns := self._integer[span] & fractional(point.x[span])).any():
            # A decider above that has no fraction is done, as nothing below it can change it.
            waiting = np.unique(deciders[span][open_columns])
            ready = waiting[waiting >= np.maximum.accumulate(np.r_[0, layout.end[waiting[:-1]]])]
            room = cutoff - layout.value(top, point)
            x, before = point.x.copy(), point

            def settle(decider: int, before: Point = before, x: Floats = x) -> bool:
                nonlocal room
                if room <= 0:
                    return False
                old = layout.value(decider, before)
                chosen = self._integer_plan(decider, before, hint, deciders, held, old + room)
                room -= (
                    math.inf
                    if chosen is None
                    else layout.value(decider, Point(before.indicators, chosen)) - old
                )
                if chosen is not None:
                    x[layout.columns(decider)] = chosen[layout.columns(decider)]
                return chosen is not None

            if not all(self.search.pool.map(settle, ready.tolist())):
                return None
            point = Point(point.indicators, x)
        whole = Point(point.indicators, np.where(self._integer, np.round(point.x), point.x))
        if abs(whole.x[span] - point.x[span]).max(initial=0) > 1e-12:
            return self._relaxed(top, whole, self._integer, cutoff)
        return whole if layout.value(top, whole) < cutoff else None

    def polished(self, decider: int, point: Point, deciders: Ints) -> Point | None:
        """One plan again, with the integers of all others held."""
        part = self.subprogram(decider, point, self._integer & (deciders != decider))
        cutoff = self.cutoff(decider, point)
        if part is None or not self._is_new(part, cutoff):
            return None
        z = self._choose(part, deciders == decider, point.x, cutoff)
        if z is None:
            return None
        self._memory.tried[part.fingerprint] = part.program.value(z)
        return Point(point.indicators, part.written(z, point.x))

    def _is_new(self, part: Subprogram, cutoff: float) -> bool:
        """Whether it may hold something below the cutoff. The caller then tries it."""
        if cutoff <= self._memory.tried.get(part.fingerprint, -math.inf):
            return False
        if len(self._memory.tried) >= tuned.MOST_SUBPROGRAMS_REMEMBERED:
            self._memory.tried.clear()
        self._memory.tried[part.fingerprint] = cutoff + 2 * tuned.LEAST_GAIN * abs(cutoff)
        return True

    def deciders(self, top: int, indicators: Flags) -> Ints:
        """For each column under `top`, the node at which its integer value is chosen."""
        layout, span = self.layout, self.layout.columns(top)
        nodes, slots = layout.column_node[span], layout.slot[span]
        found, planned = layout.anchor[nodes], slots >= 0
        found[planned] = layout.eligible.publisher(indicators)[
            layout.slot_group[slots[planned]], nodes[planned]
        ]
        deciders = np.full(len(layout.slot), -1, dtype=np.int32)
        deciders[span] = np.maximum(found, top)
        return deciders

    def _integer_plan(
        self, decider: int, point: Point, hint: Floats, deciders: Ints, held: Flags, cutoff: float
    ) -> Floats | None:
        layout, own = self.layout, deciders == decider
        held = held | (self._integer & (deciders < decider))
        nodes, weight = layout.sample(decider, self._scenarios(decider))
        small = (
            layout.subprogram(nodes, point, held, weight)
            if 2 * len(nodes) < layout.end[decider] - decider
            else None
        )
        trials = [(point, held)]
        if small and (z := self._choose(small, own, hint, math.inf)) is not None:
            chosen = np.zeros(len(own), dtype=bool)
            chosen[small.members] = (own & self._integer)[small.members]
            guess = Point(point.indicators, np.where(chosen, small.written(z, point.x), point.x))
            # With no policy to fall back on, a plan that fails outside the sample cannot be the last word.
            trials = [(guess, held | chosen), *trials[: math.isinf(cutoff)]]
        for trial, fixed in trials:
            if not (own & self._integer & ~fixed & (layout.slot < 0)).any() and trial is not point:
                found = self._relaxed(decider, trial, fixed, cutoff)
                if found and not fractional(found.x[own & self._integer]).any():
                    return found.x
                if not found:
                    continue
            part = self.subprogram(decider, trial, fixed)
            if part and (z := self._choose(part, own, hint, cutoff)) is not None:
                return part.written(z, point.x)
        return None

    def _scenarios(self, top: int) -> int:
        layout = self.layout
        span = layout.columns(top)
        by_scenario = (span.stop - span.start) / (layout.end[top] - top) * (layout.height[top] + 1) / 2
        return self._memory.effort * max(
            tuned.LEAST_SAMPLE_SCENARIOS, int(tuned.SAMPLE_COLUMNS / max(by_scenario, 1))
        )

    def _choose(self, part: Subprogram, own: Flags, hint: Floats, cutoff: float) -> Floats | None:
        layout, program = self.layout, part.program
        columns = np.flatnonzero(program.integer & own[part.source])
        stage = layout.stage[layout.column_node[part.source[columns]]]
        columns, stage = columns[np.argsort(stage, kind="stable")], np.sort(stage)
        source = part.source[columns]
        lp = self.search.load(program)
        if not len(columns):
            return lp.attempt(cutoff).x
        if math.isfinite(cutoff) and lp.attempt(cutoff).x is None:
            return None
        diving = Diving(lp, columns)
        diving.start_from(hint[source])
        diving.branch(self._memory.effort)
        diving.step(stage, layout.family[source])
        return diving.z if diving.value < cutoff else None
