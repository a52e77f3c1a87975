"""The public policy."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

from numpy.typing import ArrayLike

from krevision._support.arguments import Flags, Floats, as_amount, frozen
from krevision._support.cards import card, listed
from krevision._support.text_tables import brief, counted, number
from krevision.errors import ArgumentTypeError, ModelError
from krevision.policy import _reports
from krevision.policy._clauses import in_words
from krevision.policy._decisions import TOLERANCE, as_decisions, headings_of, in_order_of
from krevision.policy._plans import Plans
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._scenarios import Scenario, nodes_of
from krevision.tree._topology import Topology


class Policy:
    """Decisions `x`, of shape (nodes,) or (nodes, d), with the plans to publish for them.

    The plans have the fewest revisions in the worst scenario, and then the fewest on average. Each is what
    really happens in one scenario, and is revised only at a node whose decision departs from it. `names`
    names the d components. Decisions that differ by at most `tolerance` count as equal.

    A policy from a solve under commitment rules carries the plans that were chosen with its decisions.
    """

    # Of the table that `x` came in, where no names were given for its columns.
    _headings: tuple[Hashable, ...] | None = None

    def __init__(
        self,
        tree: ScenarioTree,
        x: ArrayLike,
        *,
        names: Iterable[str] | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        columns = None
        if isinstance(names, Iterable) and not isinstance(names, str):
            names = columns = tuple(map(str, names))
        decisions = frozen(as_decisions(topology_of(tree), x, names=columns))
        self._headings = headings_of(x) if names is None else None
        self._tree = tree
        self._plans = Plans(
            topology_of(tree), decisions, _as_names(names, decisions), as_amount(tolerance, "tolerance")
        )

    @property
    def tree(self) -> ScenarioTree:
        return self._tree

    @property
    def x(self) -> Floats:
        return self._plans.x

    @property
    def names(self) -> tuple[str, ...]:
        return self._plans.names

    @property
    def revised(self) -> Flags:
        """Whether the plan changes at each node. The root revises only if it changes a plan in force."""
        return self._plans.revised

    @property
    def max_revisions(self) -> int:
        """The number of revisions in the worst scenario."""
        return self._plans.max_revisions

    @property
    def expected_revisions(self) -> float:
        return self._plans.expected_revisions

    def plan(self, node: Hashable | None = None) -> Floats:
        """The plan in force at a node, by default the root.

        Row i is for stage `stage[node] + i`, down to the last stage that can still be reached. If the plan
        follows a scenario that ends before that, the remaining rows are 0 and are never carried out.
        """
        tree = self._plans.tree
        values = self._plans.values(tree.root if node is None else tree.node(node))
        return values[:, 0] if self.x.ndim == 1 else values

    def frozen(self, node: Hashable | None = None) -> Flags:
        """In the shape of `plan(node)`, the entries that are too near for a revision there to change."""
        tree = self._plans.tree
        entries = self._plans.frozen_at(tree.root if node is None else tree.node(node))
        return entries[:, 0] if self.x.ndim == 1 else entries

    @property
    def leeway(self) -> Floats:
        """By component, how far a decision may lie from its entry in the plan."""
        return frozen(self._plans.leeway.copy())

    def explain(self) -> _reports.Report:
        """The initial plan, then each revision: where it is announced, its chance, notice and changes."""
        return _reports.explain(self._plans)

    def announcements(self) -> _reports.Report:
        """A row for each revision: the fork where its news arrives, and the notice that this gives."""
        return _reports.announcements(self._plans)

    def follow(self, scenario: Scenario, revisions: int | None = None) -> _reports.Report:
        """Stage by stage along one scenario, the plan in force and the revisions left.

        `scenario` is a node, usually a leaf, or a list of labels from the root on. `revisions` is the budget
        to count down from, by default `max_revisions`.
        """
        return _reports.follow(self._plans, nodes_of(self._plans.tree, scenario), revisions)

    def __repr__(self) -> str:
        return (
            f"<Policy on {len(self._tree):,} nodes: at most {counted(self.max_revisions, 'revision')}, "
            f"{self.expected_revisions:.3g} expected>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "tree": topology_of(self.tree).summary,
            "decisions": listed(self.names) or "none",
            "revisions": revision_summary(self),
            "rules": "; ".join(in_words(self._plans)),
            "initial plan": listed(map(number, self.plan().tolist())) if self.x.ndim == 1 else "",
        }
        return card("Policy", facts)

    def __getstate__(self) -> dict[str, Any]:
        state = {f"_{each.name}": getattr(self._plans, each.name) for each in fields(Plans)}
        return {**state, "_tree": self._tree, "_headings": self._headings, "_known": self._plans.published}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._tree, self._headings = state["_tree"], state.get("_headings")
        given = {each.name: state[f"_{each.name}"] for each in fields(Plans) if f"_{each.name}" in state}
        plans = Plans(**{**given, "tree": topology_of(self._tree), "x": frozen(given["x"])})
        self._plans = plans if plans.known else plans.as_in_format_1()


def plans_of(policy: Policy) -> Plans:
    """The way in, for a function that a user hands a policy."""
    return policy._plans


def decisions_for(names: Sequence[str], tree: Topology, policy: Policy | ArrayLike) -> Floats:
    """The decisions of a policy or a table, with columns that carry these names in their order."""
    if isinstance(policy, Policy):
        return in_order_of(names, policy.x, policy._headings or policy.names)
    return as_decisions(tree, policy, "policy", names)


def policy_of(tree: ScenarioTree, plans: Plans) -> Policy:
    """The way out."""
    policy = Policy.__new__(Policy)
    policy._tree, policy._plans = tree, replace(plans, x=frozen(plans.x))
    return policy


def revision_summary(shown: Policy) -> str:
    return (
        f"at most {shown.max_revisions} in a scenario, {shown.expected_revisions:.3g} expected, at "
        f"{counted(int(shown.revised.sum()), 'node')}"
    )


def _as_names(names: Iterable[str] | None, x: Floats) -> tuple[str, ...]:
    width = x[0].size
    if names is None:
        names = ["x"] if x.ndim == 1 else (f"x[{j}]" for j in range(width))
    if not isinstance(names, Iterable):
        raise ArgumentTypeError(f"names must be a list with one string per decision, not {brief(names)}.")
    given = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(given) != width:
        raise ModelError(f"there are {len(given)} names for {width} decisions. Give one name each.")
    return given
