"""Decisions that follow entries of the plan which are columns of their own, as notice and leeway need.

With a notice of L, a node is the last that can change the entry for L stages later. That entry is its
promise, and the revision limit acts on the promises as it otherwise does on the decisions. The entries for
the first L stages belong to the root.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.policy._plans import Plans
from krevision.policy._published import Published, entry_places
from krevision.tree._topology import Topology

_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Promises:
    """Arrays are by node and component, with -1 for no column. Values are in the group's units."""

    tree: Topology
    promised: Ints  # the group's columns
    decided: Ints
    followed: Ints  # the entry's column for each decision, which is its own if no rule applies to it
    room: Floats  # how far each decision may lie from that
    notice: Ints  # by component
    # By stage and component, where entries are integers. None leaves entries as they are, without centring.
    integer: Flags | None = None

    @property
    def follows(self) -> Flags:
        return np.asarray(self.decided != self.followed)

    def snap(self, x: Floats) -> None:
        """Bring decisions that a solver left just outside their band into it."""
        follows = self.follows
        decided, entry, room = self.decided[follows], x[self.followed[follows]], self.room[follows]
        inside = np.clip(x[decided], entry - room, entry + room)
        x[decided] = np.where(abs(inside - x[decided]) <= _NOISE, inside, x[decided])

    def ranges(self, x: Floats) -> tuple[Floats, Floats]:
        """By column, the entries that suit the decisions in `x`. The last place stands for no column."""
        exists = self.decided >= 0
        lower, upper = np.full(len(x) + 1, -np.inf), np.full(len(x) + 1, np.inf)
        values, room = x[self.decided[exists]], self.room[exists]
        np.maximum.at(lower, self.followed[exists], values - room)
        np.minimum.at(upper, self.followed[exists], values + room)
        return lower, upper

    def fill(self, x: Floats, plans: Plans | None, units: Floats, tolerance: float) -> Ints:
        """Set the entries that these plans give, or else those that the decisions settle. Returns them."""
        tree, (lower, upper) = self.tree, (side[:-1] for side in self.ranges(x))
        is_entry = np.zeros(len(x) + 1, dtype=bool)
        is_entry[self.promised], is_entry[self.followed], is_entry[self.decided] = True, True, False
        if plans is None:
            columns = np.flatnonzero(is_entry[:-1] & (abs(upper - lower) <= tolerance))
            x[columns] = lower[columns]
            return columns
        entries, rows = np.nan_to_num(plans.published.entries) / units, plans.published.first_rows(tree)
        owner = tree.nearest_marked(plans.revised)
        ahead = np.minimum(self.notice, (tree.height[owner] + tree.stage[owner] - tree.stage)[:, None])
        later = np.take_along_axis(entries, rows[:, None] + ahead, axis=0)
        for places, values in (self.promised, later), (self.followed, entries[rows]):
            x[places[is_entry[places]]] = values[is_entry[places]]
        columns = np.flatnonzero(is_entry[:-1])
        x[columns] = np.clip(x, lower, upper)[columns]
        return columns

    def tidied(self, plans: Published, x: Floats, given: Floats | None, tolerance: float) -> Published:
        """Plans of promises without each revision that the decisions could have done without."""
        tree, revised = self.tree, plans.revised.copy()
        lower, upper = (side[self.promised] for side in self.ranges(x))
        rows, entries, ordinal = plans.first_rows(tree), plans.entries, tree.path_sum(plans.revised)

        def misfits(values: Floats) -> Flags:
            suits = (values >= lower - tolerance) & (values <= upper + tolerance)
            return np.asarray(~(suits | np.isinf(lower)).all(axis=1))

        owner = tree.nearest_marked(revised)
        if given is not None and revised[tree.root]:
            kept = entries.copy()
            np.copyto(kept[rows[tree.root] :][: len(given)], given, where=~np.isnan(given))
            if not misfits(kept[rows])[owner == tree.root].any():
                entries, revised[tree.root] = kept, False
        for level in np.unique(ordinal[revised & (tree.parent >= 0)]):
            before = tree.nearest_marked(revised)[np.where(owner == tree.root, owner, tree.parent[owner])]
            earlier = entries[rows[before] + tree.stage - tree.stage[before]]
            revised &= (ordinal != level) | (np.bincount(owner, misfits(earlier), len(tree)) > 0)
        node, ahead = entry_places(tree, revised)
        return Published(revised, entries[rows[node] + ahead])

    def centred(self, plans: Published, x: Floats, given: Floats | None) -> Published:
        """Plans of promises with each free entry midway between the extreme decisions that follow it.

        Any entry within the leeway of them all costs the same, and a solver leaves it at an end.
        """
        if self.integer is None or not self.room.any():
            return plans
        tree, rows = self.tree, plans.first_rows(self.tree)
        most, least = np.full(plans.entries.shape, -np.inf), np.full(plans.entries.shape, np.inf)
        by_column = self._extremes(x)
        np.maximum.at(most, rows, by_column[0][self.promised])
        np.minimum.at(least, rows, by_column[1][self.promised])
        node, ahead = entry_places(tree, plans.revised)
        stage = np.minimum((tree.stage[node] + ahead)[:, None] + self.notice, tree.n_stages - 1)
        middle = _midpoints(most, least, np.take_along_axis(self.integer, stage, axis=0))
        if given is not None and not plans.revised[tree.root]:
            first = middle[rows[tree.root] :][: len(given)]
            np.copyto(first, given, where=~np.isnan(given))
        # An entry that no decision follows says what the plan before it did.
        entries = Published(plans.revised, middle).without_gaps(tree).entries
        is_free = self.room.any(axis=0) & ~np.isnan(entries)
        return Published(plans.revised, np.where(is_free, entries, plans.entries))

    def with_first_entries_centred(self, x: Floats, plan: Floats | None) -> Floats:
        """The same for the entries within the root's notice, unless the plan in force gives them."""
        if self.integer is None:
            return x
        stage, (most, least) = self.tree.stage, self._extremes(x)
        is_free = (stage[:, None] < self.notice) & (self.decided >= 0) & (self.room > 0)
        if plan is not None:
            is_free &= np.isnan(plan[stage])
        columns, x = self.followed[is_free], x.copy()
        x[columns] = _midpoints(most[columns], least[columns], self.integer[stage][is_free])
        return x

    def published(self, plans: Published, x: Floats) -> Published:
        """From plans of promises to plans by the stage of the decision."""
        tree = self.tree
        node, ahead = entry_places(tree, plans.revised)
        shifted = np.arange(len(node))[:, None] - np.minimum(self.notice, ahead[:, None])
        entries = np.take_along_axis(plans.entries, shifted, axis=0)
        # Where a revision was dropped, the promise in force is no longer the one in `x`.
        in_force = np.append(x, 0.0)
        in_force[self.promised] = plans.entries[plans.first_rows(tree)]
        # Within the notice, all nodes below follow the same entries: take those of the longest path.
        below = self.followed[tree.order[tree.position[node] + ahead]]
        entries = np.where(ahead[:, None] < self.notice, in_force[below], entries)
        return Published(plans.revised, np.where(below >= 0, entries, 0.0))

    def _extremes(self, x: Floats) -> tuple[Floats, Floats]:
        """By column, the largest and the smallest decision that follows it."""
        return replace(self, room=np.zeros(self.room.shape)).ranges(x)


def _midpoints(most: Floats, least: Floats, integer: Flags) -> Floats:
    """NaN where there is no decision."""
    total = np.add(most, least, out=np.full(most.shape, np.nan), where=np.isfinite(most))
    return np.asarray(np.where(integer, np.round(total) // 2, total / 2))
