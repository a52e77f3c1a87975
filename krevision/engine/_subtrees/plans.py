"""Choosing the plans of a subtree, and the other decisions with them, when its marks are given."""

from __future__ import annotations

import math
import threading
from contextlib import suppress

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision._support.threads import side_by_side
from krevision.engine._blocks import worth_splitting
from krevision.engine._restricted import solve_restricted
from krevision.engine._search import Search
from krevision.engine._subtrees.layout import Layout
from krevision.engine._subtrees.lp import Lp
from krevision.engine._subtrees.pieces import Piece, Point
from krevision.engine._subtrees.rounding import LEAST_GAIN, Rounding, fractional, is_weak
from krevision.errors import SolverError
from krevision.solvers._job import Job

# At the least effort, the whole numbers of a plan are chosen on a sample with about this many columns.
_SAMPLE_COLUMNS, _LEAST_SCENARIOS = 3000, 9
_MOST_REMEMBERED = 500_000


class Planning:
    """Each method changes only the subtree of `top`, and gives None if it finds nothing below the cutoff."""

    def __init__(self, search: Search, layout: Layout, lp: Lp) -> None:
        self._search, self.layout, self._lp = search, layout, lp
        self._integer = layout.program.integer
        self.has_integers = bool(self._integer.any())
        self._effort, self._whole_tree = 1, threading.Lock()
        self._floors: dict[int, float] = {}  # by fingerprint, what a piece did not get below

    @cached_property
    def has_weak_lp(self) -> bool:
        """Judged on a sample, with one plan."""
        layout = self.layout
        nodes, weight = layout.sample(0, _LEAST_SCENARIOS)
        piece = layout.piece(nodes, layout.blank(), None, weight) if self.has_integers else None
        if piece is None:
            return False
        self._lp.load(piece.program)
        z = self._lp.solve().x
        return z is not None and is_weak(fractional(z[piece.program.integer]))

    def try_harder(self) -> None:
        self._effort *= 2
        self._floors.clear()

    def cutoff(self, top: int, point: Point) -> float:
        span = self.layout.columns(top)
        terms = self.layout.program.cost[span] * point.x[span]
        return float(
            self.layout.charge(top, point.marks) + terms.sum() - LEAST_GAIN * abs(terms).sum() - 1e-300
        )

    def piece(self, top: int, point: Point, held: Flags | None = None) -> Piece | None:
        return self.layout.piece(self.layout.subtree(top), point, held)

    def afresh(self, top: int, point: Point, held: Flags | None = None, threads: int = 1) -> Point | None:
        """The LP, and then whole numbers for one plan after another, from the top down."""
        relaxed = self._relaxed(top, point, held, math.inf, threads)
        return relaxed and self._rounded(top, relaxed, point.x, held, math.inf, threads)

    def improved(
        self, top: int, point: Point, held: Flags | None, threads: int = 1, marks: Flags | None = None
    ) -> Point | None:
        """The same, with other `marks` if any are given, and only if that beats the point."""
        cutoff, point = self.cutoff(top, point), point if marks is None else Point(marks, point.x)
        piece = self.piece(top, point, held)
        if piece is None or not self._is_new(piece, cutoff):
            return None
        relaxed = self._relaxed(top, point, held, cutoff, threads, piece)
        better = relaxed and self._rounded(top, relaxed, point.x, held, cutoff, threads)
        if better:
            self._floors[piece.fingerprint] = self.layout.value(top, better)
        return better

    def _relaxed(
        self,
        top: int,
        point: Point,
        held: Flags | None,
        cutoff: float,
        threads: int = 1,
        piece: Piece | None = None,
    ) -> Point | None:
        search, layout = self._search, self.layout
        if top == 0 and worth_splitting(search.helper, whole := search.problem.base.relaxed()):
            if held is not None:
                whole = whole.fixed(layout.unsorted(held), layout.unsorted(point.x)[layout.unsorted(held)])
            job = Job(whole, search.clock, search.gap / 10, threads=threads)
            # One at a time, since each takes several times the model's memory.
            with self._whole_tree, suppress(SolverError):
                x = solve_restricted(search.helper, search.problem, layout.allowed(point.marks), job).x
                self._lp.work += whole.n_columns
                if x is not None and whole.value(x) - whole.offset + layout.charge(0, point.marks) < cutoff:
                    return Point(point.marks, layout.sorted(x))
            return None
        if (piece := piece or self.piece(top, point, held)) is None:
            return None
        self._lp.load(piece.program)
        z = self._lp.solve(cutoff).x
        return None if z is None else Point(point.marks, piece.written(z, point.x))

    def _rounded(
        self, top: int, point: Point, hint: Floats, held: Flags | None, cutoff: float, threads: int = 1
    ) -> Point | None:
        if not self.has_integers:
            return point
        layout, homes = self.layout, self.homes(top, point.marks)
        held = layout.nothing_held if held is None else held
        span = layout.columns(top)
        while (open_columns := self._integer[span] & fractional(point.x[span])).any():
            # A home above that has no fraction is done, as nothing below it can change it.
            waiting = np.unique(homes[span][open_columns])
            ready = waiting[waiting >= np.maximum.accumulate(np.r_[0, layout.end[waiting[:-1]]])]
            room = cutoff - layout.value(top, point)
            x, before = point.x.copy(), point

            def settle(home: int, before: Point = before, x: Floats = x) -> bool:
                nonlocal room
                if room <= 0:
                    return False
                old = layout.value(home, before)
                chosen = self._whole_plan(home, before, hint, homes, held, old + room)
                room -= math.inf if chosen is None else layout.value(home, Point(before.marks, chosen)) - old
                if chosen is not None:
                    x[layout.columns(home)] = chosen[layout.columns(home)]
                return chosen is not None

            if not all(side_by_side(settle, ready.tolist(), threads)):
                return None
            point = Point(point.marks, x)
        whole = Point(point.marks, np.where(self._integer, np.round(point.x), point.x))
        if abs(whole.x[span] - point.x[span]).max(initial=0) > 1e-12:
            return self._relaxed(top, whole, self._integer, cutoff, threads)
        return whole if layout.value(top, whole) < cutoff else None

    def polished(self, home: int, point: Point, homes: Ints) -> Point | None:
        """One plan again, with the whole numbers of all others held."""
        piece = self.piece(home, point, self._integer & (homes != home))
        cutoff = self.cutoff(home, point)
        if piece is None or not self._is_new(piece, cutoff):
            return None
        z = self._choose(piece, homes == home, point.x, cutoff)
        if z is None:
            return None
        self._floors[piece.fingerprint] = piece.program.value(z)
        return Point(point.marks, piece.written(z, point.x))

    def _is_new(self, piece: Piece, cutoff: float) -> bool:
        """Whether it may hold something below the cutoff. The caller then tries it."""
        if cutoff <= self._floors.get(piece.fingerprint, -math.inf):
            return False
        if len(self._floors) >= _MOST_REMEMBERED:
            self._floors.clear()
        self._floors[piece.fingerprint] = cutoff + 2 * LEAST_GAIN * abs(cutoff)
        return True

    def homes(self, top: int, marks: Flags) -> Ints:
        """For each column under `top`, the node at which its whole value is chosen."""
        layout, span = self.layout, self.layout.columns(top)
        nodes, slots = layout.column_node[span], layout.slot[span]
        found, planned = layout.anchor[nodes], slots >= 0
        found[planned] = layout.sites.last_marked(marks)[layout.slot_group[slots[planned]], nodes[planned]]
        homes = np.full(len(layout.slot), -1, dtype=np.int32)
        homes[span] = np.maximum(found, top)
        return homes

    def _whole_plan(
        self, home: int, point: Point, hint: Floats, homes: Ints, held: Flags, cutoff: float
    ) -> Floats | None:
        layout, own = self.layout, homes == home
        held = held | (self._integer & (homes < home))
        nodes, weight = layout.sample(home, self._scenarios(home))
        small = layout.piece(nodes, point, held, weight) if 2 * len(nodes) < layout.end[home] - home else None
        trials = [(point, held)]
        if small and (z := self._choose(small, own, hint, math.inf)) is not None:
            chosen = np.zeros(len(own), dtype=bool)
            chosen[small.members] = (own & self._integer)[small.members]
            guess = Point(point.marks, np.where(chosen, small.written(z, point.x), point.x))
            # With no policy to fall back on, a plan that fails outside the sample cannot be the last word.
            trials = [(guess, held | chosen), *trials[: math.isinf(cutoff)]]
        for trial, fixed in trials:
            if not (own & self._integer & ~fixed & (layout.slot < 0)).any() and trial is not point:
                found = self._relaxed(home, trial, fixed, cutoff)
                if found and not fractional(found.x[own & self._integer]).any():
                    return found.x
                if not found:
                    continue
            piece = self.piece(home, trial, fixed)
            if piece and (z := self._choose(piece, own, hint, cutoff)) is not None:
                return piece.written(z, point.x)
        return None

    def _scenarios(self, top: int) -> int:
        layout = self.layout
        span = layout.columns(top)
        by_scenario = (span.stop - span.start) / (layout.end[top] - top) * (layout.height[top] + 1) / 2
        return self._effort * max(_LEAST_SCENARIOS, int(_SAMPLE_COLUMNS / max(by_scenario, 1)))

    def _choose(self, piece: Piece, own: Flags, hint: Floats, cutoff: float) -> Floats | None:
        layout, program = self.layout, piece.program
        columns = np.flatnonzero(program.integer & own[piece.source])
        stage = layout.stage[layout.column_node[piece.source[columns]]]
        columns, stage = columns[np.argsort(stage, kind="stable")], np.sort(stage)
        source = piece.source[columns]
        self._lp.load(program)
        if not len(columns):
            return self._lp.solve(cutoff).x
        if math.isfinite(cutoff) and self._lp.solve(cutoff).x is None:
            return None
        rounding = Rounding(self._lp, program, columns, math.inf)
        rounding.start_from(hint[source])
        rounding.branch(self._effort)
        rounding.step(stage, layout.family[source])
        return rounding.z if rounding.value < cutoff else None
