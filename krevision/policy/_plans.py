"""The plans that carry out given decisions. A `Policy` is their public face."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints, frozen
from krevision._support.caching import cached_property
from krevision.policy._decisions import comparable
from krevision.policy._published import Published, Rules, entry_places, from_sources
from krevision.policy._steadiest import NO_LIMIT, for_core, steadiest
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class Plans:
    """Unless plans are `known`, those with the fewest expected revisions are found on first use.

    They stay within `budget`, or the fewest revisions that the decisions need if that is more. Without a
    budget they stay within that fewest number, or revise at as many `allowed` nodes as helps.
    """

    tree: Topology
    x: Floats
    names: tuple[str, ...]
    tolerance: float
    present: Flags | None = None  # by stage, the components that exist
    allowed: Flags | None = None  # the only nodes that may revise
    budget: int | None = None
    rules: Rules = field(default_factory=Rules)
    known: Published | None = None  # these need not follow from the decisions

    @property
    def published(self) -> Published:
        known = self.known or self._steadiest()
        object.__setattr__(self, "known", known)
        return known

    @cached_property
    def revised(self) -> Flags:
        return frozen(self.published.revised)

    @cached_property
    def max_revisions(self) -> int:
        return int(self.tree.path_sum(self.revised).max())

    @cached_property
    def expected_revisions(self) -> float:
        return float(self.tree.probability[self.revised].sum())

    @cached_property
    def classes(self) -> Floats:
        """By node and component, numbers that are equal within a stage where decisions count as equal."""
        tree = self.tree
        return comparable(tree, self.x, self.tolerance).reshape(len(tree), len(self.names))[tree.position]

    def as_in_format_1(self) -> Plans:
        """With the plans of the first release, whose files and pickles hold only the decisions."""
        found = _core.format1_plans(*for_core(self.tree, self.x, self.tolerance, self.allowed))
        return replace(self, known=from_sources(self.tree, self.x, *found))

    def decisions(self, nodes: Ints) -> Floats:
        """These nodes' decisions by component, with NaN where a component does not exist."""
        return self._where_present(self.x[nodes].reshape(len(nodes), len(self.names)), self.tree.stage[nodes])

    def values(self, node: int) -> Floats:
        """The plan in force by stage and component, with 0 where there is no entry."""
        return _zero_filled(self.published.entries[self._rows(node)])

    def in_force(self, node: int) -> Floats:
        """The same, with NaN where there is no entry."""
        entries = self.published.entries[self._rows(node)]
        return self._where_present(entries, self.tree.stage[node] + np.arange(len(entries)))

    def replaced(self, node: int) -> Floats:
        """The entries that were in force before this node, for the stages of its own plan."""
        parent, length = int(self.tree.parent[node]), int(self.tree.height[node]) + 1
        if parent >= 0:
            return self.in_force(parent)[1 : length + 1]
        return np.full((length, len(self.names)), np.nan) if self.rules.plan is None else self.rules.plan

    def exists(self, node: int) -> Flags:
        """The entries of the plan in force for which the model has a decision."""
        stage, length = int(self.tree.stage[node]), int(self.tree.height[node]) + 1
        if self.present is None:
            return np.ones((length, len(self.names)), dtype=bool)
        return self.present[stage : stage + length]

    def changes(self, node: int) -> Flags:
        """The entries of the plan in force that this node has changed."""
        return np.asarray(self._changed[self._rows(node)] & self.published.revised[node])

    def announced_on(self, path: Ints) -> list[int]:
        """The revising nodes whose revisions are announced on a path from the root, in order."""
        revising = np.flatnonzero(self.revised)
        revising = revising[np.isin(self.announced_at[revising], path)]
        return list(revising[np.argsort(self.tree.stage[revising])].tolist())

    def as_announced(self, publisher: int, node: int) -> tuple[Floats, Flags]:
        """A node's plan and its changes, as seen from any node where it is the last one announced."""
        early = int(self.tree.stage[publisher] - self.tree.stage[node])
        plan, changed = self.in_force(publisher), self.changes(publisher)
        if early <= 0:
            stages = slice(-early, int(self.tree.height[node]) + 1 - early)
            return plan[stages], changed[stages]
        return np.vstack([self.in_force(node)[:early], plan]), np.pad(changed, ((early, 0), (0, 0)))

    @property
    def may_revise(self) -> Flags:
        tree, reviews = self.tree, self.rules.review_stages
        may = np.ones(len(tree), dtype=bool) if self.allowed is None else self.allowed
        return may if reviews is None else may & np.isin(tree.stage, reviews)

    def frozen_at(self, node: int) -> Flags:
        """The entries of the plan in force that a revision at this node cannot change."""
        ahead, notice = np.arange(int(self.tree.height[node]) + 1)[:, None], self.rules.notice
        within = (ahead < (0 if notice is None else notice)) & self.exists(node)
        return np.asarray(within & ~np.isnan(self.replaced(node)))

    @property
    def leeway(self) -> Floats:
        """By component."""
        return np.zeros(len(self.names)) if self.rules.leeway is None else np.asarray(self.rules.leeway[0])

    @property
    def revision_cost(self) -> float:
        return self.rules.revision_cost * self.expected_revisions if self.rules.revision_cost else 0.0

    @cached_property
    def announced_at(self) -> Ints:
        """For each revising node, the first node on its way that knows as much and may announce it."""
        tree = self.tree
        # Only children follow their parents in the core's order, so a stretch without news is a range.
        previous = np.where(tree.parent >= 0, tree.position[self._publisher[tree.parent]], -1)
        earliest = np.maximum(tree.position[tree.anchor], previous + 1)
        open_places = np.append(np.flatnonzero(self.may_revise[tree.order]), len(tree))
        first_open = open_places[np.searchsorted(open_places, earliest)]
        return np.asarray(tree.order[np.minimum(first_open, tree.position)])

    @cached_property
    def notice(self) -> Ints:
        """For each revising node, the stages from its announcement to its first change."""
        tree, changed = self.tree, self._changed.any(axis=1)
        node, ahead = (each[changed] for each in entry_places(tree, self.revised))
        changing, first = np.unique(node, return_index=True)
        notice = tree.stage - tree.stage[self.announced_at]
        notice[changing] += ahead[first]
        return np.asarray(notice)

    @property
    def initial(self) -> Floats:
        """The plan before any revision, with NaN where there is no entry."""
        root = self.tree.root
        return self.replaced(root) if self.revised[root] else self.in_force(root)

    def _where_present(self, values: Floats, stages: Ints) -> Floats:
        return np.where(True if self.present is None else self.present[stages], values, np.nan)

    def _rows(self, node: int) -> slice:
        first = int(self._first_row[node])
        return slice(first, first + int(self.tree.height[node]) + 1)

    @cached_property
    def _publisher(self) -> Ints:
        return self.tree.nearest_marked(self.revised)

    @cached_property
    def _first_row(self) -> Ints:
        return self.published.first_rows(self.tree)

    @cached_property
    def _changed(self) -> Flags:
        """For each published entry, whether it differs from the one that it replaces."""
        tree, after = self.tree, _zero_filled(self.published.entries)
        node, ahead = entry_places(tree, self.revised)
        before = self.published.replaced(tree, self.rules.plan)
        before = _zero_filled(np.where((node == tree.root)[:, None] & np.isnan(before), after, before))
        # Closeness is not transitive, so entries are grouped as the decisions are, and together with them.
        stage = tree.stage[node] + ahead
        values = np.concatenate([before, after, self.x.reshape(len(tree), -1)])
        stages = np.broadcast_to(np.concatenate([stage, stage, tree.stage])[:, None], values.shape)
        rank = np.lexsort((values, stages), axis=0)
        gaps = np.diff(np.take_along_axis(values, rank, axis=0), axis=0, prepend=-np.inf)
        np.put_along_axis(values, rank, np.cumsum(gaps > self.tolerance, axis=0), axis=0)
        return np.asarray(values[: len(node)] != values[len(node) : 2 * len(node)])

    def _steadiest(self) -> Published:
        if self.budget is not None:
            budget = min(self.budget, self.tree.most_forks)
        else:
            budget = 0 if self.allowed is None else NO_LIMIT
        return steadiest(self.tree, self.x, self.tolerance, self.allowed, budget)


def _zero_filled(entries: Floats) -> Floats:
    return np.where(np.isnan(entries), 0.0, entries)
