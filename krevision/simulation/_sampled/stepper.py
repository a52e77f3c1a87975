"""The lookahead policy as a `Planner` and a simulation step through it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from krevision._support.arguments import Floats
from krevision.engine._requests import Revisions, limited
from krevision.errors import InfeasibleError, ModelError
from krevision.model._draft import Draft
from krevision.model._entries import range_of
from krevision.model._freezing import agreement_of, frozen_under
from krevision.program._groups import DEFAULT_GROUP
from krevision.simulation._position import Position, Stage
from krevision.simulation._sampled.policy import Moment, Terms
from krevision.simulation._sampled.source import Source
from krevision.simulation._setup import outline_of, require_costs_by_path
from krevision.simulation._stepper import Replan
from krevision.solvers._clock import Clock


@dataclass(eq=False)
class SampledStepper:
    """Like `Stepper`, on a process. It learns the model's variables from the first observation."""

    source: Source
    revisions: Revisions
    rules: Mapping[str, Any]  # as the user gave them
    terms: dict[str, Terms] | None = None  # by group
    maximize: bool = False
    guide = None

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return self.source.outline[0] if self.source.outline else {}

    @property
    def members(self) -> dict[str, list[str]]:
        return self.source.outline[1] if self.source.outline else {}

    @property
    def budgets(self) -> dict[str, int | None]:
        if self.terms is not None:
            return {group: own.budget for group, own in self.terms.items()}
        return (
            dict(self.revisions) if isinstance(self.revisions, Mapping) else {DEFAULT_GROUP: self.revisions}
        )

    @property
    def quantities(self) -> tuple[tuple[Hashable, ...], int | None]:
        return self.source.dynamics.names or (), self.source.dynamics.count

    def is_over(self, position: Position) -> bool:
        return len(position.stages) == self.source.stages

    def prepare(self, first: Floats) -> dict[str, Terms]:
        """Check the model and the rules, for paths that begin like this."""
        if self.terms is None:
            draft = self.source.reference(first).first_draft()
            require_costs_by_path(draft)
            if draft.objective is not None and draft.objective.cvar is not None:
                raise ModelError(
                    "the objective has cvar=, which a policy on a process cannot follow: a lookahead has too "
                    "few futures in its tail, and each stage would guard against another tail than the first "
                    "did. Put a rising price on the shortfall in build, or use kr.simulate on a tree."
                )
            self.maximize = draft.objective is not None and draft.objective.maximize
            self.terms, self.source.outline = self._terms_of(draft), outline_of(draft)
        return self.terms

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
        dynamics, seen = self.source.dynamics, position.seen_with(observation)
        terms, reference = self.prepare(seen[0]), self.source.reference(seen[0])
        if position.state is None:
            state = reduce(dynamics.advance, seen[1:], dynamics.begin(seen[0]))
        else:
            state = dynamics.advance(position.state, observation)
        # A future that may never come is no reason to give up, so look ahead as far as can be met.
        for last in range(self.source.stages - 1, state.stage - 1, -1):
            moment = Moment(reference, terms, position, state, last, clock)
            if stage := moment.act():
                return Position(None, (*position.stages, stage), state)
        raise InfeasibleError(moment.conflict() if explains else "")

    def with_foresight(self, path: Floats, clock: Clock) -> tuple[Stage, ...]:
        """The best decisions if the whole path is known, and no rule binds. Empty if there are none."""
        terms, lookahead = self.prepare(path[0]), self.source.reference(path[0]).hindsight(path, clock)
        free = {group: np.full(own.plan.shape, np.nan) for group, own in terms.items()}
        if (found := lookahead.solve(dict.fromkeys(terms, ()), free)) is None:
            return ()
        return tuple(
            Stage(stage, path[stage], values, cost, {}, frozenset())
            for stage, (values, cost) in enumerate(lookahead.decisions(found, range(len(path))))
        )

    def _terms_of(self, draft: Draft) -> dict[str, Terms]:
        agreement, stages = agreement_of(draft, **self.rules), self.source.stages
        budgets = limited(frozen_under(draft, agreement), self.revisions, "auto", None, False).budgets
        terms = {}
        for group, names in draft.members.items():
            parts = []
            for name in names:
                allowed = range_of(draft, name)
                exists = allowed.block.stages.reshape(stages, -1)
                plan = agreement.plan.get(name, np.full(exists.shape, np.nan))
                resting = np.where(exists, np.clip(0, allowed.lower, allowed.upper), np.nan)
                parts.append((plan, exists, resting, draft.notice.get(name, np.zeros(exists.shape[1], int))))
            terms[group] = Terms(
                budgets.get(group),
                tuple(agreement.review_stages.get(group, range(stages))),
                agreement.revision_cost.get(group, 0.0),
                *map(np.hstack, zip(*parts, strict=True)),
            )
        return terms
