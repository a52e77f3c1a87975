"""Strategic variables that share a budget, and that budget."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision.policy._decisions import TOLERANCE, comparable, revisions_needed
from krevision.policy._plans import Plans
from krevision.policy._published import Published, Rules
from krevision.policy._steadiest import NO_LIMIT, steadiest, steadiest_after
from krevision.program._milp import Milp
from krevision.program._promises import Promises
from krevision.program._terms import Terms
from krevision.tree._topology import Topology

DEFAULT_GROUP = "default"


@dataclass(frozen=True, eq=False)
class Group:
    """Its columns are those that a revision changes: the decisions, or with `promises`, those."""

    name: str
    tree: Topology
    columns: Ints  # (nodes, components), -1 where absent
    present: Flags  # (stages, components)
    names: list[str]
    scalar: bool
    lower: Floats  # (stages, components), the loosest among a stage's nodes
    upper: Floats
    units: Floats  # by component
    rules: Rules = field(default_factory=Rules)  # as the user gave them
    promises: Promises | None = None
    terms: Terms | None = None

    @cached_property
    def slots(self) -> Flags:
        """By stage and component, whether there is anything to decide."""
        return self.upper > self.lower

    @cached_property
    def tolerance(self) -> float:
        return TOLERANCE * float((self.upper - self.lower)[self.slots].min(initial=1))

    @property
    def has_rules(self) -> bool:
        return self.terms is not None or self.promises is not None

    @property
    def decided(self) -> Ints:
        return self.promises.decided if self.promises else self.columns

    @property
    def sites(self) -> Flags:
        return self.terms.sites if self.terms else self.tree.forks

    @property
    def most_revisions(self) -> int:
        """A scenario needs at most one for each site on it."""
        return self.terms.most_revisions if self.terms else self.tree.most_forks

    @property
    def given(self) -> Floats | None:
        return self.terms.given if self.terms else None

    @property
    def price(self) -> float:
        return self.terms.price if self.terms else 0.0

    def only_at(self, allowed: Flags) -> Group:
        """The group whose revisions are also confined to these nodes."""
        terms = self.terms or Terms(self.tree, allowed, None, 0.0)
        return replace(self, terms=replace(terms, allowed=terms.allowed & allowed))

    def held_to_given(self, allowed: Flags) -> tuple[Ints, Floats]:
        """The columns that come before any chance to revise the given plan, and their values."""
        if self.given is None:
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        values = self.given[self.tree.stage]
        held = (self.tree.path_sum(allowed) == 0)[:, None] & ~np.isnan(values)
        return self.columns[held], values[held]

    def revisions_needed(self, x: Floats) -> int:
        """Without regard to the terms."""
        return revisions_needed(self.tree, self.decisions(x) * self.units, self._published_tolerance)

    def snap(self, x: Floats, program: Milp) -> None:
        """Make values that count as equal exactly so, as no one tolerance fits several units."""
        exists = self.columns >= 0
        columns = self.columns[exists]
        if (self.units != 1).any() or self.has_rules:
            classes = comparable(self.tree, self.decisions(x), self.tolerance).reshape(exists.shape)
            slot = self.tree.stage[:, None] * exists.shape[1] + np.arange(exists.shape[1])
            keys = (slot + 1j * classes[self.tree.position])[exists]
            _, first, which = np.unique(keys, return_index=True, return_inverse=True)
            # One value that suits the bounds of them all, or rounding would part them again.
            shared = x[columns[first]]
            np.maximum.at(shared, which, program.lower[columns])
            np.minimum.at(shared, which, program.upper[columns])
            x[columns] = shared[which]
            if self.given is not None:
                given = self.given[self.tree.stage][exists]
                is_given = np.bincount(which, abs(x[columns] - given) <= self.tolerance)[which] > 0
                x[columns[is_given]] = given[is_given]
        if self.promises:
            self.promises.snap(x)

    def decisions(self, x: Floats, columns: Ints | None = None) -> Floats:
        """The values of the group's columns, or of others in their shape."""
        columns = self.columns if columns is None else columns
        values = np.where(columns >= 0, x[columns], 0.0) if len(x) else np.zeros(columns.shape)
        return values[:, 0] if self.scalar else values

    def steadiest(self, x: Floats, allowed: Flags | None = None, budget: int | None = None) -> Published:
        """The plans for the group's columns, in its units. The values must suit the terms and `allowed`."""
        if budget is None:
            # Without a price, the worst scenario comes first.
            budget = NO_LIMIT if self.price or allowed is not None else 0
        values, allowed = self.decisions(x), self.within_terms(allowed)
        budget = min(budget, self.tree.n_stages)
        if self.given is None or allowed is None:
            return steadiest(self.tree, values, self.tolerance, allowed, budget)
        return steadiest_after(self.given, self.tree, values, self.tolerance, allowed, budget)

    def plans(self, x: Floats, allowed: Flags | None = None, budget: int | None = None) -> Plans:
        """As the user reads them."""
        known, present = None, self.present
        if self.has_rules:
            known = self.steadiest(x, allowed, budget).without_gaps(self.tree)
            if self.promises:
                known = self._published(self.promises, known, x)
                present = self.decided[self.tree.order[: self.tree.n_stages]] >= 0
            known = replace(known, entries=known.entries * self.units)
        decisions, names = self.decisions(x, self.decided) * self.units, tuple(self.names)
        tolerance, allowed = self._published_tolerance, self.within_terms(allowed)
        return Plans(self.tree, decisions, names, tolerance, present, allowed, budget, self.rules, known)

    def keeping_entries(self) -> Group:
        """The group whose plans are published as they are in a point, since a user gave them."""
        return replace(self, promises=self.promises and replace(self.promises, integer=None))

    def _published(self, promises: Promises, plans: Published, x: Floats) -> Published:
        plans = promises.tidied(plans, x, self.given, self.tolerance)
        while True:
            centred = promises.centred(plans, x, self.given)
            # A centred entry may suit the decisions after a revision too, which is then not needed.
            plans = promises.tidied(centred, x, self.given, self.tolerance)
            if np.array_equal(plans.revised, centred.revised):
                return promises.published(centred, promises.with_first_entries_centred(x, self.rules.plan))

    def within_terms(self, allowed: Flags | None) -> Flags | None:
        if self.terms is None:
            return allowed
        return self.terms.allowed if allowed is None else self.terms.allowed & allowed

    @property
    def _published_tolerance(self) -> float:
        return self.tolerance * float(self.units.min(initial=1))


@dataclass(frozen=True, eq=False)
class Limit:
    """A group with terms has one even if the user states none, with as many revisions as can matter."""

    group: Group
    revisions: int
    is_stated: bool = True

    @property
    def budget(self) -> int | None:
        return self.revisions if self.is_stated else None

    @property
    def binds(self) -> bool:
        group = self.group
        return (self.revisions < group.most_revisions or group.terms is not None) and bool(group.slots.any())

    @property
    def revising(self) -> Flags | None:
        """The nodes at which to revise, where there is nothing to choose."""
        group = self.group
        if not self.revisions or not group.most_revisions:
            return np.zeros(len(group.tree), dtype=bool)
        return group.sites if self.revisions >= group.most_revisions and not group.price else None
