"""One stage of acting: from a position and an observation to the next position."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from krevision._support.arguments import Floats
from krevision._support.caching import cached_property
from krevision.analysis._points import cost
from krevision.engine import _requests, _solve
from krevision.engine._settings import as_settings
from krevision.engine._watch import Watch
from krevision.errors import InfeasibleError, SolverError
from krevision.model._draft import Draft
from krevision.model._freezing import frozen_under
from krevision.model._model import draft_of
from krevision.model._rules import Agreement
from krevision.program._block import point_of
from krevision.simulation import _remainder
from krevision.simulation._lookahead import Lookahead, World
from krevision.simulation._position import Guide, Position, Stage
from krevision.simulation._quick import Quick, Start
from krevision.solution import Solution, _numbers_of
from krevision.solvers._clock import Clock
from krevision.solvers._registry import HAVE_WARM_LPS

Replan: TypeAlias = bool | Literal["mean"]
_NO_RULES = Agreement({}, {}, {})
_TIE = 1e-9
# On fewer nodes, an LP gains less from a basis than it costs to find one.
_LEAST_NODES_FOR_A_START = 30


@dataclass(frozen=True, eq=False)
class Options:
    """For every solve."""

    solver: str = "auto"
    time_limit: float | None = None
    gap: float = 1e-6
    solver_options: Mapping[str, Any] | None = None
    threads: int | None = None
    seed: int = 0


class Acting(Protocol):
    """A policy as a planner and a simulation see it: a `Stepper` on a tree, or its like on a process."""

    @property
    def guide(self) -> Guide | None: ...

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]: ...

    def is_over(self, position: Position) -> bool: ...

    def step(
        self,
        position: Position,
        observation: Floats,
        replan: Replan,
        clock: Clock,
        *,
        node: int | None = None,
    ) -> Position: ...


@dataclass(eq=False)
class Stepper:
    """Several threads may use one. It only ever sees the observations up to the present."""

    world: World
    shapes: dict[str, tuple[int, ...]]  # of each variable at one node
    members: dict[str, list[str]]  # the variables of each group
    budgets: dict[str, int | None]  # by group
    agreement: Agreement  # at the start
    options: Options
    guide: Guide | None  # on the whole tree, if that is known
    threshold: float | None  # of a CVaR
    starts: dict[int, Start | None] = field(default_factory=dict)  # for the LPs at each node

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "starts": {}}

    @property
    def quantities(self) -> tuple[tuple[Hashable, ...], int | None]:
        """Their names, and their number."""
        return self.world.names, self.world.values.shape[1]

    def is_over(self, position: Position) -> bool:
        return bool(position.stages) and not self.world.tree.height[position.stages[-1].node]

    def step(
        self,
        position: Position,
        observation: Floats,
        replan: Replan,
        clock: Clock,
        *,
        node: int | None = None,
        explains: bool = False,
    ) -> Position:
        """Raises InfeasibleError if not even the present stage can be met. `clock` is only for stopping."""
        if node is None:
            node = self.world.nearest(position.stages[-1].node if position.stages else None, observation)
        lookahead = self.world.lookahead(node, "mean" if replan == "mean" else "tree")
        stage = len(position.stages)
        is_as_solved = not stage and np.array_equal(observation, self.world.values[node])
        moment = _Moment(self, position, node, lookahead, observation, clock, replan == "mean")
        attempt = moment.replan if replan and not (is_as_solved and replan != "mean") else moment.follow
        # A scenario that may never come is no reason to give up, so look ahead as far as can be met.
        for last in range(lookahead.tree.n_stages - 1, stage - 1, -1):
            if after := attempt(last, explains and last == stage):
                return after
        raise InfeasibleError(moment.failure)

    @cached_property
    def quick(self) -> Quick | None:
        """None where the LPs need a whole solve."""
        solver = "highs" if self.options.solver == "auto" else self.options.solver
        if self.options.solver_options or solver not in HAVE_WARM_LPS:
            return None
        return Quick.of(draft_of(self.world.model()), solver)


class _Moment:
    """The model at one stage of one path."""

    def __init__(
        self,
        stepper: Stepper,
        position: Position,
        node: int,
        lookahead: Lookahead,
        observation: Floats,
        clock: Clock,
        is_mean: bool,
    ) -> None:
        self._stepper, self._position, self._node, self._lookahead = stepper, position, node, lookahead
        self._is_mean = is_mean
        self._observation, self._clock, self._stage = observation, clock, len(position.stages)
        self._draft = stepper.world.draft(lookahead, position.seen_with(observation))
        _remainder.hold_past(self._draft, [stage.values for stage in position.stages])
        _remainder.hold_threshold(self._draft, stepper.threshold)
        self.failure = ""

    def follow(self, last: int, explains: bool) -> Position | None:
        guide, draft = self._position.guide, self._draft.copy()
        assert guide
        _remainder.hold_plans(draft, guide, self._lookahead.origin, self._stage)
        x = None if self._is_short(last) else self._quickly(draft, guide)
        if x is not None:
            padded = np.append(x, 0.0)
            values = {
                name: padded[block.columns[self._stage]].reshape(block.full_shape[1:])
                for name, block in draft.blocks.items()
            }
            own = 0.0 if draft.objective is None else float(draft.objective.at_nodes(x)[self._stage])
        elif found := self._solved(draft, last, _NO_RULES, None, explains):
            values, own = self._read(found)
        else:
            return None
        return self._after(guide, int(guide.place(np.array([self._node]))[0]), values, own, last)

    def replan(self, last: int, explains: bool) -> Position | None:
        stepper, stage = self._stepper, self._stage
        left = {group: k and k - self._position.used(group) for group, k in stepper.budgets.items()}
        agreement = self._agreement(stage)
        try:
            found = self._solved(self._draft, last, agreement, left, explains)
        except TimeoutError:
            if self._is_mean:
                raise
            return self.follow(last, explains)
        if found is None:
            return None
        revising = [group for group, policy in found.policies.items() if policy.revised[stage]]
        if revising:
            # A revision that gains nothing is better kept for later.
            later = {
                **agreement.review_stages,
                **{g: self._agreement(stage + 1).review_stages[g] for g in revising},
            }
            try:
                rival = self._solved(self._draft, last, replace(agreement, review_stages=later), left, False)
            except TimeoutError:
                rival = None
            found = rival if rival and cost(rival) <= cost(found) + _TIE * abs(cost(found)) else found
        values, own = self._read(found)
        return self._after(Guide(found, self._lookahead.origin), stage, values, own, last)

    def _agreement(self, first: int) -> Agreement:
        """The plan in force, which may be revised from this stage on."""
        start, stages, draft = self._stepper.agreement, self._lookahead.tree.n_stages, self._draft
        plan = {name: entries[:stages] for name, entries in start.plan.items()}
        reviews = {}
        for group in draft.members:
            reviews[group] = tuple(
                each for each in start.review_stages.get(group, range(stages)) if first <= each < stages
            )
            if self._is_mean:
                # On one forecast there is nothing to wait for, so a new plan is published at once.
                reviews[group] = reviews[group][:1] if first == self._stage else ()
            if self._stage:
                entries = self._position.stages[-1].plans[group][:stages].copy()
                entries[: self._stage] = np.nan
                plan |= draft.by_member(group, entries)
        return Agreement(reviews, start.revision_cost, plan)

    def _plans_before(self) -> dict[str, Floats]:
        guide, tree = self._position.guide, self._stepper.world.tree
        if self._stage:
            return self._position.stages[-1].plans
        return {} if guide is None else guide.all_in_force(tree.root, tree.n_stages)

    def _is_short(self, last: int) -> bool:
        return last < self._lookahead.tree.n_stages - 1

    def _quickly(self, draft: Draft, guide: Guide) -> Floats | None:
        stepper, goal = self._stepper, draft.objective
        if (goal is not None and goal.cvar is not None) or (quick := stepper.quick) is None:
            return None
        if guide is not stepper.guide or len(self._lookahead.origin) < _LEAST_NODES_FOR_A_START:
            return quick.solve(draft, None, self._clock)
        if self._node not in stepper.starts:
            stepper.starts[self._node] = quick.start(self._as_in_the_tree(guide), self._clock)
        return quick.solve(draft, stepper.starts[self._node], self._clock)

    def _as_in_the_tree(self, guide: Guide) -> Draft:
        origin, values = self._lookahead.origin, _numbers_of(guide.solution)[0]
        draft = self._stepper.world.draft(self._lookahead, self._lookahead.values[: self._stage + 1])
        past = [
            {name: each[node] for name, each in values.items()} for node in origin[: self._stage].tolist()
        ]
        _remainder.hold_past(draft, past)
        _remainder.hold_plans(draft, guide, origin, self._stage)
        return draft

    def _solved(
        self,
        draft: Draft,
        last: int,
        agreement: Agreement,
        left: Mapping[str, int | None] | None,
        explains: bool,
    ) -> Solution | None:
        """None if it is infeasible."""
        options = self._stepper.options
        if self._is_short(last):
            draft = _remainder.shortened(draft, last)
            _remainder.keep_late_entries(draft, self._plans_before() if draft.groups else {}, last)
        request = _requests.limited(frozen_under(draft, agreement), left or None, "auto", None, False)
        # One thread makes a step repeatable.
        settings = as_settings(
            options.solver, options.solver_options, options.gap, options.threads or 1, options.seed
        )
        watch = Watch(options.time_limit, False, lambda _: self._clock.expired)
        found = _solve.solve(request, settings, watch, brief=not explains)
        if found.status == "infeasible":
            self.failure = found.message
            return None
        if found.status == "unbounded":
            raise SolverError(
                f"at stage {self._stage}, the objective is unbounded. Look for a missing bound."
            )
        if found.objective is None:
            raise TimeoutError(f"at stage {self._stage}, no decision was found in time. Raise time_limit.")
        return found

    def _read(self, found: Solution) -> tuple[dict[str, Floats], float]:
        """The present values, and their cost without that of a revision."""
        values, goal = _numbers_of(found)[0], self._draft.objective
        x = point_of(self._draft.blocks.values(), values)
        own = 0.0 if goal is None else float(goal.at_nodes(x)[self._stage])
        return {name: np.array(each[self._stage]) for name, each in values.items()}, own

    def _after(self, guide: Guide, place: int, values: dict[str, Floats], own: float, last: int) -> Position:
        stepper, goal = self._stepper, self._draft.objective
        revised = frozenset(group for group in stepper.budgets if guide.plans[group].revised[place])
        charge = math.fsum(stepper.agreement.revision_cost.get(group, 0.0) for group in revised)
        plans = guide.all_in_force(place, stepper.world.tree.n_stages)
        total = own - charge if goal is not None and goal.maximize else own + charge
        safe_for = last - self._stage if self._is_short(last) else None
        stage = Stage(self._node, self._observation, values, total, plans, revised, safe_for)
        return Position(guide, (*self._position.stages, stage))
