"""Where one path stands after some stages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.caching import cached_property
from krevision.policy._plans import Plans
from krevision.policy._policy import plans_of
from krevision.process._dynamics import State
from krevision.solution import Solution
from krevision.tree._scenario_tree import topology_of


@dataclass(frozen=True, eq=False)
class Guide:
    """The last policy that was solved for, on the whole tree or on a lookahead tree."""

    solution: Solution
    origin: Ints  # for each of its nodes, that of the whole tree

    @cached_property
    def plans(self) -> dict[str, Plans]:
        return {group: plans_of(policy) for group, policy in self.solution.policies.items() if policy.names}

    def place(self, nodes: Ints) -> Ints:
        return self._by_origin[np.searchsorted(self.origin, nodes, sorter=self._by_origin)]

    def entries(self, group: str, places: Ints) -> Floats:
        """By node and component, the entry in force for its own stage."""
        entries, rows = self._published[group]
        return entries[rows[places]]

    def all_in_force(self, place: int, stages: int) -> dict[str, Floats]:
        """By group, and stage of the whole tree. NaN for the past, and where nothing is decided."""
        return {group: self._in_force(group, place, stages) for group in self.plans}

    def _in_force(self, group: str, place: int, stages: int) -> Floats:
        (entries, rows), plans = self._published[group], self.plans[group]
        first, exists = int(plans.tree.stage[place]), plans.exists(place)
        plan = np.full((stages, len(plans.names)), np.nan)
        plan[first : first + len(exists)] = np.where(exists, entries[rows[place] :][: len(exists)], np.nan)
        return plan

    @cached_property
    def _by_origin(self) -> Ints:
        return np.argsort(self.origin, kind="stable")

    @cached_property
    def _published(self) -> dict[str, tuple[Floats, Ints]]:
        tree = topology_of(self.solution.tree)
        whole = {group: plans.published.without_gaps(tree) for group, plans in self.plans.items()}
        return {group: (each.entries, each.first_rows(tree)) for group, each in whole.items()}


@dataclass(frozen=True, eq=False)
class Stage:
    """What was seen and done at one stage."""

    node: int  # of the whole tree; on a process, the stage
    observation: Floats
    values: dict[str, Floats]  # by variable
    cost: float  # in the model's own sense, with that of any revision
    plans: dict[str, Floats]  # by group, as `Guide.all_in_force` gives them
    revised: frozenset[str]  # the groups
    safe_for: int | None = None  # how many stages ahead the decisions hold in every scenario, if not for all
    # On a process, by group that could revise: the expected totals from here on if it does, and if not.
    estimates: dict[str, tuple[float, float]] | None = None


@dataclass(frozen=True, eq=False)
class Position:
    """Never changed, so a step that fails loses nothing."""

    guide: Guide | None
    stages: tuple[Stage, ...] = ()
    state: State | None = None  # of a process, where it is at hand

    def used(self, group: str) -> int:
        return sum(group in stage.revised for stage in self.stages)

    def seen_with(self, observation: Floats) -> Floats:
        return np.array([*(stage.observation for stage in self.stages), observation])
