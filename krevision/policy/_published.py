"""Plans as data, and the rules under which they were published."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class Published:
    """The plans of the root and of the revising nodes, one after another in the order of their numbers.

    A plan has a row of `entries` for each stage from its node's to the last below it, and a column for each
    component. NaN plans nothing. The root revises only if it changes `Rules.plan`.
    """

    revised: Flags
    entries: Floats

    def first_rows(self, tree: Topology) -> Ints:
        """For each node, the row of the entry in force for its own stage."""
        nodes, lengths = publishers(tree, self.revised), np.zeros(len(tree), dtype=np.int64)
        lengths[nodes] = tree.height[nodes] + 1
        starts = np.cumsum(lengths) - lengths - tree.stage
        return np.asarray(starts[tree.nearest_marked(self.revised)] + tree.stage)

    def replaced(self, tree: Topology, given: Floats | None) -> Floats:
        """For each entry, the one in force before it. The root's come from the given plan."""
        node, ahead = entry_places(tree, self.revised)
        below_root, before = node != tree.root, np.full(self.entries.shape, np.nan)
        before[below_root] = self.entries[(self.first_rows(tree)[tree.parent[node]] + 1 + ahead)[below_root]]
        if given is not None:
            before[~below_root] = given
        return before

    def without_gaps(self, tree: Topology) -> Published:
        """A plan says nothing of stages by which all have revised it. Here it says what the last plan did.

        The first plan takes the entry in force at the likeliest node.
        """
        entries, rows = self.entries.copy(), self.first_rows(tree)
        by_chance = np.argsort(-tree.probability, kind="stable")
        likeliest = by_chance[np.unique(tree.stage[by_chance], return_index=True)[1]]
        first, gaps = entries[rows[likeliest]], np.isnan(entries)
        for _ in range(int(tree.path_sum(self.revised).max()) + 1):
            if not np.isnan(entries).any():
                break
            np.copyto(entries, Published(self.revised, entries).replaced(tree, first), where=gaps)
        return Published(self.revised, entries)


@dataclass(frozen=True, eq=False)
class Rules:
    """The terms of a commitment, beyond its budget. Each is None where it does not apply."""

    notice: Ints | None = None  # by component, in stages
    leeway: Floats | None = None  # by stages since publication, whose rows are alike, and by component
    review_stages: tuple[int, ...] | None = None
    revision_cost: float | None = None
    plan: Floats | None = None  # in force before the root, by stage and component; NaN is unplanned


def publishers(tree: Topology, revised: Flags) -> Ints:
    return np.flatnonzero(revised | (tree.parent < 0))


def entry_places(tree: Topology, revised: Flags) -> tuple[Ints, Ints]:
    """For each row of `Published.entries`, its node and how many stages ahead of that node it is."""
    nodes = publishers(tree, revised)
    lengths = tree.height[nodes].astype(np.int64) + 1
    ahead = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.repeat(nodes, lengths), ahead


def from_sources(tree: Topology, x: Floats, revised: Flags, start: Ints, source: Ints) -> Published:
    """From the core's answer, which names in its own order the node whose decision each entry is."""
    revised = revised[tree.position]
    node, ahead = entry_places(tree, revised)
    source = source[start[tree.position[node]] + ahead]
    entries = x.reshape(len(tree), -1)[tree.order[source]]
    entries[source < 0] = np.nan
    return Published(revised, entries)
